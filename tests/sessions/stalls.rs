//! A session has stalled only if the capture shows that it waited. The builder's keepalive interval is 60 s.

use super::*;

#[test]
fn silence_beyond_twice_the_keepalive_is_a_stall_and_is_told_once() {
    let resumed_after = |seconds| {
        let mut tcp = BORDER.tcpcl4();
        plain()
            .feed(&tcp.take())
            .after(seconds, &tcp.send(&tcpcl4::KEEPALIVE).reply(&tcpcl4::KEEPALIVE).take())
            .stalls()
    };
    assert_eq!(resumed_after(119), NONE);
    assert_eq!(resumed_after(121), ["Silence for 121s"]);
    assert_eq!(resumed_after(900), ["Silence for 900s"]);
}

#[test]
fn the_silent_side_is_named_while_its_peer_goes_on() {
    let mut tcp = BORDER.tcpcl4();
    let opened = plain().feed(&tcp.take());
    let going_on =
        (0..9).fold(opened, |timeline, _| timeline.after(50, &tcp.send(&tcpcl4::KEEPALIVE).take()));
    assert_eq!(going_on.log.events, ["back: Silence for 150s"]);
}

#[test]
fn silence_counts_only_while_the_same_tap_goes_on_and_the_session_is_open() {
    let then_silent =
        |packets: &[_], tap| Timeline { tap, ..plain().feed(packets) }.after(500, &other_traffic()).stalls();
    let open = BORDER.tcpcl4().take();
    assert_eq!(then_silent(&open, 0), ["Silence for 500s"]);
    assert_eq!(plain().feed(&open).stalls(), NONE);
    assert_eq!(then_silent(&open, 1), NONE);
    assert_eq!(then_silent(&BORDER.tcpcl4().close().take(), 0), NONE);
    assert_eq!(then_silent(&BORDER.tcpcl4().reset().take(), 0), NONE);
    assert_eq!(then_silent(&BORDER.tcpcl4().send(&tcpcl4::sess_term(false)).take(), 0), NONE);
    let without_keepalives = sessions::tcpcl4_init("ipn:20001.0", 0, [9, 9], &[]);
    assert_eq!(then_silent(&BORDER.tcpcl4().send(&without_keepalives).take(), 0), NONE);
}

#[test]
fn keepalives_that_the_capture_lost_are_no_silence() {
    let mut tcp = BORDER.tcpcl4();
    let timeline = plain().feed(&tcp.take()).after(100, &tcp.lose(2).reply(&tcpcl4::KEEPALIVE).take());
    assert_eq!(timeline.after(21, &tcp.send(&tcpcl4::KEEPALIVE).close().take()).stalls(), NONE);
}

#[test]
fn a_pause_in_the_capture_is_no_silence() {
    let mut tcp = BORDER.tcpcl4();
    let opened = tcp.take();
    tcp.send(&[4; 9]).reply(&[4; 9]).take();
    let resumed = tcp.send(&tcpcl4::KEEPALIVE).reply(&tcpcl4::KEEPALIVE).take();
    assert_eq!(plain().feed(&opened).after(540, &resumed).stalls(), NONE);
    assert_eq!(plain().feed(&opened).after(540, &other_traffic()).after(30, &resumed).stalls(), NONE);
}

#[test]
fn a_handshake_that_one_side_never_answers_is_a_stall() {
    let mut tcp = BORDER.tcp(4556);
    tcp.open().send(&tcpcl4::contact(false));
    let waiting =
        |tcp: &Tcp, seconds| plain().feed(&tcp.clone().take()).after(seconds, &other_traffic()).stalls();
    assert_eq!(waiting(&tcp, 5), NONE);
    assert_eq!(waiting(&tcp, 30), ["ContactHeader for 30s"]);
    assert_eq!(plain().feed(&tcp.clone().close().take()).stalls(), ["ContactHeader for 0s"]);
    tcp.reply(&tcpcl4::contact(false)).send(&tcpcl4::sess_init("ipn:20001.0"));
    assert_eq!(waiting(&tcp, 30), ["SessionInit for 30s"]);
    assert_eq!(waiting(tcp.reply(&[5, 0, 3]), 30), NONE);
}

#[test]
fn a_tap_that_sees_one_direction_or_only_tls_or_half_a_handshake_sees_no_stall() {
    let is_from_client = |packet: &support::Packet| packet[12] == 192;
    let one_way: Vec<_> = BORDER.tcpcl4().close().take().into_iter().filter(is_from_client).collect();
    let mut tcp = BORDER.tcp(4556);
    tcp.open().send(&tcpcl4::contact(true)).reply(&tcpcl4::contact(true)).send(b"\x16\x03\x01\0\x01\0");
    let joined_late = BORDER.tcp(4556).reply(&tcpcl4::sess_init("ipn:30001.0")).ack(Side::Client).take();
    for packets in [&one_way[..4], &one_way, &joined_late, &tcp.take()] {
        assert_eq!(plain().feed(packets).after(500, &other_traffic()).stalls(), NONE);
    }
}

fn checkpoint(number: u64) -> [support::Packet; 1] {
    [ltp_sent(&ltp::session(number).red(&bundle(number), 1000)[0])]
}

fn report(number: u64) -> [support::Packet; 1] {
    [ltp_answered(&ltp::session(number).report(bundle(number).len()))]
}

#[test]
fn a_checkpoint_or_report_that_is_resent_twice_has_stalled() {
    let repeated = |start: Timeline, packet: &[_], count, seconds| {
        (0..count).fold(start, |it, _| it.after(seconds, packet)).stalls()
    };
    assert_eq!(repeated(plain(), &checkpoint(1), 2, 5), NONE);
    assert_eq!(repeated(plain(), &checkpoint(1), 9, 0), NONE);
    assert_eq!(repeated(plain(), &checkpoint(1), 9, 5), ["Checkpoint for 10s"]);
    assert_eq!(repeated(plain().feed(&checkpoint(1)), &report(1), 9, 5), ["Report for 10s"]);
}

#[test]
fn a_checkpoint_that_is_never_resent_has_stalled_only_where_others_were_answered_far_sooner() {
    let answered_after = |seconds| {
        plain()
            .feed(&checkpoint(1))
            .after(seconds, &report(1))
            .feed(&[ltp_sent(&ltp::session(1).report_ack())])
    };
    let waiting = |start: Timeline, seconds| {
        start.feed(&checkpoint(2)).feed(&checkpoint(3)).after(seconds, &other_traffic()).stalls()
    };
    assert_eq!(waiting(answered_after(1), 300), ["Checkpoint for 300s"]);
    assert_eq!(waiting(answered_after(1), 30), NONE);
    assert_eq!(waiting(answered_after(1200), 300), NONE);
    assert_eq!(waiting(plain(), 3000), NONE);
}

#[test]
fn a_new_block_under_old_numbers_is_no_resend() {
    let block = |sequence| [ltp_sent(&ltp::session(1).red(&bundle(sequence), 1000)[0])];
    assert_eq!((0..5).fold(plain(), |it, sequence| it.after(1, &block(sequence))).stalls(), NONE);
}

#[test]
fn copies_at_other_taps_are_neither_resent_nor_a_stall() {
    let at_each_tap = |timeline: Timeline| {
        let later = |it: Timeline, tap| Timeline { tap, time: it.time + SECOND / 20, ..it };
        (0..3).fold(timeline.after(5, &[]), |it, tap| later(it, tap).feed(&checkpoint(1)))
    };
    assert_eq!(at_each_tap(plain()).end().events, ["1 complete"]);
    let resent = format!("resent {}", bundle(1).len());
    let thrice = at_each_tap(at_each_tap(at_each_tap(plain())));
    assert_eq!(thrice.end().events, ["1 complete", &resent, "Checkpoint for 10s", &resent]);
}
