//! A view of one table: a sortable list, with the details of the selected entry below it.

use std::cmp::Ordering;
use std::hash::Hash;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::view::{HAS_EVICTED, Jump, Options, View, count_title, empty_message};
use crate::analysis::statistics::Table;
use crate::tui::keys::{Action, Hint};
use crate::tui::model::Model;
use crate::tui::tables::Tables;
use crate::tui::widgets::details::{DetailLine, DetailPane};
use crate::tui::widgets::grid::{Cells, Column, GridOptions};
use crate::tui::widgets::pane::{pane, split_top};
use crate::tui::widgets::sorted_list::SortedList;

/// An entry of a table of statistics, as a [`TableView`] shows it.
pub trait TableRow: Sized + 'static {
    type Key: Hash + Eq + Clone;
    const NOUN: &str;
    const EMPTY_MESSAGE: &str;
    const COLUMNS: &[Column];
    /// The columns that sort with the greatest first. The view opens sorted by the first of them.
    const DESCENDING: &[usize];

    fn table(tables: &Tables) -> &Table<Self::Key, Self>;
    fn compare(model: &Model, column: usize, a: (&Self::Key, &Self), b: (&Self::Key, &Self)) -> Ordering;
    fn cells(&self, key: &Self::Key, model: &Model) -> Cells;
    /// The heading and the lines of the detail pane.
    fn details(&self, key: &Self::Key, model: &Model) -> (String, Vec<DetailLine>);
    fn jump(&self, key: &Self::Key) -> Jump;
    fn selection_filter(key: &Self::Key) -> String;

    /// Warnings about the list as a whole, shown after the details.
    fn caveats(_model: &Model) -> Vec<DetailLine> {
        Vec::new()
    }
}

pub struct TableView<R: TableRow> {
    list: SortedList<R::Key>,
    details: DetailPane,
    in_details: bool,
}

impl<R: TableRow> Default for TableView<R> {
    fn default() -> Self {
        Self {
            list: SortedList::new(R::COLUMNS, R::DESCENDING),
            details: DetailPane::default(),
            in_details: false,
        }
    }
}

impl<R: TableRow> View for TableView<R> {
    fn refresh(&mut self, model: &mut Model) {
        let table = R::table(model.tables());
        self.list.refresh(table, model.version, |column, a, b| R::compare(model, column, a, b));
    }

    fn draw(&mut self, area: Rect, model: &mut Model, options: Options, buffer: &mut Buffer) {
        let table = R::table(model.tables());
        let len = table.len();
        let height = match (options.zoom, self.in_details) {
            (true, true) => 0,
            (true, false) => area.height,
            (false, _) => {
                (len + 3).clamp(usize::from(area.height) / 3, usize::from(area.height) * 5 / 8) as u16
            }
        };
        let [above, below] = split_top(area, height);
        let title = count_title(len, R::table(model.unfiltered_tables()).len(), R::NOUN);
        let inside =
            pane(above, &title, if table.has_evicted() { HAS_EVICTED } else { "" }, !self.in_details, buffer);
        let grid_options = GridOptions {
            focused: !self.in_details,
            sorted: Some(self.list.sorted),
            empty: empty_message(model, R::EMPTY_MESSAGE),
        };
        let (grid, indices) = self.list.parts();
        let entries = table.as_slice();
        grid.draw(inside, len, grid_options, buffer, |line| {
            let entry = entries.get_index(indices[line] as usize);
            entry.map(|(key, entry)| entry.cells(key, model)).unwrap_or_default()
        });
        let (title, mut details) = match self.list.selected(table) {
            Some((key, entry)) => entry.details(key, model),
            None => ("Details".into(), Vec::new()),
        };
        details.extend(R::caveats(model));
        self.details.draw(below, &title, &details, self.in_details, buffer);
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        let table = R::table(model.tables());
        match action {
            Action::Pane(_) => self.in_details = !self.in_details,
            Action::Move(motion) if self.in_details => self.details.go(motion),
            _ => {
                self.list.act(action, table);
                self.details.scroll_to_top();
            }
        }
        self.list.selected(table).filter(|_| action == Action::Open).map(|(key, entry)| entry.jump(key))
    }

    fn focus_at(&mut self, position: Position) {
        self.in_details = self.details.area.contains(position);
    }

    fn click(&mut self, position: Position, model: &Model) -> bool {
        self.list.click(position, R::table(model.tables()))
    }

    fn selection_filter(&self, model: &Model) -> Option<String> {
        self.list.selected(R::table(model.tables())).map(|(key, _)| R::selection_filter(key))
    }

    fn hints(&self) -> &'static [Hint] {
        &[
            ("Enter", "bundles"),
            ("n", "next flagged"),
            ("/", "filter"),
            ("s", "sort"),
            ("r", "report"),
            ("f", "filter on this"),
            ("Tab", "pane"),
            ("w", "save packets"),
        ]
    }
}
