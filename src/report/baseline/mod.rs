//! Compares an audit with a stored report: which findings are new, and which are gone.
//!
//! `file.rs` reads the [`Baseline`], this makes the [`Comparison`], and `wording.rs` tells it. A finding that is gone is
//! called resolved only if this audit would have seen it.

mod file;
mod wording;

use std::collections::{BTreeMap, BTreeSet};

pub use file::Baseline;
use file::{Identity, Stored};

use super::Scope;
use super::phrases::or_empty;
use crate::analysis::{Class, Finding, Results};
use crate::base::tables::HashMap;
use crate::bundle::Field;
use crate::net::LinkEnds;
use crate::policy::{Policy, Severity, Target};
use crate::rules::Rule;

/// How a finding compares with the baseline.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    New,
    /// The baseline has it, but as waived or with a lower severity.
    Escalated,
    Known,
}

impl Change {
    pub fn label(self) -> Option<&'static str> {
        match self {
            Self::New => Some("new"),
            Self::Escalated => Some("escalated"),
            Self::Known => None,
        }
    }
}

/// A finding of the baseline that this audit does not have.
pub struct Gone<'a> {
    pub identity: &'a Identity,
    pub stored: &'a Stored,
    /// Why it may not be resolved.
    pub doubt: Option<&'static str>,
}

/// It is of all the findings, whatever the display filter hides.
pub struct Comparison<'a> {
    pub baseline: &'a Baseline,
    /// The count of findings, by their change and, unless they are waived, their severity.
    changed: BTreeMap<(Change, Option<Severity>), u64>,
    pub gone: Vec<Gone<'a>>,
}

fn addresses(ends: LinkEnds) -> [String; 2] {
    [ends.from, ends.to].map(|end| end.to_string())
}

fn identity(Finding { key, .. }: Finding<'_>) -> Identity {
    let [from, to] = addresses(key.ends);
    Identity::new(key.rule.name(), key.field().map_or("", Field::name), &or_empty(key.eid()), [&from, &to])
}

fn change(found: Finding<'_>, stored: Option<&[Stored]>) -> Change {
    let is_as_grave = |it: &Stored| !it.waived && it.severity >= found.stats.severity;
    match stored {
        None => Change::New,
        Some(_) if found.is_waived() || found.stats.severity == Severity::Note => Change::Known,
        Some(stored) if stored.iter().any(is_as_grave) => Change::Known,
        Some(_) => Change::Escalated,
    }
}

/// Whether it takes an entry of the policy for the rule to fire at all.
fn depends_on_policy(rule: Rule) -> bool {
    matches!(
        rule,
        Rule::DeniedEid
            | Rule::AnycastNextHop
            | Rule::SourceSpoofing
            | Rule::PrivateUseBoundOutside
            | Rule::LegacyEncoding
            | Rule::NodeCollision
    )
}

/// Why this audit may have missed any finding at all.
fn general_doubt(baseline: &Baseline, results: &Results, scope: &Scope) -> Option<&'static str> {
    let totals = &results.totals;
    let is_filtered = totals.coverage.filtered > 0 || (scope.is_live && scope.capture_filter.is_some());
    let is_excluding = totals.coverage.packets(Class::Excluded) > 0;
    let doubts = [
        (results.findings.table().unlisted > 0, "this audit reached the limit findings"),
        (totals.unaccepted_losses > 0, "this audit could not read all the traffic"),
        (totals.flows == 0, "this audit saw no DTN traffic"),
        (scope.reached_limit(totals).is_some(), "this audit stopped at its packet count"),
        (is_filtered, "this audit's capture filter left packets out"),
        (
            is_excluding && baseline.limitations.coverage.packets.excluded < 1.0,
            "this audit excluded some flows",
        ),
        (baseline.had_other_option("--bpsec-keys", &scope.options), "only the baseline had BPSec keys"),
        (baseline.had_other_option("--scheme", &scope.options), "the baseline had other scheme codes"),
    ];
    doubts.into_iter().find_map(|(applies, doubt)| applies.then_some(doubt))
}

impl<'a> Comparison<'a> {
    pub(super) fn new(baseline: &'a Baseline, results: &Results, policy: &Policy, scope: &Scope) -> Self {
        let (mut changed, mut is_found) = (BTreeMap::new(), vec![false; baseline.findings.len()]);
        for found in results.findings.iter() {
            let entry = baseline.findings.get_full(&identity(found));
            entry.inspect(|(index, ..)| is_found[*index] = true);
            let severity = (!found.is_waived()).then_some(found.stats.severity);
            *changed.entry((change(found, entry.map(|it| &it.2[..])), severity)).or_default() += 1;
        }
        let ends = results.links().map(|it| (addresses(it.ends), (it.ends, it.link)));
        let (links, general): (HashMap<_, _>, _) = (ends.collect(), general_doubt(baseline, results, scope));
        let has_other_policy = baseline.had_other_policy(policy);
        let blind: BTreeSet<_> = results.blind_spots().iter().map(|spot| spot.ends).collect();
        // A blind spot with no ends, such as dropped packets, may be on any link.
        let is_blind = |link| blind.contains(&link) || blind.contains(&LinkEnds::UNKNOWN);
        let doubt = |identity: &Identity, stored: &Stored| {
            let Some(&rule) = Rule::ALL.iter().find(|rule| rule.name() == identity.rule) else {
                return Some("this version has no such rule");
            };
            let needs_border = stored.border && rule.entry().target == Target::EidOnBorder;
            match links.get(&identity.ends) {
                _ if policy.severity(rule).is_none() => Some("the policy now turns its rule off"),
                None => Some("its link carried no bundle or node ID this time"),
                Some((_, link)) if needs_border && !link.border => {
                    Some("its link no longer counts as a border")
                }
                Some(_) if has_other_policy && depends_on_policy(rule) => {
                    Some("its rule depends on the policy, and that has changed")
                }
                Some((ends, _)) if is_blind(*ends) => {
                    Some("a blind spot that the policy accepts may hide it")
                }
                Some(_) if stored.is_in_payload && results.totals.unopened_payloads > 0 => {
                    Some("it was in a payload, and the BPSec keys did not open them all")
                }
                Some(_) => None,
            }
        };
        let mut gone = Vec::new();
        for ((identity, stored), _) in
            baseline.findings.iter().zip(is_found).filter(|(_, is_found)| !is_found)
        {
            let doubt = |stored| general.or_else(|| doubt(identity, stored));
            gone.extend(stored.iter().map(|stored| Gone { identity, stored, doubt: doubt(stored) }));
        }
        Self { baseline, changed, gone }
    }

    pub fn change(&self, found: Finding<'_>) -> Change {
        change(found, self.baseline.findings.get(&identity(found)).map(Vec::as_slice))
    }

    /// `None` counts the waived.
    pub fn count(&self, change: Change, severity: Option<Severity>) -> u64 {
        self.changed.get(&(change, severity)).copied().unwrap_or(0)
    }

    /// How many findings of a severity, apart from the waived, are new or escalated.
    pub fn regressions(&self, severity: Severity) -> u64 {
        self.count(Change::New, Some(severity)) + self.count(Change::Escalated, Some(severity))
    }
}
