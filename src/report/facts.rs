//! What every format shows, worked out once from the results.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Report;
use crate::analysis::statistics::{EndpointStats, TraceLimit};
use crate::analysis::{Finding, LinkTotals};
use crate::base::tables::HashMap;
use crate::base::text::counted;
use crate::eid::Eid;
use crate::policy::{DomainId, Link, Waiver};
use crate::rules::Severity;

/// All that one domain sent to another, or within itself.
#[derive(Default, Serialize)]
pub struct Exchange<'a> {
    pub from: Option<&'a str>,
    pub to: Option<&'a str>,
    pub border: bool,
    pub links: u64,
    pub bundles: u64,
    pub bytes: u64,
    pub violations: u64,
    pub warnings: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Used,
    Unused,
    /// Before the last packet, whatever it excused until then.
    Expired,
}

pub struct WaiverUse<'a> {
    pub waiver: &'a Waiver,
    pub standing: Standing,
    pub excused: u64,
    /// Findings that it would have excused had it not expired.
    pub lapsed: u64,
}

impl WaiverUse<'_> {
    pub fn status(&self) -> &'static str {
        match self.standing {
            Standing::Used => "used",
            Standing::Unused => "unused",
            Standing::Expired => "expired",
        }
    }

    pub fn remark(&self) -> String {
        let until = self.waiver.until.map(|day| day.to_string()).unwrap_or_default();
        match (self.standing, self.lapsed) {
            (Standing::Used, _) => format!("It excused {}.", counted(self.excused, "sighting")),
            (Standing::Unused, _) => "Nothing here needed it. Remove it if the traffic has ended.".into(),
            (Standing::Expired, 0) => format!("It ended on {until}. Remove it."),
            (Standing::Expired, lapsed) => {
                format!("It ended on {until}, and would have excused {}.", counted(lapsed, "finding"))
            }
        }
    }
}

pub struct Listed<'a> {
    pub eid: &'a Eid,
    pub stats: &'a EndpointStats,
    /// The first whose `eids` match.
    pub domain: Option<&'a str>,
    /// Of its findings that are not waived.
    pub worst: Option<Severity>,
}

impl Listed<'_> {
    pub fn fields(&self) -> Vec<&'static str> {
        self.stats.fields().map(crate::bundle::Field::name).collect()
    }
}

/// Sorted findings, by rule, with the waived apart.
pub fn by_rule<'a, 'b>(sorted: &'b [Finding<'a>]) -> impl Iterator<Item = &'b [Finding<'a>]> {
    sorted.chunk_by(|a, b| (a.key.rule, a.is_waived()) == (b.key.rule, b.is_waived()))
}

/// The policy's order, with hosts of no domain last.
fn rank(domain: Option<DomainId>) -> DomainId {
    domain.unwrap_or(DomainId::MAX)
}

impl<'a> Report<'a> {
    /// Those at fault first, and then the borders.
    pub(super) fn exchanges(&self) -> Vec<Exchange<'a>> {
        let key = |link: Link| (!link.border, rank(link.from), rank(link.to));
        let mut all = BTreeMap::new();
        for LinkTotals { link, bundles, bytes, .. } in self.results.links() {
            let exchange = all.entry(key(*link)).or_insert_with(|| Exchange {
                from: self.policy.domain_name(link.from),
                to: self.policy.domain_name(link.to),
                border: link.border,
                ..Exchange::default()
            });
            exchange.links += 1;
            exchange.bundles += bundles;
            exchange.bytes = exchange.bytes.saturating_add(*bytes);
        }
        for Finding { stats, .. } in self.results.findings.iter().filter(|found| !found.is_waived()) {
            if let Some(exchange) = all.get_mut(&key(stats.link)) {
                exchange.violations += u64::from(stats.severity == Severity::Violation);
                exchange.warnings += u64::from(stats.severity == Severity::Warning);
            }
        }
        let mut all: Vec<_> = all.into_values().collect();
        all.sort_by_key(|it| (it.violations == 0, it.violations + it.warnings == 0));
        all
    }

    /// By domain, and then by address.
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
        let judge = |(index, waiver): (usize, &'a Waiver)| {
            let excused = self.statistics.excused_by(index);
            if end.is_some_and(|end| waiver.is_expired(end)) {
                let lapsed = self.results.findings.iter().filter(|found| {
                    !found.is_waived() && waiver.concerns(found.key.rule, found.key.eid(), found.stats.link)
                });
                return WaiverUse {
                    waiver,
                    standing: Standing::Expired,
                    excused,
                    lapsed: lapsed.count() as u64,
                };
            }
            let standing = if excused > 0 { Standing::Used } else { Standing::Unused };
            WaiverUse { waiver, standing, excused, lapsed: 0 }
        };
        self.policy.waivers.iter().enumerate().map(judge).collect()
    }

    /// Those with violations and warnings first, and then by value.
    pub(super) fn inventory(&self) -> Vec<Listed<'a>> {
        let mut worst = HashMap::default();
        for found in self.results.findings.iter().filter(|found| !found.is_waived()) {
            if let Some(eid) = found.key.eid() {
                let known = worst.entry(eid).or_insert(found.stats.severity);
                *known = found.stats.severity.max(*known);
            }
        }
        let list = |(eid, stats): (&'a Eid, &'a EndpointStats)| {
            let mut domains = self.policy.domains().iter();
            let domain = domains.find(|domain| domain.eids.as_ref().is_some_and(|own| own.matches(eid)));
            Listed { worst: worst.get(&eid).copied(), eid, stats, domain: domain.map(|domain| &*domain.name) }
        };
        let mut listed: Vec<_> = self.statistics.endpoints.table.iter().map(list).collect();
        listed.sort_by_key(|entry| {
            (std::cmp::Reverse(entry.worst.filter(|worst| *worst > Severity::Note)), entry.eid)
        });
        listed
    }

    /// The limits that shortened the report without hiding anything from the verdict.
    pub(super) fn shortened_by(&self) -> Vec<&'static str> {
        let limits = [
            (self.statistics.endpoints.unlisted > 0, "inventory"),
            (self.statistics.tracer.is_full, "traces"),
            (self.statistics.tracer.any_cut_by(TraceLimit::Window), TraceLimit::Window.name()),
            (self.statistics.tracer.any_cut_by(TraceLimit::Steps), TraceLimit::Steps.name()),
        ];
        limits.into_iter().filter_map(|(reached, name)| reached.then_some(name)).collect()
    }
}
