//! The fast path: a whole, conforming BPv7 bundle with the usual blocks and an ordinary payload, in one pass.
//!
//! Anything else is left to the general decoder, and a property test holds the two to the same result.

#![expect(clippy::inline_always, reason = "measured: the reader then stays in registers")]

use std::iter::once_with;

use super::crc;
use super::decoder::Context;
use super::extension::{self, BUNDLE_AGE, HOP_COUNT, PREVIOUS_NODE};
use super::{
    Block, Bundle, CrcStatus, EidField, Field, Nonconformance, PAYLOAD_BLOCK, Primary, flag, payload, v7,
};
use crate::base::wire::Reader;
use crate::base::wire::cbor::{ARRAY, BYTES, UNSIGNED};
use crate::eid::{Decoded, Eid, Encoding, Numbers};

const OPEN: u8 = 0x9f;
const DTN_NONE: [u8; 3] = [0x82, 1, 0];
pub const BREAK: u8 = 0xff;

/// Reads into an empty bundle, and gives its size. On `None`, the bundle must be emptied again.
#[inline]
pub fn read(bytes: &[u8], bundle: &mut Bundle, cx: &Context<'_>) -> Option<usize> {
    let reader = &mut Reader::new(bytes);
    (reader.u8().ok()? == OPEN).then_some(())?;
    primary(reader, bundle, cx)?;
    // Bit n is set once a block is numbered n.
    let mut numbers = 1_u64;
    let payload = loop {
        let (block, data) = canonical(reader)?;
        let (kind, bit) = (block.kind, 1_u64.checked_shl(block.number.try_into().ok()?)?);
        (numbers & bit == 0 && (kind == PAYLOAD_BLOCK) == (block.number == 1)).then_some(())?;
        numbers |= bit;
        let (base, content) = (block.data.start, &mut Reader::new(data));
        bundle.blocks.extend(once_with(|| block));
        match kind {
            PAYLOAD_BLOCK => break data,
            PREVIOUS_NODE => {
                eid(content, base, Field::PreviousNode, bundle, cx).filter(|()| content.is_empty())?;
            }
            BUNDLE_AGE => bundle.age = Some(content.plain(UNSIGNED)?),
            HOP_COUNT => bundle.hop_count = Some(pair(content)?),
            _ if extension::is_read(kind) => return None,
            _ => {}
        }
    };
    (reader.u8().ok()? == BREAK && !payload::may_be_tunnel(payload)).then_some(())?;
    let size = reader.position();
    (size - payload.len() <= cx.limits.headers && cx.keep.is_none_or(|keep| size <= keep)).then_some(())?;
    if cx.keep.is_some() {
        bundle.raw.append(0, reader.since(0));
    }
    if bundle.primary.crc_type == 0 {
        bundle.note(Nonconformance::NoPrimaryCrc);
    }
    (bundle.version, bundle.has_primary, bundle.complete, bundle.size) = (7, true, true, size as u64);
    Some(size)
}

#[inline(always)]
fn primary(reader: &mut Reader<'_>, bundle: &mut Bundle, cx: &Context<'_>) -> Option<()> {
    let start = reader.position();
    let [count @ (0x88 | 0x89), 7] = *reader.take(2).ok()? else { return None };
    let (flags, crc_type) = (reader.plain(UNSIGNED)?, reader.u8().ok()?);
    (flags & (flag::FRAGMENT | flag::ADMIN_RECORD) == 0 && (count == 0x89) == (crc_type > 0)).then_some(())?;
    for field in [Field::Destination, Field::Source, Field::ReportTo] {
        eid(reader, 0, field, bundle, cx)?;
    }
    let ((created, sequence), lifetime) = (pair(reader)?, reader.plain(UNSIGNED)?);
    let crc = checked(reader, crc_type, start)?;
    let range = start as u64..reader.position() as u64;
    bundle.primary = Primary { flags, crc_type, crc, created, sequence, lifetime, fragment: None, range };
    Some(())
}

#[inline(always)]
fn canonical<'a>(reader: &mut Reader<'a>) -> Option<(Block, &'a [u8])> {
    let (start, count) = (reader.position(), reader.u8().ok()?);
    let (kind, number, flags) = (reader.plain(UNSIGNED)?, reader.plain(UNSIGNED)?, reader.plain(UNSIGNED)?);
    let (crc_type, length) = (reader.u8().ok()?, reader.plain(BYTES)?);
    (count == 0x85 + u8::from(crc_type > 0)).then_some(())?;
    let (at, content) = (reader.position() as u64, reader.take(length).ok()?);
    let crc = checked(reader, crc_type, start)?;
    let (range, data) = (start as u64..reader.position() as u64, at..at + length);
    let unknown = kind != PAYLOAD_BLOCK && !extension::is_read(kind);
    Some((Block { kind, number, flags, crc_type, crc, encrypted: false, unknown, range, data }, content))
}

#[inline(always)]
fn eid(
    reader: &mut Reader<'_>,
    base: u64,
    field: Field,
    bundle: &mut Bundle,
    cx: &Context<'_>,
) -> Option<()> {
    let start = base + reader.position() as u64;
    let mut ahead = *reader;
    if let Some((numbers, encoding)) = Numbers::from_usual_cbor(&mut ahead) {
        *reader = ahead;
        let range = start..base + reader.position() as u64;
        // Unlike a push, this builds the value in its place.
        bundle.eids.extend(once_with(|| EidField {
            field,
            decoded: Decoded::sound(Eid::Ipn(numbers), encoding),
            range,
        }));
    } else if reader.rest().starts_with(&DTN_NONE) {
        reader.take(3).ok()?;
        let null = || Decoded::sound(Eid::DtnNone, Encoding::Cbor);
        bundle.eids.extend(once_with(|| EidField { field, decoded: null(), range: start..start + 3 }));
    } else {
        let mut ahead = *reader;
        v7::eid(&mut ahead, base, field, bundle, cx.schemes).ok()?;
        *reader = ahead;
    }
    Some(())
}

#[inline(always)]
pub fn pair(reader: &mut Reader<'_>) -> Option<(u64, u64)> {
    (reader.plain(ARRAY)? == 2).then_some(())?;
    Some((reader.plain(UNSIGNED)?, reader.plain(UNSIGNED)?))
}

/// The head of the byte string that holds a CRC of type 1 or 2.
#[inline]
pub fn crc_head(crc_type: u8) -> u8 {
    0x40 + 2 * crc_type
}

/// Reads the CRC that ends the block which began at `start`.
#[inline(always)]
fn checked(reader: &mut Reader<'_>, crc_type: u8, start: usize) -> Option<CrcStatus> {
    if crc_type == 0 {
        return Some(CrcStatus::Absent);
    }
    (crc_type <= 2 && reader.u8().ok()? == crc_head(crc_type)).then_some(())?;
    let before = reader.since(start);
    Some(crc::of_whole_block(before, reader.take(2 * u64::from(crc_type)).ok()?))
}
