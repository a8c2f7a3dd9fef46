//! Bundles over time, with violations, warnings and blind spots marked below.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::view::{Jump, Options, View, empty_message};
use crate::analysis::statistics::{Counts, Level};
use crate::base::text::{Nanos, SECOND, counted, timestamp};
use crate::tui::format::{self, Clock};
use crate::tui::index::position;
use crate::tui::keys::{Action, Hint, Motion};
use crate::tui::model::Model;
use crate::tui::theme::{ACCENT, BOLD, DIM, PLAIN};
use crate::tui::widgets::details::{DetailLine, DetailPane};
use crate::tui::widgets::pane::{line_of, pane, split_top};

const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// The width of the labels at the left.
const MARGIN: usize = 12;
/// Columns from one time label to the next.
const TICK: usize = 20;
const DETAILS: u16 = 6;

type Count = fn(&Counts) -> u64;
const STRIPS: [(Level, char, Count); 3] = [
    (Level::Violation, '▲', |it| it.violations),
    (Level::Warning, '△', |it| it.warnings),
    (Level::BlindSpot, '?', |it| it.losses),
];

#[derive(Default)]
pub struct TimelineView {
    columns: Vec<Counts>,
    /// The time at which the first column starts, and the nanoseconds in each.
    scale: (Nanos, u64),
    /// Until a time is chosen, the first of the worst columns is selected.
    chosen: Option<Nanos>,
    chart: Rect,
}

/// The smallest round duration for a column with which the span fits.
fn column_width(span: u64, columns: usize) -> u64 {
    let second = SECOND as u64;
    let fractions =
        (3..9).flat_map(|power| [10, 15, 20, 25, 30, 40, 50, 75].map(|it| it * 10_u64.pow(power - 1)));
    let minutes = [1, 60]
        .into_iter()
        .flat_map(|unit| [1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 45].map(|it| it * unit * second));
    let hours = [1, 2, 3, 4, 6, 8, 12].map(|it| it * 3600 * second);
    let min_width = span / columns.max(1) as u64 + 1;
    let round = fractions.chain(minutes).chain(hours).find(|width| *width >= min_width);
    round.or(min_width.checked_next_multiple_of(86_400 * second)).unwrap_or(u64::MAX)
}

impl TimelineView {
    fn time_of(&self, column: usize) -> Nanos {
        self.scale.0.saturating_add_unsigned(self.scale.1.saturating_mul(column as u64))
    }

    fn selected(&self) -> usize {
        let worst = || {
            let level = |column: &Counts| column.worst.map(|row| row.0);
            (0..self.columns.len()).rev().max_by_key(|index| level(&self.columns[*index])).unwrap_or(0)
        };
        let chosen = self
            .chosen
            .map(|time| (time.max(self.scale.0).abs_diff(self.scale.0) / self.scale.1.max(1)) as usize);
        chosen.unwrap_or_else(worst).min(self.columns.len().saturating_sub(1))
    }

    /// One line of the chart: a label, and a sign for each column.
    fn strip(&self, label: &Span<'_>, sign: impl Fn(usize, &Counts) -> (char, Style)) -> Line<'static> {
        let label = Span::styled(format!("{:>1$} ", label.content, MARGIN - 1), label.style);
        let signs = self.columns.iter().enumerate().map(|(index, column)| sign(index, column));
        [label].into_iter().chain(signs.map(|(sign, style)| Span::styled(sign.to_string(), style))).collect()
    }

    fn lines(&self, height: usize, clock: Clock) -> Vec<Line<'static>> {
        let (selected, peak) =
            (self.selected(), self.columns.iter().map(|it| it.bundles).max().unwrap_or(0).max(1));
        let bars = height.saturating_sub(STRIPS.len() + 3).max(1);
        let mut lines =
            vec![self.strip(&"".into(), |index, _| (if index == selected { '▼' } else { ' ' }, BOLD))];
        lines.extend((0..bars as u64).rev().map(|level| {
            let label = if level + 1 == bars as u64 { format::short_count(peak) } else { String::new() };
            self.strip(&Span::styled(label, DIM), |index, column| {
                let eighths =
                    (column.bundles * 8 * bars as u64).div_ceil(peak).saturating_sub(8 * level).min(8);
                let level = column.worst.map(|row| row.0).filter(|level| level.is_flagged());
                if eighths == 0 && index == selected {
                    return ('┊', DIM);
                }
                (BARS[eighths as usize], level.map_or(ACCENT, Level::style))
            })
        }));
        lines.push(
            self.strip(&Span::styled("0", DIM), |index, _| (if index % TICK == 0 { '┬' } else { '─' }, DIM)),
        );
        let digits = 9_usize.saturating_sub(self.scale.1.saturating_mul(TICK as u64).ilog10() as usize) + 1;
        let digits = if self.scale.1 >= SECOND as u64 / 4 { 0 } else { digits.min(6) };
        let times = (0..self.columns.len())
            .step_by(TICK)
            .map(|index| (index, clock.time(self.time_of(index), digits)));
        let room = usize::from(self.chart.width).saturating_sub(MARGIN);
        let times = times
            .filter(|(index, time)| index + time.len() <= room)
            .map(|(_, time)| format!("{time:TICK$}").into());
        let unit =
            Span::styled(format!("{:>1$} ", if clock.utc { "UTC" } else { "seconds" }, MARGIN - 1), DIM);
        lines.push([unit].into_iter().chain(times).collect());
        lines.extend(STRIPS.map(|(level, sign, count)| {
            self.strip(&Span::styled(level.word(), level.style()), |_, column| {
                if count(column) > 0 { (sign, level.style().patch(BOLD)) } else { (' ', PLAIN) }
            })
        }));
        lines
    }
}

/// Describes the worst hit of the row that Enter would open.
fn worst(serial: u64, model: &mut Model) -> Option<DetailLine> {
    let row = model.rows().get(position(model.rows(), serial)).copied();
    let row = row.filter(|row| row.serial == serial && row.level.is_flagged())?;
    let stored = model.reader.read(&row)?;
    let hit = *stored.hits.iter().find(|hit| Level::of(**hit) == row.level)?;
    let subject = stored.sighting(model.policy()).subject(hit);
    let subject = subject.map(|found| format!(": {} as {}", found.decoded.eid, found.field.phrase()));
    Some(DetailLine::new(
        "Worst",
        format!("packet {}, {}{}", row.packet, hit.rule.name(), subject.unwrap_or_default()),
    ))
}

impl View for TimelineView {
    fn refresh(&mut self, _: &mut Model) {}

    fn draw(&mut self, area: Rect, model: &mut Model, options: Options, buffer: &mut Buffer) {
        let height =
            if options.zoom { area.height } else { area.height.saturating_sub(DETAILS.max(area.height / 4)) };
        let [above, below] = split_top(area, height);
        let timeline = &model.tables().timeline;
        let Some((first, last)) = timeline.span().and(model.status.totals.span.or(timeline.span())) else {
            self.columns.clear();
            let inside = pane(area, "Bundles over time", "", true, buffer);
            let empty = format!("  {}", empty_message(model, "There is no DTN traffic."));
            return Line::styled(empty, DIM).render(line_of(inside, 0), buffer);
        };
        // A paused chart must not stretch to the time that has passed since.
        let last = if model.is_paused() {
            model.unfiltered_tables().timeline.span().map_or(last, |it| it.1)
        } else {
            last
        };
        let room = usize::from(area.width).saturating_sub(MARGIN + 1).max(1);
        self.scale = (first, column_width(last.abs_diff(first), room));
        self.columns = timeline.resample(first, self.scale.1, room);
        let width = jiff::SignedDuration::from_nanos(self.scale.1.min(i64::MAX as u64) as i64);
        self.chart = pane(above, "Bundles over time", &format!("{width:#} in each column"), true, buffer);
        for (at, line) in self.lines(self.chart.height.into(), options.clock).into_iter().enumerate() {
            line.render(line_of(self.chart, at), buffer);
        }

        let (index, column) = (self.selected(), self.columns[self.selected()]);
        let traffic = format!("{}, {}", counted(column.bundles, "bundle"), format::size(column.bytes));
        let mut details = vec![DetailLine::new("Traffic", traffic)];
        details.extend(STRIPS.into_iter().filter(|strip| strip.2(&column) > 0).map(|(level, _, count)| {
            let noun = if level == Level::BlindSpot { "time" } else { "row" };
            DetailLine::new(level.label(), counted(count(&column), noun)).styled(level.style())
        }));
        details.extend(column.worst.and_then(|(_, serial)| worst(serial, model)));
        DetailPane::default().draw(
            below,
            &format!("From {}", timestamp(self.time_of(index))),
            &details,
            false,
            buffer,
        );
    }

    fn act(&mut self, action: Action, _: &Model) -> Option<Jump> {
        let (index, is_busy) =
            (self.selected(), |it: &usize| self.columns[*it].worst.is_some() || self.columns[*it].losses > 0);
        let (earlier, mut later) =
            ((0..index).rev().filter(is_busy), (index + 1..self.columns.len()).filter(is_busy));
        let column = match action {
            Action::Open => return self.columns.get(index)?.worst.map(|row| Jump::Row(row.1)),
            Action::Left | Action::Move(Motion::Up | Motion::Wheel(..0)) => earlier.take(1).last(),
            Action::Right | Action::Move(Motion::Down | Motion::Wheel(_)) => later.next(),
            Action::Move(Motion::PageUp | Motion::HalfUp) => earlier.take(TICK / 2).last(),
            Action::Move(Motion::PageDown | Motion::HalfDown) => later.take(TICK / 2).last(),
            Action::Move(Motion::Home) => earlier.min(),
            Action::Move(Motion::End) => later.max(),
            _ => None,
        };
        self.chosen = column.map(|column| self.time_of(column)).or(self.chosen);
        None
    }

    fn focus_at(&mut self, _: Position) {}

    fn click(&mut self, position: Position, _: &Model) -> bool {
        let x = self.chart.contains(position).then(|| usize::from(position.x - self.chart.x));
        let Some(column) = x.and_then(|x| x.checked_sub(MARGIN)) else { return false };
        let again = column == self.selected();
        self.chosen = Some(self.time_of(column));
        again
    }

    fn selection_filter(&self, _: &Model) -> Option<String> {
        let index = Some(self.selected()).filter(|_| !self.columns.is_empty())?;
        let [from, to] = [index, index + 1].map(|index| timestamp(self.time_of(index)));
        Some(format!("frame.time >= \"{from}\" and frame.time < \"{to}\""))
    }

    fn hints(&self) -> &'static [Hint] {
        &[
            ("←→", "time"),
            ("Enter", "bundles"),
            ("/", "filter"),
            ("t", "UTC"),
            ("f", "filter on this time"),
            ("r", "report"),
        ]
    }
}
