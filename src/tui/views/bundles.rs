//! The bundles in three panes: the list, the selected one's fields, and its bytes.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::Span;

use super::bytes::BytesPane;
use super::fields::FieldTree;
use super::view::{Jump, Options, View, count_title, cycle_pane, empty_message};
use crate::analysis::FindingKey;
use crate::analysis::statistics::Level;
use crate::base::tables::HashMap;
use crate::base::text::{grouped, timestamp};
use crate::bundle::{Field, RawBytes};
use crate::tui::format::{self, Clock};
use crate::tui::index::stored::StoredSighting;
use crate::tui::index::{Row, position};
use crate::tui::keys::{Action, Hint, Motion};
use crate::tui::model::Model;
use crate::tui::theme::{FLAGGED, PLAIN};
use crate::tui::widgets::grid::{Cells, Column, Grid, GridOptions, cell};
use crate::tui::widgets::pane::{pane, side_by_side, split_top};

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

const LIST: usize = 0;
const FIELDS: usize = 1;
const BYTES: usize = 2;

pub struct BundlesView {
    grid: Grid,
    fields: FieldTree,
    bytes: BytesPane,
    focus: usize,
    areas: [Rect; 3],
    /// The serial of the row that the user selected. If it is not listed, the next listed row is selected.
    anchor: u64,
    /// Whether the newest row is always selected.
    following: bool,
    can_follow: bool,
    /// The serial of the row that the lower panes show, and their heading.
    loaded: Option<(u64, String)>,
    wanted_finding: Option<FindingKey>,
    /// The time format and the lines of the last frame, by serial, so that a frame reads only the rows that are new.
    drawn: ((Clock, usize), HashMap<u64, Cells>),
}

impl BundlesView {
    pub fn new(live: bool) -> Self {
        Self {
            grid: Grid::new(COLUMNS),
            fields: FieldTree::default(),
            bytes: BytesPane::default(),
            focus: LIST,
            areas: [Rect::ZERO; 3],
            anchor: 0,
            following: live,
            can_follow: live,
            loaded: None,
            wanted_finding: None,
            drawn: Default::default(),
        }
    }

    pub fn index(&self) -> usize {
        self.grid.cursor.index
    }

    /// Selects a row, and in it the field of a finding.
    pub fn show(&mut self, serial: u64, wanted_finding: Option<FindingKey>, model: &Model) {
        (self.anchor, self.following, self.loaded, self.wanted_finding) =
            (serial, false, None, wanted_finding);
        self.grid.cursor.jump(position(model.rows(), serial));
    }

    /// Whether End would start following.
    pub fn offers_follow(&self) -> bool {
        !self.following && self.focus == LIST
    }

    pub fn focus_list(&mut self) {
        self.focus = LIST;
    }

    fn choose(&mut self, model: &Model) {
        self.anchor = model.rows().get(self.index()).map_or(self.anchor, |row| row.serial);
        self.wanted_finding = None;
    }

    fn load(&mut self, row: Option<Row>, model: &mut Model) {
        let Some(stored) = row.and_then(|row| model.reader.read(&row)) else {
            self.fields.clear();
            self.bytes.load(RawBytes::default(), 0, Vec::new());
            self.loaded = row.map(|row| (row.serial, format!("Packet {}", row.packet)));
            return;
        };
        self.fields.load(&stored.sighting(model.policy()), &stored.hits, self.wanted_finding.as_ref());
        self.bytes.load(stored.raw().clone(), stored.bundle().map_or(0, |it| it.size), self.fields.flagged());
        let time = stored
            .flow
            .ends
            .known()
            .map(|_| format!(", {}", timestamp(stored.packet.time)))
            .unwrap_or_default();
        self.loaded = row.map(|row| (row.serial, format!("Packet {}{time}", row.packet)));
    }

    fn draw_list(&mut self, model: &mut Model, clock: Clock, buffer: &mut Buffer) {
        let (len, area) = (model.rows().len(), self.areas[LIST]);
        let mut title = count_title(len, model.row_count(), "row");
        if let Some(flow) = model.flow().and_then(|flow| model.unfiltered_tables().flows.get(&flow)) {
            title = format!("{title}: {}", flow.title());
        }
        let remarks = [
            (model.dropped_rows() > 0).then(|| format!("{} gave way", grouped(model.dropped_rows()))),
            (self.following && !model.status.ended && !model.is_paused()).then(|| "following".into()),
        ];
        let remark = remarks.into_iter().flatten().collect::<Vec<_>>().join(", ");
        let inside = pane(area, &title, &remark, self.focus == LIST, buffer);
        let none =
            if model.flow().is_some() { "No bundle of this flow is listed." } else { "There is no bundle." };
        let options =
            GridOptions { focused: self.focus == LIST, sorted: None, empty: empty_message(model, none) };
        let digits = if area.width >= 100 { 6 } else { 3 };
        let (times, mut earlier) = std::mem::replace(&mut self.drawn, ((clock, digits), HashMap::default()));
        if times != (clock, digits) {
            earlier.clear();
            self.grid.forget_widths();
        }
        self.grid.draw(inside, len, options, buffer, |index| {
            let row = model.rows()[index];
            let line = earlier.remove(&row.serial).unwrap_or_else(|| match model.reader.read(&row) {
                Some(stored) => cells(&row, &stored, clock.time(stored.packet.time, digits)),
                None => Cells::plain(row.level, [format!("{} could not be kept", row.packet)]),
            });
            self.drawn.1.insert(row.serial, line.clone());
            line
        });
    }
}

fn cells(row: &Row, stored: &StoredSighting, time: String) -> Cells {
    let (eids, mut hits) = (stored.eids(), stored.hits.clone());
    hits.sort_by_key(|hit| std::cmp::Reverse(Level::of(*hit)));
    let eid_cell = |field: Field| {
        let index = eids
            .iter()
            .position(|found| found.field == field || stored.bundle().is_none() && field == Field::Source);
        let level =
            Level::worst(hits.iter().filter(|hit| index.is_some() && hit.eid.map(|it| it as usize) == index));
        let style = if level.is_flagged() { level.style().add_modifier(FLAGGED) } else { PLAIN };
        cell(&index.map_or("-".into(), |index| eids[index].decoded.eid.to_string())).style(style)
    };
    let mut info: Vec<_> = (hits.iter().take(NAMED_HITS))
        .map(|hit| match hit.eid.and_then(|index| eids.get(index as usize)) {
            Some(found)
                if stored.bundle().is_some()
                    && !matches!(found.field, Field::Source | Field::Destination) =>
            {
                format!("{} ({} {})", hit.rule.name(), found.field.name(), found.decoded.eid)
            }
            _ => hit.rule.name().into(),
        })
        .collect();
    info.dedup();
    match stored.bundle() {
        Some(bundle) => {
            info.extend(Some(bundle.remarks().collect::<Vec<_>>().join(" ")).filter(|it| !it.is_empty()));
        }
        None if stored.eids().iter().any(|found| found.field == Field::Beacon) => info.push("Beacon".into()),
        None => info.push("Session node ID".into()),
    }
    if let Some(bundle) = stored.bundle().filter(|bundle| info.is_empty() && bundle.has_primary) {
        let payload = bundle.payload_length().map(|length| format!(", payload {}", format::size(length)));
        info.push(format!("Sequence {}{}", bundle.primary.sequence, payload.unwrap_or_default()));
    }
    let ends = stored.flow.ends.known();
    let [from, to] = ends.map_or_else(Default::default, |it| [it.from.to_string(), it.to.to_string()]);
    let size = stored.bundle().map_or("-".into(), |bundle| bundle.size.to_string());
    let lead = [
        row.packet.to_string(),
        ends.map(|_| time).unwrap_or_default(),
        from,
        to,
        stored.via.carrier().name().into(),
    ];
    let rest = [eid_cell(Field::Source), eid_cell(Field::Destination), size.into(), cell(&info.join(", "))];
    Cells { level: row.level, cells: lead.into_iter().map(Span::raw).chain(rest).collect() }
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
        let row = model.rows().get(self.index()).copied();
        if row.map(|row| row.serial) != self.loaded.as_ref().map(|loaded| loaded.0) || row.is_none() {
            self.load(row, model);
        }
        let field = self.fields.selected().map_or(0..0, |item| item.range.clone());
        self.bytes.select(field, self.focus == BYTES);
    }

    fn draw(&mut self, area: Rect, model: &mut Model, options: Options, buffer: &mut Buffer) {
        self.areas = [Rect::ZERO; 3];
        if options.zoom {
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
        self.draw_list(model, options.clock, buffer);

        let (focus, heading) = (self.focus, self.loaded.as_ref().map_or("Fields", |loaded| &loaded.1));
        let short = heading.split(',').next().filter(|_| self.areas[FIELDS].width < 50);
        let inside = pane(self.areas[FIELDS], short.unwrap_or(heading), "", focus == FIELDS, buffer);
        self.fields.draw(inside, focus == FIELDS, buffer);

        let selected = self.fields.selected();
        let title = match selected.map(|item| &item.range) {
            Some(range) if range.end > range.start.saturating_add(1) => {
                format!("Bytes {}-{}", range.start, range.end - 1)
            }
            Some(range) if !range.is_empty() => format!("Byte {}", range.start),
            _ => "Bytes".into(),
        };
        let name = selected.and_then(|item| item.filter.as_ref()).map_or("", |filter| filter.0);
        let inside = pane(self.areas[BYTES], &title, name, focus == BYTES, buffer);
        self.bytes.draw(inside, focus == BYTES, buffer);
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        match (self.focus, action) {
            (_, Action::Pane(forwards)) => self.focus = cycle_pane(self.focus, forwards, 3),
            (_, Action::Unfold(_)) | (FIELDS, _) => self.fields.act(action),
            (LIST, Action::Move(motion)) => {
                self.grid.cursor.go(motion, model.rows().len());
                self.following = self.can_follow && motion == Motion::End;
                self.choose(model);
            }
            (LIST, Action::Open | Action::Right) => self.focus = FIELDS,
            (BYTES, _) if self.bytes.act(action) => self.fields.select_byte(self.bytes.byte),
            _ => {}
        }
        // The lower panes could not be read if each new bundle replaced their contents.
        self.following &= self.focus == LIST;
        None
    }

    fn focus_at(&mut self, position: Position) {
        self.focus = self.areas.iter().position(|area| area.contains(position)).unwrap_or(self.focus);
    }

    fn click(&mut self, position: Position, model: &Model) -> bool {
        self.following = false;
        match self.focus {
            FIELDS => return self.fields.click(position),
            BYTES if self.bytes.click(position) => self.fields.select_byte(self.bytes.byte),
            _ => {
                let cursor = &mut self.grid.cursor;
                cursor.index = cursor.line_at(position, model.rows().len()).unwrap_or(cursor.index);
                self.choose(model);
            }
        }
        false
    }

    fn selection_filter(&self, _: &Model) -> Option<String> {
        self.fields.selection_filter()
    }

    fn hints(&self) -> &'static [Hint] {
        match self.focus {
            LIST => &[
                ("n N", "flagged"),
                ("Tab", "pane"),
                ("/", "filter"),
                ("f", "filter on field"),
                ("w", "save packets"),
                (":", "go to"),
                ("z", "zoom"),
                ("r", "report"),
            ],
            FIELDS => &[
                ("←→", "fold"),
                ("f", "filter on field"),
                ("Tab", "pane"),
                ("z", "zoom"),
                ("n N", "flagged"),
                ("x", "exclude"),
                ("e c", "open, close all"),
            ],
            _ => &[
                ("←↑↓→", "byte"),
                ("f", "filter on field"),
                ("Tab", "pane"),
                ("z", "zoom"),
                ("n N", "flagged"),
            ],
        }
    }
}
