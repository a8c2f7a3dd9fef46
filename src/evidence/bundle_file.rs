//! Wraps a bundle file in packets, so that it can go into a capture. One LTP block holds any number of bundles of any size.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use etherparse::PacketBuilder;

use crate::capture::{Packet, PacketRef, link_type};
use crate::net::LinkEnds;

const SEGMENT_SIZE: usize = 32 << 10;
const TTL: u8 = 64;
const LTP_PORT: u16 = 1113;
/// Segment types (RFC 5326 §3.1.2).
const RED_DATA: u8 = 0;
const RED_END_OF_BLOCK: u8 = 3;
const BUNDLE_CLIENT: u64 = 1;

/// The ends of the made-up link. No domain would list 0.0.0.0, so the link is a border, as a bundle file's is.
pub fn wrapper_ends() -> LinkEnds {
    let unspecified = IpAddr::from(Ipv4Addr::UNSPECIFIED).into();
    LinkEnds { from: unspecified, to: unspecified }
}

#[derive(Default)]
pub struct LtpWrapper {
    /// Bytes are held back until it is known whether they end the block.
    pending: Vec<u8>,
    /// Where `pending` starts in the block.
    offset: u64,
}

impl LtpWrapper {
    /// Takes a file's next bytes, which are empty at its end.
    pub fn wrap(
        &mut self,
        packet: PacketRef,
        bytes: &[u8],
        take: &mut impl FnMut(&Packet<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let PacketRef { number, time, tap, .. } = packet;
        let held_back = if bytes.is_empty() { 0 } else { SEGMENT_SIZE };
        self.pending.extend_from_slice(bytes);
        while self.pending.len() > held_back {
            let mut data = Vec::new();
            let headers = PacketBuilder::ipv4([0; 4], [0; 4], TTL).udp(LTP_PORT, LTP_PORT);
            headers.write(&mut data, &self.next_segment(number)).map_err(io::Error::other)?;
            let length = data.len() as u32;
            take(&Packet { number, time, tap, link_type: link_type::RAW, data: &data, length })?;
        }
        Ok(())
    }

    /// A data segment (RFC 5326 §3.2.1).
    fn next_segment(&mut self, session: u64) -> Vec<u8> {
        let length = self.pending.len().min(SEGMENT_SIZE);
        let is_last = length == self.pending.len();
        let (engine, extension_counts, checkpoint_serial, report_serial) = (0, 0, 1, 0);
        let mut segment = vec![if is_last { RED_END_OF_BLOCK } else { RED_DATA }];
        let header = [engine, session, extension_counts, BUNDLE_CLIENT, self.offset, length as u64];
        segment.extend(header.into_iter().flat_map(sdnv));
        if is_last {
            segment.extend([checkpoint_serial, report_serial].into_iter().flat_map(sdnv));
        }
        segment.extend(self.pending.drain(..length));
        self.offset = if is_last { 0 } else { self.offset + length as u64 };
        segment
    }
}

fn sdnv(number: u64) -> impl Iterator<Item = u8> {
    let groups = number.checked_ilog2().map_or(1, |bits| bits / 7 + 1);
    (0..groups).rev().map(move |group| (number >> (7 * group)) as u8 & 0x7f | u8::from(group > 0) << 7)
}
