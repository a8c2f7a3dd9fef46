//! Figures and lists that every format derives from the results.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use self::WaiverStatus::{Expired, Unused, Used};
use super::Report;
use super::baseline::Change;
use super::phrases::or_empty;
use crate::analysis::statistics::EndpointStats;
use crate::analysis::{Finding, LinkTotals};
use crate::base::tables::HashMap;
use crate::base::text::counted;
use crate::base::value_strings;
use crate::eid::Eid;
use crate::policy::{DomainId, Link, Waiver};
use crate::rules::Severity;

/// All that one domain sent to another, or within itself.
#[derive(Default, Serialize)]
pub struct DomainTraffic<'a> {
    pub from: Option<&'a str>,
    pub to: Option<&'a str>,
    pub border: bool,
    pub links: u64,
    pub bundles: u64,
    pub bytes: u64,
    pub violations: u64,
    pub warnings: u64,
}

value_strings! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub enum WaiverStatus {
        Used => "used";
        Unused => "unused";
        /// It expired before the last packet, whatever it excused until then.
        Expired => "expired";
    }
    pub fn name = 0;
}

pub struct WaiverUse<'a> {
    pub waiver: &'a Waiver,
    pub status: WaiverStatus,
    pub excused: u64,
    /// Findings that it would have excused had it not expired.
    pub lapsed: u64,
    /// Its status, in a sentence or two.
    pub remark: String,
}

/// One EID of the inventory.
pub struct InventoryEntry<'a> {
    pub eid: &'a Eid,
    pub stats: &'a EndpointStats,
    /// The first domain whose `eids` match it.
    pub domain: Option<&'a str>,
    /// The worst of its findings that are not waived.
    pub worst: Option<Severity>,
}

/// Groups sorted findings by rule, with the waived ones apart.
pub fn by_rule<'a, 'b>(sorted: &'b [Finding<'a>]) -> impl Iterator<Item = &'b [Finding<'a>]> {
    sorted.chunk_by(are_of_one_group)
}

fn are_of_one_group(a: &Finding<'_>, b: &Finding<'_>) -> bool {
    (a.key.rule, a.is_waived()) == (b.key.rule, b.is_waived())
}

/// Keeps a severity only if it is a warning or a violation.
pub fn flagged(severity: Option<Severity>) -> Option<Severity> {
    severity.filter(|severity| *severity > Severity::Note)
}

/// The policy's order, with hosts of no domain last.
fn rank(domain: Option<DomainId>) -> DomainId {
    domain.unwrap_or(DomainId::MAX)
}

impl<'a> Report<'a> {
    /// The findings to show, as `Findings::sorted` orders them, but with the new ones of each rule first.
    pub(super) fn sorted_findings(&self) -> Vec<Finding<'a>> {
        let mut sorted = self.findings.sorted();
        if self.comparison.is_some() {
            sorted
                .chunk_by_mut(are_of_one_group)
                .for_each(|group| group.sort_by_cached_key(|it| self.change(*it)));
        }
        sorted
    }

    /// `None` without a baseline.
    pub(super) fn change(&self, found: Finding<'_>) -> Option<Change> {
        self.comparison.as_ref().map(|comparison| comparison.change(found))
    }

    /// How many findings the display filter hides.
    pub(super) fn hidden_findings(&self) -> usize {
        self.results.findings.len().saturating_sub(self.findings.len())
    }

    pub(super) fn waived_findings(&self) -> u64 {
        self.results.findings.iter().filter(Finding::is_waived).count() as u64
    }

    fn unwaived_findings(&self) -> impl Iterator<Item = Finding<'a>> {
        self.results.findings.iter().filter(|found| !found.is_waived())
    }

    /// Pairs of domains with findings come first, and then the other borders.
    pub(super) fn domain_traffic(&self) -> Vec<DomainTraffic<'a>> {
        let key = |link: Link| (!link.border, rank(link.from), rank(link.to));
        let mut all = BTreeMap::new();
        for LinkTotals { link, bundles, bytes, .. } in self.results.links() {
            let traffic = all.entry(key(*link)).or_insert_with(|| DomainTraffic {
                from: self.policy.domain_name(link.from),
                to: self.policy.domain_name(link.to),
                border: link.border,
                ..DomainTraffic::default()
            });
            traffic.links += 1;
            traffic.bundles += bundles;
            traffic.bytes = traffic.bytes.saturating_add(*bytes);
        }
        for Finding { stats, .. } in self.unwaived_findings() {
            if let Some(traffic) = all.get_mut(&key(stats.link)) {
                traffic.violations += u64::from(stats.severity == Severity::Violation);
                traffic.warnings += u64::from(stats.severity == Severity::Warning);
            }
        }
        let mut all: Vec<_> = all.into_values().collect();
        all.sort_by_key(|it| (it.violations == 0, it.violations + it.warnings == 0));
        all
    }

    /// Sorted by domain, and then by their ends.
    pub(super) fn internal_links(&self) -> Vec<&'a LinkTotals> {
        let mut links: Vec<_> = self.results.links().filter(|link| !link.link.border).collect();
        links.sort_by_key(|link| (rank(link.link.from), link.ends));
        links
    }

    pub(super) fn waiver_of(&self, finding: Finding<'_>) -> Option<&'a Waiver> {
        self.policy.waivers.get(finding.key.waiver? as usize)
    }

    /// Expiry goes by the packets' time, so that the same input gives the same report on any day.
    pub(super) fn waivers(&self) -> Vec<WaiverUse<'a>> {
        let end = self.results.totals.span.map(|(_, last)| last);
        let review = |(waiver, index): (&'a Waiver, u32)| {
            let excused = self.statistics.excused.get(&index).copied().unwrap_or(0);
            let concerns = |it: &Finding<'_>| waiver.concerns(it.key.rule, it.key.eid(), it.stats.link);
            let is_expired = end.is_some_and(|end| waiver.is_expired(end));
            let lapsed =
                if is_expired { self.unwaived_findings().filter(concerns).count() as u64 } else { 0 };
            let ended = format!("It ended on {}", or_empty(waiver.until));
            let (status, remark) = match (is_expired, excused, lapsed) {
                (true, _, 0) => (Expired, format!("{ended}. Remove it.")),
                (false, 1.., _) => (Used, format!("It excused {}.", counted(excused, "sighting"))),
                (false, ..) => (Unused, "Nothing here needed it. Remove it if the traffic has ended.".into()),
                _ => (Expired, format!("{ended}, and would have excused {}.", counted(lapsed, "finding"))),
            };
            WaiverUse { waiver, status, excused, lapsed, remark }
        };
        self.policy.waivers.iter().zip(0..).map(review).collect()
    }

    /// EIDs with violations and warnings come first, and each part is sorted by value.
    pub(super) fn inventory(&self) -> Vec<InventoryEntry<'a>> {
        let mut worst = HashMap::<_, Option<Severity>>::default();
        for found in self.unwaived_findings() {
            let known = worst.entry(found.key.eid()).or_default();
            *known = Some(found.stats.severity).max(*known);
        }
        let list = |(eid, stats): (&'a Eid, &'a EndpointStats)| {
            let mut domains = self.policy.domains().iter();
            let domain = domains.find(|domain| domain.eids.as_ref().is_some_and(|own| own.matches(eid)));
            let worst = worst.get(&Some(eid)).copied().flatten();
            InventoryEntry { eid, stats, domain: domain.map(|domain| &*domain.name), worst }
        };
        let mut listed: Vec<_> = self.statistics.endpoints.iter().map(list).collect();
        listed.sort_by_key(|entry| (Reverse(flagged(entry.worst)), entry.eid));
        listed
    }

    /// The rules whose severity the policy changed, which a reader of the verdict must know.
    pub(super) fn changed_severities(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let changed = self.policy.severities.iter();
        changed.map(|(rule, severity)| (rule.name(), severity.map_or("off", Severity::name)))
    }
}
