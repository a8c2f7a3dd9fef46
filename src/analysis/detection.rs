//! What lies between the bundle decoder and the rule engine: a flow's first sign of DTN, the losses that waited for it,
//! and the bundles and records inside other bundles.

use super::engine::RuleEngine;
use super::flow_state::{FlowState, Recognition};
use super::held::HeldMessages;
use super::observer::{CarrierInfo, FlowDirection};
use super::pending::{PendingLoss, PendingLosses, Scope, is_unparsed};
use super::reassembly::Units;
use super::sessions::Sessions;
use super::settings::Settings;
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::bundle::{Bundle, Collected};
use crate::capture::PacketRef;
use crate::carrier::Message;
use crate::eid::Eid;
use crate::net::{LinkEnds, Transport};

/// What waits for later packets.
pub(super) struct Waiting {
    pub units: Units,
    pub losses: PendingLosses,
    pub sessions: Sessions,
    pub messages: HeldMessages,
    /// When a timer of any stage is next due, or long past if a limit is exceeded. It may be early, never late.
    pub next_expiry: Nanos,
}

pub(super) struct Detection<'a> {
    pub settings: &'a Settings,
    pub engine: RuleEngine<'a>,
    pub waiting: &'a mut Waiting,
}

impl Detection<'_> {
    pub fn schedule(&mut self, deadline: Option<Nanos>, is_over_limit: bool) {
        let due = if is_over_limit { Nanos::MIN } else { deadline.unwrap_or(Nanos::MAX) };
        self.waiting.next_expiry = self.waiting.next_expiry.min(due);
    }

    #[inline(always)]
    pub fn recognise(&mut self, flow: &mut FlowState, recognition: Recognition) {
        if flow.recognition < recognition {
            self.report_pending(flow, recognition);
        }
    }

    #[cold]
    fn report_pending(&mut self, flow: &mut FlowState, recognition: Recognition) {
        if std::mem::replace(&mut flow.recognition, recognition) == Recognition::Other {
            self.first_sign_of_dtn(flow);
        }
        if recognition == Recognition::Decoded {
            if let Some(tuple) = &flow.directions[0].tuple {
                self.engine.state.results.decoded_ports.insert(tuple);
            }
            self.waiting.messages.release_flow(&flow.directions[0], &mut self.engine);
        }
        for side in flow.sides() {
            let unparsed = flow.unparsed[side].take_if(|_| recognition == Recognition::Decoded);
            for PendingLoss { loss, packet } in
                unparsed.into_iter().chain(self.waiting.losses.take(flow.scope(side)))
            {
                self.engine.flow_loss(&flow.directions[side], loss, packet);
            }
        }
    }

    fn first_sign_of_dtn(&mut self, flow: &mut FlowState) {
        let (state, ends) = (&mut *self.engine.state, flow.ends(0));
        flow.find_domains(&state.policy);
        state.classify_as_dtn(&mut flow.tally);
        // Whether a flow of datagrams is one of its own is known once the datagram has been read.
        if flow.directions[0].tuple.is_none_or(|tuple| tuple.transport == Transport::Tcp) {
            self.engine.traffic(flow, None, self.engine.packet, false);
        }
        self.waiting.losses.mark_dtn(ends);
        for ends in [ends, ends.reversed()] {
            for PendingLoss { loss, packet } in self.waiting.losses.take(Scope::Hosts(ends)) {
                self.loss_between(ends, loss, packet);
            }
        }
        if self.waiting.losses.has_forgotten(ends) {
            let loss =
                Loss(BlindKind::Limit, "other-flows, so an earlier loss between these hosts was forgotten");
            self.engine.flow_loss(&flow.directions[0], loss, self.engine.packet);
        }
    }

    /// A connection has ended as other traffic, so its losses wait no longer.
    pub fn forget_losses(&mut self, flow: &FlowState) {
        flow.sides().for_each(|side| _ = self.waiting.losses.take(flow.scope(side)));
    }

    #[inline]
    pub fn loss(&mut self, flow: &mut FlowState, side: usize, loss: Loss) {
        let pending = PendingLoss { loss, packet: self.engine.packet };
        if loss.0 == BlindKind::UnknownCarrier {
            self.recognise(flow, Recognition::Searched);
        }
        match (flow.recognition, is_unparsed(loss)) {
            (Recognition::Decoded, _) | (Recognition::Searched, false) => {
                self.engine.flow_loss(&flow.directions[side], loss, pending.packet);
            }
            (_, true) => _ = flow.unparsed[side].get_or_insert(pending),
            (Recognition::Other, false) => self.waiting.losses.add(flow.scope(side), pending),
        }
    }

    /// A loss of IP fragments, which belongs to no known flow.
    pub fn loss_between(&mut self, hosts: LinkEnds, loss: Loss, packet: PacketRef) {
        if loss.0 == BlindKind::Limit {
            self.engine.other_loss(loss.0, "fragments", LinkEnds::UNKNOWN, packet, 1);
        } else if self.waiting.losses.has_dtn_flow(hosts) {
            self.engine.other_loss(loss.0, loss.1, hosts, packet, 1);
        } else {
            self.waiting.losses.add(Scope::Hosts(hosts), PendingLoss { loss, packet });
        }
    }

    #[inline(always)]
    pub fn bundle(
        &mut self,
        flow: &FlowDirection,
        via: &CarrierInfo,
        messages: &[Message],
        bundle: &mut Bundle,
    ) {
        let joined = bundle.part.is_some().then(|| self.part(flow, via, bundle));
        self.engine.apply_rules(flow, via, messages, Some(bundle), &bundle.eids, true);
        if matches!(bundle.destination(), Eid::Iac(_)) {
            // This only bounds the memory. Waits end after the packet, which may hold the refusal.
            self.expire_deferred(Nanos::MIN);
            self.schedule(self.engine.state.deferred.deadline(self.settings.limits.refusal_wait), false);
        }
        if !bundle.inner.is_empty() || joined.is_some() || bundle.has_unlisted_eids() {
            self.contents(flow, via, messages, bundle, joined.unwrap_or_default());
        }
    }

    #[cold]
    fn part(&mut self, flow: &FlowDirection, via: &CarrierInfo, host: &mut Bundle) -> Collected {
        let Some(part) = host.part.take() else { return Collected::default() };
        let (units, cx) = (&mut self.waiting.units, &self.settings.context());
        let joined = units.add(flow, via, self.engine.packet, (&part, host), cx);
        let (deadline, footprint) = (units.deadline(), units.footprint());
        self.schedule(deadline, footprint > cx.limits.fragments);
        host.part = Some(part);
        joined
    }

    #[cold]
    fn contents(
        &mut self,
        flow: &FlowDirection,
        via: &CarrierInfo,
        messages: &[Message],
        host: &mut Bundle,
        joined: Collected,
    ) {
        for mut inner in host.take_inner().into_iter().chain(joined.bundles) {
            self.bundle(flow, via, messages, &mut inner);
        }
        let unlisted = Loss(BlindKind::Limit, "distinct LocalNode IDs in one bundle, which is fixed");
        for loss in joined.losses.into_iter().chain(host.has_unlisted_eids().then_some(unlisted)) {
            self.engine.flow_loss(flow, loss, self.engine.packet);
        }
    }

    pub fn expire_deferred(&mut self, now: Nanos) {
        self.engine.tell_deferred(now, self.settings.limits.refusal_wait);
    }

    /// Reads, as they stand, the records and tunnels in parts that have waited too long or that memory is needed from.
    pub fn expire_units(&mut self, now: Nanos) {
        let cx = &self.settings.context();
        while let Some((mut first, packet, contents)) = self.waiting.units.abandon(now, cx) {
            self.engine.packet = packet;
            self.engine.state.results.totals.unopened_payloads +=
                u64::from(first.bundle.has_unopened_payload());
            self.engine.progress(&first.flow, &first.via, &[], &mut first.bundle);
            self.contents(&first.flow, &first.via, &[], &mut first.bundle, contents);
        }
    }
}
