//! The report for a terminal, or a text file.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::Report;
use super::coverage::{TO_EXCLUDE, decode_entries, remedy};
use super::facts::{WaiverStatus, by_rule};
use super::findings::FindingText;
use super::flows::FlowText;
use super::path::{Path, StepText};
use super::phrases::{self, blind_spot_detail, carrier_phrase, joined, or_empty, packets, prefixed};
use super::style::{self, BLIND, BOLD, DIM, GOOD, paragraph};
use super::table::{CellKind, Table};
use super::tables::NOT_DECODED;
use crate::analysis::{BlindSpot, Finding, Verdict};
use crate::base::text::counted;
use crate::rules::Severity;

/// How many lines a heading has under it. Only a full report lists more, and only of violations.
const SHOWN: usize = 20;
const SHOWN_NOTES: usize = 3;
const SHOWN_ENCRYPTED: usize = 5;
const TABLE_ROWS: usize = 50;
/// A wider cell does not widen its column, but shifts the rest of its own row.
const MAX_COLUMN_WIDTH: usize = 40;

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

    /// A brief report is short enough to take in on a terminal.
    pub fn write_text(&self, is_brief: bool, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}\n", self.verdict_line())?;
        let findings = self.sorted_findings();
        let opening = [self.summary(&findings), self.caveats()].concat();
        opening.iter().try_for_each(|text| paragraph(out, "", text))?;
        if !is_brief {
            table(&self.leak_table(TABLE_ROWS), out)?;
            scope(self, out)?;
            table(&self.coverage_table(), out)?;
            table(&self.domain_traffic_table(TABLE_ROWS), out)?;
        }
        by_rule(&findings).try_for_each(|group| rule(self, group, is_brief, out))?;
        self.resolved_tables(if is_brief { SHOWN } else { TABLE_ROWS })
            .iter()
            .try_for_each(|it| table(it, out))?;
        waivers(self, out)?;
        for group in self.results.blind_spots().chunk_by(BlindSpot::is_like) {
            blind_spots(self, group, out)?;
        }
        failed_flows(self, if is_brief { SHOWN } else { TABLE_ROWS }, out)?;
        table(&self.encrypted_table(if is_brief { SHOWN_ENCRYPTED } else { TABLE_ROWS }), out)?;
        internal_links(self, if is_brief { SHOWN } else { TABLE_ROWS }, out)?;
        if is_brief { footer(self, out) } else { table(&self.inventory_table(TABLE_ROWS), out) }
    }
}

fn rule(report: &Report<'_>, group: &[Finding<'_>], is_brief: bool, out: &mut dyn Write) -> io::Result<()> {
    let (entry, severity) = (group[0].key.rule.entry(), group[0].stats.severity);
    let waived = group[0].is_waived();
    let (colour, word) = if waived { (DIM, "waived") } else { (style::of(severity), severity.name()) };
    writeln!(out, "\n{colour}{word}{colour:#} {BOLD}{}{BOLD:#}: {}", entry.name, entry.title)?;
    let limit = match severity {
        Severity::Violation if !waived && !is_brief => usize::MAX,
        Severity::Note => SHOWN_NOTES,
        _ => SHOWN,
    };
    let mut above = Vec::new();
    for found in group.iter().take(limit) {
        let FindingText { change, eid, role, link, seen, paths, outcomes } = report.describe(*found);
        let change = or_empty(change.map(|label| format!("{colour}[{label}]{colour:#} ")));
        match eid {
            Some(eid) => writeln!(out, "  {change}{BOLD}{eid}{BOLD:#} {role}")?,
            None => paragraph(out, "  ", &(change + &role))?,
        }
        writeln!(out, "    {link}, {seen}")?;
        if let Some(waiver) = report.waiver_of(*found) {
            let until = or_empty(waiver.until.map(|day| format!(" (until {day})")));
            paragraph(out, "    Reason: ", &format!("{}{until}", waiver.reason))?;
        } else {
            paths.iter().try_for_each(|it| path(it, &above, out))?;
            outcomes.iter().try_for_each(|text| paragraph(out, "    ", text))?;
            above = paths;
        }
    }
    more(group.len().saturating_sub(limit), out)?;
    if severity > Severity::Note && !waived {
        paragraph(out, "  Why: ", &format!("{} ({})", entry.why, entry.source))?;
        paragraph(out, "  Fix: ", entry.remedy)?;
    }
    Ok(())
}

fn path(path: &Path<'_>, above: &[Path<'_>], out: &mut dyn Write) -> io::Result<()> {
    write!(out, "    {DIM}Path of {}:{DIM:#}", path.bundle)?;
    if path.steps.len() == 1 {
        writeln!(out, " seen on this link only")?;
    } else if above.iter().any(|earlier| std::ptr::eq(earlier.trace, path.trace)) {
        return writeln!(out, " as above");
    } else {
        writeln!(out)?;
        let width = path.steps.iter().map(|step| step.label.len()).max().unwrap_or_default();
        for StepText { label, text, citation, crosses, .. } in &path.steps {
            let colour = if *crosses { BOLD } else { DIM };
            writeln!(out, "      {colour}{label:width$}{colour:#}  {text}, {citation}")?;
        }
    }
    path.caveat.iter().try_for_each(|caveat| paragraph(out, "      ", caveat))
}

fn more(count: usize, out: &mut dyn Write) -> io::Result<()> {
    if count == 0 { Ok(()) } else { writeln!(out, "  {DIM}{}{DIM:#}", phrases::more(count)) }
}

fn waivers(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (all, warning) = (report.waivers(), style::of(Severity::Warning));
    for (status, colour) in [(WaiverStatus::Expired, warning), (WaiverStatus::Unused, DIM)] {
        let group: Vec<_> = all.iter().filter(|it| it.status == status).collect();
        for it in group.iter().take(SHOWN) {
            let (rule, line) = (it.waiver.rule.name(), it.waiver.line);
            let heading = format!("{colour}{} waiver{colour:#} {BOLD}{rule}{BOLD:#}", it.status.name());
            writeln!(out, "\n{heading}, line {line}: {}", it.waiver.reason)?;
            paragraph(out, "  ", &it.remark)?;
        }
        more(group.len().saturating_sub(SHOWN), out)?;
    }
    Ok(())
}

fn blind_spots(report: &Report<'_>, group: &[BlindSpot], out: &mut dyn Write) -> io::Result<()> {
    let (kind, accepted) = (group[0].kind, group[0].accepted);
    let (colour, word) = if accepted { (DIM, "accepted blind spot") } else { (BLIND, "blind spot") };
    writeln!(out, "\n{colour}{word}{colour:#} {BOLD}{}{BOLD:#}", kind.name())?;
    paragraph(out, "  ", group[0].cause())?;
    for spot in group.iter().take(SHOWN) {
        writeln!(out, "  {}, {}", report.blind_spot_location(spot), packets(&spot.seen))?;
        match blind_spot_detail(spot).as_str() {
            "" => {}
            detail => writeln!(out, "    {detail}")?,
        }
    }
    more(group.len().saturating_sub(SHOWN), out)?;
    if !accepted {
        paragraph(out, "  Fix: ", remedy(group))?;
    }
    if let Some(entries) = decode_entries(group) {
        paragraph(out, "       ", TO_EXCLUDE)?;
        entries.lines().try_for_each(|line| writeln!(out, "{}", format!("         {line}").trim_end()))?;
    }
    Ok(())
}

fn failed_flows(report: &Report<'_>, limit: usize, out: &mut dyn Write) -> io::Result<()> {
    let failed = report.statistics.flows.failed();
    if !failed.is_empty() {
        writeln!(out, "\n{BOLD}Flows that failed{BOLD:#}, which do not change the verdict")?;
    }
    for stats in failed.iter().take(limit) {
        let carrier = prefixed(", ", stats.carrier().map(carrier_phrase));
        writeln!(out, "  {}{carrier}, flow {}", FlowText(stats).title(), stats.flow.id)?;
        paragraph(out, "    ", &FlowText(stats).diagnosis().join(" "))?;
    }
    more(failed.len().saturating_sub(limit), out)?;
    report.forgotten_flows().iter().try_for_each(|note| paragraph(out, "  ", note))
}

fn internal_links(report: &Report<'_>, limit: usize, out: &mut dyn Write) -> io::Result<()> {
    let internal = report.internal_links();
    if !internal.is_empty() {
        writeln!(out, "\n{BOLD}Internal links{BOLD:#}, where private-use IDs are allowed")?;
    }
    for link in internal.iter().take(limit) {
        writeln!(out, "  {}, {}", report.link(link.ends, link.link, None), counted(link.bundles, "bundle"))?;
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
    let decodes = &report.policy.decodes;
    decodes.iter().take(SHOWN).try_for_each(|decode| paragraph(out, "Decode: ", &decode.to_string()))?;
    more(decodes.len().saturating_sub(SHOWN), out)?;
    report.unknown_types(SHOWN).iter().try_for_each(|it| paragraph(out, &format!("{NOT_DECODED}: "), it))?;
    let names: Vec<_> = report.scope.taps.iter().map(|tap| tap.name.as_str()).collect();
    let names = if names.len() > SHOWN { counted(names.len() as u64, "input") } else { names.join(", ") };
    paragraph(out, "Read: ", &names)?;
    report.span().iter().try_for_each(|span| paragraph(out, "Time: ", span))?;
    paragraph(out, "More: ", "-o report.html adds hashes, a map, a timeline and every ID seen")
}

fn table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let Some((_, first)) = table.rows.first() else { return Ok(()) };
    writeln!(out, "\n{BOLD}{}{BOLD:#}", table.title)?;
    let mut lines: Vec<Vec<_>> = vec![first.iter().map(|cell| cell.heading).collect()];
    lines.extend(table.rows.iter().map(|(_, cells)| cells.iter().map(|cell| &*cell.text).collect()));
    let width = |column: usize| {
        lines.iter().map(|line| line[column].width()).filter(|width| *width <= MAX_COLUMN_WIDTH).max()
    };
    let widths: Vec<_> = (0..first.len()).map(|column| width(column).unwrap_or_default()).collect();
    for line in &lines {
        let padded = line.iter().zip(&widths).zip(first).map(|((text, width), column)| {
            let padding = " ".repeat(width.saturating_sub(text.width()));
            if column.kind == CellKind::Number { padding + text } else { format!("{text}{padding}") }
        });
        writeln!(out, "  {}", joined(padded, "  ").trim_end())?;
    }
    more(table.more, out)?;
    table.notes.iter().try_for_each(|note| paragraph(out, "  ", note))
}
