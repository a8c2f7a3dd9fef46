//! Where a loss waits. On other traffic it means nothing, so it becomes a blind spot only if its flow, or its pair of
//! hosts, turns out to speak DTN.
//!
//! Missing bytes may have hidden anything, so their loss is never forgotten without a mark. Bytes that only did not
//! parse have been searched. Nearly every other flow has some, so that loss stays with its flow.

use std::hash::BuildHasher;

use smallvec::SmallVec;

use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::base::tables::{BloomFilter, Hasher, Recent};
use crate::capture::PacketRef;
use crate::carrier::FIRST_UNPRIVILEGED_PORT;
use crate::net::{FiveTuple, LinkEnds, Transport};

/// What a loss waits for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    /// One direction of a flow.
    Flow(FiveTuple),
    /// Any flow without ports from one end to the other.
    Portless(LinkEnds),
    /// Any flow between two hosts, in either direction. IP fragments without their first have no ports.
    Hosts(LinkEnds),
}

impl Scope {
    /// A UDP flow is all that one host sends to one port, since senders change their own port at will.
    pub fn tuple_of(tuple: &FiveTuple) -> FiveTuple {
        // A server's reply to a port that a DTN flow once went to is no part of that flow.
        let ignores_port = tuple.transport == Transport::Udp && tuple.from_port >= FIRST_UNPRIVILEGED_PORT;
        FiveTuple { from_port: if ignores_port { 0 } else { tuple.from_port }, ..*tuple }
    }

    fn ends(self) -> LinkEnds {
        match self {
            Self::Flow(tuple) => tuple.hosts.into(),
            Self::Portless(ends) | Self::Hosts(ends) => ends,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct PendingLoss {
    pub loss: Loss,
    pub packet: PacketRef,
}

/// Whether a loss says only that some bytes did not parse.
pub(super) fn is_unparsed(Loss(kind, _): Loss) -> bool {
    matches!(kind, BlindKind::Undecodable | BlindKind::Tls)
}

/// The first loss of each kind.
type Losses = SmallVec<[PendingLoss; 1]>;

pub(super) struct PendingLosses {
    waiting: Recent<Scope, Losses>,
    /// The pairs of hosts whose losses there was no room for.
    forgotten: BloomFilter,
    /// The pairs of hosts that have had a DTN flow, as hashes to save memory. A collision only reports a loss too many.
    dtn_hosts: Recent<u64, ()>,
    hasher: Hasher,
}

fn unordered(ends: LinkEnds) -> LinkEnds {
    ends.min(ends.reversed())
}

impl PendingLosses {
    pub fn new(limits: &Limits) -> Self {
        let (waiting, dtn_hosts) = (Recent::new(limits.other_flows), Recent::new(limits.links));
        Self { waiting, forgotten: BloomFilter::default(), dtn_hosts, hasher: Hasher::default() }
    }

    pub fn add(&mut self, scope: Scope, pending: PendingLoss) {
        let mark = |scope: Scope| self.forgotten.insert(&unordered(scope.ends()));
        let losses = self.waiting.touch(scope, Losses::new, mark);
        if losses.iter().all(|known| known.loss.0 != pending.loss.0) {
            losses.push(pending);
        }
    }

    pub fn take(&mut self, scope: Scope) -> Losses {
        self.waiting.remove(&scope).unwrap_or_default()
    }

    pub fn has_forgotten(&self, ends: LinkEnds) -> bool {
        self.forgotten.may_contain(&unordered(ends))
    }

    pub fn mark_dtn(&mut self, ends: LinkEnds) {
        self.dtn_hosts.insert(self.hasher.hash_one(unordered(ends)), ());
    }

    pub fn has_dtn_flow(&self, ends: LinkEnds) -> bool {
        self.dtn_hosts.get(&self.hasher.hash_one(unordered(ends))).is_some()
    }
}
