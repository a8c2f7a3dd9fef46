//! Finds an IP packet behind a header of any kind, so that a tunnel or a link layer needs no decoder of its own.

use etherparse::checksum::Sum16BitWords;
use etherparse::{IpNumber, Ipv4HeaderSlice, Ipv6Header, Ipv6HeaderSlice};

use super::body::Body;
use crate::base::fast_path;

/// A packet must start within this many bytes, and leave at most this many after it.
const STARTS_WITHIN: usize = 128;
const MOST_SPARE: u64 = 32;
/// Where the high byte of the length is in each version's header.
const V4_LENGTH_AT: usize = 2;
const V6_LENGTH_AT: usize = 4;
const SHORTEST_HEADER: usize = 20;

/// The body from the first IP packet that fits it.
#[inline]
pub fn peel(body: Body<'_>) -> Option<Body<'_>> {
    let starts = (body.bytes.len() + 1).saturating_sub(SHORTEST_HEADER).min(STARTS_WITHIN);
    if starts == 0 || (fast_path::enabled() && !may_have_packet(body, starts)) {
        return None;
    }
    body.after((0..starts).find(|start| is_packet(body, *start))?)
}

/// Tests the version and the length at every start at once.
#[expect(clippy::needless_bitwise_bool, reason = "without branches, it compiles to vector instructions")]
#[inline(never)]
fn may_have_packet(body: Body<'_>, starts: usize) -> bool {
    // The lengths that fit span less than 256, so their high byte has one of two values.
    let shortest = body.length().saturating_sub((STARTS_WITHIN + Ipv6Header::LEN) as u64 + MOST_SPARE);
    let highs = [shortest, body.length()].map(|length| (length >> 8) as u8);
    let fits = |room: u8, high: u8, low: u8| {
        ((high == highs[0]) | (high == highs[1])) & (room.wrapping_sub(low) <= MOST_SPARE as u8)
    };
    let [first, v4_high, v4_low, v6_high, v6_low] =
        [0, V4_LENGTH_AT, V4_LENGTH_AT + 1, V6_LENGTH_AT, V6_LENGTH_AT + 1]
            .map(|at| &body.bytes[at..at + starts]);
    let (mut any, mut room) = (false, body.length() as u8);
    for at in 0..starts {
        any |= (first[at] >> 4 == 4) & fits(room, v4_high[at], v4_low[at]);
        any |=
            (first[at] >> 4 == 6) & fits(room.wrapping_sub(Ipv6Header::LEN as u8), v6_high[at], v6_low[at]);
        room = room.wrapping_sub(1);
    }
    any
}

/// The length of a whole packet, by its header.
pub(super) fn claimed_length(packet: &[u8]) -> Option<usize> {
    let number = |at: usize| Some(usize::from(u16::from_be_bytes(*packet.get(at..)?.first_chunk()?)));
    match packet.first()? >> 4 {
        4 => number(V4_LENGTH_AT),
        6 => number(V6_LENGTH_AT).map(|payload| payload + Ipv6Header::LEN),
        _ => None,
    }
}

fn is_packet(body: Body<'_>, start: usize) -> bool {
    let (packet, room) = (&body.bytes[start..], body.length() - start as u64);
    let spare = claimed_length(packet).and_then(|length| room.checked_sub(length as u64));
    spare.is_some_and(|spare| spare <= MOST_SPARE) && (is_ipv4(packet) || is_ipv6(packet))
}

fn is_ipv4(packet: &[u8]) -> bool {
    Ipv4HeaderSlice::from_slice(packet).is_ok_and(|header| {
        usize::from(header.total_len()) > header.slice().len()
            && Sum16BitWords::new().add_slice(header.slice()).ones_complement() == 0
    })
}

/// IPv6 has no checksum, so its other fields must make up for one.
fn is_ipv6(packet: &[u8]) -> bool {
    const KNOWN: [IpNumber; 17] = [
        IpNumber::IPV6_HEADER_HOP_BY_HOP,
        IpNumber::IPV4,
        IpNumber::TCP,
        IpNumber::UDP,
        IpNumber::DCCP,
        IpNumber::IPV6,
        IpNumber::IPV6_ROUTE_HEADER,
        IpNumber::IPV6_FRAGMENTATION_HEADER,
        IpNumber::GRE,
        IpNumber::ENCAPSULATING_SECURITY_PAYLOAD,
        IpNumber::AUTHENTICATION_HEADER,
        IpNumber::IPV6_ICMP,
        IpNumber::IPV6_DESTINATION_OPTIONS,
        IpNumber::ETHER_IP,
        IpNumber::SCTP,
        IpNumber::UDP_LITE,
        IpNumber::MPLS_IN_IP,
    ];
    Ipv6HeaderSlice::from_slice(packet).is_ok_and(|header| {
        let is_in_use = |address: std::net::Ipv6Addr| {
            let is_global = address.segments()[0] >> 13 == 1;
            is_global
                || address.is_unique_local()
                || address.is_unicast_link_local()
                || address.is_multicast()
                || address.is_loopback()
        };
        header.payload_length() > 0
            && KNOWN.contains(&header.next_header())
            && is_in_use(header.source_addr())
            && is_in_use(header.destination_addr())
    })
}
