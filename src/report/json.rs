//! The report for programs, which `docs/report.schema.json` describes. Fields are only ever added.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::baseline::{Change, Comparison};
use super::coverage::{decode_entry, encrypted_links, remedy};
use super::flow_row::health;
use super::leaks::{Leak, Senders};
pub(crate) use super::object::{each, object};
use super::path::party_and_reason;
use super::phrases::or_empty;
use super::{Report, SCHEMA, VERSION};
use crate::analysis::statistics::{Event, Outcome, Step, Trace};
use crate::analysis::{BlindSpot, Class, Coverage, Finding, Volume};
use crate::base::text::{SECOND, timestamp};
use crate::bundle::Field;
use crate::carrier::Carrier;
use crate::net::LinkEnd;
use crate::rules::{Detail, Severity};

struct ByClass<'a>(&'a Coverage);

impl Serialize for ByClass<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Class::ALL.iter().map(|class| (class.name(), self.0.packets(*class))))
    }
}

/// As the JSON report and the statistics of `watch` give it.
impl Serialize for Coverage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Volume { packets, bytes } = self.encrypted_on_borders;
        let coverage = object! {
            packets: ByClass(self),
            filtered: self.filtered,
            encrypted_on_borders: object! { packets: packets, bytes: bytes },
        };
        coverage.serialize(serializer)
    }
}

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let Report { results, statistics, policy, .. } = report;
    let (findings, blind_spots) = (report.sorted_findings(), results.blind_spots());
    // These limits shorten the report, but hide nothing from the verdict.
    let limits = [(statistics.endpoints.unlisted > 0, "inventory"), (statistics.tracer.is_full(), "traces")];
    let reached = limits.into_iter().filter_map(|(is_reached, name)| is_reached.then_some(name));
    let document = object! {
        schema: SCHEMA,
        verdict: results.totals.verdict().name(),
        summary: report.verdict_and_summary(&findings),
        caveats: report.caveats(),
        totals: object! {
            packets: results.totals.packets,
            bundles: results.totals.bundles,
            bytes: results.totals.bytes,
            flows: results.totals.flows,
            announcements: results.totals.announcements,
            leaked_ids: report.leaks.len(),
            violations: results.findings.count(Severity::Violation),
            warnings: results.findings.count(Severity::Warning),
            notes: results.findings.count(Severity::Note),
            waived: report.waived_findings(),
            unlisted_sightings: results.findings.table().unlisted,
        },
        coverage: &results.totals.coverage,
        scope: scope(report),
        domain_to_domain: report.domain_traffic(),
        leaks: each(report.leaks.iter().filter(|it| report.is_shown(it)), |it| leak(report, it)),
        hidden_findings: report.hidden_findings(),
        findings: each(findings, |found| finding(report, found)),
        #[serde(flatten)]
        comparison: report.comparison.as_ref().map(comparison),
        waivers: each(report.waivers(), |it| object! {
            status: it.status.name(),
            line: it.waiver.line,
            rule: it.waiver.rule.name(),
            eids: it.waiver.eids.as_ref().map(ToString::to_string),
            reason: &it.waiver.reason,
            until: it.waiver.until.map(|day| day.to_string()),
            excused: it.excused,
            lapsed_findings: it.lapsed,
        }),
        blind_spots: each(&blind_spots, |spot| blind_spot(report, spot)),
        failed_flows: each(statistics.flows.failed(), health),
        flows_cut_short: report.forgotten_flows().is_some(),
        links: each(results.links(), |it| object! {
            from: it.ends.from.to_string(),
            to: it.ends.to.to_string(),
            from_domain: policy.domain_name(it.link.from),
            to_domain: policy.domain_name(it.link.to),
            border: it.link.border,
            carriers: each(it.carriers.iter(), Carrier::name),
            bundles: it.bundles,
            bytes: it.bytes,
            worst: it.worst.map(Severity::name),
        }),
        encrypted_links: each(encrypted_links(results, usize::MAX), |it| object! {
            protocol: it.encryption.name(),
            from: it.ends.from.to_string(),
            to: it.ends.to.to_string(),
            from_domain: policy.domain_name(it.link.from),
            to_domain: policy.domain_name(it.link.to),
            packets: it.volume.packets,
            bytes: it.volume.bytes,
        }),
        eids: each(report.inventory(), |it| object! {
            eid: it.eid,
            class: it.eid.class(),
            domain: it.domain,
            count: it.stats.appearances,
            fields: each(it.stats.fields(), Field::name),
            border: it.stats.on_border,
            first_packet: it.stats.first_packet,
            worst: it.worst.map(Severity::name),
        }),
        not_searched: each(&results.unknown_types, |(kind, count)| object! {
            kind: if kind.is_record { "record" } else { "block" },
            version: kind.version,
            code: kind.code,
            count: count,
        }),
        timeline: object! {
            interval_seconds: statistics.timeline.width as f64 / SECOND as f64,
            intervals: each(statistics.timeline.intervals(), |(start, counts)| object! {
                start: timestamp(start),
                bundles: counts.bundles,
                violations: counts.violations,
                warnings: counts.warnings,
                blind_spots: counts.losses,
            }),
        },
        shortened_by: reached.chain(statistics.tracer.cut_by()).collect::<Vec<_>>(),
    };
    // The writer behind `out` is too slow to call for each token.
    let mut out = io::BufWriter::new(out);
    serde_json::to_writer_pretty(&mut out, &document)?;
    writeln!(out)?;
    out.flush()
}

fn scope(report: &Report<'_>) -> impl Serialize {
    let (scope, policy, span) = (report.scope, report.policy, report.results.totals.span);
    object! {
        version: VERSION,
        inputs: each(&scope.taps, |tap| object! { name: &tap.name, bytes: tap.size, sha256: &tap.sha256 }),
        skipped: each(&scope.skipped, |file| object! { name: &file.name, reason: &file.reason }),
        first_packet: span.map(|span| timestamp(span.0)),
        last_packet: span.map(|span| timestamp(span.1)),
        policy: policy.origin.as_ref().map(|origin| object! { name: &origin.name, sha256: &origin.sha256 }),
        domains: each(policy.domains(), |domain| object! {
            name: &domain.name,
            networks: each(&domain.networks, ToString::to_string),
            eids: domain.eids.as_ref().map(ToString::to_string),
        }),
        severities: report.changed_severities().collect::<BTreeMap<_, _>>(),
        capture_filter: &scope.capture_filter,
        display_filter: &scope.display_filter,
        packet_limit: scope.packet_limit,
        options: &scope.options,
        decode: each(&policy.decodes, |it| object! {
            line: it.line,
            ports: each(&it.rule.ports, ToString::to_string),
            #[serde(rename = "as")]
            word: it.rule.word,
            networks: each(&it.rule.networks, ToString::to_string),
            reason: &it.reason,
        }),
    }
}

fn comparison<'a>(comparison: &'a Comparison<'a>) -> impl Serialize {
    object! {
        baseline: object! {
            name: &comparison.baseline.name,
            sha256: &comparison.baseline.sha256,
            new_violations: comparison.regressions(Severity::Violation),
            new_warnings: comparison.regressions(Severity::Warning),
        },
        resolved: each(&comparison.gone, |gone| {
            let mut fields = gone.stored.to_json();
            fields.extend(gone.doubt.map(|doubt| ("doubt".into(), doubt.into())));
            fields
        }),
    }
}

fn leak<'a>(report: &'a Report<'a>, leak: &'a Leak<'a>) -> impl Serialize {
    let Senders { origins, gateways } = report.senders(leak);
    let address = |host: LinkEnd| host.to_string();
    object! {
        eid: leak.eid,
        kind: leak.kind.name(),
        origins: each(origins, address),
        gateways: each(gateways.into_keys(), address),
        reached: each(leak.reach(), move |((arrival, domain), hosts)| object! {
            domain: report.policy.domain_name(domain),
            how: arrival.name(),
            hosts: each(hosts, address),
        }),
    }
}

fn finding<'a>(report: &'a Report<'a>, found @ Finding { key, stats }: Finding<'a>) -> impl Serialize {
    let outcome = |it: &'a Outcome| object! { count: it.count, first: step(report, &it.first) };
    let ([refused, deleted], change) = (report.statistics.tracer.outcomes(key), report.change(found));
    object! {
        severity: stats.severity.name(),
        rule: key.rule.name(),
        field: key.field().map_or("", Field::name),
        eid: or_empty(key.eid()),
        waived: found.is_waived(),
        #[serde(flatten)]
        change: change.map(|it| object! { new: it == Change::New, escalated: it == Change::Escalated }),
        count: stats.seen.count,
        from: key.ends.from.to_string(),
        to: key.ends.to.to_string(),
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
        paths: each(report.statistics.tracer.traces(key), |trace| path(report, trace)),
        refused: refused.map(outcome),
        deleted: deleted.map(outcome),
    }
}

/// `steps` has only the events that schema 1 began with, in the order that it promised.
fn path<'a>(report: &'a Report<'a>, trace: &'a Trace) -> impl Serialize {
    let hops = trace.path(report.policy).into_iter().map(|it| it.step).filter(|it| it.is_hop());
    let is_cancellation = |it: &&Step| matches!(it.event, Event::Failed(failure) if !failure.is_refusal);
    let outcomes = trace.steps.iter().filter(move |it| !it.is_sighting() && !is_cancellation(it));
    object! {
        source: &trace.source,
        destination: &trace.destination,
        created: trace.created,
        sequence: trace.sequence,
        cut_short: trace.cut_by.is_some(),
        steps: each(hops.chain(outcomes), |it| step(report, it)),
        cancellations: each(trace.steps.iter().filter(is_cancellation), |it| step(report, it)),
    }
}

fn step(report: &Report<'_>, step: &Step) -> impl Serialize {
    let link = report.policy.domains.link(step.ends);
    let (by, reason) = if step.is_hop() { (None, None) } else { party_and_reason(step) };
    object! {
        event: step.event.name(),
        from: step.ends.from.to_string(),
        to: step.ends.to.to_string(),
        from_domain: report.policy.domain_name(link.from),
        to_domain: report.policy.domain_name(link.to),
        border: link.border,
        carrier: (!matches!(step.event, Event::Failed(_))).then(|| step.carrier.name()),
        encapsulated: step.hop().is_some_and(|hop| hop.encapsulated),
        packet: step.packet,
        time: timestamp(step.time),
        input: report.tap_name(step.tap),
        by: by,
        reason: reason,
    }
}

fn blind_spot(report: &Report<'_>, spot: &BlindSpot) -> impl Serialize {
    object! {
        kind: spot.kind.name(),
        accepted: spot.accepted,
        detail: spot.detail.as_str(),
        count: spot.seen.count,
        from: spot.ends.from.to_string(),
        to: spot.ends.to.to_string(),
        packets: &spot.seen.packets[..],
        transport: spot.tuple.map(|tuple| tuple.transport.name()),
        from_port: spot.tuple.map(|tuple| tuple.from_port),
        to_port: spot.tuple.map(|tuple| tuple.to_port),
        input: report.tap_name(spot.seen.first.tap),
        cause: spot.cause(),
        remedy: remedy(std::slice::from_ref(spot)),
        decode_entry: decode_entry(spot),
    }
}
