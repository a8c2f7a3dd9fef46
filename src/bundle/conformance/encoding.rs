//! Checks how a block is encoded.
//!
//! A long form or a tag makes an item longer than its value needs. So the usual block is cleared by its size alone, and
//! only one of another size is read again.

use crate::base::wire::Reader;
use crate::base::wire::cbor::{Head, UNSIGNED, head_size};
use crate::bundle::block::v7_type::{BCB, BIB, BUNDLE_AGE, HOP_COUNT, PREVIOUS_NODE};
use crate::bundle::block::{Block, BlockRef};
use crate::bundle::model::Bundle;
use crate::bundle::nonconformance::Nonconformance;
use crate::eid::Numbers;

const DTN_SCHEME: u64 = 1;
const DTN_NONE: [u8; 3] = [0x82, DTN_SCHEME as u8, 0];
const HOP_LIMITS: std::ops::RangeInclusive<u64> = 1..=255;

/// Checks each head in some CBOR, which may end with the head of a string. Says whether any is a tag.
fn check_forms(bytes: &[u8], at: BlockRef, bundle: &mut Bundle) -> bool {
    let (mut reader, mut is_tagged) = (Reader::new(bytes), false);
    loop {
        let start = reader.position();
        let Ok(head) = reader.head() else { return is_tagged };
        if head.argument().is_some_and(|argument| reader.position() - start > head_size(argument)) {
            bundle.note(Nonconformance::LongForm, at);
        }
        match head {
            Head::Bytes(Some(length)) | Head::Text(Some(length)) if reader.take(length).is_err() => {
                return is_tagged;
            }
            Head::Tag(_) => is_tagged = true,
            _ => {}
        }
    }
}

/// Checks items whose types RFC 9171 gives, none of which has a tag.
#[inline(never)]
pub fn check_items(bytes: &[u8], at: BlockRef, bundle: &mut Bundle) {
    if check_forms(bytes, at, bundle) {
        bundle.note(Nonconformance::Tagged, at);
    }
}

/// Checks an EID that [`Numbers::from_ipn_cbor`] did not take. A wrong shape is left to the rule `malformed-eid`.
#[inline]
pub fn check_eid(bytes: &[u8], at: BlockRef, bundle: &mut Bundle) {
    if bytes != DTN_NONE {
        check_items(bytes, at, bundle);
        check_dtn_syntax(bytes, at, bundle);
    }
}

#[inline(never)]
fn check_dtn_syntax(eid: &[u8], at: BlockRef, bundle: &mut Bundle) -> Option<()> {
    let mut reader = Reader::new(eid);
    reader.array().ok()?.uint(&mut reader).ok().filter(|scheme| *scheme == DTN_SCHEME)?;
    let Head::Text(length) = reader.untagged().ok()? else { return None };
    match &*reader.content(length).ok()? {
        b"none" => bundle.note(Nonconformance::NoneAsText, at),
        ssp if !is_dtn_hier_part(ssp) => bundle.note(Nonconformance::DtnSyntax, at),
        _ => {}
    }
    Some(())
}

/// `"//" reg-name "/" *VCHAR`, with the `reg-name` of RFC 3986 §3.2.2.
fn is_dtn_hier_part(ssp: &[u8]) -> bool {
    let Some(mut rest) = ssp.strip_prefix(b"//") else { return false };
    loop {
        rest = match rest {
            [b'/', demux @ ..] => return demux.iter().all(u8::is_ascii_graphic),
            [b'%', high, low, rest @ ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => rest,
            [byte, rest @ ..] if byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=".contains(byte) => rest,
            _ => return false,
        };
    }
}

/// Checks a canonical block's bytes before its data, whose `length` is `None` if it is indefinite.
#[inline(always)]
pub fn check_header(bytes: &[u8], block: &Block, length: Option<u64>, at: BlockRef, bundle: &mut Bundle) {
    // The array's head, the number, the flags and the CRC type take a byte each in nearly every block.
    if length.is_none_or(|length| bytes.len() != 4 + head_size(block.kind) + head_size(length)) {
        check_items(bytes, at, bundle);
        if length.is_none() {
            bundle.note(Nonconformance::IndefiniteLengthData, at);
        }
    }
}

/// Checks a canonical block's bytes after its data. `crc` is the length of the last byte string in them.
#[inline(always)]
pub fn check_trailer(bytes: &[u8], crc_type: u8, crc: Option<usize>, at: BlockRef, bundle: &mut Bundle) {
    if !matches!((crc_type, crc, bytes.len()), (0, None, 0) | (1, Some(2), 3) | (2, Some(4), 5)) {
        check_unusual_trailer(bytes, crc_type, crc, at, bundle);
    }
}

#[cold]
fn check_unusual_trailer(bytes: &[u8], crc_type: u8, crc: Option<usize>, at: BlockRef, bundle: &mut Bundle) {
    check_items(bytes, at, bundle);
    check_crc(crc_type, crc, at, bundle);
    let mut reader = Reader::new(bytes);
    if std::iter::from_fn(|| reader.skip().ok()).count() > usize::from(crc_type > 0 || crc.is_some()) {
        bundle.note(Nonconformance::BlockItemCount, at);
    }
}

/// `crc` is the length of the CRC's value, if there is one.
#[inline(always)]
pub fn check_crc(crc_type: u8, crc: Option<usize>, at: BlockRef, bundle: &mut Bundle) {
    match (crc_type, crc) {
        (0, None) | (1, Some(2)) | (2, Some(4)) => {}
        (0, Some(_)) => bundle.note(Nonconformance::CrcWithoutType, at),
        (1 | 2, _) => bundle.note(Nonconformance::MalformedCrc, at),
        (3.., _) => bundle.note(Nonconformance::UnknownCrcType, at),
    }
}

/// Checks the whole, unencrypted data of the BPv7 block at `index`, just after it was read into the bundle.
#[inline(always)]
pub fn check_data(data: &[u8], index: usize, bundle: &mut Bundle) {
    let (at, mut reader) = (BlockRef::canonical(index), Reader::new(data));
    let (is_usual, malformed) = match bundle.blocks[index].kind {
        PREVIOUS_NODE => {
            let is_node = Numbers::from_ipn_cbor(&mut reader).is_some_and(|(numbers, _)| numbers.fqnn() != 0);
            (is_node && reader.is_empty(), Nonconformance::MalformedPreviousNode)
        }
        BUNDLE_AGE => {
            (reader.shortest(UNSIGNED).is_some() && reader.is_empty(), Nonconformance::MalformedAge)
        }
        HOP_COUNT => {
            if bundle.hop_count.is_some_and(|(limit, _)| !HOP_LIMITS.contains(&limit)) {
                bundle.note(Nonconformance::HopLimit, at);
            }
            let size = bundle.hop_count.map(|(limit, count)| 1 + head_size(limit) + head_size(count));
            (size == Some(data.len()), Nonconformance::MalformedHopCount)
        }
        BIB | BCB => return check_security_block(data, index, bundle),
        _ => return,
    };
    if !is_usual {
        check_unusual_data(data, index, malformed, bundle);
    }
}

/// For a block whose data is one item.
#[inline(never)]
fn check_unusual_data(data: &[u8], index: usize, malformed: Nonconformance, bundle: &mut Bundle) {
    let (at, block) = (BlockRef::canonical(index), &bundle.blocks[index]);
    if block.unknown || Reader::new(data).item() != Ok(data) {
        return bundle.note(malformed, at);
    }
    if block.kind != PREVIOUS_NODE {
        return check_items(data, at, bundle);
    }
    if bundle
        .eids
        .iter()
        .rfind(|found| found.range.start == block.data.start)
        .is_some_and(|it| it.decoded.eid.is_null())
    {
        bundle.note(Nonconformance::NullPreviousNode, at);
    }
    check_eid(data, at, bundle);
}

/// `[+ target], context ID, flags, source, ?parameters, results` (RFC 9172 §3.6). A parameter may have a tag.
#[inline(never)]
fn check_security_block(data: &[u8], index: usize, bundle: &mut Bundle) {
    const HAS_PARAMETERS: u64 = 1;
    let (at, reader) = (BlockRef::canonical(index), &mut Reader::new(data));
    let mut read = || {
        let (mut targets, mut has_primary) = (reader.array().ok()?, false);
        while targets.next(reader).ok()? {
            has_primary |= reader.uint().ok()? == 0;
        }
        bundle.blocks[index].omits_primary = !has_primary;
        matches!(reader.untagged().ok()?, Head::Unsigned(_) | Head::Negative(_)).then_some(())?;
        let flags = reader.uint().ok()?;
        check_dtn_syntax(reader.item().ok()?, at, bundle);
        for _ in 0..=flags & HAS_PARAMETERS {
            reader.array().and_then(|mut items| items.finish(reader)).ok()?;
        }
        reader.is_empty().then_some(())
    };
    match read() {
        Some(()) => _ = check_forms(data, at, bundle),
        None => bundle.note(Nonconformance::MalformedSecurityBlock, at),
    }
}
