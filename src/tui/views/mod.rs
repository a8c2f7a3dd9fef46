//! The five views, the panes that only they use, and what they have in common.

mod bundles;
mod bytes;
mod coverage;
mod endpoints;
mod fields;
mod findings;
mod flows;
mod path;
mod row_text;
mod table;
mod timeline;

use std::cmp::Ordering;

use ratatui::prelude::{Buffer, Rect};

pub use self::bundles::{BundlesView, LIST};
pub use self::findings::FindingsView;
pub use self::table::TableView;
pub use self::timeline::TimelineView;
use crate::analysis::FindingKey;
use crate::base::tables::IndexMap;
use crate::base::text::{counted, grouped};
use crate::tui::keys::{Action, Hint};
use crate::tui::model::Model;
use crate::tui::rows::Row;

pub const NAMES: [&str; 5] = ["Flows", "Bundles", "Findings", "Endpoints", "Timeline"];
pub const BUNDLES: usize = 1;
pub const FINDINGS: usize = 2;

/// Which bundles to show. A row is named by its serial.
pub enum Jump {
    /// With the packet of its first failure.
    Flow {
        flow: u64,
        failed_in: Option<u64>,
    },
    Finding {
        key: FindingKey,
        rows: Option<[u64; 2]>,
        packet: u64,
    },
    Packet {
        packet: u64,
        flow: Option<u64>,
    },
    Row(u64),
    /// A row, at the field of a finding.
    Field(u64, FindingKey),
    Filter {
        expression: String,
        row: u64,
    },
}

pub trait View {
    /// Catches up with the model. It is called before any other method.
    fn refresh(&mut self, _model: &mut Model) {}
    /// With `zoom`, only the focused pane is shown.
    fn draw(&mut self, area: Rect, model: &mut Model, zoom: bool, buffer: &mut Buffer);
    fn act(&mut self, action: Action, model: &Model) -> Option<Jump>;
    /// A display filter for the selection.
    fn selection_filter(&self, model: &Model) -> Option<String>;
    /// The row that stands for the selection.
    fn selected_row(&self, _model: &Model) -> Option<Row> {
        None
    }
    fn hints(&self) -> &'static [Hint];
}

/// What a list says when it has nothing in it.
fn empty_message(model: &Model, none: &'static str) -> &'static str {
    match (model.filter(), model.status.ended) {
        (Some(_), _) if model.filter_progress().is_some() => "Filtering…",
        (Some(_), _) => "Nothing matches the filter. Press / to change it.",
        (None, false) => "Nothing yet.",
        (None, true) => none,
    }
}

/// `12 flows`, or `3 of 12 flows` under a filter.
fn count_title(shown: usize, all: usize, noun: &str) -> String {
    let whole = counted(all as u64, noun);
    if shown < all { format!("{} of {whole}", grouped(shown as u64)) } else { whole }
}

/// What a table's heading says once it has evicted entries.
const HAS_EVICTED: &str = "older ones gave way";

/// The next or the previous of three panes.
fn cycle_pane(pane: usize, forwards: bool) -> usize {
    (pane + if forwards { 1 } else { 2 }) % 3
}

/// Sorts the indices of a table, starting from their last order, which is nearly right and so quick to sort.
/// Ties stay in the order first seen.
fn update_order<K, V>(
    order: &mut Vec<usize>,
    table: &IndexMap<K, V>,
    compare: impl Fn((&K, &V), (&K, &V)) -> Ordering,
) {
    let keys = table.keys();
    let entry = |index: usize| (&keys[index], &table[index]);
    order.retain(|index| *index < table.len());
    order.extend(order.len()..table.len());
    order.sort_by(|a, b| compare(entry(*a), entry(*b)).then(a.cmp(b)));
}
