//! Lenient CBOR (RFC 8949) on a [`Reader`]: long forms, indefinite lengths and tags are all accepted.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::{Error, Reader, Result, require};

pub const BREAK: u8 = 0xff;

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

/// The items of an array, or the entries of a map, that are still to be read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Items(Option<u64>);

impl Items {
    /// How many are left, unless the length is indefinite.
    #[inline]
    pub fn left(self) -> Option<u64> {
        self.0
    }

    /// Steps to the next item; false at the end, where a break is consumed.
    #[inline]
    pub fn next(&mut self, reader: &mut Reader<'_>) -> Result<bool> {
        match &mut self.0 {
            Some(0) => Ok(false),
            Some(left) => {
                *left -= 1;
                Ok(true)
            }
            None if reader.peek()? == BREAK => {
                reader.position += 1;
                self.0 = Some(0);
                Ok(false)
            }
            None => Ok(true),
        }
    }

    /// Steps to an item that must be there.
    #[inline]
    pub fn expect(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        require(self.next(reader)?)
    }

    #[inline]
    pub fn uint(&mut self, reader: &mut Reader<'_>) -> Result<u64> {
        self.expect(reader)?;
        reader.uint()
    }

    pub fn skip(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.expect(reader)?;
        reader.skip()
    }

    /// Passes over the rest of an array, and says whether there was any.
    #[inline]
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
    #[inline]
    pub fn head(&mut self) -> Result<Head> {
        use ciborium_ll::Header;
        let mut decoder = ciborium_ll::Decoder::from(self.rest());
        let header = decoder.pull().map_err(|e| match e {
            ciborium_ll::Error::Io(_) => Error::Short,
            ciborium_ll::Error::Syntax(_) => Error::Invalid,
        })?;
        self.position += decoder.offset();
        let wide = |n: Option<usize>| n.map(|n| n as u64);
        Ok(match header {
            Header::Positive(n) => Head::Unsigned(n),
            Header::Negative(n) => Head::Negative(n),
            Header::Bytes(n) => Head::Bytes(wide(n)),
            Header::Text(n) => Head::Text(wide(n)),
            Header::Array(n) => Head::Array(wide(n)),
            Header::Map(n) => Head::Map(wide(n)),
            Header::Tag(n) => Head::Tag(n),
            Header::Float(_) | Header::Simple(_) => Head::Simple,
            Header::Break => Head::Break,
        })
    }

    /// The next head that is not a tag.
    #[inline]
    pub fn untagged(&mut self) -> Result<Head> {
        loop {
            match self.head()? {
                Head::Tag(_) => {}
                head => return Ok(head),
            }
        }
    }

    /// What [`Self::untagged`] would give, without moving.
    #[inline]
    pub fn upcoming(&self) -> Result<Head> {
        { *self }.untagged()
    }

    #[inline]
    pub fn uint(&mut self) -> Result<u64> {
        match self.untagged()? {
            Head::Unsigned(value) => Ok(value),
            _ => Err(Error::Invalid),
        }
    }

    #[inline]
    pub fn array(&mut self) -> Result<Items> {
        match self.untagged()? {
            Head::Array(length) => Ok(Items(length)),
            _ => Err(Error::Invalid),
        }
    }

    pub fn map(&mut self) -> Result<Items> {
        match self.untagged()? {
            Head::Map(length) => Ok(Items(length)),
            _ => Err(Error::Invalid),
        }
    }

    /// The length of a byte string, whose content is left unread.
    #[inline]
    pub fn bytes_length(&mut self) -> Result<Option<u64>> {
        match self.untagged()? {
            Head::Bytes(length) => Ok(length),
            _ => Err(Error::Invalid),
        }
    }

    /// The content of a string whose head was just read.
    #[inline]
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
    pub fn skip(&mut self) -> Result<()> {
        // Definite containers only add to the items owed; an indefinite one sets the debt aside.
        let mut owed = 1_u64;
        let mut set_aside = SmallVec::<[u64; 8]>::new();
        while owed > 0 || !set_aside.is_empty() {
            let head = self.untagged()?;
            if head == Head::Break {
                require(owed == 0)?;
                owed = set_aside.pop().ok_or(Error::Invalid)?;
                continue;
            }
            owed = owed.saturating_sub(1);
            match head {
                Head::Bytes(Some(length)) | Head::Text(Some(length)) => drop(self.take(length)?),
                Head::Array(Some(count)) => owed = owed.saturating_add(count),
                Head::Map(Some(count)) => owed = owed.saturating_add(count.saturating_mul(2)),
                Head::Bytes(None) | Head::Text(None) | Head::Array(None) | Head::Map(None) => {
                    set_aside.push(std::mem::take(&mut owed));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The encoded bytes of one item.
    pub fn item(&mut self) -> Result<&'a [u8]> {
        let start = self.position;
        self.skip()?;
        Ok(self.since(start))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skips_mixed_definite_and_indefinite_items() {
        let item = [0x83, 0x9f, 0x01, 0xa1, 0x02, 0x5f, 0x41, 0xff, 0xff, 0xff, 0xc1, 0x05, 0x61, b'x'];
        assert_eq!(Reader::new(&[&item[..], &[0x07]].concat()).item(), Ok(&item[..]));
        for cut in 0..item.len() {
            assert_eq!(Reader::new(&item[..cut]).skip(), Err(Error::Short), "cut at {cut}");
        }
    }

    #[test]
    fn skips_deep_nesting_without_recursion() {
        let deep = [vec![0x9f; 100_000], vec![0xff; 100_000]].concat();
        assert_eq!(Reader::new(&deep).item().map(<[u8]>::len), Ok(200_000));
    }

    #[test]
    fn refuses_a_break_where_an_item_is_owed() {
        assert_eq!(Reader::new(&[0x9f, 0x82, 0x01, 0xff]).skip(), Err(Error::Invalid));
        assert_eq!(Reader::new(&[0xff]).skip(), Err(Error::Invalid));
    }
}
