//! TCPCLv4 (RFC 9174).

mod fields;

use super::tcpcl::TCPCL;
use crate::base::wire::{Error, Reader, Result, require};
use crate::bundle::MIN_BUNDLE_SIZE;
use crate::carrier::event::{Parameters, reason};
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{
    Confidence, Control, Input, Next, Opening, Protocol, Segment, SegmentHeader, StreamCarrier, StreamDecoder,
};
use crate::eid::Decoded;
use crate::fields::Codes;

pub const PROTOCOL: Protocol = Protocol {
    name: "tcpclv4",
    aliases: &["tcpcl"],
    ports: &[4556],
    presence_field: Some(&TCPCL),
    dissector: Some(&fields::DISSECTOR),
    manual: ["TCPCLv4, RFC 9174", "Every message, also inside TLS", "Resumes at the next transfer"],
    input: Input::Stream(StreamCarrier {
        magic: MAGIC,
        keepalive: b"",
        opening_messages: 2,
        has_other_uses: false,
        probe,
        header_before,
        confidence: Confidence::Strong,
        control: Some(control),
        new: || Box::<Decoder>::default(),
    }),
};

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

const REPLY: u8 = 0x01;
/// The type of the transfer extension item that gives the total length.
const TRANSFER_LENGTH: u16 = 1;

const REFUSAL_REASONS: Codes = &[
    (0, "unknown"),
    (1, "completed"),
    (2, "no resources"),
    (3, "retransmit"),
    (4, "not acceptable"),
    (5, "extension failure"),
    (6, "session terminating"),
];
const TERMINATION_REASONS: Codes = &[
    (0, "unknown"),
    (1, "idle timeout"),
    (2, "version mismatch"),
    (3, "busy"),
    (4, "contact failure"),
    (5, "resource exhaustion"),
];
const REJECTION_REASONS: Codes =
    &[(1, "message type unknown"), (2, "message unsupported"), (3, "message unexpected")];

/// A first segment's header, without its extension items.
const SEGMENT_HEADER: usize = 22;

/// A capture that begins after the contact header may still hold `SESS_INIT`.
fn probe(bytes: &[u8], _at_end: bool, _: &Config<'_>) -> Result<()> {
    let Next::Opening(Opening { node_id: [start, end], .. }) =
        Decoder::default().message(&mut Reader::new(bytes))?
    else {
        return Err(Error::Invalid);
    };
    require(Decoded::from_text(&bytes[start..end]).is_evidence())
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
    fn read(&mut self, reader: &mut Reader<'_>, _: &Config<'_>, out: &mut Output<'_, '_>) -> Result<Next> {
        let start = reader.position();
        let next = self.message(reader)?;
        out.framing(reader.since(start), &[]);
        Ok(next)
    }

    fn is_inside_header(&self) -> bool {
        self.rest.is_some()
    }

    fn total_length(&self, header: &[u8]) -> Option<u64> {
        let [XFER_SEGMENT, flags, _, _, _, _, _, _, _, _, rest @ ..] = header else { return None };
        let mut reader = Reader::new(rest);
        let length = reader.u32().ok().filter(|_| flags & START != 0)?;
        let mut items = Reader::new(reader.take(length.into()).ok()?);
        loop {
            let (_flags, kind, length) = (items.u8().ok()?, items.u16().ok()?, items.u16().ok()?);
            let value = items.take(length.into()).ok()?;
            if kind == TRANSFER_LENGTH {
                return Reader::new(value).u64().ok();
            }
        }
    }

    fn restart(&mut self) {
        self.rest = None;
    }

    fn may_start_tls(&self) -> bool {
        self.can_tls
    }
}

impl Decoder {
    #[inline(always)]
    fn message(&mut self, reader: &mut Reader<'_>) -> Result<Next> {
        if let Some(part) = self.rest {
            return reader.out_of_line(|reader| self.header_rest(reader, part));
        }
        match reader.peek()? {
            XFER_SEGMENT => self.segment(reader),
            SESS_INIT | b'd' => reader.out_of_line(|reader| self.opening(reader)),
            _ => control(reader),
        }
    }

    #[cold]
    fn opening(&mut self, reader: &mut Reader<'_>) -> Result<Next> {
        if reader.peek()? == MAGIC[0] {
            require(reader.take(MAGIC.len() as u64)? == MAGIC)?;
            self.can_tls = reader.u8()? & CAN_TLS != 0;
            let parameters = Parameters { tls: Some(self.can_tls), ..Parameters::default() };
            return Ok(Next::Opening(Opening { step: 0, parameters, node_id: [0, 0], extensions: 0 }));
        }
        reader.u8()?;
        let (keepalive, segment_mru, transfer_mru) =
            (Some(reader.u16()?), Some(reader.u64()?), Some(reader.u64()?));
        let (length, start) = (reader.u16()?, reader.position());
        let node_id = [start, start + reader.take(length.into())?.len()];
        let extensions = reader.u32()?.into();
        self.can_tls = false;
        let parameters = Parameters { keepalive, segment_mru, transfer_mru, ..Parameters::default() };
        Ok(Next::Opening(Opening { step: 1, parameters, node_id, extensions }))
    }

    #[inline(always)]
    fn segment(&mut self, reader: &mut Reader<'_>) -> Result<Next> {
        let ([_type, flags], number) = (reader.fixed()?, reader.u64()?);
        let (is_first, is_last) = (flags & START != 0, flags & END != 0);
        if is_first {
            if u64::from({ *reader }.u32()?) >= MIN_BUNDLE_SIZE {
                self.rest = Some(HeaderRest::Extensions { is_last });
                return Ok(Next::Start(number));
            }
            let extensions = reader.u32()?;
            reader.take(extensions.into())?;
        }
        Ok(Next::Segment(Segment { length: reader.u64()?, is_first, is_last, transfer: Some(number) }))
    }

    #[cold]
    fn header_rest(&mut self, reader: &mut Reader<'_>, part: HeaderRest) -> Result<Next> {
        let next;
        (next, self.rest) = match part {
            HeaderRest::Extensions { is_last } => {
                (Next::Searched(reader.u32()?.into()), Some(HeaderRest::DataLength { is_last }))
            }
            HeaderRest::DataLength { is_last } => (
                Next::Segment(Segment { length: reader.u64()?, is_first: true, is_last, transfer: None }),
                None,
            ),
        };
        Ok(next)
    }
}

#[inline(always)]
fn control(reader: &mut Reader<'_>) -> Result<Next> {
    Ok(Next::Control(match reader.u8()? {
        XFER_ACK => {
            let (flags, transfer, length) = (reader.u8()?, reader.u64()?, reader.u64()?);
            // No transfer is this long, so these would be other bytes, and a header may lie among them.
            require(length >> 56 == 0)?;
            Control::Acknowledgement { transfer: Some(transfer), length, flags: Some(flags) }
        }
        XFER_REFUSE => {
            let reason = reason(REFUSAL_REASONS, reader.u8()?);
            Control::Refusal { transfer: Some(reader.u64()?), reason }
        }
        KEEPALIVE => return Ok(Next::Message),
        SESS_TERM => {
            let [flags, code] = reader.fixed()?;
            Control::Termination {
                message: "SESS_TERM",
                reason: Some(reason(TERMINATION_REASONS, code)),
                is_reply: Some(flags & REPLY != 0),
            }
        }
        MSG_REJECT => {
            let [code, _rejected] = reader.fixed()?;
            Control::Rejection { reason: reason(REJECTION_REASONS, code) }
        }
        _ => return Err(Error::Invalid),
    }))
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
