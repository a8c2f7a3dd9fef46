//! Seeded random numbers (SplitMix64). Samples are compared byte for byte, so the sequence must never change.

use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Rng(pub u64);

impl Rng {
    pub fn u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    pub fn range(&mut self, range: Range<usize>) -> usize {
        range.start + (self.u64() % range.len() as u64) as usize
    }

    pub fn one_in(&mut self, n: usize) -> bool {
        self.range(0..n) == 0
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.range(0..items.len())].clone()
    }

    pub fn bytes(&mut self, length: usize) -> Vec<u8> {
        let mut data = vec![0; length];
        for chunk in data.chunks_mut(8) {
            chunk.copy_from_slice(&self.u64().to_le_bytes()[..chunk.len()]);
        }
        data
    }

    /// Random bytes of a random length.
    pub fn some_bytes(&mut self, lengths: Range<usize>) -> Vec<u8> {
        let length = self.range(lengths);
        self.bytes(length)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.range(0..last + 1));
        }
    }
}
