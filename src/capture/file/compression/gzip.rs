//! One member of a gzip file (RFC 1952).

use flate2::{Decompress, FlushDecompress, Status};

use super::{Codec, Fault, Step};

const WINDOW_BITS: u8 = 15;

pub struct Gzip(Decompress);

impl Gzip {
    pub fn new() -> Self {
        Self(Decompress::new_gzip(WINDOW_BITS))
    }
}

impl Codec for Gzip {
    fn decode(&mut self, input: &[u8], _: bool, out: &mut [u8]) -> Step {
        let before = (self.0.total_in(), self.0.total_out());
        let status = self.0.decompress(input, out, FlushDecompress::None);
        Step {
            consumed: (self.0.total_in() - before.0) as usize,
            produced: (self.0.total_out() - before.1) as usize,
            outcome: status.map(|status| status == Status::StreamEnd).or(Err(Fault::Corrupt)),
        }
    }

    /// The window, and as much again for the tables.
    fn footprint(&self) -> usize {
        2 << WINDOW_BITS
    }
}
