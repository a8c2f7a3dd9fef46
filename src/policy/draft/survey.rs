//! Who talks to whom in a capture, and which node each host is.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use crate::analysis::Sighting;
use crate::bundle::{Bundle, Field};
use crate::eid::registry::{DEFAULT_ALLOCATOR, PRIVATE_USE, RFC_7116_PRIVATE};
use crate::eid::{Eid, Scope};
use crate::policy::DomainId;

const LINKS_PER_HOST: usize = 64;
const MOST_NODES: usize = 4;
const MOST_PRIVATE: usize = 4;
const MOST_GROUPS: usize = 16;
const LONGEST_NAME: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Node {
    Ipn { allocator: u32, node: u32 },
    Dtn(String),
}

#[derive(Default)]
pub struct Host {
    /// The operator's word on it.
    pub domain: Option<DomainId>,
    /// From sessions, beacons and previous-node blocks.
    named: BTreeSet<Node>,
    /// The sources of the bundles that it sent without naming a previous node.
    sources: BTreeSet<Node>,
}

/// The first few EIDs on a link that must not cross a border.
#[derive(Default)]
pub struct Private {
    pub eids: Vec<Eid>,
    /// There were more, or one was more than a group or a report's subject, which are mere warnings.
    pub is_grave: bool,
}

#[derive(Default)]
pub struct Survey {
    pub hosts: BTreeMap<IpAddr, Host>,
    /// By sender and receiver.
    pub links: BTreeMap<(IpAddr, IpAddr), Private>,
    /// Each anycast group's allocator and number, and its next hops.
    pub anycast: BTreeMap<(u32, u32), BTreeSet<IpAddr>>,
    /// There were too many hosts or links to keep.
    pub overflowed: bool,
}

impl Node {
    fn of(eid: &Eid) -> Option<Self> {
        match eid {
            _ if eid.is_null() || eid.scope() == Scope::Node => None,
            Eid::Ipn(numbers) => Some(Self::Ipn { allocator: numbers.allocator, node: numbers.node }),
            Eid::Dtn(ssp) => {
                let name = ssp.strip_prefix("//")?.split('/').next()?;
                // Anything else could be taken for pattern or TOML syntax.
                let is_plain =
                    name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
                (is_plain && (1..=LONGEST_NAME).contains(&name.len())).then(|| Self::Dtn(name.into()))
            }
            _ => None,
        }
    }

    /// Whether it names one node everywhere, as a private-use number does not.
    pub fn is_unique(&self) -> bool {
        !matches!(self, Self::Ipn { allocator: DEFAULT_ALLOCATOR, node } if PRIVATE_USE.contains(node) || RFC_7116_PRIVATE.contains(node))
    }
}

impl Host {
    /// A host that sends for several sources is a relay, and none of them.
    pub fn nodes(&self) -> &BTreeSet<Node> {
        if self.named.is_empty() && self.sources.len() == 1 { &self.sources } else { &self.named }
    }
}

pub fn is_heard_by_all(address: IpAddr) -> bool {
    address.is_multicast() || matches!(address, IpAddr::V4(v4) if v4.is_broadcast())
}

fn must_stay_inside(eid: &Eid) -> bool {
    matches!(eid.class(), "private-use" | "rfc7116-private" | "private-anycast")
}

impl Survey {
    pub fn add(&mut self, sighting: &Sighting<'_>, most_hosts: usize) {
        let (ends, link) = (sighting.flow.ends, sighting.flow.link);
        let (Some(from), Some(to)) = (ends.from.ip(), ends.to.ip()) else { return };
        self.overflowed |=
            self.hosts.len() > most_hosts || self.links.len() > most_hosts.saturating_mul(LINKS_PER_HOST);
        if self.overflowed {
            return;
        }
        let private = self.links.entry((from, to)).or_default();
        for found in sighting.eids.iter().filter(|found| must_stay_inside(&found.decoded.eid)) {
            let eid = &found.decoded.eid;
            if private.eids.len() < MOST_PRIVATE && !private.eids.contains(eid) {
                private.eids.push(eid.clone());
            }
            let is_minor = found.field == Field::StatusSubject || eid.is_private_group();
            private.is_grave |= !is_minor || !private.eids.contains(eid);
        }
        // A host that talks to itself says nothing about domains.
        if from == to || sighting.bundle.is_some_and(|bundle| bundle.depth > 0) {
            return;
        }
        if !is_heard_by_all(to) {
            self.hosts.entry(to).or_default().domain = link.to;
        }
        let sender = self.hosts.entry(from).or_default();
        sender.domain = link.from;
        let (nodes, eid) =
            match sighting.bundle.map(|bundle| (bundle.eid(Field::PreviousNode), bundle.source())) {
                None => (&mut sender.named, sighting.eids.first().map(|found| &found.decoded.eid)),
                Some((None, source)) => (&mut sender.sources, Some(source)),
                Some((previous, _)) => (&mut sender.named, previous),
            };
        if nodes.len() < MOST_NODES {
            nodes.extend(eid.and_then(Node::of));
        }
        if let Some(destination @ Eid::Iac(group)) = sighting.bundle.map(Bundle::destination)
            && !destination.is_private_group()
            && (self.anycast.len() < MOST_GROUPS || self.anycast.contains_key(&(group.allocator, group.node)))
        {
            self.anycast.entry((group.allocator, group.node)).or_default().insert(to);
        }
    }
}
