//! Reads one bundle of either version, block by block, from bytes that may stop or have a gap anywhere.
//!
//! Block data is passed over as it arrives. Only what may hold an EID is kept.

use super::block::{Block, PAYLOAD_BLOCK};
use super::context::{Context, Out};
use super::crc::{Crc, CrcStatus};
use super::model::Bundle;
use super::nonconformance::Nonconformance;
use super::payload::{InnerDecoder, PayloadReader};
use super::stash::Stash;
use super::{extension, v6, v7};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::cbor::{Head, Items};
use crate::base::wire::{Error, Reader, Result, split};

/// What comes next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    /// A block's header, or the end of the bundle.
    #[default]
    Header,
    /// A block's data, or one chunk of it.
    Data { left: u64 },
    /// The head of the next chunk, in block data of indefinite length.
    Chunk,
    /// Whatever follows a block's data, which is normally its CRC.
    Trailer,
    /// The bundle's last few bytes, after a gap took some of them.
    Tail { left: u64 },
}

/// Where the data of the current block goes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Target {
    #[default]
    Skip,
    Stash,
    Payload,
}

#[derive(Default)]
pub(super) struct BlockReader<D> {
    state: State,
    target: Target,
    /// Whether the current block's data is of indefinite length.
    is_chunked: bool,
    crc: Crc,
    payload: PayloadReader<D>,
    stash: Stash,
    /// How many blocks there were when the stash was last flushed.
    flushed: usize,
    header_size: usize,
    /// In BPv7, the bundle's remaining blocks, and the current block's remaining items.
    blocks: Items,
    items: Items,
    numbers: v7::BlockNumbers,
    /// In BPv6, the dictionary and its offset in the bundle.
    dictionary: Vec<u8>,
    dictionary_at: u64,
}

impl<D: InnerDecoder> BlockReader<D> {
    #[inline]
    pub fn footprint(&self) -> usize {
        self.stash.footprint() + self.dictionary.capacity() + self.payload.footprint()
    }

    /// The bytes of this bundle that count against the `headers` limit.
    #[inline]
    pub fn header_size(&self) -> usize {
        self.header_size
    }

    pub fn is_past_payload(&self) -> bool {
        self.state == State::Header && self.target == Target::Payload
    }

    pub fn is_past_eids(&self, bundle: &Bundle) -> bool {
        self.target == Target::Payload
            && self.payload.is_past_eids()
            && bundle.blocks.last().is_some_and(|block| is_last(block, bundle))
    }

    /// Reads the primary block, and gives the bytes after it.
    #[inline(never)]
    pub fn begin<'a>(&mut self, bytes: &'a [u8], bundle: &mut Bundle, cx: &Context<'_>) -> Result<&'a [u8]> {
        let reader = &mut Reader::new(bytes);
        self.header_size = 0;
        if reader.peek()? == v6::VERSION {
            let dictionary = reader.out_of_line(|reader| v6::primary(reader, bundle))?;
            dictionary.bytes.clone_into(&mut self.dictionary);
            self.dictionary_at = dictionary.at;
        } else {
            self.blocks = v7::primary(reader, bundle, cx.schemes)?;
        }
        (self.state, self.target, self.flushed) = (State::Header, Target::Skip, 0);
        self.numbers = v7::BlockNumbers::default();
        self.count_header(reader.since(0), bundle, cx);
        Ok(reader.rest())
    }

    #[inline]
    fn count_header(&mut self, bytes: &[u8], bundle: &mut Bundle, cx: &Context<'_>) {
        self.header_size += bytes.len();
        if cx.keep.is_some() {
            bundle.raw.append(bundle.size, bytes);
        }
        bundle.size = bundle.size.saturating_add(bytes.len() as u64);
    }

    /// Reads to the end of the bundle, or with `headers_only` to its payload. What it did not use is left in `bytes`.
    #[inline]
    pub fn read(
        &mut self,
        bytes: &mut &[u8],
        headers_only: bool,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Result<()> {
        loop {
            let mut reader = Reader::new(bytes);
            let ended = match self.state {
                State::Data { .. } if headers_only && self.target == Target::Payload => return Ok(()),
                State::Data { left } => {
                    let data;
                    (data, *bytes) = split(bytes, left);
                    self.data(data, bundle, cx, out);
                    self.count_data(left, data.len() as u64, bundle)?;
                    continue;
                }
                _ if self.header_size > cx.limits.headers => return Err(Error::Short),
                State::Header => self.header(&mut reader, bundle, cx, out)?,
                State::Chunk => self.chunk_head(&mut reader).map(|()| false)?,
                State::Trailer => self.trailer(&mut reader, bundle, cx, out)?,
                State::Tail { left } => reader.take(left).map(|_| true)?,
            };
            self.count_header(reader.since(0), bundle, cx);
            *bytes = reader.rest();
            if ended {
                bundle.complete = true;
                return Ok(());
            }
        }
    }

    /// Reads a block's header, or gives true if the bundle ends here instead.
    #[inline]
    fn header(
        &mut self,
        reader: &mut Reader<'_>,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Result<bool> {
        let (mut block, length) = if bundle.is_v6() {
            self.v6_header(reader, bundle)?
        } else {
            let mut blocks = self.blocks;
            if !blocks.next(reader)? {
                return Ok(true);
            }
            let (block, items, length) = v7::block_header(reader)?;
            (self.blocks, self.items) = (blocks, items);
            if self.target == Target::Payload {
                bundle.note(Nonconformance::BlockAfterPayload);
            }
            self.numbers.check(&block, bundle);
            if length.is_none() {
                bundle.note(Nonconformance::IndefiniteLengthData);
            }
            (block, length)
        };
        self.crc = Crc::new(block.crc_type);
        self.crc.update(reader.since(0));
        let data_at = bundle.size.saturating_add(reader.position() as u64);
        block.data = data_at..data_at.saturating_add(length.unwrap_or_default());
        block.range = bundle.size..block.data.end;
        block.crc = if block.crc_type == 0 { CrcStatus::Absent } else { CrcStatus::Unchecked };
        let is_known =
            if bundle.is_v6() { v6::holds_eids(block.kind) } else { extension::is_known(block.kind) };
        self.target = match block.kind {
            PAYLOAD_BLOCK => Target::Payload,
            _ if is_known => Target::Stash,
            _ => Target::Skip,
        };
        block.unknown = self.target == Target::Skip;
        bundle.blocks.push(block);
        self.is_chunked = length.is_none();
        self.state = length.map_or(State::Chunk, |left| State::Data { left });
        if self.target == Target::Stash {
            self.stash.begin_block(bundle.blocks.len() - 1);
        } else if self.target == Target::Payload {
            self.flush_stash(false, bundle, cx, out);
            let encrypted = bundle.blocks.last().is_some_and(|payload| payload.encrypted);
            self.payload.begin(data_at, length.unwrap_or(u64::MAX), bundle, encrypted);
        }
        Ok(false)
    }

    fn v6_header(&self, reader: &mut Reader<'_>, bundle: &mut Bundle) -> Result<(Block, Option<u64>)> {
        // The header is read twice, so that EID references are taken only from one that is whole.
        v6::block_header(&mut { *reader }, 0, &mut |_| {})?;
        let dictionary = v6::Dictionary { bytes: &self.dictionary, at: self.dictionary_at };
        let (block, length) =
            v6::block_header(reader, bundle.size, &mut |pair| v6::push_reference(pair, dictionary, bundle))?;
        Ok((block, Some(length)))
    }

    fn chunk_head(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.state = match reader.head()? {
            Head::Bytes(Some(left)) => State::Data { left },
            Head::Break => State::Trailer,
            _ => return Err(Error::Invalid),
        };
        self.crc.update(reader.since(0));
        Ok(())
    }

    #[inline]
    fn data(&mut self, data: &[u8], bundle: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        self.crc.update(data);
        if let (Some(keep), Some(block)) = (cx.keep, bundle.blocks.last()) {
            let is_searched =
                self.target == Target::Stash || (self.target == Target::Payload && bundle.is_admin_record());
            let allowance = if is_searched { cx.limits.headers } else { keep };
            let room = (allowance as u64).saturating_sub(bundle.size - block.data.start);
            if bundle.raw.footprint() < 4 * cx.limits.headers.max(keep) {
                bundle.raw.append(bundle.size, split(data, room).0);
            }
        }
        match self.target {
            Target::Skip => {}
            Target::Payload => self.payload.feed(data, bundle, cx, out),
            Target::Stash if self.header_size + data.len() > cx.limits.headers => {
                self.skip_stashed_block();
                out.loss(Loss(BlindKind::Limit, "headers, in an extension block"));
            }
            Target::Stash => {
                self.header_size += data.len();
                self.stash.append(data);
            }
        }
    }

    /// Drops what was kept of the current block, and skips the rest of it.
    fn skip_stashed_block(&mut self) {
        self.header_size -= self.stash.drop_block();
        self.target = Target::Skip;
    }

    /// Moves past `count` bytes of data, and fails as `Short` if more are to come.
    #[inline]
    fn count_data(&mut self, left: u64, count: u64, bundle: &mut Bundle) -> Result<()> {
        bundle.size = bundle.size.saturating_add(count);
        if let (true, Some(block)) = (self.is_chunked, bundle.blocks.last_mut()) {
            block.data.end = bundle.size;
        }
        if count < left {
            self.state = State::Data { left: left - count };
            return Err(Error::Short);
        }
        self.state = if self.is_chunked { State::Chunk } else { State::Trailer };
        Ok(())
    }

    /// Checks the block's CRC, and says whether the bundle ends with this block.
    #[inline]
    fn trailer(
        &mut self,
        reader: &mut Reader<'_>,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Result<bool> {
        let is_v6 = bundle.is_v6();
        let value = if is_v6 { None } else { v7::block_trailer(reader, self.items, 0)? };
        let has_value = value.is_some();
        let block = bundle.blocks.last_mut().ok_or(Error::Invalid)?;
        block.crc = std::mem::take(&mut self.crc).verify(reader.since(0), value);
        block.range.end = bundle.size.saturating_add(reader.position() as u64);
        let (crc_type, ends) = (block.crc_type, is_v6 && block.flags & v6::LAST_BLOCK != 0);
        v7::check_crc_type(bundle, crc_type, has_value);
        if self.target == Target::Payload {
            self.payload.end(false, bundle, cx, out);
        }
        self.state = State::Header;
        Ok(ends)
    }

    fn flush_stash(&mut self, cut: bool, bundle: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        self.stash.flush(self.flushed, cut, bundle, cx, out);
        self.flushed = bundle.blocks.len();
    }

    /// Skips a gap as far as the known lengths allow, and gives how much of the gap is left after that.
    ///
    /// It gives `None` if the gap takes a block's header. `held` bytes came just before the gap, and were not yet read.
    pub fn gap(
        &mut self,
        held: u64,
        mut length: u64,
        cause: BlindKind,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Option<u64> {
        self.crc.invalidate();
        if let State::Data { left } = self.state {
            let count = length.min(left);
            match self.target {
                Target::Skip => {}
                Target::Payload => self.payload.gap(count, cause, bundle, cx, out),
                Target::Stash => {
                    self.skip_stashed_block();
                    out.loss(Loss::missing(cause));
                }
            }
            length -= count;
            if self.count_data(left, count, bundle).is_err() || length == 0 {
                return Some(0);
            }
        }
        // Only a CRC and a break follow the payload, and no EID fits in those.
        let block =
            bundle.blocks.last().filter(|block| self.target == Target::Payload && is_last(block, bundle))?;
        let end = u64::from(!bundle.is_v6() && self.blocks.left().is_none());
        let tail = match self.state {
            State::Trailer if bundle.is_v6() => 0,
            State::Trailer => v7::trailer_size(block, self.items) + end,
            State::Header => end,
            State::Tail { left } => left,
            State::Data { .. } | State::Chunk => return None,
        };
        let tail = tail.checked_sub(held)?;
        self.payload.end(false, bundle, cx, out);
        bundle.size = bundle.size.saturating_add(held + length.min(tail));
        self.state = State::Tail { left: tail.saturating_sub(length) };
        Some(length.saturating_sub(tail))
    }

    /// Reads whatever is still held. `cut` says that the bundle did not reach its end.
    #[inline]
    pub fn end(&mut self, cut: bool, bundle: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        self.payload.end(cut, bundle, cx, out);
        if self.flushed < bundle.blocks.len() {
            self.flush_stash(cut, bundle, cx, out);
        }
        self.header_size = 0;
        if bundle.is_v6() || cut {
            return;
        }
        if bundle.payload().is_none() {
            bundle.note(Nonconformance::NoPayload);
        }
        v7::check_primary_integrity(bundle);
    }
}

/// Whether a payload block must be its bundle's last block.
fn is_last(payload: &Block, bundle: &Bundle) -> bool {
    !bundle.is_v6() || payload.flags & v6::LAST_BLOCK != 0
}
