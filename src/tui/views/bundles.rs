//! The bundles in three panes: the list, the selected one's fields, and its bytes.

use ratatui::prelude::{Buffer, Line, Rect};

use super::bytes::BytesPane;
use super::fields::FieldTree;
use super::row_text::{RowFormat, message_line};
use super::{Jump, View, count_title, empty_message, path};
use crate::analysis::FindingKey;
use crate::base::tables::HashMap;
use crate::base::text::{counted, grouped, timestamp};
use crate::report::bytes::Bytes;
use crate::report::phrases::joined;
use crate::tui::follow::Followed;
use crate::tui::keys::{Action, FILTER, FOLD, FOLLOW, Hint, MESSAGES, Motion, PANE, REPORT, SAVE};
use crate::tui::model::Model;
use crate::tui::rows::Row;
use crate::tui::theme::BOLD;
use crate::tui::widgets::{Cells, DetailPane, Grid, Pane, draw_lines, side_by_side, split_top, wrapped};

pub const LIST: usize = 0;
const FIELDS: usize = 1;
const BYTES: usize = 2;
/// It is there only while a bundle is followed.
const PATH: usize = 3;

#[derive(Default)]
pub struct BundlesView {
    pub grid: Grid,
    fields: FieldTree,
    bytes: BytesPane,
    path: DetailPane,
    pub focus: usize,
    areas: [Rect; 4],
    /// The serial of the row that the user selected. If it is not listed, the next listed row is selected.
    anchor: u64,
    /// Whether the newest row is always selected.
    pub following: bool,
    /// The serial of the row that the lower panes show, and their heading.
    loaded: Option<(u64, String)>,
    /// The line of that row, if it is a message.
    message: String,
    wanted_finding: Option<FindingKey>,
    /// The format and the lines of the last frame, by serial, so that a frame reads only the rows that are new.
    drawn: (RowFormat, HashMap<u64, Cells>),
}

impl BundlesView {
    /// Selects a row, and in it the field of a finding.
    pub fn show(&mut self, serial: u64, wanted_finding: Option<FindingKey>, model: &Model) {
        (self.anchor, self.wanted_finding) = (serial, wanted_finding);
        (self.following, self.loaded) = (false, None);
        self.grid.cursor.jump(model.rows().position(serial));
    }

    fn choose(&mut self, model: &Model) {
        self.anchor = model.rows().get(self.grid.cursor.index).map_or(self.anchor, |row| row.serial);
        self.wanted_finding = None;
    }

    fn load(&mut self, row: Option<Row>, model: &mut Model) {
        let mut time = String::new();
        self.message.clear();
        if let Some(stored) = row.and_then(|row| model.reader.read(&row)) {
            let sighting = stored.sighting();
            time.extend(sighting.is_in_packets().then(|| format!(", {}", timestamp(sighting.packet.time))));
            self.message.extend(sighting.as_message().map(message_line));
            self.fields.load(&sighting, &stored.hits, self.wanted_finding.as_ref());
            let bytes = Bytes::of(&sighting).unwrap_or_else(|| Bytes::whole(stored.body.raw));
            self.bytes.load(bytes, self.fields.flagged());
        } else {
            self.fields.clear();
            self.bytes.load(Bytes::default(), Vec::new());
        }
        self.loaded = row.map(|row| (row.serial, format!("Packet {}{time}", row.packet)));
    }

    fn draw_list(&mut self, model: &mut Model, buffer: &mut Buffer) {
        let (len, area, clock) = (model.rows().len(), self.areas[LIST], model.clock);
        let title = title(model);
        let hidden = (!model.shows_messages() && model.filter().is_some() && model.messages() > 0)
            .then(|| format!("M shows {}", counted(model.messages() as u64, "message")));
        let dropped = (model.dropped_rows > 0).then(|| format!("{} gave way", grouped(model.dropped_rows)));
        let following = (self.following && !model.status.ended && !model.is_paused()).then_some("following");
        let remark = joined(hidden.iter().chain(&dropped).map(String::as_str).chain(following), ", ");
        let pane = Pane::draw(area, &title, &remark, self.focus == LIST, buffer);
        let none = model.flow().map_or("There is no bundle.", |_| "No bundle of this flow is listed.");
        let empty = if hidden.is_some() {
            "No bundle matches, but messages do. Press M to see them."
        } else {
            empty_message(model, none)
        };
        let digits = if area.width >= 100 { 6 } else { 3 };
        let format = RowFormat { clock, digits, has_messages: model.shows_messages() };
        let (earlier_format, mut earlier) = std::mem::replace(&mut self.drawn, (format, HashMap::default()));
        if earlier_format != format {
            earlier.clear();
            self.grid.widest.clear();
        }
        self.grid.draw(pane, format.columns(), len, empty, buffer, |index| {
            let Some(row) = model.rows().get(index) else { return Cells::default() };
            let line = earlier.remove(&row.serial).unwrap_or_else(|| match model.reader.read(&row) {
                Some(stored) => format.cells(&stored.sighting(), &stored.hits),
                None => Cells::plain(row.level, [format!("{} could not be kept", row.packet)]),
            });
            self.drawn.1.insert(row.serial, line.clone());
            line
        });
    }
}

fn title(model: &Model) -> String {
    let hidden = if model.shows_messages() { 0 } else { model.all_messages };
    let count = count_title(model.rows().len(), model.all.rows.len() - hidden, "row");
    match (&model.followed, model.flow().and_then(|flow| model.all.flows.get(&flow))) {
        (Some(Followed { trace, .. }), _) => {
            format!("{count}: {} → {}, sequence {}", trace.source, trace.destination, trace.sequence)
        }
        (_, Some(flow)) => format!("{count}: {}", flow.title()),
        _ => count,
    }
}

impl View for BundlesView {
    fn refresh(&mut self, model: &mut Model) {
        if self.focus == PATH && model.followed.is_none() {
            self.focus = LIST;
        }
        let rows = model.rows();
        let last = rows.len().saturating_sub(1);
        if self.following {
            self.grid.cursor.index = last;
            self.choose(model);
        } else {
            self.grid.cursor.slide(rows.position(self.anchor).min(last));
        }
        let row = model.rows().get(self.grid.cursor.index);
        if row.map(|row| row.serial) != self.loaded.as_ref().map(|loaded| loaded.0) || row.is_none() {
            self.load(row, model);
        }
        let field = self.fields.selected().map_or(0..0, |node| node.range.clone());
        self.bytes.select(field, self.focus == BYTES);
    }

    fn draw(&mut self, area: Rect, model: &mut Model, zoom: bool, buffer: &mut Buffer) {
        let steps =
            model.followed.as_ref().map(|followed| path::details(followed, model)).unwrap_or_default();
        self.areas = [Rect::ZERO; 4];
        if zoom {
            self.areas[self.focus] = area;
        } else {
            let height = (u32::from(area.height) * 9 / 20).max(3) as u16;
            let ([mut list, mut lower], mut path) = (split_top(area, height), Rect::ZERO);
            if model.followed.is_some() {
                [list, lower] = split_top(area, height.min(model.rows().len().min(999) as u16 + 2));
                let most = Rect { height: lower.height * 3 / 5, ..lower };
                [path, lower] = split_top(lower, DetailPane::height(&steps, most));
            }
            let per_line = if area.width >= 136 { 16 } else { 8 };
            let [fields, bytes] = if area.width >= 76 {
                side_by_side(lower, self.bytes.columns(per_line), buffer)
            } else {
                split_top(lower, lower.height - lower.height / 3)
            };
            self.areas = [list, fields, bytes, path];
        }
        self.draw_list(model, buffer);
        self.path.focused = self.focus == PATH;
        self.path.draw(self.areas[PATH], "Trace", &steps, buffer);

        let (focus, heading) = (self.focus, self.loaded.as_ref().map_or("Fields", |loaded| &loaded.1));
        let short = heading.split(',').next().filter(|_| self.areas[FIELDS].width < 50);
        let pane = Pane::draw(self.areas[FIELDS], short.unwrap_or(heading), "", focus == FIELDS, buffer);
        // The list cuts a message's line short, so it heads the tree in full.
        let lines = wrapped(&self.message, usize::from(pane.area.width).saturating_sub(2));
        let [above, area] = split_top(pane.area, (lines.len() as u16).min(pane.area.height * 2 / 3));
        draw_lines(above, lines.into_iter().map(|line| Line::styled(format!(" {line}"), BOLD)), buffer);
        self.fields.draw(Pane { area, ..pane }, buffer);

        let selected = self.fields.selected();
        let range = selected.map_or(0..0, |node| node.range.clone());
        let title = match range.end.saturating_sub(range.start) {
            0 => "Bytes".into(),
            1 => format!("Byte {}", range.start),
            _ => format!("Bytes {}-{}", range.start, range.end - 1),
        };
        let title = title + if self.bytes.is_decrypted() { ", decrypted" } else { "" };
        let name = selected.and_then(|node| node.filter.as_ref()).map_or("", |filter| filter.0);
        self.bytes.draw(Pane::draw(self.areas[BYTES], &title, name, focus == BYTES, buffer), buffer);
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        match (self.focus, action) {
            (_, Action::Pane(forwards)) => {
                let mut panes = vec![LIST, PATH, FIELDS, BYTES];
                panes.retain(|pane| *pane != PATH || model.followed.is_some());
                let here = panes.iter().position(|pane| *pane == self.focus).unwrap_or(0);
                self.focus = panes[(here + if forwards { 1 } else { panes.len() - 1 }) % panes.len()];
            }
            (_, Action::Point(position)) => {
                self.focus = self.areas.iter().position(|area| area.contains(position)).unwrap_or(self.focus);
            }
            (_, Action::Unfold(_)) | (FIELDS, _) => self.fields.act(action),
            (BYTES, _) if self.bytes.act(action) => self.fields.select_byte(self.bytes.byte),
            (PATH, Action::Move(motion)) => self.path.scroll.go(motion),
            (LIST, Action::Open | Action::Right) => self.focus = FIELDS,
            (LIST, Action::Move(motion)) => {
                self.grid.cursor.go(motion, model.rows().len());
                self.following = model.is_live && motion == Motion::End;
                self.choose(model);
            }
            (LIST, Action::Click(position)) => {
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

    fn selected_row(&self, model: &Model) -> Option<Row> {
        model.rows().get(self.grid.cursor.index)
    }

    fn hints(&self) -> &'static [Hint] {
        const ON_FIELD: Hint = ("f", "filter on field");
        const STEP: Hint = ("n N", "flagged");
        const ZOOM: Hint = ("z", "zoom");
        match self.focus {
            PATH => &[("↑↓", "scroll"), PANE, ZOOM, MESSAGES],
            LIST => &[STEP, MESSAGES, FOLLOW, FILTER, PANE, ON_FIELD, SAVE, (":", "go to"), ZOOM, REPORT],
            FIELDS => &[FOLD, ON_FIELD, PANE, ZOOM, STEP, ("x", "exclude"), ("e c", "open, close all")],
            _ => &[("←↑↓→", "byte"), ON_FIELD, PANE, ZOOM, STEP],
        }
    }
}
