//! TCPCLv3 (RFC 7242).

mod fields;

use super::tcpcl::TCPCL;
use crate::base::wire::{Error, Reader, Result, require, trailing_sdnv};
use crate::carrier::event::{Parameters, reason};
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{
    Confidence, Control, Input, Next, Opening, Protocol, Segment, SegmentHeader, StreamCarrier, StreamDecoder,
};
use crate::fields::Codes;

pub const PROTOCOL: Protocol = Protocol {
    name: "tcpclv3",
    aliases: &[],
    ports: &[4556],
    presence_field: Some(&TCPCL),
    dissector: Some(&fields::DISSECTOR),
    manual: ["TCPCLv3, RFC 7242", "Every message", "Resumes at the next bundle"],
    input: Input::Stream(StreamCarrier {
        magic: MAGIC,
        keepalive: b"",
        opening_messages: 1,
        has_other_uses: false,
        // Most bytes are the start of some message.
        probe: |_, _, _| Err(Error::Invalid),
        header_before,
        confidence: Confidence::Weak,
        control: Some(control),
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

/// Flags of the contact header.
const ACKNOWLEDGEMENTS: u8 = 0x1;
const REACTIVE_FRAGMENTATION: u8 = 0x2;
const REFUSALS: u8 = 0x4;
const LENGTH_MESSAGES: u8 = 0x8;

const REFUSAL_REASONS: Codes = &[(0, "unknown"), (1, "completed"), (2, "no resources"), (3, "retransmit")];
const SHUTDOWN_REASONS: Codes = &[(0, "idle timeout"), (1, "version mismatch"), (2, "busy")];

struct Decoder;

impl StreamDecoder for Decoder {
    fn read(&mut self, reader: &mut Reader<'_>, _: &Config<'_>, out: &mut Output<'_, '_>) -> Result<Next> {
        let start = reader.position();
        let next = if reader.peek()? == MAGIC[0] { contact_header(reader) } else { message(reader) }?;
        out.framing(reader.since(start), &[]);
        Ok(next)
    }
}

fn contact_header(reader: &mut Reader<'_>) -> Result<Next> {
    require(reader.take(MAGIC.len() as u64)? == MAGIC)?;
    let (flags, keepalive, length) = (reader.u8()?, reader.u16()?, reader.sdnv()?);
    // This is TCPCLv4's bound. Waiting for more would hide the messages that follow.
    require(length <= u16::MAX.into())?;
    let start = reader.position();
    let (node_id, has) = ([start, start + reader.take(length)?.len()], |flag| Some(flags & flag != 0));
    let parameters = Parameters {
        keepalive: Some(keepalive),
        acknowledgements: has(ACKNOWLEDGEMENTS),
        reactive_fragmentation: has(REACTIVE_FRAGMENTATION),
        refusals: has(REFUSALS),
        length_messages: has(LENGTH_MESSAGES),
        ..Parameters::default()
    };
    Ok(Next::Opening(Opening { step: 0, parameters, node_id, extensions: 0 }))
}

fn message(reader: &mut Reader<'_>) -> Result<Next> {
    let first = reader.u8()?;
    Ok(match (first >> 4, first & 0xf) {
        (DATA_SEGMENT, flags) => {
            let (is_first, is_last) = (flags & START != 0, flags & END != 0);
            Next::Segment(Segment { length: reader.sdnv()?, is_first, is_last, transfer: None })
        }
        (ACK_SEGMENT, _) => {
            Next::Control(Control::Acknowledgement { transfer: None, length: reader.sdnv()?, flags: None })
        }
        (LENGTH, _) => reader.sdnv().map(|_| Next::Message)?,
        (REFUSE_BUNDLE, code) => {
            Next::Control(Control::Refusal { transfer: None, reason: reason(REFUSAL_REASONS, code) })
        }
        (KEEPALIVE, _) => Next::Message,
        (SHUTDOWN, flags) => {
            let code = if flags & HAS_REASON == 0 { None } else { Some(reader.u8()?) };
            if flags & HAS_DELAY != 0 {
                reader.sdnv()?;
            }
            Next::Control(Control::Termination {
                message: "SHUTDOWN",
                reason: code.map(|it| reason(SHUTDOWN_REASONS, it)),
                is_reply: None,
            })
        }
        _ => return Err(Error::Invalid),
    })
}

/// With no framing to rely on, a flag or code that is not defined rules a message out.
fn control(reader: &mut Reader<'_>) -> Result<Next> {
    let first = reader.peek()?;
    require(matches!(
        (first >> 4, first & 0xf),
        (ACK_SEGMENT | KEEPALIVE, 0) | (REFUSE_BUNDLE | SHUTDOWN, 0..4)
    ))?;
    message(reader)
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
