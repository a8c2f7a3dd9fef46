//! A decoded bundle.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::block::{Block, BlockRef, Identity, PAYLOAD_BLOCK, Primary, flag};
use super::crc::CrcStatus;
use super::decryption::{Decryption, Failure};
use super::field::{EidField, Field};
use super::missing::Missing;
use super::nonconformance::{Nonconformance, Nonconformances, Occurrence};
use super::part::{Part, Unit};
use super::raw::RawBytes;
use super::record::{Record, RecordKind};
use super::sparse::SparseBytes;
use crate::base::text::{Nanos, SECOND, counted};
use crate::eid::{Decoded, Eid, Schemes, find_local_nodes};

/// 2000-01-01, in seconds since 1970.
pub(super) const DTN_EPOCH: i64 = 946_684_800;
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
    /// Whether it was read to its end. Even so, it may have holes.
    pub complete: bool,
    pub missing: Missing,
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
    pub nonconformances: Nonconformances,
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
    /// The same for the data of decrypted blocks, at the offsets of its ciphertext.
    pub plaintext: Option<Box<RawBytes>>,
    /// All that was captured of the payload, if `Context::payload_folder` asks for it. Its offsets are the payload's own.
    pub payload_bytes: Option<Arc<SparseBytes>>,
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

    /// The same, less the heads of a whole payload in chunks, and a decrypted one's tag. It needs the `payload_bytes`.
    pub fn payload_content_length(&self) -> Option<u64> {
        let (block, bytes) = (self.payload()?, self.payload_bytes.as_ref()?);
        Some(if block.is_chunked && self.is_whole() {
            bytes.end()
        } else {
            block.content().end - block.data.start
        })
    }

    /// The kept bytes that a block's [`Block::content`] is read from.
    pub fn bytes_of(&self, block: &Block) -> &RawBytes {
        self.plaintext.as_deref().filter(|_| block.is_decrypted()).unwrap_or(&self.raw)
    }

    /// As much of the start of a range as was kept, and as plaintext if it starts in decrypted data.
    pub(super) fn readable(&self, range: &Range<u64>) -> &[u8] {
        let plaintext = self.plaintext.as_ref().map(|bytes| bytes.get(range));
        plaintext.filter(|bytes| !bytes.is_empty()).unwrap_or_else(|| self.raw.get(range))
    }

    pub fn keep_plaintext(&mut self, offset: u64, bytes: &[u8]) {
        self.plaintext.get_or_insert_default().append(offset, bytes);
    }

    /// Adds to the `payload_bytes`.
    pub(super) fn save_payload(&mut self, offset: u64, bytes: &[u8], folder: Option<&Path>) {
        if let (Some(folder), Some(saved)) = (folder, self.payload_bytes.as_mut().and_then(Arc::get_mut)) {
            saved.insert(offset, bytes, folder);
        }
    }

    pub(super) fn set_payload_decryption(&mut self, decryption: Decryption) {
        if let Some(block) = self.blocks.iter_mut().rfind(|block| block.kind == PAYLOAD_BLOCK) {
            block.decryption = decryption;
        }
    }

    /// Whether keys were tried on an ordinary payload in vain.
    pub fn has_unopened_payload(&self) -> bool {
        let has_failed =
            |block: &Block| matches!(block.decryption, Decryption::Failed(why) if why != Failure::NoKeys);
        !self.is_v6() && !self.is_admin_record() && self.payload().is_some_and(has_failed)
    }

    pub fn has_bad_crc(&self) -> bool {
        self.primary.crc == CrcStatus::Bad || self.blocks.iter().any(|block| block.crc == CrcStatus::Bad)
    }

    /// The blocks whose CRC is wrong.
    pub fn bad_crcs(&self) -> impl Iterator<Item = BlockRef> {
        let canonical =
            self.blocks.iter().enumerate().map(|(index, it)| (BlockRef::canonical(index), it.crc));
        let all = [(BlockRef::Primary, self.primary.crc)].into_iter().chain(canonical);
        all.filter(|(_, crc)| *crc == CrcStatus::Bad).map(|(block, _)| block)
    }

    /// Whether all of it was captured and read.
    pub fn is_whole(&self) -> bool {
        self.complete && self.missing.bytes() == 0
    }

    /// Such as "the primary block", or "block 2 (Hop count)".
    pub fn block_title(&self, block: BlockRef) -> String {
        match block {
            BlockRef::Bundle => "the bundle".into(),
            BlockRef::Primary => "the primary block".into(),
            BlockRef::Canonical(index) => match (self.blocks.get(index as usize), self.blocks.last()) {
                (Some(block), _) => block.title(),
                (None, Some(last)) => format!("the block after {}", last.title()),
                (None, None) => "the block after the primary block".into(),
            },
        }
    }

    /// Names a nonconformance with its blocks and its section.
    pub fn describe(&self, found: Occurrence<'_>) -> String {
        let blocks: Vec<_> = found.blocks().map(|block| self.block_title(block)).collect();
        let (how, more) = (found.how(), if found.has_more() { " and further blocks" } else { "" });
        format!("{}{more}: {} ({})", blocks.join(", "), how.describe(), how.section())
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

    /// What all the fragments of one bundle share.
    pub(super) fn unfragmented_identity(&self) -> Identity {
        let Primary { created, sequence, .. } = self.primary;
        Identity { source: self.source().clone(), created, sequence, fragment: None }
    }

    /// What is unusual about it, in a word or two each.
    pub fn remarks(&self) -> impl Iterator<Item = Cow<'static, str>> {
        let remarks = [
            self.is_v6().then_some("BPv6"),
            (self.depth > 0).then_some("(inner)"),
            self.primary.fragment.map(|_| "Fragment"),
            self.blocks.iter().any(Block::is_decrypted).then_some("(decrypted)"),
        ];
        let record = self.record.as_ref().map(|record| {
            let name = record.kind.map_or("Unknown record", RecordKind::name);
            record.report.as_ref().map_or(name.into(), |report| format!("{name}: {report}").into())
        });
        let cut = (!self.complete).then_some("(cut short)".into());
        let missing = Some(self.missing.bytes()).filter(|bytes| *bytes > 0);
        let missing = missing.map(|bytes| format!("({} missing)", counted(bytes, "byte")).into());
        remarks.into_iter().flatten().map(Cow::from).chain(record).chain(cut).chain(missing)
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

    #[cold]
    pub(super) fn note(&mut self, how: Nonconformance, block: BlockRef) {
        self.nonconformances.add(how, block);
    }

    /// The block that is being read.
    pub(super) fn current_block(&self) -> BlockRef {
        self.blocks.len().checked_sub(1).map_or(BlockRef::Primary, BlockRef::canonical)
    }

    /// Empties it, but keeps its allocations for the next bundle.
    #[inline(always)]
    pub(super) fn reset(&mut self) {
        self.eids.clear();
        self.blocks.clear();
        self.raw.clear();
        self.nonconformances.clear();
        (self.has_primary, self.complete, self.checked_eids, self.size) = (false, false, 0, 0);
        (self.hop_count, self.age, self.record, self.missing) = (None, None, None, Missing::default());
        (self.primary, self.part, self.payload_bytes, self.plaintext) =
            (Primary::default(), None, None, None);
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
            + self.plaintext.as_ref().map_or(0, |bytes| bytes.footprint())
            + self.nonconformances.footprint()
            + self.missing.footprint()
            + self.payload_bytes.as_ref().map_or(0, |bytes| bytes.footprint())
            + self.part.as_ref().map_or(0, |part| part.footprint())
            + self.inner_footprint
    }
}
