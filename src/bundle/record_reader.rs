//! Reads the type and the EIDs of an administrative record.

use super::block::Identity;
use super::field::Field;
use super::model::Bundle;
use super::nonconformance::Nonconformance;
use super::record::{ASSERTIONS, Record, RecordKind, StatusReport};
use super::status::Status;
use super::{v6, v7};
use crate::base::wire::cbor::{Head, Items, decode};
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::Schemes;

/// The prototype of BP-ARP uses this record type.
const NODE_IDS: u64 = 2;
/// In BPv6, this record type encapsulates a bundle with no CBOR around it.
pub const V6_RAW_BIBE: u64 = 7;
pub const V6_SUBJECT_IS_FRAGMENT: u8 = 0x1;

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
    /// Reads as far as the record's last EID.
    pub fn read(&mut self) -> Result<()> {
        if self.bundle.is_v6() { self.v6_record() } else { self.v7_record() }
    }

    fn set_type(&mut self, type_code: u64) -> Option<RecordKind> {
        let kind = RecordKind::of(self.bundle.version, type_code);
        self.bundle.record = Some(Record { type_code: Some(type_code), kind, report: None });
        kind
    }

    fn eid(&mut self, field: Field) -> Result<()> {
        v7::eid(&mut self.reader, self.base, field, self.bundle, self.schemes)
    }

    /// `[type, content]`
    fn v7_record(&mut self) -> Result<()> {
        let mut items = self.reader.array()?;
        let type_code = items.uint(&mut self.reader)?;
        match self.set_type(type_code) {
            Some(RecordKind::CustodySignal | RecordKind::EncapsulatedBundle) => {}
            Some(kind) => {
                items.expect(&mut self.reader)?;
                match kind {
                    RecordKind::StatusReport => self.status_report()?,
                    _ => self.compressed_signal()?,
                }
            }
            // The number is not assigned, so the record is known only if it really lists EIDs.
            None if type_code == NODE_IDS => {
                let before = self.bundle.eids.len();
                match (self.node_ids(items), &mut self.bundle.record) {
                    (Ok(()), Some(record)) => record.kind = Some(RecordKind::NodeIds),
                    (Err(Error::Short), _) => return Err(Error::Short),
                    _ => self.bundle.eids.truncate(before),
                }
            }
            None => {}
        }
        Ok(())
    }

    /// `[assertions, reason, subject's source, subject's timestamp, ?fragment offset, ?payload length]`
    fn status_report(&mut self) -> Result<()> {
        let mut items = self.reader.array()?;
        items.expect(&mut self.reader)?;
        let asserted = assertions(self.reader.item()?).unwrap_or_default();
        items.expect(&mut self.reader)?;
        let reason = decode(self.reader.item()?).unwrap_or_default();
        items.expect(&mut self.reader)?;
        self.eid(Field::StatusSubject)?;
        let is_whole = (self.reader.position() + self.reader.rest().len()) as u64 == self.length;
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
            Err(Error::Short) if !is_whole => return Err(Error::Short),
            Err(_) => self.bundle.note(Nonconformance::MalformedStatusReport, self.bundle.current_block()),
        }
        Ok(())
    }

    /// The report's subject is the last EID that was read.
    fn set_report(&mut self, asserted: u8, reason: u64, timestamp: (u64, u64), fragment: Option<(u64, u64)>) {
        if let (Some(record), Some(subject)) = (&mut self.bundle.record, self.bundle.eids.last()) {
            let (source, (created, sequence)) = (subject.decoded.eid.clone(), timestamp);
            let subject = Identity { source, created, sequence, fragment };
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

    fn v6_record(&mut self) -> Result<()> {
        let first = self.reader.u8()?;
        let (type_code, is_fragment) = (u64::from(first >> 4), first & V6_SUBJECT_IS_FRAGMENT != 0);
        match self.set_type(type_code) {
            Some(RecordKind::StatusReport) => self.v6_signal(true, is_fragment),
            Some(RecordKind::CustodySignal) => self.v6_signal(false, is_fragment),
            _ => Ok(()),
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
        let (subject, range) = v6::counted_eid(reader, self.base)?;
        self.bundle.push_eid(Field::StatusSubject, subject, range);
        let (asserted, reason) = if is_report {
            // With the bit for custody moved up, the status flags are in BPv7's order.
            (status & 1 | status >> 1 & 0xe | (status & 2) << 3, reason)
        } else {
            let (status, reason) = Status::of_custody_signal(status);
            (1 << status as u8, reason)
        };
        self.set_report(asserted, reason.into(), timestamp, fragment);
        Ok(())
    }
}

/// Each status is decoded on its own, so that an odd one does not lose the others.
fn assertions(item: &[u8]) -> Result<u8> {
    let mut reader = Reader::new(item);
    let (mut items, mut asserted) = (reader.array()?, 0);
    for bit in 0..ASSERTIONS {
        if items.next(&mut reader)? && is_asserted(reader.item()?) {
            asserted |= 1 << bit;
        }
    }
    Ok(asserted)
}

/// `[asserted, ?time]`. Older ION writes the boolean as a number or another item, so only `true` and 1 assert a status.
pub fn is_asserted(status: &[u8]) -> bool {
    decode(status).map_or_else(|_| decode(status) == Ok([1_u64]), |[asserted]: [bool; 1]| asserted)
}
