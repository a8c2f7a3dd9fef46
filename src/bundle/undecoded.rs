//! Searches the parts of a bundle that are not decoded, since LocalNode is banned from all of it (RFC 9758 §5.4).

use std::ops::Range;

use smallvec::SmallVec;

use super::field::{EidField, Field};
use super::model::Bundle;
use crate::base::wire::Reader;
use crate::base::wire::cbor::Head;
use crate::eid::{Decoded, Eid, LocalNodeSearch, Scheme, Schemes, Scope, find_local_nodes, has_local_node};

/// The longest data that can be one EID: an SSP of 1023 bytes (RFC 5050 §4.4), and its scheme.
pub const MAX_EID_SIZE: u64 = 1056;

/// Where the EIDs that were decoded from some bytes lie, so that the search does not report them again.
#[derive(Default)]
struct DecodedRanges(SmallVec<[Range<u64>; 2]>);

impl DecodedRanges {
    fn of(eids: &[EidField]) -> Self {
        let readable = eids.iter().filter(|found| found.decoded.is_evidence());
        let mut ranges: SmallVec<[_; 2]> = readable.map(|found| found.range.clone()).collect();
        ranges.sort_unstable_by_key(|range| range.end);
        Self(ranges)
    }

    fn overlap(&self, range: &Range<u64>) -> bool {
        let next = self.0.partition_point(|decoded| decoded.end <= range.start);
        self.0.get(next).is_some_and(|decoded| decoded.start < range.end)
    }
}

/// Searches a block, or a part of one, that lies at `base`. The bundle's EIDs from `first` on were decoded from it.
#[inline(always)]
pub fn search_block(bytes: &[u8], base: u64, first: usize, bundle: &mut Bundle, schemes: &Schemes) {
    if has_local_node(bytes, schemes) {
        add_undecoded(find_local_nodes(bytes, schemes), base, first, bundle);
    }
}

/// Searches BPv6's dictionary for text that nothing refers to. It keeps each SSP apart from its scheme's name.
pub fn search_dictionary(dictionary: &[u8], base: u64, bundle: &mut Bundle, schemes: &Schemes) {
    search_block(dictionary, base, 0, bundle, schemes);
    let strings = || dictionary.split(|byte| *byte == 0);
    let mut start = 0;
    let local_nodes = strings().filter_map(|ssp| {
        let range = start..start + ssp.len();
        start = range.end + 1;
        let decoded = matches!(ssp, [b'!' | b'0' | b'4', ..]).then(|| Decoded::from_parts(b"ipn", ssp))?;
        (decoded.eid.scope() == Scope::Node).then_some((decoded, range))
    });
    if strings().any(|name| Scheme::named(name) == Some(Scheme::Ipn)) {
        add_undecoded(local_nodes, base, 0, bundle);
    }
}

#[inline(never)]
fn add_undecoded(
    ids: impl Iterator<Item = (Decoded, Range<usize>)>,
    base: u64,
    first: usize,
    bundle: &mut Bundle,
) {
    let mut known = None;
    for (decoded, range) in ids {
        let range = base.saturating_add(range.start as u64)..base.saturating_add(range.end as u64);
        if !known.get_or_insert_with(|| DecodedRanges::of(&bundle.eids[first..])).overlap(&range) {
            bundle.push_searched_eid(Field::Block, decoded, range);
        }
    }
}

/// The EID that is all of a block's data, if it is well formed and of a known scheme.
#[inline]
pub fn whole_eid(data: &[u8], schemes: &Schemes) -> Option<Decoded> {
    let may_be_eid = matches!(data, [0x82 | 0x98..=0x9b | 0x9f, _, _, ..] | [_, _, _, b':' | 0, _, ..]);
    if may_be_eid && data.len() as u64 <= MAX_EID_SIZE { read_whole_eid(data, schemes) } else { None }
}

#[inline(never)]
fn read_whole_eid(data: &[u8], schemes: &Schemes) -> Option<Decoded> {
    let mut reader = Reader::new(data);
    let decoded = if data.get(..3).and_then(Scheme::named).is_some() {
        Decoded::from_terminated_text(data)
    } else {
        // Showing a malformed EID takes an allocation, so a pair of numbers is ruled out first.
        let mut ahead = reader;
        ahead.array().and_then(|mut pair| pair.uint(&mut ahead)).ok()?;
        matches!(ahead.upcoming(), Ok(Head::Array(_) | Head::Text(_))).then_some(())?;
        Decoded::from_cbor(&mut reader, schemes).ok().filter(|_| reader.is_empty())?
    };
    let is_valid = match &decoded.eid {
        Eid::Dtn(ssp) => ssp.starts_with("//"),
        Eid::Ipn(numbers) => !decoded.eid.is_null() || numbers.service == 0,
        Eid::Iac(_) | Eid::Imc(_) | Eid::DtnNone => true,
        Eid::Draft(_) | Eid::Unknown(_) | Eid::Malformed(_) => false,
    };
    (is_valid && decoded.flaw.is_none()).then_some(decoded)
}

/// Searches a payload, or a long block, as its bytes arrive.
pub struct DataSearch {
    pub field: Field,
    stream: LocalNodeSearch,
    decoded: DecodedRanges,
}

impl Default for DataSearch {
    fn default() -> Self {
        Self::new(Field::Block, 0, &[])
    }
}

impl DataSearch {
    /// The bytes start at `offset` in the bundle, and the EIDs `decoded` have been read from them.
    pub fn new(field: Field, offset: u64, decoded: &[EidField]) -> Self {
        Self { field, stream: LocalNodeSearch::starting_at(offset), decoded: DecodedRanges::of(decoded) }
    }

    pub fn feed(&mut self, bytes: &[u8], bundle: &mut Bundle, schemes: &Schemes) {
        self.stream.feed(bytes, schemes, adding_to(bundle, self.field, &self.decoded));
    }

    /// Searches the last bytes as they are. Any further ones start at `offset`.
    pub fn flush(&mut self, offset: u64, bundle: &mut Bundle, schemes: &Schemes) {
        self.stream.flush(offset, schemes, adding_to(bundle, self.field, &self.decoded));
    }
}

fn adding_to(bundle: &mut Bundle, field: Field, known: &DecodedRanges) -> impl FnMut(Decoded, Range<u64>) {
    move |decoded, range| {
        if !known.overlap(&range) {
            bundle.push_searched_eid(field, decoded, range);
        }
    }
}
