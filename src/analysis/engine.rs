//! The rule engine: applies the rules to what was decoded, and tells the results and the observer.

use super::deferred::Deferred;
use super::observer::{CarrierInfo, FlowDirection, LossEvent, Observer, SessionEvent, Sighting};
use super::references::{References, SeenBundles};
use super::results::Results;
use super::transfer_key::TransferKey;
use crate::base::fast_path;
use crate::base::loss::{BlindKind, Loss, OVERSIZED};
use crate::base::text::Nanos;
use crate::bundle::{Bundle, EidField};
use crate::capture::PacketRef;
use crate::carrier::{Carrier, Message, SessionEventKind};
use crate::net::LinkEnds;
use crate::policy::Policy;
use crate::rules::{self, History, Hit, Rule};

/// What the engine keeps from one packet to the next.
pub(super) struct EngineState {
    pub policy: Policy,
    pub results: Results,
    pub history: History,
    /// `None` unless the settings ask for references.
    pub seen: Option<SeenBundles>,
    pub deferred: Deferred,
    /// Kept for its allocation.
    pub hits: Vec<Hit>,
    /// The flow of the latest sighting or loss.
    pub last_flow: u64,
    /// The latest packet that answered a session of another flow, and that flow.
    pub answered: Option<(u64, FlowDirection)>,
}

pub(super) struct RuleEngine<'a> {
    pub state: &'a mut EngineState,
    pub observer: &'a mut dyn Observer,
    /// The packet that completed what is being judged.
    pub packet: PacketRef,
}

impl RuleEngine<'_> {
    /// Checks the EIDs that are new in a bundle that has not ended.
    pub fn progress(
        &mut self,
        flow: &FlowDirection,
        via: &CarrierInfo,
        messages: &[Message],
        bundle: &mut Bundle,
    ) {
        self.apply_rules(flow, via, messages, Some(bundle), &bundle.eids, false);
        bundle.checked_eids = bundle.eids.len();
    }

    /// `eids` are the bundle's, or the ID that a node announces.
    pub fn apply_rules(
        &mut self,
        flow: &FlowDirection,
        via: &CarrierInfo,
        messages: &[Message],
        bundle: Option<&Bundle>,
        eids: &[EidField],
        has_ended: bool,
    ) {
        let EngineState { policy, results, history, seen, deferred, hits, last_flow, .. } = &mut *self.state;
        *last_flow = flow.id;
        let (ended, mut found) = (bundle.filter(|_| has_ended), None);
        let references = match seen.as_mut().zip(ended) {
            Some((seen, bundle)) => found.insert(seen.add(bundle, self.packet)),
            None => References::NONE,
        };
        let changes = ended.and_then(|bundle| history.primary_changes(bundle, &flow.ends, flow.local_port()));
        let origin = results.totals.origin.unwrap_or_default();
        let sighting =
            Sighting { policy, flow, via, packet: self.packet, origin, bundle, eids, messages, references };
        let (mut are_hits_listed, mut is_deferred) = (true, false);
        hits.clear();
        if !(fast_path::enabled()
            && changes.is_none()
            && bundle.is_some_and(|it| rules::can_skip_rules(it, policy, flow.link)))
        {
            let (context, checked) = (sighting.match_context(), bundle.map_or(0, |it| it.checked_eids));
            // The sighting at the end has all the hits, even those that were reported early.
            context.match_eids(if has_ended { 0 } else { checked }, hits);
            let reported = hits.partition_point(|hit| hit.eid < Some(checked as u32));
            let transfer = || TransferKey::of(&sighting).map(TransferKey::digest);
            if has_ended {
                context.match_bundle(history, transfer, hits);
            }
            if let Some(changes) = changes {
                context.push_changes(changes, hits);
            }
            for hit in &hits[reported..] {
                // The bundles inside a tunnel must be told after it, so a tunnel does not wait.
                if hit.rule == Rule::AnycastDuplicated
                    && let Some(bundle) = ended.filter(|it| it.inner.is_empty() && it.part.is_none())
                    && history.awaits_refusal(bundle, flow.ends, transfer())
                {
                    deferred.push(&sighting, bundle, hits);
                    is_deferred = true;
                    continue;
                }
                are_hits_listed &= results.add_hit(&sighting, *hit);
                self.observer.hit(&sighting, *hit);
            }
        }
        let is_told = has_ended && !is_deferred;
        let is_link_listed = !is_told || results.add_sighting(&sighting);
        if is_told {
            self.observer.sighting(&sighting, hits);
        }
        self.report_limits(are_hits_listed, is_link_listed);
    }

    /// Tells the deferred sightings that have had their `wait`, with `anycast-duplicated` if that still holds.
    pub fn tell_deferred(&mut self, now: Nanos, wait: Nanos) {
        while let Some(mut deferred) = self.state.deferred.pop(now, wait) {
            let EngineState { policy, results, history, .. } = &mut *self.state;
            let mut hits = std::mem::take(&mut deferred.hits);
            let sighting = deferred.sighting(policy);
            let (ends, transfer) = (sighting.flow.ends, TransferKey::of(&sighting).map(TransferKey::digest));
            if !sighting
                .bundle
                .is_some_and(|it| history.is_duplicate(it, ends, transfer, sighting.packet.time))
            {
                hits.retain(|hit| hit.rule != Rule::AnycastDuplicated);
            }
            let is_hit_listed =
                hits.iter().find(|hit| hit.rule == Rule::AnycastDuplicated).is_none_or(|hit| {
                    let is_listed = results.add_hit(&sighting, *hit);
                    self.observer.hit(&sighting, *hit);
                    is_listed
                });
            let is_link_listed = results.add_sighting(&sighting);
            self.observer.sighting(&sighting, &hits);
            self.report_limits(is_hit_listed, is_link_listed);
        }
    }

    #[inline(always)]
    fn report_limits(&mut self, are_hits_listed: bool, is_link_listed: bool) {
        let fits = [are_hits_listed, is_link_listed, !self.state.history.take_overflow()];
        if fits != [true; 3] {
            for (_, limit) in
                fits.into_iter().zip(["findings", "links", "identities"]).filter(|(fits, _)| !fits)
            {
                self.other_loss(BlindKind::Limit, limit, LinkEnds::UNKNOWN, self.packet, 1);
            }
        }
    }

    pub fn message(&mut self, flow: &FlowDirection, via: &CarrierInfo, message: &Message, packet: PacketRef) {
        let origin = self.state.results.totals.origin.unwrap_or_default();
        // An answer belongs with the session that it answers, whichever flow it came on.
        let answered = self.state.answered.filter(|(answer, _)| *answer == packet.number);
        let flow = &FlowDirection { id: answered.map_or(flow.id, |(_, asking)| asking.id), ..*flow };
        self.observer.message(&Sighting::of_message(&self.state.policy, flow, via, packet, origin, message));
    }

    /// Every session event passes through here.
    #[inline]
    pub fn session_event(&mut self, flow: &FlowDirection, carrier: Carrier, kind: SessionEventKind) {
        let event = SessionEvent { flow, carrier, packet: self.packet, kind };
        if let Some(transfer) = event.failed_transfer() {
            self.state.history.add_failure(TransferKey::new(flow, transfer).digest());
        }
        self.observer.session_event(&event);
    }

    /// A loss on a DTN flow.
    #[cold]
    pub fn flow_loss(&mut self, flow: &FlowDirection, Loss(kind, detail): Loss, packet: PacketRef) {
        self.state.last_flow = flow.id;
        let (ends, accepted) = (flow.ends, self.state.policy.accept_blind.contains(&kind));
        self.report(&LossEvent { kind, detail, flow: Some(flow), ends, packet, count: 1, accepted });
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
    ) {
        let accepted = self.state.policy.accept_blind.contains(&kind);
        self.report(&LossEvent { kind, detail, flow: None, ends, packet, count, accepted });
    }

    fn report(&mut self, loss: &LossEvent<'_>) {
        let is_oversized = loss.kind == BlindKind::Truncated && loss.packet.is_oversized();
        let loss = &LossEvent { detail: if is_oversized { OVERSIZED } else { loss.detail }, ..*loss };
        self.state.results.add_loss(loss);
        self.observer.loss(loss);
    }
}
