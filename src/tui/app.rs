//! The state of the interface, and the jumps from any view to a row of the bundle list and back.

use ratatui::prelude::{Rect, Span};

use super::event::{Batch, Status};
use super::filter_bar::FilterBar;
use super::header::Header;
use super::model::Model;
use super::rows::Row;
use super::save::Saver;
use super::theme::{BAD, BOLD};
use super::views::{BUNDLES, BundlesView, FindingsView, Jump, LIST, TableView, TimelineView, View};
use super::widgets::{Prompt, Scroll};
use crate::analysis::statistics::{EndpointStats, FlowStats};
use crate::base::error::Error;
use crate::filter::Filter;

#[derive(Default)]
pub struct Views {
    flows: TableView<FlowStats>,
    pub bundles: BundlesView,
    findings: FindingsView,
    endpoints: TableView<EndpointStats>,
    timeline: TimelineView,
    /// An index into [`super::views::NAMES`].
    pub current: usize,
    /// The view that a jump started from, and any filter that it replaced. Escape returns to them.
    pub origin: Option<(usize, Option<String>)>,
    pub zoom: bool,
    /// Where the view was last drawn.
    pub area: Rect,
}

impl Views {
    pub fn current_mut(&mut self) -> &mut dyn View {
        match self.current {
            0 => &mut self.flows,
            BUNDLES => &mut self.bundles,
            2 => &mut self.findings,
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
        let bar = FilterBar::default();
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
        self.model.set_flow(None);
        (self.views.current, self.views.origin, self.views.zoom) = (view, None, false);
    }

    pub fn apply_filter(&mut self, text: &str) {
        // The bar shows what is wrong with an invalid filter.
        let Ok(filter) = Filter::parse(text) else { return self.bar.open(text) };
        self.bar.remember(text);
        self.model.set_filter(text, filter);
    }

    pub fn jump(&mut self, jump: Jump) {
        let (mut replaced, mut wanted_finding) = (None, None);
        let serial = match jump {
            Jump::Flow(flow) => {
                self.model.set_flow(Some(flow));
                let flagged = self.model.rows().iter().filter(|row| row.level.is_flagged());
                let worst = flagged.rev().max_by_key(|row| row.level);
                worst.or(self.model.rows().first()).map_or(0, |row| row.serial)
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
                // The row that the packet completed, or else the next, or else the last before it.
                let rows = self.model.rows().iter().filter(|row| flow.is_none_or(|flow| row.flow == flow));
                let nearest = rows.min_by_key(|it| (it.packet < packet, it.packet.abs_diff(packet)));
                let Some(&Row { packet: found, serial, .. }) = nearest else {
                    return self.notify(format!("No bundle{} is listed.", of_flow(flow)));
                };
                if found != packet {
                    self.notify(format!("No listed bundle ends in packet {packet}. This is packet {found}."));
                }
                serial
            }
            Jump::Row(serial) => serial,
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

    /// Leaves the zoom, or else returns from a jump, or else drops the filter.
    pub fn back(&mut self) {
        if self.views.zoom {
            self.views.zoom = false;
        } else if let Some((view, filter)) = self.views.origin.take() {
            if let Some(text) = filter {
                self.apply_filter(&text);
            }
            self.switch(view);
        } else if self.model.filter().is_some() {
            self.apply_filter("");
            self.notify("The filter is dropped. Press / and ↑ to get it back.");
        }
    }

    /// Selects the next or the previous flagged row, wrapping round. From another view, it is the first or the last.
    pub fn next_flagged(&mut self, forwards: bool) {
        let (rows, here) = (self.model.rows(), self.views.bundles.grid.cursor.index);
        let ahead = match self.views.current {
            BUNDLES if forwards => rows.get(here + 1..).unwrap_or_default(),
            BUNDLES => rows.get(..here).unwrap_or(rows),
            _ => rows,
        };
        let find = |rows: &[Row]| {
            let mut flagged = rows.iter().filter(|row| row.level.is_flagged()).map(|row| row.serial);
            if forwards { flagged.next() } else { flagged.next_back() }
        };
        if let Some(serial) = find(ahead) {
            self.jump(Jump::Row(serial));
        } else if let Some(serial) = find(rows) {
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
