//! Every EID that was seen, and where.

use smallvec::SmallVec;

use crate::analysis::level::Level;
use crate::analysis::observer::Sighting;
use crate::analysis::table::{Entry, Rank, Table, eid_digest};
use crate::bundle::{EidField, Field};
use crate::eid::Eid;
use crate::net::LinkEnds;
use crate::policy::Link;
use crate::rules::Hit;

/// How many links are listed for one EID.
const MAX_LINKS: usize = 16;

/// How often an EID was seen on one link.
pub struct LinkCount {
    pub ends: LinkEnds,
    pub link: Link,
    pub sightings: u64,
}

/// Only [`Endpoints::add_with_links`] fills the fields from `level` on, so the others share a cache line.
#[derive(Default)]
#[repr(C)]
pub struct EndpointStats {
    /// An EID in two fields of one bundle appears twice.
    pub appearances: u64,
    pub first_packet: u64,
    pub last_packet: u64,
    pub on_border: bool,
    /// One bit for each [`Field`].
    fields: u16,
    pub level: Level,
    /// The bundles and announcements that held it.
    pub sightings: u64,
    pub first_serial: u64,
    last_serial: u64,
    pub links: Vec<LinkCount>,
    pub has_more_links: bool,
}

impl EndpointStats {
    pub fn fields(&self) -> impl Iterator<Item = Field> {
        Field::ALL.iter().copied().filter(|field| self.fields >> *field as u16 & 1 == 1)
    }

    fn add_link(&mut self, count: LinkCount) {
        if let Some(known) = self.links.iter_mut().find(|known| known.ends == count.ends) {
            known.sightings += count.sightings;
        } else if self.links.len() < MAX_LINKS {
            // Most EIDs are seen on one link only, and `push` alone would make room for four.
            self.links.reserve_exact(1);
            self.links.push(count);
        } else {
            self.has_more_links = true;
        }
    }
}

impl Entry for EndpointStats {
    fn merge(&mut self, later: Self) {
        self.appearances += later.appearances;
        self.sightings += later.sightings;
        (self.last_packet, self.last_serial) = (later.last_packet, later.last_serial);
        self.on_border |= later.on_border;
        self.fields |= later.fields;
        self.level = self.level.max(later.level);
        self.has_more_links |= later.has_more_links;
        later.links.into_iter().for_each(|count| self.add_link(count));
    }

    fn rank(&self) -> Rank {
        (self.level, self.last_packet)
    }
}

pub type Endpoints = Table<Eid, EndpointStats>;

impl Endpoints {
    pub fn add(&mut self, sighting: &Sighting<'_>) {
        for found in sighting.eids {
            self.count(found, sighting);
        }
    }

    /// Also keeps each EID's links and worst hit, at several times the cost. `serial` numbers the sighting.
    pub fn add_with_links(&mut self, sighting: &Sighting<'_>, hits: &[Hit], serial: u64) {
        let mut levels = SmallVec::<[_; 16]>::from_elem(Level::None, sighting.eids.len());
        for hit in hits {
            if let Some(level) = hit.eid.and_then(|index| levels.get_mut(index as usize)) {
                *level = Level::of(*hit).max(*level);
            }
        }
        for (found, level) in sighting.eids.iter().zip(levels) {
            let Some(stats) = self.count(found, sighting) else { continue };
            stats.level = stats.level.max(level);
            if stats.sightings == 0 {
                stats.first_serial = serial;
            } else if stats.last_serial == serial {
                continue;
            }
            stats.sightings += 1;
            stats.last_serial = serial;
            stats.add_link(LinkCount { ends: sighting.flow.ends, link: sighting.flow.link, sightings: 1 });
        }
    }

    #[inline(always)]
    fn count(&mut self, found: &EidField, sighting: &Sighting<'_>) -> Option<&mut EndpointStats> {
        let (eid, packet) = (&found.decoded.eid, sighting.packet.number);
        let new = || Some((eid.clone(), EndpointStats { first_packet: packet, ..EndpointStats::default() }));
        let (_, stats) = self.entry(eid_digest(eid), eid, new)?;
        stats.appearances += 1;
        stats.last_packet = packet;
        stats.fields |= 1 << found.field as u16;
        stats.on_border |= sighting.flow.link.border;
        Some(stats)
    }
}
