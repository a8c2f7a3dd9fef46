//! UDPCLv2 extension maps (draft-ietf-dtn-udpcl), each the payload of one datagram.

use super::cbor::{array, bytes, map, text, uint};

pub const KEEPALIVE: [u8; 4] = [0; 4];

pub fn node_id(node: &str) -> Vec<u8> {
    map(&[(4, text(node))])
}

/// A whole bundle in one transfer item.
pub fn transfer(id: u64, bundle: &[u8]) -> Vec<u8> {
    map(&[(2, array(&[uint(id), bytes(bundle)]))])
}

pub fn segment(id: u64, total: u64, offset: u64, data: &[u8]) -> Vec<u8> {
    map(&[(2, array(&[uint(id), uint(total), uint(offset), bytes(data)]))])
}

/// A whole bundle in segments of `size` bytes.
pub fn segments(id: u64, bundle: &[u8], size: usize) -> Vec<Vec<u8>> {
    let pieces = bundle.chunks(size).zip((0..).step_by(size));
    pieces.map(|(piece, offset)| segment(id, bundle.len() as u64, offset, piece)).collect()
}
