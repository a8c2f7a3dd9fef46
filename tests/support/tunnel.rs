//! Tunnels and mirror-port encapsulations. Each wraps an inner IP packet in an outer one.

use super::net::{ether_type, is_ipv6};
use super::{Hop, Link, Packet, join};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tunnel {
    IpInIp,
    Gre,
    /// GRE with a key and a sequence number.
    GreKeyed,
    /// Ethernet in GRE.
    GreBridged,
    Erspan1,
    Erspan2,
    Erspan3,
    Vxlan,
    MplsInGre,
}

impl Tunnel {
    pub const ALL: [Self; 9] = [
        Self::IpInIp,
        Self::Gre,
        Self::GreKeyed,
        Self::GreBridged,
        Self::Erspan1,
        Self::Erspan2,
        Self::Erspan3,
        Self::Vxlan,
        Self::MplsInGre,
    ];

    pub fn wrap(self, outer: Hop, inner: &[u8]) -> Packet {
        let gre = |parts: &[&[u8]]| outer.ip(47, &join(parts));
        let frame = Link::Ethernet.frame(inner);
        match self {
            Self::IpInIp => outer.ip(if is_ipv6(inner) { 41 } else { 4 }, inner),
            Self::Gre => gre(&[&[0, 0], &ether_type(inner), inner]),
            Self::GreKeyed => gre(&[&[0x30, 0], &ether_type(inner), &[0, 0, 0, 42, 0, 0, 0, 1], inner]),
            Self::GreBridged => gre(&[&[0, 0, 0x65, 0x58], &frame]),
            Self::Erspan1 => gre(&[&[0, 0, 0x88, 0xbe], &frame]),
            Self::Erspan2 => gre(&[&[0x10, 0, 0x88, 0xbe, 0, 0, 0, 1], &[0x10, 0, 0, 5, 0, 0, 0, 0], &frame]),
            Self::Erspan3 => gre(&[&[0x10, 0, 0x22, 0xeb, 0, 0, 0, 1], &[0x20, 0, 0, 5], &[0; 8], &frame]),
            Self::Vxlan => outer.udp(4789, &join(&[&[0x08, 0, 0, 0, 0, 0, 42, 0], &frame])),
            Self::MplsInGre => gre(&[&[0, 0, 0x88, 0x47], &MPLS_LABELS, inner]),
        }
    }

    pub fn wrap_all(self, outer: Hop, packets: &[Packet]) -> Vec<Packet> {
        packets.iter().map(|inner| self.wrap(outer, inner)).collect()
    }
}

/// A stack of labels 100 and 200.
pub const MPLS_LABELS: [u8; 8] = [0x00, 0x06, 0x40, 64, 0x00, 0x0c, 0x81, 64];
