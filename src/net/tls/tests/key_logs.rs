//! Key logs that are odd, late, partial or wrong.

use std::io::Write;

use tempfile::NamedTempFile;

use super::peers::{CLIENT, NODE_IDS, Peers};
use super::{EVERY_SUITE, Observer, TLS12, TLS13, read, recorded};
use crate::net::tls::Keys;

#[test]
fn a_log_is_read_whatever_its_encoding() {
    let (log, wire) = recorded(TLS12);
    let line = log.trim().to_uppercase();
    let text =
        format!("\u{feff}{line}\r\n# {line}\r\n\r\nCLIENT_RANDOM 0g 1\r\n{}\n{line}", "é".repeat(9000));
    let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        let mut observer = Observer::default();
        assert_eq!(observer.keys.add(&bytes), 2);
        observer.replay(&wire);
        assert_eq!(observer.finish().text, ["ping", "pong"]);
    }
}

#[test]
fn a_log_that_is_not_there_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    assert!(Keys::default().follow(&folder.path().join("absent")).is_err());
}

#[test]
fn secrets_appended_byte_by_byte_to_a_followed_log_decrypt_held_records() {
    for suite in EVERY_SUITE {
        let (log, wire) = recorded(suite);
        let (mut file, mut observer) = (NamedTempFile::new().unwrap(), Observer::default());
        assert_eq!(observer.keys.follow(file.path()).unwrap(), 0);
        observer.replay(&wire);
        assert_eq!(observer.seen.text, ["", ""]);
        for byte in log.bytes() {
            file.write_all(&[byte]).unwrap();
            observer.feed(CLIENT, &[]);
        }
        assert_eq!(observer.seen.text, ["ping", "pong"]);
        assert_eq!(observer.finish().node_ids, NODE_IDS);
    }
}

#[test]
fn a_followed_log_that_starts_afresh_is_read_from_its_start() {
    let (old, new) = (Peers::new(TLS13), Peers::new(TLS12));
    old.ping_pong();
    let (file, mut observer) = (NamedTempFile::new().unwrap(), Observer::default());
    std::fs::write(&file, old.log()).unwrap();
    assert_eq!(observer.keys.follow(file.path()).unwrap(), 4);
    observer.replay(&new.ping_pong().wire);
    std::fs::write(&file, new.log()).unwrap();
    assert_eq!(observer.finish().text, ["ping", "pong"]);
}

#[test]
fn without_keys_only_tls12_certificates_are_read() {
    for (suite, node_ids) in [(TLS12, NODE_IDS), (TLS13, [&[][..]; 2])] {
        let seen = read("", &Peers::new(suite).ping_pong().wire);
        assert_eq!(seen.text, ["<no key>"; 2]);
        assert_eq!(seen.node_ids, node_ids);
    }
}

#[test]
fn a_wrong_key_is_named() {
    for suite in [TLS12, TLS13] {
        let (log, wire) = recorded(suite);
        let spoil = |line: &str| format!("{}0123456789abcdef\n", &line[..line.len() - 16]);
        assert_eq!(read(&log.lines().map(spoil).collect::<String>(), &wire).text, ["<wrong key>"; 2]);
    }
}

#[test]
fn a_log_with_half_the_secrets_gives_what_they_decrypt() {
    let (log, wire) = recorded(TLS13);
    let (handshake, traffic): (String, String) =
        log.split_inclusive('\n').partition(|l| l.contains("HANDSHAKE"));
    assert_eq!(read(&traffic, &wire).text, ["<no handshake key>ping", "<no handshake key>pong"]);
    let seen = read(&handshake, &wire);
    assert_eq!(seen.text, ["<no key>"; 2]);
    assert_eq!(seen.node_ids, NODE_IDS);
}

#[test]
fn waiting_for_a_key_is_bounded_and_a_very_late_key_still_helps() {
    for (suite, size, count) in [(TLS12, 16_000, 100), (TLS13, 1, 1500)] {
        let peers = Peers::new(suite);
        let mut talk = peers.ping_pong();
        for _ in 0..count {
            talk.send(CLIENT, &vec![b'x'; size]);
        }
        let last = talk.send(CLIENT, b"late");
        let mut observer = Observer::default();
        let mut most = 0;
        for (side, record) in &talk.wire[..last] {
            observer.feed(*side, record);
            most = most.max(observer.session.footprint());
        }
        assert!((size * count / 2..1_200_000).contains(&most), "{most}");
        assert!(observer.session.footprint() < 40_000);
        assert_eq!(observer.seen.text[CLIENT], "<no key>");
        observer.keys.add(peers.log().as_bytes());
        observer.replay(&talk.wire[last..]);
        assert_eq!(observer.finish().text, ["<no key><gap>late", "pong"]);
    }
}
