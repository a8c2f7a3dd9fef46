//! The report for a spreadsheet: one table, whose first column says what each row is.

use std::io::{self, Write};

use super::audit::Report;
use super::escape;
use super::phrases::blind_spot_detail;
use crate::analysis::{Finding, Occurrences};
use crate::base::text::timestamp;
use crate::bundle::Field;
use crate::carrier::Carrier;
use crate::net::LinkEnds;
use crate::policy::Link;
use crate::rules::{Detail, Severity};

macro_rules! columns {
    ($($name:ident),*) => {
        /// Columns are only ever added, at the end.
        #[derive(Default)]
        struct Row {
            $($name: String,)*
        }

        impl Row {
            const HEADING: &[&str] = &[$(stringify!($name),)*];

            fn write(&self, writer: &mut csv::Writer<&mut dyn Write>) -> io::Result<()> {
                writer.write_record([$(escape::cell(&self.$name).as_bytes(),)*]).map_err(io_error)
            }
        }
    };
}

columns!(
    kind,
    severity,
    rule,
    field,
    eid,
    waived,
    count,
    from,
    to,
    from_domain,
    to_domain,
    border,
    carrier,
    first_seen,
    last_seen,
    packets,
    detail,
    path,
    outcome,
    reason,
    remedy,
    reference,
    sha256
);

/// Keeps the error's kind, by which a closed pipe is known.
pub fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(inner) => io::Error::new(inner.kind(), error),
        _ => error.into(),
    }
}

fn text(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl Row {
    fn new(kind: &str) -> Self {
        Self { kind: kind.into(), ..Self::default() }
    }

    fn with_ends(self, ends: LinkEnds) -> Self {
        Self { from: ends.from.to_string(), to: ends.to.to_string(), ..self }
    }

    fn with_link(self, link: Link, report: &Report<'_>) -> Self {
        let [from_domain, to_domain] =
            [link.from, link.to].map(|domain| text(report.policy.domain_name(domain)));
        Self { from_domain, to_domain, border: link.border.to_string(), ..self }
    }

    fn with_occurrences(self, seen: &Occurrences) -> Self {
        let packets = seen.packets.iter().map(u64::to_string).collect::<Vec<_>>().join(" ");
        let [first_seen, last_seen] = [seen.first, seen.last].map(|packet| timestamp(packet.time));
        Self { count: seen.count.to_string(), first_seen, last_seen, packets, ..self }
    }
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (mut writer, findings) = (csv::Writer::from_writer(out), report.findings.sorted());
    writer.write_record(Row::HEADING).map_err(io_error)?;
    let mut rows = std::iter::once(verdict(report, &findings))
        .chain(findings.iter().map(|found| finding(report, *found)))
        .chain(blind_spots(report))
        .chain(waivers(report))
        .chain(scope(report))
        .chain(links(report))
        .chain(inventory(report));
    rows.try_for_each(|row| row.write(&mut writer))?;
    writer.flush()
}

fn verdict(report: &Report<'_>, findings: &[Finding<'_>]) -> Row {
    let totals = &report.results.totals;
    let headline = format!("{}: {}.", report.title(), report.headline());
    let notes = report.inventory_table(0).notes;
    Row {
        outcome: totals.verdict().name().into(),
        first_seen: text(totals.span.map(|span| timestamp(span.0))),
        last_seen: text(totals.span.map(|span| timestamp(span.1))),
        detail: [vec![headline], report.summary(findings), report.caveats(), notes].concat().join(" "),
        ..Row::new("verdict")
    }
}

fn finding(report: &Report<'_>, found @ Finding { key, stats }: Finding<'_>) -> Row {
    let paths = report.distinct_paths(found);
    let paths = paths.iter().map(|path| {
        let lines = report
            .step_texts(path)
            .into_iter()
            .map(|line| format!("{} {}, {}", line.label, line.text, line.citation));
        lines.chain(path.caveat()).collect::<Vec<_>>().join(" | ")
    });
    let outcomes = report
        .statistics
        .tracer
        .outcomes(found.key)
        .into_iter()
        .flatten()
        .map(|outcome| report.outcome(found, outcome));
    Row {
        severity: stats.severity.name().into(),
        rule: key.rule.name().into(),
        field: text(key.field().map(Field::name)),
        eid: text(key.eid()),
        waived: found.is_waived().to_string(),
        carrier: stats.carrier.name().into(),
        detail: text(stats.detail.as_ref().map(Detail::as_str)),
        path: paths.collect::<Vec<_>>().join(" || "),
        outcome: outcomes.collect::<Vec<_>>().join(" "),
        reason: text(report.waiver_of(found).map(|waiver| &waiver.reason)),
        remedy: key.rule.entry().remedy.into(),
        reference: key.rule.entry().source.into(),
        ..Row::new("finding").with_ends(key.ends).with_link(stats.link, report).with_occurrences(&stats.seen)
    }
}

fn blind_spots(report: &Report<'_>) -> impl Iterator<Item = Row> {
    report.results.blind_spots().into_iter().map(|spot| Row {
        rule: spot.kind.name().into(),
        waived: spot.accepted.to_string(),
        detail: blind_spot_detail(spot),
        path: report.blind_spot_location(spot),
        reason: spot.kind.cause().into(),
        remedy: spot.kind.remedy().into(),
        ..Row::new("blind-spot").with_ends(spot.ends).with_occurrences(&spot.seen)
    })
}

fn waivers(report: &Report<'_>) -> impl Iterator<Item = Row> {
    report.waivers().into_iter().map(|it| Row {
        rule: it.waiver.rule.name().into(),
        eid: text(it.waiver.eids.as_ref()),
        count: it.excused.to_string(),
        detail: it.remark(),
        outcome: it.status.name().into(),
        reason: it.waiver.reason.clone(),
        reference: format!("line {}", it.waiver.line),
        ..Row::new("waiver")
    })
}

fn scope(report: &Report<'_>) -> impl Iterator<Item = Row> {
    report.scope_items(usize::MAX).into_iter().map(|item| Row {
        field: item.label.to_lowercase(),
        detail: item.value,
        sha256: text(item.sha256),
        ..Row::new("scope")
    })
}

fn links(report: &Report<'_>) -> impl Iterator<Item = Row> {
    let domain_traffic = report.domain_traffic().into_iter().map(|it| Row {
        count: it.bundles.to_string(),
        from_domain: text(it.from),
        to_domain: text(it.to),
        border: it.border.to_string(),
        detail: format!("violations: {}, warnings: {}", it.violations, it.warnings),
        ..Row::new("domain-to-domain")
    });
    domain_traffic.chain(report.results.links().map(|it| Row {
        severity: text(it.worst.map(Severity::name)),
        count: it.bundles.to_string(),
        carrier: it.carriers.iter().map(Carrier::name).collect::<Vec<_>>().join(" "),
        ..Row::new("link").with_ends(it.ends).with_link(it.link, report)
    }))
}

fn inventory(report: &Report<'_>) -> impl Iterator<Item = Row> {
    report.inventory().into_iter().map(|it| Row {
        severity: text(it.worst.map(Severity::name)),
        field: it.fields().join(" "),
        eid: it.eid.to_string(),
        count: it.stats.appearances.to_string(),
        from_domain: text(it.domain),
        border: it.stats.on_border.to_string(),
        packets: it.stats.first_packet.to_string(),
        detail: it.eid.class().into(),
        ..Row::new("eid")
    })
}
