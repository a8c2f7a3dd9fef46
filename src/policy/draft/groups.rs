//! Guesses which hosts form a domain.
//!
//! Two domains taken for one hide the leaks between them, while one taken for two only raises alarms that its
//! operator can see are false. So hosts that talk share a domain only where their node numbers speak for it, and
//! never where they exchanged an EID that a border forbids.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use super::survey::{Host, Node, Survey, is_heard_by_all};
use crate::eid::Eid;

/// An allocator, and under the default one a block of a thousand node numbers.
type Family = (u32, u32);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Subnet(IpNet, Option<Family>),
    Alone(IpAddr),
}

#[derive(Default)]
pub struct Group {
    pub hosts: Vec<IpAddr>,
    /// A subnet that is taken to be the group's, but for the hosts that others list.
    pub subnet: Option<IpNet>,
    /// Addresses in other subnets, at which one of its nodes appears.
    pub outer: Vec<IpAddr>,
    /// For a host that is kept from its neighbours: the peer, and what private EID it was sent.
    pub apart: Option<(IpAddr, Option<Eid>)>,
}

pub fn subnet(address: IpAddr) -> IpNet {
    IpNet::new_assert(address, if address.is_ipv4() { 24 } else { 64 }).trunc()
}

fn family(host: &Host) -> Option<Family> {
    let mut families = host.nodes().iter().map(|found| match *found {
        Node::Ipn { allocator: 0, node } if found.is_unique() => Some((0, node / 1000)),
        Node::Ipn { allocator: allocator @ 1.., .. } => Some((allocator, 0)),
        _ => None,
    });
    families.next()?.filter(|first| families.all(|other| other == Some(*first)))
}

/// Of the hosts that are in no given domain.
pub fn guess(survey: &Survey) -> Vec<Group> {
    let open = survey.hosts.iter().filter(|(_, host)| host.domain.is_none());
    let mut keys: BTreeMap<_, _> =
        open.map(|(address, host)| (*address, Key::Subnet(subnet(*address), family(host)))).collect();
    join_gateways(survey, &mut keys);
    let crossing =
        survey.links.iter().filter(|((from, to), _)| keys.get(from) != keys.get(to) && !is_heard_by_all(*to));
    let flagged: BTreeSet<_> = crossing.flat_map(|(_, private)| &private.eids).collect();
    let mut groups = BTreeMap::<Key, Group>::new();
    for (&(from, to), private) in survey.links.iter().filter(|((from, to), _)| from != to) {
        let Some(key @ Key::Subnet(_, family)) = keys.get(&from).copied() else { continue };
        // A warning about an EID that the draft flags on another link is not worth splitting a domain for.
        let private = private.eids.iter().find(|eid| private.is_grave || !flagged.contains(eid));
        let is_doubtful = keys.get(&to) == Some(&key) && (private.is_some() || family.is_none());
        // A multicast stays in its sender's domain, unless the sender is listed alone.
        if is_doubtful || (is_heard_by_all(to) && private.is_some()) {
            keys.insert(from, Key::Alone(from));
            groups.entry(Key::Alone(from)).or_default().apart = Some((to, private.cloned()));
        }
    }
    for (address, key) in keys {
        let group = groups.entry(key).or_default();
        let is_outer = matches!(key, Key::Subnet(home, _) if !home.contains(&address));
        if is_outer { &mut group.outer } else { &mut group.hosts }.push(address);
    }
    // A subnet goes to the group that has more of its hosts than any other, if there is one.
    let mut claims = BTreeMap::<IpNet, (usize, Option<Key>)>::new();
    for (key, group) in &groups {
        let Some(first) = group.hosts.first() else { continue };
        let claim = claims.entry(subnet(*first)).or_default();
        if group.hosts.len() >= claim.0 {
            *claim =
                (group.hosts.len(), (group.hosts.len() > claim.0 && group.apart.is_none()).then_some(*key));
        }
    }
    let claimed = |(key, group): (Key, Group)| match key {
        Key::Subnet(home, _) if claims.get(&home).is_some_and(|claim| claim.1 == Some(key)) => {
            Group { subnet: Some(home), ..group }
        }
        _ => group,
    };
    let mut groups: Vec<_> = groups.into_iter().map(claimed).collect();
    groups.sort_by_key(|group| group.subnet.is_none());
    groups
}

/// A node that is alone of its family in one subnet, and among its family in another, is that family's gateway.
fn join_gateways(survey: &Survey, keys: &mut BTreeMap<IpAddr, Key>) {
    let mut members = BTreeMap::<Key, Vec<IpAddr>>::new();
    for (address, key) in &*keys {
        members.entry(*key).or_default().push(*address);
    }
    let nodes = |address: &IpAddr| survey.hosts[address].nodes();
    let talk =
        |a: IpAddr, b: IpAddr| survey.links.contains_key(&(a, b)) || survey.links.contains_key(&(b, a));
    for (key, hosts) in &members {
        let (Key::Subnet(_, Some(_)), &[outer]) = (key, &hosts[..]) else { continue };
        // One machine does not talk to itself: two that do are two nodes with one number.
        let is_home = |(_, hosts): &(&Key, &Vec<IpAddr>)| {
            hosts.len() > 1
                && hosts.iter().any(|inner| nodes(inner) == nodes(&outer))
                && !hosts.iter().any(|host| talk(*host, outer))
        };
        if let [(home, _)] = members.iter().filter(is_home).collect::<Vec<_>>()[..] {
            keys.insert(outer, *home);
        }
    }
}
