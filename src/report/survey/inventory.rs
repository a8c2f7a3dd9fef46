//! Every EID that was seen, and what each host calls itself.

use super::weight;
use crate::analysis::Sighting;
use crate::bundle::{EidField, Field};
use crate::eid::{Eid, Numbers};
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

/// Seats are found without hashing. The first EID to want one keeps it, and any other goes in the map.
const SEAT_BITS: u32 = 11;

pub struct Inventory {
    seats: Box<[Option<(Numbers, Usage)>]>,
    /// `dtn:none`, which most bundles have as their report-to.
    null: Option<Usage>,
    others: HashMap<Eid, Usage>,
    /// The first node ID that each host announced.
    nodes: HashMap<Address, Eid>,
    limit: usize,
    room: usize,
    /// Appearances of EIDs that there was no room for.
    pub unlisted: u64,
}

#[inline]
fn seat(numbers: Numbers) -> usize {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    ((numbers.fqnn() ^ numbers.service.rotate_left(20)).wrapping_mul(GOLDEN_RATIO) >> (64 - SEAT_BITS))
        as usize
}

impl Inventory {
    pub fn new(limit: usize) -> Self {
        Self {
            seats: vec![None; 1 << SEAT_BITS].into(),
            null: None,
            others: HashMap::default(),
            nodes: HashMap::default(),
            limit,
            room: limit,
            unlisted: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, sighting: &Sighting<'_>) {
        for found in sighting.eids {
            let seated = match found.decoded.eid {
                Eid::Ipn(numbers) => match &mut self.seats[seat(numbers)] {
                    Some((seated, usage)) if *seated == numbers => Some(usage),
                    _ => None,
                },
                Eid::DtnNone => self.null.as_mut(),
                _ => None,
            };
            match seated {
                Some(usage) => usage.add(found.field, sighting.place.link.border),
                None => self.add_unseated(found, sighting),
            }
        }
        if let (None, Some(ends), [node]) = (sighting.bundle, &sighting.place.ends, sighting.eids)
            && self.nodes.len() < self.limit
            && weight(&node.decoded.eid) == 1
        {
            self.nodes.entry(ends.hosts.from).or_insert_with(|| node.decoded.eid.clone());
        }
    }

    #[inline(never)]
    fn add_unseated(&mut self, found: &EidField, sighting: &Sighting<'_>) {
        let (eid, border) = (&found.decoded.eid, sighting.place.link.border);
        if let Some(usage) = self.others.get_mut(eid) {
            return usage.add(found.field, border);
        }
        let Some(room) = self.room.checked_sub(weight(eid)) else {
            self.unlisted += 1;
            return;
        };
        self.room = room;
        let mut usage = Usage { count: 0, first_packet: sighting.stamp.packet, on_border: false, fields: 0 };
        usage.add(found.field, border);
        match *eid {
            Eid::Ipn(numbers) if self.seats[seat(numbers)].is_none() => {
                self.seats[seat(numbers)] = Some((numbers, usage));
            }
            Eid::DtnNone => self.null = Some(usage),
            _ => _ = self.others.insert(eid.clone(), usage),
        }
    }

    /// By scheme, and then by value.
    pub fn sorted(&self) -> Vec<(Eid, Usage)> {
        let seated = self.seats.iter().flatten().map(|(numbers, usage)| (Eid::Ipn(*numbers), *usage));
        let others = self.others.iter().map(|(eid, usage)| (eid.clone(), *usage));
        let mut sorted: Vec<_> =
            seated.chain(self.null.map(|usage| (Eid::DtnNone, usage))).chain(others).collect();
        sorted.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        sorted
    }

    pub fn node_at(&self, host: Address) -> Option<&Eid> {
        self.nodes.get(&host)
    }
}
