//! One bundle of either version, block by block. Data streams past; only what may hold an EID is kept.

use std::ops::Range;

use smallvec::SmallVec;

use super::crc::{Crc, CrcStatus};
use super::decoder::{Context, Out};
use super::{Block, Bundle, Nonconformance, PAYLOAD_BLOCK, Payload, extension, v6, v7};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::cbor::{Head, Items};
use crate::base::wire::{Error, Reader, Result, split};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    /// Before a block's header, or the end of the bundle.
    #[default]
    Header,
    Data {
        left: u64,
    },
    /// Before a piece of block data of indefinite length.
    Piece,
    Trailer,
    /// In the bundle's last few bytes, after a gap took some of them.
    Tail {
        left: u64,
    },
}

/// What is done with the data of the block in hand.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Use {
    #[default]
    Skip,
    Stash,
    Payload,
}

#[derive(Default)]
pub(super) struct Blocks {
    state: State,
    /// BPv7: the bundle's remaining blocks, and the remaining items of the one in hand.
    rest: Items,
    items: Items,
    in_pieces: bool,
    crc: Crc,
    using: Use,
    payload: Payload,
    /// Extension data waits here, by block index, until it is known which blocks a BCB encrypts.
    stash: Vec<u8>,
    stashed: SmallVec<[(usize, Range<usize>); 4]>,
    /// How many blocks have been examined.
    examined: usize,
    /// Bit n is set once a block numbered n has been seen.
    numbers: u128,
    header_size: usize,
    /// BPv6.
    dictionary: Vec<u8>,
    dictionary_at: u64,
}

impl Blocks {
    #[inline]
    pub fn footprint(&self) -> usize {
        self.stash.capacity() + self.dictionary.capacity() + self.payload.footprint()
    }

    /// The bytes of this bundle that count against the `headers` limit.
    #[inline]
    pub fn header_size(&self) -> usize {
        self.header_size
    }

    pub fn is_past_payload(&self) -> bool {
        self.state == State::Header && self.using == Use::Payload
    }

    pub fn is_past_eids(&self, bundle: &Bundle) -> bool {
        self.using == Use::Payload
            && self.payload.is_past_eids()
            && bundle.blocks.last().is_some_and(|block| is_last(block, bundle))
    }

    /// Reads the primary block.
    #[inline]
    pub fn begin(&mut self, reader: &mut Reader<'_>, bundle: &mut Bundle, cx: &Context<'_>) -> Result<()> {
        self.header_size = 0;
        if reader.peek()? == v6::VERSION {
            let dictionary = v6::primary(reader, bundle)?;
            dictionary.bytes.clone_into(&mut self.dictionary);
            self.dictionary_at = dictionary.at;
        } else {
            self.rest = v7::primary(reader, bundle, cx.schemes)?;
        }
        (self.state, self.using, self.examined, self.numbers) = (State::Header, Use::Skip, 0, 1);
        bundle.has_primary = true;
        self.passed_header(reader.since(0), bundle, cx);
        Ok(())
    }

    #[inline]
    fn passed_header(&mut self, bytes: &[u8], bundle: &mut Bundle, cx: &Context<'_>) {
        self.header_size += bytes.len();
        if cx.keep.is_some() {
            bundle.raw.append(bundle.size, bytes);
        }
        bundle.size = bundle.size.saturating_add(bytes.len() as u64);
    }

    /// Reads to the end of the bundle, or only as far as its payload, and leaves in `bytes` what it did not use.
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
                State::Data { .. } if headers_only && self.using == Use::Payload => return Ok(()),
                State::Data { left } => {
                    let data;
                    (data, *bytes) = split(bytes, left);
                    self.data(data, bundle, cx, out);
                    self.passed_data(left, data.len() as u64, bundle)?;
                    continue;
                }
                _ if self.header_size > cx.limits.headers => return Err(Error::Short),
                State::Header => self.header(&mut reader, bundle, cx, out)?,
                State::Piece => self.piece(&mut reader).map(|()| false)?,
                State::Trailer => self.trailer(&mut reader, bundle, cx, out)?,
                State::Tail { left } => reader.take(left).map(|_| true)?,
            };
            self.passed_header(reader.since(0), bundle, cx);
            *bytes = reader.rest();
            if ended {
                bundle.complete = true;
                return Ok(());
            }
        }
    }

    /// Says whether the bundle has ended instead.
    #[inline]
    fn header(
        &mut self,
        reader: &mut Reader<'_>,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Result<bool> {
        let (mut block, length) = if bundle.version == v6::VERSION {
            self.v6_header(reader, bundle)?
        } else {
            let mut blocks = self.rest;
            if !blocks.next(reader)? {
                return Ok(true);
            }
            let (block, items, length) = v7::block_header(reader)?;
            (self.rest, self.items) = (blocks, items);
            self.note_place(&block, length.is_none(), bundle);
            (block, length)
        };
        self.crc = Crc::new(block.crc_type);
        self.crc.update(reader.since(0));
        let data_at = bundle.size.saturating_add(reader.position() as u64);
        block.data = data_at..data_at.saturating_add(length.unwrap_or_default());
        block.range = bundle.size..block.data.end;
        block.crc = if block.crc_type == 0 { CrcStatus::Absent } else { CrcStatus::Unchecked };
        let is_read = if bundle.version == v6::VERSION {
            v6::holds_eids(block.kind)
        } else {
            extension::is_read(block.kind)
        };
        self.using = match block.kind {
            PAYLOAD_BLOCK => Use::Payload,
            _ if is_read => Use::Stash,
            _ => Use::Skip,
        };
        block.unknown = self.using == Use::Skip;
        bundle.blocks.push(block);
        self.in_pieces = length.is_none();
        self.state = length.map_or(State::Piece, |left| State::Data { left });
        if self.using == Use::Stash {
            self.stashed.push((bundle.blocks.len() - 1, self.stash.len()..self.stash.len()));
        } else if self.using == Use::Payload {
            self.examine(false, bundle, cx, out);
            let encrypted = bundle.blocks.last().is_some_and(|payload| payload.encrypted);
            self.payload.begin(data_at, length.unwrap_or(u64::MAX), bundle, encrypted);
        }
        Ok(false)
    }

    fn v6_header(&self, reader: &mut Reader<'_>, bundle: &mut Bundle) -> Result<(Block, Option<u64>)> {
        // Twice, so that references are taken only from a header that is whole.
        v6::block_header(&mut { *reader }, 0, &mut |_| {})?;
        let dictionary = v6::Dictionary { bytes: &self.dictionary, at: self.dictionary_at };
        let (block, length) =
            v6::block_header(reader, bundle.size, &mut |pair| v6::push_reference(pair, dictionary, bundle))?;
        Ok((block, Some(length)))
    }

    #[inline]
    fn note_place(&mut self, block: &Block, in_pieces: bool, bundle: &mut Bundle) {
        let bit = u32::try_from(block.number).ok().and_then(|number| 1_u128.checked_shl(number)).unwrap_or(0);
        if self.using == Use::Payload {
            bundle.note(Nonconformance::BlockAfterPayload);
        } else if self.numbers & bit != 0 {
            bundle.note(Nonconformance::RepeatedBlockNumber);
        } else if (block.kind == PAYLOAD_BLOCK) != (block.number == 1) {
            bundle.note(Nonconformance::PayloadBlockNumber);
        } else if in_pieces {
            bundle.note(Nonconformance::IndefiniteLengthData);
        }
        self.numbers |= bit;
    }

    fn piece(&mut self, reader: &mut Reader<'_>) -> Result<()> {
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
                self.using == Use::Stash || (self.using == Use::Payload && bundle.is_admin_record());
            let allowance = if is_searched { cx.limits.headers } else { keep };
            let room = (allowance as u64).saturating_sub(bundle.size - block.data.start);
            if bundle.raw.footprint() < 4 * cx.limits.headers.max(keep) {
                bundle.raw.append(bundle.size, split(data, room).0);
            }
        }
        match self.using {
            Use::Skip => {}
            Use::Payload => self.payload.feed(data, bundle, cx, out),
            Use::Stash if self.header_size + data.len() > cx.limits.headers => {
                self.unstash();
                out.loss(Loss(BlindKind::Limit, "headers, in an extension block"));
            }
            Use::Stash => {
                self.header_size += data.len();
                self.stash.extend_from_slice(data);
            }
        }
    }

    /// Drops what was kept of the block in hand, and passes over the rest.
    fn unstash(&mut self) {
        if let Some((_, range)) = self.stashed.pop() {
            self.header_size -= self.stash.len() - range.start;
            self.stash.truncate(range.start);
        }
        self.using = Use::Skip;
    }

    /// Fails as `Short` while data is still to come.
    #[inline]
    fn passed_data(&mut self, left: u64, count: u64, bundle: &mut Bundle) -> Result<()> {
        bundle.size = bundle.size.saturating_add(count);
        if let (true, Some(block)) = (self.in_pieces, bundle.blocks.last_mut()) {
            block.data.end = bundle.size;
        }
        if count < left {
            self.state = State::Data { left: left - count };
            return Err(Error::Short);
        }
        self.state = if self.in_pieces { State::Piece } else { State::Trailer };
        Ok(())
    }

    /// Says whether the bundle ends with this block.
    #[inline]
    fn trailer(
        &mut self,
        reader: &mut Reader<'_>,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Result<bool> {
        let is_v6 = bundle.version == v6::VERSION;
        let value = if is_v6 { None } else { v7::block_trailer(reader, self.items)? };
        let has_value = value.is_some();
        let block = bundle.blocks.last_mut().ok_or(Error::Invalid)?;
        block.crc = std::mem::take(&mut self.crc).verify(reader.since(0), value);
        block.range.end = bundle.size.saturating_add(reader.position() as u64);
        let (crc_type, ends) = (block.crc_type, is_v6 && block.flags & v6::LAST_BLOCK != 0);
        v7::note_crc_quirks(bundle, crc_type, has_value);
        match (self.using, self.stashed.last_mut()) {
            (Use::Payload, _) => self.payload.end(false, bundle, cx, out),
            (Use::Stash, Some((_, range))) => range.end = self.stash.len(),
            _ => {}
        }
        self.state = State::Header;
        Ok(ends)
    }

    /// Reads the blocks kept so far. With `cut`, a BCB that encrypts some of them may never have come.
    #[inline]
    fn examine(&mut self, cut: bool, bundle: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        self.mark_encrypted(bundle, out);
        let before = bundle.eids.len();
        for (index, range) in self.stashed.drain(..) {
            let (block, data) = (bundle.blocks[index].clone(), &self.stash[range]);
            let known = match bundle.version {
                _ if block.encrypted => Ok(true),
                v6::VERSION => Ok(v6::extension(&block, data, bundle)),
                _ => extension::read(&block, data, bundle, cx.schemes),
            };
            match known {
                Ok(known) => bundle.blocks[index].unknown = !known,
                Err(_) if cut => {}
                Err(_) => out.loss(Loss(BlindKind::Undecodable, "a malformed extension block")),
            }
        }
        self.stash.clear();
        if cut {
            bundle.keep_evidence_from(before);
        }
    }

    #[inline]
    fn mark_encrypted(&mut self, bundle: &mut Bundle, out: &mut dyn Out) {
        let (is_record, is_v6) = (bundle.is_admin_record(), bundle.version == v6::VERSION);
        let new = &bundle.blocks[self.examined..];
        let is_cipher = |block: &Block| match block.kind {
            v6::PAYLOAD_CONFIDENTIALITY | v6::EXTENSION_SECURITY => is_v6,
            kind => kind == extension::BCB && !is_v6,
        };
        if new.iter().any(is_cipher) {
            let mut targets = Vec::new();
            for (index, range) in &self.stashed {
                if bundle.blocks[*index].kind == extension::BCB {
                    // A fault here shows again when the block is read.
                    let _ =
                        extension::targets(&self.stash[range.clone()], &mut |number| targets.push(number));
                }
            }
            targets.sort_unstable();
            let v6_payload =
                is_v6 && bundle.blocks.iter().any(|block| block.kind == v6::PAYLOAD_CONFIDENTIALITY);
            for block in bundle.blocks.iter_mut().filter(|block| !block.encrypted) {
                block.encrypted = match (is_v6, block.kind) {
                    (true, kind) => kind == v6::EXTENSION_SECURITY || (kind == PAYLOAD_BLOCK && v6_payload),
                    (false, kind) => kind != extension::BCB && targets.binary_search(&block.number).is_ok(),
                };
                match block.kind {
                    _ if !block.encrypted => {}
                    PAYLOAD_BLOCK if is_record => {
                        out.loss(Loss(BlindKind::EncryptedBlock, "an administrative record"));
                    }
                    PAYLOAD_BLOCK => {}
                    _ => out.loss(Loss(BlindKind::EncryptedBlock, "an extension block")),
                }
            }
        }
        self.examined = bundle.blocks.len();
    }

    /// Counts through a gap, and gives how much of it lies beyond what can be counted through.
    ///
    /// `None` if it starts among headers. `held` bytes were read before it but not used.
    pub fn gap(
        &mut self,
        held: u64,
        mut length: u64,
        cause: BlindKind,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Option<u64> {
        self.crc.lose_track();
        if let State::Data { left } = self.state {
            let count = length.min(left);
            match self.using {
                Use::Skip => {}
                Use::Payload => self.payload.gap(count, cause, bundle, cx, out),
                Use::Stash => {
                    self.unstash();
                    out.loss(Loss::missing(cause));
                }
            }
            length -= count;
            if self.passed_data(left, count, bundle).is_err() || length == 0 {
                return Some(0);
            }
        }
        // Only a CRC and a break follow the payload, and no EID fits in those.
        let block =
            bundle.blocks.last().filter(|block| self.using == Use::Payload && is_last(block, bundle))?;
        let end = u64::from(bundle.version != v6::VERSION && self.rest.left().is_none());
        let tail = match self.state {
            State::Trailer if bundle.version == v6::VERSION => 0,
            State::Trailer => v7::trailer_size(block, self.items) + end,
            State::Header => end,
            State::Tail { left } => left,
            State::Data { .. } | State::Piece => return None,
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
        if let (Use::Stash, Some((_, range))) = (self.using, self.stashed.last_mut()) {
            range.end = self.stash.len();
        }
        self.payload.end(cut, bundle, cx, out);
        if self.examined < bundle.blocks.len() {
            self.examine(cut, bundle, cx, out);
        }
        self.header_size = 0;
        if bundle.version == v6::VERSION || cut {
            return;
        }
        if bundle.payload().is_none() {
            bundle.note(Nonconformance::NoPayload);
        } else if bundle.primary.crc_type == 0
            && bundle.blocks.iter().all(|block| block.kind != extension::BIB)
        {
            bundle.note(Nonconformance::NoPrimaryCrc);
        }
    }
}

/// Whether nothing may follow a payload block.
fn is_last(payload: &Block, bundle: &Bundle) -> bool {
    bundle.version != v6::VERSION || payload.flags & v6::LAST_BLOCK != 0
}
