//! BPv6's primary block, and the headers of its other blocks (RFC 5050 §4.5).

mod extension;
mod record;
mod security;
mod timestamp;

use compact_str::format_compact;

use super::cursor::{Cursor, Result};
use super::dissector::Dissector;
use super::eid::as_negative;
use super::fields::bpv6;
use super::time;
use crate::base::text::hex;
use crate::base::wire::Reader;
use crate::bundle::block::{Block, BlockRef, PAYLOAD_BLOCK};
use crate::bundle::v6::{Dictionary, HAS_REFERENCES, RawPrimary};
use crate::fields::{FieldValue, Tree};

pub fn dissect<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>) {
    let bundle = dissector.bundle;
    let mut reader = Reader::new(bundle.raw.get(&bundle.primary.range));
    let read =
        RawPrimary::read_numbers(&mut reader).and_then(|mut raw| raw.read_rest(&mut reader).map(|()| raw));
    let dictionary = read.map_or(Dictionary { bytes: &[], at: 0 }, |raw| raw.dictionary);
    dissector.block(tree, BlockRef::Primary, "Primary block", |dissector, tree| {
        primary(dissector, tree, dictionary);
    });
    dissector.canonical_blocks(tree, extension::name, |dissector, tree, block| {
        let read = canonical(dissector, tree, block, dictionary);
        dissector.check(read);
    });
}

fn primary<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, dictionary: Dictionary<'_>) {
    let (bundle, primary) = (dissector.bundle, &dissector.bundle.primary);
    let mut cursor = dissector.cursor(&primary.range);
    // The version is one byte below 128, and so reads as an SDNV too.
    let next = |cursor: &mut Cursor<'_>| cursor.sdnv().unwrap_or((0, 0..0));
    dissector.summarise(tree, "BPv6");
    tree.add(&bpv6::VERSION, bundle.version, next(&mut cursor).1);
    let (_, range) = next(&mut cursor);
    // Wireshark prints and compares the bytes of the SDNV, and not its value.
    let sent = Some(bundle.raw.get(&range)).filter(|sent| sent.len() > 1);
    let printed = sent.map(|sent| format_compact!("0x{:0>16}", hex(sent)));
    let as_number = sent.map(|sent| sent.iter().fold(0, |number: u64, byte| number << 8 | u64::from(*byte)));
    tree.add(&bpv6::FLAGS, FieldValue::from(primary.flags).printed_as(printed).aliased(as_number), range);
    for (field, shift) in [(&bpv6::GENERAL_FLAGS, 0), (&bpv6::SERVICE_FLAGS, 7), (&bpv6::REPORT_FLAGS, 14)] {
        tree.add_hidden(field, primary.flags >> shift & 0x7f);
    }
    tree.put(&bpv6::PRIMARY_LENGTH, next(&mut cursor)).labelled("Length");
    for (index, [.., scheme, ssp]) in bpv6::PRIMARY_EIDS.iter().enumerate() {
        let offsets = [(scheme, "Scheme offset", next(&mut cursor)), (ssp, "SSP offset", next(&mut cursor))];
        let Some(eid) = dissector.place_eid(tree, index) else { continue };
        eid.children(|tree| {
            for (field, label, (offset, range)) in offsets {
                let item = tree
                    .add(field, FieldValue::from(offset).aliased(as_negative(offset)), range)
                    .labelled(label);
                // With no dictionary, they are the node and the service, which are shown already.
                if dictionary.bytes.is_empty() {
                    item.hide();
                }
            }
        });
    }
    timestamp::created(tree, &bpv6::CREATED, (primary.created, next(&mut cursor).1));
    timestamp::sequence(
        tree,
        [&bpv6::SEQUENCE, &bpv6::LONG_SEQUENCE],
        (primary.sequence, next(&mut cursor).1),
    );
    let (_, lifetime) = next(&mut cursor);
    tree.add(&bpv6::LIFETIME, primary.lifetime, lifetime.clone()).labelled("Lifetime");
    let age = |block| extension::age(block, dissector.cursor(&block.data));
    let age = bundle.blocks.iter().find_map(age).map(|(age, _)| time::span(age, time::MICROSECOND));
    time::expiry(dissector, tree, age, lifetime);
    let (length, range) = next(&mut cursor);
    let _ = cursor.take(length);
    let item = tree.add(&bpv6::DICTIONARY_LENGTH, length, range.start..cursor.offset());
    if length == 0 {
        item.shown_as("none (CBHE)");
    }
    if let Some((offset, total)) = primary.fragment {
        tree.add(&bpv6::FRAGMENT_OFFSET, offset, next(&mut cursor).1);
        tree.add(&bpv6::TOTAL_LENGTH, total, next(&mut cursor).1);
    }
}

fn canonical<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    block: &Block,
    dictionary: Dictionary<'_>,
) -> Result {
    let mut header = dissector.cursor(&(block.range.start..block.data.start));
    let is_payload = block.kind == PAYLOAD_BLOCK;
    let (kind, length) = if is_payload {
        (&bpv6::PAYLOAD_TYPE, &bpv6::PAYLOAD_LENGTH)
    } else {
        (&bpv6::BLOCK_TYPE, &bpv6::BLOCK_LENGTH)
    };
    let range = header.u8().map_or(0..0, |(_, range)| range);
    tree.add(kind, block.kind, range).labelled("Type").shown_as(block.kind);
    // Wireshark gives the payload's flags two digits, and other blocks' eight.
    let printed = is_payload.then(|| format_compact!("{:#04x}", block.flags));
    let range = header.sdnv().map_or(0..0, |(_, range)| range);
    tree.add(&bpv6::BLOCK_FLAGS, FieldValue::from(block.flags).printed_as(printed), range).labelled("Flags");
    if block.flags & HAS_REFERENCES != 0 {
        for _ in 0..header.sdnv()?.0 {
            let (scheme, ssp) = (header.sdnv()?, header.sdnv()?);
            let (_, range) = dictionary.eid((scheme.0, ssp.0, scheme.1.start..ssp.1.end), true);
            dissector.eid(tree, Cursor::new(&[], range.start))?.labelled("EID reference");
        }
    }
    tree.add(length, block.data.end - block.data.start, header.range()).labelled("Length");
    let data = dissector.cursor(&block.data);
    if is_payload {
        dissector.data(tree, &bpv6::PAYLOAD, block);
        record::payload(dissector, tree, block, data)
    } else {
        extension::data(dissector, tree, block, data)
    }
}
