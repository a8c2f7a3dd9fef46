//! Reads a payload that is an administrative record, or that encapsulates a bundle.

use super::field::Field;
use super::model::Bundle;
use super::nonconformance::Nonconformance;
use super::primary::Identity;
use super::record::{Record, RecordKind, STATUSES, StatusReport};
use super::{v6, v7};
use crate::base::wire::cbor::{Head, Items};
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::{Decoded, Schemes};

const STATUS_REPORT: u64 = 1;
/// The prototype of BP-ARP uses this number.
const NODE_IDS: u64 = 2;
/// Bundle-in-bundle encapsulation is type 3 in HDTN and others, 7 in ION, and 64443 in later drafts.
const BIBE: [u64; 3] = [3, 7, 64443];
const BIBE_CUSTODY_SIGNAL: [u64; 3] = [4, 8, 64444];
const COMPRESSED_CUSTODY_SIGNAL: u64 = 13;
const COMPRESSED_REPORTING_SIGNAL: u64 = 14;

const V6_CUSTODY_SIGNAL: u64 = 2;
const V6_CBOR_BIBE: u64 = 3;
const V6_AGGREGATE_CUSTODY_SIGNAL: u64 = 4;
const V6_RAW_BIBE: u64 = 7;
const V6_SUBJECT_IS_FRAGMENT: u8 = 0x1;

/// What is left of a payload once its start has been read.
pub enum Rest {
    Nothing,
    /// A bundle of this length follows.
    Bundle(u64),
}

/// Reads a payload into the bundle that carries it.
pub struct RecordReader<'a, 'b> {
    pub reader: Reader<'a>,
    /// The payload's offset in the bundle, and its length.
    pub base: u64,
    pub length: u64,
    pub bundle: &'b mut Bundle,
    pub schemes: &'b Schemes,
}

impl RecordReader<'_, '_> {
    pub fn read(&mut self) -> Result<Rest> {
        match (self.bundle.is_admin_record(), self.bundle.version) {
            (false, _) => self.tunnel(),
            (true, v6::VERSION) => self.v6_record(),
            (true, _) => self.v7_record(),
        }
    }

    fn set_record(&mut self, type_code: u64, kind: Option<RecordKind>) {
        self.bundle.record = Some(Record { type_code: Some(type_code), kind, report: None });
    }

    fn eid(&mut self, field: Field) -> Result<()> {
        v7::eid(&mut self.reader, self.base, field, self.bundle, self.schemes)
    }

    /// A bundle encapsulated without a record is known only by the payload's structure: two or three numbers, and then
    /// a byte string that fills the rest.
    fn tunnel(&mut self) -> Result<Rest> {
        let mut items = self.reader.array()?;
        require(items.left().is_none_or(|count| (3..=4).contains(&count)))?;
        for count in 0.. {
            items.expect(&mut self.reader)?;
            match self.reader.head()? {
                Head::Unsigned(_) if count < 3 => {}
                Head::Bytes(Some(length)) if count >= 2 => {
                    let whole = self.bundle.primary.fragment.map_or(self.length, |(_, total)| total);
                    let rest = whole
                        .saturating_sub(self.reader.position() as u64 + u64::from(items.left().is_none()));
                    return require(length == rest).map(|()| Rest::Bundle(length));
                }
                _ => break,
            }
        }
        Err(Error::Invalid)
    }

    fn v7_record(&mut self) -> Result<Rest> {
        let mut items = self.reader.array()?;
        let type_code = items.uint(&mut self.reader)?;
        let kind = match type_code {
            STATUS_REPORT => Some(RecordKind::StatusReport),
            COMPRESSED_CUSTODY_SIGNAL => Some(RecordKind::CompressedCustodySignal),
            COMPRESSED_REPORTING_SIGNAL => Some(RecordKind::CompressedReportingSignal),
            _ if BIBE.contains(&type_code) => Some(RecordKind::EncapsulatedBundle),
            _ if BIBE_CUSTODY_SIGNAL.contains(&type_code) => Some(RecordKind::CustodySignal),
            _ => None,
        };
        self.set_record(type_code, kind);
        match kind {
            Some(RecordKind::StatusReport) => {
                items.expect(&mut self.reader)?;
                self.status_report()?;
            }
            Some(RecordKind::CompressedCustodySignal | RecordKind::CompressedReportingSignal) => {
                items.expect(&mut self.reader)?;
                self.compressed_signal()?;
            }
            Some(RecordKind::EncapsulatedBundle) => {
                items.expect(&mut self.reader)?;
                return self.bibe();
            }
            // The number is not assigned, so the record is known only if it really lists EIDs.
            None if type_code == NODE_IDS => {
                let before = self.bundle.eids.len();
                match self.node_ids(items) {
                    Ok(()) => self.set_record(type_code, Some(RecordKind::NodeIds)),
                    Err(Error::Invalid) => self.bundle.eids.truncate(before),
                    Err(Error::Short) => return Err(Error::Short),
                }
            }
            _ => {}
        }
        Ok(Rest::Nothing)
    }

    /// `[assertions, reason, subject's source, subject's timestamp, ?fragment offset, ?payload length]`
    fn status_report(&mut self) -> Result<()> {
        let mut items = self.reader.array()?;
        items.expect(&mut self.reader)?;
        let asserted = assertions(self.reader.item()?).unwrap_or_default();
        items.expect(&mut self.reader)?;
        let reason = Reader::new(self.reader.item()?).uint().unwrap_or_default();
        items.expect(&mut self.reader)?;
        self.eid(Field::StatusSubject)?;
        let mut rest = || {
            items.expect(&mut self.reader)?;
            let timestamp = v7::number_pair(&mut self.reader)?;
            let is_fragment = items.next(&mut self.reader)?;
            let fragment =
                if is_fragment { Some((self.reader.uint()?, items.uint(&mut self.reader)?)) } else { None };
            Ok((timestamp, fragment))
        };
        match rest() {
            Ok((timestamp, fragment)) => self.set_report(asserted, reason, timestamp, fragment),
            Err(Error::Short)
                if (self.reader.position() + self.reader.rest().len()) as u64 != self.length =>
            {
                return Err(Error::Short);
            }
            Err(_) => self.bundle.note(Nonconformance::MalformedStatusReport),
        }
        Ok(())
    }

    fn set_report(
        &mut self,
        asserted: u8,
        reason: u64,
        (created, sequence): (u64, u64),
        fragment: Option<(u64, u64)>,
    ) {
        if let (Some(record), Some(subject)) = (&mut self.bundle.record, self.bundle.eids.last()) {
            let subject = Identity { source: subject.decoded.eid.clone(), created, sequence, fragment };
            record.report = Some(Box::new(StatusReport { asserted, reason, subject }));
        }
    }

    /// A map of lists of `[sequence ID or destination, first, count, ?block source]`.
    fn compressed_signal(&mut self) -> Result<()> {
        let mut entries = self.reader.map()?;
        while entries.next(&mut self.reader)? {
            self.reader.skip()?;
            let mut sequences = self.reader.array()?;
            while sequences.next(&mut self.reader)? {
                let (mut items, mut index) = (self.reader.array()?, 0);
                while items.next(&mut self.reader)? {
                    match (index, self.reader.upcoming()?) {
                        (1 | 2, _) | (0, Head::Unsigned(_)) | (_, Head::Simple) => self.reader.skip()?,
                        _ => self.eid(Field::Block)?,
                    }
                    index += 1;
                }
            }
        }
        Ok(())
    }

    fn node_ids(&mut self, mut record: Items) -> Result<()> {
        record.expect(&mut self.reader)?;
        let mut items = self.reader.array()?;
        while items.next(&mut self.reader)? {
            self.eid(Field::Block)?;
            require(self.bundle.eids.last().is_some_and(|found| found.decoded.is_evidence()))?;
        }
        Ok(())
    }

    /// `[transmission ID, retransmission time, bundle]`
    fn bibe(&mut self) -> Result<Rest> {
        let mut items = self.reader.array()?;
        loop {
            items.expect(&mut self.reader)?;
            if matches!(self.reader.upcoming()?, Head::Bytes(_)) {
                return self.reader.bytes_length()?.map(Rest::Bundle).ok_or(Error::Invalid);
            }
            self.reader.skip()?;
        }
    }

    fn v6_record(&mut self) -> Result<Rest> {
        let first = self.reader.u8()?;
        let type_code = u64::from(first >> 4);
        let kind = match type_code {
            STATUS_REPORT => Some(RecordKind::StatusReport),
            V6_CUSTODY_SIGNAL => Some(RecordKind::CustodySignal),
            V6_AGGREGATE_CUSTODY_SIGNAL => Some(RecordKind::AggregateCustodySignal),
            V6_RAW_BIBE | V6_CBOR_BIBE => Some(RecordKind::EncapsulatedBundle),
            _ => None,
        };
        self.set_record(type_code, kind);
        match type_code {
            STATUS_REPORT | V6_CUSTODY_SIGNAL => {
                self.v6_signal(type_code == STATUS_REPORT, first & V6_SUBJECT_IS_FRAGMENT != 0)?;
                Ok(Rest::Nothing)
            }
            V6_RAW_BIBE => Ok(Rest::Bundle(self.length.saturating_sub(1))),
            V6_CBOR_BIBE => {
                // Some senders wrap the content in a pair that repeats the record's type.
                if self.reader.upcoming()? == Head::Array(Some(2)) {
                    self.reader.array()?;
                    self.reader.uint()?;
                }
                self.bibe()
            }
            _ => Ok(Rest::Nothing),
        }
    }

    /// A status report or a custody signal (RFC 5050 §6.1).
    fn v6_signal(&mut self, is_report: bool, is_fragment: bool) -> Result<()> {
        let reader = &mut self.reader;
        let status = reader.u8()?;
        let reason = if is_report { reader.u8()? } else { 0 };
        let fragment = if is_fragment { Some((reader.sdnv()?, reader.sdnv()?)) } else { None };
        let times = if is_report { status.count_ones() } else { 1 };
        (0..2 * times).try_for_each(|_| reader.sdnv().map(drop))?;
        let timestamp = (reader.sdnv()?, reader.sdnv()?);
        let text = reader.counted()?;
        let end = self.base.saturating_add(reader.position() as u64);
        self.bundle.push_eid(
            Field::StatusSubject,
            Decoded::from_text(v6::without_terminators(text)),
            end - text.len() as u64..end,
        );
        if is_report {
            // With the bit for custody removed, the status flags are in BPv7's order.
            self.set_report(status & 1 | status >> 1 & 0xe, reason.into(), timestamp, fragment);
        }
        Ok(())
    }
}

/// Older ION writes the booleans as numbers or other items, so a status is asserted by `true` or 1 and nothing else.
fn assertions(item: &[u8]) -> Result<u8> {
    let mut reader = Reader::new(item);
    let (mut items, mut asserted) = (reader.array()?, 0);
    for bit in 0..STATUSES.len() {
        if items.next(&mut reader)? && matches!(reader.item()?, [_, 0xf5 | 1, ..]) {
            asserted |= 1 << bit;
        }
    }
    Ok(asserted)
}
