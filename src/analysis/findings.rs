//! Sums up hits: one finding for each rule, field and EID on a link.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::Sighting;
use crate::base::tables::IndexMap;
use crate::bundle::Field;
use crate::capture::PacketRef;
use crate::carrier::Carrier;
use crate::eid::Eid;
use crate::net::LinkEnds;
use crate::policy::Link;
use crate::rules::{ENCAPSULATED, Hit, Rule, Severity};

/// How many packet numbers a finding or a blind spot lists.
pub const LISTED_PACKETS: usize = 100;
/// What each rule may list even when its severity is at the limit, so that no flood of one hides another.
const RESERVE: usize = 1000;

/// How often something was seen, and where.
#[derive(Clone, Debug)]
pub struct Occurrences {
    pub count: u64,
    /// The first [`LISTED_PACKETS`], ascending.
    pub packets: SmallVec<[u64; 2]>,
    pub first: PacketRef,
    pub last: PacketRef,
}

impl Occurrences {
    pub(super) fn new(packet: PacketRef) -> Self {
        Self { count: 0, packets: SmallVec::new(), first: packet, last: packet }
    }

    #[inline]
    pub(super) fn add(&mut self, packet: PacketRef, count: u64) {
        self.count = self.count.saturating_add(count);
        // Damage before the first packet has no number.
        if self.packets.len() < LISTED_PACKETS
            && packet.number > 0
            && let Err(at) = self.packets.binary_search(&packet.number)
        {
            self.packets.insert(at, packet.number);
        }
        if packet.number < self.first.number {
            self.first = packet;
        } else if packet.number > self.last.number {
            self.last = packet;
        }
    }
}

/// What tells one finding from another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FindingKey {
    pub rule: Rule,
    pub subject: Option<(Field, Eid)>,
    pub ends: LinkEnds,
    /// Sightings from after a waiver expired are a finding of their own.
    pub waiver: Option<u32>,
}

impl FindingKey {
    #[inline]
    pub fn new(sighting: &Sighting<'_>, hit: Hit) -> Self {
        let subject = sighting.subject(hit).map(|found| (found.field, found.decoded.eid.clone()));
        Self { rule: hit.rule, subject, ends: sighting.flow.ends, waiver: hit.waiver }
    }

    pub fn eid(&self) -> Option<&Eid> {
        self.subject.as_ref().map(|subject| &subject.1)
    }

    pub fn field(&self) -> Option<Field> {
        self.subject.as_ref().map(|subject| subject.0)
    }
}

#[derive(Clone, Debug)]
pub struct Tally {
    pub severity: Severity,
    pub link: Link,
    /// Of the first sighting, as is the detail.
    pub carrier: Carrier,
    pub detail: Option<String>,
    pub seen: Occurrences,
}

#[derive(Clone, Copy)]
pub struct Finding<'a> {
    pub key: &'a FindingKey,
    pub tally: &'a Tally,
}

impl Finding<'_> {
    pub fn is_waived(&self) -> bool {
        self.key.waiver.is_some()
    }
}

#[derive(Clone)]
pub struct Findings {
    all: IndexMap<FindingKey, Tally>,
    limit: usize,
    /// Findings listed, by whether they are waived and then by severity or by rule.
    of_severity: [[usize; Severity::ALL.len()]; 2],
    of_rule: [[usize; Rule::ALL.len()]; 2],
    /// Hits that there was no room to list.
    pub unlisted: u64,
}

impl Findings {
    pub fn new(limit: usize) -> Self {
        let (of_severity, of_rule) = ([[0; Severity::ALL.len()]; 2], [[0; Rule::ALL.len()]; 2]);
        Self { all: IndexMap::default(), limit, of_severity, of_rule, unlisted: 0 }
    }

    /// False if there was no room for it.
    pub fn add(&mut self, sighting: &Sighting<'_>, hit: Hit) -> bool {
        let entry = match self.all.entry(FindingKey::new(sighting, hit)) {
            indexmap::map::Entry::Occupied(known) => {
                let tally = known.into_mut();
                tally.seen.add(sighting.packet, 1);
                if sighting.match_context().is_outermost() {
                    tally.detail.take_if(|detail| detail == ENCAPSULATED);
                }
                return true;
            }
            indexmap::map::Entry::Vacant(entry) => entry,
        };
        let waived = usize::from(hit.waiver.is_some());
        let of_severity = &mut self.of_severity[waived][hit.severity as usize];
        let of_rule = &mut self.of_rule[waived][hit.rule as usize];
        if *of_severity >= self.limit && *of_rule >= RESERVE.min(self.limit) {
            self.unlisted += 1;
            return false;
        }
        (*of_severity, *of_rule) = (*of_severity + 1, *of_rule + 1);
        let (link, carrier, detail) =
            (sighting.flow.link, sighting.via.carrier(), sighting.match_context().detail(hit));
        let tally =
            Tally { severity: hit.severity, link, carrier, detail, seen: Occurrences::new(sighting.packet) };
        entry.insert(tally).seen.add(sighting.packet, 1);
        true
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    /// How many of a severity are not waived.
    pub fn count(&self, severity: Severity) -> usize {
        self.of_severity[0][severity as usize]
    }

    /// In the order in which they were found.
    pub fn iter(&self) -> impl Iterator<Item = Finding<'_>> {
        self.all.iter().map(|(key, tally)| Finding { key, tally })
    }

    /// The worst first and the waived last; then by rule, and by first packet.
    pub fn sorted(&self) -> Vec<Finding<'_>> {
        let mut sorted: Vec<_> = self.iter().collect();
        sorted.sort_by_key(|found| {
            (found.is_waived(), Reverse(found.tally.severity), found.key.rule, found.tally.seen.first.number)
        });
        sorted
    }
}
