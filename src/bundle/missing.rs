//! The bytes of a bundle that were not captured.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// How many ranges are listed for one bundle. Further ones are only counted.
const MAX_RANGES: usize = 1024;

/// Holes, and a cut end as far as its length is known. Such an end lies past [`super::Bundle::size`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Missing(Option<Box<Holes>>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Holes {
    ranges: Vec<Range<u64>>,
    bytes: u64,
    /// Where the last one ends, whether it is listed or not.
    end: u64,
}

impl Missing {
    pub fn bytes(&self) -> u64 {
        self.0.as_ref().map_or(0, |holes| holes.bytes)
    }

    /// Offsets from the start of the bundle, in order.
    pub fn ranges(&self) -> &[Range<u64>] {
        self.0.as_ref().map_or(&[], |holes| &holes.ranges)
    }

    /// Whether there are more ranges than it lists.
    pub fn has_unlisted(&self) -> bool {
        self.end() > self.ranges().last().map_or(0, |last| last.end)
    }

    /// The offset just past the last missing byte.
    pub fn end(&self) -> u64 {
        self.0.as_ref().map_or(0, |holes| holes.end)
    }

    /// Adds the part of a range that lies past all earlier ones.
    #[cold]
    pub(super) fn add(&mut self, start: u64, length: u64) {
        let range = start.max(self.end())..start.saturating_add(length);
        if range.is_empty() {
            return;
        }
        let holes = self.0.get_or_insert_default();
        (holes.bytes, holes.end) = (holes.bytes + (range.end - range.start), range.end);
        let has_room = holes.ranges.len() < MAX_RANGES;
        match holes.ranges.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ if has_room => holes.ranges.push(range),
            _ => {}
        }
    }

    pub(super) fn footprint(&self) -> usize {
        self.0.as_ref().map_or(0, |it| size_of::<Holes>() + it.ranges.capacity() * size_of::<Range<u64>>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_every_byte_once_and_lists_a_bounded_number_of_ranges() {
        let mut missing = Missing::default();
        for (start, length) in [(0, 2), (2, 2), (1, 4)] {
            missing.add(start, length);
        }
        assert_eq!((missing.bytes(), missing.ranges().len(), missing.has_unlisted()), (5, 1, false));
        (1..=5000).for_each(|index| missing.add(10 * index, 3));
        assert_eq!(
            (missing.bytes(), missing.ranges().len(), missing.has_unlisted()),
            (15_005, MAX_RANGES, true)
        );
    }
}
