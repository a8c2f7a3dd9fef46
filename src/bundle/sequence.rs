//! Bundles that are named by number: a node numbers them in an extension block, and a signal lists numbers.
//!
//! In BPv7 these are the blocks and the compressed signals of CCSDS 734.6-O-1:
//!
//! ```text
//! CTEB     = [number, sequence ID, custodian]
//! CREB     = [number, ?sequence ID, ?request flags, ?block source, ?report-to]
//! signal   = {status: [sequence...]}
//! sequence = [sequence ID or destination, first number, count or [lengths], ?block source]
//! ```
//!
//! In BPv6 they are the custody enhancement block and the aggregate custody signal.
//!
//! All are read from the bundle's raw bytes, since only a trace needs them.

use std::ops::Range;

use super::block::v6_type::CUSTODY_ENHANCEMENT;
use super::block::v7_type::{CREB_BPLIB, CREB_ION, CTEB_BPLIB, CTEB_ION};
use super::field::EidField;
use super::model::Bundle;
use super::record::RecordKind;
use super::status::Status;
use crate::base::wire::cbor::Head;
use crate::base::wire::{Reader, Result};
use crate::eid::{Eid, NodeName};

/// One node's counter of bundles.
#[derive(Clone, Copy, Hash)]
pub struct Counter<'a> {
    is_for_custody: bool,
    node: Option<NodeName<'a>>,
    id: u64,
    /// The sequence ID 0 has a counter for each destination.
    destination: Option<&'a Eid>,
}

impl<'a> Counter<'a> {
    /// A BPv6 custodian has only one.
    fn of_v6_custodian(custodian: &'a Eid) -> Self {
        Self { is_for_custody: true, node: custodian.node(), id: 0, destination: None }
    }
}

/// What a signal says of a run of numbered bundles.
pub struct Run<'a> {
    pub status: Status,
    pub reason: Option<&'static str>,
    pub counter: Counter<'a>,
    pub numbers: Range<u64>,
}

/// Reads a block's data, and takes its EIDs from those that the decoder found.
struct BlockReader<'a> {
    reader: Reader<'a>,
    base: u64,
    eids: std::slice::Iter<'a, EidField>,
}

impl<'a> BlockReader<'a> {
    fn new(bundle: &'a Bundle, data: &Range<u64>) -> Self {
        Self { reader: Reader::new(bundle.readable(data)), base: data.start, eids: bundle.eids.iter() }
    }

    /// Reads any item.
    fn eid(&mut self) -> Result<Option<&'a Eid>> {
        let (start, is_eid) =
            (self.reader.position() as u64, matches!(self.reader.upcoming()?, Head::Array(_)));
        let length = self.reader.item()?.len() as u64;
        let is_here =
            |found: &&EidField| found.range.start.wrapping_sub(self.base).wrapping_sub(start) < length;
        Ok(if is_eid { self.eids.find(is_here).map(|found| &found.decoded.eid) } else { None })
    }

    fn number(&mut self, bundle: &'a Bundle, is_for_custody: bool) -> Result<(Counter<'a>, u64)> {
        let mut items = self.reader.array()?;
        let number = items.uint(&mut self.reader)?;
        let id = if items.next(&mut self.reader)? { self.reader.uint()? } else { 0 };
        let mut source = None;
        while source.is_none() && items.next(&mut self.reader)? {
            source = self.eid()?;
        }
        let (node, destination) =
            (source.unwrap_or(bundle.source()).node(), (id == 0).then(|| bundle.destination()));
        Ok((Counter { is_for_custody, node, id, destination }, number))
    }

    /// A custody ID, and then the custodian as text.
    fn v6_number(&mut self) -> Option<(Counter<'a>, u64)> {
        let number = self.reader.sdnv().ok()?;
        let start = self.base.saturating_add(self.reader.position() as u64);
        let custodian = self.eids.find(|found| found.range.start == start)?;
        Some((Counter::of_v6_custodian(&custodian.decoded.eid), number))
    }

    /// The record's type, a status, and runs: each is its distance from the last number of the one before, and its length.
    fn aggregate_signal(&mut self, bundle: &'a Bundle, each: &mut dyn FnMut(Run<'a>)) -> Result<()> {
        self.reader.u8()?;
        let (status, code) = Status::of_custody_signal(self.reader.u8()?);
        let (reason, counter) = (status.reason(code.into()), Counter::of_v6_custodian(bundle.destination()));
        let mut last = 0_u64;
        while !self.reader.is_empty() {
            let first = last.saturating_add(self.reader.sdnv()?);
            let end = first.saturating_add(self.reader.sdnv()?);
            each(Run { status, reason, counter, numbers: first..end });
            last = end.saturating_sub(1);
        }
        Ok(())
    }

    fn compressed_signal(
        &mut self,
        bundle: &'a Bundle,
        is_for_custody: bool,
        each: &mut dyn FnMut(Run<'a>),
    ) -> Result<()> {
        let mut record = self.reader.array()?;
        record.uint(&mut self.reader)?;
        record.expect(&mut self.reader)?;
        let mut entries = self.reader.map()?;
        while entries.next(&mut self.reader)? {
            let status = match (Reader::new(self.reader.item()?).head()?, is_for_custody) {
                (Head::Unsigned(1), true) => Some(Status::CustodyAccepted),
                (Head::Negative(0), true) => Some(Status::CustodyRefused),
                (Head::Unsigned(code), false) => Status::ALL.iter().copied().find(|it| *it as u64 == code),
                _ => None,
            };
            let mut sequences = self.reader.array()?;
            while sequences.next(&mut self.reader)? {
                let mut items = self.reader.array()?;
                items.expect(&mut self.reader)?;
                let (id, destination) = match self.reader.upcoming()? {
                    Head::Unsigned(_) => (self.reader.uint()?, None),
                    _ => (0, self.eid()?),
                };
                let first = items.uint(&mut self.reader)?;
                items.expect(&mut self.reader)?;
                let lengths = self.reader.item()?;
                let mut source = None;
                while items.next(&mut self.reader)? {
                    source = source.or(self.eid()?);
                }
                // Unless it says otherwise, a signal goes to the node that numbered the bundles.
                let node = source.unwrap_or(bundle.destination()).node();
                if let Some(status) = status {
                    let counter = Counter { is_for_custody, node, id, destination };
                    runs(first, lengths, |numbers| each(Run { status, reason: None, counter, numbers }))?;
                }
            }
        }
        Ok(())
    }
}

/// `lengths` is a count, or the lengths of runs that are in turn included and left out.
fn runs(first: u64, lengths: &[u8], mut each: impl FnMut(Range<u64>)) -> Result<()> {
    let reader = &mut Reader::new(lengths);
    if let Head::Unsigned(count) = reader.upcoming()? {
        each(first..first.saturating_add(count));
        return Ok(());
    }
    let (mut items, mut start, mut is_included) = (reader.array()?, first, true);
    while items.next(reader)? {
        let end = start.saturating_add(reader.uint()?);
        if is_included {
            each(start..end);
        }
        (start, is_included) = (end, !is_included);
    }
    Ok(())
}

impl Bundle {
    /// The numbers that its custody and reporting blocks give it. It needs its raw bytes.
    pub fn sequence_numbers(&self) -> impl Iterator<Item = (Counter<'_>, u64)> {
        self.blocks.iter().filter(|block| !block.unknown && !block.is_ciphertext()).filter_map(|block| {
            let reader = || BlockReader::new(self, &block.content());
            match (self.is_v6(), block.kind) {
                (true, CUSTODY_ENHANCEMENT) => reader().v6_number(),
                (false, CTEB_ION | CTEB_BPLIB) => reader().number(self, true).ok(),
                (false, CREB_ION | CREB_BPLIB) => reader().number(self, false).ok(),
                _ => None,
            }
        })
    }

    /// If it is a signal that lists numbers, gives each run, as far as it is well formed. It needs its raw bytes.
    pub fn signalled_runs<'a>(&'a self, mut each: impl FnMut(Run<'a>)) {
        let Some(payload) = self.payload() else { return };
        let mut reader = BlockReader::new(self, &payload.content());
        let _ = match self.record.as_ref().and_then(|record| record.kind) {
            Some(RecordKind::CompressedCustodySignal) => reader.compressed_signal(self, true, &mut each),
            Some(RecordKind::CompressedReportingSignal) => reader.compressed_signal(self, false, &mut each),
            Some(RecordKind::AggregateCustodySignal) => reader.aggregate_signal(self, &mut each),
            _ => Ok(()),
        };
    }
}
