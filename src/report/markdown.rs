//! The report for a ticket, in GitHub's Markdown.

use std::io::{self, Write};

use super::Report;
use super::escape::{markdown, markdown_code, typeset};
use super::facts::by_rule;
use super::findings::FindingText;
use super::path::StepText;
use super::phrases::{capitalised, joined, more, or_empty, prefixed};
use super::table::{Cell, CellKind, Table};
use crate::analysis::Finding;
use crate::rules::Severity;

/// Issue trackers limit a ticket's length, so each rule shows this many findings.
const SHOWN: usize = 25;
const SHOWN_NOTES: usize = 5;
const TABLE_ROWS: usize = 50;

fn escaped(text: &str) -> String {
    markdown(&typeset(text))
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let findings = report.sorted_findings();
    writeln!(out, "# DTN endpoint ID audit: {}\n", report.title().to_lowercase())?;
    writeln!(out, "**{}:** {}.", report.title(), report.headline())?;
    report.summary(&findings).iter().try_for_each(|text| writeln!(out, "\n{}", escaped(text)))?;
    report.caveats().iter().try_for_each(|text| writeln!(out, "\n> {}", escaped(text)))?;
    Some(report.leak_table(TABLE_ROWS))
        .filter(|it| !it.rows.is_empty())
        .map_or(Ok(()), |it| table(&it, out))?;
    writeln!(out, "\n## Scope\n")?;
    for item in report.scope_items(TABLE_ROWS) {
        let hash = or_empty(item.sha256.map(|hash| format!(", SHA-256 `{hash}`")));
        writeln!(out, "- **{}:** {}{hash}", item.label, escaped(&item.value))?;
    }
    table(&report.domain_traffic_table(TABLE_ROWS), out)?;
    writeln!(out, "\n## Findings")?;
    if findings.iter().all(Finding::is_waived) {
        writeln!(out, "\nNone.")?;
    }
    by_rule(&findings).filter(|it| !it[0].is_waived()).try_for_each(|group| rule(report, group, out))?;
    report.appendix_tables(&findings, TABLE_ROWS).iter().try_for_each(|appendix| table(appendix, out))
}

fn rule(report: &Report<'_>, group: &[Finding<'_>], out: &mut dyn Write) -> io::Result<()> {
    let (entry, severity) = (group[0].key.rule.entry(), group[0].stats.severity);
    writeln!(out, "\n### {} ({}: `{}`)\n", entry.title, severity.name(), entry.name)?;
    writeln!(out, "{} ({})\n", escaped(entry.why), escaped(entry.source))?;
    writeln!(out, "**Remedy:** {}\n", escaped(entry.remedy))?;
    let limit = if severity == Severity::Note { SHOWN_NOTES } else { SHOWN };
    for found in group.iter().take(limit) {
        let FindingText { change, eid, role, link, seen, paths, outcomes } = report.describe(*found);
        let eid = or_empty(eid.map(|eid| markdown_code(&eid) + " "));
        let lead = change.map_or("Seen:".into(), |label| format!("**{}:**", capitalised(label)));
        writeln!(out, "- {lead} {eid}{}; {}, {seen}", escaped(&role), escaped(&link))?;
        for path in paths {
            writeln!(out, "  - Path of {}.{}", escaped(&path.bundle), prefixed(" ", path.caveat))?;
            for (number, StepText { label, text, citation, .. }) in (1..).zip(path.steps) {
                writeln!(out, "    {number}. **{label}** {}, {}", escaped(&text), escaped(&citation))?;
            }
        }
        outcomes.iter().try_for_each(|outcome| writeln!(out, "  - Outcome: {}", escaped(outcome)))?;
    }
    if group.len() > limit {
        writeln!(out, "- {}", more(group.len() - limit))?;
    }
    Ok(())
}

fn table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n## {}\n", table.title)?;
    let Some((_, first)) = table.rows.first() else { return writeln!(out, "None.") };
    writeln!(out, "{}\n", table.about)?;
    let mut line = |cells: &[Cell], text: fn(&Cell) -> String| {
        writeln!(out, "| {} |", joined(cells.iter().map(text), " | "))
    };
    line(first, |cell| cell.heading.into())?;
    line(first, |cell| if cell.kind == CellKind::Number { "--:" } else { "---" }.into())?;
    let text =
        |it: &Cell| if it.kind == CellKind::Code { markdown_code(&it.text) } else { escaped(&it.text) };
    table.rows.iter().try_for_each(|(_, cells)| line(cells, text))?;
    if table.more > 0 {
        writeln!(out, "\n… {}.", more(table.more))?;
    }
    table.notes.iter().try_for_each(|note| writeln!(out, "\n{}", escaped(note)))?;
    table.toml.iter().try_for_each(|toml| writeln!(out, "\n```toml\n{toml}\n```"))
}
