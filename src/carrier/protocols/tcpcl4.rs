//! TCPCLv4 (RFC 9174).

use crate::base::wire::{Error, Reader, Result, require};
use crate::bundle::{Field, MIN_BUNDLE_SIZE};
use crate::carrier::message::MessageReader;
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{
    Confidence, FieldValue, FilterField, Input, Next, Protocol, SegmentHeader, StreamCarrier, StreamDecoder,
};
use crate::eid::Decoded;

pub const PROTOCOL: Protocol = Protocol {
    name: "tcpclv4",
    aliases: &["tcpcl"],
    ports: &[4556],
    filter_fields: &[
        TCPCL,
        FilterField("tcpcl.v4.sess_init.nodeid_data", FieldValue::NodeId, "A TCPCLv4 node ID"),
        FilterField("tcpcl.v4.xfer_id", FieldValue::TransferNumber, "A TCPCLv4 transfer's ID"),
    ],
    manual: ["TCPCLv4, RFC 9174", "Node IDs, refusals, TLS", "Resumes at the next transfer"],
    input: Input::Stream(StreamCarrier {
        magic: MAGIC,
        keepalive: b"",
        opening_messages: 2,
        has_other_uses: false,
        probe,
        header_before,
        confidence: Confidence::Strong,
        new: || Box::<Decoder>::default(),
    }),
};

pub const TCPCL: FilterField = FilterField("tcpcl", FieldValue::Presence, "Carried by TCPCL, version 3 or 4");

const MAGIC: &[u8] = b"dtn!\x04";
const CAN_TLS: u8 = 0x01;

/// Message types (RFC 9174 §4.5).
const XFER_SEGMENT: u8 = 1;
const XFER_ACK: u8 = 2;
const XFER_REFUSE: u8 = 3;
const KEEPALIVE: u8 = 4;
const SESS_TERM: u8 = 5;
const MSG_REJECT: u8 = 6;
const SESS_INIT: u8 = 7;

const START: u8 = 0x02;
const END: u8 = 0x01;

const REFUSAL_REASONS: [&str; 7] = [
    "unknown",
    "already received",
    "no resources",
    "retransmit",
    "not acceptable",
    "extension failure",
    "session terminating",
];

/// A first segment's header, without its extension items.
const SEGMENT_HEADER: usize = 22;

/// A capture that begins after the contact header may still hold `SESS_INIT`.
fn probe(bytes: &[u8], _at_end: bool, _: &Config<'_>) -> Result<()> {
    let mut node_id = [].as_slice();
    message(&mut MessageReader::new(bytes, false), &mut Decoder::default(), &mut node_id)?;
    require(Decoded::from_text(node_id).is_evidence())
}

#[derive(Default)]
struct Decoder {
    /// The contact header offered TLS, and `SESS_INIT` has not yet come without it.
    can_tls: bool,
    /// What is left of a first segment's header, whose extension items are searched as they pass.
    rest: Option<HeaderRest>,
}

#[derive(Clone, Copy)]
enum HeaderRest {
    Extensions { is_last: bool },
    DataLength { is_last: bool },
}

impl StreamDecoder for Decoder {
    fn read(
        &mut self,
        reader: &mut MessageReader<'_>,
        _: &Config<'_>,
        out: &mut Output<'_, '_>,
    ) -> Result<Next> {
        let mut node_id = [].as_slice();
        let (kind, next) = message(reader, self, &mut node_id)?;
        announce(node_id, out);
        out.message(kind, reader);
        Ok(next)
    }

    fn restart(&mut self) {
        self.rest = None;
    }

    fn may_start_tls(&self) -> bool {
        self.can_tls
    }
}

/// An empty node ID is allowed, and names nobody (RFC 9174 §4.6).
pub fn announce(node_id: &[u8], out: &mut Output<'_, '_>) {
    if !node_id.is_empty() {
        out.node_id(Field::SessionNode, Decoded::from_text(node_id), node_id);
    }
}

/// Reads one message. Those that open a session also set `can_tls` and `node_id`.
#[inline(always)]
fn message<'a>(
    reader: &mut MessageReader<'a>,
    Decoder { can_tls, rest }: &mut Decoder,
    node_id: &mut &'a [u8],
) -> Result<(&'static str, Next)> {
    if let Some(part) = *rest {
        return header_rest(reader, part, rest).map(|next| ("XFER_SEGMENT", next));
    }
    if reader.peek()? == MAGIC[0] {
        require(reader.bytes("magic and version", MAGIC.len() as u64)? == MAGIC)?;
        *can_tls = reader.number("flags", Reader::u8)? & CAN_TLS != 0;
        return Ok(("Contact Header", Next::Message));
    }
    Ok(match reader.number("message type", Reader::u8)? {
        XFER_SEGMENT => ("XFER_SEGMENT", segment(reader, rest)?),
        XFER_ACK => {
            reader.number("message flags", Reader::u8)?;
            reader.number("transfer ID", Reader::u64)?;
            // No transfer is this long, so these would be other bytes, and a header may lie among them.
            require(reader.number("acknowledged length", Reader::u64)? >> 56 == 0)?;
            ("XFER_ACK", Next::Message)
        }
        XFER_REFUSE => {
            let code = reader.number("reason code", Reader::u8)?;
            let reason = REFUSAL_REASONS.get(usize::from(code)).unwrap_or(&REFUSAL_REASONS[0]);
            let transfer = Some(reader.number("transfer ID", Reader::u64)?);
            ("XFER_REFUSE", Next::Refusal { transfer, reason })
        }
        KEEPALIVE => ("KEEPALIVE", Next::Message),
        SESS_TERM => {
            reader.number("message flags", Reader::u8)?;
            reader.number("reason code", Reader::u8).map(|_| ("SESS_TERM", Next::Message))?
        }
        MSG_REJECT => {
            reader.number("reason code", Reader::u8)?;
            reader.number("rejected message header", Reader::u8).map(|_| ("MSG_REJECT", Next::Message))?
        }
        SESS_INIT => {
            reader.number("keepalive interval", Reader::u16)?;
            reader.number("segment MRU", Reader::u64)?;
            reader.number("transfer MRU", Reader::u64)?;
            let length = reader.number("node ID length", Reader::u16)?;
            *node_id = reader.bytes("node ID", length.into())?;
            let extensions = reader.number("session extension items length", Reader::u32)?;
            *can_tls = false;
            ("SESS_INIT", Next::Searched(extensions.into()))
        }
        _ => return Err(Error::Invalid),
    })
}

#[inline(always)]
fn segment(reader: &mut MessageReader<'_>, rest: &mut Option<HeaderRest>) -> Result<Next> {
    let flags = reader.number("message flags", Reader::u8)?;
    let transfer = Some(reader.number("transfer ID", Reader::u64)?);
    if flags & START != 0 {
        if u64::from({ **reader }.u32()?) >= MIN_BUNDLE_SIZE {
            *rest = Some(HeaderRest::Extensions { is_last: flags & END != 0 });
            return Ok(Next::Segment { length: 0, is_first: true, is_last: false, transfer });
        }
        let extensions = reader.number("transfer extension items length", Reader::u32)?;
        reader.bytes("transfer extension items", extensions.into())?;
    }
    let length = reader.number("data length", Reader::u64)?;
    Ok(Next::Segment { length, is_first: flags & START != 0, is_last: flags & END != 0, transfer })
}

#[cold]
fn header_rest(
    reader: &mut MessageReader<'_>,
    part: HeaderRest,
    rest: &mut Option<HeaderRest>,
) -> Result<Next> {
    let next;
    (next, *rest) = match part {
        HeaderRest::Extensions { is_last } => {
            let length = reader.number("transfer extension items length", Reader::u32)?;
            (Next::Searched(length.into()), Some(HeaderRest::DataLength { is_last }))
        }
        HeaderRest::DataLength { is_last } => {
            let length = reader.number("data length", Reader::u64)?;
            (Next::Segment { length, is_first: false, is_last, transfer: None }, None)
        }
    };
    Ok(next)
}

#[inline(always)]
fn header_before(bytes: &[u8]) -> Option<SegmentHeader> {
    let data_length = u64::from_be_bytes(*bytes.last_chunk()?);
    if data_length == 0 || data_length >> 40 != 0 {
        return None;
    }
    (SEGMENT_HEADER..=bytes.len()).find_map(|size| match bytes[bytes.len() - size..] {
        // The type, the flags, the transfer ID, and the length of the extension items.
        [XFER_SEGMENT, flags, _, _, _, _, _, _, _, _, 0, 0, 0, extensions, ..]
            if flags & !END == START && usize::from(extensions) == size - SEGMENT_HEADER =>
        {
            Some(SegmentHeader { size, data_length, is_last: flags & END != 0 })
        }
        _ => None,
    })
}
