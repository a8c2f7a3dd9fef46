//! Keeps the rows' sightings on disk. Violations and warnings have spools of their own, so that they are dropped last.

use std::io;

use super::row::Row;
use crate::analysis::statistics::Level;
use crate::base::limits::Limits;
use crate::evidence::spool::{Spool, SpoolReader, SpoolSize};
use crate::platform::files::temporary_file;

const SPOOLS: usize = 3;
/// How many segments fit within the limits.
const SEGMENTS: usize = 32;

/// The spools are in the order in which they lose rows.
fn spool_index(level: Level) -> usize {
    match level {
        Level::Violation => 2,
        Level::Warning => 1,
        _ => 0,
    }
}

pub struct RowSpool {
    spools: [Spool; SPOOLS],
    limit: SpoolSize,
}

impl RowSpool {
    pub fn new(limits: &Limits) -> Self {
        let segment = SpoolSize { records: limits.rows / SEGMENTS, bytes: limits.spool / SEGMENTS };
        Self {
            spools: std::array::from_fn(|_| Spool::segmented(temporary_file, segment)),
            limit: SpoolSize { records: limits.rows, bytes: limits.spool },
        }
    }

    /// Returns the position for [`Row::at`].
    pub fn append(&mut self, level: Level, write: impl FnOnce(&mut Vec<u8>)) -> u64 {
        self.spools[spool_index(level)].append(write)
    }

    /// Drops rows until the rest are within the limits, and says whether it dropped any.
    pub fn make_room(&mut self) -> bool {
        let mut has_dropped = false;
        while self.is_over_limit() {
            // Each spool keeps its latest rows, so that a flood of leaks does not hide what is happening now.
            let longer_than =
                |segments| self.spools.iter().position(|spool| spool.segment_count() > segments);
            let Some(index) = longer_than(2).or_else(|| longer_than(1)) else { break };
            self.spools[index].drop_oldest_segment();
            has_dropped = true;
        }
        has_dropped
    }

    fn is_over_limit(&self) -> bool {
        let sizes = self.spools.each_ref().map(Spool::size);
        sizes.iter().map(|size| size.records).sum::<usize>() > self.limit.records
            || sizes.iter().map(|size| size.bytes).sum::<usize>() > self.limit.bytes
    }

    pub fn holds(&self, row: &Row) -> bool {
        row.at >= self.spools[spool_index(row.level)].start()
    }

    pub fn failure(&self) -> Option<&io::Error> {
        self.spools.iter().find_map(Spool::failure)
    }

    pub fn snapshot(&mut self) -> RowSnapshot {
        RowSnapshot(self.spools.each_mut().map(Spool::reader))
    }
}

/// Reads a [`RowSpool`] as it was at one moment, on any thread.
#[derive(Clone, Default)]
pub struct RowSnapshot([SpoolReader; SPOOLS]);

impl RowSnapshot {
    pub fn record(&mut self, row: &Row) -> Option<&[u8]> {
        self.0[spool_index(row.level)].record(row.at)
    }

    /// These differ between two snapshots if any rows were dropped in between.
    pub fn starts(&self) -> [u64; SPOOLS] {
        self.0.each_ref().map(SpoolReader::start)
    }

    /// Removes the rows whose records had been dropped.
    pub fn prune(&self, rows: &mut Vec<Row>) {
        let starts = self.starts();
        rows.retain(|row| row.at >= starts[spool_index(row.level)]);
    }
}
