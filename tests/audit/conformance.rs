//! Each requirement of RFC 9171 §4 that one bundle can break is noted, with its block and its section.

use crate::common::*;
use crate::support::bpv7::from_blocks;
use crate::support::cbor::{self, array, uint, uints};

/// The detail of the note on the only link, or nothing.
fn noted(packets: &[Packet]) -> String {
    detail(&seen(packets), "nonconforming-bundle")
}

fn detail(audit: &Audit, rule: &str) -> String {
    let finding = audit.json["findings"].as_array().unwrap().iter().find(|found| found["rule"] == rule);
    finding.map_or("", |finding| finding["detail"].as_str().unwrap()).to_owned()
}

fn over_udp(bundles: &[Vec<u8>]) -> Vec<Packet> {
    BORDER.datagrams(4556, bundles)
}

/// The same, a few bytes at a time.
fn over_tcp(bundle: &[u8]) -> Vec<Packet> {
    BORDER.tcpcl4().mss(3).send(&tcpcl4::transfer(0, bundle)).close().take()
}

fn long(number: u64) -> Vec<u8> {
    cbor::wide_head(cbor::UINT, number, 8)
}

fn dtn(ssp: &str) -> Eid {
    Eid(array(&[uint(1), cbor::text(ssp)]))
}

fn with(blocks: &[Block]) -> Vec<u8> {
    blocks.iter().cloned().fold(good(), Bundle::block).encode()
}

/// A bundle with these blocks after its primary block.
fn after_primary(blocks: &[Vec<u8>]) -> Vec<u8> {
    from_blocks(&[&good().blocks()[..1], blocks].concat())
}

fn payload(number: u64) -> Vec<u8> {
    Block::new(1, b"data").encode(number)
}

/// A bundle whose payload block has these items after its flags.
fn payload_of(items: &[Vec<u8>]) -> Vec<u8> {
    after_primary(&[array(&[&[uint(1), uint(1), uint(0)], items].concat())])
}

/// A bundle whose primary block has these items after its EIDs, and then a CRC.
fn primary_of(items: &[Vec<u8>]) -> Vec<u8> {
    let start = [uint(7), uint(0), uint(1), eid::encode(THEIRS), eid::encode(OURS), eid::encode(OURS)];
    from_blocks(&[Crc::X25.seal([&start[..], items].concat()), payload(1)])
}

/// Each bundle, with the start of its note, the section, and words from between them.
#[rustfmt::skip]
fn cases() -> Vec<(Vec<u8>, &'static str, &'static str, &'static str)> {
    let (primary, data, time) = ("the primary block", cbor::bytes(b"data"), uints(&[9, 0]));
    let (whole, report) = (good().encode(), record::status_report(THEIRS));
    let anonymous = || Bundle::new("dtn:none", THEIRS).flags(flag::DO_NOT_FRAGMENT);
    let unknown = |number| Block::new(200, b"x").number(number);
    let long_source = Eid(array(&[uint(2), array(&[long(20_001), uint(1)])]));
    let short_report = record::new(1, array(&[array(&[]), uint(0), eid::encode(THEIRS)]));
    vec![
        (Bundle::new(long_source.clone(), THEIRS).encode(), primary, "4.1", "shortest form"),
        (primary_of(&[time.clone(), long(5)]), primary, "4.1", "shortest form"),
        (primary_of(&[array(&[long(9), uint(0)]), uint(5)]), primary, "4.1", "shortest form"),
        (payload_of(&[long(0), data.clone()]), "block 1 (Payload)", "4.1", "shortest form"),
        (payload_of(&[uint(0), vec![0x58, 1, 0]]), "block 1 (Payload)", "4.1", "shortest form"),
        (with(&[Block::new(7, &long(3))]), "block 2 (Bundle age)", "4.1", "shortest form"),
        (with(&[Block::new(10, &array(&[uint(9), long(1)]))]), "block 2 (Hop count)", "4.1", "shortest form"),
        (with(&[Block::previous_node(long_source.clone())]), "block 2 (Previous node)", "4.1", "shortest form"),
        (with(&[Block::bib(long_source, &[1])]), "block 2 (BIB)", "4.1", "shortest form"),
        (array(&good().blocks()), "the bundle", "4.1", "definite length"),
        (whole[..whole.len() - 1].to_vec(), "the bundle", "4.1", "no break"),
        (whole[..whole.len() - 4].to_vec(), "block 1 (Payload)", "4.1", "ends before"),
        (after_primary(&[Block::age(1).encode(2)]), "the bundle", "4.1", "no payload"),
        (after_primary(&[payload(1), payload(1)]), "block 1 (Payload)", "4.1", "second payload"),
        (after_primary(&[payload(1), Block::age(1).encode(2)]), "block 2 (Bundle age)", "4.1", "follows"),
        (after_primary(&[payload(5)]), "block 5 (Payload)", "4.1", "not 1"),
        (with(&[unknown(0), unknown(1)]), "block 0 (type 200), block 1 (type 200)", "4.1", "has the number"),
        (with(&[unknown(9), unknown(9)]), "block 9 (type 200)", "4.1", "same number"),
        (with(&[unknown(70_000), unknown(99), unknown(70_000)]), "block 70000 (type 200)", "4.1", "same number"),
        (payload_of(&[uint(3), data.clone(), cbor::bytes(&[0; 2])]), "block 1 (Payload)", "4.2.1", "CRC type"),
        (payload_of(&[uint(0), data.clone(), cbor::bytes(&[0; 2])]), "block 1 (Payload)", "4.2.2", "is 0"),
        (payload_of(&[uint(2), data.clone(), cbor::bytes(&[0; 2])]), "block 1 (Payload)", "4.2.2", "length"),
        (payload_of(&[uint(1), data.clone()]), "block 1 (Payload)", "4.2.2", "absent"),
        (good().record(&report).flags(flag::REPORT_DELETION).encode(), primary, "4.2.3", "record requests"),
        (anonymous().flags(flag::REPORT_RECEPTION).encode(), primary, "4.2.3", "anonymous bundle requests"),
        (Bundle::new("ipn:0.0", THEIRS).encode(), primary, "4.2.3", "may be fragmented"),
        (good().fragment(1, 99).flags(flag::DO_NOT_FRAGMENT).encode(), primary, "4.2.3", "is a fragment"),
        (anonymous().block(Block::age(1).flags(2)).encode(), "block 2 (Bundle age)", "4.2.4", "requests"),
        (good().record(&report).block(unknown(2).flags(2)).encode(), "block 2 (type 200)", "4.2.4", "requests"),
        (Bundle::new(dtn("//node"), THEIRS).encode(), primary, "4.2.5.1.1", "form"),
        (Bundle::new(OURS, dtn("//node/a b")).encode(), primary, "4.2.5.1.1", "form"),
        (with(&[Block::previous_node(dtn("node/"))]), "block 2 (Previous node)", "4.2.5.1.1", "form"),
        (good().report_to(dtn("none")).encode(), primary, "4.2.5.1.1", "as text"),
        (primary_of(&[uints(&[9]), uint(5)]), primary, "4.2.7", "timestamp"),
        (with(&[Block::new(11, &uints(&[1]))]), "block 2 (BIB)", "4.2.8", "security block"),
        (payload_of(&[uint(0), cbor::tag(24, &data)]), "block 1 (Payload)", "4.3", "tag"),
        (primary_of(&[time.clone(), uint(5), cbor::null()]), primary, "4.3.1", "wrong type"),
        (primary_of(&[time, uint(5), uint(0), uint(4)]), primary, "4.3.1", "fragment flag"),
        (good().crc(Crc::None).encode(), primary, "4.3.1", "no CRC"),
        (good().crc(Crc::None).block(Block::bib(OURS, &[1])).encode(), primary, "4.3.1", "no BIB"),
        (good().fragment(90, 101).encode(), primary, "4.3.1", "past the total"),
        (after_primary(&[good().blocks()[0].clone(), payload(1)]), "the block after the primary block", "4.3.2", "canonical"),
        (payload_of(&[uint(0), data.clone(), uint(4)]), "block 1 (Payload)", "4.3.2", "follows its data"),
        (payload_of(&[uint(0), cbor::indefinite(cbor::BYTES, &[data])]), "block 1 (Payload)", "4.3.2", "indefinite"),
        (with(&[Block::new(6, &[0x82, 2])]), "block 2 (Previous node)", "4.4.1", "not one EID"),
        (with(&[Block::previous_node("dtn:none")]), "block 2 (Previous node)", "4.4.1", "null"),
        (with(&[Block::previous_node(OURS), Block::previous_node(OURS)]), "block 3 (Previous node)", "4.4.1", "second"),
        (with(&[Block::new(7, &cbor::text("x"))]), "block 2 (Bundle age)", "4.4.2", "unsigned"),
        (with(&[Block::new(7, &[1, 1])]), "block 2 (Bundle age)", "4.4.2", "unsigned"),
        (good().created(0).encode(), primary, "4.4.2", "no bundle age"),
        (with(&[Block::age(1), Block::age(1)]), "block 3 (Bundle age)", "4.4.2", "second"),
        (with(&[Block::new(10, &uints(&[1, 2, 3]))]), "block 2 (Hop count)", "4.4.3", "two unsigned"),
        (with(&[Block::new(10, &uints(&[0, 0]))]), "block 2 (Hop count)", "4.4.3", "1 to 255"),
        (with(&[Block::new(10, &uints(&[256, 0]))]), "block 2 (Hop count)", "4.4.3", "1 to 255"),
        (with(&[Block::hop_count(1), Block::hop_count(1)]), "block 3 (Hop count)", "4.4.3", "second"),
        (good().record(&short_report).encode(), "block 1 (Payload)", "6.1.1", "status report"),
    ]
}

#[test]
fn each_fault_is_noted_alone_with_its_block_and_section_however_the_bundle_arrives() {
    let mut all = String::new();
    for (bundle, block, section, words) in cases() {
        let note = noted(&over_udp(std::slice::from_ref(&bundle)));
        let is_right = note.starts_with(&format!("{block}: "))
            && note.ends_with(&format!("(RFC 9171 §{section})"))
            && note.contains(words);
        assert!(is_right && !note.contains(';'), "{block}, §{section}, {words}: {note}");
        assert_eq!(noted(&over_tcp(&bundle)), note);
        all += &note;
    }
    let manual = include_str!("../../docs/conformance.md");
    let checks: Vec<_> =
        manual.lines().filter_map(|line| line.strip_prefix("| RFC 9171 ")?.split(" | ").nth(1)).collect();
    let untested: Vec<_> =
        checks.iter().filter(|check| !all.contains(check.trim_end_matches(" |"))).collect();
    assert!(checks.len() > 30 && untested.is_empty(), "{untested:?}");
}

#[test]
fn what_the_rfc_allows_is_not_noted() {
    let indefinite = |items: &[Vec<u8>]| cbor::indefinite(cbor::ARRAY, items);
    let bundles = [
        good().created(0).block(Block::age(70_000)).encode(),
        Bundle::new("dtn:none", THEIRS).flags(flag::DO_NOT_FRAGMENT).encode(),
        good().crc(Crc::None).block(Block::bib(OURS, &[1, 0])).encode(),
        // The BIB is encrypted, so it may target the primary block.
        good().crc(Crc::None).block(Block::bib(OURS, &[1])).block(Block::bcb(OURS, &[1, 2])).encode(),
        good().block(Block::new(7, b"ciphertext")).block(Block::bcb(OURS, &[2])).encode(),
        good().flags(1 << 40 | 0x8).block(Block::new(200, &long(1)).flags(0x1_0002).number(1 << 40)).encode(),
        good().fragment(89, 101).payload_crc(Crc::Castagnoli).encode(),
        good().record(&record::status_report(THEIRS)).flags(flag::REPORT_TIMES).encode(),
        Bundle::new(dtn("//a-1.example%20/"), dtn("//b/~all/x?y")).encode(),
        with(&[Block::new(10, &indefinite(&[uint(255), uint(300)])), Block::previous_node("ipn:977000.1.5")]),
        after_primary(&[indefinite(&[uint(1), uint(1), uint(0), uint(0), cbor::bytes(b"data")])]),
        primary_of(&[indefinite(&[uint(9), uint(0)]), uint(5)]),
    ];
    each(bundles.iter().enumerate(), |(_, bundle)| {
        let audit = datagram(bundle);
        assert_eq!(detail(audit.has_bundles(1), "nonconforming-bundle"), "");
        assert_eq!(noted(&over_tcp(bundle)), "");
    });
}

#[test]
fn a_fault_is_noted_in_a_run_of_bundles_of_one_layout_and_only_where_it_is() {
    let usual = || Bundle::new(Eid::ipn(&[300, 1]), THEIRS).created(5).sequence(300);
    let source = |node: Vec<u8>| Bundle::new(Eid(array(&[uint(2), array(&[node, uint(1)])])), THEIRS);
    let runs = [
        [usual(), usual().created(0)],
        [source(uint(5)), source(uint(0))],
        [source(uint(300)), source(cbor::wide_head(cbor::UINT, 5, 2))],
        [usual().block(Block::previous_node("ipn:7.0")), usual().block(Block::previous_node("ipn:0.0"))],
        [usual().block(Block::age(99)), usual().block(Block::new(7, &[0x18, 1]))],
    ];
    each(runs.iter().enumerate(), |(_, [right, wrong])| {
        let pattern = [right, right, right, wrong, wrong, wrong, right, right];
        let packets = over_udp(&pattern.map(Bundle::encode));
        assert_eq!(seen(&packets).finding("nonconforming-bundle").packets, [4, 5, 6]);
    });
}

#[test]
fn a_finding_names_each_fault_on_its_link_once() {
    let bundles = [good().created(0), good().created(0).crc(Crc::None), good().crc(Crc::None)];
    let note = noted(&over_udp(&bundles.map(|bundle| bundle.encode())));
    assert_eq!(["§4.4.2", "§4.3.1", "; "].map(|words| note.matches(words).count()), [1; 3], "{note}");
}

#[test]
fn a_flood_of_one_fault_is_cut_short_and_hides_no_other() {
    let blocks = [vec![Block::new(200, b"").number(2); 500], vec![Block::new(7, b"").number(3)]].concat();
    let note = noted(&over_udp(&[with(&blocks)]));
    assert!(note.contains("and further blocks") && note.contains("§4.4.2") && note.len() < 500, "{note}");
}

#[test]
fn a_cut_bundle_is_not_said_to_lack_what_was_not_captured() {
    let bundle = good().created(0).crc(Crc::None).block(Block::new(200, &[7; 200])).block(Block::age(1));
    let packets = over_udp(&[bundle.block(Block::bib(OURS, &[0])).encode()]);
    let audit = audit(&pcap_as(Format { snap_length: 150, ..Format::default() }, &packets));
    assert_eq!(detail(audit.has_bundles(1), "nonconforming-bundle"), "");
}

#[test]
fn ciphertext_is_not_judged_when_its_bcb_has_a_hole() {
    let bundle = with(&[Block::new(7, b"ciphertext"), Block::bcb(OURS, &[2])]);
    let hole = memchr::memmem::find(&bundle, b"twelve").unwrap();
    let audit = seen(&without(&BORDER.datagrams(ltp::PORT, &ltp::session(1).red(&bundle, 1)), hole));
    assert_eq!(detail(audit.has_bundles(1).is_blind("incomplete"), "nonconforming-bundle"), "");
}

#[test]
fn a_bad_crc_is_named_by_its_block() {
    let bundle = good().block(Block::new(200, b"abc").crc(Crc::X25)).payload_crc(Crc::Castagnoli).encode();
    let damaged = [replaced(&bundle, b"abc", b"abd"), replaced(&bundle, b"house", b"mouse")];
    assert_eq!(detail(&seen(&over_udp(&damaged)), "bad-crc"), "in block 2 (type 200); in block 1 (Payload)");
}

#[test]
fn a_block_whose_eid_cannot_be_read_is_named_in_the_blind_spot() {
    let audit = datagram(&with(&[Block::new(6, &[0x82, 2])]));
    assert_eq!(audit.json["blind_spots"][0]["detail"], "a malformed previous node block");
}

#[test]
fn a_bpv6_bundle_whose_last_block_is_not_flagged_is_noted() {
    let mut bundle = BundleV6::new(OURS, THEIRS).payload(b"data").cbhe();
    // The payload block's flags come before its length and its data.
    let flags = bundle.len() - 6;
    bundle[flags] = 0;
    assert!(noted(&over_tcp(&bundle)).contains("lacks the flag of the last block (RFC 5050 §4.3)"));
}
