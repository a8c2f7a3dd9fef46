//! Tells when a packet is one that another interface has just shown.
//!
//! Each vantage point counts how often it has shown a packet, and the packet was sent as often as the highest count
//! says. So one that is sent again is never taken for a copy.

use std::hash::{BuildHasher, DefaultHasher, Hasher, RandomState};

use smallvec::SmallVec;

use crate::base::tables::Recent;
use crate::base::text::{Nanos, SECOND};
use crate::capture::{Packet, link_type};

/// The longest that a packet takes from one interface to another.
const WINDOW: Nanos = SECOND / 4;
/// `PACKET_OUTGOING`, in a cooked header.
const OUTGOING: u8 = 4;

/// Hashes what stays the same in a packet wherever it is seen.
pub type Fingerprint = fn(&Packet<'_>, &mut DefaultHasher);

/// A tap; and within `any`, an interface's index and whether the packet was leaving.
type Vantage = (u16, bool, u32);

#[derive(Clone, Default)]
struct Showings {
    /// Of the last one that was no copy.
    time: Nanos,
    counts: SmallVec<[(Vantage, u32); 2]>,
}

pub struct Duplicates {
    fingerprint: Fingerprint,
    /// Keyed, so that no sender can make one packet pass for another.
    key: RandomState,
    seen: Recent<u64, Showings>,
}

impl Duplicates {
    pub fn new(fingerprint: Fingerprint, remembered: usize) -> Self {
        Self { fingerprint, key: RandomState::new(), seen: Recent::new(remembered) }
    }

    pub fn is_copy(&mut self, packet: &Packet<'_>) -> bool {
        let mut hasher = self.key.build_hasher();
        (self.fingerprint)(packet, &mut hasher);
        let (print, vantage) = (hasher.finish(), vantage(packet));
        let recent = self.seen.get(&print).filter(|seen| (packet.time - seen.time).abs() <= WINDOW);
        let mut showings = recent.cloned().unwrap_or_default();
        let sent = showings.counts.iter().map(|(_, count)| *count).max().unwrap_or_default();
        let at = showings.counts.iter().position(|(known, _)| *known == vantage).unwrap_or_else(|| {
            showings.counts.push((vantage, 0));
            showings.counts.len() - 1
        });
        let count = &mut showings.counts[at].1;
        *count = count.saturating_add(1);
        let is_copy = *count <= sent;
        if !is_copy {
            showings.time = packet.time;
        }
        self.seen.insert(print, showings);
        is_copy
    }
}

fn vantage(packet: &Packet<'_>) -> Vantage {
    let (kind, index) = match (packet.link_type, packet.data) {
        (link_type::LINUX_SLL2, &[_, _, _, _, a, b, c, d, _, _, kind, ..]) => (kind, [a, b, c, d]),
        (link_type::LINUX_SLL, &[_, kind, ..]) => (kind, [0; 4]),
        _ => (0, [0; 4]),
    };
    (packet.tap as u16, kind == OUTGOING, u32::from_be_bytes(index))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A tap, a time in milliseconds and the content.
    type Showing = (u32, Nanos, &'static [u8]);

    fn copies<const N: usize>(showings: [Showing; N]) -> [bool; N] {
        copies_remembering(N, showings)
    }

    fn copies_remembering<const N: usize>(remembered: usize, showings: [Showing; N]) -> [bool; N] {
        let mut duplicates = Duplicates::new(|packet, hasher| hasher.write(packet.data), remembered);
        showings.map(|(tap, time, data)| {
            duplicates.is_copy(&Packet {
                number: 0,
                time: time * 1_000_000,
                tap,
                link_type: 1,
                data,
                length: 1,
            })
        })
    }

    #[test]
    fn a_packet_on_three_interfaces_counts_once() {
        assert_eq!(
            copies([(0, 0, b"a"), (1, 0, b"b"), (1, 1, b"a"), (2, 2, b"a")]),
            [false, false, true, true]
        );
    }

    #[test]
    fn a_packet_sent_twice_counts_twice_in_any_order() {
        assert_eq!(
            copies([(0, 0, b"a"), (0, 1, b"a"), (1, 2, b"a"), (1, 3, b"a")]),
            [false, false, true, true]
        );
        assert_eq!(
            copies([(0, 0, b"a"), (1, 1, b"a"), (1, 2, b"a"), (0, 3, b"a")]),
            [false, true, false, true]
        );
    }

    #[test]
    fn a_packet_sent_later_by_another_way_is_no_copy() {
        assert_eq!(copies([(0, 0, b"a"), (1, 251, b"a")]), [false, false]);
    }

    #[test]
    fn a_copy_of_a_forgotten_packet_counts_again() {
        let showings: [Showing; 4] = [(0, 0, b"a"), (0, 0, b"b"), (0, 0, b"c"), (1, 1, b"a")];
        assert_eq!([1, 3].map(|remembered| copies_remembering(remembered, showings)[3]), [false, true]);
    }
}
