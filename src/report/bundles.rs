//! The rows of `bundles`.

use std::io::{self, Write};

use compact_str::{CompactString, format_compact};
use serde::Serialize;
use smallvec::SmallVec;

use super::escape;
use super::hits::{end_line, severity_label};
use super::json::{each, object};
use super::phrases::{joined, or_empty};
use super::rows::{End, Format, Row};
use crate::analysis::{FlowDirection, Sighting};
use crate::base::text::timestamp;
use crate::bundle::{Bundle, Field, Status, StatusReport};
use crate::net::LinkEnd;
use crate::rules::{Hit, Severity};

#[derive(Clone, Copy)]
pub struct BundleRow<'a> {
    pub sighting: &'a Sighting<'a>,
    pub bundle: &'a Bundle,
    pub hits: &'a [Hit],
}

impl Row for BundleRow<'_> {
    const TEXT_HEADING: &'static str = " Packet Time (UTC)   From            To              Carrier Source             Destination        Payload Info";
    const CSV_HEADING: &'static str = "packet,time,from,from_port,to,to_port,from_domain,to_domain,border,carrier,version,depth,\
    source,destination,report_to,created,sequence,lifetime,flags,fragment_offset,size,payload_length,record,complete,\
    findings,status,status_reason,subject_packet,missing";

    fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { sighting, bundle, hits } = *self;
        let ends = [sighting.flow.ends.from, sighting.flow.ends.to];
        let [from, to] = ends.map(|end| if end == LinkEnd::Unknown { "-".into() } else { end.to_string() });
        let (packet, time) = (sighting.packet.number, &timestamp(sighting.packet.time)[11..23]);
        write!(out, "{packet:7} {time} {from:15} {to:15} {:7}", sighting.via.carrier().name())?;
        let length = bundle.payload_length().map_or("-".into(), |length| length.to_string());
        write!(out, " {:18} {:18} {length:>7}", bundle.source(), bundle.destination())?;
        sighting.remarks().try_for_each(|remark| write!(out, " {remark}"))?;
        end_line(out, each_rule_once(hits).filter(|hit| hit.severity > Severity::Note))
    }

    fn json(&self) -> impl Serialize {
        let Self { sighting, bundle, hits } = *self;
        object! {
            #[serde(flatten)]
            row: row(sighting, bundle, Format::Jsonl),
            missing: bundle.missing.bytes(),
            eids: each(&bundle.eids, |found| object! { field: found.field.name(), eid: &found.decoded.eid }),
            findings: each(hits, |hit| object! {
                severity: hit.severity.name(),
                rule: hit.rule.name(),
                field: sighting.subject(*hit).map_or("", |found| found.field.name()),
                eid: or_empty(sighting.subject(*hit).map(|found| &found.decoded.eid)),
                waived: hit.waiver.is_some(),
            }),
            #[serde(flatten)]
            report: bundle.report().map(|report| object! {
                status: each(report.asserted(), Status::name),
                status_reason: report.given_reason(),
                subject_packet: self.subject_packet(),
            }),
        }
    }

    fn csv(&self) -> impl Serialize {
        let label = |hit: Hit| format!("{}:{}", severity_label(hit), hit.rule.name());
        let (findings, report) = (joined(each_rule_once(self.hits).map(label), " "), self.bundle.report());
        let status = report.map(|report| joined(report.asserted().map(Status::name), ", "));
        let reason = report.and_then(StatusReport::given_reason);
        (
            row(self.sighting, self.bundle, Format::Csv),
            findings,
            status,
            reason,
            self.subject_packet(),
            self.bundle.missing.bytes(),
        )
    }
}

impl BundleRow<'_> {
    fn subject_packet(&self) -> Option<u64> {
        self.sighting.references.subject.map(|subject| subject.last_packet)
    }
}

/// The fields of JSON, and the columns of CSV in this order. New columns go after `findings`, and none is removed.
fn row(sighting: &Sighting<'_>, bundle: &Bundle, format: Format) -> impl Serialize {
    // A spreadsheet must not take text from the wire or the policy for a formula.
    let guarded = |text: CompactString| if format == Format::Csv { escape::cell(&text).into() } else { text };
    let (eid, name) = (|eid| guarded(format_compact!("{eid}")), |name: &str| guarded(name.into()));
    let FlowDirection { tuple, ends, link, .. } = *sighting.flow;
    object! {
        packet: sighting.packet.number,
        time: timestamp(sighting.packet.time),
        from: End(ends.from),
        from_port: tuple.map(|tuple| tuple.from_port),
        to: End(ends.to),
        to_port: tuple.map(|tuple| tuple.to_port),
        from_domain: sighting.policy.domain_name(link.from).map(name),
        to_domain: sighting.policy.domain_name(link.to).map(name),
        border: link.border,
        carrier: sighting.via.carrier().name(),
        version: bundle.version,
        depth: bundle.depth,
        source: eid(bundle.source()),
        destination: eid(bundle.destination()),
        report_to: bundle.eid(Field::ReportTo).map(eid),
        created: bundle.primary.created,
        sequence: bundle.primary.sequence,
        lifetime: bundle.primary.lifetime,
        flags: bundle.primary.flags,
        fragment_offset: bundle.primary.fragment.map(|(offset, _)| offset),
        size: bundle.size,
        payload_length: bundle.payload_length(),
        record: bundle.record.as_ref().and_then(|record| Some(record.kind?.name())),
        complete: bundle.is_whole(),
    }
}

/// The first hit of each rule. A waived one does not stand in for one that is not waived.
fn each_rule_once(hits: &[Hit]) -> impl Iterator<Item = Hit> {
    let mut seen = SmallVec::<[_; 8]>::new();
    hits.iter().copied().filter(move |hit| {
        let key = (hit.rule, hit.waiver.is_some());
        let is_new = !seen.contains(&key);
        seen.extend(is_new.then_some(key));
        is_new
    })
}
