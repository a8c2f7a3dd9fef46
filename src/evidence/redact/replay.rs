//! Observes an analysis of the chosen packets, and notes which spans are headers and which are payloads.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::editor::{Action, NotRedacted};
use crate::analysis::{LossEvent, Observer, Sighting};
use crate::base::loss::BlindKind;
use crate::bundle::{Block, Bundle, CrcStatus, Nonconformance, PAYLOAD_BLOCK, RecordKind};
use crate::carrier::{Carrier, Message, Value};
use crate::net::provenance::{DataSource, Span};
use crate::net::{FiveTuple, Transport};
use crate::rules::Hit;

/// How many unparsed bytes are kept when the last packet ends inside a block's CRC, or inside its header.
const CUT_TRAILER: u64 = 4;
const CUT_HEADER: u64 = 10;

#[derive(Default)]
pub struct Replay {
    pub messages: Vec<(Span, Action)>,
    pub bundles: Vec<(Span, Action)>,
    /// Each payload block that has a good CRC, with its type of CRC. An inner one comes before its outer one.
    pub checked_blocks: Vec<(Span, u8)>,
    /// How far bundles reach in each transfer.
    pub bundles_end: BTreeMap<DataSource, u64>,
    /// The carrier of each stream.
    pub carriers: BTreeMap<DataSource, Carrier>,
    pub tls: BTreeSet<FiveTuple>,
}

impl Observer for Replay {
    fn message(&mut self, message: &Message<'_>) {
        let Span { source, range: Range { start, .. } } = message.span;
        self.carriers.insert(source, message.path.last());
        self.messages.push((message.span.clone(), Action::Keep));
        for data in message.fields.iter().filter(|field| field.value == Value::Data) {
            let range = start + data.range.start as u64..start + data.range.end as u64;
            self.messages.push((Span { source, range }, Action::Unparsed));
        }
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, _: &[Hit]) {
        if let Some(bundle) = sighting.bundle.filter(|bundle| bundle.depth == 0 && bundle.has_primary) {
            let source = sighting.via.source;
            self.bundle(bundle, &Span { source, range: bundle.offset..u64::MAX });
            self.bundles_end.insert(source, bundle.offset.saturating_add(bundle.size));
        }
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        let tuple = loss.flow.and_then(|flow| flow.tuple).filter(|tuple| tuple.transport == Transport::Tcp);
        self.tls.extend(tuple.filter(|_| loss.kind == BlindKind::Tls));
    }
}

/// A part of a span, by offsets from its start.
fn part(whole: &Span, range: &Range<u64>) -> Span {
    let [start, end] =
        [range.start, range.end].map(|at| whole.range.start.saturating_add(at).min(whole.range.end));
    Span { source: whole.source, range: start..end }
}

impl Replay {
    /// `extent` runs from the bundle's start to the end of the transfer or payload that contains it.
    fn bundle(&mut self, bundle: &Bundle, extent: &Span) {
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
        self.bundles.push((part(extent, &(0..bundle.size.saturating_add(tail))), action));
        for block in bundle.blocks.iter().filter(|block| block.kind == PAYLOAD_BLOCK) {
            self.payload(bundle, block, extent);
            if block.crc == CrcStatus::Good {
                self.checked_blocks.push((part(extent, &block.range), block.crc_type));
            }
        }
    }

    fn payload(&mut self, bundle: &Bundle, block: &Block, extent: &Span) {
        let action = match &bundle.inner {
            Some(inner) if inner.has_primary && block.data.contains(&inner.offset) => {
                let extent = part(extent, &(inner.offset..block.data.end));
                self.bundles.push((extent.clone(), Action::Unparsed));
                return self.bundle(inner, &extent);
            }
            Some(_) => Action::Report(NotRedacted::Unreadable),
            // A report or a signal is made of EIDs and numbers. Any other record may carry anything.
            None if bundle.is_admin_record() && !block.encrypted => {
                match bundle.record.as_ref().and_then(|record| record.kind) {
                    None | Some(RecordKind::EncapsulatedBundle) => Action::Report(NotRedacted::Record),
                    Some(_) => return,
                }
            }
            // CBOR chunk headers are interleaved with this payload, and blanking them would break the bundle.
            None if bundle.nonconformance == Some(Nonconformance::IndefiniteLengthData) => {
                Action::Report(NotRedacted::Unreadable)
            }
            None => Action::Blank,
        };
        self.bundles.push((part(extent, &block.data), action));
    }
}
