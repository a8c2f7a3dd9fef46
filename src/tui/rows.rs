//! The rows of the bundle list: a small entry for each in memory, and its sighting in a temporary file.

use std::io;
use std::sync::Arc;

use super::stored::StoredSighting;
use crate::analysis::statistics::Level;
use crate::analysis::{Settings, Sighting};
use crate::base::limits::Limits;
use crate::evidence::spool::{Spool, SpoolReader, SpoolSize};
use crate::platform::files::temporary_file;
use crate::policy::Policy;

/// Messages, warnings and violations have spools of their own, so that they are dropped first or last.
const SPOOLS: usize = 4;
/// How many segments fit within the limits.
const SEGMENTS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Bundle,
    /// A bundle with a record that may name others by number, as an aggregate custody signal does.
    Signal,
    NodeId,
    Message,
}

impl Kind {
    pub fn of(sighting: &Sighting<'_>) -> Self {
        match sighting.bundle {
            Some(bundle) if bundle.is_admin_record() && bundle.report().is_none() => Self::Signal,
            Some(_) => Self::Bundle,
            None if sighting.as_message().is_some() => Self::Message,
            None => Self::NodeId,
        }
    }
}

/// A sighting, as the bundle list knows it without reading its record.
#[derive(Clone, Copy)]
pub struct Row {
    /// Numbers the sightings from 0. Every list of rows is sorted by it.
    pub serial: u64,
    pub packet: u64,
    pub flow: u64,
    /// The position of its record in its spool.
    pub at: u64,
    /// See [`super::follow::digest`].
    pub digest: u32,
    pub kind: Kind,
    pub level: Level,
}

impl Row {
    /// The spools are in the order in which they lose rows.
    fn spool(&self) -> usize {
        match (self.kind, self.level) {
            (_, Level::Violation) => 3,
            (_, Level::Warning) => 2,
            (Kind::Message, _) => 0,
            _ => 1,
        }
    }
}

/// The position of a row, or of the one that follows it if it is not listed.
pub fn position(rows: &[Row], serial: u64) -> usize {
    rows.partition_point(|row| row.serial < serial)
}

pub fn find(rows: &[Row], serial: u64) -> Option<Row> {
    rows.get(position(rows, serial)).copied().filter(|row| row.serial == serial)
}

/// The row that the packet completed, or else the next, or else the last before it. A bundle wins over its message.
pub fn nearest<'a>(rows: impl Iterator<Item = &'a Row>, packet: u64) -> Option<Row> {
    rows.min_by_key(|row| (row.packet < packet, row.packet.abs_diff(packet), row.kind == Kind::Message))
        .copied()
}

/// Removes the rows whose records come before the start of their spool.
pub fn prune(rows: &mut Vec<Row>, starts: [u64; SPOOLS]) {
    rows.retain(|row| row.at >= starts[row.spool()]);
}

/// A [`RowSpool`] as it was at one moment.
pub type Snapshot = [SpoolReader; SPOOLS];

pub struct RowSpool {
    spools: [Spool; SPOOLS],
    limit: SpoolSize,
}

impl RowSpool {
    pub fn new(limits: &Limits) -> Self {
        let segment = SpoolSize { records: limits.rows / SEGMENTS, bytes: limits.spool / SEGMENTS };
        let spools = std::array::from_fn(|_| Spool::segmented(temporary_file, segment));
        Self { spools, limit: SpoolSize { records: limits.rows, bytes: limits.spool } }
    }

    /// Sets [`Row::at`].
    pub fn append(&mut self, row: &mut Row, write: impl FnOnce(&mut Vec<u8>)) {
        row.at = self.spools[row.spool()].append(write);
    }

    /// Drops records until the rest are within the limits, and removes their rows from `rows`.
    pub fn make_room(&mut self, rows: &mut Vec<Row>) {
        while self.is_over_limit() {
            // Each spool keeps its latest rows, so that a flood of leaks does not hide what is happening now.
            let longer_than = |count| self.spools.iter().position(|spool| spool.segment_count() > count);
            let Some(index) = longer_than(2).or_else(|| longer_than(1)) else { break };
            self.spools[index].drop_oldest_segment();
            prune(rows, self.spools.each_ref().map(Spool::start));
        }
    }

    fn is_over_limit(&self) -> bool {
        self.spools.iter().map(|spool| spool.size.records).sum::<usize>() > self.limit.records
            || self.spools.iter().map(|spool| spool.size.bytes).sum::<usize>() > self.limit.bytes
    }

    pub fn failure(&self) -> Option<&io::Error> {
        self.spools.iter().find_map(|spool| spool.failure.as_ref())
    }

    pub fn snapshot(&mut self) -> Snapshot {
        self.spools.each_mut().map(Spool::reader)
    }
}

/// Turns a row into its sighting again. A copy may go to another thread.
#[derive(Clone)]
pub struct Reader {
    pub policy: Arc<Policy>,
    pub settings: Arc<Settings>,
    pub snapshot: Snapshot,
}

impl Reader {
    /// Whether any rows but messages have given way.
    pub fn has_lost_bundles(&self) -> bool {
        self.snapshot[1..].iter().any(|spool| spool.start() > 0)
    }

    /// `None` if the spool could not be written.
    pub fn read(&mut self, row: &Row) -> Option<StoredSighting> {
        let record = self.snapshot[row.spool()].record(row.at)?;
        StoredSighting::read(record, self.policy.clone(), &self.settings.context()).ok()
    }
}
