//! A bundle's bytes as far as they were kept: all its headers, and the start of its payload.

use std::ops::Range;

use smallvec::SmallVec;

use crate::base::wire::split;
use crate::fields::PartialBytes;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RawBytes {
    bytes: Vec<u8>,
    /// Where each unbroken run lies in the bundle.
    runs: SmallVec<[Range<u64>; 2]>,
}

impl RawBytes {
    /// `offset` must not be before the end of what it holds.
    pub fn append(&mut self, offset: u64, bytes: &[u8]) {
        let end = offset.saturating_add(bytes.len() as u64);
        match self.runs.last_mut() {
            _ if end == offset => return,
            Some(run) if run.end == offset => run.end = end,
            _ => self.runs.push(offset..end),
        }
        self.bytes.extend_from_slice(&bytes[..(end - offset) as usize]);
    }

    /// Each run, with its offset in the bundle.
    pub fn runs(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let mut rest = &self.bytes[..];
        self.runs.iter().map(move |run| {
            let bytes;
            (bytes, rest) = rest.split_at((run.end - run.start) as usize);
            (run.start, bytes)
        })
    }

    /// As much of the start of a range as was kept.
    pub fn get(&self, range: &Range<u64>) -> &[u8] {
        let from = |(offset, bytes): (u64, _)| {
            <[u8]>::get(bytes, usize::try_from(range.start.checked_sub(offset)?).ok()?..)
        };
        let bytes = self.runs().filter_map(from).find(|bytes| !bytes.is_empty()).unwrap_or_default();
        split(bytes, range.end.saturating_sub(range.start)).0
    }

    /// All that was kept of a range, as a field's value. Filters search each run of it, and match across no hole.
    pub fn within(&self, range: Range<u64>) -> PartialBytes<'_> {
        PartialBytes::within(self.runs(), range)
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.runs.clear();
    }

    pub(super) fn footprint(&self) -> usize {
        self.bytes.capacity()
            + if self.runs.spilled() { self.runs.capacity() * size_of::<Range<u64>>() } else { 0 }
    }
}
