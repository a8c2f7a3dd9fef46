//! Link layers. Each function reads one header and names the layer after it.

use etherparse::{EtherType, Ethernet2HeaderSlice, IpNumber, SingleVlanHeaderSlice};

use super::link_end::{LinkEnd, LinkEnds};
use super::wlan;
use crate::base::wire::{Error, Reader, Result};
use crate::capture::link_type;

/// What comes next in a frame.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Layer {
    Ethernet,
    EtherType(EtherType),
    Mpls,
    /// Either version.
    Ip,
    Protocol(IpNumber),
    /// The encrypted body of an 802.11 frame.
    ProtectedWlan,
    Unknown,
}

const MPLS_UNICAST: EtherType = EtherType(0x8847);
const MPLS_MULTICAST: EtherType = EtherType(0x8848);
const OLD_QINQ: EtherType = EtherType(0x9200);
pub const VLAN_TAGS: [EtherType; 4] = [
    EtherType::VLAN_TAGGED_FRAME,
    EtherType::PROVIDER_BRIDGING,
    EtherType::VLAN_DOUBLE_TAGGED_FRAME,
    OLD_QINQ,
];
const BRIDGED_ETHERNET: EtherType = EtherType(0x6558);
const PPPOE_SESSION: EtherType = EtherType(0x8864);
const PPP: EtherType = EtherType(0x880b);
const PROVIDER_BACKBONE: EtherType = EtherType(0x88e7);
pub const LONGEST_802_3_FRAME: u16 = 1500;
const SNAP: [u8; 3] = [0xaa, 0xaa, 0x03];

const PPP_ADDRESS_AND_CONTROL: [u8; 2] = [0xff, 0x03];
const PPP_IPV4: u16 = 0x21;
const PPP_IPV6: u16 = 0x57;
const PPP_MPLS_UNICAST: u16 = 0x281;
const PPP_MPLS_MULTICAST: u16 = 0x283;

/// `None` for a link type that is not supported.
#[inline(always)]
pub fn first_layer(link: u16, frame: &mut Reader<'_>) -> Option<Result<Layer>> {
    Some(match link {
        link_type::ETHERNET => ethernet(frame),
        // etherparse refuses a cooked header from any kind of device that it does not know.
        link_type::LINUX_SLL => ether_type_between(14, 0, frame),
        link_type::LINUX_SLL2 => ether_type_between(0, 18, frame),
        link_type::CISCO_HDLC => ether_type_between(2, 0, frame),
        // The address family's value and byte order differ between systems; the IP version does not.
        link_type::NULL | link_type::LOOP => frame.take(4).map(|_| Layer::Ip),
        link_type::RAW | link_type::DLT_RAW | link_type::IPV4 | link_type::IPV6 => Ok(Layer::Ip),
        link_type::PPP | link_type::PPP_HDLC => ppp(frame),
        link_type::IEEE802_11 | link_type::RADIOTAP => frame.out_of_line(|frame| wlan(link, frame)),
        link_type::NFLOG => frame.out_of_line(nflog),
        _ => return None,
    })
}

/// The IDs in the VLAN tags that follow a frame's link header, from the outermost.
pub fn vlan_ids(link: u16, frame: &[u8]) -> impl Iterator<Item = u16> {
    let mut frame = Reader::new(frame);
    let mut layer = first_layer(link, &mut frame).and_then(Result::ok);
    std::iter::from_fn(move || match layer? {
        Layer::EtherType(code) if VLAN_TAGS.contains(&code) => {
            let id = SingleVlanHeaderSlice::from_slice(frame.rest()).ok()?.vlan_identifier().value();
            layer = ether_type(code, &mut frame).ok();
            Some(id)
        }
        _ => None,
    })
}

/// The MAC addresses of a frame, as far as its link layer has any.
pub fn ends(link: u16, frame: &[u8]) -> LinkEnds {
    let address = |at: usize| {
        frame.get(at..).and_then(<[u8]>::first_chunk).map_or(LinkEnd::Unknown, |mac| LinkEnd::Mac(*mac))
    };
    match (link, frame) {
        (link_type::ETHERNET, _) => LinkEnds { from: address(6), to: address(0) },
        // A cooked header has only the sender's address, after its length.
        (link_type::LINUX_SLL, [_, _, _, _, 0, 6, ..]) => LinkEnds { from: address(6), to: LinkEnd::Unknown },
        (link_type::LINUX_SLL2, _) if frame.get(11) == Some(&6) => {
            LinkEnds { from: address(12), to: LinkEnd::Unknown }
        }
        (link_type::IEEE802_11 | link_type::RADIOTAP, _) => wlan_header(link, &mut Reader::new(frame))
            .map_or(LinkEnds::UNKNOWN, |it| LinkEnds {
                from: LinkEnd::Mac(it.source),
                to: LinkEnd::Mac(it.destination),
            }),
        _ => LinkEnds::UNKNOWN,
    }
}

fn wlan_header(link: u16, frame: &mut Reader<'_>) -> Result<wlan::Header> {
    if link == link_type::RADIOTAP {
        wlan::skip_radiotap(frame)?;
    }
    wlan::header(frame)
}

#[cold]
fn wlan(link: u16, frame: &mut Reader<'_>) -> Result<Layer> {
    Ok(match wlan_header(link, frame)? {
        wlan::Header { is_protected: true, .. } => Layer::ProtectedWlan,
        // An LLC header follows, as after the length of an IEEE 802.3 frame.
        wlan::Header { is_data: true, .. } => Layer::EtherType(EtherType(0)),
        _ => Layer::Unknown,
    })
}

/// Linux's netfilter log: four bytes, and then attributes in the capturing host's byte order, each padded to four bytes.
#[cold]
fn nflog(frame: &mut Reader<'_>) -> Result<Layer> {
    const PAYLOAD: u8 = 9;
    frame.take(4)?;
    loop {
        // No attribute's type is above 255, which shows the byte order. Its top bits are flags.
        let (length, kind) = match frame.fixed()? {
            [high, low, flags, kind] | [low, high, kind, flags] if flags.trailing_zeros() >= 6 => {
                (u16::from_be_bytes([high, low]), kind)
            }
            _ => return Err(Error::Invalid),
        };
        if kind == PAYLOAD {
            return Ok(Layer::Ip);
        }
        frame.take(u64::from(length).next_multiple_of(4).checked_sub(4).ok_or(Error::Invalid)?)?;
    }
}

/// Reads a header that has this many bytes before its EtherType, and this many after.
fn ether_type_between(before: u64, after: u64, frame: &mut Reader<'_>) -> Result<Layer> {
    frame.take(before)?;
    let ether_type = EtherType(frame.u16()?);
    frame.take(after).map(|_| Layer::EtherType(ether_type))
}

pub fn ethernet(frame: &mut Reader<'_>) -> Result<Layer> {
    let header = Ethernet2HeaderSlice::from_slice(frame.rest()).map_err(|_| Error::Short)?;
    frame.take(header.slice().len() as u64).map(|_| Layer::EtherType(header.ether_type()))
}

pub fn ether_type(code: EtherType, frame: &mut Reader<'_>) -> Result<Layer> {
    match code {
        EtherType::IPV4 | EtherType::IPV6 => Ok(Layer::Ip),
        BRIDGED_ETHERNET => Ok(Layer::Ethernet),
        PROVIDER_BACKBONE => frame.take(4).map(|_| Layer::Ethernet),
        PPPOE_SESSION => frame.take(6).and_then(|_| ppp(frame)),
        PPP => ppp(frame),
        MPLS_UNICAST | MPLS_MULTICAST => Ok(Layer::Mpls),
        _ if VLAN_TAGS.contains(&code) => {
            let tag = SingleVlanHeaderSlice::from_slice(frame.rest()).map_err(|_| Error::Short)?;
            frame.take(tag.slice().len() as u64).map(|_| Layer::EtherType(tag.ether_type()))
        }
        EtherType(..=LONGEST_802_3_FRAME) if frame.rest().starts_with(&SNAP) => {
            ether_type_between(6, 0, frame)
        }
        _ => Err(Error::Invalid),
    }
}

fn ppp(frame: &mut Reader<'_>) -> Result<Layer> {
    if frame.rest().starts_with(&PPP_ADDRESS_AND_CONTROL) {
        frame.take(2)?;
    }
    // An odd first byte is a compressed protocol field (RFC 1661 §6.5).
    let protocol = if frame.peek()? & 1 == 1 { frame.u8()?.into() } else { frame.u16()? };
    match protocol {
        PPP_IPV4 | PPP_IPV6 => Ok(Layer::Ip),
        PPP_MPLS_UNICAST | PPP_MPLS_MULTICAST => Ok(Layer::Mpls),
        _ => Err(Error::Invalid),
    }
}
