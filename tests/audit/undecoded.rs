//! LocalNode in the parts of a bundle that are not decoded, and in its payload.

use crate::common::*;
use crate::support::cbor::{ARRAY, array, bytes, indefinite, map, text, uint, uints};
use crate::support::eid::LOCAL_NODE;
use crate::support::noise::Noise;

const IN_BLOCK: &[&str] = &["local-node-leak block ipn:!.7"];
const IN_PAYLOAD: &[&str] = &["local-node-in-payload payload ipn:!.7"];

fn forms() -> [Vec<u8>; 6] {
    [
        eid::encode(LOCAL),
        Eid::ipn(&[0, LOCAL_NODE, 7]).0,
        indefinite(ARRAY, &[uint(2), indefinite(ARRAY, &[cbor::wide_head(0, LOCAL_NODE, 8), uint(7)])]),
        text("ipn:!.7"),
        b"node=IPN:4294967295.7;".to_vec(),
        b"ipn:0.4294967295.7".to_vec(),
    ]
}

fn v6() -> BundleV6 {
    BundleV6::new(OURS, THEIRS)
}

/// Bundles with `item` in each place that is not decoded, and that hides nothing else.
fn places(item: &[u8]) -> Vec<Vec<u8>> {
    let security = |parameter: Vec<u8>, result: Vec<u8>| {
        let pair = |value| array(&[array(&[uint(1), value])]);
        [uints(&[1]), uint(1), uint(1), eid::encode(OURS), pair(parameter), array(&[pair(result)])].concat()
    };
    let (item, padded) = (bytes(item), join(&[&[0; 3000], item, &[0; 3000]]));
    let v7 = [
        good().block(Block::new(222, &map(&[(2, item.clone())]))),
        good().block(Block::new(222, &padded)),
        good().block(Block::with_item(222, indefinite(cbor::BYTES, &[bytes(b"a"), item.clone()]))),
        good().block(Block::new(7, &join(&[&uint(5), &item]))),
        good().block(Block::new(10, &item)),
        good().block(Block::new(13, &array(&[uint(1), item.clone()]))),
        good().block(Block::new(11, &security(item.clone(), uint(0)))),
        good().block(Block::new(12, &security(uint(0), item.clone()))),
        good().record(&record::new(999, bytes(&padded))),
        good().record(&record::new(4, array(&[uint(0), item.clone()]))),
        good().record(&record::new(2, array(std::slice::from_ref(&item)))),
        good().record(&join(&[&record::status_report(OURS), &item])),
        good().record(&record::new(3, array(&[uint(0), uint(0), bytes(&good().encode()), item.clone()]))),
    ];
    let v6 = [
        v6().block(200, &[], &item).cbhe(),
        v6().block(3, &[], &padded).payload_first().cbhe(),
        v6().record(&join(&[&[0x50], &item])).cbhe(),
        v6().record(&join(&[&bpv6::status_report(OURS), &item])).cbhe(),
    ];
    v7.iter().map(Bundle::encode).chain(v6).collect()
}

#[test]
fn every_form_is_found_in_every_place_that_is_not_decoded() {
    each(forms(), |form| {
        let bundles = places(&form);
        let audit = seen(&BORDER.datagrams(4556, &bundles));
        let alarm = audit.read_everything().finding(IN_BLOCK[0]);
        assert_eq!(alarm.count, bundles.len());
    });
}

#[test]
fn every_place_is_searched_across_packets_and_the_bare_number_is_not_enough() {
    let streamed = |item: &[u8]| {
        let transfers = places(item).into_iter().zip(0..).map(|(bundle, id)| tcpcl4::transfer(id, &bundle));
        seen(&BORDER.tcpcl4().mss(5).send(&transfers.collect::<Vec<_>>().concat()).take())
    };
    assert_eq!(streamed(&eid::encode(LOCAL)).finds(IN_BLOCK).finding(IN_BLOCK[0]).count, places(b"").len());
    streamed(&uints(&[LOCAL_NODE, 7])).is_clean();
}

#[test]
fn an_extra_item_of_a_primary_or_canonical_block_is_searched() {
    let blocks = good().crc(Crc::None).blocks();
    each(0..blocks.len(), |index| {
        let mut blocks = blocks.clone();
        blocks[index][0] += 1;
        blocks[index].extend(eid::encode(LOCAL));
        datagram(&bpv7::from_blocks(&blocks)).finds(IN_BLOCK);
    });
}

#[test]
fn a_malformed_or_cut_block_or_record_is_searched_as_well_as_reported() {
    let second = join(&[&eid::encode(OURS), &eid::encode(LOCAL)]);
    each([good().block(Block::new(6, &second)), good().record(&second[1..])], |bundle| {
        sent(&bundle).finds(IN_BLOCK).is_blind("undecodable");
    });
    each([400, 4000], |size| {
        let bundle = good().block(Block::new(200, &join(&[&second, &vec![0; size]]))).encode();
        let cut = pcap_as(Format { snap_length: 200, ..Format::default() }, &[BORDER.udp(4556, &bundle)]);
        audit(&cut).finds(IN_BLOCK).is_blind("truncated");
    });
}

#[test]
fn bytes_lost_from_an_unknown_block_or_record_are_a_blind_spot() {
    let data = bytes(&[b'x'; 9000]);
    each([good().block(Block::new(200, &data)), good().record(&record::new(99, data.clone()))], |bundle| {
        let segments = ltp::session(1).red(&bundle.encode(), 1000);
        seen(&BORDER.datagrams(ltp::PORT, &without(&segments, 4))).is_blind("incomplete");
    });
}

#[test]
fn an_eid_that_is_decoded_is_not_found_again() {
    let cases = [
        (good().block(Block::bib(LOCAL, &[1])).encode(), "security-source"),
        (good().record(&record::status_report(LOCAL)).encode(), "status-subject"),
        (v6().previous_hop(LOCAL).custodian("ipn:20001.0").dictionary(), "previous-node"),
        (v6().report_to(LOCAL).dictionary(), "report-to"),
    ];
    each(cases, |(bundle, field)| _ = datagram(&bundle).finds(&[&format!("local-node-leak {field}")]));
}

#[test]
fn text_in_the_dictionary_is_found_though_nothing_refers_to_it() {
    let with = |strings: &str| {
        let filler = "x".repeat(strings.len());
        let bundle = v6().report_to(&format!("dtn://a/{filler}")).dictionary();
        datagram(&replaced(&bundle, filler.as_bytes(), strings.as_bytes()))
    };
    each(["\0ipn\x004294967295.7", "\0!.7", "\0see ipn:!.7"], |strings| _ = with(strings).finds(IN_BLOCK));
    with("\x004294967295.7.1").is_clean();
}

#[test]
fn another_eid_counts_only_as_the_whole_data_of_a_block() {
    let whole = [
        good().block(Block::new(222, &eid::encode(PRIVATE))).encode(),
        v6().block(200, &[], b"ipn:5.1\0").cbhe(),
    ];
    each(whole, |bundle| _ = datagram(&bundle).finds(&["private-use-exposed block ipn:5.1"]));
    let others = [
        array(&[uint(9), eid::encode(PRIVATE)]),
        join(&[&eid::encode(PRIVATE), &[0]]),
        Eid::ipn(&[5]).0,
        Eid::ipn(&[0, 5]).0,
        Eid::ipn(&[1, 2, 3, 4]).0,
        Eid::new(77, uints(&[5, 1])).0,
        b"ipn:5.1 is down".to_vec(),
    ];
    each(others, |data| _ = sent(&good().block(Block::new(222, &data))).is_clean());
}

#[test]
fn blocks_and_records_that_are_only_searched_are_counted_by_type() {
    let bundle = good().block(Block::new(13, &uint(2))).block(Block::new(222, &eid::encode(OURS)));
    let audit = sent(&bundle.record(&record::new(999, uint(0))));
    let counted = audit.is_clean().json["not_searched"].as_array().unwrap().iter();
    let counted: Vec<_> =
        counted.map(|it| format!("{} {} {}", it["count"], it["kind"], it["code"])).collect();
    assert_eq!(counted, ["1 \"block\" 13", "1 \"block\" 222", "1 \"record\" 999"]);
}

#[test]
fn a_payload_gives_one_warning_on_any_link_and_no_other_rule() {
    each(forms(), |form| {
        let bundle = good().payload(&join(&[&form, b" ", &form]));
        assert_eq!(kept(&bundle).finds(IN_PAYLOAD).finding(IN_PAYLOAD[0]).count, 1);
    });
    let payloads = [b"ipn:04294967295.7".to_vec(), Bundle::new(LOCAL, THEIRS).encode()];
    each(payloads, |payload| assert_eq!(sent(&good().payload(&payload)).finds(IN_PAYLOAD).verdict, "clean"));
    datagram(&v6().payload(b"ipn:0.4294967295.7").cbhe()).finds(IN_PAYLOAD);
    sent(&good().payload(b"ipn:!.7").fragment(900, 1000)).finds(IN_PAYLOAD);
}

#[test]
fn a_payload_is_searched_across_every_boundary_on_every_carrier() {
    let with_id = |at: usize| {
        let payload = join(&[&vec![b' '; 900 + at], format!("ipn:4294967295.{at}").as_bytes()]);
        good().sequence(at as u64).payload(&payload).encode()
    };
    let bundles: Vec<_> = (0..600).map(with_id).collect();
    each(Carrier::all(), |carrier| {
        let audit = seen(&carrier.carry(BORDER, &bundles));
        assert_eq!(audit.finds(&["local-node-in-payload"]).read_everything().alarms().count(), bundles.len());
    });
}

#[test]
fn one_bundle_of_a_run_with_one_layout_is_searched_like_the_first() {
    let run = |block: &[u8], payload: &[u8]| {
        let with = |block, payload| good().block(Block::new(200, block)).payload(payload).encode();
        let plain = with(b"1234567", b"1234567");
        seen(&BORDER.datagrams(4556, &[plain.clone(), plain.clone(), plain, with(block, payload)]))
    };
    run(b"1234567", b"ipn:!.7").finds(IN_PAYLOAD);
    run(b"ipn:!.7", b"1234567").finds(IN_BLOCK);
    run(b"ipn:5.1", b"1234567").finds(&["private-use-exposed block"]);
}

#[test]
fn more_distinct_ids_than_are_listed_are_a_blind_spot() {
    let listing = |count, id: fn(usize) -> usize| {
        let ids: Vec<_> = (0..count).map(|n| format!("ipn:!.{}", id(n))).collect();
        sent(&good().payload(ids.join(" ").as_bytes()))
    };
    assert_eq!(listing(1025, |n| n).is_blind("limit").alarms().count(), 1024);
    listing(1024, |n| n).read_everything();
    listing(5000, |_| 7).finds(IN_PAYLOAD).read_everything();
}

/// Machine code and tables are full of -1, of zeros and of small numbers.
fn binary(rng: &mut Rng) -> Vec<u8> {
    let words: [&[u8]; 8] = [&[0xff; 4], &[0; 4], b"\x1a", b"\x82", b"\x03", b"\x07", b"\x9f", b"\x06"];
    (0..400).flat_map(|_| join(&[rng.pick(&words), &rng.some_bytes(0..3)])).collect()
}

fn prose(rng: &mut Rng) -> Vec<u8> {
    let words =
        ["ipn: ", "ipn:5.", "done!.", "4294967295.", "7", " ", "\n", "dtn://", "0.", "ipn:4294967294."];
    (0..300).flat_map(|_| rng.pick(&words).bytes()).collect()
}

#[test]
fn text_ciphertext_binaries_and_other_cbor_raise_no_alarm() {
    let kinds: [fn(&mut Rng) -> Vec<u8>; 4] =
        [prose, binary, |rng| rng.some_bytes(0..2000), |rng| Noise::CborTelemetry.message(rng, 0)];
    each(kinds, |data| {
        let rng = &mut Rng(54);
        let mut bundle = |n| match n % 3 {
            0 => good().block(Block::new(200, &data(rng))).payload(&data(rng)).encode(),
            1 => v6().block(200, &[], &data(rng)).payload(&data(rng)).cbhe(),
            _ => good().record(&record::new(99, bytes(&data(rng)))).encode(),
        };
        let bundles: Vec<_> = (0..3000).map(&mut bundle).collect();
        seen(&Carrier::Tcpcl4.carry(BORDER, &bundles)).is_clean().has_bundles(bundles.len());
    });
}
