//! Reads one file of any format, record by record.

use std::io;

use super::emitter::{Emitter, Stop};
use super::input::{Fill, Input};
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use crate::capture::packet::{Item, PacketRef};

/// This many bytes are enough to tell whether a file begins with a bundle.
const PROBE_LENGTH: usize = 4096;

enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
    /// Bundles with no capture format around them. The whole file gets one packet number, once it is read.
    Bare(Option<PacketRef>),
}

pub enum OpenError {
    Io(io::Error),
    Empty,
    /// Holds the file's first bytes.
    UnknownFormat(Vec<u8>),
}

pub struct Reader {
    input: Input,
    format: Format,
    /// The position of the next record, counted after decompression.
    offset: u64,
}

impl Reader {
    pub fn new(mut input: Input, is_bundle: fn(&[u8]) -> bool) -> Result<Self, OpenError> {
        let mut ended = false;
        let format = loop {
            match input.available() {
                bytes if Pcap::recognises(bytes) => break Format::Pcap(Pcap::default()),
                bytes if Pcapng::recognises(bytes) => break Format::Pcapng(Pcapng::default()),
                bytes if is_bundle(bytes) => break Format::Bare(None),
                [] if ended => return Err(OpenError::Empty),
                bytes if ended || bytes.len() >= PROBE_LENGTH => {
                    return Err(OpenError::UnknownFormat(bytes.into()));
                }
                _ => match input.fill() {
                    Fill::More | Fill::Idle => {}
                    Fill::End => ended = true,
                    Fill::Failed(error) => return Err(OpenError::Io(error)),
                },
            }
        };
        Ok(Self { input, format, offset: 0 })
    }

    /// Reads to the end of the file, or to damage that ends it. After [`Stop::NotDue`] it can be called again.
    pub fn run(&mut self, out: &mut Emitter<'_, '_>) -> Result<(), Stop> {
        let damage = loop {
            match self.parse_available(out) {
                Stop::NeedMore => {}
                Stop::Corrupt(cause) => break Some(cause.into()),
                stop => return Err(stop),
            }
            match self.input.fill() {
                Fill::More => {}
                Fill::Idle => out.item(Item::Idle(None))?,
                Fill::End if self.input.available().is_empty() => break None,
                Fill::End => break Some("the file ends inside the record".into()),
                Fill::Failed(error) => break Some(error.to_string()),
            }
        };
        if let Some(cause) = damage {
            out.damaged(&format!("{cause} at byte {}", self.offset))?;
        }
        match self.format {
            Format::Bare(Some(packet)) => out.item(Item::Bare(packet, &[])),
            _ => Ok(()),
        }
    }

    /// The format is matched outside the loop, so that each parser is inlined into a loop of its own.
    fn parse_available(&mut self, out: &mut Emitter<'_, '_>) -> Stop {
        let bytes = self.input.available();
        let (stop, size) = match &mut self.format {
            Format::Pcap(pcap) => parse_all(bytes, |bytes| pcap.parse(bytes, out)),
            Format::Pcapng(pcapng) => parse_all(bytes, |bytes| pcapng.parse(bytes, out)),
            Format::Bare(_) if bytes.is_empty() => (Stop::NeedMore, 0),
            Format::Bare(packet) => {
                let packet = *packet.get_or_insert_with(|| {
                    out.number += 1;
                    PacketRef { number: out.number, earliest: out.number, time: 0, tap: out.tap }
                });
                (out.item(Item::Bare(packet, bytes)).err().unwrap_or(Stop::NeedMore), bytes.len())
            }
        };
        self.input.consume(size);
        self.offset += size as u64;
        stop
    }
}

/// Returns why the parser stopped, and how many bytes it got past.
#[inline]
fn parse_all(bytes: &[u8], mut parse: impl FnMut(&[u8]) -> Result<usize, Stop>) -> (Stop, usize) {
    let mut rest = bytes;
    loop {
        match parse(rest) {
            Ok(size) => rest = &rest[size..],
            Err(stop) => return (stop, bytes.len() - rest.len()),
        }
    }
}
