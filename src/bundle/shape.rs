//! The fast path for a run of bundles that are laid out alike, as one application's telemetry is. Only the numbers
//! that may differ are read again; the other bytes need only be the same as before.

use std::ops::Range;

use super::extension::BUNDLE_AGE;
use super::{Bundle, crc, payload, usual};
use crate::base::wire::Reader;
use crate::base::wire::cbor::UNSIGNED;
use crate::eid::{Eid, Numbers};

/// The most header bytes, in words.
const WORDS: usize = 24;

/// Reads something that must fill a range exactly. A function would call `$read` through a shim that is not inlined.
macro_rules! whole {
    ($bytes:expr, $range:expr, $read:expr) => {{
        let mut reader = Reader::new(part($bytes, $range)?);
        $read(&mut reader).filter(|_| reader.is_empty())
    }};
}

#[derive(Default)]
pub struct Shape {
    /// The latest bundle of this shape. It is empty if there has been none.
    bundle: Bundle,
    /// For each word of the headers: which bits must be the same, and what they were.
    fixed: Vec<(u64, u64)>,
    timestamp: Range<u64>,
}

impl Shape {
    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.bundle.footprint() + WORDS * size_of::<(u64, u64)>()
    }

    /// Takes the shape of a bundle that [`usual::read`] has read from `bytes`, and leaves another in its place.
    pub fn learn(&mut self, bytes: &[u8], bundle: &mut Bundle) -> Option<()> {
        let headers = bundle.blocks.last()?.data.start as usize;
        let mut mask = [0; 8 * WORDS];
        mask.get_mut(..headers)?.fill(0xff);
        let words = bytes.as_chunks::<8>().0.get(..headers.div_ceil(8))?;
        let mut free = |range: &Range<u64>| mask[range.start as usize..range.end as usize].fill(0);
        for found in bundle.eids.iter().filter(|found| matches!(found.decoded.eid, Eid::Ipn(_))) {
            whole!(bytes, &found.range, Numbers::from_usual_cbor)?;
            free(&found.range);
        }
        let after_eids = bundle.eids.get(2)?.range.end;
        let timestamp =
            after_eids..after_eids + Reader::new(bytes.get(after_eids as usize..)?).item().ok()?.len() as u64;
        free(&timestamp);
        free(&crc_value(&bundle.primary.range, bundle.primary.crc_type));
        for block in bundle.blocks.split_last()?.1 {
            free(&crc_value(&block.range, block.crc_type));
            if block.kind == BUNDLE_AGE || block.unknown {
                free(&block.data);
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

    /// The bundle that `bytes` begin with, if it is of this shape.
    #[inline]
    pub fn read(&mut self, bytes: &[u8], depth: usize) -> Option<&mut Bundle> {
        let bundle = &mut self.bundle;
        let (last, words) = (bundle.blocks.last()?, bytes.as_chunks::<8>().0.get(..self.fixed.len())?);
        let differences = words
            .iter()
            .zip(&self.fixed)
            .fold(0, |all, (word, (mask, was))| all | (u64::from_ne_bytes(*word) & mask ^ was));
        let tail = bytes.get(last.data.end as usize..bundle.size as usize)?;
        let ends_alike = tail.last() == Some(&usual::BREAK)
            && (last.crc_type == 0 || tail[0] == usual::crc_head(last.crc_type));
        if differences != 0
            || !ends_alike
            || bundle.depth != depth
            || payload::may_be_tunnel(part(bytes, &last.data)?)
        {
            return None;
        }
        for found in &mut bundle.eids {
            if let Eid::Ipn(numbers) = &mut found.decoded.eid {
                (*numbers, found.decoded.encoding) = whole!(bytes, &found.range, Numbers::from_usual_cbor)?;
            }
        }
        let primary = &mut bundle.primary;
        (primary.created, primary.sequence) = whole!(bytes, &self.timestamp, usual::pair)?;
        let check = |block: &Range<u64>, crc_type| {
            let block = part(bytes, block)?;
            let (before, value) = block.split_at(block.len() - 2 * usize::from(crc_type));
            Some(crc::of_whole_block(before, value))
        };
        if primary.crc_type > 0 {
            primary.crc = check(&primary.range, primary.crc_type)?;
        }
        for block in &mut bundle.blocks {
            if block.crc_type > 0 {
                block.crc = check(&block.range, block.crc_type)?;
            }
            if block.kind == BUNDLE_AGE {
                bundle.age =
                    Some(whole!(bytes, &block.data, |reader: &mut Reader<'_>| reader.plain(UNSIGNED))?);
            }
        }
        Some(bundle)
    }
}

fn crc_value(block: &Range<u64>, crc_type: u8) -> Range<u64> {
    block.end - 2 * u64::from(crc_type)..block.end
}

#[inline]
fn part<'a>(bytes: &'a [u8], range: &Range<u64>) -> Option<&'a [u8]> {
    bytes.get(range.start as usize..range.end as usize)
}
