//! Reads one file of any format, record by record.

use std::io::{self, ErrorKind};
use std::ops::ControlFlow;

use super::emitter::{Emitter, Stop};
use super::format::{Format, Unreadable};
use super::hex::Record;
use super::input::{Fill, Input};
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use crate::base::text::Nanos;
use crate::capture::packet::Item;

pub struct Reader {
    pub input: Input,
    format: Format,
    /// The position of the next record, counted after decompression.
    offset: u64,
}

impl Reader {
    pub fn new(mut input: Input, is_bundle: fn(&[u8]) -> bool) -> Result<Self, Unreadable> {
        Ok(Self { format: Format::of(&mut input, is_bundle)?, input, offset: 0 })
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
                    Ok(Fill::End) => break Some(io::Error::other("the file ends inside the record")),
                    Err(error) => break Some(error),
                },
                Err(Stop::Corrupt(cause)) => break Some(io::Error::other(cause)),
                Err(stop) => return Err(stop),
            }
        };
        if let Some(error) = damage {
            let (tap, cause) = (out.tap, &format!("{error} at byte {}", self.offset));
            let is_limit = error.kind() == ErrorKind::QuotaExceeded;
            out.item(if is_limit { Item::OverLimit { tap, cause } } else { Item::Damaged { tap, cause } })?;
        }
        match self.format {
            Format::Bare(Some(packet)) => out.item(Item::Bare(packet, &[])),
            _ => Ok(()),
        }
    }

    /// The time of the first packet, and passes on the TLS secrets before it. A file without one goes before all others.
    pub fn first_time(mut self, mut secrets: impl FnMut(&[u8])) -> Nanos {
        let consume = &mut |item: Item<'_>| {
            match item {
                Item::Packet(_) | Item::Bare(..) => return ControlFlow::Break(()),
                Item::Secrets(text) => secrets(text),
                _ => {}
            }
            ControlFlow::Continue(())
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
            Format::Bare(_) | Format::Hex(_) => Err(Stop::Break),
        } {
            bytes = &bytes[size..];
        }
        link_type
    }

    pub fn has_bare_bundles(&self) -> bool {
        match &self.format {
            Format::Pcap(_) | Format::Pcapng(_) => false,
            Format::Bare(_) => true,
            Format::Hex(records) => records.iter().any(|record| matches!(record, Record::Bundles(_))),
        }
    }

    /// Returns the record's size.
    fn parse_record(&mut self, out: &mut Emitter<'_, '_>) -> Result<usize, Stop> {
        let bytes = self.input.available();
        match &mut self.format {
            Format::Pcap(pcap) => pcap.parse(bytes, out),
            Format::Pcapng(pcapng) => pcapng.parse(bytes, out),
            Format::Bare(_) if bytes.is_empty() => Err(Stop::NeedMore),
            Format::Bare(packet) => {
                let packet = *packet.get_or_insert_with(|| out.next_bare());
                out.item(Item::Bare(packet, bytes)).map(|()| bytes.len())
            }
            Format::Hex(records) => {
                match records.front().ok_or(Stop::NeedMore)? {
                    Record::Bundles(bytes) => {
                        let packet = out.next_bare();
                        [bytes, &[][..]].into_iter().try_for_each(|bytes| out.item(Item::Bare(packet, bytes)))
                    }
                    Record::Frame(link_type, frame) => out.packet(0, *link_type, frame, frame.len() as u32),
                    Record::Unread(cause) => out.damaged(cause),
                }?;
                records.pop_front();
                Ok(0)
            }
        }
    }
}
