//! Joins handshake messages from record fragments, and reads the hellos.

use tls_parser::{
    TlsExtension, parse_tls_extension_unknown, parse_tls_handshake_client_hello,
    parse_tls_handshake_server_hello,
};

use super::cause;
use super::cipher::Suite;
use super::keys::Random;

pub const HELLO_REQUEST: u8 = 0;
pub const CLIENT_HELLO: u8 = 1;
pub const SERVER_HELLO: u8 = 2;
pub const CERTIFICATE: u8 = 11;
pub const FINISHED: u8 = 20;
pub const KEY_UPDATE: u8 = 24;
pub const COMPRESSED_CERTIFICATE: u8 = 25;

const EARLY_DATA: u16 = 42;
const SUPPORTED_VERSIONS: u16 = 43;
const TLS_1_2: u16 = 0x0303;
const TLS_1_3: u16 = 0x0304;

const HEADER: usize = 4;

pub struct Message {
    pub kind: u8,
    /// `None` if it was too long to keep.
    pub body: Option<Vec<u8>>,
}

#[derive(Default)]
pub struct Messages {
    kept: Vec<u8>,
    /// The bytes of this message so far, kept or not.
    seen: usize,
}

impl Messages {
    /// Takes bytes from `data` until a message is whole. One of more than `longest` bytes is not kept.
    pub fn next(&mut self, data: &mut &[u8], longest: usize) -> Option<Message> {
        loop {
            let length = match *self.kept {
                [_, a, b, c, ..] => HEADER + u32::from_be_bytes([0, a, b, c]) as usize,
                _ => HEADER,
            };
            let fits = length <= longest.max(HEADER);
            if self.seen == length {
                let Self { mut kept, .. } = std::mem::take(self);
                let body = fits.then(|| kept.split_off(HEADER));
                return Some(Message { kind: kept[0], body });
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

#[derive(Clone, Copy)]
pub enum Hello {
    Client {
        random: Random,
        early_data: bool,
    },
    /// A HelloRetryRequest is one too: it names the same version and suite as the hello after it.
    Server {
        random: Random,
        tls13: bool,
        suite: Result<Suite, &'static str>,
    },
}

impl Hello {
    pub fn parse(kind: u8, body: &[u8]) -> Option<Self> {
        if kind == CLIENT_HELLO {
            let (_, hello) = parse_tls_handshake_client_hello(body).ok()?;
            let early_data = extension(hello.ext, EARLY_DATA).is_some();
            return Some(Self::Client { random: hello.random.try_into().ok()?, early_data });
        }
        let (_, hello) = parse_tls_handshake_server_hello(body).ok()?;
        let version = match extension(hello.ext, SUPPORTED_VERSIONS) {
            Some(chosen) => u16::from_be_bytes(chosen.try_into().ok()?),
            None => hello.version.0,
        };
        let suite = match (version, hello.compression.0) {
            (TLS_1_2 | TLS_1_3, 0) => Suite::from_id(hello.cipher.0).ok_or(cause::CIPHER),
            (TLS_1_2 | TLS_1_3, _) => Err(cause::COMPRESSION),
            _ => Err(cause::VERSION),
        };
        Some(Self::Server { random: hello.random.try_into().ok()?, tls13: version >= TLS_1_3, suite })
    }
}

fn extension(list: Option<&[u8]>, wanted: u16) -> Option<&[u8]> {
    let mut list = list?;
    loop {
        match parse_tls_extension_unknown(list).ok()? {
            (_, TlsExtension::Unknown(kind, data)) if kind.0 == wanted => return Some(data),
            (rest, _) => list = rest,
        }
    }
}
