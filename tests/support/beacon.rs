//! Discovery beacons, each the payload of one datagram.

use super::cbor::{array, bytes, map, text, uint};
use super::eid::{self, Eid};
use super::{counted, join};

pub const DTN7_PORT: u16 = 3003;
pub const IPND_PORT: u16 = 4551;

/// A dtn7-rs beacon with a service block and a period.
pub fn dtn7(node: impl Into<Eid>) -> Vec<u8> {
    let services = array(&[array(&[array(&[text("mtcp"), uint(16162)])]), map(&[(63, bytes(b"relay"))])]);
    array(&[uint(7), uint(7), eid::encode(node), uint(12), services, uint(10)])
}

/// An IPND beacon of version 2 or 4, with a period.
pub fn ipnd(version: u8, node: &str) -> Vec<u8> {
    join(&[&[version, 0x09, 0, 12], &counted(node), &[10]])
}

/// An IPND version 1 beacon without services. Its length covers the whole beacon.
pub fn ipnd1(node: &str) -> Vec<u8> {
    join(&[&[1, 0, node.len() as u8 + 4], &counted(node)])
}

/// A DTN2 announcement of a TCP convergence layer.
pub fn dtn2(node: &str) -> Vec<u8> {
    let length = node.len() as u16;
    let address = join(&[&[192, 0, 2, 1], &4556u16.to_be_bytes()]);
    join(&[&[1, 10], &(12 + length).to_be_bytes(), &address, &length.to_be_bytes(), node.as_bytes()])
}
