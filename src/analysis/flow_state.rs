//! What is known of a flow, whatever carries it.

use super::observer::FlowDirection;
use super::pending::{PendingLoss, Scope};
use super::settings::{Needs, Settings};
use super::tally::Tally;
use crate::net::{FiveTuple, LinkEnds, Transport};
use crate::policy::{Link, Policy};

/// How far a flow has shown itself to be DTN.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Recognition {
    Other,
    /// The search has found a bundle in it. Missing bytes are a blind spot, but those that do not parse are not.
    Searched,
    /// It has a carrier, or a port that calls for one. Every loss is a blind spot.
    Decoded,
}

/// What every packet touches comes first.
#[repr(C)]
pub(super) struct FlowState {
    pub recognition: Recognition,
    /// Whether it is among the DTN flows of the totals.
    pub is_counted: bool,
    pub tally: Tally,
    /// By side. With ports, their ends and links are filled in once it is known to be DTN.
    pub directions: [FlowDirection; 2],
    /// The last packet that announced a node ID for its session.
    pub opening: u64,
    /// The first bytes of each side that did not parse, until it is decoded.
    pub unparsed: [Option<PendingLoss>; 2],
}

impl FlowState {
    /// `tuple` is the direction of side 0.
    #[inline]
    pub fn with_ports(id: u64, tuple: FiveTuple) -> Self {
        Self::new(id, Some(tuple), LinkEnds::UNKNOWN)
    }

    pub fn without_ports(id: u64, ends: LinkEnds) -> Self {
        Self::new(id, None, ends)
    }

    #[inline]
    fn new(id: u64, tuple: Option<FiveTuple>, ends: LinkEnds) -> Self {
        let direction = |tuple| FlowDirection { id, tuple, ends, link: Link::UNKNOWN };
        Self {
            recognition: Recognition::Other,
            is_counted: false,
            tally: Tally::default(),
            directions: [direction(tuple), direction(tuple.map(FiveTuple::reversed))],
            opening: 0,
            unparsed: [None; 2],
        }
    }

    pub fn is_dtn(&self) -> bool {
        self.recognition != Recognition::Other
    }

    /// Whether the observer must be told of its latest packet now.
    #[inline(always)]
    pub fn is_traffic_due(&self, settings: &Settings) -> bool {
        self.is_dtn() && (!self.is_counted || settings.needs.contains(Needs::FLOWS))
    }

    pub fn is_decoded(&self) -> bool {
        self.recognition == Recognition::Decoded
    }

    pub fn ends(&self, side: usize) -> LinkEnds {
        let direction = &self.directions[side];
        direction.tuple.map_or(direction.ends, |tuple| tuple.hosts.into())
    }

    pub fn find_domains(&mut self, policy: &Policy) {
        for side in [0, 1] {
            let ends = self.ends(side);
            (self.directions[side].ends, self.directions[side].link) = (ends, policy.domains.link(ends));
        }
    }

    /// Only TCP has two. What comes back in any other protocol is another flow.
    pub fn sides(&self) -> std::ops::Range<usize> {
        0..1 + usize::from(self.directions[0].tuple.is_some_and(|tuple| tuple.transport == Transport::Tcp))
    }

    pub fn scope(&self, side: usize) -> Scope {
        let direction = &self.directions[side];
        direction.tuple.map_or(Scope::Portless(direction.ends), |tuple| Scope::Flow(Scope::tuple_of(&tuple)))
    }
}
