//! Guesses which hosts form a domain.
//!
//! Two domains taken for one hide the leaks between them, while one taken for two only raises alarms that its
//! operator can see are false. So hosts that talk share a domain only where their node numbers speak for it, and
//! never where they exchanged an EID that a border forbids.

use std::collections::{BTreeMap, BTreeSet};

use super::topology::{Host, Topology};
use crate::analysis::statistics::Node;
use crate::eid::Eid;
use crate::net::LinkEnd;
use crate::policy::{Network, is_group_address};

/// An allocator and, for the default allocator, a block of a thousand node numbers.
type NodeBlock = (u32, u32);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Subnet(Network, Option<NodeBlock>),
    Alone(LinkEnd),
}

#[derive(Default)]
pub struct Group {
    pub hosts: Vec<LinkEnd>,
    /// A subnet that is taken to be the group's, except for the hosts that other groups list.
    pub subnet: Option<Network>,
    /// Addresses in other subnets, at which one of its nodes appears.
    pub outer: Vec<LinkEnd>,
    /// Why a host is kept out of its subnet's group: a peer, and any private EID that the host sent to it.
    pub split_from: Option<(LinkEnd, Option<Eid>)>,
}

/// The subnet that a host is guessed to be on. Only an IP address has one.
pub fn subnet(address: LinkEnd) -> Option<Network> {
    Network::with_prefix_len(address, if address.ip()?.is_ipv4() { 24 } else { 64 })
}

fn node_block(host: &Host) -> Option<NodeBlock> {
    let mut blocks = host.nodes().iter().map(|found| match *found {
        Node::Ipn { allocator: 0, node } if found.is_unique() => Some((0, node / 1000)),
        Node::Ipn { allocator: allocator @ 1.., .. } => Some((allocator, 0)),
        _ => None,
    });
    blocks.next()?.filter(|first| blocks.all(|other| other == Some(*first)))
}

/// Groups the hosts that are in no given domain.
pub fn guess(topology: &Topology) -> Vec<Group> {
    let unlisted = topology.hosts.iter().filter(|(_, host)| host.domain.is_none());
    let key = |end, host| subnet(end).map_or(Key::Alone(end), |home| Key::Subnet(home, node_block(host)));
    let mut keys: BTreeMap<_, _> = unlisted.map(|(address, host)| (*address, key(*address, host))).collect();
    join_gateways(topology, &mut keys);
    let crosses = |(from, to): &(LinkEnd, LinkEnd)| keys.get(from) != keys.get(to) && !is_group_address(*to);
    let crossing = topology.links.iter().filter(|(ends, _)| crosses(ends));
    let flagged: BTreeSet<_> = crossing.flat_map(|(_, private)| &private.eids).collect();
    let mut groups = BTreeMap::<Key, Group>::new();
    for (&(from, to), private) in topology.links.iter().filter(|((from, to), _)| from != to) {
        let Some(key @ Key::Subnet(_, node_block)) = keys.get(&from).copied() else { continue };
        // A warning about an EID that the draft flags on another link is not worth splitting a domain for.
        let private = private.eids.iter().find(|eid| private.may_violate || !flagged.contains(eid));
        let is_doubtful = keys.get(&to) == Some(&key) && (private.is_some() || node_block.is_none());
        // A multicast stays in its sender's domain, unless the sender is listed alone.
        if is_doubtful || (is_group_address(to) && private.is_some()) {
            keys.insert(from, Key::Alone(from));
            groups.entry(Key::Alone(from)).or_default().split_from = Some((to, private.cloned()));
        }
    }
    for (address, key) in keys {
        let group = groups.entry(key).or_default();
        let is_outer = matches!(key, Key::Subnet(home, _) if !home.contains(address));
        if is_outer { &mut group.outer } else { &mut group.hosts }.push(address);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    assign_subnets(&mut groups);
    groups.sort_by_key(|group| group.subnet.is_none());
    groups
}

/// A subnet goes to the group that has more of its hosts than any other, if there is one.
fn assign_subnets(groups: &mut [Group]) {
    let home = |group: &Group| subnet(*group.hosts.first()?);
    let mut sizes = BTreeMap::<_, Vec<usize>>::new();
    for group in &*groups {
        sizes.entry(home(group)).or_default().push(group.hosts.len());
    }
    for group in groups.iter_mut().filter(|group| group.split_from.is_none()) {
        let as_large = sizes[&home(group)].iter().filter(|size| **size >= group.hosts.len());
        group.subnet = home(group).filter(|_| as_large.count() == 1);
    }
}

/// Joins a gateway's outer address to its domain. A gateway is a node that is the only one of its block in one subnet,
/// and also appears among others of that block in another.
fn join_gateways(topology: &Topology, keys: &mut BTreeMap<LinkEnd, Key>) {
    let mut members = BTreeMap::<Key, Vec<LinkEnd>>::new();
    for (address, key) in &*keys {
        members.entry(*key).or_default().push(*address);
    }
    let nodes = |address: &LinkEnd| topology.hosts[address].nodes();
    let talk = |a, b| topology.links.contains_key(&(a, b)) || topology.links.contains_key(&(b, a));
    for (key, hosts) in &members {
        let (Key::Subnet(_, Some(_)), &[outer]) = (key, &hosts[..]) else { continue };
        // Two addresses that talk to each other are two nodes with the same number, and not one gateway.
        let is_home = |(_, hosts): &(&Key, &Vec<LinkEnd>)| {
            hosts.len() > 1
                && hosts.iter().any(|inner| nodes(inner) == nodes(&outer))
                && !hosts.iter().any(|host| talk(*host, outer))
        };
        if let [(home, _)] = members.iter().filter(is_home).collect::<Vec<_>>()[..] {
            keys.insert(outer, *home);
        }
    }
}
