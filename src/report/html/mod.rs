//! The report as one HTML page, which fetches nothing and runs no script. This gathers what `templates/` shows.

mod chart;
mod map;

use std::io::{self, Write};

use askama::Template;

use super::escape::typeset;
use super::facts::by_rule;
use super::findings::FindingText;
use super::phrases::{date_time, more};
use super::table::{CellKind, Table};
use super::tables::ScopeItem;
use super::{Report, VERSION};
use crate::analysis::Finding;
use crate::base::text::{counted, grouped};
use crate::carrier::Carrier;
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
    /// The numbers under the verdict, each with its label, and its class unless it is zero.
    counters: [(u64, &'a str, &'a str); 6],
    leaks: Table,
    map: Option<map::Map>,
    chart: Option<chart::Chart>,
    domain_traffic: Table,
    groups: Vec<RuleGroup<'a>>,
    scope: Vec<ScopeItem>,
    appendix: Vec<Table>,
}

/// The findings of one rule.
struct RuleGroup<'a> {
    rule: Rule,
    severity: Severity,
    count: u64,
    detailed: Vec<FindingText<'a>>,
    listed: Vec<FindingText<'a>>,
    left_out: usize,
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (results, findings) = (report.results, report.sorted_findings());
    let page = Page {
        report,
        summary: report.summary(&findings),
        leaks: report.leak_table(TABLE_ROWS),
        counters: [
            (report.leaks.len() as u64, "Leaked IDs", "violation"),
            (results.findings.count(Severity::Violation) as u64, "Violations", "violation"),
            (results.findings.count(Severity::Warning) as u64, "Warnings", "warning"),
            (results.unaccepted_blind_spots() as u64, "Blind spots", "blind"),
            (report.waived_findings(), "Waived", ""),
            (results.totals.bundles, "Bundles", ""),
        ],
        map: map::Map::new(report),
        chart: chart::Chart::new(&report.statistics.timeline),
        domain_traffic: report.domain_traffic_table(TABLE_ROWS),
        groups: by_rule(&findings).filter(|it| !it[0].is_waived()).map(|it| group(report, it)).collect(),
        scope: report.scope_items(TABLE_ROWS),
        appendix: report.appendix_tables(&findings, TABLE_ROWS),
    };
    writeln!(out, "{}", page.render().map_err(io::Error::other)?)
}

fn group<'a>(report: &Report<'a>, findings: &[Finding<'_>]) -> RuleGroup<'a> {
    let (rule, severity) = (findings[0].key.rule, findings[0].stats.severity);
    let (detailed, limit) = match severity {
        Severity::Violation => (DETAILED, DETAILED + LISTED),
        Severity::Warning => (0, LISTED),
        Severity::Note => (0, LISTED_NOTES),
    };
    let mut texts = findings.iter().take(limit).map(|found| {
        let mut text = report.describe(*found);
        // A malformed EID may have no text.
        text.eid.take_if(|eid| eid.is_empty());
        if found.stats.carrier != Carrier::FILE {
            text.seen = format!("{} · {} UTC", text.seen, date_time(found.stats.seen.first.time));
        }
        text
    });
    let (count, left_out) = (findings.len() as u64, findings.len().saturating_sub(limit));
    let detailed = texts.by_ref().take(detailed).collect();
    RuleGroup { rule, severity, count, detailed, listed: texts.collect(), left_out }
}

impl CellKind {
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
