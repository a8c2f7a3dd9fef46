//! LTP segments (RFC 5326 §3), each the payload of one datagram.

use super::{join, sdnvs};

pub const PORT: u16 = 1113;

pub const RED: u8 = 0;
pub const CHECKPOINT: u8 = 1;
pub const END_OF_RED: u8 = 2;
pub const END_OF_RED_BLOCK: u8 = 3;
pub const GREEN: u8 = 4;
pub const END_OF_GREEN_BLOCK: u8 = 7;

/// The session that carries one block.
#[derive(Clone, Copy)]
pub struct Session {
    pub engine: u64,
    pub number: u64,
    /// The client service: 1 for bundles, 2 for CCSDS aggregation.
    pub client: u64,
    /// Whether each segment has a header and a trailer extension.
    pub extensions: bool,
}

pub fn session(number: u64) -> Session {
    Session { engine: 20_001, number, client: 1, extensions: false }
}

/// Bundles as a block of client service 2.
pub fn aggregate(bundles: &[Vec<u8>]) -> Vec<u8> {
    bundles.iter().flat_map(|bundle| join(&[&[1], bundle])).collect()
}

impl Session {
    /// A segment of any type, with encoded content.
    pub fn segment(self, kind: u8, content: &[u8]) -> Vec<u8> {
        let (counts, extension): (u8, &[u8]) =
            if self.extensions { (0x11, b"\xc0\x03ext") } else { (0, b"") };
        join(&[&[kind], &sdnvs(&[self.engine, self.number]), &[counts], extension, content, extension])
    }

    pub fn data(self, kind: u8, offset: u64, data: &[u8]) -> Vec<u8> {
        let numbers = [self.client, offset, data.len() as u64, 77, 0];
        let count = if (CHECKPOINT..=END_OF_RED_BLOCK).contains(&kind) { 5 } else { 3 };
        self.segment(kind, &join(&[&sdnvs(&numbers[..count]), data]))
    }

    /// A block that is all red, in segments of `size` bytes.
    pub fn red(self, block: &[u8], size: usize) -> Vec<Vec<u8>> {
        self.part(block, 0, size, [RED, END_OF_RED_BLOCK])
    }

    /// A block that is all green.
    pub fn green(self, block: &[u8], size: usize) -> Vec<Vec<u8>> {
        self.part(block, 0, size, [GREEN, END_OF_GREEN_BLOCK])
    }

    /// The bytes of a block from `offset` on, with one segment type for the last piece and one for the rest.
    pub fn part(self, data: &[u8], offset: usize, size: usize, [usual, last]: [u8; 2]) -> Vec<Vec<u8>> {
        let pieces = data.chunks(size).zip((0..).step_by(size));
        pieces
            .map(|(piece, at)| {
                self.data(
                    if at + piece.len() == data.len() { last } else { usual },
                    (offset + at) as u64,
                    piece,
                )
            })
            .collect()
    }

    /// The receiver's claim to the first `length` bytes.
    pub fn report(self, length: usize) -> Vec<u8> {
        self.segment(8, &sdnvs(&[500, 77, length as u64, 0, 1, 0, length as u64]))
    }

    pub fn report_ack(self) -> Vec<u8> {
        self.segment(9, &sdnvs(&[500]))
    }

    /// The sender's cancellation.
    pub fn cancel(self, reason: u8) -> Vec<u8> {
        self.segment(12, &[reason])
    }
}
