//! Sums up sightings as flows, findings, endpoints and a timeline: of the whole capture, or of what a filter shows.

use smallvec::{SmallVec, smallvec};

use super::Mark;
use super::table::{Entry, Key, Table};
use super::timeline::{Bucket, Timeline};
use crate::analysis::{FindingKey, FlowDirection, LossEvent, Sighting};
use crate::base::loss::BlindKind;
use crate::bundle::Field;
use crate::capture::PacketRef;
use crate::carrier::{Carrier, CarrierSet};
use crate::eid::Eid;
use crate::net::{LinkEnds, Transport};
use crate::policy::Link;
use crate::rules::{Hit, Rule};

/// How many of each are named for one flow, finding or endpoint.
const TROUBLES: usize = 12;
const PACKETS: usize = 3;
const LINKS: usize = 16;
/// A sender can make an EID as long as a bundle's headers. This much text counts as one entry.
const TEXT: usize = 256;

impl Key for Eid {
    fn weight(&self) -> usize {
        match self {
            Self::Dtn(text) | Self::Unknown(text) | Self::Malformed(text) => 1 + text.len() / TEXT,
            _ => 1,
        }
    }
}

impl Key for FindingKey {
    fn weight(&self) -> usize {
        self.eid().map_or(1, Eid::weight)
    }
}

/// For where an EID is only shown.
#[inline]
fn shortened(eid: &Eid) -> Eid {
    if eid.weight() > 1 { Eid::Unknown(format!("{:.TEXT$}…", eid.to_string()).into()) } else { eid.clone() }
}

pub struct Census {
    pub flows: Table<u64, Flow>,
    pub findings: Table<FindingKey, Finding>,
    pub endpoints: Table<Eid, Endpoint>,
    pub timeline: Timeline,
    limit: usize,
}

impl Census {
    pub fn new(limit: usize) -> Self {
        let (flows, findings, endpoints) = (Table::new(limit), Table::new(limit), Table::new(limit));
        Self { flows, findings, endpoints, timeline: Timeline::default(), limit }
    }

    /// Gives what it holds, and starts afresh.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self { timeline: self.timeline.sequel(), ..Self::new(self.limit) })
    }

    pub fn absorb(&mut self, later: Self) {
        self.flows.absorb(later.flows);
        self.findings.absorb(later.findings);
        self.endpoints.absorb(later.endpoints);
        self.timeline.absorb(later.timeline);
    }

    /// A hit is told before its bundle has ended, which it may never do.
    pub fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        let (key, mark, packet) = (FindingKey::new(sighting, hit), Mark::of(hit), sighting.packet.number);
        let trouble =
            Trouble::Rule(hit.rule, key.subject.as_ref().map(|(field, eid)| (*field, shortened(eid))));
        self.trouble(sighting.flow, sighting.packet, Some(sighting.via.carrier()), mark, trouble);
        let finding = Finding { count: 1, packets: smallvec![packet], ..Finding::new(sighting, hit) };
        self.findings.add(key, finding);
    }

    pub fn loss(&mut self, loss: &LossEvent<'_>) {
        if let Some(flow) = loss.flow {
            self.trouble(
                flow,
                loss.packet,
                None,
                Mark::of_blind_spot(loss.accepted),
                Trouble::Blind(loss.kind),
            );
        }
        // Damage before the first packet has no time.
        if !loss.accepted && loss.packet.number > 0 {
            self.timeline.add(loss.packet.time, Bucket { blind: 1, ..Bucket::default() });
        }
    }

    pub fn refused(&mut self, flow: &FlowDirection, reason: &'static str, packet: PacketRef) {
        self.trouble(flow, packet, None, Mark::None, Trouble::Refused(reason));
    }

    fn trouble(
        &mut self,
        flow: &FlowDirection,
        packet: PacketRef,
        carrier: Option<Carrier>,
        mark: Mark,
        what: Trouble,
    ) {
        let row = Flow { mark, troubles: vec![(mark, what, 1)], ..Flow::new(flow, packet, carrier) };
        self.flows.add(flow.id, row);
    }

    pub fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit], serial: u64) {
        let Sighting { flow, packet, eids, .. } = *sighting;
        let counted = sighting.bundle.filter(|bundle| bundle.has_primary);
        let outermost = counted.filter(|bundle| bundle.depth == 0);
        let (bundles, bytes) = (counted.is_some().into(), outermost.map_or(0, |bundle| bundle.size));
        let node = match sighting.bundle {
            None => eids.first().map(|found| (true, shortened(&found.decoded.eid))),
            Some(_) => {
                outermost.and_then(|it| it.eid(Field::PreviousNode)).map(|eid| (false, shortened(eid)))
            }
        };
        let row = Flow::new(flow, packet, Some(sighting.via.carrier()));
        self.flows.add(flow.id, Flow { nodes: [node, None], bundles, bytes, ..row });

        let mut marks: SmallVec<[Mark; 16]> = smallvec![Mark::None; eids.len()];
        for hit in hits {
            let finding = Finding { rows: Some([serial; 2]), ..Finding::new(sighting, *hit) };
            self.findings.add(FindingKey::new(sighting, *hit), finding);
            if let Some(mark) = hit.eid.and_then(|index| marks.get_mut(index as usize)) {
                *mark = Mark::of(*hit).max(*mark);
            }
        }
        for (found, mark) in eids.iter().zip(marks) {
            let endpoint = Endpoint {
                mark,
                fields: 1 << found.field as u16,
                count: 1,
                links: smallvec![(flow.ends, flow.link, 1)],
                more_links: false,
                rows: [serial; 2],
                packets: [packet.number; 2],
            };
            self.endpoints.add(found.decoded.eid.clone(), endpoint);
        }

        let mark = Mark::worst(hits);
        let [violations, warnings] = [Mark::Violation, Mark::Warning].map(|it| u64::from(mark == it));
        let row = Some((mark, serial));
        self.timeline.add(packet.time, Bucket { bundles, bytes, violations, warnings, blind: 0, row });
    }
}

#[derive(Clone, PartialEq)]
pub enum Trouble {
    Rule(Rule, Option<(Field, Eid)>),
    Blind(BlindKind),
    Refused(&'static str),
}

pub struct Flow {
    /// The direction that was seen first.
    pub flow: FlowDirection,
    pub both_ways: bool,
    carriers: CarrierSet,
    /// Of each end, and whether it announced that itself. If not, it is from a previous node block.
    pub nodes: [Option<(bool, Eid)>; 2],
    pub bundles: u64,
    pub bytes: u64,
    pub mark: Mark,
    /// The worst first, each with its count.
    pub troubles: Vec<(Mark, Trouble, u64)>,
    pub more_troubles: bool,
    pub packets: [u64; 2],
}

impl Flow {
    #[inline]
    fn new(flow: &FlowDirection, packet: PacketRef, carrier: Option<Carrier>) -> Self {
        let mut carriers = CarrierSet::default();
        carrier.into_iter().for_each(|carrier| carriers.insert(carrier));
        Self {
            flow: *flow,
            both_ways: false,
            carriers: carriers,
            nodes: [None, None],
            bundles: 0,
            bytes: 0,
            mark: Mark::None,
            troubles: Vec::new(),
            more_troubles: false,
            packets: [packet.number; 2],
        }
    }

    pub fn carriers(&self) -> impl Iterator<Item = Carrier> {
        self.carriers.iter()
    }
}

impl Entry for Flow {
    #[inline]
    fn absorb(&mut self, mut later: Self) {
        if later
            .flow
            .tuple
            .is_some_and(|ends| ends.transport == Transport::Tcp && Some(ends) != self.flow.tuple)
        {
            later.nodes.reverse();
            later.both_ways = true;
        }
        for (known, node) in self.nodes.iter_mut().zip(later.nodes) {
            if node.as_ref().map(|node| node.0) > known.as_ref().map(|known| known.0) {
                *known = node;
            }
        }
        self.both_ways |= later.both_ways;
        self.carriers = self.carriers.union(later.carriers);
        self.bundles += later.bundles;
        self.bytes = self.bytes.saturating_add(later.bytes);
        self.mark = self.mark.max(later.mark);
        self.packets[1] = self.packets[1].max(later.packets[1]);
        for (mark, what, count) in later.troubles {
            if let Some(known) = self.troubles.iter_mut().find(|known| known.0 == mark && known.1 == what) {
                known.2 += count;
            } else {
                let at = self.troubles.partition_point(|known| known.0 >= mark);
                self.troubles.insert(at, (mark, what, count));
            }
        }
        self.more_troubles |= later.more_troubles || self.troubles.len() > TROUBLES;
        self.troubles.truncate(TROUBLES);
    }

    fn standing(&self) -> (Mark, u64) {
        (self.mark, self.packets[1])
    }
}

pub struct Finding {
    pub mark: Mark,
    pub link: Link,
    pub carrier: Carrier,
    pub detail: Option<Box<str>>,
    pub count: u64,
    /// The first few.
    pub packets: SmallVec<[u64; PACKETS]>,
    pub last_packet: u64,
    /// The serials of its first and last rows, once a bundle has ended.
    pub rows: Option<[u64; 2]>,
}

impl Finding {
    fn new(sighting: &Sighting<'_>, hit: Hit) -> Self {
        Self {
            mark: Mark::of(hit),
            link: sighting.flow.link,
            carrier: sighting.via.carrier(),
            detail: sighting.match_context().detail(hit).map(Into::into),
            count: 0,
            packets: SmallVec::new(),
            last_packet: sighting.packet.number,
            rows: None,
        }
    }
}

impl Entry for Finding {
    fn absorb(&mut self, later: Self) {
        if later.count > 0 {
            self.count += later.count;
            self.last_packet = self.last_packet.max(later.last_packet);
        }
        for packet in later.packets {
            if self.packets.len() < PACKETS && !self.packets.contains(&packet) {
                self.packets.push(packet);
            }
        }
        if let Some([first, last]) = later.rows {
            self.rows.get_or_insert([first, last])[1] = last;
        }
    }

    fn standing(&self) -> (Mark, u64) {
        (self.mark, self.last_packet)
    }
}

pub struct Endpoint {
    pub mark: Mark,
    fields: u16,
    /// The rows that it appears in.
    pub count: u64,
    pub links: SmallVec<[(LinkEnds, Link, u64); 1]>,
    pub more_links: bool,
    /// The first and the last, of each.
    pub rows: [u64; 2],
    pub packets: [u64; 2],
}

impl Endpoint {
    pub fn fields(&self) -> impl Iterator<Item = Field> {
        Field::ALL.into_iter().filter(|field| self.fields >> *field as u16 & 1 == 1)
    }
}

impl Entry for Endpoint {
    #[inline]
    fn absorb(&mut self, later: Self) {
        self.mark = self.mark.max(later.mark);
        self.fields |= later.fields;
        // It is in two fields of one bundle.
        if later.rows[1] == self.rows[1] {
            return;
        }
        self.count += later.count;
        (self.rows[1], self.packets[1]) = (later.rows[1], later.packets[1]);
        self.more_links |= later.more_links;
        for (hosts, link, count) in later.links {
            match self.links.iter().position(|known| known.0 == hosts) {
                Some(index) => self.links[index].2 += count,
                None if self.links.len() < LINKS => self.links.push((hosts, link, count)),
                None => self.more_links = true,
            }
        }
    }

    fn standing(&self) -> (Mark, u64) {
        (self.mark, self.packets[1])
    }
}
