//! Numbers the TCP connections of a capture from 0, whatever they carry, as Wireshark's `tcp.stream` does.

use super::five_tuple::FiveTuple;
use super::tcp::Segment;
use crate::base::tables::Recent;

pub struct StreamNumbers {
    /// A connection that was forgotten gets a new number.
    connections: Recent<FiveTuple, Connection>,
    next: u32,
}

struct Connection {
    number: u32,
    /// The first sequence number that each side was seen to use.
    first: [Option<u32>; 2],
}

impl StreamNumbers {
    pub fn new(capacity: usize) -> Self {
        Self { connections: Recent::new(capacity), next: 0 }
    }

    pub fn of(&mut self, tuple: &FiveTuple, segment: &Segment<'_>) -> u32 {
        let key = tuple.reversed().min(*tuple);
        let mut new = || {
            let number = self.next;
            self.next = number.wrapping_add(1);
            Connection { number, first: [None; 2] }
        };
        let (side, known) = (usize::from(key != *tuple), self.connections.touch(key, &mut new, drop));
        // A SYN with another sequence number uses the same ports for a new connection.
        if segment.syn && known.first[side].is_some_and(|first| first != segment.sequence) {
            *known = new();
        }
        known.first[side].get_or_insert(segment.sequence);
        known.number
    }
}
