//! The verdict, the summary and the caveats with which every format opens.

use std::collections::BTreeSet;

use super::audit::Report;
use super::facts::{WaiverStatus, by_rule};
use crate::analysis::{Finding, Verdict};
use crate::base::text::{clipped, counted, grouped};
use crate::net::LinkEnd;
use crate::policy::Link;
use crate::rules::Severity;

/// How many violated rules the summary describes one by one.
const DESCRIBED_RULES: usize = 3;

impl Report<'_> {
    /// The verdict as a title.
    pub(super) fn title(&self) -> &'static str {
        match self.results.totals.verdict() {
            Verdict::Clean => "Clean",
            Verdict::NoTraffic => "No traffic",
            Verdict::Violations => "Violations",
            Verdict::Incomplete => "Incomplete",
        }
    }

    /// Short paragraphs for someone who reads nothing else: what happened, and how far the audit can be trusted.
    pub(super) fn summary(&self, sorted: &[Finding<'_>]) -> Vec<String> {
        let totals = &self.results.totals;
        let violated =
            |group: &&[Finding<'_>]| group[0].stats.severity == Severity::Violation && !group[0].is_waived();
        let groups: Vec<_> = by_rule(sorted).filter(violated).collect();
        let mut paragraphs: Vec<_> =
            groups.iter().take(DESCRIBED_RULES).map(|group| self.describe_violations(group)).collect();
        let mut rest = Vec::new();
        match groups.len().saturating_sub(DESCRIBED_RULES) {
            0 => {}
            1 => rest.push("One more rule was violated.".into()),
            more => rest.push(format!("{more} more rules were violated.")),
        }
        if totals.verdict() == Verdict::NoTraffic {
            return paragraphs;
        }
        let waived = self.waived_findings();
        if totals.verdict() != Verdict::Violations {
            let apart = if waived > 0 { "Apart from what the policy waives, no" } else { "No" };
            rest.push(format!("{apart} endpoint ID was seen where it must not go."));
            match self.results.findings.count(Severity::Warning) as u64 {
                0 => {}
                1 => rest.push("One warning deserves a look.".into()),
                count => rest.push(format!("{} deserve a look.", counted(count, "warning"))),
            }
        } else if waived > 0 {
            rest.push(format!("The policy waives {}.", counted(waived, "other finding")));
        }
        let statuses: Vec<_> = self.waivers().iter().map(|waiver| waiver.status).collect();
        for (status, one, many) in [
            (WaiverStatus::Expired, "has expired", "have expired"),
            (WaiverStatus::Unused, "was not needed", "were not needed"),
        ] {
            let count = statuses.iter().filter(|found| **found == status).count() as u64;
            rest.extend(
                (count > 0).then(|| {
                    format!("{} {}.", counted(count, "waiver"), if count == 1 { one } else { many })
                }),
            );
        }
        rest.push(
            match (totals.unaccepted_losses, totals.losses_by_kind.iter().any(|count| *count > 0)) {
                (0, false) => "All the DTN traffic in the capture could be read.",
                (0, true) => "Some traffic could not be read, in ways that the policy accepts.",
                _ => "Some traffic could not be read, so a leak may have passed unseen.",
            }
            .into(),
        );
        paragraphs.push(rest.join(" "));
        paragraphs
    }

    /// Describes one rule's violations by an example, preferably one that crossed a border.
    fn describe_violations(&self, group: &[Finding<'_>]) -> String {
        let example = *group.iter().find(|found| found.stats.link.border).unwrap_or(&group[0]);
        let others: BTreeSet<_> = group
            .iter()
            .filter_map(|found| found.key.eid())
            .filter(|eid| Some(*eid) != example.key.eid())
            .collect();
        let mut text = String::from(example.key.rule.entry().title);
        if let Some(eid) = example.key.eid() {
            text = format!("{text}: {}", clipped(eid));
        }
        let Link { from, to, border } = example.stats.link;
        let side = |domain, end: LinkEnd| self.policy.domain_name(domain).map_or(end.to_string(), Into::into);
        text = match example.key.ends.known() {
            Some(ends) if border => {
                format!("{text}, from {} to {}.", side(from, ends.from), side(to, ends.to))
            }
            Some(ends) => format!("{text}, within {}.", side(from, ends.from)),
            None => format!("{text}, in a bundle file."),
        };
        let others = (!others.is_empty())
            .then(|| format!("{} broke the same rule.", counted(others.len() as u64, "other ID")));
        // With several IDs, the origin of one of them would mislead.
        let origin = self.origin(example).filter(|_| others.is_none());
        [Some(text), origin, others].into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    /// The counts that follow the verdict's name.
    pub(super) fn headline(&self) -> String {
        let (totals, findings) = (&self.results.totals, &self.results.findings);
        let blind = self.results.unaccepted_blind_spots();
        let counts = [
            (findings.count(Severity::Violation), "violation"),
            (findings.count(Severity::Warning), "warning"),
            (blind, "blind spot"),
        ];
        let counts: Vec<_> = counts
            .iter()
            .filter(|count| count.0 > 0)
            .map(|(count, noun)| counted(*count as u64, noun))
            .collect();
        let read = format!("{}, {}", counted(totals.bundles, "bundle"), counted(totals.packets, "packet"));
        match totals.verdict() {
            Verdict::NoTraffic => format!("no DTN traffic in {}", counted(totals.packets, "packet")),
            Verdict::Violations => format!("{} ({read})", counts.join(", ")),
            Verdict::Clean | Verdict::Incomplete if counts.is_empty() => format!("no violation ({read})"),
            Verdict::Clean | Verdict::Incomplete => {
                format!("no violation seen, {} ({read})", counts.join(", "))
            }
        }
    }

    /// The circumstances that limit what the verdict means.
    pub(super) fn caveats(&self) -> Vec<String> {
        let (results, mut caveats) = (self.results, Vec::new());
        match results.totals.verdict() {
            Verdict::NoTraffic if results.totals.packets == 0 => {
                caveats.push("There were no packets at all. Check the interface and any capture filter.".into());
            }
            Verdict::NoTraffic if results.totals.truncated > 0 => caveats.push(format!(
                "Nothing was judged. The snap length cut {}, perhaps too short to recognise. Capture whole packets.",
                counted(results.totals.truncated, "packet")
            )),
            Verdict::NoTraffic => caveats.push(
                "Nothing was judged. The capture may be from the wrong interface or time, or the bundles may be inside \
                 a VPN, or inside TLS on a port that needs naming, as in -d tcp.port==7000,tcpcl."
                    .into(),
            ),
            Verdict::Clean | Verdict::Violations | Verdict::Incomplete => {}
        }
        if results.links().any(|link| link.ends.known().is_some()) {
            if self.policy.domains().is_empty() {
                caveats.push(
                    "No domain was given, so every link counts as a border. Name your own networks with --inside or --policy.".into(),
                );
            } else if results.links().all(|link| !link.link.border) {
                caveats.push(
                    "No border was seen: every link lies within one domain. If a gateway's outer address is in its \
                     partner's subnet, list that address in your own domain."
                        .into(),
                );
            }
        }
        if let Some(filter) = &self.scope.capture_filter {
            caveats.push(format!("Only packets that match the capture filter '{filter}' were read."));
        }
        if let Some(count) = self.scope.packet_limit.filter(|count| *count <= results.totals.packets) {
            caveats.push(format!("Reading stopped after {}, as -c asked.", counted(count, "packet")));
        }
        if let Some(filter) = &self.scope.display_filter {
            caveats.push(format!(
                "The display filter '{filter}' hides {}.",
                counted(self.hidden_findings() as u64, "finding")
            ));
        }
        if results.findings.table().unlisted > 0 {
            caveats.push(format!(
                "There was no room to list {} more sightings.",
                grouped(results.findings.table().unlisted)
            ));
        }
        if self.statistics.tracer.is_full() {
            caveats.push("Some violations have no path, because the limit traces was reached.".into());
        }
        caveats
    }
}
