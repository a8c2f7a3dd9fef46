//! All that was seen of one bundle: its hops, and what their receivers did with it.

use super::hop_log::Hop;
use crate::base::text::Nanos;
use crate::carrier::Carrier;
use crate::eid::Eid;
use crate::net::LinkEnds;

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

#[derive(Clone)]
pub struct Step {
    pub event: Event,
    pub ends: LinkEnds,
    /// A refusal has none.
    pub carrier: Option<Carrier>,
    pub packet: u64,
    pub time: Nanos,
    pub tap: u32,
}

impl From<Hop> for Step {
    fn from(Hop { ends, packet, time, tap, carrier, encapsulated }: Hop) -> Self {
        Self { event: Event::Sent { encapsulated }, ends, carrier: Some(carrier), packet, time, tap }
    }
}

/// A limit that can cost a trace some of its steps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TraceLimit {
    Window,
    Steps,
}

impl TraceLimit {
    /// As `--limit` names it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Window => "trace-window",
            Self::Steps => "trace-steps",
        }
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
    pub cut_by: Option<TraceLimit>,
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
            self.cut_by = Some(TraceLimit::Steps);
        }
    }
}

/// How many of a finding's bundles were refused, or how many were deleted, and the first that was.
pub struct Outcome {
    pub count: u64,
    pub first: Step,
}
