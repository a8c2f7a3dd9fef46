//! Events, in the shape of Suricata's EVE. Fields are only ever added.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

use serde::Serialize;

use super::aggregate::Aggregate;
use super::community_id::community_id;
use crate::analysis::{FlowDirection, LossEvent, Sighting};
use crate::base::loss::Explanation;
use crate::base::text::{self, Nanos, now};
use crate::bundle::{Bundle, Field};
use crate::capture::PacketRef;
use crate::net::{LinkEnds, Transport};
use crate::report::json::object;
use crate::report::rows::End;
use crate::rules::{Hit, Severity};

/// An EID can be as long as a bundle's headers. Cutting it keeps an event within one atomic write to a pipe.
const LONGEST_TEXT: usize = 255;

pub struct Eve {
    pub host: String,
    pub taps: Vec<String>,
    pub is_live: bool,
}

impl Eve {
    /// The members that say where something was seen, which alerts and blind spots share.
    fn location(&self, packet: PacketRef, ends: LinkEnds, flow: Option<&FlowDirection>) -> impl Serialize {
        let tap_kind = if self.is_live { "in_iface" } else { "pcap_filename" };
        object! {
            host: &self.host,
            #[serde(flatten)]
            tap: optional(tap_kind, self.taps.get(packet.tap as usize)),
            pcap_cnt: packet.number,
            src_ip: ends.from.ip(),
            dest_ip: ends.to.ip(),
            from: End(ends.from),
            to: End(ends.to),
            #[serde(flatten)]
            flow: flow.and_then(|flow| flow.tuple.map(|tuple| object! {
                src_port: tuple.from_port,
                dest_port: tuple.to_port,
                proto: if tuple.transport == Transport::Tcp { "TCP" } else { "UDP" },
                flow_id: flow.id,
                community_id: community_id(tuple),
            })),
        }
    }

    /// Returns members for [`line`] to complete.
    pub fn alert(&self, sighting: &Sighting<'_>, hit: Hit) -> String {
        let Sighting { policy, flow, packet, bundle, .. } = *sighting;
        let (entry, subject) = (hit.rule.entry(), sighting.subject(hit));
        let waiver = hit.waiver.and_then(|index| policy.waivers.get(index as usize));
        members(&object! {
            event_type: "alert",
            #[serde(flatten)]
            location: self.location(packet, flow.ends, Some(flow)),
            app_proto: sighting.via.carrier().name(),
            // This holds Suricata's own fields and no others, so that its readers accept it.
            alert: object! {
                action: "allowed",
                gid: 1,
                signature_id: entry.id,
                rev: 1,
                signature: entry.name,
                category: entry.title,
                severity: match hit.severity {
                    Severity::Violation if waiver.is_none() => 1,
                    Severity::Warning if waiver.is_none() => 2,
                    _ => 3,
                },
            },
            finding: object! {
                severity: hit.severity.name(),
                field: subject.map_or("", |found| found.field.name()),
                eid: subject.map(|found| shortened(&found.decoded.eid)).unwrap_or_default(),
                waived: waiver.is_some(),
                border: flow.link.border,
                from_domain: policy.domain_name(flow.link.from),
                to_domain: policy.domain_name(flow.link.to),
                #[serde(flatten)]
                detail: optional("detail", sighting.match_context().detail(hit).map(|it| shortened(it.as_str()))),
                #[serde(flatten)]
                waiver: optional("waiver_reason", waiver.map(|waiver| shortened(&waiver.reason))),
                reference: entry.source,
            },
            #[serde(flatten)]
            bundle: optional("bundle", bundle.filter(|bundle| bundle.has_primary).map(bundle_details)),
        })
    }

    /// Returns members for [`line`] to complete.
    pub fn blind_spot(&self, loss: &LossEvent<'_>) -> String {
        let LossEvent { kind, accepted, detail, .. } = *loss;
        let Explanation { cause, remedy } = kind.explain(detail);
        members(&object! {
            event_type: "blind_spot",
            #[serde(flatten)]
            location: self.location(loss.packet, loss.ends, loss.flow),
            blind_spot: object! { kind: kind.name(), accepted: accepted, cause: cause, detail: detail, remedy: remedy },
        })
    }

    pub fn stats(&self, stats: &impl Serialize) -> String {
        json(&object! { timestamp: timestamp(now()), event_type: "stats", host: &self.host, stats: stats })
    }
}

/// Adds the times and the count of an aggregate to the description of its first sighting.
pub fn line(Aggregate { description, count, times, is_repeat, link, .. }: &Aggregate) -> String {
    let before = object! { timestamp: timestamp(times.1) };
    let first_seen = timestamp(times.0);
    let after = object! { count: count, first_seen: first_seen, repeat: is_repeat, overflow: link.is_none() };
    format!("{{{},{description},{}}}", members(&before), members(&after))
}

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every map in an event has text for its keys")
}

/// An object's JSON without its braces, to be joined with other members.
fn members(object: &impl Serialize) -> String {
    let json = json(object);
    json[1..json.len() - 1].into()
}

/// When flattened, it adds one member, or none if there is no value. A plain `None` would be written as `null`.
fn optional(name: &str, value: Option<impl Serialize>) -> impl Serialize {
    value.map(|value| BTreeMap::from([(name, value)]))
}

fn bundle_details(bundle: &Bundle) -> impl Serialize {
    object! {
        version: bundle.version,
        source: shortened(bundle.source()),
        destination: shortened(bundle.destination()),
        report_to: bundle.eid(Field::ReportTo).map(shortened),
        previous_node: bundle.eid(Field::PreviousNode).map(shortened),
        created: bundle.primary.created,
        sequence: bundle.primary.sequence,
        lifetime: bundle.primary.lifetime,
        flags: bundle.primary.flags,
        fragment_offset: bundle.primary.fragment.map(|(offset, _)| offset),
        payload_length: bundle.payload_length(),
        depth: bundle.depth,
    }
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
