//! One row for each bundle, written as it is read.

use std::io::{self, Write};

use compact_str::{CompactString, format_compact};
use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use super::csv::io_error;
use super::escape;
use super::json::{each, object};
use super::phrases::{joined, or_empty};
use super::style::{self, BOLD, DIM};
use crate::analysis::{FlowDirection, Sighting};
use crate::base::text::timestamp;
use crate::bundle::{Bundle, Field};
use crate::fields::Node;
use crate::net::LinkEnd;
use crate::rules::{Hit, Severity};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Jsonl,
    Csv,
}

const TEXT_HEADING: &str = " Packet Time (UTC)   From            To              Carrier Source             Destination        Payload Info";
const CSV_HEADING: &str = "packet,time,from,from_port,to,to_port,from_domain,to_domain,border,carrier,version,depth,\
    source,destination,report_to,created,sequence,lifetime,flags,fragment_offset,size,payload_length,record,complete,\
    findings";

/// An end of a link as text, or null if it is unknown.
pub struct End(pub LinkEnd);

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

pub enum Rows<W: Write> {
    Text { out: W, started: bool },
    Trees { out: W, started: bool },
    Jsonl(W),
    Csv(Box<csv::Writer<W>>),
}

impl<W: Write> Rows<W> {
    /// `verbose` makes text show each bundle's whole tree.
    pub fn new(mut out: W, format: Format, verbose: bool) -> io::Result<Self> {
        Ok(match format {
            Format::Text if verbose => Self::Trees { out, started: false },
            Format::Text => Self::Text { out, started: false },
            Format::Jsonl => Self::Jsonl(out),
            Format::Csv => {
                writeln!(out, "{CSV_HEADING}")?;
                Self::Csv(Box::new(csv::WriterBuilder::new().has_headers(false).from_writer(out)))
            }
        })
    }

    pub fn write(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
        match (self, sighting.bundle.filter(|bundle| bundle.has_primary)) {
            (Self::Trees { out, started }, _) => {
                if std::mem::replace(started, true) {
                    writeln!(out)?;
                }
                tree(out, sighting, hits)
            }
            (_, None) => Ok(()),
            (Self::Text { out, started }, Some(bundle)) => {
                if !std::mem::replace(started, true) {
                    writeln!(out, "{BOLD}{TEXT_HEADING}{BOLD:#}")?;
                }
                text(out, sighting, bundle, hits)
            }
            (Self::Jsonl(out), Some(bundle)) => json(out, sighting, bundle, hits),
            (Self::Csv(writer), Some(bundle)) => {
                let label = |hit: Hit| format!("{}:{}", severity_label(hit), hit.rule.name());
                let findings = joined(each_rule_once(hits).map(label), " ");
                writer.serialize((row(sighting, bundle, Format::Csv), findings)).map_err(io_error)
            }
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Text { out, .. } | Self::Trees { out, .. } | Self::Jsonl(out) => out.flush(),
            Self::Csv(writer) => writer.flush(),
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

fn text(out: &mut impl Write, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> io::Result<()> {
    let ends = [sighting.flow.ends.from, sighting.flow.ends.to];
    let [from, to] = ends.map(|end| if end == LinkEnd::Unknown { "-".into() } else { end.to_string() });
    let (packet, time) = (sighting.packet.number, &timestamp(sighting.packet.time)[11..23]);
    write!(out, "{packet:7} {time} {from:15} {to:15} {:7}", sighting.via.carrier().name())?;
    let length = bundle.payload_length().map_or("-".into(), |length| length.to_string());
    write!(out, " {:18} {:18} {length:>7}", bundle.source(), bundle.destination())?;
    bundle.remarks().try_for_each(|remark| write!(out, " {remark}"))?;
    end_line(out, each_rule_once(hits).filter(|hit| hit.severity > Severity::Note))
}

/// Ends a line of text with a label for each hit.
fn end_line(out: &mut impl Write, hits: impl Iterator<Item = Hit>) -> io::Result<()> {
    for hit in hits {
        let colour = if hit.waiver.is_some() { DIM } else { style::of(hit.severity) };
        write!(out, " {colour}[{}: {}]{colour:#}", severity_label(hit), hit.rule.name())?;
    }
    writeln!(out)
}

fn tree(out: &mut impl Write, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
    let Sighting { bundle, packet, .. } = sighting;
    let what = bundle.map_or("Node ID", |it| if it.depth > 0 { "Encapsulated bundle" } else { "Bundle" });
    write!(out, "{BOLD}{what} in packet {}{BOLD:#}, {}", packet.number, timestamp(packet.time))?;
    end_line(out, hits.iter().copied().filter(|hit| hit.eid.is_none()))?;
    sighting.tree().iter().try_for_each(|node| subtree(out, node, 1, hits))
}

fn subtree(out: &mut impl Write, node: &Node, depth: usize, hits: &[Hit]) -> io::Result<()> {
    let colon = if node.value.is_empty() { "" } else { ": " };
    write!(out, "{:indent$}{}{colon}{}", "", node.label, node.value, indent = 4 * depth)?;
    let is_about_node = |hit: &Hit| node.eid.is_some() && hit.eid.map(|index| index as usize) == node.eid;
    end_line(out, hits.iter().copied().filter(is_about_node))?;
    node.children.iter().try_for_each(|child| subtree(out, child, depth + 1, hits))
}

fn json(out: &mut impl Write, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> io::Result<()> {
    let line = object! {
        #[serde(flatten)]
        row: row(sighting, bundle, Format::Jsonl),
        eids: each(&bundle.eids, |found| object! { field: found.field.name(), eid: &found.decoded.eid }),
        findings: each(hits, |hit| object! {
            severity: hit.severity.name(),
            rule: hit.rule.name(),
            field: sighting.subject(*hit).map_or("", |found| found.field.name()),
            eid: or_empty(sighting.subject(*hit).map(|found| &found.decoded.eid)),
            waived: hit.waiver.is_some(),
        }),
    };
    serde_json::to_writer(&mut *out, &line)?;
    writeln!(out)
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
