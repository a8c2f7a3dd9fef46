//! BPv7 and BPv6: blocks, records and encapsulation, and each EID with its field and its bytes.

mod blocks;
mod crc;
mod decoder;
mod extension;
mod image;
mod nonconformance;
mod payload;
mod record;
mod scan;
mod shape;
pub mod tree;
mod usual;
mod v6;
mod v7;

use std::ops::Range;

pub use crc::{CrcStatus, rewrite_crc};
pub use decoder::{Context, Decoder, FirstBundle, Layout, Out, looks_like_bundle_start, probe};
pub use image::RawBytes;
pub use nonconformance::Nonconformance;
pub use payload::Payload;
pub use record::{Record, RecordKind};
pub use scan::find_bundle;

use crate::base::text::{Nanos, SECOND};
use crate::eid::{Decoded, Eid};

/// Bundle processing control flags (RFC 9171 §4.2.3, RFC 5050 §4.2).
pub mod flag {
    pub const FRAGMENT: u64 = 0x1;
    pub const ADMIN_RECORD: u64 = 0x2;
    pub const V6_SINGLETON: u64 = 0x10;
    pub const REPORTS: u64 = 0x7_4000;
    pub const V6_CUSTODY_REPORT: u64 = 0x8000;
}

pub const PAYLOAD_BLOCK: u64 = 1;
/// How many blocks a probe follows to learn a bundle's length.
const PROBED_BLOCKS: usize = 32;
/// 2000-01-01, in seconds since 1970.
const DTN_EPOCH: i64 = 946_684_800;

/// Where an EID appears.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Field {
    Source,
    Destination,
    ReportTo,
    PreviousNode,
    SecuritySource,
    StatusSubject,
    Custodian,
    SessionNode,
    Beacon,
    Block,
}

impl Field {
    pub const ALL: [Self; 10] = [
        Self::Source,
        Self::Destination,
        Self::ReportTo,
        Self::PreviousNode,
        Self::SecuritySource,
        Self::StatusSubject,
        Self::Custodian,
        Self::SessionNode,
        Self::Beacon,
        Self::Block,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Destination => "destination",
            Self::ReportTo => "report-to",
            Self::PreviousNode => "previous-node",
            Self::SecuritySource => "security-source",
            Self::StatusSubject => "status-subject",
            Self::Custodian => "custodian",
            Self::SessionNode => "session-node",
            Self::Beacon => "beacon",
            Self::Block => "block",
        }
    }

    /// Completes "ipn:5.1 appears as ...".
    pub fn phrase(self) -> &'static str {
        match self {
            Self::Source => "the source",
            Self::Destination => "the destination",
            Self::ReportTo => "the report-to endpoint",
            Self::PreviousNode => "the previous node",
            Self::SecuritySource => "a security source",
            Self::StatusSubject => "the subject of a report",
            Self::Custodian => "the custodian",
            Self::SessionNode => "a session's node ID",
            Self::Beacon => "a beacon's node ID",
            Self::Block => "an EID in a block or record",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EidField {
    pub field: Field,
    pub decoded: Decoded,
    /// Offsets from the start of the bundle. For a record joined from fragments, the last one's payload.
    pub range: Range<u64>,
}

/// A canonical block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Block {
    pub kind: u64,
    /// BPv6 has none, and gets 0.
    pub number: u64,
    pub flags: u64,
    pub crc_type: u8,
    pub crc: CrcStatus,
    /// A BCB targets it.
    pub encrypted: bool,
    /// Of a type, or a shape, that is not searched for EIDs.
    pub unknown: bool,
    pub range: Range<u64>,
    pub data: Range<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Primary {
    pub flags: u64,
    pub crc_type: u8,
    pub crc: CrcStatus,
    /// Since 2000, in milliseconds for BPv7 and seconds for BPv6, as is the lifetime. 0 means no clock.
    pub created: u64,
    pub sequence: u64,
    pub lifetime: u64,
    /// A fragment's offset, and the whole payload's length.
    pub fragment: Option<(u64, u64)>,
    pub range: Range<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bundle {
    pub version: u8,
    /// How many bundles it is encapsulated in.
    pub depth: usize,
    /// Where it starts in its transfer, counting every byte and gap since [`Decoder::begin`]. A gap of unknown length
    /// counts as nothing.
    ///
    /// For an encapsulated bundle, where it starts in its host bundle, or in a record that was joined from fragments.
    /// The chunk heads of a payload of indefinite length are not counted.
    pub offset: u64,
    /// False when the primary block was cut: such a bundle is not counted, but its EIDs are judged.
    pub has_primary: bool,
    /// Read to its end.
    pub complete: bool,
    pub primary: Primary,
    /// Destination, source and report-to come first, in that order.
    pub eids: Vec<EidField>,
    /// How many of `eids` the consumer has dealt with.
    pub checked_eids: usize,
    pub blocks: Vec<Block>,
    pub size: u64,
    /// The limit and the count.
    pub hop_count: Option<(u64, u64)>,
    pub age: Option<u64>,
    pub record: Option<Record>,
    /// The first way in which it breaks RFC 9171 but could still be read.
    pub nonconformance: Option<Nonconformance>,
    /// The payload of a fragment of an administrative record, for the consumer to reassemble.
    pub record_fragment: Option<Vec<u8>>,
    /// The bundle that it encapsulates.
    pub inner: Option<Box<Self>>,
    /// Empty unless [`Context::keep`] asks for it.
    pub raw: RawBytes,
}

static NULL: Eid = Eid::DtnNone;

impl Bundle {
    pub fn eid(&self, field: Field) -> Option<&Eid> {
        self.eids.iter().find(|found| found.field == field).map(|found| &found.decoded.eid)
    }

    #[inline]
    pub fn source(&self) -> &Eid {
        match &self.eids[..] {
            [_, found, ..] if found.field == Field::Source => &found.decoded.eid,
            _ => self.eid(Field::Source).unwrap_or(&NULL),
        }
    }

    pub fn destination(&self) -> &Eid {
        self.eid(Field::Destination).unwrap_or(&NULL)
    }

    pub fn is_admin_record(&self) -> bool {
        self.primary.flags & flag::ADMIN_RECORD != 0
    }

    pub fn requests_reports(&self) -> bool {
        self.primary.flags & (flag::REPORTS | if self.version == 6 { flag::V6_CUSTODY_REPORT } else { 0 })
            != 0
    }

    pub fn payload(&self) -> Option<&Block> {
        self.blocks.iter().rfind(|block| block.kind == PAYLOAD_BLOCK)
    }

    pub fn payload_length(&self) -> Option<u64> {
        self.payload().map(|block| block.data.end - block.data.start)
    }

    #[inline]
    pub fn has_bad_crc(&self) -> bool {
        self.primary.crc == CrcStatus::Bad || self.blocks.iter().any(|block| block.crc == CrcStatus::Bad)
    }

    /// `None` without a clock, or beyond the calendar.
    pub fn creation_time(&self) -> Option<Nanos> {
        let tick = if self.version == 6 { SECOND } else { SECOND / 1000 };
        let created = i64::try_from(self.primary.created).ok().filter(|created| *created != 0)?;
        created.checked_mul(tick)?.checked_add(DTN_EPOCH * SECOND)
    }

    /// What tells it from every other bundle (RFC 9171 §3.1). An anonymous bundle has none.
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
            (self.version == v6::VERSION).then_some("BPv6"),
            (self.depth > 0).then_some("(inner)"),
            self.primary.fragment.map(|_| "Fragment"),
            self.record.as_ref().map(|record| record.kind.map_or("Unknown record", RecordKind::name)),
            (!self.complete).then_some("(cut short)"),
        ];
        remarks.into_iter().flatten()
    }

    fn push(&mut self, field: Field, decoded: Decoded, range: Range<u64>) {
        self.eids.push(EidField { field, decoded, range });
    }

    /// Of the EIDs from this index on, which were read from doubtful bytes, keeps those that are plainly EIDs.
    fn keep_evidence_from(&mut self, first: usize) {
        let mut indices = 0..;
        self.eids.retain(|found| indices.next() < Some(first) || found.decoded.is_evidence());
    }

    fn note(&mut self, nonconformance: Nonconformance) {
        self.nonconformance.get_or_insert(nonconformance);
    }

    /// Empties it, but keeps its allocations for the next bundle.
    #[inline]
    fn reset(&mut self) {
        self.eids.clear();
        self.blocks.clear();
        self.raw.clear();
        (self.has_primary, self.complete, self.checked_eids, self.size) = (false, false, 0, 0);
        (self.hop_count, self.age, self.record, self.nonconformance) = (None, None, None, None);
        (self.primary, self.record_fragment, self.inner) = (Primary::default(), None, None);
    }

    pub fn footprint(&self) -> usize {
        self.eids.capacity() * size_of::<EidField>()
            + self.blocks.capacity() * size_of::<Block>()
            + self.raw.footprint()
            + self.inner.as_ref().map_or(0, |inner| size_of::<Self>() + inner.footprint())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    pub source: Eid,
    pub created: u64,
    pub sequence: u64,
    /// A fragment's offset and payload length.
    pub fragment: Option<(u64, u64)>,
}

/// A block's name, where its type and shape are known.
pub fn block_name(version: u8, block: &Block) -> Option<&'static str> {
    Some(match (version, block.kind) {
        _ if block.unknown => return None,
        (_, PAYLOAD_BLOCK) => "Payload",
        (6, v6::PREVIOUS_HOP) => "Previous hop",
        (6, v6::CUSTODY_ENHANCEMENT) => "Custody enhancement",
        (6, _) => return None,
        (_, extension::PREVIOUS_NODE) => "Previous node",
        (_, extension::BUNDLE_AGE) => "Bundle age",
        (_, extension::HOP_COUNT) => "Hop count",
        (_, extension::BIB) => "Integrity (BIB)",
        (_, extension::BCB) => "Confidentiality (BCB)",
        (_, extension::CTEB_ION | extension::CTEB_BPLIB) => "Custody transfer (CTEB)",
        (_, extension::CREB_ION | extension::CREB_BPLIB) => "Compressed reporting (CREB)",
        _ => return None,
    })
}
