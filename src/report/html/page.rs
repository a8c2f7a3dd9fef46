//! Gathers what `templates/page.html` and the templates that it includes show.

use std::io::{self, Write};

use askama::Template;

use super::{chart, map};
use crate::analysis::Finding;
use crate::base::text::{clipped, counted, grouped};
use crate::report::audit::{Report, VERSION};
use crate::report::escape::typeset;
use crate::report::facts::by_rule;
use crate::report::paths::{Path, StepText};
use crate::report::phrases::{date_time, finding_role, packets};
use crate::report::tables::{ColumnKind, ScopeItem, Table, more};
use crate::rules::{Rule, Severity};

/// How many findings of one rule are shown with their paths, and how many more in a line each.
const DETAILED: usize = 12;
const LISTED: usize = 100;
const LISTED_NOTES: usize = 20;
const TABLE_ROWS: usize = 100;

#[derive(Template)]
#[template(path = "page.html", whitespace = "minimize")]
struct Page<'a> {
    report: &'a Report<'a>,
    summary: Vec<String>,
    counters: Vec<Counter>,
    map: Option<map::Map>,
    chart: Option<chart::Chart>,
    domain_traffic: Table,
    groups: Vec<RuleGroup>,
    scope: Vec<ScopeItem>,
    appendix: Vec<Table>,
}

/// One number in the row under the verdict.
struct Counter {
    count: String,
    label: &'static str,
    class: &'static str,
}

/// The findings of one rule.
struct RuleGroup {
    rule: Rule,
    severity: Severity,
    count: usize,
    detailed: Vec<FindingText>,
    listed: Vec<FindingText>,
}

/// One finding in words.
struct FindingText {
    eid: String,
    role: String,
    link: String,
    seen: String,
    routes: Vec<PathText>,
    outcomes: Vec<String>,
}

/// One path in words.
struct PathText {
    bundle: String,
    lines: Vec<StepText>,
    caveat: Option<String>,
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let findings = report.findings.sorted();
    let unwaived = by_rule(&findings).filter(|found| !found[0].is_waived());
    let page = Page {
        report,
        summary: report.summary(&findings),
        counters: counters(report),
        map: map::Map::new(report),
        chart: chart::Chart::new(&report.statistics.timeline),
        domain_traffic: report.domain_traffic_table(TABLE_ROWS),
        groups: unwaived.map(|found| group(report, found)).collect(),
        scope: report.scope_items(TABLE_ROWS),
        appendix: report.appendix_tables(&findings, TABLE_ROWS),
    };
    writeln!(out, "{}", page.render().map_err(io::Error::other)?)
}

fn counters(report: &Report<'_>) -> Vec<Counter> {
    let (results, findings) = (report.results, &report.results.findings);
    let blind = results.unaccepted_blind_spots();
    let counters = [
        (findings.count(Severity::Violation) as u64, "Violations", "violation"),
        (findings.count(Severity::Warning) as u64, "Warnings", "warning"),
        (blind as u64, "Blind spots", "blind"),
        (report.waived_findings(), "Waived", ""),
        (results.totals.bundles, "Bundles", ""),
        (results.totals.packets, "Packets", ""),
    ];
    let counter = |(count, label, class)| Counter {
        count: grouped(count),
        label,
        class: if count > 0 { class } else { "" },
    };
    counters.map(counter).into()
}

fn group(report: &Report<'_>, findings: &[Finding<'_>]) -> RuleGroup {
    let (rule, severity) = (findings[0].key.rule, findings[0].stats.severity);
    let (detailed, limit) = match severity {
        Severity::Violation => (DETAILED, DETAILED + LISTED),
        Severity::Warning => (0, LISTED),
        Severity::Note => (0, LISTED_NOTES),
    };
    let mut cards = findings.iter().take(limit).map(|found| card(report, *found));
    let detailed = cards.by_ref().take(detailed).collect();
    RuleGroup { rule, severity, count: findings.len(), detailed, listed: cards.collect() }
}

fn card(report: &Report<'_>, found @ Finding { key, stats }: Finding<'_>) -> FindingText {
    let paths = report.distinct_paths(found);
    let since =
        key.ends.known().map(|_| format!(" · {} UTC", date_time(stats.seen.first.time))).unwrap_or_default();
    let route = |path: &Path<'_>| PathText {
        bundle: path.bundle(),
        lines: report.step_texts(path),
        caveat: path.caveat(),
    };
    FindingText {
        eid: key.eid().map(clipped).unwrap_or_default(),
        role: finding_role(found),
        link: report.link(key.ends, stats.link),
        seen: format!("{}, {}{since}", stats.carrier.name(), packets(&stats.seen)),
        routes: paths.iter().map(route).collect(),
        outcomes: report.further_outcomes(found, &paths),
    }
}

impl RuleGroup {
    fn size(&self) -> String {
        counted(self.count as u64, "finding")
    }

    fn left_out(&self) -> usize {
        self.count - self.detailed.len() - self.listed.len()
    }
}

impl ColumnKind {
    fn class(self) -> &'static str {
        match self {
            Self::Words => "words",
            Self::Code => "code",
            Self::Number => "number",
        }
    }
}

fn severity_class(severity: Option<Severity>) -> &'static str {
    severity.map_or("plain", Severity::name)
}
