//! The fast path: a BPv7 bundle that is all at hand, read in one pass with no state kept and nothing copied.
//!
//! It parses with the same functions as `streaming/`, and a fuzz target checks that the two agree.

use std::ops::Range;

use super::context::Context;
use crate::base::wire::{Error, Reader, Result, require};
use crate::bundle::block::{Block, BlockRef, PAYLOAD_BLOCK, v7_type};
use crate::bundle::conformance::{encoding, structure};
use crate::bundle::crc::Crc;
use crate::bundle::model::Bundle;
use crate::bundle::tunnel::may_be_tunnel;
use crate::bundle::{extension, v7};
use crate::eid::has_local_node;

/// Reads into an empty bundle, and gives the bytes after it. After a failure, the bundle must be emptied again.
///
/// It fails on whatever could cause a loss or needs the payload read: a cut, a limit, a malformed or encrypted block,
/// an administrative record, a first fragment, an encapsulated bundle, or a LocalNode ID that only a search finds.
#[inline(never)]
pub fn read<'a>(bytes: &'a [u8], bundle: &mut Bundle, cx: &Context<'_>) -> Result<&'a [u8]> {
    let reader = &mut Reader::new(bytes);
    let mut blocks = v7::primary(reader, bundle, cx.schemes)?;
    require(!bundle.is_admin_record() && !matches!(bundle.primary.fragment, Some((0, _))))?;
    let payload = loop {
        blocks.expect(reader)?;
        let start = reader.position();
        let (header, items, length) = v7::block_header(reader)?;
        require(header.kind != v7_type::BCB)?;
        let index = bundle.blocks.len();
        encoding::check_header(reader.since(start), &header, length, BlockRef::canonical(index), bundle);
        let (data_at, data) = (reader.position() as u64, reader.take(length.ok_or(Error::Invalid)?)?);
        let crc = v7::trailer(reader, items, start)?;
        let (trailer, crc_size) = (reader.since(data_at as usize + data.len()), crc.as_ref().map(Range::len));
        require(!has_local_node(trailer, cx.schemes))?;
        encoding::check_trailer(trailer, header.crc_type, crc_size, BlockRef::canonical(index), bundle);
        let is_payload = header.kind == PAYLOAD_BLOCK;
        let unknown = !is_payload && !extension::read(header.kind, data, data_at, bundle, cx.schemes)?;
        let crc = Crc::new(header.crc_type).verify(reader.since(start), crc);
        let (range, data_end) = (start as u64..reader.position() as u64, data_at + data.len() as u64);
        bundle.blocks.push(Block { crc, unknown, range, data: data_at..data_end, ..header });
        if is_payload {
            break data;
        }
        encoding::check_data(data, index, bundle);
    };
    require(!blocks.next(reader)? && bundle.searched.is_empty())?;
    require(!may_be_tunnel(payload, cx.schemes) && !has_local_node(payload, cx.schemes))?;
    let size = reader.position();
    require(size - payload.len() <= cx.limits.headers && cx.keep.is_none_or(|keep| size <= keep))?;
    if cx.keep.is_some() {
        bundle.raw.append(0, reader.since(0));
    }
    structure::check(bundle, false);
    (bundle.complete, bundle.size) = (true, size as u64);
    Ok(reader.rest())
}
