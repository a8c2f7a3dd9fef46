//! The sightings that wait to be told, because a refusal may yet show that an anycast bundle was not duplicated.

use std::collections::VecDeque;

use super::observer::{CarrierInfo, FlowDirection, Sighting};
use super::references::References;
use crate::base::text::Nanos;
use crate::bundle::Bundle;
use crate::capture::PacketRef;
use crate::carrier::Message;
use crate::policy::Policy;
use crate::rules::Hit;

/// Past this much memory, the oldest waits no longer.
const MAX_FOOTPRINT: usize = 1 << 20;

/// A sighting that owns its parts.
pub(super) struct DeferredSighting {
    flow: FlowDirection,
    via: CarrierInfo,
    packet: PacketRef,
    origin: Nanos,
    bundle: Bundle,
    messages: Vec<Message>,
    references: References,
    /// All but `anycast-duplicated` have been reported.
    pub hits: Vec<Hit>,
}

impl DeferredSighting {
    pub fn sighting<'a>(&'a self, policy: &'a Policy) -> Sighting<'a> {
        let Self { flow, via, packet, origin, bundle, messages, references, .. } = self;
        let (packet, origin, eids) = (*packet, *origin, &bundle.eids);
        Sighting { policy, flow, via, packet, origin, bundle: Some(bundle), eids, messages, references }
    }

    fn footprint(&self) -> usize {
        let messages: usize = self.messages.iter().map(Message::footprint).sum();
        size_of::<Self>() + self.bundle.footprint() + messages + size_of_val(&self.hits[..])
    }
}

#[derive(Default)]
pub(super) struct Deferred {
    sightings: VecDeque<DeferredSighting>,
    footprint: usize,
}

impl Deferred {
    #[cold]
    pub fn push(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) {
        let deferred = DeferredSighting {
            flow: *sighting.flow,
            via: *sighting.via,
            packet: sighting.packet,
            origin: sighting.origin,
            bundle: bundle.clone(),
            messages: sighting.messages.to_vec(),
            references: *sighting.references,
            hits: hits.to_vec(),
        };
        self.footprint += deferred.footprint();
        self.sightings.push_back(deferred);
    }

    /// When the oldest will have waited so long.
    pub fn deadline(&self, wait: Nanos) -> Option<Nanos> {
        self.sightings.front().map(|oldest| oldest.packet.time.saturating_add(wait))
    }

    /// The oldest, if it has waited so long or its memory is needed.
    pub fn pop(&mut self, now: Nanos, wait: Nanos) -> Option<DeferredSighting> {
        if self.deadline(wait)? > now && self.footprint <= MAX_FOOTPRINT {
            return None;
        }
        self.sightings.pop_front().inspect(|oldest| self.footprint -= oldest.footprint())
    }
}
