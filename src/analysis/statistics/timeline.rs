//! Counts over time, in intervals that widen as the capture grows.

use std::collections::VecDeque;
use std::ops::Range;

use crate::analysis::level::Level;
use crate::analysis::observer::{LossEvent, Sighting};
use crate::base::text::{Nanos, SECOND};

/// How a timeline divides time.
struct Scale {
    /// The widths to use in turn, in `unit`s. After the last they double. Each divides the next, so that intervals
    /// merge exactly.
    widths: &'static [Nanos],
    unit: Nanos,
    max_intervals: u64,
    /// Earlier times count as this one.
    earliest: Nanos,
}

const COARSE: Scale = Scale {
    widths: &[
        1, 5, 10, 50, 100, 500, 1000, 5000, 10_000, 30_000, 60_000, 300_000, 600_000, 1_800_000, 3_600_000,
        10_800_000, 21_600_000, 86_400_000,
    ],
    unit: SECOND / 1000,
    max_intervals: 120,
    earliest: 0,
};
const FINE: Scale = Scale { widths: &[1], unit: 1, max_intervals: 1 << 14, earliest: Nanos::MIN };

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub bundles: u64,
    /// The size of the outermost bundles.
    pub bytes: u64,
    /// Sightings whose worst hit is a violation, and those whose worst is a warning.
    pub violations: u64,
    pub warnings: u64,
    /// Occasions on which an EID may have passed unread.
    pub losses: u64,
    /// The level and serial number of the first of the worst sightings.
    pub worst: Option<(Level, u64)>,
}

impl Counts {
    #[inline(always)]
    fn merge(&mut self, other: Self) {
        self.bundles += other.bundles;
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.violations += other.violations;
        self.warnings += other.warnings;
        self.losses += other.losses;
        let rank = |worst: Option<(Level, u64)>| worst.map(|(level, serial)| (level, u64::MAX - serial));
        if rank(other.worst) > rank(self.worst) {
            self.worst = other.worst;
        }
    }
}

pub struct Timeline {
    scale: &'static Scale,
    pub width: Nanos,
    /// The earliest and the latest time.
    span: Option<(Nanos, Nanos)>,
    /// Consecutive intervals, of which the first starts at `first * width`.
    intervals: VecDeque<Counts>,
    first: i64,
    /// The times and index of the interval last used, which spares most sightings a division.
    current: (Range<Nanos>, usize),
}

impl Timeline {
    /// At most 120 intervals of a round width, to be read as they are.
    pub fn coarse() -> Self {
        Self::new(&COARSE, COARSE.unit, None)
    }

    /// Thousands of intervals, for [`Self::resample`].
    pub fn fine() -> Self {
        Self::new(&FINE, FINE.unit, None)
    }

    fn new(scale: &'static Scale, width: Nanos, span: Option<(Nanos, Nanos)>) -> Self {
        Self { scale, width, span, intervals: VecDeque::new(), first: 0, current: (0..0, 0) }
    }

    pub fn span(&self) -> Option<(Nanos, Nanos)> {
        self.span
    }

    /// `level` is that of the sighting's worst hit, and `serial` numbers the sighting.
    #[inline(always)]
    pub fn add_sighting(&mut self, sighting: &Sighting<'_>, level: Level, serial: u64) {
        let bundle = sighting.bundle.filter(|bundle| bundle.has_primary);
        self.at(sighting.packet.time).merge(Counts {
            bundles: bundle.is_some().into(),
            bytes: bundle.filter(|bundle| bundle.depth == 0).map_or(0, |bundle| bundle.size),
            violations: (level == Level::Violation).into(),
            warnings: (level == Level::Warning).into(),
            losses: 0,
            worst: Some((level, serial)),
        });
    }

    pub fn add_loss(&mut self, loss: &LossEvent<'_>) {
        // Damage before the first packet has no time.
        if !loss.accepted && loss.packet.number > 0 {
            self.at(loss.packet.time).losses += 1;
        }
    }

    #[inline(always)]
    fn at(&mut self, time: Nanos) -> &mut Counts {
        let time = time.max(self.scale.earliest);
        let span = self.span.map_or((time, time), |(first, last)| (first.min(time), last.max(time)));
        if !self.current.0.contains(&time) {
            self.seek(time, span);
        }
        self.span = Some(span);
        &mut self.intervals[self.current.1]
    }

    /// Widens the intervals until the new span fits, and makes the one that holds `time` current.
    #[cold]
    fn seek(&mut self, time: Nanos, (first, last): (Nanos, Nanos)) {
        while last.div_euclid(self.width).abs_diff(first.div_euclid(self.width)) >= self.scale.max_intervals {
            let mut widths = self.scale.widths.iter().map(|width| width * self.scale.unit);
            let wider = widths.find(|width| *width > self.width).unwrap_or(2 * self.width);
            let narrower = std::mem::replace(self, Self::new(self.scale, wider, self.span));
            self.merge(&narrower);
        }
        let number = time.div_euclid(self.width);
        if self.intervals.is_empty() {
            self.first = number;
        }
        while self.first > number {
            self.intervals.push_front(Counts::default());
            self.first -= 1;
        }
        let (index, start) = ((number - self.first) as usize, number * self.width);
        self.intervals.resize(self.intervals.len().max(index + 1), Counts::default());
        self.current = (start..start.saturating_add(self.width), index);
    }

    /// Returns its counts, and starts afresh with intervals of the same width.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.scale, self.width, self.span))
    }

    pub fn merge(&mut self, other: &Self) {
        let Some((first, last)) = other.span else { return };
        self.at(first);
        self.at(last);
        for (start, counts) in other.intervals().filter(|(_, counts)| *counts != Counts::default()) {
            self.at(start.max(first)).merge(counts);
        }
    }

    /// Each interval's start and counts, with the empty ones between.
    pub fn intervals(&self) -> impl Iterator<Item = (Nanos, Counts)> {
        let numbered = self.intervals.iter().enumerate();
        numbered.map(|(index, counts)| ((self.first + index as i64) * self.width, *counts))
    }

    /// Sums it up in `count` intervals of `width` each, from `start`. The outermost take whatever lies beyond.
    pub fn resample(&self, start: Nanos, width: u64, count: usize) -> Vec<Counts> {
        let mut sums = vec![Counts::default(); count];
        for (time, counts) in self.intervals() {
            let index = time.max(start).abs_diff(start) / width;
            if let Some(sum) = sums.get_mut((index as usize).min(count.saturating_sub(1))) {
                sum.merge(counts);
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_times_in_any_order_fit_and_are_all_counted() {
        let mut timeline = Timeline::coarse();
        for time in [5 * SECOND, Nanos::MAX, 0, Nanos::MIN, 7 * SECOND, Nanos::MAX] {
            timeline.at(time).bundles += 1;
        }
        let bundles: Vec<_> = timeline.intervals().map(|(_, counts)| counts.bundles).collect();
        assert!(bundles.len() <= 120);
        assert_eq!((bundles[0], bundles[bundles.len() - 1]), (4, 2));
    }

    #[test]
    fn coarse_intervals_have_a_round_width() {
        let mut timeline = Timeline::coarse();
        (0..3600).for_each(|second| timeline.at(second * SECOND).bundles += 1);
        assert_eq!(timeline.width, 30 * SECOND);
        assert!(timeline.intervals().all(|(_, counts)| counts.bundles == 30));
    }

    #[test]
    fn merging_loses_no_bundle_when_times_lie_far_apart() {
        let (mut whole, mut part) = (Timeline::fine(), Timeline::fine());
        for time in [5, 0, 70_000, Nanos::MAX, Nanos::MIN, -3] {
            part.at(time).bundles += 1;
            whole.merge(&part.take());
        }
        let sums = whole.resample(Nanos::MIN, 1 << 62, 4);
        assert_eq!(sums.iter().map(|counts| counts.bundles).collect::<Vec<_>>(), [1, 1, 3, 1]);
    }
}
