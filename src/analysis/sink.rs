//! Takes a carrier's output on one flow: decodes its transfers, and has what they hold judged.

use slab::Slab;

use super::judge::{Judge, Scene};
use super::records::{Records, Yield};
use super::suspects::Suspects;
use super::unread::Unread;
use super::{CarrierInfo, FlowDirection, Observer, Settings};
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{self, Bundle, Context, Decoder, EidField, Field, Out};
use crate::capture::PacketRef;
use crate::carrier::{Carrier, End, Sink, Start, Transfer};
use crate::eid::{Decoded, Schemes};
use crate::net::FiveTuple;
use crate::policy::{Link, Policy};

use crate::base::text::Nanos;
use crate::base::wire;

/// Decoders kept for the next transfers, so that an ordinary bundle costs no allocation.
const SPARE_DECODERS: usize = 64;
const LARGEST_SPARE: usize = 128 << 10;

/// What is known of a flow, whatever carries it.
#[repr(C)]
pub(super) struct Standing {
    pub claimed: bool,
    /// By side. Their links mean nothing until it is claimed.
    pub places: [FlowDirection; 2],
    /// The last packet that told of its session.
    pub opening: u64,
}

impl Standing {
    #[inline]
    pub fn new(flow: u64, ends: Option<FiveTuple>) -> Self {
        let places = [ends, ends.map(FiveTuple::reversed)].map(|tuple| FlowDirection {
            id: flow,
            tuple,
            ends: tuple.map_or(crate::net::LinkEnds::UNKNOWN, |tuple| tuple.hosts.into()),
            link: Link::UNKNOWN,
        });
        Self { places, claimed: false, opening: 0 }
    }

    pub fn place(&mut self, policy: &Policy) {
        for flow in &mut self.places {
            flow.link = policy.domains.link(flow.ends);
        }
    }
}

struct Open {
    decoder: Decoder,
    side: usize,
    via: CarrierInfo,
    footprint: usize,
}

/// The transfers that are open, on all flows.
#[derive(Default)]
pub(super) struct Transfers {
    open: Slab<Box<Open>>,
    #[expect(clippy::vec_box, reason = "they move in and out of `open`, and are large")]
    spare: Vec<Box<Open>>,
    pub footprint: usize,
}

/// The stages that all flows share.
pub(super) struct Stages {
    pub settings: Settings,
    pub transfers: Transfers,
    pub court: Court,
}

/// What a decoded bundle goes through.
pub(super) struct Court {
    pub judge: Judge,
    pub records: Records,
    pub suspects: Suspects,
    pub unread: Unread,
    /// When a wait of any stage next ends, or long past if a limit is exceeded. It may be early, never late.
    pub due: Nanos,
}

impl Court {
    pub fn wake(&mut self, deadline: Option<Nanos>, crowded: bool) {
        self.due = if crowded { Nanos::MIN } else { self.due.min(deadline.unwrap_or(Nanos::MAX)) };
    }

    #[cold]
    fn claim(&mut self, flow: &mut Standing, observer: &mut dyn Observer) {
        flow.claimed = true;
        flow.place(&self.judge.policy);
        self.judge.results.totals.flows += 1;
        let earlier = flow.places[0].tuple.and_then(|tuple| self.suspects.speak_dtn(tuple.hosts));
        if let Some((hosts, Loss(kind, detail), packet)) = earlier {
            self.judge.miss(kind, detail, hosts.into(), packet, 1, observer);
        }
        if let Some((loss, packet)) = flow.places[0].tuple.and_then(|ends| self.unread.take(&ends)) {
            self.judge.loss(&flow.places[0], loss, packet, observer);
        }
    }

    #[inline]
    fn loss(
        &mut self,
        flow: &Standing,
        side: usize,
        loss: Loss,
        packet: PacketRef,
        observer: &mut dyn Observer,
    ) {
        if flow.claimed {
            self.judge.loss(&flow.places[side], loss, packet, observer);
        } else if let Some(ends) = &flow.places[side].tuple {
            self.unread.add(ends, loss, packet);
        }
    }

    #[inline]
    fn bundle(
        &mut self,
        scene: Scene<'_>,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        observer: &mut dyn Observer,
    ) {
        if bundle.inner.is_none() && bundle.record_fragment.is_none() {
            self.judge.bundle(scene, bundle, observer);
        } else {
            self.host(scene, bundle, cx, observer);
        }
    }

    #[inline(never)]
    fn host(&mut self, scene: Scene<'_>, bundle: &mut Bundle, cx: &Context<'_>, observer: &mut dyn Observer) {
        let joined = bundle.record_fragment.take().map(|bytes| self.records.add(scene, bundle, &bytes, cx));
        self.wake(self.records.deadline(), self.records.footprint() > cx.limits.fragments);
        self.judge.bundle(scene, bundle, observer);
        self.contents(scene, bundle, joined.unwrap_or_default(), cx, observer);
    }

    fn contents(
        &mut self,
        scene: Scene<'_>,
        host: &mut Bundle,
        joined: Yield,
        cx: &Context<'_>,
        observer: &mut dyn Observer,
    ) {
        for mut inner in host.inner.take().map(|inner| *inner).into_iter().chain(joined.bundles) {
            self.bundle(scene, &mut inner, cx, observer);
        }
        for loss in joined.losses {
            self.judge.loss(scene.flow, loss, scene.packet, observer);
        }
    }

    /// Judges the fragmented record that has waited longest as it stands.
    pub fn abandon_record(&mut self, cause: BlindKind, cx: &Context<'_>, observer: &mut dyn Observer) {
        let Some((mut host, packet, joined)) = self.records.abandon_oldest(cause, cx) else { return };
        let scene = Scene { flow: &host.flow, via: &host.via, packet };
        self.judge.progress(scene, &mut host.bundle, observer);
        self.contents(scene, &mut host.bundle, joined, cx, observer);
    }
}

pub(super) struct FlowSink<'a> {
    pub flow: &'a mut Standing,
    pub stages: &'a mut Stages,
    pub observer: &'a mut dyn Observer,
    pub packet: PacketRef,
}

impl FlowSink<'_> {
    #[inline]
    fn decode<T>(
        &mut self,
        transfer: &Transfer,
        call: impl FnOnce(&mut Decoder, &Context<'_>, &mut dyn Out) -> T,
    ) -> T {
        let Stages { settings, transfers, court } = self.stages;
        let (Open { decoder, side, via, footprint }, cx) =
            (&mut *transfers.open[transfer.0], settings.context());
        let mut out = TransferOut {
            flow: self.flow,
            side: *side,
            via,
            packet: self.packet,
            court,
            cx: &cx,
            observer: self.observer,
        };
        let result = call(decoder, &cx, &mut out);
        // Most transfers end here, and are not worth the counting.
        if !decoder.is_idle() {
            let before = std::mem::replace(footprint, size_of::<Open>() + decoder.footprint());
            transfers.footprint = transfers.footprint + *footprint - before;
        }
        result
    }
}

impl Sink for FlowSink<'_> {
    fn limits(&self) -> &Limits {
        &self.stages.settings.limits
    }

    fn schemes(&self) -> &Schemes {
        &self.stages.settings.schemes
    }

    fn probe(&self, bytes: &[u8]) -> wire::Result<Option<u64>> {
        bundle::probe(bytes, self.schemes())
    }

    fn looks_like_bundle_start(&self, bytes: &[u8]) -> bool {
        bundle::looks_like_bundle_start(bytes)
    }

    fn is_claimed(&self) -> bool {
        self.flow.claimed
    }

    #[inline]
    fn claim(&mut self) {
        if !self.flow.claimed {
            self.stages.court.claim(self.flow, self.observer);
        }
    }

    fn at(&mut self, packet: PacketRef) {
        self.packet = packet;
    }

    fn begin(&mut self, start: Start) -> Transfer {
        let (transfers, via) = (&mut self.stages.transfers, CarrierInfo::new(&start, self.flow.opening));
        let fresh = || Box::new(Open { decoder: Decoder::default(), side: 0, via, footprint: 0 });
        let mut open = transfers.spare.pop().unwrap_or_else(fresh);
        (open.side, open.via, open.footprint) = (start.side, via, size_of::<Open>());
        open.decoder.begin(start.layout, !self.flow.claimed, 0);
        transfers.footprint += open.footprint;
        Transfer(transfers.open.insert(open))
    }

    fn data(&mut self, transfer: &Transfer, bytes: &[u8]) -> Result<(), usize> {
        self.decode(transfer, |decoder, cx, out| decoder.feed(bytes, cx, out))
    }

    fn gap(&mut self, transfer: &Transfer, length: u64, cause: BlindKind) {
        self.decode(transfer, |decoder, cx, out| decoder.gap(length, cause, cx, out));
    }

    fn end(&mut self, transfer: Transfer, end: End) {
        if !(matches!(end, End::Complete) && self.stages.transfers.open[transfer.0].decoder.is_idle()) {
            self.decode(&transfer, |decoder, cx, out| {
                let loss = match end {
                    End::Refused if !decoder.is_past_eids() => {
                        Some(Loss(BlindKind::Incomplete, "a transfer was refused part-way"))
                    }
                    End::Complete | End::Refused => None,
                    End::Cut(loss) => Some(loss),
                };
                decoder.end(!matches!(end, End::Complete), cx, out);
                if let Some(loss) = loss {
                    out.loss(loss);
                }
            });
        }
        let transfers = &mut self.stages.transfers;
        let open = transfers.open.remove(transfer.0);
        transfers.footprint -= open.footprint;
        if transfers.spare.len() < SPARE_DECODERS && open.decoder.footprint() <= LARGEST_SPARE {
            transfers.spare.push(open);
        }
    }

    fn node_id_bytes(&mut self, bytes: &[u8]) {
        self.observer.node_id_bytes(bytes);
    }

    fn node(&mut self, side: usize, carrier: Carrier, decoded: Decoded, decrypted: bool) {
        self.claim();
        let in_session = !matches!(carrier, Carrier::Beacon | Carrier::Udpcl2);
        if in_session {
            self.flow.opening = self.flow.opening.max(self.packet.number);
        }
        let via = CarrierInfo::of_node(carrier, decrypted, self.flow.opening, self.packet.earliest);
        let field = if carrier == Carrier::Beacon { Field::Beacon } else { Field::SessionNode };
        let scene = Scene { flow: &self.flow.places[side], via: &via, packet: self.packet };
        self.stages.court.judge.announcement(scene, EidField { field, decoded, range: 0..0 }, self.observer);
    }

    fn refused(&mut self, side: usize, id: u64, reason: &'static str) {
        self.observer.refused(&self.flow.places[side], id, reason, self.packet);
    }

    fn loss(&mut self, side: usize, loss: Loss) {
        self.stages.court.loss(self.flow, side, loss, self.packet, self.observer);
    }
}

/// Takes one transfer's bundles.
struct TransferOut<'a> {
    flow: &'a mut Standing,
    side: usize,
    via: &'a CarrierInfo,
    packet: PacketRef,
    court: &'a mut Court,
    cx: &'a Context<'a>,
    observer: &'a mut dyn Observer,
}

impl Out for TransferOut<'_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        if !self.flow.claimed {
            self.court.claim(self.flow, self.observer);
        }
        let scene = Scene { flow: &self.flow.places[self.side], via: self.via, packet: self.packet };
        self.court.judge.progress(scene, bundle, self.observer);
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        if !self.flow.claimed {
            self.court.claim(self.flow, self.observer);
        }
        let scene = Scene { flow: &self.flow.places[self.side], via: self.via, packet: self.packet };
        self.court.bundle(scene, bundle, self.cx, self.observer);
    }

    fn loss(&mut self, loss: Loss) {
        self.court.loss(self.flow, self.side, loss, self.packet, self.observer);
    }
}
