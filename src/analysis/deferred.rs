//! Holds back the sighting of an anycast bundle on its second way, since either next hop may yet refuse it.

use std::collections::VecDeque;

use super::engine::RuleEngine;
use super::observer::{CarrierInfo, FlowDirection};
use crate::base::limits::Limits;
use crate::base::text::Nanos;
use crate::bundle::Bundle;
use crate::capture::PacketRef;
use crate::carrier::Message;

/// Past this much memory, the oldest is judged at once.
const MAX_FOOTPRINT: usize = 1 << 20;

struct Held {
    flow: FlowDirection,
    via: CarrierInfo,
    messages: Vec<Message>,
    bundle: Bundle,
    packet: PacketRef,
    footprint: usize,
}

#[derive(Default)]
pub(super) struct Deferred {
    held: VecDeque<Held>,
    footprint: usize,
}

impl Deferred {
    /// Its EIDs are judged now.
    #[cold]
    pub fn add(
        &mut self,
        flow: &FlowDirection,
        via: &CarrierInfo,
        messages: &[Message],
        bundle: &Bundle,
        engine: &mut RuleEngine<'_>,
    ) {
        let mut bundle = bundle.clone();
        engine.progress(flow, via, messages, &mut bundle);
        let footprint =
            size_of::<Held>() + bundle.footprint() + messages.iter().map(Message::footprint).sum::<usize>();
        self.footprint += footprint;
        let (messages, packet) = (messages.to_vec(), engine.packet);
        self.held.push_back(Held { flow: *flow, via: *via, messages, bundle, packet, footprint });
        while self.footprint > MAX_FOOTPRINT {
            self.release_oldest(engine);
        }
    }

    pub fn deadline(&self, limits: &Limits) -> Option<Nanos> {
        self.held.front().map(|held| held.packet.time.saturating_add(limits.refusal_wait))
    }

    pub fn expire(&mut self, now: Nanos, limits: &Limits, engine: &mut RuleEngine<'_>) {
        while self.deadline(limits).is_some_and(|due| due <= now) {
            self.release_oldest(engine);
        }
    }

    fn release_oldest(&mut self, engine: &mut RuleEngine<'_>) {
        let Some(Held { flow, via, messages, bundle, packet, footprint }) = self.held.pop_front() else {
            return;
        };
        self.footprint -= footprint;
        let current = std::mem::replace(&mut engine.packet, packet);
        engine.apply_rules(&flow, &via, &messages, Some(&bundle), &bundle.eids, true);
        engine.packet = current;
    }
}
