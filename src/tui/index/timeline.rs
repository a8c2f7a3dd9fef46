//! Traffic over time, in buckets that widen as the capture grows.

use std::collections::BTreeMap;

use super::Mark;
use crate::base::text::Nanos;

/// Far more than a screen has columns, so that each column gets nearly as many as the next.
const BUCKETS: u64 = 1 << 14;

#[derive(Clone, Copy, Debug, Default)]
pub struct Bucket {
    pub bundles: u64,
    pub bytes: u64,
    /// Rows with that mark.
    pub violations: u64,
    pub warnings: u64,
    pub blind: u64,
    /// The first of the worst rows, by its serial.
    pub row: Option<(Mark, u64)>,
}

impl Bucket {
    fn absorb(&mut self, other: Self) {
        self.bundles += other.bundles;
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.violations += other.violations;
        self.warnings += other.warnings;
        self.blind += other.blind;
        self.row = self.row.into_iter().chain(other.row).max_by_key(|(mark, serial)| (*mark, !serial));
    }
}

#[derive(Default)]
pub struct Timeline {
    /// By time, without its lowest `shift` bits.
    buckets: BTreeMap<Nanos, Bucket>,
    shift: u32,
    pub span: Option<(Nanos, Nanos)>,
}

impl Timeline {
    /// An empty one to go on with, whose buckets are as wide.
    pub fn sequel(&self) -> Self {
        Self { buckets: BTreeMap::new(), ..*self }
    }

    #[inline]
    pub fn add(&mut self, time: Nanos, bucket: Bucket) {
        self.cover(time, time);
        self.buckets.entry(time >> self.shift).or_default().absorb(bucket);
    }

    pub fn absorb(&mut self, later: Self) {
        if let Some((first, last)) = later.span {
            self.cover(first, last);
        }
        for (key, bucket) in later.buckets {
            self.buckets.entry(key << later.shift >> self.shift).or_default().absorb(bucket);
        }
    }

    #[inline]
    fn cover(&mut self, from: Nanos, to: Nanos) {
        let (first, last) = self.span.map_or((from, to), |(first, last)| (first.min(from), last.max(to)));
        self.span = Some((first, last));
        while last.abs_diff(first) >> self.shift >= BUCKETS {
            self.shift += 1;
            for (key, bucket) in std::mem::take(&mut self.buckets) {
                self.buckets.entry(key >> 1).or_default().absorb(bucket);
            }
        }
    }

    /// Sums it up in `count` columns of `width` each, from `start`.
    pub fn columns(&self, start: Nanos, width: u64, count: usize) -> Vec<Bucket> {
        let mut columns = vec![Bucket::default(); count];
        for (key, bucket) in &self.buckets {
            let index = (key << self.shift).max(start).abs_diff(start) / width;
            if let Some(column) = columns.get_mut((index as usize).min(count.saturating_sub(1))) {
                column.absorb(*bucket);
            }
        }
        columns
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_bundle_is_lost_when_times_lie_far_apart() {
        let (mut whole, mut part) = (Timeline::default(), Timeline::default());
        for time in [5, 0, 70_000, Nanos::MAX, Nanos::MIN, -3] {
            part.add(time, Bucket { bundles: 1, ..Bucket::default() });
            let sequel = part.sequel();
            whole.absorb(std::mem::replace(&mut part, sequel));
        }
        let counts: Vec<_> = whole.columns(Nanos::MIN, 1 << 62, 4).iter().map(|it| it.bundles).collect();
        assert_eq!(counts, [1, 1, 3, 1]);
    }
}
