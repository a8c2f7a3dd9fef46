//! Tells, in a fixed memory, whether a bundle may have been seen and forgotten.

use std::hash::BuildHasher;

use crate::base::tables::BloomFilter;
use crate::eid::Eid;

const SOURCES: usize = 4096;

#[derive(Default)]
pub struct Forgotten {
    bundles: BloomFilter,
    /// The latest creation timestamp that was forgotten, by a hash of the source. New bundles are mostly later still, so
    /// this keeps the answer right when the filter has filled up.
    latest: Vec<(u64, u64)>,
}

/// The hash is fixed, so that every run gives the same result.
fn slot(source: &Eid) -> usize {
    foldhash::quality::FixedState::default().hash_one(source) as usize % SOURCES
}

impl Forgotten {
    pub fn insert(&mut self, source: &Eid, timestamp: (u64, u64)) {
        self.latest.resize(SOURCES, (0, 0));
        let latest = &mut self.latest[slot(source)];
        *latest = timestamp.max(*latest);
        self.bundles.insert(&(source, timestamp));
    }

    pub fn may_contain(&self, source: &Eid, timestamp: (u64, u64)) -> bool {
        !self.latest.is_empty()
            && timestamp <= self.latest[slot(source)]
            && self.bundles.may_contain(&(source, timestamp))
    }
}
