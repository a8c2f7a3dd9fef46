//! Turns the records of one direction into events, holding those that cannot be opened yet.

use std::collections::VecDeque;

use super::handshake::{self, Hello, Message, Messages};
use super::record::{ALERT, APPLICATION_DATA, CHANGE_CIPHER_SPEC, HANDSHAKE, HEADER, Piece};
use super::schedule::{Failure, Schedule, remember};
use super::{Event, Keys, Out, cause, certificate};

/// What each piece that waits counts as, at the least.
const SMALLEST_PIECE: usize = 1024;

enum Held {
    Record(Vec<u8>),
    Lost(u64),
    Junk,
}

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a fact of its own")]
pub struct Direction {
    side: usize,
    schedule: Schedule,
    messages: Messages,
    /// Hellos that the other direction has yet to hear of.
    unshared: Vec<Hello>,
    /// Whether a ChangeCipherSpec has passed, which matters only before TLS 1.3.
    changed: bool,
    held: VecDeque<Held>,
    held_bytes: usize,
    /// Waiting was in vain, so nothing more is held until a record opens.
    gave_up: bool,
    has_opened: bool,
    /// Whether a gap has been reported since the last application data.
    in_gap: bool,
    reported: Vec<&'static str>,
    plain: Vec<u8>,
}

impl Direction {
    pub fn new(side: usize) -> Self {
        Self { side, ..Self::default() }
    }

    pub fn offer(&mut self, piece: Piece<'_>, keys: &mut Keys, out: &mut Out<'_>) {
        if self.held.is_empty() && self.read(piece, keys, out) {
            return;
        }
        self.held.push_back(match piece {
            Piece::Record(record) => {
                self.held_bytes += record.len();
                Held::Record(record.to_vec())
            }
            Piece::Lost(bytes) => Held::Lost(bytes),
            Piece::Junk => Held::Junk,
        });
    }

    /// Reads what it can of the held pieces, and says whether there was any.
    pub fn retry(&mut self, keys: &mut Keys, out: &mut Out<'_>) -> bool {
        let before = self.held.len();
        while let Some(held) = self.held.pop_front() {
            let (piece, bytes) = match &held {
                Held::Record(record) => (Piece::Record(record), record.len()),
                Held::Lost(bytes) => (Piece::Lost(*bytes), 0),
                Held::Junk => (Piece::Junk, 0),
            };
            if !self.read(piece, keys, out) {
                self.held.push_front(held);
                return self.held.len() < before;
            }
            self.held_bytes -= bytes;
        }
        self.held.shrink_to_fit();
        before > 0
    }

    pub fn is_waiting(&self) -> bool {
        !self.held.is_empty()
    }

    /// Whether it has neither opened a record nor said why not.
    pub fn is_silent(&self) -> bool {
        !self.has_opened && self.reported.is_empty()
    }

    pub fn is_full(&self, keys: &Keys) -> bool {
        self.held_bytes > keys.limits.tls_buffer || self.held.len() >= keys.limits.tls_buffer / SMALLEST_PIECE
    }

    pub fn stop_waiting(&mut self, keys: &mut Keys, out: &mut Out<'_>) {
        while !self.held.is_empty() {
            self.gave_up = true;
            self.retry(keys, out);
        }
    }

    pub fn finish(&mut self, inside_record: bool, keys: &mut Keys, out: &mut Out<'_>) {
        self.stop_waiting(keys, out);
        if inside_record {
            self.unreadable(cause::CUT_SHORT, out);
        }
        self.abandon_message(out);
    }

    pub fn share_hellos(&mut self, peer: &mut Self) {
        self.unshared.drain(..).for_each(|hello| peer.schedule.received(hello));
    }

    pub fn footprint(&self) -> usize {
        self.held_bytes
            + self.held.capacity() * size_of::<Held>()
            + self.unshared.capacity() * size_of::<Hello>()
            + self.reported.capacity() * size_of::<&str>()
            + self.plain.capacity()
            + self.messages.footprint()
            + self.schedule.footprint()
    }

    /// Returns false if the piece has to wait.
    fn read(&mut self, piece: Piece<'_>, keys: &mut Keys, out: &mut Out<'_>) -> bool {
        match piece {
            Piece::Record(record) if self.is_protected(record[0]) => {
                return self.decrypt(record, keys, out);
            }
            Piece::Record(record) => self.content(record[0], &record[HEADER..], false, keys, out),
            Piece::Lost(bytes) => {
                // A certificate may have been in it.
                if self.messages.abandon()
                    || !(self.schedule.is_established() || self.is_protected(HANDSHAKE))
                {
                    self.unreadable(cause::NO_HANDSHAKE, out);
                }
                self.schedule.lose(bytes);
                self.gap(out);
            }
            Piece::Junk => self.unreadable(cause::BAD_RECORD, out),
        }
        true
    }

    fn is_protected(&self, kind: u8) -> bool {
        kind == APPLICATION_DATA
            || if self.schedule.is_tls13() {
                kind == HANDSHAKE && self.schedule.is_established()
            } else {
                self.changed || self.schedule.is_established()
            }
    }

    fn decrypt(&mut self, record: &[u8], keys: &mut Keys, out: &mut Out<'_>) -> bool {
        let mut plain = std::mem::take(&mut self.plain);
        let result = self.schedule.open(record, keys, &mut plain);
        let waits = !self.gave_up && matches!(result, Err(Failure::NotYet(_)));
        match result {
            _ if waits => {}
            Ok(opened) => {
                (self.gave_up, self.has_opened) = (false, true);
                if opened.after_loss {
                    self.gap(out);
                }
                self.content(opened.kind, &plain, true, keys, out);
            }
            Err(Failure::NotYet(cause) | Failure::Never(cause)) => {
                self.unreadable(cause, out);
                self.messages.abandon();
                self.schedule.lose(record.len() as u64);
                // Sequence numbers start again after early data, so they cannot show this loss.
                if cause == cause::EARLY_DATA {
                    self.gap(out);
                }
            }
        }
        self.plain = plain;
        !waits
    }

    fn content(&mut self, kind: u8, mut data: &[u8], protected: bool, keys: &Keys, out: &mut Out<'_>) {
        match (kind, data) {
            (APPLICATION_DATA, []) | (ALERT, [_, _]) => {}
            (APPLICATION_DATA, _) => {
                self.in_gap = false;
                out(self.side, Event::Plain(data));
            }
            (HANDSHAKE, _) => {
                while let Some(message) = self.messages.next(&mut data, keys.limits.tls_message) {
                    self.message(message, protected, out);
                }
            }
            (CHANGE_CIPHER_SPEC, [1]) if self.schedule.is_tls13() => {}
            (CHANGE_CIPHER_SPEC, [1]) => {
                self.abandon_message(out);
                self.changed = true;
                // An unprotected one may yet prove to be the empty gesture of TLS 1.3.
                if protected {
                    self.schedule.change();
                }
            }
            _ => {
                self.unreadable(cause::BAD_RECORD, out);
                self.schedule.lose((HEADER + data.len()) as u64);
            }
        }
    }

    fn message(&mut self, Message { kind, body }: Message, protected: bool, out: &mut Out<'_>) {
        let tls13 = protected && self.schedule.is_tls13();
        match (kind, body) {
            (handshake::CLIENT_HELLO | handshake::SERVER_HELLO, Some(body)) => {
                match Hello::parse(kind, &body) {
                    Some(hello) => {
                        self.schedule.sent(hello);
                        remember(&mut self.unshared, hello);
                    }
                    None => self.unreadable(cause::BAD_HANDSHAKE, out),
                }
            }
            (handshake::CERTIFICATE, Some(body)) => {
                let read = certificate::node_ids(&body, tls13, &mut |uri| out(self.side, Event::NodeId(uri)));
                if read.is_none() {
                    self.unreadable(cause::BAD_CERTIFICATE, out);
                }
            }
            (handshake::COMPRESSED_CERTIFICATE, _) => self.unreadable(cause::COMPRESSION, out),
            // A Finished after a late client certificate changes no key.
            (handshake::FINISHED, _) if tls13 && !self.schedule.is_established() => self.schedule.change(),
            (handshake::KEY_UPDATE, _) if tls13 => self.schedule.update(),
            (handshake::HELLO_REQUEST, _) => {}
            (_, None) => self.unreadable(cause::TOO_MUCH, out),
            _ if !self.schedule.has_hello() => self.unreadable(cause::NO_HANDSHAKE, out),
            _ => {}
        }
    }

    fn abandon_message(&mut self, out: &mut Out<'_>) {
        if self.messages.abandon() {
            self.unreadable(cause::NO_HANDSHAKE, out);
        }
    }

    fn gap(&mut self, out: &mut Out<'_>) {
        if !std::mem::replace(&mut self.in_gap, true) {
            out(self.side, Event::Gap);
        }
    }

    fn unreadable(&mut self, cause: &'static str, out: &mut Out<'_>) {
        if !self.reported.contains(&cause) {
            self.reported.push(cause);
            out(self.side, Event::Unreadable(cause));
        }
    }
}
