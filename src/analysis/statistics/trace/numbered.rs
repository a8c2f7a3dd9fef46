//! Finds the bundles that a compressed or aggregate signal names by their numbers.

use std::collections::{BTreeMap, VecDeque};
use std::hash::BuildHasher;
use std::ops::Range;

use crate::base::tables::Hasher;
use crate::bundle::{Bundle, Counter};

/// A hash of a counter, and a number.
type Number = (u64, u64);

/// Bundles are known by the serial numbers of their traces.
#[derive(Default)]
pub struct Numbered {
    serials: BTreeMap<Number, u64>,
    /// The oldest first.
    order: VecDeque<(Number, u64)>,
    /// How many more bundles signals may name. One short signal can name all, so the work must be bounded.
    credit: usize,
    hasher: Hasher,
}

impl Numbered {
    /// Signals may name it `max_steps` times, on average.
    pub fn add(&mut self, bundle: &Bundle, serial: u64, max_steps: usize) {
        for (counter, number) in bundle.sequence_numbers() {
            let number = (self.hasher.hash_one(counter), number);
            if self.serials.insert(number, serial) != Some(serial) {
                self.order.push_back((number, serial));
            }
            self.credit = self.credit.saturating_add(max_steps);
        }
    }

    /// `None` if signals have named too many.
    pub fn find(&mut self, counter: Counter<'_>, numbers: Range<u64>) -> Option<Vec<u64>> {
        let counter = self.hasher.hash_one(counter);
        let named = self.serials.range((counter, numbers.start)..(counter, numbers.end));
        let serials: Vec<_> = named.map(|(_, serial)| *serial).take(self.credit.saturating_add(1)).collect();
        let left = self.credit.checked_sub(serials.len());
        self.credit = left.unwrap_or(0);
        left.and(Some(serials))
    }

    /// Drops the oldest numbers, as far as their traces are gone.
    pub fn forget(&mut self, is_gone: impl Fn(u64) -> bool) {
        while let Some(&(number, serial)) = self.order.front().filter(|(_, serial)| is_gone(*serial)) {
            self.order.pop_front();
            if self.serials.get(&number) == Some(&serial) {
                self.serials.remove(&number);
            }
        }
    }

    pub fn footprint(&self) -> usize {
        self.order.len() * 4 * size_of::<(Number, u64)>()
    }
}
