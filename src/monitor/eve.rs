//! Events, in the shape of Suricata's EVE. Fields are only ever added.

use std::fmt::{Display, Write};

use serde::Serialize;

use super::aggregate::Aggregate;
use super::community_id::community_id;
use crate::analysis::{FlowDirection, LossEvent, Sighting};
use crate::base::text::{self, Nanos, now};
use crate::bundle::{Bundle, Field};
use crate::capture::PacketRef;
use crate::net::{LinkEnds, Transport};
use crate::rules::{Hit, Severity};

/// An EID can be as long as a bundle's headers. Cutting it keeps an event within one atomic write to a pipe.
const LONGEST_TEXT: usize = 255;

pub struct Eve {
    pub host: String,
    pub taps: Vec<String>,
    pub is_live: bool,
}

/// The members of a JSON object, in the order in which they were added, each followed by a comma.
#[derive(Default)]
struct Object(String);

impl Object {
    fn with(mut self, name: &str, value: impl Serialize) -> Self {
        let json = serde_json::to_string(&value).expect("every map in an event has text for its keys");
        let _ = write!(self.0, r#""{name}":{json},"#);
        self
    }

    /// Leaves the member out if it has no value, where [`Self::with`] would write `null`.
    fn with_some(self, name: &str, value: Option<impl Serialize>) -> Self {
        if value.is_some() { self.with(name, value) } else { self }
    }

    fn with_object(mut self, name: &str, object: Self) -> Self {
        let _ = write!(self.0, r#""{name}":{},"#, object.finish());
        self
    }

    fn finish(self) -> String {
        format!("{{{}}}", self.0.trim_end_matches(','))
    }
}

impl Eve {
    /// The members that say where something was seen, which alerts and blind spots share.
    fn header(
        &self,
        event_type: &str,
        packet: PacketRef,
        ends: LinkEnds,
        flow: Option<&FlowDirection>,
    ) -> Object {
        let tap_kind = if self.is_live { "in_iface" } else { "pcap_filename" };
        let header = Object::default()
            .with("event_type", event_type)
            .with("host", &self.host)
            .with_some(tap_kind, self.taps.get(packet.tap as usize))
            .with("pcap_cnt", packet.number)
            .with("src_ip", ends.from.ip())
            .with("dest_ip", ends.to.ip());
        let Some(&FlowDirection { id, tuple: Some(tuple), .. }) = flow else { return header };
        header
            .with("src_port", tuple.from_port)
            .with("dest_port", tuple.to_port)
            .with("proto", if tuple.transport == Transport::Tcp { "TCP" } else { "UDP" })
            .with("flow_id", id)
            .with("community_id", community_id(tuple))
    }

    /// Returns members for [`line`] to complete.
    pub fn alert(&self, sighting: &Sighting<'_>, hit: Hit) -> String {
        let Sighting { policy, flow, packet, .. } = *sighting;
        let (entry, subject) = (hit.rule.entry(), sighting.subject(hit));
        let waiver = hit.waiver.and_then(|index| policy.waivers.get(index as usize));
        let severity = match hit.severity {
            Severity::Violation if waiver.is_none() => 1,
            Severity::Warning if waiver.is_none() => 2,
            _ => 3,
        };
        // This holds Suricata's own fields and no others, so that its readers accept it.
        let alert = Object::default()
            .with("action", "allowed")
            .with("gid", 1)
            .with("signature_id", entry.id)
            .with("rev", 1)
            .with("signature", entry.name)
            .with("category", entry.title)
            .with("severity", severity);
        let finding = Object::default()
            .with("severity", hit.severity.name())
            .with("field", subject.map_or("", |found| found.field.name()))
            .with("eid", subject.map(|found| shortened(&found.decoded.eid)).unwrap_or_default())
            .with("waived", waiver.is_some())
            .with("border", flow.link.border)
            .with("from_domain", policy.domain_name(flow.link.from))
            .with("to_domain", policy.domain_name(flow.link.to))
            .with_some("detail", sighting.match_context().detail(hit).map(|it| shortened(it.as_str())))
            .with_some("waiver_reason", waiver.map(|waiver| shortened(&waiver.reason)))
            .with("reference", entry.source);
        let event = self.header("alert", packet, flow.ends, Some(flow));
        let event = event.with("app_proto", sighting.via.carrier().name());
        let event = event.with_object("alert", alert).with_object("finding", finding);
        match sighting.bundle.filter(|bundle| bundle.has_primary) {
            Some(bundle) => event.with_object("bundle", bundle_details(bundle)).0,
            None => event.0,
        }
    }

    /// Returns members for [`line`] to complete.
    pub fn blind_spot(&self, loss: &LossEvent<'_>) -> String {
        let blind_spot = Object::default()
            .with("kind", loss.kind.name())
            .with("accepted", loss.accepted)
            .with("cause", loss.kind.cause())
            .with("detail", loss.detail);
        self.header("blind_spot", loss.packet, loss.ends, loss.flow).with_object("blind_spot", blind_spot).0
    }

    pub fn stats(&self, stats: &impl Serialize) -> String {
        let event = Object::default().with("timestamp", timestamp(now())).with("event_type", "stats");
        event.with("host", &self.host).with("stats", stats).finish()
    }
}

/// Adds the times and the count of an aggregate to the description of its first sighting.
pub fn line(aggregate: &Aggregate) -> String {
    let mut event = Object::default().with("timestamp", timestamp(aggregate.times.1));
    event.0 += &aggregate.description;
    let event = event.with("count", aggregate.count).with("first_seen", timestamp(aggregate.times.0));
    event.with("repeat", aggregate.is_repeat).with("overflow", aggregate.link.is_none()).finish()
}

fn bundle_details(bundle: &Bundle) -> Object {
    Object::default()
        .with("version", bundle.version)
        .with("source", shortened(bundle.source()))
        .with("destination", shortened(bundle.destination()))
        .with("report_to", bundle.eid(Field::ReportTo).map(shortened))
        .with("previous_node", bundle.eid(Field::PreviousNode).map(shortened))
        .with("created", bundle.primary.created)
        .with("sequence", bundle.primary.sequence)
        .with("lifetime", bundle.primary.lifetime)
        .with("flags", bundle.primary.flags)
        .with("fragment_offset", bundle.primary.fragment.map(|(offset, _)| offset))
        .with("payload_length", bundle.payload_length())
        .with("depth", bundle.depth)
}

pub fn shortened(value: impl Display) -> String {
    let mut text = value.to_string();
    if text.len() > LONGEST_TEXT {
        let length = text.len();
        text.truncate(text.floor_char_boundary(LONGEST_TEXT));
        let _ = write!(text, " ... ({length} bytes)");
    }
    text
}

/// Suricata writes the zone without a colon, and its readers expect that.
pub fn timestamp(time: Nanos) -> String {
    text::timestamp(time).replace('Z', "+0000")
}
