//! Applies the rules to what was decoded, and tells the results and the observer.

use super::{CarrierInfo, FlowDirection, LossEvent, Observer, Results, Sighting};
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{Bundle, EidField};
use crate::capture::PacketRef;
use crate::net::LinkEnds;
use crate::policy::Policy;
use crate::rules::{self, History, Hit};

pub(super) struct Judge {
    pub policy: Policy,
    pub history: History,
    pub results: Results,
    pub hits: Vec<Hit>,
}

/// Where, how and when something was read.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub flow: &'a FlowDirection,
    pub via: &'a CarrierInfo,
    pub packet: PacketRef,
}

impl Judge {
    /// Judges the EIDs that are new in a bundle that has not ended.
    pub fn progress(&mut self, scene: Scene<'_>, bundle: &mut Bundle, observer: &mut dyn Observer) {
        self.judge(scene, Some(bundle), &bundle.eids, false, observer);
        bundle.checked_eids = bundle.eids.len();
    }

    #[inline]
    pub fn bundle(&mut self, scene: Scene<'_>, bundle: &Bundle, observer: &mut dyn Observer) {
        let Scene { flow, via, packet } = scene;
        if !(crate::base::fast_path::enabled() && rules::can_skip_rules(bundle, &self.policy, flow.link)) {
            return self.judge(scene, Some(bundle), &bundle.eids, true, observer);
        }
        let sighting =
            Sighting { policy: &self.policy, flow, via, packet, bundle: Some(bundle), eids: &bundle.eids };
        let linked = self.results.add_sighting(&sighting);
        observer.sighting(&sighting, &[]);
        if !linked {
            self.miss(BlindKind::Limit, "links", LinkEnds::UNKNOWN, packet, 1, observer);
        }
    }

    pub fn announcement(&mut self, scene: Scene<'_>, node: EidField, observer: &mut dyn Observer) {
        self.judge(scene, None, &[node], true, observer);
    }

    #[inline(never)]
    fn judge(
        &mut self,
        scene: Scene<'_>,
        bundle: Option<&Bundle>,
        eids: &[EidField],
        ended: bool,
        observer: &mut dyn Observer,
    ) {
        let Scene { flow, via, packet } = scene;
        let sighting = Sighting { policy: &self.policy, flow, via, packet, bundle, eids };
        let (case, told) = (sighting.match_context(), bundle.map_or(0, |bundle| bundle.checked_eids));
        self.hits.clear();
        // At the end, the observer gets even the hits that it was told of early.
        case.match_eids(if ended { 0 } else { told }, &mut self.hits);
        let repeated = self.hits.partition_point(|hit| hit.eid < Some(told as u32));
        if ended {
            case.match_bundle(&mut self.history, &mut self.hits);
        }
        let mut listed = true;
        for hit in &self.hits[repeated..] {
            listed &= self.results.add_hit(&sighting, *hit);
            observer.hit(&sighting, *hit);
        }
        let linked = !ended || self.results.add_sighting(&sighting);
        if ended {
            observer.sighting(&sighting, &self.hits);
        }
        for (fits, limit) in
            [(listed, "findings"), (linked, "links"), (!self.history.take_overflow(), "identities")]
        {
            if !fits {
                self.miss(BlindKind::Limit, limit, LinkEnds::UNKNOWN, packet, 1, observer);
            }
        }
    }

    /// A loss on a DTN flow.
    #[cold]
    pub fn loss(
        &mut self,
        flow: &FlowDirection,
        Loss(kind, detail): Loss,
        packet: PacketRef,
        observer: &mut dyn Observer,
    ) {
        let accepted = self.policy.accept_blind.contains(&kind);
        self.tell(
            &LossEvent { kind, detail, flow: Some(flow), ends: flow.ends, packet, count: 1, accepted },
            observer,
        );
    }

    /// A loss that belongs to no one flow.
    #[cold]
    pub fn miss(
        &mut self,
        kind: BlindKind,
        detail: &str,
        ends: LinkEnds,
        packet: PacketRef,
        count: u64,
        observer: &mut dyn Observer,
    ) {
        let accepted = self.policy.accept_blind.contains(&kind);
        self.tell(&LossEvent { kind, detail, flow: None, ends, packet, count, accepted }, observer);
    }

    fn tell(&mut self, loss: &LossEvent<'_>, observer: &mut dyn Observer) {
        self.results.add_loss(loss);
        observer.loss(loss);
    }
}
