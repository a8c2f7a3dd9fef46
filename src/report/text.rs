//! The report for a terminal, or a text file.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::audit::Report;
use super::facts::{WaiverStatus, by_rule};
use super::paths::Path;
use super::phrases::{blind_spot_detail, finding_role, packets};
use super::style::{self, BLIND, BOLD, DIM, GOOD, paragraph};
use super::tables::{self, ColumnKind, Table};
use crate::analysis::{BlindSpot, Finding, Verdict};
use crate::base::text::{clipped, counted};
use crate::rules::Severity;

/// How many lines a heading has under it. Only a full report lists more, and only of violations.
const SHOWN: usize = 20;
const SHOWN_NOTES: usize = 3;
const TABLE_ROWS: usize = 50;
/// A wider cell does not widen its column, but shifts the rest of its own row.
const MAX_COLUMN_WIDTH: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Length {
    Brief,
    Full,
}

impl Report<'_> {
    /// The text report's first line, with its colour codes.
    pub fn verdict_line(&self) -> String {
        let colour = match self.results.totals.verdict() {
            Verdict::Clean => GOOD,
            Verdict::NoTraffic => BOLD,
            Verdict::Violations => style::of(Severity::Violation),
            Verdict::Incomplete => BLIND,
        };
        format!("{colour}{}{colour:#}: {}", self.title().to_uppercase(), self.headline())
    }
}

pub fn write(report: &Report<'_>, length: Length, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n", report.verdict_line())?;
    let findings = report.findings.sorted();
    for text in report.summary(&findings).iter().chain(&report.caveats()) {
        paragraph(out, "", text)?;
    }
    if length == Length::Full {
        scope(report, out)?;
        table(&report.domain_traffic_table(TABLE_ROWS), out)?;
    }
    by_rule(&findings).try_for_each(|group| rule(report, group, length, out))?;
    waivers(report, out)?;
    for group in report.results.blind_spots().chunk_by(|a, b| a.kind == b.kind) {
        blind_spots(report, group, out)?;
    }
    internal_links(report, if length == Length::Full { TABLE_ROWS } else { SHOWN }, out)?;
    match length {
        Length::Full => table(&report.inventory_table(TABLE_ROWS), out),
        Length::Brief => footer(report, out),
    }
}

fn rule(report: &Report<'_>, group: &[Finding<'_>], length: Length, out: &mut dyn Write) -> io::Result<()> {
    let (entry, severity, waived) =
        (group[0].key.rule.entry(), group[0].stats.severity, group[0].is_waived());
    let (colour, word) = if waived { (DIM, "waived") } else { (style::of(severity), severity.name()) };
    writeln!(out, "\n{colour}{word}{colour:#} {BOLD}{}{BOLD:#}: {}", entry.name, entry.title)?;
    let limit = match severity {
        Severity::Violation if !waived && length == Length::Full => usize::MAX,
        Severity::Note => SHOWN_NOTES,
        _ => SHOWN,
    };
    let mut above = Vec::new();
    for found @ Finding { key, stats } in group.iter().copied().take(limit) {
        match key.eid() {
            Some(eid) => writeln!(out, "  {BOLD}{}{BOLD:#} {}", clipped(eid), finding_role(found))?,
            None => writeln!(out, "  {}", finding_role(found))?,
        }
        let link = report.link(key.ends, stats.link);
        writeln!(out, "    {link}, {}, {}", stats.carrier.name(), packets(&stats.seen))?;
        if let Some(waiver) = report.waiver_of(found) {
            let until = waiver.until.map(|day| format!(" (until {day})")).unwrap_or_default();
            paragraph(out, "    Reason: ", &format!("{}{until}", waiver.reason))?;
            continue;
        }
        let shown = report.distinct_paths(found);
        paths(report, &shown, &above, out)?;
        report.further_outcomes(found, &shown).iter().try_for_each(|text| paragraph(out, "    ", text))?;
        above = shown;
    }
    more(group.len().saturating_sub(limit), out)?;
    if severity > Severity::Note && !waived {
        paragraph(out, "  Why: ", &format!("{} ({})", entry.why, entry.source))?;
        paragraph(out, "  Fix: ", entry.remedy)?;
    }
    Ok(())
}

fn paths(report: &Report<'_>, shown: &[Path<'_>], above: &[Path<'_>], out: &mut dyn Write) -> io::Result<()> {
    for path in shown {
        write!(out, "    {DIM}Path of {}:{DIM:#}", path.bundle())?;
        if path.steps.len() == 1 {
            writeln!(out, " seen on this link only")?;
        } else if above.iter().any(|earlier| std::ptr::eq(earlier.trace, path.trace)) {
            writeln!(out, " as above")?;
            continue;
        } else {
            writeln!(out)?;
            let lines = report.step_texts(path);
            let width = lines.iter().map(|line| line.label.len()).max().unwrap_or_default();
            for line in lines {
                let colour = if line.crosses { BOLD } else { DIM };
                writeln!(
                    out,
                    "      {colour}{:width$}{colour:#}  {}, {}",
                    line.label, line.text, line.citation
                )?;
            }
        }
        path.caveat().iter().try_for_each(|caveat| paragraph(out, "      ", caveat))?;
    }
    Ok(())
}

fn more(count: usize, out: &mut dyn Write) -> io::Result<()> {
    if count > 0 {
        writeln!(out, "  {DIM}{}{DIM:#}", tables::more(count))?;
    }
    Ok(())
}

fn waivers(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let all = report.waivers();
    for (status, colour) in
        [(WaiverStatus::Expired, style::of(Severity::Warning)), (WaiverStatus::Unused, DIM)]
    {
        let group: Vec<_> = all.iter().filter(|it| it.status == status).collect();
        for it in group.iter().take(SHOWN) {
            let (rule, line) = (it.waiver.rule.name(), it.waiver.line);
            let heading = format!("{colour}{} waiver{colour:#} {BOLD}{rule}{BOLD:#}", it.status.name());
            writeln!(out, "\n{heading}, line {line}: {}", it.waiver.reason)?;
            paragraph(out, "  ", &it.remark())?;
        }
        more(group.len().saturating_sub(SHOWN), out)?;
    }
    Ok(())
}

fn blind_spots(report: &Report<'_>, group: &[&BlindSpot], out: &mut dyn Write) -> io::Result<()> {
    let (kind, accepted) = (group[0].kind, group[0].accepted);
    let (colour, word) = if accepted { (DIM, "accepted blind spot") } else { (BLIND, "blind spot") };
    writeln!(out, "\n{colour}{word}{colour:#} {BOLD}{}{BOLD:#}", kind.name())?;
    paragraph(out, "  ", kind.cause())?;
    for spot in group.iter().take(SHOWN) {
        writeln!(out, "  {}, {}", report.blind_spot_location(spot), packets(&spot.seen))?;
        match blind_spot_detail(spot).as_str() {
            "" => {}
            detail => writeln!(out, "    {detail}")?,
        }
    }
    more(group.len().saturating_sub(SHOWN), out)?;
    if accepted { Ok(()) } else { paragraph(out, "  Fix: ", kind.remedy()) }
}

fn internal_links(report: &Report<'_>, limit: usize, out: &mut dyn Write) -> io::Result<()> {
    let internal = report.internal_links();
    if !internal.is_empty() {
        writeln!(out, "\n{BOLD}Internal links{BOLD:#}, where private-use IDs are allowed")?;
    }
    for link in internal.iter().take(limit) {
        writeln!(out, "  {}, {}", report.link(link.ends, link.link), counted(link.bundles, "bundle"))?;
    }
    more(internal.len().saturating_sub(limit), out)
}

fn scope(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n{BOLD}Scope{BOLD:#}")?;
    for item in report.scope_items(TABLE_ROWS) {
        paragraph(out, &format!("  {:9} ", format!("{}:", item.label)), &item.value)?;
        item.sha256.iter().try_for_each(|hash| paragraph(out, "    SHA-256 ", hash))?;
    }
    Ok(())
}

fn footer(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out)?;
    report.unsearched(SHOWN).iter().try_for_each(|types| paragraph(out, "Not searched: ", types))?;
    let names: Vec<_> = report.scope.taps.iter().map(|tap| tap.name.as_str()).collect();
    let names = if names.len() > SHOWN { counted(names.len() as u64, "input") } else { names.join(", ") };
    paragraph(out, "Read: ", &names)?;
    report.span().iter().try_for_each(|span| paragraph(out, "Time: ", span))?;
    paragraph(out, "More: ", "-o report.html adds hashes, a map, a timeline and every ID seen")
}

fn table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    if table.rows.is_empty() {
        return Ok(());
    }
    writeln!(out, "\n{BOLD}{}{BOLD:#}", table.title)?;
    let heading: Vec<String> = table.columns.iter().map(|column| column.0.into()).collect();
    let lines = || std::iter::once(&heading).chain(table.rows.iter().map(|row| &row.cells));
    let width =
        |column: usize| lines().map(|cells| cells[column].width()).filter(|n| *n <= MAX_COLUMN_WIDTH).max();
    let widths: Vec<_> = (0..heading.len()).map(|column| width(column).unwrap_or_default()).collect();
    for cells in lines() {
        let padded = cells.iter().zip(&widths).zip(table.columns).map(|((cell, width), (_, kind))| {
            let padding = " ".repeat(width.saturating_sub(cell.width()));
            if *kind == ColumnKind::Number { padding + cell } else { format!("{cell}{padding}") }
        });
        writeln!(out, "  {}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    more(table.more, out)?;
    table.notes.iter().try_for_each(|note| paragraph(out, "  ", note))
}
