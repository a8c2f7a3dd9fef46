//! What lies between the bundle decoder and the rule engine: a flow's first sign of DTN, the losses that waited for it,
//! and the bundles and records inside other bundles.

use super::engine::{Location, RuleEngine};
use super::observer::{FlowDirection, Observer};
use super::pending::{PendingLoss, PendingLosses, Scope};
use super::records::{Contents, Records};
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::bundle::{Bundle, Context};
use crate::capture::PacketRef;
use crate::net::{FiveTuple, IpPair, LinkEnds, Transport};
use crate::policy::{Link, Policy};

/// What is known of a flow, whatever carries it.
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

pub(super) struct Detection {
    pub engine: RuleEngine,
    pub records: Records,
    pub pending: PendingLosses,
    /// When a timer of any stage is next due, or long past if a limit is exceeded. It may be early, never late.
    pub next_expiry: Nanos,
}

impl Detection {
    pub fn schedule(&mut self, deadline: Option<Nanos>, is_over_limit: bool) {
        self.next_expiry =
            if is_over_limit { Nanos::MIN } else { self.next_expiry.min(deadline.unwrap_or(Nanos::MAX)) };
    }

    #[inline]
    pub fn mark_dtn(&mut self, flow: &mut FlowState, observer: &mut dyn Observer) {
        if !flow.is_dtn {
            self.recognised(flow, observer);
        }
    }

    #[cold]
    fn recognised(&mut self, flow: &mut FlowState, observer: &mut dyn Observer) {
        flow.is_dtn = true;
        flow.find_domains(&self.engine.policy);
        self.engine.results.totals.flows += 1;
        if let Some(FiveTuple { hosts, .. }) = flow.directions[0].tuple {
            self.pending.mark_dtn(hosts);
            if let Some(PendingLoss { loss, packet, is_reversed }) = self.pending.take(Scope::hosts(hosts)) {
                let hosts = if is_reversed == (hosts.from > hosts.to) { hosts } else { hosts.reversed() };
                self.loss_between(hosts, loss, packet, observer);
            }
        }
        for (direction, scope) in flow.scopes() {
            if let Some(PendingLoss { loss, packet, .. }) = self.pending.take(scope) {
                self.engine.flow_loss(direction, loss, packet, observer);
            }
        }
    }

    /// A connection has ended as other traffic, so its losses wait no longer.
    pub fn forget_losses(&mut self, flow: &FlowState) {
        flow.scopes().for_each(|(_, scope)| _ = self.pending.take(scope));
    }

    #[inline]
    pub fn loss(
        &mut self,
        flow: &FlowState,
        side: usize,
        loss: Loss,
        packet: PacketRef,
        observer: &mut dyn Observer,
    ) {
        let direction = &flow.directions[side];
        if flow.is_dtn {
            self.engine.flow_loss(direction, loss, packet, observer);
        } else if let Some(tuple) = &direction.tuple {
            self.pending.add(Scope::flow(tuple), PendingLoss { loss, packet, is_reversed: false });
        }
    }

    /// A loss of IP fragments, which belongs to no known flow.
    pub fn loss_between(
        &mut self,
        hosts: IpPair,
        loss: Loss,
        packet: PacketRef,
        observer: &mut dyn Observer,
    ) {
        if loss.0 == BlindKind::Limit {
            self.engine.other_loss(loss.0, "fragments", LinkEnds::UNKNOWN, packet, 1, observer);
        } else if self.pending.speak_dtn(hosts) {
            self.engine.other_loss(loss.0, loss.1, hosts.into(), packet, 1, observer);
        } else {
            self.pending
                .add(Scope::hosts(hosts), PendingLoss { loss, packet, is_reversed: hosts.from > hosts.to });
        }
    }

    #[inline]
    pub fn bundle(
        &mut self,
        at: Location<'_>,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        observer: &mut dyn Observer,
    ) {
        if bundle.inner.is_none() && bundle.record_fragment.is_none() {
            self.engine.bundle(at, bundle, observer);
        } else {
            self.bundle_with_contents(at, bundle, cx, observer);
        }
    }

    #[inline(never)]
    fn bundle_with_contents(
        &mut self,
        at: Location<'_>,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        observer: &mut dyn Observer,
    ) {
        let contents = bundle.record_fragment.take().map(|bytes| self.records.add(at, bundle, &bytes, cx));
        self.schedule(self.records.deadline(), self.records.footprint() > cx.limits.fragments);
        self.engine.bundle(at, bundle, observer);
        self.contents(at, bundle, contents.unwrap_or_default(), cx, observer);
    }

    fn contents(
        &mut self,
        at: Location<'_>,
        outer: &mut Bundle,
        of_record: Contents,
        cx: &Context<'_>,
        observer: &mut dyn Observer,
    ) {
        for mut inner in outer.inner.take().map(|inner| *inner).into_iter().chain(of_record.bundles) {
            self.bundle(at, &mut inner, cx, observer);
        }
        for loss in of_record.losses {
            self.engine.flow_loss(at.flow, loss, at.packet, observer);
        }
    }

    /// Reads, as they stand, the fragmented records that have waited too long or that memory is needed from.
    pub fn expire_records(&mut self, now: Nanos, cx: &Context<'_>, observer: &mut dyn Observer) {
        while let Some(deadline) = self.records.deadline() {
            let cause = match self.records.footprint() {
                _ if deadline <= now => BlindKind::Incomplete,
                footprint if footprint > cx.limits.fragments => BlindKind::Limit,
                _ => return,
            };
            let Some((mut first, packet, contents)) = self.records.abandon_oldest(cause, cx) else { return };
            let at = Location { flow: &first.flow, via: &first.via, packet };
            self.engine.progress(at, &mut first.bundle, observer);
            self.contents(at, &mut first.bundle, contents, cx, observer);
        }
    }
}
