//! What reports need beyond an analysis's results, gathered as it runs.

mod inventory;
mod log;
mod timeline;
mod trace;

pub use inventory::{Inventory, Usage};
pub use timeline::{Counts, Timeline};
pub use trace::{Event, Outcome, Step, Trace, Tracer};

use crate::analysis::{FlowDirection, LossEvent, Observer, Sighting, Task};
use crate::base::limits::Limits;
use crate::capture::PacketRef;
use crate::rules::Hit;

pub struct Survey {
    pub(super) inventory: Inventory,
    pub(super) timeline: Timeline,
    pub(super) tracer: Tracer,
    /// How many hits each of the policy's waivers excused.
    excused: Vec<u64>,
}

impl Survey {
    pub fn new(limits: &Limits) -> Self {
        Self {
            inventory: Inventory::new(limits.inventory),
            timeline: Timeline::default(),
            tracer: Tracer::new(limits),
            excused: Vec::new(),
        }
    }

    pub(super) fn excused_by(&self, waiver: usize) -> u64 {
        self.excused.get(waiver).copied().unwrap_or_default()
    }
}

impl Task for Survey {}

impl Observer for Survey {
    fn hit(&mut self, _: &Sighting<'_>, hit: Hit) {
        if let Some(waiver) = hit.waiver.map(|index| index as usize) {
            self.excused.resize(self.excused.len().max(waiver + 1), 0);
            self.excused[waiver] += 1;
        }
    }

    #[inline]
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.inventory.add(sighting);
        // A bare bundle file has no time.
        if sighting.flow.tuple.is_some() {
            self.timeline.add_sighting(sighting, hits);
        }
        if let Some(bundle) = sighting.bundle {
            self.tracer.add(sighting, bundle, hits);
        }
    }

    fn refused(&mut self, flow: &FlowDirection, transfer: u64, reason: &'static str, packet: PacketRef) {
        self.tracer.refused(flow, transfer, reason, packet);
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        if !loss.accepted && loss.packet.time != 0 {
            self.timeline.at(loss.packet.time).misses += 1;
        }
    }
}

/// The bytes of text that an EID holds. A sender can make it as long as a bundle's headers.
fn text_size(eid: &crate::eid::Eid) -> usize {
    use crate::eid::Eid::{Dtn, Malformed, Unknown};
    if let Dtn(text) | Unknown(text) | Malformed(text) = eid { text.len() } else { 0 }
}

/// Text of this size counts as one entry against a limit, so that long EIDs cannot multiply it.
const TEXT_PER_ENTRY: usize = 256;

fn weight(eid: &crate::eid::Eid) -> usize {
    1 + text_size(eid) / TEXT_PER_ENTRY
}
