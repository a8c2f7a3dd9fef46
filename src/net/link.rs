//! Link layers. Each function reads one header and names the layer after it.

use super::dissect::Layer;
use crate::base::wire::{Error, Reader, Result};
use crate::capture::link_type;

pub const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
const MPLS: [u16; 2] = [0x8847, 0x8848];
const VLAN: [u16; 4] = [0x8100, 0x88a8, 0x9100, 0x9200];
const BRIDGED_ETHERNET: u16 = 0x6558;
const PPPOE_SESSION: u16 = 0x8864;
const PPP: u16 = 0x880b;
const PROVIDER_BACKBONE: u16 = 0x88e7;
const LONGEST_802_3_FRAME: u16 = 1500;
const SNAP: [u8; 3] = [0xaa, 0xaa, 0x03];

/// `None` for a link type that is not supported.
#[inline]
pub fn first_layer(link: u16, frame: &mut Reader<'_>) -> Option<Result<Layer>> {
    let ether_type_at = |frame: &mut Reader<'_>, before, after| {
        frame.take(before)?;
        let ether_type = frame.u16()?;
        frame.take(after).map(|_| Layer::EtherType(ether_type))
    };
    Some(match link {
        link_type::ETHERNET => ether_type_at(frame, 12, 0),
        link_type::LINUX_SLL => ether_type_at(frame, 14, 0),
        link_type::LINUX_SLL2 => ether_type_at(frame, 0, 18),
        link_type::CISCO_HDLC => ether_type_at(frame, 2, 0),
        // The address family's value and byte order differ between systems; the IP version does not.
        link_type::NULL | link_type::LOOP => frame.take(4).map(|_| Layer::Ip),
        link_type::RAW | link_type::DLT_RAW | link_type::IPV4 | link_type::IPV6 => Ok(Layer::Ip),
        link_type::PPP | link_type::PPP_HDLC => ppp(frame),
        _ => return None,
    })
}

pub fn ethernet(frame: &mut Reader<'_>) -> Result<Layer> {
    frame.take(12)?;
    frame.u16().map(Layer::EtherType)
}

#[inline]
pub fn ether_type(code: u16, frame: &mut Reader<'_>) -> Result<Layer> {
    match code {
        IPV4 | IPV6 => Ok(Layer::Ip),
        BRIDGED_ETHERNET => Ok(Layer::Ethernet),
        PROVIDER_BACKBONE => frame.take(4).map(|_| Layer::Ethernet),
        PPPOE_SESSION => frame.take(6).and_then(|_| ppp(frame)),
        PPP => ppp(frame),
        _ if MPLS.contains(&code) => Ok(Layer::Mpls),
        _ if VLAN.contains(&code) => frame.u32().map(|tag| Layer::EtherType(tag as u16)),
        ..=LONGEST_802_3_FRAME if frame.rest().starts_with(&SNAP) => {
            frame.u64().map(|header| Layer::EtherType(header as u16))
        }
        _ => Err(Error::Invalid),
    }
}

fn ppp(frame: &mut Reader<'_>) -> Result<Layer> {
    if frame.rest().starts_with(&[0xff, 0x03]) {
        frame.take(2)?;
    }
    // An odd first byte is a compressed protocol field (RFC 1661 §6.5).
    let protocol = if frame.peek()? & 1 == 1 { frame.u8()?.into() } else { frame.u16()? };
    match protocol {
        0x21 | 0x57 => Ok(Layer::Ip),
        0x281 | 0x283 => Ok(Layer::Mpls),
        _ => Err(Error::Invalid),
    }
}
