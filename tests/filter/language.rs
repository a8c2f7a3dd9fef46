//! Which bundles each operator and kind of field picks.

use crate::common::*;

const POLICY: &str = r#"
[[domain]]
name = "ground"
networks = ["192.0.2.0/24"]
[[domain]]
name = "partner"
networks = ["198.51.100.0/24"]
[[waiver]]
rule = "private-use-crossing"
eids = "ipn:6.*"
"#;

/// Each bundle is known by the letter of its source.
const SOURCES: [(char, &str); 7] = [
    ('a', OURS),
    ('b', PRIVATE),
    ('c', "ipn:75.100.1"),
    ('d', "dtn://Alpha/app"),
    ('e', "ipn:20006.1"),
    ('f', "ipn:6.1"),
    ('g', "ipn:7.1"),
];

/// A second apart, from 09:00:00 on 2 March 2026.
fn capture() -> Vec<u8> {
    let from = |index: usize, to| Bundle::new(SOURCES[index].1, to).sequence(index as u64);
    let a = from(0, THEIRS)
        .report_to(OURS)
        .payload(b"next free pass?")
        .block(Block::previous_node("ipn:20001.0"));
    let b = from(1, THEIRS).flags(flag::REPORT_DELETION).payload(b"\x1f\x8b\x00");
    let c = from(2, "iac:2.14.1").payload(&[0; 2000]).block(Block::bib("ipn:75.100.0", &[1]));
    let inner = from(6, THEIRS).payload(b"inner").encode();
    let packets = [
        vec![INTERNAL.udp_from(4556, 4556, &a.encode())],
        vec![BORDER.udp_from(40_000, 4556, &b.encode())],
        Carrier::Tcpcl4.carry(BORDER, &[c.encode()]),
        vec![BORDER_V6.udp_from(40_000, 4557, &from(3, "dtn:none").fragment(10, 100).payload(b"x").encode())],
        vec![BORDER.back().udp_from(
            40_000,
            4556,
            &BundleV6::new(SOURCES[4].1, THEIRS).sequence(4).payload(b"six").cbhe(),
        )],
        vec![BORDER.udp_from(40_000, 4556, &from(5, THEIRS).record(&record::bibe(3, &inner)).encode())],
    ];
    let mut file = Pcap::new(Vec::new(), Link::Ethernet);
    for (second, packets) in (0..).zip(packets) {
        file.clock = second * 1_000_000;
        file.packets(&packets);
    }
    file.out
}

fn filtered(filter: &str) -> Run {
    Run::on(&capture()).file("site.toml", POLICY).args(&["--policy", "site.toml", "-Y", filter])
}

#[track_caller]
fn picks(cases: &[(&str, &str)]) {
    each(cases, |(filter, expected)| {
        let letter =
            |row: &serde_json::Value| SOURCES.iter().find(|source| row["source"] == source.1).unwrap().0;
        assert_eq!(filtered(filter).rows().iter().map(letter).collect::<String>(), *expected, "{filter}");
    });
}

#[test]
fn a_blank_filter_picks_everything() {
    picks(&[("", "abcdefg"), (" \t\n", "abcdefg")]);
}

#[test]
fn eids_are_compared_by_value_with_an_eid_or_a_pattern() {
    picks(&[
        ("source == ipn:5.1", "b"),
        ("source==\"IPN:0.5.1\"", "b"),
        ("source == “ipn:5.1”", "b"),
        ("source == ipn:322122547300.1", "c"),
        ("(source == ipn:0.[5, 7-9].*)", "bg"),
        ("source == ipn:5.*|dtn://Alpha/**||source==ipn:!.7", "bd"),
        ("destination in {iac:**,ipn:0.0}", "cd"),
        ("source > ipn:7.1 and source <= ipn:20006.1", "ae"),
        ("eid == ipn:75.*.0", "c"),
        ("source == report_to", "a"),
        ("source == r\"ipn:5.*\"", ""),
        ("eid.allocator == 75 or eid.node in {5..6}", "bcf"),
        ("source.class == private-use and eid.scheme == ipn", "bfg"),
    ]);
}

#[test]
fn not_equal_means_that_all_values_differ_and_needs_one() {
    picks(&[
        ("udp.port != 4556", "d"),
        ("udp.port !== 4556", "bdefg"),
        ("udp.port === 4556", "a"),
        ("not udp.port == 4556", "cd"),
        ("udp.port not in {4556 1}", "d"),
        ("all udp.port < 5000", "a"),
        ("any udp.port != 4556", "bdefg"),
        ("previous-node != ipn:5.0", "a"),
        ("count(previous-node) == 0", "bcdefg"),
    ]);
}

#[test]
fn not_binds_before_and_before_xor_before_or() {
    picks(&[
        ("tcp or udp and ipv6", "cd"),
        ("(tcp or udp) and ipv6", "d"),
        ("!tcp && !ipv6 && border", "befg"),
        ("not (tcp or border)", "a"),
        ("udp xor border and ip", "acd"),
        ("tcp || tcp ^^ tcp", "c"),
        ("NOT not tcp", "c"),
    ]);
}

#[test]
fn numbers_come_in_any_base_on_either_side_and_can_be_masked() {
    picks(&[
        ("payload.length > 1000", "c"),
        ("1000 < payload.length", "c"),
        ("payload.length ge 0x7d0 and payload.length le 03720", "c"),
        ("sequence in {0, 2..4 3..3 0b110}", "acdeg"),
        ("sequence lt 1 or sequence > 18446744073709551615", "a"),
        ("bpv7.primary.bundle_flags & 0x40000", "b"),
        ("(sequence & 3) == 1", "bf"),
        ("sequence & 1 == 0 && udp", "aeg"),
        ("udp.srcport == udp.dstport", "a"),
    ]);
}

#[test]
fn addresses_match_by_prefix_within_their_family() {
    picks(&[
        ("ip.src == 198.51.100.0/24", "e"),
        ("ip.addr === 192.0.2.9/24", "a"),
        ("ip.addr != 198.51.100.1", "a"),
        ("ip.dst in {192.0.2.0..192.0.2.5}", "ae"),
        ("ip.src > 192.0.2.0/24", "e"),
        ("ipv6.addr == 2001:db8::/32", "d"),
        ("ip.dst in {2001:db8::/32, 192.0.2.1}", "ade"),
        ("ip.addr", "abcefg"),
    ]);
}

#[test]
fn times_are_in_utc_unless_they_say_otherwise() {
    picks(&[
        ("frame.time >= \"2026-03-02 09:00:04\"", "efg"),
        ("frame.time < 2026-03-02T10:00:01+01:00", "a"),
        ("frame.time == \"Mar  2, 2026 09:00:01.000000000 UTC\"", "b"),
        ("frame.time in {2026-03-01..2026-03-02}", ""),
        ("frame.time_epoch > 1772442004.000000001", "fg"),
        ("frame.time_epoch == 1772442003", "d"),
        ("frame.number <= 2", "ab"),
    ]);
}

#[test]
fn text_and_bytes_can_be_searched_sliced_and_measured() {
    picks(&[
        ("source contains \"Alpha\"", "d"),
        ("source contains \"alpha\"", ""),
        ("source matches \"^DTN://alpha\\b\"", "d"),
        ("source ~ r\"(?-i)alpha\"", ""),
        ("source ~ \":\\\\d\\\\.1$\"", "bfg"),
        ("lower(source) == \"dtn://alpha/app\" and upper(source)[:3] == DTN", "d"),
        ("payload contains \"free\\x20pass\"", "a"),
        ("payload[0:2] == 1f:8b and payload[-1] == 00 and payload matches \"^\\x1f\\x8b\"", "b"),
        ("payload[5-8] == \"free\"", "a"),
        ("len(payload) == 3", "be"),
        ("bpv7 contains \"Alpha\" or bundle contains \"six\"", "de"),
        ("string(udp.dstport) matches \"7$\"", "d"),
    ]);
}

#[test]
fn a_flag_alone_must_be_set_and_a_waived_finding_sets_none() {
    picks(&[
        ("violation", "b"),
        ("warning", "g"),
        ("waived", "f"),
        ("border == false", "a"),
        ("rule == private-use-crossing", "bf"),
        ("severity >= warning", "bfg"),
        ("fragment or admin or encapsulated", "dfg"),
        ("bpv7.primary.bundle_flags.is_fragment == 0", "abcfg"),
    ]);
}

#[test]
fn links_carriers_and_versions_have_their_names() {
    picks(&[
        ("domain.from == partner", "e"),
        ("domain.from == domain.to", "ad"),
        ("not domain", "d"),
        ("carrier == udp and not udpcl", ""),
        ("carrier in {tcpclv4, ltp} and tcpcl and not tls", "c"),
        ("bundle and not bpv7 and version == 6", "e"),
        ("bundle.primary.source == \"20006.1\" and bundle.primary.source_scheme == ipn", "e"),
        ("bpv7.primary.src_uri == ipn:20006.1", ""),
        ("bpsec.asb.target == 1", "c"),
    ]);
}

#[test]
fn an_announcement_is_filtered_without_a_bundle_and_the_verdict_stays() {
    let session = pcap(&BORDER.tcp(4556).tcpcl4("ipn:!.0", "ipn:30001.0").close().take());
    let shown = |filter| {
        let audit = Run::on(&session).args(&["-Y", filter]).audit();
        assert_eq!(audit.status, 1);
        audit.findings.len()
    };
    assert_eq!(shown("announcement and tcpcl.v4.sess_init.nodeid_data == ipn:!.0 and violation"), 1);
    assert_eq!(shown("source or payload contains \"a\" or size != 1 or bpv7 or fragment == false"), 0);
}

#[test]
fn a_bare_bundle_has_no_address() {
    let shown = |filter| Run::on(&good().encode()).args(&["-Y", filter]).rows().len();
    assert_eq!((shown("carrier == file and border"), shown("frame or ip.addr != 192.0.2.1 or udp")), (1, 0));
}
