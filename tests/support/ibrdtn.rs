//! IBR-DTN's datagrams.

use super::join;

pub const PORT: u16 = 5552;

/// The segments of some bundles, with `size` bytes in each, numbered from `first`.
pub fn segments(bundles: &[Vec<u8>], size: usize, first: usize) -> Vec<Vec<u8>> {
    let flagged = bundles.iter().flat_map(|bundle| super::tcpcl4::flagged_chunks(bundle, size));
    flagged
        .zip(first..)
        .map(|((flags, data), number)| join(&[&[2, flags << 4 | (number % 16) as u8], data]))
        .collect()
}

pub fn beacon(node: &str) -> Vec<u8> {
    join(&[&[1, 0], &super::beacon::ipnd(2, node)])
}

pub fn acknowledgement(next: u8) -> Vec<u8> {
    vec![4, next]
}

pub fn refusal(next: u8) -> Vec<u8> {
    vec![8, next]
}
