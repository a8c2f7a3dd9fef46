//! Puts a bare bundle file into packets. One LTP block holds any size and any number of bundles.

use std::io;
use std::net::Ipv4Addr;

use etherparse::PacketBuilder;

use crate::capture::{Packet, PacketRef, link_type};
use crate::net::LinkEnds;

const SEGMENT: usize = 32 << 10;
const LTP_PORT: u16 = 1113;
const RED: u8 = 0;
const RED_END_OF_BLOCK: u8 = 3;
const BUNDLE_CLIENT: u64 = 1;

/// No domain would list these, so the link is a border, as a file's is.
pub fn hosts() -> LinkEnds {
    let unspecified = std::net::IpAddr::from(Ipv4Addr::UNSPECIFIED).into();
    LinkEnds { from: unspecified, to: unspecified }
}

#[derive(Default)]
pub struct Wrapper {
    waiting: Vec<u8>,
    offset: u64,
}

impl Wrapper {
    /// Takes a file's next bytes, which are empty at its end.
    pub fn wrap(
        &mut self,
        packet: PacketRef,
        bytes: &[u8],
        take: &mut impl FnMut(&Packet<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.waiting.extend_from_slice(bytes);
        while self.waiting.len() > if bytes.is_empty() { 0 } else { SEGMENT } {
            let size = self.waiting.len().min(SEGMENT);
            let is_last = size == self.waiting.len();
            let (engine, extensions, serials) = (0, 0, if is_last { &[1, 0][..] } else { &[] });
            let mut segment = vec![if is_last { RED_END_OF_BLOCK } else { RED }];
            for number in [engine, packet.number, extensions, BUNDLE_CLIENT, self.offset, size as u64]
                .iter()
                .chain(serials)
            {
                let groups = number.checked_ilog2().map_or(1, |bits| bits / 7 + 1);
                segment.extend(
                    (0..groups).rev().map(|at| (number >> (7 * at)) as u8 & 0x7f | u8::from(at > 0) << 7),
                );
            }
            segment.extend(self.waiting.drain(..size));
            self.offset = if is_last { 0 } else { self.offset + size as u64 };
            let mut data = Vec::new();
            let headers = PacketBuilder::ipv4([0; 4], [0; 4], 64).udp(LTP_PORT, LTP_PORT);
            headers.write(&mut data, &segment).map_err(io::Error::other)?;
            let PacketRef { number, time, tap, .. } = packet;
            take(&Packet {
                number,
                time,
                tap,
                link_type: link_type::RAW,
                data: &data,
                length: data.len() as u32,
            })?;
        }
        Ok(())
    }
}
