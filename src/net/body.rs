//! The bytes that follow a header, of which the capture may hold only the start.

use crate::base::loss::BlindKind;
use crate::base::wire::Reader;

/// The bytes of a packet that are at hand, and how many more it had.
#[derive(Clone, Copy, Debug)]
pub struct Body<'a> {
    pub bytes: &'a [u8],
    pub missing: u32,
    /// Why they are missing.
    pub cause: BlindKind,
}

impl<'a> Body<'a> {
    pub fn whole(bytes: &'a [u8]) -> Self {
        Self { bytes, missing: 0, cause: BlindKind::Truncated }
    }

    /// Its length on the wire.
    pub fn length(&self) -> u64 {
        self.bytes.len() as u64 + u64::from(self.missing)
    }

    /// What follows a header.
    pub fn after(self, header: usize) -> Option<Self> {
        Some(Self { bytes: self.bytes.get(header..)?, ..self })
    }

    /// Its next bytes, which `reader` is reading. The capture may hold only their start.
    pub fn part(self, reader: &mut Reader<'a>, length: u64) -> Option<Self> {
        let rest = Self { bytes: reader.rest(), ..self };
        let part = (length <= rest.length()).then(|| rest.sized(length as u32))?;
        reader.take(part.bytes.len() as u64).ok().map(|_| part)
    }

    /// Fits it to a length field. Padding is dropped, and any shortfall counts as missing.
    pub fn sized(self, length: u32) -> Self {
        let bytes = &self.bytes[..self.bytes.len().min(length as usize)];
        Self { bytes, missing: length - bytes.len() as u32, ..self }
    }
}
