//! Maps that stay bounded, with a hash that senders cannot predict.

use std::collections::BTreeMap;
use std::hash::Hash;

use crate::base::text::Nanos;

pub type Hasher = foldhash::fast::RandomState;
pub type HashMap<K, V> = std::collections::HashMap<K, V, Hasher>;
/// Keeps the order of insertion, so that output does not depend on the hash.
pub type IndexMap<K, V> = indexmap::IndexMap<K, V, Hasher>;

/// Remembers at least the last `capacity` insertions, and at most twice as many.
pub struct Recent<K, V> {
    newer: HashMap<K, V>,
    older: HashMap<K, V>,
    capacity: usize,
}

impl<K: Hash + Eq, V> Recent<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self { newer: HashMap::default(), older: HashMap::default(), capacity }
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.newer.get(key).or_else(|| self.older.get(key))
    }

    pub fn remove(&mut self, key: &K) {
        self.newer.remove(key);
        self.older.remove(key);
    }

    /// Whether the next insertion forgets the older half.
    pub fn is_full(&self) -> bool {
        self.newer.len() >= self.capacity
    }

    /// Says whether anything was forgotten to make room.
    pub fn insert(&mut self, key: K, value: V) -> bool {
        let mut forgot = false;
        if self.is_full() {
            forgot = !self.older.is_empty();
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        self.newer.insert(key, value);
        forgot
    }

    pub fn footprint(&self) -> usize {
        (self.newer.capacity() + self.older.capacity()) * size_of::<(K, V)>()
    }
}

/// Guesses at where keys are in a table, so that most lookups need no keyed hash. Every guess must be checked.
///
/// It grows with the table: spread over more memory than it needs, each guess would cost a cache miss.
#[derive(Clone)]
pub struct Hints(Vec<u32>);

impl Default for Hints {
    fn default() -> Self {
        Self(vec![0; 64])
    }
}

impl Hints {
    const MOST: usize = 1 << 16;

    #[inline]
    pub fn of(&mut self, digest: u64) -> &mut u32 {
        let at = slot_of(digest, self.0.len());
        &mut self.0[at]
    }

    /// Makes room for a table of this length.
    pub fn fit(&mut self, length: usize) {
        let wanted = (8 * length).min(Self::MOST).next_power_of_two();
        if wanted > self.0.len() {
            self.0 = vec![0; wanted];
        }
    }
}

/// Spreads digests over a table of this many slots.
#[inline]
pub fn slot_of(digest: u64, slots: usize) -> usize {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    (((digest.wrapping_mul(GOLDEN_RATIO) >> 32) * slots as u64) >> 32) as usize
}

/// A map that gives up its entries oldest first.
pub struct Aging<K, V> {
    entries: HashMap<K, ((Nanos, u64), V)>,
    order: BTreeMap<(Nanos, u64), K>,
    serial: u64,
}

impl<K, V> Default for Aging<K, V> {
    fn default() -> Self {
        Self { entries: HashMap::default(), order: BTreeMap::new(), serial: 0 }
    }
}

impl<K: Hash + Eq + Clone, V> Aging<K, V> {
    /// Roughly what an entry costs, with the slack of both tables.
    pub const ENTRY: usize = 2 * (2 * size_of::<K>() + size_of::<V>() + 32);

    /// The key must not be present.
    pub fn insert(&mut self, key: K, time: Nanos, value: V) {
        self.serial += 1;
        self.order.insert((time, self.serial), key.clone());
        self.entries.insert(key, ((time, self.serial), value));
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (age, value) = self.entries.remove(key)?;
        self.order.remove(&age);
        Some(value)
    }

    pub fn oldest_time(&self) -> Option<Nanos> {
        self.order.first_key_value().map(|(age, _)| age.0)
    }

    pub fn pop_oldest(&mut self) -> Option<(K, V)> {
        let (_, key) = self.order.pop_first()?;
        self.entries.remove(&key).map(|entry| (key, entry.1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recent_keeps_the_last_insertions_and_owns_up_to_forgetting() {
        let mut recent = Recent::new(2);
        assert_eq!([1, 2, 3, 4, 5].map(|key| recent.insert(key, ())), [false, false, false, false, true]);
        assert_eq!([2, 3, 5].map(|key| recent.get(&key).is_some()), [false, true, true]);
    }

    #[test]
    fn aging_gives_up_the_oldest_first() {
        let mut aging = Aging::default();
        for (key, time) in [('a', 5), ('b', 1), ('c', 3)] {
            aging.insert(key, time, ());
        }
        aging.remove(&'b');
        assert_eq!((aging.oldest_time(), aging.pop_oldest()), (Some(3), Some(('c', ()))));
    }
}
