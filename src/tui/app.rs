//! The state of the interface.

use ratatui::layout::Rect;

use super::event::Update;
use super::model::Model;
use super::save::Saver;
use super::views::bundles::BundlesView;
use super::views::findings::FindingsView;
use super::views::table::TableView;
use super::views::timeline::TimelineView;
use super::views::view::{BUNDLES, Options, View};
use super::widgets::filter_bar::FilterBar;
use super::widgets::footer::Notice;
use super::widgets::header::Header;
use super::widgets::help::Help;
use super::widgets::prompt::Prompt;
use crate::analysis::statistics::{EndpointStats, FlowStats};
use crate::base::error::Error;
use crate::filter::Filter;

pub struct Views {
    flows: TableView<FlowStats>,
    pub bundles: BundlesView,
    findings: FindingsView,
    endpoints: TableView<EndpointStats>,
    timeline: TimelineView,
    /// An index into [`super::views::view::NAMES`].
    pub current: usize,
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

/// The view that a jump started from, to which Escape returns.
pub struct Origin {
    pub view: usize,
    /// The filter that a jump replaced.
    pub filter: Option<String>,
}

pub struct App {
    pub model: Model,
    pub views: Views,
    pub options: Options,
    pub header: Header,
    pub bar: FilterBar,
    pub help: Option<Help>,
    pub prompt: Option<Prompt>,
    pub notice: Option<Notice>,
    pub origin: Option<Origin>,
    pub saver: Saver,
    /// Where the view was last drawn.
    pub body: Rect,
}

impl App {
    pub fn new(model: Model, header: Header, saver: Saver) -> Self {
        let views = Views {
            flows: TableView::default(),
            bundles: BundlesView::new(header.is_live()),
            findings: FindingsView::default(),
            endpoints: TableView::default(),
            timeline: TimelineView::default(),
            current: 0,
        };
        Self {
            model,
            views,
            options: Options::default(),
            header,
            bar: FilterBar::default(),
            help: None,
            prompt: None,
            notice: None,
            origin: None,
            saver,
            body: Rect::ZERO,
        }
    }

    pub fn notify(&mut self, text: impl Into<String>) {
        self.notice = Some(Notice::plain(text));
    }

    /// Returns whether anything is new.
    pub fn update(&mut self, update: Update) -> bool {
        if let (None, Some(cause)) = (&self.model.status.spool_failure, &update.status.spool_failure) {
            let cause = format!(
                "cannot keep bundles in a temporary file ({cause}), so some cannot be shown or filtered"
            );
            self.notice = Some(Notice::error(&Error::new(cause, "set TMPDIR to a folder with room")));
        }
        self.model.update(update)
    }

    pub fn switch(&mut self, view: usize) {
        self.model.set_flow(None);
        (self.views.current, self.origin, self.options.zoom) = (view, None, false);
    }

    pub fn apply_filter(&mut self, text: &str) {
        match Filter::parse(text) {
            Ok(filter) => {
                self.bar.remember(text);
                self.model.set_filter(text, filter);
            }
            // The bar shows what is wrong with it.
            Err(_) => self.bar.open(text),
        }
    }
}
