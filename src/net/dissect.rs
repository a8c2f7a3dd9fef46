//! Peels a frame down to its innermost UDP datagram, TCP segment or IP fragment.

use etherparse::{
    EtherType, IpNumber, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice, Ipv6RawExtHeaderSlice,
    TcpHeaderSlice, UdpHeader, UdpHeaderSlice,
};

use super::body::Body;
use super::defragment::{Fragment, Key};
use super::five_tuple::{FiveTuple, IpPair, Transport};
use super::link::{self, Layer};
use super::tcp::Segment;
use super::tunnel;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result};
use crate::capture::Packet;

/// RFC 8986 §10.1.
const ETHERNET_IN_IP: IpNumber = IpNumber(143);
const TOO_DEEP: Loss = Loss(BlindKind::Limit, "nesting, of IP tunnels");

pub enum Dissected<'a> {
    Udp(FiveTuple, Body<'a>),
    Tcp(FiveTuple, Segment<'a>),
    Fragment(Fragment<'a>),
    /// The ports were captured, but not the rest of their header.
    Cut(FiveTuple, BlindKind),
    /// A link type that is not supported.
    UnknownLink(u16),
    /// There is no telling what the packet held.
    Unread(Loss),
    /// A protocol that is not decoded.
    Other,
}

impl Dissected<'_> {
    /// The payload of a TCP or UDP packet, and how far before it the header's checksum starts.
    #[inline]
    pub fn transport_payload(&self) -> Option<(&FiveTuple, &[u8], u64)> {
        const TCP_CHECKSUM_AT: u8 = 16;
        match self {
            Self::Udp(tuple, body) => Some((tuple, body.bytes, 2)),
            Self::Tcp(tuple, tcp) => {
                Some((tuple, tcp.body.bytes, (tcp.header_length - TCP_CHECKSUM_AT).into()))
            }
            _ => None,
        }
    }
}

/// `tunnels` is how many may be opened.
#[inline(always)]
pub fn dissect_frame<'a>(packet: &Packet<'a>, tunnels: usize) -> Dissected<'a> {
    let missing = packet.length.saturating_sub(packet.data.len() as u32);
    let mut frame = Reader::new(packet.data);
    let first = link::first_layer(packet.link_type, &mut frame);
    let body = Body { missing, ..Body::whole(frame.rest()) };
    match first {
        Some(Ok(layer)) => dissect(layer, IpPair::default(), body, tunnels + 1),
        Some(Err(error)) => failed(error, body),
        None => Dissected::UnknownLink(packet.link_type),
    }
}

/// Goes on with the payload of an IP packet that was joined from fragments.
pub fn dissect_reassembled(key: Key, body: Body<'_>, tunnels: usize) -> Dissected<'_> {
    match tunnels {
        0 => Dissected::Unread(TOO_DEEP),
        _ => dissect(Layer::Protocol(key.protocol), key.hosts, body, tunnels),
    }
}

/// A header did not parse. That is a loss only if the capture cut it short.
#[cold]
fn failed(error: Error, body: Body<'_>) -> Dissected<'static> {
    match error {
        Error::Short if body.missing > 0 => {
            Dissected::Unread(Loss(body.cause, "a packet is cut before its ports"))
        }
        _ => Dissected::Other,
    }
}

#[inline(always)]
fn dissect(mut layer: Layer, mut hosts: IpPair, mut body: Body<'_>, mut ip_headers: usize) -> Dissected<'_> {
    loop {
        if matches!(layer, Layer::Ip | Layer::EtherType(EtherType::IPV4 | EtherType::IPV6)) {
            let Some(left) = ip_headers.checked_sub(1) else { return Dissected::Unread(TOO_DEEP) };
            ip_headers = left;
            match ip(&mut hosts, &mut body) {
                Ok(IpPayload::Whole(protocol)) => layer = Layer::Protocol(protocol),
                Ok(IpPayload::Fragment(fragment)) => return fragment_of_interest(fragment),
                Err(error) => return failed(error, body),
            }
        }
        let mut reader = Reader::new(body.bytes);
        let next = match layer {
            Layer::Protocol(IpNumber::TCP) => return tcp(hosts, body),
            Layer::Protocol(IpNumber::UDP) => {
                let Some((tuple, payload)) = udp(hosts, body) else {
                    return cut(hosts, Transport::Udp, body);
                };
                (body, reader) = (payload, Reader::new(payload.bytes));
                match tunnel::over_udp(tuple.to_port, &mut reader) {
                    Err(_) => return Dissected::Udp(tuple, payload),
                    inner => inner,
                }
            }
            Layer::Protocol(IpNumber::IPV6_FRAGMENTATION_HEADER) => match ipv6_fragment(hosts, body) {
                Ok(fragment) if fragment.more || fragment.offset > 0 => {
                    return fragment_of_interest(fragment);
                }
                Ok(atomic) => reader.take(8).map(|_| Layer::Protocol(atomic.key.protocol)),
                Err(error) => Err(error),
            },
            _ => reader.out_of_line(|reader| other_header(layer, reader)),
        };
        match next {
            Ok(next) => (layer, body.bytes) = (next, reader.rest()),
            Err(error) => return failed(error, body),
        }
    }
}

/// Only a protocol that can lead to TCP or UDP is worth reassembling. ICMP cannot: what it quotes was seen already.
#[cold]
fn fragment_of_interest(fragment: Fragment<'_>) -> Dissected<'_> {
    let protocol = fragment.key.protocol;
    let is_decoded = matches!(protocol, IpNumber::TCP | IpNumber::UDP | IpNumber::IPV6_FRAGMENTATION_HEADER)
        || other_header(Layer::Protocol(protocol), &mut Reader::new(&[])) != Err(Error::Invalid);
    if is_decoded { Dissected::Fragment(fragment) } else { Dissected::Other }
}

enum IpPayload<'a> {
    Whole(IpNumber),
    Fragment(Fragment<'a>),
}

/// Reads an IP header into `hosts`, and leaves its payload in `body`.
#[inline(always)]
fn ip<'a>(hosts: &mut IpPair, body: &mut Body<'a>) -> Result<IpPayload<'a>> {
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
            let protocol = header.protocol();
            if !header.is_fragmenting_payload() {
                return Ok(IpPayload::Whole(protocol));
            }
            Ok(IpPayload::Fragment(Fragment {
                key: Key { hosts: *hosts, protocol, identification: header.identification().into() },
                offset: header.fragments_offset().byte_offset().into(),
                more: header.more_fragments(),
                body: *body,
            }))
        }
        6 => {
            let header = Ipv6HeaderSlice::from_slice(body.bytes).map_err(|_| Error::Short)?;
            *hosts = IpPair { from: header.source_addr().into(), to: header.destination_addr().into() };
            *body = payload(*body, header.slice().len(), header.payload_length())?;
            Ok(IpPayload::Whole(header.next_header()))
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

/// Link layers, extension headers and tunnels, which only say what follows them.
#[cold]
fn other_header(layer: Layer, packet: &mut Reader<'_>) -> Result<Layer> {
    match layer {
        Layer::Ethernet => link::ethernet(packet),
        Layer::EtherType(code) => link::ether_type(code, packet),
        Layer::Mpls | Layer::Protocol(IpNumber::MPLS_IN_IP) => tunnel::mpls(packet),
        Layer::Ip | Layer::Protocol(IpNumber::IPV4 | IpNumber::IPV6) => Ok(Layer::Ip),
        Layer::Protocol(IpNumber::GRE) => tunnel::gre(packet),
        Layer::Protocol(IpNumber::ETHER_IP) => packet.take(2).map(|_| Layer::Ethernet),
        Layer::Protocol(ETHERNET_IN_IP) => Ok(Layer::Ethernet),
        // etherparse refuses a length of zero here, but a receiver may not.
        Layer::Protocol(IpNumber::AUTHENTICATION_HEADER) => {
            let (next, words) = (packet.u8()?, packet.u8()?);
            packet.take(4 * u64::from(words) + 6).map(|_| Layer::Protocol(IpNumber(next)))
        }
        Layer::Protocol(
            IpNumber::IPV6_HEADER_HOP_BY_HOP
            | IpNumber::IPV6_ROUTE_HEADER
            | IpNumber::IPV6_DESTINATION_OPTIONS,
        ) => {
            let header = Ipv6RawExtHeaderSlice::from_slice(packet.rest()).map_err(|_| Error::Short)?;
            packet.take(header.slice().len() as u64).map(|_| Layer::Protocol(header.next_header()))
        }
        Layer::Protocol(_) => Err(Error::Invalid),
    }
}

#[inline(always)]
fn udp(hosts: IpPair, body: Body<'_>) -> Option<(FiveTuple, Body<'_>)> {
    let (header, rest) = (UdpHeaderSlice::from_slice(body.bytes).ok()?, body.after(UdpHeader::LEN)?);
    let (from_port, to_port) = (header.source_port(), header.destination_port());
    // Offloading leaves the length zero on a datagram too large for it.
    let payload =
        header.length().checked_sub(UdpHeader::LEN_U16).map_or(rest, |size| rest.sized(size.into()));
    Some((FiveTuple { hosts, from_port, to_port, transport: Transport::Udp }, payload))
}

#[inline(always)]
fn tcp(hosts: IpPair, body: Body<'_>) -> Dissected<'_> {
    let Ok(header) = TcpHeaderSlice::from_slice(body.bytes) else { return cut(hosts, Transport::Tcp, body) };
    let (from_port, to_port) = (header.source_port(), header.destination_port());
    let segment = Segment {
        sequence: header.sequence_number(),
        acknowledged: header.ack().then(|| header.acknowledgment_number()),
        syn: header.syn(),
        fin: header.fin(),
        rst: header.rst(),
        header_length: header.slice().len() as u8,
        body: Body { bytes: &body.bytes[header.slice().len()..], ..body },
    };
    Dissected::Tcp(FiveTuple { hosts, from_port, to_port, transport: Transport::Tcp }, segment)
}

/// A TCP or UDP header that is not whole.
fn cut(hosts: IpPair, transport: Transport, body: Body<'_>) -> Dissected<'static> {
    let mut header = Reader::new(body.bytes);
    match (header.u16(), header.u16()) {
        (Ok(from_port), Ok(to_port)) if body.missing > 0 => {
            Dissected::Cut(FiveTuple { hosts, from_port, to_port, transport }, body.cause)
        }
        _ => failed(Error::Short, body),
    }
}
