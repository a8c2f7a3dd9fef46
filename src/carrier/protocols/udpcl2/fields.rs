//! The fields of UDPCLv2's messages, under the names of its Wireshark plugin.

use super::{PEER_CONFIRMATION, PEER_PROBE, SENDER_NODE_ID, TRANSFER};
use crate::base::text::SECOND;
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result};
use crate::carrier::dissector::{Cursor, Dissector, node_id};
use crate::carrier::message::Message;
use crate::carrier::summary::Summary;
use crate::fields::{Codes, Expert, HeaderField, Kind, Tree, fields};

pub static DISSECTOR: Dissector = Dissector {
    fields: &[FIELDS],
    repeated: REPEATED,
    anomalies: &[],
    transfer_field: None,
    node_field: None,
    title: "UDPCL",
    name,
    dissect,
    summarise,
};

pub static UDPCL: HeaderField =
    HeaderField { name: "udpcl", label: "Carried by UDPCL, bare or version 2", kind: Kind::Protocol };

const SENDER_LISTEN: u64 = 3;
const DTLS_INITIATION: u64 = 5;
const ECN_COUNTS: u64 = 8;
const KEYS: Codes = &[
    (1, "extension support"),
    (TRANSFER, "transfer"),
    (SENDER_LISTEN, "sender listen"),
    (SENDER_NODE_ID, "sender node ID"),
    (DTLS_INITIATION, "DTLS initiation"),
    (PEER_PROBE, "peer probe"),
    (PEER_CONFIRMATION, "peer confirmation"),
    (ECN_COUNTS, "ECN counts"),
];
/// RFC 7122 §3.4.
const KEEPALIVE: &[u8] = &[0; 4];
const MILLISECOND: i64 = SECOND / 1000;

fields! { static FIELDS {
    PADDING = "udpcl.padding", Kind::Size, "Length of padding or a keepalive";
    ITEM_COUNT = "udpcl.ext", Kind::Number, "Extension items";
    HAS_TRANSFER = "udpcl.ext.xfer", Kind::Protocol, "A transfer item";
    TRANSFER_ID = "udpcl.ext.xfer.id", Kind::Number, "Transfer ID";
    TOTAL_LENGTH = "udpcl.ext.xfer.total_len", Kind::Size, "Total length";
    OFFSET = "udpcl.ext.xfer.frag_offset", Kind::Number, "Segment offset";
    DATA_LENGTH = "udpcl.ext.xfer.data_len", Kind::Size, "Segment length";
    DATA = "udpcl.ext.xfer.data", Kind::Bytes, "Data";
    LISTEN_INTERVAL = "udpcl.ext.rtn.interval", Kind::Ticks(MILLISECOND), "Listening interval";
    NODE_ID = "udpcl.ext.nodeid.str", Kind::Eid, "Node ID";
    STARTS_DTLS = "udpcl.ext.starttls", Kind::Protocol, "A request to start DTLS";
    PROBE_NONCE = "udpcl.ext.peer_probe.nonce", Kind::Hex(16), "Probe's nonce";
    PROBE_SEQUENCE = "udpcl.ext.peer_probe.seqno", Kind::Number, "Probe's sequence number";
    PROBE_DELAY = "udpcl.ext.peer_probe.delay", Kind::Ticks(MILLISECOND), "Confirmation delay";
    CONFIRMED_NONCE = "udpcl.ext.peer_confirm.nonce", Kind::Hex(16), "Confirmed nonce";
    SINCE_PROBE = "udpcl.ext.peer_confirm.time_last_probe", Kind::Seconds, "Time since the latest probe";
    PROBE_PACKET = "udpcl.ext.peer_confirm.probe_rev", Kind::Number, "Packet of the latest probe";
    ECT_0 = "udpcl.ext.ecn_counts.ect0", Kind::Number, "ECT(0) count";
    ECT_1 = "udpcl.ext.ecn_counts.ect1", Kind::Number, "ECT(1) count";
    CONGESTED = "udpcl.ext.ecn_counts.ce", Kind::Number, "CE count";
} }

fields! { static REPEATED {
    KEY = "udpcl.ext.id", Kind::Coded(KEYS), "Extension item";
    VALUE = "udpcl.ext.value", Kind::Bytes, "Value, as CBOR";
    CONFIRMED_OFFSET = "udpcl.ext.peer_confirm.offset", Kind::Number, "Offset of confirmed probes";
    CONFIRMED_LENGTH = "udpcl.ext.peer_confirm.length", Kind::Number, "Length of confirmed probes";
} }

fn name(message: &Message) -> &'static str {
    match &message.bytes[..] {
        KEEPALIVE => "Keepalive",
        [0, ..] => "Padding",
        _ => "Extension Map",
    }
}

fn dissect<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    if cursor.reader.peek()? == 0 {
        tree.add(&PADDING, cursor.message.length, 0..cursor.message.length);
        return Ok(());
    }
    let mut entries = cursor.reader.map()?;
    entries.left().inspect(|count| _ = tree.add(&ITEM_COUNT, *count, 0..cursor.position()));
    while entries.next(&mut cursor.reader)? {
        let (key, known) = match cursor.reader.upcoming()? {
            Head::Unsigned(key) => (i128::from(key), Some(key)),
            Head::Negative(key) => (-1 - i128::from(key), None),
            _ => return Err(Error::Invalid),
        };
        cursor.within(tree.add(&KEY, key, 0..0), |cursor, tree| {
            cursor.reader.head()?;
            if known == Some(TRANSFER) {
                return transfer(cursor, tree);
            }
            // A value of the wrong shape does not hide the items after it.
            let (mut value, start) = (*cursor, cursor.position());
            cursor.reader.skip()?;
            if item(&mut value, tree, known).is_err() {
                tree.text("Malformed value", "", start..cursor.position()).expert(Expert::Malformed);
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn transfer<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    tree.add_hidden(&HAS_TRANSFER, ());
    let mut items = cursor.reader.array()?;
    cursor.number(tree, &TRANSFER_ID, |reader| items.uint(reader))?;
    if let Head::Unsigned(_) = cursor.reader.upcoming()? {
        cursor.number(tree, &TOTAL_LENGTH, |reader| items.uint(reader))?;
        cursor.number(tree, &OFFSET, |reader| items.uint(reader))?;
    }
    items.expect(&mut cursor.reader)?;
    let length = cursor.number(tree, &DATA_LENGTH, |reader| reader.bytes_length()?.ok_or(Error::Invalid))?;
    cursor.data(tree, Some(&DATA), length)?;
    items.finish(&mut cursor.reader).map(drop)
}

fn item<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>, key: Option<u64>) -> Result<()> {
    let start = cursor.position();
    match key {
        Some(SENDER_LISTEN) => _ = cursor.number(tree, &LISTEN_INTERVAL, Reader::uint)?,
        Some(SENDER_NODE_ID) => {
            let Head::Text(length) = cursor.reader.untagged()? else { return Err(Error::Invalid) };
            let uri = cursor.reader.content(length)?;
            if !uri.is_empty() {
                tree.add(&NODE_ID, node_id(&uri), start..cursor.position());
            }
        }
        Some(DTLS_INITIATION) => tree.add_hidden(&STARTS_DTLS, ()),
        Some(PEER_PROBE) => numbers(cursor, tree, [&PROBE_NONCE, &PROBE_SEQUENCE, &PROBE_DELAY])?,
        Some(PEER_CONFIRMATION) => {
            numbers(cursor, tree, [&CONFIRMED_NONCE])?;
            cursor.answer(tree, &PROBE_PACKET, Some(&SINCE_PROBE));
            let mut items = cursor.reader.array()?;
            for field in [&CONFIRMED_OFFSET, &CONFIRMED_LENGTH].into_iter().cycle() {
                if !items.next(&mut cursor.reader)? {
                    break;
                }
                cursor.number(tree, field, Reader::uint)?;
            }
        }
        Some(ECN_COUNTS) => numbers(cursor, tree, [&ECT_0, &ECT_1, &CONGESTED])?,
        _ => {
            let value = cursor.reader.item()?;
            tree.add(&VALUE, value, start..cursor.position());
        }
    }
    Ok(())
}

/// The first items of an array.
fn numbers<'a, const N: usize>(
    cursor: &mut Cursor<'a>,
    tree: &mut Tree<'a>,
    fields: [&'static HeaderField; N],
) -> Result<()> {
    let mut items = cursor.reader.array()?;
    fields.into_iter().try_for_each(|field| cursor.number(tree, field, |reader| items.uint(reader)).map(drop))
}

fn summarise(summary: &mut Summary<'_, '_>) {
    /// A map may hold thousands.
    const MOST_ITEMS: usize = 8;
    summary.field("", &PADDING, " bytes");
    summary.field("transfer ", &TRANSFER_ID, "");
    match [&DATA_LENGTH, &OFFSET, &TOTAL_LENGTH].map(|field| summary.number(field)) {
        [Some(length), Some(offset), Some(total)] => {
            summary.add(&[&length, &" bytes at ", &offset, &" of ", &total]);
        }
        _ => summary.field("", &DATA_LENGTH, " bytes"),
    }
    summary.eid(&NODE_ID);
    for key in summary.numbers(&KEY).filter(|key| ![TRANSFER, SENDER_NODE_ID].contains(key)).take(MOST_ITEMS)
    {
        match KEYS.iter().find(|(code, _)| *code == key) {
            Some((_, name)) => summary.add(&[name]),
            None => summary.add(&[&format!("item {}", key as i64).as_str()]),
        }
    }
}
