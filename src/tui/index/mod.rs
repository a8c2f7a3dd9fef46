//! What the interface remembers of a capture: a few words for each bundle in memory, and the rest in temporary files.

pub mod census;
pub mod row_spool;
pub mod stored;
pub mod table;
pub mod timeline;

use crate::rules::{Hit, Severity};

/// The worst that is known of something. The order is that of urgency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    #[default]
    None,
    Waived,
    Note,
    Blind,
    Warning,
    Violation,
}

impl Mark {
    pub fn of(hit: Hit) -> Self {
        match hit.severity {
            _ if hit.waiver.is_some() => Self::Waived,
            Severity::Note => Self::Note,
            Severity::Warning => Self::Warning,
            Severity::Violation => Self::Violation,
        }
    }

    pub fn of_blind_spot(accepted: bool) -> Self {
        if accepted { Self::Waived } else { Self::Blind }
    }

    pub fn worst<'a>(hits: impl IntoIterator<Item = &'a Hit>) -> Self {
        hits.into_iter().map(|hit| Self::of(*hit)).max().unwrap_or_default()
    }

    pub fn is_flagged(self) -> bool {
        self >= Self::Warning
    }
}

/// A bundle, or an announced node ID.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// Counts the sightings, so every list of rows is in its order.
    pub serial: u64,
    pub packet: u64,
    pub flow: u64,
    /// The position of its record in the row spool.
    pub at: u64,
    pub mark: Mark,
}

/// The position of a row, or of the one that follows it if it is not listed.
pub fn position(rows: &[Row], serial: u64) -> usize {
    rows.partition_point(|row| row.serial < serial)
}
