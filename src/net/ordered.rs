//! Puts numbered bytes in order. TCP, IP fragments, LTP and the rest all reassemble through this.

use std::collections::BTreeMap;

use super::body::Body;
use crate::base::loss::BlindKind;
use crate::capture::PacketRef;

/// What comes out, in order. A gap is an input like any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chunk<'a> {
    Data(&'a [u8]),
    /// How many bytes are missing, if that is known, and why.
    Gap(Option<u64>, BlindKind),
    /// Two copies of the same waiting bytes differ. The first is the one delivered.
    Conflict,
    /// The layer below knows that a message starts at the next byte.
    #[cfg_attr(not(test), expect(dead_code, reason = "TCP cannot tell, but a framing with pointers can"))]
    UnitStart,
}

impl<'a> Chunk<'a> {
    pub fn bytes(&self) -> &'a [u8] {
        if let Self::Data(bytes) = self { bytes } else { &[] }
    }
}

/// Where a piece belongs. All the pieces of one unit are numbered in the same way.
#[derive(Clone, Copy)]
pub enum Position {
    Offset(u64),
    /// Pieces of any length, counted from 0.
    #[cfg_attr(not(test), expect(dead_code, reason = "LTP and UDPCL number their segments by offset"))]
    Index(u64),
}

impl Position {
    /// Each indexed piece starts a slot of this many offsets, and leaves the rest of it unused.
    const SLOT: u64 = 1 << 33;

    pub fn offset(self) -> u64 {
        match self {
            Self::Offset(offset) => offset,
            Self::Index(index) => index.saturating_mul(Self::SLOT),
        }
    }
}

enum Content {
    Data(Box<[u8]>),
    Missing(u64, BlindKind),
    /// The rest of an indexed piece's slot.
    Unused(u64),
}

struct Piece {
    content: Content,
    packet: PacketRef,
}

impl Piece {
    /// What a piece costs beyond its bytes: its share of a tree node, and an allocation.
    const OVERHEAD: usize = 2 * size_of::<Self>() + 32;

    fn length(&self) -> u64 {
        match &self.content {
            Content::Data(bytes) => bytes.len() as u64,
            Content::Missing(length, _) | Content::Unused(length) => *length,
        }
    }

    fn footprint(&self) -> usize {
        Self::OVERHEAD + if let Content::Data(bytes) = &self.content { bytes.len() } else { 0 }
    }
}

#[derive(Default)]
pub struct Ordered {
    next: u64,
    /// Disjoint, and all beyond `next`.
    waiting: BTreeMap<u64, Piece>,
    footprint: usize,
    is_indexed: bool,
}

impl Ordered {
    /// The offset up to which everything has been delivered.
    pub fn next(&self) -> u64 {
        self.next
    }

    /// Counts bytes that came in order while nothing was waiting.
    pub fn advance(&mut self, length: u64) {
        self.next = self.next.saturating_add(length);
    }

    /// Where the first hole ends, if bytes wait behind one.
    pub fn hole_end(&self) -> Option<u64> {
        self.waiting.first_key_value().map(|(offset, _)| *offset)
    }

    /// How many bytes of a range have come before, and whether any beyond it have.
    pub fn overlap(&self, start: u64, end: u64) -> (u64, bool) {
        let delivered = self.next.min(end).saturating_sub(start);
        if !self.has_hole() || self.is_indexed {
            return (if self.is_indexed { 0 } else { delivered }, false);
        }
        let pieces = self.waiting.range(..end).rev().map(|(at, piece)| (*at, at + piece.length()));
        let held = pieces.take_while(|(_, to)| *to > start).map(|(at, to)| to.min(end) - at.max(start));
        (delivered + held.sum::<u64>(), self.waiting.range(end..).next().is_some())
    }

    pub fn has_hole(&self) -> bool {
        self.footprint > 0
    }

    pub fn footprint(&self) -> usize {
        // A tree allocates a whole node for its first piece.
        if self.has_hole() { self.footprint + 11 * size_of::<Piece>() } else { 0 }
    }

    /// `out` takes each chunk that is now in order, with its offset and the packet that brought it.
    pub fn push(
        &mut self,
        position: Position,
        body: Body<'_>,
        packet: PacketRef,
        out: &mut impl FnMut(u64, Chunk<'_>, PacketRef),
    ) {
        let offset = position.offset();
        self.is_indexed = matches!(position, Position::Index(_));
        if offset == self.next && body.missing == 0 && !self.has_hole() && !self.is_indexed {
            self.advance(body.length());
            if !body.bytes.is_empty() {
                out(offset, Chunk::Data(body.bytes), packet);
            }
            return;
        }
        if self.hold(offset, body, packet) {
            out(offset, Chunk::Conflict, packet);
        }
        self.deliver(out);
    }

    /// Gives up on the bytes before `end`, or before the first waiting piece if that is sooner.
    pub fn skip(
        &mut self,
        end: u64,
        cause: BlindKind,
        packet: PacketRef,
        out: &mut impl FnMut(u64, Chunk<'_>, PacketRef),
    ) {
        let first = self.waiting.first_key_value().filter(|(offset, _)| **offset <= end);
        let (end, packet) = first.map_or((end, packet), |(offset, piece)| (*offset, piece.packet));
        if end > self.next {
            out(self.next, Chunk::Gap((!self.is_indexed).then_some(end - self.next), cause), packet);
            self.next = end;
            self.deliver(out);
        }
    }

    /// Gives up on every hole.
    pub fn flush(&mut self, cause: BlindKind, out: &mut impl FnMut(u64, Chunk<'_>, PacketRef)) {
        while let Some(end) = self.hole_end() {
            self.skip(end, cause, PacketRef::default(), out);
        }
    }

    fn insert(&mut self, offset: u64, piece: Piece) {
        self.footprint += piece.footprint();
        self.waiting.insert(offset, piece);
    }

    /// Keeps the parts that are new, and says whether any other part conflicts.
    fn hold(&mut self, offset: u64, body: Body<'_>, packet: PacketRef) -> bool {
        let data_end = offset.saturating_add(body.bytes.len() as u64);
        let end = offset.saturating_add(body.length());
        let slice = |from: u64, to: u64| &body.bytes[(from - offset) as usize..(to - offset) as usize];
        let starts_slot = self.is_indexed && offset >= self.next && !self.waiting.contains_key(&offset);
        let (mut at, mut conflict) = (offset.max(self.next), false);
        while at < end {
            let before = self.waiting.range(..=at).next_back();
            if let Some((start, piece)) = before.filter(|(start, piece)| **start + piece.length() > at) {
                let covered = end.min(start + piece.length());
                if let (Content::Data(held), true) = (&piece.content, at < data_end) {
                    let new = slice(at, covered.min(data_end));
                    conflict |= !held[(at - start) as usize..].starts_with(new);
                }
                conflict |= matches!(piece.content, Content::Unused(_));
                at = covered;
                continue;
            }
            let free_end = self.waiting.range(at..end).next().map_or(end, |(start, _)| *start);
            let content = if at < data_end {
                Content::Data(slice(at, free_end.min(data_end)).into())
            } else {
                Content::Missing(free_end - at, body.cause)
            };
            let piece = Piece { content, packet };
            let start = at;
            at += piece.length();
            self.insert(start, piece);
        }
        let unused = offset.saturating_add(Position::SLOT).saturating_sub(end);
        if starts_slot && unused > 0 {
            self.insert(end, Piece { content: Content::Unused(unused), packet });
        }
        conflict
    }

    fn deliver(&mut self, out: &mut impl FnMut(u64, Chunk<'_>, PacketRef)) {
        while let Some(entry) = self.waiting.first_entry().filter(|entry| *entry.key() == self.next) {
            let (offset, piece) = entry.remove_entry();
            self.next += piece.length();
            self.footprint -= piece.footprint();
            match piece.content {
                Content::Data(bytes) => out(offset, Chunk::Data(&bytes), piece.packet),
                Content::Missing(length, cause) => out(offset, Chunk::Gap(Some(length), cause), piece.packet),
                Content::Unused(_) => {}
            }
        }
        if self.waiting.is_empty() {
            // An emptied tree keeps its root node.
            self.waiting = BTreeMap::new();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// What comes out, with `_` for each missing byte, `?` for a gap of unknown length and `!` for a conflict.
    fn reassemble_by(position: fn(u64) -> Position, pieces: &[(u64, &str)]) -> String {
        let (mut ordered, mut text) = (Ordered::default(), String::new());
        let mut out = |_, chunk: Chunk<'_>, _| match chunk {
            Chunk::Data(bytes) => text.push_str(str::from_utf8(bytes).unwrap()),
            Chunk::Gap(Some(length), _) => text.push_str(&"_".repeat(length as usize)),
            Chunk::Gap(None, _) => text.push('?'),
            Chunk::Conflict | Chunk::UnitStart => text.push('!'),
        };
        for (at, piece) in pieces {
            ordered.push(position(*at), Body::whole(piece.as_bytes()), PacketRef::default(), &mut out);
        }
        ordered.flush(BlindKind::TcpGap, &mut out);
        assert_eq!(ordered.footprint(), 0);
        text
    }

    fn reassemble(pieces: &[(u64, &str)]) -> String {
        reassemble_by(Position::Offset, pieces)
    }

    #[test]
    fn a_missing_index_is_a_gap_of_unknown_length() {
        let pieces = [(1, "cde"), (4, "z"), (0, "ab"), (0, "ab"), (2, ""), (4, "zz")];
        assert_eq!(reassemble_by(Position::Index, &pieces), "abcde!?z");
    }

    #[test]
    fn a_hole_that_never_fills_is_a_gap() {
        assert_eq!(reassemble(&[(0, "ab"), (7, "h"), (4, "ef")]), "ab__ef_h");
    }

    #[test]
    fn differing_copies_of_waiting_bytes_conflict() {
        assert_eq!(reassemble(&[(2, "cd"), (0, "abcXe")]), "!abcde");
    }

    #[test]
    fn offsets_at_the_end_of_the_range_do_not_overflow() {
        let mut ordered = Ordered::default();
        let (position, out) = (Position::Offset(u64::MAX - 1), &mut |_, _: Chunk<'_>, _| {});
        ordered.push(position, Body::whole(b"abcd"), PacketRef::default(), out);
        ordered.flush(BlindKind::Incomplete, out);
        assert_eq!(ordered.next(), u64::MAX);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(793), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn any_cutting_and_order_gives_the_bytes_that_were_covered(
            cuts in prop::collection::vec((0..26_usize, 1..9_usize), 1..20),
        ) {
            let text = "abcdefghijklmnopqrstuvwxyzABCDEFGHI";
            let pieces: Vec<_> = cuts.iter().map(|&(at, length)| (at as u64, &text[at..at + length])).collect();
            let covered = |i: usize| cuts.iter().any(|&(at, length)| (at..at + length).contains(&i));
            let expected: String = text.char_indices().map(|(i, c)| if covered(i) { c } else { '_' }).collect();
            prop_assert_eq!(reassemble(&pieces), expected.trim_end_matches('_'));
        }
    }
}
