//! Tunnels of any shape, their segments, and capsules. `records` covers the encapsulation records.

use crate::common::*;
use crate::support::cbor::{ARRAY, BYTES, MAP, TEXT, array, bytes, indefinite, map, tag, text, uint, uints};

const TUNNELLED: &[&str] = &["local-node-leak source ipn:!.7"];
const SIGNED: &[&str] = &["local-node-leak security-source ipn:!.7"];
const IN_PAYLOAD: &[&str] = &["local-node-in-payload payload ipn:!.7"];

fn local() -> Vec<u8> {
    Bundle::new(LOCAL, THEIRS).encode()
}

fn local_v6() -> Vec<u8> {
    BundleV6::new(LOCAL, THEIRS).cbhe()
}

fn carrying(payloads: &[Vec<u8>]) -> Vec<Vec<u8>> {
    payloads.iter().zip(0..).map(|(payload, n)| good().sequence(n).payload(payload).encode()).collect()
}

fn sent_in(payloads: &[Vec<u8>]) -> Audit {
    seen(&BORDER.datagrams(4556, &carrying(payloads)))
}

fn shapes(inner: &[u8]) -> Vec<Vec<u8>> {
    let (string, chunks): (_, Vec<_>) = (bytes(inner), inner.chunks(7).map(bytes).collect());
    let others =
        [text("route"), bytes(&[0x9f; 40]), indefinite(TEXT, &[text("a")]), cbor::int(-3), uints(&[7; 300])];
    vec![
        array(std::slice::from_ref(&string)),
        array(&[uint(1), string.clone()]),
        array(&[uint(9), uint(inner.len() as u64), uint(0), string.clone()]),
        array(&[array(&others), tag(24, &string), text("after")]),
        map(&[(1, array(&others)), (-2, map(&[(0, string.clone())]))]),
        indefinite(MAP, &[uint(1), indefinite(ARRAY, &[uints(&[1, 2]), string.clone()])]),
        join(&[&[0x9f; 500], &string, &[0xff; 500]]),
        array(&[indefinite(BYTES, &chunks)]),
        join(&[&uint(0), &uint(0), &string]),
        string,
    ]
}

#[test]
fn a_bundle_of_either_version_is_read_in_cbor_of_any_shape() {
    each([local(), local_v6()].iter().flat_map(|inner| shapes(inner)), |payload| {
        let hosts = [good().payload(&payload).encode(), BundleV6::new(OURS, THEIRS).payload(&payload).cbhe()];
        let transfers = join(&[&tcpcl4::transfer(0, &hosts[0]), &tcpcl4::transfer(1, &hosts[1])]);
        let packets = [BORDER.datagrams(4556, &hosts), BORDER.tcpcl4().mss(3).send(&transfers).take()];
        let audit = seen(&packets.concat());
        assert_eq!(audit.finds(TUNNELLED).has_bundles(8).read_everything().finding(TUNNELLED[0]).count, 4);
    });
}

#[test]
fn a_record_of_unknown_type_may_be_a_tunnel() {
    sent(&good().record(&record::bibe(999, &local_v6()))).finds(TUNNELLED).has_bundles(2).read_everything();
}

#[test]
fn an_encapsulation_record_without_a_bundle_is_a_blind_spot() {
    each([uints(&[0, 0]), vec![0x83, 0, 0x1c], array(&[bytes(b"no bundle at all, only text")])], |content| {
        sent(&good().record(&record::new(3, content))).is_blind("undecodable");
    });
}

#[test]
fn the_bundles_of_one_tunnel_are_listed_in_order_after_it() {
    let sources = ["ipn:20002.1", LOCAL, "ipn:20003.1"];
    let inner = sources.map(|source| bytes(&Bundle::new(source, THEIRS).encode()));
    let run = Run::on(&good().payload(&array(&[uint(2), array(&inner)])).encode());
    run.audit().finds(TUNNELLED).read_everything();
    assert_eq!(
        run.pairs(),
        [&[OURS][..], &sources].concat().iter().map(|it| format!("{it} {THEIRS}")).collect::<Vec<_>>()
    );
}

#[test]
fn the_last_of_thousands_of_bundles_in_one_tunnel_is_judged() {
    let inner = [vec![bytes(&good().encode()); 5000], vec![bytes(&local())]].concat();
    audit(&good().payload(&array(&inner)).encode()).finds(TUNNELLED).has_bundles(5002).read_everything();
}

#[test]
fn the_wrapper_and_the_inner_payload_are_searched() {
    let payloads = [
        array(&[eid::encode(LOCAL), bytes(&good().encode())]),
        array(&[bytes(&good().encode()), bytes(b"please write to ipn:!.7")]),
        array(&[bytes(&good().payload(b"ipn:!.7").encode())]),
    ];
    each(payloads, |payload| _ = sent_in(&[payload]).finds(IN_PAYLOAD).has_bundles(2).read_everything());
}

#[test]
fn a_damaged_inner_bundle_is_judged_and_reported() {
    let damaged = replaced(&local(), &uint(bpv7::CREATED * 1000), b"\x1c");
    each([damaged, local()[..25].to_vec()], |inner| {
        sent_in(&[array(&[bytes(&inner)])]).finds(TUNNELLED).is_blind("undecodable");
    });
}

#[test]
fn a_loss_is_a_blind_spot_unless_it_lies_in_an_inner_payload_or_in_other_cbor() {
    let (long, data) = (bytes(&sized(good(), 2500)), bytes(&[7; 2500]));
    let lacking = |lost, payload: &[Vec<u8>]| {
        let segments = ltp::session(1).red(&good().payload(&array(payload)).encode(), 1000);
        seen(&BORDER.datagrams(ltp::PORT, &without(&segments, lost)))
    };
    let tunnel = [long.clone(), long, bytes(&local())];
    lacking(1, &tunnel).finds(TUNNELLED).read_everything();
    lacking(2, &tunnel).is_blind("incomplete");
    each(1..4, |lost| _ = lacking(lost, &[data.clone(), data.clone()]).is_clean());
}

fn signed() -> Vec<u8> {
    sized(good().block(Block::new(200, &[0; 100])).block(Block::bib(LOCAL, &[1])), 200)
}

#[test]
fn segments_are_joined_in_any_order_and_with_repeats() {
    each([(0, 9), (1, 60), (2, 60), (3, 200)], |(seed, size)| {
        let segments = record::segments(5, &signed(), size);
        let mut payloads = [&segments[..], &segments[..2]].concat();
        Rng(seed).shuffle(&mut payloads);
        sent_in(&payloads).finds(SIGNED).has_bundles(payloads.len() + 1).read_everything();
    });
    let typed: Vec<_> =
        record::segments(5, &signed(), 60).into_iter().map(|it| array(&[uint(0), it])).collect();
    sent_in(&typed).finds(SIGNED).read_everything();
}

#[test]
fn segments_belong_together_by_their_source_destination_and_transfer() {
    let harmless = replaced(&signed(), &eid::encode(LOCAL), &eid::encode("ipn:4294967294.7"));
    let others =
        [(good(), 6), (Bundle::new("ipn:20002.1", THEIRS), 5), (Bundle::new(OURS, "ipn:30002.1"), 5)];
    each(others, |(host, transfer)| {
        let other = record::segments(transfer, &harmless, 50)
            .into_iter()
            .map(|it| host.clone().payload(&it).encode());
        let both = other.zip(carrying(&record::segments(5, &signed(), 50))).flat_map(<[_; 2]>::from);
        seen(&BORDER.datagrams(4556, &both.collect::<Vec<_>>())).finds(SIGNED).read_everything();
    });
}

#[test]
fn a_tunnel_that_lacks_any_segment_is_a_blind_spot() {
    let segments = record::segments(5, &sized(good(), 300), 100);
    sent_in(&segments).is_clean();
    each(0..segments.len(), |lost| _ = sent_in(&without(&segments, lost)).is_blind("incomplete"));
}

#[test]
fn segments_past_the_memory_for_them_are_a_blind_spot() {
    let segments = record::segments(5, &sized(good(), 90_000), 1000);
    let packets = BORDER.datagrams(4556, &carrying(&segments).into_iter().rev().collect::<Vec<_>>());
    seen(&packets).is_clean();
    seen_with(&["--limit", "fragments=20k"], &packets).is_blind("limit");
}

#[test]
fn segments_too_long_to_keep_hide_nothing_while_they_end_in_the_inner_payload() {
    let segments = record::segments(5, &sized(Bundle::new(LOCAL, THEIRS), 9000), 3000);
    let packets = BORDER.datagrams(4556, &carrying(&segments));
    seen_with(&["--limit", "headers=1k"], &packets).finds(TUNNELLED).read_everything();
}

#[test]
fn chunks_of_a_file_are_ordinary_payloads_whichever_come() {
    let chunks = record::segments(5, &join(&[&[b'x'; 250], b" ipn:!.7 ", &[b'x'; 250]]), 100);
    let orders: [&[usize]; 4] = [&[0, 1, 2, 3, 4, 5], &[0, 2], &[4, 2, 0, 5], &[0, 1, 0, 2, 4]];
    each(orders, |order| {
        let payloads: Vec<_> = order.iter().map(|at| chunks[*at].clone()).collect();
        sent_in(&payloads).finds(IN_PAYLOAD).has_bundles(order.len()).read_everything();
    });
}

#[test]
fn a_payload_that_only_starts_like_a_segment_is_ordinary() {
    let start = array(&[uint(1), uint(200), uint(9), bytes(b"abc")]);
    sent_in(&[join(&[&start, b"and more"])]).is_clean();
}

#[test]
fn a_transfer_number_may_carry_a_file_and_then_a_bundle() {
    let payloads = [vec![b'x'; signed().len()], signed()].map(|data| record::segments(5, &data, 100));
    sent_in(&payloads.concat()).finds(SIGNED).read_everything();
}

#[test]
fn every_bundle_of_a_capsule_is_judged() {
    let plain = BundleV6::new(OURS, THEIRS).payload(&[1; 2000]).dictionary();
    each([vec![local_v6()], vec![plain.clone(), plain, local_v6()]], |inner| {
        let host = BundleV6::new(OURS, THEIRS).payload(&bpv6::capsule(&inner)).cbhe();
        for carrier in Carrier::all() {
            let audit = seen(&carrier.carry(BORDER, std::slice::from_ref(&host)));
            audit.finds(TUNNELLED).has_bundles(inner.len() + 1).read_everything();
        }
    });
}

#[test]
fn a_capsule_cut_before_its_last_bundle_is_a_blind_spot() {
    let plain = BundleV6::new(OURS, THEIRS).cbhe();
    let capsule = bpv6::capsule(&[plain.clone(), local_v6()]);
    let packet = BORDER.udp(4556, &BundleV6::new(OURS, THEIRS).payload(&capsule).cbhe());
    let first = 14 + packet.len() - capsule.len() + 2;
    each(first + 1..first + plain.len() + 5, |snap_length| {
        let format = Format { snap_length, ..Format::default() };
        audit(&pcap_as(format, std::slice::from_ref(&packet))).is_blind("truncated");
    });
}

#[test]
fn capsules_segments_and_lists_nest() {
    let capsule = BundleV6::new(OURS, THEIRS).payload(&bpv6::capsule(&[local_v6()])).cbhe();
    let hosts: Vec<_> = carrying(&record::segments(1, &capsule, 30)).iter().map(|host| bytes(host)).collect();
    let list = good().payload(&array(&hosts)).encode();
    let outer = record::segments(1, &list, 100);
    sent_in(&outer).finds(TUNNELLED).has_bundles(outer.len() + hosts.len() + 3).read_everything();
}

#[test]
fn a_tunnel_in_an_unknown_carrier_is_read_once() {
    let capsule = bpv6::capsule(&[BundleV6::new(OURS, THEIRS).cbhe(), local_v6()]);
    let hosts = [
        good()
            .payload(&map(&[(1, text("route")), (2, array(&[bytes(&good().encode()), bytes(&local())]))]))
            .encode(),
        BundleV6::new(OURS, THEIRS).payload(&capsule).cbhe(),
    ];
    each(hosts.iter().flat_map(|host| [(host, 7), (host, 1400)]), |(host, mss)| {
        let packets = BORDER.tcp(7100).open().mss(mss).send(&join(&[b"MODEM 1 ", host])).close().take();
        seen(&packets).finds(TUNNELLED).has_bundles(3).is_blind("unknown-carrier");
    });
}
