//! The data of BPv7's extension blocks.

use super::bpsec;
use crate::base::text::counted;
use crate::base::wire::cbor::Head;
use crate::bundle::block::Block;
use crate::bundle::block::v7_type::{
    BCB, BIB, BUNDLE_AGE, CREB_BPLIB, CREB_ION, CTEB_BPLIB, CTEB_ION, HOP_COUNT, PREVIOUS_NODE,
};
use crate::bundle::tree::cursor::{Cursor, Result};
use crate::bundle::tree::dissector::Dissector;
use crate::bundle::tree::fields::{bpsec as security, bpv7, others};
use crate::fields::{HeaderField, Tree};

/// ION's types. They are for private use, so a block is taken for one only if it has the shape.
const QUALITY_OF_SERVICE: u64 = 193;
const MULTICAST: u64 = 195;

pub fn name(block: &Block, data: Cursor<'_>) -> Option<&'static str> {
    let numbers = || data.array().ok()?.try_fold(0, |count, item| item.uint().ok().map(|_| count + 1));
    match block.kind {
        QUALITY_OF_SERVICE if !block.is_ciphertext() && numbers() == Some(4) => {
            Some("Quality of service (ION)")
        }
        MULTICAST if !block.is_ciphertext() && numbers().is_some() => Some("Multicast (ION)"),
        // These types have only one structure, so other data is malformed and not unknown.
        BUNDLE_AGE | HOP_COUNT => Block { unknown: false, ..block.clone() }.name(7),
        _ => block.name(7),
    }
}

pub fn data<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    block: &Block,
    data: Cursor<'_>,
) -> Result {
    if let BIB | BCB = block.kind {
        tree.add_hidden(&security::BLOCK, ());
        tree.add_hidden(if block.kind == BIB { &security::BIB } else { &security::BCB }, ());
    }
    let is_known = !block.is_ciphertext() && name(block, data).is_some();
    let read = if is_known { decode(dissector, tree, block.kind, data) } else { Ok(()) };
    if !is_known || read.is_err() {
        dissector.data(tree, &others::DATA, block);
    }
    if !is_known {
        dissector.unfold(tree, block, data);
    }
    read
}

fn decode<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, kind: u64, mut data: Cursor<'_>) -> Result {
    if let BIB | BCB = kind {
        return bpsec::block(dissector, tree, kind, data);
    }
    let item = data.item();
    match kind {
        PREVIOUS_NODE => dissector.summarising_eid(tree, item)?,
        BUNDLE_AGE => {
            let mut shown = String::new();
            tree.put(&bpv7::AGE, item.uint()?).labelled("Age").with(|node| shown.clone_from(&node.value));
            dissector.summarise(tree, shown);
        }
        HOP_COUNT => {
            let mut items = item.array()?;
            let (limit, count) = (items.expect().uint()?, items.expect().uint()?);
            dissector.summarise(tree, format_args!("{} of {}", count.0, limit.0));
            tree.put(&bpv7::HOP_LIMIT, limit);
            tree.put(&bpv7::HOP_COUNT, count);
            items.expect().end()?;
        }
        CTEB_ION | CTEB_BPLIB => {
            ccsds(dissector, tree, item, &[&others::CTEB_SEQUENCE, &others::CTEB_ID], &["Custodian"])?;
        }
        CREB_ION | CREB_BPLIB => {
            let numbers = [&others::CREB_SEQUENCE, &others::CREB_ID, &others::CREB_REQUESTS];
            ccsds(dissector, tree, item, &numbers, &["Block source", "Reports to"])?;
        }
        QUALITY_OF_SERVICE => {
            let fields =
                [&others::QOS_FLAGS, &others::QOS_PRIORITY, &others::QOS_ORDINAL, &others::QOS_LABEL];
            for (field, item) in fields.into_iter().zip(item.array()?) {
                let mut shown = String::new();
                tree.put(field, item.uint()?).with(|node| shown.clone_from(&node.value));
                if std::ptr::eq(field, &raw const others::QOS_PRIORITY) {
                    dissector.summarise(tree, shown);
                }
            }
        }
        _ => {
            let count = std::fmt::from_fn(|f| {
                f.write_str(&counted(item.array().map_or(0, Iterator::count) as u64, "node"))
            });
            dissector.summarise(tree, count);
            dissector.list(tree, item.array()?, |_, tree, node| {
                tree.put(&others::MULTICAST_NODE, node.uint()?);
                Ok(())
            })?;
        }
    }
    data.end()
}

/// A CTEB or a CREB: numbers and then EIDs, of which the last may be left out.
fn ccsds<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    item: Cursor<'_>,
    numbers: &[&'static HeaderField],
    eids: &[&str],
) -> Result {
    let (mut numbers, mut eids) = (numbers.iter(), eids.iter());
    if let Ok((sequence, _)) = item.array()?.expect().uint() {
        dissector.summarise(tree, format_args!("number {sequence}"));
    }
    for item in item.array()? {
        if let (Some(Head::Unsigned(number)), Some(field)) = (item.head(), numbers.clone().next()) {
            numbers.next();
            tree.add(field, number, item.range());
        } else {
            dissector.eid(tree, item)?.labelled(eids.next().unwrap_or(&"EID"));
        }
    }
    Ok(())
}
