//! A line of the tree that people see.

use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub label: String,
    /// Text that is safe to print. It is empty for a heading.
    pub value: String,
    /// Offsets from the start of the bundle or message. It is empty for what was worked out rather than read.
    pub range: Range<u64>,
    /// The display filter field that has this value, and the value as a filter would write it, if it has one.
    pub filter: Option<(&'static str, String)>,
    /// Which of its sighting's EIDs it is.
    pub eid: Option<usize>,
    pub expert: Option<Expert>,
    pub children: Vec<Self>,
}

/// What is wrong at a node, as in Wireshark's expert information.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expert {
    BadCrc,
    Nonconforming,
    Malformed,
    /// Its bytes were not captured.
    Missing,
}

impl Node {
    pub fn new(label: impl Into<String>, value: impl Into<String>, range: Range<u64>) -> Self {
        Self { label: label.into(), value: value.into(), range, ..Self::default() }
    }

    /// A display filter that matches this value.
    pub fn as_filter(&self) -> Option<String> {
        let (field, value) = self.filter.as_ref()?;
        Some(if value.is_empty() { (*field).into() } else { format!("{field} == {value}") })
    }
}
