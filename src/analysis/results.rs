//! What an analysis has found so far, and the verdict that follows.

use std::collections::BTreeMap;

use compact_str::CompactString;

use super::findings::{Findings, Occurrences};
use super::{Miss, Place, Sighting};
use crate::blind::BlindKind;
use crate::bundle::Bundle;
use crate::carrier::Carrier;
use crate::limits::Limits;
use crate::net::{Ends, Hosts};
use crate::policy::Link;
use crate::rules::{Hit, Rule, Severity};
use crate::tables::{Hints, IndexMap};
use crate::text::Nanos;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Clean,
    NoTraffic,
    Violations,
    Incomplete,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Clean => "clean",
            Self::NoTraffic => "no-traffic",
            Self::Violations => "violations",
            Self::Incomplete => "incomplete",
        }
    }
}

/// Exact counts, whatever there is room to list.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub packets: u64,
    /// Packets that the snap length cut, DTN or not.
    pub truncated: u64,
    /// As they were on the wire.
    pub bytes: u64,
    pub bundles: u64,
    /// By position in [`Carrier::ALL`].
    pub bundles_by_carrier: [u64; Carrier::ALL.len()],
    /// Node IDs announced in sessions and beacons.
    pub announcements: u64,
    /// DTN flows.
    pub flows: u64,
    /// The times of the earliest and the latest packet.
    pub span: Option<(Nanos, Nanos)>,
    /// Hits that are not waived, by position in [`Rule::ALL`] and by `Severity as usize`.
    pub hits_by_rule: [u64; Rule::ALL.len()],
    pub hits_by_severity: [u64; Severity::ALL.len()],
    pub waived_hits: u64,
    /// By position in [`BlindKind::ALL`]. For `dropped`, it is the packets lost.
    pub misses_by_kind: [u64; BlindKind::ALL.len()],
    pub unaccepted_misses: u64,
}

impl Totals {
    pub fn hits(&self, severity: Severity) -> u64 {
        self.hits_by_severity[severity as usize]
    }

    pub fn verdict(&self) -> Verdict {
        match self {
            _ if self.hits(Severity::Violation) > 0 => Verdict::Violations,
            Self { unaccepted_misses: 1.., .. } => Verdict::Incomplete,
            Self { flows: 0, .. } => Verdict::NoTraffic,
            _ => Verdict::Clean,
        }
    }
}

/// All the misses of one kind and cause in one direction of a flow, or on one tap.
#[derive(Clone, Debug)]
pub struct BlindSpot {
    pub kind: BlindKind,
    pub detail: CompactString,
    pub flow: Option<u64>,
    pub ends: Option<Ends>,
    pub hosts: Option<Hosts>,
    pub accepted: bool,
    pub seen: Occurrences,
}

/// What one host sent to another.
#[derive(Clone, Debug)]
pub struct LinkTotals {
    /// `None` for bare bundle files.
    pub hosts: Option<Hosts>,
    pub link: Link,
    pub bundles: u64,
    /// Of the outermost bundles.
    pub bytes: u64,
    /// Of its hits that are not waived.
    pub worst: Option<Severity>,
    carriers: u16,
}

impl LinkTotals {
    pub fn carriers(&self) -> impl Iterator<Item = Carrier> {
        Carrier::ALL.into_iter().filter(|carrier| self.carriers >> *carrier as u16 & 1 == 1)
    }
}

/// A type of block or record that is not searched for EIDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UnknownType {
    pub is_record: bool,
    pub version: u8,
    /// `None` stands for all those that there was no room to tell apart.
    pub code: Option<u64>,
}

type BlindKey = (BlindKind, CompactString, Option<u64>, Option<Hosts>, u32);

#[derive(Clone)]
pub struct Results {
    pub totals: Totals,
    pub findings: Findings,
    blind_spots: IndexMap<BlindKey, BlindSpot>,
    links: IndexMap<Option<Hosts>, LinkTotals>,
    link_hints: Hints,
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
            links: IndexMap::default(),
            link_hints: Hints::default(),
            unknown_types: BTreeMap::new(),
            limits: limits.copied(),
        }
    }

    /// Those not accepted first; then by kind, and by first packet.
    pub fn blind_spots(&self) -> Vec<&BlindSpot> {
        let mut sorted: Vec<_> = self.blind_spots.values().collect();
        sorted.sort_by_key(|spot| (spot.accepted, spot.kind, spot.seen.first.packet));
        sorted
    }

    /// In the order in which they first carried a bundle or a node ID.
    pub fn links(&self) -> impl ExactSizeIterator<Item = &LinkTotals> {
        self.links.values()
    }

    /// False if it matters that there was no room to list it.
    #[inline]
    pub(super) fn add_hit(&mut self, sighting: &Sighting<'_>, hit: Hit) -> bool {
        if hit.waiver.is_some() {
            self.totals.waived_hits += 1;
        } else {
            self.totals.hits_by_rule[hit.rule as usize] += 1;
            self.totals.hits_by_severity[hit.severity as usize] += 1;
            if let Some(link) = self.link(sighting.place) {
                link.worst = link.worst.max(Some(hit.severity));
            }
        }
        // Notes never change the verdict, not even by their number.
        self.limits.is_none() || self.findings.add(sighting, hit) || hit.severity == Severity::Note
    }

    /// False if there was no room to list its link.
    #[inline]
    pub(super) fn add_sighting(&mut self, sighting: &Sighting<'_>) -> bool {
        let carrier = sighting.carriage.carrier;
        let counted = sighting.bundle.filter(|bundle| bundle.has_primary);
        if let Some(bundle) = counted {
            self.totals.bundles += 1;
            self.totals.bundles_by_carrier[carrier as usize] += 1;
            if bundle.record.is_some() || bundle.blocks.iter().any(|block| block.unknown) {
                self.count_unknown_types(bundle);
            }
        }
        self.totals.announcements += u64::from(sighting.bundle.is_none());
        let Some(link) = self.link(sighting.place) else { return self.limits.is_none() };
        link.carriers |= 1 << carrier as u16;
        if let Some(bundle) = counted {
            link.bundles += 1;
            link.bytes = link.bytes.saturating_add(if bundle.depth == 0 { bundle.size } else { 0 });
        }
        true
    }

    #[inline]
    fn link(&mut self, place: &Place) -> Option<&mut LinkTotals> {
        let hosts = place.hosts();
        let digest = hosts.map_or(0, |hosts| hosts.digest());
        let mut index = *self.link_hints.of(digest) as usize;
        if self.links.get_index(index).is_none_or(|(known, _)| *known != hosts) {
            index = self.find_link(place)?;
            *self.link_hints.of(digest) = index as u32;
        }
        Some(&mut self.links[index])
    }

    #[inline(never)]
    fn find_link(&mut self, place: &Place) -> Option<usize> {
        let (hosts, link, most) = (place.hosts(), place.link, self.limits.as_ref()?.links);
        let totals = LinkTotals { hosts, link, bundles: 0, bytes: 0, worst: None, carriers: 0 };
        self.link_hints.fit(self.links.len());
        let known = self.links.get_index_of(&hosts);
        known.or_else(|| (self.links.len() < most).then(|| self.links.insert_full(hosts, totals).0))
    }

    #[inline(never)]
    fn count_unknown_types(&mut self, bundle: &Bundle) {
        let Some(Limits { unknown_types: most, .. }) = self.limits else { return };
        let mut count = |is_record, code| {
            let mut key = UnknownType { is_record, version: bundle.version, code };
            if self.unknown_types.len() >= most && !self.unknown_types.contains_key(&key) {
                key.code = None;
            }
            *self.unknown_types.entry(key).or_default() += 1;
        };
        bundle.blocks.iter().filter(|block| block.unknown).for_each(|block| count(false, Some(block.kind)));
        if let Some(record) = bundle.record.as_ref().filter(|record| record.name.is_none()) {
            count(true, record.type_code);
        }
    }

    pub(super) fn add_miss(&mut self, miss: &Miss<'_>) {
        let by_kind = &mut self.totals.misses_by_kind[miss.kind as usize];
        *by_kind = by_kind.saturating_add(miss.count);
        self.totals.unaccepted_misses += u64::from(!miss.accepted);
        let Some(limits) = &self.limits else { return };
        let (mut key, mut ends) = (
            (miss.kind, miss.detail.into(), miss.place.map(|place| place.flow), miss.hosts, 0),
            miss.place.and_then(|place| place.ends),
        );
        if miss.place.is_none() {
            key.4 = miss.stamp.tap;
        }
        if self.blind_spots.len() >= limits.blind_spots && !self.blind_spots.contains_key(&key) {
            (key, ends) =
                ((miss.kind, "further ones, past the limit blind-spots".into(), None, None, 0), None);
        }
        let spot =
            self.blind_spots.entry(key).or_insert_with_key(|(kind, detail, flow, hosts, _)| BlindSpot {
                kind: *kind,
                detail: detail.clone(),
                flow: *flow,
                ends,
                hosts: *hosts,
                accepted: miss.accepted,
                seen: Occurrences::new(miss.stamp),
            });
        spot.seen.add(miss.stamp, miss.count);
    }
}
