//! An IP packet behind any header is read as a tunnel, and is no blind spot.

use crate::common::*;
use crate::support::wrapper::{MIRROR, PRIVATE_LINK, WLAN, wlan};

/// In packets so small that only the reassembled stream shows the bundles.
fn session(hop: Hop) -> Vec<Packet> {
    let transfers = Carrier::Tcpcl4.messages(&series(2, 1, 40), usize::MAX).concat();
    hop.tcpcl4().mss(9).send(&transfers).close().take()
}

fn behind(header: &[u8], packet: &[u8], trailer: &[u8]) -> Packet {
    MIRROR.udp(7100, &join(&[header, packet, trailer]))
}

#[test]
fn a_session_is_read_through_every_wrapper_with_its_own_addresses() {
    each(Wrapper::ALL.into_iter().flat_map(|it| [(it, BORDER), (it, BORDER_V6)]), |(wrapper, hop)| {
        let packets = session(hop);
        let audit = audit(&wrapper.pcap(&packets));
        audit.finds(LEAK).has_bundles(2).read_everything();
        assert_eq!(audit.finding(LEAK[0]).from, Some(hop.from.to_string()));
        assert_eq!(audit.json["coverage"]["packets"]["dtn"], packets.len());
    });
}

#[test]
fn a_session_is_read_behind_any_random_header_and_trailer() {
    each(0..40, |seed| {
        let mut rng = Rng(seed);
        let hop = rng.pick(&[BORDER, BORDER_V6]);
        let wrap = |packet: &Packet| behind(&rng.some_bytes(0..128), packet, &rng.some_bytes(0..33));
        seen(&session(hop).iter().map(wrap).collect::<Vec<_>>()).finds(LEAK).has_bundles(2).read_everything();
    });
}

#[test]
fn wrappers_nest_and_their_packets_may_be_fragments() {
    let inner = fragments(&BORDER.udp(4556, &sized(leaky(), 900)), 1, 400);
    let outer = inner.iter().zip(1..).flat_map(|(it, id)| fragments(&behind(b"header", it, b""), id, 256));
    audit(&Wrapper::Gtp.pcap(&outer.collect::<Vec<_>>())).finds(LEAK).has_bundles(1).read_everything();
}

#[test]
fn wrappers_beyond_the_nesting_limit_are_a_blind_spot_and_are_still_searched() {
    let packet = (0..20).fold(BORDER.udp(4556, &leaky().encode()), |it, _| behind(b"header", &it, b""));
    seen(&[packet]).finds(LEAK).is_blind("limit").is_blind("unknown-carrier");
}

#[test]
fn a_packet_that_fails_a_check_is_only_searched() {
    let [v4, v6] = [BORDER, BORDER_V6].map(|hop| hop.udp(4556, &leaky().encode()));
    let changed = |packet: &Packet, at: usize, byte: u8| join(&[&packet[..at], &[byte], &packet[at + 1..]]);
    let cases = [
        ("too far in", behind(&[b'h'; 128], &v4, b"")),
        ("too much to spare", behind(b"h", &v4, &[b't'; 33])),
        ("a wrong checksum", behind(b"h", &changed(&v4, 8, 1), b"")),
        ("an unknown next header", behind(b"h", &changed(&v6, 6, 200), b"")),
        ("an address that is not in use", behind(b"h", &changed(&v6, 24, 0x40), b"")),
    ];
    each(cases, |(_, packet)| {
        let audit = seen(&[packet]);
        assert_eq!(audit.is_blind("unknown-carrier").finding(LEAK[0]).from, Some(MIRROR.from.to_string()));
    });
}

#[test]
fn a_bundle_that_starts_before_a_packet_wins() {
    let bundle = leaky().payload(&INTERNAL.udp(7, b"ping")).encode();
    seen(&[behind(b"header", &bundle, b"")]).finds(LEAK).is_blind("unknown-carrier");
    seen(&[BORDER.udp(7100, &bundle)]).finds(LEAK).read_everything();
}

#[test]
fn a_packet_in_the_payload_of_a_decoded_flow_is_not_peeled() {
    let payload = join(&[&[7; 300], &INTERNAL.udp(4556, b"no bundle")]);
    let segments = ltp::session(1).red(&good().payload(&payload).encode(), 300);
    seen(&BORDER.datagrams(7100, &segments)).is_clean().has_bundles(1);
}

#[test]
fn a_bundle_beside_a_peeled_packet_is_found() {
    let bundle = BundleV6::new(PRIVATE, "ipn:9.1").payload(b"").cbhe();
    seen(&[behind(b"header", &BORDER.udp(7, b"ping"), &bundle)]).is_blind("unknown-carrier").finding(LEAK[0]);
}

#[test]
fn a_datagram_on_the_port_of_a_tunnel_is_given_back_if_it_is_none() {
    each([4754, 4789, 6081, 6635], |port| {
        let segments = ltp::session(1000).red(&leaky().encode(), 1000);
        seen(&BORDER.datagrams(port, &segments)).finds(LEAK).read_everything();
    });
}

#[test]
fn a_flow_that_is_decoded_as_none_is_not_peeled() {
    let packets = [behind(b"header", &BORDER.udp(4556, &leaky().encode()), b"")];
    seen_with(&["-d", "udp.port==7100,none"], &packets).saw_no_traffic();
}

#[test]
fn only_the_frames_of_an_unknown_link_type_that_hold_no_packet_are_a_blind_spot() {
    let frames = [Wrapper::UnknownLinkType.frame(&BORDER.udp(4556, &good().encode())).1, b"unknown".to_vec()];
    assert_eq!(
        audit(&pcap_as(Link::Other(PRIVATE_LINK), &frames)).is_blind("link-type").blind_spots[0].packets,
        [2]
    );
}

#[test]
fn management_and_control_frames_are_no_blind_spot() {
    let frames = [wlan([0x80, 0], b"a beacon"), vec![0xd4, 0, 0, 0, 2, 0, 0, 0, 0, 1]];
    audit(&pcap_as(Link::Other(WLAN), &frames)).saw_no_traffic();
}
