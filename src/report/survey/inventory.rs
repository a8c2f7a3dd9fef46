//! Every EID that was seen, and what each host calls itself.

use super::weight;
use crate::analysis::Sighting;
use crate::base::tables::{HashMap, Hints, IndexMap};
use crate::bundle::{EidField, Field};
use crate::eid::Eid;
use crate::net::LinkEnd;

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
    all: IndexMap<Eid, Usage>,
    hints: Hints,
    /// The first node ID that each host announced.
    nodes: HashMap<LinkEnd, Eid>,
    limit: usize,
    room: usize,
    /// Appearances of EIDs that there was no room for.
    pub unlisted: u64,
}

#[inline]
fn digest(eid: &Eid) -> u64 {
    if let Eid::Ipn(numbers) = eid { numbers.fqnn() ^ numbers.service.rotate_left(20) } else { 0 }
}

impl Inventory {
    pub fn new(limit: usize) -> Self {
        Self {
            all: IndexMap::default(),
            hints: Hints::default(),
            nodes: HashMap::default(),
            limit,
            room: limit,
            unlisted: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, sighting: &Sighting<'_>) {
        for found in sighting.eids {
            let eid = &found.decoded.eid;
            let is_it = |known: &Eid| match (known, eid) {
                (Eid::Ipn(known), Eid::Ipn(numbers)) => known == numbers,
                pair => matches!(pair, (Eid::DtnNone, Eid::DtnNone)),
            };
            match self.all.get_index_mut(*self.hints.of(digest(eid)) as usize) {
                Some((known, usage)) if is_it(known) => usage.add(found.field, sighting.flow.link.border),
                _ => self.add_by_hash(found, sighting),
            }
        }
        if let (None, Some(ends), [node]) = (sighting.bundle, sighting.flow.ends.known(), sighting.eids)
            && self.nodes.len() < self.limit
            && weight(&node.decoded.eid) == 1
        {
            self.nodes.entry(ends.from).or_insert_with(|| node.decoded.eid.clone());
        }
    }

    #[inline(never)]
    fn add_by_hash(&mut self, found: &EidField, sighting: &Sighting<'_>) {
        let eid = &found.decoded.eid;
        let index = match (self.all.get_index_of(eid), self.room.checked_sub(weight(eid))) {
            (Some(index), _) => index,
            (None, Some(room)) => {
                self.room = room;
                self.hints.fit(self.all.len());
                let usage =
                    Usage { count: 0, first_packet: sighting.packet.number, on_border: false, fields: 0 };
                self.all.insert_full(eid.clone(), usage).0
            }
            (None, None) => return self.unlisted += 1,
        };
        self.all[index].add(found.field, sighting.flow.link.border);
        if matches!(eid, Eid::Ipn(_) | Eid::DtnNone) {
            *self.hints.of(digest(eid)) = index as u32;
        }
    }

    /// By scheme, and then by value.
    pub fn sorted(&self) -> Vec<(Eid, Usage)> {
        self.all.clone().sorted_unstable_by(|a, _, b, _| a.cmp(b)).collect()
    }

    pub fn node_at(&self, host: LinkEnd) -> Option<&Eid> {
        self.nodes.get(&host)
    }
}
