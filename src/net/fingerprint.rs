//! What stays the same in a packet as it is bridged, routed or tunnelled from one interface to the next.

use std::hash::{DefaultHasher, Hash};
use std::net::IpAddr;

use super::{Body, Found, Hosts, dissect_frame, link};
use crate::capture::Packet;
use crate::wire::Reader;

/// In a packet nested any deeper, every byte counts.
const TUNNELS: usize = 4;

/// Hashes everything that the analysis reads, so that packets with one hash can only have the same findings. Link
/// headers, hop limits and checksums are left out.
pub fn fingerprint(packet: &Packet<'_>, hasher: &mut DefaultHasher) {
    let found = dissect_frame(packet, TUNNELS);
    std::mem::discriminant(&found).hash(hasher);
    let body = match found {
        Found::Udp(ends, body) => {
            (ends, identification(packet, ends.hosts, body)).hash(hasher);
            body
        }
        Found::Tcp(ends, tcp) => {
            (ends, tcp.sequence, tcp.acknowledged, tcp.syn, tcp.fin, tcp.rst).hash(hasher);
            tcp.body
        }
        Found::Fragment(fragment) => {
            (fragment.key, fragment.offset, fragment.more).hash(hasher);
            fragment.body
        }
        _ => {
            let mut frame = Reader::new(packet.data);
            link::first_layer(packet.link_type, &mut frame);
            Body::whole(frame.rest())
        }
    };
    (body.bytes, body.missing).hash(hasher);
}

/// IPv4's number for a datagram, which tells it from the same bytes sent again.
fn identification<'a>(packet: &Packet<'a>, hosts: Hosts, body: Body<'_>) -> Option<&'a [u8]> {
    let (IpAddr::V4(from), IpAddr::V4(to)) = (hosts.from.ip(), hosts.to.ip()) else { return None };
    let headers = packet.data.get(..body.bytes.as_ptr().addr().checked_sub(packet.data.as_ptr().addr())?)?;
    let addresses = [from.octets(), to.octets()];
    let at = headers.windows(8).rposition(|window| window == addresses.as_flattened())?.checked_sub(8)?;
    headers.get(at..at + 2)
}
