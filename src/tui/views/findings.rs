//! The findings, grouped by rule, and the blind spots beside them. A pane explains the selected one.

use std::cmp::Reverse;

use ratatui::prelude::{Buffer, Rect, Span};

use super::{HAS_EVICTED, Jump, View, count_title, cycle_pane, empty_message, path, update_order};
use crate::analysis::statistics::Level;
use crate::analysis::{BlindSpot, FindingKey, FindingStats};
use crate::base::text::{counted, grouped};
use crate::fields::eid_literal;
use crate::report::coverage::{TO_EXCLUDE, decode_entry, remedy};
use crate::report::phrases::{blind_spot_detail, carrier_phrase, or_empty, prefixed};
use crate::rules::Rule;
use crate::tui::format;
use crate::tui::keys::{Action, FILTER, FILTER_ON, FLAGGED, FOLD, FOLLOW, Hint, PANE, REPORT, SAVE};
use crate::tui::model::Model;
use crate::tui::rows::{self, Row};
use crate::tui::theme::BOLD;
use crate::tui::widgets::{Cells, Column, Detail, DetailPane, Grid, Pane, side_by_side, split_top};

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
    finding: usize,
    group: Group,
    group_size: Option<usize>,
}

#[derive(Default)]
pub struct FindingsView {
    /// The table's indices, sorted as of the model's `version`.
    order: Vec<usize>,
    version: u64,
    lines: Vec<Line>,
    folded: Vec<Group>,
    /// The finding that the user selected, and whether the selection is on its group's heading.
    chosen: Option<FindingKey>,
    chose_heading: bool,
    /// Of the findings, and of the blind spots.
    grids: [Grid; 2],
    areas: [Rect; 2],
    details: DetailPane,
    /// The list that the details are about.
    list: usize,
    /// The path of the selected finding's first bundle, by its serial and the model's version.
    path: ((Option<u64>, u64), Vec<Detail>),
}

impl FindingsView {
    pub fn show_finding(&mut self, key: FindingKey) {
        (self.chosen, self.chose_heading, self.list, self.version) = (Some(key), false, FINDINGS, 0);
        self.folded.clear();
    }

    pub fn show_blind_spot(&mut self, index: usize) {
        self.list = BLIND_SPOTS;
        self.grids[BLIND_SPOTS].cursor.jump(index);
    }

    fn update_path(&mut self, model: &mut Model) {
        let row = self.selected_row(model).filter(|_| !self.is_heading());
        let wanted = (row.map(|row| row.serial), model.version);
        if self.path.0 != wanted {
            let followed = row.and_then(|row| model.trace(row));
            self.path = (wanted, followed.map(|it| path::details(&it, model)).unwrap_or_default());
        }
    }

    fn line(&self) -> Option<Line> {
        self.lines.get(self.grids[FINDINGS].cursor.index).copied().filter(|_| self.list == FINDINGS)
    }

    fn is_heading(&self) -> bool {
        self.line().is_some_and(|line| line.group_size.is_some())
    }

    fn finding<'a>(&self, model: &'a Model) -> Option<(&'a FindingKey, &'a FindingStats)> {
        model.tables().findings.table().get_index(self.line()?.finding)
    }

    fn blind_spot<'a>(&self, model: &'a Model) -> Option<&'a BlindSpot> {
        model.blind_spots.get(self.grids[BLIND_SPOTS].cursor.index).filter(|_| self.list == BLIND_SPOTS)
    }

    fn choose(&mut self, model: &Model) {
        if let Some((key, _)) = self.finding(model) {
            (self.chosen, self.chose_heading) = (Some(key.clone()), self.is_heading());
        }
        self.details.scroll.top = 0;
    }

    /// Opens or closes the selected group, or all of them.
    fn fold(&mut self, model: &Model, open: bool, all: bool) {
        let selected = self.line().map(|line| line.group);
        let headings = self.lines.iter().filter(|line| line.group_size.is_some());
        for group in headings.map(|line| line.group).filter(|group| all || Some(*group) == selected) {
            self.folded.retain(|folded| *folded != group);
            self.folded.extend((!open).then_some(group));
        }
        self.choose(model);
        self.version = 0;
    }

    /// Sets the areas of the two lists, and returns that of the details.
    fn arrange(&mut self, area: Rect, model: &Model, zoom: bool, buffer: &mut Buffer) -> Rect {
        let lengths = [self.lines.len(), model.blind_spots.len()];
        let [findings, blind] = lengths.map(|len| len.min(u16::MAX as usize / 4) as u16);
        let [lists, below] = split_top(area, area.height - (area.height / 2).min(20));
        self.areas = [Rect::ZERO; 2];
        match () {
            () if zoom && self.details.focused => return area,
            () if zoom => self.areas[self.list] = area,
            () if blind == 0 => self.areas[FINDINGS] = lists,
            () if area.width >= WIDE => self.areas = side_by_side(lists, area.width * 2 / 5, buffer),
            () => {
                let spare = lists.height.saturating_sub(findings + 2).max(lists.height / 3);
                let height = if findings == 0 { spare } else { spare.min(blind + 2) };
                self.areas = split_top(lists, lists.height - height);
            }
        }
        if zoom { Rect::ZERO } else { below }
    }
}

impl View for FindingsView {
    fn refresh(&mut self, model: &mut Model) {
        if std::mem::replace(&mut self.version, model.version) == model.version {
            return;
        }
        let table = model.tables().findings.table();
        let rank = |(key, finding): (&FindingKey, &FindingStats)| (Reverse(finding.level), key.rule);
        update_order(&mut self.order, table, |a, b| rank(a).cmp(&rank(b)));
        let group_of = |index: usize| (table[index].level, table.keys()[index].rule);
        let chosen = self.chosen.as_ref().and_then(|key| table.get_index_of(key));
        let mut selected = None;
        self.lines.clear();
        for members in self.order.chunk_by(|a, b| group_of(*a) == group_of(*b)) {
            let group = group_of(members[0]);
            let is_open = !self.folded.contains(&group);
            if let Some(at) = members.iter().position(|member| Some(*member) == chosen) {
                selected = Some(self.lines.len() + if is_open && !self.chose_heading { 1 + at } else { 0 });
            }
            self.lines.push(Line { finding: members[0], group, group_size: Some(members.len()) });
            let shown = members.iter().filter(|_| is_open);
            self.lines.extend(shown.map(|&finding| Line { finding, group, group_size: None }));
        }
        match selected {
            Some(line) => self.grids[FINDINGS].cursor.slide(line),
            None => self.grids[FINDINGS].cursor.start_at(1),
        }
        if model.blind_spots.is_empty() {
            self.list = FINDINGS;
        } else if self.lines.is_empty() && model.filter().is_none() {
            self.list = BLIND_SPOTS;
        }
    }

    fn draw(&mut self, area: Rect, model: &mut Model, zoom: bool, buffer: &mut Buffer) {
        self.update_path(model);
        let below = self.arrange(area, model, zoom, buffer);
        let focus = if self.details.focused { DETAILS } else { self.list };
        let (table, spots) = (model.tables().findings.table(), &model.blind_spots);
        let title = count_title(table.len(), model.all.findings.len(), "finding");
        let remark = match () {
            () if table.has_evicted() => HAS_EVICTED,
            () if spots.is_empty() => "no blind spot",
            () => "",
        };
        let pane = Pane::draw(self.areas[FINDINGS], &title, remark, focus == FINDINGS, buffer);
        let empty = empty_message(model, "No rule was broken.");
        self.grids[FINDINGS].draw(pane, FINDING_COLUMNS, self.lines.len(), empty, buffer, |line| {
            cells(self.lines[line], &self.folded, model).unwrap_or_default()
        });

        let title = counted(spots.len() as u64, "blind spot");
        let pane = Pane::draw(self.areas[BLIND_SPOTS], &title, "", focus == BLIND_SPOTS, buffer);
        self.grids[BLIND_SPOTS].draw(pane, BLIND_COLUMNS, spots.len(), empty, buffer, |line| {
            let spot @ BlindSpot { kind, accepted, seen, .. } = &spots[line];
            let cells = [kind.name().into(), location(spot), grouped(seen.count), format::packets(seen)];
            Cells::plain(Level::of_blind_spot(*accepted), cells)
        });

        let (title, details) = match (self.finding(model), self.blind_spot(model)) {
            (Some((key, finding)), _) => {
                let title = format!("{}: {}", finding.level.label(), key.rule.entry().title);
                let mut details = explain_finding(key, finding, self.is_heading(), model);
                details.extend(self.path.1.iter().cloned());
                (title, details)
            }
            (_, Some(spot)) => (format!("Blind spot: {}", spot.kind.name()), explain_blind_spot(spot)),
            _ => ("Explanation".into(), Vec::new()),
        };
        self.details.draw(below, &title, &details, buffer);
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        let lengths = [self.lines.len(), model.blind_spots.len()];
        match action {
            Action::Pane(forwards) => {
                let mut next = cycle_pane(if self.details.focused { DETAILS } else { self.list }, forwards);
                while lengths.get(next) == Some(&0) {
                    next = cycle_pane(next, forwards);
                }
                self.details.focused = next == DETAILS;
                self.list = if next == DETAILS { self.list } else { next };
            }
            Action::Point(position) => {
                self.details.focused = self.details.area.contains(position);
                self.list = self.areas.iter().position(|area| area.contains(position)).unwrap_or(self.list);
            }
            Action::Click(position) => {
                let again = self.grids[self.list].cursor.click(position, lengths[self.list])?;
                match self.line().filter(|_| self.is_heading()) {
                    Some(heading) => self.fold(model, self.folded.contains(&heading.group), false),
                    None if again => return self.act(Action::Open, model),
                    None => self.choose(model),
                }
            }
            Action::Move(motion) if self.details.focused => self.details.scroll.go(motion),
            Action::Move(motion) => {
                self.grids[self.list].cursor.go(motion, lengths[self.list]);
                self.choose(model);
            }
            Action::Left if self.list == FINDINGS => self.fold(model, false, false),
            Action::Right if self.list == FINDINGS => self.fold(model, true, false),
            Action::Unfold(open) => self.fold(model, open, true),
            Action::Open => {
                self.choose(model);
                if let Some(spot) = self.blind_spot(model) {
                    return Some(Jump::Packet { packet: spot.seen.first.number, flow: spot.flow });
                }
                let (key, FindingStats { serials, seen, .. }) = self.finding(model)?;
                return Some(Jump::Finding { key: key.clone(), rows: *serials, packet: seen.first.number });
            }
            _ => {}
        }
        None
    }

    fn selection_filter(&self, model: &Model) -> Option<String> {
        if let Some(spot) = self.blind_spot(model) {
            return spot.flow.map(|flow| format!("flow == {flow}"));
        }
        let (key, _) = self.finding(model)?;
        let subject = key.subject.as_ref().filter(|_| !self.is_heading());
        let subject = subject.map(|(field, eid)| format!(" and {} == {}", field.name(), eid_literal(eid)));
        Some(format!("rule == {}{}", key.rule.name(), subject.unwrap_or_default()))
    }

    fn selected_row(&self, model: &Model) -> Option<Row> {
        self.finding(model)?.1.serials?.into_iter().find_map(|serial| rows::find(&model.all.rows, serial))
    }

    fn hints(&self) -> &'static [Hint] {
        &[("Enter", "its bundle"), PANE, FOLLOW, FOLD, FILTER, REPORT, FILTER_ON, FLAGGED, SAVE]
    }
}

fn cells(line: Line, folded: &[Group], model: &Model) -> Option<Cells> {
    let (level, rule) = (line.group.0, line.group.1.entry());
    if let Some(size) = line.group_size {
        let arrow = if folded.contains(&line.group) { '▸' } else { '▾' };
        let text =
            format!("{arrow} {} {} ({}): {}", level.word(), rule.name, grouped(size as u64), rule.title);
        return Some(Cells { level, cells: vec![Span::styled(text, level.style().patch(BOLD))] });
    }
    let (key, finding) = model.tables().findings.table().get_index(line.finding)?;
    let (field, eid) = key.subject.as_ref().map_or(("-", "-".into()), |it| (it.0.name(), it.1.to_string()));
    let (ends, domains) =
        (format::link_ends(key.ends, Some(finding.carrier)), format::domains(model.policy(), finding.link));
    let (count, packets) = (grouped(finding.seen.count), format::packets(&finding.seen));
    Some(Cells::plain(level, [format!("  {eid}"), field.into(), ends, domains, count, packets]))
}

fn location(spot: &BlindSpot) -> String {
    match (spot.tuple, spot.ends.known()) {
        (Some(tuple), _) => format!("{} → {}", tuple.sender(), tuple.receiver()),
        (None, Some(_)) => format::link_ends(spot.ends, None),
        (None, None) => "the capture".into(),
    }
}

fn explain_finding(key: &FindingKey, stats: &FindingStats, is_group: bool, model: &Model) -> Vec<Detail> {
    let (rule, link) = (key.rule.entry(), format::link(model.policy(), stats.link));
    let mut what: Vec<_> =
        key.subject.iter().map(|(field, eid)| format!("{eid} as {}", field.phrase())).collect();
    what.extend(stats.detail.as_ref().map(|detail| detail.as_str().into()));
    what.push(format!(
        "{} over {} ({link})",
        format::link_ends(key.ends, Some(stats.carrier)),
        carrier_phrase(stats.carrier)
    ));
    let waiver = key.waiver.and_then(|index| model.policy().waivers.get(index as usize));
    vec![
        if is_group { ("When", rule.when.into()) } else { ("What", what.join(", ").into()) },
        ("Waived", or_empty(waiver.map(|waiver| &waiver.reason)).into()),
        ("Why", rule.why.into()),
        ("Source", rule.source.into()),
        ("Fix", rule.remedy.into()),
    ]
}

fn explain_blind_spot(spot: &BlindSpot) -> Vec<Detail> {
    let detail = Some(blind_spot_detail(spot)).filter(|detail| !detail.is_empty());
    let mut details = vec![
        ("What", spot.cause().into()),
        ("Where", (location(spot) + &prefixed(": ", detail)).into()),
        ("Why", "An endpoint ID may have passed here unread.".into()),
        ("Accepted", if spot.accepted { "by accept-blind in the policy" } else { "" }.into()),
        ("Fix", remedy(std::slice::from_ref(spot)).into()),
    ];
    if let Some(entry) = decode_entry(spot) {
        details.extend(
            [TO_EXCLUDE].into_iter().chain(entry.lines()).map(|line| ("Fix", line.to_owned().into())),
        );
    }
    details
}
