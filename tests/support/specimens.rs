//! Bundles that between them hold every block, record and field that the tree shows.

use super::bpv6::{self, BundleV6};
use super::bpv7::{Block, Bundle, CREATED, Crc, flag};
use super::cbor::{array, boolean, bytes, int, map, text, uint, uints};
use super::eid::{self, Eid, OURS, THEIRS};
use super::{counted, join, record, sdnv, sdnvs};

/// An abstract security block (RFC 9172 §3.6), with one list of results for each target.
pub fn security(targets: &[u64], context: i64, parameters: &[Pair], results: &[&[Pair]]) -> Vec<u8> {
    let list = |pairs: &[Pair]| {
        array(&pairs.iter().map(|(id, value)| array(&[int(*id), value.clone()])).collect::<Vec<_>>())
    };
    let has_parameters = !parameters.is_empty();
    let parameters = if has_parameters { list(parameters) } else { Vec::new() };
    let results = array(&results.iter().map(|pairs| list(pairs)).collect::<Vec<_>>());
    let (flags, source) = (uint(has_parameters.into()), eid::encode("ipn:20001.0"));
    [uints(targets), int(context), flags, source, parameters, results].concat()
}

/// A security parameter or result: its ID, and its encoded value.
pub type Pair = (i64, Vec<u8>);

/// A status report on the bundle from [`OURS`] with that sequence number. A status with a time is asserted.
pub fn timed_report(times: [Option<u64>; 4], sequence: u64, fragment: Option<[u64; 2]>) -> Vec<u8> {
    let status = |time: Option<u64>| {
        array(&[boolean(time.is_some())].into_iter().chain(time.map(uint)).collect::<Vec<_>>())
    };
    let mut items =
        vec![array(&times.map(status)), uint(1), eid::encode(OURS), uints(&[CREATED * 1000, sequence])];
    items.extend(fragment.into_iter().flatten().map(uint));
    record::new(1, array(&items))
}

/// A BPv6 block 3 or 4 as ION writes it (draft-birrane-dtn-sbsp), with items of a type and their data.
pub fn sbsp(ciphersuite: u64, parameters: &[(u8, &[u8])], results: &[(u8, &[u8])]) -> Vec<u8> {
    let flags = u64::from(!parameters.is_empty());
    let parameters = if flags == 0 { Vec::new() } else { typed_items(parameters) };
    join(&[&sdnvs(&[1, 0, ciphersuite, flags]), &parameters, &typed_items(results)])
}

/// A BPv6 security block as RFC 6257 §2.1 has it, with a correlator, parameters and results.
pub fn bsp(
    ciphersuite: u64,
    correlator: u64,
    parameters: &[(u8, &[u8])],
    results: &[(u8, &[u8])],
) -> Vec<u8> {
    join(&[&sdnvs(&[ciphersuite, 0x7, correlator]), &typed_items(parameters), &typed_items(results)])
}

fn typed_items(items: &[(u8, &[u8])]) -> Vec<u8> {
    counted(items.iter().flat_map(|(kind, data)| join(&[&[*kind], &counted(data)])).collect::<Vec<_>>())
}

/// BPv7 bundles that tshark 4.0 reads whole.
pub fn bpv7() -> Vec<Vec<u8>> {
    let from = |sequence| Bundle::new(OURS, THEIRS).sequence(sequence);
    let requests =
        flag::REPORT_RECEPTION | flag::REPORT_FORWARDING | flag::REPORT_DELIVERY | flag::REPORT_DELETION;
    let hmac = [(1, bytes(&[0xa5; 32]))];
    let bib = security(&[0, 1], 1, &[(1, uint(5)), (2, bytes(b"wrapped")), (3, uint(5))], &[&hmac, &hmac]);
    let parameters =
        [(1, bytes(b"twelve bytes")), (2, uint(1)), (3, bytes(b"key")), (4, uint(2)), (9, uints(&[1]))];
    let tag = [(1, bytes(&[0x5a; 16]))];
    let bcb = security(&[1, 3], 2, &parameters, &[&tag, &tag]);
    let private = security(&[1], -5, &[], &[&[(7, text("seal"))]]);
    let now = CREATED * 1000 + 1250;
    let bundles = [
        from(0)
            .flags(requests | flag::REPORT_TIMES)
            .report_to("dtn://ops/reports/daily")
            .crc(Crc::Castagnoli),
        from(1).flags(flag::DO_NOT_FRAGMENT | flag::APPLICATION_ACK).payload_crc(Crc::X25),
        Bundle::new("dtn://rover/", "dtn:~all").created(0).block(Block::age(1500).flags(0x17)),
        from(2).block(Block::previous_node("dtn://relay/")).block(Block::hop_count(3).crc(Crc::Castagnoli)),
        from(3).fragment(10, 100),
        from(4).block(Block::new(11, &bib)).crc(Crc::None),
        from(5).block(Block::new(12, &bcb).flags(1)).block(Block::hop_count(1)),
        from(6).block(Block::new(11, &private)).block(Block::new(200, &map(&[(1, text("one"))]))),
        from(7).record(&timed_report([Some(now), None, Some(0), None], 0, None)),
        from(8).record(&timed_report([None, Some(now), None, Some(now + 1)], 99, None)),
        from(9).record(&record::new(99, uints(&[1, 2]))),
        from(1).flags(flag::DO_NOT_FRAGMENT | flag::APPLICATION_ACK).payload_crc(Crc::X25),
    ];
    let mut damaged = from(10).payload_crc(Crc::Castagnoli).encode();
    let at = damaged.len() - 2;
    damaged[at] ^= 1;
    bundles.iter().map(Bundle::encode).chain([damaged]).collect()
}

/// BPv6 bundles that tshark 4.0 reads whole.
pub fn bpv6() -> Vec<Vec<u8>> {
    let from = |sequence| BundleV6::new(OURS, THEIRS).sequence(sequence);
    let range = sdnvs(&[3, 200]);
    let integrity = sbsp(5, &[(1, b"vector"), (4, &range)], &[(5, b"signature")]);
    let times: Vec<_> = (0..6).flat_map(|index| [CREATED + index, 5 + index]).collect();
    let subject = |sequence| join(&[&sdnvs(&[CREATED, sequence]), &counted(OURS)]);
    let report = join(&[&[0x11, 0x3f, 6], &sdnvs(&[1, 2]), &sdnvs(&times), &subject(1 << 31)]);
    let refusal = join(&[&[0x21, 0x04], &sdnvs(&[1, 2, CREATED, 7]), &subject(3)]);
    vec![
        from(0).flags(0x7_c0a4).report_to("ipn:7.0").custodian("ipn:9.0").custody_block("ipn:9.0").cbhe(),
        BundleV6::new("dtn://rover/app", THEIRS)
            .flags(0x100)
            .fragment(3, 50)
            .previous_hop("ipn:4.0")
            .dictionary(),
        from(1 << 31).block(19, &[], &[0x0f, 7, 0x82, 0x2c]).block(20, &[], &sdnv(5_500_000)).cbhe(),
        from(1).block(3, &[], &integrity).block(99, &["dtn://far/"], b"private").dictionary(),
        from(2).block(4, &[], &sbsp(6, &[], &[(8, b"check")])).cbhe(),
        from(3).record(&report).cbhe(),
        from(4).record(&bpv6::status_report(OURS)).dictionary(),
        from(5).record(&bpv6::custody_signal(OURS)).cbhe(),
        from(6).record(&refusal).cbhe(),
        from(7).record(&join(&[&[0x40, 0x80], &sdnvs(&[5, 3])])).cbhe(),
    ]
}

/// Bundles of which tshark 4.0 reads less than this project does.
pub fn beyond_tshark() -> Vec<Vec<u8>> {
    let from = |sequence: u64| Bundle::new(OURS, THEIRS).sequence(100 + sequence);
    let inner = from(0).encode();
    let mut malformed = from(1).block(Block::new(6, &[0x82, 2])).crc(Crc::None).encode();
    malformed.pop();
    let bpv7 = [
        Bundle::new("ipn:977000.100.1", "iac:2.14.1").report_to(Eid::new(1, uint(5))),
        from(2).block(Block::custody(OURS)).block(Block::reporting(OURS, THEIRS)),
        from(3)
            .block(Block::new(193, &uints(&[0x0a, 2, 255, 7])))
            .block(Block::new(195, &uints(&[5, 20_001]))),
        from(4).record(&record::custody_signal(THEIRS)),
        from(11).record(&record::new(13, map(&[(-1, array(&[uints(&[6, 40, 3])]))]))),
        from(5).record(&record::reporting_signal(THEIRS, OURS)),
        from(6).record(&record::new(7, array(&[uint(1), uint(CREATED), bytes(&inner)]))),
        from(7).record(&record::new(4, array(&[uint(3), array(&[uints(&[40, 2])])]))),
        from(8).record(&record::new(2, array(&[eid::encode(OURS)]))),
        from(9).record(&timed_report([Some(CREATED * 1000), None, None, None], 3, Some([10, 12]))),
        from(10).payload(&map(&[(1, array(&[int(-2), text("a"), boolean(true), bytes(&[1])]))])),
    ];
    let from = |sequence: u64| BundleV6::new(OURS, THEIRS).sequence(100 + sequence);
    let bpv6 = [
        from(0).block(193, &[], &bpv6::tracking(&["dtn://one", "dtn://two"])),
        from(1).block(2, &[], &bsp(1, 77, &[(3, b"key name")], &[(5, b"signature")])),
        from(2).block(10, &[], &sdnv(2_000_000)),
        from(3).record(&bpv6::bibe_raw(&from(4).cbhe())),
        from(5).record(&bpv6::bibe_cbor(&inner)),
        from(6).payload(&bpv6::capsule(&[from(7).cbhe(), from(8).cbhe()])),
    ];
    bpv7.iter().map(Bundle::encode).chain(bpv6.iter().map(BundleV6::cbhe)).chain([malformed]).collect()
}

pub fn all() -> Vec<Vec<u8>> {
    [bpv7(), bpv6(), beyond_tshark()].concat()
}
