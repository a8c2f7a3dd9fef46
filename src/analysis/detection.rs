//! What lies between the bundle decoder and the rule engine: a flow's first sign of DTN, the losses that waited for it,
//! and the bundles and records inside other bundles.

use super::engine::RuleEngine;
use super::observer::{CarrierInfo, FlowDirection};
use super::pending::{PendingLoss, PendingLosses, Scope};
use super::records::Records;
use super::settings::Settings;
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::bundle::{Bundle, Collected};
use crate::capture::PacketRef;
use crate::net::{FiveTuple, IpPair, LinkEnds, Transport};
use crate::policy::{Link, Policy};

/// What is known of a flow, whatever carries it. What every packet touches comes first.
#[repr(C)]
pub(super) struct FlowState {
    pub is_dtn: bool,
    /// By side. Their ends and links are filled in once it is known to be DTN.
    pub directions: [FlowDirection; 2],
    /// The last packet that announced a node ID for its session.
    pub opening: u64,
}

impl FlowState {
    #[inline]
    pub fn new(id: u64, tuple: Option<FiveTuple>) -> Self {
        let direction = |tuple| FlowDirection { id, tuple, ends: LinkEnds::UNKNOWN, link: Link::UNKNOWN };
        Self {
            directions: [direction(tuple), direction(tuple.map(FiveTuple::reversed))],
            is_dtn: false,
            opening: 0,
        }
    }

    pub fn find_domains(&mut self, policy: &Policy) {
        for direction in &mut self.directions {
            direction.ends = direction.tuple.map_or(direction.ends, |tuple| tuple.hosts.into());
            direction.link = policy.domains.link(direction.ends);
        }
    }

    /// The directions that are its own. What comes back on UDP is another flow.
    fn scopes(&self) -> impl Iterator<Item = (&FlowDirection, Scope)> {
        self.directions.iter().enumerate().filter_map(|(side, direction)| {
            let tuple = direction.tuple.filter(|tuple| side == 0 || tuple.transport == Transport::Tcp)?;
            Some((direction, Scope::flow(&tuple)))
        })
    }
}

/// What waits for later packets.
pub(super) struct Waiting {
    pub records: Records,
    pub losses: PendingLosses,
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

    pub fn mark_dtn(&mut self, flow: &mut FlowState) {
        if !flow.is_dtn {
            self.recognised(flow);
        }
    }

    #[cold]
    fn recognised(&mut self, flow: &mut FlowState) {
        flow.is_dtn = true;
        flow.find_domains(&self.engine.state.policy);
        self.engine.state.results.totals.flows += 1;
        if let Some(FiveTuple { hosts, .. }) = flow.directions[0].tuple {
            self.waiting.losses.mark_dtn(hosts);
            if let Some(pending) = self.waiting.losses.take(Scope::hosts(hosts)) {
                let hosts =
                    if pending.is_reversed == (hosts.from > hosts.to) { hosts } else { hosts.reversed() };
                self.loss_between(hosts, pending.loss, pending.packet);
            }
        }
        for (direction, scope) in flow.scopes() {
            if let Some(PendingLoss { loss, packet, .. }) = self.waiting.losses.take(scope) {
                self.engine.flow_loss(direction, loss, packet);
            }
        }
    }

    /// A connection has ended as other traffic, so its losses wait no longer.
    pub fn forget_losses(&mut self, flow: &FlowState) {
        flow.scopes().for_each(|(_, scope)| _ = self.waiting.losses.take(scope));
    }

    pub fn loss(&mut self, flow: &FlowState, side: usize, loss: Loss) {
        let (direction, packet) = (&flow.directions[side], self.engine.packet);
        if flow.is_dtn {
            self.engine.flow_loss(direction, loss, packet);
        } else if let Some(tuple) = &direction.tuple {
            self.waiting.losses.add(Scope::flow(tuple), PendingLoss { loss, packet, is_reversed: false });
        }
    }

    /// A loss of IP fragments, which belongs to no known flow.
    pub fn loss_between(&mut self, hosts: IpPair, loss: Loss, packet: PacketRef) {
        if loss.0 == BlindKind::Limit {
            self.engine.other_loss(loss.0, "fragments", LinkEnds::UNKNOWN, packet, 1);
        } else if self.waiting.losses.has_dtn_flow(hosts) {
            self.engine.other_loss(loss.0, loss.1, hosts.into(), packet, 1);
        } else {
            let is_reversed = hosts.from > hosts.to;
            self.waiting.losses.add(Scope::hosts(hosts), PendingLoss { loss, packet, is_reversed });
        }
    }

    #[inline(always)]
    pub fn bundle(&mut self, flow: &FlowDirection, via: &CarrierInfo, bundle: &mut Bundle) {
        let of_record = bundle.record_fragment.is_some().then(|| self.record_fragment(flow, via, bundle));
        self.engine.apply_rules(flow, via, Some(bundle), &bundle.eids, true);
        if bundle.inner.is_some() || of_record.is_some() {
            self.contents(flow, via, bundle, of_record.unwrap_or_default());
        }
    }

    #[cold]
    fn record_fragment(&mut self, flow: &FlowDirection, via: &CarrierInfo, bundle: &mut Bundle) -> Collected {
        let (records, cx) = (&mut self.waiting.records, &self.settings.context());
        let contents = records.add(flow, via, self.engine.packet, bundle, cx);
        let (deadline, footprint) = (records.0.deadline(), records.0.footprint());
        self.schedule(deadline, footprint > cx.limits.fragments);
        contents
    }

    #[cold]
    fn contents(&mut self, flow: &FlowDirection, via: &CarrierInfo, outer: &mut Bundle, record: Collected) {
        for mut inner in outer.inner.take().map(|inner| *inner).into_iter().chain(record.bundles) {
            self.bundle(flow, via, &mut inner);
        }
        for loss in record.losses {
            self.engine.flow_loss(flow, loss, self.engine.packet);
        }
    }

    /// Reads, as they stand, the fragmented records that have waited too long or that memory is needed from.
    pub fn expire_records(&mut self, now: Nanos) {
        let cx = &self.settings.context();
        while let Some((mut first, packet, contents)) = self.waiting.records.abandon(now, cx) {
            self.engine.packet = packet;
            self.engine.progress(&first.flow, &first.via, &mut first.bundle);
            self.contents(&first.flow, &first.via, &mut first.bundle, contents);
        }
    }
}
