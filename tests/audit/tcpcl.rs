//! The messages of TCPCL versions 4 and 3.

use crate::common::*;
use crate::support::tcpcl4::{END, START};

#[test]
fn every_version_4_message_may_come_between_segments() {
    let between =
        [&tcpcl4::KEEPALIVE[..], &tcpcl4::ack(9, 100), &tcpcl4::refuse(8, 2), &tcpcl4::msg_reject(3, 7)]
            .concat();
    let mut stream = tcpcl4::segments(0, &leaky().encode(), 5).join(&between[..]);
    // A transfer that is under way may finish after SESS_TERM.
    stream.extend(tcpcl4::segments(1, &good().encode(), 40).join(&tcpcl4::sess_term(false)[..]));
    let packets = BORDER.tcpcl4().send(&stream).reply(&tcpcl4::sess_term(true)).close().take();
    seen(&packets).finds(LEAK).has_bundles(2).read_everything();
}

#[test]
fn session_and_transfer_extensions_are_passed_over() {
    let (bundle, unknown) = (leaky().encode(), tcpcl4::extension(0x8001, &[1; 3000]));
    let extensions = join(&[&tcpcl4::extension(1, &(bundle.len() as u64).to_be_bytes()), &unknown]);
    let mut tcp = BORDER.tcp(4556);
    tcp.open().send(&tcpcl4::contact(false)).reply(&tcpcl4::contact(false));
    tcp.send(&tcpcl4::sess_init_with("ipn:20001.0", &unknown))
        .reply(&tcpcl4::sess_init_with("ipn:30001.0", &unknown));
    tcp.send(&tcpcl4::segment_header(START | END, u64::MAX, &extensions, bundle.len() as u64)).send(&bundle);
    seen(&tcp.close().take()).finds(LEAK).has_bundles(1).read_everything();
}

#[test]
fn extension_lists_of_any_length_keep_the_framing_and_are_searched() {
    let session = |extensions: &[u8]| {
        let (bundle, mut tcp) = (good().encode(), BORDER.tcp(4556));
        tcp.mss(9000)
            .open()
            .send(&tcpcl4::contact(false))
            .send(&tcpcl4::sess_init_with("ipn:20001.0", extensions));
        // The first transfer is left open, and must not be given the next one's extension items.
        tcp.send(&tcpcl4::segment(START, 0, &sized(good(), 900)[..500])).reply(&tcpcl4::contact(false));
        tcp.reply(&tcpcl4::refuse(0, 2));
        tcp.send(&tcpcl4::segment_header(START | END, 1, extensions, bundle.len() as u64)).send(&bundle);
        seen(&tcp.send(&tcpcl4::transfer(2, &bundle)).close().take())
    };
    session(&tcpcl4::extension(0x8001, &vec![1; 65_535]).repeat(20)).is_clean().has_bundles(3);
    session(&tcpcl4::extension(0x8001, &leaky().encode()))
        .finds(LEAK)
        .has_bundles(5)
        .is_blind("unknown-carrier");
}

#[test]
fn empty_segments_may_open_and_close_a_transfer() {
    let stream = [(START, Vec::new()), (0, leaky().encode()), (END, Vec::new())]
        .map(|(flags, data)| tcpcl4::segment(flags, 0, &data));
    seen(&BORDER.tcpcl4().send(&stream.concat()).close().take()).finds(LEAK).has_bundles(1).read_everything();
}

#[test]
fn both_directions_may_transfer_at_once_under_the_same_id() {
    let [out, back] =
        [leaky(), Bundle::new("ipn:6.1", THEIRS)].map(|bundle| tcpcl4::segments(0, &bundle.encode(), 6));
    let mut tcp = BORDER.tcpcl4();
    for (out, back) in out.iter().zip(&back) {
        tcp.send(out).reply(back);
    }
    let audit = seen(&tcp.close().take());
    assert_eq!(audit.has_bundles(2).read_everything().finding(LEAK[0]).to.as_deref(), Some("198.51.100.1"));
    assert_eq!(audit.finding("private-use-crossing source ipn:6.1").to.as_deref(), Some("192.0.2.1"));
}

#[test]
fn a_refused_transfer_still_leaked_and_the_next_is_read() {
    let (start, next) = (&sized(leaky(), 5000)[..1000], Bundle::new(LOCAL, THEIRS).encode());
    let mut four = BORDER.tcpcl4();
    four.send(&tcpcl4::segment(START, 0, start))
        .reply(&tcpcl4::refuse(0, 4))
        .send(&tcpcl4::transfer(1, &next));
    let mut three = BORDER.tcp(4556);
    Carrier::Tcpcl3
        .open(&mut three)
        .send(&tcpcl3::segment(START, start))
        .reply(&tcpcl3::refuse(2))
        .send(&tcpcl3::transfer(&next));
    for mut tcp in [four, three] {
        seen(&tcp.close().take()).finds(&[LEAK[0], "local-node-leak source"]).has_bundles(2);
    }
}

#[test]
fn a_segment_without_its_start_is_a_blind_spot() {
    let stream =
        [tcpcl4::segment(END, 0, &leaky().encode()[20..]), tcpcl4::transfer(1, &good().encode())].concat();
    assert_eq!(seen(&BORDER.tcpcl4().send(&stream).close().take()).has_bundles(1).verdict, "incomplete");
}

#[test]
fn a_session_without_bundles_is_clean_traffic() {
    seen(&BORDER.tcpcl4().send(&tcpcl4::KEEPALIVE).close().take()).is_clean().has_bundles(0);
}

#[test]
fn a_session_joined_between_transfers_misses_only_the_node_ids() {
    each([Carrier::Tcpcl4, Carrier::Tcpcl3], |carrier| {
        let audit = seen(&BORDER.tcp(7000).send(&carrier.messages(&series(2, 0, 50), 1000).concat()).take());
        assert_eq!(audit.finds(LEAK).has_bundles(2).blind_kinds(), ["joined-late"].into());
    });
}

#[test]
fn a_session_whose_tcp_handshake_alone_was_missed_is_read_in_full() {
    each([Carrier::Tcpcl4, Carrier::Tcpcl3], |carrier| {
        seen(&carrier.carry_on(BORDER, 7000, &series(2, 1, 50))[3..])
            .finds(LEAK)
            .has_bundles(2)
            .read_everything();
    });
}

#[test]
fn a_lost_sess_init_is_a_blind_spot_and_the_transfers_are_read() {
    let packets = Carrier::Tcpcl4.carry(BORDER, &series(2, 1, 50));
    each(3..7, |lost| _ = seen(&without(&packets, lost)).finds(LEAK).has_bundles(2).is_blind("tcp-gap"));
}

#[test]
fn an_unknown_version_is_a_blind_spot() {
    seen(&BORDER.tcp(4556).open().send(b"dtn!\x05\x00some future message").close().take())
        .is_blind("undecodable");
}

#[test]
fn a_session_stays_in_the_clear_when_only_one_side_offers_tls() {
    each([true, false], |client| {
        let mut tcp = BORDER.tcp(4556);
        tcp.open().send(&tcpcl4::contact(client)).reply(&tcpcl4::contact(!client));
        tcp.send(&tcpcl4::sess_init("ipn:!.0"))
            .reply(&tcpcl4::sess_init(""))
            .send(&tcpcl4::transfer(0, &leaky().encode()));
        seen(&tcp.close().take()).finds(&[LEAK[0], "local-node-leak session-node"]).read_everything();
    });
}

#[test]
fn every_version_3_message_may_come_between_segments() {
    let between = [&tcpcl3::KEEPALIVE[..], &tcpcl3::ack(70_000), &tcpcl3::refuse(1)].concat();
    let bundle = leaky().encode();
    let mut tcp = BORDER.tcp(4556);
    Carrier::Tcpcl3
        .open(&mut tcp)
        .send(&tcpcl3::length(bundle.len()))
        .send(&tcpcl3::segments(&bundle, 5).join(&between[..]));
    tcp.send(&tcpcl3::shutdown_with(2, 300)).reply(&tcpcl3::SHUTDOWN).reset();
    seen(&tcp.take()).finds(LEAK).has_bundles(1).read_everything();
}

#[test]
fn each_side_may_speak_its_own_version() {
    let mut tcp = BORDER.tcp(4556);
    tcp.open().send(&tcpcl3::contact("ipn:!.0")).reply(&tcpcl4::contact(false)).reply(&[5, 0, 2]).close();
    seen(&tcp.take()).finds(&["local-node-leak session-node"]).read_everything();
}
