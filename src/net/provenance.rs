//! Says which bytes of which packets a reassembled byte came from. It is recorded only for redaction.
//!
//! Each stage that joins bytes makes a [`DataSource`], as Wireshark calls it, and notes where each part came from. A
//! part that was sent twice is noted twice, so [`Provenance::locate`] finds every copy.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::five_tuple::FiveTuple;

/// A run of bytes with offsets of its own: a reassembled IP packet, a half-stream, a transfer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DataSource(u32);

impl DataSource {
    /// Bytes that are in no packet as they stand, such as decrypted ones.
    pub const UNTRACKED: Self = Self(0);
    /// All the packets, end to end.
    pub const PACKETS: Self = Self(u32::MAX);
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    pub source: DataSource,
    pub range: Range<u64>,
}

/// Where the buffer that a stage is reading lies in its data source.
#[derive(Clone, Copy, Default)]
pub struct Origin {
    source: DataSource,
    offset: u64,
    address: usize,
}

impl Origin {
    pub fn new(source: DataSource, offset: u64, buffer: &[u8]) -> Self {
        Self { source, offset, address: buffer.as_ptr().addr() }
    }

    /// `part` must be a slice of the buffer.
    pub fn span(&self, part: &[u8]) -> Span {
        let start = self.offset.saturating_add(part.as_ptr().addr().wrapping_sub(self.address) as u64);
        Span { source: self.source, range: start..start.saturating_add(part.len() as u64) }
    }
}

/// The payload of one TCP segment or UDP datagram.
pub struct TransportPayload {
    pub tuple: FiveTuple,
    pub payload: Span,
    pub checksum: Span,
}

#[derive(Default)]
struct Parts {
    /// Each part's offset in this source, and where it came from.
    spans: Vec<(u64, Span)>,
    longest: u64,
    /// Where [`Provenance::append`] puts the next.
    end: u64,
}

#[derive(Default)]
pub struct Provenance {
    pub is_recording: bool,
    packet_bytes: u64,
    sources: Vec<Parts>,
    pub payloads: Vec<TransportPayload>,
    /// The sources that should hold nothing but bundles.
    pub transfers: Vec<DataSource>,
    /// Bytes that no decoder took.
    pub unclaimed: Vec<Span>,
}

impl Provenance {
    pub fn recording() -> Self {
        Self { is_recording: true, ..Self::default() }
    }

    /// To be called for each packet in turn.
    pub fn next_packet(&mut self, data: &[u8]) -> Origin {
        let origin = Origin::new(DataSource::PACKETS, self.packet_bytes, data);
        self.packet_bytes += data.len() as u64;
        origin
    }

    pub fn new_source(&mut self) -> DataSource {
        if self.is_recording {
            self.sources.push(Parts::default());
        }
        DataSource(self.sources.len() as u32)
    }

    fn parts_of(&mut self, source: DataSource) -> Option<&mut Parts> {
        self.sources.get_mut((source.0 as usize).checked_sub(1)?)
    }

    /// Notes that `bytes` are a copy of those at `offset` in `source`.
    #[inline]
    pub fn place(&mut self, source: DataSource, offset: u64, origin: &Origin, bytes: &[u8]) {
        if let Some(known) = self.parts_of(source) {
            let at = known.spans.partition_point(|(start, _)| *start <= offset);
            known.spans.insert(at, (offset, origin.span(bytes)));
            known.longest = known.longest.max(bytes.len() as u64);
            known.end = offset.saturating_add(bytes.len() as u64);
        }
    }

    /// For a source whose bytes come once each, and in order.
    pub fn append(&mut self, source: DataSource, origin: &Origin, bytes: &[u8]) {
        if let Some(&mut Parts { end, .. }) = self.parts_of(source) {
            self.place(source, end, origin, bytes);
        }
    }

    pub fn append_gap(&mut self, source: DataSource, length: u64) {
        if let Some(known) = self.parts_of(source) {
            known.end = known.end.saturating_add(length);
        }
    }

    pub fn note_unclaimed(&mut self, span: impl FnOnce() -> Span) {
        if self.is_recording {
            self.unclaimed.push(span());
        }
    }

    /// `checksum_before` is how far before the payload the checksum of its TCP or UDP header starts.
    #[inline]
    pub fn note_payload(&mut self, tuple: &FiveTuple, payload: &[u8], checksum_before: u64, origin: &Origin) {
        if self.is_recording {
            let payload = origin.span(payload);
            let at = payload.range.start.saturating_sub(checksum_before);
            let checksum = Span { source: payload.source, range: at..at + 2 };
            self.payloads.push(TransportPayload { tuple: *tuple, payload, checksum });
        }
    }

    /// Each copy of each part of a span: its offset in the span's source, and its place in [`DataSource::PACKETS`].
    /// They are in the order of their offsets.
    pub fn locate(&self, span: &Span) -> Vec<(u64, Range<usize>)> {
        let Range { start, end } = span.range;
        if span.source == DataSource::PACKETS {
            return vec![(start, start.min(self.packet_bytes) as usize..end.min(self.packet_bytes) as usize)];
        }
        let Some(known) = self.sources.get((span.source.0 as usize).wrapping_sub(1)) else {
            return Vec::new();
        };
        let first = known.spans.partition_point(|(offset, _)| offset.saturating_add(known.longest) <= start);
        let mut copies = Vec::new();
        for (offset, from) in known.spans[first..].iter().take_while(|(offset, _)| *offset < end) {
            let below =
                |at: u64| from.range.start.saturating_add(at.saturating_sub(*offset)).min(from.range.end);
            let wanted = Span { source: from.source, range: below(start)..below(end) };
            if !wanted.range.is_empty() {
                let located = self.locate(&wanted).into_iter();
                copies
                    .extend(located.map(|(at, bytes)| (offset.saturating_add(at - from.range.start), bytes)));
            }
        }
        copies.sort_by_key(|(offset, _)| *offset);
        copies
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_copy_of_a_byte_through_two_layers() {
        let (mut provenance, packets) = (Provenance::recording(), b"..cdef..abcd");
        let (origin, stream, transfer) =
            (provenance.next_packet(packets), provenance.new_source(), provenance.new_source());
        provenance.place(stream, 2, &origin, &packets[2..6]);
        provenance.place(stream, 0, &origin, &packets[8..]);
        let joined = b"abcdef";
        provenance.append(transfer, &Origin::new(stream, 0, joined), &joined[1..]);
        let copies = provenance.locate(&Span { source: transfer, range: 2..4 });
        assert_eq!(copies, [(2, 11..12), (2, 3..5)]);
    }
}
