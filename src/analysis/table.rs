//! The bounded map behind the findings and each table of statistics.

use std::hash::Hash;
use std::ops::Deref;

use indexmap::Equivalent;

use super::level::Level;
use crate::base::tables::{Hints, IndexMap};
use crate::eid::Eid;
use crate::net::{Encryption, LinkEnds};

/// A sender can make an EID as long as a bundle's headers, so this much of its text counts as one more entry.
pub const TEXT_PER_ENTRY: usize = 256;

pub trait Key: Hash + Eq {
    /// How many entries it counts as against a limit.
    fn weight(&self) -> usize {
        1
    }
}

impl Key for u64 {}

impl Key for LinkEnds {}

impl Key for (LinkEnds, Encryption) {}

impl Key for Eid {
    fn weight(&self) -> usize {
        match self {
            Self::Dtn(text) | Self::Unknown(text) | Self::Malformed(text) => 1 + text.len() / TEXT_PER_ENTRY,
            _ => 1,
        }
    }
}

/// A digest for [`Table::entry`].
pub fn eid_digest(eid: &Eid) -> u64 {
    match eid {
        Eid::Ipn(numbers) => numbers.fqnn() ^ numbers.service.rotate_left(20),
        Eid::Dtn(text) => text.as_bytes().last_chunk().map_or(1, |end| u64::from_be_bytes(*end)),
        _ => 0,
    }
}

/// Orders entries for eviction: by their level, and then by their last packet.
pub type Rank = (Level, u64);

pub trait Entry {
    /// Adds what was seen later under the same key.
    fn merge(&mut self, later: Self);
    fn rank(&self) -> Rank;
}

/// Entries in the order in which they were first seen.
#[derive(Clone)]
pub struct Table<K, V> {
    entries: IndexMap<K, V>,
    hints: Hints,
    /// The sum of the keys' weights, and its limit.
    weight: usize,
    limit: usize,
    /// Only a table that evicts has this.
    rank: Option<fn(&V) -> Rank>,
    has_evicted: bool,
    /// How many lookups were of a new key that there was no room for.
    pub unlisted: u64,
}

impl<K, V> Deref for Table<K, V> {
    type Target = IndexMap<K, V>;

    fn deref(&self) -> &Self::Target {
        &self.entries
    }
}

impl<K, V> Table<K, V> {
    /// Refuses further keys when it is full, so the counts that it lists are exact.
    pub fn keep_first(limit: usize) -> Self {
        let (entries, hints) = Default::default();
        Self { entries, hints, weight: 0, limit, rank: None, has_evicted: false, unlisted: 0 }
    }

    pub fn has_evicted(&self) -> bool {
        self.has_evicted
    }

    /// Returns its contents, and starts afresh.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self { rank: self.rank, ..Self::keep_first(self.limit) })
    }

    pub fn at_mut(&mut self, index: usize) -> &mut V {
        &mut self.entries[index]
    }
}

impl<K: Key, V> Table<K, V> {
    /// The index and the value of a key, which may be in a borrowed form. For a key that is not present, `new` makes
    /// an entry or declines to. Returns `None` if it declines, or if there is no room.
    ///
    /// `digest` is any quick function of the key. It only picks a guess that is then checked, so a sender who makes
    /// digests collide costs each lookup one keyed hash and no more.
    #[inline(always)]
    pub fn entry(
        &mut self,
        digest: u64,
        key: &(impl Hash + Equivalent<K>),
        new: impl FnOnce() -> Option<(K, V)>,
    ) -> Option<(usize, &mut V)> {
        let mut index = *self.hints.of(digest) as usize;
        if !self.entries.get_index(index).is_some_and(|(known, _)| key.equivalent(known)) {
            index = self.find_or_insert(key, new)?;
            *self.hints.of(digest) = index as u32;
        }
        Some((index, self.at_mut(index)))
    }

    #[cold]
    fn find_or_insert(
        &mut self,
        key: &(impl Hash + Equivalent<K>),
        new: impl FnOnce() -> Option<(K, V)>,
    ) -> Option<usize> {
        let is_full = self.rank.is_none() && self.weight >= self.limit;
        let index =
            self.entries.get_index_of(key).or_else(|| if is_full { None } else { self.insert(new()?) });
        self.unlisted += u64::from(index.is_none());
        index
    }

    /// Adds a key that is not present, if there is room. Making room may change the indices of the others.
    fn insert(&mut self, (key, value): (K, V)) -> Option<usize> {
        if let Some(rank) = self.rank {
            while self.weight >= self.limit {
                self.evict(rank);
            }
        } else if self.weight + key.weight() > self.limit {
            return None;
        }
        self.weight += key.weight();
        self.hints.fit(self.entries.len());
        Some(self.entries.insert_full(key, value).0)
    }

    /// Removes some entries, and returns them.
    pub fn extract(&mut self, mut is_wanted: impl FnMut(&V) -> bool) -> Vec<V> {
        let extracted =
            self.entries.extract_if(.., |_, value| is_wanted(value)).map(|(_, value)| value).collect();
        self.weight = self.entries.keys().map(K::weight).sum();
        extracted
    }

    /// Evicts a quarter at once, since each pass is over the whole table.
    #[cold]
    fn evict(&mut self, rank: fn(&V) -> Rank) {
        let mut ranks: Vec<_> = self.entries.values().map(rank).zip(0..).collect();
        let last_evicted = *ranks.select_nth_unstable(self.entries.len() / 4).1;
        let mut indices = 0_u32..;
        self.entries.retain(|_, entry| (rank(entry), indices.next().unwrap_or(0)) > last_evicted);
        self.weight = self.entries.keys().map(K::weight).sum();
        self.has_evicted = true;
    }
}

impl<K: Key, V: Entry> Table<K, V> {
    /// Evicts the entries longest unseen when it is full, flagged ones last. One that comes back is counted afresh.
    pub fn keep_recent(limit: usize) -> Self {
        Self { rank: Some(V::rank), ..Self::keep_first(limit) }
    }

    /// Adds a table of what was seen later.
    pub fn merge(&mut self, later: Self) {
        self.has_evicted |= later.has_evicted;
        later.entries.into_iter().for_each(|(key, value)| self.merge_entry(key, value));
    }

    pub fn merge_entry(&mut self, key: K, later: V) {
        match self.entries.get_mut(&key) {
            Some(known) => known.merge(later),
            None => _ = self.insert((key, later)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Entry for Rank {
        fn merge(&mut self, later: Self) {
            *self = (self.0.max(later.0), later.1);
        }

        fn rank(&self) -> Rank {
            *self
        }
    }

    /// Every key has the same digest, as a hostile sender would arrange.
    fn add(table: &mut Table<u64, Rank>, key: u64, seen: Rank) -> bool {
        table.entry(0, &key, || Some((key, seen))).map(|(_, entry)| entry.merge(seen)).is_some()
    }

    #[test]
    fn a_flood_evicts_neither_a_flagged_entry_nor_a_busy_one() {
        let mut table = Table::keep_recent(8);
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
        let mut table = Table::keep_first(2);
        let added = [5, 6, 7, 5].map(|key| add(&mut table, key, (Level::None, key)));
        assert_eq!((added, table.has_evicted()), ([true, true, false, true], false));
    }
}
