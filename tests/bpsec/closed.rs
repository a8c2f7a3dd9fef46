//! What no key opens is a blind spot that says why, and its ciphertext is never read as an EID.

use crate::*;

#[track_caller]
fn stays_closed(audit: &Audit, words: &str) {
    is_blind_since(audit.finds(&[]), "encrypted-block", words);
}

#[test]
fn a_wrong_key_is_told_from_none() {
    each([Bcb::default(), Bcb::wrapping()], |bcb| {
        for (bundle, target, what) in
            [(forwarded(), 2, "an extension block"), (report(), 1, "an administrative record")]
        {
            let packets = datagrams(&[bcb.encrypt(bundle, &[target])]);
            stays_closed(
                &with_keys(&packets, &[&[0; 32]]).audit(),
                &format!("{what}: the keys given do not open it"),
            );
            stays_closed(&seen(&packets), &format!("{what}: no keys were given"));
        }
        let fragments = datagrams(&bcb.encrypt(report(), &[1]).fragments(20));
        stays_closed(&with_keys(&fragments, &[&[0; 32]]).audit(), "the keys given do not open it");
    });
}

#[test]
fn the_remedy_names_the_option() {
    let text =
        Run::on(&pcap(&datagrams(&[Bcb::default().encrypt(report(), &[1])]))).output(&["audit"]).stdout;
    assert!(text.contains("--bpsec-keys"), "{text}");
}

#[test]
fn an_ordinary_payload_that_stays_closed_is_counted_but_is_no_blind_spot() {
    let bundle = |sequence| Bcb::default().encrypt(good().sequence(sequence), &[1]);
    let packets = datagrams(&[vec![bundle(0)], bundle(1).fragments(5)].concat());
    let has_caveat = |run: Run| {
        run.audit().is_clean().json["caveats"].to_string().contains("did not open 2 encrypted payloads")
    };
    assert!(has_caveat(with_keys(&packets, &[&[0; 32]])));
    assert!(has_caveat(with_keys(&without(&packets, 2), &[&[0; 32]])));
    assert!(!has_caveat(keyed(&packets)) && !has_caveat(Run::on(&pcap(&packets))));
}

#[test]
fn a_changed_header_or_ciphertext_is_not_read_even_with_a_known_key() {
    for (bundle, target) in [(forwarded(), 2), (report(), 1)] {
        let encrypted = Bcb::wrapping().encrypt(bundle, &[target]);
        stays_closed(&opened(encrypted.clone().sequence(9)), "its tag is wrong");
        let text = encrypted.clone().block_mut(target).content().to_vec();
        let changed = replaced(&encrypted.encode(), &text, &join(&[&[text[0] ^ 1], &text[1..]]));
        stays_closed(&keyed(&[BORDER.udp(4556, &changed)]).audit(), "its tag is wrong");
    }
}

#[test]
fn another_security_context_is_named() {
    let bundle = Bcb::default().encrypt(forwarded(), &[2]).encode();
    let other = replaced(&bundle, &[0x81, 2, 2, 1], &[0x81, 2, 0x20, 1]);
    stays_closed(&keyed(&[BORDER.udp(4556, &other)]).audit(), "not BCB-AES-GCM");
    let bpv6 = BundleV6::new(OURS, THEIRS).block(9, &[], b"ciphertext").cbhe();
    stays_closed(&keyed(&[BORDER.udp(4556, &bpv6)]).audit(), "not BCB-AES-GCM");
}

#[test]
fn a_bcb_without_an_iv_or_with_a_short_tag_is_called_malformed() {
    let pair = |id, size| cbor::array(&[cbor::uint(id), cbor::bytes(&vec![0; size])]);
    let results = |size| cbor::array(&[cbor::array(&[pair(1, size)])]);
    each(
        [
            (pair(9, 12), results(16)),
            (pair(1, 0), results(16)),
            (pair(1, 12), results(8)),
            (pair(1, 12), cbor::array(&[])),
        ],
        |(iv, results)| {
            let data =
                [cbor::uints(&[2]), vec![2, 1], eid::encode(OURS), cbor::array(&[iv]), results].concat();
            stays_closed(&opened(forwarded().block(Block::new(12, &data))), "malformed");
        },
    );
}

#[test]
fn a_cut_block_is_told_from_a_wrong_key() {
    let mut blocks = Bcb::default().encrypt(good().block(Block::new(200, &[0; 900])), &[2]).blocks();
    blocks.swap(1, 2);
    let bundle = bpv7::from_blocks(&blocks);
    let holed = BORDER.datagrams(ltp::PORT, &without(&ltp::session(1).red(&bundle, 200), 2));
    stays_closed(&keyed(&holed).audit(), "not captured whole");
    let cut = BORDER.tcpcl4().send(&tcpcl4::transfer(0, &bundle)[..500]).close().take();
    stays_closed(&keyed(&cut).audit(), "not captured whole");
}

#[test]
fn a_bcb_or_its_target_after_the_payload_is_a_blind_spot() {
    let blocks = Bcb::default().encrypt(good().block(Block::new(200, b"secret")), &[2]).blocks();
    each([[0, 1, 3, 2], [0, 2, 3, 1], [0, 3, 1, 2]], |order| {
        let bundle = bpv7::from_blocks(&order.map(|index| blocks[index].clone()));
        let next =
            good().sequence(1).block(Block::hop_count(1)).record(&record::status_report(OURS)).encode();
        let packets = Carrier::Tcpcl4.carry(BORDER, &[bundle, next]);
        stays_closed(&keyed(&packets).audit(), "follows the payload");
        assert_eq!(seen(&packets).is_blind("encrypted-block").json["blind_spots"][0]["count"], 1);
    });
}

#[test]
fn a_block_that_is_too_long_to_hold_names_its_limit() {
    let bundle = Bcb::default().encrypt(good().block(Block::new(200, &[0; 5000])), &[2]);
    is_blind_since(
        &keyed(&datagrams(&[bundle])).args(&["--limit", "headers=2000"]).audit(),
        "limit",
        "headers, in an encrypted",
    );
}

#[test]
fn the_trials_of_keys_are_bounded_for_each_bundle() {
    let bundle = |count: u64| {
        let bundle = (0..count).fold(good().sequence(count), |bundle, _| bundle.block(Block::new(200, &[0])));
        (0..count).fold(bundle, |bundle, index| {
            Bcb { number: 90 + index, ..Bcb::default() }.encrypt(bundle, &[2 + index])
        })
    };
    let audit = |bundles: &[Bundle], limit| keyed(&datagrams(bundles)).args(&["--limit", limit]).audit();
    audit(&[bundle(4), bundle(5)], "key-trials=20").is_clean();
    is_blind_since(&audit(&[bundle(6)], "key-trials=20"), "limit", "key-trials");
    is_blind_since(&audit(&[Bcb::default().encrypt(good(), &[1])], "key-trials=2"), "limit", "key-trials");
}

#[test]
fn a_block_that_is_encrypted_twice_is_not_taken_for_plaintext_after_one_decryption() {
    let hidden = good().block(Block::new(200, &eid::encode(LOCAL)));
    let inner = Bcb { key: vec![9; 32], ..Bcb::default() }.encrypt(hidden, &[2]);
    let mut blocks = Bcb { number: 91, ..Bcb::default() }.encrypt(inner, &[2]).blocks();
    for _ in 0..2 {
        let audit = keyed(&[BORDER.udp(4556, &bpv7::from_blocks(&blocks))]).audit();
        stays_closed(&audit, "more than one encryption");
        blocks.swap(2, 3);
    }
}

#[test]
fn no_limit_is_blamed_for_a_payload_whose_key_cannot_be_unwrapped() {
    let bundle = Bcb::wrapping().encrypt(good().payload(&[0; 3000]), &[1]);
    each([vec![bundle.clone()], bundle.fragments(1200), bundle.fragments(600)], |bundles| {
        with_keys(&datagrams(&bundles), &[&[0; 32]]).args(&["--limit", "ciphertext=1000"]).audit().is_clean();
    });
}
