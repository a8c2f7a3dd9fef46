//! BPv7 administrative records (RFC 9171 §6.1) and encapsulation, as payloads.

use super::bpv7::CREATED;
use super::cbor::{self, array, uint, uints};
use super::eid::{self, Eid};

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Received,
    Forwarded,
    Delivered,
    Deleted,
}

/// A record of any type, with encoded content.
pub fn new(kind: u64, content: Vec<u8>) -> Vec<u8> {
    array(&[uint(kind), content])
}

/// A report that a bundle from `subject` was delivered.
pub fn status_report(subject: impl Into<Eid>) -> Vec<u8> {
    status_report_of(Status::Delivered, 0, subject, [CREATED * 1000, 0])
}

/// A report on the bundle with that source and creation timestamp.
pub fn status_report_of(
    status: Status,
    reason: u64,
    subject: impl Into<Eid>,
    timestamp: [u64; 2],
) -> Vec<u8> {
    let assertions = [0, 1, 2, 3].map(|index| array(&[cbor::boolean(index == status as u8)]));
    new(1, array(&[array(&assertions), uint(reason), eid::encode(subject), uints(&timestamp)]))
}

/// A bundle-in-bundle record, of type 3, 7 or 64443.
pub fn bibe(kind: u64, inner: &[u8]) -> Vec<u8> {
    new(kind, array(&[uint(0), uint(0), cbor::bytes(inner)]))
}

/// Hardy's encapsulation: an ordinary payload, not a record.
pub fn recordless_bibe(inner: &[u8]) -> Vec<u8> {
    array(&[uint(0), uint(0), uint(0), cbor::bytes(inner)])
}

/// `inner` in segments of `size` bytes, each an ordinary payload.
pub fn segments(transfer: u64, inner: &[u8], size: usize) -> Vec<Vec<u8>> {
    let segment =
        |(piece, at)| array(&[uint(transfer), uint(inner.len() as u64), uint(at), cbor::bytes(piece)]);
    inner.chunks(size).zip((0..).step_by(size)).map(segment).collect()
}

/// A CCSDS compressed custody signal that accepts bundles for `destination`.
pub fn custody_signal(destination: impl Into<Eid>) -> Vec<u8> {
    new(13, cbor::map(&[(1, array(&[array(&[eid::encode(destination), uint(40), uint(3)])]))]))
}

/// A CCSDS compressed reporting signal about delivered bundles.
pub fn reporting_signal(destination: impl Into<Eid>, block_source: impl Into<Eid>) -> Vec<u8> {
    let sequence = array(&[eid::encode(destination), uint(40), uints(&[2, 1, 4]), eid::encode(block_source)]);
    new(14, cbor::map(&[(2, array(&[sequence]))]))
}
