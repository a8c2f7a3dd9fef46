//! The rule engine: applies the rules to what was decoded, and tells the results and the observer.

use super::observer::{CarrierInfo, FlowDirection, LossEvent, Observer, Sighting};
use super::results::Results;
use crate::base::fast_path;
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{Bundle, EidField};
use crate::capture::PacketRef;
use crate::net::LinkEnds;
use crate::policy::Policy;
use crate::rules::{self, History, Hit};

pub(super) struct RuleEngine {
    pub policy: Policy,
    pub results: Results,
    history: History,
    /// Kept for its allocation.
    hits: Vec<Hit>,
}

/// Where, how and when something was read.
#[derive(Clone, Copy)]
pub(super) struct Location<'a> {
    pub flow: &'a FlowDirection,
    pub via: &'a CarrierInfo,
    pub packet: PacketRef,
}

impl RuleEngine {
    pub fn new(policy: Policy, results: Results, limits: &Limits) -> Self {
        Self { policy, results, history: History::new(limits.identities), hits: Vec::new() }
    }

    /// What the rules remember refers to the old policy's domains, so it is forgotten.
    pub fn set_policy(&mut self, policy: Policy, limits: &Limits) {
        (self.policy, self.history) = (policy, History::new(limits.identities));
    }

    /// Checks the EIDs that are new in a bundle that has not ended.
    pub fn progress(&mut self, at: Location<'_>, bundle: &mut Bundle, observer: &mut dyn Observer) {
        self.apply_rules(at, Some(bundle), &bundle.eids, false, observer);
        bundle.checked_eids = bundle.eids.len();
    }

    #[inline]
    pub fn bundle(&mut self, at: Location<'_>, bundle: &Bundle, observer: &mut dyn Observer) {
        let Location { flow, via, packet } = at;
        if !(fast_path::enabled() && rules::can_skip_rules(bundle, &self.policy, flow.link)) {
            return self.apply_rules(at, Some(bundle), &bundle.eids, true, observer);
        }
        let sighting =
            Sighting { policy: &self.policy, flow, via, packet, bundle: Some(bundle), eids: &bundle.eids };
        let is_link_listed = self.results.add_sighting(&sighting);
        observer.sighting(&sighting, &[]);
        if !is_link_listed {
            self.other_loss(BlindKind::Limit, "links", LinkEnds::UNKNOWN, packet, 1, observer);
        }
    }

    pub fn node_id(&mut self, at: Location<'_>, node: EidField, observer: &mut dyn Observer) {
        self.apply_rules(at, None, &[node], true, observer);
    }

    #[inline(never)]
    fn apply_rules(
        &mut self,
        Location { flow, via, packet }: Location<'_>,
        bundle: Option<&Bundle>,
        eids: &[EidField],
        has_ended: bool,
        observer: &mut dyn Observer,
    ) {
        let sighting = Sighting { policy: &self.policy, flow, via, packet, bundle, eids };
        let (context, checked) = (sighting.match_context(), bundle.map_or(0, |bundle| bundle.checked_eids));
        self.hits.clear();
        // The sighting at the end has all the hits, even those that were reported early.
        context.match_eids(if has_ended { 0 } else { checked }, &mut self.hits);
        let reported = self.hits.partition_point(|hit| hit.eid < Some(checked as u32));
        if has_ended {
            context.match_bundle(&mut self.history, &mut self.hits);
        }
        let mut are_hits_listed = true;
        for hit in &self.hits[reported..] {
            are_hits_listed &= self.results.add_hit(&sighting, *hit);
            observer.hit(&sighting, *hit);
        }
        let is_link_listed = !has_ended || self.results.add_sighting(&sighting);
        if has_ended {
            observer.sighting(&sighting, &self.hits);
        }
        let is_remembered = !self.history.take_overflow();
        for (fits, limit) in
            [(are_hits_listed, "findings"), (is_link_listed, "links"), (is_remembered, "identities")]
        {
            if !fits {
                self.other_loss(BlindKind::Limit, limit, LinkEnds::UNKNOWN, packet, 1, observer);
            }
        }
    }

    /// A loss on a DTN flow.
    #[cold]
    pub fn flow_loss(
        &mut self,
        flow: &FlowDirection,
        loss: Loss,
        packet: PacketRef,
        observer: &mut dyn Observer,
    ) {
        let Loss(kind, detail) = loss;
        let accepted = self.policy.accept_blind.contains(&kind);
        self.report(
            &LossEvent { kind, detail, flow: Some(flow), ends: flow.ends, packet, count: 1, accepted },
            observer,
        );
    }

    /// A loss that belongs to no one flow.
    #[cold]
    pub fn other_loss(
        &mut self,
        kind: BlindKind,
        detail: &str,
        ends: LinkEnds,
        packet: PacketRef,
        count: u64,
        observer: &mut dyn Observer,
    ) {
        let accepted = self.policy.accept_blind.contains(&kind);
        self.report(&LossEvent { kind, detail, flow: None, ends, packet, count, accepted }, observer);
    }

    fn report(&mut self, loss: &LossEvent<'_>, observer: &mut dyn Observer) {
        self.results.add_loss(loss);
        observer.loss(loss);
    }
}
