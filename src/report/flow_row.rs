//! The output of `flows`: a row for each flow, or for each flow in each interval.

use std::io::{self, Write};

use serde::Serialize;

use super::escape;
use super::flows::FlowText;
use super::object::{each, object};
use super::phrases::{joined, link, or_empty, prefixed, rate, seconds};
use super::rows::{End, Row, Summary};
use super::style::{BOLD, paragraph};
use crate::analysis::statistics::{Ending, FlowEvent, FlowStats, Level};
use crate::base::text::{Nanos, clipped, counted, duration, size, timestamp};
use crate::carrier::{Carrier, Parameters, TransferOutcome};
use crate::policy::Policy;

/// The fields that say which flow a row is about.
fn identity(stats: &FlowStats, carrier: Option<Carrier>) -> impl Serialize + use<> {
    let flow = stats.flow;
    object! {
        flow: flow.id,
        from: End(flow.ends.from),
        from_port: flow.tuple.map(|tuple| tuple.from_port),
        to: End(flow.ends.to),
        to_port: flow.tuple.map(|tuple| tuple.to_port),
        transport: flow.tuple.map(|tuple| tuple.transport.name()),
        carrier: carrier.map(Carrier::name),
    }
}

fn by_outcome<T: Serialize>(count: impl Fn(TransferOutcome) -> T) -> impl Serialize {
    object! {
        complete: count(TransferOutcome::Complete),
        refused: count(TransferOutcome::Refused),
        cancelled: count(TransferOutcome::Cancelled),
        unfinished: count(TransferOutcome::Unfinished),
    }
}

fn transfers(stats: &FlowStats) -> impl Serialize {
    by_outcome(|outcome| stats.session.transfers(outcome))
}

fn parameters(it: Parameters) -> impl Serialize {
    object! {
        keepalive: it.keepalive,
        segment_mru: it.segment_mru,
        transfer_mru: it.transfer_mru,
        tls: it.tls,
        acknowledgements: it.acknowledgements,
        reactive_fragmentation: it.reactive_fragmentation,
        refusals: it.refusals,
        length_messages: it.length_messages,
    }
}

/// Who ended it and how, as the JSON report has it too.
fn ending(stats: &FlowStats) -> impl Serialize + use<> {
    let (ending, side) = stats.ending().unzip();
    let ends = [stats.flow.ends.from, stats.flow.ends.to];
    object! { end: ending.map(Ending::name), ended_by: side.flatten().map(|side| End(ends[side])) }
}

fn totals(stats: &FlowStats) -> impl Serialize + use<> {
    object! {
        start: stats.span.map(|span| timestamp(span.0)),
        duration: seconds(stats.duration()),
        last_packet: stats.last_packet,
        packets: stats.traffic.packets,
        bytes: stats.traffic.bytes,
        bits_per_second: stats.rate(),
        resent_bytes: stats.session.resent_bytes,
    }
}

/// What a row and the JSON report both say of a flow.
pub(super) fn health(stats: &FlowStats) -> impl Serialize {
    object! {
        #[serde(flatten)]
        identity: identity(stats, stats.carrier()),
        #[serde(flatten)]
        totals: totals(stats),
        transfers: transfers(stats),
        reasons: stats.session.reasons(),
        #[serde(flatten)]
        ending: ending(stats),
        diagnosis: FlowText(stats).diagnosis(),
    }
}

pub struct FlowRow<'a> {
    pub stats: &'a FlowStats,
    pub policy: &'a Policy,
}

impl Row for FlowRow<'_> {
    const TEXT_HEADING: &'static str =
        " Flow From            To              Carrier Bundles Duration       Rate End";
    const CSV_HEADING: &'static str = "flow,from,from_port,to,to_port,transport,carrier,start,duration,last_packet,packets,\
        bytes,bits_per_second,resent_bytes,bundles,bundle_bytes,complete,refused,cancelled,unfinished,round_trip,from_node,\
        to_node,negotiated,reasons,end,ended_by,failed,diagnosis";

    fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let (stats, text) = (self.stats, FlowText(self.stats));
        let (carrier, duration) = (stats.carrier().map_or("-", Carrier::name), duration(stats.duration()));
        let (rate, end) =
            (stats.rate().map_or("-".into(), rate), stats.ending().map_or("-", |it| it.0.name()));
        write!(out, "{:5} {:15} {:15} {carrier:7} ", stats.flow.id, text.end(0), text.end(1))?;
        writeln!(out, "{:7} {duration:>8} {rate:>10} {end}", stats.bundles)?;
        if let diagnosis @ [_, ..] = &text.diagnosis()[..] {
            paragraph(
                out,
                if stats.has_failed() { "      Failed: " } else { "      Note: " },
                &diagnosis.join(" "),
            )?;
        }
        Ok(())
    }

    fn json(&self) -> impl Serialize {
        let (stats, policy) = (self.stats, self.policy);
        let [from_node, to_node] = stats.node_ids(&stats.flow);
        object! {
            #[serde(flatten)]
            health: health(stats),
            failed: stats.has_failed(),
            bundles: stats.bundles,
            bundle_bytes: stats.bytes,
            from_domain: policy.domain_name(stats.flow.link.from),
            to_domain: policy.domain_name(stats.flow.link.to),
            border: stats.flow.link.border,
            from_node: from_node,
            to_node: to_node,
            round_trip: stats.session.round_trips.map(|it| object! {
                samples: it.count,
                min: seconds(it.min),
                mean: seconds(it.mean()),
                max: seconds(it.max),
            }),
            negotiated: stats.negotiated().map(parameters),
            offered: stats.session.parameters.as_deref().map(|sides| each(*sides, parameters)),
        }
    }

    fn csv(&self) -> impl Serialize {
        let (stats, text) = (self.stats, FlowText(self.stats));
        let node = |node| escape::cell(&or_empty(node)).into_owned();
        (
            (identity(stats, stats.carrier()), totals(stats), stats.bundles, stats.bytes, transfers(stats)),
            stats.session.round_trips.map(|it| seconds(it.mean())),
            stats.node_ids(&stats.flow).map(node),
            (text.negotiated(), joined(stats.session.reasons(), ", "), ending(stats)),
            (stats.has_failed(), text.diagnosis().join(" ")),
        )
    }
}

impl Summary for FlowRow<'_> {
    fn details(&self, out: &mut impl Write) -> io::Result<()> {
        let (stats, text, flow) = (self.stats, FlowText(self.stats), &self.stats.flow);
        writeln!(out, "{BOLD}Flow {}{BOLD:#}: {}", flow.id, text.title())?;
        let mut line =
            |label: &str, text: &str| paragraph(out, &format!("  {:12}", format!("{label}:")), text);
        let side = if flow.link.border { "a border" } else { "internal" };
        line("Link", &format!("{}, {side}", link(self.policy, flow.ends, flow.link, stats.carrier())))?;
        if let nodes @ ([Some(_), _] | [_, Some(_)]) = stats.node_ids(flow) {
            line("Nodes", &nodes.map(|node| node.map_or("unknown".into(), clipped)).join(" -> "))?;
        }
        let start = prefixed(", from ", stats.span.map(|span| timestamp(span.0)));
        line("Packets", &format!("{} to {}{start}", flow.id, stats.last_packet))?;
        text.details().iter().try_for_each(|(label, text)| line(label, text))?;
        let mut names: Vec<_> = stats
            .events
            .iter()
            .filter(|it| it.level >= Level::BlindSpot)
            .map(|it| match it.event {
                FlowEvent::Hit(rule, _) => rule.name().to_owned(),
                FlowEvent::Loss(kind) => format!("blind spot {}", kind.name()),
            })
            .collect();
        names.dedup();
        if !names.is_empty() {
            line("Findings", &names.join(", "))?;
        }
        let diagnosis = text.diagnosis().join(" ");
        if diagnosis.is_empty() {
            Ok(())
        } else {
            line(if stats.has_failed() { "Failed" } else { "Note" }, &diagnosis)
        }
    }
}

/// What one flow carried in one interval.
pub struct IntervalRow<'a> {
    pub start: Nanos,
    pub length: Nanos,
    /// Of the interval alone.
    pub stats: &'a FlowStats,
    /// Of the time before it, or else the same.
    pub earlier: &'a FlowStats,
}

impl IntervalRow<'_> {
    fn carrier(&self) -> Option<Carrier> {
        self.earlier.carrier().or(self.stats.carrier())
    }

    fn rate(&self) -> u64 {
        (self.stats.traffic.bytes as f64 * 8.0 / seconds(self.length)).round() as u64
    }

    /// A count is negative if it takes back more outcomes of earlier intervals than it adds.
    fn transfers(&self) -> impl Serialize {
        by_outcome(|outcome| self.stats.session.change(outcome))
    }

    fn counts(&self) -> impl Serialize {
        object! {
            start: timestamp(self.start),
            interval: seconds(self.length),
            packets: self.stats.traffic.packets,
            bytes: self.stats.traffic.bytes,
            bits_per_second: self.rate(),
            bundles: self.stats.bundles,
            resent_bytes: self.stats.session.resent_bytes,
            round_trip: self.stats.session.round_trips.map(|it| seconds(it.mean())),
        }
    }
}

impl Row for IntervalRow<'_> {
    const TEXT_HEADING: &'static str =
        "Time (UTC)    Flow From            To              Bundles       Rate Resent";
    const CSV_HEADING: &'static str = "flow,from,from_port,to,to_port,transport,carrier,start,interval,packets,bytes,\
        bits_per_second,bundles,resent_bytes,round_trip,complete,refused,cancelled,unfinished";

    fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let (stats, text, time) = (self.stats, FlowText(self.earlier), &timestamp(self.start)[11..23]);
        write!(out, "{time} {:5} {:15} {:15} {:7} ", stats.flow.id, text.end(0), text.end(1), stats.bundles)?;
        let resent = Some(stats.session.resent_bytes).filter(|bytes| *bytes > 0);
        writeln!(out, "{:>10} {}", rate(self.rate()), resent.map_or("-".into(), size))?;
        for outcome in [TransferOutcome::Refused, TransferOutcome::Cancelled] {
            if let count @ 1.. = stats.session.transfers(outcome) {
                writeln!(out, "{:19}{} {}", "", counted(count, "transfer"), outcome.name())?;
            }
        }
        Ok(())
    }

    fn json(&self) -> impl Serialize {
        object! {
            #[serde(flatten)]
            identity: identity(self.earlier, self.carrier()),
            #[serde(flatten)]
            counts: self.counts(),
            transfers: self.transfers(),
        }
    }

    fn csv(&self) -> impl Serialize {
        (identity(self.earlier, self.carrier()), self.counts(), self.transfers())
    }
}

impl Summary for IntervalRow<'_> {
    fn details(&self, out: &mut impl Write) -> io::Result<()> {
        let (stats, text) = (self.stats, FlowText(self.stats));
        let title = FlowText(self.earlier).title();
        writeln!(out, "{BOLD}{}{BOLD:#} flow {}: {title}", timestamp(self.start), stats.flow.id)?;
        let (packets, bundles) = (counted(stats.traffic.packets, "packet"), counted(stats.bundles, "bundle"));
        let transfers = prefixed("; transfers: ", Some(text.transfers()).filter(|it| !it.is_empty()));
        let rest =
            transfers + &prefixed("; resent ", text.resent()) + &prefixed("; round trip ", text.round_trip());
        paragraph(
            out,
            "  ",
            &format!("{packets}, {}, {}, {bundles}{rest}", size(stats.traffic.bytes), rate(self.rate())),
        )
    }
}
