//! Remembers what a unit has delivered, to tell a resent piece from another unit under the same number.
//!
//! A piece may be resent with other boundaries (RFC 5326 §6.13), so a flow's latest bytes are kept as they are. Of older
//! ones only a digest of each piece is left, which is compared once all of that piece has come again.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use smallvec::SmallVec;

use super::body::Body;
use super::ordered::{Chunk, Position};
use crate::base::tables::Hasher;
use crate::base::wire::split;
use crate::capture::PacketRef;

#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub position: Position,
    pub body: Body<'a>,
    /// Where the whole unit ends, if this piece tells: at its length, or at its count of pieces.
    pub end: Option<Position>,
}

impl Piece<'_> {
    /// The offset of the piece that follows it.
    pub fn next_offset(&self) -> u64 {
        match self.position {
            Position::Offset(offset) => offset.saturating_add(self.body.length()),
            Position::Index(index) => Position::Index(index.saturating_add(1)).offset(),
        }
    }
}

/// A ring buffer of the latest bytes of all the units of one reassembler.
pub(super) struct History {
    bytes: Vec<u8>,
    capacity: u64,
    written: u64,
    hasher: Hasher,
}

/// Some bytes that went into the history.
#[derive(Clone, Copy)]
struct Stored {
    at: u64,
    digest: u64,
}

impl History {
    pub fn new(capacity: usize) -> Self {
        Self { bytes: Vec::new(), capacity: capacity as u64, written: 0, hasher: Hasher::default() }
    }

    pub fn footprint(&self) -> usize {
        self.bytes.capacity()
    }

    fn digest(&self, bytes: &[u8]) -> u64 {
        self.hasher.hash_one(bytes)
    }

    fn store(&mut self, bytes: &[u8]) -> Stored {
        let length = bytes.len() as u64;
        // A piece never wraps, so that it can be read back as one slice.
        if self.written % self.capacity + length > self.capacity {
            self.written = self.written.next_multiple_of(self.capacity);
        }
        let (at, start) = (self.written, (self.written % self.capacity) as usize);
        self.written += length;
        if length <= self.capacity {
            let end = start + bytes.len();
            if end > self.bytes.len() {
                self.bytes
                    .reserve_exact(end.next_power_of_two().min(self.capacity as usize) - self.bytes.len());
                self.bytes.resize(end, 0);
            }
            self.bytes[start..end].copy_from_slice(bytes);
        }
        Stored { at, digest: self.digest(bytes) }
    }

    /// `None` once the bytes have been overwritten.
    fn get(&self, stored: Stored, length: usize) -> Option<&[u8]> {
        let start = (stored.at % self.capacity) as usize;
        self.bytes.get(start..start + length).filter(|_| self.written - stored.at <= self.capacity)
    }
}

/// Bytes that were delivered as one chunk.
#[derive(Clone, Copy)]
struct Run {
    offset: u64,
    length: u32,
    /// The capture cut them off, which has been judged as a gap. Any bytes agree with them.
    is_missing: bool,
    stored: Stored,
}

impl Run {
    fn end(&self) -> u64 {
        self.offset.saturating_add(self.length.into())
    }
}

/// A piece that came again, or late. Its body here has no bytes.
struct Repeat {
    piece: Piece<'static>,
    length: usize,
    stored: Stored,
    packet: PacketRef,
}

/// A piece that was taken for a repeat, and may be part of the next unit under that number.
pub(super) struct Shared {
    piece: Piece<'static>,
    bytes: Box<[u8]>,
    pub packet: PacketRef,
    /// Whether the piece that differed went on in order from this one, so that they are surely of one unit.
    pub is_certain: bool,
}

impl Shared {
    pub fn piece(&self) -> Piece<'_> {
        Piece { body: Body { bytes: &self.bytes, ..self.piece.body }, ..self.piece }
    }

    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.bytes.len()
    }
}

/// The parts that have come again of a run that has left the history.
struct Partial {
    bytes: Vec<Option<u8>>,
    lacking: usize,
}

#[derive(Default)]
struct Repeats {
    by_offset: BTreeMap<u64, Repeat>,
    /// Where the latest one starts, and where the piece after it would.
    latest: (u64, u64),
    /// By the index of the run.
    partial: BTreeMap<usize, Partial>,
    partial_footprint: usize,
}

#[derive(Default)]
pub(super) struct Received {
    /// In the order of their offsets.
    runs: SmallVec<[Run; 1]>,
    repeats: Option<Box<Repeats>>,
}

impl Received {
    pub fn footprint(&self) -> usize {
        let repeats = |repeats: &Repeats| {
            // A tree allocates a whole node for its first entry.
            (2 * repeats.by_offset.len() + 11) * size_of::<(u64, Repeat)>() + repeats.partial_footprint
        };
        self.runs.capacity() * size_of::<Run>() + self.repeats.as_deref().map_or(0, repeats)
    }

    pub fn note(&mut self, offset: u64, chunk: Chunk<'_>, history: &mut History) {
        let (length, is_missing) = match chunk {
            Chunk::Data(bytes) => (bytes.len() as u32, false),
            Chunk::Gap(Some(length), _) => (length as u32, true),
            _ => return,
        };
        self.runs.push(Run { offset, length, is_missing, stored: history.store(chunk.bytes()) });
    }

    /// Whether some bytes that came again could not be compared yet.
    pub fn has_unchecked(&self) -> bool {
        self.repeats.as_ref().is_some_and(|repeats| !repeats.partial.is_empty())
    }

    /// Whether a piece's bytes before `until` were all delivered, and are not known to differ. If so, it is remembered.
    pub fn agrees_with(
        &mut self,
        piece: Piece<'_>,
        until: u64,
        packet: PacketRef,
        history: &mut History,
    ) -> bool {
        let (offset, bytes) = (piece.position.offset(), piece.body.bytes);
        if offset >= until {
            return true;
        }
        let earlier = self.repeats.as_ref().and_then(|repeats| repeats.by_offset.get(&offset));
        let is_known = earlier.is_some_and(|earlier| earlier.stored.digest == history.digest(bytes));
        if !is_known && !self.compare(offset, split(bytes, until - offset).0, history) {
            return false;
        }
        self.remember(piece, packet, history);
        true
    }

    /// Keeps a piece that may yet turn out to be of the next unit under this number.
    pub fn remember(&mut self, piece: Piece<'_>, packet: PacketRef, history: &mut History) {
        let (offset, bytes) = (piece.position.offset(), piece.body.bytes);
        let repeats = self.repeats.get_or_insert_default();
        repeats.latest = (offset, piece.next_offset());
        let piece = Piece { body: Body { bytes: &[], ..piece.body }, ..piece };
        repeats
            .by_offset
            .insert(offset, Repeat { piece, length: bytes.len(), stored: history.store(bytes), packet });
    }

    fn compare(&mut self, mut offset: u64, mut bytes: &[u8], history: &History) -> bool {
        let mut index = self.runs.partition_point(|run| run.end() <= offset);
        while !bytes.is_empty() {
            let Some(&run) = self.runs.get(index).filter(|run| run.offset <= offset) else { return false };
            let (skipped, length) = ((offset - run.offset) as usize, run.length as usize);
            let (part, rest) = bytes.split_at(bytes.len().min(length.saturating_sub(skipped)));
            let agrees = match history.get(run.stored, length) {
                _ if run.is_missing => true,
                Some(old) => old[skipped..].starts_with(part),
                None if part.len() == length => history.digest(part) == run.stored.digest,
                None => self.repeats.get_or_insert_default().collect(index, &run, skipped, part, history),
            };
            if !agrees {
                return false;
            }
            (offset, bytes, index) = (run.end(), rest, index + 1);
        }
        true
    }

    /// Gives up the pieces that came again, now that one at `offset` has shown another unit to have the number.
    pub fn take_shared(&mut self, offset: u64, history: &History) -> Vec<Shared> {
        let Some(repeats) = self.repeats.take() else { return Vec::new() };
        let goes_on = repeats.latest.0 < offset && offset <= repeats.latest.1;
        let shared = |(start, Repeat { piece, length, stored, packet })| {
            let bytes = history.get(stored, length)?.into();
            Some(Shared { piece, bytes, packet, is_certain: goes_on && start < offset })
        };
        repeats.by_offset.into_iter().filter_map(shared).collect()
    }
}

impl Repeats {
    /// Adds a part of a run, and compares the run's digest once it is whole. False if the run is known to differ.
    fn collect(&mut self, index: usize, run: &Run, skipped: usize, part: &[u8], history: &History) -> bool {
        let length = run.length as usize;
        let footprint = length * size_of::<Option<u8>>() + 2 * size_of::<Partial>();
        let partial = self.partial.entry(index).or_insert_with(|| {
            self.partial_footprint += footprint;
            Partial { bytes: vec![None; length], lacking: length }
        });
        for (slot, byte) in partial.bytes[skipped..].iter_mut().zip(part) {
            match slot.replace(*byte) {
                None => partial.lacking -= 1,
                Some(earlier) if earlier == *byte => {}
                Some(_) => return false,
            }
        }
        if partial.lacking > 0 {
            return true;
        }
        let whole: Vec<u8> = partial.bytes.iter().flatten().copied().collect();
        self.partial.remove(&index);
        self.partial_footprint -= footprint;
        history.digest(&whole) == run.stored.digest
    }
}
