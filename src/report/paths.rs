//! A violation's paths, put in order and into words.

use std::cmp::Reverse;

use super::audit::Report;
use crate::analysis::Finding;
use crate::analysis::statistics::{Event, Outcome, Step, Trace};
use crate::base::text::{clipped, counted, grouped};
use crate::net::LinkEnds;
use crate::policy::Link;

/// A step of a trace, with the domains of its link.
#[derive(Clone, Copy)]
pub struct PathStep<'a> {
    pub step: &'a Step,
    pub link: Link,
}

impl PathStep<'_> {
    pub fn is_hop(&self) -> bool {
        self.step.is_hop()
    }

    pub fn crosses(&self) -> bool {
        self.is_hop() && self.link.border
    }

    /// Whether this hop must have come before another. Only taps can disagree, for each has its own clock.
    fn precedes(&self, next: &Self) -> bool {
        let same_host = self
            .step
            .ends
            .known()
            .zip(next.step.ends.known())
            .is_some_and(|(this, next)| this.to == next.from);
        // A gateway has another address on its outer side.
        let same_domain =
            self.link.to.is_some() && self.link.to == next.link.from && self.link.border != next.link.border;
        self.step.tap != next.step.tap && (same_host || same_domain)
    }
}

pub struct Path<'a> {
    pub trace: &'a Trace,
    /// The hops, and then the refusals and deletions.
    pub steps: Vec<PathStep<'a>>,
}

impl Path<'_> {
    fn route(&self) -> Vec<LinkEnds> {
        self.steps
            .iter()
            .filter(|path_step| path_step.is_hop())
            .map(|path_step| path_step.step.ends)
            .collect()
    }

    /// `ipn:5.1 -> ipn:30001.2`
    pub fn bundle(&self) -> String {
        format!("{} -> {}", clipped(&self.trace.source), clipped(&self.trace.destination))
    }

    /// Why the path may be incomplete.
    pub fn caveat(&self) -> Option<String> {
        if self.trace.source.is_null() {
            Some("The bundle is anonymous, so it cannot be followed from link to link.".into())
        } else {
            self.trace.cut_by.map(|limit| format!("Hops may be missing: the limit {} was reached.", limit))
        }
    }
}

/// One step in words.
pub struct StepText {
    pub label: &'static str,
    pub text: String,
    /// `packet 12`, and the tap where there are several.
    pub citation: String,
    pub crosses: bool,
    pub is_hop: bool,
}

impl<'a> Report<'a> {
    /// The paths of a finding's first few bundles. Only violations have any.
    pub(super) fn paths(&self, finding: Finding<'_>) -> Vec<Path<'a>> {
        self.statistics.tracer.traces(finding.key).map(|trace| self.path(trace)).collect()
    }

    /// For each route, the path with the most steps.
    pub(super) fn distinct_paths(&self, finding: Finding<'_>) -> Vec<Path<'a>> {
        let mut paths = self.paths(finding);
        paths.sort_by_key(|path| Reverse(path.steps.len()));
        let mut routes = Vec::new();
        paths.retain(|path| {
            let is_new = !routes.contains(&path.route());
            routes.push(path.route());
            is_new
        });
        paths
    }

    pub(super) fn path_step(&self, step: &'a Step) -> PathStep<'a> {
        PathStep { step, link: self.policy.domains.link(step.ends) }
    }

    fn path(&self, trace: &'a Trace) -> Path<'a> {
        let (mut hops, outcomes): (Vec<_>, Vec<_>) =
            trace.steps.iter().map(|step| self.path_step(step)).partition(PathStep::is_hop);
        // A hop that waited behind a TCP gap is decoded late, so the order of decoding is not that of the wire.
        hops.sort_by_key(|hop| hop.step.packet);
        let mut steps = Vec::with_capacity(trace.steps.len());
        while !hops.is_empty() {
            let earliest = hops.iter().position(|next| !hops.iter().any(|hop| hop.precedes(next)));
            steps.push(hops.remove(earliest.unwrap_or(0)));
        }
        steps.extend(outcomes);
        Path { trace, steps }
    }

    fn citation(&self, step: &Step) -> String {
        match self.scope.taps.len() {
            0 | 1 => format!("packet {}", step.packet),
            _ => format!("packet {} ({})", step.packet, self.tap_name(step.tap)),
        }
    }

    pub(super) fn step_texts(&self, path: &Path<'_>) -> Vec<StepText> {
        let line = |(index, path_step @ &PathStep { step, link }): (usize, &PathStep<'_>)| {
            let (label, text) = match &step.event {
                Event::Sent { encapsulated } => {
                    let label = match (index, link.border) {
                        (0, true) => "first seen, crossing",
                        (0, false) => "first seen",
                        (_, true) => "crossed the border",
                        (_, false) => "passed on",
                    };
                    let suffix = if *encapsulated { ", encapsulated" } else { "" };
                    (label, format!("{}{suffix}", self.link(step.ends, link)))
                }
                Event::Refused { reason } => {
                    let by = step.ends.known().map(|ends| self.host(ends.to, link.to)).unwrap_or_default();
                    ("refused", format!("by {by}: {reason}"))
                }
                Event::Deleted { by, reason } => {
                    ("reported deleted", format!("by {}: {reason}", clipped(by)))
                }
            };
            StepText {
                label,
                text,
                citation: self.citation(step),
                crosses: path_step.crosses(),
                is_hop: path_step.is_hop(),
            }
        };
        path.steps.iter().enumerate().map(line).collect()
    }

    /// The outcomes that the paths shown do not tell in full.
    pub(super) fn further_outcomes(&self, finding: Finding<'_>, shown: &[Path<'_>]) -> Vec<String> {
        let steps = || shown.iter().flat_map(|path| &path.steps);
        let is_shown = |outcome: &Outcome| {
            finding.stats.seen.count == 1
                && steps().any(|path_step| path_step.step.event == outcome.first.event)
        };
        let further = self
            .statistics
            .tracer
            .outcomes(finding.key)
            .into_iter()
            .flatten()
            .filter(|outcome| !is_shown(outcome));
        further.map(|outcome| self.outcome(finding, outcome)).collect()
    }

    pub(super) fn outcome(&self, finding: Finding<'_>, Outcome { count, first }: &Outcome) -> String {
        let share =
            format!("{} of {}", grouped(*count), counted(finding.stats.seen.count.max(*count), "bundle"));
        let citation = format!("{}{}", if *count > 1 { "first in " } else { "" }, self.citation(first));
        match &first.event {
            Event::Deleted { by, reason } => {
                format!("{} reported {share} deleted: {reason}, {citation}.", clipped(by))
            }
            Event::Refused { reason } => format!("The receiver refused {share}: {reason}, {citation}."),
            Event::Sent { .. } => String::new(),
        }
    }

    /// One sentence on where a finding was first seen, and on who sent it over the border.
    pub(super) fn origin(&self, finding: Finding<'_>) -> Option<String> {
        let path = self.distinct_paths(finding).into_iter().next()?;
        let first = path.steps.first()?.step.ends.known()?.from;
        let own = finding.key.ends.known().filter(|_| finding.stats.link.border);
        let crossing =
            own.or_else(|| path.steps.iter().find(|path_step| path_step.crosses())?.step.ends.known());
        Some(match crossing {
            Some(crossing) if crossing.from != first && !self.policy.domains().is_empty() => {
                format!("It came from {first}, and {} let it over the border.", crossing.from)
            }
            _ => format!("It was first seen coming from {first}."),
        })
    }
}
