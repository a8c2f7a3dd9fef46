//! Block CRCs (RFC 9171 §4.2.1), worked out as the bytes go by.

use crc::{CRC_16_IBM_SDLC, Table};
use crc_fast::CrcAlgorithm;

static X25: crc::Crc<u16, Table<16>> = crc::Crc::<u16, Table<16>>::new(&CRC_16_IBM_SDLC);

/// Up to this many bytes, a table is quicker than setting up the multiplication.
const TABLED: usize = 192;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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
            Self::X25(register) => *register = x25(*register, bytes),
            Self::Castagnoli(register) => {
                *register = folded(CrcAlgorithm::Crc32Iscsi, u32::MAX, *register, bytes);
            }
            Self::None | Self::Unknown => {}
        }
    }

    pub fn lose_track(&mut self) {
        if !matches!(self, Self::None) {
            *self = Self::Unknown;
        }
    }

    /// Checks the block, whose last bytes are `tail`. The CRC's value is at `value` within them.
    #[inline]
    pub fn verify(mut self, tail: &[u8], value: Option<std::ops::Range<usize>>) -> CrcStatus {
        let value = match (&self, value) {
            (Self::None, _) => return CrcStatus::Absent,
            (Self::Unknown, _) => return CrcStatus::Unchecked,
            (_, Some(value)) if value.len() <= 4 => value,
            _ => return CrcStatus::Bad,
        };
        self.update(&tail[..value.start]);
        self.update(&[0; 4][..value.len()]);
        if value.end < tail.len() {
            self.update(&tail[value.end..]);
        }
        let good = match self {
            Self::X25(register) => tail[value] == (!register).to_be_bytes(),
            Self::Castagnoli(register) => tail[value] == (!register).to_be_bytes(),
            Self::None | Self::Unknown => false,
        };
        if good { CrcStatus::Good } else { CrcStatus::Bad }
    }
}

/// Makes the CRC of one whole encoded block right for its bytes. The CRC must be the block's last item.
pub fn rewrite_crc(block: &mut [u8], crc_type: u8) {
    // An array of indefinite length ends with a break.
    let end = block.len() - usize::from(block.first() == Some(&0x9f));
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

/// The fast path: checks a block that ends in its CRC, of two or four bytes.
#[inline(never)]
pub fn of_whole_block(before: &[u8], value: &[u8]) -> CrcStatus {
    let good = match (before.len(), value) {
        (2..=TABLED, &[high, low]) => tabled(u16::MAX, before, 2) == !u16::from_be_bytes([high, low]),
        (_, &[high, low]) => {
            let register = !(crc_fast::checksum(CrcAlgorithm::Crc16IbmSdlc, before) as u16);
            let zero = |register: u16| register >> 8 ^ X25.table()[0][usize::from(register as u8)];
            zero(zero(register)) == !u16::from_be_bytes([high, low])
        }
        _ => {
            let mut crc = Crc::Castagnoli(!crc_fast::crc32_iscsi(before));
            crc.update(&[0; 4]);
            matches!(crc, Crc::Castagnoli(register) if value == (!register).to_be_bytes())
        }
    };
    if good { CrcStatus::Good } else { CrcStatus::Bad }
}

/// With the processor's carry-less multiplication. `start` is the register before any byte.
fn folded(algorithm: CrcAlgorithm, start: u32, register: u32, bytes: &[u8]) -> u32 {
    if register == start {
        // Half the cost of a digest, on a short block.
        return crc_fast::checksum(algorithm, bytes) as u32 ^ start;
    }
    let mut digest = crc_fast::Digest::new_with_init_state(algorithm, register.into());
    digest.update(bytes);
    digest.get_state() as u32
}

#[inline]
fn x25(register: u16, bytes: &[u8]) -> u16 {
    match bytes.len() {
        0..=4 => by_table(register, bytes),
        5..=TABLED => tabled(register, bytes, 0),
        _ => folded(CrcAlgorithm::Crc16IbmSdlc, u16::MAX.into(), register.into(), bytes) as u16,
    }
}

/// Of two or more bytes, and then so many zeros. The table takes 16 bytes at a time and a remainder one by one.
/// Zeros in front, which leave an empty register empty, do away with the remainder.
#[inline]
fn tabled(register: u16, bytes: &[u8], zeros: usize) -> u16 {
    let mut padded = [0; TABLED + 16];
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
