//! Lenient CBOR (RFC 8949) on a [`Reader`]: long forms, indefinite lengths and tags are all accepted.
//!
//! A bundle's framing and its EIDs are read here, because `ciborium` is too slow for them, gives no byte ranges, and
//! fails a whole item at one flaw. Other values are only delimited here, and [`decode`] gives them to `ciborium`. A test
//! checks that the two read every head alike.

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use smallvec::SmallVec;

use super::{Error, Reader, Result, require};

/// Major types (RFC 8949 §3.1).
pub const UNSIGNED: u8 = 0;
const NEGATIVE: u8 = 1;
pub const BYTES: u8 = 2;
pub const TEXT: u8 = 3;
const ARRAY: u8 = 4;
const MAP: u8 = 5;
const TAG: u8 = 6;
const SIMPLE: u8 = 7;

/// The additional information that marks an indefinite length.
const INDEFINITE: u8 = 31;
/// The bytes that open and close an array of indefinite length.
pub const INDEFINITE_ARRAY: u8 = ARRAY << 5 | INDEFINITE;
pub const BREAK: u8 = SIMPLE << 5 | INDEFINITE;

/// How deep [`decode`] follows nested items. Each level takes stack.
const RECURSION_LIMIT: usize = 16;

/// Decodes an item that [`Reader::item`] has delimited. Its own tags are ignored, as everywhere else here, so a bignum
/// is a byte string and not a number.
///
/// For wire data, `T` should be of a fixed size: a `ciborium::Value` takes many times the memory of its encoding.
pub fn decode<T: DeserializeOwned>(item: &[u8]) -> Result<T> {
    let mut reader = Reader::new(item);
    while let Head::Tag(_) = { reader }.head()? {
        reader.head()?;
    }
    ciborium::de::from_reader_with_recursion_limit(reader.rest(), RECURSION_LIMIT).map_err(|_| Error::Invalid)
}

/// The head of one data item. A length of `None` is indefinite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Head {
    Unsigned(u64),
    /// The value is -1 minus this number.
    Negative(u64),
    Bytes(Option<u64>),
    Text(Option<u64>),
    Array(Option<u64>),
    Map(Option<u64>),
    Tag(u64),
    /// A simple value or a float.
    Simple,
    Break,
}

impl Head {
    /// The number that it holds, unless it is a simple value, a float or of indefinite length.
    pub fn argument(self) -> Option<u64> {
        match self {
            Self::Unsigned(number) | Self::Negative(number) | Self::Tag(number) => Some(number),
            Self::Bytes(length) | Self::Text(length) | Self::Array(length) | Self::Map(length) => length,
            Self::Simple | Self::Break => None,
        }
    }
}

/// The size of the shortest head with this argument (RFC 8949 §4.2.1).
#[inline(always)]
pub fn head_size(argument: u64) -> usize {
    match argument {
        ..24 => 1,
        24..0x100 => 2,
        0x100..0x1_0000 => 3,
        0x1_0000..0x1_0000_0000 => 5,
        _ => 9,
    }
}

/// Reads heads from bytes that arrive in pieces.
#[derive(Default)]
pub struct HeadReader {
    /// The start of a head that the last piece ended in.
    partial: SmallVec<[u8; 9]>,
}

impl HeadReader {
    /// Takes a head from `bytes`. If that fails as `Short`, it has taken them all, and goes on with the next piece.
    #[inline]
    pub fn next(&mut self, bytes: &mut &[u8]) -> Result<Head> {
        let mut reader = Reader::new(bytes);
        if self.partial.is_empty()
            && let head @ (Ok(_) | Err(Error::Invalid)) = reader.head()
        {
            *bytes = reader.rest();
            return head;
        }
        while let Some(byte) = bytes.split_off_first() {
            self.partial.push(*byte);
            if let Ok(head) = Reader::new(&self.partial).head() {
                self.partial.clear();
                return Ok(head);
            }
        }
        Err(Error::Short)
    }
}

/// The items of an array, or the entries of a map, that are still to be read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Items {
    /// Zero if the length is indefinite.
    left: u64,
    indefinite: bool,
}

impl Items {
    fn new(length: Option<u64>) -> Self {
        Self { left: length.unwrap_or(0), indefinite: length.is_none() }
    }

    /// How many are left, unless the length is indefinite.
    pub fn left(self) -> Option<u64> {
        (!self.indefinite).then_some(self.left)
    }

    /// Steps to the next item; false at the end, where a break is consumed.
    #[inline(always)]
    pub fn next(&mut self, reader: &mut Reader<'_>) -> Result<bool> {
        if self.left > 0 {
            self.left -= 1;
            return Ok(true);
        }
        if self.indefinite && reader.peek()? == BREAK {
            reader.u8()?;
            self.indefinite = false;
        }
        Ok(self.indefinite)
    }

    /// Steps to an item that must be there.
    #[inline(always)]
    pub fn expect(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        require(self.next(reader)?)
    }

    #[inline(always)]
    pub fn uint(&mut self, reader: &mut Reader<'_>) -> Result<u64> {
        self.expect(reader)?;
        reader.uint()
    }

    /// Several numbers in a row. Those below 24 take one byte each, and can be read together.
    #[inline(always)]
    pub fn uints<const N: usize>(&mut self, reader: &mut Reader<'_>) -> Result<[u64; N]> {
        let is_small = |bytes: &[u8; N]| bytes.iter().all(|byte| *byte < 24);
        if self.left >= N as u64 && reader.rest().first_chunk().is_some_and(is_small) {
            self.left -= N as u64;
            return Ok(reader.fixed::<N>()?.map(u64::from));
        }
        let mut numbers = [0; N];
        for number in &mut numbers {
            *number = self.uint(reader)?;
        }
        Ok(numbers)
    }

    pub fn skip(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.expect(reader)?;
        reader.skip()
    }

    /// Passes over the rest of an array, and says whether there was any.
    pub fn finish(&mut self, reader: &mut Reader<'_>) -> Result<bool> {
        let mut any = false;
        while self.next(reader)? {
            reader.skip()?;
            any = true;
        }
        Ok(any)
    }
}

impl<'a> Reader<'a> {
    /// Reads the next head, and does not move if that fails.
    #[inline]
    pub fn head(&mut self) -> Result<Head> {
        let mut ahead = *self;
        let first = ahead.u8()?;
        let argument = if first & 0x1f == INDEFINITE { None } else { Some(ahead.argument(first & 0x1f)?) };
        let head = match (first >> 5, argument) {
            (UNSIGNED, Some(value)) => Head::Unsigned(value),
            (NEGATIVE, Some(value)) => Head::Negative(value),
            (BYTES, length) => Head::Bytes(length),
            (TEXT, length) => Head::Text(length),
            (ARRAY, length) => Head::Array(length),
            (MAP, length) => Head::Map(length),
            (TAG, Some(tag)) => Head::Tag(tag),
            (SIMPLE, Some(_)) => Head::Simple,
            (SIMPLE, None) => Head::Break,
            _ => return Err(Error::Invalid),
        };
        *self = ahead;
        Ok(head)
    }

    #[inline(always)]
    fn argument(&mut self, information: u8) -> Result<u64> {
        if information < 24 {
            return Ok(information.into());
        }
        // Comparisons are quicker here than the jump table that a `match` compiles to.
        if information < 26 {
            if information == 24 { self.u8().map(u64::from) } else { self.u16().map(u64::from) }
        } else if information < 28 {
            if information == 26 { self.u32().map(u64::from) } else { self.u64() }
        } else {
            Err(Error::Invalid)
        }
    }

    /// The argument of the next head, if that is of this major type, untagged, definite and not cut. Otherwise the
    /// reader does not move.
    #[inline(always)]
    pub fn definite(&mut self, major: u8) -> Option<u64> {
        let mut ahead = *self;
        let information = ahead.u8().ok()? ^ major << 5;
        let argument = ahead.argument(information).ok()?;
        *self = ahead;
        Some(argument)
    }

    /// The same as [`Self::definite`], but only for a head in its shortest form.
    #[inline(always)]
    pub fn shortest(&mut self, major: u8) -> Option<u64> {
        let mut ahead = *self;
        let information = ahead.u8().ok()? ^ major << 5;
        let argument = if information < 24 {
            information.into()
        } else if information < 26 {
            let (read, least) =
                if information == 24 { (ahead.u8().map(u16::from), 24) } else { (ahead.u16(), 0x100) };
            read.ok().filter(|argument| *argument >= least)?.into()
        } else if information == 26 {
            ahead.u32().ok().filter(|argument| argument >> u16::BITS != 0)?.into()
        } else {
            ahead.u64().ok().filter(|argument| information == 27 && argument >> u32::BITS != 0)?
        };
        *self = ahead;
        Some(argument)
    }

    /// The next head that is not a tag.
    #[inline(always)]
    pub fn untagged(&mut self) -> Result<Head> {
        self.out_of_line(Self::skip_tags)
    }

    #[cold]
    fn skip_tags(&mut self) -> Result<Head> {
        loop {
            match self.head()? {
                Head::Tag(_) => {}
                head => return Ok(head),
            }
        }
    }

    /// The same as [`Self::untagged`], but quicker for a number or a byte string.
    #[inline(always)]
    pub fn number_or_bytes(&mut self) -> Result<Head> {
        let definite = self.definite(UNSIGNED).map(Head::Unsigned);
        definite
            .or_else(|| self.definite(BYTES).map(|length| Head::Bytes(Some(length))))
            .map_or_else(|| self.untagged(), Ok)
    }

    /// What [`Self::untagged`] would give, without moving.
    pub fn upcoming(&self) -> Result<Head> {
        { *self }.untagged()
    }

    #[inline(always)]
    pub fn uint(&mut self) -> Result<u64> {
        if let Some(value) = self.definite(UNSIGNED) {
            return Ok(value);
        }
        match self.untagged()? {
            Head::Unsigned(value) => Ok(value),
            _ => Err(Error::Invalid),
        }
    }

    #[inline(always)]
    pub fn array(&mut self) -> Result<Items> {
        if let Some(length) = self.definite(ARRAY) {
            return Ok(Items::new(Some(length)));
        } else if self.peek()? == INDEFINITE_ARRAY {
            return self.u8().map(|_| Items::new(None));
        }
        match self.untagged()? {
            Head::Array(length) => Ok(Items::new(length)),
            _ => Err(Error::Invalid),
        }
    }

    pub fn map(&mut self) -> Result<Items> {
        match self.untagged()? {
            Head::Map(length) => Ok(Items::new(length)),
            _ => Err(Error::Invalid),
        }
    }

    /// The length of a byte string, whose content is left unread.
    #[inline(always)]
    pub fn bytes_length(&mut self) -> Result<Option<u64>> {
        if let Some(length) = self.definite(BYTES) {
            return Ok(Some(length));
        }
        match self.untagged()? {
            Head::Bytes(length) => Ok(length),
            _ => Err(Error::Invalid),
        }
    }

    /// The content of a string whose head was just read.
    pub fn content(&mut self, length: Option<u64>) -> Result<Cow<'a, [u8]>> {
        if let Some(length) = length {
            return self.take(length).map(Cow::Borrowed);
        }
        let mut joined = Vec::new();
        loop {
            match self.head()? {
                Head::Bytes(Some(length)) | Head::Text(Some(length)) => joined.extend(self.take(length)?),
                Head::Break => return Ok(Cow::Owned(joined)),
                _ => return Err(Error::Invalid),
            }
        }
    }

    /// Passes over one item. It does not recurse, so depth costs no stack.
    #[inline(always)]
    pub fn skip(&mut self) -> Result<()> {
        self.out_of_line(|reader| reader.skip_within(usize::MAX))
    }

    /// Like [`Self::skip`], but an item with more heads than `heads` is `Invalid`.
    pub fn skip_within(&mut self, mut heads: usize) -> Result<()> {
        // A definite container just adds to the count of pending items. An indefinite one saves that count on a
        // stack until its break.
        let mut pending = 1_u64;
        let mut enclosing = SmallVec::<[u64; 8]>::new();
        while pending > 0 || !enclosing.is_empty() {
            heads = heads.checked_sub(1).ok_or(Error::Invalid)?;
            let head = self.head()?;
            if let Head::Tag(_) = head {
                continue;
            } else if head == Head::Break {
                require(pending == 0)?;
                pending = enclosing.pop().ok_or(Error::Invalid)?;
                continue;
            }
            pending = pending.saturating_sub(1);
            match head {
                Head::Bytes(Some(length)) | Head::Text(Some(length)) => drop(self.take(length)?),
                Head::Array(Some(count)) => pending = pending.saturating_add(count),
                Head::Map(Some(count)) => pending = pending.saturating_add(count.saturating_mul(2)),
                Head::Bytes(None) | Head::Text(None) | Head::Array(None) | Head::Map(None) => {
                    enclosing.push(std::mem::take(&mut pending));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The encoded bytes of one item.
    pub fn item(&mut self) -> Result<&'a [u8]> {
        let start = self.position();
        self.skip()?;
        Ok(self.since(start))
    }
}

#[cfg(test)]
mod tests;
