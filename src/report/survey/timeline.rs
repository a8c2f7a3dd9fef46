//! Counts over time, in intervals that widen as the capture grows.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::analysis::Sighting;
use crate::base::text::{Nanos, SECOND};
use crate::rules::{Hit, Severity};

const MOST_INTERVALS: Nanos = 120;
const MILLISECOND: Nanos = SECOND / 1000;
/// In milliseconds, up to a day, after which they double. Each divides the next, so intervals merge exactly.
const WIDTHS: [Nanos; 18] = [
    1, 5, 10, 50, 100, 500, 1000, 5000, 10_000, 30_000, 60_000, 300_000, 600_000, 1_800_000, 3_600_000,
    10_800_000, 21_600_000, 86_400_000,
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub bundles: u64,
    /// Bundles and announcements, by the worst that they hold unwaived.
    pub violations: u64,
    pub warnings: u64,
    /// Occasions on which an EID may have passed unread.
    pub misses: u64,
}

impl Counts {
    fn absorb(&mut self, other: Self) {
        self.bundles += other.bundles;
        self.violations += other.violations;
        self.warnings += other.warnings;
        self.misses += other.misses;
    }
}

#[derive(Clone)]
pub struct Timeline {
    width: Nanos,
    /// By start time divided by `width`.
    closed: BTreeMap<Nanos, Counts>,
    /// The interval in hand, which is kept apart so that most bundles cost two comparisons.
    open: Range<Nanos>,
    counts: Counts,
}

impl Default for Timeline {
    fn default() -> Self {
        Self { width: MILLISECOND, closed: BTreeMap::new(), open: 0..0, counts: Counts::default() }
    }
}

impl Timeline {
    #[inline]
    pub fn add_sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let counts = self.at(sighting.packet.time);
        counts.bundles += u64::from(sighting.bundle.is_some_and(|bundle| bundle.has_primary));
        match hits.iter().filter(|hit| hit.waiver.is_none()).map(|hit| hit.severity).max() {
            Some(Severity::Violation) => counts.violations += 1,
            Some(Severity::Warning) => counts.warnings += 1,
            Some(Severity::Note) | None => {}
        }
    }

    #[inline]
    pub fn at(&mut self, time: Nanos) -> &mut Counts {
        if !self.open.contains(&time) {
            self.close();
            let start = time.max(0) / self.width * self.width;
            self.open = start..start.saturating_add(self.width);
        }
        &mut self.counts
    }

    #[inline(never)]
    fn close(&mut self) {
        if self.counts != Counts::default() {
            let counts = std::mem::take(&mut self.counts);
            self.closed.entry(self.open.start / self.width).or_default().absorb(counts);
        }
        while self.span().is_some_and(|(first, last)| last - first >= MOST_INTERVALS) {
            let wider = WIDTHS.iter().map(|width| width * MILLISECOND).find(|width| *width > self.width);
            let factor = wider.map_or(2, |wider| wider / self.width);
            self.width *= factor;
            for (index, counts) in std::mem::take(&mut self.closed) {
                self.closed.entry(index / factor).or_default().absorb(counts);
            }
        }
    }

    fn span(&self) -> Option<(Nanos, Nanos)> {
        Some((*self.closed.first_key_value()?.0, *self.closed.last_key_value()?.0))
    }

    /// The intervals' width, and each one's start and counts, with the empty ones between.
    pub fn intervals(&self) -> (Nanos, Vec<(Nanos, Counts)>) {
        let mut all = self.clone();
        all.close();
        let (first, last) = all.span().unwrap_or((0, -1));
        let interval = |index| (index * all.width, all.closed.get(&index).copied().unwrap_or_default());
        (all.width, (first..=last).map(interval).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_times_in_any_order_fit_and_are_all_counted() {
        let mut timeline = Timeline::default();
        for time in [5 * SECOND, Nanos::MAX, 0, Nanos::MIN, 7 * SECOND, Nanos::MAX] {
            timeline.at(time).bundles += 1;
        }
        let (_, intervals) = timeline.intervals();
        assert!(intervals.len() <= MOST_INTERVALS as usize);
        assert_eq!((intervals[0].1.bundles, intervals[intervals.len() - 1].1.bundles), (4, 2));
    }

    #[test]
    fn intervals_have_a_round_width() {
        let mut timeline = Timeline::default();
        (0..3600).for_each(|second| timeline.at(second * SECOND).bundles += 1);
        let (width, intervals) = timeline.intervals();
        assert_eq!(width, 30 * SECOND);
        assert!(intervals.iter().all(|(_, counts)| counts.bundles == 30));
    }
}
