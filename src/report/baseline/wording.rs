//! The comparison with a baseline in sentences, and as tables.

use std::collections::BTreeSet;

use super::{Change, Comparison, Gone};
use crate::analysis::Finding;
use crate::base::tables::IndexMap;
use crate::base::text::{clipped, counted, grouped};
use crate::report::Report;
use crate::report::phrases::{capitalised, listed, some_of};
use crate::report::table::{Table, code, words};
use crate::rules::Severity;

/// How many IDs with a new violation the summary names.
const NAMED: usize = 3;

fn is_or_are(count: u64) -> &'static str {
    if count == 1 { "is" } else { "are" }
}

impl Comparison<'_> {
    fn describe_new(&self) -> String {
        let new = |severity| self.count(Change::New, severity);
        let counts = [
            (new(Some(Severity::Violation)), "new violation"),
            (new(Some(Severity::Warning)), "new warning"),
            (new(Some(Severity::Note)), "new note"),
            (new(None), "new waived finding"),
        ];
        let counts = counts.into_iter().filter(|it| it.0 > 0).map(|(count, noun)| counted(count, noun));
        Some(listed(counts, "and")).filter(|text| !text.is_empty()).unwrap_or("no new finding".into())
    }

    /// How many of the findings that are gone are resolved beyond doubt.
    pub fn resolved(&self) -> u64 {
        self.gone.iter().filter(|it| it.doubt.is_none()).count() as u64
    }
}

impl Report<'_> {
    /// One paragraph, if there is a baseline.
    pub(in crate::report) fn describe_changes(&self, sorted: &[Finding<'_>]) -> Option<String> {
        let comparison = self.comparison.as_ref()?;
        let resolved = match comparison.resolved() {
            0 => "none resolved".into(),
            count => format!("{} resolved", counted(count, "finding")),
        };
        let (name, new) = (&comparison.baseline.name, comparison.describe_new());
        let mut sentences = vec![format!("Since the baseline {name}: {new}; {resolved}.")];
        for severity in [Severity::Violation, Severity::Warning] {
            if let count @ 1.. = comparison.count(Change::Escalated, Some(severity)) {
                let (findings, are) = (counted(count, severity.name()), is_or_are(count));
                sentences.push(format!("{findings} {are} escalated: waived or less severe in the baseline."));
            }
        }
        if let count @ 1.. = comparison.count(Change::Known, Some(Severity::Violation)) {
            sentences.push(format!(
                "{} {} in the baseline too.",
                counted(count, "violation"),
                is_or_are(count)
            ));
        }
        let doubts: BTreeSet<_> = comparison.gone.iter().filter_map(|it| it.doubt).collect();
        if let count @ 1.. = comparison.gone.len() as u64 - comparison.resolved() {
            let why = if doubts.len() == 1 { format!(": {}", listed(doubts, "")) } else { String::new() };
            let findings = counted(count, "finding");
            sentences
                .push(format!("{findings} of the baseline did not recur, but may not be resolved{why}."));
        }
        let is_regression = |it: &&Finding<'_>| it.is_violation() && comparison.change(**it) != Change::Known;
        let eids = sorted.iter().filter(is_regression).filter_map(|it| Some((it.key.eid()?, ())));
        let eids: IndexMap<_, _> = eids.collect();
        if !eids.is_empty() {
            sentences
                .push(format!("Look first at {}.", some_of(eids.keys().map(clipped), NAMED, "other ID")));
        }
        Some(sentences.join(" "))
    }

    /// Why a finding may be called new although it is not, or the other way round.
    pub(in crate::report) fn baseline_caveats(&self) -> Vec<String> {
        let Some(comparison) = &self.comparison else { return Vec::new() };
        let old = &comparison.baseline.limitations;
        let hidden = format!("its display filter hid {}", counted(old.hidden_findings as u64, "finding"));
        let gaps = [
            (old.hidden_findings > 0.0, hidden.as_str()),
            (old.scope.capture_filter.is_some(), "it had a capture filter"),
            (
                old.scope.packet_limit.is_some_and(|it| it <= old.totals.packets),
                "it stopped at its packet count",
            ),
            (old.totals.unlisted_sightings > 0.0, "it reached the limit findings"),
            (old.blind_spots.iter().any(|spot| !spot.accepted), "it had blind spots"),
        ];
        let gaps = listed(gaps.into_iter().filter_map(|(applies, gap)| applies.then_some(gap)), "and");
        let mut caveats = Vec::new();
        if !gaps.is_empty() {
            caveats.push(format!(
                "The baseline is not complete: {gaps}. A finding that is called new may be older."
            ));
        }
        if comparison.baseline.had_other_policy(self.policy) {
            caveats.push(
                "The baseline had another policy or other domains, which may account for a change.".into(),
            );
        }
        if let count @ 1.. = self.results.unlisted_hits(Severity::Violation) {
            caveats.push(format!(
                "Violating sightings that could not be compared with the baseline: {}.",
                grouped(count)
            ));
        }
        caveats
    }

    /// The findings that are resolved, and those that may not be. A table with no rows is left out.
    pub(in crate::report) fn resolved_tables(&self, limit: usize) -> Vec<Table> {
        let Some(comparison) = &self.comparison else { return Vec::new() };
        let (resolved, doubtful): (Vec<_>, Vec<_>) =
            comparison.gone.iter().partition(|it| it.doubt.is_none());
        let tables = [
            (Table::new("resolved", "Resolved", "These findings of the baseline did not recur."), resolved),
            (
                Table::new(
                    "unconfirmed",
                    "Perhaps resolved",
                    "These findings of the baseline did not recur, but this audit could have missed them.",
                ),
                doubtful,
            ),
        ];
        let fill = |(mut table, gone): (Table, Vec<&Gone<'_>>)| {
            for Gone { identity, stored, doubt } in table.first(limit, &gone) {
                let [from, to] = &identity.ends;
                let mut cells = vec![
                    words("Was", if stored.waived { "waived" } else { stored.severity.name() }),
                    words("Rule", clipped(&identity.rule)),
                    code("EID", Some(&identity.eid)),
                    words("Field", clipped(&identity.field)),
                    code("From", Some(from)),
                    code("To", Some(to)),
                ];
                cells.extend(doubt.map(|doubt| words("Doubt", capitalised(doubt))));
                table.rows.push((None, cells));
            }
            table
        };
        tables.into_iter().filter(|(_, gone)| !gone.is_empty()).map(fill).collect()
    }
}
