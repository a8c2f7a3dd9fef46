//! Which node each host is. The draft of a policy and the report's map both go by this.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::analysis::observer::Sighting;
use crate::bundle::Field;
use crate::eid::registry::{DEFAULT_ALLOCATOR, PRIVATE_USE, RFC_7116_PRIVATE};
use crate::eid::{Eid, Scope};
use crate::net::LinkEnd;

const MAX_NODES: usize = 4;
const MAX_NAME_LEN: usize = 64;
/// An audit looks at this many sightings, and after them only at announcements and at the first bundle of a flow.
const SAMPLED: u64 = 4096;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Node {
    Ipn { allocator: u32, node: u32 },
    Dtn(String),
}

/// What one host has shown of which node it is.
#[derive(Default)]
pub struct NodeClaims {
    /// Its node IDs, from sessions, beacons and previous-node blocks.
    named: BTreeSet<Node>,
    /// The sources of the bundles that it sent without naming a previous node.
    sources: BTreeSet<Node>,
}

/// The claims of the first so many senders.
pub struct Nodes {
    claims: BTreeMap<LinkEnd, NodeClaims>,
    limit: usize,
    newest_flow: u64,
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
                (is_plain && (1..=MAX_NAME_LEN).contains(&name.len())).then(|| Self::Dtn(name.into()))
            }
            _ => None,
        }
    }

    /// Whether it names one node everywhere, as a private-use number does not.
    pub fn is_unique(&self) -> bool {
        !matches!(self, Self::Ipn { allocator: DEFAULT_ALLOCATOR, node } if PRIVATE_USE.contains(node) || RFC_7116_PRIVATE.contains(node))
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ipn { allocator: DEFAULT_ALLOCATOR, node } => write!(f, "ipn:{node}"),
            Self::Ipn { allocator, node } => write!(f, "ipn:{allocator}.{node}"),
            Self::Dtn(name) => write!(f, "dtn://{name}"),
        }
    }
}

impl NodeClaims {
    /// Takes a sighting that the host sent, and that is not encapsulated.
    pub fn add(&mut self, sighting: &Sighting<'_>) {
        let (nodes, eid) = match sighting.bundle.map(|it| (it.eid(Field::PreviousNode), it.source())) {
            None => (&mut self.named, sighting.eids.first().map(|found| &found.decoded.eid)),
            Some((None, source)) => (&mut self.sources, Some(source)),
            Some((previous, _)) => (&mut self.named, previous),
        };
        if nodes.len() < MAX_NODES {
            nodes.extend(eid.and_then(Node::of));
        }
    }

    /// The nodes that the host probably is. One that sends for several sources is a relay, and is taken to be none of them.
    pub fn nodes(&self) -> &BTreeSet<Node> {
        if self.named.is_empty() && self.sources.len() == 1 { &self.sources } else { &self.named }
    }
}

impl Nodes {
    pub fn new(limit: usize) -> Self {
        Self { claims: BTreeMap::new(), limit, newest_flow: 0 }
    }

    /// `serial` numbers the sighting.
    #[inline]
    pub fn sample(&mut self, sighting: &Sighting<'_>, serial: u64) {
        if sighting.flow.id > self.newest_flow || serial < SAMPLED || sighting.bundle.is_none() {
            self.add(sighting);
        }
    }

    #[cold]
    fn add(&mut self, sighting: &Sighting<'_>) {
        self.newest_flow = self.newest_flow.max(sighting.flow.id);
        let sender = sighting.flow.ends.from;
        let names_sender =
            sighting.bundle.is_none_or(|it| it.depth == 0 && it.eid(Field::PreviousNode).is_some());
        if names_sender
            && sender != LinkEnd::Unknown
            && (self.claims.len() < self.limit || self.claims.contains_key(&sender))
        {
            self.claims.entry(sender).or_default().add(sighting);
        }
    }

    /// The node that a host has named as itself, if it has named no other.
    pub fn of(&self, host: LinkEnd) -> Option<&Node> {
        let named = &self.claims.get(&host)?.named;
        named.first().filter(|_| named.len() == 1)
    }
}
