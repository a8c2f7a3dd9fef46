//! TCPCLv3 messages (RFC 7242).

use super::tcpcl4::{END, START, flagged_chunks};
use super::{Tcp, counted, join, sdnv};

pub const KEEPALIVE: [u8; 1] = [0x40];
pub const SHUTDOWN: [u8; 1] = [0x50];

/// A contact header that offers acknowledgements, refusal and length messages.
pub fn contact(local_eid: impl AsRef<[u8]>) -> Vec<u8> {
    join(&[b"dtn!\x03\x0d", &15u16.to_be_bytes(), &counted(local_eid)])
}

pub fn segment(flags: u8, data: &[u8]) -> Vec<u8> {
    join(&[&[0x10 | flags], &counted(data)])
}

/// A whole bundle in one segment.
pub fn transfer(bundle: &[u8]) -> Vec<u8> {
    segment(START | END, bundle)
}

/// A whole bundle in segments of `size` bytes.
pub fn segments(bundle: &[u8], size: usize) -> Vec<Vec<u8>> {
    flagged_chunks(bundle, size).map(|(flags, data)| segment(flags, data)).collect()
}

pub fn ack(length: usize) -> Vec<u8> {
    join(&[&[0x20], &sdnv(length as u64)])
}

pub fn refuse(reason: u8) -> Vec<u8> {
    vec![0x30 | reason]
}

pub fn length(length: usize) -> Vec<u8> {
    join(&[&[0x60], &sdnv(length as u64)])
}

/// A SHUTDOWN with a reason and a reconnection delay.
pub fn shutdown_with(reason: u8, delay: u64) -> Vec<u8> {
    join(&[&[0x53, reason], &sdnv(delay)])
}

impl Tcp {
    /// Opens the connection and a TCPCLv3 session between two EIDs.
    pub fn tcpcl3(&mut self, client: &str, server: &str) -> &mut Self {
        self.open().send(&contact(client)).reply(&contact(server))
    }
}
