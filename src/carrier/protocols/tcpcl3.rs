//! TCPCLv3 (RFC 7242).

use super::tcpcl4::{TCPCL, announce};
use crate::base::wire::{Error, Reader, Result, require, trailing_sdnv};
use crate::carrier::message::MessageReader;
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{
    Confidence, FieldValue, FilterField, Input, Next, Protocol, SegmentHeader, StreamCarrier, StreamDecoder,
};

pub const PROTOCOL: Protocol = Protocol {
    name: "tcpclv3",
    aliases: &[],
    ports: &[4556],
    filter_fields: &[
        TCPCL,
        FilterField("tcpcl.contact_hdr.local_eid", FieldValue::NodeId, "A TCPCLv3 node ID"),
    ],
    manual: ["TCPCLv3, RFC 7242", "Node IDs, refusals", "Resumes at the next bundle"],
    input: Input::Stream(StreamCarrier {
        magic: MAGIC,
        keepalive: b"",
        opening_messages: 1,
        has_other_uses: false,
        // Most bytes are the start of some message.
        probe: |_, _, _| Err(Error::Invalid),
        header_before,
        confidence: Confidence::Weak,
        new: || Box::new(Decoder),
    }),
};

const MAGIC: &[u8] = b"dtn!\x03";

/// Message types, in the high half of a message's first byte (RFC 7242 §5.1).
const DATA_SEGMENT: u8 = 1;
const ACK_SEGMENT: u8 = 2;
const REFUSE_BUNDLE: u8 = 3;
const KEEPALIVE: u8 = 4;
const SHUTDOWN: u8 = 5;
const LENGTH: u8 = 6;

/// Flags, in the low half.
const START: u8 = 0x2;
const END: u8 = 0x1;
const HAS_REASON: u8 = 0x2;
const HAS_DELAY: u8 = 0x1;

const REFUSAL_REASONS: [&str; 4] = ["unknown", "already received", "no resources", "retransmit"];

struct Decoder;

impl StreamDecoder for Decoder {
    fn read(
        &mut self,
        reader: &mut MessageReader<'_>,
        _: &Config<'_>,
        out: &mut Output<'_, '_>,
    ) -> Result<Next> {
        let (kind, next) = if reader.peek()? == MAGIC[0] {
            announce(contact_header(reader)?, out);
            ("Contact Header", Next::Message)
        } else {
            message(reader)?
        };
        out.message(kind, reader);
        Ok(next)
    }
}

/// Gives the sender's EID.
fn contact_header<'a>(reader: &mut MessageReader<'a>) -> Result<&'a [u8]> {
    require(reader.bytes("magic and version", MAGIC.len() as u64)? == MAGIC)?;
    reader.number("flags", Reader::u8)?;
    reader.number("keepalive interval", Reader::u16)?;
    let length = reader.number("local EID length", Reader::sdnv)?;
    // This is TCPCLv4's bound. Waiting for more would hide the messages that follow.
    require(length <= u16::MAX.into())?;
    reader.bytes("local EID", length)
}

fn message(reader: &mut MessageReader<'_>) -> Result<(&'static str, Next)> {
    let first = reader.number("type and flags", Reader::u8)?;
    Ok(match (first >> 4, first & 0xf) {
        (DATA_SEGMENT, flags) => {
            let (length, is_first, is_last) =
                (reader.number("length", Reader::sdnv)?, flags & START != 0, flags & END != 0);
            ("DATA_SEGMENT", Next::Segment { length, is_first, is_last, transfer: None })
        }
        (ACK_SEGMENT, _) => {
            reader.number("acknowledged length", Reader::sdnv).map(|_| ("ACK_SEGMENT", Next::Message))?
        }
        (LENGTH, _) => {
            reader.number("total bundle length", Reader::sdnv).map(|_| ("LENGTH", Next::Message))?
        }
        (REFUSE_BUNDLE, code) => {
            let reason = REFUSAL_REASONS.get(usize::from(code)).unwrap_or(&REFUSAL_REASONS[0]);
            ("REFUSE_BUNDLE", Next::Refusal { transfer: None, reason })
        }
        (KEEPALIVE, _) => ("KEEPALIVE", Next::Message),
        (SHUTDOWN, flags) => {
            if flags & HAS_REASON != 0 {
                reader.number("reason", Reader::u8)?;
            }
            if flags & HAS_DELAY != 0 {
                reader.number("reconnection delay", Reader::sdnv)?;
            }
            ("SHUTDOWN", Next::Message)
        }
        _ => return Err(Error::Invalid),
    })
}

#[inline(always)]
fn header_before(bytes: &[u8]) -> Option<SegmentHeader> {
    let is_first_segment = |byte: &u8| byte & !END == DATA_SEGMENT << 4 | START;
    // Most searches end at this test, which has no branches to mispredict.
    if bytes
        .last_chunk::<16>()
        .is_some_and(|tail| !tail.iter().fold(false, |any, it| any | is_first_segment(it)))
    {
        return None;
    }
    let (data_length, size) = trailing_sdnv(bytes)?;
    let first = bytes[..bytes.len() - size].last().filter(|first| is_first_segment(first))?;
    Some(SegmentHeader { size: size + 1, data_length, is_last: first & END != 0 })
}
