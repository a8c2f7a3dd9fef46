//! Sums repeats, so that each finding makes at most one event in a window, and each rule a bounded number.
//!
//! Every sighting ends up in the count of exactly one event.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash, RandomState};

use crate::base::loss::BlindKind;
use crate::base::tables::HashMap;
use crate::base::text::Nanos;
use crate::net::LinkEnds;
use crate::rules::{Rule, Severity};

/// A class's quota is a quarter larger for links with fewer findings than this, so that a flood cannot hide them.
const QUIET_LINK: usize = 10;

/// Each class has its own quota of findings, which a flood in another class cannot use up. The flag says that the
/// policy waives the finding, or accepts the blind spot.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Class {
    Rule(Rule, Severity, bool),
    BlindSpot(BlindKind, bool),
}

/// The sightings of one finding since its last event, which its next event will stand for.
pub struct Aggregate {
    pub class: Class,
    /// The link whose quota it uses. Without one, it sums all the findings of its class that were past the quota.
    pub link: Option<LinkEnds>,
    /// The event's JSON members, which describe the first of the sightings.
    pub description: String,
    pub count: u64,
    /// The times of the first and the last.
    pub times: (Nanos, Nanos),
    /// An earlier event reported this finding.
    pub is_repeat: bool,
}

#[derive(Default)]
struct Quota {
    used: usize,
    by_link: HashMap<LinkEnds, usize>,
}

#[derive(Default)]
pub struct Aggregator {
    window: Nanos,
    /// The quota of each class.
    max_findings: usize,
    /// Findings are identified by a keyed hash, since their EIDs may be of any length.
    hasher: RandomState,
    /// Each entry is in either `ready` or `waiting`.
    entries: HashMap<u64, Aggregate>,
    /// The entries whose events are due.
    ready: VecDeque<u64>,
    /// The other entries, in the order in which their windows end.
    waiting: VecDeque<(Nanos, u64)>,
    quotas: HashMap<Class, Quota>,
    clock: Nanos,
}

impl Aggregator {
    pub fn new(window: Nanos, max_findings: usize) -> Self {
        Self { window, max_findings, clock: Nanos::MIN, ..Self::default() }
    }

    /// Counts a sighting of a finding. `describe` is called only if an event is going to show this very one.
    pub fn add(
        &mut self,
        class: Class,
        ends: LinkEnds,
        finding: &impl Hash,
        time: Nanos,
        count: u64,
        describe: impl FnOnce() -> String,
    ) {
        let (mut id, mut link) = (self.hasher.hash_one((class, finding)), Some(ends));
        if !self.entries.contains_key(&id) && !self.take_quota(class, ends) {
            (id, link) = (self.hasher.hash_one(class), None);
        }
        let entry = self.entries.entry(id).or_insert_with(|| {
            self.ready.push_back(id);
            Aggregate { class, link, description: String::new(), count: 0, times: (0, 0), is_repeat: false }
        });
        if entry.count == 0 {
            (entry.description, entry.times) = (describe(), (time, time));
        }
        (entry.count, entry.times.1) = (entry.count.saturating_add(count), entry.times.1.max(time));
    }

    fn take_quota(&mut self, class: Class, link: LinkEnds) -> bool {
        let quota = self.quotas.entry(class).or_default();
        let is_quiet = quota.by_link.get(&link).is_none_or(|used| *used < QUIET_LINK.min(self.max_findings));
        let extra = if is_quiet { self.max_findings.div_ceil(4) } else { 0 };
        let fits = quota.used < self.max_findings.saturating_add(extra);
        if fits {
            quota.used += 1;
            *quota.by_link.entry(link).or_default() += 1;
        }
        fits
    }

    /// Ends the windows that are over. A finding that was not seen in its window is forgotten.
    pub fn advance(&mut self, clock: Nanos) {
        self.clock = self.clock.max(clock);
        while let Some((_, id)) = self.waiting.pop_front_if(|(end, _)| *end <= self.clock) {
            if self.entries.get(&id).is_some_and(|entry| entry.count > 0) {
                self.ready.push_back(id);
            } else if let Some(Aggregate { class, link: Some(link), .. }) = self.entries.remove(&id) {
                let quota = self.quotas.entry(class).or_default();
                quota.used -= 1;
                match quota.by_link.get_mut(&link) {
                    Some(used @ 2..) => *used -= 1,
                    _ => _ = quota.by_link.remove(&link),
                }
            }
        }
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Takes the next event to write, and starts a new window for its finding.
    pub fn pop(&mut self) -> Option<Aggregate> {
        let id = self.ready.pop_front()?;
        self.waiting.push_back((self.clock.saturating_add(self.window), id));
        let entry = self.entries.get_mut(&id)?;
        let next = Aggregate { description: String::new(), count: 0, is_repeat: true, ..*entry };
        Some(std::mem::replace(entry, next))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEAK: Class = Class::Rule(Rule::LocalNodeLeak, Severity::Violation, false);

    fn see(aggregator: &mut Aggregator, finding: u32, time: Nanos) {
        aggregator.advance(time);
        aggregator.add(LEAK, LinkEnds::UNKNOWN, &finding, time, 1, || format!("{finding} at {time}"));
    }

    fn reported(aggregator: &mut Aggregator) -> Vec<(String, u64)> {
        std::iter::from_fn(|| aggregator.pop()).map(|event| (event.description, event.count)).collect()
    }

    #[test]
    fn goes_on_summing_while_nothing_can_be_written() {
        let mut aggregator = Aggregator::new(10, 1);
        (0..100).for_each(|time| see(&mut aggregator, time as u32 % 4, time));
        assert_eq!(reported(&mut aggregator), [("0 at 0".into(), 25), ("1 at 1".into(), 75)]);
    }

    #[test]
    fn a_quiet_window_frees_the_whole_quota() {
        let mut aggregator = Aggregator::new(10, 50);
        (0..80).for_each(|finding| see(&mut aggregator, finding, 0));
        assert_eq!(reported(&mut aggregator).len(), 51);
        aggregator.advance(10);
        let Quota { used, by_link } = &aggregator.quotas[&LEAK];
        assert_eq!([aggregator.entries.len(), aggregator.waiting.len(), *used, by_link.len()], [0; 4]);
    }
}
