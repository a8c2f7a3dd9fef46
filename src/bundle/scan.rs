//! Finds where a bundle may start among other bytes, to resynchronise after a loss. It knows no framing.
//!
//! Every byte of a TCP flow that was joined late comes through here, so a vector prefilter tests 16 places at a time.

#![expect(clippy::needless_bitwise_bool, reason = "without branches, it compiles to vector instructions")]

use super::{v6, v7};
use crate::base::fast_path;
use crate::base::wire::cbor::INDEFINITE_ARRAY;

/// How far a BPv7 bundle's version byte is from its start. The heads of two arrays come first.
const V7_VERSION_AT: usize = 2;
/// How many places are tested at once.
const WIDTH: usize = 16;
/// How many windows are tested before any branch on their results: one for each bit of a word.
const BATCH: usize = u64::BITS as usize;

/// The first three bytes at each of [`WIDTH`] places.
type Window = [u8; WIDTH + 2];

/// Offers `accept` the offset of each place where a bundle may start, in order, until it gives an answer.
///
/// `from` is compared with the position of the version byte, so a BPv7 bundle may start two bytes before it. A search
/// that found nothing can therefore resume from the old length once more bytes have come.
///
/// Only three bytes are tested, since a segment may hold no more of its bundle than that. Nearly every byte 6 is
/// therefore offered, even the last, and `accept` should begin with a cheap test that seldom passes.
#[inline]
pub fn find_bundle<T>(bytes: &[u8], from: usize, mut accept: impl FnMut(usize) -> Option<T>) -> Option<T> {
    let prefilter = |a, b: u8, c| (a == v6::VERSION) | (b & 0xe8 == 0x88) & (c == v7::VERSION);
    let is_start = |start| match bytes[start..] {
        // BPv6 has its flags next, and then the primary block's length, which is at least 12.
        [v6::VERSION, flags, length, ..] if (flags < 0x80) & (length < 12) => false,
        [v6::VERSION, ..] => start >= from,
        [0x82..=INDEFINITE_ARRAY, 0x88..=0x8b | INDEFINITE_ARRAY, v7::VERSION, ..] => true,
        _ => false,
    };
    scan(bytes, from.saturating_sub(V7_VERSION_AT), prefilter, |at| is_start(at).then(|| accept(at))?)
}

/// Like [`find_bundle`], for bundles that lie back to back with no framing to confirm them.
///
/// An array of definite length is then too weak a sign of BPv7. One of indefinite length is offered whatever follows.
pub(super) fn find_unframed_bundle<T>(bytes: &[u8], accept: impl FnMut(usize) -> Option<T>) -> Option<T> {
    scan(bytes, 0, |a, _, _| (a == v6::VERSION) | (a == INDEFINITE_ARRAY), accept)
}

/// Offers each place from `first` on whose three bytes pass `prefilter`. Bytes beyond the end count as zeros.
#[inline]
fn scan<T>(
    bytes: &[u8],
    first: usize,
    prefilter: impl Fn(u8, u8, u8) -> bool + Copy,
    mut accept: impl FnMut(usize) -> Option<T>,
) -> Option<T> {
    let mut rest = first;
    if let Some(last) = bytes.last_chunk().filter(|_| fast_path::enabled()) {
        // The last window overlaps the one before it, so that it is whole.
        let (end, last_at) = (bytes.len() - 2, bytes.len() - size_of::<Window>());
        let window = |at: usize| bytes[at.min(last_at)..].first_chunk().unwrap_or(last);
        for batch in (first..end).step_by(BATCH * WIDTH) {
            let mut marked =
                mark_windows(&bytes[batch..bytes.len().min(batch + BATCH * WIDTH + 2)], prefilter);
            while marked != 0 {
                let at = batch + marked.trailing_zeros() as usize * WIDTH;
                let mut passed = [0; WIDTH];
                mark_passes(window(at), prefilter, &mut passed);
                let mut passed = u128::from_le_bytes(passed) >> (8 * at.saturating_sub(last_at));
                while passed != 0 {
                    if let Some(answer) = accept(at + passed.trailing_zeros() as usize / 8) {
                        return Some(answer);
                    }
                    passed &= passed - 1;
                }
                marked &= marked - 1;
            }
        }
        rest = first.max(end);
    }
    let byte = |at: usize| bytes.get(at).copied().unwrap_or(0);
    (rest..bytes.len()).filter(|at| prefilter(byte(*at), byte(at + 1), byte(at + 2))).find_map(accept)
}

/// Gives a bit for each window in which a place passes. A short window at the end always has its bit.
#[inline]
fn mark_windows(batch: &[u8], prefilter: impl Fn(u8, u8, u8) -> bool) -> u64 {
    let places = batch.len() - 2;
    let [a, b, c] = [0, 1, 2].map(|skip| batch[skip..skip + places].as_chunks::<WIDTH>().0);
    let mut marked = u64::from(!places.is_multiple_of(WIDTH));
    for ((a, b), c) in a.iter().zip(b).zip(c).rev() {
        let any = (0..WIDTH).fold(0, |any, at| any | u8::from(prefilter(a[at], b[at], c[at])));
        marked = marked << 1 | u64::from(any != 0);
    }
    marked
}

/// It is vectorised only as a function of its own that writes to memory.
#[inline(never)]
fn mark_passes(window: &Window, prefilter: impl Fn(u8, u8, u8) -> bool, passed: &mut [u8; WIDTH]) {
    for at in 0..WIDTH {
        passed[at] = prefilter(window[at], window[at + 1], window[at + 2]).into();
    }
}
