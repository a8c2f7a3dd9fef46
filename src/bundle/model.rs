//! A decoded bundle, and the ways in which it can break its RFC and still be read.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::block::{Block, Identity, PAYLOAD_BLOCK, Primary, flag};
use super::crc::CrcStatus;
use super::field::{EidField, Field};
use super::part::{Part, Unit};
use super::raw::RawBytes;
use super::record::{Record, RecordKind};
use crate::base::text::{Nanos, SECOND};
use crate::base::value_strings;
use crate::eid::{Decoded, Eid, Schemes, find_local_nodes};

/// 2000-01-01, in seconds since 1970.
const DTN_EPOCH: i64 = 946_684_800;
/// How many distinct IDs the search lists for one bundle.
const MAX_SEARCHED_EIDS: usize = 1024;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bundle {
    pub version: u8,
    /// How many bundles it is encapsulated in.
    pub depth: usize,
    /// Where it starts in its transfer, counting every byte and gap since `Decoder::begin`. A gap of unknown length
    /// counts as nothing.
    ///
    /// For an encapsulated bundle, where it starts in its host bundle, or in the unit that it was `joined_from`.
    /// The chunk heads of a payload of indefinite length are not counted.
    pub offset: u64,
    /// False if the primary block was cut. Such a bundle is not counted, but its EIDs are checked.
    pub has_primary: bool,
    /// Whether it was read to its end.
    pub complete: bool,
    pub primary: Primary,
    /// Destination, source and report-to come first, in that order.
    pub eids: Vec<EidField>,
    /// How many of `eids` the consumer has already checked. The consumer sets it.
    pub checked_eids: usize,
    pub blocks: Vec<Block>,
    pub size: u64,
    /// The hop limit and the hop count.
    pub hop_count: Option<(u64, u64)>,
    pub age: Option<u64>,
    pub record: Option<Record>,
    /// The first way in which it breaks RFC 9171 but could still be read.
    pub nonconformance: Option<Nonconformance>,
    /// A fragment of an administrative record, or a tunnel's segment, for the consumer to reassemble.
    pub part: Option<Box<Part>>,
    /// Set by the consumer, for a bundle that it has reassembled.
    pub joined_from: Option<Box<Unit>>,
    /// The bundles that it encapsulates, and the memory that they hold. Those that would take too much came before it.
    pub inner: Vec<Self>,
    pub inner_footprint: usize,
    /// The field and the service of each LocalNode ID that was found by searching. Each is in `eids` once.
    pub searched: BTreeSet<(Field, u64)>,
    /// Empty unless `Context::keep` asks for it.
    pub raw: RawBytes,
}

static NULL: Eid = Eid::DtnNone;

impl Bundle {
    pub fn eid(&self, field: Field) -> Option<&Eid> {
        self.eids.iter().find(|found| found.field == field).map(|found| &found.decoded.eid)
    }

    pub fn source(&self) -> &Eid {
        self.eid(Field::Source).unwrap_or(&NULL)
    }

    pub fn destination(&self) -> &Eid {
        self.eid(Field::Destination).unwrap_or(&NULL)
    }

    pub(super) fn is_v6(&self) -> bool {
        self.version == 6
    }

    pub fn is_admin_record(&self) -> bool {
        self.primary.flags & flag::ADMIN_RECORD != 0
    }

    pub fn requests_reports(&self) -> bool {
        self.primary.flags & (flag::REPORTS | if self.is_v6() { flag::V6_CUSTODY_REPORT } else { 0 }) != 0
    }

    /// Whether a block asks for a status report if it cannot be processed.
    pub fn has_block_that_requests_report(&self) -> bool {
        self.blocks.iter().any(|block| block.flags & flag::REPORT_IF_UNPROCESSED != 0)
    }

    pub fn payload(&self) -> Option<&Block> {
        self.blocks.iter().rfind(|block| block.kind == PAYLOAD_BLOCK)
    }

    pub fn payload_length(&self) -> Option<u64> {
        self.payload().map(|block| block.data.end - block.data.start)
    }

    pub fn has_bad_crc(&self) -> bool {
        self.primary.crc == CrcStatus::Bad || self.blocks.iter().any(|block| block.crc == CrcStatus::Bad)
    }

    /// `None` if the source has no clock, or the time is too large to represent.
    pub fn creation_time(&self) -> Option<Nanos> {
        let tick = if self.is_v6() { SECOND } else { SECOND / 1000 };
        let created = i64::try_from(self.primary.created).ok().filter(|created| *created != 0)?;
        created.checked_mul(tick)?.checked_add(DTN_EPOCH * SECOND)
    }

    /// An anonymous bundle has no identity.
    pub fn identity(&self) -> Option<Identity> {
        let Primary { created, sequence, fragment, .. } = self.primary;
        (self.has_primary && !self.source().is_null()).then(|| Identity {
            source: self.source().clone(),
            created,
            sequence,
            fragment: fragment.map(|(offset, _)| (offset, self.payload_length().unwrap_or_default())),
        })
    }

    /// What is unusual about it, in a word or two each.
    pub fn remarks(&self) -> impl Iterator<Item = &'static str> {
        let remarks = [
            self.is_v6().then_some("BPv6"),
            (self.depth > 0).then_some("(inner)"),
            self.primary.fragment.map(|_| "Fragment"),
            self.record.as_ref().map(|record| record.kind.map_or("Unknown record", RecordKind::name)),
            (!self.complete).then_some("(cut short)"),
        ];
        remarks.into_iter().flatten()
    }

    pub(super) fn push_eid(&mut self, field: Field, decoded: Decoded, range: Range<u64>) {
        self.eids.push(EidField { field, decoded, range });
    }

    #[cold]
    pub(super) fn push_searched_eid(&mut self, field: Field, decoded: Decoded, range: Range<u64>) {
        let service = decoded.eid.numbers().map_or(0, |numbers| numbers.service);
        if !self.has_unlisted_eids() && self.searched.insert((field, service)) && !self.has_unlisted_eids() {
            self.push_eid(field, decoded, range);
        }
    }

    /// Whether the search found more distinct IDs than it lists.
    pub fn has_unlisted_eids(&self) -> bool {
        self.searched.len() > MAX_SEARCHED_EIDS
    }

    /// Searches a segment that has turned out to be no tunnel's.
    pub fn search_as_payload(&mut self, part: &Part, schemes: &Schemes) {
        let offset = |at: usize| part.range.start.saturating_add(at as u64);
        for (decoded, range) in find_local_nodes(&part.bytes, schemes) {
            self.push_searched_eid(Field::Payload, decoded, offset(range.start)..offset(range.end));
        }
    }

    pub fn take_inner(&mut self) -> Vec<Self> {
        self.inner_footprint = 0;
        std::mem::take(&mut self.inner)
    }

    /// Drops the unknown and malformed EIDs from index `first` on. Read from cut or unknown data, they may be no EIDs.
    pub(super) fn drop_doubtful_eids(&mut self, first: usize) {
        let mut indices = 0..;
        self.eids.retain(|found| indices.next() < Some(first) || found.decoded.is_evidence());
    }

    /// Only the first nonconformance is kept.
    #[cold]
    pub(super) fn note(&mut self, nonconformance: Nonconformance) {
        self.nonconformance.get_or_insert(nonconformance);
    }

    /// Empties it, but keeps its allocations for the next bundle.
    #[inline(always)]
    pub(super) fn reset(&mut self) {
        self.eids.clear();
        self.blocks.clear();
        self.raw.clear();
        (self.has_primary, self.complete, self.checked_eids, self.size) = (false, false, 0, 0);
        (self.hop_count, self.age, self.record, self.nonconformance) = (None, None, None, None);
        (self.primary, self.part) = (Primary::default(), None);
        if !self.inner.is_empty() || !self.searched.is_empty() {
            self.take_inner();
            self.searched.clear();
        }
    }

    /// The heap memory that it holds.
    pub fn footprint(&self) -> usize {
        self.eids.capacity() * size_of::<EidField>()
            + self.blocks.capacity() * size_of::<Block>()
            + self.raw.footprint()
            + self.part.as_ref().map_or(0, |part| size_of::<Part>() + part.bytes.capacity())
            + self.inner_footprint
    }
}

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub enum Nonconformance {
        DefiniteLengthBundle => "the bundle is an array of definite length";
        MissingBreak => "the bundle's end is not marked";
        MalformedTimestamp => "the creation timestamp is malformed";
        PrimaryItemType => "the primary block has an item of the wrong type";
        PrimaryItemCount => "the primary block's items do not match its fragment flag";
        PrimaryLength => "the primary block's length field is wrong";
        NoPrimaryCrc => "the primary block has no CRC";
        UnknownCrcType => "a block has an unknown CRC type";
        CrcWithoutType => "a block has a CRC but no CRC type";
        BlockAfterPayload => "a block follows the payload";
        RepeatedBlockNumber => "a block number is repeated";
        PayloadBlockNumber => "the payload is not block number 1";
        IndefiniteLengthData => "a block's data is of indefinite length";
        NoPayload => "there is no payload block";
        MalformedStatusReport => "a status report is malformed after its subject";
    }
    pub fn describe = 0;
}
