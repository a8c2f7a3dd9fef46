//! TCP reassembly, on each carrier that runs over it.

use std::time::Duration;

use crate::common::*;
use crate::support::tcp::{ACK, FIN, PSH, RST, SYN};

/// An open connection, and the frame of each bundle.
fn connection(carrier: Carrier, port: u16, bundles: &[Vec<u8>]) -> (Tcp, Vec<Vec<u8>>) {
    let mut tcp = BORDER.tcp(port);
    carrier.open(&mut tcp);
    (tcp, carrier.messages(bundles, usize::MAX))
}

/// Checks a script on each stream carrier, with the frames of four bundles of which the third leaks.
#[track_caller]
fn on_streams(script: impl Fn(&mut Tcp, &[Vec<u8>]), check: impl Fn(&Audit)) {
    each(Carrier::STREAMS, |carrier| {
        let (mut tcp, frames) = connection(carrier, carrier.port(), &series(4, 2, 3000));
        script(&mut tcp, &frames);
        check(&seen(&tcp.take()));
    });
}

fn all_read(audit: &Audit) {
    assert_eq!(audit.finds(LEAK).has_bundles(4).read_everything().finding(LEAK[0]).count, 1);
}

#[test]
fn a_stream_is_read_one_byte_at_a_time_from_its_first_byte_on_any_port() {
    each(Carrier::STREAMS, |carrier| {
        let mut tcp = BORDER.tcp(7000);
        carrier.open(tcp.mss(1)).send(&carrier.messages(&series(4, 2, 20), 30).concat()).close();
        all_read(&seen(&tcp.take()));
    });
}

#[test]
fn sequence_numbers_wrap_even_while_segments_are_out_of_order() {
    each([0, 1, 3, 50, 2000], |before_wrap| {
        let mut tcp = BORDER.tcp(4556);
        let opening = Carrier::Tcpcl4.open(tcp.seek(u32::MAX - before_wrap)).take();
        let mut data = tcp.send(&Carrier::Tcpcl4.messages(&series(4, 2, 900), 500).concat()).take();
        data.reverse();
        all_read(&seen(&[opening, data, tcp.close().take()].concat()));
    });
}

#[test]
fn a_retransmission_cut_differently_is_read_once() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
        let (start, stream) = (tcp.position(), frames.concat());
        tcp.send(&stream[..7000]).seek(start + 100).mss(333).send(&stream[100..]).close();
    };
    on_streams(script, all_read);
}

#[test]
fn a_hole_filled_after_duplicate_acknowledgements_is_no_gap() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
        let hole = tcp.send(&frames[..2].concat()).position();
        let end = tcp.lose(frames[2].len()).send(&frames[3]).position();
        tcp.seek(hole)
            .ack(Side::Server)
            .ack(Side::Server)
            .ack(Side::Server)
            .send(&frames[2])
            .seek(end)
            .close();
    };
    on_streams(script, all_read);
}

#[test]
fn data_that_arrives_after_the_fin_is_read() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
        let hole = tcp.send(&frames[..2].concat()).position();
        tcp.lose(frames[2].len())
            .send(&frames[3])
            .packet(Side::Client, FIN | ACK, &[])
            .seek(hole)
            .send(&frames[2]);
    };
    on_streams(script, all_read);
}

#[test]
fn a_keepalive_probe_with_a_garbage_byte_changes_nothing() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
        let position = tcp.send(&frames[0]).ack(Side::Server).position();
        tcp.seek(position - 1)
            .packet(Side::Client, ACK, &[0])
            .ack(Side::Server)
            .send(&frames[1..].concat())
            .close();
    };
    on_streams(script, all_read);
}

#[test]
fn a_session_that_is_reset_or_still_open_between_bundles_was_read_in_full() {
    on_streams(|tcp, frames| _ = tcp.send(&frames.concat()).reset(), all_read);
    on_streams(|tcp, frames| _ = tcp.send(&frames.concat()), all_read);
}

#[test]
fn data_in_a_fin_is_read() {
    let script =
        |tcp: &mut Tcp, frames: &[Vec<u8>]| _ = tcp.packet(Side::Client, FIN | PSH | ACK, &frames.concat());
    on_streams(script, all_read);
}

#[test]
fn data_in_a_syn_is_read() {
    let mut tcp = BORDER.tcp(4224);
    tcp.packet(Side::Client, SYN, &mtcp(&leaky().encode())).packet(Side::Server, SYN | ACK, &[]);
    seen(&tcp.send(&mtcp(&good().encode())).close().take()).finds(LEAK).has_bundles(2).read_everything();
}

#[test]
fn a_reset_that_the_peers_ignore_does_not_end_the_reading() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
        let position = tcp.send(&frames[..2].concat()).send(&frames[2][..9]).position();
        tcp.seek(position + 900_000_000).packet(Side::Client, RST, &[]).seek(position);
        tcp.send(&frames[2][9..]).send(&frames[3]).close();
    };
    on_streams(script, |audit| _ = audit.finds(LEAK));
}

#[test]
fn a_repeated_handshake_does_not_restart_the_session() {
    each(Carrier::STREAMS, |carrier| {
        let packets = carrier.carry(BORDER, &series(4, 2, 3000));
        all_read(&seen(&[&packets[..9], &packets[..3], &packets[9..]].concat()));
    });
}

#[test]
fn a_retransmission_after_the_close_is_not_another_sighting() {
    each(Carrier::STREAMS, |carrier| {
        let (mut tcp, frames) = connection(carrier, carrier.port(), &series(4, 2, 30));
        let opening = tcp.take();
        let data = tcp.send(&frames.concat()).take();
        all_read(&seen(&[opening, data.clone(), tcp.close().take(), data].concat()));
    });
}

#[test]
fn ports_are_reused_however_the_first_connection_ended() {
    let endings: [fn(&mut Tcp) -> &mut Tcp; 3] = [Tcp::close, Tcp::reset, |tcp| tcp];
    each(endings.into_iter().enumerate(), |(_, end)| {
        for second_start in [5, 0x1000_0020, 0x9000_0000] {
            let first = end(BORDER.tcpcl4().send(&tcpcl4::transfer(0, &good().encode()))).take();
            let second =
                BORDER.tcp(4556).seek(second_start).open().send(&mtcp(&leaky().encode())).close().take();
            seen(&[first, second].concat()).finds(LEAK).has_bundles(2).read_everything();
        }
    });
}

#[test]
fn ports_that_carried_other_traffic_can_carry_dtn_next() {
    let web = BORDER.tcp(8080).seek(77).open().send(&[b'G'; 5000]).close().take();
    seen(&[web, Carrier::Tcpcl4.carry_on(BORDER, 8080, &[leaky().encode()])].concat())
        .finds(LEAK)
        .read_everything();
}

#[test]
fn one_direction_alone_is_read() {
    each(Carrier::STREAMS, |carrier| {
        let mut packets = carrier.carry(BORDER, &series(4, 2, 3000));
        packets.retain(|packet| packet[12] == 192);
        seen(&packets).finds(LEAK).has_bundles(4);
    });
}

#[test]
fn interleaved_sessions_are_kept_apart() {
    let session = |port| {
        let mut tcp = BORDER.tcp_from(port, 4556);
        let bundles = series(4, usize::from(port - 50_000), 100);
        Carrier::Tcpcl4
            .open(&mut tcp)
            .mss(25)
            .send(&Carrier::Tcpcl4.messages(&bundles, 60).concat())
            .close()
            .take()
    };
    let mut numbered: Vec<_> =
        (50_000..50_020).flat_map(|port| session(port).into_iter().enumerate()).collect();
    numbered.sort_by_key(|(index, _)| *index);
    let audit = seen(&numbered.into_iter().map(|(_, packet)| packet).collect::<Vec<_>>());
    assert_eq!(audit.finds(LEAK).has_bundles(80).read_everything().finding(LEAK[0]).count, 4);
}

#[test]
fn a_session_is_remembered_through_a_month_of_silence_in_mid_header() {
    each(Carrier::STREAMS, |carrier| {
        let (mut tcp, frames) = connection(carrier, 7000, &series(4, 2, 30));
        let mut file = Pcap::new(Vec::new(), Link::Ethernet);
        file.packets(&tcp.send(&frames[..2].concat()).send(&frames[2][..12]).take())
            .wait(Duration::from_hours(720));
        file.packet(&INTERNAL.udp(53, b"time passes"))
            .packets(&tcp.send(&frames[2][12..]).send(&frames[3]).take());
        all_read(&audit(&file.out));
    });
}

#[test]
fn a_gap_inside_a_payload_hides_nothing() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
        tcp.send(&frames[0]).send(&frames[1][..500]).lose(1000).send(&frames[1][1500..]).ack(Side::Server);
        tcp.send(&frames[2..].concat()).close();
    };
    on_streams(script, all_read);
}

#[test]
fn a_gap_inside_a_payload_is_not_a_bad_crc() {
    let frame = tcpcl4::transfer(0, &sized(good().payload_crc(Crc::Castagnoli), 5000));
    seen(&BORDER.tcpcl4().send(&frame[..1000]).lose(1000).send(&frame[2000..]).close().take()).is_clean();
}

#[test]
fn a_gap_inside_a_record_is_a_blind_spot() {
    let inner = good().block(Block::new(200, &[0; 2000])).block(Block::previous_node(LOCAL)).encode();
    let frame = tcpcl4::transfer(0, &good().record(&record::bibe(3, &inner)).encode());
    let end = frame.len() - 10;
    seen(&BORDER.tcpcl4().send(&frame[..1000]).lose(end - 1000).send(&frame[end..]).close().take())
        .is_blind("tcp-gap");
}

#[test]
fn decoding_recovers_after_a_gap_over_a_header_whether_or_not_it_was_acknowledged() {
    each([true, false], |acknowledged| {
        let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
            tcp.send(&frames[0]).lose(700).send(&frames[1][700..]).send(&frames[2..].concat());
            if acknowledged {
                tcp.ack(Side::Server).close();
            }
        };
        on_streams(script, |audit| _ = audit.finds(LEAK).has_bundles(3).is_blind("tcp-gap"));
    });
}

#[test]
fn a_gap_at_the_end_is_shown_by_the_fin_or_by_an_acknowledgement_alone() {
    let blind = |audit: &Audit| _ = audit.has_bundles(1).is_blind("tcp-gap");
    on_streams(|tcp, frames| _ = tcp.send(&frames[0]).lose(frames[2].len()).close(), blind);
    on_streams(|tcp, frames| _ = tcp.send(&frames[0]).lose(frames[2].len()).ack(Side::Server), blind);
}

#[test]
fn buffered_segments_that_disagree_are_a_blind_spot() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| {
        let hole = tcp.send(&frames[0]).position();
        let contested = tcp.lose(frames[1].len()).position();
        let end = tcp.send(&frames[3]).seek(contested).send(&frames[2]).position();
        tcp.seek(hole).send(&frames[1]).seek(end);
    };
    on_streams(script, |audit| _ = audit.is_blind("overlap"));
}

#[test]
fn segments_that_disagree_before_a_flow_is_recognised_are_a_blind_spot() {
    let (mut tcp, frames) = connection(Carrier::Stcp, 7000, &series(2, 1, 20));
    let start = tcp.position();
    let contested = tcp.lose(8).position();
    tcp.send(&frames[0][8..]).seek(contested).send(&frames[1][8..frames[0].len().min(frames[1].len())]);
    seen(&tcp.seek(start).send(&frames[0][..8]).take()).has_bundles(1).is_blind("overlap");
}

#[test]
fn a_loss_before_a_flow_is_recognised_cites_its_own_packet() {
    let mut tcp = BORDER.tcp(7000);
    let handshake = tcp.open().take();
    let data = tcp.send(b"no carrier starts like this").reply(b"dtn!\x04\0").take();
    let audit = seen(&[handshake.clone(), data].concat());
    assert_eq!(audit.is_blind("undecodable").blind_spots[0].packets, [handshake.len() + 1]);
}

#[test]
fn a_session_joined_part_way_is_read_from_its_next_bundle_on_any_port() {
    each(
        Carrier::STREAMS.into_iter().flat_map(|carrier| [(carrier, 4556), (carrier, 7000)]),
        |(carrier, port)| {
            let stream = carrier.messages(&series(4, 2, 3000), usize::MAX).concat();
            let audit = seen(&BORDER.tcp(port).send(&stream[1000..]).close().take());
            audit.finds(LEAK).has_bundles(3).is_blind("joined-late");
        },
    );
}

#[test]
fn a_session_joined_deep_inside_a_large_payload_is_still_recognised() {
    each(Carrier::STREAMS, |carrier| {
        let stream =
            carrier.messages(&[sized(good(), 2_000_000), leaky().encode(), good().encode()], usize::MAX);
        let mut tcp = BORDER.tcp(7000);
        tcp.send(&stream[0][1000..]).send(&stream[1]).send(&stream[2]);
        seen(&tcp.take()).finds(LEAK).is_blind("joined-late");
    });
}

#[test]
fn a_stream_that_ends_inside_the_headers_is_incomplete() {
    let script = |tcp: &mut Tcp, frames: &[Vec<u8>]| _ = tcp.send(&frames[0]).send(&frames[2][..28]).close();
    on_streams(script, |audit| _ = audit.is_blind("incomplete"));
}

#[test]
fn a_leak_is_reported_when_the_transfer_is_cut() {
    on_streams(
        |tcp, frames| _ = tcp.send(&frames[2][..200]).reset(),
        |audit| _ = audit.finds(LEAK).has_bundles(1),
    );
}

#[test]
fn a_scan_of_the_registered_port_is_no_traffic() {
    let refused = BORDER.tcp(4556).packet(Side::Client, SYN, &[]).packet(Side::Server, RST | ACK, &[]).take();
    seen(&[refused, INTERNAL.tcp(4556).open().close().take()].concat()).saw_no_traffic();
}
