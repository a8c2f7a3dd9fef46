//! Takes the carriers' output on one flow: feeds each transfer to a bundle decoder, and its bundles to detection.

use slab::Slab;

use super::carried::CarriedMessages;
use super::detection::Detection;
use super::flow_state::{FlowState, Recognition};
use super::observer::{CarrierInfo, FlowDirection};
use super::sessions::Route;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{Bundle, Context, Decoder, EidField, Layout, Out, Search};
use crate::capture::PacketRef;
use crate::carrier::{
    Carrier, End, Framing, Message, NodeId, Related, RunSearch, SessionEventKind, Signal, Sink, TransferId,
    TransferOutcome, TransferStart,
};
use crate::net::provenance::DataSource;
use crate::net::reassembly::Repeated;

/// Decoders are kept for the next transfers, so that an ordinary bundle costs no allocation.
const SPARE_DECODERS: usize = 64;
const LARGEST_SPARE: usize = 128 << 10;

struct Transfer {
    decoder: Decoder,
    /// Takes what the decoder leaves unread.
    search: Search,
    side: usize,
    via: CarrierInfo,
    footprint: usize,
    progress: Progress,
    messages: CarriedMessages,
}

/// What a transfer's outcome depends on.
#[derive(Clone, Copy)]
struct Progress {
    /// What it comes to if its last byte is seen. `None` if nothing is to be told.
    outcome: Option<TransferOutcome>,
    is_in_pieces: bool,
    is_empty: bool,
    /// It may be only the last segments of a cancelled session, which were on their way.
    follows_cancel: bool,
}

/// The transfers that are open, on all flows.
#[derive(Default)]
pub(super) struct Transfers {
    open: Slab<Box<Transfer>>,
    #[expect(clippy::vec_box, reason = "they move in and out of `open`, and are large")]
    spare: Vec<Box<Transfer>>,
    pub footprint: usize,
    /// That of their messages, which has a limit of its own so that it never changes a verdict.
    messages_footprint: usize,
}

pub(super) struct FlowSink<'a, 'b> {
    pub flow: &'a mut FlowState,
    pub transfers: &'a mut Transfers,
    pub detection: &'a mut Detection<'b>,
}

impl FlowSink<'_, '_> {
    #[inline]
    fn carrier_info(&self, start: &TransferStart) -> CarrierInfo {
        let TransferStart { path, id, since, decrypted, source, .. } = *start;
        let (transfer, owner) = (id.map(|id| id.number), id.map_or(0, |id| id.owner));
        CarrierInfo { path, transfer, owner, decrypted, opening: self.flow.opening, since, source }
    }

    #[inline]
    fn tell_outcome(&mut self, transfer: &Transfer, end: End) -> Option<TransferOutcome> {
        let Transfer { side, via, progress, .. } = transfer;
        let (flow, id) = (&self.flow.directions[*side], via.transfer_id());
        let outcome = progress.outcome.filter(|_| self.flow.is_decoded())?;
        let outcome = if matches!(end, End::Complete) { outcome } else { TransferOutcome::Unfinished };
        if let Some(id) = id.filter(|_| progress.is_in_pieces) {
            // The reassembler also begins a unit only to compare resent bytes with those of a finished one.
            let is_repeat = progress.is_empty && !matches!(end, End::Cut(Loss(BlindKind::Incomplete, _)));
            if is_repeat
                || !self.detection.waiting.sessions.table.end((flow.id, id), outcome, progress.follows_cancel)
            {
                return None;
            }
        }
        let kind = SessionEventKind::Outcome { transfer: id, outcome, reason: None, replaces: None };
        self.detection.engine.session_event(flow, via.carrier(), kind);
        Some(outcome)
    }

    #[inline]
    fn decode<T>(
        &mut self,
        transfer: usize,
        call: impl FnOnce(&mut Decoder, &Context<'_>, &mut Bundles<'_, '_>) -> T,
    ) -> T {
        let Transfer { decoder, search, side, via, footprint, messages, .. } =
            &mut *self.transfers.open[transfer];
        let cx = &self.detection.settings.context();
        let out = &mut Bundles {
            flow: self.flow,
            side: *side,
            via,
            detection: self.detection,
            search: Some(search),
            messages,
        };
        let result = call(decoder, cx, out);
        // Most transfers are about to end, so counting their memory would be wasted.
        if !decoder.is_idle() {
            let before = std::mem::replace(
                footprint,
                size_of::<Transfer>() + decoder.footprint() + search.footprint(),
            );
            self.transfers.footprint = self.transfers.footprint + *footprint - before;
        }
        result
    }
}

impl Sink for FlowSink<'_, '_> {
    fn is_dtn(&self) -> bool {
        self.flow.is_decoded()
    }

    fn mark_dtn(&mut self) {
        self.detection.recognise(self.flow, Recognition::Decoded);
    }

    fn forget_unparsed(&mut self) {
        self.flow.unparsed = [None; 2];
    }

    fn set_packet(&mut self, packet: PacketRef) {
        self.detection.engine.packet = packet;
    }

    fn begin(&mut self, start: &TransferStart) -> usize {
        let (side, via) = (start.side, self.carrier_info(start));
        let Detection { engine, waiting, .. } = &mut *self.detection;
        let follows_cancel = start.id.zip(start.first_piece).is_some_and(|(id, offset)| {
            waiting.sessions.table.begin((self.flow.directions[side].id, id), offset, engine.packet)
        });
        let outcome =
            (!matches!(start.layout, Layout::Unframed | Layout::Opaque)).then_some(TransferOutcome::Complete);
        let progress =
            Progress { outcome, is_in_pieces: start.first_piece.is_some(), is_empty: true, follows_cancel };
        let fresh = || {
            Box::new(Transfer {
                decoder: Decoder::default(),
                search: Search::default(),
                side,
                via,
                footprint: 0,
                progress,
                messages: CarriedMessages::default(),
            })
        };
        let mut open = self.transfers.spare.pop().unwrap_or_else(fresh);
        (open.side, open.via, open.footprint, open.progress) = (side, via, size_of::<Transfer>(), progress);
        open.decoder.begin(
            start.layout,
            !self.flow.is_decoded(),
            (start.layout == Layout::Encapsulated).into(),
        );
        self.transfers.footprint += open.footprint;
        self.transfers.open.insert(open)
    }

    fn data(&mut self, transfer: usize, bytes: &[u8]) -> Result<(), usize> {
        self.transfers.open[transfer].progress.is_empty = false;
        self.decode(transfer, |decoder, cx, out| decoder.feed(bytes, cx, out))
    }

    fn gap(&mut self, transfer: usize, length: Option<u64>, cause: BlindKind) {
        self.transfers.open[transfer].progress.is_empty = false;
        self.set_outcome(transfer, TransferOutcome::Unfinished);
        self.decode(transfer, |decoder, cx, out| decoder.gap(length.unwrap_or(u64::MAX), cause, cx, out));
    }

    fn carried(&mut self, transfer: usize, message: Message) {
        let Transfers { open, messages_footprint, .. } = &mut *self.transfers;
        let (messages, limit) =
            (&mut open[transfer].messages, self.detection.settings.limits.carried_messages);
        let before = messages.footprint;
        messages.add(message, *messages_footprint < limit);
        *messages_footprint = *messages_footprint + messages.footprint - before;
    }

    fn set_outcome(&mut self, transfer: usize, outcome: TransferOutcome) {
        let known = &mut self.transfers.open[transfer].progress.outcome;
        *known = known.and(Some(outcome).filter(|outcome| *outcome != TransferOutcome::Refused));
    }

    fn end(&mut self, transfer: usize, end: End) -> Option<TransferOutcome> {
        let Transfer { decoder, search, .. } = &*self.transfers.open[transfer];
        if !(matches!(end, End::Complete) && decoder.is_idle() && search.is_idle()) {
            self.decode(transfer, |decoder, cx, out| {
                let loss = match end {
                    End::Refused if !decoder.is_past_eids() => {
                        Some(Loss(BlindKind::Incomplete, "a transfer was refused part-way"))
                    }
                    End::Complete | End::Refused => None,
                    End::Cut(loss) => Some(loss),
                };
                decoder.end(!matches!(end, End::Complete), cx, out);
                out.with_search(|search, cx, out| search.flush(cx, out));
                if let Some(loss) = loss {
                    out.loss(loss);
                }
            });
        }
        let mut ended = self.transfers.open.remove(transfer);
        let outcome = self.tell_outcome(&ended, end);
        if ended.messages.footprint > 0 {
            self.transfers.messages_footprint -= std::mem::take(&mut ended.messages).footprint;
        }
        self.transfers.footprint -= ended.footprint;
        if self.transfers.spare.len() < SPARE_DECODERS && ended.decoder.footprint() <= LARGEST_SPARE {
            self.transfers.spare.push(ended);
        }
        outcome
    }

    fn search(&mut self, start: &TransferStart, run: &mut RunSearch<'_>) {
        let (cx, via) = (&self.detection.settings.context(), &self.carrier_info(start));
        run(
            cx,
            &mut Bundles {
                flow: self.flow,
                side: start.side,
                via,
                detection: self.detection,
                search: None,
                messages: &CarriedMessages::default(),
            },
        );
    }

    fn node_id(&mut self, NodeId { side, path, field, id, bytes, decrypted, message }: NodeId<'_>) {
        self.mark_dtn();
        let engine = &mut self.detection.engine;
        if path.last().opening_messages() > 0 {
            self.flow.opening = self.flow.opening.max(engine.packet.number);
        }
        let (opening, since, source) = (self.flow.opening, engine.packet.earliest, DataSource::UNTRACKED);
        let via = &CarrierInfo { path, transfer: None, owner: 0, decrypted, opening, since, source };
        engine.observer.node_id_bytes(bytes);
        let node = EidField { field, decoded: id, range: 0..0 };
        engine.apply_rules(
            &self.flow.directions[side],
            via,
            message.map(std::slice::from_ref).unwrap_or_default(),
            None,
            &[node],
            true,
        );
    }

    fn framing(&mut self, framing: &Framing) {
        self.detection.engine.observer.framing(framing);
    }

    fn message(&mut self, start: &TransferStart, message: Message, scope: u64) {
        let (via, is_dtn) = (self.carrier_info(start), self.flow.is_decoded());
        let Detection { engine, waiting, .. } = &mut *self.detection;
        if via.carrier().is_stream() && is_dtn {
            return engine.message(&self.flow.directions[start.side], &via, &message, engine.packet);
        }
        if !is_dtn {
            self.flow.find_domains(&engine.state.policy);
        }
        let is_dtn =
            is_dtn || engine.state.answered.is_some_and(|(answer, _)| answer == engine.packet.number);
        waiting.messages.add(&self.flow.directions[start.side], via, message, scope, is_dtn, engine);
    }

    fn event(&mut self, side: usize, carrier: Carrier, kind: SessionEventKind) {
        if self.flow.is_decoded() {
            self.detection.engine.session_event(&self.flow.directions[side], carrier, kind);
        }
    }

    fn signal(&mut self, side: usize, carrier: Carrier, signal: &Signal) -> Option<Related> {
        let (Detection { engine, waiting, .. }, is_dtn) = (&mut *self.detection, self.flow.is_decoded());
        let on =
            &Route::new(FlowDirection { ends: self.flow.ends(side), ..self.flow.directions[side] }, carrier);
        if !signal.is_data {
            waiting.sessions.control(on, is_dtn, signal, engine)
        } else if is_dtn {
            waiting.sessions.data(on, signal, engine)
        } else {
            None
        }
    }

    fn repeated(
        &mut self,
        side: usize,
        carrier: Carrier,
        transfer: TransferId,
        Repeated { seen, late }: Repeated,
    ) {
        // Late bytes may only have been overtaken, unless the receiver has reported in between.
        let is_reported = late > 0
            && self.detection.waiting.sessions.table.is_reported((self.flow.directions[side].id, transfer));
        if seen > 0 || is_reported {
            self.event(side, carrier, SessionEventKind::Resent(seen + if is_reported { late } else { 0 }));
        }
    }

    fn loss(&mut self, side: usize, loss: Loss) {
        self.detection.loss(self.flow, side, loss);
    }
}

/// Takes the bundles of one transfer or search. Any bundle shows its flow to be DTN, since until then the decoder is strict.
struct Bundles<'a, 'b> {
    flow: &'a mut FlowState,
    side: usize,
    via: &'a CarrierInfo,
    detection: &'a mut Detection<'b>,
    /// `None` if these are the bundles of a search.
    search: Option<&'a mut Search>,
    messages: &'a CarriedMessages,
}

impl Bundles<'_, '_> {
    fn recognise(&mut self) {
        let recognition = if self.search.is_some() { Recognition::Decoded } else { Recognition::Searched };
        self.detection.recognise(self.flow, recognition);
    }

    #[cold]
    fn with_search(&mut self, run: impl FnOnce(&mut Search, &Context<'_>, &mut dyn Out)) {
        let Self { flow, side, via, detection, search: Some(search), messages } = self else { return };
        let (cx, via) =
            (&detection.settings.context(), &CarrierInfo { path: via.path.then(Carrier::UNKNOWN), ..**via });
        run(search, cx, &mut Bundles { flow, side: *side, via, detection, search: None, messages });
    }
}

impl Out for Bundles<'_, '_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        self.recognise();
        self.detection.engine.progress(
            &self.flow.directions[self.side],
            self.via,
            &self.messages.of(bundle),
            bundle,
        );
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        self.recognise();
        self.detection.bundle(&self.flow.directions[self.side], self.via, &self.messages.of(bundle), bundle);
    }

    fn loss(&mut self, loss: Loss) {
        self.detection.loss(self.flow, self.side, loss);
    }

    fn unread(&mut self, offset: u64, bytes: &[u8]) {
        self.with_search(|search, cx, out| search.feed(offset, bytes, cx, out));
    }
}
