//! What the payloads of both versions share: the type of a record, and the content of an ordinary payload.

use std::fmt;
use std::ops::Range;

use super::cursor::{Cursor, Result};
use super::dissector::Dissector;
use super::fields::others;
use crate::base::text::counted;
use crate::bundle::block::Block;
use crate::bundle::model::Bundle;
use crate::bundle::record::{Record, RecordKind};
use crate::fields::{HeaderField, Tree};

/// Whether a payload is only part of what its source sent.
pub fn is_fragment(bundle: &Bundle, block: &Block) -> bool {
    bundle
        .primary
        .fragment
        .is_some_and(|(offset, total)| offset > 0 || block.data.end - block.data.start < total)
}

/// Adds a record's type.
pub fn kind(
    dissector: &mut Dissector<'_>,
    tree: &mut Tree<'_>,
    field: &'static HeaderField,
    (record, code): (&Record, u64),
    range: Range<u64>,
) {
    let name = record.kind.map_or("Unknown record", RecordKind::name);
    let joined = if range.is_empty() { ", joined from fragments" } else { "" };
    tree.add(field, code, range).labelled("Record").shown_as(format_args!("{name} ({code}){joined}"));
    match &record.report {
        Some(report) => dissector.summarise(tree, format_args!("{name}, {report}")),
        None => dissector.summarise(tree, name),
    }
}

/// A payload with no record that was read.
pub fn ordinary<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    block: &Block,
    mut data: Cursor<'_>,
) -> Result {
    let bundle = dissector.bundle;
    if dissector.record(block).is_some_and(|record| record.kind == Some(RecordKind::Capsule)) {
        let (count, range) = data.sdnv()?;
        dissector.summarise(tree, fmt::from_fn(|f| write!(f, "Capsule of {}", counted(count, "bundle"))));
        tree.add(&others::CAPSULE_COUNT, count, range);
        let lengths = (1..count).map_while(|_| data.split_off(|rest| rest.sdnv().map(drop)));
        return dissector.list(tree, lengths, |_, tree, mut length| {
            tree.put(&others::BIBE_LENGTH, length.sdnv()?);
            Ok(())
        });
    }
    match bundle.primary.fragment {
        Some((1.., _)) => {}
        Some((0, total)) => dissector.unfold_start(tree, block, data, total),
        None => dissector.unfold(tree, block, data),
    }
    let is_unreadable = bundle.is_admin_record() && !block.is_ciphertext() && !is_fragment(bundle, block);
    if is_unreadable && bundle.record.is_none() { data.array()?.expect().uint().map(drop) } else { Ok(()) }
}
