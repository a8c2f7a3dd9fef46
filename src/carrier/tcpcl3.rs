//! TCPCLv3 (RFC 7242).

use super::{Carrier, Framing, Header, Message};
use crate::base::wire::{Error, Reader, Result, require, trailing_sdnv};

const MAGIC: &[u8] = b"dtn!\x03";

const DATA_SEGMENT: u8 = 1;
const ACK_SEGMENT: u8 = 2;
const REFUSE_BUNDLE: u8 = 3;
const KEEPALIVE: u8 = 4;
const SHUTDOWN: u8 = 5;
const LENGTH: u8 = 6;

const START: u8 = 0x2;
const END: u8 = 0x1;
const HAS_REASON: u8 = 0x2;
const HAS_DELAY: u8 = 0x1;

pub(super) static FRAMING: Framing =
    Framing { carrier: Carrier::Tcpcl3, magic: Some(MAGIC), message, header_before, distinctive: false };

fn message<'a>(reader: &mut Reader<'a>) -> Result<Message<'a>> {
    let first = reader.u8()?;
    match (first >> 4, first & 0xf) {
        _ if first == MAGIC[0] => {
            require(reader.take(4)? == &MAGIC[1..])?;
            let _flags_and_keepalive = reader.take(3)?;
            let length = reader.sdnv()?;
            // TCPCLv4's bound. Waiting for more would hide the messages that follow.
            require(length <= u16::MAX.into())?;
            Ok(Message::Contact { node: reader.take(length)?, can_tls: false })
        }
        (DATA_SEGMENT, flags) => Ok(Message::Segment {
            length: reader.sdnv()?,
            start: flags & START != 0,
            end: flags & END != 0,
            id: None,
        }),
        (ACK_SEGMENT | LENGTH, _) => reader.sdnv().map(|_| Message::Other),
        (REFUSE_BUNDLE, reason) => {
            let reason =
                ["unknown", "already received", "no resources", "retransmit"].get(usize::from(reason));
            Ok(Message::Refusal { id: None, reason: reason.unwrap_or(&"unknown") })
        }
        (KEEPALIVE, _) => Ok(Message::Other),
        (SHUTDOWN, flags) => {
            if flags & HAS_REASON != 0 {
                reader.u8()?;
            }
            if flags & HAS_DELAY != 0 {
                reader.sdnv()?;
            }
            Ok(Message::Other)
        }
        _ => Err(Error::Invalid),
    }
}

fn header_before(bytes: &[u8]) -> Option<Header> {
    let (length, size) = trailing_sdnv(bytes)?;
    let first = *bytes[..bytes.len() - size].last()?;
    (first & !END == DATA_SEGMENT << 4 | START).then_some(Header {
        size: size + 1,
        length,
        whole: first & END != 0,
    })
}
