//! The top two lines: the verdict and the counts, and then the views' tabs and the capture's progress.

use std::mem::replace;
use std::time::{Duration, Instant};

use ratatui::prelude::{Buffer, Line, Position, Rect, Span, Style, Widget};

use super::event::Status;
use super::format::short_count;
use super::model::Model;
use super::theme::{ACCENT, BOLD, DIM, GOOD, KEY, PLAIN, badge};
use super::views::NAMES;
use super::widgets::{clipped, split_top};
use crate::analysis::Verdict;
use crate::analysis::statistics::Level;
use crate::base::loss::BlindKind;
use crate::base::text::{counted, grouped};
use crate::capture::health::{Health, Outage, Shared};
use crate::capture::{Capture, Progress};

const BAR_WIDTH: usize = 10;
const LOSS: Level = Level::BlindSpot;

pub struct Header {
    /// The name of the files or interfaces.
    name: String,
    /// Only regular files have it.
    progress: Option<Progress>,
    /// Only interfaces have it.
    health: Option<Shared<Vec<Health>>>,
    /// Each interface's name and outage, as last drawn.
    links: Vec<(String, Option<Outage>)>,
    /// Packets a second, and the time and the count from which the next rate is measured.
    rate: u64,
    measured: (Instant, u64),
    tabs: [Rect; NAMES.len()],
}

impl Header {
    pub fn new(capture: &Capture) -> Self {
        let name = match &capture.taps()[..] {
            [tap] => tap.name.rsplit('/').next().unwrap_or_default().into(),
            taps => counted(taps.len() as u64, "input"),
        };
        let measured = (Instant::now(), 0);
        let (progress, health) = (capture.progress(), capture.health());
        Self { name, progress, health, links: Vec::new(), rate: 0, measured, tabs: Default::default() }
    }

    /// Returns whether the rate or the state of a link changed.
    pub fn update(&mut self, packets: u64) -> bool {
        let states = |health: &Shared<Vec<Health>>| {
            health.lock().iter().map(|interface| (interface.name.clone(), interface.outage)).collect()
        };
        let earlier_links = replace(&mut self.links, self.health.as_ref().map(states).unwrap_or_default());
        let ((since, before), earlier_rate) = (self.measured, self.rate);
        if since.elapsed() >= Duration::from_secs(1) {
            self.rate = ((packets - before) as f64 / since.elapsed().as_secs_f64()).round() as u64;
            self.measured = (Instant::now(), packets);
        }
        self.rate != earlier_rate || self.links != earlier_links
    }

    pub fn tab_at(&self, position: Position) -> Option<usize> {
        self.tabs.iter().position(|tab| tab.contains(position))
    }

    pub fn draw(&mut self, area: Rect, model: &Model, view: usize, buffer: &mut Buffer) {
        let (status, totals) = (&model.status, &model.status.totals);
        let ([top, bottom], (word, style)) = (split_top(area, 1), verdict(status));
        let mut left = Line::from(Span::styled(format!(" {word} "), badge(style)));
        for (index, (level, text)) in status.alerts.iter().enumerate() {
            left.extend([Span::raw(if index == 0 { " " } else { ", " }), Span::styled(text, level.style())]);
        }
        let (bundles, packets) = (counted(totals.bundles, "bundle"), counted(totals.packets, "packet"));
        let short = format!("{} bundles", short_count(totals.bundles));
        justify(top, left, [format!("{bundles}, {packets}"), bundles, short].map(Line::from), buffer);

        let mut tabs = Line::default();
        for (index, name) in NAMES.iter().enumerate() {
            let x = tabs.width() as u16;
            let name = if area.width >= 72 || index == view { format!("{name} ") } else { String::new() };
            let styles = if index == view { [badge(ACCENT); 2] } else { [KEY, PLAIN] };
            tabs.extend([Span::styled(format!(" {} ", index + 1), styles[0]), Span::styled(name, styles[1])]);
            self.tabs[index] = Rect { x: area.x + x, width: tabs.width() as u16 - x, ..bottom };
        }
        let room = usize::from(area.width).saturating_sub(tabs.width() + 2);
        justify(bottom, tabs, self.progress_texts(model, room), buffer);
    }

    /// The ways to show the capture's progress, from the longest to the shortest.
    fn progress_texts(&self, model: &Model, room: usize) -> Vec<Line<'static>> {
        let (ended, dead) = (model.status.ended, self.dead_links());
        let dead = dead.filter(|_| !ended).map(|forms| forms.map(|it| Span::styled(it, badge(LOSS.style()))));
        let paused = Span::styled(" PAUSED ", badge(Level::Warning.style()));
        let states = match (&self.progress, dead) {
            (_, Some(dead)) if model.is_paused() => dead.map(|dead| vec![paused.clone(), dead]).to_vec(),
            (_, Some(dead)) => dead.map(|dead| vec![dead]).to_vec(),
            _ if model.is_paused() => vec![vec![paused]],
            (None, _) if ended => vec![vec![Span::styled("ended", BOLD)]],
            (None, _) => vec![vec![Span::styled("LIVE", GOOD.patch(BOLD))]],
            (Some(_), _) if ended => return vec![Line::styled(clipped(&self.name, room), DIM)],
            (Some(_), _) => vec![vec![Span::styled("reading", BOLD)]],
        };
        let forms = self.counts(&model.status);
        let named =
            [&[Span::styled(format!("{}  ", self.name), DIM)], &states[0][..], &forms[0][..]].concat();
        let forms = [forms, vec![Vec::new()]].concat();
        let unnamed = states.iter().flat_map(|state| forms.iter().map(|form| [&state[..], form].concat()));
        [named].into_iter().chain(unnamed).map(Line::from).collect()
    }

    /// A long and a short way to say which interfaces are not being captured, if any are not.
    fn dead_links(&self) -> Option<[String; 2]> {
        let dead: Vec<_> = self.links.iter().filter_map(|(name, outage)| Some((name, (*outage)?))).collect();
        let some = format!(" {} of {} DOWN ", dead.len(), self.links.len());
        Some(match (&dead[..], self.links.len()) {
            ([], _) => return None,
            ([(_, outage)], 1) => [format!(" {} ", outage.state().to_uppercase()), " DOWN ".into()],
            ([(name, outage)], _) => [format!(" {name} {} ", outage.state().to_uppercase()), some],
            _ => [some.clone(), some],
        })
    }

    /// The ways to show what follows the state, from the longest to the shortest.
    fn counts(&self, status: &Status) -> Vec<Vec<Span<'static>>> {
        let outages = status.totals.outages;
        let dropped = status.totals.losses_by_kind[BlindKind::Dropped as usize].saturating_sub(outages);
        let drops = |text: String| Span::styled(text, if dropped > 0 { LOSS.style() } else { PLAIN });
        let (exact, short) = (grouped(dropped), short_count(dropped));
        let rate = Span::raw(format!(" {}/s ", short_count(self.rate)));
        let forms = match &self.progress {
            _ if status.ended => vec![vec![drops(format!(", {exact} dropped"))]],
            Some(progress) => {
                let percent = (100 * u128::from(progress.done()) / u128::from(progress.total.max(1))).min(99);
                let filled = (percent as usize * BAR_WIDTH + 50) / 100;
                let done = Span::styled("█".repeat(filled), ACCENT);
                let left = Span::styled("░".repeat(BAR_WIDTH - filled), DIM);
                let percent = Span::raw(format!(" {percent:2}%"));
                return vec![vec![" ".into(), done, left, percent.clone()], vec![percent]];
            }
            None => vec![
                vec![
                    format!(" {} packets/s, ", grouped(self.rate)).into(),
                    drops(format!("{exact} dropped")),
                ],
                vec![rate.clone(), drops(format!("{short} dropped"))],
                vec![rate, drops(format!("{short} lost"))],
                vec![drops(format!(" {short} dropped"))],
            ],
        };
        if outages == 0 {
            return forms;
        }
        // Where only one count fits, "0 dropped" must not stand for a capture that had an outage.
        let outages =
            |space: &str| Span::styled(space.to_owned() + &counted(outages, "outage"), LOSS.style());
        let space = if status.ended { ", " } else { " " };
        let last = if dropped > 0 { drops(format!("{space}{short} dropped")) } else { outages(space) };
        forms.into_iter().map(|form| [form, vec![outages(", ")]].concat()).chain([vec![last]]).collect()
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

/// The verdict is provisional until the whole input has been read.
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
