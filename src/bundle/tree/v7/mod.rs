//! BPv7's primary block, and the headers and CRCs of its canonical blocks (RFC 9171 §4.3).

mod bpsec;
mod extension;
mod record;
mod timestamp;

use std::ops::Range;

use compact_str::format_compact;

use super::cursor::{Cursor, Located};
use super::dissector::Dissector;
use super::fields::{bpv7, others};
use super::time::{self, MILLISECOND};
use crate::base::text::hex;
use crate::base::wire::Reader;
use crate::base::wire::cbor::{BREAK, Head};
use crate::bundle::block::{Block, BlockRef, PAYLOAD_BLOCK};
use crate::bundle::crc::{CrcStatus, rewrite_crc};
use crate::fields::{Expert, FieldValue, Tree};

pub fn dissect<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>) {
    let bundle = dissector.bundle;
    tree.add_hidden(&bpv7::HEAD, bundle.raw.get(&(0..bundle.primary.range.start)));
    dissector.block(tree, BlockRef::Primary, "Primary block", primary);
    dissector.canonical_blocks(tree, extension::name, canonical);
    let end = bundle.blocks.last().map_or(&bundle.primary.range, |block| &block.range).end;
    if let (true, [.., BREAK]) =
        (bundle.complete, bundle.raw.get(&(end.max(bundle.size.saturating_sub(1))..bundle.size)))
    {
        tree.add_hidden(&bpv7::BREAK, &[BREAK][..]);
    }
}

/// The values are the decoder's, so that an odd block reads here as it does everywhere else.
fn primary<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>) {
    let (bundle, primary) = (dissector.bundle, &dissector.bundle.primary);
    let mut items = dissector.cursor(&primary.range).array().unwrap_or_default();
    dissector.summarise(tree, "BPv7");
    tree.add_hidden(&bpv7::BLOCK, ());
    tree.add(&bpv7::VERSION, bundle.version, items.expect().range());
    tree.add(&bpv7::FLAGS, primary.flags, items.expect().range());
    tree.add(&bpv7::CRC_TYPE, primary.crc_type, items.expect().range());
    for index in 0..3 {
        items.next();
        dissector.place_eid(tree, index);
    }
    let pair = items.expect();
    let (created, sequence) = timestamp::read(pair).map_or((pair.range(), pair.range()), |(a, b)| (a.1, b.1));
    timestamp::time(tree, "Created", (primary.created, created));
    tree.add(&bpv7::SEQUENCE, primary.sequence, sequence);

    let mut numbers = items.clone().filter_map(|item| item.uint().ok());
    let mut next_range = || numbers.next().map_or(0..0, |(_, range)| range);
    let (lifetime, span) = (next_range(), time::span(primary.lifetime, MILLISECOND));
    tree.add(&bpv7::LIFETIME, primary.lifetime, lifetime.clone()).labelled("Lifetime");
    tree.add_hidden(&bpv7::LIFETIME_SPAN, span);
    if primary.created != 0 {
        tree.add_hidden(&bpv7::EXPIRES, time::since_1970(primary.created, MILLISECOND) + span);
    }
    time::expiry(dissector, tree, bundle.age.map(|age| time::span(age, MILLISECOND)), lifetime);
    if let Some((offset, total)) = primary.fragment {
        tree.add(&bpv7::FRAGMENT_OFFSET, offset, next_range());
        tree.add(&bpv7::TOTAL_LENGTH, total, next_range());
    }
    let mut placed = if primary.fragment.is_some() { 0..3 } else { 0..1 };
    let others = items.filter(|item| item.uint().is_err() || placed.next().is_none());
    trailer(dissector, tree, others, (primary.crc_type, primary.crc), &primary.range);
    if let Some(source) = bundle.eids.get(1) {
        timestamp::identity(
            tree,
            &bpv7::IDENTITY,
            &source.decoded,
            (primary.created, primary.sequence),
            primary.fragment,
        );
    }
}

fn canonical<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, block: &'a Block) {
    let mut header = dissector.cursor(&(block.range.start..block.data.start)).array().unwrap_or_default();
    tree.add_hidden(&bpv7::BLOCK, ());
    tree.add(&bpv7::BLOCK_TYPE, block.kind, header.expect().range()).labelled("Type");
    tree.add(&bpv7::BLOCK_NUMBER, block.number, header.expect().range()).labelled("Number");
    tree.add(&bpv7::BLOCK_FLAGS, block.flags, header.expect().range()).labelled("Flags");
    tree.add(&bpv7::CRC_TYPE, block.crc_type, header.expect().range());
    let head = header.expect();
    tree.add(&bpv7::DATA_LENGTH, block.data.end - block.data.start, head.range()).labelled("Length");
    bpsec::decryption(dissector.bundle, tree, block);

    let mut data = dissector.cursor(&block.content());
    let joined;
    if head.head() == Some(Head::Bytes(None)) && !block.is_decrypted() {
        // The decoder counts no chunk's head in the offsets of EIDs, so the same is done here.
        joined = join_chunks(data.rest());
        data = Cursor::new(&joined, data.offset());
    }
    let read = if block.kind == PAYLOAD_BLOCK {
        dissector.data(tree, &others::DATA, block);
        record::payload(dissector, tree, block, data)
    } else {
        extension::data(dissector, tree, block, data)
    };
    dissector.check(read);

    let mut rest = dissector.cursor(&(block.data.end..block.range.end));
    let items = std::iter::from_fn(|| {
        while rest.head() == Some(Head::Break) {
            rest.u8().ok()?;
        }
        (!rest.is_empty()).then(|| rest.item())
    });
    trailer(dissector, tree, items, (block.crc_type, block.crc), &block.range);
}

fn join_chunks(chunks: &[u8]) -> Vec<u8> {
    let (mut reader, mut joined) = (Reader::new(chunks), Vec::new());
    while let Ok(Head::Bytes(Some(length))) = reader.head() {
        joined.extend(reader.take(length.min(reader.rest().len() as u64)).unwrap_or_default());
    }
    joined
}

/// Adds a block's last items. As for the decoder, the last byte string among them is its CRC.
fn trailer<'a, 'b>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    items: impl Iterator<Item = Cursor<'b>>,
    (crc_type, status): (u8, CrcStatus),
    block: &Range<u64>,
) {
    let mut items: smallvec::SmallVec<[_; 2]> = items.collect();
    let last = items.iter().rposition(|item| item.byte_string().is_ok()).filter(|_| crc_type != 0);
    let value = last.and_then(|index| items.remove(index).byte_string().ok());
    let _ = dissector.list(tree, items.into_iter(), |dissector, tree, item| {
        dissector.cbor.unfold(tree, "Unexpected item", item);
        Ok(())
    });
    let code = match status {
        CrcStatus::Absent => return,
        CrcStatus::Bad => 0_u8,
        CrcStatus::Good => 1,
        CrcStatus::Unchecked => 2,
    };
    let (bytes, range): Located<&[u8]> = value.map_or((&[], 0..0), |value| (value.rest(), value.range()));
    if matches!(bytes.len(), 2 | 4) {
        let number = bytes.iter().fold(0_u32, |number, byte| number << 8 | u32::from(*byte));
        // The field has four digits, so a CRC-32C needs its leading zeros added.
        let padded = (bytes.len() == 4 && number >> 28 == 0).then(|| format_compact!("{number:#010x}"));
        tree.add_hidden(&bpv7::CRC, FieldValue::from(number).printed_as(padded));
    }
    if status == CrcStatus::Bad {
        tree.add_hidden(&bpv7::FAILED_CRC, ());
    }
    tree.add(&bpv7::CRC_STATUS, code, range.clone()).labelled("CRC").with(|node| {
        let expected =
            || expected_crc(dissector, block, &range, crc_type).filter(|_| status == CrcStatus::Bad);
        node.value = match (status, value) {
            (CrcStatus::Unchecked, None) => "not checked".into(),
            (CrcStatus::Unchecked, Some(_)) => {
                format!("0x{} (not checked)", hex(&bytes[..bytes.len().min(8)]))
            }
            (_, None) => "absent (bad)".into(),
            (_, Some(_)) => {
                let expected = expected().map(|crc| format!(", should be 0x{crc}")).unwrap_or_default();
                format!("0x{} ({}{expected})", hex(&bytes[..bytes.len().min(8)]), status.name())
            }
        };
        node.expert = (status == CrcStatus::Bad).then_some(Expert::BadCrc);
    });
}

/// It is known only if all of the block was kept, and it ends with a CRC of the right size.
fn expected_crc(
    dissector: &Dissector<'_>,
    block: &Range<u64>,
    value: &Range<u64>,
    crc_type: u8,
) -> Option<String> {
    let kept = dissector.cursor(block);
    let is_indefinite = kept.head() == Some(Head::Array(None));
    let is_last = value.end + u64::from(is_indefinite) == block.end;
    (kept.range() == *block && is_last && value.end - value.start == 2 * u64::from(crc_type)).then(|| {
        let mut bytes = kept.rest().to_vec();
        rewrite_crc(&mut bytes, crc_type);
        hex(&bytes[(value.start - block.start) as usize..(value.end - block.start) as usize])
    })
}
