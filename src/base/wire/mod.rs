//! Cursors over untrusted bytes. No method panics, or allocates by a length that it read.
//!
//! [`Reader`] reads big-endian numbers and SDNVs, and [`cbor`] adds CBOR to it. Every failure is an [`Error`], which
//! tells a streaming parser whether more bytes could help.

pub mod cbor;

/// Why a read failed. `Short` may succeed once more bytes have come; `Invalid` never will.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    Short,
    Invalid,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Fails as `Invalid` unless the condition holds.
pub fn require(condition: bool) -> Result<()> {
    if condition { Ok(()) } else { Err(rare(Error::Invalid)) }
}

/// Tells the compiler that reads seldom fail, so that a parser's usual path is straight-line code.
fn rare(error: Error) -> Error {
    std::hint::cold_path();
    error
}

/// Some senders pad an SDNV with leading zero groups, so this is more than the ten bytes that 64 bits need.
const MAX_SDNV_SIZE: usize = 32;

/// A position in some bytes. To look ahead, read from a copy.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    bytes: &'a [u8],
    /// Always a tail of `bytes`.
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, rest: bytes }
    }

    pub fn position(&self) -> usize {
        self.bytes.len() - self.rest.len()
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// The bytes read since an earlier position.
    pub fn since(&self, start: usize) -> &'a [u8] {
        self.bytes.get(start..self.position()).unwrap_or_default()
    }

    /// Calls a function that is not inlined on a copy of the reader, and then moves to where the copy stopped.
    ///
    /// Passing the reader itself would keep it out of registers in all of the calling function.
    #[inline]
    pub fn out_of_line<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let mut copy = *self;
        let result = read(&mut copy);
        self.rest = copy.rest;
        result
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn peek(&self) -> Result<u8> {
        self.rest.first().copied().ok_or_else(|| rare(Error::Short))
    }

    #[inline]
    pub fn take(&mut self, length: u64) -> Result<&'a [u8]> {
        let taken;
        (taken, self.rest) = usize::try_from(length)
            .ok()
            .and_then(|n| self.rest.split_at_checked(n))
            .ok_or_else(|| rare(Error::Short))?;
        Ok(taken)
    }

    pub fn fixed<const N: usize>(&mut self) -> Result<[u8; N]> {
        let bytes;
        (bytes, self.rest) = self.rest.split_first_chunk().ok_or_else(|| rare(Error::Short))?;
        Ok(*bytes)
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.fixed().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.fixed().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.fixed().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.fixed().map(u64::from_be_bytes)
    }

    /// A self-delimiting numeric value (RFC 6256).
    #[inline]
    pub fn sdnv(&mut self) -> Result<u64> {
        let mut value = 0_u64;
        for _ in 0..MAX_SDNV_SIZE {
            let byte = self.u8()?;
            require(value >> 57 == 0)?;
            value = value << 7 | u64::from(byte & 0x7f);
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::Invalid)
    }

    /// An SDNV length and that many bytes.
    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let length = self.sdnv()?;
        self.take(length)
    }
}

/// The SDNV that ends exactly where `bytes` ends, and its size.
pub fn trailing_sdnv(bytes: &[u8]) -> Option<(u64, usize)> {
    let (last, before) = bytes.split_last()?;
    if *last >= 0x80 {
        return None;
    }
    let size = 1 + before.iter().rev().take(9).take_while(|byte| **byte >= 0x80).count();
    Some((Reader::new(&bytes[bytes.len() - size..]).sdnv().ok()?, size))
}

/// Splits off at most `count` bytes.
pub fn split(bytes: &[u8], count: u64) -> (&[u8], &[u8]) {
    bytes.split_at(count.min(bytes.len() as u64) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_sdnvs_with_and_without_padding() {
        assert_eq!(Reader::new(&[0x95, 0x3c]).sdnv(), Ok(0xabc));
        assert_eq!(Reader::new(&[0x80, 0x80, 0x95, 0x3c]).sdnv(), Ok(0xabc));
        assert_eq!(Reader::new(&[0x95]).sdnv(), Err(Error::Short));
    }

    #[test]
    fn refuses_an_sdnv_beyond_64_bits() {
        let mut largest = [0xff; 10];
        (largest[0], largest[9]) = (0x81, 0x7f);
        assert_eq!(Reader::new(&largest).sdnv(), Ok(u64::MAX));
        largest[0] = 0x82;
        assert_eq!(Reader::new(&largest).sdnv(), Err(Error::Invalid));
    }

    #[test]
    fn finds_an_sdnv_from_its_end() {
        assert_eq!(trailing_sdnv(&[0x13, 0x95, 0x3c]), Some((0xabc, 2)));
        assert_eq!(trailing_sdnv(&[0x13, 0x95]), None);
    }
}
