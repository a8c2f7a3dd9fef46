//! One finding in words, with the paths that its bundles took.

use std::cmp::Reverse;

use super::Report;
use super::baseline::Change;
use super::path::{Path, PathWording};
use super::phrases::{address, carrier_phrase, packets, prefixed};
use crate::analysis::Finding;
use crate::analysis::statistics::{Event, Outcome};
use crate::base::text::{clipped, counted, grouped};
use crate::net::LinkEnd;
use crate::rules::Detail;

pub struct FindingText<'a> {
    /// `new` or `escalated`.
    pub change: Option<&'static str>,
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

impl<'a> Report<'a> {
    pub(super) fn describe(&self, found @ Finding { key, stats }: Finding<'_>) -> FindingText<'a> {
        let role = match (key.field(), stats.seen.count) {
            (Some(field), 1) => format!("as {}", field.phrase()),
            (Some(field), count) => format!("as {}, {} times", field.phrase(), grouped(count)),
            (None, count) => counted(count, "bundle"),
        };
        let paths = self.paths(found);
        FindingText {
            change: self.change(found).and_then(Change::label),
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
        for path in traces.into_iter().map(|trace| self.wording().path(trace)) {
            if !paths.iter().any(|known| known.route().eq(path.route())) {
                paths.push(path);
            }
        }
        paths
    }

    fn wording(&self) -> PathWording<'a> {
        PathWording { policy: self.policy, taps: &self.scope.taps }
    }

    /// A sentence on a finding's refusals and one on its deletions, unless the paths `shown` already cover them.
    pub(super) fn outcomes(&self, finding: Finding<'_>, shown: &[Path<'_>]) -> Vec<String> {
        let (bundles, steps) = (finding.stats.seen.count, || shown.iter().flat_map(|path| &path.steps));
        let sentence = |Outcome { count, first }: &Outcome| {
            let share = format!("{} of {}", grouped(*count), counted(bundles.max(*count), "bundle"));
            let citation =
                format!("{}{}", if *count > 1 { "first in " } else { "" }, self.wording().citation(first));
            Some(match &first.event {
                event if bundles == 1 && steps().any(|it| it.step.event == *event) => return None,
                Event::Reported { by, reason, .. } => {
                    format!(
                        "{} reported {share} deleted{}, {citation}.",
                        clipped(by),
                        prefixed(": ", *reason)
                    )
                }
                Event::Failed(it) => format!("The receiver refused {share}: {}, {citation}.", it.reason),
                Event::Sent(_) | Event::Resent => return None,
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
