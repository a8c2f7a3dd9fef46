//! Bundles over time, with violations, warnings and blind spots marked below.

use ratatui::prelude::{Buffer, Line, Rect, Span, Style};

use super::{Jump, View, empty_message};
use crate::analysis::statistics::{Counts, Level};
use crate::base::text::{Nanos, SECOND, counted, size, timestamp};
use crate::tui::format::{self, TimeFormat};
use crate::tui::keys::{Action, FILTER, Hint, Motion, REPORT};
use crate::tui::model::Model;
use crate::tui::theme::{ACCENT, BOLD, DIM, PLAIN};
use crate::tui::widgets::{Detail, DetailPane, Pane, draw_lines, split_top};

const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// The width of the labels at the left.
const MARGIN: usize = 12;
/// Columns from one time label to the next.
const TICK: usize = 20;
const DETAILS: u16 = 6;

type Count = fn(&Counts) -> u64;
const LANES: [(Level, char, Count); 3] = [
    (Level::Violation, '▲', |it| it.violations),
    (Level::Warning, '△', |it| it.warnings),
    (Level::BlindSpot, '?', |it| it.losses),
];

#[derive(Default)]
pub struct TimelineView {
    columns: Vec<Counts>,
    /// The time at which the first column starts, and the nanoseconds in each.
    start: Nanos,
    width: u64,
    /// Until a time is chosen, the first of the worst columns is selected.
    chosen: Option<Nanos>,
    chart: Rect,
}

/// The smallest round duration for a column with which the span fits.
fn column_width(span: u64, columns: usize) -> u64 {
    let second = SECOND as u64;
    let fractions =
        (3..9).flat_map(|power| [10, 15, 20, 25, 30, 40, 50, 75].map(|it| it * 10_u64.pow(power - 1)));
    let sixtieths = [1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 45];
    let minutes = [second, 60 * second].into_iter().flat_map(|unit| sixtieths.map(|it| it * unit));
    let hours = [1, 2, 3, 4, 6, 8, 12].map(|it| it * 3600 * second);
    let min_width = span / columns.max(1) as u64 + 1;
    let round = fractions.chain(minutes).chain(hours).find(|width| *width >= min_width);
    round.or(min_width.checked_next_multiple_of(86_400 * second)).unwrap_or(u64::MAX)
}

impl TimelineView {
    fn time_of(&self, column: usize) -> Nanos {
        self.start.saturating_add_unsigned(self.width.saturating_mul(column as u64))
    }

    fn selected(&self) -> usize {
        let level = |index: &usize| self.columns[*index].worst.map(|(level, _)| level);
        let column = match self.chosen {
            Some(time) => (time.max(self.start).abs_diff(self.start) / self.width.max(1)) as usize,
            None => (0..self.columns.len()).rev().max_by_key(level).unwrap_or(0),
        };
        column.min(self.columns.len().saturating_sub(1))
    }

    /// One line of the chart: a label, and a sign for each column.
    fn line(&self, label: Span<'static>, sign: impl Fn(usize, &Counts) -> (char, Style)) -> Line<'static> {
        let signs = self.columns.iter().enumerate().map(|(index, column)| sign(index, column));
        [label].into_iter().chain(signs.map(|(sign, style)| Span::styled(sign.to_string(), style))).collect()
    }

    fn lines(&self, clock: TimeFormat) -> Vec<Line<'static>> {
        let label = |text: &str, style: Style| Span::styled(format!("{text:>0$} ", MARGIN - 1), style);
        let selected = self.selected();
        let peak = self.columns.iter().map(|column| column.bundles).fold(1, u64::max);
        let bars = usize::from(self.chart.height).saturating_sub(LANES.len() + 3).max(1) as u64;
        let pointer = self.line(label("", PLAIN), |at, _| (if at == selected { '▼' } else { ' ' }, BOLD));
        let mut lines = vec![pointer];
        for step in (0..bars).rev() {
            let count = if step + 1 == bars { format::short_count(peak) } else { String::new() };
            lines.push(self.line(label(&count, DIM), |index, column| {
                let eighths = (column.bundles * 8 * bars).div_ceil(peak).saturating_sub(8 * step).min(8);
                let level = column.worst.map(|(level, _)| level).filter(|level| level.is_flagged());
                let bar = (BARS[eighths as usize], level.map_or(ACCENT, Level::style));
                if eighths == 0 && index == selected { ('┊', DIM) } else { bar }
            }));
        }
        lines.push(self.line(label("0", DIM), |index, _| (if index % TICK == 0 { '┬' } else { '─' }, DIM)));
        let digits = 9_usize.saturating_sub(self.width.saturating_mul(TICK as u64).ilog10() as usize) + 1;
        let digits = if self.width >= SECOND as u64 / 4 { 0 } else { digits.min(6) };
        let time = |index| (index, clock.time(self.time_of(index), digits));
        let ticks = (0..self.columns.len()).step_by(TICK).map(time);
        let ticks = ticks.filter(|(at, time)| MARGIN + at + time.len() <= self.chart.width.into());
        let unit = label(if clock.utc { "UTC" } else { "seconds" }, DIM);
        lines.push([unit].into_iter().chain(ticks.map(|(_, time)| format!("{time:TICK$}").into())).collect());
        lines.extend(LANES.map(|(level, sign, count)| {
            self.line(label(&level.word(), level.style()), |_, column| {
                if count(column) > 0 { (sign, level.style().patch(BOLD)) } else { (' ', PLAIN) }
            })
        }));
        lines
    }
}

/// Describes the worst hit of the row that Enter would open.
fn worst(serial: u64, model: &mut Model) -> Option<Detail> {
    let row = model.row(serial).filter(|row| row.level.is_flagged())?;
    let stored = model.reader.read(&row)?;
    let hit = *stored.hits.iter().find(|hit| Level::of(**hit) == row.level)?;
    let subject = stored.sighting().subject(hit);
    let subject = subject.map(|found| format!(": {} as {}", found.decoded.eid, found.field.phrase()));
    let text = format!("packet {}, {}{}", row.packet, hit.rule.name(), subject.unwrap_or_default());
    Some(("Worst", text.into()))
}

impl View for TimelineView {
    fn draw(&mut self, area: Rect, model: &mut Model, zoom: bool, buffer: &mut Buffer) {
        let details_height = if zoom { 0 } else { DETAILS.max(area.height / 4) };
        let [above, below] = split_top(area, area.height.saturating_sub(details_height));
        let timeline = &model.tables().timeline;
        let Some((first, last)) = timeline.span().and(model.status.totals.span.or(timeline.span())) else {
            self.columns.clear();
            let pane = Pane::draw(area, "Bundles over time", "", true, buffer);
            return pane.draw_empty(empty_message(model, "No DTN traffic was found."), buffer);
        };
        // A paused chart must not stretch to the time that has passed since.
        let last = model.all.timeline.span().filter(|_| model.is_paused()).map_or(last, |span| span.1);
        let room = usize::from(area.width).saturating_sub(MARGIN + 1).max(1);
        (self.start, self.width) = (first, column_width(last.abs_diff(first), room));
        self.columns = timeline.resample(first, self.width, room);
        let width = jiff::SignedDuration::from_nanos(self.width.min(i64::MAX as u64) as i64);
        let remark = format!("{width:#} in each column");
        self.chart = Pane::draw(above, "Bundles over time", &remark, true, buffer).area;
        draw_lines(self.chart, self.lines(model.clock), buffer);

        let (index, column) = (self.selected(), self.columns[self.selected()]);
        let traffic = format!("{}, {}", counted(column.bundles, "bundle"), size(column.bytes));
        let mut details = vec![("Traffic", traffic.into())];
        details.extend(LANES.into_iter().filter(|lane| lane.2(&column) > 0).map(|(level, _, count)| {
            let noun = if level == Level::BlindSpot { "time" } else { "row" };
            (level.label(), Span::styled(counted(count(&column), noun), level.style()))
        }));
        details.extend(column.worst.and_then(|(_, serial)| worst(serial, model)));
        let title = format!("From {}", timestamp(self.time_of(index)));
        DetailPane::default().draw(below, &title, &details, buffer);
    }

    /// Keys move from one column that has something in it to the next.
    fn act(&mut self, action: Action, _: &Model) -> Option<Jump> {
        let index = self.selected();
        let open = self.columns.get(index).and_then(|column| column.worst).map(|row| Jump::Row(row.1));
        let steps = match action {
            Action::Open => return open,
            Action::Click(position) if self.chart.contains(position) => {
                let column = usize::from(position.x - self.chart.x).checked_sub(MARGIN)?;
                self.chosen = Some(self.time_of(column));
                return open.filter(|_| column == index);
            }
            Action::Left => -1,
            Action::Right => 1,
            Action::Move(Motion::Wheel(lines)) => lines.signum(),
            Action::Move(Motion::HalfPages(count)) => count.signum() * TICK as isize / 2,
            Action::Move(motion) => motion.distance(0),
            _ => return None,
        };
        let is_busy = |at: &usize| self.columns[*at].worst.is_some() || self.columns[*at].losses > 0;
        let earlier = (0..index).rev().filter(is_busy).take(steps.min(0).unsigned_abs());
        let later = (index + 1..self.columns.len()).filter(is_busy).take(steps.max(0) as usize);
        self.chosen = Some(self.time_of(earlier.chain(later).last()?));
        None
    }

    fn selection_filter(&self, _: &Model) -> Option<String> {
        let index = Some(self.selected()).filter(|_| !self.columns.is_empty())?;
        let [from, to] = [index, index + 1].map(|index| timestamp(self.time_of(index)));
        Some(format!("frame.time >= \"{from}\" and frame.time < \"{to}\""))
    }

    fn hints(&self) -> &'static [Hint] {
        &[("←→", "time"), ("Enter", "bundles"), FILTER, ("t", "UTC"), ("f", "filter on this time"), REPORT]
    }
}
