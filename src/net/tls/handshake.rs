//! Joins handshake messages from record fragments, and reads the hellos.

use super::cipher::Suite;
use super::event::cause;
use super::keys::Random;
use crate::base::wire::{self, Reader, require};

pub const HELLO_REQUEST: u8 = 0;
pub const CLIENT_HELLO: u8 = 1;
pub const SERVER_HELLO: u8 = 2;
pub const CERTIFICATE: u8 = 11;
pub const FINISHED: u8 = 20;
pub const KEY_UPDATE: u8 = 24;
pub const COMPRESSED_CERTIFICATE: u8 = 25;

const EARLY_DATA: u16 = 42;
const SUPPORTED_VERSIONS: u16 = 43;
const SSL_3_0: u16 = 0x0300;
const TLS_1_2: u16 = 0x0303;
const TLS_1_3: u16 = 0x0304;

const HEADER: usize = 4;
const MAX_SESSION_ID: u8 = 32;

/// A message may span records, and a record may hold several messages.
#[derive(Default)]
pub struct MessageBuffer {
    kept: Vec<u8>,
    /// The bytes of this message so far, kept or not.
    seen: usize,
}

impl MessageBuffer {
    /// Takes bytes from `data` until a message is whole. Gives its type, and its body unless it is over `longest`.
    pub fn next(&mut self, data: &mut &[u8], longest: usize) -> Option<(u8, Option<Vec<u8>>)> {
        loop {
            let length = match *self.kept {
                [_, a, b, c, ..] => HEADER + u32::from_be_bytes([0, a, b, c]) as usize,
                _ => HEADER,
            };
            let fits = length <= longest.max(HEADER);
            if self.seen == length {
                let mut kept = std::mem::take(self).kept;
                return Some((kept[0], fits.then(|| kept.split_off(HEADER))));
            }
            if data.is_empty() {
                return None;
            }
            let taken = data.split_off(..data.len().min(length - self.seen))?;
            self.seen += taken.len();
            if fits {
                self.kept.extend_from_slice(taken);
            }
        }
    }

    /// Drops a message that has begun, and says whether there was one.
    pub fn abandon(&mut self) -> bool {
        std::mem::take(self).seen > 0
    }

    pub fn footprint(&self) -> usize {
        self.kept.capacity()
    }
}

/// A HelloRetryRequest counts as a server's hello: it names the same version and suite as the hello after it.
#[derive(Clone, Copy)]
pub enum Hello {
    Client { random: Random, early_data: bool },
    Server { random: Random, tls13: bool, suite: Result<Suite, &'static str> },
}

impl Hello {
    /// Reads a ClientHello or a ServerHello (RFC 8446 §4.1.2, §4.1.3).
    pub fn parse(kind: u8, body: &[u8]) -> wire::Result<Self> {
        let mut reader = Reader::new(body);
        let (legacy_version, random, session_id) = (reader.u16()?, reader.fixed()?, reader.u8()?);
        require(session_id <= MAX_SESSION_ID)?;
        reader.take(session_id.into())?;
        if kind == CLIENT_HELLO {
            let (cipher_suites, _compression_methods) = (vector(&mut reader, 2)?, vector(&mut reader, 1)?);
            require(cipher_suites.rest().len().is_multiple_of(2))?;
            return Ok(Self::Client { random, early_data: extension(reader, EARLY_DATA).is_some() });
        }
        require((SSL_3_0..=TLS_1_2).contains(&legacy_version))?;
        let (cipher_suite, compression) = (reader.u16()?, reader.u8()?);
        let version = match extension(reader, SUPPORTED_VERSIONS).filter(|_| legacy_version > SSL_3_0) {
            Some(&[high, low]) => u16::from_be_bytes([high, low]),
            Some(_) => return Err(wire::Error::Invalid),
            None => legacy_version,
        };
        let suite = match (version, compression) {
            (TLS_1_2 | TLS_1_3, 0) => Suite::from_id(cipher_suite).ok_or(cause::CIPHER),
            (TLS_1_2 | TLS_1_3, _) => Err(cause::COMPRESSION),
            _ => Err(cause::VERSION),
        };
        Ok(Self::Server { random, tls13: version >= TLS_1_3, suite })
    }
}

/// Finds an extension in the list that ends a hello. A list that is absent or cut short has none.
fn extension(mut reader: Reader<'_>, wanted: u16) -> Option<&[u8]> {
    let mut list = vector(&mut reader, 2).ok()?;
    loop {
        let (kind, data) = (list.u16().ok()?, vector(&mut list, 2).ok()?);
        if kind == wanted {
            return Some(data.rest());
        }
    }
}

/// The content of a vector whose length takes `width` bytes (RFC 8446 §3.4).
pub fn vector<'a>(reader: &mut Reader<'a>, width: u64) -> wire::Result<Reader<'a>> {
    let length = big_endian(reader.take(width)?);
    reader.take(length).map(Reader::new)
}

/// A number that is too large becomes one that no length can satisfy.
pub fn big_endian(digits: &[u8]) -> u64 {
    digits.iter().fold(0, |number: u64, digit| number.saturating_mul(256) | u64::from(*digit))
}
