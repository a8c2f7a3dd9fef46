//! Notes which spans of a bundle are headers and which are payloads, through tunnels and their segments.

use std::ops::Range;

use super::editor::{Action, Editor, NotRedacted};
use crate::base::tables::IndexMap;
use crate::base::wire::Reader;
use crate::base::wire::cbor::Head;
use crate::bundle::{Block, Bundle, CrcStatus, Decryption, Field, PAYLOAD_BLOCK, Part, RecordKind, Unit};
use crate::net::LinkEnds;
use crate::net::provenance::{Origin, Provenance, Span};

/// How many unparsed bytes are kept when the last packet ends inside a block's CRC, or inside its header.
const CUT_TRAILER: u64 = 4;
const CUT_HEADER: u64 = 10;
const MAX_HEAD_SIZE: u64 = 9;

enum Mark {
    Action(Action),
    /// A tunnel's payload, in whose first so many bytes the CBOR heads are kept.
    Heads(u64),
}

/// A bundle that a tunnel carried in segments.
#[derive(Default)]
struct Transfer {
    /// Each segment, with the extent of the bundle that carried it and where that one's payload starts.
    segments: Vec<(Part, Span, u64)>,
    bundles: Vec<Bundle>,
}

#[derive(Default)]
pub struct BundleSpans {
    /// A later mark replaces an earlier one.
    marks: Vec<(Span, Mark)>,
    /// Each payload block that has a good CRC, with its type of CRC. An outer one comes before its inner ones.
    pub checked_blocks: Vec<(Span, u8)>,
    /// By the depth of the bundles that carry the segments.
    transfers: IndexMap<(usize, LinkEnds, Unit), Transfer>,
}

/// A part of a span, by offsets from its start.
fn part(whole: &Span, range: &Range<u64>) -> Span {
    let [start, end] =
        [range.start, range.end].map(|at| whole.range.start.saturating_add(at).min(whole.range.end));
    Span { source: whole.source, range: start..end }
}

impl BundleSpans {
    fn mark(&mut self, extent: &Span, range: &Range<u64>, action: Action) {
        self.marks.push((part(extent, range), Mark::Action(action)));
    }

    /// `extent` runs from the bundle's start to the end of the transfer or payload that contains it.
    pub fn add(&mut self, bundle: &Bundle, extent: &Span, link: LinkEnds) {
        let (has_payload, has_unknown) =
            (bundle.payload().is_some(), bundle.blocks.iter().any(|block| block.unknown));
        let tail = match (bundle.complete, has_payload) {
            (true, _) => 0,
            (false, true) => CUT_TRAILER,
            (false, false) => CUT_HEADER,
        };
        // If no payload block was found, the payload may be inside another block, whose length or type is wrong.
        let is_understood = has_payload || !(bundle.complete || has_unknown);
        let action = if is_understood { Action::Keep } else { Action::Report(NotRedacted::Unreadable) };
        self.mark(extent, &(0..bundle.size.saturating_add(tail)), action);
        for block in bundle.blocks.iter().filter(|block| block.kind == PAYLOAD_BLOCK) {
            if block.crc == CrcStatus::Good {
                self.checked_blocks.push((part(extent, &block.range), block.crc_type));
            }
            self.payload(bundle, block, extent, link);
        }
    }

    fn payload(&mut self, bundle: &Bundle, block: &Block, extent: &Span, link: LinkEnds) {
        let is_here = |inner: &&Bundle| inner.has_primary && block.data.contains(&inner.offset);
        let inner: Vec<_> = bundle.inner.iter().filter(is_here).collect();
        let kind = bundle.record.as_ref().and_then(|record| record.kind);
        let segment = bundle.part.as_deref().filter(|part| part.is_segment());
        let is_record =
            bundle.is_admin_record() && (block.decryption == Decryption::Fragment || !block.is_ciphertext());
        let is_record = is_record && inner.is_empty() && segment.is_none();
        let has_eid = || bundle.eids.iter().any(|found| block.data.contains(&found.range.start));
        let action = match kind {
            // A report or a signal is made of EIDs and numbers. Any other record may carry anything.
            None | Some(RecordKind::EncapsulatedBundle) if is_record => Action::Report(NotRedacted::Record),
            Some(_) if is_record => return,
            // Blanking a part would spoil the tag.
            _ if block.is_decrypted() && (!inner.is_empty() || segment.is_some() || has_eid()) => {
                Action::Report(NotRedacted::Ciphertext)
            }
            // CBOR chunk headers are interleaved with this payload, and blanking them would break the bundle.
            _ if block.is_chunked => Action::Report(NotRedacted::Unreadable),
            _ => Action::Blank,
        };
        self.mark(extent, &block.data, action);
        if action != Action::Blank {
            return;
        }
        if let Some(segment) = segment {
            let transfer = self.transfers.entry((bundle.depth, link, segment.unit.clone())).or_default();
            transfer.segments.push((segment.clone(), extent.clone(), block.data.start));
        }
        // It takes the heads before the last bundle to find the bundles again. Whatever follows it stays blank.
        let wrapper = block.data.start..inner.last().map_or(block.data.start, |last| last.offset);
        if kind == Some(RecordKind::Capsule) {
            self.mark(extent, &wrapper, Action::Keep);
        } else if !wrapper.is_empty() {
            self.marks.push((part(extent, &block.data), Mark::Heads(wrapper.end - wrapper.start)));
        }
        for inner in inner {
            self.add(inner, &part(extent, &(inner.offset..block.data.end)), link);
        }
        // Without its ID, the evidence would not show the finding.
        let searched =
            bundle.eids.iter().filter(|found| matches!(found.field, Field::Payload | Field::Block));
        for found in searched.filter(|found| block.data.contains(&found.range.start)) {
            self.mark(extent, &found.range, Action::Keep);
        }
    }

    pub fn apply(&self, editor: &mut Editor<'_>) {
        let mut chunked = Vec::new();
        for (span, mark) in &self.marks {
            match *mark {
                Mark::Action(action) => editor.set(span, action),
                Mark::Heads(length) => chunked.extend((!keep_heads(span, length, editor)).then_some(span)),
            }
        }
        // The heads of the chunks shift the bundle inside them, so its ranges cannot be trusted.
        for span in chunked {
            editor.set(span, Action::Report(NotRedacted::Unreadable));
        }
    }

    /// Notes a bundle that was joined from segments. [`Self::join_segments`] finds its bytes.
    pub fn add_joined(&mut self, bundle: &Bundle, unit: &Unit, link: LinkEnds) {
        self.transfers
            .entry((bundle.depth - 1, link, unit.clone()))
            .or_default()
            .bundles
            .push(bundle.clone());
    }

    /// Makes a data source of each transfer's segments, and notes the spans of its bundle in that.
    pub fn join_segments(&mut self, provenance: &mut Provenance) {
        // A joined bundle may carry a segment in its turn, so the outermost go first.
        while let Some(depth) = self.transfers.keys().map(|(depth, ..)| *depth).min() {
            let (now, later) =
                std::mem::take(&mut self.transfers).into_iter().partition(|(key, _)| key.0 == depth);
            self.transfers = later;
            for ((_, link, _), Transfer { segments, bundles }) in IndexMap::into_iter(now) {
                if bundles.is_empty() {
                    continue;
                }
                let source = provenance.new_source();
                for (segment, extent, payload_at) in segments {
                    self.mark(&extent, &(payload_at..segment.range.start), Action::Keep);
                    let data = part(&extent, &segment.range);
                    let origin = Origin::new(data.source, data.range.start, &segment.bytes);
                    provenance.place(source, segment.offset, &origin, &segment.bytes);
                }
                for bundle in bundles {
                    self.add(&bundle, &Span { source, range: bundle.offset..u64::MAX }, link);
                }
            }
        }
    }
}

/// Keeps the heads in the first `length` bytes of some CBOR. False if a byte string is in chunks.
fn keep_heads(cbor: &Span, length: u64, editor: &mut Editor<'_>) -> bool {
    let mut at = 0;
    while at < length {
        let bytes =
            editor.read(&part(cbor, &(at..length.min(at.saturating_add(MAX_HEAD_SIZE))))).unwrap_or_default();
        let mut reader = Reader::new(&bytes);
        let content = match reader.head() {
            Ok(Head::Bytes(None)) => return false,
            Ok(Head::Bytes(Some(length)) | Head::Text(Some(length))) => length,
            Ok(_) => 0,
            Err(_) => break,
        };
        let end = at + reader.position() as u64;
        editor.set(&part(cbor, &(at..end)), Action::Keep);
        at = end.saturating_add(content);
    }
    true
}
