//! A view of one table: a sortable list, and notes on the selected entry below it.

use std::cmp::Ordering;
use std::hash::Hash;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::{Jump, OVERFLOWED, Options, View, emptiness, tally};
use crate::analysis::statistics::Table;
use crate::tui::keys::{Action, Hint};
use crate::tui::model::Model;
use crate::tui::tables::Tables;
use crate::tui::widgets::grid::{Cells, Column, Look};
use crate::tui::widgets::notes::{Note, Notes};
use crate::tui::widgets::order::Order;
use crate::tui::widgets::{pane, split_top};

pub trait Subject: Sized + 'static {
    type Key: Hash + Eq + Clone;
    const NOUN: &str;
    const NONE: &str;
    const COLUMNS: &[Column];
    /// The columns in which the greatest comes first, starting with the one to open with.
    const DESCENDING: &[usize];

    fn table(tables: &Tables) -> &Table<Self::Key, Self>;
    fn compare(model: &Model, column: usize, a: (&Self::Key, &Self), b: (&Self::Key, &Self)) -> Ordering;
    fn cells(&self, key: &Self::Key, model: &Model) -> Cells;
    /// And their heading.
    fn notes(&self, key: &Self::Key, model: &Model) -> (String, Vec<Note>);
    fn jump(&self, key: &Self::Key) -> Jump;
    fn test(key: &Self::Key) -> String;

    /// What a reader must know to take the list rightly.
    fn caveats(_model: &Model) -> Vec<Note> {
        Vec::new()
    }
}

pub struct Listing<S: Subject> {
    order: Order<S::Key>,
    notes: Notes,
    in_notes: bool,
}

impl<S: Subject> Default for Listing<S> {
    fn default() -> Self {
        Self { order: Order::new(S::COLUMNS, S::DESCENDING), notes: Notes::default(), in_notes: false }
    }
}

impl<S: Subject> View for Listing<S> {
    fn refresh(&mut self, model: &mut Model) {
        let table = S::table(model.tables());
        self.order.refresh(table, model.version, |column, a, b| S::compare(model, column, a, b));
    }

    fn draw(&mut self, area: Rect, model: &mut Model, options: Options, buffer: &mut Buffer) {
        let table = S::table(model.tables());
        let len = table.len();
        let height = match (options.zoom, self.in_notes) {
            (true, true) => 0,
            (true, false) => area.height,
            (false, _) => {
                (len + 3).clamp(usize::from(area.height) / 3, usize::from(area.height) * 5 / 8) as u16
            }
        };
        let [above, below] = split_top(area, height);
        let title = tally(len, S::table(model.unfiltered_tables()).len(), S::NOUN);
        let inside =
            pane(above, &title, if table.has_evicted() { OVERFLOWED } else { "" }, !self.in_notes, buffer);
        let look = Look {
            focused: !self.in_notes,
            sorted: Some(self.order.sorted),
            empty: emptiness(model, S::NONE),
        };
        let (grid, indices) = self.order.parts();
        let entries = table.as_slice();
        grid.draw(inside, len, look, buffer, |line| {
            let entry = entries.get_index(indices[line] as usize);
            entry.map(|(key, entry)| entry.cells(key, model)).unwrap_or_default()
        });
        let (title, mut notes) = match self.order.selected(table) {
            Some((key, entry)) => entry.notes(key, model),
            None => ("Details".into(), Vec::new()),
        };
        notes.extend(S::caveats(model));
        self.notes.draw(below, &title, &notes, self.in_notes, buffer);
    }

    fn act(&mut self, action: Action, model: &Model) -> Option<Jump> {
        let table = S::table(model.tables());
        match action {
            Action::Pane(_) => self.in_notes = !self.in_notes,
            Action::Move(motion) if self.in_notes => self.notes.go(motion),
            _ => {
                self.order.act(action, table);
                self.notes.rewind();
            }
        }
        self.order.selected(table).filter(|_| action == Action::Open).map(|(key, entry)| entry.jump(key))
    }

    fn focus_at(&mut self, position: Position) {
        self.in_notes = self.notes.area.contains(position);
    }

    fn click(&mut self, position: Position, model: &Model) -> bool {
        self.order.click(position, S::table(model.tables()))
    }

    fn test(&self, model: &Model) -> Option<String> {
        self.order.selected(S::table(model.tables())).map(|(key, _)| S::test(key))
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
