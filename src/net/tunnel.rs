//! Tunnels, as mirror ports deliver them. Each function reads one header and names the layer after it.

use etherparse::EtherType;

use super::link::Layer;
use crate::base::wire::{Error, Reader, Result, require};

const GRE_CHECKSUM: u16 = 0x8000;
const GRE_KEY: u16 = 0x2000;
const GRE_SEQUENCE: u16 = 0x1000;
const GRE_ACKNOWLEDGEMENT: u16 = 0x0080;
const ERSPAN_1_OR_2: u16 = 0x88be;
const ERSPAN_3: u16 = 0x22eb;
const ERSPAN_IP_FRAME: u16 = 2;

const VXLAN_PORTS: [u16; 2] = [4789, 8472];
const GRE_PORT: u16 = 4754;
const GENEVE_PORT: u16 = 6081;
const MPLS_PORT: u16 = 6635;

/// RFC 2784 and RFC 2890, with ERSPAN inside.
pub fn gre(packet: &mut Reader<'_>) -> Result<Layer> {
    let (flags, protocol) = (packet.u16()?, packet.u16()?);
    let options = flags & (GRE_CHECKSUM | GRE_KEY | GRE_SEQUENCE | GRE_ACKNOWLEDGEMENT);
    packet.take(4 * u64::from(options.count_ones()))?;
    match protocol {
        // Type I has no header of its own, and is known by its lack of a sequence number.
        ERSPAN_1_OR_2 if flags & GRE_SEQUENCE == 0 => Ok(Layer::Ethernet),
        ERSPAN_1_OR_2 => packet.take(8).map(|_| Layer::Ethernet),
        ERSPAN_3 => {
            packet.take(10)?;
            let bits = packet.u16()?;
            let (frame_type, has_subheader) = (bits >> 10 & 0x1f, bits & 1);
            packet.take(8 * u64::from(has_subheader))?;
            Ok(if frame_type == ERSPAN_IP_FRAME { Layer::Ip } else { Layer::Ethernet })
        }
        _ => Ok(Layer::EtherType(EtherType(protocol))),
    }
}

/// The label stack does not say what it carries, so that is told by content (RFC 4385 §2).
pub fn mpls(packet: &mut Reader<'_>) -> Result<Layer> {
    const BOTTOM_OF_STACK: u32 = 0x100;
    while packet.u32()? & BOTTOM_OF_STACK == 0 {}
    let rest = packet.rest();
    let length_at = |at: usize| rest.get(at..at + 2).map(|b| usize::from(b[0]) << 8 | usize::from(b[1]));
    let fits = match packet.peek()? >> 4 {
        4 => length_at(2) == Some(rest.len()),
        6 => length_at(4).map(|payload| payload + 40) == Some(rest.len()),
        _ => false,
    };
    match packet.peek()? >> 4 {
        _ if fits => Ok(Layer::Ip),
        0 if rest.get(4..).is_some_and(is_ethernet) => packet.take(4).map(|_| Layer::Ethernet),
        _ if is_ethernet(rest) => Ok(Layer::Ethernet),
        4 | 6 => Ok(Layer::Ip),
        0 => packet.take(4).map(|_| Layer::Ethernet),
        _ => Ok(Layer::Ethernet),
    }
}

/// Whether a frame has an EtherType that its next byte agrees with.
fn is_ethernet(frame: &[u8]) -> bool {
    matches!(
        frame.get(12..),
        Some([0x08, 0, 0x45..=0x4f, ..] | [0x86, 0xdd, 0x60..=0x6f, ..] | [0x81, 0, ..] | [0x88, 0xa8, ..])
    )
}

/// Fails where a datagram is no tunnel. VXLAN is known by content too, since mirrors use any port.
#[inline(always)]
pub fn over_udp(port: u16, datagram: &mut Reader<'_>) -> Result<Layer> {
    match (port, datagram.rest()) {
        (_, [0x08, 0, 0, 0, _, _, _, 0, frame @ ..]) if is_ethernet(frame) => {
            datagram.take(8).map(|_| Layer::Ethernet)
        }
        (_, [flags, _, _, _, _, _, _, _, frame @ ..]) if VXLAN_PORTS.contains(&port) => {
            require(flags & 0x08 != 0 && is_ethernet(frame))?;
            datagram.take(8).map(|_| Layer::Ethernet)
        }
        (GENEVE_PORT, &[options @ 0..0x40, _, high, low, ..]) => {
            let protocol = u16::from_be_bytes([high, low]);
            require(protocol >= EtherType::IPV4.0)?;
            datagram.take(8 + 4 * u64::from(options)).map(|_| Layer::EtherType(EtherType(protocol)))
        }
        (GRE_PORT, [flags, 0, ..]) if flags & 0x4f == 0 => gre(datagram),
        (MPLS_PORT, _) => mpls(datagram)
            .and_then(|layer| require(layer == Layer::Ip || is_ethernet(datagram.rest())).map(|()| layer)),
        _ => Err(Error::Invalid),
    }
}
