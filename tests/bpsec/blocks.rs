//! Extension blocks are opened under every parameter that RFC 9173 allows, and are then judged like any other.

use crate::support::bpsec::Tags;
use crate::*;

/// Audits the bundles together, each of which must give the leak once.
#[track_caller]
fn all_leak(bundles: &[Bundle], keys: &[&[u8]]) {
    let audit = with_keys(&datagrams(bundles), keys).audit();
    let count = audit.read_everything().finding(PREVIOUS_NODE_LEAK[0]).count;
    assert_eq!(count, bundles.len());
}

fn each_leaks(bcbs: impl IntoIterator<Item = Bcb>, keys: &[&[u8]]) {
    let encrypt = |(bcb, sequence): (Bcb, u64)| bcb.encrypt(forwarded().sequence(sequence), &[2, 1]);
    all_leak(&bcbs.into_iter().zip(0..).map(encrypt).collect::<Vec<_>>(), keys);
}

#[test]
fn a_link_that_encrypts_its_bib_and_payload_as_hdtn_does_is_clean() {
    let bundle = good()
        .crc(Crc::Castagnoli)
        .block(Block::hop_count(0).crc(Crc::Castagnoli))
        .block(Block::bib(OURS, &[1]));
    let bcb = Bcb { variant: Some(3), scope: Some(7), number: 4, ..Bcb::default() };
    let packets =
        Carrier::Tcpcl4.carry(BORDER, &[bcb.encrypt(bundle.payload_crc(Crc::Castagnoli), &[1, 3]).encode()]);
    keyed(&packets).audit().is_clean();
    is_blind_since(&seen(&packets), "encrypted-block", "an extension block: no keys were given");
}

#[test]
fn every_variant_and_length_of_iv_is_opened() {
    let variants = [(16, Some(1)), (32, Some(3)), (32, None), (16, None)];
    let bcbs = variants.into_iter().flat_map(|(size, variant)| {
        (8..=16).map(move |iv| Bcb {
            key: KEY[..size].into(),
            variant,
            iv: vec![iv; iv.into()],
            ..Bcb::default()
        })
    });
    each_leaks(bcbs, &[&KEY[..16], KEY]);
}

#[test]
fn every_scope_is_opened_wherever_the_tag_is() {
    let bcbs = (0..16).flat_map(|scope| {
        [Tags::InResults, Tags::Appended, Tags::Bare].map(|tags| Bcb {
            scope: Some(scope),
            tags,
            ..Bcb::default()
        })
    });
    each_leaks(bcbs, &[KEY]);
}

#[test]
fn a_key_of_either_size_is_unwrapped_by_one_of_any_size() {
    let sizes = [16, 24, 32].into_iter().flat_map(|kek| [(kek, 16), (kek, 32)]);
    let bcbs = sizes.map(|(kek, key)| Bcb {
        kek: Some(KEK[..kek].into()),
        key: KEY[..key].into(),
        ..Bcb::default()
    });
    each_leaks(bcbs, &[&KEK[..16], &KEK[..24], KEK]);
}

#[test]
fn the_primary_block_is_in_scope_with_its_crc() {
    let encrypt = |crc| Bcb::default().encrypt(forwarded().crc(crc).sequence(crc as u64), &[2]);
    all_leak(&[Crc::None, Crc::X25, Crc::Castagnoli].map(encrypt), &[KEY]);
}

#[test]
fn headers_are_tried_as_they_were_sent_and_in_canonical_form() {
    let long = Eid::new(2, cbor::array(&[cbor::wide_head(cbor::UINT, 20_001, 8), cbor::uint(1)]));
    let bundle =
        |source: Eid, flags| Bundle::new(source, THEIRS).block(Block::previous_node(LOCAL).flags(flags));
    let (odd, bcb) = (bundle(long, 0), Bcb::default());
    let canonical = bcb.encrypt_under(&bundle("ipn:20001.1".into(), 0).blocks()[0], odd.clone(), &[2]);
    let mut cleared = bcb.encrypt(bundle(OURS.into(), 0), &[2]);
    *cleared.block_mut(2) = cleared.block_mut(2).clone().flags(0x80);
    for bundle in [bcb.encrypt(odd, &[2]), canonical, bcb.encrypt(bundle(OURS.into(), 0x80), &[2]), cleared] {
        all_leak(&[bundle], &[KEY]);
    }
}

#[test]
fn each_bcb_has_its_own_key_and_may_stand_before_or_after_its_targets() {
    let bundle = forwarded().block(Block::bib("ipn:5.0", &[1])).block(Block::custody("ipn:6.0"));
    let second = Bcb { number: 91, key: vec![9; 16], tags: Tags::Appended, ..Bcb::wrapping() };
    let mut blocks = second.encrypt(Bcb::default().encrypt(bundle, &[4, 1, 2]), &[3]).blocks();
    for _ in 0..5 {
        blocks[1..6].rotate_left(1);
        let leaks = [
            PREVIOUS_NODE_LEAK[0],
            "private-use-crossing security-source ipn:5.0",
            "private-use-crossing custodian ipn:6.0",
        ];
        keyed(&[BORDER.udp(4556, &bpv7::from_blocks(&blocks))]).audit().finds(&leaks).read_everything();
    }
}

#[test]
fn an_unknown_block_of_any_length_is_searched_once_it_is_open() {
    each([0, 20, 5000, 200_000], |size| {
        let bundle = good().block(Block::new(200, &join(&[&vec![7; size], &eid::encode(LOCAL)])));
        let packets = Carrier::Tcpcl4.carry(BORDER, &[Bcb::default().encrypt(bundle, &[2]).encode()]);
        keyed(&packets).audit().finds(&["local-node-leak block ipn:!.7"]).read_everything();
    });
}

#[test]
fn data_in_chunks_is_opened() {
    let mut bundle = Bcb { tags: Tags::Appended, ..Bcb::default() }
        .encrypt(report().block(Block::previous_node(LOCAL)), &[1, 2]);
    for (number, kind) in [(1, 1), (2, 6)] {
        let chunks: Vec<_> = bundle.block_mut(number).content().chunks(5).map(cbor::bytes).collect();
        *bundle.block_mut(number) = Block::with_item(kind, cbor::indefinite(cbor::BYTES, &chunks));
    }
    opened(bundle).finds(&[PREVIOUS_NODE_LEAK[0], SUBJECT_LEAK[0]]).read_everything();
}

#[test]
fn an_encapsulated_bundle_is_opened_inside_an_encrypted_one() {
    let inner = Bcb::wrapping().encrypt(forwarded(), &[2]).encode();
    let outer = good().sequence(1).record(&record::bibe(3, &inner));
    for outer in [outer.clone(), Bcb::default().encrypt(outer, &[1])] {
        opened(outer).finds(PREVIOUS_NODE_LEAK).has_bundles(2).read_everything();
    }
}

#[test]
fn plaintext_that_is_malformed_is_a_blind_spot() {
    opened(Bcb::default().encrypt(good().block(Block::new(6, &[0x82, 2])), &[2])).is_blind("undecodable");
}

#[test]
fn keys_change_nothing_where_nothing_is_encrypted() {
    let long = good()
        .block(Block::new(200, &join(&[&vec![7; 1_500_000], &eid::encode(LOCAL)])))
        .block(Block::age(1));
    let bundles = [specimens::all(), vec![long.encode()]].concat();
    let packets = Carrier::Tcpcl4.carry(BORDER, &bundles);
    let [with, without] = [keyed(&packets).audit(), seen(&packets)];
    assert_eq!(
        (&with.json["findings"], with.blind_kinds()),
        (&without.json["findings"], without.blind_kinds())
    );
}
