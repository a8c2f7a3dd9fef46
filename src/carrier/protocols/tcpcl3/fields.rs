//! The fields of TCPCLv3's messages, under Wireshark's names.

use super::{
    ACK_SEGMENT, ACKNOWLEDGEMENTS, DATA_SEGMENT, END, HAS_DELAY, HAS_REASON, KEEPALIVE, LENGTH,
    LENGTH_MESSAGES, REACTIVE_FRAGMENTATION, REFUSAL_REASONS, REFUSALS, REFUSE_BUNDLE, SHUTDOWN,
    SHUTDOWN_REASONS, START,
};
use crate::base::text::SECOND;
use crate::base::wire::{Reader, Result};
use crate::carrier::dissector::{Cursor, Dissector, note};
use crate::carrier::message::Message;
use crate::carrier::protocols::tcpcl;
use crate::carrier::summary::Summary;
use crate::fields::{Codes, HeaderField, Kind, Tree, fields};

pub static DISSECTOR: Dissector = Dissector {
    fields: &[tcpcl::FIELDS, FIELDS],
    repeated: &[],
    anomalies: &[tcpcl::ANOMALIES, ANOMALIES],
    transfer_field: Some(&TRANSFER),
    node_field: Some(&LOCAL_EID),
    title: "TCPCLv3",
    name,
    dissect,
    summarise,
};

const TYPES: Codes = &[
    (DATA_SEGMENT as u64, "DATA_SEGMENT"),
    (ACK_SEGMENT as u64, "ACK_SEGMENT"),
    (REFUSE_BUNDLE as u64, "REFUSE_BUNDLE"),
    (KEEPALIVE as u64, "KEEPALIVE"),
    (SHUTDOWN as u64, "SHUTDOWN"),
    (LENGTH as u64, "LENGTH"),
];

static OFFERS: &[(u64, &HeaderField)] = &[
    (ACKNOWLEDGEMENTS as u64, &WANTS_ACKS),
    (REACTIVE_FRAGMENTATION as u64, &FRAGMENTS),
    (REFUSALS as u64, &REFUSES),
    (LENGTH_MESSAGES as u64, &WANTS_LENGTHS),
];

fields! { static FIELDS {
    CONTACT_FLAGS = "tcpcl.contact_hdr.flags", Kind::Bitmask(2, OFFERS), "Flags";
    WANTS_ACKS = "tcpcl.contact_hdr.flags.ackreq", Kind::Flag, "Acknowledgements";
    FRAGMENTS = "tcpcl.contact_hdr.flags.fragen", Kind::Flag, "Reactive fragmentation";
    REFUSES = "tcpcl.contact_hdr.flags.nak", Kind::Flag, "Refusals";
    WANTS_LENGTHS = "tcpcl.contact_hdr.flags.length", Kind::Flag, "LENGTH messages";
    OFFERED_KEEPALIVE = "tcpcl.contact_hdr.keep_alive", Kind::Ticks(SECOND), "Keepalive interval";
    LOCAL_EID_LENGTH = "tcpcl.contact_hdr.local_eid_length", Kind::Size, "Local EID length";
    LOCAL_EID = "tcpcl.contact_hdr.local_eid", Kind::Eid, "Local EID";
    MESSAGE = "tcpcl.mhdr", Kind::Protocol, "A TCPCLv3 message after the contact header";
    TYPE = "tcpcl.pkt_type", Kind::Coded(TYPES), "Message type";
    TRANSFER = "tcpcl.xfer_id", Kind::Hex(16), "Transfer, counted from 1";
    DATA_FLAGS = "tcpcl.data.proc.flag", Kind::Bitmask(2, &[(START as u64, &IS_START), (END as u64, &IS_END)]), "Flags";
    IS_START = "tcpcl.data.proc.start", Kind::Flag, "Start";
    IS_END = "tcpcl.data.proc.end", Kind::Flag, "End";
    DATA_LENGTH = "tcpcl.data.length", Kind::Size, "Data length";
    DATA = "tcpcl.data", Kind::Bytes, "Data";
    ACKNOWLEDGED = "tcpcl.ack.length", Kind::Size, "Acknowledged length";
    REFUSAL_REASON = "tcpcl.refuse.reason_code", Kind::Coded(REFUSAL_REASONS), "Reason for the refusal";
    BUNDLE_LENGTH = "tcpcl.bundle_length", Kind::Size, "Length of the next bundle";
    SHUTDOWN_FLAGS = "tcpcl.shutdown.flags", Kind::Bitmask(2, &[(HAS_REASON as u64, &GIVES_REASON), (HAS_DELAY as u64, &GIVES_DELAY)]), "Flags";
    GIVES_REASON = "tcpcl.shutdown.reason.flag", Kind::Flag, "Has a reason";
    GIVES_DELAY = "tcpcl.shutdown.delay.flag", Kind::Flag, "Has a delay";
    SHUTDOWN_REASON = "tcpcl.shutdown.reason", Kind::Coded(SHUTDOWN_REASONS), "Reason for ending the session";
    DELAY = "tcpcl.shutdown.delay", Kind::Ticks(SECOND), "Reconnection delay";
} }

fields! { static ANOMALIES {
    UNKNOWN_TYPE = "tcpcl.unknown_message_type", Kind::Protocol, "Unknown message type";
    UNKNOWN_FLAGS = "tcpcl.data.flags.invalid", Kind::Protocol, "Unknown flags";
} }

fn name(message: &Message) -> &'static str {
    let kind = message.bytes.first().map(|first| u64::from(first >> 4));
    match TYPES.iter().find(|(code, _)| Some(*code) == kind) {
        _ if tcpcl::is_contact_header(&message.bytes) => "Contact Header",
        found => found.map_or("Unknown", |(_, name)| name),
    }
}

fn dissect<'a>(cursor: &mut Cursor<'a>, tree: &mut Tree<'a>) -> Result<()> {
    if tcpcl::is_contact_header(cursor.reader.rest()) {
        return tcpcl::contact_header(cursor, tree, 3, |cursor, tree| {
            cursor.number(tree, &CONTACT_FLAGS, Reader::u8)?;
            cursor.number(tree, &OFFERED_KEEPALIVE, Reader::u16)?;
            let length = cursor.number(tree, &LOCAL_EID_LENGTH, Reader::sdnv)?;
            cursor.node_id(tree, &LOCAL_EID, length)
        });
    }
    let (first, transfer) = (cursor.reader.u8()?, cursor.message.generated.transfer);
    let (kind, flags) = (first >> 4, first & 0xf);
    tree.add_hidden(&MESSAGE, ());
    tree.add(&TYPE, kind, 0..1);
    transfer.inspect(|number| _ = tree.add(&TRANSFER, *number, 0..0).shown_as(number));
    match kind {
        DATA_SEGMENT => {
            tree.add(&DATA_FLAGS, flags & (START | END), 0..1);
            note(tree, &UNKNOWN_FLAGS, flags & !(START | END) != 0);
            let length = cursor.number(tree, &DATA_LENGTH, Reader::sdnv)?;
            cursor.data(tree, Some(&DATA), length)?;
            tcpcl::place_of_segment(cursor, tree);
        }
        ACK_SEGMENT => {
            cursor.number(tree, &ACKNOWLEDGED, Reader::sdnv)?;
            tcpcl::acknowledged_segment(cursor, tree);
        }
        REFUSE_BUNDLE => {
            tree.add(&REFUSAL_REASON, flags, 0..1);
            tcpcl::refused_segment(cursor, tree);
        }
        KEEPALIVE => {}
        SHUTDOWN => {
            tree.add(&SHUTDOWN_FLAGS, flags & (HAS_REASON | HAS_DELAY), 0..1);
            if flags & HAS_REASON != 0 {
                cursor.number(tree, &SHUTDOWN_REASON, Reader::u8)?;
            }
            if flags & HAS_DELAY != 0 {
                cursor.number(tree, &DELAY, Reader::sdnv)?;
            }
        }
        LENGTH => _ = cursor.number(tree, &BUNDLE_LENGTH, Reader::sdnv)?,
        _ => note(tree, &UNKNOWN_TYPE, true),
    }
    Ok(())
}

fn summarise(summary: &mut Summary<'_, '_>) {
    summary.field("version ", &tcpcl::VERSION, "");
    summary.eid(&LOCAL_EID);
    summary.field("keepalive ", &OFFERED_KEEPALIVE, "s");
    summary.flag(&WANTS_ACKS, "acknowledgements");
    summary.flag(&FRAGMENTS, "reactive fragmentation");
    summary.flag(&REFUSES, "refusals");
    summary.flag(&WANTS_LENGTHS, "LENGTH messages");
    summary.field("transfer ", &TRANSFER, "");
    tcpcl::summarise_segment(summary, &DATA_LENGTH, [&IS_START, &IS_END]);
    summary.field("", &ACKNOWLEDGED, " bytes received");
    summary.field("", &BUNDLE_LENGTH, " bytes to come");
    summary.code(&REFUSAL_REASON);
    summary.code(&SHUTDOWN_REASON);
    summary.field("reconnect after ", &DELAY, "s");
}
