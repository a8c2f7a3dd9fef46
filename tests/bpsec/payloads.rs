//! An encrypted payload is read like any other, however it arrives.

use crate::support::bpsec::Tags;
use crate::*;

const IN_PAYLOAD: &[&str] = &["local-node-in-payload payload ipn:!.7"];

fn bcbs() -> [Bcb; 4] {
    let appending = |bcb| Bcb { tags: Tags::Appended, ..bcb };
    [Bcb::default(), Bcb::wrapping(), appending(Bcb::default()), appending(Bcb::wrapping())]
}

/// An ordinary payload that ends with a LocalNode ID.
fn mention(size: usize) -> Bundle {
    good().payload(&join(&[&vec![b' '; size], &eid::encode(LOCAL)]))
}

/// The bundle's LTP segments of 200 bytes, without the one at `index`.
fn with_hole(bundle: &Bundle, index: usize) -> Vec<Packet> {
    BORDER.datagrams(ltp::PORT, &without(&ltp::session(1).red(&bundle.encode(), 200), index))
}

#[test]
fn records_tunnels_and_ordinary_payloads_are_read() {
    each(bcbs(), |bcb| {
        let bibe = good().record(&record::bibe(3, &Bundle::new(LOCAL, THEIRS).encode()));
        let cases = [
            (report(), SUBJECT_LEAK),
            (bibe, INNER_LEAK),
            (tunnel(9), INNER_LEAK),
            (mention(9), IN_PAYLOAD),
            (good().payload(&[]), &[]),
        ];
        for (bundle, findings) in cases {
            opened(bcb.encrypt(bundle, &[1])).finds(findings).read_everything();
        }
    });
}

#[test]
fn a_bundle_in_pieces_is_opened_on_every_carrier() {
    each(Carrier::all(), |carrier| {
        let bundle =
            Bcb::default().encrypt(tunnel(5000).block(Block::previous_node(LOCAL)), &[1, 2]).encode();
        let audit = keyed(&carrier.carry(BORDER, &[bundle])).audit();
        audit.finds(&[INNER_LEAK[0], PREVIOUS_NODE_LEAK[0]]).read_everything();
    });
    each(bcbs(), |bcb| {
        let transfer = tcpcl4::segments(0, &bcb.encrypt(report(), &[1]).encode(), 11).concat();
        keyed(&BORDER.tcpcl4().mss(1).send(&transfer).close().take())
            .audit()
            .finds(SUBJECT_LEAK)
            .read_everything();
    });
}

#[test]
fn a_tunnel_in_encrypted_segments_is_joined() {
    let segments = record::segments(1, &sized(Bundle::new(LOCAL, THEIRS), 200), 70).into_iter().zip(0..);
    let encrypt = |(segment, sequence): (Vec<u8>, u64)| {
        Bcb::default().encrypt(good().sequence(sequence).payload(&segment), &[1])
    };
    keyed(&datagrams(&segments.map(encrypt).collect::<Vec<_>>())).audit().finds(INNER_LEAK).read_everything();
}

#[test]
fn a_payload_past_the_limit_is_read_to_its_end_if_its_key_is_known() {
    let by_bib = Bcb::default().encrypt(mention(300_000).block(Block::bib(OURS, &[1])), &[1, 2]);
    let wrapped =
        [Tags::InResults, Tags::Appended].map(|tags| Bcb { tags, iv: vec![3; 16], ..Bcb::wrapping() });
    each(wrapped.map(|bcb| bcb.encrypt(mention(300_000), &[1])).into_iter().chain([by_bib]), |bundle| {
        let run =
            keyed(&Carrier::Tcpcl4.carry(BORDER, &[bundle.encode()])).args(&["--limit", "ciphertext=100000"]);
        run.audit().finds(IN_PAYLOAD).read_everything();
    });
}

#[test]
fn otherwise_it_is_a_blind_spot_that_names_the_limit() {
    let packets = Carrier::Tcpcl4
        .carry(BORDER, &[Bcb::default().encrypt(tunnel(300_000), &[1]).encode(), leaky().encode()]);
    let audit = keyed(&packets).args(&["--limit", "ciphertext=100000"]).audit();
    is_blind_since(audit.finds(LEAK), "limit", "ciphertext");
    keyed(&packets).audit().finds(&[INNER_LEAK[0], LEAK[0]]).read_everything();
}

#[test]
fn a_known_key_reads_on_both_sides_of_a_hole() {
    keyed(&with_hole(&Bcb::wrapping().encrypt(tunnel(2000), &[1]), 5)).audit().finds(INNER_LEAK);
    keyed(&with_hole(&Bcb::wrapping().encrypt(mention(2000), &[1]), 5)).audit().finds(IN_PAYLOAD);
    let cut = pcap_as(
        Format { snap_length: 500, ..Format::default() },
        &datagrams(&[Bcb::wrapping().encrypt(tunnel(2000), &[1])]),
    );
    keyed(&[]).file("capture", cut).audit().finds(INNER_LEAK);
}

#[test]
fn a_hole_keeps_a_record_closed_if_only_its_tag_could_show_the_key() {
    let long = good().record(&record::bibe(3, &sized(leaky(), 2000)));
    let audit = keyed(&with_hole(&Bcb::default().encrypt(long, &[1]), 5)).audit();
    is_blind_since(
        audit.finds(&[]),
        "encrypted-block",
        "an administrative record: it was not captured whole",
    );
}

#[test]
fn fragments_are_joined_in_any_order_and_then_opened() {
    each(bcbs(), |bcb| {
        for (bundle, findings) in
            [(report(), SUBJECT_LEAK), (tunnel(30), INNER_LEAK), (mention(30), IN_PAYLOAD)]
        {
            let mut fragments = bcb.encrypt(bundle.crc(Crc::Castagnoli), &[1]).fragments(13);
            for _ in 0..2 {
                keyed(&datagrams(&fragments)).audit().finds(findings).read_everything();
                fragments.reverse();
            }
        }
    });
}

#[test]
fn a_first_fragment_has_its_blocks_opened_without_the_others() {
    let fragments = Bcb::default().encrypt(forwarded().payload(&[0; 100]), &[1, 2]).fragments(40);
    keyed(&datagrams(&fragments[..1])).audit().finds(PREVIOUS_NODE_LEAK).read_everything();
}

#[test]
fn fragments_that_were_each_encrypted_are_opened_and_then_joined() {
    each(bcbs(), |bcb| {
        let fragments: Vec<_> = report().fragments(13).into_iter().map(|it| bcb.encrypt(it, &[1])).collect();
        keyed(&datagrams(&fragments)).audit().finds(SUBJECT_LEAK).read_everything();
    });
}

#[test]
fn without_its_last_fragment_a_record_is_a_blind_spot_and_a_known_key_reads_the_rest() {
    let most = |bcb: Bcb, bundle| keyed(&datagrams(&bcb.encrypt(bundle, &[1]).fragments(100)[..2])).audit();
    let long = || good().record(&record::bibe(3, &sized(Bundle::new(LOCAL, THEIRS), 200)));
    is_blind_since(most(Bcb::default(), long()).finds(&[]), "encrypted-block", "not captured whole");
    most(Bcb::wrapping(), long()).finds(INNER_LEAK);
    most(Bcb::wrapping(), tunnel(200)).finds(INNER_LEAK);
    most(Bcb::default(), good().payload(&[0; 300])).is_clean();
    most(Bcb::wrapping(), good().payload(&[0; 300])).is_clean();
}

#[test]
fn a_fragment_past_the_limit_is_a_blind_spot() {
    each(bcbs(), |bcb| {
        let fragments = bcb.encrypt(mention(3000), &[1]).fragments(1200);
        is_blind_since(
            &keyed(&datagrams(&fragments)).args(&["--limit", "ciphertext=1000"]).audit(),
            "limit",
            "ciphertext",
        );
    });
}

#[test]
fn a_tunnels_segment_in_encrypted_fragments_is_a_blind_spot() {
    let segment = &record::segments(1, &sized(leaky(), 200), 100)[0];
    let fragments = Bcb::default().encrypt(good().payload(segment), &[1]).fragments(60);
    is_blind_since(&keyed(&datagrams(&fragments)).audit(), "undecodable", "segment");
}

#[test]
fn the_content_key_opens_what_has_a_wrapped_key_too() {
    let (block, record) =
        (Bcb::wrapping().encrypt(forwarded(), &[2]), Bcb::wrapping().encrypt(report(), &[1]));
    let cases = [
        (vec![block], PREVIOUS_NODE_LEAK),
        (record.fragments(13), SUBJECT_LEAK),
        (vec![record], SUBJECT_LEAK),
    ];
    for (bundles, findings) in cases {
        with_keys(&datagrams(&bundles), &[KEY]).audit().finds(findings).read_everything();
    }
}

#[test]
fn without_its_first_fragment_an_ordinary_payload_is_searched_and_is_no_blind_spot() {
    let later =
        |bundle| keyed(&datagrams(&Bcb::wrapping().encrypt(bundle, &[1]).fragments(100)[1..])).audit();
    later(mention(250)).finds(IN_PAYLOAD).read_everything();
    later(good().record(&record::bibe(3, &sized(leaky(), 200)))).is_blind("incomplete");
}

#[test]
fn a_first_fragment_that_is_cut_at_its_payload_may_hide_a_tunnel() {
    let mut fragments = Bcb::wrapping().encrypt(tunnel(900), &[1]).fragments(500);
    let (transfer, payload) =
        (tcpcl4::transfer(0, &fragments[0].encode()), fragments[0].block_mut(1).content());
    let start = transfer.windows(payload.len()).position(|bytes| bytes == payload).unwrap();
    let cut = BORDER.tcpcl4().send(&transfer[..start]).close().take();
    let audit = keyed(&[cut, datagrams(&fragments[1..])].concat()).audit();
    is_blind_since(&audit, "incomplete", "fragment never came");
}

#[test]
fn a_key_that_the_first_fragment_shows_is_used_in_whatever_order_they_come() {
    let mut fragments =
        Bcb::default().encrypt(tunnel(300).block(Block::bib(OURS, &[1])), &[1, 2]).fragments(100);
    fragments.remove(2);
    for _ in 0..2 {
        keyed(&datagrams(&fragments)).audit().finds(INNER_LEAK);
        fragments.reverse();
    }
}
