//! What became of a bundle, and what must be known of the hosts to say that one still holds it.

use std::net::IpAddr;

use smallvec::SmallVec;

use super::model::{Event, Hop, STEPS_LIMIT, Step, Trace};
use super::path::leads_to;
use crate::analysis::observer::Sighting;
use crate::analysis::table::Key;
use crate::base::limits::Limits;
use crate::base::tables::Recent;
use crate::base::value_strings;
use crate::bundle::{Bundle, Field, Status};
use crate::eid::Eid;
use crate::net::LinkEnd;
use crate::policy::{Policy, is_group_address};

/// How many nodes are remembered at one address.
const MAX_NODES: usize = 16;

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Fate {
        Delivered => "delivered";
        Deleted => "deleted";
        Refused => "refused";
        Cancelled => "cancelled";
        /// It was last seen entering a host that relays bundles and is not known to be its destination.
        Held => "held";
        Unknown => "unknown";
    }
    pub fn name = 0;
}

/// Which hosts relay bundles, and which nodes they are.
#[derive(Clone)]
pub struct Hosts {
    /// Each with its [`Step::port`].
    relays: Recent<(LinkEnd, u16), ()>,
    nodes: Recent<LinkEnd, SmallVec<[Eid; 1]>>,
}

impl Hosts {
    pub fn new(limits: &Limits) -> Self {
        Self { relays: Recent::new(limits.inventory), nodes: Recent::new(limits.inventory) }
    }

    /// Learns the sender's node ID, and that it is a relay if it is the previous node of another node's bundle.
    pub fn add_sighting(&mut self, sighting: &Sighting<'_>) {
        let (ends, bundle) = (sighting.flow.ends, sighting.bundle);
        if ends.from == LinkEnd::Unknown || bundle.is_some_and(|bundle| bundle.depth > 0) {
            return;
        }
        let announced = || sighting.eids.first().map(|found| &found.decoded.eid);
        let node = bundle.map_or_else(announced, |bundle| bundle.eid(Field::PreviousNode));
        if let Some(node) = node.filter(|node| node.is_singleton() && node.weight() == 1) {
            let nodes = self.nodes.touch(ends.from, SmallVec::new, drop);
            if nodes.len() < MAX_NODES && !nodes.contains(node) {
                nodes.push(node.clone());
            }
        }
        // A node may go by several `dtn` names, so only numbers show that the source is another node.
        if let (Some(Eid::Ipn(own)), Some(source @ Eid::Ipn(numbers))) = (node, bundle.map(Bundle::source))
            && own.fqnn() != numbers.fqnn()
            && !source.is_null()
            && ends.from != ends.to
        {
            self.relays.touch((ends.from, 0), || (), drop);
        }
    }

    /// Learns from the hop that was last added to a trace who passed the bundle on.
    pub(super) fn add_hop(&mut self, trace: &Trace, policy: &Policy) {
        let Some((new, earlier)) = trace.steps.split_last() else { return };
        let hops = || earlier.iter().rev().filter(|step| step.is_hop());
        let into_sender = hops().find(|hop| hop.ends.to == new.ends.from);
        // Its sender is new, so it is some receiver under another address.
        let into_other_address = || {
            let has_sent = hops().any(|hop| hop.ends.from == new.ends.from);
            let may_lead = |hop: &&Step| {
                let is_earlier = hop.tap == new.tap && hop.packet <= new.packet;
                (is_earlier && !may_be_broadcast(hop.ends.to)) || leads_to(hop, new, policy)
            };
            hops().next().filter(|hop| !has_sent && hop.ends.to != new.ends.to).filter(may_lead)
        };
        // A later hop is known first if its tap's clock is behind, or if this one had to wait, as behind a TCP gap.
        let is_before =
            hops().any(|hop| (hop.tap != new.tap || hop.packet > new.packet) && leads_to(new, hop, policy));
        let relayed = into_sender.or_else(|| if is_before { Some(new) } else { into_other_address() });
        if let Some(hop) = relayed.filter(|hop| is_host(hop.ends.to)) {
            self.relays.touch((hop.ends.to, hop.port), || (), drop);
        }
    }

    fn is_node(&self, host: LinkEnd, eid: &Eid) -> bool {
        self.nodes.get(&host).is_some_and(|nodes| nodes.iter().any(|node| node.same_node(eid) == Some(true)))
    }
}

fn is_host(end: LinkEnd) -> bool {
    end != LinkEnd::Unknown && !is_group_address(end)
}

/// A capture does not show a subnet's mask, but most subnets' broadcast addresses end so.
fn may_be_broadcast(end: LinkEnd) -> bool {
    matches!(end.ip(), Some(IpAddr::V4(address)) if address.octets()[3] == u8::MAX)
}

impl Trace {
    /// With the step that shows it: the report, the failure, or else the last sighting.
    pub fn fate(&self, hosts: &Hosts, policy: &Policy) -> (Fate, Option<&Step>) {
        // A node may delete its copy once another has gone on, so delivery counts for more.
        for (status, fate) in [(Status::Delivered, Fate::Delivered), (Status::Deleted, Fate::Deleted)] {
            if let Some(report) = self.steps.iter().find(|step| step.status() == Some(status)) {
                return (fate, Some(report));
            }
        }
        let Some(last) =
            self.looped_to.or_else(|| self.ordered_sightings(policy).pop()).map(|at| &self.steps[at])
        else {
            return (Fate::Unknown, None);
        };
        let on_link = || self.steps.iter().filter(|step| step.is_on_link_of(last));
        if on_link().filter_map(Step::hop).any(Hop::has_failed) {
            for step in on_link().rev() {
                if let Event::Failed(failure) = step.event {
                    return (if failure.is_refusal { Fate::Refused } else { Fate::Cancelled }, Some(step));
                }
            }
        }
        let host = last.ends.to;
        let has_forwarded = |step: &Step| match &step.event {
            Event::Reported { status: Status::Forwarded, by, .. } => hosts.is_node(host, by),
            _ => false,
        };
        // Multicast comes back to hosts that have passed it on, and they drop that copy.
        let is_echo = matches!(self.destination, Eid::Imc(_))
            && self.steps.iter().any(|step| step.is_hop() && step.ends.from == host && step.ends.to != host);
        let is_held = hosts.relays.get(&(host, last.port)).is_some()
            && !hosts.is_node(host, &self.destination)
            && !is_echo
            && !self.steps.iter().any(has_forwarded)
            // An anonymous bundle is not known again when it leaves.
            && !self.source.is_null()
            && self.cut_by != Some(STEPS_LIMIT);
        (if is_held { Fate::Held } else { Fate::Unknown }, Some(last))
    }
}
