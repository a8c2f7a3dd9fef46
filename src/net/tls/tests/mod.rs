//! Feeds a session, and collects what it reports.

mod certificates;
mod damage;
mod key_logs;
mod peers;
mod rotation;
mod sessions;

use rustls::SupportedCipherSuite;
use rustls::crypto::ring::cipher_suite as suites;

use self::peers::{Peers, Wire};
use super::{Event, Keys, Session};

static TLS12: SupportedCipherSuite = suites::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256;
static TLS13: SupportedCipherSuite = suites::TLS13_CHACHA20_POLY1305_SHA256;
static EVERY_SUITE: [SupportedCipherSuite; 6] = [
    TLS12,
    suites::TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
    suites::TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
    TLS13,
    suites::TLS13_AES_128_GCM_SHA256,
    suites::TLS13_AES_256_GCM_SHA384,
];

/// What each side gave: its data, with `<gap>` and `<cause>` where they came, and its node IDs.
#[derive(Default)]
struct Seen {
    text: [String; 2],
    node_ids: [Vec<String>; 2],
}

impl Seen {
    fn note(&mut self, side: usize, event: &Event<'_>) {
        match *event {
            Event::Plain(data) => self.text[side] += &String::from_utf8_lossy(data),
            Event::Gap => self.text[side] += "<gap>",
            Event::Unreadable(cause) => self.text[side].extend(["<", cause, ">"]),
            Event::NodeId(uri) => self.node_ids[side].push(String::from_utf8_lossy(uri).into()),
        }
    }
}

#[derive(Default)]
struct Observer {
    session: Session,
    keys: Keys,
    seen: Seen,
}

impl Observer {
    fn new(log: &str) -> Self {
        let mut observer = Self::default();
        observer.keys.add(log.as_bytes());
        observer
    }

    fn feed(&mut self, side: usize, data: &[u8]) {
        self.session.feed(side, data, &mut self.keys, &mut |side, event| self.seen.note(side, &event));
    }

    fn replay(&mut self, wire: &[(usize, Vec<u8>)]) {
        for (side, record) in wire {
            self.feed(*side, record);
        }
    }

    fn gap(&mut self, side: usize, length: u64) {
        self.session.gap(side, length, &mut self.keys, &mut |side, event| self.seen.note(side, &event));
    }

    fn finish(mut self) -> Seen {
        self.session.finish(&mut self.keys, &mut |side, event| self.seen.note(side, &event));
        self.seen
    }
}

fn read(log: &str, wire: &[(usize, Vec<u8>)]) -> Seen {
    let mut observer = Observer::new(log);
    observer.replay(wire);
    observer.finish()
}

fn stream(wire: &[(usize, Vec<u8>)], side: usize) -> Vec<u8> {
    wire.iter().filter(|(from, _)| *from == side).flat_map(|(_, record)| record.clone()).collect()
}

/// The key log and the wire of a handshake, a "ping" and a "pong".
fn recorded(suite: SupportedCipherSuite) -> (String, Wire) {
    let peers = Peers::new(suite);
    let wire = peers.ping_pong().wire;
    (peers.log(), wire)
}
