//! One capture file of any format, record by record.

use std::io;
use std::ops::{ControlFlow, Range};

use super::input::{Fill, Input};
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use crate::base::text::Nanos;

/// No link carries a packet this large, so a longer record is corruption.
pub const LARGEST_RECORD: usize = 16 << 20;
/// Enough to see whether a file begins with a bundle.
const SNIFFED: usize = 4096;

/// Ranges are into [`Reader::bytes`].
pub enum Record {
    Packet {
        time: Nanos,
        link_type: u16,
        data: Range<usize>,
        length: u32,
        dropped: u64,
    },
    Bare(Range<usize>),
    Secrets(Range<usize>),
    Dropped(u64),
    /// A block that Wireshark gives a packet number, though it is no packet.
    Numbered,
    Damaged(String),
    Idle,
    Other,
}

/// A whole little-endian packet record with nothing else to tell.
pub struct Usual<'a> {
    pub time: Nanos,
    pub link_type: u16,
    pub data: &'a [u8],
    pub length: u32,
}

/// The little-endian words that `bytes` begin with.
#[inline]
pub fn words<const N: usize>(bytes: &[u8]) -> Option<[u32; N]> {
    Some(bytes.as_chunks().0.first_chunk::<N>()?.map(u32::from_le_bytes))
}

/// What a format makes of the available bytes.
pub enum Parsed {
    /// A record, and the bytes it takes up.
    Record(Record, usize),
    More,
    /// The framing is lost for good.
    Corrupt(&'static str),
}

enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
    Bare,
    Ended,
}

pub enum Unreadable {
    Io(io::Error),
    Empty,
    /// With its first bytes.
    Foreign(Vec<u8>),
}

pub struct Reader {
    input: Input,
    format: Format,
    /// The size of the last record, whose bytes stay available until the next is asked for.
    lent: usize,
    offset: u64,
}

impl Reader {
    pub fn new(mut input: Input, is_bundle: fn(&[u8]) -> bool) -> Result<Self, Unreadable> {
        let mut ended = false;
        let format = loop {
            match input.available() {
                bytes if Pcap::recognises(bytes) => break Format::Pcap(Pcap::default()),
                bytes if Pcapng::recognises(bytes) => break Format::Pcapng(Pcapng::default()),
                bytes if is_bundle(bytes) => break Format::Bare,
                [] if ended => return Err(Unreadable::Empty),
                bytes if ended || bytes.len() >= SNIFFED => return Err(Unreadable::Foreign(bytes.into())),
                _ => match input.fill() {
                    Fill::More | Fill::Idle => {}
                    Fill::End => ended = true,
                    Fill::Failed(error) => return Err(Unreadable::Io(error)),
                },
            }
        };
        Ok(Self { input, format, lent: 0, offset: 0 })
    }

    #[inline]
    pub fn bytes(&self, range: Range<usize>) -> &[u8] {
        &self.input.available()[range]
    }

    /// The fast path: hands on the ordinary packets that are at hand, while they are earlier than `until`.
    #[inline]
    pub fn usual_packets(
        &mut self,
        until: Nanos,
        mut consume: impl FnMut(Usual<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut bytes = &self.input.available()[self.lent..];
        while crate::base::fast_path::enabled() {
            let usual = match &mut self.format {
                Format::Pcap(pcap) => pcap.usual(bytes),
                Format::Pcapng(pcapng) => pcapng.usual(bytes),
                Format::Bare | Format::Ended => None,
            };
            let Some((packet, size)) = usual.filter(|(packet, _)| packet.time < until) else { break };
            (bytes, self.lent) = (&bytes[size..], self.lent + size);
            consume(packet)?;
        }
        ControlFlow::Continue(())
    }

    #[inline]
    pub fn next(&mut self) -> Option<Record> {
        self.offset += self.lent as u64;
        self.input.consume(std::mem::take(&mut self.lent));
        loop {
            let bytes = self.input.available();
            let parsed = match &mut self.format {
                Format::Pcap(pcap) => pcap.parse(bytes),
                Format::Pcapng(pcapng) => pcapng.parse(bytes),
                Format::Bare if bytes.is_empty() => Parsed::More,
                Format::Bare => Parsed::Record(Record::Bare(0..bytes.len()), bytes.len()),
                Format::Ended => return None,
            };
            let cause = match parsed {
                Parsed::Record(record, size) => {
                    self.lent = size;
                    return Some(record);
                }
                Parsed::Corrupt(cause) => cause.into(),
                Parsed::More => match self.input.fill() {
                    Fill::More => continue,
                    Fill::Idle => return Some(Record::Idle),
                    Fill::End if self.input.available().is_empty() => return None,
                    Fill::End => "the file ends inside the record".into(),
                    Fill::Failed(error) => error.to_string(),
                },
            };
            self.format = Format::Ended;
            return Some(Record::Damaged(format!("{cause} at byte {}", self.offset)));
        }
    }
}
