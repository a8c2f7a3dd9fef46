//! A view of one table: a sortable list, with the details of the selected entry below it.

use std::cmp::Ordering;
use std::hash::Hash;

use ratatui::prelude::{Buffer, Rect};

use super::{HAS_EVICTED, Jump, View, count_title, cycle_pane, empty_message, update_order};
use crate::analysis::statistics::Table;
use crate::tui::keys::{Action, FILTER, FILTER_ON, FLAGGED, Hint, MESSAGES, PANE, REPORT, SAVE};
use crate::tui::model::Model;
use crate::tui::tables::Tables;
use crate::tui::widgets::{Cells, Column, Detail, DetailPane, Grid, Pane, split_top};

/// An entry of a table of statistics, as a [`TableView`] shows it.
pub trait TableRow: Sized + 'static {
    type Key: Hash + Eq + Clone;
    const NOUN: &str;
    const EMPTY_MESSAGE: &str;
    const COLUMNS: &[Column];
    /// The column that the view opens sorted by. Like a column of numbers, it sorts with the greatest first.
    const WORST: usize;

    fn table(tables: &Tables) -> &Table<Self::Key, Self>;
    fn compare(model: &Model, column: usize, a: (&Self::Key, &Self), b: (&Self::Key, &Self)) -> Ordering;
    fn cells(&self, key: &Self::Key, model: &Model) -> Cells;
    /// The heading and the lines of the detail pane.
    fn details(&self, key: &Self::Key, model: &Model) -> (String, Vec<Detail>);
    fn jump(&self, key: &Self::Key, model: &Model) -> Jump;
    fn selection_filter(key: &Self::Key) -> String;

    /// Warnings about the list as a whole, shown after the details.
    fn caveats(_model: &Model) -> Vec<Detail> {
        Vec::new()
    }

    /// Lines that matter less than the caveats, and so come after them.
    fn measurements(&self, _model: &Model) -> Vec<Detail> {
        Vec::new()
    }

    /// The heading and the lines of a third pane, about the whole capture.
    fn overview(_model: &Model) -> Option<(&'static str, Vec<Detail>)> {
        None
    }
}

const LIST: usize = 0;
const DETAILS: usize = 1;
const OVERVIEW: usize = 2;

pub struct TableView<R: TableRow> {
    grid: Grid,
    /// The table's indices, sorted as of the model's `version`.
    order: Vec<usize>,
    version: u64,
    /// The entry that the user selected. Until there is one, the first line is selected, whatever it holds.
    chosen: Option<R::Key>,
    details: DetailPane,
    overview: DetailPane,
}

impl<R: TableRow> Default for TableView<R> {
    fn default() -> Self {
        let (grid, details, overview) = Default::default();
        Self { grid, order: Vec::new(), version: 0, chosen: None, details, overview }
    }
}

impl<R: TableRow> TableView<R> {
    fn selected<'a>(&self, model: &'a Model) -> Option<(&'a R::Key, &'a R)> {
        R::table(model.tables()).get_index(*self.order.get(self.grid.cursor.index)?)
    }

    fn focus(&self) -> usize {
        match (self.details.focused, self.overview.focused) {
            (true, _) => DETAILS,
            (_, true) => OVERVIEW,
            _ => LIST,
        }
    }

    fn set_focus(&mut self, pane: usize) {
        (self.details.focused, self.overview.focused) = (pane == DETAILS, pane == OVERVIEW);
    }

    /// The areas of the three panes.
    fn arrange(&self, area: Rect, rows: usize, overview: Option<&[Detail]>, zoom: bool) -> [Rect; 3] {
        if zoom {
            return [LIST, DETAILS, OVERVIEW]
                .map(|pane| if pane == self.focus() { area } else { Rect::ZERO });
        }
        // The overview takes little room until it is focused.
        let most = Rect { height: area.height / if self.overview.focused { 2 } else { 4 }, ..area };
        let height = overview.map_or(0, |details| DetailPane::height(details, most));
        let [rest, bottom] = split_top(area, area.height - height);
        let room = usize::from(rest.height);
        let [list, details] = split_top(rest, (rows + 3).clamp(room / 3, room * 5 / 8) as u16);
        [list, details, bottom]
    }

    fn choose(&mut self, model: &Model) {
        self.chosen = self.selected(model).map(|(key, _)| key.clone());
    }

    /// Sorting by the same column again reverses the order.
    fn sort_by(&mut self, column: usize) {
        let down = match self.grid.sorted {
            Some((sorted, down)) if sorted == column => !down,
            _ => column == R::WORST || R::COLUMNS[column].is_number,
        };
        (self.grid.sorted, self.version, self.chosen) = (Some((column, down)), 0, None);
    }
}

impl<R: TableRow> View for TableView<R> {
    fn refresh(&mut self, model: &mut Model) {
        if std::mem::replace(&mut self.version, model.version) == model.version {
            return;
        }
        let table = R::table(model.tables());
        let (column, down) = *self.grid.sorted.get_or_insert((R::WORST, true));
        update_order(&mut self.order, table, |a, b| {
            if down { R::compare(model, column, b, a) } else { R::compare(model, column, a, b) }
        });
        let chosen = self.chosen.as_ref().and_then(|key| table.get_index_of(key));
        self.grid.cursor.slide(self.order.iter().position(|index| Some(*index) == chosen).unwrap_or(0));
    }

    fn draw(&mut self, area: Rect, model: &mut Model, zoom: bool, buffer: &mut Buffer) {
        let (table, overview) = (R::table(model.tables()), R::overview(model));
        let [above, below, bottom] =
            self.arrange(area, table.len(), overview.as_ref().map(|it| &*it.1), zoom);
        let title = count_title(table.len(), R::table(&model.all).len(), R::NOUN);
        let remark = if table.has_evicted() { HAS_EVICTED } else { "" };
        let pane = Pane::draw(above, &title, remark, self.focus() == LIST, buffer);
        let cells = |line: usize| {
            table.get_index(self.order[line]).map(|(key, entry)| entry.cells(key, model)).unwrap_or_default()
        };
        self.grid.draw(pane, R::COLUMNS, table.len(), empty_message(model, R::EMPTY_MESSAGE), buffer, cells);
        let selected = self.selected(model).map(|(key, entry)| entry.details(key, model));
        let (title, mut details) = selected.unwrap_or(("Details".into(), Vec::new()));
        details.extend(R::caveats(model));
        details.extend(self.selected(model).into_iter().flat_map(|(_, entry)| entry.measurements(model)));
        self.details.draw(below, &title, &details, buffer);
        if let Some((title, details)) = overview {
            self.overview.draw(bottom, title, &details, buffer);
        }
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        match action {
            Action::Pane(forwards) if R::overview(model).is_some() => {
                self.set_focus(cycle_pane(self.focus(), forwards));
            }
            Action::Pane(_) => self.details.focused ^= true,
            Action::Point(position) => {
                self.details.focused = self.details.area.contains(position);
                self.overview.focused = self.overview.area.contains(position);
            }
            Action::Move(motion) if self.overview.focused => self.overview.scroll.go(motion),
            Action::Move(motion) if self.details.focused => self.details.scroll.go(motion),
            Action::Click(position) => {
                self.grid.title_at(position).into_iter().for_each(|column| self.sort_by(column));
                let again = self.grid.cursor.click(position, self.order.len())?;
                self.choose(model);
                return if again { self.act(Action::Open, model) } else { None };
            }
            _ => {
                let (sorted, _) = self.grid.sorted?;
                self.details.scroll.top = 0;
                match action {
                    Action::Move(motion) => self.grid.cursor.go(motion, self.order.len()),
                    Action::Sort => self.sort_by(self.grid.column_after(sorted)),
                    Action::Reverse => self.sort_by(sorted),
                    _ => {}
                }
                if matches!(action, Action::Move(_) | Action::Open) {
                    self.choose(model);
                }
            }
        }
        self.selected(model).filter(|_| action == Action::Open).map(|(key, entry)| entry.jump(key, model))
    }

    fn selection_filter(&self, model: &Model) -> Option<String> {
        self.selected(model).map(|(key, _)| R::selection_filter(key))
    }

    fn hints(&self) -> &'static [Hint] {
        &[("Enter", "bundles"), MESSAGES, FLAGGED, FILTER, ("s", "sort"), REPORT, FILTER_ON, PANE, SAVE]
    }
}
