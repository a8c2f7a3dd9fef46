//! STCP as ION, HDTN and DTNME send it: each bundle behind a 32-bit length.

use super::length_prefix::LengthPrefixed;
use crate::base::wire::{Reader, Result};
use crate::carrier::protocol::{Confidence, Input, Protocol, SegmentHeader, StreamCarrier};
use crate::fields::{HeaderField, Kind};

pub const PROTOCOL: Protocol = Protocol {
    name: "stcp",
    aliases: &[],
    ports: &[],
    presence_field: Some(&HeaderField { name: "stcp", label: "Carried by STCP", kind: Kind::Protocol }),
    dissector: None,
    manual: ["Bundles behind a 32-bit length", "", "Resumes at the next bundle"],
    input: Input::Stream(StreamCarrier {
        magic: b"",
        keepalive: &[0; 4],
        opening_messages: 0,
        has_other_uses: false,
        probe: |bytes, at_end, config| LengthPrefixed(length).probe(bytes, at_end, config),
        header_before,
        confidence: Confidence::Length,
        control: None,
        new: || Box::new(LengthPrefixed(length)),
    }),
};

/// The longest bundle worth finding in a stream that was joined part-way.
const LONGEST_FOUND: u64 = 1 << 28;

fn length(reader: &mut Reader<'_>) -> Result<u64> {
    reader.u32().map(u64::from)
}

#[inline(always)]
fn header_before(bytes: &[u8]) -> Option<SegmentHeader> {
    let data_length = u32::from_be_bytes(*bytes.last_chunk()?).into();
    (1..LONGEST_FOUND).contains(&data_length).then_some(SegmentHeader { size: 4, data_length, is_last: true })
}
