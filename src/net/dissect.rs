//! Reads a frame's headers down to its innermost UDP datagram, TCP segment or IP fragment.

use etherparse::{
    EtherType, IpNumber, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice, Ipv6RawExtHeaderSlice,
    TcpHeaderSlice, UdpHeader, UdpHeaderSlice,
};

use super::body::Body;
use super::defragment::{Fragment, Key};
use super::five_tuple::{FiveTuple, IpPair, Transport};
use super::link::{self, Layer};
use super::link_end::LinkEnds;
use super::peel::peel;
use super::tcp::Segment;
use super::tunnel;
use super::undecoded::{Cause, Portless, TOO_DEEP, Undecoded};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result, require};
use crate::capture::{Packet, link_type};

/// RFC 8986 §10.1.
const ETHERNET_IN_IP: IpNumber = IpNumber(143);

pub enum Dissected<'a> {
    Udp(FiveTuple, Body<'a>),
    Tcp(FiveTuple, Segment<'a>),
    Fragment(Fragment<'a>),
    /// The ports were captured, but not the rest of their header.
    Cut(FiveTuple, BlindKind),
    Other(Undecoded<'a>),
}

impl<'a> Dissected<'a> {
    /// An IP packet inside a protocol that is not decoded.
    pub fn peel(&self) -> Option<Body<'a>> {
        match self {
            Self::Udp(_, body) => peel(*body),
            Self::Other(other) => other.peel(),
            _ => None,
        }
    }
}

/// `tunnels` is how many may be opened.
#[inline(always)]
pub fn dissect_frame<'a>(packet: &Packet<'a>, tunnels: usize) -> Dissected<'a> {
    let missing = packet.length.saturating_sub(packet.data.len() as u32);
    let (frame, mut reader) = (Body { missing, ..Body::whole(packet.data) }, Reader::new(packet.data));
    let first = link::first_layer(packet.link_type, &mut reader);
    let body = Body { bytes: reader.rest(), ..frame };
    let outer = Outer { link_type: packet.link_type, hosts: None, payload: frame, tunnel: None };
    match first {
        Some(Ok(layer)) => dissect(layer, body, outer, tunnels + 1),
        Some(Err(error)) => outer.failed(error, Layer::Unknown, body),
        None => outer.undecoded(Cause::LinkType(packet.link_type), Layer::Unknown, body),
    }
}

/// Goes on with bytes that are not where their headers left them: joined from fragments, peeled, or exported by Wireshark.
pub fn dissect_from(layer: Layer, hosts: Option<IpPair>, body: Body<'_>, tunnels: usize) -> Dissected<'_> {
    let outer = Outer::of(hosts, body);
    if tunnels == 0 { outer.undecoded(TOO_DEEP, layer, body) } else { dissect(layer, body, outer, tunnels) }
}

/// Goes on with the payload of a UDP datagram, which may be a tunnel.
pub fn dissect_datagram(tuple: FiveTuple, payload: Body<'_>, tunnels: usize) -> Dissected<'_> {
    let mut reader = Reader::new(payload.bytes);
    let outer = Outer { tunnel: Some((tuple, payload)), ..Outer::of(Some(tuple.hosts), payload) };
    match tunnel::over_udp(tuple.to_port, &mut reader) {
        Ok(inner) => dissect(inner, Body { bytes: reader.rest(), ..payload }, outer, tunnels),
        Err(_) => Dissected::Udp(tuple, payload),
    }
}

/// What the headers so far have shown, for when the next one is not decoded.
#[derive(Clone, Copy)]
struct Outer<'a> {
    link_type: u16,
    /// The innermost IP addresses, and the payload that goes with them. Before any, the payload is the whole frame.
    hosts: Option<IpPair>,
    payload: Body<'a>,
    /// A datagram that is being read as a tunnel, and has not yet shown an IP header.
    tunnel: Option<(FiveTuple, Body<'a>)>,
}

impl<'a> Outer<'a> {
    fn of(hosts: Option<IpPair>, payload: Body<'a>) -> Self {
        Self { link_type: link_type::RAW, hosts, payload, tunnel: None }
    }

    /// A header did not parse. That is a loss only if the capture cut it short.
    #[cold]
    fn failed(self, error: Error, layer: Layer, rest: Body<'a>) -> Dissected<'a> {
        match self.tunnel {
            _ if error == Error::Short && rest.missing > 0 => {
                self.undecoded(Cause::Loss(Loss(rest.cause, "a packet is cut before its ports")), layer, rest)
            }
            Some((tuple, datagram)) => Dissected::Udp(tuple, datagram),
            None => self.undecoded(Cause::Protocol, layer, rest),
        }
    }

    #[cold]
    fn undecoded(self, cause: Cause, layer: Layer, rest: Body<'a>) -> Dissected<'a> {
        let Self { link_type, hosts, payload, .. } = self;
        let ends = hosts.map_or_else(|| link::ends(link_type, payload.bytes), LinkEnds::from);
        Dissected::Other(Undecoded { flow: Portless::new(ends, layer), cause, payload, rest })
    }
}

#[inline(always)]
fn dissect<'a>(
    mut layer: Layer,
    mut body: Body<'a>,
    mut outer: Outer<'a>,
    mut ip_headers: usize,
) -> Dissected<'a> {
    let mut hosts = outer.hosts.unwrap_or_default();
    loop {
        if matches!(layer, Layer::Ip | Layer::EtherType(EtherType::IPV4 | EtherType::IPV6)) {
            let Some(left) = ip_headers.checked_sub(1) else { return outer.undecoded(TOO_DEEP, layer, body) };
            ip_headers = left;
            match ip(&mut hosts, &mut body) {
                Ok(IpPayload::Whole(protocol)) => layer = Layer::Protocol(protocol),
                Ok(IpPayload::Fragment(fragment)) => return Dissected::Fragment(fragment),
                Err(error) => return outer.failed(error, layer, body),
            }
            outer = Outer::of(Some(hosts), body);
        }
        let mut reader = Reader::new(body.bytes);
        let next = match layer {
            Layer::Protocol(IpNumber::TCP) => {
                match tcp(hosts, body).or_else(|| cut(hosts, Transport::Tcp, body)) {
                    Some(dissected) => return dissected,
                    None => Err(Error::Short),
                }
            }
            Layer::Protocol(IpNumber::UDP) => {
                let Some((tuple, payload)) = udp(hosts, body) else {
                    return cut(hosts, Transport::Udp, body)
                        .unwrap_or_else(|| outer.failed(Error::Short, layer, body));
                };
                (body, reader) = (payload, Reader::new(payload.bytes));
                let Ok(inner) = tunnel::over_udp(tuple.to_port, &mut reader) else {
                    return Dissected::Udp(tuple, payload);
                };
                outer.tunnel = Some((tuple, payload));
                Ok(inner)
            }
            Layer::Protocol(IpNumber::IPV6_FRAGMENTATION_HEADER) => match ipv6_fragment(hosts, body) {
                Ok(fragment) if fragment.more || fragment.offset > 0 => return Dissected::Fragment(fragment),
                Ok(atomic) => reader.take(8).map(|_| Layer::Protocol(atomic.protocol)),
                Err(error) => Err(error),
            },
            _ => reader.out_of_line(|reader| other_header(layer, reader)),
        };
        match next {
            Ok(next) => (layer, body.bytes) = (next, reader.rest()),
            Err(error) => return outer.failed(error, layer, body),
        }
    }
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
        // Bytes that only look like a header, such as a tag that the link layer did not announce, seldom fit the frame.
        require(u64::from(length) <= rest.length() || peel(body).is_none())?;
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
                key: Key {
                    hosts: *hosts,
                    protocol: Some(protocol),
                    identification: header.identification().into(),
                },
                protocol,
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
        key: Key { hosts, protocol: None, identification: header.identification() },
        protocol: header.next_header(),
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
        Layer::Protocol(_) | Layer::ProtectedWlan | Layer::Unknown => Err(Error::Invalid),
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
fn tcp(hosts: IpPair, body: Body<'_>) -> Option<Dissected<'_>> {
    let header = TcpHeaderSlice::from_slice(body.bytes).ok()?;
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
    Some(Dissected::Tcp(FiveTuple { hosts, from_port, to_port, transport: Transport::Tcp }, segment))
}

/// A TCP or UDP header that the capture cut after its ports.
#[cold]
fn cut(hosts: IpPair, transport: Transport, body: Body<'_>) -> Option<Dissected<'static>> {
    let mut header = Reader::new(body.bytes);
    let (from_port, to_port) = (header.u16().ok()?, header.u16().ok()?);
    (body.missing > 0)
        .then_some(Dissected::Cut(FiveTuple { hosts, from_port, to_port, transport }, body.cause))
}
