//! Every EID that was seen, and what each host calls itself.

use super::weight;
use crate::analysis::Sighting;
use crate::bundle::{EidField, Field};
use crate::eid::Eid;
use crate::net::Address;
use crate::tables::HashMap;

#[derive(Clone, Copy)]
pub struct Usage {
    /// Once for each field that held it.
    pub count: u64,
    pub first_packet: u64,
    pub on_border: bool,
    fields: u16,
}

impl Usage {
    pub fn fields(self) -> impl Iterator<Item = Field> {
        Field::ALL.into_iter().filter(move |field| self.fields >> *field as u16 & 1 == 1)
    }

    #[inline]
    fn add(&mut self, field: Field, border: bool) {
        self.count += 1;
        self.fields |= 1 << field as u16;
        self.on_border |= border;
    }
}

pub struct Inventory {
    eids: HashMap<Eid, Usage>,
    /// The first node ID that each host announced.
    nodes: HashMap<Address, Eid>,
    limit: usize,
    room: usize,
    /// Appearances of EIDs that there was no room for.
    pub unlisted: u64,
}

impl Inventory {
    pub fn new(limit: usize) -> Self {
        Self { eids: HashMap::default(), nodes: HashMap::default(), limit, room: limit, unlisted: 0 }
    }

    #[inline]
    pub fn add(&mut self, sighting: &Sighting<'_>) {
        for found in sighting.eids {
            match self.eids.get_mut(&found.decoded.eid) {
                Some(usage) => usage.add(found.field, sighting.place.link.border),
                None => self.insert(found, sighting),
            }
        }
        if let (None, Some(hosts), [node]) = (sighting.bundle, sighting.place.hosts(), sighting.eids)
            && self.nodes.len() < self.limit
            && weight(&node.decoded.eid) == 1
        {
            self.nodes.entry(hosts.from).or_insert_with(|| node.decoded.eid.clone());
        }
    }

    fn insert(&mut self, found: &EidField, sighting: &Sighting<'_>) {
        let Some(room) = self.room.checked_sub(weight(&found.decoded.eid)) else {
            self.unlisted += 1;
            return;
        };
        self.room = room;
        let mut usage = Usage { count: 0, first_packet: sighting.stamp.packet, on_border: false, fields: 0 };
        usage.add(found.field, sighting.place.link.border);
        self.eids.insert(found.decoded.eid.clone(), usage);
    }

    /// By scheme, and then by value.
    pub fn sorted(&self) -> Vec<(&Eid, Usage)> {
        let mut sorted: Vec<_> = self.eids.iter().map(|(eid, usage)| (eid, *usage)).collect();
        sorted.sort_unstable_by_key(|entry| entry.0);
        sorted
    }

    pub fn node_at(&self, host: Address) -> Option<&Eid> {
        self.nodes.get(&host)
    }
}
