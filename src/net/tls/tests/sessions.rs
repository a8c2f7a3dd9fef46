//! Sessions that were captured whole.

use std::io::Write;

use rustls::crypto::ring::{DEFAULT_KX_GROUPS, Ticketer};
use rustls::{Connection, HandshakeKind};

use super::peers::{CLIENT, NODE_IDS, Peers, SERVER, Wire, record};
use super::{EVERY_SUITE, Observer, TLS12, TLS13, read, recorded, stream};
use crate::net::tls::cipher::Suite;
use crate::net::tls::{is_dtls_record, is_record};

#[test]
fn every_cipher_gives_the_data_and_the_node_ids_of_the_leaf_certificates() {
    for suite in EVERY_SUITE {
        let peers = Peers::new(suite);
        let mut talk = peers.ping_pong();
        let long = "x".repeat(40_000);
        talk.send(CLIENT, long.as_bytes());
        talk.ends[SERVER].send_close_notify();
        talk.flush();
        let seen = read(&peers.log(), &talk.wire);
        assert_eq!(seen.text, [&format!("ping{long}"), "pong"], "{suite:?}");
        assert_eq!(seen.node_ids, NODE_IDS);
    }
}

#[test]
fn every_key_exchange_is_accepted_and_other_ciphers_are_not() {
    for id in (0x9c..=0xad).chain(0xc02b..=0xc032).chain(0xcca8..=0xccae).chain([0xd001, 0xd002]) {
        assert!(Suite::from_id(id).is_some(), "{id:#x}");
    }
    for id in [0, 0x2f, 0x1304, 0xc027, 0xc050, 0xc07a, 0xc0ac, 0xfafa] {
        assert!(Suite::from_id(id).is_none(), "{id:#x}");
    }
}

#[test]
fn bytes_may_be_cut_anywhere_and_either_side_may_be_the_client_or_come_first() {
    for suite in [TLS12, TLS13] {
        let (log, wire) = recorded(suite);
        for (size, order) in
            [1, 2, 7, 100, 9999].into_iter().flat_map(|size| [(size, [0, 1]), (size, [1, 0])])
        {
            let mut observer = Observer::new(&log);
            for side in order {
                stream(&wire, side).chunks(size).for_each(|chunk| observer.feed(1 - side, chunk));
            }
            assert_eq!(observer.seen.text, ["pong", "ping"]);
            assert_eq!(observer.finish().text, ["pong", "ping"]);
        }
    }
}

#[test]
fn handshake_messages_may_be_split_over_records() {
    for suite in [TLS12, TLS13] {
        let mut peers = Peers::new(suite);
        (peers.client.max_fragment_size, peers.server.max_fragment_size) = (Some(32), Some(32));
        let wire = peers.ping_pong().wire;
        let seen = read(&peers.log(), &wire);
        assert_eq!(seen.text, ["ping", "pong"]);
        assert_eq!(seen.node_ids, NODE_IDS);
    }
}

#[test]
fn handshake_messages_may_share_a_record() {
    let (log, mut wire) = recorded(TLS12);
    let count = wire[1..].iter().take_while(|(side, _)| *side == SERVER).count();
    let flight: Vec<u8> = wire.drain(1..=count).flat_map(|(_, record)| record[5..].to_vec()).collect();
    wire.insert(1, (SERVER, record(22, &flight)));
    assert_eq!(read(&log, &wire).node_ids, NODE_IDS);
}

#[test]
fn sessions_resumed_by_id_or_by_ticket_are_read() {
    for (suite, tickets) in [(TLS12, false), (TLS12, true), (TLS13, false), (TLS13, true)] {
        let mut peers = Peers::new(suite);
        if tickets {
            peers.server.ticketer = Ticketer::new().unwrap();
        }
        for kind in [HandshakeKind::Full, HandshakeKind::Resumed] {
            let talk = peers.ping_pong();
            assert_eq!(talk.ends[CLIENT].handshake_kind(), Some(kind));
            assert_eq!(read(&peers.log(), &talk.wire).text, ["ping", "pong"]);
        }
    }
}

/// Reads the wire as it was sent, then with each direction wholly before the other.
fn assert_read_in_any_order(log: &str, wire: &Wire, text: [&str; 2]) {
    assert_eq!(read(log, wire).text, text);
    for order in [[CLIENT, SERVER], [SERVER, CLIENT]] {
        assert_eq!(read(log, &order.map(|side| (side, stream(wire, side)))).text, text);
    }
}

#[test]
fn a_hello_retry_request_and_middlebox_records_are_followed() {
    // The client sends a key share for its first group only.
    let peers = Peers::with_server_groups(TLS13, &DEFAULT_KX_GROUPS[1..]);
    let talk = peers.ping_pong();
    assert_eq!(talk.ends[CLIENT].handshake_kind(), Some(HandshakeKind::FullWithHelloRetryRequest));
    assert!(talk.wire.contains(&(CLIENT, record(20, &[1]))));
    assert_read_in_any_order(&peers.log(), &talk.wire, ["ping", "pong"]);
}

#[test]
fn key_updates_are_followed() {
    for suite in &EVERY_SUITE[3..] {
        let peers = Peers::new(*suite);
        let mut talk = peers.ping_pong();
        for side in [CLIENT, SERVER, CLIENT] {
            talk.update_keys(side);
            talk.send(CLIENT, b"c");
            talk.send(SERVER, b"s");
        }
        assert_eq!(read(&peers.log(), &talk.wire).text, ["pingccc", "pongsss"]);
    }
}

#[test]
fn padding_is_removed_and_zeros_in_the_data_are_not() {
    let peers = Peers::new(TLS13);
    let (mut wire, [mut client, _]) = peers.ping_pong().take_over();
    wire.push((CLIENT, client.tls13(23, b"", 9)));
    wire.push((CLIENT, client.tls13(23, b"!\0\0", 300)));
    assert_eq!(read(&peers.log(), &wire).text, ["ping!\0\0", "pong"]);
}

#[test]
fn a_renegotiation_is_followed_even_after_a_refused_one() {
    let (first, second) = (Peers::new(TLS12), Peers::new(EVERY_SUITE[2]));
    let (mut wire, mut sealers) = first.ping_pong().take_over();
    let refused = &Peers::new(TLS12).ping_pong().wire[0].1;
    wire.push((CLIENT, sealers[CLIENT].tls12(22, &refused[5..])));
    wire.push((SERVER, sealers[SERVER].tls12(21, &[1, 100])));
    let mut changed = [false; 2];
    for (side, record) in second.ping_pong().wire {
        let kind = record[0];
        wire.push((side, if changed[side] { record } else { sealers[side].tls12(kind, &record[5..]) }));
        changed[side] |= kind == 20;
    }
    let log = first.log() + &second.log();
    assert_read_in_any_order(&log, &wire, ["pingping", "pongpong"]);
    assert_eq!(read(&log, &wire).node_ids, NODE_IDS.map(|ids| ids.repeat(2)));
    assert_eq!(read(&first.log(), &wire).text, ["ping<no key>", "pong<no key>"]);
}

#[test]
fn early_data_is_reported_and_what_follows_is_read() {
    let mut peers = Peers::new(TLS13);
    (peers.client.enable_early_data, peers.server.max_early_data_size) = (true, 1000);
    peers.ping_pong();
    let mut talk = peers.start();
    let Connection::Client(client) = &mut talk.ends[CLIENT] else { unreachable!() };
    client.early_data().unwrap().write_all(b"early").unwrap();
    talk.send(CLIENT, b"ping");
    talk.send(SERVER, b"pong");
    assert_read_in_any_order(&peers.log(), &talk.wire, ["<early data><gap>ping", "pong"]);
}

#[test]
fn an_unsupported_cipher_or_version_is_named() {
    let (log, wire) = recorded(TLS12);
    let suite = 44 + usize::from(wire[1].1[43]);
    for (place, value, text) in [
        (suite + 1, 0x00, "<unsupported cipher>"),
        (suite + 2, 1, "<unsupported compression>"),
        (10, 2, "<unsupported version>"),
    ] {
        let mut wire = wire.clone();
        wire[1].1[place] = value;
        let seen = read(&log, &wire);
        assert_eq!(seen.text, [text; 2]);
        assert_eq!(seen.node_ids, NODE_IDS);
    }
}

#[test]
fn record_headers_are_recognised() {
    assert!(is_record(&[22, 3, 1, 2, 0]) && is_record(&[23, 3, 3, 0x48, 0]));
    for bytes in [&[22, 3, 1, 2][..], &[24, 3, 3, 0, 9], &[22, 2, 0, 0, 9], &[23, 3, 3, 0x48, 1], b"dtn!\x04"]
    {
        assert!(!is_record(bytes), "{bytes:?}");
    }
    let dtls = |kind, minor| [kind, 0xfe, minor, 0, 0, 0, 0, 0, 0, 0, 0, 0, 40];
    assert!(
        is_dtls_record(&dtls(22, 0xff)) && is_dtls_record(&dtls(23, 0xfd)) && is_dtls_record(&[0x2f; 20])
    );
    for bytes in [&dtls(22, 0xfd)[..12], &dtls(19, 0xfd), &dtls(22, 3), &[0x9f; 20], &[]] {
        assert!(!is_dtls_record(bytes), "{bytes:?}");
    }
}
