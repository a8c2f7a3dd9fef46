//! MTCP (draft-ietf-dtn-mtcpcl): each bundle is a CBOR byte string.

use super::{Carrier, Framing, Header, Message};
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result};

const PAIR: u8 = 0x82;

pub(super) static FRAMING: Framing =
    Framing { carrier: Carrier::Mtcp, magic: None, message, header_before, distinctive: false };

fn message<'a>(reader: &mut Reader<'a>) -> Result<Message<'a>> {
    // The STCP draft, which its implementations did not follow, puts the string in a pair with its length.
    if reader.peek()? == PAIR {
        reader.u8()?;
        reader.uint()?;
    }
    match reader.head()? {
        Head::Bytes(Some(0)) => Ok(Message::Other),
        Head::Bytes(Some(length)) => Ok(Message::Segment { length, start: true, end: true, id: None }),
        _ => Err(Error::Invalid),
    }
}

fn header_before(bytes: &[u8]) -> Option<Header> {
    let size = match bytes {
        [.., 0x5b, 0, 0, 0, _, _, _, _, _] => 9,
        [.., 0x5a, 0..0x40, _, _, _] => 5,
        [.., 0x59, _, _] => 3,
        [.., 0x58, _] => 2,
        _ => return None,
    };
    let length = Reader::new(&bytes[bytes.len() - size..]).bytes_length().ok()??;
    Some(Header { size, length, whole: true })
}
