//! Blanks the payloads in one transfer, and renews the CRCs over them.

use std::ops::Range;

use super::layer::{Layer, NotRedacted};
use crate::base::loss::BlindKind;
use crate::base::wire::Error;
use crate::bundle::{
    self, Block, Bundle, Context, CrcStatus, Decoder, FirstBundle, Nonconformance, PAYLOAD_BLOCK, RecordKind,
};
use crate::carrier::Layout;

/// Fed at a time, so that decoding stops soon after the first bundle.
const STEP: usize = 4096;
/// No record or tunnel has more than this before its bundle.
const LONGEST_WRAPPER: u64 = 48;
/// What may be left unread when the last packet ends inside a block's trailer or header, or a primary block.
const CUT_TRAILER: u64 = 4;
const CUT_HEADER: u64 = 10;
const CUT_PRIMARY: usize = 256;
const BREAK: u8 = 0xff;

/// The bundle that starts exactly where the offsets do.
pub fn decode(layer: &Layer, offsets: Range<u64>, depth: usize, cx: &Context<'_>) -> Option<Bundle> {
    let (mut decoder, mut first, mut at) = (Decoder::default(), FirstBundle::at_depth(depth), offsets.start);
    decoder.begin(Layout::Single, false, depth);
    for (offset, run) in layer.within(offsets) {
        if offset > at {
            decoder.gap(offset - at, BlindKind::Truncated, cx, &mut first);
        }
        at = offset.saturating_add(run.len() as u64);
        for bytes in layer.bytes[run].chunks(STEP) {
            if decoder.feed(bytes, cx, &mut first).is_err() || first.bundle.is_some() {
                return first.bundle.filter(|bundle| bundle.has_primary);
            }
        }
    }
    decoder.end(true, cx, &mut first);
    first.bundle.filter(|bundle| bundle.has_primary)
}

/// Goes through bundles that lie back to back.
pub fn blank(layer: &mut Layer, Range { mut start, end }: Range<u64>, depth: usize, cx: &Context<'_>) {
    loop {
        let Some((offset, run)) = layer.within(start..end).next() else { return };
        // Padding, an aggregate's client ID, or the end of a record.
        let filler =
            layer.bytes[run.clone()].iter().take_while(|byte| matches!(**byte, 0 | 1 | BREAK)).count();
        if offset == start && filler > 0 {
            start = start.saturating_add(filler as u64);
            continue;
        }
        let Some(bundle) = decode(layer, start..end, depth, cx) else {
            // The last packet may end inside the next bundle's primary block.
            let is_cut = offset == start
                && run.len() < CUT_PRIMARY
                && bundle::probe(&layer.bytes[run], cx.schemes) == Err(Error::Short);
            if !is_cut || layer.within(start..end).nth(1).is_some() {
                layer.doubt_within(start..end, NotRedacted::Unreadable);
            }
            return;
        };
        for block in bundle.blocks.iter().filter(|block| block.kind == PAYLOAD_BLOCK) {
            let place = |range: &Range<u64>| {
                start.saturating_add(range.start)..start.saturating_add(range.end).min(end)
            };
            payload(layer, &bundle, block, place(&block.data), cx);
            renew_crc(layer, block, place(&block.range));
        }
        // With no payload block, some other block has swallowed it or stands for it.
        if bundle.payload().is_none() && (bundle.complete || bundle.blocks.iter().any(|block| block.unknown))
        {
            layer.doubt_within(start..start.saturating_add(bundle.size), NotRedacted::Unreadable);
        }
        start = start.saturating_add(bundle.size.max(1));
        if !bundle.complete {
            // After a payload there is room only for its CRC.
            let allowed = if bundle.payload().is_some() { CUT_TRAILER } else { CUT_HEADER };
            if layer.within(start.saturating_add(allowed)..end).next().is_some() {
                layer.doubt_within(start..end, NotRedacted::Unreadable);
            }
            return;
        }
    }
}

fn payload(layer: &mut Layer, host: &Bundle, block: &Block, data: Range<u64>, cx: &Context<'_>) {
    if let Some(inner) = &host.inner {
        let is_it = |at: &u64| {
            decode(layer, *at..data.end, inner.depth, cx).is_some_and(|found| found.primary == inner.primary)
        };
        match (data.start..data.start.saturating_add(LONGEST_WRAPPER))
            .find(|at| opens_bundle(layer, *at) && is_it(at))
        {
            Some(start) => blank(layer, start..data.end, inner.depth, cx),
            None => layer.doubt_within(data, NotRedacted::Unreadable),
        }
    } else if host.is_admin_record() && !block.encrypted {
        // A report or a signal is made of EIDs and numbers. Any other record may carry anything.
        let kind = host.record.as_ref().and_then(|record| record.kind);
        if kind.is_none_or(|kind| kind == RecordKind::EncapsulatedBundle) {
            layer.doubt_within(data, NotRedacted::Record);
        }
    } else if host.nonconformance == Some(Nonconformance::IndefiniteLengthData) {
        layer.doubt_within(data, NotRedacted::Unreadable);
    } else {
        layer.blank_within(data);
    }
}

fn opens_bundle(layer: &Layer, at: u64) -> bool {
    layer
        .within(at..u64::MAX)
        .next()
        .is_some_and(|(_, run)| matches!(layer.bytes[run.start], 6 | 0x80..=0x9f | 0xd9))
}

/// A good CRC stays good, and no longer tells of the payload. A bad one stays as it was.
fn renew_crc(layer: &mut Layer, block: &Block, offsets: Range<u64>) {
    let Some((_, run)) = layer.within(offsets).next().filter(|_| block.crc == CrcStatus::Good) else {
        return;
    };
    bundle::rewrite_crc(&mut layer.bytes[run], block.crc_type);
}
