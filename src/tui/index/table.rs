//! A table that stays within a limit. The entries longest unseen give way, and flagged ones last.

use std::hash::Hash;

use super::Mark;
use crate::base::tables::IndexMap;

pub trait Entry {
    /// Adds what was seen later.
    fn absorb(&mut self, later: Self);
    /// Its mark, and the last packet that it was seen in.
    fn standing(&self) -> (Mark, u64);
}

pub trait Key: Hash + Eq {
    /// How many entries it counts as against the limit.
    fn weight(&self) -> usize {
        1
    }
}

impl Key for u64 {}

pub struct Table<K, V> {
    pub entries: IndexMap<K, V>,
    weight: usize,
    limit: usize,
    /// Whether any entry has given way.
    pub overflowed: bool,
}

impl<K: Key, V: Entry> Table<K, V> {
    pub fn new(limit: usize) -> Self {
        Self { entries: IndexMap::default(), weight: 0, limit, overflowed: false }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn add(&mut self, key: K, seen: V) {
        if let Some(known) = self.entries.get_mut(&key) {
            return known.absorb(seen);
        }
        while self.weight >= self.limit {
            self.make_room();
        }
        self.weight += key.weight();
        self.entries.insert(key, seen);
    }

    pub fn absorb(&mut self, later: Self) {
        self.overflowed |= later.overflowed;
        later.entries.into_iter().for_each(|(key, seen)| self.add(key, seen));
    }

    /// Drops a quarter at once, since each pass is over the whole table.
    #[cold]
    fn make_room(&mut self) {
        let mut standings: Vec<_> = self.entries.values().map(V::standing).zip(0..).collect();
        let last_to_go = *standings.select_nth_unstable(self.entries.len() / 4).1;
        let mut indices = 0_u32..;
        self.entries.retain(|_, entry| (entry.standing(), indices.next().unwrap_or(0)) > last_to_go);
        self.weight = self.entries.keys().map(K::weight).sum();
        self.overflowed = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Entry for (Mark, u64) {
        fn absorb(&mut self, later: Self) {
            *self = (self.0.max(later.0), later.1);
        }

        fn standing(&self) -> Self {
            *self
        }
    }

    #[test]
    fn a_flood_pushes_out_neither_a_flagged_entry_nor_a_busy_one() {
        let mut table = Table::new(8);
        table.add(0, (Mark::Violation, 0));
        for packet in 2..100 {
            table.add(1, (Mark::None, packet));
            table.add(packet, (Mark::None, packet));
            assert!(table.len() <= 8 && table.entries.contains_key(&0) && table.entries.contains_key(&1));
        }
        assert!(table.overflowed && table.entries.contains_key(&99));
    }
}
