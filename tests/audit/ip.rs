//! IP options, fragments, ICMP quotes and tunnels.

use crate::common::*;
use crate::support::tunnel::Tunnel;

const HOPS: [Hop; 2] = [BORDER, BORDER_V6];

/// A datagram whose leak lies in its third fragment of 64 bytes or later.
fn late_leak(hop: Hop, node: &str) -> Packet {
    hop.udp(4556, &sized(good().block(Block::new(200, &[0; 100])).block(Block::previous_node(node)), 200))
}

const LATE: &[&str] = &["local-node-leak previous-node ipn:!.7"];

#[test]
fn ipv4_options_and_ipv6_extension_headers_are_passed_over() {
    each(HOPS, |hop| {
        let packets: Vec<_> =
            Carrier::Tcpcl4.carry(hop, &series(2, 1, 10)).iter().map(|p| net::with_options(p)).collect();
        seen(&packets).finds(LEAK).has_bundles(2).read_everything();
    });
}

#[test]
fn an_extension_header_behind_the_fragment_header_is_passed_over() {
    seen(&fragments(&net::with_options(&late_leak(BORDER_V6, LOCAL)), 1, 64)).finds(LATE).read_everything();
}

#[test]
fn offloading_leaves_wrong_checksums_no_length_and_huge_frames() {
    let mut packets =
        BORDER.tcpcl4().mss(65_000).send(&tcpcl4::transfer(0, &sized(leaky(), 200_000))).close().take();
    for packet in &mut packets {
        if packet.len() > 1500 {
            packet[2..4].fill(0);
        }
        packet[10..12].fill(0);
        packet[36..38].fill(0xee);
    }
    seen(&packets).finds(LEAK).has_bundles(1).read_everything();
}

#[test]
fn bytes_behind_the_ip_packet_are_not_data() {
    each(Carrier::all(), |carrier| {
        let with_trailer = |packet: &Packet| join(&[packet, b"\xde\xad\xbe\xef"]);
        let packets: Vec<_> = carrier.carry(BORDER, &series(2, 1, 10)).iter().map(with_trailer).collect();
        seen(&packets).finds(LEAK).has_bundles(2).read_everything();
    });
}

#[test]
fn fragments_are_joined_in_any_order() {
    each(HOPS.into_iter().flat_map(|hop| (0..5).map(move |seed| (seed, hop))), |(seed, hop)| {
        let mut pieces = fragments(&late_leak(hop, LOCAL), 7, [8, 64][seed as usize % 2]);
        Rng(seed).shuffle(&mut pieces);
        seen(&pieces).finds(LATE).has_bundles(1).read_everything();
    });
}

#[test]
fn repeated_and_overlapping_fragments_that_agree_are_no_blind_spot() {
    each(HOPS, |hop| {
        let whole = late_leak(hop, LOCAL);
        let (small, large) = (fragments(&whole, 7, 64), fragments(&whole, 7, 96));
        seen(&[&small[..2], &small[..2], &large[1..]].concat()).finds(LATE).has_bundles(1).read_everything();
    });
}

#[test]
fn overlapping_fragments_that_disagree_are_a_blind_spot() {
    each(HOPS, |hop| {
        let [decoy, real] = ["ipn:4294967294.7", LOCAL].map(|node| fragments(&late_leak(hop, node), 7, 64));
        for third in [[&decoy[2..3], &real[2..3]], [&real[2..3], &decoy[2..3]]] {
            seen(&[&real[..2], third[0], third[1], &real[3..]].concat()).is_blind("overlap");
        }
    });
}

#[test]
fn the_fragments_of_different_packets_are_kept_apart() {
    let elsewhere = Hop::new("192.0.2.2", "198.51.100.1");
    let cut = [(BORDER, 1, "ipn:4294967294.7"), (BORDER, 2, LOCAL), (elsewhere, 2, "ipn:4294967293.7")]
        .map(|(hop, id, node)| fragments(&late_leak(hop, node), id, 64));
    let packets: Vec<_> =
        (0..cut[0].len()).flat_map(|index| cut.iter().map(move |pieces| pieces[index].clone())).collect();
    seen(&packets).finds(LATE).has_bundles(3).read_everything();
}

#[test]
fn an_identification_can_be_used_again() {
    let packets = ["ipn:4294967294.7", LOCAL].map(|node| fragments(&late_leak(BORDER, node), 1, 64)).concat();
    seen(&packets).finds(LATE).has_bundles(2).read_everything();
}

#[test]
fn an_atomic_ipv6_fragment_is_a_whole_packet() {
    seen(&fragments(&late_leak(BORDER_V6, LOCAL), 1, 1400)).finds(LATE).read_everything();
}

#[test]
fn fragmented_tcp_segments_are_joined() {
    let packets = Carrier::Tcpcl4.carry(BORDER, &series(3, 2, 900));
    let pieces: Vec<_> = packets.iter().zip(1..).flat_map(|(packet, id)| fragments(packet, id, 16)).collect();
    seen(&pieces).finds(LEAK).has_bundles(3).read_everything();
}

#[test]
fn a_lost_fragment_that_held_headers_is_a_blind_spot() {
    each(HOPS, |hop| _ = seen(&without(&fragments(&late_leak(hop, LOCAL), 7, 64), 2)).is_blind("incomplete"));
}

#[test]
fn a_lost_first_fragment_between_dtn_hosts_is_not_clean() {
    let tail = &fragments(&late_leak(BORDER, LOCAL), 7, 64)[1..];
    seen(&[&[BORDER.udp(4556, &good().encode())], tail].concat()).is_blind("incomplete");
}

#[test]
fn the_fragments_before_a_lost_one_are_judged() {
    each(HOPS, |hop| _ = seen(&fragments(&late_leak(hop, LOCAL), 7, 64)[..4]).finds(LATE).has_bundles(1));
}

#[test]
fn lost_fragments_of_other_traffic_are_no_blind_spot() {
    let pieces = fragments(&BORDER.udp(53, &Rng(1).bytes(4000)), 7, 1000);
    each(0..pieces.len(), |lost| _ = seen(&without(&pieces, lost)).saw_no_traffic());
}

#[test]
fn a_datagram_quoted_in_an_icmp_error_is_not_another_sighting() {
    each(HOPS, |hop| {
        let packet = hop.udp(4556, &leaky().encode());
        let quotes = [hop.back().unreachable(&packet), hop.back().unreachable(&packet[..60])];
        let audit = seen(&[&[packet], &quotes[..]].concat());
        assert_eq!(audit.has_bundles(1).read_everything().finding(LEAK[0]).count, 1);
    });
}

#[test]
fn every_tunnel_is_opened_and_the_inner_addresses_count() {
    each(Tunnel::ALL, |tunnel| {
        for (outer, inner) in [(INTERNAL, BORDER), (INTERNAL, BORDER_V6), (BORDER_V6, BORDER)] {
            let packets = tunnel.wrap_all(outer, &Carrier::Tcpcl4.carry(inner, &series(2, 1, 2000)));
            let audit = seen_with(&["--inside", INSIDE], &packets);
            let finding = audit.finds(LEAK).has_bundles(2).read_everything().finding(LEAK[0]);
            assert_eq!(finding.from, Some(inner.from.to_string()));
        }
        let mirrored = tunnel.wrap(BORDER, &INTERNAL.udp(4556, &leaky().encode()));
        seen_with(&["--inside", INSIDE], &[mirrored]).is_clean();
    });
}

#[test]
fn fragments_are_joined_inside_and_outside_nested_tunnels() {
    let wrap = |(inner, id): (&Packet, u16)| {
        fragments(&Tunnel::Gre.wrap(INTERNAL, &Tunnel::Vxlan.wrap(BORDER_V6, inner)), id, 80)
    };
    let packets: Vec<_> =
        fragments(&late_leak(BORDER, LOCAL), 1, 128).iter().zip(1..).flat_map(wrap).collect();
    seen(&packets).finds(LATE).has_bundles(1).read_everything();
}

#[test]
fn tunnels_nested_without_end_do_not_hide_a_leak_in_silence() {
    let packet = (0..1000).fold(late_leak(BORDER, LOCAL), |inner, _| Tunnel::IpInIp.wrap(INTERNAL, &inner));
    assert_ne!(seen(&[packet]).status, 0);
}

#[test]
fn a_late_copy_of_a_fragment_is_known_while_its_packet_is_remembered() {
    let mut packets: Vec<_> = (0..5).flat_map(|id| fragments(&late_leak(BORDER, LOCAL), id, 64)).collect();
    packets.push(packets[0].clone());
    seen(&packets).read_everything();
    seen_with(&["--limit", "finished-packets=1"], &packets).is_blind("incomplete");
}
