//! TCPCLv4 (RFC 9174).

use super::{Carrier, Framing, Header, Message};
use crate::base::wire::{Error, Reader, Result, require};

const MAGIC: &[u8] = b"dtn!\x04";
const CAN_TLS: u8 = 0x01;

const XFER_SEGMENT: u8 = 1;
const XFER_ACK: u8 = 2;
const XFER_REFUSE: u8 = 3;
const KEEPALIVE: u8 = 4;
const SESS_TERM: u8 = 5;
const MSG_REJECT: u8 = 6;
const SESS_INIT: u8 = 7;

const START: u8 = 0x02;
const END: u8 = 0x01;

/// A first segment's header, without its extension items.
const SEGMENT_HEADER: usize = 22;

pub(super) static FRAMING: Framing =
    Framing { carrier: Carrier::Tcpcl4, magic: Some(MAGIC), message, header_before, distinctive: true };

fn message<'a>(reader: &mut Reader<'a>) -> Result<Message<'a>> {
    match reader.u8()? {
        XFER_SEGMENT => {
            let (flags, id) = (reader.u8()?, reader.u64()?);
            if flags & START != 0 {
                let extensions = reader.u32()?;
                require(extensions <= u16::MAX.into())?;
                reader.take(extensions.into())?;
            }
            Ok(Message::Segment {
                length: reader.u64()?,
                start: flags & START != 0,
                end: flags & END != 0,
                id: Some(id),
            })
        }
        XFER_ACK => {
            // No transfer is this long, so these are other bytes, and a header may lie among them.
            require(reader.take(17)?[9] == 0).map(|()| Message::Other)
        }
        XFER_REFUSE => {
            let reason = match reader.u8()? {
                1 => "already received",
                2 => "no resources",
                3 => "retransmit",
                4 => "not acceptable",
                5 => "extension failure",
                6 => "session terminating",
                _ => "unknown",
            };
            Ok(Message::Refusal { id: Some(reader.u64()?), reason })
        }
        KEEPALIVE => Ok(Message::Other),
        SESS_TERM | MSG_REJECT => reader.take(2).map(|_| Message::Other),
        SESS_INIT => {
            let _keepalive_and_mrus = reader.take(18)?;
            let length = reader.u16()?;
            Ok(Message::SessionInit { node: reader.take(length.into())?, extensions: reader.u32()?.into() })
        }
        b'd' => {
            require(reader.take(4)? == &MAGIC[1..])?;
            Ok(Message::Contact { node: b"", can_tls: reader.u8()? & CAN_TLS != 0 })
        }
        _ => Err(Error::Invalid),
    }
}

fn header_before(bytes: &[u8]) -> Option<Header> {
    let length = u64::from_be_bytes(*bytes.last_chunk()?);
    if length == 0 || length >> 40 != 0 {
        return None;
    }
    (SEGMENT_HEADER..=bytes.len()).find_map(|size| match bytes[bytes.len() - size..] {
        [XFER_SEGMENT, flags @ 2..=3, _, _, _, _, _, _, _, _, 0, 0, 0, extensions, ..] => {
            (usize::from(extensions) == size - SEGMENT_HEADER).then_some(Header {
                size,
                length,
                whole: flags & END != 0,
            })
        }
        _ => None,
    })
}
