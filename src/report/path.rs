//! A violation's paths, put in order and into words.

use std::cmp::Reverse;

use super::Report;
use super::escape::clipped;
use crate::analysis::Finding;
use crate::analysis::statistics::{Event, Outcome, Step, Trace};
use crate::base::text::{counted, grouped};
use crate::net::LinkEnds;
use crate::policy::Link;

#[derive(Clone, Copy)]
pub struct Stage<'a> {
    pub step: &'a Step,
    pub link: Link,
}

impl Stage<'_> {
    pub fn is_hop(&self) -> bool {
        matches!(self.step.event, Event::Sent { .. })
    }

    pub fn crosses(&self) -> bool {
        self.is_hop() && self.link.border
    }

    /// Whether this hop must have come before another. Only taps can disagree, for each has its own clock.
    fn feeds(&self, next: &Self) -> bool {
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
    /// The hops, and then the answers.
    pub stages: Vec<Stage<'a>>,
}

impl Path<'_> {
    fn route(&self) -> Vec<LinkEnds> {
        self.stages.iter().filter(|stage| stage.is_hop()).map(|stage| stage.step.ends).collect()
    }

    /// `ipn:5.1 -> ipn:30001.2`
    pub fn bundle(&self) -> String {
        format!("{} -> {}", clipped(&self.trace.source), clipped(&self.trace.destination))
    }

    /// Why there may be more to it than is shown.
    pub fn caveat(&self) -> Option<String> {
        if self.trace.source.is_null() {
            Some("The bundle is anonymous, so it cannot be followed from link to link.".into())
        } else {
            self.trace
                .cut_by
                .map(|limit| format!("Hops may be missing: the limit {} was reached.", limit.name()))
        }
    }
}

/// One stage in words.
pub struct Line {
    pub label: &'static str,
    pub text: String,
    /// `packet 12`, and the tap where there are several.
    pub proof: String,
    pub crosses: bool,
    pub is_hop: bool,
}

impl<'a> Report<'a> {
    /// Of the first few bundles. Only violations have any.
    pub(super) fn paths(&self, finding: Finding<'_>) -> Vec<Path<'a>> {
        self.statistics.tracer.traces(finding.key).map(|trace| self.path(trace)).collect()
    }

    /// One for each route: the one with the most to tell.
    pub(super) fn distinct_paths(&self, finding: Finding<'_>) -> Vec<Path<'a>> {
        let mut paths = self.paths(finding);
        paths.sort_by_key(|path| Reverse(path.stages.len()));
        let mut routes = Vec::new();
        paths.retain(|path| {
            let is_new = !routes.contains(&path.route());
            routes.push(path.route());
            is_new
        });
        paths
    }

    pub(super) fn stage(&self, step: &'a Step) -> Stage<'a> {
        Stage { step, link: self.policy.domains.link(step.ends) }
    }

    fn path(&self, trace: &'a Trace) -> Path<'a> {
        let (mut hops, answers): (Vec<_>, Vec<_>) =
            trace.steps.iter().map(|step| self.stage(step)).partition(Stage::is_hop);
        // A relay may finish sending a short bundle on before a gap lets the first hop be read.
        hops.sort_by_key(|hop| hop.step.packet);
        let mut stages = Vec::with_capacity(trace.steps.len());
        while !hops.is_empty() {
            let unfed = hops.iter().position(|next| !hops.iter().any(|hop| hop.feeds(next)));
            stages.push(hops.remove(unfed.unwrap_or(0)));
        }
        stages.extend(answers);
        Path { trace, stages }
    }

    pub(super) fn tap_name(&self, tap: u32) -> &'a str {
        self.scope.taps.get(tap as usize).map_or("", |tap| &tap.name)
    }

    fn proof(&self, step: &Step) -> String {
        match self.scope.taps.len() {
            0 | 1 => format!("packet {}", step.packet),
            _ => format!("packet {} ({})", step.packet, self.tap_name(step.tap)),
        }
    }

    pub(super) fn lines(&self, path: &Path<'_>) -> Vec<Line> {
        let line = |(index, stage @ &Stage { step, link }): (usize, &Stage<'_>)| {
            let (label, text) = match &step.event {
                Event::Sent { encapsulated } => {
                    let label = match (index, link.border) {
                        (0, true) => "first seen, crossing",
                        (0, false) => "first seen",
                        (_, true) => "crossed the border",
                        (_, false) => "passed on",
                    };
                    let wrapped = if *encapsulated { ", encapsulated" } else { "" };
                    (label, format!("{}{wrapped}", self.link(step.ends, link)))
                }
                Event::Refused { reason } => {
                    let by = step.ends.known().map(|hosts| self.host(hosts.to, link.to)).unwrap_or_default();
                    ("refused", format!("by {by}: {reason}"))
                }
                Event::Deleted { by, reason } => {
                    ("reported deleted", format!("by {}: {reason}", clipped(by)))
                }
            };
            Line { label, text, proof: self.proof(step), crosses: stage.crosses(), is_hop: stage.is_hop() }
        };
        path.stages.iter().enumerate().map(line).collect()
    }

    /// The outcomes that the paths shown do not tell in full.
    pub(super) fn further_outcomes(&self, finding: Finding<'_>, shown: &[Path<'_>]) -> Vec<String> {
        let stages = || shown.iter().flat_map(|path| &path.stages);
        let is_told = |outcome: &Outcome| {
            finding.stats.seen.count == 1 && stages().any(|stage| stage.step.event == outcome.first.event)
        };
        let untold = self
            .statistics
            .tracer
            .outcomes(finding.key)
            .into_iter()
            .flatten()
            .filter(|outcome| !is_told(outcome));
        untold.map(|outcome| self.outcome(finding, outcome)).collect()
    }

    pub(super) fn outcome(&self, finding: Finding<'_>, Outcome { count, first }: &Outcome) -> String {
        let share =
            format!("{} of {}", grouped(*count), counted(finding.stats.seen.count.max(*count), "bundle"));
        let proof = format!("{}{}", if *count > 1 { "first in " } else { "" }, self.proof(first));
        match &first.event {
            Event::Deleted { by, reason } => {
                format!("{} reported {share} deleted: {reason}, {proof}.", clipped(by))
            }
            Event::Refused { reason } => format!("The receiver refused {share}: {reason}, {proof}."),
            Event::Sent { .. } => String::new(),
        }
    }

    /// Where it was first seen, and who let it out, for a reader who wants no more.
    pub(super) fn origin(&self, finding: Finding<'_>) -> Option<String> {
        let path = self.distinct_paths(finding).into_iter().next()?;
        let first = path.stages.first()?.step.ends.known()?.from;
        let own = finding.key.ends.known().filter(|_| finding.stats.link.border);
        let crossing = own.or_else(|| path.stages.iter().find(|stage| stage.crosses())?.step.ends.known());
        Some(match crossing {
            Some(crossing) if crossing.from != first && !self.policy.domains().is_empty() => {
                format!("It came from {first}, and {} let it over the border.", crossing.from)
            }
            _ => format!("It was first seen coming from {first}."),
        })
    }
}
