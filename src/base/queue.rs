//! A queue whose entries can also be found by key.

use std::collections::VecDeque;
use std::hash::Hash;

use super::tables::HashMap;

struct Entry<K, V> {
    key: Option<K>,
    /// The serial number of the entry before it with the same key, or else its own.
    previous: u64,
    value: V,
}

/// Any number of entries may share a key. Each has a serial number, which stays the same while it is in the queue.
pub struct Queue<K, V> {
    entries: VecDeque<Entry<K, V>>,
    /// The serial number of the first entry.
    first: u64,
    latest: HashMap<K, u64>,
}

impl<K, V> Default for Queue<K, V> {
    fn default() -> Self {
        Self { entries: VecDeque::new(), first: 0, latest: HashMap::default() }
    }
}

impl<K: Copy + Eq + Hash, V> Queue<K, V> {
    /// Gives the serial number.
    pub fn push(&mut self, key: Option<K>, value: V) -> u64 {
        let serial = self.first + self.entries.len() as u64;
        let previous = key.and_then(|key| self.latest.insert(key, serial)).unwrap_or(serial);
        self.entries.push_back(Entry { key, previous, value });
        serial
    }

    /// Drops the oldest entry if there would be more than `capacity`.
    pub fn push_within(&mut self, key: K, value: V, capacity: usize) {
        if self.entries.len() >= capacity {
            self.pop();
        }
        self.push(Some(key), value);
    }

    pub fn pop(&mut self) -> Option<(Option<K>, V)> {
        let Entry { key, value, .. } = self.entries.pop_front()?;
        if let Some(key) = key.filter(|key| self.latest.get(key) == Some(&self.first)) {
            self.latest.remove(&key);
        }
        self.first += 1;
        Some((key, value))
    }

    pub fn front(&self) -> Option<&V> {
        self.entries.front().map(|entry| &entry.value)
    }

    pub fn front_serial(&self) -> u64 {
        self.first
    }

    pub fn has_popped(&self, serial: u64) -> bool {
        serial < self.first
    }

    fn index(&self, serial: u64) -> Option<usize> {
        serial.checked_sub(self.first)?.try_into().ok()
    }

    pub fn get_mut(&mut self, serial: u64) -> Option<&mut V> {
        Some(&mut self.entries.get_mut(self.index(serial)?)?.value)
    }

    /// The entries with a key and their serial numbers, the newest first.
    pub fn find(&self, key: &K) -> impl Iterator<Item = (u64, &V)> + use<'_, K, V> {
        let mut next = self.latest.get(key).copied();
        std::iter::from_fn(move || {
            let serial = next.take()?;
            let entry = self.entries.get(self.index(serial)?)?;
            next = Some(entry.previous).filter(|previous| *previous != serial);
            Some((serial, &entry.value))
        })
    }

    /// Its entries are no longer found, but keep their places.
    pub fn unlink(&mut self, key: &K) {
        self.latest.remove(key);
    }

    pub fn unlink_all(&mut self) {
        self.latest.clear();
    }

    /// Roughly the memory that it holds, with the spare capacity of both containers.
    pub fn footprint(&self) -> usize {
        2 * self.entries.len() * (size_of::<Entry<K, V>>() + size_of::<(K, u64)>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_are_found_newest_first_until_they_are_dropped() {
        let mut queue = Queue::default();
        for (key, value) in [('a', 1), ('b', 2), ('a', 3), ('a', 4)] {
            queue.push_within(key, value, 3);
        }
        assert_eq!(queue.find(&'a').collect::<Vec<_>>(), [(3, &4), (2, &3)]);
        assert_eq!(queue.pop(), Some((Some('b'), 2)));
        assert_eq!((queue.find(&'b').count(), queue.latest.len()), (0, 1));
    }
}
