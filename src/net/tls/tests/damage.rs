//! Captures with bytes missing or changed.

use super::peers::{CLIENT, NODE_IDS, Peers, SERVER, record};
use super::{EVERY_SUITE, Observer, Seen, TLS12, TLS13, read, recorded, stream};

/// Reads the wire without a range of one side's bytes.
fn read_around(log: &str, wire: &[(usize, Vec<u8>)], side: usize, from: usize, to: usize) -> Seen {
    let (mut observer, bytes) = (Observer::new(log), stream(wire, side));
    observer.feed(1 - side, &stream(wire, 1 - side));
    observer.feed(side, &bytes[..from]);
    observer.gap(side, (to - from) as u64);
    observer.feed(side, &bytes[to..]);
    observer.finish()
}

#[test]
fn reading_resumes_at_the_first_whole_record_after_a_gap() {
    for suite in EVERY_SUITE {
        let peers = Peers::new(suite);
        let mut talk = peers.ping_pong();
        let start = stream(&talk.wire, CLIENT).len();
        let letters = "abcdefghij".repeat(30);
        for letter in letters.bytes() {
            talk.send(CLIENT, &[letter]);
        }
        let size = talk.wire.last().unwrap().1.len();
        for (from, to) in [(0, size), (2, 3), (8, 10), (8, size), (size + 8, 5 * size + 2), (3, 290 * size)] {
            let seen = read_around(&peers.log(), &talk.wire, CLIENT, start + from, start + to);
            let text = format!("ping{}<gap>{}", &letters[..from / size], &letters[to.div_ceil(size)..]);
            assert_eq!(seen.text, [&text, "pong"], "{suite:?} {from}..{to}");
        }
    }
}

#[test]
fn a_gap_may_hide_a_key_update() {
    let peers = Peers::new(TLS13);
    let mut talk = peers.ping_pong();
    let from = stream(&talk.wire, CLIENT).len();
    talk.update_keys(CLIENT);
    talk.send(CLIENT, b"lost");
    let to = stream(&talk.wire, CLIENT).len();
    talk.send(CLIENT, b"found");
    assert_eq!(read_around(&peers.log(), &talk.wire, CLIENT, from, to).text[CLIENT], "ping<gap>found");
}

#[test]
fn a_gap_may_hide_all_of_the_handshake_after_the_hello() {
    for suite in [TLS12, TLS13] {
        let (log, wire) = recorded(suite);
        let to = stream(&wire, CLIENT).len() - wire[wire.len() - 2].1.len();
        let seen = read_around(&log, &wire, CLIENT, wire[0].1.len(), to);
        assert_eq!(seen.text, ["<handshake not captured><gap>ping", "pong"]);
    }
}

#[test]
fn a_session_without_its_hellos_is_reported() {
    for suite in [TLS12, TLS13] {
        let (log, wire) = recorded(suite);
        for start in [1, wire.len() - 2] {
            assert_eq!(read(&log, &wire[start..]).text, ["<handshake not captured>"; 2]);
        }
    }
}

#[test]
fn a_changed_record_or_junk_costs_only_itself() {
    for suite in [TLS12, TLS13] {
        let peers = Peers::new(suite);
        let mut talk = peers.ping_pong();
        let middle = talk.send(CLIENT, b"-");
        talk.send(CLIENT, b"end");
        let mut wire = talk.wire.clone();
        wire[middle].1[9] ^= 1;
        assert_eq!(read(&peers.log(), &wire).text[CLIENT], "ping<bad record><gap>end");
        talk.wire.insert(middle, (CLIENT, b"not a record".to_vec()));
        assert_eq!(read(&peers.log(), &talk.wire).text[CLIENT], "ping<bad record><gap>-end");
    }
}

#[test]
fn a_record_cut_short_by_the_end_is_reported() {
    let (log, mut wire) = recorded(TLS13);
    for length in [10, 2] {
        wire.last_mut().unwrap().1.truncate(length);
        assert_eq!(read(&log, &wire).text, ["ping", "<record cut short>"]);
    }
}

#[test]
fn a_huge_handshake_message_is_reported_and_not_kept() {
    let mut observer = Observer::default();
    observer.feed(SERVER, &record(22, &[11, 0x10, 0, 0]));
    for _ in 0..64 {
        observer.feed(SERVER, &record(22, &vec![0; 1 << 14]));
        assert!(observer.session.footprint() < 1000);
    }
    assert_eq!(observer.finish().text[SERVER], "<handshake message over --limit tls-message>");
}

#[test]
fn no_changed_or_missing_byte_loses_data_silently() {
    for suite in [TLS12, TLS13] {
        let (log, wire) = recorded(suite);
        for side in [CLIENT, SERVER] {
            let bytes = stream(&wire, side);
            for place in 0..bytes.len() {
                let mut changed = bytes.clone();
                changed[place] ^= 1 << (place % 8);
                let seen = read(&log, &[(side, changed), (1 - side, stream(&wire, 1 - side))]);
                for (text, sent) in seen.text.iter().zip(["ping", "pong"]) {
                    assert!(text == sent || text.contains('<'), "{suite:?} {side} {place}: {text}");
                }
                let seen = read_around(&log, &wire, side, place, place + 1);
                assert!(seen.text[side].contains("<gap>"));
                assert!(seen.node_ids == NODE_IDS || seen.text[side].contains("<handshake not captured>"));
            }
        }
    }
}
