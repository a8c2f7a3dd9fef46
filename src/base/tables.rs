//! Maps that stay bounded, with a hash that senders cannot predict.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use crate::base::text::Nanos;

pub type Hasher = foldhash::fast::RandomState;
pub type HashMap<K, V> = std::collections::HashMap<K, V, Hasher>;
/// Keeps the order of insertion, so that output does not depend on the hash.
pub type IndexMap<K, V> = indexmap::IndexMap<K, V, Hasher>;

/// A cache that holds at least the last `capacity` insertions, and at most twice as many.
///
/// It has two generations, and drops the older when the newer is full. Unlike a linked LRU cache, it allocates nothing
/// for an entry and writes nothing for a lookup, which matters since many are consulted for every packet.
#[derive(Clone, Default)]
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

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.newer.get_mut(key).or_else(|| self.older.get_mut(key))
    }

    /// In no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.newer.iter().chain(&self.older)
    }

    /// Whether the next insertion drops the older generation.
    pub fn is_full(&self) -> bool {
        self.newer.len() >= self.capacity
    }

    /// The value of a key that is in use, which therefore counts as inserted now. `forget` takes what is dropped for it.
    #[inline]
    pub fn touch(&mut self, key: K, new: impl FnOnce() -> V, forget: impl FnMut(K)) -> &mut V {
        let mut known = None;
        if self.is_full() && !self.newer.contains_key(&key) {
            known = self.older.remove(&key);
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.drain().map(|(key, _)| key).for_each(forget);
        }
        let older = &mut self.older;
        self.newer
            .entry(key)
            .or_insert_with_key(|key| known.or_else(|| older.remove(key)).unwrap_or_else(new))
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let older = self.older.remove(key);
        self.newer.remove(key).or(older)
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.newer.values_mut().chain(self.older.values_mut())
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
}

/// A set of any number of keys in a fixed size. It may take a key for a member that is none, but never the reverse.
#[derive(Default)]
pub struct BloomFilter(Vec<u64>);

impl BloomFilter {
    /// With a million members, one other key in 500 is taken for one.
    const BITS: u64 = 1 << 24;

    /// The hash is fixed, so that every run gives the same result.
    fn bits(key: &impl Hash) -> [(usize, u64); 4] {
        [0, 1, 2, 3].map(|seed| {
            let bit = foldhash::quality::FixedState::with_seed(seed).hash_one(key) % Self::BITS;
            ((bit / 64) as usize, 1 << (bit % 64))
        })
    }

    pub fn insert(&mut self, key: &impl Hash) {
        self.0.resize((Self::BITS / 64) as usize, 0);
        for (word, bit) in Self::bits(key) {
            self.0[word] |= bit;
        }
    }

    pub fn may_contain(&self, key: &impl Hash) -> bool {
        !self.0.is_empty() && Self::bits(key).into_iter().all(|(word, bit)| self.0[word] & bit != 0)
    }
}

/// A direct-mapped cache of indices into a table, so that most lookups need no keyed hash. Keys share slots, so the
/// caller must check that the entry at an index is the one it wants.
///
/// It grows with the table, because a needlessly large one would cost a CPU cache miss for each lookup.
#[derive(Clone)]
pub struct Hints(Vec<u32>);

impl Default for Hints {
    fn default() -> Self {
        Self(vec![0; 64])
    }
}

impl Hints {
    const MAX_SLOTS: usize = 1 << 16;
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

    /// The slot for a key with this digest, to read or to update.
    pub fn of(&mut self, digest: u64) -> &mut u32 {
        // This is Fibonacci hashing.
        let at = (((digest.wrapping_mul(Self::GOLDEN_RATIO) >> 32) * self.0.len() as u64) >> 32) as usize;
        &mut self.0[at]
    }

    /// Makes room for a table of this length.
    pub fn fit(&mut self, length: usize) {
        let wanted = (8 * length).min(Self::MAX_SLOTS).next_power_of_two();
        if wanted > self.0.len() {
            self.0 = vec![0; wanted];
        }
    }
}

/// A map whose entries can be taken out oldest first.
///
/// The order is by timestamp and not by insertion, as in a linked hash map, because a capture's times can go backwards.
pub struct Aging<K, V> {
    entries: HashMap<K, ((Nanos, u64), V)>,
    order: BTreeMap<(Nanos, u64), K>,
    /// Orders entries that have the same time.
    serial: u64,
}

impl<K, V> Default for Aging<K, V> {
    fn default() -> Self {
        Self { entries: HashMap::default(), order: BTreeMap::new(), serial: 0 }
    }
}

impl<K: Hash + Eq + Clone, V> Aging<K, V> {
    /// Roughly how many bytes an entry takes, with the spare capacity of both maps.
    pub const ENTRY: usize = 2 * (2 * size_of::<K>() + size_of::<V>() + 32);

    /// The key must not be present.
    pub fn insert(&mut self, key: K, time: Nanos, value: V) {
        self.serial += 1;
        self.order.insert((time, self.serial), key.clone());
        self.entries.insert(key, ((time, self.serial), value));
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|(_, value)| value)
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
    fn recent_keeps_the_last_insertions_and_says_when_it_forgets() {
        let mut recent = Recent::new(2);
        assert_eq!([1, 2, 3, 4, 5].map(|key| recent.insert(key, ())), [false, false, false, false, true]);
        assert_eq!([2, 3, 5].map(|key| recent.get(&key).is_some()), [false, true, true]);
    }

    #[test]
    fn aging_yields_the_oldest_first() {
        let mut aging = Aging::default();
        for (key, time) in [('a', 5), ('b', 1), ('c', 3)] {
            aging.insert(key, time, ());
        }
        aging.remove(&'b');
        assert_eq!((aging.oldest_time(), aging.pop_oldest()), (Some(3), Some(('c', ()))));
    }
}
