//! The report for a terminal.

use std::io::{self, Write};

use super::Report;
use super::style::{self, BLIND, BOLD, DIM, GOOD, paragraph};
use super::summary::packets;
use crate::analysis::{BlindSpot, Finding, Verdict};
use crate::blind::BlindKind;
use crate::rules::Severity;
use crate::text::{counted, grouped, timestamp};

/// Lines under one heading, unless they are violations. The other formats list everything.
const SHOWN: usize = 20;
const SHOWN_NOTES: usize = 3;

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (colour, word) = match report.results.totals.verdict() {
        Verdict::Clean => (GOOD, "CLEAN"),
        Verdict::NoTraffic => (BOLD, "NO TRAFFIC"),
        Verdict::Violations => (style::of(Severity::Violation), "VIOLATIONS"),
        Verdict::Incomplete => (BLIND, "INCOMPLETE"),
    };
    writeln!(out, "{colour}{word}{colour:#}: {}", report.headline())?;
    report.caveats().iter().try_for_each(|caveat| paragraph(out, "", caveat))?;
    let findings = report.findings.sorted();
    for group in findings.chunk_by(|a, b| (a.key.rule, a.is_waived()) == (b.key.rule, b.is_waived())) {
        rule(report, group, out)?;
    }
    for group in report.results.blind_spots().chunk_by(|a, b| a.kind == b.kind) {
        blind_spots(report, group, out)?;
    }
    scope(report, out)
}

fn rule(report: &Report<'_>, group: &[Finding<'_>], out: &mut dyn Write) -> io::Result<()> {
    let (entry, severity, waived) =
        (group[0].key.rule.entry(), group[0].tally.severity, group[0].is_waived());
    let (colour, word) = if waived { (DIM, "waived") } else { (style::of(severity), severity.name()) };
    writeln!(out, "\n{colour}{word}{colour:#} {BOLD}{}{BOLD:#}: {}", entry.name, entry.title)?;
    let most = match severity {
        Severity::Violation if !waived => usize::MAX,
        Severity::Note => SHOWN_NOTES,
        _ => SHOWN,
    };
    for Finding { key, tally } in group.iter().take(most) {
        let times = if tally.seen.count > 1 {
            format!(", {} times", grouped(tally.seen.count))
        } else {
            String::new()
        };
        match (&key.subject, &tally.detail) {
            (Some((field, eid)), None) => {
                writeln!(out, "  {BOLD}{eid}{BOLD:#} as {}{times}", field.phrase())?
            }
            (Some((field, eid)), Some(detail)) => {
                writeln!(out, "  {BOLD}{eid}{BOLD:#} as {}{times}: {detail}", field.phrase())?
            }
            (None, Some(detail)) => writeln!(out, "  {}: {detail}", counted(tally.seen.count, "bundle"))?,
            (None, None) => writeln!(out, "  {}", counted(tally.seen.count, "bundle"))?,
        }
        writeln!(
            out,
            "    {}, {}, {}",
            report.link(key.hosts, tally.link),
            tally.carrier.name(),
            packets(&tally.seen)
        )?;
        if let Some(waiver) = key.waiver.and_then(|index| report.policy.waivers.get(index as usize)) {
            paragraph(out, "    Reason: ", &waiver.reason)?;
        }
    }
    more(group.len().saturating_sub(most), out)?;
    if severity > Severity::Note && !waived {
        paragraph(out, "  Why: ", &format!("{} ({})", entry.why, entry.source))?;
        paragraph(out, "  Fix: ", entry.remedy)?;
    }
    Ok(())
}

fn more(count: usize, out: &mut dyn Write) -> io::Result<()> {
    if count > 0 {
        writeln!(out, "  {DIM}and {} more, which --format json lists{DIM:#}", grouped(count as u64))?;
    }
    Ok(())
}

fn blind_spots(report: &Report<'_>, group: &[&BlindSpot], out: &mut dyn Write) -> io::Result<()> {
    let (kind, accepted) = (group[0].kind, group[0].accepted);
    let (colour, word) = if accepted { (DIM, "accepted blind spot") } else { (BLIND, "blind spot") };
    writeln!(out, "\n{colour}{word}{colour:#} {BOLD}{}{BOLD:#}", kind.name())?;
    paragraph(out, "  ", kind.cause())?;
    for spot in group.iter().take(SHOWN) {
        writeln!(out, "  {}, {}", report.whereabouts(spot), packets(&spot.seen))?;
        match kind {
            BlindKind::Dropped if spot.detail.is_empty() => {
                writeln!(out, "    {} lost", counted(spot.seen.count, "packet"))?
            }
            _ if spot.detail.is_empty() => {}
            _ => writeln!(out, "    {}", spot.detail)?,
        }
    }
    more(group.len().saturating_sub(SHOWN), out)?;
    if accepted { Ok(()) } else { paragraph(out, "  Fix: ", kind.remedy()) }
}

fn scope(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let results = report.results;
    let internal: Vec<_> = results.links().filter(|link| !link.link.border).collect();
    if !internal.is_empty() {
        writeln!(out, "\n{BOLD}Internal links{BOLD:#}, where private-use IDs are allowed")?;
    }
    for link in internal.iter().take(SHOWN) {
        writeln!(out, "  {}, {}", report.link(link.hosts, link.link), counted(link.bundles, "bundle"))?;
    }
    more(internal.len().saturating_sub(SHOWN), out)?;
    writeln!(out)?;
    let unknown = results.unknown_types.iter().map(|(kind, count)| {
        let noun = format!("BPv{} {}", kind.version, if kind.is_record { "record" } else { "block" });
        format!(
            "{} of {}",
            counted(*count, &noun),
            kind.code.map_or("other types".into(), |code| format!("type {code}"))
        )
    });
    if !results.unknown_types.is_empty() {
        paragraph(out, "Not searched: ", &unknown.take(SHOWN).collect::<Vec<_>>().join(", "))?;
    }
    let names: Vec<_> = report.scope.taps.iter().map(|tap| tap.name.as_str()).collect();
    paragraph(out, "Read: ", &names.join(", "))?;
    match results.totals.span {
        Some((first, last)) => {
            paragraph(out, "Time: ", &format!("{} to {}", timestamp(first), timestamp(last)))
        }
        None => Ok(()),
    }
}
