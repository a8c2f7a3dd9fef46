//! Reads one bundle of either version, block by block, from bytes that may stop or have a gap anywhere.
//!
//! Block data is searched as it arrives. Only what can be decoded is kept.

use std::ops::Range;
use std::sync::Arc;

use super::context::{Context, Out};
use super::payload::Payload;
use super::stash::Stash;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::cbor::{Head, Items};
use crate::base::wire::{Error, Reader, Result, split};
use crate::bundle::block::{Block, BlockRef, PAYLOAD_BLOCK, v6_type, v7_type};
use crate::bundle::conformance::{encoding, structure};
use crate::bundle::crc::{Crc, CrcStatus};
use crate::bundle::decryption::{Decryption, Failure};
use crate::bundle::field::Field;
use crate::bundle::model::Bundle;
use crate::bundle::nonconformance::Nonconformance;
use crate::bundle::undecoded::{DataSearch, MAX_EID_SIZE, search_block, search_dictionary};
use crate::bundle::{extension, v6, v7};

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
    Search,
    Stash,
    /// A long block of unknown type, which is held while there is room, in case a BCB targets it.
    StashForKeys,
    Payload,
}

#[derive(Default)]
pub(super) struct BundleReader {
    pub bundle: Bundle,
    /// The bytes of this bundle that count against the `headers` limit.
    pub header_size: usize,
    state: State,
    target: Target,
    /// Whether the current block's data is of indefinite length.
    is_chunked: bool,
    crc: Crc,
    payload: Payload,
    stash: Stash,
    search: DataSearch,
    /// In BPv7, the bundle's remaining blocks, and the current block's remaining items.
    blocks: Items,
    items: Items,
    /// How many bytes of the current block's data are in the raw bytes.
    kept: usize,
    /// The offset of the next byte in that data, which does not count the heads of chunks.
    data_offset: u64,
    /// In BPv6, the dictionary and its offset in the bundle.
    dictionary: Vec<u8>,
    dictionary_at: u64,
}

impl BundleReader {
    #[inline(always)]
    pub fn footprint(&self) -> usize {
        self.bundle.footprint()
            + self.stash.footprint()
            + self.dictionary.capacity()
            + self.payload.footprint()
    }

    pub fn is_past_payload(&self) -> bool {
        self.state == State::Header && self.target == Target::Payload
    }

    pub fn is_past_eids(&self) -> bool {
        self.last_payload().is_some() && self.payload.is_past_eids(&self.bundle)
    }

    pub fn is_reading_payload(&self) -> bool {
        self.target == Target::Payload
            && matches!(self.state, State::Data { .. })
            && self.payload.is_at_bundle()
    }

    /// The current block, if it is a payload that must be the bundle's last block.
    fn last_payload(&self) -> Option<&Block> {
        let block = self.bundle.blocks.last().filter(|_| self.target == Target::Payload)?;
        (!self.bundle.is_v6() || block.flags & v6::LAST_BLOCK != 0).then_some(block)
    }

    /// Reads the primary block, and gives the bytes after it.
    #[inline(never)]
    pub fn begin<'a>(&mut self, bytes: &'a [u8], cx: &Context<'_>) -> Result<&'a [u8]> {
        let reader = &mut Reader::new(bytes);
        self.bundle.reset();
        self.header_size = 0;
        if reader.peek()? == v6::VERSION {
            let dictionary = reader.out_of_line(|reader| v6::primary(reader, &mut self.bundle))?;
            dictionary.bytes.clone_into(&mut self.dictionary);
            self.dictionary_at = dictionary.at;
        } else {
            self.blocks = v7::primary(reader, &mut self.bundle, cx.schemes)?;
            if cx.bpsec_keys.is_some() {
                self.stash.keep_primary(reader.since(0));
            }
        }
        (self.state, self.target) = (State::Header, Target::Search);
        self.count_header(reader.since(0), cx);
        Ok(reader.rest())
    }

    fn count_header(&mut self, bytes: &[u8], cx: &Context<'_>) {
        self.header_size += bytes.len();
        if cx.keep.is_some() {
            self.bundle.raw.append(self.bundle.size, bytes);
        }
        self.bundle.size = self.bundle.size.saturating_add(bytes.len() as u64);
    }

    /// Reads to the end of the bundle, or if it is `unframed` to its payload. What it did not use is left in `bytes`.
    pub fn read(
        &mut self,
        bytes: &mut &[u8],
        unframed: bool,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Result<()> {
        while !self.bundle.complete {
            let mut reader = Reader::new(bytes);
            self.bundle.complete = match self.state {
                State::Data { .. } if unframed && self.target == Target::Payload => break,
                State::Data { left } => {
                    let data;
                    (data, *bytes) = split(bytes, left);
                    self.data(data, cx, out);
                    self.count_data(left, data.len() as u64)?;
                    continue;
                }
                _ if self.header_size > cx.limits.headers => return Err(Error::Short),
                State::Header => self.header(&mut reader, cx, out)?,
                State::Chunk => self.chunk_head(&mut reader).map(|()| false)?,
                State::Trailer => self.trailer(&mut reader, cx, out)?,
                State::Tail { left } => reader.take(left).map(|_| true)?,
            };
            self.count_header(reader.since(0), cx);
            *bytes = reader.rest();
        }
        Ok(())
    }

    /// Reads a block's header, or gives true if the bundle ends here instead.
    fn header(&mut self, reader: &mut Reader<'_>, cx: &Context<'_>, out: &mut dyn Out) -> Result<bool> {
        let bundle = &mut self.bundle;
        let (mut block, length, is_known) = if bundle.is_v6() {
            let dictionary = v6::Dictionary { bytes: &self.dictionary, at: self.dictionary_at };
            let (block @ Block { kind, .. }, length) = v6::block_header(reader, dictionary, bundle)?;
            self.stash.has_encryption |=
                matches!(kind, v6_type::PAYLOAD_CONFIDENTIALITY | v6_type::EXTENSION_SECURITY);
            (block, Some(length), v6::is_known(kind))
        } else {
            let mut blocks = self.blocks;
            if !blocks.next(reader)? {
                return Ok(true);
            }
            let (block @ Block { kind, .. }, items, length) = v7::block_header(reader)?;
            (self.blocks, self.items) = (blocks, items);
            self.stash.has_encryption |= kind == v7_type::BCB;
            let at = BlockRef::canonical(bundle.blocks.len());
            encoding::check_header(reader.since(0), &block, length, at, bundle);
            (block, length, extension::is_known(kind))
        };
        self.crc = Crc::new(block.crc_type);
        self.crc.update(reader.since(0));
        let data_at = bundle.size.saturating_add(reader.position() as u64);
        block.data = data_at..data_at.saturating_add(length.unwrap_or_default());
        block.range = bundle.size..block.data.end;
        block.crc = if block.crc_type == 0 { CrcStatus::Absent } else { CrcStatus::Unchecked };
        self.target = match block.kind {
            PAYLOAD_BLOCK => Target::Payload,
            _ if is_known || length.is_some_and(|length| length <= MAX_EID_SIZE) => Target::Stash,
            _ if self.stash.can_decrypt() => Target::StashForKeys,
            _ => Target::Search,
        };
        block.unknown = !is_known && block.kind != PAYLOAD_BLOCK;
        block.is_chunked = length.is_none();
        if block.kind != PAYLOAD_BLOCK && self.stash.is_late_target(&block) {
            block.decryption = Decryption::Failed(Failure::AfterPayload);
            out.loss(Failure::AfterPayload.of_extension_block());
        }
        bundle.blocks.push(block);
        (self.is_chunked, self.kept, self.data_offset) = (length.is_none(), 0, 0);
        self.state = length.map_or(State::Chunk, |left| State::Data { left });
        match self.target {
            Target::Search => self.search = DataSearch::new(Field::Block, data_at, &[]),
            Target::Stash | Target::StashForKeys => self.stash.begin_block(bundle.blocks.len() - 1),
            Target::Payload => {
                let operation = self.stash.flush(false, bundle, cx, out);
                bundle.payload_bytes = cx.payload_folder.map(|_| Arc::default());
                self.payload.begin(data_at, length.unwrap_or(u64::MAX), operation, bundle);
            }
        }
        Ok(false)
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

    fn data(&mut self, data: &[u8], cx: &Context<'_>, out: &mut dyn Out) {
        let bundle = &mut self.bundle;
        self.crc.update(data);
        if let Some(keep) = cx.keep {
            let is_decoded =
                self.target == Target::Stash || (self.target == Target::Payload && bundle.is_admin_record());
            let allowance = if is_decoded { cx.limits.headers } else { keep };
            // A hole uses none of the allowance, so that the bytes after it are kept.
            let (kept, _) = split(data, allowance.saturating_sub(self.kept) as u64);
            if bundle.raw.footprint() < 4 * cx.limits.headers.max(keep) {
                bundle.raw.append(bundle.size, kept);
                self.kept += kept.len();
            }
        }
        if cx.payload_folder.is_some()
            && self.target == Target::Payload
            && !bundle.blocks.last().is_some_and(Block::is_decrypted)
        {
            bundle.save_payload(self.data_offset, data, cx.payload_folder);
        }
        match self.target {
            Target::Search => self.search.feed(data, bundle, cx.schemes),
            Target::Payload => self.payload.feed(data, bundle, cx, out),
            Target::Stash if self.header_size + data.len() > cx.limits.headers => {
                out.loss(Loss(BlindKind::Limit, "headers, in an extension block"));
                self.search_stashed_block(cx);
                self.search.feed(data, &mut self.bundle, cx.schemes);
            }
            Target::Stash => {
                self.header_size += data.len();
                self.stash.append(data);
            }
            Target::StashForKeys if self.stash.size() + data.len() > cx.limits.headers => {
                self.search_stashed_block(cx);
                self.search.feed(data, &mut self.bundle, cx.schemes);
            }
            Target::StashForKeys => self.stash.append(data),
        }
    }

    /// Gives up decoding the current block, and searches it instead.
    fn search_stashed_block(&mut self, cx: &Context<'_>) {
        let (held, start) =
            (self.stash.take_block(), self.bundle.blocks.last().map_or(0, |block| block.data.start));
        self.header_size -= if self.target == Target::Stash { held.len() } else { 0 };
        (self.target, self.search) = (Target::Search, DataSearch::new(Field::Block, start, &[]));
        self.search.feed(&held, &mut self.bundle, cx.schemes);
    }

    /// Moves past `count` bytes of data, and fails as `Short` if more are to come.
    fn count_data(&mut self, left: u64, count: u64) -> Result<()> {
        self.bundle.size = self.bundle.size.saturating_add(count);
        self.data_offset = self.data_offset.saturating_add(count);
        if let (true, Some(block)) = (self.is_chunked, self.bundle.blocks.last_mut()) {
            block.data.end = self.bundle.size;
        }
        if count < left {
            self.state = State::Data { left: left - count };
            return Err(Error::Short);
        }
        self.state = if self.is_chunked { State::Chunk } else { State::Trailer };
        Ok(())
    }

    /// Checks the block's CRC, and says whether the bundle ends with this block.
    fn trailer(&mut self, reader: &mut Reader<'_>, cx: &Context<'_>, out: &mut dyn Out) -> Result<bool> {
        let (is_v6, bundle) = (self.bundle.is_v6(), &mut self.bundle);
        let value = if is_v6 { None } else { v7::trailer(reader, self.items, 0)? };
        let crc_size = value.as_ref().map(Range::len);
        let block = bundle.blocks.last_mut().ok_or(Error::Invalid)?;
        block.crc = std::mem::take(&mut self.crc).verify(reader.since(0), value);
        block.range.end = bundle.size.saturating_add(reader.position() as u64);
        let (crc_type, ends) = (block.crc_type, is_v6 && block.flags & v6::LAST_BLOCK != 0);
        encoding::check_trailer(reader.since(0), crc_type, crc_size, bundle.current_block(), bundle);
        self.payload.end(false, bundle, cx, out);
        self.search.flush(0, bundle, cx.schemes);
        search_block(reader.since(0), bundle.size, bundle.eids.len(), bundle, cx.schemes);
        self.state = State::Header;
        Ok(ends)
    }

    /// Skips a gap as far as the known lengths allow, and gives how much of the gap is left after that.
    ///
    /// It gives `None` if the gap takes a block's header. `held` bytes came just before the gap, and were not yet read.
    pub fn gap(
        &mut self,
        held: u64,
        mut length: u64,
        cause: BlindKind,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Option<u64> {
        self.crc.invalidate();
        if let State::Data { left } = self.state {
            let count = length.min(left);
            self.bundle.missing.add(self.bundle.size, count);
            if matches!(self.target, Target::Stash | Target::StashForKeys) {
                self.search_stashed_block(cx);
            }
            if self.target == Target::Payload {
                self.payload.gap(count, cause, &mut self.bundle, cx, out);
            } else {
                self.search.flush(self.bundle.size.saturating_add(count), &mut self.bundle, cx.schemes);
                out.loss(Loss::missing(cause));
            }
            length -= count;
            if self.count_data(left, count).is_err() || length == 0 {
                return Some(0);
            }
        }
        // Only a CRC and a break follow the payload, and no EID fits in those.
        let tail = self.size_left()?.checked_sub(held)?;
        self.bundle.missing.add(self.bundle.size.saturating_add(held), length.min(tail));
        self.payload.end(false, &mut self.bundle, cx, out);
        self.bundle.size = self.bundle.size.saturating_add(held + length.min(tail));
        self.state = State::Tail { left: tail.saturating_sub(length) };
        Some(length.saturating_sub(tail))
    }

    /// How many bytes are still to come. That is known only from the last block's header on.
    fn size_left(&self) -> Option<u64> {
        let (block, is_v6) = (self.last_payload()?, self.bundle.is_v6());
        let end = u64::from(!is_v6 && self.blocks.left().is_none());
        let trailer = if is_v6 { 0 } else { v7::trailer_size(block, self.items) + end };
        match self.state {
            State::Data { left } if !self.is_chunked => Some(left.saturating_add(trailer)),
            State::Trailer => Some(trailer),
            State::Header => Some(end),
            State::Tail { left } => Some(left),
            State::Data { .. } | State::Chunk => None,
        }
    }

    /// Counts the rest of the bundle as missing, as far as its length is known. `held` bytes of it came, and were not read.
    pub fn note_missing_end(&mut self, held: u64) {
        let in_block = if let State::Data { left } = self.state { left } else { 0 };
        let left = self.size_left().unwrap_or(in_block).saturating_sub(held);
        self.bundle.missing.add(self.bundle.size.saturating_add(held), left);
    }

    /// Names the block at which the reading failed. `is_short` says that the transfer ended, and otherwise the bytes are wrong.
    pub fn note_malformed(&mut self, is_short: bool) {
        let (current, next) = (self.bundle.current_block(), BlockRef::canonical(self.bundle.blocks.len()));
        let (how, block) = match self.state {
            _ if self.bundle.is_v6() && is_short && self.is_past_payload() => {
                (Nonconformance::NoLastBlock, current)
            }
            _ if self.bundle.is_v6() => return,
            State::Header if self.is_past_payload() => (Nonconformance::MissingBreak, BlockRef::Bundle),
            State::Header if is_short => (Nonconformance::EndsEarly, BlockRef::Bundle),
            State::Header => (Nonconformance::MalformedBlock, next),
            _ if is_short => (Nonconformance::EndsEarly, current),
            _ => (Nonconformance::MalformedBlock, current),
        };
        self.bundle.note(how, block);
    }

    /// Reads whatever is still held, and hands on the bundle. `cut` says that it did not reach its end.
    pub fn end(&mut self, cut: bool, cx: &Context<'_>, out: &mut dyn Out) {
        let bundle = &mut self.bundle;
        self.payload.end(cut, bundle, cx, out);
        self.stash.flush(cut, bundle, cx, out);
        self.stash.end_bundle();
        self.search.flush(0, bundle, cx.schemes);
        if bundle.is_v6() {
            search_dictionary(&self.dictionary, self.dictionary_at, bundle, cx.schemes);
        }
        self.header_size = 0;
        if !bundle.is_v6() {
            structure::check(bundle, cut);
        }
        self.emit(out);
    }

    pub fn emit(&mut self, out: &mut dyn Out) {
        out.bundle(&mut self.bundle);
        self.bundle.eids.clear();
        self.bundle.payload_bytes = None;
    }
}
