//! The report for a ticket, in GitHub's Markdown.

use std::io::{self, Write};

use super::Report;
use super::escape::{clipped, markdown, markdown_code, typeset};
use super::facts::by_rule;
use super::summary::{packets, role};
use super::tables::{Align, Table, more};
use crate::analysis::Finding;
use crate::rules::Severity;

/// Trackers cap a ticket's length.
const SHOWN: usize = 25;
const SHOWN_NOTES: usize = 5;
const TABLE_ROWS: usize = 50;

fn words(text: &str) -> String {
    markdown(&typeset(text))
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let findings = report.findings.sorted();
    writeln!(out, "# DTN endpoint ID audit: {}\n", report.title().to_lowercase())?;
    writeln!(out, "**{}:** {}.", report.title(), report.headline())?;
    report.opening(&findings).iter().try_for_each(|text| writeln!(out, "\n{}", words(text)))?;
    report.caveats().iter().try_for_each(|text| writeln!(out, "\n> {}", words(text)))?;
    writeln!(out, "\n## Scope\n")?;
    for fact in report.scope_facts(TABLE_ROWS) {
        let hash = fact.sha256.map(|hash| format!(", SHA-256 `{hash}`")).unwrap_or_default();
        writeln!(out, "- **{}:** {}{hash}", fact.label, words(&fact.value))?;
    }
    table(&report.exchange_table(TABLE_ROWS), out)?;
    writeln!(out, "\n## Findings")?;
    if findings.iter().all(Finding::is_waived) {
        writeln!(out, "\nNone.")?;
    }
    by_rule(&findings)
        .filter(|group| !group[0].is_waived())
        .try_for_each(|group| rule(report, group, out))?;
    report.closing_tables(&findings, TABLE_ROWS).iter().try_for_each(|closing| table(closing, out))
}

fn rule(report: &Report<'_>, group: &[Finding<'_>], out: &mut dyn Write) -> io::Result<()> {
    let (entry, severity) = (group[0].key.rule.entry(), group[0].stats.severity);
    writeln!(out, "\n### {} ({}: `{}`)\n", entry.title, severity.name(), entry.name)?;
    writeln!(out, "{} ({})\n\n**Remedy:** {}\n", words(entry.why), words(entry.source), words(entry.remedy))?;
    let most = if severity == Severity::Note { SHOWN_NOTES } else { SHOWN };
    for found @ Finding { key, stats } in group.iter().copied().take(most) {
        let eid = key.eid().map(|eid| markdown_code(&clipped(eid)) + " ").unwrap_or_default();
        let link = words(&report.link(key.ends, stats.link));
        writeln!(
            out,
            "- Seen: {eid}{}; {link}, {}, {}",
            words(&role(found)),
            stats.carrier.name(),
            packets(&stats.seen)
        )?;
        let paths = report.distinct_paths(found);
        for path in &paths {
            let caveat = path.caveat().map(|caveat| format!(" {caveat}")).unwrap_or_default();
            writeln!(out, "  - Path of {}.{caveat}", words(&path.bundle()))?;
            for (number, line) in (1..).zip(report.lines(path)) {
                writeln!(
                    out,
                    "    {number}. **{}** {}, {}",
                    line.label,
                    words(&line.text),
                    words(&line.proof)
                )?;
            }
        }
        for outcome in report.further_outcomes(found, &paths) {
            writeln!(out, "  - Outcome: {}", words(&outcome))?;
        }
    }
    if group.len() > most {
        writeln!(out, "- {}", more(group.len() - most))?;
    }
    Ok(())
}

fn table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n## {}\n", table.title)?;
    if table.rows.is_empty() {
        return writeln!(out, "None.");
    }
    writeln!(out, "{}\n", table.about)?;
    let mut line = |cells: Vec<String>| writeln!(out, "| {} |", cells.join(" | "));
    line(table.columns.iter().map(|column| column.0.into()).collect())?;
    line(
        table
            .columns
            .iter()
            .map(|column| if column.1 == Align::Number { "--:" } else { "---" }.into())
            .collect(),
    )?;
    for row in &table.rows {
        let cells = row.cells.iter().zip(table.columns);
        line(
            cells
                .map(|(cell, column)| if column.1 == Align::Code { markdown_code(cell) } else { words(cell) })
                .collect(),
        )?;
    }
    if table.more > 0 {
        writeln!(out, "\n… {}.", more(table.more))?;
    }
    table.notes.iter().try_for_each(|note| writeln!(out, "\n{}", words(note)))
}
