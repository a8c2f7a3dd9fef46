//! The data of BPv7's extension blocks: RFC 9171 §4.4, BPSec (RFC 9172) and CCSDS 734.6-O-1.

use super::{Block, Bundle, Field, v7};
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result};
use crate::eid::Schemes;

pub const PREVIOUS_NODE: u64 = 6;
pub const BUNDLE_AGE: u64 = 7;
pub const HOP_COUNT: u64 = 10;
pub const BIB: u64 = 11;
pub const BCB: u64 = 12;
/// The custody and reporting blocks have no registered numbers, and ION and bplib chose different ones.
pub const CTEB_ION: u64 = 13;
pub const CREB_ION: u64 = 14;
pub const CTEB_BPLIB: u64 = 15;
pub const CREB_BPLIB: u64 = 16;

/// Whether a block's data is worth keeping to read.
#[inline]
pub fn is_read(kind: u64) -> bool {
    matches!(
        kind,
        PREVIOUS_NODE | BUNDLE_AGE | HOP_COUNT | BIB | BCB | CTEB_ION | CREB_ION | CTEB_BPLIB | CREB_BPLIB
    )
}

/// The numbers of the blocks that a BIB or BCB protects.
pub fn targets(data: &[u8], found: &mut impl FnMut(u64)) -> Result<()> {
    let mut reader = Reader::new(data);
    let mut items = reader.array()?;
    while items.next(&mut reader)? {
        found(reader.uint()?);
    }
    Ok(())
}

/// Says whether the block is of a shape that its type is known to have. Fails where an EID may lie unread.
#[inline]
pub fn read(block: &Block, data: &[u8], bundle: &mut Bundle, schemes: &Schemes) -> Result<bool> {
    let reader = &mut Reader::new(data);
    let eid = |reader: &mut Reader<'_>, field, bundle: &mut Bundle| {
        v7::eid(reader, block.data.start, field, bundle, schemes)
    };
    match block.kind {
        PREVIOUS_NODE => {
            eid(reader, Field::PreviousNode, bundle)?;
            // More bytes could be a second EID, for a receiver that takes the last.
            if reader.is_empty() { Ok(true) } else { Err(Error::Invalid) }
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
            // The targets, the context ID and its flags.
            (0..3).try_for_each(|_| reader.skip())?;
            eid(reader, Field::SecuritySource, bundle).map(|()| true)
        }
        // These numbers are not registered, and other stacks use them for other things.
        kind => {
            let (numbers, fields) = match kind {
                CTEB_ION | CTEB_BPLIB => (2, &[Field::Custodian][..]),
                CREB_ION | CREB_BPLIB => (3, &[Field::Block, Field::Block][..]),
                _ => return Ok(false),
            };
            let before = bundle.eids.len();
            let shaped =
                ccsds(reader, numbers, fields, &mut |reader, field| eid(reader, field, bundle)).is_ok();
            if !shaped {
                bundle.keep_evidence_from(before);
            }
            Ok(shaped || bundle.eids.len() > before)
        }
    }
}

/// An array of so many numbers and then EIDs, from whose end items may be left off.
fn ccsds(
    reader: &mut Reader<'_>,
    numbers: usize,
    fields: &[Field],
    eid: &mut dyn FnMut(&mut Reader<'_>, Field) -> Result<()>,
) -> Result<()> {
    let mut items = reader.array()?;
    let (mut seen, mut fields) = (0, fields.iter());
    while items.next(reader)? {
        match reader.upcoming()? {
            Head::Unsigned(_) if seen < numbers => (seen, _) = (seen + 1, reader.uint()?),
            Head::Array(_) => eid(reader, *fields.next().ok_or(Error::Invalid)?)?,
            _ => return Err(Error::Invalid),
        }
    }
    crate::base::wire::require(seen == numbers || (seen > 0 && fields.len() == 2))
}
