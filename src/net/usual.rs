//! The fast path: a whole TCP segment or UDP datagram, straight in IPv4 with no options, straight in Ethernet.

use std::net::Ipv4Addr;

use super::tcp::Segment;
use super::{Body, Dissected, FiveTuple, IpPair, Transport, tunnel};
use crate::base::wire::Reader;
use crate::capture::{Packet, link_type};

const ETHERNET: usize = 14;
const IPV4: usize = 20;
const TCP: usize = 20;
const UDP: usize = 8;

#[inline]
pub fn dissect<'a>(packet: &Packet<'a>) -> Option<Dissected<'a>> {
    let (headers, rest) = packet.data.split_first_chunk::<{ ETHERNET + IPV4 }>()?;
    let ip = &headers[ETHERNET..];
    let is_fragment = half(ip, 6) & 0x3fff != 0;
    if packet.link_type != link_type::ETHERNET || headers[12..15] != [0x08, 0, 0x45] || is_fragment {
        return None;
    }
    let rest = rest.get(..usize::from(half(ip, 2)).checked_sub(IPV4)?)?;
    let [from, to] = [12, 16].map(|at| Ipv4Addr::from_bits(word(ip, at)).into());
    let ends = |header: &[u8], transport| FiveTuple {
        hosts: IpPair { from, to },
        from_port: half(header, 0),
        to_port: half(header, 2),
        transport,
    };
    match ip[9] {
        6 => {
            let header = rest.first_chunk::<TCP>()?;
            let (size, flags) = (usize::from(header[12] >> 4) * 4, header[13]);
            let segment = Segment {
                sequence: word(header, 4),
                acknowledged: (flags & 0x10 != 0).then(|| word(header, 8)),
                syn: flags & 0x02 != 0,
                fin: flags & 0x01 != 0,
                rst: flags & 0x04 != 0,
                body: Body::whole(rest.get(size..).filter(|_| size >= TCP)?),
            };
            Some(Dissected::Tcp(ends(header, Transport::Tcp), segment))
        }
        17 => {
            let (header, data) = rest.split_first_chunk::<UDP>()?;
            let is_plain = usize::from(half(header, 4)) == rest.len()
                && tunnel::over_udp(half(header, 2), &mut Reader::new(data)).is_err();
            is_plain.then(|| Dissected::Udp(ends(header, Transport::Udp), Body::whole(data)))
        }
        _ => None,
    }
}

/// These two read only headers whose size has been checked.
#[inline]
fn half(header: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([header[at], header[at + 1]])
}

#[inline]
fn word(header: &[u8], at: usize) -> u32 {
    u32::from_be_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]])
}
