//! Messages that wait to be known as DTN's.
//!
//! Other traffic can look like LTP or UDPCLv2. So a message is told once its flow is recognised, or another flow between
//! the same hosts that has messages of the same scope, such as one LTP engine.

use std::collections::VecDeque;

use super::engine::RuleEngine;
use super::observer::{CarrierInfo, FlowDirection};
use super::pending::Scope;
use crate::base::tables::Recent;
use crate::capture::PacketRef;
use crate::carrier::{Carrier, Message};
use crate::net::LinkEnds;

/// The memory of the latest messages that wait. Nearly all of them are other traffic.
const MOST_HELD: usize = 1 << 20;
const MOST_SCOPES: usize = 4096;

type Key = (LinkEnds, Carrier, u64);

struct Held {
    key: Key,
    flow: FlowDirection,
    via: CarrierInfo,
    packet: PacketRef,
    message: Message,
}

impl Held {
    fn footprint(&self) -> usize {
        size_of::<Self>() + self.message.footprint()
    }
}

pub(super) struct HeldMessages {
    held: VecDeque<Held>,
    footprint: usize,
    known: Recent<Key, ()>,
}

impl Default for HeldMessages {
    fn default() -> Self {
        Self { held: VecDeque::new(), footprint: 0, known: Recent::new(MOST_SCOPES) }
    }
}

impl HeldMessages {
    pub fn add(
        &mut self,
        flow: &FlowDirection,
        via: CarrierInfo,
        message: Message,
        scope: u64,
        is_dtn: bool,
        engine: &mut RuleEngine<'_>,
    ) {
        let (key, packet) = ((flow.ends.min(flow.ends.reversed()), message.carrier, scope), engine.packet);
        let is_known = self.known.get(&key).is_some();
        if is_dtn || is_known {
            self.known.touch(key, || (), drop);
            if !is_known {
                self.release(engine);
            }
            return engine.message(flow, &via, &message, packet);
        }
        let held = Held { key, flow: *flow, via, packet, message };
        self.footprint += held.footprint();
        self.held.push_back(held);
        while self.footprint > MOST_HELD
            && let Some(oldest) = self.held.pop_front()
        {
            self.footprint -= oldest.footprint();
        }
    }

    /// A flow has been recognised.
    pub fn release_flow(&mut self, flow: &FlowDirection, engine: &mut RuleEngine<'_>) {
        // A flow of other traffic has a new ID with each datagram.
        let identity = |flow: &FlowDirection| (flow.ends, flow.tuple.as_ref().map(Scope::tuple_of));
        let mut has_any = false;
        for held in self.held.iter_mut().filter(|held| identity(&held.flow) == identity(flow)) {
            self.known.touch(held.key, || (), drop);
            (held.flow.id, has_any) = (flow.id, true);
        }
        if has_any {
            self.release(engine);
        }
    }

    fn release(&mut self, engine: &mut RuleEngine<'_>) {
        self.held.retain(|held| {
            let is_known = self.known.get(&held.key).is_some();
            if is_known {
                self.footprint -= held.footprint();
                engine.message(&held.flow, &held.via, &held.message, held.packet);
            }
            !is_known
        });
    }
}
