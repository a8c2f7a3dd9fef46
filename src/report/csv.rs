//! The report for a spreadsheet: one table, whose first column says what each row is.

use std::io::{self, Write};

use super::baseline::{Change, Gone};
use super::coverage::{encrypted_links, remedy, treatment};
use super::flows::FlowText;
use super::phrases::{blind_spot_detail, joined, or_empty};
use super::tables::NOT_DECODED;
use super::{Report, escape};
use crate::analysis::{Class, Finding, Occurrences};
use crate::base::text::timestamp;
use crate::bundle::Field;
use crate::carrier::Carrier;
use crate::net::LinkEnds;
use crate::policy::Link;
use crate::rules::{Detail, Severity};

/// Declares the heading and the row together, so that they cannot differ.
macro_rules! columns {
    ($($name:ident),*) => {
        const HEADING: &[&str] = &[$(stringify!($name),)*];

        #[derive(Default)]
        struct Row {
            $($name: String,)*
        }

        fn write_row(writer: &mut csv::Writer<&mut dyn Write>, row: &Row, width: usize) -> io::Result<()> {
            writer.write_record(&[$(escape::cell(&row.$name).as_bytes(),)*][..width]).map_err(io_error)
        }
    };
}

// Columns are only ever added, at the end.
columns! {
    kind, severity, rule, field, eid, waived, count, from, to, from_domain, to_domain, border, carrier, first_seen,
    last_seen, packets, detail, path, outcome, reason, remedy, reference, sha256, new, escalated
}

/// How many of the last columns are there only with a baseline.
const BASELINE_COLUMNS: usize = 2;

/// Keeps the error's kind, by which a closed pipe is known.
pub fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(inner) => io::Error::new(inner.kind(), error),
        _ => error.into(),
    }
}

impl Row {
    fn new(kind: &str) -> Self {
        Self { kind: kind.into(), ..Self::default() }
    }

    fn with_ends(self, ends: LinkEnds) -> Self {
        Self { from: ends.from.to_string(), to: ends.to.to_string(), ..self }
    }

    fn with_link(self, link: Link, report: &Report<'_>) -> Self {
        let name = |domain| or_empty(report.policy.domain_name(domain));
        Self {
            from_domain: name(link.from),
            to_domain: name(link.to),
            border: link.border.to_string(),
            ..self
        }
    }

    fn with_occurrences(self, seen: &Occurrences) -> Self {
        let packets = joined(&seen.packets, " ");
        let [first_seen, last_seen] = [seen.first, seen.last].map(|packet| timestamp(packet.time));
        Self { count: seen.count.to_string(), first_seen, last_seen, packets, ..self }
    }
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (mut writer, findings) = (csv::Writer::from_writer(out), report.sorted_findings());
    let width = HEADING.len() - if report.comparison.is_some() { 0 } else { BASELINE_COLUMNS };
    writer.write_record(&HEADING[..width]).map_err(io_error)?;
    std::iter::once(verdict(report, &findings))
        .chain(findings.iter().map(|found| finding(report, *found)))
        .chain(report.comparison.iter().flat_map(|comparison| &comparison.gone).map(resolved))
        .chain(other_rows(report))
        .chain(coverage_rows(report))
        .chain(failed_flows(report))
        .chain(leaks(report))
        .try_for_each(|row| write_row(&mut writer, &row, width))?;
    writer.flush()
}

fn verdict(report: &Report<'_>, findings: &[Finding<'_>]) -> Row {
    let totals = &report.results.totals;
    let sentences = [
        report.verdict_and_summary(findings),
        report.caveats(),
        report.inventory_table(0).notes,
        Vec::from_iter(report.forgotten_flows()),
    ];
    Row {
        outcome: totals.verdict().name().into(),
        first_seen: or_empty(totals.span.map(|span| timestamp(span.0))),
        last_seen: or_empty(totals.span.map(|span| timestamp(span.1))),
        detail: sentences.concat().join(" "),
        ..Row::new("verdict")
    }
}

fn finding(report: &Report<'_>, found @ Finding { key, stats }: Finding<'_>) -> Row {
    let change = report.change(found);
    let paths = report.paths(found).into_iter().map(|path| {
        let steps = path.steps.iter().map(|it| format!("{} {}, {}", it.label, it.text, it.citation));
        joined(steps.chain(path.caveat), " | ")
    });
    Row {
        severity: stats.severity.name().into(),
        rule: key.rule.name().into(),
        field: or_empty(key.field().map(Field::name)),
        eid: or_empty(key.eid()),
        waived: found.is_waived().to_string(),
        carrier: stats.carrier.name().into(),
        detail: or_empty(stats.detail.as_ref().map(Detail::as_str)),
        path: joined(paths, " || "),
        outcome: report.outcomes(found, &[]).join(" "),
        reason: or_empty(report.waiver_of(found).map(|waiver| &waiver.reason)),
        remedy: key.rule.entry().remedy.into(),
        reference: key.rule.entry().source.into(),
        new: or_empty(change.map(|change| change == Change::New)),
        escalated: or_empty(change.map(|change| change == Change::Escalated)),
        ..Row::new("finding").with_ends(key.ends).with_link(stats.link, report).with_occurrences(&stats.seen)
    }
}

fn resolved(Gone { identity, stored, doubt }: &Gone<'_>) -> Row {
    let [from, to] = identity.ends.clone();
    Row {
        severity: stored.severity.name().into(),
        rule: identity.rule.clone(),
        field: identity.field.clone(),
        eid: identity.eid.clone(),
        waived: stored.waived.to_string(),
        count: or_empty(stored.count),
        from,
        to,
        outcome: if doubt.is_some() { "unconfirmed" } else { "confirmed" }.into(),
        reason: or_empty(*doubt),
        ..Row::new("resolved")
    }
}

/// One row for each leaked ID and each domain that it reached.
fn leaks(report: &Report<'_>) -> impl Iterator<Item = Row> {
    report.leaks.iter().filter(|leak| report.is_shown(leak)).flat_map(move |leak| {
        let senders = report.senders(leak);
        leak.reach().into_iter().map(move |((arrival, domain), hosts)| Row {
            eid: leak.eid.to_string(),
            from: joined(&senders.origins, " "),
            to: joined(hosts, " "),
            to_domain: or_empty(report.policy.domain_name(domain)),
            detail: leak.kind.name().into(),
            path: joined(senders.gateways.keys(), " "),
            outcome: arrival.name().into(),
            ..Row::new("leak")
        })
    })
}

fn failed_flows(report: &Report<'_>) -> impl Iterator<Item = Row> {
    report.statistics.flows.failed().into_iter().map(|stats| Row {
        carrier: or_empty(stats.carrier().map(Carrier::name)),
        first_seen: or_empty(stats.span.map(|span| timestamp(span.0))),
        last_seen: or_empty(stats.span.map(|span| timestamp(span.1))),
        packets: stats.flow.id.to_string(),
        detail: FlowText(stats).diagnosis().join(" "),
        path: FlowText(stats).title(),
        outcome: or_empty(FlowText(stats).ending()),
        reason: stats.session.reasons().join(", "),
        ..Row::new("failed-flow").with_ends(stats.flow.ends).with_link(stats.flow.link, report)
    })
}

fn coverage_rows(report: &Report<'_>) -> impl Iterator<Item = Row> {
    let coverage = &report.results.totals.coverage;
    let row = |kind, field: &str, count: u64, detail: &str| Row {
        field: field.into(),
        count: count.to_string(),
        detail: detail.into(),
        ..Row::new(kind)
    };
    let classes =
        Class::ALL.iter().map(move |&it| row("coverage", it.name(), coverage.packets(it), treatment(it).1));
    let filtered = (coverage.filtered > 0)
        .then(|| row("filtered", "", coverage.filtered, "Left out by the capture filter"));
    let links = encrypted_links(report.results, usize::MAX).into_iter().map(move |it| {
        let row = row(
            "encrypted-link",
            it.encryption.name(),
            it.volume.packets,
            &format!("bytes: {}", it.volume.bytes),
        );
        row.with_ends(it.ends).with_link(it.link, report)
    });
    classes.chain(filtered).chain(links)
}

fn other_rows(report: &Report<'_>) -> impl Iterator<Item = Row> {
    let blind_spots = report.results.blind_spots().into_iter().map(|spot| Row {
        rule: spot.kind.name().into(),
        waived: spot.accepted.to_string(),
        detail: blind_spot_detail(&spot),
        path: report.blind_spot_location(&spot),
        reason: spot.cause().into(),
        remedy: remedy(std::slice::from_ref(&spot)).into(),
        ..Row::new("blind-spot").with_ends(spot.ends).with_occurrences(&spot.seen)
    });
    let waivers = report.waivers().into_iter().map(|it| Row {
        rule: it.waiver.rule.name().into(),
        eid: or_empty(it.waiver.eids.as_ref()),
        count: it.excused.to_string(),
        detail: it.remark,
        outcome: it.status.name().into(),
        reason: it.waiver.reason.clone(),
        reference: format!("line {}", it.waiver.line),
        ..Row::new("waiver")
    });
    let scope = report.scope_items(usize::MAX).into_iter().map(|item| Row {
        // Readers of the CSV know this line by the name that it was released under.
        field: if item.label == NOT_DECODED { "not searched".into() } else { item.label.to_lowercase() },
        detail: item.value,
        sha256: or_empty(item.sha256),
        ..Row::new("scope")
    });
    let domain_traffic = report.domain_traffic().into_iter().map(|it| Row {
        count: it.bundles.to_string(),
        from_domain: or_empty(it.from),
        to_domain: or_empty(it.to),
        border: it.border.to_string(),
        detail: format!("violations: {}, warnings: {}", it.violations, it.warnings),
        ..Row::new("domain-to-domain")
    });
    let links = report.results.links().map(|it| Row {
        severity: or_empty(it.worst.map(Severity::name)),
        count: it.bundles.to_string(),
        carrier: joined(it.carriers.iter().map(Carrier::name), " "),
        ..Row::new("link").with_ends(it.ends).with_link(it.link, report)
    });
    let inventory = report.inventory().into_iter().map(|it| Row {
        severity: or_empty(it.worst.map(Severity::name)),
        field: joined(it.stats.fields().map(Field::name), " "),
        eid: it.eid.to_string(),
        count: it.stats.appearances.to_string(),
        from_domain: or_empty(it.domain),
        border: it.stats.on_border.to_string(),
        packets: it.stats.first_packet.to_string(),
        detail: it.eid.class().into(),
        ..Row::new("eid")
    });
    blind_spots.chain(waivers).chain(scope).chain(domain_traffic).chain(links).chain(inventory)
}
