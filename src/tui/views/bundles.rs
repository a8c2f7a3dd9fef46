//! The bundles in three panes: the list, the selected one's fields, and its bytes.

use ratatui::prelude::{Buffer, Rect, Span};

use super::bytes::BytesPane;
use super::fields::FieldTree;
use super::{Jump, View, count_title, cycle_pane, empty_message};
use crate::analysis::statistics::Level;
use crate::analysis::{FindingKey, Sighting};
use crate::base::tables::HashMap;
use crate::base::text::{grouped, timestamp};
use crate::bundle::{Field, RawBytes};
use crate::report::phrases::{joined, size};
use crate::rules::Hit;
use crate::tui::format::TimeFormat;
use crate::tui::keys::{Action, FILTER, FOLD, Hint, Motion, PANE, REPORT, SAVE};
use crate::tui::model::Model;
use crate::tui::rows::{Row, position};
use crate::tui::theme::{FLAGGED, PLAIN};
use crate::tui::widgets::{Cells, Column, Grid, Pane, cell, side_by_side, split_top};

const COLUMNS: &[Column] = &[
    Column::number("No.", 0),
    Column::number("Time", 1),
    Column::text("From", 4, 15),
    Column::text("To", 4, 15),
    Column::text("Carrier", 3, 7),
    Column::text("Source", 0, 16),
    Column::text("Destination", 0, 16),
    Column::number("Length", 2),
    Column::text("Info", 0, 28),
];
/// How many of a bundle's hits its line names.
const NAMED_HITS: usize = 4;

pub const LIST: usize = 0;
const FIELDS: usize = 1;
const BYTES: usize = 2;

#[derive(Default)]
pub struct BundlesView {
    pub grid: Grid,
    fields: FieldTree,
    bytes: BytesPane,
    pub focus: usize,
    areas: [Rect; 3],
    /// The serial of the row that the user selected. If it is not listed, the next listed row is selected.
    anchor: u64,
    /// Whether the newest row is always selected.
    pub following: bool,
    /// The serial of the row that the lower panes show, and their heading.
    loaded: Option<(u64, String)>,
    wanted_finding: Option<FindingKey>,
    /// The time format and the lines of the last frame, by serial, so that a frame reads only the rows that are new.
    drawn: ((TimeFormat, usize), HashMap<u64, Cells>),
}

impl BundlesView {
    /// Selects a row, and in it the field of a finding.
    pub fn show(&mut self, serial: u64, wanted_finding: Option<FindingKey>, model: &Model) {
        (self.anchor, self.wanted_finding) = (serial, wanted_finding);
        (self.following, self.loaded) = (false, None);
        self.grid.cursor.jump(position(model.rows(), serial));
    }

    fn choose(&mut self, model: &Model) {
        self.anchor = model.rows().get(self.grid.cursor.index).map_or(self.anchor, |row| row.serial);
        self.wanted_finding = None;
    }

    fn load(&mut self, row: Option<Row>, model: &mut Model) {
        let mut time = String::new();
        if let Some(stored) = row.and_then(|row| model.reader.read(&row)) {
            let sighting = stored.sighting();
            time.extend(sighting.is_in_packets().then(|| format!(", {}", timestamp(sighting.packet.time))));
            self.fields.load(&sighting, &stored.hits, self.wanted_finding.as_ref());
            self.bytes.load(stored.body.raw, stored.body.size, self.fields.flagged());
        } else {
            self.fields.clear();
            self.bytes.load(RawBytes::default(), 0, Vec::new());
        }
        self.loaded = row.map(|row| (row.serial, format!("Packet {}{time}", row.packet)));
    }

    fn draw_list(&mut self, model: &mut Model, buffer: &mut Buffer) {
        let (len, area, clock) = (model.rows().len(), self.areas[LIST], model.clock);
        let mut title = count_title(len, model.all.rows.len(), "row");
        let flow = model.flow().and_then(|flow| model.all.flows.get(&flow));
        title.extend(flow.map(|flow| format!(": {}", flow.title())));
        let dropped = (model.dropped_rows > 0).then(|| format!("{} gave way", grouped(model.dropped_rows)));
        let following = (self.following && !model.status.ended && !model.is_paused()).then_some("following");
        let remark = joined(dropped.as_deref().into_iter().chain(following), ", ");
        let pane = Pane::draw(area, &title, &remark, self.focus == LIST, buffer);
        let none = model.flow().map_or("There is no bundle.", |_| "No bundle of this flow is listed.");
        let digits = if area.width >= 100 { 6 } else { 3 };
        let (times, mut earlier) = std::mem::replace(&mut self.drawn, ((clock, digits), HashMap::default()));
        if times != (clock, digits) {
            earlier.clear();
            self.grid.widest.clear();
        }
        self.grid.draw(pane, COLUMNS, len, empty_message(model, none), buffer, |index| {
            let row = model.rows()[index];
            let line = earlier.remove(&row.serial).unwrap_or_else(|| match model.reader.read(&row) {
                Some(stored) => cells(&stored.sighting(), &stored.hits, clock, digits),
                None => Cells::plain(row.level, [format!("{} could not be kept", row.packet)]),
            });
            self.drawn.1.insert(row.serial, line.clone());
            line
        });
    }
}

fn cells(sighting: &Sighting<'_>, hits: &[Hit], clock: TimeFormat, digits: usize) -> Cells {
    let Sighting { flow, via, packet, bundle, eids, .. } = sighting;
    let eid = |field: Field| {
        // A node ID is shown as the source.
        let is_node_id = bundle.is_none() && field == Field::Source;
        let Some(index) = eids.iter().position(|it| it.field == field || is_node_id) else {
            return "-".into();
        };
        let level = Level::worst(hits.iter().filter(|hit| hit.eid.is_some_and(|it| it as usize == index)));
        let style = if level.is_flagged() { level.style().add_modifier(FLAGGED) } else { PLAIN };
        cell(&eids[index].decoded.eid.to_string()).style(style)
    };
    let time = if sighting.is_in_packets() { clock.time(packet.time, digits) } else { String::new() };
    let [from, to] = [flow.ends.from, flow.ends.to].map(|end| end.to_string());
    let size = bundle.map_or("-".into(), |bundle| bundle.size.to_string());
    let lead = [packet.number.to_string(), time, from, to, via.carrier().name().into()];
    let rest = [eid(Field::Source), eid(Field::Destination), size.into(), cell(&info(sighting, hits))];
    Cells { level: Level::worst(hits), cells: lead.into_iter().map(Span::raw).chain(rest).collect() }
}

/// The Info column: the worst hits, and then what kind of row it is.
fn info(sighting: &Sighting<'_>, hits: &[Hit]) -> String {
    let mut hits = hits.to_vec();
    hits.sort_by_key(|hit| std::cmp::Reverse(Level::of(*hit)));
    let name = |hit: &Hit| match sighting.bundle.and(sighting.subject(*hit)) {
        Some(found) if !matches!(found.field, Field::Source | Field::Destination) => {
            format!("{} ({} {})", hit.rule.name(), found.field.name(), found.decoded.eid)
        }
        _ => hit.rule.name().into(),
    };
    let mut info: Vec<_> = hits.iter().take(NAMED_HITS).map(name).collect();
    info.dedup();
    info.push(match sighting.bundle {
        Some(_) => joined(sighting.remarks(), " "),
        None if sighting.eids.iter().any(|found| found.field == Field::Beacon) => "Beacon".into(),
        None => "Session node ID".into(),
    });
    info.retain(|part| !part.is_empty());
    if let Some(bundle) = sighting.bundle.filter(|bundle| info.is_empty() && bundle.has_primary) {
        info.push(format!("Sequence {}", bundle.primary.sequence));
        info.extend(bundle.payload_length().map(|length| format!("payload {}", size(length))));
    }
    info.join(", ")
}

impl View for BundlesView {
    fn refresh(&mut self, model: &mut Model) {
        let rows = model.rows();
        let last = rows.len().saturating_sub(1);
        if self.following {
            self.grid.cursor.index = last;
            self.choose(model);
        } else {
            self.grid.cursor.slide(position(rows, self.anchor).min(last));
        }
        let row = model.rows().get(self.grid.cursor.index).copied();
        if row.map(|row| row.serial) != self.loaded.as_ref().map(|loaded| loaded.0) || row.is_none() {
            self.load(row, model);
        }
        let field = self.fields.selected().map_or(0..0, |node| node.range.clone());
        self.bytes.select(field, self.focus == BYTES);
    }

    fn draw(&mut self, area: Rect, model: &mut Model, zoom: bool, buffer: &mut Buffer) {
        self.areas = [Rect::ZERO; 3];
        if zoom {
            self.areas[self.focus] = area;
        } else {
            let [list, lower] = split_top(area, (u32::from(area.height) * 9 / 20).max(3) as u16);
            let per_line = if area.width >= 136 { 16 } else { 8 };
            let [fields, bytes] = if area.width >= 76 {
                side_by_side(lower, self.bytes.columns(per_line), buffer)
            } else {
                split_top(lower, lower.height - lower.height / 3)
            };
            self.areas = [list, fields, bytes];
        }
        self.draw_list(model, buffer);

        let (focus, heading) = (self.focus, self.loaded.as_ref().map_or("Fields", |loaded| &loaded.1));
        let short = heading.split(',').next().filter(|_| self.areas[FIELDS].width < 50);
        let pane = Pane::draw(self.areas[FIELDS], short.unwrap_or(heading), "", focus == FIELDS, buffer);
        self.fields.draw(pane, buffer);

        let selected = self.fields.selected();
        let range = selected.map_or(0..0, |node| node.range.clone());
        let title = match range.end.saturating_sub(range.start) {
            0 => "Bytes".into(),
            1 => format!("Byte {}", range.start),
            _ => format!("Bytes {}-{}", range.start, range.end - 1),
        };
        let name = selected.and_then(|node| node.filter.as_ref()).map_or("", |filter| filter.0);
        self.bytes.draw(Pane::draw(self.areas[BYTES], &title, name, focus == BYTES, buffer), buffer);
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        match (self.focus, action) {
            (_, Action::Pane(forwards)) => self.focus = cycle_pane(self.focus, forwards),
            (_, Action::Point(position)) => {
                self.focus = self.areas.iter().position(|area| area.contains(position)).unwrap_or(self.focus);
            }
            (_, Action::Unfold(_)) | (FIELDS, _) => self.fields.act(action),
            (BYTES, _) if self.bytes.act(action) => self.fields.select_byte(self.bytes.byte),
            (LIST, Action::Open | Action::Right) => self.focus = FIELDS,
            (LIST, Action::Move(motion)) => {
                self.grid.cursor.go(motion, model.rows().len());
                self.following = model.is_live && motion == Motion::End;
                self.choose(model);
            }
            (_, Action::Click(position)) => {
                self.grid.cursor.click(position, model.rows().len());
                self.following = false;
                self.choose(model);
            }
            _ => {}
        }
        // The lower panes could not be read if each new bundle replaced their contents.
        self.following &= self.focus == LIST;
        None
    }

    fn selection_filter(&self, _: &Model) -> Option<String> {
        self.fields.selection_filter()
    }

    fn hints(&self) -> &'static [Hint] {
        const ON_FIELD: Hint = ("f", "filter on field");
        const STEP: Hint = ("n N", "flagged");
        const ZOOM: Hint = ("z", "zoom");
        match self.focus {
            LIST => &[STEP, PANE, FILTER, ON_FIELD, SAVE, (":", "go to"), ZOOM, REPORT],
            FIELDS => &[FOLD, ON_FIELD, PANE, ZOOM, STEP, ("x", "exclude"), ("e c", "open, close all")],
            _ => &[("←↑↓→", "byte"), ON_FIELD, PANE, ZOOM, STEP],
        }
    }
}
