//! The fast path of a search: passes over bytes in which no framing's header can stand before a bundle.
//!
//! One byte in 128 of other traffic looks like a version, and a branch on each costs more than reading the file.

/// Bytes tested at once, and how many before them the test looks at.
const WIDTH: usize = 16;
const BEHIND: usize = 8;
/// As many windows as a word has bits.
const BATCH: usize = 64 * WIDTH;

/// Offers `judge` each place where a bundle's version byte may be, from `from` on, until it gives an answer.
#[inline]
pub(super) fn find_version<T>(
    bytes: &[u8],
    from: usize,
    mut judge: impl FnMut(usize) -> Option<T>,
) -> Option<T> {
    if !crate::base::fast_path::enabled() {
        return (from..bytes.len()).filter(|at| matches!(bytes[*at], 6 | 7)).find_map(judge);
    }
    for batch in (from..bytes.len()).step_by(BATCH) {
        let mut marked = windows_with_a_version(&bytes[batch..bytes.len().min(batch + BATCH)]);
        while marked != 0 {
            let start = batch + marked.trailing_zeros() as usize * WIDTH;
            let so_far = &bytes[..bytes.len().min(start + WIDTH)];
            if so_far.last_chunk().is_none_or(has_candidate) {
                let found = (start..so_far.len()).filter(|at| is_version(so_far[*at])).find_map(&mut judge);
                if found.is_some() {
                    return found;
                }
            }
            marked &= marked - 1;
        }
    }
    None
}

#[inline]
fn is_version(byte: u8) -> bool {
    byte & 0xfe == 6
}

/// A bit for each window. A short one at the end always has its bit.
#[inline]
fn windows_with_a_version(batch: &[u8]) -> u64 {
    let (windows, rest) = batch.as_chunks::<WIDTH>();
    windows.iter().rev().fold(u64::from(!rest.is_empty()), |marked, window| {
        marked << 1 | u64::from(window.iter().fold(false, |any, byte| any | is_version(*byte)))
    })
}

/// Whether a version byte in the window follows the start of a primary block, or what may be a header.
#[inline]
#[expect(clippy::needless_bitwise_bool, reason = "without branches, it compiles to vector instructions")]
fn has_candidate(window: &[u8; BEHIND + WIDTH]) -> bool {
    let mut any = 0;
    for at in BEHIND..BEHIND + WIDTH {
        let back = |count: usize| window[at - count];
        let is_tcpcl3 = |count| back(count) & 0xfe == 0x12;
        let long_sdnv = back(2) & back(3) & back(4) & back(5) >= 0x80;
        let tcpcl3 = is_tcpcl3(2) | is_tcpcl3(3) | is_tcpcl3(4) | is_tcpcl3(5) | long_sdnv;
        let mtcp = (back(2) == 0x58) | (back(3) == 0x59) | (back(5) == 0x5a);
        let (stcp, length_in_eight_bytes) = (back(4) < 0x10, back(8) == 0);
        let v6 = (back(0) == 6) & (tcpcl3 | mtcp | stcp | length_in_eight_bytes);
        let v7 = (back(0) == 7) & (back(1) & 0xe8 == 0x88);
        any |= u8::from(v6 | v7);
    }
    any != 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::carrier::FRAMINGS;

    #[test]
    fn every_header_that_a_framing_finds_gets_through() {
        const ALPHABET: [u8; 12] = [0, 0, 1, 0x0f, 0x12, 0x13, 0x58, 0x59, 0x5a, 0x5b, 0x80, 0xff];
        let (mut state, mut found) = (1_u64, [0; FRAMINGS.len()]);
        for _ in 0..200_000 {
            // A TCPCLv4 header up to its length, then nine bytes of any header, then BPv6's version.
            let mut window = [0; 40];
            (window[17], window[18], window[39]) = (1, 3, 6);
            for byte in &mut window[30..39] {
                state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                *byte = ALPHABET[(state >> 33) as usize % ALPHABET.len()];
            }
            for (framing, count) in FRAMINGS.iter().zip(&mut found) {
                if (framing.header_before)(&window[..39]).is_some() {
                    *count += 1;
                    assert!(has_candidate(window.last_chunk().unwrap()), "{window:02x?}");
                }
            }
        }
        assert!(!found.contains(&0), "{found:?}");
    }

    #[test]
    fn a_bpv7_bundle_is_found_at_any_offset() {
        for (at, head) in (1..2100).flat_map(|at| [0x88, 0x89, 0x8a, 0x8b, 0x9f].map(|head| (at, head))) {
            let mut bytes = [0x33; 2100];
            (bytes[at - 1], bytes[at]) = (head, 7);
            assert_eq!(find_version(&bytes, 1, Some), Some(at));
        }
    }
}
