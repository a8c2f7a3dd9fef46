//! The findings, grouped by rule, and the blind spots beside them. Each explains itself.

use std::cmp::Reverse;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::Span;

use super::explain;
use super::view::{HAS_EVICTED, Jump, Options, View, count_title, cycle_pane, empty_message};
use crate::analysis::statistics::Level;
use crate::analysis::{BlindSpot, FindingKey, FindingStats};
use crate::base::text::{counted, grouped};
use crate::bundle::tree::literal;
use crate::rules::Rule;
use crate::tui::format;
use crate::tui::keys::{Action, Hint};
use crate::tui::model::Model;
use crate::tui::theme::BOLD;
use crate::tui::widgets::details::DetailPane;
use crate::tui::widgets::grid::{Cells, Column, Grid, GridOptions};
use crate::tui::widgets::pane::{pane, side_by_side, split_top};
use crate::tui::widgets::sorted_list::update_order;

const FINDING_COLUMNS: &[Column] = &[
    Column::text("  Endpoint ID", 0, 20),
    Column::text("Field", 1, 15),
    Column::text("Link", 2, 27),
    Column::text("Domains", 5, 16),
    Column::number("Count", 3),
    Column::text("Packets", 4, 7),
];
const BLIND_COLUMNS: &[Column] = &[
    Column::text("Kind", 0, 15),
    Column::text("Where", 0, 30),
    Column::number("Count", 1),
    Column::text("Packets", 2, 7),
];
/// From this width on, the blind spots are at the side and not below.
const WIDE: u16 = 140;

const FINDINGS: usize = 0;
const BLIND_SPOTS: usize = 1;
const DETAILS: usize = 2;

type Group = (Level, Rule);

/// A finding, by its index in the table. A group's heading has the group's first finding, and its size.
#[derive(Clone, Copy)]
struct Line {
    finding: u32,
    group_size: Option<u32>,
}

pub struct FindingsView {
    indices: Vec<u32>,
    lines: Vec<Line>,
    folded: Vec<Group>,
    version: u64,
    /// The finding that the user selected, and whether the selection is on its group's heading.
    chosen: Option<(FindingKey, bool)>,
    /// Of the findings, and of the blind spots.
    grids: [Grid; 2],
    areas: [Rect; 2],
    details: DetailPane,
    /// The list that the details are about, and whether the detail pane is focused.
    list: usize,
    in_details: bool,
}

impl Default for FindingsView {
    fn default() -> Self {
        Self {
            indices: Vec::new(),
            lines: Vec::new(),
            folded: Vec::new(),
            version: 0,
            chosen: None,
            grids: [FINDING_COLUMNS, BLIND_COLUMNS].map(Grid::new),
            areas: [Rect::ZERO; 2],
            details: DetailPane::default(),
            list: FINDINGS,
            in_details: false,
        }
    }
}

fn entry(model: &Model, index: u32) -> Option<(&FindingKey, &FindingStats)> {
    model.tables().findings.table().get_index(index as usize)
}

fn group(model: &Model, index: u32) -> Option<Group> {
    entry(model, index).map(|(key, finding)| (finding.level, key.rule))
}

impl FindingsView {
    fn line(&self) -> Option<Line> {
        self.lines.get(self.grids[FINDINGS].cursor.index).copied()
    }

    fn finding<'a>(&self, model: &'a Model) -> Option<(&'a FindingKey, &'a FindingStats)> {
        entry(model, self.line().filter(|_| self.list == FINDINGS)?.finding)
    }

    fn blind_spot<'a>(&self, model: &'a Model) -> Option<&'a BlindSpot> {
        model.blind_spots.get(self.grids[BLIND_SPOTS].cursor.index).filter(|_| self.list == BLIND_SPOTS)
    }

    fn lengths(&self, model: &Model) -> [usize; 2] {
        [self.lines.len(), model.blind_spots.len()]
    }

    fn is_heading(&self) -> bool {
        self.line().is_some_and(|line| line.group_size.is_some())
    }

    fn choose(&mut self, model: &Model) {
        if let Some((key, _)) = self.finding(model) {
            self.chosen = Some((key.clone(), self.is_heading()));
        }
        self.details.scroll_to_top();
    }

    /// Opens or closes the selected group, or all of them.
    fn fold(&mut self, model: &Model, open: bool, all: bool) {
        let lines = if all { &self.lines[..] } else { &self.line().into_iter().collect::<Vec<_>>() };
        let mut groups: Vec<_> = lines.iter().filter_map(|line| group(model, line.finding)).collect();
        groups.dedup();
        self.folded.retain(|group| !groups.contains(group));
        self.folded.extend(groups.into_iter().filter(|_| !open));
        self.choose(model);
        self.version = 0;
    }

    fn cells(&self, line: Line, model: &Model) -> Option<Cells> {
        let (key, finding) = entry(model, line.finding)?;
        if let Some(size) = line.group_size {
            let arrow = if self.folded.contains(&(finding.level, key.rule)) { '▸' } else { '▾' };
            let (word, rule) = (finding.level.word(), key.rule.entry());
            let text = format!("{arrow} {word} {} ({}): {}", rule.name, grouped(size.into()), rule.title);
            return Some(Cells {
                level: finding.level,
                cells: vec![Span::styled(text, finding.level.style().patch(BOLD))],
            });
        }
        let (field, eid) =
            key.subject.as_ref().map_or(("-", "-".into()), |it| (it.0.name(), it.1.to_string()));
        let (ends, domains) = (format::link_ends(key.ends), format::domains(model.policy(), finding.link));
        let (count, packets) = (grouped(finding.seen.count), format::packets(&finding.seen));
        Some(Cells::plain(finding.level, [format!("  {eid}"), field.into(), ends, domains, count, packets]))
    }

    fn arrange(&mut self, area: Rect, model: &Model, zoom: bool, buffer: &mut Buffer) -> Rect {
        let [findings, blind] = self.lengths(model).map(|len| len.min(u16::MAX as usize / 4) as u16);
        let details = (area.height * 2 / 5).min(12);
        let [lists, below] = split_top(area, area.height - details);
        self.areas = [Rect::ZERO; 2];
        match () {
            () if zoom && self.in_details => return area,
            () if zoom => {
                self.areas[self.list] = area;
                return Rect::ZERO;
            }
            () if blind == 0 => self.areas[FINDINGS] = lists,
            () if area.width >= WIDE => self.areas = side_by_side(lists, area.width * 2 / 5, buffer),
            () => {
                let spare = lists.height.saturating_sub(findings + 2).max(lists.height / 3);
                self.areas = split_top(
                    lists,
                    lists.height - spare.min(blind + 2).max(spare * u16::from(findings == 0)),
                );
            }
        }
        below
    }
}

impl View for FindingsView {
    fn refresh(&mut self, model: &mut Model) {
        if std::mem::replace(&mut self.version, model.version) == model.version {
            return;
        }
        let table = model.tables().findings.table();
        let rank = |(key, finding): (&FindingKey, &FindingStats)| (Reverse(finding.level), key.rule);
        update_order(&mut self.indices, table, |a, b| rank(a).cmp(&rank(b)));
        let chosen =
            self.chosen.as_ref().and_then(|(key, heading)| Some((table.get_index_of(key)? as u32, *heading)));
        let mut selected = None;
        self.lines.clear();
        for members in self.indices.chunk_by(|a, b| group(model, *a) == group(model, *b)) {
            let is_open = group(model, members[0]).is_some_and(|group| !self.folded.contains(&group));
            if let Some((finding, heading)) = chosen
                && let Some(at) = members.iter().position(|member| *member == finding)
            {
                selected = Some(self.lines.len() + if is_open && !heading { 1 + at } else { 0 });
            }
            self.lines.push(Line { finding: members[0], group_size: Some(members.len() as u32) });
            self.lines
                .extend(members.iter().filter(|_| is_open).map(|it| Line { finding: *it, group_size: None }));
        }
        let cursor = &mut self.grids[FINDINGS].cursor;
        match selected {
            Some(line) => cursor.slide(line),
            None => cursor.start_at(1),
        }
        match self.lengths(model) {
            [_, 0] => self.list = FINDINGS,
            [0, _] if model.filter().is_none() => self.list = BLIND_SPOTS,
            _ => {}
        }
    }

    fn draw(&mut self, area: Rect, model: &mut Model, options: Options, buffer: &mut Buffer) {
        let below = self.arrange(area, model, options.zoom, buffer);
        let [findings, blind] = [FINDINGS, BLIND_SPOTS].map(|list| GridOptions {
            focused: self.list == list && !self.in_details,
            sorted: None,
            empty: empty_message(model, "No rule was broken."),
        });
        let table = model.tables().findings.table();
        let title = count_title(table.len(), model.unfiltered_tables().findings.len(), "finding");
        let remark = match () {
            () if table.has_evicted() => HAS_EVICTED,
            () if model.blind_spots.is_empty() => "no blind spot",
            () => "",
        };
        let inside = pane(self.areas[FINDINGS], &title, remark, findings.focused, buffer);
        let mut grid = std::mem::replace(&mut self.grids[FINDINGS], Grid::new(&[]));
        let cells = |line: usize| self.cells(self.lines[line], model).unwrap_or_default();
        grid.draw(inside, self.lines.len(), findings, buffer, cells);
        self.grids[FINDINGS] = grid;

        let spots = &model.blind_spots;
        let inside = pane(
            self.areas[BLIND_SPOTS],
            &counted(spots.len() as u64, "blind spot"),
            "",
            blind.focused,
            buffer,
        );
        self.grids[BLIND_SPOTS].draw(inside, spots.len(), blind, buffer, |line| {
            let BlindSpot { kind, accepted, seen, .. } = &spots[line];
            let packets = format::packets(seen);
            let cells = [kind.name().into(), explain::location(&spots[line]), grouped(seen.count), packets];
            Cells::plain(Level::of_blind_spot(*accepted), cells)
        });

        let (title, details) = match (self.finding(model), self.blind_spot(model)) {
            (Some((key, finding)), _) => explain::finding(key, finding, self.is_heading(), model),
            (_, Some(spot)) => explain::blind_spot(spot),
            _ => ("Explanation".into(), Vec::new()),
        };
        self.details.draw(below, &title, &details, self.in_details, buffer);
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        let lengths = self.lengths(model);
        match action {
            Action::Pane(forwards) => {
                let mut next = cycle_pane(if self.in_details { DETAILS } else { self.list }, forwards, 3);
                while lengths.get(next) == Some(&0) {
                    next = cycle_pane(next, forwards, 3);
                }
                self.in_details = next == DETAILS;
                self.list = if self.in_details { self.list } else { next };
            }
            Action::Move(motion) if self.in_details => self.details.go(motion),
            Action::Move(motion) => {
                self.grids[self.list].cursor.go(motion, lengths[self.list]);
                self.choose(model);
            }
            Action::Left | Action::Right if self.list == FINDINGS => {
                self.fold(model, action == Action::Right, false);
            }
            Action::Unfold(open) => self.fold(model, open, true),
            Action::Open => {
                self.choose(model);
                let finding = self.finding(model).map(|(key, finding)| {
                    let packet = finding.seen.first.number;
                    Jump::Finding { key: key.clone(), rows: finding.serials, packet }
                });
                let spot = self
                    .blind_spot(model)
                    .map(|it| Jump::Packet { packet: it.seen.first.number, flow: it.flow });
                return finding.or(spot);
            }
            _ => {}
        }
        None
    }

    fn focus_at(&mut self, position: Position) {
        self.in_details = self.details.area.contains(position);
        self.list = self.areas.iter().position(|area| area.contains(position)).unwrap_or(self.list);
    }

    fn click(&mut self, position: Position, model: &Model) -> bool {
        let len = self.lengths(model)[self.list];
        let cursor = &mut self.grids[self.list].cursor;
        let Some(line) = cursor.line_at(position, len) else { return false };
        let again = std::mem::replace(&mut cursor.index, line) == line;
        self.choose(model);
        if let Some((key, finding)) = self.finding(model).filter(|_| self.is_heading()) {
            self.fold(model, self.folded.contains(&(finding.level, key.rule)), false);
            return false;
        }
        again
    }

    fn selection_filter(&self, model: &Model) -> Option<String> {
        if let Some(spot) = self.blind_spot(model) {
            return spot.flow.map(|flow| format!("flow == {flow}"));
        }
        let (key, _) = self.finding(model)?;
        let subject = key.subject.as_ref().filter(|_| !self.is_heading());
        let subject = subject.map(|(field, eid)| format!(" and {} == {}", field.name(), literal(eid)));
        Some(format!("rule == {}{}", key.rule.name(), subject.unwrap_or_default()))
    }

    fn hints(&self) -> &'static [Hint] {
        &[
            ("Enter", "its bundle"),
            ("Tab", "pane"),
            ("←→", "fold"),
            ("/", "filter"),
            ("r", "report"),
            ("f", "filter on this"),
            ("n", "next flagged"),
            ("w", "save packets"),
        ]
    }
}
