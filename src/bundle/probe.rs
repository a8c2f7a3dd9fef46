//! Says whether a bundle starts at some bytes. A search may probe every few bytes, so a probe's work is bounded.

use super::block::PAYLOAD_BLOCK;
use super::v6::{self, MAX_PROBED_BLOCKS, Reach};
use super::v6_probe;
use super::v7::{self, PrimaryStart};
use crate::base::wire::cbor::{INDEFINITE_ARRAY, Items};
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::{Decoded, Schemes};

/// No bundle is shorter: BPv6's primary block and an empty payload block.
pub const MIN_BUNDLE_SIZE: u64 = 18;
/// No real EID has more CBOR heads than this.
const MAX_PROBED_HEADS: usize = 16;
/// A longer EID is passed over, so that work stays bounded. Only a `dtn` one can really be so long.
const MAX_DECODED_EID: usize = 64;

/// Succeeds if `bytes` certainly begin with a bundle, and gives its length if they show it.
pub fn probe(bytes: &[u8], schemes: &Schemes) -> Result<Option<u64>> {
    probe_to(Reach::End, bytes, schemes)
}

pub(super) fn probe_to(reach: Reach, bytes: &[u8], schemes: &Schemes) -> Result<Option<u64>> {
    match bytes {
        [v6::VERSION, ..] => v6_probe::probe(bytes, reach),
        _ => probe_v7(bytes, schemes).map(|(_, length)| length),
    }
}

/// A quick test for each place that a scan offers. If it is true, every probe of these bytes would fail.
#[inline]
pub fn is_ruled_out(bytes: &[u8]) -> bool {
    bytes.first() == Some(&v6::VERSION) && v6_probe::is_ruled_out(bytes)
}

/// Whether bytes that are too few or too damaged for [`probe`] still show the start of a bundle.
pub fn looks_like_bundle_start(bytes: &[u8]) -> bool {
    looks_like_v7_start(bytes) || v6_probe::looks_like_start(bytes)
}

/// What shows a bundle to start among bytes that may be anything.
#[derive(Clone, Copy)]
pub(super) enum Evidence {
    /// Its blocks lead to its end, after so many bytes.
    Whole(usize),
    /// Its primary block, of so many bytes, is valid.
    PrimaryBlock(usize),
    /// Its primary block opens as it should, but is cut or damaged.
    Opening,
}

/// For bytes that may be anything. `at_end` says that no more will follow them.
pub(super) fn probe_unframed(bytes: &[u8], at_end: bool, schemes: &Schemes) -> Result<Evidence> {
    let probed = match bytes {
        [v6::VERSION, ..] => v6_probe::probe_unframed(bytes).map(|primary| (primary, None)),
        _ => probe_v7(bytes, schemes),
    };
    match probed {
        Ok((_, Some(length))) if length <= bytes.len() as u64 => Ok(Evidence::Whole(length as usize)),
        Ok((primary, _)) => Ok(Evidence::PrimaryBlock(primary)),
        Err(Error::Short) if !at_end => Err(Error::Short),
        Err(_) => require(looks_like_v7_start(bytes)).map(|()| Evidence::Opening),
    }
}

/// Gives where the primary block ends, and the bundle's length if the bytes show it.
fn probe_v7(bytes: &[u8], schemes: &Schemes) -> Result<(usize, Option<u64>)> {
    let mut reader = Reader::new(bytes);
    let PrimaryStart { blocks, mut items, .. } = v7::primary_start(&mut reader, true)?;
    let mut evidence = false;
    for _ in 0..3 {
        items.expect(&mut reader)?;
        let mut after = reader;
        after.skip_within(MAX_PROBED_HEADS)?;
        if after.position() - reader.position() > MAX_DECODED_EID {
            evidence |= matches!(reader.rest(), [0x82, 1, 0x78..=0x7b, ..]);
            reader = after;
            continue;
        }
        let is_pair = { reader }.array().is_ok_and(|pair| pair.left() == Some(2));
        let decoded = Decoded::from_cbor(&mut reader, schemes)?;
        evidence |= decoded.is_evidence() || (is_pair && decoded.flaw.is_none());
    }
    require(evidence && items.next(&mut reader)?)?;
    v7::number_pair(&mut reader)?;
    items.uint(&mut reader)?;
    // A fragment's two numbers and the CRC may follow.
    for _ in 0..3 {
        if items.next(&mut reader)? {
            reader.skip_within(MAX_PROBED_HEADS)?;
        }
    }
    require(!items.next(&mut reader)?)?;
    Ok((reader.position(), v7_length(reader, blocks).ok().flatten()))
}

/// Whether a primary block opens as it should, as far as the start of its first EID.
fn looks_like_v7_start(bytes: &[u8]) -> bool {
    let [INDEFINITE_ARRAY, 0x88..=0x8b, v7::VERSION, rest @ ..] = bytes else { return false };
    let mut reader = Reader::new(rest);
    // The flags and the CRC type come next, and then a `dtn` EID's text or a numeric EID's array.
    reader.uint().is_ok()
        && matches!(reader.rest(), [0..=2, 0x82, 1, 0x60..0x80, ..] | [0..=2, 0x82, 2 | 3, 0x82..=0x84, ..])
}

/// Follows the blocks to the bundle's end. If the payload is cut, it is taken to be the last block.
fn v7_length(mut reader: Reader<'_>, mut blocks: Items) -> Result<Option<u64>> {
    let mut count = 0;
    while blocks.next(&mut reader)? {
        count += 1;
        require(count <= MAX_PROBED_BLOCKS)?;
        let (block, items, Some(length)) = v7::block_header(&mut reader)? else { return Ok(None) };
        let rest =
            length.saturating_add(v7::trailer_size(&block, items) + u64::from(blocks.left().is_none()));
        if block.kind == PAYLOAD_BLOCK && rest > reader.rest().len() as u64 {
            return Ok(rest.checked_add(reader.position() as u64));
        }
        reader.take(length)?;
        reader.take(v7::trailer_size(&block, items))?;
    }
    Ok(Some(reader.position() as u64))
}
