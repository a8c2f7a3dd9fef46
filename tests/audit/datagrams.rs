//! LTP, UDPCLv2 and discovery beacons.

use crate::common::*;
use crate::support::cbor::{array, map, text, uint};

const ANNOUNCED: &[&str] = &["local-node-leak session-node ipn:!.0"];
const BEACON: &[&str] = &["local-node-leak beacon ipn:!.0"];

fn over_ltp(segments: &[Vec<u8>]) -> Audit {
    seen(&BORDER.datagrams(ltp::PORT, segments))
}

#[test]
fn every_bundle_of_an_ltp_block_is_read_wherever_the_segments_are_cut() {
    let bundles = [good().encode(), BundleV6::new(OURS, THEIRS).cbhe(), sized(good(), 500), leaky().encode()];
    each([3, 64, 1400], |size| {
        for (client, block) in [(1, bundles.concat()), (2, ltp::aggregate(&bundles))] {
            let session = ltp::Session { client, ..ltp::session(1) };
            over_ltp(&session.red(&block, size)).finds(LEAK).has_bundles(4).read_everything();
        }
    });
}

#[test]
fn a_block_may_be_red_then_green() {
    let (block, session) = (series(2, 1, 300).concat(), ltp::session(1));
    let red = session.part(&block[..370], 0, 100, [ltp::CHECKPOINT, ltp::END_OF_RED]);
    let green = session.part(&block[370..], 370, 100, [ltp::GREEN, ltp::END_OF_GREEN_BLOCK]);
    over_ltp(&[red, green].concat()).finds(LEAK).has_bundles(2).read_everything();
}

#[test]
fn a_resend_cut_differently_fills_the_hole_after_the_end_of_the_block() {
    let (block, session) = (series(3, 1, 300).concat(), ltp::session(1));
    let mut packets = BORDER.datagrams(ltp::PORT, &without(&session.red(&block, 200), 1));
    packets.push(BORDER.back().udp_from(ltp::PORT, 49_152, &session.report(200)));
    packets.extend(
        BORDER.datagrams(ltp::PORT, &session.part(&block[150..420], 150, 37, [ltp::RED, ltp::CHECKPOINT])),
    );
    seen(&packets).finds(LEAK).has_bundles(3).read_everything();
}

#[test]
fn a_finished_block_or_transfer_that_is_sent_again_is_not_another_sighting() {
    each([Carrier::LtpRed, Carrier::Udpcl], |carrier| {
        let packets = carrier.carry(BORDER, &[sized(leaky(), 2500)]);
        seen(&[&packets[..], &packets[2..], &packets[..]].concat()).has_bundles(1).read_everything();
    });
}

#[test]
fn ltp_extensions_and_control_segments_are_passed_over() {
    let session = ltp::Session { extensions: true, engine: u64::MAX, ..ltp::session(u64::MAX) };
    let control = [
        session.report(50),
        session.report_ack(),
        session.cancel(0),
        session.segment(13, &[]),
        session.segment(14, &[1]),
        session.segment(15, &[]),
    ];
    over_ltp(&[&session.red(&leaky().encode(), 20), &control[..]].concat())
        .finds(LEAK)
        .has_bundles(1)
        .read_everything();
}

#[test]
fn ltp_sessions_are_told_apart_by_engine_number_and_link() {
    let block = |hop: Hop, engine, number, source| {
        let session = ltp::Session { engine, ..ltp::session(number) };
        hop.datagrams(ltp::PORT, &session.red(&Bundle::new(source, THEIRS).encode(), 8))
    };
    let other_link = Hop::new("192.0.2.1", "203.0.113.1");
    let blocks = [
        block(BORDER, 1, 1, "ipn:1.1"),
        block(BORDER, 1, 2, "ipn:2.1"),
        block(BORDER, 2, 1, "ipn:3.1"),
        block(other_link, 1, 1, "ipn:4.1"),
    ];
    let packets: Vec<_> =
        (0..blocks[0].len()).flat_map(|index| blocks.iter().map(move |block| block[index].clone())).collect();
    assert_eq!(
        seen(&packets).finds(&["private-use-crossing"]).has_bundles(4).read_everything().findings.len(),
        4
    );
}

#[test]
fn a_lost_segment_is_a_blind_spot_only_where_it_held_headers() {
    each([Carrier::LtpRed, Carrier::LtpGreen, Carrier::Udpcl], |carrier| {
        let packets = carrier.carry(BORDER, &[sized(good(), 4500)]);
        seen(&without(&packets, 0)).is_blind("incomplete");
        seen(&without(&packets, 2)).is_clean().has_bundles(1);
    });
}

#[test]
fn the_bundles_behind_a_hole_in_a_payload_are_read() {
    over_ltp(&without(&ltp::session(1).red(&series(2, 1, 3500).concat(), 1000), 1))
        .finds(LEAK)
        .has_bundles(2);
}

#[test]
fn any_client_of_ltp_is_read_and_its_losses_count() {
    each([0, 3, 7, 1 << 40], |client| {
        let block = |number, data: &[u8]| ltp::Session { client, ..ltp::session(number) }.red(data, 1000);
        let (first, mut leaking) = (block(1, &good().encode()), block(2, &sized(leaky(), 3000)));
        let other = block(3, &[b'x'; 3000]);
        for port in [ltp::PORT, 7000] {
            let after = |segments: &[Vec<u8>]| seen(&BORDER.datagrams(port, &[segments, &first].concat()));
            after(&leaking[1..]).is_blind("incomplete");
            after(&without(&other, 1)).is_blind("incomplete");
            after(&other).is_clean();
        }
        leaking.reverse();
        seen(&BORDER.datagrams(7000, &leaking)).finds(LEAK).read_everything();
    });
}

#[test]
fn a_cancelled_block_still_leaked() {
    let session = ltp::session(1);
    over_ltp(&[session.red(&sized(leaky(), 3000), 1000).remove(0), session.cancel(2)])
        .finds(LEAK)
        .has_bundles(1);
}

#[test]
fn a_block_whose_end_was_never_seen_may_hold_more_bundles() {
    over_ltp(&[ltp::session(1).data(ltp::RED, 0, &good().encode())]).has_bundles(1).is_blind("incomplete");
}

#[test]
fn an_undefined_or_overlong_ltp_segment_is_undecodable() {
    let session = ltp::session(1);
    let whole = session.data(ltp::END_OF_RED_BLOCK, 0, &good().encode());
    each([session.segment(5, &[0; 30]), whole[..15].to_vec()], |segment| {
        assert_eq!(over_ltp(&[segment]).verdict, "incomplete");
    });
}

#[test]
fn several_maps_and_padding_may_share_a_datagram() {
    let unknown = map(&[(-300, array(&[text("private"), map(&[(4, text(LOCAL))])])), (3, uint(5000))]);
    let data = [unknown, udpcl::transfer(1, &leaky().encode()), udpcl::node_id("ipn:!.0"), vec![0; 9]];
    datagram(&data.concat()).finds(&[LEAK[0], ANNOUNCED[0]]).has_bundles(1).read_everything();
}

#[test]
fn one_map_may_hold_a_transfer_and_a_node_id_in_either_length_form() {
    let entries =
        [udpcl::transfer(1, &leaky().encode())[1..].to_vec(), udpcl::node_id("ipn:!.0")[1..].to_vec()];
    each([join(&[&[0xa2], &entries.concat()]), cbor::indefinite(cbor::MAP, &entries)], |data| {
        datagram(&data).finds(&[LEAK[0], ANNOUNCED[0]]).read_everything();
    });
}

#[test]
fn keepalives_and_padding_are_not_blind_spots() {
    let payloads = [udpcl::KEEPALIVE.to_vec(), vec![0; 70], Vec::new(), good().encode()];
    seen(&BORDER.datagrams(4556, &payloads)).is_clean().has_bundles(1);
}

#[test]
fn transfers_are_told_apart_by_source_port() {
    let [first, second] =
        [leaky(), Bundle::new("ipn:6.1", THEIRS)].map(|bundle| udpcl::segments(1, &bundle.encode(), 10));
    let interleaved = first
        .iter()
        .zip(&second)
        .flat_map(|(a, b)| [BORDER.udp_from(5001, 4556, a), BORDER.udp_from(5002, 4556, b)]);
    let audit = seen(&interleaved.collect::<Vec<_>>());
    audit.finds(&[LEAK[0], "private-use-crossing source ipn:6.1"]).has_bundles(2).read_everything();
}

#[test]
fn a_plain_datagram_sent_twice_is_two_sightings() {
    seen(&vec![BORDER.udp(4556, &leaky().encode()); 2]).has_bundles(2);
}

#[test]
fn a_beacon_is_recognised_on_any_port_and_is_not_a_bundle() {
    let sequence_first = array(&[uint(7), uint(1), uint(12), eid::encode("ipn:!.0")]);
    each(
        [
            beacon::dtn7("ipn:!.0"),
            sequence_first,
            beacon::ipnd(4, "ipn:!.0"),
            beacon::ipnd(2, "ipn:4294967295.0"),
        ],
        |data| {
            for port in [7000, 4556] {
                seen(&[Hop::new("192.0.2.1", "224.0.0.26").udp(port, &data)])
                    .finds(BEACON)
                    .has_bundles(0)
                    .read_everything();
            }
        },
    );
}

#[test]
fn older_beacons_are_read() {
    each([beacon::ipnd1("ipn:!.0"), beacon::dtn2("ipn:!.0")], |data| {
        seen(&[BORDER.udp(beacon::IPND_PORT, &data)]).finds(BEACON).read_everything();
    });
}

#[test]
fn a_transfer_that_is_sent_again_after_it_was_forgotten_is_read_as_new() {
    each([Carrier::LtpRed, Carrier::Udpcl], |carrier| {
        let packets = carrier.carry(BORDER, &series(5, 0, 2500));
        let twice = [&packets[..], &packets[..]].concat();
        seen(&twice).has_bundles(5);
        seen_with(&["--limit", "finished-transfers=1"], &twice).has_bundles(10).read_everything();
    });
}
