//! Recognises a packet that was just captured on another interface.
//!
//! Each capture point counts how often it has seen a packet, and the highest count is how often the packet was
//! sent. So a retransmission is never taken for a duplicate.

use std::hash::{BuildHasher, DefaultHasher, Hasher, RandomState};

use smallvec::SmallVec;

use crate::base::tables::Recent;
use crate::base::text::{Nanos, SECOND};
use crate::capture::packet::{Packet, link_type};

/// The longest that a packet takes from one interface to another.
const WINDOW: Nanos = SECOND / 4;
/// `PACKET_OUTGOING`, in a cooked header.
const OUTGOING: u8 = 4;

/// Hashes what stays the same in a packet wherever it is seen.
pub type Fingerprint = fn(&Packet<'_>, &mut DefaultHasher);

/// The tap, whether the packet was outgoing, and the index of the interface. The last two matter only for `any`.
type CapturePoint = (u16, bool, u32);

#[derive(Clone, Default)]
struct History {
    /// When the packet was last seen other than as a duplicate.
    time: Nanos,
    counts: SmallVec<[(CapturePoint, u32); 2]>,
}

pub struct Duplicates {
    fingerprint: Fingerprint,
    /// The hash is keyed, so that no sender can make one packet pass for another.
    key: RandomState,
    seen: Recent<u64, History>,
}

impl Duplicates {
    pub fn new(fingerprint: Fingerprint, remembered: usize) -> Self {
        Self { fingerprint, key: RandomState::new(), seen: Recent::new(remembered) }
    }

    pub fn is_duplicate(&mut self, packet: &Packet<'_>) -> bool {
        let mut hasher = self.key.build_hasher();
        (self.fingerprint)(packet, &mut hasher);
        let (hash, point) = (hasher.finish(), capture_point(packet));
        let recent = self.seen.get(&hash).filter(|seen| (packet.time - seen.time).abs() <= WINDOW);
        let mut history = recent.cloned().unwrap_or_default();
        let sent = history.counts.iter().map(|(_, count)| *count).max().unwrap_or_default();
        let at = history.counts.iter().position(|(known, _)| *known == point).unwrap_or_else(|| {
            history.counts.push((point, 0));
            history.counts.len() - 1
        });
        let count = &mut history.counts[at].1;
        *count = count.saturating_add(1);
        let is_duplicate = *count <= sent;
        if !is_duplicate {
            history.time = packet.time;
        }
        self.seen.insert(hash, history);
        is_duplicate
    }
}

fn capture_point(packet: &Packet<'_>) -> CapturePoint {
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
    type Captured = (u32, Nanos, &'static [u8]);

    /// Returns the positions of the duplicates.
    fn duplicates(remembered: usize, packets: &[Captured]) -> Vec<usize> {
        let mut duplicates = Duplicates::new(|packet, hasher| hasher.write(packet.data), remembered);
        let is_duplicate = |at: &usize| {
            let (tap, time, data) = packets[*at];
            let packet = Packet { number: 0, time: time * 1_000_000, tap, link_type: 1, data, length: 1 };
            duplicates.is_duplicate(&packet)
        };
        (0..packets.len()).filter(is_duplicate).collect()
    }

    #[test]
    fn a_packet_counts_as_often_as_it_was_sent() {
        let cases: [(&str, &[Captured], &[usize]); 4] = [
            ("on three interfaces", &[(0, 0, b"a"), (1, 0, b"b"), (1, 1, b"a"), (2, 2, b"a")], &[2, 3]),
            ("sent twice", &[(0, 0, b"a"), (0, 1, b"a"), (1, 2, b"a"), (1, 3, b"a")], &[2, 3]),
            ("sent twice, interleaved", &[(0, 0, b"a"), (1, 1, b"a"), (1, 2, b"a"), (0, 3, b"a")], &[1, 3]),
            ("sent later by another way", &[(0, 0, b"a"), (1, 251, b"a")], &[]),
        ];
        for (case, packets, expected) in cases {
            assert_eq!(duplicates(packets.len(), packets), expected, "{case}");
        }
    }

    #[test]
    fn a_duplicate_of_a_forgotten_packet_counts_again() {
        let packets: [Captured; 4] = [(0, 0, b"a"), (0, 0, b"b"), (0, 0, b"c"), (1, 1, b"a")];
        assert_eq!([1, 3].map(|remembered| duplicates(remembered, &packets)), [vec![], vec![3]]);
    }
}
