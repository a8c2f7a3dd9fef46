//! BPv6's primary block, block headers and extension blocks (RFC 5050 §4, RFC 6260).

use std::ops::Range;

use super::{Block, Bundle, Field, Nonconformance, PAYLOAD_BLOCK, PROBED_BLOCKS, flag};
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::{Decoded, Eid, Encoding, Flaw};

pub const VERSION: u8 = 6;

pub const PAYLOAD_CONFIDENTIALITY: u64 = 3;
pub const PREVIOUS_HOP: u64 = 5;
pub const EXTENSION_SECURITY: u64 = 9;
pub const CUSTODY_ENHANCEMENT: u64 = 10;

pub const LAST_BLOCK: u64 = 0x08;
const HAS_REFERENCES: u64 = 0x40;
/// No flag is assigned at or above this, in a bundle or a block.
const FLAG_LIMIT: u64 = 1 << 21;
/// 2004 to 2136. Clockless nodes count from zero instead.
const PLAUSIBLE_TIMES: Range<u64> = 1 << 27..1 << 32;
const PLAUSIBLE_UPTIME: u64 = 1 << 14;
/// Of a primary block.
const PLAUSIBLE_LENGTH: u64 = 1 << 14;

/// Two dictionary offsets, or a node and a service number, and where they were read.
type Pair = (u64, u64, Range<u64>);

struct Primary<'a> {
    flags: u64,
    pairs: [Pair; 4],
    created: u64,
    sequence: u64,
    lifetime: u64,
    dictionary: Dictionary<'a>,
    fragment: Option<(u64, u64)>,
    /// Whether its length field counts its bytes rightly.
    measures_up: bool,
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
        // Bounded, since any number of references may point at one long string (RFC 5050 §4.4).
        rest[..rest.len().min(1025)].split(|byte| *byte == 0).next()
    }

    /// The EID and its bytes: the SSP's, if it is in the dictionary.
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
fn read_numbers<'a>(reader: &mut Reader<'a>) -> Result<(Primary<'a>, u64, Option<u64>)> {
    require(reader.u8()? == VERSION)?;
    let (flags, length) = (reader.sdnv()?, reader.sdnv()?);
    let start = reader.position();
    let pairs = [pair(reader, 0)?, pair(reader, 0)?, pair(reader, 0)?, pair(reader, 0)?];
    let (created, sequence, lifetime, size) =
        (reader.sdnv()?, reader.sdnv()?, reader.sdnv()?, reader.sdnv()?);
    let dictionary = Dictionary { at: reader.position() as u64, bytes: &[] };
    let primary =
        Primary { flags, pairs, created, sequence, lifetime, dictionary, fragment: None, measures_up: false };
    Ok((primary, size, length.checked_sub(size.saturating_add((reader.position() - start) as u64))))
}

/// `strict` gives up as soon as the dictionary cannot fit, rather than wait for it.
fn read_primary<'a>(reader: &mut Reader<'a>, strict: bool) -> Result<Primary<'a>> {
    let (mut primary, size, fragment_size) = read_numbers(reader)?;
    require(!strict || fragment_size.is_some_and(|size| size <= 20))?;
    primary.dictionary.bytes = reader.take(size)?;
    let start = reader.position();
    if primary.flags & flag::FRAGMENT != 0 {
        primary.fragment = Some((reader.sdnv()?, reader.sdnv()?));
    }
    primary.measures_up = fragment_size == Some((reader.position() - start) as u64);
    Ok(primary)
}

/// Reads the primary block, and gives the dictionary that later blocks may refer to.
pub fn primary<'a>(reader: &mut Reader<'a>, bundle: &mut Bundle) -> Result<Dictionary<'a>> {
    let Primary { flags, pairs, created, sequence, lifetime, dictionary, fragment, measures_up } =
        read_primary(reader, false)?;
    if !measures_up {
        // Almost any bytes read as twelve numbers, so the blocks after them must bear them out.
        walk(*reader, Reach::End).and_then(|length| length.ok_or(Error::Short))?;
        bundle.note(Nonconformance::PrimaryLength);
    }
    bundle.version = VERSION;
    let range = 0..reader.position() as u64;
    bundle.primary =
        super::Primary { flags, created, sequence, lifetime, fragment, range, ..Default::default() };
    for (field, pair) in
        [Field::Destination, Field::Source, Field::ReportTo, Field::Custodian].into_iter().zip(pairs)
    {
        let (decoded, range) =
            dictionary.eid(pair, field != Field::Destination || flags & flag::V6_SINGLETON != 0);
        bundle.push(field, decoded, range);
    }
    Ok(dictionary)
}

/// Reads a block up to its data, and gives the data's length. `base` is the reader's offset in the bundle.
pub fn block_header(
    reader: &mut Reader<'_>,
    base: u64,
    reference: &mut dyn FnMut(Pair),
) -> Result<(Block, u64)> {
    let (kind, flags) = (reader.u8()?.into(), reader.sdnv()?);
    if flags & HAS_REFERENCES != 0 {
        for _ in 0..reader.sdnv()? {
            reference(pair(reader, base)?);
        }
    }
    Ok((Block { kind, flags, ..Block::default() }, reader.sdnv()?))
}

pub fn push_reference(pair: Pair, dictionary: Dictionary<'_>, bundle: &mut Bundle) {
    let (decoded, range) = dictionary.eid(pair, true);
    bundle.push(Field::Block, decoded, range);
}

pub fn holds_eids(kind: u64) -> bool {
    matches!(kind, PREVIOUS_HOP | CUSTODY_ENHANCEMENT)
}

/// Reads a block's data, and says whether it is of the shape that its type promises.
pub fn extension(block: &Block, data: &[u8], bundle: &mut Bundle) -> bool {
    let mut reader = Reader::new(data);
    let field = match block.kind {
        PREVIOUS_HOP => Field::PreviousNode,
        // Other stacks keep an age under this type: one number, and no text.
        CUSTODY_ENHANCEMENT if reader.sdnv().is_ok() && reader.rest().contains(&b':') => Field::Custodian,
        _ => return false,
    };
    let text = without_terminators(reader.rest());
    let decoded = match text.iter().position(|byte| *byte == 0) {
        Some(end) if !text[..end].contains(&b':') => Decoded::from_parts(&text[..end], &text[end + 1..]),
        _ => Decoded::from_text(text),
    };
    bundle.push(field, decoded, block.data.start + reader.position() as u64..block.data.end);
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

/// Whether `bytes` begin with a BPv6 bundle beyond doubt, with its length if they tell it.
///
/// The format has no magic number to speak of, so everything that can be checked is.
pub fn probe(bytes: &[u8], reach: Reach) -> Result<Option<u64>> {
    let mut reader = Reader::new(bytes);
    let mut ahead = reader;
    let (_version, flags, length) = (ahead.u8()?, ahead.sdnv()?, ahead.sdnv()?);
    require(flags < FLAG_LIMIT && (12..PLAUSIBLE_LENGTH).contains(&length))?;
    let primary = match read_primary(&mut reader, true) {
        Err(Error::Short) if ahead.rest().len() as u64 >= length => Err(Error::Invalid),
        read => read,
    }?;

    require(
        primary.measures_up
            && (PLAUSIBLE_TIMES.contains(&primary.created) || primary.created < PLAUSIBLE_UPTIME),
    )?;
    let mut ends = primary.pairs.into_iter().take(2).map(|pair| primary.dictionary.eid(pair, true).0);
    require(ends.any(|end| end.is_evidence() && !end.eid.is_null()))?;
    walk(reader, reach)
}

/// Whether a primary block's numbers agree with each other, and show a real clock or a scheme's name.
pub fn reaches_the_dictionary(bytes: &[u8]) -> bool {
    let mut reader = Reader::new(bytes);
    let Ok((Primary { flags, pairs, created, lifetime, .. }, size, Some(rest))) = read_numbers(&mut reader)
    else {
        return false;
    };
    let names_a_scheme = size > 0 && matches!(reader.rest().first_chunk(), Some(b"dtn\0" | b"ipn\0"));
    let fragment_sizes = if flags & flag::FRAGMENT == 0 { 0..=0 } else { 2..=20 };
    flags < FLAG_LIMIT
        && size < PLAUSIBLE_LENGTH
        && fragment_sizes.contains(&rest)
        && (names_a_scheme || (PLAUSIBLE_TIMES.contains(&created) && lifetime > 0))
        && if size == 0 { pairs[0].0 > 0 } else { pairs.iter().all(|pair| pair.0.max(pair.1) < size) }
}

/// Follows the blocks at least as far as the payload's header.
fn walk(mut reader: Reader<'_>, reach: Reach) -> Result<Option<u64>> {
    let mut has_payload = false;
    for _ in 0..PROBED_BLOCKS {
        let (block, length) = match block_header(&mut reader, 0, &mut |_| {}) {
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
