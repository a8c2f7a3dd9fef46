//! All that was seen of one bundle: its hops, and what their receivers did with it.

use std::collections::VecDeque;

use crate::analysis::observer::Sighting;
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::Carrier;
use crate::eid::Eid;
use crate::net::LinkEnds;

/// The limits that can cost a trace some of its steps, as `--limit` names them.
pub const WINDOW_LIMIT: &str = "trace-window";
pub const STEPS_LIMIT: &str = "trace-steps";

#[derive(Clone, PartialEq, Eq)]
pub enum Event {
    Sent {
        encapsulated: bool,
    },
    /// The receiver of the step's link refused the transfer.
    Refused {
        reason: &'static str,
    },
    /// A status report, seen on the step's link, says that the bundle was deleted.
    Deleted {
        by: Eid,
        reason: &'static str,
    },
}

/// What happened to a bundle, and where. A [`HopLog`] stores only whether it was encapsulated, to stay small.
#[derive(Clone, Copy)]
pub struct Step<E = Event> {
    pub event: E,
    pub ends: LinkEnds,
    /// A refusal has none.
    pub carrier: Option<Carrier>,
    pub packet: u64,
    pub time: Nanos,
    pub tap: u32,
}

impl<E> Step<E> {
    pub(super) fn new(event: E, Sighting { flow, packet, via, .. }: &Sighting<'_>) -> Self {
        let PacketRef { number: packet, time, tap, .. } = *packet;
        Self { event, ends: flow.ends, carrier: Some(via.carrier()), packet, time, tap }
    }
}

impl Step {
    pub fn is_hop(&self) -> bool {
        matches!(self.event, Event::Sent { .. })
    }
}

/// One bundle and its fragments.
pub struct Trace {
    pub source: Eid,
    pub destination: Eid,
    pub created: u64,
    pub sequence: u64,
    /// In the order seen. Repeats on one link at one tap are left out.
    pub steps: Vec<Step>,
    /// The limit that may have cost it some steps.
    pub cut_by: Option<&'static str>,
}

impl Trace {
    pub(super) fn add(&mut self, step: &Step, max_steps: usize) {
        let is_repeat = |known: &Step| match known.event {
            Event::Deleted { .. } => known.event == step.event,
            _ => (known.ends, known.tap, &known.event) == (step.ends, step.tap, &step.event),
        };
        if self.steps.iter().any(is_repeat) {
            return;
        }
        if self.steps.len() < max_steps {
            self.steps.push(step.clone());
        } else {
            self.cut_by = Some(STEPS_LIMIT);
        }
    }
}

/// How many of a finding's bundles were refused, or how many were deleted, and the first that was.
pub struct Outcome {
    pub count: u64,
    pub first: Step,
}

/// The latest hops of all bundles, from which a trace gets the steps before its first violation.
///
/// It is cheap to append to. Searching it reads every key, which the limit on traces keeps rare.
pub struct HopLog {
    keys: VecDeque<u64>,
    hops: VecDeque<Step<bool>>,
    capacity: usize,
    has_forgotten: bool,
}

impl HopLog {
    pub fn new(capacity: usize) -> Self {
        // Reserved memory costs nothing until it is written, whereas growing would hold up the capture.
        let reserved = capacity.min(1 << 16);
        let (keys, hops) = (VecDeque::with_capacity(reserved), VecDeque::with_capacity(reserved));
        Self { keys, hops, capacity, has_forgotten: false }
    }

    pub fn push(&mut self, key: u64, sighting: &Sighting<'_>, encapsulated: bool) {
        if self.keys.len() >= self.capacity {
            self.keys.pop_front();
            self.has_forgotten = self.hops.pop_front().is_some();
        }
        self.keys.push_back(key);
        self.hops.push_back(Step::new(encapsulated, sighting));
    }

    /// Hops up to this time may have been forgotten.
    pub fn forgotten_until(&self) -> Option<Nanos> {
        self.has_forgotten.then(|| self.hops[0].time)
    }

    /// The hops of one bundle, oldest first.
    pub fn find(&self, key: u64) -> impl Iterator<Item = Step> {
        self.keys.iter().enumerate().filter(move |(_, known)| **known == key).map(|(index, _)| {
            let Step { event: encapsulated, ends, carrier, packet, time, tap } = self.hops[index];
            Step { event: Event::Sent { encapsulated }, ends, carrier, packet, time, tap }
        })
    }
}
