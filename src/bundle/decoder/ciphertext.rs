//! Decrypts a payload.
//!
//! It is held to its end, since only its tag shows which key is right. If it is cut, or too long to hold, it is decrypted
//! as it arrives, provided that its key is already known. A fragment is handed on, to be joined to the others.

use std::sync::Arc;

use super::context::{Context, Out};
use super::plaintext::Plaintext;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::split;
use crate::bundle::bpsec::{Keystream, Operation, Trials};
use crate::bundle::decryption::{Decryption, Failure};
use crate::bundle::model::Bundle;
use crate::bundle::part::{Part, Unit};

/// So much is decrypted at a time, when the tag is not checked.
const CHUNK_SIZE: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    Whole,
    Fragment {
        offset: u64,
        total: u64,
    },
    /// It is joined from fragments, so its bytes lie in no one bundle.
    Joined,
}

enum State {
    Held(Vec<u8>),
    Streaming(Keystream),
    /// The rest is passed over.
    Done,
}

/// Where the plaintext goes.
pub(super) struct Sink<'a> {
    pub plaintext: &'a mut Plaintext,
    pub host: &'a mut Bundle,
    pub cx: &'a Context<'a>,
    pub out: &'a mut dyn Out,
}

pub(super) struct Ciphertext {
    operation: Operation,
    extent: Extent,
    state: State,
    /// Its offset in the bundle, and its length, which is `u64::MAX` if it is in chunks.
    base: u64,
    length: u64,
    /// How far it has been decrypted, and how much of that is kept with the bundle.
    position: u64,
    kept: usize,
    /// Whether it is being joined, and its first fragment has not come.
    lacks_first_fragment: bool,
}

impl Ciphertext {
    pub fn new(operation: Operation, base: u64, length: u64, host: &Bundle) -> Box<Self> {
        let extent = match host.primary.fragment {
            Some((offset, total)) if offset > 0 || length != total => Extent::Fragment { offset, total },
            _ => Extent::Whole,
        };
        Self::of(operation, extent, base, length)
    }

    pub fn joined(operation: Operation, length: u64) -> Box<Self> {
        Self::of(operation, Extent::Joined, 0, length)
    }

    fn of(operation: Operation, extent: Extent, base: u64, length: u64) -> Box<Self> {
        Box::new(Self {
            operation,
            extent,
            state: State::Held(Vec::new()),
            base,
            length,
            position: 0,
            kept: 0,
            lacks_first_fragment: extent == Extent::Joined,
        })
    }

    /// Takes note of a fragment that is joined to it. Only the first may have the blocks that show which key is right.
    pub fn note_fragment(&mut self, part: &Part) {
        self.lacks_first_fragment &= part.offset > 0;
        if let Some(operation) = &part.operation {
            self.operation.learn_key(operation);
        }
    }

    pub fn is_held(&self) -> bool {
        matches!(self.state, State::Held(_))
    }

    pub fn footprint(&self) -> usize {
        let held = if let State::Held(held) = &self.state { held.capacity() } else { 0 };
        size_of::<Self>() + self.operation.footprint() + held
    }

    #[inline(never)]
    pub fn feed(&mut self, bytes: &[u8], sink: &mut Sink<'_>) {
        let State::Held(held) = &mut self.state else { return self.stream(bytes, sink) };
        let (fitting, rest) = split(bytes, sink.cx.limits.ciphertext.saturating_sub(held.len()) as u64);
        held.extend_from_slice(fitting);
        if !rest.is_empty() {
            self.stop_holding(Failure::LongPayload, sink);
            self.stream(rest, sink);
        }
    }

    #[inline(never)]
    pub fn gap(&mut self, length: u64, cause: BlindKind, sink: &mut Sink<'_>) {
        if self.extent == Extent::Joined && cause == BlindKind::Limit && !self.operation.is_still_wrapped() {
            sink.out.loss(Loss(cause, "fragments or ciphertext, in an encrypted payload"));
        }
        self.stop_holding(Failure::Cut, sink);
        let count = length.min(self.text_left());
        if matches!(self.state, State::Streaming(_)) && count > 0 {
            sink.plaintext.gap(count, cause, sink.host, sink.cx, sink.out);
            self.position += count;
        }
    }

    #[inline(never)]
    pub fn end(mut self, cut: bool, sink: &mut Sink<'_>) {
        let is_whole = |held: &[u8]| !cut || held.len() as u64 == self.length;
        match &mut self.state {
            State::Held(held) if is_whole(held) => {
                let held = std::mem::take(held);
                self.open(held, sink);
            }
            _ => self.stop_holding(Failure::Cut, sink),
        }
        sink.plaintext.end(cut, sink.host, sink.cx, sink.out);
        if self.extent == Extent::Joined && sink.host.part.take().is_some() {
            sink.out.loss(Loss(BlindKind::Undecodable, "a tunnel's segment in encrypted fragments"));
        }
    }

    /// A fragment is tried by itself too, since some nodes encrypt each fragment that they forward.
    fn open(&mut self, mut data: Vec<u8>, sink: &mut Sink<'_>) {
        let (trials, length) = (&mut Trials(sink.cx.limits.key_trials), data.len() as u64);
        let keys = sink.cx.bpsec_keys.ok_or(Failure::NoKeys);
        self.length = length;
        match keys.and_then(|keys| self.operation.open(&mut data, keys, trials)) {
            Ok(text) => {
                self.begin_plaintext(Decryption::Verified, sink);
                self.pass_on(text, sink);
            }
            Err(failure) => self.leave_closed(data, failure, sink),
        }
    }

    /// Goes on without the tag, if that is possible.
    fn stop_holding(&mut self, failure: Failure, sink: &mut Sink<'_>) {
        let State::Held(held) = &mut self.state else { return };
        let held = std::mem::take(held);
        match self.operation.keystream() {
            Some(keystream) if !matches!(self.extent, Extent::Fragment { .. }) => {
                self.state = State::Streaming(keystream);
                self.begin_plaintext(Decryption::Unverified, sink);
                self.stream(&held, sink);
            }
            _ => self.leave_closed(held, failure, sink),
        }
    }

    fn leave_closed(&mut self, bytes: Vec<u8>, failure: Failure, sink: &mut Sink<'_>) {
        self.state = State::Done;
        let Extent::Fragment { offset, total } = self.extent else { return self.fail(failure, sink) };
        let length = self.length.min(total.saturating_sub(offset));
        let skipped =
            if failure == Failure::LongPayload { length.saturating_sub(bytes.len() as u64) } else { 0 };
        let (unit, operation) =
            (Unit::Ciphertext(sink.host.unfragmented_identity()), Some(self.operation.clone()));
        let range = self.base..self.base.saturating_add(length);
        sink.host.part = Some(Box::new(Part { unit, offset, total, range, bytes, skipped, operation }));
        sink.host.set_payload_decryption(Decryption::Fragment);
    }

    fn fail(&self, failure: Failure, sink: &mut Sink<'_>) {
        // A key that nobody can unwrap is most likely someone else's, and then no limit or hole is to blame.
        let failure = if self.operation.is_still_wrapped() { Failure::WrongKey } else { failure };
        sink.host.set_payload_decryption(Decryption::Failed(failure));
        if let Some(loss) = failure.of_payload(sink.host.is_admin_record()) {
            sink.out.loss(loss);
        }
    }

    fn begin_plaintext(&self, decryption: Decryption, sink: &mut Sink<'_>) {
        let host = &mut *sink.host;
        let fragment = host.primary.fragment.filter(|_| matches!(self.extent, Extent::Fragment { .. }));
        sink.plaintext.begin(self.base, self.text_left(), fragment, host);
        if self.lacks_first_fragment && !host.is_admin_record() {
            // So it is with the later fragments of a payload that is not encrypted.
            sink.plaintext.only_search();
        }
        if let (true, Some(block)) = (self.extent != Extent::Joined, host.blocks.last_mut()) {
            (block.decryption, block.has_appended_tag) = (decryption, self.operation.has_appended_tag());
            // What was saved of the payload so far is ciphertext.
            host.payload_bytes = sink.cx.payload_folder.map(|_| Arc::default());
        }
    }

    fn text_left(&self) -> u64 {
        self.operation.text_length(self.length).saturating_sub(self.position)
    }

    fn stream(&mut self, bytes: &[u8], sink: &mut Sink<'_>) {
        for chunk in split(bytes, self.text_left()).0.chunks(CHUNK_SIZE) {
            let State::Streaming(keystream) = &self.state else { return };
            let Some(text) = keystream.decrypt(self.position, chunk) else {
                self.state = State::Done;
                return sink.out.loss(Loss(BlindKind::Undecodable, "more ciphertext than AES-GCM can make"));
            };
            self.pass_on(&text, sink);
        }
    }

    fn pass_on(&mut self, text: &[u8], sink: &mut Sink<'_>) {
        let Sink { plaintext, host, cx, out } = sink;
        if self.extent != Extent::Joined {
            if let Some(keep) = cx.keep {
                let allowance = if host.is_admin_record() { cx.limits.headers } else { keep };
                let (kept, _) = split(text, allowance.saturating_sub(self.kept) as u64);
                host.keep_plaintext(self.base.saturating_add(self.position), kept);
                self.kept += kept.len();
            }
            host.save_payload(self.position, text, cx.payload_folder);
        }
        self.position += text.len() as u64;
        if !text.is_empty() {
            plaintext.feed(text, host, cx, *out);
        }
    }
}
