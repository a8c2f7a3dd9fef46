//! One stream of a bzip2 file.

use bzip2::{Decompress, Status};

use super::{Codec, Fault, Step};

/// Four bytes for each of the largest block's, and the tables.
const FOOTPRINT: usize = 4 * 900_000 + 100_000;

pub struct Bzip2(Decompress);

impl Bzip2 {
    pub fn new() -> Self {
        Self(Decompress::new(false))
    }
}

impl Codec for Bzip2 {
    fn decode(&mut self, input: &[u8], _: bool, out: &mut [u8]) -> Step {
        let before = (self.0.total_in(), self.0.total_out());
        let status = self.0.decompress(input, out);
        Step {
            consumed: (self.0.total_in() - before.0) as usize,
            produced: (self.0.total_out() - before.1) as usize,
            outcome: status.map(|status| status == Status::StreamEnd).or(Err(Fault::Corrupt)),
        }
    }

    fn footprint(&self) -> usize {
        FOOTPRINT
    }
}
