//! The latest hops of all bundles, from which a violation's trace gets the steps before it.

use std::collections::VecDeque;

use super::model::{Form, Step};
use crate::analysis::bundle_key::BundleKey;
use crate::base::text::Nanos;

/// It is cheap to append to. Searching it reads every key, which the limit on traces keeps rare.
pub struct HopLog {
    keys: VecDeque<BundleKey>,
    hops: VecDeque<Step<Form>>,
    capacity: usize,
    has_forgotten: bool,
}

impl HopLog {
    pub fn new(capacity: usize) -> Self {
        // Reserved memory costs nothing until it is written, whereas growing would hold up the capture.
        let reserved = capacity.min(1 << 16);
        let (keys, hops) = (VecDeque::with_capacity(reserved), VecDeque::with_capacity(reserved));
        Self { keys, hops, capacity, has_forgotten: false }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, key: BundleKey, hop: Step<Form>) {
        if self.keys.len() >= self.capacity {
            self.keys.pop_front();
            self.has_forgotten = self.hops.pop_front().is_some();
        }
        self.keys.push_back(key);
        self.hops.push_back(hop);
    }

    /// Hops up to this time may have been forgotten.
    pub fn forgotten_until(&self) -> Option<Nanos> {
        self.has_forgotten.then(|| self.hops[0].time)
    }

    /// The hops of one bundle, oldest first.
    pub(super) fn find(&self, key: BundleKey) -> impl Iterator<Item = &Step<Form>> {
        self.keys.iter().enumerate().filter(move |(_, known)| **known == key).map(|(at, _)| &self.hops[at])
    }
}
