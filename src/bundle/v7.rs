//! BPv7's primary block, and the headers and trailers of its canonical blocks (RFC 9171 §4.3).
//!
//! ```text
//! bundle    = [primary, canonical...]
//! primary   = [version, flags, CRC type, destination, source, report-to, [time, sequence], lifetime,
//!              ?fragment offset, ?total length, ?CRC]
//! canonical = [type, number, flags, CRC type, data, ?CRC]
//! ```

use std::ops::Range;

use super::block::{Block, PAYLOAD_BLOCK, flag, v7_type};
use super::crc::Crc;
use super::field::Field;
use super::model::{Bundle, Nonconformance};
use super::undecoded::search_block;
use crate::base::wire::cbor::{Head, Items};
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
    for field in [Field::Destination, Field::Source, Field::ReportTo] {
        items.expect(reader)?;
        eid(reader, 0, field, bundle, schemes)?;
    }
    items.expect(reader)?;
    let mut has_undecoded = !bundle.eids.iter().all(|found| found.decoded.is_evidence());
    let mut timestamp = *reader;
    if let Ok(read) = number_pair(&mut timestamp) {
        (bundle.primary.created, bundle.primary.sequence) = read;
        *reader = timestamp;
    } else {
        reader.skip()?;
        bundle.note(Nonconformance::MalformedTimestamp);
        has_undecoded = true;
    }
    // The remaining items are told apart by their CBOR types, since some senders' flags misstate which are present.
    let (mut numbers, mut count, mut crc) = ([0; 3], 0, None);
    while items.next(reader)? {
        let mut ahead = *reader;
        match ahead.number_or_bytes()? {
            Head::Unsigned(number) if count < numbers.len() => (numbers[count], count) = (number, count + 1),
            Head::Bytes(Some(length)) => {
                has_undecoded |= length > MAX_CRC_SIZE;
                crc = Some(crc_value(&mut ahead, length, start)?);
            }
            _ => {
                ahead = *reader;
                ahead.skip()?;
                bundle.note(Nonconformance::PrimaryItemType);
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
        bundle.note(Nonconformance::PrimaryItemCount);
    }
    if blocks.left().is_some() {
        bundle.note(Nonconformance::DefiniteLengthBundle);
    }
    check_crc_type(bundle, crc_type, crc.is_some());
    let primary = &mut bundle.primary;
    primary.lifetime = numbers[0];
    primary.fragment = (is_fragment && count == 3).then_some((numbers[1], numbers[2]));
    primary.crc = Crc::new(crc_type).verify(reader.since(start), crc);
    primary.range = start as u64..reader.position() as u64;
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
    let offset = |reader: &Reader<'_>| base.saturating_add(reader.position() as u64);
    let start = offset(reader);
    // `from_cbor` would do this too, but here the numbers stay in registers.
    if let Some((numbers, encoding)) = Numbers::from_ipn_cbor(reader) {
        bundle.push_eid(field, Decoded::well_formed(Eid::Ipn(numbers), encoding), start..offset(reader));
    } else {
        let decoded = reader.out_of_line(|reader| Decoded::from_cbor(reader, schemes))?;
        bundle.push_eid(field, decoded, start..offset(reader));
    }
    Ok(())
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

#[inline]
pub fn check_crc_type(bundle: &mut Bundle, crc_type: u8, has_value: bool) {
    if crc_type > 2 {
        bundle.note(Nonconformance::UnknownCrcType);
    } else if crc_type == 0 && has_value {
        bundle.note(Nonconformance::CrcWithoutType);
    }
}

/// Bit n of `used` stands for block number n, and higher numbers are not tracked. The primary block is number 0.
#[inline]
pub fn check_block_number(block: &Block, used: &mut u128, bundle: &mut Bundle) {
    let bit = if block.number < u64::from(u128::BITS) { 1 << block.number } else { 0 };
    if block.number == 0 || *used & bit != 0 {
        bundle.note(Nonconformance::RepeatedBlockNumber);
    } else if (block.kind == PAYLOAD_BLOCK) != (block.number == 1) {
        bundle.note(Nonconformance::PayloadBlockNumber);
    }
    *used |= bit;
}

/// A primary block needs a CRC unless a BIB protects it (RFC 9171 §4.3.1). Any BIB is taken to do so.
pub fn check_primary_integrity(bundle: &mut Bundle) {
    if bundle.primary.crc_type == 0 && bundle.blocks.iter().all(|block| block.kind != v7_type::BIB) {
        bundle.note(Nonconformance::NoPrimaryCrc);
    }
}
