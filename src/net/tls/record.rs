//! Cuts a byte stream into TLS records, and finds them again after a gap.

pub const HEADER: usize = 5;
pub const CHANGE_CIPHER_SPEC: u8 = 20;
pub const ALERT: u8 = 21;
pub const HANDSHAKE: u8 = 22;
pub const APPLICATION_DATA: u8 = 23;
/// The longest TLSCiphertext fragment (RFC 5246 §6.2.3).
const MAX_FRAGMENT: usize = (1 << 14) + 2048;

/// Whether the bytes begin like a TLS record.
#[must_use]
pub fn is_record(bytes: &[u8]) -> bool {
    record_length(bytes).is_some()
}

/// Whether the bytes begin like a DTLS 1.0 or 1.2 record, or a DTLS 1.3 unified header.
#[must_use]
pub fn is_dtls_record(bytes: &[u8]) -> bool {
    match *bytes {
        [0x20..=0x3f, _, _, _, _, ..] => true,
        // Type 25 carries a connection ID of unstated size before its length (RFC 9146).
        [25, 0xfe, 0xfd, ..] => bytes.len() > 13,
        [kind, 0xfe, 0xfd | 0xff, _, _, _, _, _, _, _, _, high, low, ..] => {
            fragment(kind, high, low).is_some()
        }
        _ => false,
    }
}

/// The length, with its header, of the record that the bytes begin.
fn record_length(bytes: &[u8]) -> Option<usize> {
    let [kind, 3, 0..=4, high, low, ..] = *bytes else { return None };
    Some(HEADER + fragment(kind, high, low)?)
}

fn fragment(kind: u8, high: u8, low: u8) -> Option<usize> {
    let length = usize::from(u16::from_be_bytes([high, low]));
    match (kind, length) {
        (APPLICATION_DATA, 0) | (CHANGE_CIPHER_SPEC..=APPLICATION_DATA, 1..=MAX_FRAGMENT) => Some(length),
        _ => None,
    }
}

#[derive(Clone, Copy)]
pub enum Piece<'a> {
    /// A whole record, with its header.
    Record(&'a [u8]),
    /// This many bytes will never be read.
    Lost(u64),
    /// A record should have begun here, and did not.
    Junk,
}

#[derive(Default)]
pub struct Framer {
    /// The start of a record: at most `HEADER + MAX_FRAGMENT` bytes.
    partial: Vec<u8>,
    /// What is left of a record that a gap spoiled.
    spoiled: usize,
    /// The bytes passed over, while looking for a header.
    searched: Option<u64>,
}

impl Framer {
    pub fn feed(&mut self, mut data: &[u8], out: &mut dyn FnMut(Piece<'_>)) {
        let skip = self.spoiled.min(data.len());
        self.spoiled -= skip;
        data = &data[skip..];
        while !data.is_empty() {
            if self.partial.is_empty()
                && let Some((record, rest)) = self.length(data).and_then(|n| data.split_at_checked(n))
            {
                self.end_search(out);
                out(Piece::Record(record));
                data = rest;
                continue;
            }
            let wanted = self.length(&self.partial).unwrap_or(HEADER) - self.partial.len();
            let (taken, rest) = data.split_at(wanted.min(data.len()));
            self.partial.extend_from_slice(taken);
            data = rest;
            match self.length(&self.partial) {
                Some(length) if length == self.partial.len() => {
                    self.end_search(out);
                    out(Piece::Record(&self.partial));
                    self.partial.clear();
                }
                None if self.partial.len() == HEADER => {
                    if self.searched.is_none() {
                        out(Piece::Junk);
                    }
                    *self.searched.get_or_insert(0) += 1;
                    self.partial.remove(0);
                }
                _ => {}
            }
        }
    }

    pub fn gap(&mut self, length: u64) -> Piece<'static> {
        let length = if length == 0 { u64::MAX } else { length };
        let left = self.length(&self.partial).map_or(self.spoiled, |whole| whole - self.partial.len());
        let lost = length.saturating_add(self.partial.len() as u64);
        self.partial.clear();
        if length <= left as u64 && self.searched.is_none() {
            self.spoiled = left - length as usize;
        } else {
            self.spoiled = 0;
            self.searched.get_or_insert(0);
        }
        Piece::Lost(lost)
    }

    /// Whether a record has begun that no gap already accounts for.
    pub fn is_inside_record(&self) -> bool {
        self.length(&self.partial).is_some() || (self.searched.is_none() && !self.partial.is_empty())
    }

    pub fn footprint(&self) -> usize {
        self.partial.capacity()
    }

    /// A search takes only version 3.3, which all readable ciphertext has, to be fooled less often.
    fn length(&self, bytes: &[u8]) -> Option<usize> {
        record_length(bytes).filter(|_| self.searched.is_none() || bytes[2] == 3)
    }

    fn end_search(&mut self, out: &mut dyn FnMut(Piece<'_>)) {
        if let Some(bytes @ 1..) = self.searched.take() {
            out(Piece::Lost(bytes));
        }
    }
}
