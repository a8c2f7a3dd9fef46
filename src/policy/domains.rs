//! Named sets of networks, and whether a link stays within one.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

use crate::base::tables::HashMap;
use crate::eid::Pattern;
use crate::net::LinkEnds;

/// An index into [`Domains::all`].
pub type DomainId = u32;

#[derive(Clone, Debug)]
pub struct Domain {
    pub name: String,
    pub networks: Vec<IpNet>,
    /// The endpoints that live in it.
    pub eids: Option<Pattern>,
    pub legacy_ipn: bool,
}

/// The domains of a link's two ends. An address that none lists has `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Link {
    pub from: Option<DomainId>,
    pub to: Option<DomainId>,
    pub border: bool,
}

impl Link {
    /// What a bare bundle file counts as on.
    pub const UNKNOWN: Self = Self { from: None, to: None, border: true };
}

#[derive(Clone, Debug, Default)]
pub struct Domains {
    all: Vec<Domain>,
    owners: HashMap<IpNet, DomainId>,
    /// The prefix lengths in use, longest first.
    lengths: Vec<u8>,
}

impl Domains {
    pub fn all(&self) -> &[Domain] {
        &self.all
    }

    pub fn named(&self, name: &str) -> Option<DomainId> {
        self.all.iter().position(|domain| domain.name == name).map(|index| index as DomainId)
    }

    /// Adds a domain with no networks yet.
    pub fn add(&mut self, name: String, eids: Option<Pattern>, legacy_ipn: bool) -> DomainId {
        self.all.push(Domain { name, networks: Vec::new(), eids, legacy_ipn });
        self.all.len() as DomainId - 1
    }

    /// Fails, with its owner, if the network is in another domain.
    pub fn add_network(&mut self, id: DomainId, network: IpNet) -> Result<(), DomainId> {
        let network = network.trunc();
        match self.owners.get(&network) {
            Some(owner) if *owner != id => return Err(*owner),
            Some(_) => return Ok(()),
            None => self.owners.insert(network, id),
        };
        self.all[id as usize].networks.push(network);
        if let Err(at) = self.lengths.binary_search_by(|length| network.prefix_len().cmp(length)) {
            self.lengths.insert(at, network.prefix_len());
        }
        Ok(())
    }

    /// The longest match.
    fn find(&self, address: IpAddr) -> Option<(DomainId, IpNet)> {
        let mut networks = self.lengths.iter().filter_map(|length| IpNet::new(address, *length).ok());
        networks.find_map(|network| Some((*self.owners.get(&network.trunc())?, network)))
    }

    pub fn link(&self, ends: LinkEnds) -> Link {
        let (Some(sender), Some(receiver), false) = (ends.from.ip(), ends.to.ip(), self.all.is_empty())
        else {
            return Link::UNKNOWN;
        };
        let (from, to) = (self.find(sender), self.find(receiver));
        let is_heard_by_all =
            receiver.is_multicast() || matches!(receiver, IpAddr::V4(v4) if v4.is_broadcast());
        // Who hears a host that is listed alone is on someone else's subnet.
        let at_home =
            from.filter(|(_, network)| is_heard_by_all && network.prefix_len() < network.max_prefix_len());
        let (from, to) = (from.map(|found| found.0), to.or(at_home).map(|found| found.0));
        // A loopback source alone proves nothing: it can be forged on a packet that does leave.
        let stays_on_host = to.is_none()
            && (receiver.is_loopback() || (is_heard_by_all && from.is_none() && sender.is_loopback()));
        Link { from, to, border: !stays_on_host && (from.is_none() || from != to) }
    }
}

/// An address or a CIDR prefix. Host bits in a prefix are ignored.
pub fn parse_network(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    let (address, length) =
        text.split_once('/').map_or((text, None), |(address, length)| (address, Some(length)));
    let address: IpAddr =
        address.parse().map_err(|_| "expected an address or a prefix, such as 192.0.2.0/24")?;
    let most = IpNet::from(address).max_prefix_len();
    let network =
        length.map_or(Some(most), |length| length.parse().ok()).and_then(|n| IpNet::new(address, n).ok());
    let network = network.ok_or_else(|| format!("the prefix length must be a number from 0 to {most}"))?;
    // Packets show a mapped address as IPv4.
    Ok(match (address.to_canonical(), network.prefix_len().checked_sub(96)) {
        (IpAddr::V4(v4), Some(length)) => Ipv4Net::new_assert(v4, length).into(),
        _ => network,
    }
    .trunc())
}

/// As people write it: one host has no prefix length.
pub fn network_text(network: &IpNet) -> String {
    if network.prefix_len() == network.max_prefix_len() {
        network.addr().to_string()
    } else {
        network.to_string()
    }
}
