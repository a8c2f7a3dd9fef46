//! How CCSDS 734.6-O-1 names bundles: a node numbers them in an extension block, and a compressed signal lists numbers.
//!
//! ```text
//! CTEB     = [number, sequence ID, custodian]
//! CREB     = [number, ?sequence ID, ?request flags, ?block source, ?report-to]
//! signal   = {status: [sequence...]}
//! sequence = [sequence ID or destination, first number, count or [lengths], ?block source]
//! ```
//!
//! Both are read from the bundle's raw bytes, since only a trace needs them.

use std::ops::Range;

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

/// Reads a block's data, and takes its EIDs from those that the decoder found.
struct BlockReader<'a> {
    reader: Reader<'a>,
    base: u64,
    eids: std::slice::Iter<'a, EidField>,
}

impl<'a> BlockReader<'a> {
    fn new(bundle: &'a Bundle, data: &Range<u64>) -> Self {
        Self { reader: Reader::new(bundle.raw.get(data)), base: data.start, eids: bundle.eids.iter() }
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

    fn signal(
        &mut self,
        bundle: &'a Bundle,
        is_for_custody: bool,
        each: &mut dyn FnMut(Status, Counter<'a>, Range<u64>),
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
                    runs(first, lengths, |numbers| each(status, counter, numbers))?;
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
        self.blocks.iter().filter(|block| !self.is_v6() && !block.unknown && !block.encrypted).filter_map(
            |block| {
                let is_for_custody = matches!(block.kind, CTEB_ION | CTEB_BPLIB);
                (is_for_custody || matches!(block.kind, CREB_ION | CREB_BPLIB)).then_some(())?;
                BlockReader::new(self, &block.data).number(self, is_for_custody).ok()
            },
        )
    }

    /// If it is a compressed signal, tells what that says of each run of bundles, as far as it is well formed. It needs
    /// its raw bytes.
    pub fn compressed_statuses<'a>(&'a self, mut each: impl FnMut(Status, Counter<'a>, Range<u64>)) {
        let kind = self.record.as_ref().and_then(|record| record.kind);
        let is_for_custody = kind == Some(RecordKind::CompressedCustodySignal);
        if let Some(payload) = self.payload()
            && (is_for_custody || kind == Some(RecordKind::CompressedReportingSignal))
        {
            let _ = BlockReader::new(self, &payload.data).signal(self, is_for_custody, &mut each);
        }
    }
}
