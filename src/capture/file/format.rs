//! Tells from its first bytes what a file holds, or why it cannot be read.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::path::Path;

use memchr::memmem;

use super::compression;
use super::hex::{self, Failure, Record};
use super::input::{Fill, Input};
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use crate::base::error::{Error, explained};
use crate::base::utf16::decode_utf16_or_32;
use crate::capture::packet::PacketRef;

/// This many bytes are enough to tell whether a file begins with a bundle.
const PROBE_LENGTH: usize = 4096;
/// Hex must begin within this much of a file, so that a long log is not read to its end. A pipe has [`PROBE_LENGTH`].
const TEXT_PROBE_LENGTH: usize = 64 << 10;
/// A corrupt block may decompress to nonsense, which only its checksum shows. This is more than a block of bzip2.
const CHECKED_LENGTH: usize = 1 << 20;

pub const CAPTURE_EXTENSIONS: [&str; 4] = [".pcap", ".pcapng", ".cap", ".ntar"];

const HEX_FORMS: &str = "paste the whole bundle, from its first byte: 9f for BPv7, or 06 for BPv6";
const SAVE_DIRECTLY: &str = "it cannot be restored: copy the original with scp, or capture again with -w FILE\n  \
    to redirect a capture, use cmd.exe, or PowerShell 7.4 or later";

pub enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
    /// Bundles with no capture format around them. The whole file gets one packet number, once it is read.
    Bare(Option<PacketRef>),
    /// What is left of a text in hex.
    Hex(VecDeque<Record>),
}

/// Why nothing of a file can be read.
pub enum Unreadable {
    Io(io::Error),
    Empty,
    /// It holds something other than traffic. The reason is worded to follow "it" or the file's name.
    Foreign {
        reason: String,
        remedy: &'static str,
        is_binary: bool,
    },
    /// It holds traffic, in a form that cannot be read.
    Spoilt {
        reason: String,
        remedy: &'static str,
    },
}

impl From<io::Error> for Unreadable {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl Unreadable {
    pub fn reason(&self) -> String {
        match self {
            Self::Io(error) => explained(error).0,
            Self::Empty => "it is empty".into(),
            Self::Foreign { reason, .. } | Self::Spoilt { reason, .. } => format!("it {reason}"),
        }
    }

    pub fn refusal(&self, name: &str) -> Error {
        match self {
            Self::Io(error) => {
                let remedy = match error.kind() {
                    ErrorKind::QuotaExceeded => {
                        "if there is memory for it, raise the limit, as with --limit window=2GiB"
                    }
                    ErrorKind::InvalidData => {
                        "nothing before the damage can be judged, so copy or capture it again"
                    }
                    ErrorKind::Unsupported => "decompress it first, with its dictionary",
                    _ => return Error::file("read", Path::new(name), error),
                };
                Error::new(format!("cannot read {name}: {error}"), remedy)
            }
            Self::Empty => Error::new(format!("{name} is empty"), "check that the capture ran and was saved"),
            Self::Foreign { reason, remedy, .. } | Self::Spoilt { reason, remedy } => {
                Error::new(format!("{name} {reason}"), *remedy)
            }
        }
    }
}

impl Format {
    /// Consumes nothing, unless the input is hex.
    pub fn of(input: &mut Input, is_bundle: fn(&[u8]) -> bool) -> Result<Self, Unreadable> {
        loop {
            match input.available() {
                bytes if Pcap::recognises(bytes) => return Ok(Self::Pcap(Pcap::default())),
                bytes if Pcapng::recognises(bytes) => return Ok(Self::Pcapng(Pcapng::default())),
                bytes if is_bundle(bytes) => return Ok(Self::Bare(None)),
                bytes if bytes.len() >= PROBE_LENGTH => break,
                _ if matches!(input.fill()?, Fill::End) => break,
                _ => {}
            }
        }
        if is_text(input.available()) {
            return read_hex(input, is_bundle).map(|records| Self::Hex(records.into()));
        }
        if input.is_compressed() && !input.is_pipe() {
            fill_to(input, CHECKED_LENGTH)?;
        }
        Err(unknown_binary(input.available()))
    }
}

/// Reads until this many bytes are available, and says whether the input ended before that.
fn fill_to(input: &mut Input, length: usize) -> io::Result<bool> {
    while input.available().len() < length {
        if matches!(input.fill()?, Fill::End) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Text in UTF-8 or UTF-16, with Unix line ends.
fn decode(bytes: &[u8]) -> String {
    let text = decode_utf16_or_32(bytes).map_or_else(|| String::from_utf8_lossy(bytes), Into::into);
    // A zero is what is left of a character that was cut in two.
    text.trim_start_matches('\u{feff}').trim_end_matches('\0').replace("\r\n", "\n").replace('\r', "\n")
}

fn start(bytes: &[u8], length: usize) -> &[u8] {
    &bytes[..bytes.len().min(length)]
}

fn is_text(bytes: &[u8]) -> bool {
    // A log may have colours, and DOS ends a text with Ctrl-Z.
    let is_text = |c: char| !c.is_ascii_control() || c.is_ascii_whitespace() || "\x1a\x1b".contains(c);
    let text = decode(start(bytes, PROBE_LENGTH));
    // Binary data can pass for UTF-16, but not for UTF-16 that is mostly ASCII.
    let is_mostly_ascii = 2 * text.chars().filter(char::is_ascii).count() >= text.chars().count();
    text.chars().all(is_text) && is_mostly_ascii && (!text.is_empty() || bytes.len() <= 4)
}

fn read_hex(input: &mut Input, is_bundle: fn(&[u8]) -> bool) -> Result<Vec<Record>, Unreadable> {
    let foreign =
        |reason: &str, remedy| Unreadable::Foreign { reason: reason.into(), remedy, is_binary: false };
    let probe_length = if input.is_pipe() { PROBE_LENGTH } else { TEXT_PROBE_LENGTH };
    let has_ended = fill_to(input, probe_length)?;
    let text = decode(start(input.available(), probe_length));
    if has_ended && text.trim().is_empty() {
        return Err(Unreadable::Empty);
    }
    let records = match hex::read(&text, is_bundle) {
        whole if has_ended => whole,
        Err(Failure::NotHex) => Err(Failure::NotHex),
        Err(Failure::NoBundle(_)) => Err(Failure::NoBundle(format!(
            "no bundle or packet begins in its first {} KiB",
            probe_length >> 10
        ))),
        _ if fill_to(input, hex::MAX_SIZE + 1)? => hex::read(&decode(input.available()), is_bundle),
        _ => {
            let reason = format!("is more than {} MiB of hex", hex::MAX_SIZE >> 20);
            return Err(Unreadable::Spoilt {
                reason,
                remedy: "turn it into bytes first, as with xxd -r or text2pcap",
            });
        }
    };
    input.consume(input.available().len());
    records.map_err(|failure| match failure {
        Failure::NotHex => foreign(
            "is text, and not a capture or a bundle in hex",
            "save the packets themselves, with tcpdump -w or Wireshark's File > Save As",
        ),
        Failure::NoBundle(cause) => foreign(&format!("is not a bundle in hex: {cause}"), HEX_FORMS),
        Failure::Malformed(flaw) => Unreadable::Spoilt {
            reason: format!("is broken hex: {flaw}"),
            remedy: "copy it again, whole and in one form",
        },
    })
}

/// Whether bytes are a capture that a shell decoded as text. No code page changes the ASCII in a file's header.
fn is_recoded_capture(text: &str) -> bool {
    let start: String = text.chars().take(20).collect();
    let versions = ["\x02\0\x04\0\0\0\0\0", "\0\x02\0\x04\0\0\0\0"];
    versions.iter().any(|version| start.find(version).is_some_and(|at| at > 0 && !start[..at].is_ascii()))
        || (start.starts_with(['\n', '\r']) && (start.contains("M<+\x1a") || start.contains("\x1a+<M")))
}

fn unknown_binary(bytes: &[u8]) -> Unreadable {
    let bytes = start(bytes, PROBE_LENGTH);
    let has_mark = matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    // Only binary data has control characters, whichever code page it was taken to be in.
    let is_recoded = |text: String| is_recoded_capture(&text) || (has_mark && text.contains(|c| c < '\t'));
    let recoded = |encoding: &str| Unreadable::Spoilt {
        reason: format!("was turned into {encoding} text, as PowerShell's > does to a capture"),
        remedy: SAVE_DIRECTLY,
    };
    let (reason, remedy, is_binary) = match bytes {
        _ if decode_utf16_or_32(bytes).is_some_and(is_recoded) => return recoded("UTF-16"),
        _ if bytes.utf8_chunks().next().is_some_and(|text| is_recoded_capture(text.valid())) => {
            return recoded("UTF-8");
        }
        _ if compression::is_compressed(bytes) => {
            return Unreadable::Spoilt {
                reason: "is compressed twice".into(),
                remedy: "decompress it once first",
            };
        }
        [b'P', b'K', 3, 4, ..] => return archive("zip", bytes),
        _ if bytes.get(257..262) == Some(b"ustar") => return archive("tar", bytes),
        [0, 5, 0x16, 7, ..] => ("holds macOS's attributes of another file", "name that file", false),
        _ => (
            "is not a pcap, pcapng or bundle file",
            "if it is a capture in another format, convert it: editcap -F pcapng FILE OUT.pcapng",
            true,
        ),
    };
    Unreadable::Foreign { reason: reason.into(), remedy, is_binary }
}

/// An archive holds traffic if its start has the name of a capture.
fn archive(kind: &str, start: &[u8]) -> Unreadable {
    let (start, remedy) = (start.to_ascii_lowercase(), "unpack it, and name the folder");
    if CAPTURE_EXTENSIONS.iter().any(|extension| memmem::find(&start, extension.as_bytes()).is_some()) {
        Unreadable::Spoilt { reason: format!("is a {kind} archive with a capture in it"), remedy }
    } else {
        Unreadable::Foreign { reason: format!("is a {kind} archive"), remedy, is_binary: false }
    }
}
