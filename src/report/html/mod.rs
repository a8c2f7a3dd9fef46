//! The report for people elsewhere: one page that fetches nothing and runs nothing.

mod chart;
mod map;

use std::io::{self, Write};

use askama::Template;

use super::escape::{clipped, typeset};
use super::facts::by_rule;
use super::path::Line;
use super::summary::{moment, packets, role};
use super::tables::{Align, Fact, Table, more};
use super::{Report, VERSION};
use crate::analysis::Finding;
use crate::base::text::{counted, grouped};
use crate::rules::{Rule, Severity};

/// Findings of one rule that are shown with their paths, and those listed after them in a line each.
const DETAILED: usize = 12;
const LISTED: usize = 100;
const LISTED_NOTES: usize = 20;
const TABLE_ROWS: usize = 100;

#[derive(Template)]
#[template(path = "page.html", config = "src/report/html/askama.toml")]
struct Page<'a> {
    report: &'a Report<'a>,
    opening: Vec<String>,
    figures: Vec<Figure>,
    map: Option<map::Map>,
    chart: Option<chart::Chart>,
    exchanges: Table,
    groups: Vec<Group>,
    scope: Vec<Fact>,
    closing: Vec<Table>,
}

/// One number in the row under the verdict.
struct Figure {
    count: String,
    label: &'static str,
    tone: &'static str,
}

/// The findings of one rule.
struct Group {
    rule: Rule,
    severity: Severity,
    count: usize,
    detailed: Vec<Card>,
    listed: Vec<Card>,
}

struct Card {
    eid: String,
    role: String,
    link: String,
    seen: String,
    routes: Vec<Route>,
    outcomes: Vec<String>,
}

struct Route {
    bundle: String,
    lines: Vec<Line>,
    caveat: Option<String>,
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let findings = report.findings.sorted();
    let unwaived = by_rule(&findings).filter(|found| !found[0].is_waived());
    let page = Page {
        report,
        opening: report.opening(&findings),
        figures: figures(report),
        map: map::Map::new(report),
        chart: chart::Chart::new(&report.statistics.timeline),
        exchanges: report.exchange_table(TABLE_ROWS),
        groups: unwaived.map(|found| group(report, found)).collect(),
        scope: report.scope_facts(TABLE_ROWS),
        closing: report.closing_tables(&findings, TABLE_ROWS),
    };
    writeln!(out, "{}", page.render().map_err(io::Error::other)?)
}

fn figures(report: &Report<'_>) -> Vec<Figure> {
    let (results, findings) = (report.results, &report.results.findings);
    let blind = results.unaccepted_blind_spots();
    let figures = [
        (findings.count(Severity::Violation) as u64, "Violations", "violation"),
        (findings.count(Severity::Warning) as u64, "Warnings", "warning"),
        (blind as u64, "Blind spots", "blind"),
        (findings.iter().filter(Finding::is_waived).count() as u64, "Waived", ""),
        (results.totals.bundles, "Bundles", ""),
        (results.totals.packets, "Packets", ""),
    ];
    let figure = |(count, label, tone)| Figure {
        count: grouped(count),
        label,
        tone: if count > 0 { tone } else { "" },
    };
    figures.map(figure).into()
}

fn group(report: &Report<'_>, findings: &[Finding<'_>]) -> Group {
    let (rule, severity) = (findings[0].key.rule, findings[0].stats.severity);
    let (detailed, most) = match severity {
        Severity::Violation => (DETAILED, DETAILED + LISTED),
        Severity::Warning => (0, LISTED),
        Severity::Note => (0, LISTED_NOTES),
    };
    let mut cards = findings.iter().take(most).map(|found| card(report, *found));
    let detailed = cards.by_ref().take(detailed).collect();
    Group { rule, severity, count: findings.len(), detailed, listed: cards.collect() }
}

fn card(report: &Report<'_>, found @ Finding { key, stats }: Finding<'_>) -> Card {
    let paths = report.distinct_paths(found);
    let since =
        key.ends.known().map(|_| format!(" · {} UTC", moment(stats.seen.first.time))).unwrap_or_default();
    let route = |path: &super::path::Path<'_>| Route {
        bundle: path.bundle(),
        lines: report.lines(path),
        caveat: path.caveat(),
    };
    Card {
        eid: key.eid().map(clipped).unwrap_or_default(),
        role: role(found),
        link: report.link(key.ends, stats.link),
        seen: format!("{}, {}{since}", stats.carrier.name(), packets(&stats.seen)),
        routes: paths.iter().map(route).collect(),
        outcomes: report.further_outcomes(found, &paths),
    }
}

impl Group {
    fn size(&self) -> String {
        counted(self.count as u64, "finding")
    }

    fn left_out(&self) -> usize {
        self.count - self.detailed.len() - self.listed.len()
    }
}

impl Align {
    fn class(self) -> &'static str {
        match self {
            Self::Words => "words",
            Self::Code => "code",
            Self::Number => "number",
        }
    }
}

fn tone(severity: Option<Severity>) -> &'static str {
    severity.map_or("plain", Severity::name)
}
