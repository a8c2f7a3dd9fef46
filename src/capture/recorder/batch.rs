//! What the capture's thread sends to the writing thread.

use std::collections::BTreeMap;

use crate::capture::packet::Packet;

#[derive(Default)]
pub struct Batch {
    pub entries: Vec<Entry>,
    /// The bytes of all the entries' packets, in order.
    pub data: Vec<u8>,
    pub lost: CountsByTap,
}

pub struct Entry {
    /// Its bytes are the next `captured` of the batch's data.
    pub packet: Packet<'static>,
    pub captured: usize,
    pub comments: Vec<String>,
    /// Whether it must go in the same file of a ring as the entry before it.
    pub same_file: bool,
}

/// A count of packets for each tap.
#[derive(Clone, Default)]
pub struct CountsByTap(pub BTreeMap<u32, u64>);

impl CountsByTap {
    pub fn add(&mut self, tap: u32, count: u64) {
        let total = self.0.entry(tap).or_default();
        *total = total.saturating_add(count);
    }
}
