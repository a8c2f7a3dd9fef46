//! Reads one bundle of either version, block by block, from bytes that may stop or have a gap anywhere.
//!
//! Block data is searched as it arrives. Only what can be decoded is kept. `damage.rs` deals with gaps and cuts.

mod damage;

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

/// What is done with the data of the current block.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Handling {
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
    handling: Handling,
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
        self.state == State::Header && self.handling == Handling::Payload
    }

    pub fn is_past_eids(&self) -> bool {
        self.last_payload().is_some() && self.payload.is_past_eids(&self.bundle)
    }

    pub fn is_reading_payload(&self) -> bool {
        self.handling == Handling::Payload
            && matches!(self.state, State::Data { .. })
            && self.payload.is_at_bundle()
    }

    /// The current block, if it is a payload that must be the bundle's last block.
    fn last_payload(&self) -> Option<&Block> {
        let block = self.bundle.blocks.last().filter(|_| self.handling == Handling::Payload)?;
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
        (self.state, self.handling) = (State::Header, Handling::Search);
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
                State::Data { .. } if unframed && self.handling == Handling::Payload => break,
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
        self.handling = match block.kind {
            PAYLOAD_BLOCK => Handling::Payload,
            _ if is_known || length.is_some_and(|length| length <= MAX_EID_SIZE) => Handling::Stash,
            _ if self.stash.can_decrypt() => Handling::StashForKeys,
            _ => Handling::Search,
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
        match self.handling {
            Handling::Search => self.search = DataSearch::new(Field::Block, data_at, &[]),
            Handling::Stash | Handling::StashForKeys => self.stash.begin_block(bundle.blocks.len() - 1),
            Handling::Payload => {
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
            let is_decoded = self.handling == Handling::Stash
                || (self.handling == Handling::Payload && bundle.is_admin_record());
            let allowance = if is_decoded { cx.limits.headers } else { keep };
            // A hole uses none of the allowance, so that the bytes after it are kept.
            let (kept, _) = split(data, allowance.saturating_sub(self.kept) as u64);
            if bundle.raw.footprint() < 4 * cx.limits.headers.max(keep) {
                bundle.raw.append(bundle.size, kept);
                self.kept += kept.len();
            }
        }
        if cx.payload_folder.is_some()
            && self.handling == Handling::Payload
            && !bundle.blocks.last().is_some_and(Block::is_decrypted)
        {
            bundle.save_payload(self.data_offset, data, cx.payload_folder);
        }
        match self.handling {
            Handling::Search => self.search.feed(data, bundle, cx.schemes),
            Handling::Payload => self.payload.feed(data, bundle, cx, out),
            Handling::Stash if self.header_size + data.len() > cx.limits.headers => {
                out.loss(Loss(BlindKind::Limit, "headers, in an extension block"));
                self.search_stashed_block(cx);
                self.search.feed(data, &mut self.bundle, cx.schemes);
            }
            Handling::Stash => {
                self.header_size += data.len();
                self.stash.append(data);
            }
            Handling::StashForKeys if self.stash.size() + data.len() > cx.limits.headers => {
                self.search_stashed_block(cx);
                self.search.feed(data, &mut self.bundle, cx.schemes);
            }
            Handling::StashForKeys => self.stash.append(data),
        }
    }

    /// Gives up decoding the current block, and searches it instead.
    fn search_stashed_block(&mut self, cx: &Context<'_>) {
        let (held, start) =
            (self.stash.take_block(), self.bundle.blocks.last().map_or(0, |block| block.data.start));
        self.header_size -= if self.handling == Handling::Stash { held.len() } else { 0 };
        (self.handling, self.search) = (Handling::Search, DataSearch::new(Field::Block, start, &[]));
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
