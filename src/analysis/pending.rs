//! The one place where a loss waits. On other traffic it means nothing, so it becomes a blind spot only if its flow,
//! or its pair of hosts, turns out to speak DTN.

use crate::base::limits::Limits;
use crate::base::loss::Loss;
use crate::base::tables::Recent;
use crate::capture::PacketRef;
use crate::carrier::FIRST_UNPRIVILEGED_PORT;
use crate::net::{FiveTuple, IpPair, Transport};

/// What a loss waits for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    /// One direction of a flow.
    Flow(FiveTuple),
    /// Any flow between two hosts, the lower address first. IP fragments without their first have no ports.
    Hosts(IpPair),
}

impl Scope {
    /// A UDP flow is all that one host sends to one port, since senders change their own port at will.
    pub fn tuple_of(tuple: &FiveTuple) -> FiveTuple {
        // A server's reply to a port that a DTN flow once went to is no part of that flow.
        let ignores_port = tuple.transport == Transport::Udp && tuple.from_port >= FIRST_UNPRIVILEGED_PORT;
        FiveTuple { from_port: if ignores_port { 0 } else { tuple.from_port }, ..*tuple }
    }

    pub fn flow(tuple: &FiveTuple) -> Self {
        Self::Flow(Self::tuple_of(tuple))
    }

    pub fn hosts(hosts: IpPair) -> Self {
        Self::Hosts(hosts.min(hosts.reversed()))
    }
}

#[derive(Clone, Copy)]
pub(super) struct PendingLoss {
    pub loss: Loss,
    pub packet: PacketRef,
    /// Whether it was in the direction from the higher address to the lower.
    pub is_reversed: bool,
}

pub(super) struct PendingLosses {
    /// The first loss in each scope. TCP, UDP and hosts have a table each, so that a flood of one displaces no other.
    waiting: [Recent<Scope, PendingLoss>; 3],
    /// The pairs of hosts that have had a DTN flow.
    dtn_hosts: Recent<Scope, ()>,
}

impl PendingLosses {
    pub fn new(limits: &Limits) -> Self {
        // A connection's losses are taken when it closes, so there is room for both sides of every open one.
        let (connections, others) = (limits.other_flows.saturating_mul(4), limits.other_flows.div_ceil(2));
        Self { waiting: [connections, others, others].map(Recent::new), dtn_hosts: Recent::new(limits.links) }
    }

    fn table(&mut self, scope: &Scope) -> &mut Recent<Scope, PendingLoss> {
        match scope {
            Scope::Flow(FiveTuple { transport: Transport::Tcp, .. }) => &mut self.waiting[0],
            Scope::Flow(_) => &mut self.waiting[1],
            Scope::Hosts(_) => &mut self.waiting[2],
        }
    }

    pub fn add(&mut self, scope: Scope, loss: PendingLoss) {
        let table = self.table(&scope);
        if table.get(&scope).is_none() {
            table.insert(scope, loss);
        }
    }

    pub fn take(&mut self, scope: Scope) -> Option<PendingLoss> {
        let table = self.table(&scope);
        table.get(&scope).copied().inspect(|_| table.remove(&scope))
    }

    pub fn mark_dtn(&mut self, hosts: IpPair) {
        self.dtn_hosts.insert(Scope::hosts(hosts), ());
    }

    pub fn has_dtn_flow(&self, hosts: IpPair) -> bool {
        self.dtn_hosts.get(&Scope::hosts(hosts)).is_some()
    }
}
