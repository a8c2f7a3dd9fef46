//! The bounded map behind the findings and each table of statistics.

use std::hash::Hash;
use std::ops::Deref;

use indexmap::Equivalent;

use super::level::Level;
use crate::base::tables::{Hints, IndexMap};
use crate::eid::Eid;
use crate::net::LinkEnds;

/// A sender can make an EID as long as a bundle's headers, so this much of its text counts as one more entry.
pub const TEXT_PER_ENTRY: usize = 256;

/// How many entries a table holds, and which ones it keeps when there are more.
#[derive(Clone, Copy)]
pub enum Capacity {
    /// Further keys are refused, so the counts that are listed are exact.
    KeepFirst(usize),
    /// The entries longest unseen are evicted, flagged ones last. One that comes back is counted afresh.
    KeepRecent(usize),
}

pub trait Key: Hash + Eq {
    /// How many entries it counts as against a limit.
    fn weight(&self) -> usize {
        1
    }
}

impl Key for u64 {}

impl Key for LinkEnds {}

impl Key for Eid {
    #[inline]
    fn weight(&self) -> usize {
        match self {
            Self::Dtn(text) | Self::Unknown(text) | Self::Malformed(text) => 1 + text.len() / TEXT_PER_ENTRY,
            _ => 1,
        }
    }
}

/// A digest for [`Table::find`].
#[inline]
pub fn eid_digest(eid: &Eid) -> u64 {
    match eid {
        Eid::Ipn(numbers) => numbers.fqnn() ^ numbers.service.rotate_left(20),
        Eid::Dtn(text) => text.as_bytes().last_chunk().map_or(1, |end| u64::from_be_bytes(*end)),
        _ => 0,
    }
}

pub trait Entry {
    /// Adds what was seen later under the same key.
    fn merge(&mut self, later: Self);
    fn last_packet(&self) -> u64;
    fn level(&self) -> Level;
}

/// Entries in the order in which they were first seen.
#[derive(Clone)]
pub struct Table<K, V> {
    entries: IndexMap<K, V>,
    hints: Hints,
    capacity: Capacity,
    /// The sum of the keys' weights.
    weight: usize,
    has_evicted: bool,
}

impl<K, V> Deref for Table<K, V> {
    type Target = IndexMap<K, V>;

    fn deref(&self) -> &Self::Target {
        &self.entries
    }
}

impl<K, V> Table<K, V> {
    pub fn has_evicted(&self) -> bool {
        self.has_evicted
    }
}

impl<K: Key, V> Table<K, V> {
    pub fn new(capacity: Capacity) -> Self {
        Self {
            entries: IndexMap::default(),
            hints: Hints::default(),
            capacity,
            weight: 0,
            has_evicted: false,
        }
    }

    /// For an owner that decides by itself what there is room for.
    pub fn unbounded() -> Self {
        Self::new(Capacity::KeepFirst(usize::MAX))
    }

    /// The index of a key, which may be in a borrowed form.
    ///
    /// `digest` is any quick function of the key. It only picks a guess that is then checked, so a sender who makes
    /// digests collide costs each lookup one keyed hash and no more.
    #[inline]
    pub fn find(&mut self, digest: u64, key: &(impl Hash + Equivalent<K>)) -> Option<usize> {
        let guess = *self.hints.of(digest) as usize;
        match self.entries.get_index(guess) {
            Some((known, _)) if key.equivalent(known) => Some(guess),
            _ => self.find_by_hash(digest, key),
        }
    }

    #[inline(never)]
    fn find_by_hash(&mut self, digest: u64, key: &(impl Hash + Equivalent<K>)) -> Option<usize> {
        let index = self.entries.get_index_of(key)?;
        *self.hints.of(digest) = index as u32;
        Some(index)
    }

    #[inline]
    pub fn at_mut(&mut self, index: usize) -> &mut V {
        &mut self.entries[index]
    }

    /// Adds a key that is not present, whatever the capacity, and returns its index.
    pub fn push(&mut self, key: K, value: V) -> usize {
        self.weight += key.weight();
        self.hints.fit(self.entries.len());
        self.entries.insert_full(key, value).0
    }

    /// Returns its contents, and starts afresh.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.capacity))
    }
}

impl<K: Key, V: Entry> Table<K, V> {
    /// The entry of a key, which `new` makes if there is none. Returns `None` if there is no room for it.
    #[inline]
    pub fn entry(&mut self, digest: u64, key: &K, new: impl FnOnce() -> V) -> Option<&mut V>
    where
        K: Clone,
    {
        let index = match self.find(digest, key) {
            Some(index) => index,
            None => self.make_room(key).then(|| self.push(key.clone(), new()))?,
        };
        Some(self.at_mut(index))
    }

    /// Adds a table of what was seen later.
    pub fn merge(&mut self, later: Self) {
        self.has_evicted |= later.has_evicted;
        for (key, value) in later.entries {
            if let Some(known) = self.entries.get_mut(&key) {
                known.merge(value);
            } else if self.make_room(&key) {
                self.push(key, value);
            }
        }
    }

    /// Returns whether a new key fits. Making it fit may change the indices of the others.
    #[inline(never)]
    pub fn make_room(&mut self, key: &K) -> bool {
        match self.capacity {
            Capacity::KeepFirst(limit) => self.weight + key.weight() <= limit,
            Capacity::KeepRecent(limit) => {
                while self.weight >= limit {
                    self.evict();
                }
                true
            }
        }
    }

    /// Evicts a quarter at once, since each pass is over the whole table.
    #[cold]
    fn evict(&mut self) {
        let rank = |entry: &V| (entry.level(), entry.last_packet());
        let mut ranks: Vec<_> = self.entries.values().map(rank).zip(0..).collect();
        let last_evicted = *ranks.select_nth_unstable(self.entries.len() / 4).1;
        let mut indices = 0_u32..;
        self.entries.retain(|_, entry| (rank(entry), indices.next().unwrap_or(0)) > last_evicted);
        self.weight = self.entries.keys().map(K::weight).sum();
        self.has_evicted = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Entry for (Level, u64) {
        fn merge(&mut self, later: Self) {
            *self = (self.0.max(later.0), later.1);
        }

        fn last_packet(&self) -> u64 {
            self.1
        }

        fn level(&self) -> Level {
            self.0
        }
    }

    /// Every key has the same digest, as a hostile sender would arrange.
    fn add(table: &mut Table<u64, (Level, u64)>, key: u64, seen: (Level, u64)) -> bool {
        table.entry(0, &key, || seen).map(|entry| entry.merge(seen)).is_some()
    }

    #[test]
    fn a_flood_evicts_neither_a_flagged_entry_nor_a_busy_one() {
        let mut table = Table::new(Capacity::KeepRecent(8));
        add(&mut table, 0, (Level::Violation, 0));
        for packet in 2..100 {
            add(&mut table, 1, (Level::None, packet));
            add(&mut table, packet, (Level::None, packet));
            assert!(table.len() <= 8 && table.contains_key(&0) && table.contains_key(&1));
        }
        assert!(table.has_evicted() && table.contains_key(&99));
    }

    #[test]
    fn a_table_that_keeps_the_first_keys_goes_on_counting_them_when_full() {
        let mut table = Table::new(Capacity::KeepFirst(2));
        let added = [5, 6, 7, 5].map(|key| add(&mut table, key, (Level::None, key)));
        assert_eq!((added, table.has_evicted()), ([true, true, false, true], false));
    }
}
