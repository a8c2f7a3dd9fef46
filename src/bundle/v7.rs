//! BPv7's primary block and block headers (RFC 9171 §4.3).

use std::ops::Range;

use super::crc::Crc;
use super::{Block, Bundle, Field, Nonconformance, PAYLOAD_BLOCK, PROBED_BLOCKS, flag};
use crate::base::wire::cbor::{Head, Items};
use crate::base::wire::{Reader, Result, require};
use crate::eid::{Decoded, Schemes};

const VERSION: u64 = 7;
/// A search may probe every few bytes, so a probe's work is bounded. No real EID has more heads than this.
const PROBED_HEADS: usize = 16;

/// Reads from the bundle's first byte to the end of its primary block, and gives the blocks still to come.
///
/// What it has read stays in `bundle` even if it fails.
#[inline]
pub fn primary(reader: &mut Reader<'_>, bundle: &mut Bundle, schemes: &Schemes) -> Result<Items> {
    let mut blocks = reader.array()?;
    blocks.expect(reader)?;
    let start = reader.position();
    let mut items = reader.array()?;
    require(items.uint(reader)? == VERSION)?;
    bundle.version = 7;
    bundle.primary.flags = items.uint(reader)?;
    bundle.primary.crc_type = crc_type(items.uint(reader)?);
    for field in [Field::Destination, Field::Source, Field::ReportTo] {
        items.expect(reader)?;
        eid(reader, 0, field, bundle, schemes)?;
    }
    items.expect(reader)?;
    let mut timestamp = *reader;
    if let Ok(read) = number_pair(&mut timestamp) {
        (bundle.primary.created, bundle.primary.sequence) = read;
        *reader = timestamp;
    } else {
        reader.skip()?;
        bundle.note(Nonconformance::MalformedTimestamp);
    }
    // The rest goes by type, since senders disagree with their own flags about what is there.
    let (mut numbers, mut count, mut crc) = ([0; 3], 0, None);
    while items.next(reader)? {
        let mut ahead = *reader;
        match ahead.number_or_bytes()? {
            Head::Unsigned(number) if count < numbers.len() => (numbers[count], count) = (number, count + 1),
            Head::Bytes(Some(length)) => crc = Some(crc_value(&mut ahead, length, start)?),
            _ => {
                ahead = *reader;
                ahead.skip()?;
                bundle.note(Nonconformance::PrimaryItemType);
            }
        }
        *reader = ahead;
    }
    let is_fragment = bundle.primary.flags & flag::FRAGMENT != 0;
    if count != if is_fragment { 3 } else { 1 } {
        bundle.note(Nonconformance::PrimaryItemCount);
    }
    if blocks.left().is_some() {
        bundle.note(Nonconformance::DefiniteLengthBundle);
    }
    note_crc_quirks(bundle, bundle.primary.crc_type, crc.is_some());
    let primary = &mut bundle.primary;
    primary.lifetime = numbers[0];
    primary.fragment = (is_fragment && count == 3).then_some((numbers[1], numbers[2]));
    primary.crc = Crc::new(primary.crc_type).verify(reader.since(start), crc);
    primary.range = start as u64..reader.position() as u64;
    Ok(blocks)
}

#[inline]
pub fn number_pair(reader: &mut Reader<'_>) -> Result<(u64, u64)> {
    let mut items = reader.array()?;
    let timestamp = (items.uint(reader)?, items.uint(reader)?);
    require(!items.next(reader)?).map(|()| timestamp)
}

/// Reads an EID into the bundle. `base` is the offset in the bundle at which the reader began.
#[inline(never)]
pub fn eid(
    reader: &mut Reader<'_>,
    base: u64,
    field: Field,
    bundle: &mut Bundle,
    schemes: &Schemes,
) -> Result<()> {
    let start = base.saturating_add(reader.position() as u64);
    let decoded = Decoded::from_cbor(reader, schemes)?;
    bundle.push(field, decoded, start..base.saturating_add(reader.position() as u64));
    Ok(())
}

#[inline]
fn crc_type(number: u64) -> u8 {
    number.min(u8::MAX.into()) as u8
}

#[inline]
fn crc_value(reader: &mut Reader<'_>, length: u64, start: usize) -> Result<Range<usize>> {
    let at = reader.position() - start;
    reader.take(length).map(|value| at..at + value.len())
}

#[inline]
pub fn note_crc_quirks(bundle: &mut Bundle, crc_type: u8, has_value: bool) {
    if crc_type > 2 {
        bundle.note(Nonconformance::UnknownCrcType);
    } else if crc_type == 0 && has_value {
        bundle.note(Nonconformance::CrcWithoutType);
    }
}

/// Reads a canonical block up to its data. Gives its remaining items, and the data's length unless indefinite.
#[inline]
pub fn block_header(reader: &mut Reader<'_>) -> Result<(Block, Items, Option<u64>)> {
    let mut items = reader.array()?;
    let (kind, number, flags) = (items.uint(reader)?, items.uint(reader)?, items.uint(reader)?);
    let block = Block { kind, number, flags, crc_type: crc_type(items.uint(reader)?), ..Block::default() };
    items.expect(reader)?;
    Ok((block, items, reader.bytes_length()?))
}

/// Reads what follows a block's data, and gives where the CRC is in it.
#[inline]
pub fn block_trailer(reader: &mut Reader<'_>, mut items: Items) -> Result<Option<Range<usize>>> {
    let (start, mut crc) = (reader.position(), None);
    while items.next(reader)? {
        let mut ahead = *reader;
        if let Head::Bytes(Some(length)) = ahead.number_or_bytes()? {
            crc = Some(crc_value(&mut ahead, length, start)?);
            *reader = ahead;
        } else {
            reader.skip()?;
        }
    }
    Ok(crc)
}

/// The size of a conforming block's trailer.
#[inline]
pub fn trailer_size(block: &Block, items: Items) -> u64 {
    let crc = if (1..=2).contains(&block.crc_type) { 1 + 2 * u64::from(block.crc_type) } else { 0 };
    crc + u64::from(items.left().is_none())
}

/// Whether `bytes` begin with a BPv7 bundle beyond doubt, with its length if they tell it.
pub fn probe(bytes: &[u8], schemes: &Schemes) -> Result<Option<u64>> {
    let mut reader = Reader::new(bytes);
    let mut blocks = reader.array()?;
    require(blocks.left().is_none_or(|count| count >= 2) && blocks.next(&mut reader)?)?;
    let mut items = reader.array()?;
    require(
        items.left().is_none_or(|count| (8..=11).contains(&count)) && items.uint(&mut reader)? == VERSION,
    )?;
    items.uint(&mut reader)?;
    require(items.uint(&mut reader)? <= 2)?;
    let mut evidence = false;
    for _ in 0..3 {
        items.expect(&mut reader)?;
        { reader }.skip_within(PROBED_HEADS)?;
        let is_pair = { reader }.array().is_ok_and(|pair| pair.left() == Some(2));
        let decoded = Decoded::from_cbor(&mut reader, schemes)?;
        evidence |= decoded.is_evidence() || (is_pair && decoded.flaw.is_none());
    }
    require(evidence && items.next(&mut reader)?)?;
    number_pair(&mut reader)?;
    items.uint(&mut reader)?;
    // The fragment's two numbers, and the CRC.
    for _ in 0..3 {
        if items.next(&mut reader)? {
            reader.skip_within(PROBED_HEADS)?;
        }
    }
    require(!items.next(&mut reader)?)?;
    Ok(length(reader, blocks).ok().flatten())
}

/// Whether a primary block opens as it should, as far as the start of its first EID.
pub fn reaches_an_eid(bytes: &[u8]) -> bool {
    let [0x9f, 0x88..=0x8b, 7, rest @ ..] = bytes else { return false };
    let mut reader = Reader::new(rest);
    let _flags = reader.uint();
    matches!(reader.rest(), [0..=2, 0x82, 1, 0x60..0x80, ..] | [0..=2, 0x82, 2 | 3, 0x82..=0x84, ..])
}

fn length(mut reader: Reader<'_>, mut blocks: Items) -> Result<Option<u64>> {
    let mut count = 0;
    while blocks.next(&mut reader)? {
        count += 1;
        require(count <= PROBED_BLOCKS)?;
        let (block, items, Some(length)) = block_header(&mut reader)? else { return Ok(None) };
        let rest = length.saturating_add(trailer_size(&block, items) + u64::from(blocks.left().is_none()));
        if block.kind == PAYLOAD_BLOCK && rest > reader.rest().len() as u64 {
            return Ok(rest.checked_add(reader.position() as u64));
        }
        reader.take(length)?;
        reader.take(trailer_size(&block, items))?;
    }
    Ok(Some(reader.position() as u64))
}
