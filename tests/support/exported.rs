//! Wireshark's exported PDUs.

use std::net::IpAddr;

use super::{Hop, Link, join, pcap_as};

pub const TCP: u32 = 2;
pub const UDP: u32 = 3;

/// The tags of a record.
#[derive(Clone)]
pub struct Tags(Vec<u8>);

impl Tags {
    pub fn of(dissector: &str) -> Self {
        Self(Vec::new()).tag(12, dissector.as_bytes())
    }

    pub fn tag(self, kind: u16, value: &[u8]) -> Self {
        let padded = value.len().next_multiple_of(4);
        Self(join(&[
            &self.0,
            &kind.to_be_bytes(),
            &(padded as u16).to_be_bytes(),
            value,
            &[0; 3][..padded - value.len()],
        ]))
    }

    pub fn between(self, hop: Hop) -> Self {
        [(hop.from, 0), (hop.to, 1)].into_iter().fold(self, |tags, (address, end)| match address {
            IpAddr::V4(address) => tags.tag(20 + end, &address.octets()),
            IpAddr::V6(address) => tags.tag(22 + end, &address.octets()),
        })
    }

    pub fn ports(self, kind: u32, from: u32, to: u32) -> Self {
        self.tag(24, &kind.to_be_bytes()).tag(25, &from.to_be_bytes()).tag(26, &to.to_be_bytes())
    }

    /// Where the PDU lies in its TCP stream.
    pub fn at(self, sequence: u32, is_reassembled: bool) -> Self {
        self.tag(
            34,
            &join(&[&[0, 1], &sequence.to_be_bytes(), &[0; 8], &[is_reassembled.into(), 0, 0x18, 0, 0]]),
        )
    }

    pub fn record(&self, pdu: &[u8]) -> Vec<u8> {
        join(&[&self.0, &[0; 4], pdu])
    }
}

pub fn file(records: &[Vec<u8>]) -> Vec<u8> {
    pcap_as(Link::Other(252), records)
}
