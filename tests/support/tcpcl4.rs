//! TCPCLv4 messages (RFC 9174).

use super::{Hop, Tcp, join};

pub const START: u8 = 0x2;
pub const END: u8 = 0x1;
pub const KEEPALIVE: [u8; 1] = [4];

pub fn contact(can_tls: bool) -> Vec<u8> {
    join(&[b"dtn!\x04", &[can_tls.into()]])
}

pub fn sess_init(node_id: impl AsRef<[u8]>) -> Vec<u8> {
    sess_init_with(node_id, &[])
}

pub fn sess_init_with(node_id: impl AsRef<[u8]>, extensions: &[u8]) -> Vec<u8> {
    let node_id = node_id.as_ref();
    let limits = join(&[&60u16.to_be_bytes(), &(1u64 << 22).to_be_bytes(), &(1u64 << 32).to_be_bytes()]);
    let lengths = ((node_id.len() as u16).to_be_bytes(), (extensions.len() as u32).to_be_bytes());
    join(&[&[7], &limits, &lengths.0, node_id, &lengths.1, extensions])
}

/// A session or transfer extension item that is not critical.
pub fn extension(kind: u16, value: &[u8]) -> Vec<u8> {
    join(&[&[0], &kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value])
}

/// An XFER_SEGMENT up to its data. Only a START segment has extensions.
pub fn segment_header(flags: u8, id: u64, extensions: &[u8], length: u64) -> Vec<u8> {
    let extensions = join(&[&(extensions.len() as u32).to_be_bytes(), extensions]);
    join(&[
        &[1, flags],
        &id.to_be_bytes(),
        if flags & START == 0 { &[] } else { &extensions },
        &length.to_be_bytes(),
    ])
}

pub fn segment(flags: u8, id: u64, data: &[u8]) -> Vec<u8> {
    join(&[&segment_header(flags, id, &[], data.len() as u64), data])
}

/// A whole transfer in one segment.
pub fn transfer(id: u64, bundle: &[u8]) -> Vec<u8> {
    segment(START | END, id, bundle)
}

/// A whole transfer in segments of `size` bytes.
pub fn segments(id: u64, bundle: &[u8], size: usize) -> Vec<Vec<u8>> {
    flagged_chunks(bundle, size).map(|(flags, data)| segment(flags, id, data)).collect()
}

/// Cuts a transfer, giving each piece its START and END flags.
pub fn flagged_chunks(data: &[u8], size: usize) -> impl Iterator<Item = (u8, &[u8])> {
    let count = data.len().div_ceil(size);
    data.chunks(size)
        .enumerate()
        .map(move |(i, chunk)| (u8::from(i == 0) << 1 | u8::from(i + 1 == count), chunk))
}

/// Acknowledges a whole transfer.
pub fn ack(id: u64, length: usize) -> Vec<u8> {
    join(&[&[2, START | END], &id.to_be_bytes(), &(length as u64).to_be_bytes()])
}

pub fn refuse(id: u64, reason: u8) -> Vec<u8> {
    join(&[&[3, reason], &id.to_be_bytes()])
}

pub fn sess_term(reply: bool) -> Vec<u8> {
    vec![5, reply.into(), 0]
}

pub fn msg_reject(reason: u8, rejected: u8) -> Vec<u8> {
    vec![6, reason, rejected]
}

impl Tcp {
    /// Opens the connection and a TCPCLv4 session between two node IDs.
    pub fn tcpcl4(&mut self, client: &str, server: &str) -> &mut Self {
        self.open()
            .send(&contact(false))
            .reply(&contact(false))
            .send(&sess_init(client))
            .reply(&sess_init(server))
    }
}

impl Hop {
    /// An open TCPCLv4 session between two ordinary nodes, on the registered port.
    pub fn tcpcl4(self) -> Tcp {
        let mut tcp = self.tcp(4556);
        tcp.tcpcl4("ipn:20001.0", "ipn:30001.0");
        tcp
    }
}
