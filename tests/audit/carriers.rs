//! What holds for every convergence layer, and how flows are recognised.

use crate::common::*;

#[test]
fn every_carrier_is_recognised_on_any_port_and_lists_its_bundles_in_order() {
    let expected = [OURS, PRIVATE, OURS].map(|source| format!("{source} {THEIRS}"));
    each(Carrier::all(), |carrier| {
        for (hop, port) in
            [(BORDER, carrier.port()), (BORDER_V6, 23_456), (BORDER, 443), (BORDER, 4556), (BORDER, 1113)]
        {
            let run = Run::on(&pcap(&carrier.carry_on(hop, port, &series(3, 1, 2500))));
            run.audit().finds(LEAK).has_bundles(3).read_everything();
            assert_eq!(run.pairs(), expected);
        }
    });
}

#[test]
fn a_single_small_bundle_without_a_crc_is_enough_on_any_port() {
    let bundles = [leaky().crc(Crc::None).encode(), BundleV6::new(PRIVATE, THEIRS).cbhe()];
    each(Carrier::all(), |carrier| {
        for bundle in bundles.chunks(1) {
            seen(&carrier.carry_on(BORDER, 23_456, bundle)).finds(LEAK).has_bundles(1).read_everything();
        }
    });
}

#[test]
fn a_first_bundle_with_a_bad_crc_or_a_malformed_eid_is_still_recognised_on_any_port() {
    let bundles = [
        replaced(&Bundle::new("ipn:6.1", THEIRS).encode(), b"\x82\x06\x01", b"\x82\x05\x01"),
        Bundle::new(PRIVATE, Eid::ipn(&[1])).encode(),
    ];
    each(Carrier::all(), |carrier| {
        for bundle in bundles.chunks(1) {
            seen(&carrier.carry_on(BORDER, 23_456, bundle)).finding(LEAK[0]);
        }
    });
}

#[test]
fn segments_may_be_as_small_as_one_byte() {
    each([Carrier::Udpcl, Carrier::LtpRed, Carrier::LtpGreen], |carrier| {
        let packets = BORDER.datagrams(carrier.port(), &carrier.messages(&series(2, 1, 10), 1));
        seen(&packets).finds(LEAK).has_bundles(2).read_everything();
    });
}

#[test]
fn a_bundle_inside_a_payload_is_not_a_sighting() {
    each(Carrier::all(), |carrier| {
        let lookalike = join(&[b"archive:", &carrier.messages(&series(30, 5, 50), usize::MAX).concat()]);
        seen(&carrier.carry(BORDER, &[good().payload(&lookalike).encode()])).is_clean().has_bundles(1);
    });
}

#[test]
fn a_transfer_that_is_no_bundle_is_undecodable_and_the_next_is_read() {
    let bundles = [good().encode(), vec![0x1c; 300], leaky().encode()];
    each(Carrier::all(), |carrier| {
        seen(&carrier.carry_on(BORDER, 7000, &bundles)).finds(LEAK).has_bundles(2).is_blind("undecodable");
    });
}

#[test]
fn a_stream_recovers_after_bytes_that_break_its_framing() {
    each(Carrier::STREAMS, |carrier| {
        let frames = carrier.messages(&series(3, 1, 100), usize::MAX);
        let mut tcp = BORDER.tcp(carrier.port());
        carrier.open(&mut tcp).send(&frames[0]).send(&[0xfe; 77]).send(&frames[1..].concat()).close();
        seen(&tcp.take()).finds(LEAK).has_bundles(3).is_blind("undecodable");
    });
}

#[test]
fn the_listener_of_a_stream_may_be_the_sender() {
    each(Carrier::STREAMS, |carrier| {
        let mut tcp = BORDER.tcp(7000);
        carrier.open(&mut tcp).reply(&carrier.messages(&series(2, 1, 10), 1000).concat()).close();
        let audit = seen(&tcp.take());
        assert_eq!(
            audit.has_bundles(2).read_everything().finding(LEAK[0]).from.as_deref(),
            Some("198.51.100.1")
        );
    });
}

#[test]
fn unreadable_data_on_a_registered_port_is_a_blind_spot() {
    let junk = [0xfe; 200];
    let cases = [
        vec![BORDER.udp(4556, &junk)],
        vec![BORDER.udp(1113, &junk)],
        vec![BORDER.udp_from(4556, 50_000, &junk)],
        BORDER.tcp(4556).open().send(&junk).close().take(),
    ];
    each(cases.iter().enumerate(), |(_, packets)| _ = seen(packets).has_bundles(0).is_blind("undecodable"));
}

#[test]
fn a_registered_port_does_not_count_by_chance() {
    let junk = [0xfe; 200];
    let cases = [
        vec![BORDER.udp_from(4556, 53, &junk), BORDER.back().udp_from(53, 4556, &junk)],
        vec![BORDER.udp_from(1113, 123, &junk)],
        BORDER.tcp_from(4556, 8080).open().send(&junk).reply(&junk).close().take(),
        BORDER.tcp_from(4556, 443).send(&junk).reply(&junk).take(),
        BORDER.tcp(1113).open().send(&junk).close().take(),
    ];
    each(cases.iter().enumerate(), |(_, packets)| _ = seen(packets).saw_no_traffic());
}

#[test]
fn decode_as_makes_a_port_a_dtn_flow() {
    let junk = [BORDER.udp(7004, &[0xfe; 200])];
    seen(&junk).saw_no_traffic();
    seen_with(&["-d", "udp.port==7004,ltp"], &junk).is_blind("undecodable");
    let stream = Carrier::Tcpcl4.carry_on(BORDER, 7005, &[leaky().encode()]);
    seen_with(&["-d", "udp.port==7004,ltp", "-d", "tcp.port==7005,tcpcl"], &stream)
        .finds(LEAK)
        .read_everything();
}

#[test]
fn a_udp_flow_that_began_with_other_traffic_is_still_read() {
    each(Carrier::DATAGRAMS, |carrier| {
        let before = BORDER.datagrams(7000, &vec![b"status: link is up".to_vec(); 200]);
        seen(&[before, carrier.carry_on(BORDER, 7000, &[leaky().encode()])].concat())
            .finds(LEAK)
            .has_bundles(1);
    });
}

#[test]
fn mtcp_lengths_are_read_in_every_width() {
    let bundle = leaky().encode();
    each([1, 2, 4, 8], |width| {
        let frame = join(&[&cbor::wide_head(cbor::BYTES, bundle.len() as u64, width), &bundle]);
        seen(&BORDER.tcp(7000).open().send(&frame.repeat(2)).close().take()).has_bundles(2).read_everything();
    });
}

#[test]
fn stcp_keepalives_may_come_first_and_in_any_number() {
    let mut tcp = BORDER.tcp(7000);
    tcp.open();
    for _ in 0..100 {
        tcp.send(&stcp(b""));
    }
    tcp.send(&stcp(&good().encode())).send(&stcp(b"")).send(&stcp(&leaky().encode())).close();
    seen(&tcp.take()).finds(LEAK).has_bundles(2).read_everything();
}

#[test]
fn a_silent_peers_stream_on_any_port_survives_the_loss_of_its_first_bundle() {
    each([Carrier::Mtcp, Carrier::Stcp], |carrier| {
        let frames = carrier.messages(&series(3, 2, 100), usize::MAX);
        let head = frames[0].iter().position(|byte| *byte == 0x9f).unwrap();
        let mut lost = BORDER.tcp(7000);
        lost.open().send(&frames[0][..head]).lose(frames[0].len() - head);
        let mut garbled = BORDER.tcp(7000);
        garbled.open().send(&replaced(&frames[0], &[0x9f], &[0x1c]));
        for (mut tcp, kind) in [(lost, "tcp-gap"), (garbled, "unknown-carrier")] {
            seen(&tcp.send(&frames[1..].concat()).close().take()).finds(LEAK).has_bundles(2).is_blind(kind);
        }
    });
}

#[test]
fn a_bundle_on_any_port_is_a_blind_spot_when_the_snap_length_leaves_only_its_start() {
    each([Carrier::Mtcp, Carrier::Stcp], |carrier| {
        let packets = carrier.carry_on(BORDER, 7000, &series(1, 0, 100));
        let audit = audit(&pcap_as(Format { snap_length: 68, ..Format::default() }, &packets));
        assert_eq!(audit.blind_kinds(), ["truncated"].into());
    });
}

#[test]
fn a_damaged_first_bundle_on_any_port_is_a_blind_spot() {
    let damaged = [&leaky().encode()[..20], &[0x1c; 20]].concat();
    each([Carrier::Udp, Carrier::Mtcp, Carrier::Stcp], |carrier| {
        seen(&carrier.carry_on(BORDER, 7000, std::slice::from_ref(&damaged))).is_blind("undecodable");
    });
}

#[test]
fn tcpcl_is_read_behind_a_proxys_own_exchange() {
    let mut tcp = BORDER.tcp(3128);
    tcp.open().send(b"CONNECT relay:4556 HTTP/1.1\r\n\r\n").reply(b"HTTP/1.1 200 OK\r\n\r\n");
    tcp.send(&tcpcl4::contact(false)).reply(&tcpcl4::contact(false)).send(&tcpcl4::sess_init(OURS));
    seen(&tcp.send(&tcpcl4::transfer(0, &leaky().encode())).close().take()).finds(LEAK).read_everything();
}

#[test]
fn a_false_length_at_a_sessions_start_hides_no_later_bundle() {
    let (leak, init) = (leaky().encode(), tcpcl4::sess_init(OURS));
    let v4 = |init: &[u8]| join(&[&tcpcl4::contact(false), init, &tcpcl4::transfer(0, &leak)]);
    let v3 = |length| join(&[b"dtn!\x03\0\0\0", &sdnv(length), &tcpcl3::transfer(&leak)]);
    let streams = [
        v4(&join(&[&init[..init.len() - 4], &[0xff; 4]])),
        v4(&join(&[&init[..19], &[0xff; 2]])),
        v3(1 << 41),
        v3(60_000),
    ];
    each(streams, |stream| {
        let audit = seen(&BORDER.tcp(4556).open().send(&stream).close().take());
        assert!(!audit.finds(LEAK).blind_kinds().is_empty());
    });
}

#[test]
fn a_first_bundle_cut_by_the_snap_length_is_never_ignored_on_any_port() {
    let old = BundleV6::new("ipn:4294967295.7", THEIRS).payload(&[0; 300]);
    let bundles = [leaky().payload(&[0; 300]).encode(), old.cbhe(), old.dictionary()];
    each(Carrier::all(), |carrier| {
        for bundle in &bundles {
            let packets = carrier.carry_on(BORDER, 23_456, std::slice::from_ref(bundle));
            let at = |packet: &Packet| packet.windows(30).position(|bytes| bytes == &bundle[..30]);
            let start = packets.iter().find_map(at).unwrap();
            // BPv6 shows what it is only once the numbers of its primary block are there.
            let least = if bundle[0] == 6 { 30 } else { 10 };
            for kept in (least..80).step_by(3) {
                let format = Format { snap_length: start + kept, ..Link::Raw.into() };
                let audit = audit(&pcap_as(format, &packets));
                assert!(["violations", "incomplete"].contains(&&*audit.verdict), "{kept} of {bundle:02x?}");
            }
        }
    });
}

#[test]
fn a_cut_bundle_behind_ccsds_aggregation_is_reported_on_any_port() {
    let block = ltp::aggregate(&[leaky().encode()]);
    let segments = ltp::Session { client: 2, ..ltp::session(1) }.red(&block, 12);
    seen(&BORDER.datagrams(23_456, &segments[..1])).is_blind("incomplete");
}

#[test]
fn bpv6_in_segments_smaller_than_its_primary_block_is_found_part_way_through_tcpclv4() {
    let bundle = BundleV6::new("ipn:4294967295.7", THEIRS).cbhe();
    let stream = tcpcl4::segments(9, &bundle, 13).concat();
    seen(&BORDER.tcp(23_456).send(&stream).take())
        .finds(&["local-node-leak source ipn:!.7"])
        .is_blind("joined-late");
}

#[test]
fn an_unreadable_datagram_is_a_blind_spot_even_before_its_flow_is_recognised() {
    let junk = b"\x42 no bundle".to_vec();
    each(Carrier::DATAGRAMS, |carrier| {
        let messages = carrier.messages(&[junk.clone(), good().encode()], 1000);
        seen(&BORDER.datagrams(23_456, &messages)).has_bundles(1).is_blind("undecodable");
        let apart = [BORDER.udp(23_457, &messages[0]), BORDER.udp(23_456, &messages[1])];
        seen(&apart).has_bundles(1).is_clean();
    });
}

#[test]
fn padding_and_nameless_beacons_before_a_flow_is_recognised_are_no_blind_spot() {
    let harmless = [vec![0; 4], vec![4, 0, 0, 1], cbor::uints(&[7, 0, 1]), ltp::session(1).report_ack()];
    each(harmless, |first| {
        seen(&BORDER.datagrams(23_456, &[first, good().encode()])).has_bundles(1).is_clean();
    });
}

#[test]
fn small_numbers_cut_by_the_snap_length_are_not_taken_for_bpv6() {
    // A primary block that measures up, with no clock, then a payload that is not the last block.
    let lookalike = join(&[&[6, 0, 12, 2, 0, 1, 2, 0, 0, 0, 0, 1, 0, 16, 0, 1, 0, 100], &[0; 150]]);
    let format = Format { snap_length: 96, ..Format::default() };
    audit(&pcap_as(format, &[BORDER.udp(23_456, &lookalike)])).saw_no_traffic();
}

#[test]
fn other_flows_sets_how_many_unreadable_datagrams_are_remembered() {
    let mut packets: Vec<_> = (23_456..28_456).map(|port| BORDER.udp(port, b"junk")).collect();
    packets.push(BORDER.udp(23_456, &good().encode()));
    seen(&packets).is_blind("undecodable");
    seen_with(&["--limit", "other-flows=64"], &packets).is_clean();
}
