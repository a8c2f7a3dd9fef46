//! Finds where a bundle may start among other bytes. It knows no framing.
//!
//! Every byte that no decoder takes comes through here, so a vector prefilter tests 16 places at a time.

#![expect(clippy::needless_bitwise_bool, reason = "without branches, it compiles to vector instructions")]

use super::{v6, v7};
use crate::base::fast_path;
use crate::base::wire::cbor::INDEFINITE_ARRAY;

/// How many places are tested at once.
const WIDTH: usize = 16;
/// How many windows are tested before any branch on their results: one for each bit of a word.
const BATCH: usize = u64::BITS as usize;

/// The first three bytes at each of [`WIDTH`] places.
type Window = [u8; WIDTH + 2];

/// Offers `accept` the offset of each place from `from` on where a bundle may start, in order, until it gives an answer.
///
/// Only three bytes are tested, and a place near the end is offered if more bytes could make it pass. Nearly every
/// byte 6 is offered, so `accept` should begin with a cheap test that seldom passes.
#[inline]
pub fn find_bundle<T>(bytes: &[u8], from: usize, mut accept: impl FnMut(usize) -> Option<T>) -> Option<T> {
    let prefilter = |a, b: u8, c| {
        (a == v6::VERSION) | (b & 0xe8 == 0x88) & ((c == v7::VERSION) | (a == INDEFINITE_ARRAY))
    };
    scan(bytes, from, prefilter, |at| may_start(&bytes[at..]).then(|| accept(at))?)
}

#[inline]
fn may_start(bytes: &[u8]) -> bool {
    match *bytes {
        // BPv6 has its flags next, and then the primary block's length, which is at least 12.
        [v6::VERSION, flags, length, ..] => (flags >= 0x80) | (length >= 12),
        [v6::VERSION, ..]
        | [0x82..=INDEFINITE_ARRAY]
        | [0x82..=INDEFINITE_ARRAY, 0x88..=0x8b | INDEFINITE_ARRAY]
        | [0x82..=INDEFINITE_ARRAY, 0x88..=0x8b | INDEFINITE_ARRAY, v7::VERSION, ..]
        // The primary block's count of items, or the version, may be in a long form.
        | [INDEFINITE_ARRAY, 0x98..=0x9b, ..]
        | [INDEFINITE_ARRAY, 0x88..=0x8b | INDEFINITE_ARRAY, 0x18..=0x1b, ..] => true,
        _ => false,
    }
}

/// Offers each place from `first` on whose three bytes pass `prefilter`, and the last two places.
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
    let passes = |at: &usize| bytes[*at..].first_chunk().is_none_or(|&[a, b, c]| prefilter(a, b, c));
    (rest..bytes.len()).filter(passes).find_map(accept)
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
