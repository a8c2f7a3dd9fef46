//! Takes the carriers' output on one flow: feeds each transfer to a bundle decoder, and its bundles to detection.

use slab::Slab;

use super::detection::{Detection, FlowState};
use super::engine::Location;
use super::observer::{CarrierInfo, Observer};
use super::settings::Settings;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{Bundle, Context, Decoder, EidField, Layout, Out};
use crate::capture::PacketRef;
use crate::carrier::{self, End, Message, NodeId, Shared, Sink, TransferStart};
use crate::net::provenance::{DataSource, Origin};

/// Decoders are kept for the next transfers, so that an ordinary bundle costs no allocation.
const SPARE_DECODERS: usize = 64;
const LARGEST_SPARE: usize = 128 << 10;

struct Transfer {
    decoder: Decoder,
    side: usize,
    via: CarrierInfo,
    footprint: usize,
}

/// The transfers that are open, on all flows.
#[derive(Default)]
pub(super) struct Transfers {
    open: Slab<Box<Transfer>>,
    #[expect(clippy::vec_box, reason = "they move in and out of `open`, and are large")]
    spare: Vec<Box<Transfer>>,
    pub footprint: usize,
}

/// The stages that all flows share.
pub(super) struct Stages {
    pub settings: Settings,
    pub carriers: Shared,
    pub transfers: Transfers,
    pub detection: Detection,
}

/// A packet on its way to a flow.
pub(super) struct PacketContext<'a> {
    pub stages: &'a mut Stages,
    pub observer: &'a mut dyn Observer,
    pub packet: PacketRef,
    /// Its own number, or those of its IP fragments.
    pub packets: &'a [u64],
    pub origin: Origin,
}

impl<'a> PacketContext<'a> {
    /// For a timer or a loss, which brings no bytes of its own.
    pub fn without_bytes(stages: &'a mut Stages, packet: PacketRef, observer: &'a mut dyn Observer) -> Self {
        Self { stages, observer, packet, packets: &[], origin: Origin::default() }
    }

    #[inline]
    pub fn sink<'b>(&'b mut self, flow: &'b mut FlowState) -> FlowSink<'b> {
        let Stages { settings, transfers, detection, .. } = self.stages;
        FlowSink { flow, settings, transfers, detection, observer: self.observer, packet: self.packet }
    }

    /// Runs a flow's carriers, with their output going to its sink.
    #[inline]
    pub fn with_carriers<T>(
        &mut self,
        flow: &mut FlowState,
        run: impl FnOnce(&mut carrier::Context<'_>) -> T,
    ) -> T {
        let (Stages { settings, carriers, transfers, detection }, packet) = (&mut *self.stages, self.packet);
        let sink = &mut FlowSink { flow, settings, transfers, detection, observer: self.observer, packet };
        run(&mut carrier::Context::new(settings.carrier_config(), sink, carriers, packet, self.origin))
    }

    /// Tells the observer which flow the packet is part of.
    #[inline]
    pub fn assign_to(&mut self, flow: &FlowState) {
        for packet in self.packets {
            self.observer.packet_in_flow(*packet, flow.directions[0].id);
        }
    }
}

pub(super) struct FlowSink<'a> {
    flow: &'a mut FlowState,
    settings: &'a Settings,
    transfers: &'a mut Transfers,
    detection: &'a mut Detection,
    observer: &'a mut dyn Observer,
    packet: PacketRef,
}

impl FlowSink<'_> {
    #[inline]
    fn decode<T>(
        &mut self,
        transfer: usize,
        call: impl FnOnce(&mut Decoder, &Context<'_>, &mut dyn Out) -> T,
    ) -> T {
        let (Transfer { decoder, side, via, footprint }, cx) =
            (&mut *self.transfers.open[transfer], &self.settings.context());
        let Self { flow, detection, observer, packet, .. } = self;
        let out =
            &mut Bundles { flow, side: *side, via, packet: *packet, detection, cx, observer: *observer };
        let result = call(decoder, cx, out);
        // Most transfers are about to end, so counting their memory would be wasted.
        if !decoder.is_idle() {
            let before = std::mem::replace(footprint, size_of::<Transfer>() + decoder.footprint());
            self.transfers.footprint = self.transfers.footprint + *footprint - before;
        }
        result
    }
}

impl Sink for FlowSink<'_> {
    fn is_dtn(&self) -> bool {
        self.flow.is_dtn
    }

    #[inline]
    fn mark_dtn(&mut self) {
        self.detection.mark_dtn(self.flow, self.observer);
    }

    fn set_packet(&mut self, packet: PacketRef) {
        self.packet = packet;
    }

    fn begin(&mut self, start: &TransferStart) -> usize {
        let TransferStart { side, path, layout, number, since, decrypted, source } = *start;
        let transfer = number.filter(|_| layout != Layout::Unframed);
        let via = CarrierInfo { path, transfer, decrypted, opening: self.flow.opening, since, source };
        let fresh = || Box::new(Transfer { decoder: Decoder::default(), side, via, footprint: 0 });
        let mut open = self.transfers.spare.pop().unwrap_or_else(fresh);
        (open.side, open.via, open.footprint) = (side, via, size_of::<Transfer>());
        open.decoder.begin(layout, !self.flow.is_dtn, 0);
        self.transfers.footprint += open.footprint;
        self.transfers.open.insert(open)
    }

    fn data(&mut self, transfer: usize, bytes: &[u8]) -> Result<(), usize> {
        self.decode(transfer, |decoder, cx, out| decoder.feed(bytes, cx, out))
    }

    fn gap(&mut self, transfer: usize, length: Option<u64>, cause: BlindKind) {
        self.decode(transfer, |decoder, cx, out| decoder.gap(length.unwrap_or(u64::MAX), cause, cx, out));
    }

    fn end(&mut self, transfer: usize, end: End) {
        if !(matches!(end, End::Complete) && self.transfers.open[transfer].decoder.is_idle()) {
            self.decode(transfer, |decoder, cx, out| {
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
        let ended = self.transfers.open.remove(transfer);
        self.transfers.footprint -= ended.footprint;
        if self.transfers.spare.len() < SPARE_DECODERS && ended.decoder.footprint() <= LARGEST_SPARE {
            self.transfers.spare.push(ended);
        }
    }

    fn node_id(&mut self, NodeId { side, path, field, id, bytes, decrypted }: NodeId<'_>) {
        self.mark_dtn();
        if path.last().opening_messages() > 0 {
            self.flow.opening = self.flow.opening.max(self.packet.number);
        }
        let (opening, since, source) = (self.flow.opening, self.packet.earliest, DataSource::UNTRACKED);
        let via = &CarrierInfo { path, transfer: None, decrypted, opening, since, source };
        let at = Location { flow: &self.flow.directions[side], via, packet: self.packet };
        self.observer.node_id_bytes(bytes);
        self.detection.engine.node_id(at, EidField { field, decoded: id, range: 0..0 }, self.observer);
    }

    fn message(&mut self, message: &Message<'_>) {
        self.observer.message(message);
    }

    fn refused(&mut self, side: usize, number: u64, reason: &'static str) {
        self.observer.refused(&self.flow.directions[side], number, reason, self.packet);
    }

    fn loss(&mut self, side: usize, loss: Loss) {
        self.detection.loss(self.flow, side, loss, self.packet, self.observer);
    }
}

/// Takes the bundles of one transfer. Any bundle shows its flow to be DTN, since until then the decoder is strict.
struct Bundles<'a> {
    flow: &'a mut FlowState,
    side: usize,
    via: &'a CarrierInfo,
    packet: PacketRef,
    detection: &'a mut Detection,
    cx: &'a Context<'a>,
    observer: &'a mut dyn Observer,
}

impl Out for Bundles<'_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        self.detection.mark_dtn(self.flow, self.observer);
        let at = Location { flow: &self.flow.directions[self.side], via: self.via, packet: self.packet };
        self.detection.engine.progress(at, bundle, self.observer);
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        self.detection.mark_dtn(self.flow, self.observer);
        let at = Location { flow: &self.flow.directions[self.side], via: self.via, packet: self.packet };
        self.detection.bundle(at, bundle, self.cx, self.observer);
    }

    fn loss(&mut self, loss: Loss) {
        self.detection.loss(self.flow, self.side, loss, self.packet, self.observer);
    }
}
