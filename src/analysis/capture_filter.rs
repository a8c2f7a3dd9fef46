//! Applies `-f` to the packets of files. Each frame is shown to the filter in a form that libpcap can judge.

use std::collections::BTreeMap;
use std::net::IpAddr;

use etherparse::{EtherType, PacketBuilder};

use crate::base::error::{Error, Result};
use crate::base::text::printable;
use crate::base::wire::Reader;
use crate::capture::bpf::{Program, filter_error};
use crate::capture::{Packet, link_type};
use crate::net::exported::Pdu;
use crate::net::link::{self, Layer};
use crate::net::{Body, FiveTuple, Transport};

const MAC_ADDRESSES: [u8; 12] = [0; 12];
const VLAN_TAG: usize = 4;

/// What a filter sees of the frames of one link type.
#[derive(Clone, Copy)]
enum View {
    Frame,
    /// libpcap knows `vlan` on few other link types.
    Ethernet,
    IpPacket,
}

pub struct CaptureFilter {
    expression: String,
    names_vlan: bool,
    /// By link type. `None` where the filter cannot be applied.
    programs: BTreeMap<u16, Option<(View, Program)>>,
    rewritten: Vec<u8>,
}

impl CaptureFilter {
    /// Refuses a filter that cannot be applied to each of `link_types`, or to Ethernet if none is known yet.
    pub fn new(expression: &str, link_types: &[u16]) -> Result<Self> {
        let names_vlan =
            expression.split(|c: char| !c.is_alphanumeric() && !"-_.".contains(c)).any(|it| it == "vlan");
        let filter = Self {
            expression: expression.into(),
            names_vlan,
            programs: BTreeMap::new(),
            rewritten: Vec::new(),
        };
        for link in if link_types.is_empty() { &[link_type::ETHERNET] } else { link_types } {
            filter.compile(*link).map_err(|cause| filter.refusal(&cause))?;
        }
        Ok(filter)
    }

    fn refusal(&self, cause: &str) -> Error {
        let compiles = |link| Program::compile(&self.expression, link).is_ok();
        if !compiles(link_type::ETHERNET) && !compiles(link_type::LINUX_SLL2) {
            return filter_error(&self.expression, &cause);
        }
        Error::new(
            format!(
                "the capture filter '{}' cannot work on this input: {}",
                printable(&self.expression),
                printable(cause)
            ),
            "filter by IP address instead, as in -f 'src host 192.0.2.1'",
        )
    }

    fn compile(&self, link: u16) -> std::result::Result<(View, Program), String> {
        let compile = |view, link| Program::compile(&self.expression, link).map(|program| (view, program));
        let other = || {
            if self.names_vlan {
                compile(View::Ethernet, link_type::ETHERNET)
            } else {
                compile(View::IpPacket, link_type::RAW)
            }
        };
        match link {
            // libpcap would expect this system's own number for the address family.
            link_type::NULL | link_type::LOOP => other(),
            link_type::EXPORTED_PDU => compile(View::IpPacket, link_type::RAW),
            _ => compile(View::Frame, link).or_else(|cause| other().map_err(|_| cause)),
        }
    }

    /// A packet that the filter cannot be applied to passes, so that it is still analysed.
    pub fn passes(&mut self, packet: &Packet<'_>) -> bool {
        if !self.programs.contains_key(&packet.link_type) {
            self.programs.insert(packet.link_type, self.compile(packet.link_type).ok());
        }
        let Some(Some((view, program))) = self.programs.get_mut(&packet.link_type) else { return true };
        if packet.link_type == link_type::EXPORTED_PDU {
            let missing = (packet.length as usize).saturating_sub(packet.data.len());
            let pdu = Pdu::parse(Body::whole(packet.data));
            return pdu
                .and_then(|pdu| as_ip_packet(&pdu, &mut self.rewritten))
                .is_none_or(|it| program.passes(it, missing));
        }
        let (frame, mut reader) = (packet.data, Reader::new(packet.data));
        let first = link_header(packet.link_type, &mut reader);
        let header = reader.since(0);
        let layer = if self.names_vlan { first } else { first.and_then(|it| after_tags(it, &mut reader)) };
        let rewritten = &mut self.rewritten;
        rewritten.clear();
        let shown = match (*view, layer) {
            (View::Frame, Some(Layer::EtherType(inner))) if reader.position() > header.len() => {
                let at = if packet.link_type == link_type::LINUX_SLL2 {
                    0
                } else {
                    header.len().saturating_sub(2)
                };
                let after = header.get(at + 2..).unwrap_or_default();
                join(rewritten, [&header[..at], &inner.0.to_be_bytes(), after, reader.rest()])
            }
            // It ends among its tags.
            (View::Frame, None) if first.is_some() => return true,
            (View::Frame, _) => frame,
            (View::Ethernet, Some(Layer::EtherType(_) | Layer::Ip)) => {
                let code = match layer {
                    Some(Layer::EtherType(code)) => code,
                    _ if reader.peek().is_ok_and(|first| first >> 4 == 6) => EtherType::IPV6,
                    _ => EtherType::IPV4,
                };
                join(rewritten, [&MAC_ADDRESSES, &code.0.to_be_bytes(), reader.rest()])
            }
            (View::IpPacket, Some(Layer::Ip | Layer::EtherType(EtherType::IPV4 | EtherType::IPV6))) => {
                reader.rest()
            }
            (View::Ethernet | View::IpPacket, _) => return true,
        };
        program.passes(shown, (packet.length as usize).saturating_sub(frame.len()))
    }
}

/// An exported PDU behind the headers that its tags stand for. `None` if they do not say enough.
fn as_ip_packet<'a>(pdu: &Pdu<'a>, packet: &'a mut Vec<u8>) -> Option<&'a [u8]> {
    const TTL: u8 = 64;
    if let Some(layer) = pdu.layer() {
        return (layer == Layer::Ip).then_some(pdu.body.bytes);
    }
    let FiveTuple { hosts, from_port, to_port, transport } = pdu.tuple()?;
    let ip = match (hosts.from.ip(), hosts.to.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => PacketBuilder::ipv4(from.octets(), to.octets(), TTL),
        (IpAddr::V6(from), IpAddr::V6(to)) => PacketBuilder::ipv6(from.octets(), to.octets(), TTL),
        _ => return None,
    };
    // A PDU may be longer than any packet, so the headers are those of an empty one.
    packet.clear();
    match transport {
        Transport::Tcp => ip.tcp(from_port, to_port, 0, 0).write(packet, &[]).ok()?,
        Transport::Udp => ip.udp(from_port, to_port).write(packet, &[]).ok()?,
    }
    packet.extend_from_slice(pdu.body.bytes);
    Some(packet)
}

/// Reads as far as any VLAN tags, which on 802.11 follow a SNAP header.
fn link_header(link: u16, frame: &mut Reader<'_>) -> Option<Layer> {
    match link::first_layer(link, frame)?.ok()? {
        Layer::EtherType(length @ EtherType(..=link::LONGEST_802_3_FRAME))
            if link != link_type::LINUX_SLL2 =>
        {
            link::ether_type(length, frame).ok()
        }
        layer => Some(layer),
    }
}

/// Reads past any VLAN tags. `None` if the frame ends among them.
fn after_tags(mut layer: Layer, frame: &mut Reader<'_>) -> Option<Layer> {
    while let Layer::EtherType(code) = layer {
        if link::VLAN_TAGS.contains(&code) {
            layer = link::ether_type(code, frame).ok()?;
        } else if starts_with_unannounced_tag(code, frame.rest()) {
            frame.take(VLAN_TAG as u64).ok()?;
        } else {
            break;
        }
    }
    Some(layer)
}

/// On Linux's interface `any`, a frame with two tags may name IP in its header and still hold the inner tag.
fn starts_with_unannounced_tag(code: EtherType, rest: &[u8]) -> bool {
    let is_header =
        |first: u8| matches!((code, first), (EtherType::IPV4, 0x45..0x50) | (EtherType::IPV6, 0x60..0x70));
    matches!(*rest, [first, _, high, low, next, ..] if [high, low] == code.0.to_be_bytes() && !is_header(first) && is_header(next))
}

fn join<'a, const N: usize>(buffer: &'a mut Vec<u8>, parts: [&[u8]; N]) -> &'a [u8] {
    for part in parts {
        buffer.extend_from_slice(part);
    }
    buffer
}
