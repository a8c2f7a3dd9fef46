//! STCP as ION, HDTN and DTNME send it: each bundle behind a 32-bit length.

use super::{Carrier, Framing, Header, Message};
use crate::base::wire::{Reader, Result};

pub(super) const KEEPALIVE: [u8; 4] = [0; 4];
/// The longest frame worth finding in a stream that was joined part-way.
const LONGEST_FOUND: u64 = 1 << 28;

pub(super) static FRAMING: Framing =
    Framing { carrier: Carrier::Stcp, magic: None, message, header_before, distinctive: false };

fn message<'a>(reader: &mut Reader<'a>) -> Result<Message<'a>> {
    Ok(match reader.u32()? {
        0 => Message::Other,
        length => Message::Segment { length: length.into(), start: true, end: true, id: None },
    })
}

fn header_before(bytes: &[u8]) -> Option<Header> {
    let length = u32::from_be_bytes(*bytes.last_chunk()?).into();
    (1..LONGEST_FOUND).contains(&length).then_some(Header { size: 4, length, whole: true })
}
