//! Feeds a session, and collects what it reports.

use rustls::SupportedCipherSuite;
use rustls::crypto::ring::cipher_suite as suites;

use crate::net::tls::{Event, Keys, Session};

pub fn tls12() -> SupportedCipherSuite {
    suites::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256
}

pub fn tls13() -> SupportedCipherSuite {
    suites::TLS13_CHACHA20_POLY1305_SHA256
}

pub fn every_suite() -> [SupportedCipherSuite; 6] {
    [
        tls12(),
        suites::TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
        suites::TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
        tls13(),
        suites::TLS13_AES_128_GCM_SHA256,
        suites::TLS13_AES_256_GCM_SHA384,
    ]
}

/// What each side gave: its data, with `<gap>` and `<cause>` where they came, and its node IDs.
#[derive(Default)]
pub struct Seen {
    pub text: [String; 2],
    pub node_ids: [Vec<String>; 2],
}

impl Seen {
    pub fn note(&mut self, side: usize, event: &Event<'_>) {
        match *event {
            Event::Plain(data) => self.text[side] += &String::from_utf8_lossy(data),
            Event::Gap => self.text[side] += "<gap>",
            Event::Unreadable(cause) => self.text[side].extend(["<", cause, ">"]),
            Event::NodeId(uri) => self.node_ids[side].push(String::from_utf8_lossy(uri).into()),
        }
    }
}

#[derive(Default)]
pub struct Observer {
    pub session: Session,
    pub keys: Keys,
    pub seen: Seen,
}

impl Observer {
    pub fn new(log: &str) -> Self {
        let mut observer = Self::default();
        observer.keys.add(log.as_bytes());
        observer
    }

    pub fn feed(&mut self, side: usize, data: &[u8]) {
        self.session.feed(side, data, &mut self.keys, &mut |side, event| self.seen.note(side, &event));
    }

    pub fn watch(&mut self, wire: &[(usize, Vec<u8>)]) {
        for (side, record) in wire {
            self.feed(*side, record);
        }
    }

    pub fn gap(&mut self, side: usize, length: usize) {
        self.session
            .gap(side, length as u64, &mut self.keys, &mut |side, event| self.seen.note(side, &event));
    }

    pub fn finish(mut self) -> Seen {
        self.session.finish(&mut self.keys, &mut |side, event| self.seen.note(side, &event));
        self.seen
    }
}

pub fn read(log: &str, wire: &[(usize, Vec<u8>)]) -> Seen {
    let mut observer = Observer::new(log);
    observer.watch(wire);
    observer.finish()
}

pub fn stream(wire: &[(usize, Vec<u8>)], side: usize) -> Vec<u8> {
    wire.iter().filter(|(from, _)| *from == side).flat_map(|(_, record)| record.clone()).collect()
}
