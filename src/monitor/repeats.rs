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

/// Once a class is full, it has a quarter more room for links with fewer findings than this.
const QUIET_LINK: usize = 10;

/// What has room of its own, which no flood of anything else can take. The flag is for waived, or accepted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Class {
    Rule(Rule, Severity, bool),
    Blind(BlindKind, bool),
}

/// The sightings that one event stands for.
pub struct Sum {
    pub class: Class,
    /// Of the first of them.
    pub description: String,
    pub count: u64,
    pub first: Nanos,
    pub last: Nanos,
    /// An earlier event told of this finding.
    pub is_repeat: bool,
    /// They are any of the class's findings that there was no room to tell apart.
    pub is_overflow: bool,
}

struct Entry {
    class: Class,
    /// The link whose room it takes up. The overflow takes none.
    link: Option<Link>,
    is_told: bool,
    untold: Option<Sum>,
}

/// A bare bundle file has no hosts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Link(LinkEnds);

#[derive(Default)]
struct Room {
    taken: usize,
    by_link: HashMap<Link, usize>,
}

pub struct Repeats {
    window: Nanos,
    /// Findings told apart in each class.
    most: usize,
    /// Findings go by a keyed hash, since their EIDs may be of any length.
    key: RandomState,
    /// Each is in one of the two queues.
    entries: HashMap<u64, Entry>,
    ready: VecDeque<u64>,
    /// By the end of their windows.
    waiting: VecDeque<(Nanos, u64)>,
    rooms: HashMap<Class, Room>,
    clock: Nanos,
}

impl Repeats {
    pub fn new(window: Nanos, most: usize) -> Self {
        Self {
            window,
            most,
            key: RandomState::new(),
            entries: HashMap::default(),
            ready: VecDeque::new(),
            waiting: VecDeque::new(),
            rooms: HashMap::default(),
            clock: Nanos::MIN,
        }
    }

    /// Counts a sighting of a finding. `describe` is called only if an event is going to show this very one.
    pub fn add(
        &mut self,
        class: Class,
        hosts: LinkEnds,
        finding: &impl Hash,
        time: Nanos,
        count: u64,
        describe: impl FnOnce() -> String,
    ) {
        let (mut id, mut link) = (self.key.hash_one((class, finding)), Some(Link(hosts)));
        if !self.entries.contains_key(&id) && !self.take_room(class, Link(hosts)) {
            (id, link) = (self.key.hash_one(class), None);
        }
        let entry = self.entries.entry(id).or_insert_with(|| {
            self.ready.push_back(id);
            Entry { class, link, is_told: false, untold: None }
        });
        let sum = entry.untold.get_or_insert_with(|| Sum {
            class,
            description: describe(),
            count: 0,
            first: time,
            last: time,
            is_repeat: entry.is_told,
            is_overflow: link.is_none(),
        });
        (sum.count, sum.last) = (sum.count.saturating_add(count), sum.last.max(time));
    }

    fn take_room(&mut self, class: Class, link: Link) -> bool {
        let room = self.rooms.entry(class).or_default();
        let is_quiet = room.by_link.get(&link).is_none_or(|taken| *taken < QUIET_LINK.min(self.most));
        let fits = room.taken < self.most.saturating_add(if is_quiet { self.most.div_ceil(4) } else { 0 });
        if fits {
            room.taken += 1;
            *room.by_link.entry(link).or_default() += 1;
        }
        fits
    }

    /// Ends the windows that are over. A finding that was not seen in its window is forgotten.
    pub fn advance(&mut self, clock: Nanos) {
        self.clock = self.clock.max(clock);
        while let Some((_, id)) = self.waiting.pop_front_if(|(end, _)| *end <= self.clock) {
            if self.entries.get(&id).is_some_and(|entry| entry.untold.is_some()) {
                self.ready.push_back(id);
            } else if let Some(Entry { class, link: Some(link), .. }) = self.entries.remove(&id) {
                let room = self.rooms.entry(class).or_default();
                room.taken -= 1;
                match room.by_link.get_mut(&link) {
                    Some(taken @ 2..) => *taken -= 1,
                    _ => _ = room.by_link.remove(&link),
                }
            }
        }
    }

    /// Ends every window.
    pub fn close(&mut self) {
        self.advance(Nanos::MAX);
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// The next event to write, whose finding begins a new window.
    pub fn pop(&mut self) -> Option<Sum> {
        let id = self.ready.pop_front()?;
        self.waiting.push_back((self.clock.saturating_add(self.window), id));
        let entry = self.entries.get_mut(&id)?;
        entry.is_told = true;
        entry.untold.take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEAK: Class = Class::Rule(Rule::LocalNodeLeak, Severity::Violation, false);

    fn see(repeats: &mut Repeats, finding: u32, time: Nanos) {
        repeats.advance(time);
        repeats.add(LEAK, LinkEnds::UNKNOWN, &finding, time, 1, || format!("{finding} at {time}"));
    }

    fn told(repeats: &mut Repeats) -> Vec<(String, u64)> {
        std::iter::from_fn(|| repeats.pop()).map(|sum| (sum.description, sum.count)).collect()
    }

    #[test]
    fn goes_on_summing_while_nothing_can_be_written() {
        let mut repeats = Repeats::new(10, 1);
        (0..100).for_each(|time| see(&mut repeats, time as u32 % 4, time));
        assert_eq!(told(&mut repeats), [("0 at 0".into(), 25), ("1 at 1".into(), 75)]);
    }

    #[test]
    fn a_quiet_window_gives_all_the_room_back() {
        let mut repeats = Repeats::new(10, 50);
        (0..80).for_each(|finding| see(&mut repeats, finding, 0));
        assert_eq!(told(&mut repeats).len(), 51);
        repeats.advance(10);
        let room = &repeats.rooms[&LEAK];
        assert_eq!(
            (repeats.entries.len(), repeats.waiting.len(), room.taken, room.by_link.len()),
            (0, 0, 0, 0)
        );
    }
}
