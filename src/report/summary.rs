//! The verdict, the summary and the caveats with which every format opens.

use std::collections::BTreeSet;

use super::coverage::{self, completeness, no_traffic};
use super::facts::WaiverStatus::{Expired, Unused};
use super::facts::by_rule;
use super::phrases::{NO_DOMAIN, abridged, address, addressless, alert_counts, joined, prefixed};
use super::{Report, leaks};
use crate::analysis::{Finding, Verdict};
use crate::base::text::{clipped, counted, grouped};
use crate::carrier::Carrier;
use crate::net::LinkEnd;
use crate::policy::Link;
use crate::rules::Severity;

/// How many violated rules the summary describes one by one.
const DESCRIBED_RULES: usize = 3;
/// How many skipped files a caveat names. The scope lists more.
const SKIPPED_NAMED: usize = 10;

const NO_BORDER: &str = "No border was seen: every DTN link lies within one domain. If a gateway's outer address is in its \
    partner's subnet, list that address in your own domain.";

/// Nothing for a count of zero, `one` for one, and otherwise the count followed by `many`.
fn sentence(count: usize, one: &str, many: &str) -> Option<String> {
    (count > 0).then(|| if count == 1 { one.into() } else { format!("{} {many}", grouped(count as u64)) })
}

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
        let read = coverage::sentence(totals).map(|it| [vec![it], completeness(totals, self.scope)].concat());
        let found = self.describe_changes(sorted).into_iter().chain(self.describe_findings(sorted));
        found.chain(read.map(|it| it.join(" "))).collect()
    }

    fn describe_findings(&self, sorted: &[Finding<'_>]) -> Vec<String> {
        let totals = &self.results.totals;
        let violations = &sorted[..sorted.partition_point(Finding::is_violation)];
        let mut groups = by_rule(violations).filter(|group| leaks::Kind::of(group[0].key.rule).is_none());
        let mut paragraphs = self.describe_leaks();
        if totals.verdict() == Verdict::Violations && self.leaks.is_empty() {
            paragraphs.push(self.no_leak().into());
        }
        let described = groups.by_ref().take(DESCRIBED_RULES);
        paragraphs.extend(described.map(|group| self.describe_violations(group)));
        let more = sentence(groups.count(), "One more rule was violated.", "more rules were violated.");
        let mut rest = Vec::from_iter(more);
        if totals.verdict() == Verdict::NoTraffic {
            return paragraphs;
        }
        let waived = self.waived_findings();
        if totals.verdict() != Verdict::Violations {
            let apart = if waived > 0 { "Apart from what the policy waives, no" } else { "No" };
            rest.push(format!("{apart} endpoint ID was seen where it must not go."));
            let warnings = self.results.findings.count(Severity::Warning);
            rest.extend(sentence(warnings, "One warning deserves a look.", "warnings deserve a look."));
        } else if waived > 0 {
            rest.push(format!("The policy waives {}.", counted(waived, "other finding")));
        }
        let waivers = self.waivers();
        let count = |status| waivers.iter().filter(|it| it.status == status).count();
        rest.extend(sentence(count(Expired), "1 waiver has expired.", "waivers have expired."));
        rest.extend(sentence(count(Unused), "1 waiver was not needed.", "waivers were not needed."));
        paragraphs.extend((!rest.is_empty()).then(|| rest.join(" ")));
        paragraphs
    }

    /// For violations of which none is a leak.
    fn no_leak(&self) -> &'static str {
        let is_waived_leak = |it: Finding<'_>| it.is_waived() && leaks::Kind::of(it.key.rule).is_some();
        if self.results.findings.iter().any(is_waived_leak) {
            "Apart from what the policy waives, no endpoint ID was seen to leak, but other rules were broken."
        } else {
            "No endpoint ID was seen to leak, but other rules were broken."
        }
    }

    /// Describes the violations of a rule that is not about leaks by an example, preferably one that crossed a border.
    fn describe_violations(&self, group: &[Finding<'_>]) -> String {
        let example @ Finding { key, stats } =
            *group.iter().find(|it| it.stats.link.border).unwrap_or(&group[0]);
        let Link { from, to, border } = stats.link;
        let side = |domain, end: LinkEnd| self.policy.domain_name(domain).map_or(address(end), Into::into);
        let place = match key.ends.known() {
            Some(ends) if border => format!("from {} to {}", side(from, ends.from), side(to, ends.to)),
            Some(ends) => format!("within {}", side(from, ends.from)),
            None if stats.carrier == Carrier::FILE => "in a bundle file".into(),
            None => format!("on a {}", addressless(None)),
        };
        let eids = group.iter().filter_map(|found| found.key.eid());
        // With several IDs, the origin of one of them would mislead.
        let further = match eids.filter(|eid| Some(*eid) != key.eid()).collect::<BTreeSet<_>>().len() {
            0 => prefixed(" ", self.origin(example)),
            others => format!(" {} broke the same rule.", counted(others as u64, "other ID")),
        };
        format!("{}{}, {place}.{further}", key.rule.entry().title, prefixed(": ", key.eid().map(clipped)))
    }

    /// The counts that follow the verdict's name.
    pub(super) fn headline(&self) -> String {
        let totals = &self.results.totals;
        let counts = joined(alert_counts(self.results).map(|(_, text)| text), ", ");
        let read = format!("{}, {}", counted(totals.bundles, "bundle"), counted(totals.packets, "packet"));
        match totals.verdict() {
            Verdict::NoTraffic => format!("no DTN traffic found in {}", counted(totals.packets, "packet")),
            Verdict::Violations => {
                format!("{} ({read})", joined(self.leak_count().into_iter().chain([counts]), "; "))
            }
            Verdict::Clean | Verdict::Incomplete if counts.is_empty() => format!("no violation ({read})"),
            Verdict::Clean | Verdict::Incomplete => format!("no violation seen, {counts} ({read})"),
        }
    }

    /// The circumstances that limit what the verdict means.
    pub(super) fn caveats(&self) -> Vec<String> {
        let (results, mut caveats) = (self.results, Vec::from_iter(no_traffic(&self.results.totals)));
        let has_links = results.links().any(|link| link.ends.known().is_some());
        if self.policy.domains().is_empty() {
            caveats
                .extend((has_links || results.encrypted_links().next().is_some()).then(|| NO_DOMAIN.into()));
        } else if has_links && results.links().all(|link| !link.link.border) {
            caveats.push(NO_BORDER.into());
        }
        if !self.scope.skipped.is_empty() {
            let count = counted(self.scope.skipped.len() as u64, "file");
            let files = self.scope.skipped.iter().map(|file| format!("{} ({})", file.name, file.reason));
            caveats.push(format!("Skipped {count}: {}.", abridged(files, SKIPPED_NAMED)));
        }
        if let count @ 1.. = results.totals.unopened_payloads {
            let payloads = counted(count, "encrypted payload");
            caveats.push(format!(
                "The BPSec keys did not open {payloads}. -Y 'bpsec.decrypted == 0' lists such bundles."
            ));
        }
        if let Some(filter) = &self.scope.capture_filter {
            let left_out = (!self.scope.is_live).then(|| counted(results.totals.coverage.filtered, "packet"));
            let left_out = left_out.map(|count| format!(" It left out {count}.")).unwrap_or_default();
            caveats
                .push(format!("Only packets that match the capture filter '{filter}' were read.{left_out}"));
        }
        if let Some(count) = self.scope.reached_limit(&results.totals) {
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
        caveats.extend(self.baseline_caveats());
        caveats
    }
}
