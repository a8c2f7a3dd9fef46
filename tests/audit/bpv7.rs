//! BPv7 bundles that are odd, damaged or encrypted: some peer will read them, so the audit must.

use crate::common::*;
use crate::support::cbor::{ARRAY, BYTES, UINT, array, indefinite, uint, uints, wide_head};
use crate::support::eid::LOCAL_NODE;

const PREVIOUS: &[&str] = &["local-node-leak previous-node ipn:!.7"];

#[test]
fn local_node_is_found_in_every_cbor_form_of_its_eid() {
    let wide = |value, width| wide_head(UINT, value, width);
    let cases = [
        Eid::new(2, array(&[wide(LOCAL_NODE, 8), wide(7, 4)])),
        Eid::new(2, array(&[wide(0, 8), uint(LOCAL_NODE), wide(7, 1)])),
        Eid::new(2, indefinite(ARRAY, &[uint(0), uint(LOCAL_NODE), uint(7)])),
        Eid(indefinite(ARRAY, &[wide(2, 2), uints(&[LOCAL_NODE, 7])])),
        Eid(join(&[&wide_head(ARRAY, 2, 4), &uint(2), &wide_head(ARRAY, 2, 1), &uint(LOCAL_NODE), &uint(7)])),
    ];
    each(cases, |eid| {
        let bundle = Bundle::new(eid.clone(), THEIRS).block(Block::previous_node(eid));
        sent(&bundle).finds(&["local-node-leak source ipn:!.7", PREVIOUS[0]]).read_everything();
    });
}

#[test]
fn every_form_of_the_arrays_is_read_on_every_carrier() {
    let blocks = leaky().crc(Crc::None).block(Block::previous_node(LOCAL)).blocks();
    let reheaded = |head: fn(u64, &[u8]) -> Vec<u8>| {
        bpv7::from_blocks(
            &blocks.iter().map(|block| head(u64::from(block[0] & 31), &block[1..])).collect::<Vec<_>>(),
        )
    };
    let forms = [
        ("definite bundle", array(&blocks)),
        ("long-form bundle", join(&[&wide_head(ARRAY, 3, 2), &blocks.concat()])),
        ("indefinite blocks", reheaded(|_, items| indefinite(ARRAY, &[items.to_vec()]))),
        ("long-form blocks", reheaded(|count, items| join(&[&wide_head(ARRAY, count, 1), items]))),
        ("long-form version", replaced(&bpv7::from_blocks(&blocks), b"\x88\x07", b"\x88\x18\x07")),
    ];
    each(forms, |(_, bundle)| {
        each(Carrier::all(), |carrier| {
            let audit = seen(&carrier.carry(BORDER, &[good().encode(), bundle.clone(), good().encode()]));
            audit.finds(&[LEAK[0], PREVIOUS[0]]).has_bundles(3).read_everything();
        });
    });
}

#[test]
fn block_data_behind_a_tag_is_read() {
    each([24, 63], |tag| {
        let item = cbor::tag(tag, &cbor::bytes(&eid::encode(LOCAL)));
        sent(&good().block(Block::with_item(6, item))).finds(PREVIOUS).read_everything();
    });
}

#[test]
fn block_data_in_chunks_is_read_or_is_a_blind_spot() {
    let chunks: Vec<_> = eid::encode(LOCAL).chunks(3).map(cbor::bytes).collect();
    let audit = sent(&good().block(Block::with_item(6, indefinite(BYTES, &chunks))));
    assert_ne!(audit.verdict, "clean", "{audit}");
}

#[test]
fn a_block_after_the_payload_is_judged() {
    let mut blocks = good().block(Block::previous_node(LOCAL)).payload(&[0; 4000]).blocks();
    blocks.swap(1, 2);
    each(Carrier::all(), |carrier| {
        _ = seen(&carrier.carry(BORDER, &[bpv7::from_blocks(&blocks)])).finds(PREVIOUS);
    });
}

#[test]
fn a_repeated_block_is_judged_each_time() {
    let previous = |node| Block::previous_node(node).number(0);
    sent(&good().block(previous("ipn:20001.0")).block(previous(LOCAL)).block(previous("ipn:20002.0")))
        .finds(PREVIOUS);
}

#[test]
fn a_block_behind_hundreds_of_others_or_a_large_one_is_judged() {
    let many = (0..500).fold(good(), |bundle, _| bundle.block(Block::new(200, b"filler")));
    each([many, good().block(Block::new(200, &vec![0x82; 200_000]))], |bundle| {
        let bundle = bundle.block(Block::previous_node(LOCAL)).encode();
        seen(&Carrier::Tcpcl4.carry(BORDER, &[bundle])).finds(PREVIOUS).read_everything();
    });
}

#[test]
fn fragment_items_without_the_flag_do_not_stop_the_reading() {
    let bundle = leaky().crc(Crc::None).fragment(0, 12).block(Block::previous_node(LOCAL)).encode();
    datagram(&replaced(&bundle, b"\x8a\x07\x01", b"\x8a\x07\x00")).finds(&[LEAK[0], PREVIOUS[0]]);
}

#[test]
fn stray_flags_extreme_times_and_empty_payloads_are_read() {
    let bundles = [
        leaky().flags(0xffff_ffff_ff80_0000),
        leaky().created(0),
        leaky().created(u64::MAX).sequence(u64::MAX),
        leaky().payload(b""),
    ];
    each(bundles, |bundle| {
        let run = Run::on(&pcap(&[BORDER.udp(4556, &bundle.encode())]));
        run.audit().finds(LEAK).read_everything();
        assert_eq!(run.output(&["bundles", "-V"]).status, 0);
    });
}

#[test]
fn a_security_block_without_parameters_or_with_a_negative_context_is_read() {
    let data = [uints(&[1]), cbor::int(-5), uint(0), eid::encode(LOCAL), array(&[array(&[])])].concat();
    sent(&good().block(Block::new(11, &data))).finds(&["local-node-leak security-source"]).read_everything();
}

#[test]
fn a_bcb_over_a_block_that_holds_eids_is_a_blind_spot_wherever_it_stands() {
    each([6, 11, 13], |kind| {
        // Ciphertext that happens to read as an EID is not one.
        let (hidden, bcb) = (Block::new(kind, &eid::encode(LOCAL)).number(8), Block::bcb(OURS, &[1, 8]));
        for bundle in [good().block(hidden.clone()).block(bcb.clone()), good().block(bcb).block(hidden)] {
            assert_eq!(sent(&bundle).finds(&[]).blind_kinds(), ["encrypted-block"].into());
        }
    });
}

#[test]
fn a_bcb_over_a_record_is_a_blind_spot_but_over_a_payload_is_not() {
    let encrypted = good().block(Block::bcb(OURS, &[1])).payload(&Rng(3).bytes(60));
    sent(&encrypted).is_clean();
    assert_eq!(
        sent(&encrypted.flags(flag::ADMIN_RECORD)).finds(&[]).blind_kinds(),
        ["encrypted-block"].into()
    );
}

#[test]
fn a_bcb_does_not_hide_the_blocks_that_it_does_not_target() {
    sent(&good().block(Block::previous_node(LOCAL)).block(Block::bcb(OURS, &[1])))
        .finds(PREVIOUS)
        .read_everything();
}

#[test]
fn a_bcb_that_names_the_primary_block_or_itself_hides_neither() {
    let audit = sent(&leaky().block(Block::bcb(LOCAL, &[0, 2]).number(2)));
    audit.finds(&[LEAK[0], "local-node-leak security-source"]);
}

#[test]
fn a_known_block_that_does_not_parse_is_never_clean_and_later_blocks_are_judged() {
    each([6, 11, 12], |kind| {
        let bundle = good().block(Block::new(kind, b"\x1c\xff\x1e"));
        assert_ne!(sent(&bundle).verdict, "clean");
        sent(&bundle.block(Block::bib(LOCAL, &[1]))).finding("local-node-leak security-source");
    });
}

#[test]
fn a_bundle_cut_anywhere_in_its_headers_is_never_clean() {
    let blocks = good().block(Block::previous_node(LOCAL)).blocks();
    let bundle = bpv7::from_blocks(&blocks);
    each(1..=blocks[0].len() + blocks[1].len(), |length| {
        let audit = datagram(&bundle[..length]);
        assert!(audit.status != 0, "{audit}");
    });
}

#[test]
fn a_bundle_behind_another_in_one_datagram_does_not_pass_unseen() {
    let audit = datagram(&[good().encode(), leaky().encode()].concat());
    assert!(audit.status != 0, "{audit}");
}
