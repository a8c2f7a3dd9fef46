//! Administrative records and bundles inside bundles.

use crate::common::*;
use crate::support::cbor::{array, boolean, bytes, map, uint, uints};

const SUBJECT: &[&str] = &["local-node-leak status-subject ipn:!.7"];
const TUNNELLED: &[&str] = &["local-node-leak source ipn:!.7"];

fn local() -> Vec<u8> {
    Bundle::new(LOCAL, THEIRS).encode()
}

/// `whole` with `payload` spread over fragments of `size` bytes, each in a datagram.
fn fragmented(whole: &Bundle, payload: &[u8], size: usize) -> Vec<Packet> {
    let fragment = |(piece, at)| whole.clone().payload(piece).fragment(at, payload.len() as u64).encode();
    payload.chunks(size).zip((0..).step_by(size)).map(|piece| BORDER.udp(4556, &fragment(piece))).collect()
}

fn admin() -> Bundle {
    good().flags(flag::ADMIN_RECORD)
}

#[test]
fn a_status_report_is_read_whatever_its_status_items_look_like() {
    let timed = array(&[boolean(true), uint(825_000_000_000)]);
    let statuses = [vec![timed; 4], vec![uints(&[1]); 4], vec![array(&[boolean(false)]); 6]];
    each(statuses, |statuses| {
        let content = [array(&statuses), uint(0), eid::encode(LOCAL), uints(&[1, 2]), uint(100), uint(50)];
        sent(&good().record(&record::new(1, array(&content)))).finds(SUBJECT).read_everything();
    });
}

#[test]
fn a_record_that_does_not_parse_is_never_clean() {
    let report = record::status_report(LOCAL);
    each([&report[..14], b"\xff\xff", &record::bibe(3, b"\x9f\x89\x07\x1c")], |record| {
        assert_ne!(sent(&good().record(record)).verdict, "clean");
    });
}

#[test]
fn every_sequence_of_a_ccsds_signal_is_read_with_or_without_a_tag() {
    let sequence = |first| array(&[first, uint(1), uint(1)]);
    let refused = array(&[sequence(uint(9)), sequence(eid::encode(OURS)), sequence(eid::encode(LOCAL))]);
    let signal = map(&[(1, array(&[sequence(uint(3))])), (-1, refused)]);
    each([cbor::tag(13, &signal), signal], |content| {
        sent(&good().record(&record::new(13, content)))
            .finds(&["local-node-leak block ipn:!.7"])
            .read_everything();
    });
}

#[test]
fn a_reporting_block_may_end_after_any_item() {
    let items = [uint(1), uint(0), uint(4), eid::encode(LOCAL)];
    let with = |count: usize| sent(&good().block(Block::new(14, &array(&items[..count]))));
    each(1..=3, |count| _ = with(count).is_clean());
    with(4).finds(&["local-node-leak block"]).read_everything();
}

#[test]
fn bibe_custody_signals_hold_no_eids() {
    each([4, 8], |kind| {
        _ = sent(&good().record(&record::new(kind, array(&[uint(0), array(&[uints(&[5, 1])])])))).is_clean();
    });
}

#[test]
fn every_level_of_mixed_tunnels_is_counted_and_listed() {
    let third = good().payload(&record::recordless_bibe(&local())).encode();
    let second = BundleV6::new("ipn:20002.0", THEIRS).record(&bpv6::bibe_raw(&third)).cbhe();
    let run = Run::on(&Bundle::new("ipn:20003.0", THEIRS).record(&record::bibe(7, &second)).encode());
    run.audit().finds(TUNNELLED).has_bundles(4).read_everything();
    let mut pairs = run.pairs();
    pairs.sort();
    assert_eq!(pairs, [LOCAL, OURS, "ipn:20002.0", "ipn:20003.0"].map(|source| format!("{source} {THEIRS}")));
}

#[test]
fn the_blocks_and_records_of_an_inner_bundle_are_judged() {
    let inner = good().block(Block::bib(PRIVATE, &[1])).record(&record::status_report(LOCAL));
    sent(&good().record(&record::bibe(3, &inner.encode())))
        .finds(&[SUBJECT[0], "private-use-exposed security-source"]);
}

#[test]
fn nesting_is_read_to_its_limit_and_is_a_blind_spot_beyond() {
    let nested =
        |depth| (0..depth).fold(local(), |inner, _| good().record(&record::bibe(3, &inner)).encode());
    datagram(&nested(15)).finds(TUNNELLED).has_bundles(16).read_everything();
    datagram(&nested(40)).is_blind("limit");
}

#[test]
fn a_tunnel_around_a_large_bundle_is_read_on_every_carrier() {
    each(Carrier::all(), |carrier| {
        let inner =
            sized(Bundle::new(LOCAL, THEIRS), if carrier == Carrier::Udp { 30_000 } else { 3_000_000 });
        let tunnels =
            [good().record(&record::bibe(3, &inner)), good().payload(&record::recordless_bibe(&inner))];
        let audit =
            seen(&carrier.carry(BORDER, &tunnels.map(|tunnel| tunnel.payload_crc(Crc::Castagnoli).encode())));
        audit.finds(TUNNELLED).has_bundles(4).read_everything();
    });
}

#[test]
fn a_payload_that_only_resembles_a_recordless_tunnel_is_ordinary() {
    let as_integers = uints(&local().into_iter().map(u64::from).collect::<Vec<_>>());
    each([bytes(b"sensor 4 is fine"), bytes(b""), as_integers], |last| {
        sent(&good().payload(&array(&[uint(0), uint(0), uint(0), last]))).is_clean().has_bundles(1);
    });
}

#[test]
fn a_record_is_joined_from_fragments_in_any_order_and_with_repeats() {
    let pieces = fragmented(&admin(), &record::status_report(LOCAL), 5);
    each(0..6, |seed| {
        let mut packets = [&pieces[..], &pieces[2..4]].concat();
        Rng(seed).shuffle(&mut packets);
        seen(&packets).finds(SUBJECT).has_bundles(packets.len());
    });
    seen(&pieces).finds(SUBJECT).read_everything();
}

#[test]
fn a_record_is_joined_from_fragments_that_overlap() {
    let report = record::status_report(LOCAL);
    let packets = [fragmented(&admin(), &report, 17).remove(0), fragmented(&admin(), &report, 10).remove(1)];
    seen(&[&packets[..], &fragmented(&admin(), &report, 19)[1..]].concat()).finds(SUBJECT).read_everything();
}

#[test]
fn the_fragments_of_two_records_are_kept_apart() {
    let harmless = fragmented(&admin().sequence(1), &record::status_report("ipn:4294967294.7"), 6);
    let leaking = fragmented(&admin().sequence(2), &record::status_report(LOCAL), 6);
    let packets: Vec<_> = harmless.into_iter().zip(leaking).flat_map(<[_; 2]>::from).collect();
    seen(&packets).finds(SUBJECT).read_everything();
}

#[test]
fn a_fragmented_record_is_judged_on_each_link_that_it_crosses() {
    let report = record::status_report(PRIVATE);
    let on = |hop: Hop| -> Vec<_> {
        let pieces = fragmented(&admin(), &report, 8);
        pieces.iter().map(|packet| hop.udp(4556, &net::ip_payload(packet)[8..])).collect()
    };
    let audit = seen_with(&["--inside", INSIDE], &[on(INTERNAL), on(BORDER)].concat());
    audit.finds(&["private-use-exposed status-subject"]).read_everything();
}

#[test]
fn a_record_with_a_fragment_missing_is_a_blind_spot() {
    let pieces = fragmented(&admin(), &record::status_report(LOCAL), 8);
    each(0..3, |lost| _ = seen(&without(&pieces, lost)).is_blind("incomplete"));
}

#[test]
fn a_tunnel_is_joined_from_fragments() {
    let inner = sized(Bundle::new(LOCAL, THEIRS), 300);
    seen(&fragmented(&admin(), &record::bibe(3, &inner), 20)).finds(TUNNELLED).read_everything();
}

#[test]
fn a_fragmented_recordless_tunnel_does_not_pass_unseen() {
    let inner = sized(Bundle::new(LOCAL, THEIRS), 3000);
    let audit = seen(&fragmented(&good(), &record::recordless_bibe(&inner), 1000));
    audit.finds(TUNNELLED);
}

#[test]
fn a_bpv6_record_is_joined_from_fragments() {
    let report = bpv6::status_report("ipn:4294967295.7");
    let piece = |range: std::ops::Range<usize>| {
        BundleV6::new(OURS, THEIRS)
            .fragment(range.start as u64, report.len() as u64)
            .record(&report[range])
            .cbhe()
    };
    seen(&BORDER.datagrams(4556, &[piece(30..report.len()), piece(0..30)])).finds(SUBJECT).read_everything();
}

#[test]
fn missing_fragments_of_an_ordinary_payload_are_no_blind_spot() {
    seen(&fragmented(&good(), &[b'x'; 100], 20)[1..3]).is_clean().has_bundles(2);
}
