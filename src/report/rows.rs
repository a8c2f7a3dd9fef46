//! One row for each bundle, written as it is read.

use std::fmt::Display;
use std::io::{self, Write};

use compact_str::format_compact;
use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use super::csv::io_error;
use super::escape;
use super::style::{self, BOLD, DIM};
use crate::analysis::{FlowDirection, Sighting};
use crate::base::text::timestamp;
use crate::bundle::tree::Node;
use crate::bundle::{Bundle, Field};
use crate::eid::Eid;
use crate::net::LinkEnd;
use crate::rules::{Hit, Severity};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Jsonl,
    Csv,
}

const CSV_HEADING: &str = "packet,time,from,from_port,to,to_port,from_domain,to_domain,border,carrier,version,depth,\
    source,destination,report_to,created,sequence,lifetime,flags,fragment_offset,size,payload_length,record,complete,\
    findings";

/// Text from the wire or the policy, which a spreadsheet must not take for a formula.
struct Untrusted<T> {
    text: T,
    format: Format,
}

impl<T: Display> Serialize for Untrusted<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.format {
            Format::Csv => serializer.serialize_str(&escape::cell(&format_compact!("{}", self.text))),
            Format::Text | Format::Jsonl => serializer.collect_str(&self.text),
        }
    }
}

/// An end of a link as text, or null if it is unknown.
struct End(LinkEnd);

impl Serialize for End {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.ip() {
            // serde writes an IP address without the cost of `Display`.
            Some(address) => address.serialize(serializer),
            None if self.0 == LinkEnd::Unknown => serializer.serialize_none(),
            None => serializer.collect_str(&self.0),
        }
    }
}

/// The fields of JSON, and the columns of CSV in this order. New columns go after `findings`, and none is removed.
#[derive(Serialize)]
struct Row<'a> {
    packet: u64,
    time: String,
    from: End,
    from_port: Option<u16>,
    to: End,
    to_port: Option<u16>,
    from_domain: Option<Untrusted<&'a str>>,
    to_domain: Option<Untrusted<&'a str>>,
    border: bool,
    carrier: &'static str,
    version: u8,
    depth: usize,
    source: Untrusted<&'a Eid>,
    destination: Untrusted<&'a Eid>,
    report_to: Option<Untrusted<&'a Eid>>,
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
    fn new(sighting: &Sighting<'a>, bundle: &'a Bundle, format: Format) -> Self {
        let (eid, name) = (|text| Untrusted { text, format }, |text| Untrusted { text, format });
        let FlowDirection { tuple, ends, link, .. } = *sighting.flow;
        Self {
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
            complete: bundle.complete,
        }
    }
}

#[derive(Serialize)]
struct JsonRow<'a> {
    #[serde(flatten)]
    row: Row<'a>,
    eids: Vec<JsonEid<'a>>,
    findings: Vec<JsonFinding<'a>>,
}

#[derive(Serialize)]
struct JsonEid<'a> {
    field: &'static str,
    eid: &'a Eid,
}

#[derive(Serialize)]
struct JsonFinding<'a> {
    severity: &'static str,
    rule: &'static str,
    field: &'static str,
    eid: &'a str,
    waived: bool,
}

pub struct Rows<W: Write>(Sink<W>);

enum Sink<W: Write> {
    Lines(Lines<W>),
    Csv(Box<csv::Writer<W>>),
}

impl<W: Write> Rows<W> {
    /// `verbose` makes text show each bundle's whole tree.
    pub fn new(mut out: W, format: Format, verbose: bool) -> io::Result<Self> {
        Ok(Self(if format == Format::Csv {
            writeln!(out, "{CSV_HEADING}")?;
            Sink::Csv(Box::new(csv::WriterBuilder::new().has_headers(false).from_writer(out)))
        } else {
            Sink::Lines(Lines { out, format, verbose, started: false })
        }))
    }

    pub fn write(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
        match (&mut self.0, sighting.bundle.filter(|bundle| bundle.has_primary)) {
            (Sink::Lines(lines), _) if lines.verbose => lines.tree(sighting, hits),
            (_, None) => Ok(()),
            (Sink::Lines(lines), Some(bundle)) if lines.format == Format::Text => {
                lines.text(sighting, bundle, hits)
            }
            (Sink::Lines(lines), Some(bundle)) => lines.json(sighting, bundle, hits),
            (Sink::Csv(writer), Some(bundle)) => {
                let findings: Vec<_> = each_rule_once(hits)
                    .map(|hit| format!("{}:{}", severity_label(hit), hit.rule.name()))
                    .collect();
                writer
                    .serialize((Row::new(sighting, bundle, Format::Csv), findings.join(" ")))
                    .map_err(io_error)
            }
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        match &mut self.0 {
            Sink::Lines(lines) => lines.out.flush(),
            Sink::Csv(writer) => writer.flush(),
        }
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

fn severity_label(hit: Hit) -> &'static str {
    if hit.waiver.is_some() { "waived" } else { hit.severity.name() }
}

struct Lines<W> {
    out: W,
    format: Format,
    verbose: bool,
    started: bool,
}

impl<W: Write> Lines<W> {
    fn text(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> io::Result<()> {
        if !std::mem::replace(&mut self.started, true) {
            let [from, to, source, destination] = ["From", "To", "Source", "Destination"];
            writeln!(
                self.out,
                "{BOLD} Packet Time (UTC)   {from:15} {to:15} Carrier {source:18} {destination:18} Payload Info{BOLD:#}"
            )?;
        }
        let [from, to] = sighting
            .flow
            .ends
            .known()
            .map_or(["-".into(), "-".into()], |ends| [ends.from.to_string(), ends.to.to_string()]);
        let (time, length) =
            (timestamp(sighting.packet.time), bundle.payload_length().map_or("-".into(), |n| n.to_string()));
        let (packet, carrier) = (sighting.packet.number, sighting.via.carrier().name());
        let (source, destination) = (bundle.source(), bundle.destination());
        write!(
            self.out,
            "{packet:7} {} {from:15} {to:15} {carrier:7} {source:18} {destination:18} {length:>7}",
            &time[11..23]
        )?;
        for remark in bundle.remarks() {
            write!(self.out, " {remark}")?;
        }
        each_rule_once(hits)
            .filter(|hit| hit.severity > Severity::Note)
            .try_for_each(|hit| self.hit_label(hit))?;
        writeln!(self.out)
    }

    fn hit_label(&mut self, hit: Hit) -> io::Result<()> {
        let (colour, word) =
            (if hit.waiver.is_some() { DIM } else { style::of(hit.severity) }, severity_label(hit));
        write!(self.out, " {colour}[{word}: {}]{colour:#}", hit.rule.name())
    }

    fn tree(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
        let what = sighting
            .bundle
            .map_or("Node ID", |bundle| if bundle.depth > 0 { "Encapsulated bundle" } else { "Bundle" });
        let (gap, packet) =
            (if std::mem::replace(&mut self.started, true) { "\n" } else { "" }, sighting.packet);
        write!(
            self.out,
            "{gap}{BOLD}{what} in packet {}{BOLD:#}, {}",
            packet.number,
            timestamp(packet.time)
        )?;
        hits.iter().filter(|hit| hit.eid.is_none()).try_for_each(|hit| self.hit_label(*hit))?;
        writeln!(self.out)?;
        sighting.tree().iter().try_for_each(|node| self.node(node, 1, hits))
    }

    fn node(&mut self, node: &Node, depth: usize, hits: &[Hit]) -> io::Result<()> {
        let colon = if node.value.is_empty() { "" } else { ": " };
        write!(self.out, "{:indent$}{}{colon}{}", "", node.label, node.value, indent = 4 * depth)?;
        let is_about_node =
            |hit: &&Hit| node.eid.is_some() && hit.eid.map(|index| index as usize) == node.eid;
        hits.iter().filter(is_about_node).try_for_each(|hit| self.hit_label(*hit))?;
        writeln!(self.out)?;
        node.children.iter().try_for_each(|child| self.node(child, depth + 1, hits))
    }

    fn json(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> io::Result<()> {
        let texts: Vec<_> = hits
            .iter()
            .map(|hit| sighting.subject(*hit).map(|found| found.decoded.eid.to_string()))
            .collect();
        let findings = hits.iter().zip(&texts).map(|(hit, eid)| JsonFinding {
            severity: hit.severity.name(),
            rule: hit.rule.name(),
            field: sighting.subject(*hit).map_or("", |found| found.field.name()),
            eid: eid.as_deref().unwrap_or_default(),
            waived: hit.waiver.is_some(),
        });
        let eids =
            bundle.eids.iter().map(|found| JsonEid { field: found.field.name(), eid: &found.decoded.eid });
        let line = JsonRow {
            row: Row::new(sighting, bundle, self.format),
            eids: eids.collect(),
            findings: findings.collect(),
        };
        serde_json::to_writer(&mut self.out, &line)?;
        writeln!(self.out)
    }
}

#[cfg(test)]
mod tests {
    use std::net::IpAddr;

    use super::*;

    #[test]
    fn every_kind_of_end_is_named_and_an_unknown_one_is_null() {
        let ends = [IpAddr::from([192, 0, 2, 1]).into(), LinkEnd::Spacecraft(171), LinkEnd::Unknown];
        assert_eq!(serde_json::to_string(&ends.map(End)).unwrap(), r#"["192.0.2.1","spacecraft:171",null]"#);
    }
}
