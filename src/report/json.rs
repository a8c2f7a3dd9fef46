//! The report for programs, which `docs/report.schema.json` describes. Fields are only ever added.

#![expect(non_camel_case_types, reason = "`object!` names the type of each field after it")]

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::audit::{Report, VERSION};
use super::facts::{InventoryEntry, WaiverUse};
use super::paths::{Path, PathStep};
use crate::analysis::statistics::{Event, Outcome};
use crate::analysis::{BlindSpot, Finding, LinkTotals};
use crate::base::text::{SECOND, timestamp};
use crate::carrier::Carrier;
use crate::net::LinkEnds;
use crate::rules::{Detail, Severity};

const SCHEMA: u32 = 1;

/// An object with these fields in this order. Unlike `json!`, it builds no tree, and its arrays can be lazy.
macro_rules! object {
    ($($key:ident: $value:expr),* $(,)?) => {{
        #[derive(Serialize)]
        struct Object<$($key),*> {
            $($key: $key,)*
        }
        Object { $($key: $value,)* }
    }};
}

/// An array whose items are made one at a time.
struct Each<T, F>(Vec<T>, F);

fn each<T, S, F: Fn(&T) -> S>(items: impl IntoIterator<Item = T>, convert: F) -> Each<T, F> {
    Each(items.into_iter().collect(), convert)
}

impl<T, S: Serialize, F: Fn(&T) -> S> Serialize for Each<T, F> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        serializer.collect_seq(self.0.iter().map(&self.1))
    }
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (results, findings) = (report.results, report.findings.sorted());
    let timeline = &report.statistics.timeline;
    let document = object! {
        schema: SCHEMA,
        verdict: results.totals.verdict().name(),
        summary: [vec![format!("{}: {}.", report.title(), report.headline())], report.summary(&findings)].concat(),
        caveats: report.caveats(),
        totals: totals(report),
        scope: scope(report),
        domain_to_domain: report.domain_traffic(),
        hidden_findings: report.hidden_findings(),
        findings: each(findings, |found| finding(report, *found)),
        waivers: each(report.waivers(), waiver),
        blind_spots: each(results.blind_spots(), |spot| blind_spot(report, spot)),
        links: each(results.links(), |totals| link(report, totals)),
        eids: each(report.inventory(), inventory_entry),
        not_searched: each(&results.unknown_types, |(kind, count)| object! {
            kind: if kind.is_record { "record" } else { "block" },
            version: kind.version,
            code: kind.code,
            count: **count,
        }),
        timeline: object! {
            interval_seconds: timeline.width as f64 / SECOND as f64,
            intervals: each(timeline.intervals(), |(start, counts)| object! {
                start: timestamp(*start),
                bundles: counts.bundles,
                violations: counts.violations,
                warnings: counts.warnings,
                blind_spots: counts.losses,
            }),
        },
        shortened_by: report.shortened_by(),
    };
    // The writer behind `out` is too slow to call for each token.
    let mut out = io::BufWriter::new(out);
    serde_json::to_writer_pretty(&mut out, &document)?;
    writeln!(out)?;
    out.flush()
}

fn totals(report: &Report<'_>) -> impl Serialize {
    let (totals, findings) = (&report.results.totals, &report.results.findings);
    object! {
        packets: totals.packets,
        bundles: totals.bundles,
        bytes: totals.bytes,
        flows: totals.flows,
        announcements: totals.announcements,
        violations: findings.count(Severity::Violation),
        warnings: findings.count(Severity::Warning),
        notes: findings.count(Severity::Note),
        waived: report.waived_findings(),
        unlisted_sightings: findings.table().unlisted,
    }
}

fn scope<'a>(report: &Report<'a>) -> impl Serialize + use<'a> {
    let (scope, policy, span) = (report.scope, report.policy, report.results.totals.span);
    object! {
        version: VERSION,
        inputs: each(&scope.taps, |tap| object! { name: &tap.name, bytes: tap.size, sha256: &tap.sha256 }),
        first_packet: span.map(|span| timestamp(span.0)),
        last_packet: span.map(|span| timestamp(span.1)),
        policy: policy.origin.as_ref().map(|origin| object! { name: &origin.name, sha256: &origin.sha256 }),
        domains: each(policy.domains(), |domain| object! {
            name: &domain.name,
            networks: each(&domain.networks, ToString::to_string),
            eids: domain.eids.as_ref().map(ToString::to_string),
        }),
        severities: BTreeMap::from_iter(report.changed_severities()),
        capture_filter: &scope.capture_filter,
        display_filter: &scope.display_filter,
        packet_limit: scope.packet_limit,
        options: &scope.options,
    }
}

/// Both are empty for a bare bundle file.
fn end_names(ends: LinkEnds) -> [String; 2] {
    [ends.from, ends.to].map(|end| end.to_string())
}

fn finding<'a>(
    report: &'a Report<'a>,
    found @ Finding { key, stats }: Finding<'a>,
) -> impl Serialize + use<'a> {
    let [from, to] = end_names(key.ends);
    let outcome = |outcome: &'a Outcome| object! { count: outcome.count, first: step(report, report.path_step(&outcome.first)) };
    let [refused, deleted] = report.statistics.tracer.outcomes(found.key).map(|found| found.map(outcome));
    object! {
        severity: stats.severity.name(),
        rule: key.rule.name(),
        field: key.field().map_or("", |field| field.name()),
        eid: key.eid().map(ToString::to_string).unwrap_or_default(),
        waived: found.is_waived(),
        count: stats.seen.count,
        from: from,
        to: to,
        packets: &stats.seen.packets[..],
        from_domain: report.policy.domain_name(stats.link.from),
        to_domain: report.policy.domain_name(stats.link.to),
        border: stats.link.border,
        carrier: stats.carrier.name(),
        first_seen: timestamp(stats.seen.first.time),
        last_seen: timestamp(stats.seen.last.time),
        detail: stats.detail.as_ref().map(Detail::as_str),
        reference: key.rule.entry().source,
        remedy: key.rule.entry().remedy,
        waiver: report.waiver_of(found).map(|waiver| object! {
            line: waiver.line,
            reason: &waiver.reason,
            until: waiver.until.map(|day| day.to_string()),
        }),
        paths: each(report.paths(found), move |found| path(report, found)),
        refused: refused,
        deleted: deleted,
    }
}

fn path<'a>(report: &'a Report<'a>, Path { trace, steps }: &Path<'a>) -> impl Serialize + use<'a> {
    object! {
        source: &trace.source,
        destination: &trace.destination,
        created: trace.created,
        sequence: trace.sequence,
        cut_short: trace.cut_by.is_some(),
        steps: each(steps.clone(), move |path_step| step(report, *path_step)),
    }
}

fn step<'a>(report: &Report<'a>, PathStep { step, link }: PathStep<'a>) -> impl Serialize + use<'a> {
    let [from, to] = end_names(step.ends);
    let (event, reason, by) = match &step.event {
        Event::Sent { .. } => ("sent", None, None),
        Event::Refused { reason } => ("refused", Some(*reason), Some(to.clone())),
        Event::Deleted { by, reason } => ("deleted", Some(*reason), Some(by.to_string())),
    };
    object! {
        event: event,
        from: from,
        to: to,
        from_domain: report.policy.domain_name(link.from),
        to_domain: report.policy.domain_name(link.to),
        border: link.border,
        carrier: step.carrier.map(Carrier::name),
        encapsulated: step.event == Event::Sent { encapsulated: true },
        packet: step.packet,
        time: timestamp(step.time),
        input: report.tap_name(step.tap),
        by: by,
        reason: reason,
    }
}

fn waiver<'a>(it: &WaiverUse<'a>) -> impl Serialize + use<'a> {
    object! {
        status: it.status.name(),
        line: it.waiver.line,
        rule: it.waiver.rule.name(),
        eids: it.waiver.eids.as_ref().map(ToString::to_string),
        reason: &it.waiver.reason,
        until: it.waiver.until.map(|day| day.to_string()),
        excused: it.excused,
        lapsed_findings: it.lapsed,
    }
}

fn blind_spot<'a>(report: &Report<'a>, spot: &'a BlindSpot) -> impl Serialize + use<'a> {
    let [from, to] = end_names(spot.ends);
    object! {
        kind: spot.kind.name(),
        accepted: spot.accepted,
        detail: spot.detail.as_str(),
        count: spot.seen.count,
        from: from,
        to: to,
        packets: &spot.seen.packets[..],
        transport: spot.tuple.map(|tuple| tuple.transport.name()),
        from_port: spot.tuple.map(|tuple| tuple.from_port),
        to_port: spot.tuple.map(|tuple| tuple.to_port),
        input: report.tap_name(spot.seen.first.tap),
        cause: spot.kind.cause(),
        remedy: spot.kind.remedy(),
    }
}

fn link<'a>(report: &Report<'a>, totals: &LinkTotals) -> impl Serialize + use<'a> {
    let [from, to] = end_names(totals.ends);
    object! {
        from: from,
        to: to,
        from_domain: report.policy.domain_name(totals.link.from),
        to_domain: report.policy.domain_name(totals.link.to),
        border: totals.link.border,
        carriers: totals.carriers.iter().map(Carrier::name).collect::<Vec<_>>(),
        bundles: totals.bundles,
        bytes: totals.bytes,
        worst: totals.worst.map(Severity::name),
    }
}

fn inventory_entry<'a>(it: &InventoryEntry<'a>) -> impl Serialize + use<'a> {
    object! {
        eid: it.eid,
        class: it.eid.class(),
        domain: it.domain,
        count: it.stats.appearances,
        fields: it.fields(),
        border: it.stats.on_border,
        first_packet: it.stats.first_packet,
        worst: it.worst.map(Severity::name),
    }
}
