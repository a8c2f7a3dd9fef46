//! The output of `trace`: one row for each bundle, however often it was seen.

use std::io::{self, Write};

use compact_str::{CompactString, ToCompactString};
use serde::Serialize;
use smallvec::SmallVec;

use super::escape;
use super::json::{each, object};
use super::path::{PathWording, StepText, party_and_reason};
use super::phrases::{address, joined, or_empty, prefixed, seconds};
use super::rows::{End, Row, Summary};
use super::style::{self, BOLD, DIM, GOOD, paragraph};
use crate::analysis::statistics::{Fate, Hosts, Step, TimedStep, Trace};
use crate::base::text::{counted, duration, timestamp};
use crate::net::LinkEnd;
use crate::rules::Severity;

pub struct TraceRow<'a> {
    trace: &'a Trace,
    path: SmallVec<[TimedStep<'a>; 4]>,
    fate: (Fate, Option<&'a Step>),
    wording: PathWording<'a>,
}

impl<'a> TraceRow<'a> {
    pub fn new(trace: &'a Trace, hosts: &Hosts, wording: PathWording<'a>) -> Self {
        Self { trace, path: trace.path(wording.policy), fate: trace.fate(hosts, wording.policy), wording }
    }

    fn hops(&self) -> impl Iterator<Item = &TimedStep<'a>> {
        self.path.iter().filter(|it| it.step.is_hop())
    }

    /// The step that shows its fate, if that is known.
    fn evidence(&self) -> Option<&'a Step> {
        self.fate.1.filter(|_| self.fate.0 != Fate::Unknown)
    }

    fn revision(&self) -> &'static str {
        if self.trace.is_revised { "; revised" } else { "" }
    }

    fn colour(&self) -> anstyle::Style {
        match self.fate.0 {
            Fate::Delivered => GOOD,
            Fate::Deleted | Fate::Refused | Fate::Cancelled => style::of(Severity::Violation),
            Fate::Held => style::of(Severity::Warning),
            Fate::Unknown => anstyle::Style::new(),
        }
    }

    /// The columns that JSON and CSV share. `text` makes wire text fit for the format.
    fn columns(&self, text: fn(CompactString) -> CompactString) -> impl Serialize {
        let (trace, first) = (self.trace, self.path.first().map(|it| it.step));
        let (by, reason) = self.evidence().map(party_and_reason).unwrap_or_default();
        object! {
            packet: first.map(|step| step.packet),
            time: first.map(|step| timestamp(step.time)),
            source: text(trace.source.to_compact_string()),
            destination: text(trace.destination.to_compact_string()),
            created: trace.created,
            sequence: trace.sequence,
            duplicates: trace.duplicates(),
            fate: self.fate.0.name(),
            by: by.map(|by| text(by.into())),
            reason: reason,
            fate_packet: self.evidence().map(|step| step.packet),
            cut_by: trace.cut_by,
            revised: trace.is_revised,
        }
    }

    /// As in `192.0.2.10 -> 192.0.2.1 (2.5s) -> 198.51.100.1`, with the time that each relay took.
    fn write_route(&self, out: &mut impl Write) -> io::Result<()> {
        let mut reached = None;
        for TimedStep { step, delay: wait } in self.hops() {
            if reached != Some(step.ends.from) {
                write_end(out, if reached.is_some() { ", " } else { "" }, step.ends.from)?;
            }
            wait.iter().try_for_each(|wait| write!(out, " ({})", duration(*wait)))?;
            write_end(out, " -> ", step.ends.to)?;
            if step.port != 0 {
                write!(out, ":{}", step.port)?;
            }
            reached = Some(step.ends.to);
        }
        Ok(())
    }
}

fn write_end(out: &mut impl Write, before: &str, end: LinkEnd) -> io::Result<()> {
    // Every row has at least two, so the usual ones get no string of their own.
    if end == LinkEnd::Unknown {
        write!(out, "{before}{}", address(end))
    } else {
        write!(out, "{before}{end}")
    }
}

impl Row for TraceRow<'_> {
    const TEXT_HEADING: &'static str =
        " Packet Source             Destination        Sequence Fate      Path";
    const CSV_HEADING: &'static str = "packet,time,source,destination,created,sequence,duplicates,fate,by,reason,\
        fate_packet,cut_by,revised,hops,path,packets,delays";

    fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let (Trace { source, destination, sequence, .. }, colour) = (self.trace, self.colour());
        let (packet, fate) = (self.path.first().map_or(0, |it| it.step.packet), self.fate.0.name());
        write!(out, "{packet:7} {source:18} {destination:18} {sequence:8} {colour}{fate:9}{colour:#} ")?;
        self.write_route(out)?;
        if let count @ 1.. = self.trace.duplicates() {
            write!(out, "; {}", counted(count, "duplicate"))?;
        }
        if let Some(step) = self.evidence().filter(|step| !step.is_sighting()) {
            write!(out, "; {}, {}", self.wording.fate(self.fate), self.wording.citation(step))?;
        }
        self.trace.cut_by.iter().try_for_each(|limit| write!(out, "; cut short by the limit {limit}"))?;
        writeln!(out, "{}", self.revision())
    }

    fn json(&self) -> impl Serialize {
        let taps = self.wording.taps;
        let hops = self.path.iter().filter_map(|it| Some((it.step, it.step.hop()?, it.delay)));
        let outcomes = self.path.iter().map(|it| it.step).filter(|step| !step.is_hop());
        object! {
            #[serde(flatten)]
            columns: self.columns(|text| text),
            hops: each(hops, move |(step, hop, wait)| object! {
                from: End(step.ends.from),
                to: End(step.ends.to),
                packet: step.packet,
                delay: wait.map(seconds),
                carrier: step.carrier.name(),
                encapsulated: hop.encapsulated,
                fragments: hop.fragments,
                duplicates: hop.duplicates,
                port: (step.port != 0).then_some(step.port),
                input: taps.get(step.tap as usize).filter(|_| taps.len() > 1).map(|tap| &tap.name),
            }),
            events: each(outcomes, |step| {
                let (by, reason) = party_and_reason(step);
                object! { event: step.event.name(), packet: step.packet, by: by, reason: reason }
            }),
        }
    }

    fn csv(&self) -> impl Serialize {
        let link =
            |it: &TimedStep<'_>| format!("{} -> {}", address(it.step.ends.from), address(it.step.ends.to));
        let delays = joined(self.hops().skip(1).map(|it| or_empty(it.delay.map(seconds))), " ");
        (
            self.columns(|text| escape::cell(&text).into()),
            self.hops().count(),
            joined(self.hops().map(link), " | "),
            joined(self.hops().map(|it| it.step.packet), " "),
            escape::cell(&delays).into_owned(),
        )
    }
}

impl Summary for TraceRow<'_> {
    fn details(&self, out: &mut impl Write) -> io::Result<()> {
        let (path, colour) = (self.wording.path(self.trace), self.colour());
        let Trace { created, sequence, .. } = self.trace;
        writeln!(
            out,
            "{BOLD}{}{BOLD:#}, created {created}, sequence {sequence}{}",
            path.bundle,
            self.revision()
        )?;
        let width = path.steps.iter().map(|step| step.label.len()).max().unwrap_or_default();
        for StepText { label, text, citation, delay, .. } in &path.steps {
            let delay = prefixed(", ", delay.as_ref());
            writeln!(
                out,
                "  {DIM}{label:width$}{DIM:#}  {text}\n  {:width$}  {DIM}{citation}{delay}{DIM:#}",
                ""
            )?;
        }
        writeln!(out, "  {DIM}{:width$}{DIM:#}  {colour}{}{colour:#}", "fate", self.wording.fate(self.fate))?;
        path.caveat.iter().try_for_each(|caveat| paragraph(out, "  ", caveat))
    }
}
