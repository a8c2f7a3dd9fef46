//! Block CRCs (RFC 9171 §4.2.1), computed as the bytes arrive.

use std::ops::Range;

use crc::{CRC_16_IBM_SDLC, Table};
use crc_fast::CrcAlgorithm;
use serde::{Deserialize, Serialize};

use crate::base::value_strings;
use crate::base::wire::cbor::INDEFINITE_ARRAY;

static X25: crc::Crc<u16, Table<16>> = crc::Crc::<u16, Table<16>>::new(&CRC_16_IBM_SDLC);

/// Up to this many bytes, a table is quicker than setting up carry-less multiplication.
const MAX_BY_TABLE: usize = 176;

value_strings! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    pub enum CrcStatus {
        #[default]
        Absent => "none";
        Good => "good";
        Bad => "bad";
        /// Some of the block was not captured.
        Unchecked => "unchecked";
    }
    pub fn name = 0;
}

/// The CRC of the bytes so far. Type 1 is CRC-16/X-25 and type 2 is CRC-32C. No other can be checked.
#[derive(Clone, Copy, Default)]
pub struct Crc {
    crc_type: u8,
    /// The CRC before its final inversion.
    register: u32,
}

impl Crc {
    pub fn new(crc_type: u8) -> Self {
        Self { crc_type, register: if crc_type == 1 { u16::MAX.into() } else { u32::MAX } }
    }

    #[inline(always)]
    pub fn update(&mut self, bytes: &[u8]) {
        self.register = match (self.crc_type, bytes.len()) {
            (0 | 3.., _) | (_, 0) => return,
            (1, ..=MAX_BY_TABLE) => by_table(self.register, bytes),
            (1, _) => by_multiplication(CrcAlgorithm::Crc16IbmSdlc, u16::MAX.into(), self.register, bytes),
            (2, _) => by_multiplication(CrcAlgorithm::Crc32Iscsi, u32::MAX, self.register, bytes),
        };
    }

    /// Some of the block is missing, so its CRC cannot be checked.
    pub fn invalidate(&mut self) {
        if self.crc_type != 0 {
            self.crc_type = u8::MAX;
        }
    }

    /// Checks a block whose last bytes, not yet given to [`Self::update`], are `tail`. The CRC is at `value` in them.
    #[inline(always)]
    pub fn verify(self, tail: &[u8], value: Option<Range<usize>>) -> CrcStatus {
        match (self.crc_type, value) {
            (0, _) => CrcStatus::Absent,
            (3.., _) => CrcStatus::Unchecked,
            (_, Some(value)) if self.matches(tail, value.clone()) => CrcStatus::Good,
            _ => CrcStatus::Bad,
        }
    }

    #[inline(never)]
    fn matches(self, tail: &[u8], value: Range<usize>) -> bool {
        match (self.crc_type, &tail[value.clone()]) {
            (1, &[high, low]) => self.finish(tail, &value) as u16 == u16::from_be_bytes([high, low]),
            (2, &[a, b, c, d]) => self.finish(tail, &value) == u32::from_be_bytes([a, b, c, d]),
            _ => false,
        }
    }

    /// The CRC covers the whole block, with zeros in place of its own value. A CRC-16 is the low half.
    #[inline(always)]
    fn finish(mut self, tail: &[u8], value: &Range<usize>) -> u32 {
        if self.crc_type == 1 && tail.len() <= MAX_BY_TABLE {
            // The table takes 16 bytes at a step, and a remainder one by one. Leading zeros do away with the remainder,
            // since they leave an empty register empty.
            let (mut padded, at) = ([0; MAX_BY_TABLE], MAX_BY_TABLE - tail.len());
            padded[at..].copy_from_slice(tail);
            padded[at + value.start..][..2].fill(0);
            padded[at] ^= self.register as u8;
            padded[at + 1] ^= (self.register >> 8) as u8;
            self.register = by_table(0, &padded[at / 16 * 16..]);
        } else {
            self.update(&tail[..value.start]);
            self.update(&[0; 4][..value.len()]);
            self.update(&tail[value.end..]);
        }
        !self.register
    }
}

/// Makes the CRC of one whole encoded block right for its bytes. The CRC must be the block's last item.
pub fn rewrite_crc(block: &mut [u8], crc_type: u8) {
    // An array of indefinite length ends with a break.
    let end = block.len() - usize::from(block.first() == Some(&INDEFINITE_ARRAY));
    let Some(start) = end.checked_sub(2 * usize::from(crc_type)).filter(|_| crc_type <= 2) else { return };
    let crc = Crc::new(crc_type).finish(block, &(start..end)).to_be_bytes();
    block[start..end].copy_from_slice(&crc[crc.len() - (end - start)..]);
}

fn by_table(register: u32, bytes: &[u8]) -> u32 {
    let mut digest = X25.digest_with_initial((register as u16).reverse_bits());
    digest.update(bytes);
    (!digest.finalize()).into()
}

/// Updates a CRC by carry-less multiplication. `start` is the algorithm's initial register.
fn by_multiplication(algorithm: CrcAlgorithm, start: u32, register: u32, bytes: &[u8]) -> u32 {
    if register == start {
        // On a short block, this costs half as much as a digest.
        return crc_fast::checksum(algorithm, bytes) as u32 ^ start;
    }
    let mut digest = crc_fast::Digest::new_with_init_state(algorithm, register.into());
    digest.update(bytes);
    digest.get_state() as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_cut_of_any_length_gives_the_plain_crc() {
        let castagnoli = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);
        let bytes: Vec<_> = (0..300_u32).map(|index| (index * index * 31 + 7) as u8).collect();
        for (cut, end) in (0..=300).step_by(7).flat_map(|end| (0..=end).map(move |cut| (cut, end))) {
            let mut crcs = [1, 2].map(Crc::new);
            for crc in &mut crcs {
                crc.update(&bytes[..cut]);
                crc.update(&bytes[cut..end]);
            }
            let [short, long] = crcs.map(|crc| !crc.register);
            assert_eq!(short as u16, X25.checksum(&bytes[..end]));
            assert_eq!(long, castagnoli.checksum(&bytes[..end]));
        }
    }
}
