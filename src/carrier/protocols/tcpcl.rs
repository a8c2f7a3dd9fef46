//! The fields that both versions of TCPCL have. Wireshark gives those of sequence analysis version 4's names.

use crate::base::wire::{Reader, Result};
use crate::carrier::dissector::{Cursor, note};
use crate::carrier::message::Anomaly;
use crate::carrier::summary::Summary;
use crate::fields::{HeaderField, Kind, Tree, fields};

pub static TCPCL: HeaderField =
    HeaderField { name: "tcpcl", label: "Carried by TCPCL, version 3 or 4", kind: Kind::Protocol };

fields! { pub static FIELDS {
    CONTACT_HEADER = "tcpcl.contact_hdr", Kind::Protocol, "Contact header";
    MAGIC = "tcpcl.contact_hdr.magic", Kind::Bytes, "Magic";
    VERSION = "tcpcl.contact_hdr.version", Kind::Number, "Version";
    PEER_CONTACT = "tcpcl.contact_hdr.related", Kind::Number, "Packet of the peer's contact header";
    TOTAL_LENGTH = "tcpcl.v4.xfer.total_len", Kind::Size, "Announced length of the transfer";
    SEEN_LENGTH = "tcpcl.v4.xfer_segment.seen_len", Kind::Size, "Length of the transfer so far";
    SEGMENT_START = "tcpcl.v4.xfer_segment.related_start", Kind::Number, "Packet of the first segment";
    SEGMENT_SINCE_START = "tcpcl.v4.xfer_segment.time_since_start", Kind::Seconds, "Time since the first segment";
    ACK_START = "tcpcl.v4.xfer_ack.related_start", Kind::Number, "Packet of the first segment";
    ACK_SINCE_START = "tcpcl.v4.xfer_ack.time_since_start", Kind::Seconds, "Time since the first segment";
    ACK_SEGMENT = "tcpcl.v4.xfer_ack.related_seg", Kind::Number, "Packet of the acknowledged segment";
    ACK_DELAY = "tcpcl.v4.xfer_ack.time_diff", Kind::Seconds, "Time since the acknowledged segment";
    REFUSED_SEGMENT = "tcpcl.v4.xfer_refuse.related_seg", Kind::Number, "Packet of the refused transfer's latest segment";
} }

fields! { pub static ANOMALIES {
    BAD_MAGIC = "tcpcl.invalid_contact_magic", Kind::Protocol, "Wrong magic";
    BAD_VERSION = "tcpcl.invalid_contact_version", Kind::Protocol, "Unknown version";
    OTHER_VERSION = "tcpcl.mismatch_contact_version", Kind::Protocol, "Not the peer's version";
    SECOND_CONTACT = "tcpcl.contact_duplicate", Kind::Protocol, "A second contact header";
    NO_START = "tcpcl.v4.xfer_seg_missing_start", Kind::Protocol, "A segment of no open transfer";
    SECOND_START = "tcpcl.v4.xfer_seg_duplicate_start", Kind::Protocol, "The transfer starts again";
    UNRELATED_ACK = "tcpcl.xfer_ack_no_relation", Kind::Protocol, "Its segment was not seen";
    UNRELATED_REFUSAL = "tcpcl.v4.xfer_refuse_no_transfer", Kind::Protocol, "Its transfer was not seen";
} }

/// Whether a message is a contact header, though perhaps a wrong one.
pub fn is_contact_header(bytes: &[u8]) -> bool {
    bytes.starts_with(b"dtn")
}

/// `rest` reads what follows the version, if that is the carrier's own.
pub fn contact_header<'a>(
    cursor: &mut Cursor<'a>,
    tree: &mut Tree<'a>,
    own_version: u8,
    rest: impl FnOnce(&mut Cursor<'a>, &mut Tree<'a>) -> Result<()>,
) -> Result<()> {
    tree.add_hidden(&CONTACT_HEADER, ());
    if cursor.bytes(tree, &MAGIC, 4)? != b"dtn!" {
        note(tree, &BAD_MAGIC, true);
        return Ok(());
    }
    let version = cursor.number(tree, &VERSION, Reader::u8)?;
    note(tree, &BAD_VERSION, !matches!(version, 3 | 4));
    note(
        tree,
        &OTHER_VERSION,
        version != own_version || cursor.message.generated.has(Anomaly::VersionMismatch),
    );
    cursor.anomaly(tree, Anomaly::Duplicate, &SECOND_CONTACT);
    cursor.answer(tree, &PEER_CONTACT, None);
    if version == own_version { rest(cursor, tree) } else { Ok(()) }
}

/// Adds a segment's place in its transfer.
pub fn place_of_segment<'a>(cursor: &Cursor<'a>, tree: &mut Tree<'a>) {
    let generated = &cursor.message.generated;
    cursor.anomaly(tree, Anomaly::MissingStart, &NO_START);
    cursor.anomaly(tree, Anomaly::DuplicateStart, &SECOND_START);
    Cursor::generated(tree, &SEEN_LENGTH, generated.transfer.and(Some(cursor.message.data.end)));
    Cursor::generated(tree, &TOTAL_LENGTH, generated.total_length);
    Cursor::generated(tree, &SEGMENT_START, generated.start.map(|start| start.packet));
    Cursor::generated(tree, &SEGMENT_SINCE_START, generated.start.map(|start| start.delay));
}

pub fn acknowledged_segment<'a>(cursor: &Cursor<'a>, tree: &mut Tree<'a>) {
    let generated = &cursor.message.generated;
    Cursor::generated(tree, &TOTAL_LENGTH, generated.total_length);
    Cursor::generated(tree, &ACK_START, generated.start.map(|start| start.packet));
    Cursor::generated(tree, &ACK_SINCE_START, generated.start.map(|start| start.delay));
    cursor.answer(tree, &ACK_SEGMENT, Some(&ACK_DELAY));
    cursor.anomaly(tree, Anomaly::Unrelated, &UNRELATED_ACK);
}

pub fn refused_segment<'a>(cursor: &Cursor<'a>, tree: &mut Tree<'a>) {
    cursor.answer(tree, &REFUSED_SEGMENT, None);
    cursor.anomaly(tree, Anomaly::Unrelated, &UNRELATED_REFUSAL);
}

pub fn summarise_segment(
    summary: &mut Summary<'_, '_>,
    length: &'static HeaderField,
    flags: [&'static HeaderField; 2],
) {
    let (Some(length), offset) = (summary.number(length), summary.message.data.start) else { return };
    match flags.map(|flag| summary.has(flag)) {
        [true, is_last] => {
            summary.add(&[&length, &if is_last { " bytes, start and end" } else { " bytes, start" }]);
        }
        [false, is_last] => {
            summary.add(&[&length, &" bytes at ", &offset, &if is_last { ", end" } else { "" }]);
        }
    }
}
