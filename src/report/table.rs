//! A table of plain text, which each format for people lays out and escapes in its own way.

use super::phrases::or_empty;
use crate::base::text::{clipped, grouped};
use crate::rules::Severity;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CellKind {
    Words,
    Code,
    Number,
}

pub struct Cell {
    pub heading: &'static str,
    pub kind: CellKind,
    pub text: String,
}

pub fn words(heading: &'static str, text: impl Into<String>) -> Cell {
    Cell { heading, kind: CellKind::Words, text: text.into() }
}

pub fn code(heading: &'static str, value: Option<&impl ToString>) -> Cell {
    Cell { heading, kind: CellKind::Code, text: or_empty(value.map(clipped)) }
}

pub fn number(heading: &'static str, count: u64) -> Cell {
    Cell { heading, kind: CellKind::Number, text: grouped(count) }
}

pub fn yes_no(heading: &'static str, yes: bool) -> Cell {
    words(heading, if yes { "yes" } else { "no" })
}

pub struct Table {
    pub id: &'static str,
    pub title: &'static str,
    pub about: &'static str,
    /// Each with the severity by which to colour it. All have the same headings.
    pub rows: Vec<(Option<Severity>, Vec<Cell>)>,
    /// How many rows were left out.
    pub more: usize,
    /// Paragraphs to follow it.
    pub notes: Vec<String>,
    /// Lines of a policy file, to follow the notes.
    pub toml: Option<String>,
}

impl Table {
    pub fn new(id: &'static str, title: &'static str, about: &'static str) -> Self {
        Self { id, title, about, rows: Vec::new(), more: 0, notes: Vec::new(), toml: None }
    }

    /// The first `limit` items. The rest are counted as left out.
    pub fn first<'a, T>(&mut self, limit: usize, items: &'a [T]) -> &'a [T] {
        self.more += items.len().saturating_sub(limit);
        &items[..limit.min(items.len())]
    }
}
