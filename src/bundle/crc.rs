//! Block CRCs (RFC 9171 §4.2.1), computed as the bytes arrive.

use std::ops::Range;

use crc::{CRC_16_IBM_SDLC, Table};
use crc_fast::CrcAlgorithm;
use serde::{Deserialize, Serialize};

use crate::base::wire::cbor::INDEFINITE_ARRAY;

static X25: crc::Crc<u16, Table<16>> = crc::Crc::<u16, Table<16>>::new(&CRC_16_IBM_SDLC);

/// Up to this many bytes, a table is quicker than setting up carry-less multiplication.
const MAX_BY_TABLE: usize = 80;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum CrcStatus {
    #[default]
    Absent,
    Good,
    Bad,
    /// Some of the block was not captured.
    Unchecked,
}

impl CrcStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::Absent => "none",
            Self::Good => "good",
            Self::Bad => "bad",
            Self::Unchecked => "unchecked",
        }
    }
}

/// Holds the CRC's register, before its final inversion.
#[derive(Clone, Copy, Default)]
pub enum Crc {
    #[default]
    None,
    X25(u16),
    Castagnoli(u32),
    /// The CRC type is unknown, or some bytes are missing.
    Unknown,
}

impl Crc {
    #[inline]
    pub fn new(crc_type: u8) -> Self {
        match crc_type {
            0 => Self::None,
            1 => Self::X25(u16::MAX),
            2 => Self::Castagnoli(u32::MAX),
            _ => Self::Unknown,
        }
    }

    #[inline]
    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::X25(register) => *register = x25(*register, bytes, 0),
            Self::Castagnoli(register) => {
                *register = by_multiplication(CrcAlgorithm::Crc32Iscsi, u32::MAX, *register, bytes);
            }
            Self::None | Self::Unknown => {}
        }
    }

    /// Some of the block is missing, so its CRC cannot be checked.
    pub fn invalidate(&mut self) {
        if !matches!(self, Self::None) {
            *self = Self::Unknown;
        }
    }

    /// Checks a block whose last bytes, not yet given to [`Self::update`], are `tail`. The CRC is at `value` in them.
    #[inline]
    pub fn verify(self, tail: &[u8], value: Option<Range<usize>>) -> CrcStatus {
        match self {
            Self::None => CrcStatus::Absent,
            Self::Unknown => CrcStatus::Unchecked,
            _ if value.is_some_and(|value| self.matches(tail, value)) => CrcStatus::Good,
            _ => CrcStatus::Bad,
        }
    }

    /// The CRC covers the whole block, with zeros in place of its own value.
    #[inline(never)]
    fn matches(mut self, tail: &[u8], value: Range<usize>) -> bool {
        let (before, after) = (&tail[..value.start], &tail[value.end..]);
        match (self, &tail[value]) {
            (Self::X25(register), &[high, low]) => {
                let register = x25(register, before, 2);
                let register = if after.is_empty() { register } else { x25(register, after, 0) };
                !register == u16::from_be_bytes([high, low])
            }
            (Self::Castagnoli(_), value) => {
                for bytes in [before, &[0; 4], after].into_iter().filter(|bytes| !bytes.is_empty()) {
                    self.update(bytes);
                }
                matches!(self, Self::Castagnoli(register) if value == (!register).to_be_bytes())
            }
            _ => false,
        }
    }
}

/// Makes the CRC of one whole encoded block right for its bytes. The CRC must be the block's last item.
pub fn rewrite_crc(block: &mut [u8], crc_type: u8) {
    // An array of indefinite length ends with a break.
    let end = block.len() - usize::from(block.first() == Some(&INDEFINITE_ARRAY));
    let Some(start) = end.checked_sub(2 * usize::from(crc_type)).filter(|_| crc_type <= 2) else { return };
    block[start..end].fill(0);
    let mut crc = Crc::new(crc_type);
    crc.update(block);
    match crc {
        Crc::X25(register) => block[start..end].copy_from_slice(&(!register).to_be_bytes()),
        Crc::Castagnoli(register) => block[start..end].copy_from_slice(&(!register).to_be_bytes()),
        Crc::None | Crc::Unknown => {}
    }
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

/// Updates a CRC-16 with `bytes`, and then with at most two zeros.
#[inline]
fn x25(register: u16, bytes: &[u8], zeros: usize) -> u16 {
    let register = match bytes.len() {
        0..=4 => by_table(register, bytes),
        5..=MAX_BY_TABLE => return by_padded_table(register, bytes, zeros),
        _ => by_multiplication(CrcAlgorithm::Crc16IbmSdlc, u16::MAX.into(), register.into(), bytes) as u16,
    };
    by_table(register, &[0; 2][..zeros])
}

/// The table takes 16 bytes at a time, but any remainder one by one, which is slow. Leading zeros do not change a
/// register of zero, so this pads the front to a multiple of 16, and XORs the real register into the first two bytes.
#[inline]
fn by_padded_table(register: u16, bytes: &[u8], zeros: usize) -> u16 {
    let mut padded = [0; MAX_BY_TABLE + 16];
    let at = padded.len() - zeros - bytes.len();
    padded[at..at + bytes.len()].copy_from_slice(bytes);
    padded[at] ^= register as u8;
    padded[at + 1] ^= (register >> 8) as u8;
    by_table(0, &padded[at / 16 * 16..])
}

#[inline]
fn by_table(register: u16, bytes: &[u8]) -> u16 {
    let mut digest = X25.digest_with_initial(register.reverse_bits());
    digest.update(bytes);
    !digest.finalize()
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
            let [Crc::X25(short), Crc::Castagnoli(long)] = crcs else { panic!("the types changed") };
            assert_eq!((!short, !long), (X25.checksum(&bytes[..end]), castagnoli.checksum(&bytes[..end])));
        }
    }
}
