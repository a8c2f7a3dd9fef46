//! A bundle's path and its fate in words, for the reports, `trace` and the terminal interface.

use super::phrases::{host, link, prefixed};
use crate::analysis::statistics::{Event, Fate, Step, TimedStep, Trace};
use crate::base::text::{clipped, counted, duration};
use crate::bundle::Status;
use crate::capture::Tap;
use crate::net::LinkEnds;
use crate::policy::Policy;

/// What it takes to name the hosts and the taps of a path.
#[derive(Clone, Copy)]
pub struct PathWording<'a> {
    pub policy: &'a Policy,
    pub taps: &'a [Tap],
}

pub struct Path<'a> {
    pub trace: &'a Trace,
    /// `ipn:5.1 -> ipn:30001.2`
    pub bundle: String,
    pub steps: Vec<StepText<'a>>,
    /// Why the path may be incomplete.
    pub caveat: Option<String>,
}

impl Path<'_> {
    pub(super) fn route(&self) -> impl Iterator<Item = LinkEnds> {
        self.steps.iter().filter(|it| it.step.is_hop()).map(|it| it.step.ends)
    }
}

pub struct StepText<'a> {
    pub step: &'a Step,
    pub label: &'static str,
    pub text: String,
    /// `packet 12`, and the tap where there are several.
    pub citation: String,
    /// `after 2.5s`
    pub delay: Option<String>,
    /// The step is a hop over a border.
    pub crosses: bool,
}

impl PathWording<'_> {
    pub fn path<'t>(&self, trace: &'t Trace) -> Path<'t> {
        let bundle = format!("{} -> {}", clipped(&trace.source), clipped(&trace.destination));
        let steps = trace.path(self.policy).into_iter().enumerate();
        let steps = steps.map(|(index, step)| self.step(step, index == 0)).collect();
        Path { trace, bundle, steps, caveat: caveat(trace) }
    }

    fn step<'t>(&self, timed: TimedStep<'t>, is_first: bool) -> StepText<'t> {
        let (step, domains) = (timed.step, self.policy.domains.link(timed.step.ends));
        let on_link = || link(self.policy, step.ends, domains, Some(step.carrier)) + &port(step);
        let (label, text) = match &step.event {
            Event::Sent(hop) => {
                let label = match (is_first, domains.border) {
                    (true, true) => "first seen, crossing",
                    (true, false) => "first seen",
                    (false, true) => "crossed the border",
                    (false, false) => "passed on",
                };
                let counts = [(hop.fragments, "fragment"), (hop.duplicates, "duplicate")];
                let counts = counts
                    .map(|(count, noun)| prefixed(", ", (count > 0).then(|| counted(count.into(), noun))));
                (label, on_link() + if hop.encapsulated { ", encapsulated" } else { "" } + &counts.concat())
            }
            Event::Resent => ("sent again", on_link()),
            Event::Failed(_) => (step.event.name(), self.cause(step)),
            Event::Reported { status, .. } => (reported(*status), self.cause(step)),
        };
        let (citation, delay) =
            (self.citation(step), timed.delay.map(|it| format!("after {}", duration(it))));
        StepText { step, label, text, citation, delay, crosses: step.is_hop() && domains.border }
    }

    /// Who refused or reported, and why. Either end may cancel.
    fn cause(&self, step: &Step) -> String {
        match &step.event {
            Event::Failed(failure) if failure.is_refusal => {
                format!("by {}: {}", self.receiver(step), failure.reason)
            }
            Event::Failed(failure) => format!("on its way to {}: {}", self.receiver(step), failure.reason),
            Event::Reported { by, reason, .. } => format!("by {}{}", clipped(by), prefixed(": ", *reason)),
            Event::Sent(_) | Event::Resent => format!("by {}", self.receiver(step)),
        }
    }

    fn receiver(&self, step: &Step) -> String {
        host(self.policy, step.ends.to, self.policy.domains.link(step.ends).to) + &port(step)
    }

    pub(super) fn citation(&self, step: &Step) -> String {
        match self.taps.get(step.tap as usize).filter(|_| self.taps.len() > 1) {
            Some(tap) => format!("packet {} ({})", step.packet, tap.name),
            None => format!("packet {}", step.packet),
        }
    }

    /// What [`Trace::fate`] gives, as in `deleted by ipn:30001.0: lifetime expired`.
    pub fn fate(&self, (fate, step): (Fate, Option<&Step>)) -> String {
        match step {
            Some(step) if fate != Fate::Unknown => format!("{} {}", fate.name(), self.cause(step)),
            _ => fate.name().into(),
        }
    }
}

/// The address that refused or holds the bundle, or the EID that reported, and the reason given.
pub(super) fn party_and_reason(step: &Step) -> (Option<String>, Option<&'static str>) {
    match &step.event {
        Event::Sent(_) => (Some(step.ends.to.to_string()), None),
        Event::Resent => (None, None),
        Event::Failed(it) => (it.is_refusal.then(|| step.ends.to.to_string()), Some(it.reason)),
        Event::Reported { by, reason, .. } => (Some(by.to_string()), *reason),
    }
}

fn caveat(trace: &Trace) -> Option<String> {
    if trace.source.is_null() {
        Some("The bundle is anonymous, so it cannot be followed from link to link.".into())
    } else {
        trace.cut_by.map(|limit| format!("Hops may be missing: the limit {limit} was reached."))
    }
}

fn port(step: &Step) -> String {
    prefixed(" port ", (step.port != 0).then_some(step.port))
}

fn reported(status: Status) -> &'static str {
    match status {
        Status::Received => "reported received",
        Status::Forwarded => "reported forwarded",
        Status::Delivered => "reported delivered",
        Status::Deleted => "reported deleted",
        Status::CustodyAccepted | Status::CustodyRefused => status.name(),
    }
}
