//! Named sets of networks, and whether a link stays within one.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::network::{Network, is_group_address};
use crate::base::tables::HashMap;
use crate::eid::Pattern;
use crate::net::{LinkEnd, LinkEnds};

/// The name of the domain that `--inside` adds to.
pub const INSIDE: &str = "inside";
/// What the hosts that no domain lists are called: on a border, and on a link that stays on its host.
pub const OUTSIDE: &str = "outside";
pub const LOOPBACK: &str = "loopback";

/// An index into `Domains::all`.
pub type DomainId = u32;

#[derive(Clone, Debug, Default)]
pub struct Domain {
    pub name: String,
    pub networks: Vec<Network>,
    /// The endpoints that live in it.
    pub eids: Option<Pattern>,
    /// Its nodes predate RFC 9758, and read only two-number ipn EIDs.
    pub legacy_ipn: bool,
    /// Where it starts in the policy file, if it is from one.
    pub line: usize,
}

/// The domains of a link's two ends. An end that no domain lists has `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Link {
    pub from: Option<DomainId>,
    pub to: Option<DomainId>,
    pub border: bool,
}

impl Link {
    /// A link of which nothing is known counts as a border. A bare bundle file is on one.
    pub const UNKNOWN: Self = Self { from: None, to: None, border: true };
}

#[derive(Clone, Debug, Default)]
pub struct Domains {
    pub(super) all: Vec<Domain>,
    owners: HashMap<Network, DomainId>,
    prefix_lengths: BTreeSet<u8>,
}

impl Domains {
    /// Adds a domain that has no networks yet.
    pub(super) fn add(&mut self, domain: Domain) -> DomainId {
        self.all.push(domain);
        self.all.len() as DomainId - 1
    }

    /// Adds a network to the domain [`INSIDE`], which is made if need be.
    pub fn add_inside(&mut self, network: Network) -> Result<(), &Domain> {
        let known = self.all.iter().position(|domain| domain.name == INSIDE).map(|index| index as DomainId);
        let id = known.unwrap_or_else(|| self.add(Domain { name: INSIDE.into(), ..Domain::default() }));
        self.add_network(id, network)
    }

    /// If another domain already lists the network, the error is that domain.
    pub(super) fn add_network(&mut self, id: DomainId, network: Network) -> Result<(), &Domain> {
        match self.owners.get(&network) {
            Some(owner) if *owner != id => return Err(&self.all[*owner as usize]),
            Some(_) => return Ok(()),
            None => self.owners.insert(network, id),
        };
        self.all[id as usize].networks.push(network);
        self.prefix_lengths.insert(network.prefix_len());
        Ok(())
    }

    /// Finds the listed network with the longest prefix that holds `end`.
    fn find(&self, end: LinkEnd) -> Option<(DomainId, Network)> {
        let mut networks =
            self.prefix_lengths.iter().rev().filter_map(|length| Network::with_prefix_len(end, *length));
        networks.find_map(|network| Some((*self.owners.get(&network)?, network)))
    }

    pub fn link(&self, ends: LinkEnds) -> Link {
        if self.all.is_empty() {
            return Link::UNKNOWN;
        }
        let (from, to) = (self.find(ends.from), self.find(ends.to));
        let is_multicast = is_group_address(ends.to);
        // A multicast stays in its sender's domain only if that lists the sender's subnet, and not just the one host.
        let to = to.or(from.filter(|(_, network)| is_multicast && !network.is_single_host()));
        let (from, to) = (from.map(|(id, _)| id), to.map(|(id, _)| id));
        let is_loopback = |end: LinkEnd| end.ip().is_some_and(|ip| ip.is_loopback());
        // A loopback source alone proves nothing: it can be forged on a packet that does leave.
        let stays_on_host = to.is_none()
            && (is_loopback(ends.to) || (is_multicast && from.is_none() && is_loopback(ends.from)));
        Link { from, to, border: !stays_on_host && (from.is_none() || from != to) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_end_keeps_its_domain_when_the_other_is_no_ip_address() {
        let mut domains = Domains::default();
        let ground = domains.add(Domain { name: "ground".into(), ..Domain::default() });
        domains.add_network(ground, "192.0.2.0/24".parse().unwrap()).unwrap();
        let station = std::net::IpAddr::from([192, 0, 2, 1]).into();
        let downlink = LinkEnds { from: LinkEnd::Spacecraft(171), to: station };
        assert_eq!(domains.link(downlink), Link { from: None, to: Some(ground), border: true });
        let uplink = LinkEnds { from: station, to: downlink.from };
        assert_eq!(domains.link(uplink), Link { from: Some(ground), to: None, border: true });
        assert_eq!(domains.link(LinkEnds::UNKNOWN), Link::UNKNOWN);
    }
}
