//! What the interface remembers of a capture: a few words for each bundle in memory, and the rest in temporary files.

pub mod row_spool;
pub mod stored;

use crate::analysis::statistics::Level;

/// A bundle, or an announced node ID.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// Counts the sightings, so every list of rows is in its order.
    pub serial: u64,
    pub packet: u64,
    pub flow: u64,
    /// The position of its record in the row spool.
    pub at: u64,
    pub level: Level,
}

/// The position of a row, or of the one that follows it if it is not listed.
pub fn position(rows: &[Row], serial: u64) -> usize {
    rows.partition_point(|row| row.serial < serial)
}
