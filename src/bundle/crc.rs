//! Block CRCs (RFC 9171 §4.2.1), worked out as the bytes go by.

use crc::{CRC_16_IBM_SDLC, Table};
use crc_fast::CrcAlgorithm;

static X25: crc::Crc<u16, Table<16>> = crc::Crc::<u16, Table<16>>::new(&CRC_16_IBM_SDLC);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

#[derive(Clone, Default)]
pub enum Crc {
    #[default]
    None,
    X25(crc::Digest<'static, u16, Table<16>>),
    Castagnoli(u32),
    Unknown,
}

impl Crc {
    #[inline]
    pub fn new(crc_type: u8) -> Self {
        match crc_type {
            0 => Self::None,
            1 => Self::X25(X25.digest()),
            2 => Self::Castagnoli(u32::MAX),
            _ => Self::Unknown,
        }
    }

    #[inline]
    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::X25(digest) => digest.update(bytes),
            Self::Castagnoli(state) => {
                let mut digest =
                    crc_fast::Digest::new_with_init_state(CrcAlgorithm::Crc32Iscsi, (*state).into());
                digest.update(bytes);
                *state = digest.get_state() as u32;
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
            Self::X25(digest) => tail[value] == digest.finalize().to_be_bytes(),
            Self::Castagnoli(state) => tail[value] == (!state).to_be_bytes(),
            Self::None | Self::Unknown => false,
        };
        if good { CrcStatus::Good } else { CrcStatus::Bad }
    }
}
