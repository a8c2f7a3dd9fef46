//! BPv6's primary block, block headers and extension blocks (RFC 5050 §4, RFC 6260).

use std::ops::Range;

use super::block::{Block, BlockRef, PAYLOAD_BLOCK, Primary, flag, v6_type};
use super::field::Field;
use super::model::Bundle;
use super::nonconformance::Nonconformance;
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::{Decoded, Eid, Encoding, Flaw};

pub const VERSION: u8 = 6;
/// How many blocks a probe follows to learn a bundle's length.
pub const MAX_PROBED_BLOCKS: usize = 32;

/// Block processing control flags (RFC 5050 §4.3).
pub const LAST_BLOCK: u64 = 0x08;
pub const HAS_REFERENCES: u64 = 0x40;
/// The flag of an entry in the tracking block.
pub const HOP_HAS_TIME: u64 = 0x1;
/// No flag is assigned at or above this, in a bundle or a block.
pub const FLAG_LIMIT: u64 = 1 << 21;

/// Two dictionary offsets, or a node and a service number, and where they were read.
pub type Pair = (u64, u64, Range<u64>);

/// A primary block whose EIDs have not yet been looked up.
pub struct RawPrimary<'a> {
    pub primary: Primary,
    /// Destination, source, report-to and custodian.
    pub pairs: [Pair; 4],
    pub dictionary: Dictionary<'a>,
    pub dictionary_size: u64,
    /// What the length field claims beyond all that has been read, and the dictionary. `None` if it claims less.
    pub unread: Option<u64>,
    /// The size of the version, the flags and the length field. µD3TN counts them in the length.
    pub head_size: u64,
}

#[derive(Clone, Copy)]
pub struct Dictionary<'a> {
    pub bytes: &'a [u8],
    /// Its offset in the bundle.
    pub at: u64,
}

impl Dictionary<'_> {
    fn string(&self, offset: u64) -> Option<&[u8]> {
        let rest = self.bytes.get(usize::try_from(offset).ok()?..).filter(|rest| !rest.is_empty())?;
        // Any number of references may point at one long string, so the scan stops just past the longest that
        // RFC 5050 §4.4 allows.
        rest[..rest.len().min(1025)].split(|byte| *byte == 0).next()
    }

    /// Gives the EID and its range. For an EID in the dictionary, that is the range of its SSP.
    pub fn eid(&self, (first, second, range): Pair, singleton: bool) -> (Decoded, Range<u64>) {
        match (self.string(first), self.string(second)) {
            _ if self.bytes.is_empty() => (Decoded::from_cbhe(first, second, singleton), range),
            (Some(scheme), Some(ssp)) => {
                (Decoded::from_parts(scheme, ssp), self.at + second..self.at + second + ssp.len() as u64)
            }
            _ => {
                let eid = Eid::Malformed(format!("dictionary:[{first},{second}]").into());
                (Decoded { eid, encoding: Encoding::Text, flaw: Some(Flaw::Range) }, range)
            }
        }
    }
}

fn pair(reader: &mut Reader<'_>, base: u64) -> Result<Pair> {
    let start = base.saturating_add(reader.position() as u64);
    Ok((reader.sdnv()?, reader.sdnv()?, start..base.saturating_add(reader.position() as u64)))
}

impl<'a> RawPrimary<'a> {
    /// Reads as far as the dictionary.
    pub fn read_numbers(reader: &mut Reader<'a>) -> Result<Self> {
        require(reader.u8()? == VERSION)?;
        let (flags, length) = (reader.sdnv()?, reader.sdnv()?);
        let head_size = reader.position() as u64;
        let pairs = [pair(reader, 0)?, pair(reader, 0)?, pair(reader, 0)?, pair(reader, 0)?];
        let (created, sequence, lifetime, dictionary_size) =
            (reader.sdnv()?, reader.sdnv()?, reader.sdnv()?, reader.sdnv()?);
        let dictionary = Dictionary { at: reader.position() as u64, bytes: &[] };
        let primary = Primary { flags, created, sequence, lifetime, ..Primary::default() };
        let unread = length.checked_sub(dictionary_size.saturating_add(dictionary.at - head_size));
        Ok(Self { primary, pairs, dictionary, dictionary_size, unread, head_size })
    }

    /// Reads the dictionary, and a fragment's numbers.
    pub fn read_rest(&mut self, reader: &mut Reader<'a>) -> Result<()> {
        self.dictionary.bytes = reader.take(self.dictionary_size)?;
        let start = reader.position();
        if self.primary.flags & flag::FRAGMENT != 0 {
            self.primary.fragment = Some((reader.sdnv()?, reader.sdnv()?));
        }
        self.unread = self.unread.and_then(|unread| unread.checked_sub((reader.position() - start) as u64));
        Ok(())
    }

    /// Whether the length field agrees with all that has been read, as the RFC or µD3TN counts.
    pub fn length_agrees(&self) -> bool {
        self.unread.is_some_and(|unread| unread == 0 || unread == self.head_size)
    }
}

/// Reads the primary block, and gives the dictionary that later blocks may refer to.
pub fn primary<'a>(reader: &mut Reader<'a>, bundle: &mut Bundle) -> Result<Dictionary<'a>> {
    let mut raw = RawPrimary::read_numbers(reader)?;
    raw.read_rest(reader)?;
    if !raw.length_agrees() {
        // Almost any bytes read as twelve numbers, so the blocks that follow must confirm that this is a bundle.
        follow_blocks(*reader, Reach::End)?.ok_or(Error::Short)?;
    }
    let RawPrimary { primary, pairs, dictionary, unread, .. } = raw;
    if unread != Some(0) {
        bundle.note(Nonconformance::PrimaryLength, BlockRef::Primary);
    }
    let fields = [Field::Destination, Field::Source, Field::ReportTo, Field::Custodian];
    for (field, pair) in fields.into_iter().zip(pairs) {
        let is_singleton = field != Field::Destination || primary.flags & flag::V6_SINGLETON != 0;
        let (decoded, range) = dictionary.eid(pair, is_singleton);
        bundle.push_eid(field, decoded, range);
    }
    bundle.primary = Primary { range: 0..reader.position() as u64, ..primary };
    (bundle.version, bundle.has_primary) = (VERSION, true);
    Ok(dictionary)
}

/// Reads a block up to its data, with the EIDs that it refers to, and gives the data's length.
pub fn block_header(
    reader: &mut Reader<'_>,
    dictionary: Dictionary<'_>,
    bundle: &mut Bundle,
) -> Result<(Block, u64)> {
    // The header is read twice, so that EID references are taken only from one that is whole.
    read_header(&mut { *reader }, 0, drop)?;
    read_header(reader, bundle.size, |pair| {
        let (decoded, range) = dictionary.eid(pair, true);
        bundle.push_eid(Field::Block, decoded, range);
    })
}

/// `base` is the reader's offset in the bundle.
pub fn read_header(
    reader: &mut Reader<'_>,
    base: u64,
    mut reference: impl FnMut(Pair),
) -> Result<(Block, u64)> {
    let (kind, flags) = (reader.u8()?.into(), reader.sdnv()?);
    if flags & HAS_REFERENCES != 0 {
        for _ in 0..reader.sdnv()? {
            reference(pair(reader, base)?);
        }
    }
    Ok((Block { kind, flags, ..Block::default() }, reader.sdnv()?))
}

/// Whether [`extension`] knows this block type.
pub fn is_known(kind: u64) -> bool {
    matches!(kind, v6_type::PREVIOUS_HOP | v6_type::CUSTODY_ENHANCEMENT | v6_type::TRACKING)
}

/// Reads a block's data, which lies at `base`, and says whether it has the structure that its type calls for.
#[inline(never)]
pub fn extension(kind: u64, data: &[u8], base: u64, bundle: &mut Bundle) -> bool {
    let mut reader = Reader::new(data);
    let field = match kind {
        v6_type::PREVIOUS_HOP => Field::PreviousNode,
        // Other stacks use this type for a bundle's age, which is one number with no text after it.
        v6_type::CUSTODY_ENHANCEMENT if reader.sdnv().is_ok() && reader.rest().contains(&b':') => {
            Field::Custodian
        }
        // The type is for private use, so the block is known only if it really lists EIDs.
        v6_type::TRACKING => {
            let first = bundle.eids.len();
            return tracking(&mut reader, base, bundle).inspect_err(|_| bundle.eids.truncate(first)).is_ok();
        }
        _ => return false,
    };
    let range = base.saturating_add(reader.position() as u64)..base.saturating_add(data.len() as u64);
    bundle.push_eid(field, Decoded::from_terminated_text(reader.rest()), range);
    true
}

/// A count, and for each hop its flags, perhaps a time, and its EID.
fn tracking(reader: &mut Reader<'_>, base: u64, bundle: &mut Bundle) -> Result<()> {
    for _ in 0..reader.sdnv()? {
        if reader.sdnv()? & HOP_HAS_TIME != 0 {
            let _time = (reader.sdnv()?, reader.sdnv()?);
        }
        let (decoded, range) = counted_eid(reader, base)?;
        require(decoded.is_evidence())?;
        bundle.push_eid(Field::Block, decoded, range);
    }
    Ok(())
}

/// A length and an EID as text, and where the text lies. `base` is the offset at which the reader began.
pub fn counted_eid(reader: &mut Reader<'_>, base: u64) -> Result<(Decoded, Range<u64>)> {
    let text = reader.counted()?;
    let end = base.saturating_add(reader.position() as u64);
    Ok((Decoded::from_terminated_text(text), end - text.len() as u64..end))
}

/// How far a probe follows the blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// To the payload's header, so that the answer does not depend on how many more bytes have come.
    Payload,
    End,
}

/// Follows the blocks at least as far as the payload's header, and gives the bundle's length if they show it.
pub fn follow_blocks(mut reader: Reader<'_>, reach: Reach) -> Result<Option<u64>> {
    let mut has_payload = false;
    for _ in 0..MAX_PROBED_BLOCKS {
        let (block, length) = match read_header(&mut reader, 0, drop) {
            Err(Error::Short) if has_payload => return Ok(None),
            header => header?,
        };
        has_payload |= block.kind == PAYLOAD_BLOCK;
        require(block.kind != 0 && block.flags < FLAG_LIMIT && length >> 40 == 0)?;
        let end = reader.position() as u64 + length;
        if block.flags & LAST_BLOCK != 0 {
            return require(has_payload).map(|()| Some(end));
        } else if has_payload && (reach == Reach::Payload || length > reader.rest().len() as u64) {
            return Ok(None);
        }
        reader.take(length)?;
    }
    Ok(None)
}
