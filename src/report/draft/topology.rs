//! Who talks to whom in a capture, and which node each host is.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::Sighting;
use crate::analysis::statistics::{Node, NodeClaims};
use crate::bundle::{Bundle, Field};
use crate::eid::Eid;
use crate::net::{LinkEnd, LinkEnds};
use crate::policy::{DomainId, Network, is_group_address};

const LINKS_PER_HOST: usize = 64;
const MAX_PRIVATE: usize = 4;
const MAX_GROUPS: usize = 16;

#[derive(Default)]
pub struct Host {
    /// The domain that the operator has already put it in.
    pub domain: Option<DomainId>,
    claims: NodeClaims,
}

/// The first few EIDs on a link that must not cross a border.
#[derive(Default)]
pub struct PrivateEids {
    pub eids: Vec<Eid>,
    /// One may be a violation on a border. A private group or a status report's subject would be only a warning.
    pub may_violate: bool,
}

#[derive(Default)]
pub struct Topology {
    pub hosts: BTreeMap<LinkEnd, Host>,
    /// The key is the sender and the receiver.
    pub links: BTreeMap<(LinkEnd, LinkEnd), PrivateEids>,
    /// Each anycast group's allocator and number, and its next hops.
    pub anycast: BTreeMap<(u32, u32), BTreeSet<LinkEnd>>,
    /// There were too many hosts or links to keep.
    pub overflowed: bool,
}

impl Host {
    pub fn nodes(&self) -> &BTreeSet<Node> {
        self.claims.nodes()
    }
}

fn must_stay_inside(eid: &Eid) -> bool {
    matches!(eid.class(), "private-use" | "rfc7116-private" | "private-anycast")
}

impl Topology {
    pub fn add(&mut self, sighting: &Sighting<'_>, max_hosts: usize) {
        let (LinkEnds { from, to }, link) = (sighting.flow.ends, sighting.flow.link);
        // A draft must be a valid policy, so it leaves out the ends that a policy cannot list.
        if Network::of_host(from).and(Network::of_host(to)).is_none() {
            return;
        }
        self.overflowed |=
            self.hosts.len() > max_hosts || self.links.len() > max_hosts.saturating_mul(LINKS_PER_HOST);
        if self.overflowed {
            return;
        }
        let private = self.links.entry((from, to)).or_default();
        for found in sighting.eids.iter().filter(|found| must_stay_inside(&found.decoded.eid)) {
            let eid = &found.decoded.eid;
            if private.eids.len() < MAX_PRIVATE && !private.eids.contains(eid) {
                private.eids.push(eid.clone());
            }
            let is_minor = found.field == Field::StatusSubject || eid.is_private_group();
            private.may_violate |= !is_minor || !private.eids.contains(eid);
        }
        // A host that talks to itself says nothing about domains.
        if from == to || sighting.bundle.is_some_and(|bundle| bundle.depth > 0) {
            return;
        }
        if !is_group_address(to) {
            self.hosts.entry(to).or_default().domain = link.to;
        }
        let sender = self.hosts.entry(from).or_default();
        sender.domain = link.from;
        sender.claims.add(sighting);
        if let Some(destination @ Eid::Iac(group)) = sighting.bundle.map(Bundle::destination)
            && !destination.is_private_group()
            && (self.anycast.len() < MAX_GROUPS || self.anycast.contains_key(&(group.allocator, group.node)))
        {
            self.anycast.entry((group.allocator, group.node)).or_default().insert(to);
        }
    }
}
