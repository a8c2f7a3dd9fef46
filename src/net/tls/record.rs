//! Cuts a byte stream into TLS records, and finds them again after a gap.

use std::borrow::Cow;

pub const HEADER: usize = 5;
pub const CHANGE_CIPHER_SPEC: u8 = 20;
pub const ALERT: u8 = 21;
pub const HANDSHAKE: u8 = 22;
pub const APPLICATION_DATA: u8 = 23;
/// The longest TLSCiphertext fragment (RFC 5246 §6.2.3).
const MAX_FRAGMENT: usize = (1 << 14) + 2048;

/// Whether the bytes begin like a TLS record.
pub fn is_record(bytes: &[u8]) -> bool {
    record_length(bytes).is_some()
}

/// Whether the bytes begin like a DTLS 1.0 or 1.2 record, or a DTLS 1.3 unified header.
pub fn is_dtls_record(bytes: &[u8]) -> bool {
    match *bytes {
        [0x20..=0x3f, _, _, _, _, ..] => true,
        // Type 25 carries a connection ID of unstated size before its length (RFC 9146).
        [25, 0xfe, 0xfd, ..] => bytes.len() > 13,
        [kind, 0xfe, 0xfd | 0xff, _, _, _, _, _, _, _, _, high, low, ..] => {
            fragment_length(kind, high, low).is_some()
        }
        _ => false,
    }
}

/// The length, with its header, of the record that the bytes begin.
fn record_length(bytes: &[u8]) -> Option<usize> {
    let [kind, 3, 0..=4, high, low, ..] = *bytes else { return None };
    Some(HEADER + fragment_length(kind, high, low)?)
}

/// The length of a record's fragment, if its type allows that length.
fn fragment_length(kind: u8, high: u8, low: u8) -> Option<usize> {
    let length = usize::from(u16::from_be_bytes([high, low]));
    match (kind, length) {
        (APPLICATION_DATA, 0) | (CHANGE_CIPHER_SPEC..=APPLICATION_DATA, 1..=MAX_FRAGMENT) => Some(length),
        _ => None,
    }
}

/// What the framer cuts a stream into.
pub enum Frame<'a> {
    /// A whole record, with its header.
    Record(Cow<'a, [u8]>),
    /// This many bytes will never be read.
    Lost(u64),
    /// A record should have begun here, and did not.
    Invalid,
}

#[derive(Default)]
pub struct Framer {
    /// The start of an incomplete record, of at most `HEADER + MAX_FRAGMENT` bytes.
    partial: Vec<u8>,
    /// The bytes still to come of a record that a gap cut into.
    to_skip: usize,
    /// While resynchronising, the bytes passed over in search of a header.
    resync: Option<u64>,
}

impl Framer {
    pub fn feed(&mut self, mut data: &[u8], out: &mut dyn FnMut(Frame<'_>)) {
        let skip = self.to_skip.min(data.len());
        self.to_skip -= skip;
        data = &data[skip..];
        while !data.is_empty() {
            if self.partial.is_empty()
                && let Some((record, rest)) = self.length(data).and_then(|n| data.split_at_checked(n))
            {
                self.end_resync(out);
                out(Frame::Record(record.into()));
                data = rest;
                continue;
            }
            let wanted = self.length(&self.partial).unwrap_or(HEADER) - self.partial.len();
            let (taken, rest) = data.split_at(wanted.min(data.len()));
            self.partial.extend_from_slice(taken);
            data = rest;
            match self.length(&self.partial) {
                Some(length) if length == self.partial.len() => {
                    self.end_resync(out);
                    out(Frame::Record(Cow::Borrowed(&self.partial)));
                    self.partial.clear();
                }
                None if self.partial.len() == HEADER => {
                    if self.resync.is_none() {
                        out(Frame::Invalid);
                    }
                    *self.resync.get_or_insert(0) += 1;
                    self.partial.remove(0);
                }
                _ => {}
            }
        }
    }

    pub fn gap(&mut self, length: u64) -> Frame<'static> {
        let length = if length == 0 { u64::MAX } else { length };
        let left = self.length(&self.partial).map_or(self.to_skip, |whole| whole - self.partial.len());
        let lost = length.saturating_add(self.partial.len() as u64);
        self.partial.clear();
        if length <= left as u64 && self.resync.is_none() {
            self.to_skip = left - length as usize;
        } else {
            self.to_skip = 0;
            self.resync.get_or_insert(0);
        }
        Frame::Lost(lost)
    }

    /// Whether a record has begun that no gap already accounts for.
    pub fn is_inside_record(&self) -> bool {
        self.length(&self.partial).is_some() || (self.resync.is_none() && !self.partial.is_empty())
    }

    pub fn footprint(&self) -> usize {
        self.partial.capacity()
    }

    /// Resynchronising accepts only version 3.3, which all readable ciphertext has. That makes false matches rarer.
    fn length(&self, bytes: &[u8]) -> Option<usize> {
        record_length(bytes).filter(|_| self.resync.is_none() || bytes[2] == 3)
    }

    fn end_resync(&mut self, out: &mut dyn FnMut(Frame<'_>)) {
        if let Some(bytes @ 1..) = self.resync.take() {
            out(Frame::Lost(bytes));
        }
    }
}
