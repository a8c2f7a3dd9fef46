//! Which rows the bundle list shows.

use super::rows::{Kind, Row};

#[derive(Clone, Default, PartialEq, Eq)]
pub enum Scope {
    #[default]
    All,
    Flow(u64),
    /// The serials of the rows about one bundle, ascending. No display filter hides them.
    Followed(Vec<u64>),
}

#[derive(Default)]
pub struct Shown {
    pub scope: Scope,
    pub has_messages: bool,
    /// Indices take a tenth of the memory and time that a copy of the rows would.
    indices: Vec<u32>,
    /// How many rows have been considered.
    considered: usize,
    /// The messages in the scope, shown or not.
    pub messages: usize,
}

impl Shown {
    /// Call it after any change but an addition to the rows.
    pub fn reset(&mut self) {
        self.indices.clear();
        (self.considered, self.messages) = (0, 0);
    }

    /// Takes in the rows that are new.
    pub fn extend(&mut self, rows: &[Row]) {
        for (index, row) in rows.iter().enumerate().skip(self.considered) {
            let is_in_scope = match &self.scope {
                Scope::All => true,
                Scope::Flow(flow) => row.flow == *flow,
                Scope::Followed(serials) => serials.binary_search(&row.serial).is_ok(),
            };
            if is_in_scope {
                self.messages += usize::from(row.kind == Kind::Message);
                self.indices.extend((self.has_messages || row.kind != Kind::Message).then_some(index as u32));
            }
        }
        self.considered = rows.len();
    }

    /// `rows` are those that it was extended with.
    pub fn of<'a>(&'a self, rows: &'a [Row]) -> ShownRows<'a> {
        ShownRows { rows, indices: &self.indices }
    }
}

#[derive(Clone, Copy)]
pub struct ShownRows<'a> {
    rows: &'a [Row],
    indices: &'a [u32],
}

impl<'a> ShownRows<'a> {
    pub fn len(self) -> usize {
        self.indices.len()
    }

    pub fn is_empty(self) -> bool {
        self.indices.is_empty()
    }

    pub fn get(self, line: usize) -> Option<Row> {
        Some(self.rows[*self.indices.get(line)? as usize])
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = &'a Row> + ExactSizeIterator {
        self.indices.iter().map(|index| &self.rows[*index as usize])
    }

    /// The line of a row, or of the one that follows it if it is not shown.
    pub fn position(self, serial: u64) -> usize {
        self.indices.partition_point(|index| self.rows[*index as usize].serial < serial)
    }
}
