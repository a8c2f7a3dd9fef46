//! The statistics that an audit gathers beside its results.

use super::endpoints::Endpoints;
use super::timeline::Timeline;
use super::tracer::Tracer;
use crate::analysis::level::Level;
use crate::analysis::observer::{FlowDirection, LossEvent, Observer, Sighting};
use crate::analysis::source::Task;
use crate::analysis::table::{Capacity, Key};
use crate::base::limits::Limits;
use crate::base::tables::HashMap;
use crate::capture::PacketRef;
use crate::eid::Eid;
use crate::net::LinkEnd;
use crate::rules::Hit;

pub struct Statistics {
    pub endpoints: Endpoints,
    pub timeline: Timeline,
    pub tracer: Tracer,
    /// The first node ID that each sender announced.
    node_ids: HashMap<LinkEnd, Eid>,
    max_node_ids: usize,
    /// How many hits each of the policy's waivers excused.
    excused: Vec<u64>,
    sightings: u64,
}

impl Statistics {
    pub fn new(limits: &Limits) -> Self {
        Self {
            endpoints: Endpoints::new(Capacity::KeepFirst(limits.inventory)),
            timeline: Timeline::coarse(),
            tracer: Tracer::new(limits),
            node_ids: HashMap::default(),
            max_node_ids: limits.inventory,
            excused: Vec::new(),
            sightings: 0,
        }
    }

    pub fn node_id(&self, sender: LinkEnd) -> Option<&Eid> {
        self.node_ids.get(&sender)
    }

    pub fn excused_by(&self, waiver: usize) -> u64 {
        self.excused.get(waiver).copied().unwrap_or_default()
    }

    fn add_announcement(&mut self, sighting: &Sighting<'_>) {
        if let (Some(ends), [node]) = (sighting.flow.ends.known(), sighting.eids)
            && self.node_ids.len() < self.max_node_ids
            && node.decoded.eid.weight() == 1
        {
            self.node_ids.entry(ends.from).or_insert_with(|| node.decoded.eid.clone());
        }
    }
}

impl Task for Statistics {}

impl Observer for Statistics {
    fn hit(&mut self, _: &Sighting<'_>, hit: Hit) {
        if let Some(waiver) = hit.waiver.map(|index| index as usize) {
            self.excused.resize(self.excused.len().max(waiver + 1), 0);
            self.excused[waiver] += 1;
        }
    }

    #[inline]
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.endpoints.add(sighting);
        let level = Level::worst(hits);
        let is_counted = sighting.bundle.is_some_and(|bundle| bundle.has_primary) || level.is_flagged();
        // A bare bundle file has no time.
        if is_counted && sighting.flow.ends.known().is_some() {
            self.timeline.add_sighting(sighting, level, self.sightings);
        }
        self.sightings += 1;
        match sighting.bundle {
            Some(bundle) => self.tracer.add(sighting, bundle, hits),
            None => self.add_announcement(sighting),
        }
    }

    fn refused(&mut self, flow: &FlowDirection, transfer: u64, reason: &'static str, packet: PacketRef) {
        self.tracer.add_refusal(flow, transfer, reason, packet);
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        // A loss in a bare bundle file has no time either.
        if loss.packet.time != 0 {
            self.timeline.add_loss(loss);
        }
    }
}
