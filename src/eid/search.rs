//! Finds whole LocalNode IDs among other bytes, as CBOR or as text. Other EIDs are too short to search for.
//!
//! `memmem` finds the node number, and the bytes on each side of it then decide. No more than [`CONTEXT`] of them are
//! read, so the work for each byte is bounded, and a stream gives the same IDs however it is cut.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem::Finder;
use smallvec::SmallVec;

use super::decoded::{Decoded, Encoding};
use super::registry::LOCAL_NODE;
use super::scheme::{Scheme, Schemes};
use super::value::{Eid, Scope};
use crate::base::fast_path;
use crate::base::wire::cbor::{BYTES, TEXT};
use crate::base::wire::{Reader, Result, require};

/// How far an ID may reach on each side of the start of its node number. In CBOR's longest form, 41 bytes come first.
const CONTEXT: usize = 48;
/// `ipn:!.0`
const MIN_ID_SIZE: usize = 7;
/// Up to this many bytes, starting three searches costs more than one pass of the prefilter.
const PREFILTERED_SIZE: usize = 256;

const CBOR_NODE: [u8; 4] = LOCAL_NODE.to_be_bytes();
/// The node number in CBOR, and in the two forms of text.
static NODE_NUMBERS: LazyLock<[Finder<'static>; 3]> =
    LazyLock::new(|| [&CBOR_NODE[..], b"!.", b"4294967295."].map(Finder::new));

/// Each LocalNode ID in some bytes, in order, with its range.
pub fn find_local_nodes(bytes: &[u8], schemes: &Schemes) -> impl Iterator<Item = (Decoded, Range<usize>)> {
    find_within(bytes, 0..bytes.len(), schemes)
}

#[inline]
pub fn has_local_node(bytes: &[u8], schemes: &Schemes) -> bool {
    may_hold_id(bytes) && find_first(bytes, schemes)
}

#[inline(never)]
fn find_first(bytes: &[u8], schemes: &Schemes) -> bool {
    find_local_nodes(bytes, schemes).next().is_some()
}

/// The fast path for a few bytes: whether any two in a row could belong to the node number.
#[inline]
#[expect(clippy::needless_bitwise_bool, reason = "without branches, it compiles to vector instructions")]
fn may_hold_id(bytes: &[u8]) -> bool {
    let passes = |a: u8, b: u8| (a & b == 0xff) | (b == b'.') & ((a == b'!') | (a == b'5'));
    let any_of_16 = |at: &[u8; 17]| (0..16).fold(0, |any, i| any | u8::from(passes(at[i], at[i + 1]))) != 0;
    match bytes.last_chunk() {
        _ if bytes.len() < MIN_ID_SIZE => false,
        _ if bytes.len() > PREFILTERED_SIZE || !fast_path::enabled() => true,
        Some(last) => {
            (0..bytes.len() - 1).step_by(16).any(|at| any_of_16(bytes[at..].first_chunk().unwrap_or(last)))
        }
        None => bytes.windows(2).any(|pair| passes(pair[0], pair[1])),
    }
}

/// The IDs whose node number starts within `starts`.
fn find_within(
    bytes: &[u8],
    starts: Range<usize>,
    schemes: &Schemes,
) -> impl Iterator<Item = (Decoded, Range<usize>)> {
    let finders = &*NODE_NUMBERS;
    let find = move |which: usize, from: usize| {
        let end = bytes.len().min(starts.end + finders[which].needle().len() - 1);
        Some(from + finders[which].find(bytes.get(from..end)?)?)
    };
    let mut next = [0, 1, 2].map(|which| find(which, starts.start));
    std::iter::from_fn(move || {
        loop {
            let (at, which) = (0..next.len()).filter_map(|which| Some((next[which]?, which))).min()?;
            // Only the start of a run of 0xff can be a node number, and erased memory is one long run.
            let run = bytes[at..].iter().take_while(|byte| **byte == bytes[at]).count();
            next[which] = find(which, at + run);
            let first = at.saturating_sub(CONTEXT);
            let window = &bytes[first..bytes.len().min(at + CONTEXT)];
            let found = if which == 0 { cbor(window, at - first, schemes) } else { text(window, at - first) };
            if let Some((decoded, range)) = found.filter(|(decoded, _)| decoded.eid.scope() == Scope::Node) {
                return Some((decoded, first + range.start..first + range.end));
            }
        }
    })
}

/// The `ipn` EID whose node number has its last four bytes at `node`.
fn cbor(window: &[u8], node: usize, schemes: &Schemes) -> Option<(Decoded, Range<usize>)> {
    matches!(window[..node], [.., 0x1a] | [.., 0x1b, 0, 0, 0, 0]).then_some(())?;
    // CBOR cannot be read backwards, so each head that may open a pair is tried.
    let mut starts = (0..node).rev().filter(|start| matches!(window[*start], 0x82 | 0x98..=0x9b | 0x9f));
    starts.find_map(|start| {
        let mut reader = Reader::new(&window[start..]);
        let numbers = ipn_numbers(&mut reader, node + CBOR_NODE.len() - start, schemes).ok()?;
        let encoding = if numbers.len() == 2 { Encoding::TwoElement } else { Encoding::ThreeElement };
        let eid = Eid::from_numbers(Scheme::Ipn, &numbers).ok()?;
        Some((Decoded::well_formed(eid, encoding), start..start + reader.position()))
    })
}

/// Reads `[ipn, [?allocator, node, service]]`, whose node number must end at `node_end`.
fn ipn_numbers(reader: &mut Reader<'_>, node_end: usize, schemes: &Schemes) -> Result<SmallVec<[u64; 3]>> {
    let mut pair = reader.array()?;
    let code = pair.uint(reader)?;
    pair.expect(reader)?;
    let (mut items, mut numbers) = (reader.array()?, SmallVec::new());
    while numbers.len() < 2 && reader.position() < node_end {
        numbers.push(items.uint(reader)?);
    }
    require(reader.position() == node_end)?;
    numbers.push(items.uint(reader)?);
    require(!items.next(reader)? && !pair.next(reader)?)?;
    require(schemes.scheme(code, numbers.len()) == Some(Scheme::Ipn)).map(|()| numbers)
}

/// The `ipn` URI whose node number starts at `node`. BPv6 writes a NUL in place of the colon.
fn text(window: &[u8], node: usize) -> Option<(Decoded, Range<usize>)> {
    // The allocator 0 may come first, and so may whatever else a lenient reader of URIs passes over.
    let colon = window[..node].iter().rposition(|byte| !b"0./+".contains(byte))?;
    let start = colon.checked_sub(Scheme::Ipn.name().len())?;
    let is_ipn = Scheme::named(&window[start..colon]) == Some(Scheme::Ipn);
    (is_ipn && matches!(window[colon], b':' | 0)).then_some(())?;
    let service = node + window[node..].iter().position(|byte| *byte == b'.')? + 1;
    // A further number is taken too, since it makes the node number an allocator. A full stop alone is not.
    let is_numeric = |at: usize| matches!(window[at..], [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]);
    let end = (service..window.len()).find(|at| !is_numeric(*at)).unwrap_or(window.len());
    let stated_end =
        window[..start].last().and_then(|byte| string_length(*byte)).map(|length| start + length);
    let end = stated_end.filter(|stated| (service + 1..end).contains(stated)).unwrap_or(end);
    Some((Decoded::from_ssp(Scheme::Ipn, &window[colon + 1..end]), start..end))
}

/// The length that a byte before a short string gives it, in CBOR, DER or DNS. What follows may look like a digit.
fn string_length(byte: u8) -> Option<usize> {
    let is_length = matches!(byte >> 5, 0 | BYTES | TEXT) && byte & 0x1f < 24 && !byte.is_ascii_whitespace();
    is_length.then_some(usize::from(byte & 0x1f))
}

/// Searches bytes that arrive in pieces. An ID near the end of a piece is given with the next, or by [`Self::flush`].
pub struct LocalNodeSearch {
    /// The last bytes that were fed. Those from `searched` on have not yet been tried as a node number.
    tail: SmallVec<[u8; PREFILTERED_SIZE]>,
    searched: usize,
    /// The offset just past them.
    end: u64,
}

impl LocalNodeSearch {
    /// Ranges are counted as if the first byte were at `offset`.
    pub fn starting_at(offset: u64) -> Self {
        Self { tail: SmallVec::new(), searched: 0, end: offset }
    }

    pub fn feed(&mut self, bytes: &[u8], schemes: &Schemes, mut found: impl FnMut(Decoded, Range<u64>)) {
        // The start of the piece is searched joined to the tail, and the rest where it lies.
        let (start, rest) = bytes.split_at(bytes.len().min(2 * CONTEXT));
        self.tail.extend_from_slice(start);
        self.end = self.end.saturating_add(start.len() as u64);
        if rest.is_empty() && self.tail.len() <= 3 * CONTEXT {
            // Waiting for more keeps the cost of tiny pieces low.
            return;
        }
        let decided = self.tail.len().saturating_sub(CONTEXT).max(self.searched);
        self.search(&self.tail, self.searched..decided, schemes, &mut found);
        if rest.is_empty() {
            let spent = decided.saturating_sub(CONTEXT);
            self.tail.drain(..spent);
            self.searched = decided - spent;
        } else {
            self.end = self.end.saturating_add(rest.len() as u64);
            self.search(bytes, CONTEXT..bytes.len() - CONTEXT, schemes, &mut found);
            self.tail.clear();
            self.tail.extend_from_slice(&bytes[bytes.len() - 2 * CONTEXT..]);
            self.searched = CONTEXT;
        }
    }

    /// Searches the last bytes as they are, because the stream ends or has a gap. Any further ones start at `offset`.
    pub fn flush(&mut self, offset: u64, schemes: &Schemes, mut found: impl FnMut(Decoded, Range<u64>)) {
        self.search(&self.tail, self.searched..self.tail.len(), schemes, &mut found);
        self.tail.clear();
        (self.searched, self.end) = (0, offset);
    }

    /// `bytes` end where the stream does so far.
    fn search(
        &self,
        bytes: &[u8],
        starts: Range<usize>,
        schemes: &Schemes,
        found: &mut impl FnMut(Decoded, Range<u64>),
    ) {
        if !starts.is_empty() && may_hold_id(bytes) {
            let offset = |at: usize| self.end - (bytes.len() - at) as u64;
            find_within(bytes, starts, schemes)
                .for_each(|(decoded, range)| found(decoded, offset(range.start)..offset(range.end)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WHOLE: [&[u8]; 13] = [
        b"\x82\x02\x82\x1a\xff\xff\xff\xff\x07",
        b"\x82\x02\x83\x00\x1a\xff\xff\xff\xff\x07",
        b"\x82\x02\x82\x1b\0\0\0\0\xff\xff\xff\xff\x18\x07",
        b"\x9f\x02\x9f\x00\x1a\xff\xff\xff\xff\x07\xff\xff",
        b"\x98\x02\x18\x02\x99\0\x03\x1a\0\0\0\0\x1a\xff\xff\xff\xff\x19\0\x07",
        b"\x9b\0\0\0\0\0\0\0\x02\x1b\0\0\0\0\0\0\0\x02\x9b\0\0\0\0\0\0\0\x03\x1b\0\0\0\0\0\0\0\0\
          \x1b\0\0\0\0\xff\xff\xff\xff\x1b\0\0\0\0\0\0\0\x07",
        b"ipn:!.7",
        b"IPN:!.7",
        b"ipn:4294967295.7",
        b"Ipn:0.4294967295.7",
        b"ipn:04294967295.007",
        b"ipn://4294967295.7",
        b"ipn\x004294967295.7",
    ];

    fn found(bytes: &[u8]) -> Vec<(String, Range<usize>)> {
        find_local_nodes(bytes, &Schemes::default()).map(|(id, range)| (id.eid.to_string(), range)).collect()
    }

    #[test]
    fn finds_every_form_with_its_range() {
        let around: [(&[u8], &[u8]); 4] =
            [(b"", b""), (b"see ", b". Next"), (&[0x82; 70], &[0xff; 70]), (&[0xff; 9], b"\0")];
        for (id, (before, after)) in WHOLE.iter().flat_map(|id| around.map(|around| (id, around))) {
            let expected = [("ipn:!.7".to_string(), before.len()..before.len() + id.len())];
            assert_eq!(found(&[before, id, after].concat()), expected, "{id:02x?}");
        }
    }

    #[test]
    fn the_prefilter_passes_every_form_at_every_offset() {
        for (id, before) in WHOLE.iter().flat_map(|id| (0..40).map(move |before| (id, before))) {
            for after in 0..20 {
                let bytes = [&b" ".repeat(before), *id, &b" ".repeat(after)].concat();
                assert!(has_local_node(&bytes, &Schemes::default()), "{bytes:02x?}");
            }
        }
    }

    #[test]
    fn a_part_of_an_id_or_another_nodes_is_not_found() {
        let others: [&[u8]; 16] = [
            b"\x1a\xff\xff\xff\xff\x07",
            b"\x82\x1a\xff\xff\xff\xff\x07",
            b"\x82\x02\x82\x1a\xff\xff\xff\xff",
            b"\x82\x02\x82\x1a\xff\xff\xff\xff\x61x",
            b"\x82\x03\x82\x1a\xff\xff\xff\xff\x07",
            b"\x82\x02\x83\x01\x1a\xff\xff\xff\xff\x07",
            b"\x82\x02\x83\x1a\xff\xff\xff\xff\x01\x07",
            b"\x82\x02\x82\x01\x1a\xff\xff\xff\xff\x07",
            b"\x82\x02\x82\x1b\0\0\0\x01\xff\xff\xff\xff\x07",
            b"4294967295.7 !.7",
            b"ipn:!. ipn:!.*",
            b"ipn:14294967295.7",
            b"ipn:10.4294967295.7",
            b"ipn:4294967295.5.7",
            b"ipn:0.0.4294967295.7",
            b"imc:4294967295.7",
        ];
        for bytes in others {
            assert_eq!(found(bytes), [], "{bytes:02x?}");
        }
    }

    #[test]
    fn a_service_like_the_node_number_is_no_second_id() {
        assert_eq!(found(b"\x82\x02\x82\x1a\xff\xff\xff\xff\x1a\xff\xff\xff\xff\x07").len(), 1);
        assert_eq!(found(b"ipn:4294967295.4294967295.").len(), 1);
    }

    #[test]
    fn a_length_before_the_text_says_where_it_ends() {
        assert_eq!(found(b"\x16\x07ipn:!.7\x30\x0a"), [("ipn:!.7".into(), 2..9)]);
        assert_eq!(found(b"\x70ipn:4294967295.7.1"), [("ipn:!.7".into(), 1..17)]);
        assert_eq!(found(b"\nipn:!.12345"), [("ipn:!.12345".into(), 1..12)]);
    }

    #[test]
    fn any_cutting_of_a_stream_gives_the_same_ids() {
        let filler = [&b" ipn:4294967295.5.7 "[..], &[0xff; 130]].concat();
        let stream = [WHOLE.join(&b' '), WHOLE.join(&filler[..])].concat();
        let (expected, schemes) = (found(&stream), Schemes::default());
        assert_eq!(expected.len(), 2 * WHOLE.len());
        for size in 1..=stream.len() {
            let (mut search, mut ids) = (LocalNodeSearch::starting_at(5), Vec::new());
            let mut note = |id: Decoded, range: Range<u64>| {
                ids.push((id.eid.to_string(), range.start as usize - 5..range.end as usize - 5));
            };
            stream.chunks(size).for_each(|piece| search.feed(piece, &schemes, &mut note));
            search.flush(0, &schemes, &mut note);
            assert_eq!(ids, expected, "in pieces of {size}");
        }
    }

    #[test]
    fn no_id_is_joined_across_a_gap() {
        let (mut search, schemes, mut ranges) =
            (LocalNodeSearch::starting_at(0), Schemes::default(), Vec::new());
        for piece in [&b"ipn:!.1 ipn:"[..], b"!.2 ipn:!.3"] {
            search.feed(piece, &schemes, |_, range| ranges.push(range));
            search.flush(100, &schemes, |_, range| ranges.push(range));
        }
        assert_eq!(ranges, [0..7, 104..111]);
    }
}
