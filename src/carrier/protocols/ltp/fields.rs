//! The fields of LTP's segments, under Wireshark's names.

use super::{
    AGGREGATING_CLIENTS, CANCEL_ACK_TO_RECEIVER, CANCEL_ACK_TO_SENDER, CANCEL_BY_RECEIVER, CANCEL_BY_SENDER,
    CANCEL_REASONS, GREEN_END_OF_BLOCK, RED_CHECKPOINT, RED_DATA, RED_END_OF_BLOCK, REPORT, REPORT_ACK,
};
use crate::base::text::counted;
use crate::base::wire::{Reader, Result, split};
use crate::bundle;
use crate::carrier::dissector::{Cursor, Dissector};
use crate::carrier::message::Message;
use crate::carrier::summary::Summary;
use crate::eid::Schemes;
use crate::fields::{Codes, FieldValue, HeaderField, Kind, Tree, fields};

pub static DISSECTOR: Dissector = Dissector {
    fields: &[FIELDS],
    repeated: REPEATED,
    anomalies: &[],
    transfer_field: Some(&SESSION),
    node_field: None,
    title: "LTP",
    name,
    dissect,
    summarise,
};

pub static LTP: HeaderField = HeaderField { name: "ltp", label: "Carried by LTP", kind: Kind::Protocol };

/// RFC 5326 §3.1.3.
const TYPES: Codes = &[
    (0, "red data"),
    (1, "red data, checkpoint"),
    (2, "red data, checkpoint, end of red part"),
    (3, "red data, checkpoint, end of block"),
    (4, "green data"),
    (7, "green data, end of block"),
    (8, "report"),
    (9, "report acknowledgment"),
    (12, "cancel from block sender"),
    (13, "cancel acknowledgment to block sender"),
    (14, "cancel from block receiver"),
    (15, "cancel acknowledgment to block receiver"),
];
/// RFC 5327.
const EXTENSION_TAGS: Codes = &[(0, "authentication"), (1, "cookie")];
/// A summary names so many of the ranges that a report lacks.
const MOST_HOLES: usize = 3;

fields! { static FIELDS {
    VERSION = "ltp.version", Kind::Number, "Version";
    TYPE = "ltp.type", Kind::HexCoded(2, TYPES), "Segment type";
    ENGINE = "ltp.session.orig", Kind::Number, "Session originator";
    SESSION = "ltp.session.number", Kind::Number, "Session number";
    HEADER_COUNT = "ltp.hdr.extn.cnt", Kind::Number, "Header extension count";
    TRAILER_COUNT = "ltp.trl.extn.cnt", Kind::Number, "Trailer extension count";
    CLIENT = "ltp.data.client.id", Kind::Number, "Client service ID";
    OFFSET = "ltp.data.offset", Kind::Number, "Offset";
    LENGTH = "ltp.data.length", Kind::Size, "Length";
    CHECKPOINT = "ltp.data.chkp", Kind::Number, "Checkpoint serial number";
    CHECKPOINT_REPORT = "ltp.data.rpt", Kind::Number, "Serial number of the report that it answers";
    REPORT_SERIAL = "ltp.rpt.sno", Kind::Number, "Report serial number";
    REPORT_CHECKPOINT = "ltp.rpt.chkp", Kind::Number, "Serial number of the checkpoint that it answers";
    UPPER_BOUND = "ltp.rpt.ub", Kind::Number, "Upper bound";
    LOWER_BOUND = "ltp.rpt.lb", Kind::Number, "Lower bound";
    CLAIM_COUNT = "ltp.rpt.clm.cnt", Kind::Number, "Reception claim count";
    UNCLAIMED = "ltp.rpt.gap_total", Kind::Size, "Bytes between the bounds that are not claimed";
    ACKNOWLEDGED = "ltp.rpt.ack.sno", Kind::Number, "Acknowledged report";
    CANCEL_REASON = "ltp.cancel.code", Kind::HexCoded(2, CANCEL_REASONS), "Reason for cancelling";
    LARGE_SERIAL = "ltp.serial_number_too_large", Kind::Protocol, "A serial number beyond the 32 bits that CCSDS allows";
    CANCEL_ACK = "ltp.cancel_ack", Kind::Protocol, "A cancel acknowledgment";
    PARTIAL = "ltp.partial_packet", Kind::Protocol, "A segment that the capture cut short";
} }

fields! { static REPEATED {
    HEADER_TAG = "ltp.hdr.extn.tag", Kind::HexCoded(2, EXTENSION_TAGS), "Header extension's tag";
    HEADER_LENGTH = "ltp.hdr.extn.len", Kind::Size, "Header extension's length";
    HEADER_VALUE = "ltp.hdr.extn.val", Kind::Bytes, "Header extension's value";
    TRAILER_TAG = "ltp.trl.extn.tag", Kind::HexCoded(2, EXTENSION_TAGS), "Trailer extension's tag";
    TRAILER_LENGTH = "ltp.trl.extn.len", Kind::Size, "Trailer extension's length";
    TRAILER_VALUE = "ltp.trl.extn.val", Kind::Bytes, "Trailer extension's value";
    AGGREGATED_CLIENT = "ltp.data.sda.client.id", Kind::Number, "Client service ID of an aggregated item";
    CLAIM_OFFSET = "ltp.rpt.clm.off", Kind::Number, "Claim's offset";
    CLAIM_LENGTH = "ltp.rpt.clm.len", Kind::Size, "Claim's length";
} }

fn name(message: &Message) -> &'static str {
    match message.bytes.first().copied().unwrap_or_default() {
        REPORT => "Report segment",
        REPORT_ACK => "Report-acknowledgment segment",
        CANCEL_BY_SENDER | CANCEL_BY_RECEIVER => "Cancel segment",
        CANCEL_ACK_TO_SENDER | CANCEL_ACK_TO_RECEIVER => "Cancel-acknowledgment segment",
        _ => "Data segment",
    }
}

fn dissect<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    let first = cursor.reader.u8()?;
    tree.add(&VERSION, first >> 4, 0..1);
    tree.add(&TYPE, first & 0xf, 0..1);
    cursor.number(tree, &ENGINE, Reader::sdnv)?;
    cursor.number(tree, &SESSION, Reader::sdnv)?;
    let (at, counts) = (cursor.position(), cursor.reader.u8()?);
    tree.add(&HEADER_COUNT, counts >> 4, at..at + 1);
    tree.add(&TRAILER_COUNT, counts & 0xf, at..at + 1);
    extensions(cursor, tree, counts >> 4, "Header extension", [&HEADER_TAG, &HEADER_LENGTH, &HEADER_VALUE])?;
    match first {
        RED_DATA..=GREEN_END_OF_BLOCK => data(cursor, tree, first)?,
        REPORT => report(cursor, tree)?,
        REPORT_ACK => serial(cursor, tree, &ACKNOWLEDGED)?,
        CANCEL_BY_SENDER | CANCEL_BY_RECEIVER => _ = cursor.number(tree, &CANCEL_REASON, Reader::u8)?,
        _ => tree.add_hidden(&CANCEL_ACK, present("(No Data)")),
    }
    extensions(
        cursor,
        tree,
        counts & 0xf,
        "Trailer extension",
        [&TRAILER_TAG, &TRAILER_LENGTH, &TRAILER_VALUE],
    )
}

/// The value of a field that has none, but for the text that tshark prints.
fn present(text: &str) -> FieldValue<'static> {
    FieldValue::from(()).printed_as(Some(text.into()))
}

fn extensions<'a>(
    cursor: &mut Cursor<'a>,
    tree: &mut Tree<'a>,
    count: u8,
    label: &str,
    [tag, length, value]: [&'static HeaderField; 3],
) -> Result<()> {
    (0..count).try_for_each(|_| {
        cursor.within(tree.text(label, "", 0..0), |cursor, tree| {
            cursor.number(tree, tag, Reader::u8)?;
            let length = cursor.number(tree, length, Reader::sdnv)?;
            cursor.bytes(tree, value, length).map(drop)
        })
    })
}

fn serial<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>, field: &'static HeaderField) -> Result<()> {
    // RFC 5326 allows it and HDTN always sends it, so a summary does not mention it.
    if cursor.number(tree, field, Reader::sdnv)? > u32::MAX.into() {
        tree.add_hidden(&LARGE_SERIAL, ());
    }
    Ok(())
}

fn data<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>, kind: u8) -> Result<()> {
    let client = cursor.number(tree, &CLIENT, Reader::sdnv)?;
    let (offset, length) =
        (cursor.number(tree, &OFFSET, Reader::sdnv)?, cursor.number(tree, &LENGTH, Reader::sdnv)?);
    if (RED_CHECKPOINT..=RED_END_OF_BLOCK).contains(&kind) {
        serial(cursor, tree, &CHECKPOINT)?;
        serial(cursor, tree, &CHECKPOINT_REPORT)?;
    }
    if cursor.message.missing > 0 {
        tree.add_hidden(&PARTIAL, present("<increase capture size?>"));
    }
    let (start, data) = (cursor.position(), cursor.data(tree, None, length)?);
    if offset == 0 && AGGREGATING_CLIENTS.contains(&client) {
        tree.last().children(|tree| aggregated_items(data, start, tree));
    }
    Ok(())
}

/// Only a bundle's own length tells where the next item starts, so they can be followed only from the block's start.
fn aggregated_items(data: &[u8], start: u64, tree: &mut Tree<'_>) {
    let (mut reader, schemes) = (Reader::new(data), Schemes::default());
    loop {
        let at = start + reader.position() as u64;
        let Ok(client) = reader.sdnv() else { return };
        tree.add(&AGGREGATED_CLIENT, client, at..start + reader.position() as u64);
        let Ok(Some(length @ 1..)) = bundle::probe(reader.rest(), &schemes) else { return };
        let _ = reader.take(split(reader.rest(), length).0.len() as u64);
    }
}

fn report<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    serial(cursor, tree, &REPORT_SERIAL)?;
    serial(cursor, tree, &REPORT_CHECKPOINT)?;
    let upper = cursor.number(tree, &UPPER_BOUND, Reader::sdnv)?;
    let lower = cursor.number(tree, &LOWER_BOUND, Reader::sdnv)?;
    let mut unclaimed = upper.saturating_sub(lower);
    for _ in 0..cursor.number(tree, &CLAIM_COUNT, Reader::sdnv)? {
        let (offset, length) = cursor.within(tree.text("Reception claim", "", 0..0), |cursor, tree| {
            Ok((
                cursor.number(tree, &CLAIM_OFFSET, Reader::sdnv)?,
                cursor.number(tree, &CLAIM_LENGTH, Reader::sdnv)?,
            ))
        })?;
        tree.last().shown_as(format_args!("{length} bytes at {}", lower.saturating_add(offset)));
        unclaimed = unclaimed.saturating_sub(length);
    }
    tree.add(&UNCLAIMED, unclaimed, 0..0);
    Ok(())
}

fn summarise(summary: &mut Summary<'_, '_>) {
    let [Some(kind), Some(engine), Some(session)] = [&TYPE, &ENGINE, &SESSION].map(|it| summary.number(it))
    else {
        return;
    };
    summary.add(&[&"session ", &engine, &"/", &session]);
    match kind as u8 {
        REPORT => summarise_report(summary),
        REPORT_ACK => summary.field("report ", &ACKNOWLEDGED, ""),
        CANCEL_BY_SENDER => summary.add(&[&"by the sender"]),
        CANCEL_BY_RECEIVER => summary.add(&[&"by the receiver"]),
        CANCEL_ACK_TO_SENDER => summary.add(&[&"to the sender"]),
        CANCEL_ACK_TO_RECEIVER => summary.add(&[&"to the receiver"]),
        _ => {
            let data = &summary.message.data;
            summary.add(&[&(data.end - data.start), &" bytes at ", &data.start]);
            summary.code(&TYPE);
            summary.field("serial ", &CHECKPOINT, "");
        }
    }
    summary.code(&CANCEL_REASON);
}

/// What a report lacks is what the sender will resend.
fn summarise_report(summary: &mut Summary<'_, '_>) {
    summary.field("report ", &REPORT_SERIAL, "");
    let [Some(lower), Some(upper)] = [&LOWER_BOUND, &UPPER_BOUND].map(|it| summary.number(it)) else {
        return;
    };
    let claims = summary.numbers(&CLAIM_OFFSET).zip(summary.numbers(&CLAIM_LENGTH));
    let claims = claims.map(|(offset, length)| (lower.saturating_add(offset), length));
    let (mut next, mut holes) = (lower, 0);
    for (start, length) in claims.chain([(upper, 0)]) {
        if start > next && next < upper {
            holes += 1;
            if holes <= MOST_HOLES {
                summary.add(&[&"lacks ", &(start.min(upper) - next), &" bytes at ", &next]);
            }
        }
        next = next.max(start.saturating_add(length));
    }
    match holes {
        0 => summary.add(&[&"has all ", &upper.saturating_sub(lower), &" bytes at ", &lower]),
        1..=MOST_HOLES => {}
        _ => summary.add(&[&"and ", &counted((holes - MOST_HOLES) as u64, "more range").as_str()]),
    }
}
