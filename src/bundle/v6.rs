//! BPv6's primary block, block headers and extension blocks (RFC 5050 §4, RFC 6260), and its probe.

use std::ops::Range;

use super::block::{Block, PAYLOAD_BLOCK, Primary, flag, v6_type};
use super::field::Field;
use super::model::{Bundle, Nonconformance};
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::{Decoded, Eid, Encoding, Flaw};

pub const VERSION: u8 = 6;
/// How many blocks a probe follows to learn a bundle's length.
pub const MAX_PROBED_BLOCKS: usize = 32;

/// Block processing control flags (RFC 5050 §4.3).
pub const LAST_BLOCK: u64 = 0x08;
const HAS_REFERENCES: u64 = 0x40;
/// No flag is assigned at or above this, in a bundle or a block.
const FLAG_LIMIT: u64 = 1 << 21;
/// Creation times from 2004 to 2136. A node with no clock counts its uptime from zero instead.
const PLAUSIBLE_TIMES: Range<u64> = 1 << 27..1 << 32;
const PLAUSIBLE_UPTIME: u64 = 1 << 14;
/// No real primary block is this long.
const PLAUSIBLE_LENGTH: u64 = 1 << 14;

/// Two dictionary offsets, or a node and a service number, and where they were read.
type Pair = (u64, u64, Range<u64>);

/// A primary block whose EIDs have not yet been looked up.
struct RawPrimary<'a> {
    primary: Primary,
    pairs: [Pair; 4],
    dictionary: Dictionary<'a>,
    /// Whether its length field agrees with its size.
    length_agrees: bool,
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
    fn eid(&self, (first, second, range): Pair, singleton: bool) -> (Decoded, Range<u64>) {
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

/// Reads as far as the dictionary. Gives its size, and what the length field leaves for the fragment's numbers.
fn read_numbers<'a>(reader: &mut Reader<'a>) -> Result<(RawPrimary<'a>, u64, Option<u64>)> {
    require(reader.u8()? == VERSION)?;
    let (flags, length) = (reader.sdnv()?, reader.sdnv()?);
    let start = reader.position();
    let pairs = [pair(reader, 0)?, pair(reader, 0)?, pair(reader, 0)?, pair(reader, 0)?];
    let (created, sequence, lifetime, size) =
        (reader.sdnv()?, reader.sdnv()?, reader.sdnv()?, reader.sdnv()?);
    let dictionary = Dictionary { at: reader.position() as u64, bytes: &[] };
    let primary = Primary { flags, created, sequence, lifetime, ..Primary::default() };
    let rest = length.checked_sub(size.saturating_add((reader.position() - start) as u64));
    Ok((RawPrimary { primary, pairs, dictionary, length_agrees: false }, size, rest))
}

/// `strict` gives up as soon as the dictionary cannot fit, rather than wait for it.
fn read_primary<'a>(reader: &mut Reader<'a>, strict: bool) -> Result<RawPrimary<'a>> {
    let (mut raw, size, fragment_size) = read_numbers(reader)?;
    require(!strict || fragment_size.is_some_and(|size| size <= 20))?;
    raw.dictionary.bytes = reader.take(size)?;
    let start = reader.position();
    if raw.primary.flags & flag::FRAGMENT != 0 {
        raw.primary.fragment = Some((reader.sdnv()?, reader.sdnv()?));
    }
    raw.length_agrees = fragment_size == Some((reader.position() - start) as u64);
    Ok(raw)
}

/// Reads the primary block, and gives the dictionary that later blocks may refer to.
pub fn primary<'a>(reader: &mut Reader<'a>, bundle: &mut Bundle) -> Result<Dictionary<'a>> {
    let RawPrimary { primary, pairs, dictionary, length_agrees } = read_primary(reader, false)?;
    if !length_agrees {
        // Almost any bytes read as twelve numbers, so the blocks that follow must confirm that this is a bundle.
        follow_blocks(*reader, Reach::End)?.ok_or(Error::Short)?;
        bundle.note(Nonconformance::PrimaryLength);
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
fn read_header(reader: &mut Reader<'_>, base: u64, mut reference: impl FnMut(Pair)) -> Result<(Block, u64)> {
    let (kind, flags) = (reader.u8()?.into(), reader.sdnv()?);
    if flags & HAS_REFERENCES != 0 {
        for _ in 0..reader.sdnv()? {
            reference(pair(reader, base)?);
        }
    }
    Ok((Block { kind, flags, ..Block::default() }, reader.sdnv()?))
}

/// Reads a block's data, and says whether it has the structure that its type calls for.
pub fn extension(block: &Block, data: &[u8], bundle: &mut Bundle) -> bool {
    let mut reader = Reader::new(data);
    let field = match block.kind {
        v6_type::PREVIOUS_HOP => Field::PreviousNode,
        // Other stacks use this type for a bundle's age, which is one number with no text after it.
        v6_type::CUSTODY_ENHANCEMENT if reader.sdnv().is_ok() && reader.rest().contains(&b':') => {
            Field::Custodian
        }
        _ => return false,
    };
    let text = without_terminators(reader.rest());
    let decoded = match text.iter().position(|byte| *byte == 0) {
        Some(end) if !text[..end].contains(&b':') => Decoded::from_parts(&text[..end], &text[end + 1..]),
        _ => Decoded::from_text(text),
    };
    bundle.push_eid(field, decoded, block.data.start + reader.position() as u64..block.data.end);
    true
}

pub fn without_terminators(text: &[u8]) -> &[u8] {
    &text[..text.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)]
}

/// How far a probe follows the blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// To the payload's header, so that the answer does not depend on how many more bytes have come.
    Payload,
    End,
}

/// Succeeds if `bytes` certainly begin with a BPv6 bundle, and gives its length if they show it.
///
/// The format has no magic number, so everything that can be checked is.
pub fn probe(bytes: &[u8], reach: Reach) -> Result<Option<u64>> {
    let mut reader = Reader::new(bytes);
    let mut ahead = reader;
    let (_version, flags, length) = (ahead.u8()?, ahead.sdnv()?, ahead.sdnv()?);
    require(flags < FLAG_LIMIT && (12..PLAUSIBLE_LENGTH).contains(&length))?;
    let raw = match read_primary(&mut reader, true) {
        Err(Error::Short) if ahead.rest().len() as u64 >= length => Err(Error::Invalid),
        read => read,
    }?;
    let created = raw.primary.created;
    require(raw.length_agrees && (PLAUSIBLE_TIMES.contains(&created) || created < PLAUSIBLE_UPTIME))?;
    let mut endpoints = raw.pairs.into_iter().take(2).map(|pair| raw.dictionary.eid(pair, true).0);
    require(endpoints.any(|decoded| decoded.is_evidence() && !decoded.eid.is_null()))?;
    follow_blocks(reader, reach)
}

/// Whether a primary block's numbers agree with each other, and show a real clock or a scheme's name.
pub fn looks_like_start(bytes: &[u8]) -> bool {
    let mut reader = Reader::new(bytes);
    let Ok((raw, size, Some(rest))) = read_numbers(&mut reader) else { return false };
    let (Primary { flags, created, lifetime, .. }, pairs) = (raw.primary, raw.pairs);
    let names_a_scheme = size > 0 && matches!(reader.rest().first_chunk(), Some(b"dtn\0" | b"ipn\0"));
    let fragment_sizes = if flags & flag::FRAGMENT == 0 { 0..=0 } else { 2..=20 };
    flags < FLAG_LIMIT
        && size < PLAUSIBLE_LENGTH
        && fragment_sizes.contains(&rest)
        && (names_a_scheme || (PLAUSIBLE_TIMES.contains(&created) && lifetime > 0))
        && if size == 0 { pairs[0].0 > 0 } else { pairs.iter().all(|pair| pair.0.max(pair.1) < size) }
}

/// Follows the blocks at least as far as the payload's header.
fn follow_blocks(mut reader: Reader<'_>, reach: Reach) -> Result<Option<u64>> {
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
