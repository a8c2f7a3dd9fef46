//! Administrative records, and the payloads that encapsulate a bundle.

use serde::{Deserialize, Serialize};

use super::{Bundle, Field, Identity, Nonconformance, v6, v7};
use crate::base::wire::cbor::{Head, Items};
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::{Decoded, Schemes};

const STATUS_REPORT: u64 = 1;
/// BP-ARP's prototype. The number is not assigned.
const NODE_IDS: u64 = 2;
/// As HDTN and others, ION, and later drafts number it.
const BIBE: [u64; 3] = [3, 7, 64443];
const BIBE_CUSTODY_SIGNAL: [u64; 3] = [4, 8, 64444];
const COMPRESSED_CUSTODY_SIGNAL: u64 = 13;
const COMPRESSED_REPORTING_SIGNAL: u64 = 14;

const V6_CUSTODY_SIGNAL: u64 = 2;
const V6_CBOR_BIBE: u64 = 3;
const V6_AGGREGATE_CUSTODY_SIGNAL: u64 = 4;
const V6_RAW_BIBE: u64 = 7;
const V6_SUBJECT_IS_FRAGMENT: u8 = 0x1;

pub const STATUSES: [&str; 4] = ["received", "forwarded", "delivered", "deleted"];
const DELETED: u8 = 1 << 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// `None` for a tunnel that uses no record.
    pub type_code: Option<u64>,
    /// `None` for a type that is not searched.
    pub kind: Option<RecordKind>,
    pub report: Option<Box<StatusReport>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RecordKind {
    StatusReport,
    CustodySignal,
    AggregateCustodySignal,
    CompressedCustodySignal,
    CompressedReportingSignal,
    NodeIds,
    EncapsulatedBundle,
}

impl RecordKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::StatusReport => "Status report",
            Self::CustodySignal => "Custody signal",
            Self::AggregateCustodySignal => "Aggregate custody signal",
            Self::CompressedCustodySignal => "Compressed custody signal",
            Self::CompressedReportingSignal => "Compressed reporting signal",
            Self::NodeIds => "Node IDs (BP-ARP)",
            Self::EncapsulatedBundle => "Encapsulated bundle",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StatusReport {
    /// Bit n asserts `STATUSES[n]`.
    asserted: u8,
    pub reason: u64,
    pub subject: Identity,
}

impl StatusReport {
    pub fn is_deletion(&self) -> bool {
        self.asserted & DELETED != 0
    }

    pub fn statuses(&self) -> impl Iterator<Item = &'static str> {
        let asserted = self.asserted;
        (0..).zip(STATUSES).filter(move |(bit, _)| asserted >> bit & 1 == 1).map(|(_, status)| status)
    }

    /// RFC 9171 §6.1.1.
    pub fn reason_name(&self) -> &'static str {
        const REASONS: [&str; 12] = [
            "no additional information",
            "lifetime expired",
            "forwarded over unidirectional link",
            "transmission canceled",
            "depleted storage",
            "destination endpoint ID unavailable",
            "no known route to destination",
            "no timely contact with next node",
            "block unintelligible",
            "hop limit exceeded",
            "traffic pared",
            "block unsupported",
        ];
        usize::try_from(self.reason).ok().and_then(|code| REASONS.get(code)).unwrap_or(&"another reason")
    }
}

/// What is left of a payload once its start has been read.
pub enum Rest {
    Nothing,
    /// A bundle of this length follows.
    Bundle(u64),
}

/// Reads a payload into the bundle that carries it.
pub struct Reading<'a, 'b> {
    pub reader: Reader<'a>,
    /// The payload's offset in the bundle, and its length.
    pub base: u64,
    pub length: u64,
    pub bundle: &'b mut Bundle,
    pub schemes: &'b Schemes,
}

impl Reading<'_, '_> {
    pub fn read(&mut self) -> Result<Rest> {
        match (self.bundle.is_admin_record(), self.bundle.version) {
            (false, _) => self.tunnel(),
            (true, v6::VERSION) => self.v6_record(),
            (true, _) => self.v7_record(),
        }
    }

    fn name(&mut self, type_code: u64, kind: Option<RecordKind>) {
        self.bundle.record = Some(Record { type_code: Some(type_code), kind, report: None });
    }

    fn eid(&mut self, field: Field) -> Result<()> {
        v7::eid(&mut self.reader, self.base, field, self.bundle, self.schemes)
    }

    /// Nothing marks a record-less tunnel but its shape: two or three numbers, and a byte string to the end.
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
        match type_code {
            STATUS_REPORT => {
                self.name(type_code, Some(RecordKind::StatusReport));
                items.expect(&mut self.reader)?;
                self.status_report()?;
            }
            COMPRESSED_CUSTODY_SIGNAL | COMPRESSED_REPORTING_SIGNAL => {
                let is_custody = type_code == COMPRESSED_CUSTODY_SIGNAL;
                self.name(
                    type_code,
                    Some(if is_custody {
                        RecordKind::CompressedCustodySignal
                    } else {
                        RecordKind::CompressedReportingSignal
                    }),
                );
                items.expect(&mut self.reader)?;
                self.compressed_signal()?;
            }
            _ if BIBE.contains(&type_code) => {
                self.name(type_code, Some(RecordKind::EncapsulatedBundle));
                items.expect(&mut self.reader)?;
                return self.bibe();
            }
            _ if BIBE_CUSTODY_SIGNAL.contains(&type_code) => {
                self.name(type_code, Some(RecordKind::CustodySignal))
            }
            NODE_IDS => {
                let before = self.bundle.eids.len();
                let listed = self.node_ids(items);
                if listed == Err(Error::Invalid) {
                    self.bundle.eids.truncate(before);
                }
                self.name(type_code, listed.is_ok().then_some(RecordKind::NodeIds));
                listed.or_else(|error| if error == Error::Short { Err(error) } else { Ok(()) })?;
            }
            _ => self.name(type_code, None),
        }
        Ok(Rest::Nothing)
    }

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
            Ok((timestamp, fragment)) => self.report(asserted, reason, timestamp, fragment),
            Err(Error::Short)
                if (self.reader.position() + self.reader.rest().len()) as u64 != self.length =>
            {
                return Err(Error::Short);
            }
            Err(_) => self.bundle.note(Nonconformance::MalformedStatusReport),
        }
        Ok(())
    }

    fn report(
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
        match type_code {
            STATUS_REPORT | V6_CUSTODY_SIGNAL => {
                self.name(
                    type_code,
                    Some(if type_code == STATUS_REPORT {
                        RecordKind::StatusReport
                    } else {
                        RecordKind::CustodySignal
                    }),
                );
                self.v6_signal(type_code == STATUS_REPORT, first & V6_SUBJECT_IS_FRAGMENT != 0)?;
            }
            V6_RAW_BIBE => {
                self.name(type_code, Some(RecordKind::EncapsulatedBundle));
                return Ok(Rest::Bundle(self.length.saturating_sub(1)));
            }
            V6_CBOR_BIBE => {
                self.name(type_code, Some(RecordKind::EncapsulatedBundle));
                // With or without the pair that repeats the record's type.
                if self.reader.upcoming()? == Head::Array(Some(2)) {
                    self.reader.array()?;
                    self.reader.uint()?;
                }
                return self.bibe();
            }
            V6_AGGREGATE_CUSTODY_SIGNAL => self.name(type_code, Some(RecordKind::AggregateCustodySignal)),
            _ => self.name(type_code, None),
        }
        Ok(Rest::Nothing)
    }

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
        self.bundle.push(
            Field::StatusSubject,
            Decoded::from_text(v6::without_terminators(text)),
            end - text.len() as u64..end,
        );
        if is_report {
            // Without custody's bit, the rest are in BPv7's order.
            self.report(status & 1 | status >> 1 & 0xe, reason.into(), timestamp, fragment);
        }
        Ok(())
    }
}

/// Older ION writes the booleans as numbers, or worse, so only `true` and 1 assert.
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
