//! The data of extension blocks. BPv7's are those of RFC 9171 §4.4, BPSec (RFC 9172) and CCSDS 734.6-O-1.

use super::block::v7_type::{
    BCB, BIB, BUNDLE_AGE, CREB_BPLIB, CREB_ION, CTEB_BPLIB, CTEB_ION, HOP_COUNT, PREVIOUS_NODE,
};
use super::field::Field;
use super::model::Bundle;
use super::undecoded::{search_block, whole_eid};
use super::{v6, v7};
use crate::base::wire::cbor::{Head, decode};
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::Schemes;

/// Whether this BPv7 block type is decoded.
pub fn is_known(kind: u64) -> bool {
    matches!(
        kind,
        PREVIOUS_NODE | BUNDLE_AGE | HOP_COUNT | BIB | BCB | CTEB_ION | CREB_ION | CTEB_BPLIB | CREB_BPLIB
    )
}

/// The numbers of the blocks that a BIB or BCB protects. They are decoded one at a time, so that those before a
/// malformed one still count.
pub fn security_targets(data: &[u8]) -> impl Iterator<Item = u64> {
    let mut reader = Reader::new(data);
    let mut items = reader.array().unwrap_or_default();
    std::iter::from_fn(move || items.expect(&mut reader).and_then(|()| decode(reader.item()?)).ok())
}

/// Reads and searches a block's data, which lies at `base` in the bundle. Says whether it has a structure that its type
/// is known to have, and fails if an EID in it may have gone unread.
#[inline(always)]
pub fn read(kind: u64, data: &[u8], base: u64, bundle: &mut Bundle, schemes: &Schemes) -> Result<bool> {
    let first = bundle.eids.len();
    let is_known = if bundle.is_v6() {
        Ok(v6::extension(kind, data, base, bundle))
    } else {
        read_v7(kind, data, base, bundle, schemes)
    };
    if is_known == Ok(false)
        && let Some(decoded) = whole_eid(data, schemes)
    {
        bundle.push_eid(Field::Block, decoded, base..base.saturating_add(data.len() as u64));
    }
    search_block(data, base, first, bundle, schemes);
    is_known
}

#[inline(always)]
fn read_v7(kind: u64, data: &[u8], base: u64, bundle: &mut Bundle, schemes: &Schemes) -> Result<bool> {
    let reader = &mut Reader::new(data);
    match kind {
        PREVIOUS_NODE => {
            v7::eid(reader, base, Field::PreviousNode, bundle, schemes)?;
            // More bytes could be a second EID, for a receiver that takes the last.
            require(reader.is_empty()).map(|()| true)
        }
        BUNDLE_AGE => {
            bundle.age = reader.uint().ok();
            Ok(bundle.age.is_some())
        }
        HOP_COUNT => {
            bundle.hop_count = v7::number_pair(reader).ok();
            Ok(bundle.hop_count.is_some())
        }
        BIB | BCB => {
            // The targets, the context ID and the context flags come before the security source.
            (0..3).try_for_each(|_| reader.skip())?;
            v7::eid(reader, base, Field::SecuritySource, bundle, schemes).map(|()| true)
        }
        CTEB_ION | CTEB_BPLIB | CREB_ION | CREB_BPLIB => {
            // Other stacks use these types for other things, so data with another structure is unknown, not malformed.
            let before = bundle.eids.len();
            if ccsds(kind, reader, base, bundle, schemes).is_ok() {
                return Ok(true);
            }
            bundle.drop_doubtful_eids(before);
            Ok(bundle.eids.len() > before)
        }
        _ => Ok(false),
    }
}

/// A CTEB is two numbers and a custodian. A CREB is three numbers and two EIDs, whose last items may be left out.
fn ccsds(kind: u64, reader: &mut Reader<'_>, at: u64, bundle: &mut Bundle, schemes: &Schemes) -> Result<()> {
    let (numbers, fields): (_, &[_]) = match kind {
        CTEB_ION | CTEB_BPLIB => (2, &[Field::Custodian]),
        _ => (3, &[Field::Block, Field::Block]),
    };
    let (mut items, mut seen, mut fields) = (reader.array()?, 0, fields.iter());
    while items.next(reader)? {
        match reader.upcoming()? {
            Head::Unsigned(_) if seen < numbers => (seen, _) = (seen + 1, reader.uint()?),
            Head::Array(_) => v7::eid(reader, at, *fields.next().ok_or(Error::Invalid)?, bundle, schemes)?,
            _ => return Err(Error::Invalid),
        }
    }
    require(seen == numbers || (seen > 0 && fields.len() == 2))
}
