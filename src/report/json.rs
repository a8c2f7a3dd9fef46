//! The report for programs. Fields are only ever added.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::Report;
use crate::analysis::{BlindSpot, Finding};
use crate::text::timestamp;

const SCHEMA: u32 = 1;

pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let totals = &report.results.totals;
    let document = json!({
        "schema": SCHEMA,
        "verdict": totals.verdict().name(),
        "totals": { "packets": totals.packets, "bundles": totals.bundles },
        "hidden_findings": report.hidden_findings(),
        "findings": report.findings.sorted().into_iter().map(finding).collect::<Vec<_>>(),
        "blind_spots": report.results.blind_spots().into_iter().map(blind_spot).collect::<Vec<_>>(),
    });
    serde_json::to_writer_pretty(&mut *out, &document)?;
    writeln!(out)
}

fn finding(found @ Finding { key, tally }: Finding<'_>) -> Value {
    json!({
        "severity": tally.severity.name(),
        "rule": key.rule.name(),
        "field": key.field().map_or("", |field| field.name()),
        "eid": key.eid().map(ToString::to_string).unwrap_or_default(),
        "waived": found.is_waived(),
        "count": tally.seen.count,
        "from": key.hosts.map(|hosts| hosts.from.to_string()).unwrap_or_default(),
        "to": key.hosts.map(|hosts| hosts.to.to_string()).unwrap_or_default(),
        "packets": &tally.seen.packets[..],
        "first_seen": timestamp(tally.seen.first.time),
    })
}

fn blind_spot(spot: &BlindSpot) -> Value {
    json!({
        "kind": spot.kind.name(),
        "accepted": spot.accepted,
        "detail": spot.detail.as_str(),
        "count": spot.seen.count,
        "packets": &spot.seen.packets[..],
    })
}
