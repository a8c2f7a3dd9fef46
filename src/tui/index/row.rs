//! The part of a sighting that stays in memory.

use crate::analysis::statistics::Level;

/// A bundle, or an announced node ID.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// Numbers the sightings from 0. Every list of rows is sorted by it.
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
