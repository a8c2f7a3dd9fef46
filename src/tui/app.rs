//! The state of the interface, and the jumps from any view to a row of the bundle list and back.

use ratatui::prelude::{Rect, Span};

use super::event::{Batch, Status};
use super::filter_bar::FilterBar;
use super::header::Header;
use super::keys::Action;
use super::model::Model;
use super::rows::{Row, nearest};
use super::save::Saver;
use super::shown::Scope;
use super::theme::{BAD, BOLD, WARNING};
use super::views::{BUNDLES, BundlesView, FINDINGS, FindingsView, Jump, LIST, TableView, TimelineView, View};
use super::widgets::{Prompt, Scroll};
use crate::analysis::statistics::{EndpointStats, FlowStats};
use crate::base::error::Error;
use crate::filter::Filter;

pub const FILTER_DROPPED: &str = "The filter is dropped. Press / and ↑ to get it back.";

#[derive(Default)]
pub struct Views {
    flows: TableView<FlowStats>,
    pub bundles: BundlesView,
    pub findings: FindingsView,
    endpoints: TableView<EndpointStats>,
    timeline: TimelineView,
    /// An index into [`super::views::NAMES`].
    pub current: usize,
    /// The view that a jump started from, and any filter that it replaced. Escape returns to them.
    pub origin: Option<(usize, Option<String>)>,
    /// The flow that the list showed before it was narrowed to one bundle.
    followed_from: Option<u64>,
    pub zoom: bool,
    /// Where the view was last drawn.
    pub area: Rect,
}

impl Views {
    pub fn current_mut(&mut self) -> &mut dyn View {
        match self.current {
            0 => &mut self.flows,
            BUNDLES => &mut self.bundles,
            FINDINGS => &mut self.findings,
            3 => &mut self.endpoints,
            _ => &mut self.timeline,
        }
    }
}

pub struct App {
    pub model: Model,
    pub header: Header,
    pub saver: Saver,
    pub views: Views,
    pub bar: FilterBar,
    pub help: Option<Scroll>,
    pub prompt: Option<Prompt>,
    /// A message that is shown until the next key. It is safe to print.
    pub notice: Option<Span<'static>>,
}

impl App {
    pub fn new(model: Model, header: Header, saver: Saver) -> Self {
        let mut views = Views::default();
        views.bundles.following = model.is_live;
        let bar = FilterBar::new(model.policy().clone().into());
        Self { model, header, saver, views, bar, help: None, prompt: None, notice: None }
    }

    pub fn notify(&mut self, text: impl Into<String>) {
        self.notice = Some(Span::styled(text.into(), BOLD));
    }

    pub fn notify_error(&mut self, error: &Error) {
        let text = format!("Error: {}", error.to_string().replace("\n  ", "; "));
        self.notice = Some(Span::styled(text, BAD.patch(BOLD)));
    }

    /// Returns whether anything is new.
    pub fn update(&mut self, (status, batch): (Status, Option<Batch>)) -> bool {
        if let (None, Some(why)) = (&self.model.status.spool_failure, &status.spool_failure) {
            let effect = "so some cannot be shown or filtered";
            let cause = format!("cannot keep bundles in a temporary file ({why}), {effect}");
            self.notify_error(&Error::new(cause, "set TMPDIR to a folder with room"));
        }
        self.model.update(status, batch)
    }

    pub fn switch(&mut self, view: usize) {
        self.model.set_scope(Scope::All);
        (self.views.current, self.views.origin, self.views.zoom) = (view, None, false);
    }

    pub fn apply_filter(&mut self, text: &str) {
        // The bar shows what is wrong with an invalid filter.
        let Ok(filter) = Filter::parse(text) else { return self.bar.open(text) };
        if let Some(warning) = self.bar.applied(text, &filter) {
            self.notice = Some(Span::styled(warning, WARNING.patch(BOLD)));
        }
        self.model.set_filter(text, filter);
    }

    pub fn jump(&mut self, jump: Jump) {
        let (mut replaced, mut wanted_finding) = (None, None);
        let serial = match jump {
            Jump::Flow { flow, failed_in } => {
                self.model.set_scope(Scope::Flow(flow));
                let flagged = self.model.rows().iter().filter(|row| row.level.is_flagged());
                let worst = flagged.rev().max_by_key(|row| row.level);
                let at_failure =
                    failed_in.and_then(|packet| self.model.rows().iter().rfind(|row| row.packet <= packet));
                // Whoever looks at messages is after the failure, rather than the finding.
                let best =
                    if self.model.shows_messages() { at_failure.or(worst) } else { worst.or(at_failure) };
                best.or(self.model.rows().iter().next()).map_or(0, |row| row.serial)
            }
            Jump::Finding { key, rows, packet } => {
                let Some(row) = rows.into_iter().flatten().find_map(|serial| self.model.row(serial)) else {
                    let why = rows.map_or("has not been read to its end", |_| "has given way to newer ones");
                    let text = format!("The bundle in packet {packet} {why}, and so is not listed.");
                    return self.notify(text);
                };
                wanted_finding = Some(key);
                row.serial
            }
            Jump::Packet { packet, flow } => {
                let rows = self.model.rows().iter().filter(|row| flow.is_none_or(|flow| row.flow == flow));
                let Some(Row { packet: found, serial, .. }) = nearest(rows, packet) else {
                    return self.notify(format!("No bundle{} is listed.", of_flow(flow)));
                };
                if found != packet {
                    self.notify(format!("No listed bundle ends in packet {packet}. This is packet {found}."));
                }
                serial
            }
            Jump::Row(serial) => serial,
            Jump::Field(serial, key) => {
                wanted_finding = Some(key);
                serial
            }
            Jump::Filter { expression, row } => {
                replaced = Some(self.model.filter().unwrap_or_default().to_owned());
                self.apply_filter(&expression);
                row
            }
        };
        if self.views.current != BUNDLES {
            self.views.origin = Some((self.views.current, replaced));
            (self.views.current, self.views.zoom, self.views.bundles.focus) = (BUNDLES, false, LIST);
        }
        self.views.bundles.show(serial, wanted_finding, &self.model);
    }

    /// From another view, it opens the selection with its messages shown.
    pub fn toggle_messages(&mut self) {
        let is_in_list = self.views.current == BUNDLES;
        self.model.show_messages(!(is_in_list && self.model.shows_messages()));
        if !is_in_list && let Some(jump) = self.views.current_mut().act(Action::Open, &self.model) {
            self.jump(jump);
        }
        if self.model.shows_messages() && self.model.messages() == 0 {
            self.notify("There is no message here. Only TCPCL, LTP and UDPCLv2 have any.");
        }
    }

    /// Narrows the list to the selected bundle's hops and reports, or widens it again.
    pub fn follow(&mut self) {
        if self.model.followed.is_some() {
            return self.stop_following();
        }
        let flow = self.model.flow();
        match self.views.current_mut().selected_row(&self.model) {
            Some(row) if self.model.follow(row) => {
                self.views.followed_from = flow;
                self.jump(Jump::Row(row.serial));
            }
            _ => self
                .notify("Select a bundle, a message of its transfer or a finding, and press T to trace it."),
        }
    }

    fn stop_following(&mut self) {
        self.model.set_scope(self.views.followed_from.take().map_or(Scope::All, Scope::Flow));
    }

    /// Leaves the zoom, or else the trace, or else returns from a jump, or else drops the filter.
    pub fn back(&mut self) {
        let is_from_findings = matches!(self.views.origin, Some((FINDINGS, _)));
        if self.views.zoom {
            self.views.zoom = false;
        } else if self.model.followed.is_some() && !is_from_findings {
            self.stop_following();
        } else if let Some((view, filter)) = self.views.origin.take() {
            if let Some(text) = filter {
                self.apply_filter(&text);
            }
            self.switch(view);
        } else if self.model.filter().is_some() {
            self.apply_filter("");
            self.notify(FILTER_DROPPED);
        }
    }

    /// Selects the next or the previous flagged row, wrapping round. From another view, it is the first or the last.
    pub fn next_flagged(&mut self, forwards: bool) {
        let (rows, here) = (self.model.rows(), self.views.bundles.grid.cursor.index);
        let skipped = match self.views.current {
            BUNDLES if forwards => here + 1,
            BUNDLES => rows.len().saturating_sub(here),
            _ => 0,
        };
        let is_flagged = |row: &&Row| row.level.is_flagged();
        let find = |skipped| {
            let row = if forwards {
                rows.iter().skip(skipped).find(is_flagged)
            } else {
                rows.iter().rev().skip(skipped).find(is_flagged)
            };
            row.map(|row| row.serial)
        };
        if let Some(serial) = find(skipped) {
            self.jump(Jump::Row(serial));
        } else if let Some(serial) = find(0) {
            self.jump(Jump::Row(serial));
            let end = if forwards { "first" } else { "last" };
            self.notify(format!("Back at the {end} flagged row{}.", of_flow(self.model.flow())));
        } else {
            let is_final = self.model.status.ended && self.model.filter_progress().is_none();
            self.notify(format!("No row in the list is flagged{}.", if is_final { "" } else { " yet" }));
        }
    }
}

fn of_flow(flow: Option<u64>) -> &'static str {
    flow.map_or("", |_| " of this flow")
}
