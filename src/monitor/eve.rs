//! Events, in the shape of Suricata's EVE. Fields are only ever added.

use std::net::IpAddr;

use serde::Serialize;

use super::aggregate::Aggregate;
use super::community_id::community_id;
use super::format::{shortened, timestamp};
use super::stats::Stats;
use crate::analysis::{FlowDirection, LossEvent, Sighting};
use crate::base::text::Nanos;
use crate::bundle::{Bundle, Field};
use crate::capture::PacketRef;
use crate::net::{LinkEnds, Transport};
use crate::rules::{Hit, Severity};

pub struct Eve {
    pub host: String,
    pub taps: Vec<String>,
    pub is_live: bool,
}

/// The fields that say where something was seen, which alerts and blind spots share.
#[derive(Serialize)]
struct Header<'a> {
    event_type: &'static str,
    host: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    in_iface: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pcap_filename: Option<&'a str>,
    pcap_cnt: u64,
    src_ip: Option<IpAddr>,
    dest_ip: Option<IpAddr>,
    #[serde(flatten)]
    flow: Option<Flow>,
}

#[derive(Serialize)]
struct Flow {
    src_port: u16,
    dest_port: u16,
    proto: &'static str,
    #[serde(rename = "flow_id")]
    id: u64,
    community_id: String,
}

#[derive(Serialize)]
struct AlertEvent<'a> {
    #[serde(flatten)]
    header: Header<'a>,
    app_proto: &'static str,
    alert: Alert,
    finding: Finding<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bundle: Option<BundleDetails>,
}

/// Holds Suricata's own fields and no others, so that its readers accept it.
#[derive(Serialize)]
struct Alert {
    action: &'static str,
    gid: u8,
    signature_id: u32,
    rev: u8,
    signature: &'static str,
    category: &'static str,
    severity: u8,
}

#[derive(Serialize)]
struct Finding<'a> {
    severity: &'static str,
    field: &'static str,
    eid: String,
    waived: bool,
    border: bool,
    from_domain: Option<&'a str>,
    to_domain: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    waiver_reason: Option<String>,
    reference: &'static str,
}

#[derive(Serialize)]
struct BundleDetails {
    version: u8,
    source: String,
    destination: String,
    report_to: Option<String>,
    previous_node: Option<String>,
    created: u64,
    sequence: u64,
    lifetime: u64,
    flags: u64,
    fragment_offset: Option<u64>,
    payload_length: Option<u64>,
    depth: usize,
}

#[derive(Serialize)]
struct BlindSpotEvent<'a> {
    #[serde(flatten)]
    header: Header<'a>,
    blind_spot: BlindSpot<'a>,
}

#[derive(Serialize)]
struct BlindSpot<'a> {
    kind: &'static str,
    accepted: bool,
    cause: &'static str,
    detail: &'a str,
}

#[derive(Serialize)]
struct StatsEvent<'a> {
    timestamp: String,
    event_type: &'static str,
    host: &'a str,
    stats: &'a Stats,
}

impl Eve {
    fn header(
        &self,
        event_type: &'static str,
        packet: PacketRef,
        ends: LinkEnds,
        flow: Option<&FlowDirection>,
    ) -> Header<'_> {
        let tap = self.taps.get(packet.tap as usize).map(String::as_str);
        let flow = flow.and_then(|flow| Some((flow.id, flow.tuple?))).map(|(id, tuple)| Flow {
            src_port: tuple.from_port,
            dest_port: tuple.to_port,
            proto: if tuple.transport == Transport::Tcp { "TCP" } else { "UDP" },
            id,
            community_id: community_id(tuple),
        });
        Header {
            event_type,
            host: &self.host,
            in_iface: tap.filter(|_| self.is_live),
            pcap_filename: tap.filter(|_| !self.is_live),
            pcap_cnt: packet.number,
            src_ip: ends.from.ip(),
            dest_ip: ends.to.ip(),
            flow,
        }
    }

    /// Returns a JSON object for [`line`] to complete.
    pub fn alert(&self, sighting: &Sighting<'_>, hit: Hit) -> String {
        let Sighting { policy, flow, packet, .. } = *sighting;
        let (entry, subject) = (hit.rule.entry(), sighting.subject(hit));
        let waiver = hit.waiver.and_then(|index| policy.waivers.get(index as usize));
        let severity = match hit.severity {
            Severity::Violation if waiver.is_none() => 1,
            Severity::Warning if waiver.is_none() => 2,
            _ => 3,
        };
        json(&AlertEvent {
            header: self.header("alert", packet, flow.ends, Some(flow)),
            app_proto: sighting.via.carrier().name(),
            alert: Alert {
                action: "allowed",
                gid: 1,
                signature_id: entry.id,
                rev: 1,
                signature: entry.name,
                category: entry.title,
                severity,
            },
            finding: Finding {
                severity: hit.severity.name(),
                field: subject.map_or("", |found| found.field.name()),
                eid: subject.map(|found| shortened(&found.decoded.eid)).unwrap_or_default(),
                waived: waiver.is_some(),
                border: flow.link.border,
                from_domain: policy.domain_name(flow.link.from),
                to_domain: policy.domain_name(flow.link.to),
                detail: sighting.match_context().detail(hit).map(|detail| shortened(detail.as_str())),
                waiver_reason: waiver.map(|waiver| shortened(&waiver.reason)),
                reference: entry.source,
            },
            bundle: sighting.bundle.filter(|bundle| bundle.has_primary).map(bundle_details),
        })
    }

    /// Returns a JSON object for [`line`] to complete.
    pub fn blind_spot(&self, loss: &LossEvent<'_>) -> String {
        let LossEvent { kind, accepted, detail, .. } = *loss;
        json(&BlindSpotEvent {
            header: self.header("blind_spot", loss.packet, loss.ends, loss.flow),
            blind_spot: BlindSpot { kind: kind.name(), accepted, cause: kind.cause(), detail },
        })
    }

    pub fn stats(&self, time: Nanos, stats: &Stats) -> String {
        json(&StatsEvent { timestamp: timestamp(time), event_type: "stats", host: &self.host, stats })
    }
}

/// Adds the times and the count of an aggregate to the description of its first sighting.
pub fn line(aggregate: &Aggregate) -> String {
    let Aggregate { description, count, is_repeat, is_overflow, .. } = aggregate;
    let (members, first, last) =
        (&description[1..description.len() - 1], timestamp(aggregate.first), timestamp(aggregate.last));
    format!(
        r#"{{"timestamp":"{last}",{members},"count":{count},"first_seen":"{first}","repeat":{is_repeat},"overflow":{is_overflow}}}"#
    )
}

fn bundle_details(bundle: &Bundle) -> BundleDetails {
    BundleDetails {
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

fn json(event: &impl Serialize) -> String {
    serde_json::to_string(event).expect("an event holds only text, numbers and maps with text for keys")
}
