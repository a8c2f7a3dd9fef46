//! The report for a ticket, in GitHub's Markdown.

use std::io::{self, Write};

use super::audit::Report;
use super::escape::{markdown, markdown_code, typeset};
use super::facts::by_rule;
use super::phrases::{finding_role, packets};
use super::tables::{ColumnKind, Table, more};
use crate::analysis::Finding;
use crate::base::text::clipped;
use crate::rules::Severity;

/// Issue trackers limit a ticket's length, so each rule shows this many findings.
const SHOWN: usize = 25;
const SHOWN_NOTES: usize = 5;
const TABLE_ROWS: usize = 50;

fn escaped(text: &str) -> String {
    markdown(&typeset(text))
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let findings = report.findings.sorted();
    writeln!(out, "# DTN endpoint ID audit: {}\n", report.title().to_lowercase())?;
    writeln!(out, "**{}:** {}.", report.title(), report.headline())?;
    report.summary(&findings).iter().try_for_each(|text| writeln!(out, "\n{}", escaped(text)))?;
    report.caveats().iter().try_for_each(|text| writeln!(out, "\n> {}", escaped(text)))?;
    writeln!(out, "\n## Scope\n")?;
    for item in report.scope_items(TABLE_ROWS) {
        let hash = item.sha256.map(|hash| format!(", SHA-256 `{hash}`")).unwrap_or_default();
        writeln!(out, "- **{}:** {}{hash}", item.label, escaped(&item.value))?;
    }
    table(&report.domain_traffic_table(TABLE_ROWS), out)?;
    writeln!(out, "\n## Findings")?;
    if findings.iter().all(Finding::is_waived) {
        writeln!(out, "\nNone.")?;
    }
    by_rule(&findings)
        .filter(|group| !group[0].is_waived())
        .try_for_each(|group| rule(report, group, out))?;
    report.appendix_tables(&findings, TABLE_ROWS).iter().try_for_each(|appendix| table(appendix, out))
}

fn rule(report: &Report<'_>, group: &[Finding<'_>], out: &mut dyn Write) -> io::Result<()> {
    let (entry, severity) = (group[0].key.rule.entry(), group[0].stats.severity);
    writeln!(out, "\n### {} ({}: `{}`)\n", entry.title, severity.name(), entry.name)?;
    writeln!(
        out,
        "{} ({})\n\n**Remedy:** {}\n",
        escaped(entry.why),
        escaped(entry.source),
        escaped(entry.remedy)
    )?;
    let limit = if severity == Severity::Note { SHOWN_NOTES } else { SHOWN };
    for found @ Finding { key, stats } in group.iter().copied().take(limit) {
        let eid = key.eid().map(|eid| markdown_code(&clipped(eid)) + " ").unwrap_or_default();
        let link = escaped(&report.link(key.ends, stats.link));
        writeln!(
            out,
            "- Seen: {eid}{}; {link}, {}, {}",
            escaped(&finding_role(found)),
            stats.carrier.name(),
            packets(&stats.seen)
        )?;
        let paths = report.distinct_paths(found);
        for path in &paths {
            let caveat = path.caveat().map(|caveat| format!(" {caveat}")).unwrap_or_default();
            writeln!(out, "  - Path of {}.{caveat}", escaped(&path.bundle()))?;
            for (number, line) in (1..).zip(report.step_texts(path)) {
                writeln!(
                    out,
                    "    {number}. **{}** {}, {}",
                    line.label,
                    escaped(&line.text),
                    escaped(&line.citation)
                )?;
            }
        }
        for outcome in report.further_outcomes(found, &paths) {
            writeln!(out, "  - Outcome: {}", escaped(&outcome))?;
        }
    }
    if group.len() > limit {
        writeln!(out, "- {}", more(group.len() - limit))?;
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
            .map(|column| if column.1 == ColumnKind::Number { "--:" } else { "---" }.into())
            .collect(),
    )?;
    for row in &table.rows {
        let cells = row.cells.iter().zip(table.columns);
        line(
            cells
                .map(
                    |(cell, column)| {
                        if column.1 == ColumnKind::Code { markdown_code(cell) } else { escaped(cell) }
                    },
                )
                .collect(),
        )?;
    }
    if table.more > 0 {
        writeln!(out, "\n… {}.", more(table.more))?;
    }
    table.notes.iter().try_for_each(|note| writeln!(out, "\n{}", escaped(note)))
}
