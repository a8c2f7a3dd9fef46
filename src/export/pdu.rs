//! A bundle as one of Wireshark's exported PDUs: tags that name the dissector and the ends, and then the bundle.

use std::net::IpAddr;

use crate::analysis::FlowDirection;
use crate::base::wire::split;
use crate::bundle::Bundle;
use crate::net::Transport;
use crate::net::exported::tag::{
    DESTINATION_PORT, DISSECTOR, END, IPV4_DESTINATION, IPV4_SOURCE, IPV6_DESTINATION, IPV6_SOURCE,
    PORT_TYPE, PROTOCOL_COLUMN, SOURCE_PORT,
};
use crate::net::exported::{ENCAPSULATED, TCP, UDP};

pub fn append_tags(record: &mut Vec<u8>, flow: &FlowDirection, bundle: &Bundle) {
    let mut tag = |kind: u16, value: &[u8]| {
        let padded = value.len().next_multiple_of(4);
        record.extend([kind, padded as u16].map(u16::to_be_bytes).as_flattened());
        record.extend(value);
        record.resize(record.len() + padded - value.len(), 0);
    };
    tag(DISSECTOR, if bundle.version == 6 { b"bundle" } else { b"bpv7" });
    for (end, ipv4, ipv6) in
        [(flow.ends.from, IPV4_SOURCE, IPV6_SOURCE), (flow.ends.to, IPV4_DESTINATION, IPV6_DESTINATION)]
    {
        match end.ip() {
            Some(IpAddr::V4(address)) => tag(ipv4, &address.octets()),
            Some(IpAddr::V6(address)) => tag(ipv6, &address.octets()),
            None => {}
        }
    }
    if let Some(tuple) = flow.tuple {
        tag(PORT_TYPE, &if tuple.transport == Transport::Tcp { TCP } else { UDP }.to_be_bytes());
        tag(SOURCE_PORT, &u32::from(tuple.from_port).to_be_bytes());
        tag(DESTINATION_PORT, &u32::from(tuple.to_port).to_be_bytes());
    }
    // An audit of the record must not judge it as the outermost bundle.
    if bundle.depth > 0 {
        tag(PROTOCOL_COLUMN, ENCAPSULATED);
    }
    tag(END, &[]);
}

/// Appends as much of the start of a bundle as fits in `room`, and gives how much that is.
///
/// Zeros fill a hole in a block's data, so that the blocks after it still decode. At any other gap they would be
/// read as CBOR, so the record ends there.
pub fn append_bundle(record: &mut Vec<u8>, bundle: &Bundle, room: u64) -> u64 {
    let (start, mut end) = (record.len(), 0);
    for (offset, bytes) in bundle.raw.runs() {
        let is_hole_in_data = || {
            bundle.missing.ranges().contains(&(end..offset))
                && bundle.blocks.iter().any(|block| block.data.start <= end && offset <= block.data.end)
        };
        if offset >= room || (offset > end && !is_hole_in_data()) {
            break;
        }
        let (bytes, _) = split(bytes, room - offset);
        record.resize(start + offset as usize, 0);
        record.extend_from_slice(bytes);
        end = offset + bytes.len() as u64;
    }
    end
}
