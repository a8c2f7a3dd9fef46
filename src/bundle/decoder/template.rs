//! The fast path for a run of bundles with one layout, such as one application's telemetry.
//!
//! It keeps the last such bundle, and reads again only the fields that may differ: `ipn` EIDs, the creation timestamp,
//! the age and the CRCs. The payload and unknown blocks are searched, and all other bytes need only be compared.
//! A fuzz target checks it against the decoder.

use std::ops::Range;

use crate::base::wire::Reader;
use crate::base::wire::cbor::{BREAK, BYTES, UNSIGNED};
use crate::bundle::block::{Block, Primary, v7_type};
use crate::bundle::crc::{Crc, CrcStatus};
use crate::bundle::extension;
use crate::bundle::field::Field;
use crate::bundle::model::Bundle;
use crate::bundle::nonconformance::Nonconformance;
use crate::bundle::tunnel::may_be_tunnel;
use crate::bundle::undecoded::whole_eid;
use crate::eid::{Eid, Numbers, Schemes, has_local_node};

/// The most bytes before the payload, in words of eight.
const MAX_WORDS: usize = 24;
/// The head of an array of two items.
const PAIR: u8 = 0x82;

#[derive(Default)]
pub struct Template {
    /// The latest bundle with this layout. It is empty if there has been none.
    bundle: Bundle,
    /// For each word before the payload, a mask of the bits that must not change, and their value.
    fixed: Vec<(u64, u64)>,
    timestamp: Range<u64>,
}

impl Template {
    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.bundle.footprint() + MAX_WORDS * size_of::<(u64, u64)>()
    }

    /// Takes over a bundle that was read whole from `bytes`, unless its encoding is unusual, and leaves a spare one.
    #[inline(never)]
    pub fn learn(&mut self, bytes: &[u8], bundle: &mut Bundle) -> Option<()> {
        bundle.nonconformances.iter().all(|found| is_of_layout(found.how())).then_some(())?;
        bundle
            .eids
            .iter()
            .all(|found| found.field != Field::Block && found.decoded.is_evidence())
            .then_some(())?;
        let (payload, extensions) = bundle.blocks.split_last()?;
        let headers = payload.data.start as usize;
        let mut mask = [0; 8 * MAX_WORDS];
        mask.get_mut(..headers)?.fill(0xff);
        let words = bytes.as_chunks::<8>().0.get(..headers.div_ceil(8))?;
        let mut may_differ = |range: &Range<u64>| mask[range.start as usize..range.end as usize].fill(0);
        for found in bundle.eids.iter().filter(|found| matches!(found.decoded.eid, Eid::Ipn(_))) {
            exactly(bytes, &found.range, Numbers::from_ipn_cbor)?;
            may_differ(&found.range);
        }
        let (primary, after_eids) = (&bundle.primary, bundle.eids.get(2)?.range.end);
        let mut reader = Reader::new(bytes.get(after_eids as usize..)?);
        let timestamp = after_eids..after_eids + reader.item().ok()?.len() as u64;
        exactly(bytes, &timestamp, creation_timestamp)?;
        may_differ(&timestamp);
        reader.definite(UNSIGNED)?;
        may_differ(&crc_value(
            bytes,
            after_eids + reader.position() as u64..primary.range.end,
            primary.crc_type,
        )?);
        let block_crc = |block: &Block| crc_value(bytes, block.data.end..block.range.end, block.crc_type);
        block_crc(payload)?;
        for block in extensions {
            may_differ(&block_crc(block)?);
            if data_may_differ(block) {
                may_differ(&block.data);
            }
        }
        let masks = mask.as_chunks().0.iter().copied().map(u64::from_ne_bytes);
        self.fixed.clear();
        self.fixed.extend(masks.zip(words).map(|(mask, word)| (mask, u64::from_ne_bytes(*word) & mask)));
        self.timestamp = timestamp;
        self.bundle.depth = bundle.depth;
        std::mem::swap(&mut self.bundle, bundle);
        Some(())
    }

    /// The bundle that `bytes` begin with, if it has this layout.
    pub fn read(&mut self, bytes: &[u8], depth: usize, schemes: &Schemes) -> Option<&mut Bundle> {
        let bundle = &mut self.bundle;
        let (payload, words) = (bundle.blocks.last()?, bytes.as_chunks::<8>().0.get(..self.fixed.len())?);
        (bundle.depth == depth && *bytes.get(bundle.size as usize - 1)? == BREAK).then_some(())?;
        let differences = words
            .iter()
            .zip(&self.fixed)
            .fold(0, |all, (word, (mask, value))| all | (u64::from_ne_bytes(*word) & mask ^ value));
        (differences == 0 && !may_be_tunnel(part(bytes, &payload.data)?, schemes)).then_some(())?;
        crc_value(bytes, payload.data.end..payload.range.end, payload.crc_type)?;
        // Through `exactly`, the next two reads would not be inlined.
        for found in &mut bundle.eids {
            if let Eid::Ipn(numbers) = &mut found.decoded.eid {
                let mut reader = Reader::new(part(bytes, &found.range)?);
                let read = Numbers::from_ipn_cbor(&mut reader).filter(|_| reader.is_empty())?;
                // A null EID, like a creation time of 0, changes what conforms.
                ((read.0.fqnn() == 0) == (numbers.fqnn() == 0)).then_some(())?;
                (*numbers, found.decoded.encoding) = read;
            }
        }
        let primary = &mut bundle.primary;
        let mut reader = Reader::new(part(bytes, &self.timestamp)?);
        (primary.created, primary.sequence) = creation_timestamp(&mut reader)
            .filter(|read| reader.is_empty() && (read.0 == 0) == (primary.created == 0))?;
        primary.digest = Primary::digest_of(part(bytes, &primary.range)?);
        if primary.crc_type > 0 {
            primary.crc = check_crc(bytes, &primary.range, primary.crc_type)?;
        }
        for block in &mut bundle.blocks {
            if block.crc_type > 0 {
                block.crc = check_crc(bytes, &block.range, block.crc_type)?;
            }
            if data_may_differ(block) {
                let data = part(bytes, &block.data)?;
                let is_eid = block.unknown && whole_eid(data, schemes).is_some();
                (!is_eid && !has_local_node(data, schemes)).then_some(())?;
            }
            if block.kind == v7_type::BUNDLE_AGE {
                bundle.age = Some(exactly(bytes, &block.data, |reader| reader.shortest(UNSIGNED))?);
            }
        }
        Some(bundle)
    }
}

/// Whether a nonconformance is common, and is shared by every bundle that a template takes.
fn is_of_layout(how: Nonconformance) -> bool {
    use Nonconformance::{AnonymousMayFragment, DtnSyntax, NoAge, NoPrimaryCrc, ReservedBlockNumber};
    matches!(how, NoPrimaryCrc | NoAge | AnonymousMayFragment | DtnSyntax | ReservedBlockNumber)
}

/// A creation timestamp in its shortest form.
#[inline(always)]
fn creation_timestamp(reader: &mut Reader<'_>) -> Option<(u64, u64)> {
    (reader.u8().ok()? == PAIR).then_some(())?;
    Some((reader.shortest(UNSIGNED)?, reader.shortest(UNSIGNED)?))
}

/// The payload, the age, and a block of unknown type.
#[inline]
fn data_may_differ(block: &Block) -> bool {
    !extension::is_known(block.kind) || (block.kind == v7_type::BUNDLE_AGE && !block.unknown)
}

/// Where the CRC's value lies, if a block's trailer is exactly what its CRC type calls for.
#[inline]
fn crc_value(bytes: &[u8], trailer: Range<u64>, crc_type: u8) -> Option<Range<u64>> {
    let is_plain = match part(bytes, &trailer)? {
        [] => crc_type == 0,
        [head, value @ ..] => {
            matches!((crc_type, value.len()), (1, 2) | (2, 4)) && *head == BYTES << 5 | value.len() as u8
        }
    };
    is_plain.then(|| trailer.end - 2 * u64::from(crc_type)..trailer.end)
}

/// Checks a block that ends with its CRC.
#[inline(always)]
fn check_crc(bytes: &[u8], range: &Range<u64>, crc_type: u8) -> Option<CrcStatus> {
    let block = part(bytes, range)?;
    Some(Crc::new(crc_type).verify(block, Some(block.len() - 2 * usize::from(crc_type)..block.len())))
}

/// Reads something that must fill a range exactly.
#[inline(always)]
fn exactly<T>(
    bytes: &[u8],
    range: &Range<u64>,
    read: impl FnOnce(&mut Reader<'_>) -> Option<T>,
) -> Option<T> {
    let mut reader = Reader::new(part(bytes, range)?);
    read(&mut reader).filter(|_| reader.is_empty())
}

fn part<'a>(bytes: &'a [u8], range: &Range<u64>) -> Option<&'a [u8]> {
    bytes.get(range.start as usize..range.end as usize)
}
