//! What stays the same in a packet as it is bridged, routed or tunnelled from one interface to the next.

use std::hash::{DefaultHasher, Hash};
use std::net::IpAddr;

use super::body::Body;
use super::dissect::{Dissected, dissect_frame};
use super::five_tuple::IpPair;
use super::link;
use crate::base::wire::Reader;
use crate::capture::Packet;

/// In a packet nested any deeper, every byte counts.
const TUNNELS: usize = 4;

/// Hashes everything that the analysis reads, so that packets with one hash can only have the same findings. Link
/// headers, hop limits and checksums are left out.
pub fn fingerprint(packet: &Packet<'_>, hasher: &mut DefaultHasher) {
    let dissected = dissect_frame(packet, TUNNELS);
    std::mem::discriminant(&dissected).hash(hasher);
    let body = match dissected {
        Dissected::Udp(tuple, body) => {
            (tuple, identification(packet, tuple.hosts, body)).hash(hasher);
            body
        }
        Dissected::Tcp(tuple, tcp) => {
            (tuple, tcp.sequence, tcp.acknowledged, tcp.syn, tcp.fin, tcp.rst).hash(hasher);
            tcp.body
        }
        Dissected::Fragment(fragment) => {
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
fn identification<'a>(packet: &Packet<'a>, hosts: IpPair, body: Body<'_>) -> Option<&'a [u8]> {
    let (IpAddr::V4(from), IpAddr::V4(to)) = (hosts.from.ip(), hosts.to.ip()) else { return None };
    let headers = packet.data.get(..body.bytes.as_ptr().addr().checked_sub(packet.data.as_ptr().addr())?)?;
    let addresses = [from.octets(), to.octets()];
    let at = headers.windows(8).rposition(|window| window == addresses.as_flattened())?.checked_sub(8)?;
    headers.get(at..at + 2)
}

#[cfg(test)]
mod tests {
    use std::hash::Hasher;

    use etherparse::{IpNumber, PacketBuilder};

    use super::*;
    use crate::capture::link_type;

    fn datagram(time_to_live: u8, payload: &[u8]) -> Vec<u8> {
        let mut packet = Vec::new();
        let builder = PacketBuilder::ipv4([192, 0, 2, 1], [198, 51, 100, 1], time_to_live).udp(4556, 4556);
        builder.write(&mut packet, payload).unwrap();
        packet
    }

    fn hash_of(data: &[u8]) -> u64 {
        let mut hasher = DefaultHasher::new();
        let length = data.len() as u32;
        fingerprint(
            &Packet { number: 1, time: 0, tap: 0, link_type: link_type::RAW, data, length },
            &mut hasher,
        );
        hasher.finish()
    }

    #[test]
    fn a_hop_and_a_tunnel_change_nothing_but_one_byte_of_payload_does() {
        let mut tunnelled = Vec::new();
        let outer = PacketBuilder::ipv4([203, 0, 113, 1], [203, 0, 113, 2], 64);
        outer.write(&mut tunnelled, IpNumber::IPV4, &datagram(63, b"ipn:5.1")).unwrap();
        assert_eq!(hash_of(&tunnelled), hash_of(&datagram(64, b"ipn:5.1")));
        assert_ne!(hash_of(&tunnelled), hash_of(&datagram(63, b"ipn:5.2")));
    }
}
