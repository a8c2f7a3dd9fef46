//! One finding in words, with the paths that its bundles took.

use std::cmp::Reverse;

use super::Report;
use super::phrases::{address, carrier_phrase, packets, prefixed};
use crate::analysis::Finding;
use crate::analysis::statistics::{Event, Outcome, Step, Trace};
use crate::base::text::{clipped, counted, grouped};
use crate::net::{LinkEnd, LinkEnds};
use crate::rules::Detail;

pub struct FindingText<'a> {
    pub eid: Option<String>,
    /// The words after the EID, such as `as the source, 3 times`. It stands alone where there is no EID.
    pub role: String,
    pub link: String,
    /// The carrier and the packets.
    pub seen: String,
    pub paths: Vec<Path<'a>>,
    /// The refusals and deletions that the paths do not show in full.
    pub outcomes: Vec<String>,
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
    fn route(&self) -> impl Iterator<Item = LinkEnds> {
        self.steps.iter().filter(|it| it.step.is_hop()).map(|it| it.step.ends)
    }
}

pub struct StepText<'a> {
    pub step: &'a Step,
    pub label: &'static str,
    pub text: String,
    /// `packet 12`, and the tap where there are several.
    pub citation: String,
    /// The step is a hop over a border.
    pub crosses: bool,
}

impl<'a> Report<'a> {
    pub(super) fn describe(&self, found @ Finding { key, stats }: Finding<'_>) -> FindingText<'a> {
        let role = match (key.field(), stats.seen.count) {
            (Some(field), 1) => format!("as {}", field.phrase()),
            (Some(field), count) => format!("as {}, {} times", field.phrase(), grouped(count)),
            (None, count) => counted(count, "bundle"),
        };
        let paths = self.paths(found);
        FindingText {
            eid: key.eid().map(clipped),
            role: role + &prefixed(": ", stats.detail.as_ref().map(Detail::as_str)),
            link: self.link(key.ends, stats.link, Some(stats.carrier)),
            seen: format!("{}, {}", carrier_phrase(stats.carrier), packets(&stats.seen)),
            outcomes: self.outcomes(found, &paths),
            paths,
        }
    }

    /// For each route that a finding's first few bundles took, the path with the most steps.
    pub(super) fn paths(&self, finding: Finding<'_>) -> Vec<Path<'a>> {
        let mut traces: Vec<_> = self.statistics.tracer.traces(finding.key).collect();
        traces.sort_by_key(|trace| Reverse(trace.steps.len()));
        let mut paths = Vec::<Path<'_>>::new();
        for path in traces.into_iter().map(|trace| self.path(trace)) {
            if !paths.iter().any(|known| known.route().eq(path.route())) {
                paths.push(path);
            }
        }
        paths
    }

    fn path(&self, trace: &'a Trace) -> Path<'a> {
        let caveat = if trace.source.is_null() {
            Some("The bundle is anonymous, so it cannot be followed from link to link.".into())
        } else {
            trace.cut_by.map(|limit| format!("Hops may be missing: the limit {limit} was reached."))
        };
        let bundle = format!("{} -> {}", clipped(&trace.source), clipped(&trace.destination));
        let steps = self.ordered_steps(trace).into_iter().enumerate();
        let steps = steps.map(|(index, step)| self.step_text(step, index == 0)).collect();
        Path { trace, bundle, steps, caveat }
    }

    /// The hops as the bundle took them, and then the refusals and deletions.
    pub(super) fn ordered_steps(&self, trace: &'a Trace) -> Vec<&'a Step> {
        let (mut hops, outcomes): (Vec<_>, Vec<_>) = trace.steps.iter().partition(|step| step.is_hop());
        // A hop that waited behind a TCP gap is decoded late, so the order of decoding is not that of the wire.
        hops.sort_by_key(|hop| hop.packet);
        let mut steps = Vec::new();
        while !hops.is_empty() {
            let earliest = hops.iter().position(|next| !hops.iter().any(|hop| self.precedes(hop, next)));
            steps.push(hops.remove(earliest.unwrap_or(0)));
        }
        [steps, outcomes].concat()
    }

    /// Whether one hop must have come before another. Packet order can be wrong only between taps, whose clocks differ.
    fn precedes(&self, hop: &Step, next: &Step) -> bool {
        let same_host = hop.ends.known().zip(next.ends.known()).is_some_and(|(a, b)| a.to == b.from);
        // A gateway has another address on its outer side.
        let same_domain = || {
            let [a, b] = [hop, next].map(|step| self.policy.domains.link(step.ends));
            a.to.is_some() && a.to == b.from && a.border != b.border
        };
        hop.tap != next.tap && (same_host || same_domain())
    }

    fn step_text(&self, step: &'a Step, is_first: bool) -> StepText<'a> {
        let link = self.policy.domains.link(step.ends);
        let (label, text) = match &step.event {
            Event::Sent { encapsulated } => {
                let label = match (is_first, link.border) {
                    (true, true) => "first seen, crossing",
                    (true, false) => "first seen",
                    (false, true) => "crossed the border",
                    (false, false) => "passed on",
                };
                (
                    label,
                    self.link(step.ends, link, step.carrier)
                        + if *encapsulated { ", encapsulated" } else { "" },
                )
            }
            Event::Refused { reason } => {
                ("refused", format!("by {}: {reason}", self.host(step.ends.to, link.to)))
            }
            Event::Deleted { by, reason } => ("reported deleted", format!("by {}: {reason}", clipped(by))),
        };
        StepText { step, label, text, citation: self.citation(step), crosses: step.is_hop() && link.border }
    }

    fn citation(&self, step: &Step) -> String {
        match self.scope.taps.len() {
            0 | 1 => format!("packet {}", step.packet),
            _ => format!("packet {} ({})", step.packet, self.tap_name(step.tap)),
        }
    }

    /// A sentence on a finding's refusals and one on its deletions, unless the paths `shown` already cover them.
    pub(super) fn outcomes(&self, finding: Finding<'_>, shown: &[Path<'_>]) -> Vec<String> {
        let (bundles, steps) = (finding.stats.seen.count, || shown.iter().flat_map(|path| &path.steps));
        let sentence = |Outcome { count, first }: &Outcome| {
            let share = format!("{} of {}", grouped(*count), counted(bundles.max(*count), "bundle"));
            let citation = format!("{}{}", if *count > 1 { "first in " } else { "" }, self.citation(first));
            Some(match &first.event {
                event if bundles == 1 && steps().any(|it| it.step.event == *event) => return None,
                Event::Deleted { by, reason } => {
                    format!("{} reported {share} deleted: {reason}, {citation}.", clipped(by))
                }
                Event::Refused { reason } => format!("The receiver refused {share}: {reason}, {citation}."),
                Event::Sent { .. } => return None,
            })
        };
        self.statistics.tracer.outcomes(finding.key).into_iter().flatten().filter_map(sentence).collect()
    }

    /// One sentence on where a finding was first seen, and on who sent it over the border.
    pub(super) fn origin(&self, finding: Finding<'_>) -> Option<String> {
        let path = self.paths(finding).into_iter().next()?;
        let first = Some(path.steps.first()?.step.ends.from).filter(|end| *end != LinkEnd::Unknown)?;
        let own = finding.key.ends.known().filter(|_| finding.stats.link.border);
        Some(match own.or_else(|| path.steps.iter().find(|it| it.crosses)?.step.ends.known()) {
            Some(crossing) if crossing.from != first && !self.policy.domains().is_empty() => {
                format!("It came from {first}, and {} let it over the border.", address(crossing.from))
            }
            _ => format!("It was first seen coming from {first}."),
        })
    }
}
