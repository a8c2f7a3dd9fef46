//! One row for each bundle, written as it is read.

use std::io::{self, Write};

use serde::Serialize;

use super::style::{self, BOLD, DIM};
use crate::analysis::Sighting;
use crate::bundle::tree::Node;
use crate::bundle::{Bundle, Field};
use crate::eid::Eid;
use crate::rules::{Hit, Severity};
use crate::text::timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Jsonl,
    Csv,
}

/// The columns of CSV too, in this order. Fields are only ever added, at the end.
#[derive(Serialize)]
struct Row<'a> {
    packet: u64,
    time: String,
    from: Option<std::net::IpAddr>,
    from_port: Option<u16>,
    to: Option<std::net::IpAddr>,
    to_port: Option<u16>,
    from_domain: Option<&'a str>,
    to_domain: Option<&'a str>,
    border: bool,
    carrier: &'static str,
    version: u8,
    depth: usize,
    source: &'a Eid,
    destination: &'a Eid,
    report_to: Option<&'a Eid>,
    created: u64,
    sequence: u64,
    lifetime: u64,
    flags: u64,
    fragment_offset: Option<u64>,
    size: u64,
    payload_length: Option<u64>,
    record: Option<&'static str>,
    complete: bool,
}

impl<'a> Row<'a> {
    fn new(sighting: &Sighting<'a>, bundle: &'a Bundle) -> Self {
        let (ends, link) = (sighting.place.ends, sighting.place.link);
        Self {
            packet: sighting.stamp.packet,
            time: timestamp(sighting.stamp.time),
            from: ends.map(|ends| ends.hosts.from.ip()),
            from_port: ends.map(|ends| ends.from_port),
            to: ends.map(|ends| ends.hosts.to.ip()),
            to_port: ends.map(|ends| ends.to_port),
            from_domain: sighting.policy.domain_name(link.from),
            to_domain: sighting.policy.domain_name(link.to),
            border: link.border,
            carrier: sighting.carriage.carrier.name(),
            version: bundle.version,
            depth: bundle.depth,
            source: bundle.source(),
            destination: bundle.destination(),
            report_to: bundle.eid(Field::ReportTo),
            created: bundle.primary.created,
            sequence: bundle.primary.sequence,
            lifetime: bundle.primary.lifetime,
            flags: bundle.primary.flags,
            fragment_offset: bundle.primary.fragment.map(|(offset, _)| offset),
            size: bundle.size,
            payload_length: bundle.payload_length(),
            record: bundle.record.as_ref().and_then(|record| record.name),
            complete: bundle.complete,
        }
    }
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    row: Row<'a>,
    eids: Vec<Named<'a>>,
    findings: Vec<Broken<'a>>,
}

#[derive(Serialize)]
struct Named<'a> {
    field: &'static str,
    eid: &'a Eid,
}

#[derive(Serialize)]
struct Broken<'a> {
    severity: &'static str,
    rule: &'static str,
    field: &'static str,
    eid: &'a str,
    waived: bool,
}

pub struct Rows<W: Write> {
    pub out: W,
    format: Format,
    /// Text shows each bundle's whole tree.
    verbose: bool,
    started: bool,
}

impl<W: Write> Rows<W> {
    pub fn new(out: W, format: Format, verbose: bool) -> Self {
        Self { out, format, verbose, started: false }
    }

    pub fn write(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
        match (self.format, sighting.bundle.filter(|bundle| bundle.has_primary)) {
            (Format::Text, _) if self.verbose => self.tree(sighting, hits)?,
            (_, None) => return Ok(()),
            (Format::Text, Some(bundle)) => self.text(sighting, bundle, hits)?,
            (Format::Jsonl, Some(bundle)) => self.json(sighting, bundle, hits)?,
            (Format::Csv, Some(bundle)) => self.csv(sighting, bundle, hits)?,
        }
        self.started = true;
        Ok(())
    }

    fn text(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> io::Result<()> {
        if !self.started {
            let [from, to, source, destination] = ["From", "To", "Source", "Destination"];
            writeln!(
                self.out,
                "{BOLD} Packet Time (UTC)   {from:15} {to:15} Carrier {source:18} {destination:18} Payload Info{BOLD:#}"
            )?;
        }
        let [from, to] = sighting
            .place
            .hosts()
            .map_or(["-".into(), "-".into()], |h| [h.from.to_string(), h.to.to_string()]);
        let (time, length) =
            (timestamp(sighting.stamp.time), bundle.payload_length().map_or("-".into(), |n| n.to_string()));
        let (packet, carrier) = (sighting.stamp.packet, sighting.carriage.carrier.name());
        let (source, destination) = (bundle.source(), bundle.destination());
        write!(
            self.out,
            "{packet:7} {} {from:15} {to:15} {carrier:7} {source:18} {destination:18} {length:>7}",
            &time[11..23]
        )?;
        for remark in bundle.remarks() {
            write!(self.out, " {remark}")?;
        }
        let mut told = Vec::new();
        for hit in hits.iter().filter(|hit| hit.severity > Severity::Note) {
            if !told.contains(&hit.rule) {
                told.push(hit.rule);
                self.mark(*hit)?;
            }
        }
        writeln!(self.out)
    }

    fn mark(&mut self, hit: Hit) -> io::Result<()> {
        let (colour, word) = if hit.waiver.is_some() {
            (DIM, "waived")
        } else {
            (style::of(hit.severity), hit.severity.name())
        };
        write!(self.out, " {colour}[{word}: {}]{colour:#}", hit.rule.name())
    }

    fn tree(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
        let what = sighting
            .bundle
            .map_or("Node ID", |bundle| if bundle.depth > 0 { "Encapsulated bundle" } else { "Bundle" });
        let (gap, stamp) = (if self.started { "\n" } else { "" }, sighting.stamp);
        write!(self.out, "{gap}{BOLD}{what} in packet {}{BOLD:#}, {}", stamp.packet, timestamp(stamp.time))?;
        hits.iter().filter(|hit| hit.eid.is_none()).try_for_each(|hit| self.mark(*hit))?;
        writeln!(self.out)?;
        sighting.tree().iter().try_for_each(|node| self.node(node, 1, hits))
    }

    fn node(&mut self, node: &Node, depth: usize, hits: &[Hit]) -> io::Result<()> {
        let colon = if node.value.is_empty() { "" } else { ": " };
        write!(self.out, "{:indent$}{}{colon}{}", "", node.label, node.value, indent = 4 * depth)?;
        let about_it = |hit: &&Hit| node.eid.is_some() && hit.eid.map(|index| index as usize) == node.eid;
        hits.iter().filter(about_it).try_for_each(|hit| self.mark(*hit))?;
        writeln!(self.out)?;
        node.children.iter().try_for_each(|child| self.node(child, depth + 1, hits))
    }

    fn json(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> io::Result<()> {
        let texts: Vec<_> = hits
            .iter()
            .map(|hit| sighting.subject(*hit).map(|found| found.decoded.eid.to_string()))
            .collect();
        let findings = hits.iter().zip(&texts).map(|(hit, eid)| Broken {
            severity: hit.severity.name(),
            rule: hit.rule.name(),
            field: sighting.subject(*hit).map_or("", |found| found.field.name()),
            eid: eid.as_deref().unwrap_or_default(),
            waived: hit.waiver.is_some(),
        });
        let eids =
            bundle.eids.iter().map(|found| Named { field: found.field.name(), eid: &found.decoded.eid });
        let line =
            Line { row: Row::new(sighting, bundle), eids: eids.collect(), findings: findings.collect() };
        serde_json::to_writer(&mut self.out, &line)?;
        writeln!(self.out)
    }

    fn csv(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, _hits: &[Hit]) -> io::Result<()> {
        let mut writer = csv::WriterBuilder::new().has_headers(!self.started).from_writer(&mut self.out);
        writer.serialize(Row::new(sighting, bundle))?;
        writer.flush()
    }
}
