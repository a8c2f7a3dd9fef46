//! Takes the carriers' output on one flow: feeds each transfer to a bundle decoder, and its bundles to detection.

use slab::Slab;

use super::detection::{Detection, FlowState};
use super::observer::CarrierInfo;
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

/// A packet on its way to a flow, with the stages that all flows share.
pub(super) struct PacketContext<'a> {
    pub detection: Detection<'a>,
    pub carriers: &'a mut Shared,
    pub transfers: &'a mut Transfers,
    /// Its own number, or those of its IP fragments. A timer has none.
    pub packets: &'a [u64],
    pub origin: Origin,
}

impl<'a> PacketContext<'a> {
    pub fn packet(&self) -> PacketRef {
        self.detection.engine.packet
    }

    /// Runs a flow's carriers as of some packet, with their output going to its sink.
    #[inline(always)]
    pub fn with_carriers<T>(
        &mut self,
        flow: &mut FlowState,
        packet: PacketRef,
        run: impl FnOnce(&mut carrier::Context<'_>) -> T,
    ) -> T {
        let current = std::mem::replace(&mut self.detection.engine.packet, packet);
        let config = self.detection.settings.carrier_config();
        let sink = &mut FlowSink { flow, transfers: self.transfers, detection: &mut self.detection };
        let result = run(&mut carrier::Context::new(config, sink, self.carriers, packet, self.origin));
        self.detection.engine.packet = current;
        result
    }

    pub fn sink<'b>(&'b mut self, flow: &'b mut FlowState) -> FlowSink<'b, 'a> {
        FlowSink { flow, transfers: self.transfers, detection: &mut self.detection }
    }

    /// Tells the observer which flow the packet is part of.
    pub fn assign_to(&mut self, flow: &FlowState) {
        for packet in self.packets {
            self.detection.engine.observer.packet_in_flow(*packet, flow.directions[0].id);
        }
    }
}

pub(super) struct FlowSink<'a, 'b> {
    flow: &'a mut FlowState,
    transfers: &'a mut Transfers,
    detection: &'a mut Detection<'b>,
}

impl FlowSink<'_, '_> {
    #[inline]
    fn decode<T>(
        &mut self,
        transfer: usize,
        call: impl FnOnce(&mut Decoder, &Context<'_>, &mut dyn Out) -> T,
    ) -> T {
        let Transfer { decoder, side, via, footprint } = &mut *self.transfers.open[transfer];
        let cx = &self.detection.settings.context();
        let out = &mut Bundles { flow: self.flow, side: *side, via, detection: self.detection };
        let result = call(decoder, cx, out);
        // Most transfers are about to end, so counting their memory would be wasted.
        if !decoder.is_idle() {
            let before = std::mem::replace(footprint, size_of::<Transfer>() + decoder.footprint());
            self.transfers.footprint = self.transfers.footprint + *footprint - before;
        }
        result
    }
}

impl Sink for FlowSink<'_, '_> {
    fn is_dtn(&self) -> bool {
        self.flow.is_dtn
    }

    fn mark_dtn(&mut self) {
        self.detection.mark_dtn(self.flow);
    }

    fn set_packet(&mut self, packet: PacketRef) {
        self.detection.engine.packet = packet;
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
        let engine = &mut self.detection.engine;
        if path.last().opening_messages() > 0 {
            self.flow.opening = self.flow.opening.max(engine.packet.number);
        }
        let (opening, since, source) = (self.flow.opening, engine.packet.earliest, DataSource::UNTRACKED);
        let via = &CarrierInfo { path, transfer: None, decrypted, opening, since, source };
        engine.observer.node_id_bytes(bytes);
        let node = EidField { field, decoded: id, range: 0..0 };
        engine.apply_rules(&self.flow.directions[side], via, None, &[node], true);
    }

    fn message(&mut self, message: &Message<'_>) {
        self.detection.engine.observer.message(message);
    }

    fn refused(&mut self, side: usize, number: u64, reason: &'static str) {
        let engine = &mut self.detection.engine;
        engine.observer.refused(&self.flow.directions[side], number, reason, engine.packet);
    }

    fn loss(&mut self, side: usize, loss: Loss) {
        self.detection.loss(self.flow, side, loss);
    }
}

/// Takes the bundles of one transfer. Any bundle shows its flow to be DTN, since until then the decoder is strict.
struct Bundles<'a, 'b> {
    flow: &'a mut FlowState,
    side: usize,
    via: &'a CarrierInfo,
    detection: &'a mut Detection<'b>,
}

impl Out for Bundles<'_, '_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        self.detection.mark_dtn(self.flow);
        self.detection.engine.progress(&self.flow.directions[self.side], self.via, bundle);
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        self.detection.mark_dtn(self.flow);
        self.detection.bundle(&self.flow.directions[self.side], self.via, bundle);
    }

    fn loss(&mut self, loss: Loss) {
        self.detection.loss(self.flow, self.side, loss);
    }
}
