//! The top two lines: the verdict and the counts, and then the views' tabs and the capture's progress.

use std::ops::Range;
use std::time::{Duration, Instant};

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::pane::{clipped, line_of};
use crate::analysis::Verdict;
use crate::analysis::statistics::Level;
use crate::base::loss::BlindKind;
use crate::base::text::{counted, grouped};
use crate::capture::Progress;
use crate::tui::event::Status;
use crate::tui::format::short_count;
use crate::tui::model::Model;
use crate::tui::theme::{ACCENT, BOLD, DIM, GOOD, KEY, PLAIN, badge};
use crate::tui::views::view::NAMES;

const BAR_WIDTH: u64 = 10;

pub struct Header {
    /// The name of the files or interfaces.
    name: String,
    /// Only regular files have it.
    progress: Option<Progress>,
    /// Packets a second, and the time and the count from which the next rate is measured.
    rate: u64,
    measured: (Instant, u64),
    tabs: Vec<Range<u16>>,
    tab_line: Rect,
}

impl Header {
    pub fn new(name: String, progress: Option<Progress>) -> Self {
        Self {
            name,
            progress,
            rate: 0,
            measured: (Instant::now(), 0),
            tabs: Vec::new(),
            tab_line: Rect::ZERO,
        }
    }

    pub fn is_live(&self) -> bool {
        self.progress.is_none()
    }

    /// Returns whether the rate changed.
    pub fn update_rate(&mut self, packets: u64) -> bool {
        let ((since, before), earlier_rate) = (self.measured, self.rate);
        if since.elapsed() >= Duration::from_secs(1) {
            self.rate = ((packets - before) as f64 / since.elapsed().as_secs_f64()).round() as u64;
            self.measured = (Instant::now(), packets);
        }
        self.rate != earlier_rate
    }

    pub fn tab_at(&self, position: Position) -> Option<usize> {
        self.tabs.iter().position(|tab| self.tab_line.contains(position) && tab.contains(&position.x))
    }

    pub fn draw(&mut self, area: Rect, model: &Model, view: usize, buffer: &mut Buffer) {
        let (status, totals) = (&model.status, &model.status.totals);
        let (word, style) = verdict(status);
        let mut left = Line::from(Span::styled(format!(" {word} "), badge(style)));
        for (index, (level, text)) in alert_counts(status).enumerate() {
            left.extend([Span::raw(if index == 0 { " " } else { ", " }), Span::styled(text, level.style())]);
        }
        let (bundles, packets) = (counted(totals.bundles, "bundle"), counted(totals.packets, "packet"));
        let counts =
            [format!("{bundles}, {packets}"), bundles, format!("{} bundles", short_count(totals.bundles))];
        justify(line_of(area, 0), left, counts.map(Line::from), buffer);

        (self.tab_line, self.tabs) = (line_of(area, 1), Vec::new());
        let mut tabs = Line::default();
        for (index, name) in NAMES.iter().enumerate() {
            let start = area.x + tabs.width() as u16;
            let name = if area.width >= 72 || index == view { format!("{name} ") } else { String::new() };
            let styles = if index == view { [badge(ACCENT); 2] } else { [KEY, PLAIN] };
            tabs.extend([Span::styled(format!(" {} ", index + 1), styles[0]), Span::styled(name, styles[1])]);
            self.tabs.push(start..area.x + tabs.width() as u16);
        }
        let room = usize::from(area.width).saturating_sub(tabs.width() + 2);
        justify(self.tab_line, tabs, self.progress_texts(model, room), buffer);
    }

    /// The ways to show the capture's progress, from the longest to the shortest.
    fn progress_texts(&self, model: &Model, room: usize) -> Vec<Line<'static>> {
        let dropped = model.status.totals.losses_by_kind[BlindKind::Dropped as usize];
        let drops =
            |text: String| Span::styled(text, if dropped > 0 { Level::BlindSpot.style() } else { PLAIN });
        let (ended, rate) = (model.status.ended, self.rate);
        let state = match &self.progress {
            _ if model.is_paused() => Span::styled(" PAUSED ", badge(Level::Warning.style())),
            None if ended => Span::styled("ended", BOLD),
            None => Span::styled("LIVE", GOOD.patch(BOLD)),
            Some(_) if ended => return vec![Line::styled(clipped(&self.name, room), DIM)],
            Some(_) => Span::styled("reading", BOLD),
        };
        let mut forms = match &self.progress {
            _ if ended => vec![vec![drops(format!(", {} dropped", grouped(dropped)))]],
            Some(progress) => {
                let percent =
                    (100 * u128::from(progress.done()) / u128::from(progress.total.max(1))).min(99) as u64;
                let filled = (percent * BAR_WIDTH + 50) as usize / 100;
                let bar = [
                    Span::styled("█".repeat(filled), ACCENT),
                    Span::styled("░".repeat(BAR_WIDTH as usize - filled), DIM),
                ];
                let percent = Span::raw(format!(" {percent:2}%"));
                vec![[&[" ".into()], &bar[..], std::slice::from_ref(&percent)].concat(), vec![percent]]
            }
            None => vec![
                vec![
                    format!(" {} packets/s, ", grouped(rate)).into(),
                    drops(format!("{} dropped", grouped(dropped))),
                ],
                vec![
                    format!(" {}/s ", short_count(rate)).into(),
                    drops(format!("{} dropped", short_count(dropped))),
                ],
                vec![
                    format!(" {}/s ", short_count(rate)).into(),
                    drops(format!("{} lost", short_count(dropped))),
                ],
                vec![drops(format!(" {} dropped", short_count(dropped)))],
            ],
        };
        forms.push(Vec::new());
        for form in &mut forms {
            form.insert(0, state.clone());
        }
        let named = [&[Span::styled(format!("{}  ", self.name), DIM)], &forms[0][..]].concat();
        [named].into_iter().chain(forms).map(Line::from).collect()
    }
}

/// Puts the first of `rights` that fits at the other end of the line.
fn justify(area: Rect, left: Line<'_>, rights: impl IntoIterator<Item = Line<'static>>, buffer: &mut Buffer) {
    let room = usize::from(area.width).saturating_sub(left.width() + 2);
    if let Some(right) = rights.into_iter().find(|right| right.width() <= room) {
        let width = right.width() as u16;
        right.render(Rect { x: area.right().saturating_sub(width + 1), width, ..area }, buffer);
    }
    left.render(area, buffer);
}

/// Nothing is called clean until all of it has been read.
pub fn verdict(status: &Status) -> (&'static str, Style) {
    match (status.totals.verdict(), status.ended) {
        (Verdict::Violations, _) => ("VIOLATIONS", Level::Violation.style()),
        (Verdict::Incomplete, _) => ("INCOMPLETE", Level::BlindSpot.style()),
        (Verdict::Clean, true) => ("CLEAN", GOOD),
        (Verdict::Clean, false) => ("NO VIOLATION YET", PLAIN),
        (Verdict::NoTraffic, true) => ("NO TRAFFIC", PLAIN),
        (Verdict::NoTraffic, false) => ("NO TRAFFIC YET", PLAIN),
    }
}

pub fn alert_counts(status: &Status) -> impl Iterator<Item = (Level, String)> {
    let counts = [
        (Level::Violation, status.violations),
        (Level::Warning, status.warnings),
        (Level::BlindSpot, status.blind_spots),
    ];
    counts
        .into_iter()
        .filter(|(_, count)| *count > 0)
        .map(|(level, count)| (level, counted(count, &level.word())))
}
