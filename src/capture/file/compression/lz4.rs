//! One frame of an lz4 file, in the current format or the legacy one.
//!
//! The framing is read here, and only the blocks by `lz4_flex`. Its own reader takes a cut file for a whole one, and
//! drops all of a damaged block, which is 4 MiB by default.

use std::hash::Hasher;
use std::ops::Range;

use lz4_flex::block::decompress_into_with_dict;
use twox_hash::XxHash32;

use super::{Codec, Fault, MAGIC_LENGTH, Step};

const LEGACY_MAGIC: [u8; 4] = [0x02, 0x21, 0x4c, 0x18];
const LEGACY_BLOCK: usize = 8 << 20;
/// No legacy block is longer once compressed, so a larger word is the next frame's magic number.
const LEGACY_BOUND: usize = LEGACY_BLOCK + LEGACY_BLOCK / 255 + 16;
/// How far back a linked block may refer.
const WINDOW: usize = 64 << 10;
/// The size of a block's length, and of a checksum.
const WORD: usize = 4;
/// The bit of a block's length that says that it is not compressed.
const STORED: u32 = 1 << 31;
/// No byte of a block stands for more bytes than this.
const MAX_RATIO: usize = 255;

// The frame descriptor's flags.
const VERSION_1: u8 = 0x40;
const VERSION_AND_RESERVED: u8 = 0xc2;
const INDEPENDENT_BLOCKS: u8 = 0x20;
const BLOCK_CHECKSUMS: u8 = 0x10;
const CONTENT_SIZE: u8 = 0x08;
const CONTENT_CHECKSUM: u8 = 0x04;
const DICTIONARY: u8 = 0x01;

#[derive(Clone, Copy)]
struct Descriptor {
    is_legacy: bool,
    flags: u8,
    max_block: usize,
    content_size: Option<u64>,
}

impl Descriptor {
    /// Also gives the size of the frame's header. `None` if that needs more input.
    fn parse(input: &[u8]) -> Option<Result<(Self, usize), Fault>> {
        if input.starts_with(&LEGACY_MAGIC) {
            let legacy = Self {
                is_legacy: true,
                flags: INDEPENDENT_BLOCKS,
                max_block: LEGACY_BLOCK,
                content_size: None,
            };
            return Some(Ok((legacy, MAGIC_LENGTH)));
        }
        let input = input.get(MAGIC_LENGTH..)?;
        let &[flags, sizes] = input.first_chunk()?;
        let has = |flag: u8| flags & flag != 0;
        let length = 2 + 8 * usize::from(has(CONTENT_SIZE)) + WORD * usize::from(has(DICTIONARY));
        let is_valid = *input.get(length)? == (XxHash32::oneshot(0, &input[..length]) >> 8) as u8
            && flags & VERSION_AND_RESERVED == VERSION_1
            && matches!(sizes, 0x40 | 0x50 | 0x60 | 0x70);
        if !is_valid || has(DICTIONARY) {
            return Some(Err(if is_valid { Fault::Dictionary } else { Fault::Corrupt }));
        }
        let content_size = input[2..length].first_chunk().copied().map(u64::from_le_bytes);
        let descriptor = Self { is_legacy: false, flags, max_block: 256 << (2 * (sizes >> 4)), content_size };
        Some(Ok((descriptor, MAGIC_LENGTH + length + 1)))
    }

    fn has(self, flag: u8) -> bool {
        self.flags & flag != 0
    }
}

#[derive(Default)]
pub struct Lz4 {
    descriptor: Option<Descriptor>,
    /// The end of the earlier blocks if they are linked, and then the latest block.
    decoded: Vec<u8>,
    /// The part of it that is still to be handed out, and what follows that.
    pending: Range<usize>,
    fault: Option<Fault>,
    content: XxHash32,
}

fn word(bytes: &[u8]) -> Option<u32> {
    bytes.first_chunk().copied().map(u32::from_le_bytes)
}

impl Lz4 {
    /// Reads the header, a block or the end mark. Gives its size and whether it ends the frame, once all of it is there.
    fn next(&mut self, input: &[u8], is_last: bool) -> Option<Result<(usize, bool), Fault>> {
        let Some(frame) = self.descriptor else {
            return Some(Descriptor::parse(input)?.map(|(descriptor, size)| {
                self.descriptor = Some(descriptor);
                (size, false)
            }));
        };
        // A legacy frame has no end mark.
        if frame.is_legacy
            && word(input).map_or(is_last, |word| !(1..=LEGACY_BOUND).contains(&(word as usize)))
        {
            return Some(Ok((0, true)));
        }
        let (head, rest) = (word(input)?, &input[WORD..]);
        if head == 0 {
            let checksum = if frame.has(CONTENT_CHECKSUM) { Some(word(rest)?) } else { None };
            let is_intact = checksum.is_none_or(|checksum| checksum == self.content.finish_32())
                && frame.content_size.is_none_or(|size| size == self.content.total_len());
            let size = WORD + WORD * usize::from(checksum.is_some());
            return Some(if is_intact { Ok((size, true)) } else { Err(Fault::Corrupt) });
        }
        let length = (head & !STORED) as usize;
        let size = length + WORD * usize::from(frame.has(BLOCK_CHECKSUMS));
        if length > frame.max_block && !frame.is_legacy {
            return Some(Err(Fault::Corrupt));
        } else if rest.len() < size && !is_last {
            return None;
        }
        let block = &rest[..length.min(rest.len())];
        let is_valid = self.block(frame, block, head & STORED != 0);
        self.fault = match rest.get(length..size).map(word) {
            None => Some(Fault::Cut),
            Some(checksum) if is_valid && checksum.is_none_or(|it| it == XxHash32::oneshot(0, block)) => None,
            Some(_) => Some(Fault::Corrupt),
        };
        Some(Ok((WORD + size.min(rest.len()), false)))
    }

    /// Decodes as much of a block as it can, and says whether that is all of it.
    fn block(&mut self, frame: Descriptor, block: &[u8], is_stored: bool) -> bool {
        let kept = if frame.has(INDEPENDENT_BLOCKS) { 0 } else { self.pending.end.min(WINDOW) };
        self.decoded.copy_within(self.pending.end - kept..self.pending.end, 0);
        let end = kept + frame.max_block.min(block.len() * MAX_RATIO);
        self.decoded.resize(self.decoded.len().max(end), 0);
        let (history, out) = self.decoded[..end].split_at_mut(kept);
        let whole = if is_stored {
            Some(copy(block, out))
        } else {
            decompress_into_with_dict(block, out, history).ok()
        };
        self.pending = kept..kept + whole.unwrap_or_else(|| salvage(block, history, out));
        if frame.has(CONTENT_CHECKSUM | CONTENT_SIZE) {
            self.content.write(&self.decoded[self.pending.clone()]);
        }
        whole.is_some()
    }
}

impl Codec for Lz4 {
    fn decode(&mut self, input: &[u8], is_last: bool, out: &mut [u8]) -> Step {
        let produced = copy(&self.decoded[self.pending.clone()], out);
        self.pending.start += produced;
        let next =
            if produced > 0 { None } else { self.fault.map(Err).or_else(|| self.next(input, is_last)) };
        let next = next.unwrap_or(Ok((0, false)));
        Step {
            consumed: next.map_or(0, |(size, _)| size),
            produced,
            outcome: next.map(|(_, has_ended)| has_ended),
        }
    }

    fn footprint(&self) -> usize {
        self.decoded.capacity()
    }
}

/// Copies as much as fits, and gives how much that is.
fn copy(bytes: &[u8], out: &mut [u8]) -> usize {
    let count = bytes.len().min(out.len());
    out[..count].copy_from_slice(&bytes[..count]);
    count
}

/// Decodes a block up to where it is cut or corrupt, and gives how many bytes that yields.
///
/// A block is a series of sequences: a token with two lengths, literal bytes, and then the offset of a match.
#[cold]
fn salvage(block: &[u8], history: &[u8], out: &mut [u8]) -> usize {
    const MIN_MATCH: usize = 4;
    let (mut rest, mut filled) = (block, 0);
    let mut sequence = || {
        let token = *rest.split_off_first()?;
        let literals = length(token >> 4, &mut rest)?;
        filled += copy(&rest[..literals.min(rest.len())], &mut out[filled..]);
        let (offset, after) = rest.get(literals..)?.split_first_chunk()?;
        rest = after;
        let offset = usize::from(u16::from_le_bytes(*offset));
        for _ in 0..MIN_MATCH + length(token & 0xf, &mut rest)? {
            let from = (history.len() + filled).checked_sub(offset).filter(|_| offset > 0)?;
            let byte = history.get(from).copied().unwrap_or_else(|| out[from - history.len()]);
            *out.get_mut(filled)? = byte;
            filled += 1;
        }
        Some(())
    };
    while sequence().is_some() {}
    filled
}

/// Half a token, which goes on in further bytes for as long as each is at its maximum.
fn length(half: u8, rest: &mut &[u8]) -> Option<usize> {
    let (mut length, mut goes_on) = (usize::from(half), half == 0xf);
    while goes_on {
        let byte = *rest.split_off_first()?;
        (length, goes_on) = (length + usize::from(byte), byte == u8::MAX);
    }
    Some(length)
}
