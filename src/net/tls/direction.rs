//! Turns the records of one direction into events, holding those that cannot be opened yet.

use std::collections::VecDeque;

use super::certificate;
use super::event::{Event, Out, cause};
use super::handshake::{
    CERTIFICATE, CLIENT_HELLO, COMPRESSED_CERTIFICATE, FINISHED, HELLO_REQUEST, Hello, KEY_UPDATE,
    MessageBuffer, SERVER_HELLO,
};
use super::keys::Keys;
use super::record::{ALERT, APPLICATION_DATA, CHANGE_CIPHER_SPEC, Frame, HANDSHAKE, HEADER};
use super::schedule::{Failure, KeySchedule};

/// Each held frame counts as at least this many bytes against the limit.
const MIN_FRAME_COST: usize = 1024;

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "the flags are independent")]
pub struct Direction {
    side: usize,
    pub schedule: KeySchedule,
    messages: MessageBuffer,
    /// Whether a ChangeCipherSpec has passed, which matters only before TLS 1.3.
    changed_cipher_spec: bool,
    held: VecDeque<Frame<'static>>,
    held_bytes: usize,
    /// Whether a wait for keys has timed out. If so, nothing more is held until a record opens.
    gave_up: bool,
    has_opened: bool,
    /// Whether a gap has been reported since the last application data.
    in_gap: bool,
    /// The causes already reported.
    reported: Vec<&'static str>,
    /// The buffer for decryption, which is reused.
    plain: Vec<u8>,
}

impl Direction {
    pub fn new(side: usize) -> Self {
        Self { side, ..Self::default() }
    }

    pub fn push(&mut self, frame: Frame<'_>, keys: &mut Keys, out: &mut Out<'_>) {
        if self.held.is_empty() && self.read(&frame, keys, out) {
            return;
        }
        self.held.push_back(match frame {
            Frame::Record(record) => {
                self.held_bytes += record.len();
                Frame::Record(record.into_owned().into())
            }
            Frame::Lost(bytes) => Frame::Lost(bytes),
            Frame::Invalid => Frame::Invalid,
        });
    }

    /// Reads as many of the held frames as it can, and says whether it read any.
    pub fn retry(&mut self, keys: &mut Keys, out: &mut Out<'_>) -> bool {
        let before = self.held.len();
        while let Some(frame) = self.held.pop_front() {
            if !self.read(&frame, keys, out) {
                self.held.push_front(frame);
                return self.held.len() < before;
            }
            if let Frame::Record(record) = frame {
                self.held_bytes -= record.len();
            }
        }
        self.held.shrink_to_fit();
        before > 0
    }

    pub fn is_waiting(&self) -> bool {
        !self.held.is_empty()
    }

    /// Whether it has neither opened a record nor said why not.
    pub fn is_unaccounted_for(&self) -> bool {
        !self.has_opened && self.reported.is_empty()
    }

    pub fn is_full(&self, keys: &Keys) -> bool {
        self.held_bytes > keys.limits.tls_buffer || self.held.len() >= keys.limits.tls_buffer / MIN_FRAME_COST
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

    pub fn footprint(&self) -> usize {
        self.held_bytes
            + self.held.capacity() * size_of::<Frame<'_>>()
            + self.reported.capacity() * size_of::<&str>()
            + self.plain.capacity()
            + self.messages.footprint()
            + self.schedule.footprint()
    }

    /// Returns false if the frame has to wait.
    fn read(&mut self, frame: &Frame<'_>, keys: &mut Keys, out: &mut Out<'_>) -> bool {
        match frame {
            Frame::Record(record) if self.is_protected(record[0]) => return self.decrypt(record, keys, out),
            Frame::Record(record) => self.content(record[0], &record[HEADER..], false, keys, out),
            Frame::Lost(bytes) => {
                // The lost bytes may have held a certificate.
                if self.messages.abandon() || !(self.schedule.established || self.is_protected(HANDSHAKE)) {
                    self.unreadable(cause::NO_HANDSHAKE, out);
                }
                self.schedule.lose(*bytes);
                self.gap(out);
            }
            Frame::Invalid => self.unreadable(cause::BAD_RECORD, out),
        }
        true
    }

    fn is_protected(&self, kind: u8) -> bool {
        kind == APPLICATION_DATA
            || if self.schedule.is_tls13() {
                kind == HANDSHAKE && self.schedule.established
            } else {
                self.changed_cipher_spec || self.schedule.established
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
                while let Some((kind, body)) = self.messages.next(&mut data, keys.limits.tls_message) {
                    self.message(kind, body.as_deref(), protected, out);
                }
            }
            (CHANGE_CIPHER_SPEC, [1]) if self.schedule.is_tls13() => {}
            (CHANGE_CIPHER_SPEC, [1]) => {
                self.abandon_message(out);
                self.changed_cipher_spec = true;
                // An unprotected one may be the dummy that TLS 1.3 sends for middleboxes (RFC 8446 §D.4).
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

    fn message(&mut self, kind: u8, body: Option<&[u8]>, protected: bool, out: &mut Out<'_>) {
        let tls13 = protected && self.schedule.is_tls13();
        match (kind, body) {
            (CLIENT_HELLO | SERVER_HELLO, Some(body)) => match Hello::parse(kind, body) {
                Ok(hello) => self.schedule.sent(hello),
                Err(_) => self.unreadable(cause::BAD_HANDSHAKE, out),
            },
            (CERTIFICATE, Some(body)) => {
                let read = certificate::node_ids(body, tls13, &mut |uri| out(self.side, Event::NodeId(uri)));
                if read.is_err() {
                    self.unreadable(cause::BAD_CERTIFICATE, out);
                }
            }
            (COMPRESSED_CERTIFICATE, _) => self.unreadable(cause::COMPRESSION, out),
            // A Finished after a late client certificate changes no key.
            (FINISHED, _) if tls13 && !self.schedule.established => self.schedule.change(),
            (KEY_UPDATE, _) if tls13 => self.schedule.update(),
            (HELLO_REQUEST, _) => {}
            (_, None) => self.unreadable(cause::MESSAGE_TOO_LONG, out),
            _ if self.schedule.own.is_none() => self.unreadable(cause::NO_HANDSHAKE, out),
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
