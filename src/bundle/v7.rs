//! BPv7's primary block, and the headers and trailers of its canonical blocks (RFC 9171 §4.3).
//!
//! ```text
//! bundle    = [primary, canonical...]
//! primary   = [version, flags, CRC type, destination, source, report-to, [time, sequence], lifetime,
//!              ?fragment offset, ?total length, ?CRC]
//! canonical = [type, number, flags, CRC type, data, ?CRC]
//! ```

use std::ops::Range;

use super::block::{Block, BlockRef, Primary, flag};
use super::conformance::encoding;
use super::crc::Crc;
use super::field::Field;
use super::model::Bundle;
use super::nonconformance::Nonconformance;
use super::undecoded::search_block;
use crate::base::wire::cbor::{Head, Items, head_size};
use crate::base::wire::{Reader, Result, require};
use crate::eid::{Decoded, Eid, Numbers, Schemes};

pub const VERSION: u8 = 7;
/// The size of a CRC-32C.
const MAX_CRC_SIZE: u64 = 4;

/// What comes before a bundle's first EID.
pub struct PrimaryStart {
    /// The blocks after the primary block.
    pub blocks: Items,
    /// The primary block's remaining items.
    pub items: Items,
    /// Where the primary block starts.
    offset: usize,
    flags: u64,
    crc_type: u8,
}

/// Reads from the bundle's first byte to its first EID. `strict` also fails on counts or a CRC type that no conforming
/// bundle has, as soon as it reads them.
#[inline(always)]
pub fn primary_start(reader: &mut Reader<'_>, strict: bool) -> Result<PrimaryStart> {
    let mut blocks = reader.array()?;
    require(!strict || blocks.left().is_none_or(|count| count >= 2))?;
    blocks.expect(reader)?;
    let offset = reader.position();
    let mut items = reader.array()?;
    require(!strict || items.left().is_none_or(|count| (8..=11).contains(&count)))?;
    require(items.uint(reader)? == u64::from(VERSION))?;
    let (flags, crc_type) = (items.uint(reader)?, crc_type(items.uint(reader)?));
    require(!strict || crc_type <= 2)?;
    Ok(PrimaryStart { blocks, items, offset, flags, crc_type })
}

/// Reads from the bundle's first byte to the end of its primary block, and gives the blocks still to come.
///
/// The EIDs that it has read stay in `bundle` even if it fails.
#[inline(always)]
pub fn primary(reader: &mut Reader<'_>, bundle: &mut Bundle, schemes: &Schemes) -> Result<Items> {
    let PrimaryStart { blocks, mut items, offset: start, flags, crc_type } = primary_start(reader, false)?;
    (bundle.version, bundle.primary.flags, bundle.primary.crc_type) = (VERSION, flags, crc_type);
    // The heads of the two arrays, the version and the CRC type take a byte each.
    if reader.position() != 4 + head_size(flags) {
        let (before, head) = reader.since(0).split_at(start);
        encoding::check_items(before, BlockRef::Bundle, bundle);
        encoding::check_items(head, BlockRef::Primary, bundle);
    }
    for field in [Field::Destination, Field::Source, Field::ReportTo] {
        items.expect(reader)?;
        let at = reader.position();
        if !read_eid(reader, 0, field, bundle, schemes)? {
            encoding::check_eid(reader.since(at), BlockRef::Primary, bundle);
        }
    }
    items.expect(reader)?;
    let (after_eids, mut least_size) = (reader.position(), 0);
    let mut has_undecoded = !bundle.eids.iter().all(|found| found.decoded.is_evidence());
    let mut timestamp = *reader;
    if let Ok(read) = number_pair(&mut timestamp) {
        (bundle.primary.created, bundle.primary.sequence) = read;
        *reader = timestamp;
        least_size = 1 + head_size(read.0) + head_size(read.1);
    } else {
        reader.skip()?;
        bundle.note(Nonconformance::MalformedTimestamp, BlockRef::Primary);
        has_undecoded = true;
    }
    // The remaining items are told apart by their CBOR types, since some senders' flags misstate which are present.
    let (mut numbers, mut count, mut crc) = ([0; 3], 0, None);
    while items.next(reader)? {
        let mut ahead = *reader;
        if crc.is_some() {
            bundle.note(Nonconformance::PrimaryItemType, BlockRef::Primary);
        }
        match ahead.number_or_bytes()? {
            Head::Unsigned(number) if count < numbers.len() => {
                (numbers[count], count) = (number, count + 1);
                least_size += head_size(number);
            }
            Head::Bytes(Some(length)) => {
                has_undecoded |= length > MAX_CRC_SIZE;
                crc = Some(crc_value(&mut ahead, length, start)?);
                least_size += 1 + length as usize;
            }
            _ => {
                ahead = *reader;
                ahead.skip()?;
                bundle.note(Nonconformance::PrimaryItemType, BlockRef::Primary);
                has_undecoded = true;
            }
        }
        *reader = ahead;
    }
    if has_undecoded {
        std::hint::cold_path();
        search_block(reader.since(start), start as u64, 0, bundle, schemes);
    }
    let is_fragment = flags & flag::FRAGMENT != 0;
    if count != if is_fragment { 3 } else { 1 } {
        bundle.note(Nonconformance::PrimaryItemCount, BlockRef::Primary);
    }
    if blocks.left().is_some() {
        bundle.note(Nonconformance::DefiniteLengthBundle, BlockRef::Bundle);
    }
    if reader.position() - after_eids != least_size {
        encoding::check_items(reader.since(after_eids), BlockRef::Primary, bundle);
    }
    encoding::check_crc(crc_type, crc.as_ref().map(Range::len), BlockRef::Primary, bundle);
    let primary = &mut bundle.primary;
    primary.lifetime = numbers[0];
    primary.fragment = (is_fragment && count == 3).then_some((numbers[1], numbers[2]));
    primary.crc = Crc::new(crc_type).verify(reader.since(start), crc);
    primary.range = start as u64..reader.position() as u64;
    primary.digest = Primary::digest_of(reader.since(start));
    bundle.has_primary = true;
    Ok(blocks)
}

/// An array of exactly two numbers, such as a creation timestamp.
#[inline(always)]
pub fn number_pair(reader: &mut Reader<'_>) -> Result<(u64, u64)> {
    let mut items = reader.array()?;
    let pair = (items.uint(reader)?, items.uint(reader)?);
    require(!items.next(reader)?).map(|()| pair)
}

/// Reads an EID into the bundle. `base` is the offset in the bundle at which the reader began.
#[inline(always)]
pub fn eid(
    reader: &mut Reader<'_>,
    base: u64,
    field: Field,
    bundle: &mut Bundle,
    schemes: &Schemes,
) -> Result<()> {
    read_eid(reader, base, field, bundle, schemes).map(drop)
}

/// Says whether it is an `ipn` EID in its shortest form.
#[inline(always)]
fn read_eid(
    reader: &mut Reader<'_>,
    base: u64,
    field: Field,
    bundle: &mut Bundle,
    schemes: &Schemes,
) -> Result<bool> {
    let offset = |reader: &Reader<'_>| base.saturating_add(reader.position() as u64);
    let start = offset(reader);
    // `from_cbor` would do this too, but here the numbers stay in registers.
    if let Some((numbers, encoding)) = Numbers::from_ipn_cbor(reader) {
        bundle.push_eid(field, Decoded::well_formed(Eid::Ipn(numbers), encoding), start..offset(reader));
        Ok(true)
    } else {
        let decoded = reader.out_of_line(|reader| Decoded::from_cbor(reader, schemes))?;
        bundle.push_eid(field, decoded, start..offset(reader));
        Ok(false)
    }
}

fn crc_type(number: u64) -> u8 {
    number.min(u8::MAX.into()) as u8
}

/// Passes over a CRC's value, and gives where it lies, counted from `start`.
#[inline(always)]
fn crc_value(reader: &mut Reader<'_>, length: u64, start: usize) -> Result<Range<usize>> {
    let at = reader.position() - start;
    reader.take(length).map(|value| at..at + value.len())
}

/// Reads a canonical block up to its data. Gives its remaining items, and the data's length unless indefinite.
#[inline(always)]
pub fn block_header(reader: &mut Reader<'_>) -> Result<(Block, Items, Option<u64>)> {
    let mut items = reader.array()?;
    let [kind, number, flags, crc] = items.uints(reader)?;
    let block = Block { kind, number, flags, crc_type: crc_type(crc), ..Block::default() };
    items.expect(reader)?;
    Ok((block, items, reader.bytes_length()?))
}

/// Reads what follows a block's data, and gives where the CRC's value lies, counted from `start`.
#[inline(always)]
pub fn trailer(reader: &mut Reader<'_>, mut items: Items, start: usize) -> Result<Option<Range<usize>>> {
    let mut crc = None;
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
pub fn trailer_size(block: &Block, items: Items) -> u64 {
    let crc = if (1..=2).contains(&block.crc_type) { 1 + 2 * u64::from(block.crc_type) } else { 0 };
    crc + u64::from(items.left().is_none())
}
