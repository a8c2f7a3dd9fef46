//! Peels a frame down to its innermost UDP datagram, TCP segment or IP fragment.

use etherparse::{
    IpNumber, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice, Ipv6RawExtHeaderSlice,
    TcpHeaderSlice, UdpHeaderSlice,
};

use super::defragment::{Fragment, Key};
use super::tcp::Segment;
use super::{Body, FiveTuple, IpPair, Transport, link, tunnel};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result};
use crate::capture::Packet;

/// RFC 8986 §10.1.
const ETHERNET_IN_IP: IpNumber = IpNumber(143);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layer {
    Ethernet,
    EtherType(u16),
    Mpls,
    /// Either version.
    Ip,
    Protocol(IpNumber),
}

pub enum Dissected<'a> {
    Udp(FiveTuple, Body<'a>),
    Tcp(FiveTuple, Segment<'a>),
    Fragment(Fragment<'a>),
    /// The ports were captured, but not the rest of their header.
    Cut(FiveTuple, BlindKind),
    /// There is no telling what the packet held.
    Unread(Loss),
    Other,
}

/// `tunnels` is how many may be opened.
#[inline]
pub fn dissect_frame<'a>(packet: &Packet<'a>, tunnels: usize) -> Dissected<'a> {
    let body =
        Body { missing: packet.length.saturating_sub(packet.data.len() as u32), ..Body::whole(packet.data) };
    let mut frame = Reader::new(packet.data);
    match link::first_layer(packet.link_type, &mut frame) {
        Some(Ok(layer)) => {
            dissect(layer, IpPair::default(), Body { bytes: frame.rest(), ..body }, tunnels + 1)
        }
        Some(Err(error)) => unread(error, body),
        None => Dissected::Unread(Loss(BlindKind::LinkType, "")),
    }
}

pub fn dissect_reassembled(key: Key, body: Body<'_>, tunnels: usize) -> Dissected<'_> {
    dissect(Layer::Protocol(key.protocol), key.hosts, body, tunnels)
}

/// Whether a protocol can lead to TCP or UDP. ICMP cannot: what it quotes was seen already.
fn matters(protocol: IpNumber) -> bool {
    matches!(protocol.0, 0 | 4 | 6 | 17 | 41 | 43 | 44 | 47 | 51 | 60 | 97 | 137 | 143)
}

fn unread(error: Error, body: Body<'_>) -> Dissected<'static> {
    match error {
        Error::Short if body.missing > 0 => {
            Dissected::Unread(Loss(body.cause, "a packet is cut before its ports"))
        }
        _ => Dissected::Other,
    }
}

#[inline]
fn dissect(mut layer: Layer, mut hosts: IpPair, mut body: Body<'_>, mut ip_headers: usize) -> Dissected<'_> {
    loop {
        let mut reader = Reader::new(body.bytes);
        let next = match layer {
            Layer::Ethernet => link::ethernet(&mut reader),
            Layer::EtherType(code) => link::ether_type(code, &mut reader),
            Layer::Mpls | Layer::Protocol(IpNumber::MPLS_IN_IP) => tunnel::mpls(&mut reader),
            Layer::Ip if ip_headers == 0 => {
                return Dissected::Unread(Loss(BlindKind::Limit, "nesting, of IP tunnels"));
            }
            Layer::Ip => {
                ip_headers -= 1;
                match ip(&mut hosts, &mut body) {
                    Ok((_, Some(fragment))) => return found_fragment(fragment),
                    Ok((protocol, None)) => layer = Layer::Protocol(protocol),
                    Err(error) => return unread(error, body),
                }
                continue;
            }
            Layer::Protocol(IpNumber::TCP) => return tcp(hosts, body),
            Layer::Protocol(IpNumber::UDP) => {
                let Ok(header) = UdpHeaderSlice::from_slice(body.bytes) else {
                    return cut(hosts, Transport::Udp, body);
                };
                body.bytes = &body.bytes[header.slice().len()..];
                // Offloading leaves the length zero on a datagram too large for it.
                if let Some(length) = header.length().checked_sub(8) {
                    body = body.sized(length.into());
                }
                let (from_port, to_port) = (header.source_port(), header.destination_port());
                reader = Reader::new(body.bytes);
                match tunnel::over_udp(to_port, &mut reader) {
                    Err(_) => {
                        return Dissected::Udp(
                            FiveTuple { hosts, from_port, to_port, transport: Transport::Udp },
                            body,
                        );
                    }
                    inner => inner,
                }
            }
            Layer::Protocol(IpNumber::IPV6_FRAGMENTATION_HEADER) => match ipv6_fragment(hosts, body) {
                Ok(fragment) if fragment.more || fragment.offset > 0 => return found_fragment(fragment),
                Ok(atomic) => reader.take(8).map(|_| Layer::Protocol(atomic.key.protocol)),
                Err(error) => Err(error),
            },
            Layer::Protocol(protocol) => carried_by_ip(protocol, &mut reader),
        };
        match next {
            Ok(next) => (layer, body.bytes) = (next, reader.rest()),
            Err(error) => return unread(error, body),
        }
    }
}

fn found_fragment(fragment: Fragment<'_>) -> Dissected<'_> {
    if matters(fragment.key.protocol) { Dissected::Fragment(fragment) } else { Dissected::Other }
}

/// Reads an IP header into `hosts`, and leaves its payload in `body`.
#[inline]
fn ip<'a>(hosts: &mut IpPair, body: &mut Body<'a>) -> Result<(IpNumber, Option<Fragment<'a>>)> {
    // A length of zero is what segmentation offload leaves behind.
    let payload = |body: Body<'a>, header: usize, length: u16| {
        let rest = body.after(header).ok_or(Error::Short)?;
        Ok(if length == 0 { rest } else { rest.sized(length.into()) })
    };
    match body.bytes.first().ok_or(Error::Short)? >> 4 {
        4 => {
            let header = Ipv4HeaderSlice::from_slice(body.bytes).map_err(|_| Error::Short)?;
            let size = header.slice().len();
            let length = match header.total_len() {
                0 => 0,
                total => total.checked_sub(size as u16).filter(|length| *length > 0).ok_or(Error::Invalid)?,
            };
            *hosts = IpPair { from: header.source_addr().into(), to: header.destination_addr().into() };
            *body = payload(*body, size, length)?;
            let fragment = header.is_fragmenting_payload().then(|| Fragment {
                key: Key {
                    hosts: *hosts,
                    protocol: header.protocol(),
                    identification: header.identification().into(),
                },
                offset: header.fragments_offset().byte_offset().into(),
                more: header.more_fragments(),
                body: *body,
            });
            Ok((header.protocol(), fragment))
        }
        6 => {
            let header = Ipv6HeaderSlice::from_slice(body.bytes).map_err(|_| Error::Short)?;
            *hosts = IpPair { from: header.source_addr().into(), to: header.destination_addr().into() };
            *body = payload(*body, header.slice().len(), header.payload_length())?;
            Ok((header.next_header(), None))
        }
        _ => Err(Error::Invalid),
    }
}

fn ipv6_fragment(hosts: IpPair, body: Body<'_>) -> Result<Fragment<'_>> {
    let header = Ipv6FragmentHeaderSlice::from_slice(body.bytes).map_err(|_| Error::Short)?;
    Ok(Fragment {
        key: Key { hosts, protocol: header.next_header(), identification: header.identification() },
        offset: header.fragment_offset().byte_offset().into(),
        more: header.more_fragments(),
        body: body.after(header.slice().len()).ok_or(Error::Short)?,
    })
}

/// Extension headers and tunnels.
fn carried_by_ip(protocol: IpNumber, packet: &mut Reader<'_>) -> Result<Layer> {
    match protocol {
        IpNumber::IPV4 | IpNumber::IPV6 => Ok(Layer::Ip),
        IpNumber::GRE => tunnel::gre(packet),
        IpNumber::ETHER_IP => packet.take(2).map(|_| Layer::Ethernet),
        ETHERNET_IN_IP => Ok(Layer::Ethernet),
        IpNumber::AUTHENTICATION_HEADER => {
            let (next, words) = (packet.u8()?, packet.u8()?);
            packet.take(4 * u64::from(words) + 6).map(|_| Layer::Protocol(IpNumber(next)))
        }
        IpNumber::IPV6_HEADER_HOP_BY_HOP
        | IpNumber::IPV6_ROUTE_HEADER
        | IpNumber::IPV6_DESTINATION_OPTIONS => {
            let header = Ipv6RawExtHeaderSlice::from_slice(packet.rest()).map_err(|_| Error::Short)?;
            packet.take(header.slice().len() as u64).map(|_| Layer::Protocol(header.next_header()))
        }
        _ => Err(Error::Invalid),
    }
}

#[inline]
fn tcp(hosts: IpPair, body: Body<'_>) -> Dissected<'_> {
    let Ok(header) = TcpHeaderSlice::from_slice(body.bytes) else { return cut(hosts, Transport::Tcp, body) };
    let (from_port, to_port) = (header.source_port(), header.destination_port());
    let segment = Segment {
        sequence: header.sequence_number(),
        acknowledged: header.ack().then(|| header.acknowledgment_number()),
        syn: header.syn(),
        fin: header.fin(),
        rst: header.rst(),
        body: Body { bytes: &body.bytes[header.slice().len()..], ..body },
    };
    Dissected::Tcp(FiveTuple { hosts, from_port, to_port, transport: Transport::Tcp }, segment)
}

fn cut(hosts: IpPair, transport: Transport, body: Body<'_>) -> Dissected<'static> {
    let mut header = Reader::new(body.bytes);
    match (header.u16(), header.u16()) {
        (Ok(from_port), Ok(to_port)) if body.missing > 0 => {
            Dissected::Cut(FiveTuple { hosts, from_port, to_port, transport }, body.cause)
        }
        _ => unread(Error::Short, body),
    }
}
