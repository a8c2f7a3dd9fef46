//! Sums up hits: one finding for each rule, field and EID on a link.

use std::cmp::Reverse;

use indexmap::Equivalent;
use smallvec::SmallVec;

use super::level::Level;
use super::observer::Sighting;
use super::table::{Entry, Key, Rank, Table, eid_digest};
use crate::bundle::Field;
use crate::capture::PacketRef;
use crate::carrier::Carrier;
use crate::eid::Eid;
use crate::net::LinkEnds;
use crate::policy::Link;
use crate::rules::{Detail, Hit, Rule, Severity};

/// How many packet numbers a finding or a blind spot lists.
const LISTED_PACKETS: usize = 100;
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

    pub(super) fn add(&mut self, packet: PacketRef, count: u64) {
        self.count = self.count.saturating_add(count);
        self.list(packet.number);
        self.extend_to(packet);
    }

    fn merge(&mut self, later: &Self) {
        if later.count > 0 {
            self.count = self.count.saturating_add(later.count);
            later.packets.iter().for_each(|number| self.list(*number));
            self.extend_to(later.first);
            self.extend_to(later.last);
        }
    }

    fn list(&mut self, number: u64) {
        // Damage before the first packet has no number.
        if self.packets.len() < LISTED_PACKETS
            && number > 0
            && let Err(at) = self.packets.binary_search(&number)
        {
            self.packets.insert(at, number);
        }
    }

    fn extend_to(&mut self, packet: PacketRef) {
        if packet.number < self.first.number {
            self.first = packet;
        } else if packet.number > self.last.number {
            self.last = packet;
        }
    }
}

/// What tells one finding from another. A lookup borrows the EID from the sighting, and so allocates nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FindingKey<E = Eid> {
    pub rule: Rule,
    pub subject: Option<(Field, E)>,
    pub ends: LinkEnds,
    /// Sightings from after a waiver expired are a finding of their own.
    pub waiver: Option<u32>,
}

impl FindingKey {
    pub fn new(sighting: &Sighting<'_>, hit: Hit) -> Self {
        let FindingKey { rule, subject, ends, waiver } = FindingKey::borrowed(sighting, hit);
        Self { rule, subject: subject.map(|(field, eid)| (field, eid.clone())), ends, waiver }
    }

    pub fn eid(&self) -> Option<&Eid> {
        self.subject.as_ref().map(|subject| &subject.1)
    }

    pub fn field(&self) -> Option<Field> {
        self.subject.as_ref().map(|subject| subject.0)
    }
}

impl Key for FindingKey {
    fn weight(&self) -> usize {
        self.eid().map_or(1, Eid::weight)
    }
}

impl<'a> FindingKey<&'a Eid> {
    pub(super) fn borrowed(sighting: &Sighting<'a>, hit: Hit) -> Self {
        let subject = sighting.subject(hit).map(|found| (found.field, &found.decoded.eid));
        Self { rule: hit.rule, subject, ends: sighting.flow.ends, waiver: hit.waiver }
    }

    /// For [`Table::entry`].
    pub(super) fn digest(&self) -> u64 {
        let subject = self.subject.map_or(0, |(field, eid)| eid_digest(eid) ^ (field as u64) << 16);
        self.ends.digest() ^ (subject ^ (self.rule as u64) << 24).rotate_left(12)
    }
}

impl Equivalent<FindingKey> for FindingKey<&Eid> {
    #[inline(always)]
    fn equivalent(&self, key: &FindingKey) -> bool {
        (self.rule, self.waiver, &self.ends) == (key.rule, key.waiver, &key.ends)
            && self.subject == key.field().zip(key.eid())
    }
}

#[derive(Clone, Debug)]
pub struct FindingStats {
    pub severity: Severity,
    pub level: Level,
    pub link: Link,
    /// Of the first hit, as is the detail, unless that is about blocks.
    pub carrier: Carrier,
    pub detail: Option<Detail>,
    pub seen: Occurrences,
    /// The serial numbers of the first and the last sighting given to [`Findings::add_serial`].
    pub serials: Option<[u64; 2]>,
}

impl FindingStats {
    /// A hit was not in an encapsulated bundle, so the finding as a whole is not.
    fn clear_encapsulated(&mut self) {
        self.detail.take_if(|detail| matches!(detail, Detail::Encapsulated));
    }
}

impl Entry for FindingStats {
    fn merge(&mut self, later: Self) {
        self.seen.merge(&later.seen);
        if later.detail != Some(Detail::Encapsulated) {
            self.clear_encapsulated();
        }
        if let (Some(Detail::Blocks(faults)), Some(Detail::Blocks(later))) = (&mut self.detail, &later.detail)
        {
            faults.merge(later);
        }
        if let Some([first, last]) = later.serials {
            self.serials.get_or_insert([first, last])[1] = last;
        }
    }

    fn rank(&self) -> Rank {
        (self.level, self.seen.last.number)
    }
}

#[derive(Clone, Copy)]
pub struct Finding<'a> {
    pub key: &'a FindingKey,
    pub stats: &'a FindingStats,
}

impl Finding<'_> {
    pub fn is_waived(&self) -> bool {
        self.key.waiver.is_some()
    }

    /// A waived one is not.
    pub fn is_violation(&self) -> bool {
        self.stats.level == Level::Violation
    }
}

/// Counts the findings that were admitted, by whether they are waived and then by severity or by rule.
#[derive(Clone)]
struct Quota {
    limit: usize,
    by_severity: [[usize; Severity::ALL.len()]; 2],
    by_rule: [[usize; Rule::ALL.len()]; 2],
}

impl Quota {
    fn admit(&mut self, hit: Hit) -> bool {
        let waived = usize::from(hit.waiver.is_some());
        let of_severity = &mut self.by_severity[waived][hit.severity as usize];
        let of_rule = &mut self.by_rule[waived][hit.rule as usize];
        let has_room = *of_severity < self.limit || *of_rule < RESERVE.min(self.limit);
        *of_severity += usize::from(has_room);
        *of_rule += usize::from(has_room);
        has_room
    }
}

#[derive(Clone)]
pub struct Findings {
    table: Table<FindingKey, FindingStats>,
    quota: Quota,
}

impl Findings {
    /// Keeps the first `limit` findings of each severity.
    pub fn new(limit: usize) -> Self {
        let quota = Quota { limit, by_severity: [[0; _]; 2], by_rule: [[0; _]; 2] };
        Self { table: Table::keep_first(usize::MAX), quota }
    }

    /// Keeps `limit` findings in all, as [`Table::keep_recent`] does. Only such findings are taken or merged.
    pub fn recent(limit: usize) -> Self {
        Self { table: Table::keep_recent(limit), ..Self::new(usize::MAX) }
    }

    /// Returns false if there was no room for the hit.
    pub fn add(&mut self, sighting: &Sighting<'_>, hit: Hit) -> bool {
        let Some(stats) = self.entry(sighting, hit) else { return false };
        stats.seen.add(sighting.packet, 1);
        if sighting.bundle.is_none_or(|bundle| bundle.depth == 0) {
            stats.clear_encapsulated();
        }
        if let (Some(Detail::Blocks(faults)), Some(bundle)) = (&mut stats.detail, sighting.bundle) {
            faults.add(hit.rule, bundle);
        }
        true
    }

    /// Notes which sighting a hit was in. That is known only when its bundle ends, which may be long after the hit.
    pub fn add_serial(&mut self, sighting: &Sighting<'_>, hit: Hit, serial: u64) {
        if let Some(stats) = self.entry(sighting, hit) {
            stats.serials.get_or_insert([serial; 2])[1] = serial;
        }
    }

    #[inline(always)]
    fn entry(&mut self, sighting: &Sighting<'_>, hit: Hit) -> Option<&mut FindingStats> {
        let key = FindingKey::borrowed(sighting, hit);
        let stats = || FindingStats {
            severity: hit.severity,
            level: Level::of(hit),
            link: sighting.flow.link,
            carrier: sighting.via.carrier(),
            detail: sighting.match_context().detail(hit),
            seen: Occurrences::new(sighting.packet),
            serials: None,
        };
        let new = || self.quota.admit(hit).then(|| (FindingKey::new(sighting, hit), stats()));
        Some(self.table.entry(key.digest(), &key, new)?.1)
    }

    /// Returns its findings, and starts afresh.
    pub fn take(&mut self) -> Self {
        Self { table: self.table.take(), quota: self.quota.clone() }
    }

    pub fn merge(&mut self, later: Self) {
        self.table.merge(later.table);
    }

    pub fn table(&self) -> &Table<FindingKey, FindingStats> {
        &self.table
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// How many findings of a severity [`Self::add`] has listed, apart from the waived.
    pub fn count(&self, severity: Severity) -> usize {
        self.quota.by_severity[0][severity as usize]
    }

    /// In the order in which they were found.
    pub fn iter(&self) -> impl Iterator<Item = Finding<'_>> {
        self.table.iter().map(|(key, stats)| Finding { key, stats })
    }

    /// The worst first and the waived last; then by rule, and by first packet.
    pub fn sorted(&self) -> Vec<Finding<'_>> {
        let mut sorted: Vec<_> = self.iter().collect();
        sorted.sort_by_key(|found| {
            (found.is_waived(), Reverse(found.stats.severity), found.key.rule, found.stats.seen.first.number)
        });
        sorted
    }
}
