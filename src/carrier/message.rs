//! A carrier's own message. It is built only when someone has asked for messages.
//!
//! It holds its bytes, and what only the rest of its session could tell. Its fields are read from those when they are
//! wanted, by its carrier's [`Dissector`](super::dissector::Dissector).

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::event::Related;
use super::path::Carrier;
use crate::base::wire::split;
use crate::net::reassembly::Piece;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    pub carrier: Carrier,
    /// The packet that brought the last of it.
    pub packet: u64,
    /// Its size on the wire.
    pub length: u64,
    /// How many of its bytes were not captured.
    pub missing: u64,
    /// All but the `omitted` ones.
    pub(super) bytes: SmallVec<[u8; 32]>,
    /// The bytes that were not captured or not kept.
    pub(super) omitted: Range<u64>,
    /// Where its data lies in its transfer.
    pub data: Range<u64>,
    /// Where that data starts in the message.
    pub(super) data_at: u64,
    pub(super) generated: Generated,
}

/// What Wireshark calls generated fields: those that are not in the message's bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Generated {
    pub answers: Option<Related>,
    /// The first segment of its transfer, if that is another message.
    pub start: Option<Related>,
    /// The number of the transfer that it is part of or about.
    pub transfer: Option<u64>,
    /// The length that the transfer was announced to have.
    pub total_length: Option<u64>,
    /// What both sides have now agreed on: whether to use TLS, or the keepalive interval.
    pub negotiated: Option<u16>,
    /// A bit for each [`Anomaly`].
    anomalies: u16,
    /// The bytes are a node ID in a TLS certificate.
    pub is_certificate: bool,
}

/// A way in which a message does not fit its session.
#[derive(Clone, Copy)]
pub(super) enum Anomaly {
    /// Its sender has already sent the message that opens or ends the session.
    Duplicate,
    VersionMismatch,
    BeforeSessionInit,
    ReplyWithoutFlag,
    OverSegmentMru,
    OverTransferMru,
    OverTotalLength,
    ShortOfTotalLength,
    MissingStart,
    DuplicateStart,
    /// An acknowledgement's flags differ from its segment's.
    FlagsMismatch,
    /// Nothing was seen that it could answer.
    Unrelated,
}

impl Generated {
    pub fn note(&mut self, anomaly: Anomaly, holds: bool) {
        self.anomalies |= u16::from(holds) << anomaly as u16;
    }

    pub fn has(&self, anomaly: Anomaly) -> bool {
        self.anomalies >> anomaly as u16 & 1 != 0
    }
}

impl Message {
    pub(super) fn new(carrier: Carrier, packet: u64) -> Self {
        let (bytes, generated) = Default::default();
        Self {
            carrier,
            packet,
            length: 0,
            missing: 0,
            bytes,
            omitted: 0..0,
            data: 0..0,
            data_at: 0,
            generated,
        }
    }

    /// The message that it acknowledges, reports on, refuses or replies to.
    pub fn answers(&self) -> Option<Related> {
        self.generated.answers
    }

    /// Its bytes as far as they were kept: each unbroken run, with its offset.
    pub fn runs(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let (before, after) = split(&self.bytes, if self.is_whole() { u64::MAX } else { self.omitted.start });
        [(0, before), (self.omitted.end, after)].into_iter().filter(|(_, run)| !run.is_empty())
    }

    pub fn footprint(&self) -> usize {
        size_of::<Self>() + if self.bytes.spilled() { self.bytes.capacity() } else { 0 }
    }

    /// Notes the piece of a transfer that it holds. `bytes` are its own, in their datagram.
    pub(super) fn set_piece(&mut self, bytes: &[u8], piece: &Piece<'_>) {
        self.data = piece.position.offset()..piece.next_offset();
        self.data_at = piece.body.bytes.as_ptr().addr().saturating_sub(bytes.as_ptr().addr()) as u64;
    }

    fn is_whole(&self) -> bool {
        self.omitted.is_empty()
    }

    /// Adds its next bytes, of which it keeps those before the offset `keep`.
    pub(super) fn append(&mut self, bytes: &[u8], keep: u64) {
        let (kept, rest) = split(bytes, if self.is_whole() { keep.saturating_sub(self.length) } else { 0 });
        self.bytes.extend_from_slice(kept);
        self.length = self.length.saturating_add(kept.len() as u64);
        self.omit(rest.len() as u64);
    }

    /// Its next bytes were not captured.
    pub(super) fn append_missing(&mut self, count: u64) {
        self.missing = self.missing.saturating_add(count);
        self.omit(count);
    }

    pub(super) fn omit(&mut self, count: u64) {
        if count > 0 {
            let start = if self.is_whole() { self.length } else { self.omitted.start };
            self.length = self.length.saturating_add(count);
            self.omitted = start..self.length;
        }
    }

    /// A copy without the data that lies beyond the first `keep` bytes of its transfer.
    pub fn trimmed(&self, keep: u64) -> Self {
        let end = self.data_at.saturating_add(self.data.end - self.data.start);
        let start = self.data_at.saturating_add(keep.saturating_sub(self.data.start));
        // Only one range can be left out.
        if start >= end || !(self.is_whole() || (start..=end).contains(&self.omitted.start)) {
            return self.clone();
        }
        let mut bytes = SmallVec::from_slice(split(&self.bytes, start).0);
        bytes.extend_from_slice(split(&self.bytes, if self.is_whole() { end } else { self.omitted.start }).1);
        Self { bytes, omitted: start..end.max(self.omitted.end), data: self.data.clone(), ..*self }
    }
}
