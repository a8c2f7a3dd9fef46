//! The latest hops of all bundles, from which a trace gets the steps before its first violation.

use crate::analysis::observer::Sighting;
use crate::base::text::Nanos;
use crate::bundle::Bundle;
use crate::carrier::Carrier;
use crate::net::LinkEnds;

/// One bundle on one link.
#[derive(Clone, Copy)]
pub struct Hop {
    pub ends: LinkEnds,
    pub packet: u64,
    pub time: Nanos,
    pub tap: u32,
    pub carrier: Carrier,
    pub encapsulated: bool,
}

impl Hop {
    #[inline]
    pub fn new(sighting: &Sighting<'_>, bundle: &Bundle) -> Self {
        let Sighting { flow, packet, via, .. } = sighting;
        Self {
            ends: flow.ends,
            packet: packet.number,
            time: packet.time,
            tap: packet.tap,
            carrier: via.carrier(),
            encapsulated: bundle.depth > 0,
        }
    }
}

/// A ring that is cheap to append to. Searching it reads every key, which the limit on traces keeps rare.
pub struct HopLog {
    keys: Vec<u64>,
    hops: Vec<Hop>,
    capacity: usize,
    /// The index of the oldest hop, once the ring is full.
    next: usize,
    overwritten: bool,
}

impl HopLog {
    pub fn new(capacity: usize) -> Self {
        // Reserved memory costs nothing until it is written, whereas growing would hold up the capture.
        let reserved = capacity.min(1 << 16);
        Self {
            keys: Vec::with_capacity(reserved),
            hops: Vec::with_capacity(reserved),
            capacity,
            next: 0,
            overwritten: false,
        }
    }

    #[inline]
    pub fn push(&mut self, key: u64, hop: Hop) {
        if self.keys.len() < self.capacity {
            self.keys.push(key);
            self.hops.push(hop);
        } else {
            self.keys[self.next] = key;
            (self.hops[self.next], self.overwritten) = (hop, true);
            self.next = if self.next + 1 == self.capacity { 0 } else { self.next + 1 };
        }
    }

    /// Hops up to this time may have been overwritten.
    pub fn forgotten_until(&self) -> Option<Nanos> {
        self.overwritten.then(|| self.hops[self.next].time)
    }

    /// The hops of one bundle, oldest first.
    pub fn find(&self, key: u64) -> Vec<Hop> {
        let mut found: Vec<_> = (0..self.keys.len()).filter(|at| self.keys[*at] == key).collect();
        found.sort_by_key(|at| *at < self.next);
        found.into_iter().map(|at| self.hops[at]).collect()
    }
}
