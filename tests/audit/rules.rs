//! The edges of each rule and note that needs no policy file.

use crate::common::*;
use crate::support::eid::LOCAL_NODE;

fn to(destination: impl Into<Eid>) -> Audit {
    sent(&Bundle::new(OURS, destination))
}

fn announced(node_id: &[u8]) -> Audit {
    let mut tcp = BORDER.tcp(4556);
    tcp.open().send(&tcpcl4::contact(false)).reply(&tcpcl4::contact(false));
    seen(&tcp.send(&tcpcl4::sess_init(node_id)).reply(&tcpcl4::sess_init("ipn:30001.0")).close().take())
}

#[test]
fn node_numbers_are_judged_up_to_the_edges_of_their_ranges() {
    let (crossing, exposed): (&[&str], &[&str]) = (&["private-use-crossing"], &["private-use-exposed"]);
    let cases = [
        (1, crossing),
        (16_383, crossing),
        (16_384, &[]),
        (2_097_151, &[]),
        (2_097_152, exposed),
        (268_435_455, exposed),
        (268_435_456, &[]),
        (LOCAL_NODE - 1, &[]),
        (LOCAL_NODE, &["local-node-leak"]),
    ];
    each(cases, |(node, rules)| {
        to(Eid::ipn(&[node, 1])).finds(rules);
        to(Eid::ipn(&[0, node, 1])).finds(rules);
    });
}

#[test]
fn special_node_numbers_are_ordinary_under_another_allocator() {
    each([0, 1, 16_383, 2_097_152, LOCAL_NODE], |node| {
        sent(&Bundle::new(Eid::ipn(&[1, node, 4]), Eid::packed(1, node, 4))).is_clean();
    });
}

#[test]
fn local_node_leaks_whatever_its_service() {
    each([0, 1, 0xffff_ffff], |service| {
        to(Eid::ipn(&[LOCAL_NODE, service]))
            .finds(&[&format!("local-node-leak destination ipn:!.{service}")]);
    });
}

#[test]
fn only_a_request_for_status_reports_makes_a_private_report_to_a_violation() {
    let with = |flags| sent(&good().report_to(PRIVATE).flags(flags));
    each(
        [flag::REPORT_RECEPTION, flag::REPORT_FORWARDING, flag::REPORT_DELIVERY, flag::REPORT_DELETION],
        |flags| {
            with(flags).finds(&["private-use-crossing report-to ipn:5.1"]);
        },
    );
    each([flag::REPORT_TIMES, flag::APPLICATION_ACK, flag::DO_NOT_FRAGMENT, bpv6::REPORT_CUSTODY], |flags| {
        with(flags).finds(&["private-use-exposed report-to ipn:5.1"]);
    });
}

#[test]
fn a_block_may_request_the_report_long_after_the_primary_block() {
    let cases = [(0x2, "private-use-crossing report-to"), (0x15, "private-use-exposed report-to")];
    each(cases, |(flags, alarm)| {
        let bundle = good().report_to(PRIVATE).block(Block::new(200, &[0; 5000]));
        let bundle = bundle.block(Block::new(201, b"x").flags(flags)).encode();
        for carrier in Carrier::all() {
            assert_eq!(
                seen(&carrier.carry(BORDER, std::slice::from_ref(&bundle)))
                    .finds(&[alarm])
                    .finding(alarm)
                    .count,
                1
            );
        }
    });
}

#[test]
fn a_dtn_demux_that_starts_with_a_tilde_is_a_group() {
    sent(&Bundle::new("dtn://relay/~all", THEIRS)).finds(&["group-as-node source"]);
    announced(b"dtn://relay/~all").finds(&["group-as-node session-node"]);
    sent(&Bundle::new("dtn://~relay/a~b", "dtn://relay/~all")).is_clean();
}

#[test]
fn each_field_of_one_bundle_gets_its_own_finding() {
    let bundle = Bundle::new(PRIVATE, "ipn:6.1").report_to(LOCAL).block(Block::previous_node("ipn:7.0"));
    sent(&bundle.block(Block::bib("ipn:0.3", &[1]))).finds(&[
        "private-use-crossing source ipn:5.1",
        "private-use-crossing destination ipn:6.1",
        "local-node-leak report-to ipn:!.7",
        "private-use-exposed previous-node ipn:7.0",
        "invalid-null security-source ipn:0.3",
    ]);
}

#[test]
fn the_older_private_range_is_no_warning_on_an_internal_link() {
    kept(&Bundle::new("ipn:2097152.1", THEIRS)).is_clean();
}

#[test]
fn every_null_form_is_clean_and_printed_as_sent() {
    each([("dtn:none", "dtn:none"), ("ipn:0.0", "ipn:0.0"), ("ipn:0.0.0", "ipn:0.0")], |(null, text)| {
        let bundle = Bundle::new(null, THEIRS).report_to(null).flags(flag::DO_NOT_FRAGMENT);
        let run = Run::on(&bundle.encode());
        run.audit().is_clean();
        assert_eq!(run.pairs(), [format!("{text} {THEIRS}")]);
    });
}

#[test]
fn an_invalid_null_is_found_in_the_three_element_encoding() {
    to("ipn:0.0.1").finds(&["invalid-null destination ipn:0.1"]);
}

#[test]
fn an_eid_of_the_wrong_shape_is_malformed_and_the_rest_is_still_judged() {
    let pair = |second| cbor::array(&[cbor::uint(30_001), second]);
    let cases = [
        ("no numbers", Eid::ipn(&[])),
        ("one number", Eid::ipn(&[LOCAL_NODE])),
        ("five numbers", Eid::ipn(&[0, 0, 0, 5, 1])),
        ("allocator too large", Eid::ipn(&[1 << 32, 20_000, 1])),
        ("node too large", Eid::ipn(&[7, 1 << 32, 1])),
        ("negative service", Eid::new(2, pair(cbor::int(-1)))),
        ("float service", Eid::new(2, pair(b"\xf9\x3c\x00".to_vec()))),
        ("nested array", Eid::new(2, pair(cbor::uints(&[1, 2])))),
        ("number for an array", Eid::new(2, cbor::uint(30_001))),
        ("map for an array", Eid::new(2, cbor::map(&[(1, cbor::uint(1))]))),
        ("dtn with a number", Eid::new(1, cbor::uint(1))),
        ("dtn with an array", Eid::new(1, cbor::uints(&[1, 2]))),
        ("iac allocator too large", Eid::new(3, cbor::uints(&[1 << 32, 200, 1]))),
        ("code 3 with one number", Eid::new(3, cbor::uints(&[200]))),
        ("no scheme-specific part", Eid(cbor::uints(&[2]))),
        ("empty array", Eid(cbor::uints(&[]))),
        ("null", Eid(cbor::null())),
    ];
    each(cases, |(_, eid)| {
        let audit = sent(&Bundle::new(PRIVATE, eid).block(Block::previous_node(LOCAL)));
        audit.has_bundles(1).finding("malformed-eid destination");
        audit.finding(LEAK[0]);
        audit.finding("local-node-leak previous-node");
        assert!(
            !audit.alarms().any(|alarm| alarm.field == "destination" && alarm.rule.contains("leak")),
            "{audit}"
        );
    });
}

#[test]
fn the_four_number_draft_form_is_reported_in_place_of_malformed() {
    to("ipn:2.3.1.0").finds(&["draft-ipn-encoding destination ipn:2.3.1.0"]);
    announced(b"ipn:2.3.1.0").finds(&["draft-ipn-encoding session-node ipn:2.3.1.0"]);
}

#[test]
fn text_is_judged_by_its_value() {
    each(["ipn:!.0", "ipn:4294967295.0", "ipn:0.4294967295.0", "IPN:!.0", "iPn:4294967295.0"], |text| {
        announced(text.as_bytes()).finds(&["local-node-leak session-node ipn:!.0"]);
    });
    each(["", "dtn://relay/", "DTN://relay/", "ipn:9.4294967295.0", "ipn:9.5.0", "dtn://ipn:!.0/"], |text| {
        announced(text.as_bytes()).is_clean();
    });
}

#[test]
fn text_with_leading_zeros_is_malformed_and_judged_too() {
    announced(b"ipn:005.0").finds(&["malformed-eid session-node", "private-use-exposed session-node"]);
    announced(b"ipn:!.00").finds(&["malformed-eid session-node", "local-node-leak session-node"]);
    announced(b"ipn:00.20001.0").finds(&["malformed-eid session-node"]);
}

#[test]
fn text_that_is_no_eid_is_malformed() {
    let cases = [
        "ipn:",
        "ipn:20001",
        "ipn:20001.",
        "ipn:a.b",
        "ipn:-20001.0",
        "ipn:1.4294967296.0",
        "ipn:20001.99999999999999999999",
        "relay",
    ];
    each(cases, |text| _ = announced(text.as_bytes()).finding("malformed-eid session-node"));
    announced(b"ipn:\xff\xfe.0").finding("malformed-eid session-node");
}

#[test]
fn a_group_may_be_a_destination_but_not_a_node() {
    each(["iac:2.14.1", "imc:19.1"], |group| {
        to(group).is_clean();
        sent(&good().report_to(group)).is_clean();
        kept(&Bundle::new(group, THEIRS)).finds(&[&format!("group-as-node source {group}")]);
        kept(&good().block(Block::previous_node(group)))
            .finds(&[&format!("group-as-node previous-node {group}")]);
        kept(&good().block(Block::bcb(group, &[1])))
            .finds(&[&format!("group-as-node security-source {group}")]);
        announced(group.as_bytes()).finds(&[&format!("group-as-node session-node {group}")]);
    });
}

#[test]
fn a_group_number_is_not_a_node_number() {
    each(["imc:5.1", "imc:4294967295.1", "iac:3.5.1", "iac:3.4294967295.1"], |group| {
        _ = to(group).is_clean();
    });
}

#[test]
fn reserved_numbers_start_exactly_at_their_limits() {
    to("ipn:2147483647.1.4294967295").is_clean();
    to("ipn:2147483648.1.1").finds(&["reserved-number destination ipn:2147483648.1.1"]);
    to(Eid::packed(0xffff_ffff, 1, 1)).finds(&["reserved-number destination ipn:4294967295.1.1"]);
    to("ipn:30001.4294967296").finds(&["reserved-number destination ipn:30001.4294967296"]);
    kept(&Bundle::new(OURS, Eid::ipn(&[30_001, u64::MAX]))).finds(&["reserved-number destination"]);
}

#[test]
fn a_reserved_service_does_not_hide_a_leak() {
    to(Eid::ipn(&[LOCAL_NODE, 1 << 40])).finds(&["local-node-leak", "reserved-number"]);
}

#[test]
fn an_unknown_scheme_is_a_warning_unless_it_holds_a_whole_local_node_id() {
    each(
        [cbor::uints(&[LOCAL_NODE, 7]), cbor::text("ipn:5.1"), cbor::map(&[(1, cbor::uints(&[]))])],
        |ssp| {
            to(Eid::new(77, ssp)).finds(&["unknown-scheme destination"]).read_everything();
        },
    );
    to(Eid::new(77, cbor::text("ipn:!.7"))).finds(&["unknown-scheme destination", "local-node-leak block"]);
    announced(b"https://relay.example/").finds(&["unknown-scheme session-node"]);
}

#[test]
fn scheme_codes_can_be_reassigned() {
    let run = |code, option| {
        Run::on(&Bundle::new(OURS, Eid::new(code, cbor::uints(&[0, 4, 1]))).encode())
            .args(&["--scheme", option])
    };
    run(200, "200=iac").audit().finds(&["anycast-private-crossing destination iac:0.4.1"]);
    run(3, "3=imc").audit().is_clean();
    assert!(run(3, "3=imc").pairs()[0].contains(" imc:"));
}

#[test]
fn a_wrong_crc_of_either_type_on_any_block_is_a_warning() {
    each([Crc::X25, Crc::Castagnoli], |crc| {
        let blocks =
            leaky().crc(crc).block(Block::age(9).crc(crc)).payload(&[7; 5000]).payload_crc(crc).blocks();
        datagram(&bpv7::from_blocks(&blocks)).finds(LEAK);
        for index in 0..blocks.len() {
            let mut damaged = blocks.clone();
            *damaged[index].last_mut().unwrap() ^= 1;
            datagram(&bpv7::from_blocks(&damaged)).finds(&["bad-crc", LEAK[0]]).has_bundles(1);
        }
    });
}

#[test]
fn a_payload_crc_is_checked_across_segments_on_every_carrier() {
    let bundle = good().payload(&[b'a'; 9000]).payload_crc(Crc::Castagnoli).encode();
    each(Carrier::all(), |carrier| {
        seen(&carrier.carry(BORDER, std::slice::from_ref(&bundle))).is_clean();
        let mut damaged = bundle.clone();
        damaged[7777] ^= 0x10;
        seen(&carrier.carry(BORDER, &[damaged])).finds(&["bad-crc"]);
    });
}

#[test]
fn private_anycast_groups_are_warned_of_under_the_default_allocator_only() {
    each([1, 127, 0x100, 0x7fff, 0x1_0000, 0xffff_ffff_u32], |group| {
        let eid = format!("iac:0.{group}.1");
        to(eid.as_str()).finds(&[&format!("anycast-private-crossing destination {eid}")]);
        kept(&Bundle::new(OURS, eid)).is_clean();
        to(format!("iac:2.{group}.1")).is_clean();
    });
    each([0, 128, 255, 0x8000, 0xffff], |group| _ = to(format!("iac:0.{group}.1")).is_clean());
}

#[test]
fn a_bundle_for_any_next_hop_must_not_be_forwarded() {
    let via = |source: &str, previous: &str| {
        sent(&Bundle::new(source, "iac:0.0.1").block(Block::previous_node(previous)))
    };
    each(
        [(OURS, "ipn:20002.0"), (OURS, "ipn:9.20001.0"), ("dtn://a/app", "dtn://b/")],
        |(source, previous)| {
            via(source, previous).finds(&["anycast-any-forwarded destination iac:0.0.1"]);
        },
    );
    let first_hops = [
        (OURS, "ipn:0.20001.0"),
        ("dtn://a/app", "dtn://a/"),
        (OURS, "dtn://b/"),
        ("ipn:0.0", "ipn:20002.0"),
        (OURS, "ipn:0.0"),
    ];
    each(first_hops, |(source, previous)| _ = via(source, previous).is_clean());
    sent(&Bundle::new(OURS, "iac:0.200.1").block(Block::previous_node("ipn:20002.0"))).is_clean();
}

#[test]
fn an_anycast_bundle_is_duplicated_only_when_one_sender_passes_it_to_two_hops() {
    let anycast = Bundle::new(OURS, "iac:2.14.1");
    let second = |hop: Hop, bundle: &Bundle| {
        seen(&[BORDER.udp(4556, &anycast.encode()), hop.udp(4556, &bundle.encode())])
    };
    let elsewhere = Hop::new("192.0.2.1", "203.0.113.1");
    second(elsewhere, &anycast).finds(&["anycast-duplicated destination iac:2.14.1"]);
    second(BORDER, &anycast).is_clean();
    second(Hop::new("198.51.100.1", "203.0.113.1"), &anycast).is_clean();
    second(elsewhere, &anycast.clone().sequence(1)).is_clean();
    each([good(), Bundle::new(OURS, "imc:19.1")], |bundle| {
        seen(&[BORDER, elsewhere].map(|hop| hop.udp(4556, &bundle.encode()))).is_clean();
    });
    let fragment = |offset| anycast.clone().fragment(offset, 24).encode();
    seen(&[BORDER.udp(4556, &fragment(0)), elsewhere.udp(4556, &fragment(12))]).is_clean();
}

#[test]
fn a_conforming_bundle_gets_no_note() {
    let bundle = Bundle::new("ipn:7.1.1", THEIRS)
        .block(Block::hop_count(1))
        .block(Block::previous_node("ipn:20001.0"));
    each([bundle, good().crc(Crc::None).block(Block::bib(OURS, &[0]))], |bundle| {
        let audit = sent(&bundle);
        assert!(audit.findings.is_empty(), "{audit}");
    });
}

#[test]
fn notes_leave_the_verdict_clean() {
    let cases = [
        ("example-number", Bundle::new("ipn:974848.1.1", THEIRS)),
        ("example-number", Bundle::new("ipn:978943.1.1", THEIRS)),
        ("example-number", Bundle::new(OURS, "ipn:30001.61152")),
        ("experimental-number", Bundle::new("ipn:1073741824.1.1", THEIRS)),
        ("inefficient-encoding", Bundle::new("ipn:0.20001.1", THEIRS)),
        ("inefficient-encoding", Bundle::new(Eid::packed(7, 1, 1), THEIRS)),
        ("nonconforming-bundle", good().crc(Crc::None)),
        ("nonconforming-bundle", good().block(Block::age(1).number(2)).block(Block::hop_count(1).number(2))),
    ];
    each(cases, |(note, bundle)| {
        let audit = Run::on(&bundle.encode()).args(&["--fail-on", "warning"]).audit();
        assert_eq!((audit.is_clean().status, audit.notes()), (0, [note].into()));
    });
    each(["ipn:974847.1.1", "ipn:978944.1.1", "ipn:1073741823.1.1"], |eid| {
        assert!(to(eid).findings.is_empty());
    });
}
