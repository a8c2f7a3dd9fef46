//! The little that is remembered of flows that need no decoders: idle ones, closed ones, and those without ports.

use super::flow_state::FlowState;
use super::pending::PendingLoss;
use super::tally::Tally;
use crate::base::tables::Recent;
use crate::net::tcp::Closed;
use crate::net::{FiveTuple, Portless};
use crate::policy::Policy;

/// Other traffic on UDP, with nothing that later datagrams could add to.
#[derive(Clone, Copy, Default)]
pub(super) struct IdleFlow {
    pub tally: Tally,
    pub unparsed: Option<PendingLoss>,
}

impl IdleFlow {
    pub fn of(flow: &FlowState) -> Self {
        Self { tally: flow.tally, unparsed: flow.unparsed[0] }
    }
}

/// A TCP connection that has closed, or has shown no data yet.
#[derive(Clone, Copy, Default)]
pub(super) struct IdleConnection {
    pub tally: Tally,
    /// By the sides of its key.
    pub closed: Option<Closed>,
}

/// Each kind has a table of its own, so that a flood of one displaces no other.
pub(super) struct OtherFlows {
    pub datagrams: Recent<FiveTuple, IdleFlow>,
    pub connections: Recent<FiveTuple, IdleConnection>,
    portless: Recent<Portless, FlowState>,
}

impl OtherFlows {
    pub fn new(limit: usize) -> Self {
        let (datagrams, connections) = (Recent::new(limit.div_ceil(2)), Recent::new(limit.div_ceil(2)));
        // These are far fewer, and larger.
        Self { datagrams, connections, portless: Recent::new(limit.div_ceil(16)) }
    }

    /// `id` is for a flow that is new.
    pub fn portless(&mut self, key: Portless, id: u64) -> &mut FlowState {
        self.portless.touch(key, || FlowState::without_ports(id, key.ends), drop)
    }

    pub fn find_domains(&mut self, policy: &Policy) {
        self.portless.values_mut().for_each(|flow| flow.find_domains(policy));
    }
}
