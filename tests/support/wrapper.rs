//! Link layers and tunnels beyond those of `capture.rs` and `tunnel.rs`. Most are known to the product by no name.

use super::capture::ethernet;
use super::net::ether_type;
use super::{Hop, Link, Packet, join, pcap_as};

/// The hosts of an outer packet.
pub const MIRROR: Hop = Hop::v4([203, 0, 113, 5], [203, 0, 113, 6]);
pub const WLAN: u16 = 105;
pub const RADIOTAP: u16 = 127;
pub const NFLOG: u16 = 239;
/// A link type that is reserved for private use.
pub const PRIVATE_LINK: u16 = 147;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wrapper {
    /// To the access point, with QoS.
    Wlan,
    /// Between access points, with HT control and a frame check sequence.
    WlanBridge,
    Radiotap,
    /// With padding that only a flag in the radiotap header announces.
    RadiotapPadded,
    Nflog,
    NflogBigEndian,
    UnknownLinkType,
    UnknownEtherType,
    MacSecInClear,
    RawIpAsEthernet,
    /// A VLAN tag that a cooked header does not announce, and that starts like an IP header.
    UnannouncedTag,
    UnknownGreProtocol,
    EspWithoutCipher,
    IcmpEcho,
    Gtp,
    /// With a tag inside that is not known.
    Vxlan,
    /// The longest header and trailer that are allowed.
    LongHeader,
}

impl Wrapper {
    pub const ALL: [Self; 17] = [
        Self::Wlan,
        Self::WlanBridge,
        Self::Radiotap,
        Self::RadiotapPadded,
        Self::Nflog,
        Self::NflogBigEndian,
        Self::UnknownLinkType,
        Self::UnknownEtherType,
        Self::MacSecInClear,
        Self::RawIpAsEthernet,
        Self::UnannouncedTag,
        Self::UnknownGreProtocol,
        Self::EspWithoutCipher,
        Self::IcmpEcho,
        Self::Gtp,
        Self::Vxlan,
        Self::LongHeader,
    ];

    /// The link type, and the frame around an IP packet.
    pub fn frame(self, packet: &[u8]) -> (u16, Vec<u8>) {
        let typed = join(&[&ether_type(packet), packet]);
        let snap = join(&[&[0xaa, 0xaa, 3, 0, 0, 0], &typed]);
        let outer = |outer: Packet| (1, Link::Ethernet.frame(&outer));
        let unknown_tag = ethernet(&[0x89, 0x26, 0, 0, 0, 20], &typed);
        match self {
            Self::Wlan => (WLAN, wlan([0x88, 1], &join(&[&[0; 2], &snap]))),
            Self::WlanBridge => (WLAN, wlan([0x88, 0x83], &join(&[&[0; 12], &snap, &[7; 4]]))),
            Self::Radiotap => (RADIOTAP, join(&[&[0, 0, 200, 0], &[0; 196], &wlan([8, 2], &snap)])),
            Self::RadiotapPadded => {
                let frame = wlan([0x88, 1], &join(&[&[0; 4], &snap]));
                (RADIOTAP, join(&[&[0, 0, 9, 0, 2, 0, 0, 0, 0x20], &frame]))
            }
            Self::Nflog => (NFLOG, nflog(packet, u16::to_le_bytes)),
            Self::NflogBigEndian => (NFLOG, nflog(packet, u16::to_be_bytes)),
            Self::UnknownLinkType => (PRIVATE_LINK, join(&[&[0x7e, 1, 2], packet, &[0x7e]])),
            Self::UnknownEtherType => (1, unknown_tag),
            Self::MacSecInClear => (1, ethernet(&[0x88, 0xe5, 0, 0, 0, 0, 0, 1], &join(&[&typed, &[9; 16]]))),
            Self::RawIpAsEthernet => (1, packet.to_vec()),
            Self::UnannouncedTag => (113, join(&[&Link::Sll.frame(packet)[..16], &[0x60, 0x64], &typed])),
            Self::UnknownGreProtocol => {
                outer(MIRROR.ip(47, &join(&[&[0, 0, 0x88, 0x3e, 1, 2, 3, 4], packet])))
            }
            Self::EspWithoutCipher => {
                outer(MIRROR.ip(50, &join(&[&[0, 0, 1, 0, 0, 0, 0, 1], packet, &[4; 14]])))
            }
            Self::IcmpEcho => outer(MIRROR.ip(1, &join(&[&[8, 0, 0, 0, 0, 1, 0, 1], packet]))),
            Self::Gtp => outer(MIRROR.udp(2152, &join(&[&[0x30, 0xff, 0, 0, 0, 0, 0, 1], packet]))),
            Self::Vxlan => outer(MIRROR.udp(4789, &join(&[&[8, 0, 0, 0, 0, 0, 42, 0], &unknown_tag]))),
            Self::LongHeader => outer(MIRROR.udp(7100, &join(&[&[b'h'; 127], packet, &[b't'; 32]]))),
        }
    }

    pub fn pcap(self, packets: &[Packet]) -> Vec<u8> {
        let (link_types, frames): (Vec<_>, Vec<_>) = packets.iter().map(|packet| self.frame(packet)).unzip();
        pcap_as(Link::Other(link_types[0]), &frames)
    }
}

/// An 802.11 frame with three addresses, which end in 1, 2 and 3.
pub fn wlan(frame_control: [u8; 2], rest: &[u8]) -> Vec<u8> {
    let addresses = [1, 2, 3].map(|last| [2, 0, 0, 0, 0, last]);
    join(&[&frame_control, &[0, 0], addresses.as_flattened(), &[0, 0], rest])
}

/// Its prefix puts the packet too far in to be peeled.
fn nflog(packet: &[u8], order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let attribute = |kind, value: &[u8]| {
        let padding = value.len().next_multiple_of(4) - value.len();
        join(&[&order(4 + value.len() as u16), &order(kind), value, &[0; 3][..padding]])
    };
    join(&[&[2, 0, 0, 1], &attribute(10, &[b'p'; 141]), &attribute(9, packet), &attribute(3, &[0; 48])])
}
