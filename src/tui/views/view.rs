//! What all five views have in common.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use crate::analysis::FindingKey;
use crate::base::text::{counted, grouped};
use crate::tui::format::Clock;
use crate::tui::keys::{Action, Hint};
use crate::tui::model::Model;

pub const NAMES: [&str; 5] = ["Flows", "Bundles", "Findings", "Endpoints", "Timeline"];
pub const BUNDLES: usize = 1;

/// The settings that apply to every view.
#[derive(Clone, Copy, Default)]
pub struct Options {
    pub clock: Clock,
    /// Only the focused pane is shown.
    pub zoom: bool,
}

/// Which bundles to show. A row is named by its serial.
pub enum Jump {
    Flow(u64),
    Finding { key: FindingKey, rows: Option<[u64; 2]>, packet: u64 },
    Packet { packet: u64, flow: Option<u64> },
    Row(u64),
    Filter { expression: String, row: u64 },
}

pub trait View {
    /// Catches up with the model. It is called before any other method.
    fn refresh(&mut self, model: &mut Model);
    fn draw(&mut self, area: Rect, model: &mut Model, options: Options, buffer: &mut Buffer);
    fn act(&mut self, action: Action, model: &Model) -> Option<Jump>;
    /// Focuses the pane under the pointer.
    fn focus_at(&mut self, position: Position);
    /// Returns whether the click was on what is selected already, which opens it.
    fn click(&mut self, position: Position, model: &Model) -> bool;
    /// A display filter for the selection.
    fn selection_filter(&self, model: &Model) -> Option<String>;
    fn hints(&self) -> &'static [Hint];
}

/// What a list says when it has nothing in it.
pub fn empty_message(model: &Model, none: &'static str) -> &'static str {
    match (model.filter(), model.status.ended) {
        (Some(_), _) if model.filter_progress().is_some() => "Filtering…",
        (Some(_), _) => "Nothing matches the filter. Press / to change it.",
        (None, false) => "Nothing yet.",
        (None, true) => none,
    }
}

/// `12 flows`, or `3 of 12 flows` under a filter.
pub fn count_title(shown: usize, all: usize, noun: &str) -> String {
    let whole = counted(all as u64, noun);
    if shown < all { format!("{} of {whole}", grouped(shown as u64)) } else { whole }
}

/// What a table's heading says once it has evicted entries.
pub const HAS_EVICTED: &str = "older ones gave way";

/// The next or the previous of `count` panes.
pub fn cycle_pane(pane: usize, forwards: bool, count: usize) -> usize {
    (pane + if forwards { 1 } else { count - 1 }) % count
}
