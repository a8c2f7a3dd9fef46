//! Finds where a bundle may start among other bytes, to resynchronise after a loss. It knows no framing.

use super::{v6, v7};
use crate::base::wire::cbor::INDEFINITE_ARRAY;

/// How far a BPv7 bundle's version byte is from its start: the heads of two arrays come first.
const V7_VERSION_AT: usize = 2;

/// Offers `accept` the offset of each place where a bundle may start, in order, until it gives an answer.
///
/// `from` is compared with the position of the version byte, so a BPv7 bundle may start two bytes before it. A search
/// that found nothing can therefore resume from the old length once more bytes have come.
///
/// Only three bytes are tested, since a segment may hold no more of its bundle than that. Nearly every byte 6 is
/// therefore offered, and `accept` should make its cheapest test first. A byte 6 or 0x9f that is too near the end to
/// be ruled out is offered too.
#[inline]
pub fn find_bundle<T>(bytes: &[u8], from: usize, mut accept: impl FnMut(usize) -> Option<T>) -> Option<T> {
    let first = from.saturating_sub(V7_VERSION_AT);
    memchr::memchr3_iter(v6::VERSION, v7::VERSION, INDEFINITE_ARRAY, bytes.get(first..)?).find_map(|at| {
        let at = first + at;
        let start = match bytes[at] {
            v7::VERSION => {
                at.checked_sub(V7_VERSION_AT).filter(|start| matches!(bytes[*start], 0x82..0x9f))?
            }
            _ => at,
        };
        let is_new = bytes[at] == INDEFINITE_ARRAY || at >= from;
        if is_new && may_start_bundle(&bytes[start..]) { accept(start) } else { None }
    })
}

fn may_start_bundle(bytes: &[u8]) -> bool {
    match bytes {
        // BPv6: the version, the flags, and a length that is too small for a primary block.
        [v6::VERSION, ..0x80, ..12, ..] => false,
        [v6::VERSION, ..]
        // BPv7: the bundle's array, the primary block's array, and the version.
        | [0x82..=0x9f, 0x88..=0x8b | 0x9f, v7::VERSION, ..]
        // The same with a tag or a long form of a head, or cut short.
        | [INDEFINITE_ARRAY, 0x88..=0x8b | 0x9f, 0x18..=0x1b | 0xc0..=0xdb, ..]
        | [INDEFINITE_ARRAY, 0x98..=0x9b | 0xc0..=0xdb, ..]
        | [INDEFINITE_ARRAY, 0x88..=0x8b | 0x9f]
        | [INDEFINITE_ARRAY] => true,
        _ => false,
    }
}
