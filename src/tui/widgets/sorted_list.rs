//! A table's entries as a sorted list, whose selection stays on the same entry as the table changes.

use std::cmp::Ordering;
use std::hash::Hash;

use ratatui::layout::Position;

use super::grid::{Column, Grid};
use crate::base::tables::IndexMap;
use crate::tui::keys::Action;

pub struct SortedList<K> {
    pub grid: Grid,
    /// The column, and whether it descends.
    pub sorted: (usize, bool),
    /// The columns in which the greatest comes first.
    descending: &'static [usize],
    indices: Vec<u32>,
    /// The model's version when the list was last sorted.
    version: u64,
    /// The entry that the user selected. Until there is one, the first line is selected, whatever it holds.
    chosen: Option<K>,
}

impl<K: Hash + Eq + Clone> SortedList<K> {
    /// At first, it is sorted by the first of `descending`.
    pub fn new(columns: &'static [Column], descending: &'static [usize]) -> Self {
        let (grid, sorted) = (Grid::new(columns), (descending[0], true));
        Self { grid, sorted, descending, indices: Vec::new(), version: 0, chosen: None }
    }

    pub fn refresh<V>(
        &mut self,
        table: &IndexMap<K, V>,
        version: u64,
        compare: impl Fn(usize, (&K, &V), (&K, &V)) -> Ordering,
    ) {
        if std::mem::replace(&mut self.version, version) == version {
            return;
        }
        let (column, down) = self.sorted;
        update_order(&mut self.indices, table, |a, b| {
            if down { compare(column, b, a) } else { compare(column, a, b) }
        });
        let chosen = self.chosen.as_ref().and_then(|key| table.get_index_of(key));
        let line = chosen.and_then(|index| self.indices.iter().position(|it| *it as usize == index));
        self.grid.cursor.slide(line.unwrap_or(0));
    }

    pub fn parts(&mut self) -> (&mut Grid, &[u32]) {
        (&mut self.grid, &self.indices)
    }

    pub fn selected<'a, V>(&self, table: &'a IndexMap<K, V>) -> Option<(&'a K, &'a V)> {
        table.get_index(*self.indices.get(self.grid.cursor.index)? as usize)
    }

    /// Moves the selection, or changes the order.
    pub fn act<V>(&mut self, action: Action, table: &IndexMap<K, V>) {
        match action {
            Action::Move(motion) => {
                self.grid.cursor.go(motion, self.indices.len());
                self.choose(table);
            }
            Action::Open => self.choose(table),
            Action::Sort => self.sort_by(self.grid.column_after(self.sorted.0)),
            Action::Reverse => self.sort_by(self.sorted.0),
            _ => {}
        }
    }

    /// Returns whether the click was on the selected line.
    pub fn click<V>(&mut self, position: Position, table: &IndexMap<K, V>) -> bool {
        if let Some(column) = self.grid.title_at(position) {
            self.sort_by(column);
        }
        let Some(line) = self.grid.cursor.line_at(position, self.indices.len()) else { return false };
        let again = std::mem::replace(&mut self.grid.cursor.index, line) == line;
        self.choose(table);
        again
    }

    fn choose<V>(&mut self, table: &IndexMap<K, V>) {
        self.chosen = self.selected(table).map(|(key, _)| key.clone());
    }

    fn sort_by(&mut self, column: usize) {
        let down = if column == self.sorted.0 { !self.sorted.1 } else { self.descending.contains(&column) };
        (self.sorted, self.version, self.chosen) = ((column, down), 0, None);
    }
}

/// Sorts the indices of a table, starting from their last order, which is nearly right and so quick to sort.
/// Ties stay in the order first seen.
pub fn update_order<K, V>(
    indices: &mut Vec<u32>,
    table: &IndexMap<K, V>,
    compare: impl Fn((&K, &V), (&K, &V)) -> Ordering,
) {
    let (len, entries) = (table.len() as u32, table.as_slice());
    indices.retain(|index| *index < len);
    indices.extend(indices.len() as u32..len);
    indices.sort_by(|a, b| {
        let pair = entries.get_index(*a as usize).zip(entries.get_index(*b as usize));
        pair.map_or(Ordering::Equal, |(a, b)| compare(a, b)).then(a.cmp(b))
    });
}
