//! Reads CBOR and SDNVs, and gives each value with its offsets in the bundle.

use std::ops::Range;

use smallvec::SmallVec;

use crate::base::wire::cbor::{self, Head};
use crate::base::wire::{self, Error, Reader};
use crate::fields::{FieldValue, HeaderField, Item, Tree};

/// A value, and where it lies.
pub type Located<T> = (T, Range<u64>);

/// The bytes that were left where a value could not be read.
#[derive(Clone, Debug)]
pub struct Fault {
    pub range: Range<u64>,
    pub error: Error,
}

pub type Result<T = ()> = std::result::Result<T, Fault>;

#[derive(Clone, Copy, Default)]
pub struct Cursor<'b> {
    rest: &'b [u8],
    offset: u64,
}

impl<'b> Cursor<'b> {
    pub fn new(rest: &'b [u8], offset: u64) -> Self {
        Self { rest, offset }
    }

    pub fn rest(self) -> &'b [u8] {
        self.rest
    }

    pub fn offset(self) -> u64 {
        self.offset
    }

    pub fn range(self) -> Range<u64> {
        self.offset..self.offset.saturating_add(self.rest.len() as u64)
    }

    pub fn is_empty(self) -> bool {
        self.rest.is_empty()
    }

    pub fn fault(self, error: Error) -> Fault {
        Fault { range: self.range(), error }
    }

    /// Fails if any bytes are left.
    pub fn end(self) -> Result {
        if self.is_empty() { Ok(()) } else { Err(self.fault(Error::Invalid)) }
    }

    /// It does not move if the reading fails.
    pub fn read<T>(&mut self, read: impl FnOnce(&mut Reader<'b>) -> wire::Result<T>) -> Result<Located<T>> {
        let (mut reader, start) = (Reader::new(self.rest), self.offset);
        let value = read(&mut reader).map_err(|error| self.fault(error))?;
        *self = Self::new(reader.rest(), start.saturating_add(reader.position() as u64));
        Ok((value, start..self.offset))
    }

    pub fn u8(&mut self) -> Result<Located<u8>> {
        self.read(Reader::u8)
    }

    pub fn sdnv(&mut self) -> Result<Located<u64>> {
        self.read(Reader::sdnv)
    }

    pub fn take(&mut self, length: u64) -> Result<Self> {
        self.read(|reader| reader.take(length)).map(|(bytes, range)| Self::new(bytes, range.start))
    }

    /// An SDNV length, and that many bytes.
    pub fn counted(&mut self) -> Result<(Located<u64>, Self)> {
        let length = self.sdnv()?;
        self.take(length.0).map(|content| (length, content))
    }

    /// The bytes that `skip` passes over, unless none are left. If it fails they are all the rest, as for [`Self::item`].
    pub fn split_off(&mut self, skip: impl FnOnce(&mut Self) -> Result) -> Option<Self> {
        let mut ahead = *self;
        let left = skip(&mut ahead).map_or(0, |()| ahead.rest.len());
        self.take((self.rest.len() - left) as u64).ok().filter(|taken| !taken.is_empty())
    }

    /// The bytes between two offsets in the bundle.
    pub fn between(mut self, start: u64, end: u64) -> Option<Self> {
        self.take(start.checked_sub(self.offset)?).ok()?;
        self.take(end.checked_sub(start)?).ok()
    }

    /// The next CBOR item. One that is cut or is no CBOR takes all the rest, so that it is read as far as it goes.
    pub fn item(&mut self) -> Self {
        let length = Reader::new(self.rest).item().unwrap_or(self.rest).len();
        self.take(length as u64).unwrap_or(*self)
    }

    /// The next CBOR head that is no tag.
    pub fn head(self) -> Option<Head> {
        Reader::new(self.rest).upcoming().ok()
    }

    pub fn uint(mut self) -> Result<Located<u64>> {
        self.read(Reader::uint)
    }

    pub fn int(mut self) -> Result<Located<i128>> {
        self.read(|reader| match reader.untagged()? {
            Head::Unsigned(number) => Ok(number.into()),
            Head::Negative(number) => Ok(-1 - i128::from(number)),
            _ => Err(Error::Invalid),
        })
    }

    /// The content of a byte string of definite length.
    pub fn byte_string(mut self) -> Result<Self> {
        let (length, _) = self.read(|reader| reader.bytes_length()?.ok_or(Error::Invalid))?;
        self.take(length)
    }

    /// A copy of all the rest, since the bytes of chunked data do not outlive the dissector.
    pub fn to_vec(self) -> Located<Vec<u8>> {
        (self.rest.to_vec(), self.range())
    }

    pub fn array(mut self) -> Result<Items<'b>> {
        let (left, _) = self.read(Reader::array)?;
        Ok(Items { cursor: self, left: Some(left) })
    }

    /// A map's keys. [`Items::value`] gives the value after each.
    pub fn map(mut self) -> Result<Items<'b>> {
        let (left, _) = self.read(Reader::map)?;
        Ok(Items { cursor: self, left: Some(left) })
    }

    /// The heads of an array's first few items, by which its shape is known. It is empty for anything else.
    pub fn shape(self) -> SmallVec<[Head; 6]> {
        self.array().into_iter().flatten().take(6).map(|item| item.head().unwrap_or(Head::Break)).collect()
    }
}

/// The items of an array. If it is cut, the last one is empty, and so fails to be read.
#[derive(Clone, Default)]
pub struct Items<'b> {
    cursor: Cursor<'b>,
    left: Option<cbor::Items>,
}

impl<'b> Items<'b> {
    /// An item that must be there. Otherwise it is empty.
    pub fn expect(&mut self) -> Cursor<'b> {
        self.next().unwrap_or(Cursor::new(&[], self.cursor.offset))
    }

    pub fn value(&mut self) -> Cursor<'b> {
        self.cursor.item()
    }
}

impl<'b> Iterator for Items<'b> {
    type Item = Cursor<'b>;

    fn next(&mut self) -> Option<Cursor<'b>> {
        let mut left = self.left.take()?;
        if let Ok((false, _)) = self.cursor.read(|reader| left.next(reader)) {
            return None;
        }
        self.left = Some(left).filter(|_| !self.cursor.is_empty());
        Some(self.cursor.item())
    }
}

impl<'a> Tree<'a> {
    pub(super) fn put(
        &mut self,
        field: &'static HeaderField,
        (value, range): Located<impl Into<FieldValue<'a>>>,
    ) -> Item<'_, 'a> {
        self.add(field, value, range)
    }
}

impl<'a> Item<'_, 'a> {
    /// Keeps the children that were added before a fault.
    pub(super) fn try_children(self, add: impl FnOnce(&mut Tree<'a>) -> Result) -> Result {
        let mut result = Ok(());
        self.children(|tree| result = add(tree));
        result
    }
}
