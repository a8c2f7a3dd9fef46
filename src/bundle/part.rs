//! A piece of something that is spread over several bundles. The decoder hands it on for reassembly.

use std::ops::Range;

use super::block::Identity;
use super::bpsec::Operation;
use crate::eid::Eid;

/// What a [`Part`] belongs to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Unit {
    /// An administrative record in bundle fragments.
    Record(Identity),
    /// An encrypted payload in bundle fragments.
    Ciphertext(Identity),
    /// A bundle that a tunnel carries in segments, or an application's data in chunks of the same shape.
    Transfer { source: Eid, destination: Eid, id: u64, length: u64 },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub unit: Unit,
    /// Its offset in the unit, and the unit's length.
    pub offset: u64,
    pub total: u64,
    /// Where it lies in the bundle that carries it.
    pub range: Range<u64>,
    /// Its bytes, as far as the first that was lost or was past a limit.
    pub bytes: Vec<u8>,
    /// How many bytes after those the limit left out.
    pub skipped: u64,
    /// What opens the unit, if it is ciphertext.
    pub(super) operation: Option<Operation>,
}

impl Part {
    pub(super) fn footprint(&self) -> usize {
        size_of::<Self>() + self.bytes.capacity() + self.operation.as_ref().map_or(0, Operation::footprint)
    }

    pub fn is_segment(&self) -> bool {
        matches!(self.unit, Unit::Transfer { .. })
    }
}
