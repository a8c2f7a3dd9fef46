//! The fields of TCPCLv4's messages, under Wireshark's names.

use super::{
    CAN_TLS, END, KEEPALIVE, MSG_REJECT, REFUSAL_REASONS, REJECTION_REASONS, REPLY, SESS_INIT, SESS_TERM,
    START, TERMINATION_REASONS, TRANSFER_LENGTH, XFER_ACK, XFER_REFUSE, XFER_SEGMENT,
};
use crate::base::text::SECOND;
use crate::base::wire::{Reader, Result, require};
use crate::carrier::dissector::{Cursor, Dissector, note};
use crate::carrier::message::{Anomaly, Message};
use crate::carrier::protocols::tcpcl;
use crate::carrier::summary::Summary;
use crate::fields::{Codes, Expert, HeaderField, Kind, Tree, fields};

pub static DISSECTOR: Dissector = Dissector {
    fields: &[tcpcl::FIELDS, FIELDS],
    repeated: REPEATED,
    anomalies: &[tcpcl::ANOMALIES, ANOMALIES],
    transfer_field: Some(&TRANSFER),
    node_field: Some(&NODE_ID),
    title: "TCPCLv4",
    name,
    dissect,
    summarise,
};

const TYPES: Codes = &[
    (XFER_SEGMENT as u64, "XFER_SEGMENT"),
    (XFER_ACK as u64, "XFER_ACK"),
    (XFER_REFUSE as u64, "XFER_REFUSE"),
    (KEEPALIVE as u64, "KEEPALIVE"),
    (SESS_TERM as u64, "SESS_TERM"),
    (MSG_REJECT as u64, "MSG_REJECT"),
    (SESS_INIT as u64, "SESS_INIT"),
];
const CRITICAL: u8 = 0x01;

fields! { static FIELDS {
    CONTACT_FLAGS = "tcpcl.v4.chdr.flags", Kind::Bitmask(2, &[(CAN_TLS as u64, &OFFERS_TLS)]), "Flags";
    OFFERS_TLS = "tcpcl.v4.chdr.flags.can_tls", Kind::Flag, "CAN_TLS";
    USES_TLS = "tcpcl.v4.negotiated.use_tls", Kind::Flag, "TLS is used";
    CERTIFICATE_ID = "tcpcl.v4.BundleEID", Kind::Eid, "Node ID in a TLS certificate";
    MESSAGE = "tcpcl.v4.mhdr", Kind::Protocol, "A TCPCLv4 message after the contact header";
    TYPE = "tcpcl.v4.mhdr.type", Kind::HexCoded(2, TYPES), "Message type";
    OFFERED_KEEPALIVE = "tcpcl.v4.sess_init.keepalive", Kind::Ticks(SECOND), "Keepalive interval";
    SEGMENT_MRU = "tcpcl.v4.sess_init.seg_mru", Kind::Size, "Segment MRU";
    TRANSFER_MRU = "tcpcl.v4.sess_init.xfer_mru", Kind::Size, "Transfer MRU";
    NODE_ID_LENGTH = "tcpcl.v4.sess_init.nodeid_len", Kind::Size, "Node ID length";
    NODE_ID = "tcpcl.v4.sess_init.nodeid_data", Kind::Eid, "Node ID";
    SESSION_ITEMS_LENGTH = "tcpcl.v4.sess_init.extlist_len", Kind::Size, "Extension items length";
    PEER_INIT = "tcpcl.v4.sess_init.related", Kind::Number, "Packet of the peer's SESS_INIT";
    AGREED_KEEPALIVE = "tcpcl.v4.negotiated.keepalive", Kind::Ticks(SECOND), "Negotiated keepalive interval";
    TERMINATION_FLAGS = "tcpcl.v4.sess_term.flags", Kind::Bitmask(2, &[(REPLY as u64, &IS_REPLY)]), "Flags";
    IS_REPLY = "tcpcl.v4.sess_term.flags.reply", Kind::Flag, "REPLY";
    TERMINATION_REASON = "tcpcl.v4.ses_term.reason", Kind::Coded(TERMINATION_REASONS), "Reason for ending the session";
    PEER_TERMINATION = "tcpcl.v4.ses_term.related", Kind::Number, "Packet of the peer's SESS_TERM";
    TRANSFER_FLAGS = "tcpcl.v4.xfer_flags", Kind::Bitmask(2, &[(START as u64, &IS_START), (END as u64, &IS_END)]), "Flags";
    IS_START = "tcpcl.v4.xfer_flags.start", Kind::Flag, "START";
    IS_END = "tcpcl.v4.xfer_flags.end", Kind::Flag, "END";
    TRANSFER = "tcpcl.v4.xfer_id", Kind::Hex(16), "Transfer ID";
    TRANSFER_ITEMS_LENGTH = "tcpcl.v4.xfer_segment.extlist_len", Kind::Size, "Extension items length";
    DATA_LENGTH = "tcpcl.v4.xfer_segment.data_len", Kind::Size, "Data length";
    DATA = "tcpcl.v4.xfer_segment.data", Kind::Bytes, "Data";
    ACKNOWLEDGED = "tcpcl.v4.xfer_ack.ack_len", Kind::Size, "Acknowledged length";
    REFUSAL_REASON = "tcpcl.v4.xfer_refuse.reason", Kind::Coded(REFUSAL_REASONS), "Reason for the refusal";
    REJECTION_REASON = "tcpcl.v4.msg_reject.reason", Kind::Coded(REJECTION_REASONS), "Reason for the rejection";
    REJECTED = "tcpcl.v4.msg_reject.head", Kind::HexCoded(2, TYPES), "Rejected message type";
} }

fields! { static REPEATED {
    SESSION_ITEM = "tcpcl.v4.sessext", Kind::Protocol, "Session extension item";
    SESSION_ITEM_FLAGS = "tcpcl.v4.sessext.flags", Kind::Bitmask(2, &[(CRITICAL as u64, &SESSION_ITEM_CRITICAL)]), "Item flags";
    SESSION_ITEM_CRITICAL = "tcpcl.v4.sessext.flags.critical", Kind::Flag, "CRITICAL";
    SESSION_ITEM_TYPE = "tcpcl.v4.sessext.type", Kind::Hex(4), "Item type";
    SESSION_ITEM_LENGTH = "tcpcl.v4.sessext.len", Kind::Size, "Item length";
    SESSION_ITEM_VALUE = "tcpcl.v4.sessext.data", Kind::Bytes, "Item value";
    UNKNOWN_SESSION_ITEM = "tcpcl.v4.unknown_sessext_type", Kind::Protocol, "A session extension item of an unknown type";
    TRANSFER_ITEM = "tcpcl.v4.xferext", Kind::Protocol, "Transfer extension item";
    TRANSFER_ITEM_FLAGS = "tcpcl.v4.xferext.flags", Kind::Bitmask(2, &[(CRITICAL as u64, &TRANSFER_ITEM_CRITICAL)]), "Item flags";
    TRANSFER_ITEM_CRITICAL = "tcpcl.v4.xferext.flags.critical", Kind::Flag, "CRITICAL";
    TRANSFER_ITEM_TYPE = "tcpcl.v4.xferext.type", Kind::HexCoded(4, &[(TRANSFER_LENGTH as u64, "transfer length")]), "Item type";
    TRANSFER_ITEM_LENGTH = "tcpcl.v4.xferext.len", Kind::Size, "Item length";
    TRANSFER_ITEM_VALUE = "tcpcl.v4.xferext.data", Kind::Bytes, "Item value";
    TOTAL_LENGTH = "tcpcl.v4.xferext.transfer_length.total_len", Kind::Size, "Total length";
    UNKNOWN_TRANSFER_ITEM = "tcpcl.v4.unknown_xferext_type", Kind::Protocol, "A transfer extension item of an unknown type";
    CRITICAL_ITEM = "tcpcl.v4.extitem_critical", Kind::Protocol, "A critical extension item";
} }

fields! { static ANOMALIES {
    UNKNOWN_TYPE = "tcpcl.v4.unknown_message_type", Kind::Protocol, "Unknown message type";
    NO_INIT = "tcpcl.v4.sess_init_missing", Kind::Protocol, "Sent before SESS_INIT";
    SECOND_INIT = "tcpcl.v4.sess_init_duplicate", Kind::Protocol, "A second SESS_INIT";
    SECOND_TERMINATION = "tcpcl.v4.sess_term_duplicate", Kind::Protocol, "A second SESS_TERM";
    UNMARKED_REPLY = "tcpcl.v4.sess_term_reply_flag", Kind::Protocol, "A reply without the REPLY flag";
    OVER_SEGMENT_MRU = "tcpcl.v4.xfer_seg_over_seg_mru", Kind::Protocol, "Over the peer's segment MRU";
    OVER_TRANSFER_MRU = "tcpcl.v4.xferload_over_xfer_mru", Kind::Protocol, "Over the peer's transfer MRU";
    OVER_TOTAL = "tcpcl.xfer_seg_over_total_len", Kind::Protocol, "Longer than announced";
    UNDER_TOTAL = "tcpcl.xfer_mismatch_total_len", Kind::Protocol, "Shorter than announced";
    OTHER_FLAGS = "tcpcl.xfer_ack_mismatch_flags", Kind::Protocol, "Not the flags of its segment";
} }

/// The fields of an extension item: itself, its flags, type, length and value, and the mark of an unknown type.
type ItemFields = [&'static HeaderField; 6];

static SESSION_ITEMS: ItemFields = [
    &SESSION_ITEM,
    &SESSION_ITEM_FLAGS,
    &SESSION_ITEM_TYPE,
    &SESSION_ITEM_LENGTH,
    &SESSION_ITEM_VALUE,
    &UNKNOWN_SESSION_ITEM,
];
static TRANSFER_ITEMS: ItemFields = [
    &TRANSFER_ITEM,
    &TRANSFER_ITEM_FLAGS,
    &TRANSFER_ITEM_TYPE,
    &TRANSFER_ITEM_LENGTH,
    &TRANSFER_ITEM_VALUE,
    &UNKNOWN_TRANSFER_ITEM,
];

fn name(message: &Message) -> &'static str {
    match &message.bytes[..] {
        _ if message.generated.is_certificate => "Certificate",
        bytes if tcpcl::is_contact_header(bytes) => "Contact Header",
        bytes => TYPES
            .iter()
            .find(|(code, _)| bytes.first() == Some(&(*code as u8)))
            .map_or("Unknown", |(_, name)| name),
    }
}

fn dissect<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    let generated = &cursor.message.generated;
    if generated.is_certificate {
        return cursor.node_id(tree, &CERTIFICATE_ID, cursor.message.length);
    }
    if tcpcl::is_contact_header(cursor.reader.rest()) {
        return tcpcl::contact_header(cursor, tree, 4, |cursor, tree| {
            cursor.number(tree, &CONTACT_FLAGS, Reader::u8)?;
            Cursor::generated(tree, &USES_TLS, generated.negotiated);
            Ok(())
        });
    }
    tree.add_hidden(&MESSAGE, ());
    let kind = cursor.number(tree, &TYPE, Reader::u8)?;
    cursor.anomaly(tree, Anomaly::BeforeSessionInit, &NO_INIT);
    match kind {
        XFER_SEGMENT => segment(cursor, tree)?,
        XFER_ACK => {
            cursor.number(tree, &TRANSFER_FLAGS, Reader::u8)?;
            transfer_id(cursor, tree)?;
            cursor.number(tree, &ACKNOWLEDGED, Reader::u64)?;
            tcpcl::acknowledged_segment(cursor, tree);
            cursor.anomaly(tree, Anomaly::FlagsMismatch, &OTHER_FLAGS);
        }
        XFER_REFUSE => {
            cursor.number(tree, &REFUSAL_REASON, Reader::u8)?;
            transfer_id(cursor, tree)?;
            tcpcl::refused_segment(cursor, tree);
        }
        KEEPALIVE => {}
        SESS_TERM => {
            cursor.number(tree, &TERMINATION_FLAGS, Reader::u8)?;
            cursor.number(tree, &TERMINATION_REASON, Reader::u8)?;
            cursor.answer(tree, &PEER_TERMINATION, None);
            cursor.anomaly(tree, Anomaly::Duplicate, &SECOND_TERMINATION);
            cursor.anomaly(tree, Anomaly::ReplyWithoutFlag, &UNMARKED_REPLY);
        }
        MSG_REJECT => {
            cursor.number(tree, &REJECTION_REASON, Reader::u8)?;
            cursor.number(tree, &REJECTED, Reader::u8)?;
        }
        SESS_INIT => session_init(cursor, tree)?,
        _ => note(tree, &UNKNOWN_TYPE, true),
    }
    Ok(())
}

/// Wireshark's format is hex, but people count transfers in decimal.
fn transfer_id<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    cursor.number(tree, &TRANSFER, Reader::u64).map(|id| _ = tree.last().shown_as(id))
}

fn session_init<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    cursor.number(tree, &OFFERED_KEEPALIVE, Reader::u16)?;
    cursor.number(tree, &SEGMENT_MRU, Reader::u64)?;
    cursor.number(tree, &TRANSFER_MRU, Reader::u64)?;
    let length = cursor.number(tree, &NODE_ID_LENGTH, Reader::u16)?;
    cursor.node_id(tree, &NODE_ID, length.into())?;
    let length = cursor.number(tree, &SESSION_ITEMS_LENGTH, Reader::u32)?;
    let items = extension_items(cursor, tree, length, &SESSION_ITEMS);
    Cursor::generated(tree, &AGREED_KEEPALIVE, cursor.message.generated.negotiated);
    cursor.answer(tree, &PEER_INIT, None);
    cursor.anomaly(tree, Anomaly::Duplicate, &SECOND_INIT);
    items
}

fn segment<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    let flags = cursor.number(tree, &TRANSFER_FLAGS, Reader::u8)?;
    transfer_id(cursor, tree)?;
    if flags & START != 0 {
        let length = cursor.number(tree, &TRANSFER_ITEMS_LENGTH, Reader::u32)?;
        extension_items(cursor, tree, length, &TRANSFER_ITEMS)?;
    }
    let length = cursor.number(tree, &DATA_LENGTH, Reader::u64)?;
    cursor.data(tree, Some(&DATA), length)?;
    tcpcl::place_of_segment(cursor, tree);
    cursor.anomaly(tree, Anomaly::OverSegmentMru, &OVER_SEGMENT_MRU);
    cursor.anomaly(tree, Anomaly::OverTransferMru, &OVER_TRANSFER_MRU);
    cursor.anomaly(tree, Anomaly::OverTotalLength, &OVER_TOTAL);
    cursor.anomaly(tree, Anomaly::ShortOfTotalLength, &UNDER_TOTAL);
    Ok(())
}

/// The list's own length counts, whatever its items claim.
fn extension_items<'a>(
    cursor: &mut Cursor<'a>,
    tree: &mut Tree<'a>,
    length: u32,
    fields: &ItemFields,
) -> Result<()> {
    let (mut items, end) = (*cursor, cursor.position() + u64::from(length));
    let whole = cursor.reader.take(length.into());
    while items.position() < end {
        let start = items.position();
        let fits = |mut reader: Reader<'_>| {
            let [_flags, _, _, high, low] = reader.fixed()?;
            require(start + 5 + u64::from(u16::from_be_bytes([high, low])) <= end)
        };
        if whole.is_ok() && fits(items.reader).is_err() {
            tree.text("Malformed extension item", "", start..end).expert(Expert::Malformed);
            break;
        }
        items.within(tree.add(fields[0], (), 0..0), |items, tree| extension_item(items, tree, fields))?;
    }
    whole.map(drop)
}

fn extension_item<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>, fields: &ItemFields) -> Result<()> {
    let [item, flags, kind, length, value, unknown] = *fields;
    if cursor.number(tree, flags, Reader::u8)? & CRITICAL != 0 {
        tree.add_hidden(&CRITICAL_ITEM, ());
    }
    let (kind, length) = (cursor.number(tree, kind, Reader::u16)?, cursor.number(tree, length, Reader::u16)?);
    let mut inside = *cursor;
    cursor.bytes(tree, value, length.into())?;
    if std::ptr::eq(item, &raw const TRANSFER_ITEM) && kind == TRANSFER_LENGTH && length >= 8 {
        inside.number(tree, &TOTAL_LENGTH, Reader::u64)?;
    } else {
        tree.add_hidden(unknown, ());
    }
    Ok(())
}

fn summarise(summary: &mut Summary<'_, '_>) {
    let Some(kind) = summary.number(&TYPE) else {
        summary.field("version ", &tcpcl::VERSION, "");
        summary.flag(&OFFERS_TLS, "offers TLS");
        return summary.eid(&CERTIFICATE_ID);
    };
    summary.field("transfer ", &TRANSFER, "");
    match kind as u8 {
        XFER_SEGMENT => tcpcl::summarise_segment(summary, &DATA_LENGTH, [&IS_START, &IS_END]),
        XFER_ACK => summary.field("", &ACKNOWLEDGED, " bytes received"),
        XFER_REFUSE => summary.code(&REFUSAL_REASON),
        KEEPALIVE => {}
        SESS_TERM => {
            summary.code(&TERMINATION_REASON);
            summary.flag(&IS_REPLY, "reply");
        }
        MSG_REJECT => {
            summary.code(&REJECTION_REASON);
            summary.code(&REJECTED);
        }
        SESS_INIT => {
            summary.eid(&NODE_ID);
            summary.field("keepalive ", &OFFERED_KEEPALIVE, "s");
            summary.field("segment MRU ", &SEGMENT_MRU, "");
            summary.field("transfer MRU ", &TRANSFER_MRU, "");
        }
        _ => summary.add(&[&"type ", &kind]),
    }
}
