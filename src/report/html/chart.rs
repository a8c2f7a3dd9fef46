//! The geometry of the timeline. Horizontal measures are in percent, so that it fits any width with legible text.

use crate::analysis::statistics::{Counts, Timeline};
use crate::base::text::{Nanos, SECOND, counted, duration, grouped, timestamp};
use crate::report::phrases::date_time;

/// In pixels, down from the top.
pub const TOP: u64 = 20;
pub const BASE: u64 = 110;
const LANE: u64 = 18;
/// A short capture is padded to this many intervals, or one bar would fill the chart.
const MIN_BARS: usize = 24;

pub struct Chart {
    pub bars: Vec<Bar>,
    /// Rows of marks under the bars, since one violation in a million bundles would not show in a bar.
    pub lanes: Vec<Lane>,
    pub bar_width: String,
    pub peak: String,
    pub interval: String,
    pub start: String,
    pub end: String,
    pub height: u64,
}

pub struct Bar {
    pub x: String,
    pub height: u64,
    pub title: String,
}

pub struct Lane {
    pub class: &'static str,
    pub label: &'static str,
    pub y: u64,
    pub marks: Vec<Bar>,
}

impl Chart {
    pub fn new(timeline: &Timeline) -> Option<Self> {
        let (width, intervals) = (timeline.width, timeline.intervals().collect::<Vec<_>>());
        let (start, slots) = (intervals.first()?.0, intervals.len().max(MIN_BARS));
        let peak = intervals.iter().map(|(_, counts)| counts.bundles).max()?.max(1);
        let slot = 100.0 / slots as f64;
        let time = |time: Nanos| {
            if width < SECOND { timestamp(time)[..23].replace('T', " ") } else { date_time(time) }
        };
        let bars = |count: fn(&Counts) -> u64, noun: &str| -> Vec<Bar> {
            let bar = |(index, (start, counts)): (usize, &(Nanos, Counts))| Bar {
                x: format!("{:.2}", slot * (index as f64 + 0.1)),
                height: count(counts).saturating_mul(BASE - TOP).div_ceil(peak),
                title: format!("{}: {}", time(*start), counted(count(counts), noun)),
            };
            intervals.iter().enumerate().map(bar).filter(|bar| bar.height > 0).collect()
        };
        let kinds = [
            ("violation", "Violations", bars(|counts| counts.violations, "sighting")),
            ("warning", "Warnings", bars(|counts| counts.warnings, "sighting")),
            ("blind", "Not read", bars(|counts| counts.losses, "occasion")),
        ];
        let lane = |(row, (class, label, marks))| Lane { class, label, y: BASE + 8 + row * LANE, marks };
        let lanes: Vec<_> =
            (0..).zip(kinds.into_iter().filter(|kind| !kind.2.is_empty())).map(lane).collect();
        let [start, end] = [start, start.saturating_add(width.saturating_mul(slots as Nanos))].map(time);
        // Within one day the date is left out, since the scope gives it.
        let shown = if start[..10] == end[..10] { 11..start.len() } else { 0..16 };
        Some(Self {
            bars: bars(|counts| counts.bundles, "bundle"),
            bar_width: format!("{:.2}", slot * 0.8),
            peak: grouped(peak),
            interval: duration(width),
            start: start[shown.clone()].into(),
            end: end[shown].into(),
            height: BASE + 26 + LANE * lanes.len() as u64,
            lanes,
        })
    }
}
