//! dtn7-rs's HTTP/1.1 (RFC 9112): a bare bundle is the body of `POST /push`, or of the reply to `GET /download?ID`.
//!
//! Other requests share the connection, so every message is framed. All but those bodies is only searched.

use std::collections::VecDeque;
use std::mem::MaybeUninit;

use httparse::{EMPTY_HEADER, Header, ParserConfig, Status};

use crate::base::wire::{Error, Reader, Result, require, split};
use crate::bundle::{self, Layout};
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{Confidence, Input, Next, Protocol, Segment, StreamCarrier, StreamDecoder};

pub const PROTOCOL: Protocol = Protocol {
    name: "http",
    aliases: &[],
    ports: &[],
    presence_field: None,
    dissector: None,
    manual: [
        "dtn7-rs's HTTP/1.1: `POST /push` and `GET /download?ID`",
        "Chunked bodies, pipelining; other messages are searched",
        "Resumes if a message starts the next packet, and otherwise searches",
    ],
    input: Input::Stream(StreamCarrier {
        magic: b"",
        keepalive: b"",
        opening_messages: 0,
        has_other_uses: true,
        probe,
        header_before: |_| None,
        confidence: Confidence::Weak,
        control: None,
        new: || Box::<Decoder>::default(),
    }),
};

const RESPONSE: &[u8] = b"HTTP/1.";
const STARTS: [&[u8]; 8] =
    [b"GET ", RESPONSE, b"POST ", b"PUT ", b"HEAD ", b"DELETE ", b"OPTIONS ", b"PATCH "];

/// A head is parsed anew as each packet adds to it, so it must be short. Past these, the stream is only searched.
const LONGEST_HEAD: u64 = 16 << 10;
const MOST_HEADERS: usize = 128;
/// The replies to further requests are only searched.
const MOST_PIPELINED: usize = 1024;

const SWITCHING_PROTOCOLS: u16 = 101;
const OK: u16 = 200;
const NO_CONTENT: u16 = 204;
const NOT_MODIFIED: u16 = 304;

fn probe(bytes: &[u8], _at_end: bool, _: &Config<'_>) -> Result<()> {
    let start = STARTS.iter().find(|start| start.iter().zip(bytes).all(|(a, b)| a == b));
    if bytes.len() < start.ok_or(Error::Invalid)?.len() { Err(Error::Short) } else { Ok(()) }
}

/// What a request means for its reply.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Request {
    Download,
    Head,
    Connect,
    Other,
}

/// How a body ends (RFC 9112 §6.3).
#[derive(Clone, Copy)]
enum Framing {
    Length(u64),
    Chunked,
    Close,
}

/// What comes next.
#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Head,
    /// A chunk's size. The line break that ends the chunk before it comes first.
    Chunk {
        is_bundle: bool,
    },
    Trailers,
    /// The body of a download that lasts until the connection closes.
    Download,
    /// Bytes with no framing.
    Rest,
}

#[derive(Default)]
struct Decoder {
    state: State,
    /// On the client's side, the requests that have no reply yet.
    requests: VecDeque<Request>,
}

impl StreamDecoder for Decoder {
    fn read(
        &mut self,
        reader: &mut Reader<'_>,
        config: &Config<'_>,
        out: &mut Output<'_, '_>,
    ) -> Result<Next> {
        let bytes = reader.rest();
        let (size, next) = match self.state {
            State::Head if bytes.trim_ascii_start().starts_with(RESPONSE) => self.response(bytes, out)?,
            State::Head if RESPONSE.starts_with(bytes) => return Err(Error::Short),
            // Some clients send a line break after a body (RFC 9112 §2.2).
            State::Head if matches!(bytes, [b'\r' | b'\n', ..]) => (1, Next::Message),
            State::Head => self.request(bytes)?,
            State::Chunk { .. } => self.chunk(bytes)?,
            State::Trailers => {
                let mut headers = [EMPTY_HEADER; MOST_HEADERS];
                let (size, _) = complete(bytes, |bytes| httparse::parse_headers(bytes, &mut headers))?;
                self.state = State::Head;
                (size, Next::Message)
            }
            State::Download => return self.download(bytes, config),
            State::Rest => return Ok(Next::End),
        };
        out.framing(reader.take(size as u64)?, &[]);
        Ok(next)
    }

    /// Any chunked body is a transfer, so that the search sees it joined.
    fn layout(&self) -> Layout {
        if matches!(self.state, State::Chunk { is_bundle: false }) { Layout::Opaque } else { Layout::Single }
    }

    fn restart(&mut self) {
        self.state = State::Head;
    }

    fn footprint(&self) -> usize {
        size_of::<Self>() + self.requests.capacity()
    }
}

impl Decoder {
    fn request(&mut self, bytes: &[u8]) -> Result<(usize, Next)> {
        let (mut headers, mut head) =
            ([MaybeUninit::uninit(); MOST_HEADERS], httparse::Request::new(&mut []));
        let size = complete(bytes, |bytes| head.parse_with_uninit_headers(bytes, &mut headers))?;
        let framing = framing(head.headers)?.unwrap_or(Framing::Length(0));
        let line = (head.method.unwrap_or_default(), path(head.path.unwrap_or_default()));
        if self.requests.len() < MOST_PIPELINED {
            self.requests.push_back(match line {
                ("GET", "/download") => Request::Download,
                ("HEAD", _) => Request::Head,
                ("CONNECT", _) => Request::Connect,
                _ => Request::Other,
            });
        }
        Ok((size, self.body(framing, line == ("POST", "/push"))))
    }

    fn response(&mut self, bytes: &[u8], out: &mut Output<'_, '_>) -> Result<(usize, Next)> {
        let (mut headers, mut head) =
            ([MaybeUninit::uninit(); MOST_HEADERS], httparse::Response::new(&mut []));
        let parser = ParserConfig::default();
        let size = complete(bytes, |bytes| {
            parser.parse_response_with_uninit_headers(&mut head, bytes, &mut headers)
        })?;
        let (code, stated) = (head.code.unwrap_or_default(), framing(head.headers)?);
        // An interim response leaves its request waiting.
        let request =
            out.peer::<Self>().filter(|_| code >= OK).and_then(|client| client.requests.pop_front());
        let framing = match (code, request) {
            (SWITCHING_PROTOCOLS, _) | (200..300, Some(Request::Connect)) => Framing::Close,
            (..OK | NO_CONTENT | NOT_MODIFIED, _) | (_, Some(Request::Head)) => Framing::Length(0),
            _ => stated.unwrap_or(Framing::Close),
        };
        Ok((size, self.body(framing, code == OK && request == Some(Request::Download))))
    }

    fn body(&mut self, framing: Framing, is_bundle: bool) -> Next {
        let next;
        (self.state, next) = match (framing, is_bundle) {
            (Framing::Length(length @ 1..), true) => (State::Head, segment(length, true, true)),
            (Framing::Length(length), _) => (State::Head, Next::Searched(length)),
            (Framing::Chunked, _) => (State::Chunk { is_bundle }, segment(0, true, false)),
            (Framing::Close, true) => (State::Download, Next::Message),
            (Framing::Close, false) => (State::Rest, Next::Message),
        };
        next
    }

    fn chunk(&mut self, bytes: &[u8]) -> Result<(usize, Next)> {
        let line = match bytes {
            b"\r" => return Err(Error::Short),
            _ => bytes.strip_prefix(b"\r\n").unwrap_or(bytes),
        };
        let (size, length) = complete(line, httparse::parse_chunk_size)?;
        if length == 0 {
            self.state = State::Trailers;
        }
        Ok((bytes.len() - line.len() + size, segment(length, false, length == 0)))
    }

    /// Nothing states the body's length, so it is the bundle's own.
    fn download(&mut self, bytes: &[u8], config: &Config<'_>) -> Result<Next> {
        let next = match bundle::probe(split(bytes, LONGEST_HEAD).0, config.schemes) {
            Ok(Some(length)) => segment(length, true, true),
            Ok(None) | Err(Error::Short) if (bytes.len() as u64) < LONGEST_HEAD => return Err(Error::Short),
            _ => Next::End,
        };
        self.state = State::Rest;
        Ok(next)
    }
}

fn segment(length: u64, is_first: bool, is_last: bool) -> Next {
    Next::Segment(Segment { length, is_first, is_last, transfer: None })
}

/// Runs a parser on no more bytes than a head may have.
fn complete<'a, T, E>(
    bytes: &'a [u8],
    parse: impl FnOnce(&'a [u8]) -> std::result::Result<Status<T>, E>,
) -> Result<T> {
    match parse(split(bytes, LONGEST_HEAD).0) {
        Ok(Status::Complete(parsed)) => Ok(parsed),
        Ok(Status::Partial) if (bytes.len() as u64) < LONGEST_HEAD => Err(Error::Short),
        _ => Err(Error::Invalid),
    }
}

/// A target without its query, and without the scheme and host that a request to a proxy has.
fn path(target: &str) -> &str {
    let target = target.split('?').next().unwrap_or_default();
    target.strip_prefix("http://").and_then(|rest| rest.get(rest.find('/')?..)).unwrap_or(target)
}

/// What the headers say of the body's length, if anything.
fn framing(headers: &[Header<'_>]) -> Result<Option<Framing>> {
    let values = |name: &'static str| {
        let named = headers.iter().filter(move |header| header.name.eq_ignore_ascii_case(name));
        named.flat_map(|header| header.value.split(|byte| *byte == b',')).map(<[u8]>::trim_ascii)
    };
    if let Some(coding) = values("transfer-encoding").next_back() {
        return Ok(Some(if coding.eq_ignore_ascii_case(b"chunked") {
            Framing::Chunked
        } else {
            Framing::Close
        }));
    }
    let mut lengths = values("content-length");
    let Some(first) = lengths.next() else { return Ok(None) };
    require(lengths.all(|other| other == first))?;
    let length = str::from_utf8(first).ok().and_then(|text| text.parse().ok()).ok_or(Error::Invalid)?;
    Ok(Some(Framing::Length(length)))
}
