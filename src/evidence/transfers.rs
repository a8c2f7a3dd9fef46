//! Has the carriers say where their transfers' bytes lie, without decoding or judging them.

use std::ops::Range;

use crate::analysis::Settings;
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle;
use crate::capture::PacketRef;
use crate::carrier::{Carrier, Datagrams, End, Sink, Start, Transfer};
use crate::eid::{Decoded, Schemes};
use crate::net::Body;

/// Some of a whole: its offset there, and where its bytes lie in a buffer.
pub type Part = (u64, Range<usize>);

pub struct Located {
    pub start: Start,
    pub parts: Vec<Part>,
    /// Its length was told.
    pub has_end: bool,
    next: u64,
}

pub struct Locator<'a> {
    settings: &'a Settings,
    buffer: &'a [u8],
    /// The part of the buffer that is being read.
    pub reading: Range<usize>,
    pub transfers: Vec<Located>,
    /// The carrier of any node ID or transfer.
    pub carrier: Option<Carrier>,
    pub met_tls: bool,
    pub met_junk: bool,
}

/// Where a slice lies in the buffer that it was cut from.
pub fn range_in(buffer: &[u8], slice: &[u8]) -> Option<Range<usize>> {
    let start = slice.as_ptr().addr().checked_sub(buffer.as_ptr().addr())?;
    Some(start..start + slice.len()).filter(|range| range.end <= buffer.len())
}

impl<'a> Locator<'a> {
    pub fn new(buffer: &'a [u8], settings: &'a Settings) -> Self {
        let (reading, transfers) = (0..buffer.len(), Vec::new());
        Self { settings, buffer, reading, transfers, carrier: None, met_tls: false, met_junk: false }
    }

    /// Reads one datagram by itself, so that even a segment sent twice is located.
    pub fn of_datagram(body: Body<'a>, settings: &'a Settings) -> Self {
        let (mut locator, mut flow) = (Self::new(body.bytes, settings), Datagrams::default());
        flow.read(body, 0, PacketRef::default(), &mut locator);
        while flow.abandon_oldest(BlindKind::Incomplete, &mut locator) {}
        locator
    }
}

impl Sink for Locator<'_> {
    fn limits(&self) -> &Limits {
        &self.settings.limits
    }

    fn schemes(&self) -> &Schemes {
        &self.settings.schemes
    }

    fn probe(&self, bytes: &[u8]) -> crate::base::wire::Result<Option<u64>> {
        bundle::probe(bytes, self.schemes())
    }

    fn looks_like_bundle_start(&self, bytes: &[u8]) -> bool {
        bundle::looks_like_bundle_start(bytes)
    }

    fn is_claimed(&self) -> bool {
        true
    }

    fn claim(&mut self) {}

    fn at(&mut self, _: PacketRef) {}

    fn begin(&mut self, start: Start) -> Transfer {
        self.carrier = Some(start.carrier).filter(|carrier| *carrier != Carrier::Tcp).or(self.carrier);
        self.transfers.push(Located { start, parts: Vec::new(), has_end: false, next: 0 });
        Transfer(self.transfers.len() - 1)
    }

    fn data(&mut self, transfer: &Transfer, bytes: &[u8]) -> Result<(), usize> {
        // Bytes that had to wait come as a copy. They are the last that were read.
        let range = range_in(self.buffer, bytes).or_else(|| {
            let start =
                self.reading.start + memchr::memmem::rfind(&self.buffer[self.reading.clone()], bytes)?;
            Some(start..start + bytes.len())
        });
        self.met_junk |= range.is_none();
        let transfer = &mut self.transfers[transfer.0];
        transfer.parts.extend(range.map(|range| (transfer.next, range)));
        transfer.next = transfer.next.saturating_add(bytes.len() as u64);
        Ok(())
    }

    fn gap(&mut self, transfer: &Transfer, length: u64, _: BlindKind) {
        let transfer = &mut self.transfers[transfer.0];
        transfer.next = transfer.next.saturating_add(length);
    }

    fn end(&mut self, transfer: Transfer, end: End) {
        self.transfers[transfer.0].has_end = matches!(end, End::Complete);
    }

    fn node_id_bytes(&mut self, _: &[u8]) {}

    fn node(&mut self, _: usize, carrier: Carrier, _: Decoded, decrypted: bool) {
        self.carrier = Some(carrier);
        self.met_tls |= decrypted;
    }

    fn refused(&mut self, _: usize, _: u64, _: &'static str) {}

    fn loss(&mut self, _: usize, Loss(kind, _): Loss) {
        self.met_tls |= kind == BlindKind::Tls;
        self.met_junk |= kind == BlindKind::Undecodable;
    }
}

impl Located {
    /// Whether its last byte, or a cut in the packet, is in what was read.
    pub fn reaches_end(&self) -> bool {
        self.has_end
            && self.parts.last().is_none_or(|(offset, range)| offset + range.len() as u64 == self.next)
    }
}
