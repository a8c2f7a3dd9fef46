//! Each transfer has one outcome, on the flow of its data.

use super::*;
use crate::analysis::Needs;

#[test]
fn a_refusal_replaces_the_outcome_and_a_reply_ends_the_session_no_second_time() {
    let refused = "1 refused (no resources) not complete";
    let expected = ["0 complete", "1 complete", refused, "2 complete", "back: ended (resource exhaustion)"];
    assert_eq!(events(&sessions::tcpcl4_refused()), expected);
}

#[test]
fn a_transfer_refused_part_way_is_not_also_unfinished() {
    assert_eq!(events(&sessions::tcpcl4_cut_short()), ["0 refused (not acceptable)", "1 unfinished"]);
}

#[test]
fn a_repeated_refusal_counts_once_and_a_rejection_is_named() {
    let mut tcp = BORDER.tcpcl4();
    tcp.send(&tcpcl4::transfer(4, &bundle(0)))
        .reply(&tcpcl4::refuse(4, 1).repeat(2))
        .reply(&tcpcl4::msg_reject(3, 1));
    assert_eq!(
        events(&tcp.take()),
        ["4 complete", "4 refused (completed) not complete", "rejected (message unexpected)"]
    );
}

#[test]
fn a_transfer_with_a_hole_is_unfinished_until_it_is_refused() {
    let (mut tcp, segment) = (BORDER.tcpcl4(), tcpcl4::transfer(0, &bundle(0)));
    let holed = tcp.send(&segment[..150]).lose(40).send(&segment[190..]).ack(Side::Server).take();
    assert_eq!(events(&holed), ["0 unfinished"]);
    let refusal = tcp.reply(&tcpcl4::refuse(0, 3)).take();
    assert_eq!(transfers(&[&holed[..], &refusal].concat()), [0, 1, 0, 0]);
    assert_eq!(plain().feed(&holed).after(9, &other_traffic()).feed(&refusal).end().transfers, [0, 1, 0, 0]);
}

#[test]
fn the_refusal_of_a_transfer_that_the_capture_lost_replaces_nothing() {
    let (mut tcp, transfer) = (BORDER.tcpcl4(), |id| tcpcl4::transfer(id, &bundle(id)));
    let sent = tcp.send(&transfer(0)).lose(transfer(1).len()).send(&transfer(2)).ack(Side::Server).take();
    let refusal = tcp.reply(&tcpcl4::refuse(1, 2)).take();
    assert_eq!(transfers(&[&sent[..], &refusal].concat()), [2, 1, 0, 0]);
    assert_eq!(plain().feed(&sent).after(9, &other_traffic()).feed(&refusal).end().transfers, [2, 1, 0, 0]);
}

#[test]
fn a_refusal_is_read_in_a_session_that_the_capture_joined_late() {
    let packets =
        BORDER.tcp(4556).send(&tcpcl4::transfer(70, &bundle(0))).reply(&tcpcl4::refuse(70, 2)).take();
    assert_eq!(transfers(&packets), [0, 1, 0, 0]);
}

fn three_bundles(flags: u8) -> Tcp {
    let mut tcp = tcpcl3_with(flags);
    (0..3).fold(&mut tcp, |tcp, sequence| tcp.send(&tcpcl3::transfer(&bundle(sequence))));
    tcp
}

fn refusals(packets: &[support::Packet]) -> Vec<String> {
    events(packets).into_iter().filter_map(|it| Some(it.split_once(" refused")?.0.into())).collect()
}

#[test]
fn tcpclv3_refuses_the_oldest_bundle_that_is_not_wholly_acknowledged_or_refused() {
    let (whole, part, refuse) = (tcpcl3::ack(bundle(0).len()), tcpcl3::ack(5), tcpcl3::refuse(2));
    let after = |answers: &[&[u8]]| refusals(&three_bundles(5).reply(&answers.concat()).take());
    assert_eq!(after(&[&refuse, &refuse]), ["1", "2"]);
    assert_eq!(after(&[&whole, &part, &refuse, &whole, &refuse]), ["2"]);
}

#[test]
fn without_acknowledgements_tcpclv3_refuses_the_bundle_being_sent_or_else_the_oldest() {
    assert_eq!(refusals(&three_bundles(4).reply(&tcpcl3::refuse(0).repeat(2)).take()), ["1", "2"]);
    let start = &tcpcl3::segments(&bundle(3), 100)[0];
    assert_eq!(refusals(&three_bundles(4).send(start).reply(&tcpcl3::refuse(0)).take()), ["4"]);
}

#[test]
fn a_refusal_replaces_the_outcome_in_whatever_order_transfers_are_numbered() {
    let sent = [5, 2].map(|id| tcpcl4::transfer(id, &bundle(id))).concat();
    assert_eq!(transfers(&BORDER.tcpcl4().send(&sent).reply(&tcpcl4::refuse(5, 2)).take()), [1, 1, 0, 0]);
}

#[test]
fn a_second_reason_is_told_and_its_transfer_counts_once() {
    let mut tcp = BORDER.tcpcl4();
    tcp.send(&tcpcl4::transfer(0, &bundle(0))).reply(&tcpcl4::refuse(0, 2)).reply(&tcpcl4::refuse(0, 6));
    assert_eq!(events(&tcp.take())[2..], ["0 refused (session terminating) not refused"]);

    let session = ltp::session(1);
    let (data, ack) = (ltp_sent(&session.red(&bundle(0), 200)[0]), ltp_sent(&session.segment(15, &[])));
    let cancels = [ltp_answered(&session.segment(14, &[1])), ltp_sent(&session.cancel(4))];
    let expected = [
        "1 cancelled",
        "1 cancelled (unreachable client service) not cancelled",
        "1 cancelled (system error condition) not cancelled",
    ];
    assert_eq!(events(&[&[data, ack], &cancels[..], &cancels].concat()), expected);
}

#[test]
fn the_rest_of_a_refused_tcpclv3_bundle_takes_no_later_answer() {
    let (mut tcp, segments) = (tcpcl3_with(5), tcpcl3::segments(&bundle(0), 100));
    tcp.send(&segments[0]).reply(&tcpcl3::ack(100)).reply(&tcpcl3::refuse(1)).send(&segments[1]);
    tcp.send(&tcpcl3::transfer(&bundle(1))).reply(&tcpcl3::refuse(2));
    assert_eq!(refusals(&tcp.take()), ["1", "2"]);
}

#[test]
fn too_many_unacknowledged_segments_are_a_named_limit_and_no_refusal_is_misplaced() {
    let (mut tcp, ack) = (three_bundles(5), tcpcl3::ack(bundle(0).len()));
    tcp.reply(&ack).send(&[3, 4].map(|sequence| tcpcl3::transfer(&bundle(sequence))).concat());
    tcp.reply(&tcpcl3::refuse(2)).reply(&tcpcl3::refuse(2));
    let events = with(|it| it.limits.unacknowledged = 3).feed(&tcp.take()).end().events;
    assert_eq!(
        events[4..],
        [
            "limit unacknowledged",
            "5 complete",
            "refused (no resources) not complete",
            "3 refused (no resources) not complete"
        ]
    );
}

#[test]
fn every_carrier_tells_its_transfers() {
    for carrier in [support::Carrier::STREAMS, support::Carrier::DATAGRAMS].concat() {
        assert_eq!(transfers(&carrier.carry(BORDER, &[bundle(0), bundle(1)])), [2, 0, 0, 0], "{carrier:?}");
    }
    let push = |sequence| support::http::push(&bundle(sequence));
    let pushed = BORDER.tcp(3000).open().send(&push(0)).send(&push(1)[..200]).take();
    assert_eq!(transfers(&pushed), [1, 0, 0, 1]);
}

#[test]
fn other_traffic_has_no_transfers() {
    let segments =
        [ltp::session(1).data(3, 0, b"text"), ltp::session(1).cancel(2), udpcl::segment(1, 99, 0, b"text")];
    assert_eq!(events(&BORDER.datagrams(9000, &segments)), NONE);
}

#[test]
fn ltp_sessions_are_cancelled_from_either_end_and_a_ping_is_no_transfer() {
    let log = plain().feed(&sessions::ltp_cancelled()).end();
    let by_receiver = "1 cancelled (retransmission limit exceeded) not complete";
    assert_eq!(log.events, ["1 complete", by_receiver, "2 cancelled (system error condition)"]);
    assert_eq!(log.flows, [1; 3]);
}

#[test]
fn a_cancellation_finds_its_session_from_any_port_or_host() {
    let session = ltp::session(1);
    let data = BORDER.udp(7000, &session.red(&bundle(0), 200)[0]);
    for hop in [BORDER.back(), Hop::numbered(3)] {
        let cancel = hop.udp_from(7123, 7456, &session.segment(14, &[1]));
        assert_eq!(
            events(&[data.clone(), cancel.clone(), cancel]),
            ["1 cancelled (unreachable client service)"]
        );
    }
}

#[test]
fn a_cancellation_leaves_the_same_session_on_another_link_alone() {
    let (session, data) = (ltp::session(1), ltp::session(1).red(&bundle(0), 1000).remove(0));
    let packets =
        [Hop::numbered(3).udp(ltp::PORT, &data), ltp_sent(&data), ltp_answered(&session.segment(14, &[2]))];
    assert_eq!(plain().feed(&packets).end().flows, [1, 2, 2]);
}

#[test]
fn a_tap_that_sees_only_the_sender_still_learns_of_the_receivers_cancellation() {
    let session = ltp::session(1);
    assert_eq!(
        events(&[ltp_sent(&session.red(&bundle(0), 200)[0]), ltp_sent(&session.segment(15, &[]))]),
        ["1 cancelled"]
    );
}

#[test]
fn segments_that_follow_a_cancellation_are_no_further_transfer_but_a_new_block_is() {
    let (session, old) = (ltp::session(1), ltp::session(1).red(&large_bundle(), 1000));
    let mut segments = vec![old[0].clone(), session.cancel(0), old[2].clone(), session.cancel(0)];
    assert_eq!(transfers(&BORDER.datagrams(ltp::PORT, &segments)), [0, 0, 1, 0]);
    segments.splice(2.., session.red(&bundle(5), 200));
    assert_eq!(transfers(&BORDER.datagrams(ltp::PORT, &segments)), [1, 0, 1, 0]);
}

#[test]
fn a_number_that_is_used_again_can_be_cancelled_again() {
    let session = ltp::session(1);
    let attempt = |sequence| [session.red(&bundle(sequence), 200).remove(0), session.cancel(2)];
    assert_eq!(transfers(&BORDER.datagrams(ltp::PORT, &[attempt(0), attempt(1)].concat())), [0, 0, 2, 0]);
}

#[test]
fn a_cancellation_counts_without_its_data_unless_it_may_be_a_ping() {
    let (unseen, other) = (ltp::session(1), ltp_sent(&ltp::session(2).red(&bundle(0), 1000)[0]));
    let cancel = ltp_answered(&unseen.segment(14, &[0]));
    let log = plain().feed(&[other, cancel.clone(), cancel, ltp_sent(&unseen.segment(15, &[]))]).end();
    assert_eq!((log.transfers, log.flows), ([1, 0, 1, 0], vec![1, 1]));
    assert_eq!(events(&[ltp_sent(&unseen.cancel(2))]), ["1 cancelled (retransmission limit exceeded)"]);
    assert_eq!(events(&[ltp_sent(&unseen.cancel(0)), ltp_answered(&unseen.segment(13, &[]))]), NONE);
}

#[test]
fn a_cancellation_that_comes_after_its_session_was_forgotten_names_the_limit() {
    let mut packets: Vec<_> =
        (0..9).map(|it| ltp_sent(&ltp::session(it).red(&bundle(it), 1000)[0])).collect();
    packets.push(ltp_answered(&ltp::session(0).segment(14, &[4])));
    let events = with(|it| it.limits.sessions = 2).feed(&packets).end().events;
    assert_eq!(events[9..], ["0 cancelled (system error condition)", "limit sessions"]);
}

#[test]
fn resent_bytes_are_those_seen_before_and_those_that_a_report_called_for() {
    let resent =
        |packets: &[_]| events(packets).into_iter().filter(|it| it.starts_with("resent")).collect::<Vec<_>>();
    let mut recovered = sessions::ltp_recovered();
    assert_eq!(resent(&recovered), ["resent 1000"]);
    recovered.remove(1);
    assert_eq!(resent(&recovered), ["resent 1000"]);
    assert_eq!(resent(&sessions::udpcl_varied()), ["resent 200"]);

    let (session, block) = (ltp::session(1), large_bundle());
    let part = |from: usize, to| ltp_sent(&session.data(ltp::RED, from as u64, &block[from..to]));
    assert_eq!(resent(&[part(0, 100), part(200, 300), part(100, 200)]), NONE);
    assert_eq!(resent(&[part(0, 100), part(200, 300), part(50, 400)]), ["resent 150"]);
}

#[test]
fn ibr_dtn_refuses_the_transfer_of_the_segment_that_it_answers() {
    let sent = BORDER.datagrams(ibrdtn::PORT, &ibrdtn::segments(&[bundle(0), bundle(1)], 200, 0)[..3]);
    let answered =
        |answer: Vec<u8>| transfers(&[sent.clone(), vec![BORDER.back().udp(ibrdtn::PORT, &answer)]].concat());
    assert_eq!(answered(ibrdtn::acknowledgement(3)), [1, 0, 0, 1]);
    assert_eq!(answered(ibrdtn::refusal(2)), [0, 1, 0, 1]);
    assert_eq!(answered(ibrdtn::refusal(3)), [1, 1, 0, 0]);
    assert_eq!(answered(ibrdtn::refusal(0x43)), [1, 0, 0, 1]);
}

#[test]
fn round_trips_are_timed_only_when_asked_for_and_never_from_a_resent_checkpoint() {
    let timed = |packets: &[_], asks| {
        let events = with(|it| it.needs.set(Needs::FLOWS, asks)).feed(packets).end().events;
        events
            .into_iter()
            .filter_map(|it| Some(it.strip_prefix("round trip ")?.to_owned()))
            .collect::<Vec<_>>()
    };
    assert_eq!(timed(&sessions::tcpcl3_refused(), true), ["2ms", "1ms", "1ms"]);
    assert_eq!(timed(&sessions::tcpcl4_refused(), true), ["1ms"; 2]);
    let mut recovered = sessions::ltp_recovered();
    assert_eq!(timed(&recovered, true), ["1ms"; 2]);
    recovered.insert(4, recovered[4].clone());
    assert_eq!(timed(&recovered, true), ["1ms"]);
    for (name, packets) in sessions::all() {
        assert_eq!(timed(&packets, false), NONE, "{name}");
        assert_eq!(
            with(|it| it.needs = Needs::MESSAGES).feed(&packets).end().transfers,
            transfers(&packets),
            "{name}"
        );
    }
}
