//! MTCP (draft-ietf-dtn-mtcpcl): each bundle is a CBOR byte string.

use super::length_prefix::LengthPrefixed;
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result};
use crate::carrier::protocol::{Confidence, Input, Protocol, SegmentHeader, StreamCarrier};
use crate::fields::{HeaderField, Kind};

pub const PROTOCOL: Protocol = Protocol {
    name: "mtcp",
    aliases: &[],
    ports: &[],
    presence_field: Some(&HeaderField { name: "mtcp", label: "Carried by MTCP", kind: Kind::Protocol }),
    dissector: None,
    manual: ["Bundles as CBOR byte strings", "", "Resumes at the next bundle"],
    input: Input::Stream(StreamCarrier {
        magic: b"",
        keepalive: b"",
        opening_messages: 0,
        has_other_uses: false,
        probe: |bytes, at_end, config| LengthPrefixed(length).probe(bytes, at_end, config),
        header_before,
        confidence: Confidence::Length,
        control: None,
        new: || Box::new(LengthPrefixed(length)),
    }),
};

const ARRAY_OF_TWO: u8 = 0x82;

fn length(reader: &mut Reader<'_>) -> Result<u64> {
    // The STCP draft, which its implementations did not follow, puts the string in a pair with its length.
    if reader.peek()? == ARRAY_OF_TWO {
        reader.u8()?;
        reader.uint()?;
    }
    if let Head::Bytes(Some(length)) = reader.head()? { Ok(length) } else { Err(Error::Invalid) }
}

#[inline(always)]
fn header_before(bytes: &[u8]) -> Option<SegmentHeader> {
    // The head of a byte string whose length takes 8, 4, 2 or 1 bytes. No bundle is shorter, or near the maximum.
    let size = match bytes {
        [.., 0x5b, 0, 0, 0, _, _, _, _, _] => 9,
        [.., 0x5a, 0..0x40, _, _, _] => 5,
        [.., 0x59, _, _] => 3,
        [.., 0x58, _] => 2,
        _ => return None,
    };
    let data_length = length(&mut Reader::new(&bytes[bytes.len() - size..])).ok()?;
    Some(SegmentHeader { size, data_length, is_last: true })
}
