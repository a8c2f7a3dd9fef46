//! IPv4, IPv6 and UDP, with correct lengths and checksums.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::join;

/// An IP packet without a link header.
pub type Packet = Vec<u8>;

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

/// The network of [`INTERNAL`] and of the near end of [`BORDER`].
pub const INSIDE: &str = "192.0.2.0/24";
pub const BORDER: Hop = Hop::v4([192, 0, 2, 1], [198, 51, 100, 1]);
pub const INTERNAL: Hop = Hop::v4([192, 0, 2, 10], [192, 0, 2, 1]);
pub const BORDER_V6: Hop = Hop {
    from: IpAddr::V6(Ipv6Addr::new(0x2001, 0xdb8, 0xa, 0, 0, 0, 0, 1)),
    to: IpAddr::V6(Ipv6Addr::new(0x2001, 0xdb8, 0xb, 0, 0, 0, 0, 1)),
};

/// One direction between two hosts.
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    pub from: IpAddr,
    pub to: IpAddr,
}

impl Hop {
    pub fn new(from: &str, to: &str) -> Self {
        Self { from: from.parse().expect("an address"), to: to.parse().expect("an address") }
    }

    pub const fn v4(from: [u8; 4], to: [u8; 4]) -> Self {
        Self { from: IpAddr::V4(Ipv4Addr::from_octets(from)), to: IpAddr::V4(Ipv4Addr::from_octets(to)) }
    }

    /// From the `n`th of 16 million hosts to the partner.
    pub fn numbered(n: usize) -> Self {
        Self::v4((0x0a00_0001 + n as u32).to_be_bytes(), [198, 51, 100, 1])
    }

    pub fn back(self) -> Self {
        Self { from: self.to, to: self.from }
    }

    fn addresses(self) -> Vec<u8> {
        match (self.from, self.to) {
            (IpAddr::V4(from), IpAddr::V4(to)) => [from.octets(), to.octets()].concat(),
            (IpAddr::V6(from), IpAddr::V6(to)) => [from.octets(), to.octets()].concat(),
            _ => panic!("{self:?} mixes IPv4 and IPv6"),
        }
    }

    pub fn ip(self, protocol: u8, data: &[u8]) -> Packet {
        if self.from.is_ipv4() {
            ipv4(&self.addresses(), protocol, [0; 2], data)
        } else {
            ipv6(&self.addresses(), protocol, data)
        }
    }

    /// A packet of a TCP or UDP segment, whose checksum is filled in at `checksum_at`.
    pub fn transport(self, protocol: u8, mut segment: Vec<u8>, checksum_at: usize) -> Packet {
        let pseudo_header = sum(&self.addresses()) + u64::from(protocol) + segment.len() as u64;
        // In UDP a zero would mean "no checksum".
        let value = match checksum(pseudo_header + sum(&segment)) {
            [0, 0] if protocol == UDP => [0xff; 2],
            value => value,
        };
        segment[checksum_at..checksum_at + 2].copy_from_slice(&value);
        self.ip(protocol, &segment)
    }

    /// A datagram from port 49152.
    pub fn udp(self, port: u16, data: &[u8]) -> Packet {
        self.udp_from(49_152, port, data)
    }

    pub fn udp_from(self, from_port: u16, port: u16, data: &[u8]) -> Packet {
        let header = [from_port, port, length(8 + data.len()), 0].map(u16::to_be_bytes);
        self.transport(UDP, join(&[header.as_flattened(), data]), 6)
    }

    pub fn datagrams(self, port: u16, payloads: &[Vec<u8>]) -> Vec<Packet> {
        payloads.iter().map(|data| self.udp(port, data)).collect()
    }

    /// An ICMP or ICMPv6 "port unreachable" that quotes a packet.
    pub fn unreachable(self, quoted: &[u8]) -> Packet {
        if self.from.is_ipv6() {
            return self.transport(58, join(&[&[1, 4, 0, 0, 0, 0, 0, 0], quoted]), 2);
        }
        self.ip(1, &join(&[&[3, 3], &checksum(0x0303 + sum(quoted)), &[0; 4], quoted]))
    }
}

pub fn is_ipv6(packet: &[u8]) -> bool {
    packet.first().is_some_and(|first| first >> 4 == 6)
}

pub fn ether_type(packet: &[u8]) -> [u8; 2] {
    if is_ipv6(packet) { [0x86, 0xdd] } else { [0x08, 0x00] }
}

/// What follows the IP header of a packet built here.
pub fn ip_payload(packet: &[u8]) -> &[u8] {
    &packet[if is_ipv6(packet) { 40 } else { 20 }..]
}

/// Cuts a packet into fragments of `size` bytes, a multiple of 8.
pub fn fragments(packet: &[u8], id: u16, size: usize) -> Vec<Packet> {
    let whole = ip_payload(packet);
    let pieces = whole.chunks(size).zip((0..).step_by(size));
    pieces.map(|(piece, at)| fragment(packet, id, at, piece, at + piece.len() < whole.len())).collect()
}

/// A fragment with any content, and the addresses and protocol of `packet`.
pub fn fragment(packet: &[u8], id: u16, offset: usize, data: &[u8], more: bool) -> Packet {
    if is_ipv6(packet) {
        let position = (offset as u16 | u16::from(more)).to_be_bytes();
        ipv6(&packet[8..40], 44, &join(&[&[packet[6], 0], &position, &u32::from(id).to_be_bytes(), data]))
    } else {
        ipv4(&packet[12..20], packet[9], [id, u16::from(more) << 13 | (offset / 8) as u16], data)
    }
}

/// Adds padding options: in the header for IPv4, as a destination options header for IPv6.
pub fn with_options(packet: &[u8]) -> Packet {
    if is_ipv6(packet) {
        return ipv6(&packet[8..40], 60, &join(&[&[packet[6], 0, 1, 4, 0, 0, 0, 0], &packet[40..]]));
    }
    let mut header =
        join(&[&[0x46, 0], &length(packet.len() + 4).to_be_bytes(), &packet[4..20], &[1, 1, 1, 0]]);
    seal_ipv4(&mut header);
    join(&[&header, &packet[20..]])
}

fn ipv4(addresses: &[u8], protocol: u8, [id, position]: [u16; 2], data: &[u8]) -> Packet {
    let words = [0x4500, length(20 + data.len()), id, position, 64 << 8 | u16::from(protocol), 0];
    let mut packet = join(&[words.map(u16::to_be_bytes).as_flattened(), addresses, data]);
    seal_ipv4(&mut packet[..20]);
    packet
}

fn seal_ipv4(header: &mut [u8]) {
    header[10..12].fill(0);
    let value = checksum(sum(header));
    header[10..12].copy_from_slice(&value);
}

fn ipv6(addresses: &[u8], next_header: u8, data: &[u8]) -> Packet {
    join(&[&[0x60, 0, 0, 0], &length(data.len()).to_be_bytes(), &[next_header, 64], addresses, data])
}

fn length(bytes: usize) -> u16 {
    bytes.try_into().expect("a packet of at most 64 KiB")
}

fn sum(data: &[u8]) -> u64 {
    let (words, rest) = data.as_chunks();
    let odd = rest.first().map_or(0, |&byte| u64::from(byte) << 8);
    words.iter().fold(odd, |sum, &word| sum + u64::from(u16::from_be_bytes(word)))
}

/// The Internet checksum (RFC 1071) of data with that sum.
fn checksum(mut sum: u64) -> [u8; 2] {
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    (!(sum as u16)).to_be_bytes()
}
