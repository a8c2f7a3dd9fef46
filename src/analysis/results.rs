//! What an analysis has found so far, and the verdict that follows.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use compact_str::CompactString;

use super::coverage::{Coverage, EncryptedLink};
use super::decoded_ports::DecodedPorts;
use super::findings::{Findings, Occurrences};
use super::observer::{FlowDirection, LossEvent, Sighting};
use super::table::Table;
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::tables::IndexMap;
use crate::base::text::Nanos;
use crate::base::value_strings;
use crate::bundle::Bundle;
use crate::carrier::{Carrier, CarrierSet};
use crate::net::{Encryption, FiveTuple, LinkEnds, Transport};
use crate::policy::Link;
use crate::rules::{Hit, Rule, Severity};

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Verdict {
        Clean => "clean";
        NoTraffic => "no-traffic";
        Violations => "violations";
        Incomplete => "incomplete";
    }
    pub fn name = 0;
}

/// Exact counts, whatever there is room to list.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub packets: u64,
    /// Packets that the snap length cut, DTN or not.
    pub truncated: u64,
    /// Cut packets that no snap length would have kept whole. They do not count as `truncated`.
    pub oversized: u64,
    /// The size of the packets on the wire.
    pub bytes: u64,
    pub coverage: Coverage,
    pub bundles: u64,
    /// By position in [`Carrier::all`].
    pub bundles_by_carrier: [u64; Carrier::COUNT],
    /// Ordinary payloads that are encrypted, and that the keys given did not open. They are no blind spot.
    pub unopened_payloads: u64,
    /// Node IDs announced in sessions and beacons.
    pub announcements: u64,
    /// DTN flows.
    pub flows: u64,
    /// The times of the earliest and the latest packet.
    pub span: Option<(Nanos, Nanos)>,
    /// The time of the first packet, from which relative times count.
    pub origin: Option<Nanos>,
    /// Hits that are not waived, by position in [`Rule::ALL`] and by `Severity as usize`.
    pub hits_by_rule: [u64; Rule::ALL.len()],
    pub hits_by_severity: [u64; Severity::ALL.len()],
    pub waived_hits: u64,
    /// By position in [`BlindKind::ALL`]. For `dropped`, it is the packets lost and the `outages`.
    pub losses_by_kind: [u64; BlindKind::ALL.len()],
    /// How often an interface could not be captured. Nobody knows how many packets passed meanwhile.
    pub outages: u64,
    pub unaccepted_losses: u64,
}

impl Totals {
    pub fn hits(&self, severity: Severity) -> u64 {
        self.hits_by_severity[severity as usize]
    }

    pub fn verdict(&self) -> Verdict {
        match self {
            _ if self.hits(Severity::Violation) > 0 => Verdict::Violations,
            Self { unaccepted_losses: 1.., .. } => Verdict::Incomplete,
            Self { flows: 0, .. } => Verdict::NoTraffic,
            _ => Verdict::Clean,
        }
    }
}

/// All the losses of one kind and cause in one direction of a flow, or on one tap.
#[derive(Clone, Debug)]
pub struct BlindSpot {
    pub kind: BlindKind,
    pub detail: CompactString,
    pub flow: Option<u64>,
    pub tuple: Option<FiveTuple>,
    pub ends: LinkEnds,
    pub accepted: bool,
    pub seen: Occurrences,
    /// The port and host to decode as `none` if the flow is no DTN link. It is given only where that would hide nothing
    /// that was decoded as DTN.
    pub excludable: Option<(Transport, SocketAddr)>,
}

impl BlindSpot {
    pub fn cause(&self) -> &'static str {
        self.kind.explain(&self.detail).cause
    }

    pub fn remedy(&self) -> &'static str {
        self.kind.explain(&self.detail).remedy
    }

    /// Whether a report can explain both at once.
    pub fn is_like(&self, other: &Self) -> bool {
        self.kind == other.kind && self.remedy() == other.remedy()
    }
}

/// What one end of a link sent to the other.
#[derive(Clone, Debug)]
pub struct LinkTotals {
    /// Unknown for bare bundle files.
    pub ends: LinkEnds,
    pub link: Link,
    pub bundles: u64,
    /// The size of the outermost bundles.
    pub bytes: u64,
    /// The worst of its hits that are not waived.
    pub worst: Option<Severity>,
    pub carriers: CarrierSet,
}

/// A type of block or record that is not decoded, and so only searched for LocalNode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UnknownType {
    pub is_record: bool,
    pub version: u8,
    /// `None` stands for all those that there was no room to tell apart.
    pub code: Option<u64>,
}

/// A blind spot's kind, detail, flow and ends, and its tap if it belongs to no flow.
type BlindSpotKey = (BlindKind, CompactString, Option<u64>, LinkEnds, Option<u32>);

#[derive(Clone)]
pub struct Results {
    pub totals: Totals,
    pub findings: Findings,
    blind_spots: IndexMap<BlindSpotKey, BlindSpot>,
    links: Table<LinkEnds, LinkTotals>,
    pub(super) encrypted_links: Table<(LinkEnds, Encryption), EncryptedLink>,
    pub(super) decoded_ports: DecodedPorts,
    pub unknown_types: BTreeMap<UnknownType, u64>,
    /// `None` keeps the totals alone.
    limits: Option<Limits>,
}

impl Results {
    pub(super) fn new(limits: Option<&Limits>) -> Self {
        Self {
            totals: Totals::default(),
            findings: Findings::new(limits.map_or(0, |limits| limits.findings)),
            blind_spots: IndexMap::default(),
            links: Table::keep_first(limits.map_or(0, |limits| limits.links)),
            encrypted_links: Table::keep_first(limits.map_or(0, |limits| limits.links)),
            decoded_ports: DecodedPorts::new(),
            unknown_types: BTreeMap::new(),
            limits: limits.copied(),
        }
    }

    /// Those not accepted first; then by kind and remedy, and by first packet.
    pub fn blind_spots(&self) -> Vec<BlindSpot> {
        let ends = || self.links().flat_map(|link| [link.ends.from, link.ends.to]);
        let dtn_hosts = LazyCell::new(|| ends().collect::<BTreeSet<_>>());
        let excludable = |spot: &BlindSpot| {
            let tuple = spot.tuple.filter(|_| !spot.accepted)?;
            // A TCP server usually has the lower port. A UDP flow is all that a host sends to one port.
            let is_from_server = tuple.transport == Transport::Tcp && tuple.from_port < tuple.to_port;
            let server = if is_from_server { tuple.sender() } else { tuple.receiver() };
            let is_safe = match spot.kind {
                BlindKind::UnknownCarrier => !self.decoded_ports.contains(tuple.transport, server.port()),
                // Only its port made this a DTN flow, if neither host ever sent or got a bundle or a node ID.
                BlindKind::Undecodable => {
                    self.links.unlisted == 0
                        && !dtn_hosts.contains(&spot.ends.from)
                        && !dtn_hosts.contains(&spot.ends.to)
                }
                _ => false,
            };
            is_safe.then_some((tuple.transport, server))
        };
        let complete = |spot| BlindSpot { excludable: excludable(spot), ..BlindSpot::clone(spot) };
        let mut sorted: Vec<_> = self.blind_spots.values().map(complete).collect();
        sorted.sort_by_key(|spot| (spot.accepted, spot.kind, spot.remedy(), spot.seen.first.number));
        sorted
    }

    /// How many hits of a severity, apart from the waived, are in no finding because the limit `findings` was reached.
    pub fn unlisted_hits(&self, severity: Severity) -> u64 {
        let listed = self.findings.iter().filter(|it| it.stats.severity == severity && !it.is_waived());
        self.totals.hits(severity).saturating_sub(listed.map(|it| it.stats.seen.count).sum())
    }

    /// How many blind spots are not accepted.
    pub fn unaccepted_blind_spots(&self) -> usize {
        self.blind_spots.values().filter(|spot| !spot.accepted).count()
    }

    /// In the order in which they first carried a bundle or a node ID.
    pub fn links(&self) -> impl ExactSizeIterator<Item = &LinkTotals> {
        self.links.values()
    }

    /// In the order in which they were first seen. Past the limit `links`, further ones count only in the totals.
    pub fn encrypted_links(&self) -> impl Iterator<Item = &EncryptedLink> {
        self.encrypted_links.values().filter(|link| link.volume.packets > 0)
    }

    /// Returns false if a violation or a warning could not be listed.
    pub(super) fn add_hit(&mut self, sighting: &Sighting<'_>, hit: Hit) -> bool {
        if hit.waiver.is_some() {
            self.totals.waived_hits += 1;
        } else {
            self.totals.hits_by_rule[hit.rule as usize] += 1;
            self.totals.hits_by_severity[hit.severity as usize] += 1;
            if let Some(link) = self.link(sighting.flow) {
                link.worst = link.worst.max(Some(hit.severity));
            }
        }
        // Notes never change the verdict, not even by their number.
        self.limits.is_none() || self.findings.add(sighting, hit) || hit.severity == Severity::Note
    }

    /// Returns false if there was no room to list its link.
    pub(super) fn add_sighting(&mut self, sighting: &Sighting<'_>) -> bool {
        let carrier = sighting.via.carrier();
        let counted = sighting.bundle.filter(|bundle| bundle.has_primary);
        if let Some(bundle) = counted {
            self.totals.bundles += 1;
            self.totals.bundles_by_carrier[carrier.index()] += 1;
            if bundle.record.is_some()
                || bundle.blocks.iter().any(|block| block.unknown || block.is_encrypted())
            {
                self.count_unknown_types(bundle);
                self.totals.unopened_payloads += u64::from(bundle.has_unopened_payload());
            }
        }
        self.totals.announcements += u64::from(sighting.bundle.is_none());
        let Some(link) = self.link(sighting.flow) else { return self.limits.is_none() };
        link.carriers.insert(carrier);
        if let Some(bundle) = counted {
            link.bundles += 1;
            link.bytes = link.bytes.saturating_add(if bundle.depth == 0 { bundle.size } else { 0 });
        }
        true
    }

    #[inline(always)]
    fn link(&mut self, flow: &FlowDirection) -> Option<&mut LinkTotals> {
        // Without limits no link is listed, and the lookup would be wasted.
        self.limits.as_ref()?;
        let new = || {
            let (ends, link, carriers) = (flow.ends, flow.link, CarrierSet::EMPTY);
            Some((ends, LinkTotals { ends, link, bundles: 0, bytes: 0, worst: None, carriers }))
        };
        Some(self.links.entry(flow.ends.digest(), &flow.ends, new)?.1)
    }

    #[cold]
    fn count_unknown_types(&mut self, bundle: &Bundle) {
        let Some(Limits { unknown_types: limit, .. }) = self.limits else { return };
        let mut count = |is_record, code| {
            let mut key = UnknownType { is_record, version: bundle.version, code };
            if self.unknown_types.len() >= limit && !self.unknown_types.contains_key(&key) {
                key.code = None;
            }
            *self.unknown_types.entry(key).or_default() += 1;
        };
        bundle.blocks.iter().filter(|block| block.unknown).for_each(|block| count(false, Some(block.kind)));
        if let Some(record) = bundle.record.as_ref().filter(|record| record.kind.is_none()) {
            count(true, record.type_code);
        }
    }

    pub(super) fn add_loss(&mut self, loss: &LossEvent<'_>) {
        self.totals.outages += u64::from(loss.kind.is_outage(loss.detail));
        let by_kind = &mut self.totals.losses_by_kind[loss.kind as usize];
        *by_kind = by_kind.saturating_add(loss.count);
        self.totals.unaccepted_losses += u64::from(!loss.accepted);
        let Some(limits) = &self.limits else { return };
        let LossEvent { kind, accepted, packet, .. } = *loss;
        let (flow, mut tuple) = (loss.flow.map(|flow| flow.id), loss.flow.and_then(|flow| flow.tuple));
        let mut key = (kind, loss.detail.into(), flow, loss.ends, flow.is_none().then_some(packet.tap));
        if self.blind_spots.len() >= limits.blind_spots && !self.blind_spots.contains_key(&key) {
            key = (kind, "further ones, past the limit blind-spots".into(), None, LinkEnds::UNKNOWN, Some(0));
            tuple = None;
        }
        let spot = self.blind_spots.entry(key).or_insert_with_key(|key| {
            let (kind, detail, flow, ends, _) = key.clone();
            BlindSpot {
                kind,
                detail,
                flow,
                tuple,
                ends,
                accepted,
                seen: Occurrences::new(packet),
                excludable: None,
            }
        });
        spot.seen.add(packet, loss.count);
    }
}
