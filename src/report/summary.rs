//! The verdict, the summary and the caveats with which every format opens.

use std::collections::BTreeSet;

use super::Report;
use super::facts::{WaiverStatus, by_rule};
use super::phrases::{joined, or_empty};
use crate::analysis::statistics::Level;
use crate::analysis::{Finding, Verdict};
use crate::base::text::{clipped, counted, grouped};
use crate::net::LinkEnd;
use crate::policy::Link;
use crate::rules::Severity;

/// How many violated rules the summary describes one by one.
const DESCRIBED_RULES: usize = 3;

const NOT_RECOGNISED: &str = "Nothing was judged. The capture may be from the wrong interface or time, or the bundles \
    may be inside a VPN, or inside TLS on a port that needs naming, as in -d tcp.port==7000,tcpcl.";
const NO_DOMAIN: &str = "No domain was given, so every link counts as a border. Name your own networks with --inside or --policy.";
const NO_BORDER: &str = "No border was seen: every link lies within one domain. If a gateway's outer address is in its \
    partner's subnet, list that address in your own domain.";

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

    /// The summary, after a sentence that gives the verdict.
    pub(super) fn verdict_and_summary(&self, sorted: &[Finding<'_>]) -> Vec<String> {
        [vec![format!("{}: {}.", self.title(), self.headline())], self.summary(sorted)].concat()
    }

    /// Short paragraphs for someone who reads nothing else: what happened, and how far the audit can be trusted.
    pub(super) fn summary(&self, sorted: &[Finding<'_>]) -> Vec<String> {
        let totals = &self.results.totals;
        let violations = sorted.partition_point(|found| found.stats.level == Level::Violation);
        let mut groups = by_rule(&sorted[..violations]);
        let described = groups.by_ref().take(DESCRIBED_RULES);
        let mut paragraphs: Vec<_> = described.map(|group| self.describe_violations(group)).collect();
        let mut rest = Vec::new();
        match groups.count() {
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
        let waivers = self.waivers();
        for (status, one, many) in [
            (WaiverStatus::Expired, "has expired", "have expired"),
            (WaiverStatus::Unused, "was not needed", "were not needed"),
        ] {
            match waivers.iter().filter(|it| it.status == status).count() as u64 {
                0 => {}
                1 => rest.push(format!("1 waiver {one}.")),
                count => rest.push(format!("{} {many}.", counted(count, "waiver"))),
            }
        }
        let coverage = match (totals.unaccepted_losses, totals.losses_by_kind.iter().any(|count| *count > 0))
        {
            (0, false) => "All the DTN traffic in the capture could be read.",
            (0, true) => "Some traffic could not be read, in ways that the policy accepts.",
            _ => "Some traffic could not be read, so a leak may have passed unseen.",
        };
        rest.push(coverage.into());
        paragraphs.push(rest.join(" "));
        paragraphs
    }

    /// Describes one rule's violations by an example, preferably one that crossed a border.
    fn describe_violations(&self, group: &[Finding<'_>]) -> String {
        let example @ Finding { key, stats } =
            *group.iter().find(|it| it.stats.link.border).unwrap_or(&group[0]);
        let Link { from, to, border } = stats.link;
        let side = |domain, end: LinkEnd| self.policy.domain_name(domain).map_or(end.to_string(), Into::into);
        let place = match key.ends.known() {
            Some(ends) if border => format!("from {} to {}", side(from, ends.from), side(to, ends.to)),
            Some(ends) => format!("within {}", side(from, ends.from)),
            None => "in a bundle file".into(),
        };
        let eids = group.iter().filter_map(|found| found.key.eid());
        // With several IDs, the origin of one of them would mislead.
        let further = match eids.filter(|eid| Some(*eid) != key.eid()).collect::<BTreeSet<_>>().len() {
            0 => or_empty(self.origin(example).map(|origin| format!(" {origin}"))),
            others => format!(" {} broke the same rule.", counted(others as u64, "other ID")),
        };
        let eid = or_empty(key.eid().map(|eid| format!(": {}", clipped(eid))));
        format!("{}{eid}, {place}.{further}", key.rule.entry().title)
    }

    /// The counts that follow the verdict's name.
    pub(super) fn headline(&self) -> String {
        let (totals, findings) = (&self.results.totals, &self.results.findings);
        let counts = [
            (findings.count(Severity::Violation), "violation"),
            (findings.count(Severity::Warning), "warning"),
            (self.results.unaccepted_blind_spots(), "blind spot"),
        ];
        let counts = counts.iter().filter(|(count, _)| *count > 0);
        let counts = joined(counts.map(|(count, noun)| counted(*count as u64, noun)), ", ");
        let read = format!("{}, {}", counted(totals.bundles, "bundle"), counted(totals.packets, "packet"));
        match totals.verdict() {
            Verdict::NoTraffic => format!("no DTN traffic in {}", counted(totals.packets, "packet")),
            Verdict::Violations => format!("{counts} ({read})"),
            Verdict::Clean | Verdict::Incomplete if counts.is_empty() => format!("no violation ({read})"),
            Verdict::Clean | Verdict::Incomplete => format!("no violation seen, {counts} ({read})"),
        }
    }

    /// The circumstances that limit what the verdict means.
    pub(super) fn caveats(&self) -> Vec<String> {
        let (results, mut caveats) = (self.results, Vec::new());
        if results.totals.verdict() == Verdict::NoTraffic {
            caveats.push(match (results.totals.packets, results.totals.truncated) {
                (0, _) => "There were no packets at all. Check the interface and any capture filter.".into(),
                (_, 0) => NOT_RECOGNISED.into(),
                (_, truncated) => format!(
                    "Nothing was judged. The snap length cut {}, perhaps too short to recognise. Capture whole packets.",
                    counted(truncated, "packet")
                ),
            });
        }
        if results.links().any(|link| link.ends.known().is_some()) {
            if self.policy.domains().is_empty() {
                caveats.push(NO_DOMAIN.into());
            } else if results.links().all(|link| !link.link.border) {
                caveats.push(NO_BORDER.into());
            }
        }
        if let Some(filter) = &self.scope.capture_filter {
            caveats.push(format!("Only packets that match the capture filter '{filter}' were read."));
        }
        if let Some(count) = self.scope.packet_limit.filter(|count| *count <= results.totals.packets) {
            caveats.push(format!("Reading stopped after {}, as -c asked.", counted(count, "packet")));
        }
        if let Some(filter) = &self.scope.display_filter {
            let hidden = counted(self.hidden_findings() as u64, "finding");
            caveats.push(format!("The display filter '{filter}' hides {hidden}."));
        }
        if let unlisted @ 1.. = results.findings.table().unlisted {
            caveats.push(format!("There was no room to list {} more sightings.", grouped(unlisted)));
        }
        if self.statistics.tracer.is_full() {
            caveats.push("Some violations have no path, because the limit traces was reached.".into());
        }
        caveats
    }
}
