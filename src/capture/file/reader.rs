//! Reads one file of any format, record by record.

use std::ops::ControlFlow;
use std::path::Path;

use super::emitter::{Emitter, Stop};
use super::input::{Fill, Input};
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use crate::base::error::Error;
use crate::base::text::Nanos;
use crate::capture::packet::{Item, PacketRef};

/// This many bytes are enough to tell whether a file begins with a bundle.
const PROBE_LENGTH: usize = 4096;

enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
    /// Bundles with no capture format around them. The whole file gets one packet number, once it is read.
    Bare(Option<PacketRef>),
}

pub struct Reader {
    input: Input,
    format: Format,
    /// The position of the next record, counted after decompression.
    offset: u64,
}

impl Reader {
    pub fn new(mut input: Input, name: &str, is_bundle: fn(&[u8]) -> bool) -> Result<Self, Error> {
        let mut ended = false;
        let format = loop {
            match input.available() {
                bytes if Pcap::recognises(bytes) => break Format::Pcap(Pcap::default()),
                bytes if Pcapng::recognises(bytes) => break Format::Pcapng(Pcapng::default()),
                bytes if is_bundle(bytes) => break Format::Bare(None),
                bytes if ended || bytes.len() >= PROBE_LENGTH => return Err(unknown_format(name, bytes)),
                _ => {}
            }
            let fill = input.fill().map_err(|error| Error::file("read", Path::new(name), &error))?;
            ended = matches!(fill, Fill::End);
        };
        Ok(Self { input, format, offset: 0 })
    }

    /// Reads to the end of the file, or to damage that ends it. After [`Stop::NotDue`] it can be called again.
    pub fn run(&mut self, out: &mut Emitter<'_, '_>) -> Result<(), Stop> {
        let damage = loop {
            match self.parse_record(out) {
                Ok(size) => {
                    self.input.consume(size);
                    self.offset += size as u64;
                }
                Err(Stop::NeedMore) => match self.input.fill() {
                    Ok(Fill::More) => {}
                    Ok(Fill::Idle) => out.item(Item::Idle(None))?,
                    Ok(Fill::End) if self.input.available().is_empty() => break None,
                    Ok(Fill::End) => break Some("the file ends inside the record".into()),
                    Err(error) => break Some(error.to_string()),
                },
                Err(Stop::Corrupt(cause)) => break Some(cause.into()),
                Err(stop) => return Err(stop),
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

    /// The time of the first packet. Without one, or with TLS secrets before it, the file goes before all others.
    pub fn first_time(mut self) -> Nanos {
        let consume = &mut |item: Item<'_>| match item {
            Item::Packet(_) | Item::Bare(..) | Item::Secrets(_) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        match self.run(&mut Emitter { tap: 0, until: Nanos::MIN, number: 0, consume }) {
            Err(Stop::NotDue(time)) => time,
            _ => Nanos::MIN,
        }
    }

    /// The link type of the first packet, if that is among the bytes at hand. It consumes none, so call it first.
    pub fn first_link_type(&self) -> Option<u16> {
        let (mut bytes, mut link_type) = (self.input.available(), None);
        let consume = &mut |item: Item<'_>| {
            let Item::Packet(packet) = item else { return ControlFlow::Continue(()) };
            link_type = Some(packet.link_type);
            ControlFlow::Break(())
        };
        let out = &mut Emitter { tap: 0, until: Nanos::MAX, number: 0, consume };
        let (mut pcap, mut pcapng) = (Pcap::default(), Pcapng::default());
        while let Ok(size) = match self.format {
            Format::Pcap(_) => pcap.parse(bytes, out),
            Format::Pcapng(_) => pcapng.parse(bytes, out),
            Format::Bare(_) => Err(Stop::Break),
        } {
            bytes = &bytes[size..];
        }
        link_type
    }

    /// Returns the record's size.
    fn parse_record(&mut self, out: &mut Emitter<'_, '_>) -> Result<usize, Stop> {
        let bytes = self.input.available();
        match &mut self.format {
            Format::Pcap(pcap) => pcap.parse(bytes, out),
            Format::Pcapng(pcapng) => pcapng.parse(bytes, out),
            Format::Bare(_) if bytes.is_empty() => Err(Stop::NeedMore),
            Format::Bare(packet) => {
                let packet = *packet.get_or_insert_with(|| {
                    out.number += 1;
                    PacketRef {
                        number: out.number,
                        earliest: out.number,
                        tap: out.tap,
                        ..PacketRef::default()
                    }
                });
                out.item(Item::Bare(packet, bytes)).map(|()| bytes.len())
            }
        }
    }
}

fn unknown_format(name: &str, bytes: &[u8]) -> Error {
    let remedy = match bytes {
        [] => return Error::new(format!("{name} is empty"), "check that the capture ran and was saved"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "it is zstd-compressed: zstdcat FILE | bundlescope audit -",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "it is xz-compressed: xzcat FILE | bundlescope audit -",
        [b'B', b'Z', b'h', ..] => "it is bzip2-compressed: bzcat FILE | bundlescope audit -",
        [0x04, 0x22, 0x4d, 0x18, ..] => "it is lz4-compressed: lz4cat FILE | bundlescope audit -",
        [b'P', b'K', 3, 4, ..] => "it is a zip archive: unpack it first",
        _ if bytes.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace()) => {
            "it is text; save the packets themselves, with tcpdump -w or Wireshark's File > Save As"
        }
        _ => "if it is a capture in another format, convert it: editcap -F pcapng FILE OUT.pcapng",
    };
    Error::new(format!("{name} is not a pcap, pcapng or bundle file"), remedy)
}
