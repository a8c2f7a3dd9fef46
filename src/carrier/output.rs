//! What a carrier's decoder is given: its configuration, and the one object that takes all its output.

use std::any::Any;
use std::ops::Range;

use smallvec::SmallVec;

use super::event::{Related, Signal, TransferId, TransferOutcome};
use super::message::Message;
use super::path::{Carrier, CarrierPath};
use super::sink::{End, Framing, NodeId, RunSearch, Sink, TransferStart};
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{Field, Layout, Search, looks_like_bundle_start};
use crate::capture::PacketRef;
use crate::eid::{Decoded, Schemes};
use crate::net::Body;
use crate::net::ordered::Chunk;
use crate::net::provenance::{DataSource, Origin, Provenance, Span};
use crate::net::reassembly::Piece;
use crate::net::tcp::ConnectionState;
use crate::net::tls::Keys;

#[derive(Clone, Copy)]
pub struct Config<'a> {
    pub schemes: &'a Schemes,
    pub limits: &'a Limits,
    pub wants_messages: bool,
    /// How much of each segment's data its message keeps.
    pub keep: u64,
    /// Whether each answer is paired with what it answers. Messages need that too.
    pub pairs_answers: bool,
}

/// What the stacks of all flows have in common.
#[derive(Default)]
pub struct Shared {
    pub keys: Keys,
    /// On an interface, a TLS session that lacks its secrets must say so soon. A file may hold them further on.
    pub is_live: bool,
    /// The tap whose packet last made the timers run.
    pub timing_tap: u32,
    pub provenance: Provenance,
    /// Lent to a half-stream that must join the bytes that it holds with new ones.
    pub(super) scratch: Vec<u8>,
}

impl Shared {
    /// Whether a tap is known to have captured until now, so that its silence means something.
    pub fn has_watched(&self, tap: u32) -> bool {
        self.is_live || tap == self.timing_tap
    }
}

/// What goes with the bytes from layer to layer.
pub struct Context<'a> {
    pub(super) config: Config<'a>,
    pub(super) sink: &'a mut dyn Sink,
    pub(super) shared: &'a mut Shared,
    pub(super) packet: PacketRef,
    pub(super) origin: Origin,
    /// The carriers beneath this layer.
    pub(super) below: CarrierPath,
    /// Which end of the flow sent the bytes: 0 or 1.
    pub side: usize,
    pub(super) decrypted: bool,
    pub connection: ConnectionState,
}

impl<'a> Context<'a> {
    #[inline]
    pub fn new(
        config: Config<'a>,
        sink: &'a mut dyn Sink,
        shared: &'a mut Shared,
        packet: PacketRef,
        origin: Origin,
    ) -> Self {
        let below = CarrierPath::default();
        Self {
            config,
            sink,
            shared,
            packet,
            origin,
            below,
            side: 0,
            decrypted: false,
            connection: ConnectionState::default(),
        }
    }

    pub fn set_packet(&mut self, packet: PacketRef) {
        self.packet = packet;
        self.sink.set_packet(packet);
    }

    pub fn mark_dtn(&mut self) {
        self.sink.mark_dtn();
    }

    pub fn is_dtn(&self) -> bool {
        self.sink.is_dtn()
    }

    pub fn limits(&self) -> &'a Limits {
        self.config.limits
    }

    /// For the layer above this one, which may change it at will.
    pub(super) fn above(&mut self, path: CarrierPath) -> Context<'_> {
        Context { sink: &mut *self.sink, shared: &mut *self.shared, below: path, ..*self }
    }

    pub(super) fn loss(&mut self, loss: Loss) {
        self.sink.loss(self.side, loss);
    }

    #[inline]
    pub(super) fn begin(
        &mut self,
        path: CarrierPath,
        layout: Layout,
        id: Option<TransferId>,
        first_piece: Option<u64>,
        since: u64,
    ) -> Transfer {
        let provenance = &mut self.shared.provenance;
        let source = provenance.new_source();
        if provenance.is_recording && !matches!(layout, Layout::Unframed | Layout::Opaque) {
            provenance.transfers.push(source);
        }
        let start = TransferStart { id, first_piece, ..self.start(path, layout, since, source) };
        Transfer { handle: self.sink.begin(&start), source, layout }
    }

    #[inline]
    fn start(&self, path: CarrierPath, layout: Layout, since: u64, source: DataSource) -> TransferStart {
        // TLS cannot be read from the middle.
        let (side, decrypted, since) = (self.side, self.decrypted, if self.decrypted { 0 } else { since });
        TransferStart { side, path, layout, id: None, first_piece: None, since, decrypted, source }
    }

    /// A whole transfer on this carrier, of which the capture may hold only the start.
    #[inline]
    pub fn bundles(&mut self, carrier: Carrier, layout: Layout, body: Body<'_>) {
        let transfer = self.begin(self.below.then(carrier), layout, None, None, self.packet.earliest);
        // The sink reports what it cannot read.
        let _ = self.data(&transfer, body.bytes);
        if body.missing > 0 {
            self.gap(&transfer, Some(body.missing.into()), body.cause);
        }
        self.end(transfer, End::Complete);
    }

    /// Fails as [`Sink::data`] does.
    pub(super) fn data(&mut self, transfer: &Transfer, bytes: &[u8]) -> Result<(), usize> {
        self.shared.provenance.append(transfer.source, &self.origin, bytes);
        self.sink.data(transfer.handle, bytes)
    }

    pub(super) fn gap(&mut self, transfer: &Transfer, length: Option<u64>, cause: BlindKind) {
        self.shared.provenance.append_gap(transfer.source, length.unwrap_or(u64::MAX));
        self.sink.gap(transfer.handle, length, cause);
    }

    #[inline]
    #[expect(clippy::needless_pass_by_value, reason = "an ended transfer must not be used again")]
    pub(super) fn end(&mut self, transfer: Transfer, end: End) -> Option<TransferOutcome> {
        self.sink.end(transfer.handle, end)
    }

    pub(super) fn set_outcome(&mut self, transfer: &Transfer, outcome: TransferOutcome) {
        self.sink.set_outcome(transfer.handle, outcome);
    }

    pub(super) fn carried(&mut self, transfer: &Transfer, message: &Message) {
        self.sink.carried(transfer.handle, message.trimmed(self.config.keep));
    }

    /// See [`Sink::message`]. To read it again takes the packets from `since` on.
    pub(super) fn message(&mut self, message: Message, scope: u64, since: u64) {
        let start =
            self.start(self.below.then(message.carrier), Layout::Opaque, since, DataSource::UNTRACKED);
        let id = message.generated.transfer.map(|number| TransferId { owner: scope, number });
        self.sink.message(&TransferStart { id, ..start }, message, scope);
    }

    /// The way out for bytes that no carrier takes, and that stand alone. They are the first `count`, but a bundle that
    /// starts in them is read on into the rest.
    #[inline]
    pub fn unclaimed(&mut self, bytes: &[u8], count: usize) {
        self.note_unclaimed(&bytes[..count]);
        let Span { source, range: Range { start: offset, .. } } = self.origin.span(bytes);
        self.search(source, self.packet.earliest, &mut |cx, out| Search::once(offset, bytes, count, cx, out));
    }

    /// The same for the next bytes of a stream. Its search needs the packets from `since` on.
    #[inline]
    pub(super) fn unclaimed_in_stream(&mut self, search: &mut Search, since: u64, bytes: &[u8]) {
        self.note_unclaimed(bytes);
        let Span { source, range: Range { start: offset, .. } } = self.origin.span(bytes);
        self.search(source, since, &mut |cx, out| search.feed(offset, bytes, cx, out));
    }

    /// For redaction, which owns up to such bytes.
    #[inline]
    pub(super) fn note_unclaimed(&mut self, bytes: &[u8]) {
        self.shared.provenance.note_unclaimed(|| self.origin.span(bytes));
    }

    #[inline]
    pub(super) fn search(&mut self, source: DataSource, since: u64, run: &mut RunSearch<'_>) {
        let start = self.start(self.below.then(Carrier::UNKNOWN), Layout::Searched, since, source);
        self.sink.search(&start, run);
    }
}

/// A transfer that has begun. Only ending it disposes of one.
pub struct Transfer {
    handle: usize,
    source: DataSource,
    pub(super) layout: Layout,
}

/// What a unit holds once its pieces are joined.
#[derive(Clone, Copy)]
pub enum Content {
    Bundles(Layout),
    /// One datagram for the layer above, on this channel.
    #[cfg_attr(not(test), expect(dead_code, reason = "no framing beneath a convergence layer is built in"))]
    Datagram(u64),
}

/// A piece of a unit, with what its carrier knows of it.
pub(super) struct UnitPiece<'a> {
    pub unit: TransferId,
    pub content: Content,
    pub piece: Piece<'a>,
    pub message: Option<&'a Message>,
}

/// The state that a stack keeps for its carriers, so that its timers and memory are counted in one place.
/// `cx.below` ends with the carrier that calls.
pub(super) trait Above {
    fn datagram(&mut self, channel: u64, body: Body<'_>, cx: &mut Context<'_>);
    fn chunk(&mut self, channel: u64, chunk: Chunk<'_>, cx: &mut Context<'_>);
    fn piece(&mut self, piece: &UnitPiece<'_>, cx: &mut Context<'_>);
    fn cancel(&mut self, unit: TransferId, cx: &mut Context<'_>);
}

/// Every slice that a decoder passes here must be a part of its input, so that its origin is known.
pub struct Output<'a, 'b> {
    pub(super) cx: &'a mut Context<'b>,
    pub(super) above: &'a mut dyn Above,
    pub(super) carrier: Carrier,
    /// The addresses of the bytes that it has passed on. The rest of a datagram is searched.
    pub(super) claimed: SmallVec<[Range<usize>; 2]>,
    /// How many bytes at the end of a datagram are a further datagram.
    pub(super) joined: usize,
    /// The decoder of a stream's other direction.
    pub(super) peer: Option<&'a mut dyn Any>,
}

impl<'a, 'b> Output<'a, 'b> {
    #[inline(always)]
    pub(super) fn new(cx: &'a mut Context<'b>, above: &'a mut dyn Above, carrier: Carrier) -> Self {
        Self { cx, above, carrier, claimed: SmallVec::new(), joined: 0, peer: None }
    }

    #[inline]
    fn claim(&mut self, bytes: &[u8]) {
        let Range { start, end } = bytes.as_ptr_range();
        self.claimed.push(start.addr()..end.addr());
    }

    pub(super) fn path(&self) -> CarrierPath {
        self.cx.below.then(self.carrier)
    }

    /// Whether the flow is known to be DTN.
    pub fn is_dtn(&self) -> bool {
        self.cx.sink.is_dtn()
    }

    /// The decoder of the stream's other direction, if it is of this type.
    pub fn peer<D: Any>(&mut self) -> Option<&mut D> {
        self.peer.as_mut()?.downcast_mut()
    }

    /// For firm evidence only: from now on, every loss on the flow is a blind spot.
    pub fn mark_dtn(&mut self) {
        self.cx.mark_dtn();
    }

    /// A whole transfer, of which the capture may hold only the start.
    pub fn bundles(&mut self, layout: Layout, body: Body<'_>) {
        self.claim(body.bytes);
        self.cx.bundles(self.carrier, layout, body);
    }

    /// Marks the flow as DTN if a piece starts a bundle. The rest may never come, and then nothing else would show it.
    #[inline]
    pub fn recognise(&mut self, layout: Layout, piece: &Piece<'_>) {
        if piece.position.offset() == 0 && !self.is_dtn() {
            let client_id = usize::from(layout == Layout::Aggregated);
            if looks_like_bundle_start(piece.body.bytes.get(client_id..).unwrap_or_default()) {
                self.mark_dtn();
            }
        }
    }

    /// One piece of a unit, and the message that holds it. Pieces may come in any order, and more than once.
    pub fn piece(&mut self, unit: TransferId, content: Content, piece: Piece<'_>, message: Option<&Message>) {
        self.claim(piece.body.bytes);
        let packet = self.cx.packet;
        self.above.piece(&UnitPiece { unit, content, piece, message }, &mut self.cx.above(self.path()));
        self.cx.set_packet(packet);
    }

    /// The sender has given a unit up.
    pub fn cancel(&mut self, unit: TransferId) {
        let packet = self.cx.packet;
        self.above.cancel(unit, &mut self.cx.above(self.path()));
        self.cx.set_packet(packet);
    }

    /// Says why an EID may pass unread, as when the decoder gives up.
    pub fn loss(&mut self, loss: Loss) {
        self.cx.loss(loss);
    }

    /// The last bytes of a datagram may be padding and further datagrams, which segmentation offload has joined to it.
    pub fn joined(&mut self, rest: &[u8]) {
        self.joined = rest.len();
    }

    /// `bytes` held the ID: they are the ID alone, or its whole datagram.
    pub fn node_id(&mut self, field: Field, id: Decoded, bytes: &[u8]) {
        self.node_id_in(None, field, id, bytes);
    }

    pub fn node_id_in(&mut self, message: Option<&Message>, field: Field, id: Decoded, bytes: &[u8]) {
        let (side, path, decrypted) = (self.cx.side, self.path(), self.cx.decrypted);
        self.cx.sink.node_id(NodeId { side, path, field, id, bytes, decrypted, message });
    }

    /// Gives what the datagram answers, if the settings ask.
    pub fn signal(&mut self, signal: &Signal) -> Option<Related> {
        self.cx.sink.signal(self.cx.side, self.carrier, signal)
    }

    /// These bytes are the carrier's own, but for `data`, which is empty or a part of them. Redaction keeps the rest.
    #[inline(always)]
    pub fn framing(&mut self, bytes: &[u8], data: &[u8]) {
        if self.cx.shared.provenance.is_recording {
            std::hint::cold_path();
            let data = if data.is_empty() { 0..0 } else { self.cx.origin.span(data).range };
            self.cx.sink.framing(&Framing { carrier: self.carrier, span: self.cx.origin.span(bytes), data });
        }
    }

    /// A message in a datagram, of which the capture lacks the last `missing` bytes.
    pub fn new_message(&self, bytes: &[u8], missing: u32) -> Message {
        let mut message = Message::new(self.carrier, self.cx.packet.number);
        message.append(bytes, u64::MAX);
        message.append_missing(missing.into());
        message
    }

    /// See [`Sink::message`].
    pub fn message(&mut self, message: Message, scope: u64) {
        self.cx.message(message, scope, self.cx.packet.earliest);
    }
}

/// For a framing beneath other carriers. Each channel, such as a virtual channel or an APID, has a stack of its own.
#[cfg_attr(not(test), expect(dead_code, reason = "no framing beneath a convergence layer is built in"))]
impl Output<'_, '_> {
    pub fn datagram(&mut self, channel: u64, body: Body<'_>) {
        self.claim(body.bytes);
        self.above.datagram(channel, body, &mut self.cx.above(self.path()));
    }

    pub fn stream(&mut self, channel: u64, chunk: Chunk<'_>) {
        self.claim(chunk.bytes());
        self.above.chunk(channel, chunk, &mut self.cx.above(self.path()));
    }
}
