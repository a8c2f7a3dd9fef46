//! The five views, and the panes that only they use.

pub mod bundles;
mod bytes;
pub mod endpoints;
mod explain;
mod fields;
pub mod findings;
pub mod flows;
pub mod listing;
pub mod timeline;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::keys::{Action, Hint};
use super::model::Model;
use super::words::Clock;
use crate::analysis::FindingKey;

pub const NAMES: [&str; 5] = ["Flows", "Bundles", "Findings", "Endpoints", "Timeline"];
pub const BUNDLES: usize = 1;

/// The choices that hold in every view.
#[derive(Clone, Copy, Default)]
pub struct Options {
    pub clock: Clock,
    /// Only the pane that has the keys is shown.
    pub zoom: bool,
}

/// Which bundles to show. A row is named by its serial.
pub enum Jump {
    Flow(u64),
    Finding { key: FindingKey, rows: Option<[u64; 2]>, packet: u64 },
    Packet { packet: u64, flow: Option<u64> },
    Row(u64),
    Filter { test: String, row: u64 },
}

pub trait View {
    /// Catches up with the model, before anything else is asked.
    fn refresh(&mut self, model: &mut Model);
    fn draw(&mut self, area: Rect, model: &mut Model, options: Options, buffer: &mut Buffer);
    fn act(&mut self, action: Action, model: &Model) -> Option<Jump>;
    /// Gives the keys to the pane under the pointer.
    fn focus_at(&mut self, position: Position);
    /// Says whether the click was on what is selected already, which opens it.
    fn click(&mut self, position: Position, model: &Model) -> bool;
    /// A display filter for the selection.
    fn test(&self, model: &Model) -> Option<String>;
    fn hints(&self) -> &'static [Hint];
}

/// What a list says when it has nothing in it.
fn emptiness(model: &Model, none: &'static str) -> &'static str {
    match (model.filter(), model.status.ended) {
        (Some(_), _) if model.sifting().is_some() => "Filtering…",
        (Some(_), _) => "Nothing matches the filter. Press / to change it.",
        (None, false) => "Nothing yet.",
        (None, true) => none,
    }
}

/// `12 flows`, or `3 of 12 flows` under a filter.
fn tally(shown: usize, all: usize, noun: &str) -> String {
    let whole = crate::base::text::counted(all as u64, noun);
    if shown < all { format!("{} of {whole}", crate::base::text::grouped(shown as u64)) } else { whole }
}

/// What a table says once it has let entries go.
const OVERFLOWED: &str = "older ones gave way";

/// The next or the previous of `count` panes.
fn turn(pane: usize, forwards: bool, count: usize) -> usize {
    (pane + if forwards { 1 } else { count - 1 }) % count
}
