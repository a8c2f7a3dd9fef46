//! A carrier's own messages, with their fields and bytes. They are built only when someone has asked for them.

use std::ops::{Deref, DerefMut, Range};

use super::path::CarrierPath;
use crate::base::wire::{Reader, Result};
use crate::net::Body;
use crate::net::provenance::Span;

pub struct Message<'a> {
    pub path: CarrierPath,
    /// Its type, as its specification names it.
    #[cfg_attr(not(test), expect(dead_code, reason = "redaction needs only the bytes of a message"))]
    pub kind: &'static str,
    /// Where it lies in its packet or stream. In a stream, a segment's data follows its message.
    pub span: Span,
    pub fields: &'a [Field],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub name: &'static str,
    /// From the start of the message.
    pub range: Range<usize>,
    pub value: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Number(u64),
    Bytes,
    /// What the message carries for the layer above.
    Data,
}

/// A cursor that also notes the fields of the message being read, if they are wanted.
pub struct MessageReader<'a> {
    reader: Reader<'a>,
    /// Where the current message starts.
    start: usize,
    fields: Option<Vec<Field>>,
}

impl<'a> MessageReader<'a> {
    pub fn new(bytes: &'a [u8], wants_fields: bool) -> Self {
        Self { reader: Reader::new(bytes), start: 0, fields: wants_fields.then(Vec::new) }
    }

    #[inline(always)]
    pub fn number<T: Copy + Into<u64>>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&mut Reader<'a>) -> Result<T>,
    ) -> Result<T> {
        let (from, number) = (self.position(), read(&mut self.reader)?);
        self.note(name, from, Value::Number(number.into()));
        Ok(number)
    }

    pub fn bytes(&mut self, name: &'static str, length: u64) -> Result<&'a [u8]> {
        let from = self.position();
        self.take(length).inspect(|_| self.note(name, from, Value::Bytes))
    }

    /// The next bytes of `datagram`, which this is reading. The capture may hold only their start.
    pub fn data(&mut self, length: u64, datagram: Body<'a>) -> Option<Body<'a>> {
        let (from, rest) = (self.position(), Body { bytes: self.rest(), ..datagram });
        let data = (length <= rest.length()).then(|| rest.sized(length as u32))?;
        self.take(data.bytes.len() as u64).ok()?;
        self.note("data", from, Value::Data);
        Some(data)
    }

    #[inline(always)]
    fn note(&mut self, name: &'static str, from: usize, value: Value) {
        if let Some(fields) = &mut self.fields {
            std::hint::cold_path();
            fields.push(Field { name, range: from - self.start..self.reader.position() - self.start, value });
        }
    }

    /// The bytes and fields read since the last call, if they are wanted.
    pub(super) fn finish(&mut self) -> Option<(&'a [u8], Vec<Field>)> {
        let fields = std::mem::take(self.fields.as_mut()?);
        let start = std::mem::replace(&mut self.start, self.reader.position());
        Some((self.reader.since(start), fields))
    }
}

impl<'a> Deref for MessageReader<'a> {
    type Target = Reader<'a>;

    fn deref(&self) -> &Reader<'a> {
        &self.reader
    }
}

impl DerefMut for MessageReader<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.reader
    }
}
