//! One direction of a TCP carrier's session, in plain text: messages, transfers, and recovery from loss.

use smallvec::SmallVec;

use super::hunt::{Hunt, Hunted, LOOKBEHIND, SEAM};
use super::{Carrier, End, Framing, Layout, Message, Sink, Start, Transfer, stcp};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, split};
use crate::eid::Decoded;
use crate::net::tls;

/// A terabyte. A segment that claims more is read, but must not hide the messages after it.
const PLAUSIBLE_SEGMENT: u64 = 1 << 40;
/// Held bytes up to this many are joined with new ones in the shared buffer, so that no flow keeps a large one.
const SMALL: usize = 256;
const TLS_HANDSHAKE: u8 = 0x16;

const JOINED: Loss = Loss(BlindKind::JoinedLate, "the start of the session was not captured");
const UNFINISHED: Loss = Loss(BlindKind::Incomplete, "a transfer never finished");

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    /// At the very start of the stream.
    #[default]
    Opening,
    /// At the first bytes after a loss, which are often the start of a message.
    Resuming,
    Messages,
    /// Inside a segment, or in bytes to pass over if there is no transfer.
    Body {
        left: u64,
        ends_transfer: bool,
    },
    /// `resume` is where in the held bytes to look next.
    Hunting {
        resume: usize,
    },
}

enum Step {
    Used(usize),
    /// Hold the bytes from here until more come.
    Hold(usize),
    Tls,
}

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a fact of its own")]
pub(super) struct Side {
    mode: Mode,
    pub framing: Option<&'static Framing>,
    /// A search always holds its last bytes, so those need no allocation.
    held: SmallVec<[u8; LOOKBEHIND]>,
    transfer: Option<Transfer>,
    /// The ID of the latest transfer; a count, where the carrier has no IDs.
    transfer_id: u64,
    refused: bool,
    /// It opened as some other protocol. It is still searched until its peer does too: MTCP and STCP never answer.
    declined: bool,
    can_tls: bool,
    pub decrypted: bool,
    /// A loss that is a blind spot only if the flow turns out to be DTN.
    missed: Option<Loss>,
    /// The last packet that began between transfers.
    since: u64,
}

/// What a side works with.
pub(super) struct Context<'a> {
    pub index: usize,
    pub peer: &'a mut Side,
    pub scratch: &'a mut Vec<u8>,
    pub sink: &'a mut dyn Sink,
}

impl Side {
    pub fn footprint(&self) -> usize {
        if self.held.spilled() { self.held.capacity() } else { 0 }
    }

    pub fn is_declined(&self) -> bool {
        self.declined
    }

    /// The stream's start was not captured. `quietly` if that loss has been accounted for.
    pub fn joined(&mut self, quietly: bool) {
        (self.mode, self.missed) = (Mode::Resuming, (!quietly).then_some(JOINED));
    }

    /// Gives back the bytes from where TLS starts, if it does.
    #[inline]
    pub fn read(&mut self, data: &[u8], packet: u64, cx: &mut Context<'_>) -> Option<Vec<u8>> {
        if self.held.is_empty() {
            let between_transfers = self.transfer.is_none() && !matches!(self.mode, Mode::Body { .. });
            self.since = if between_transfers { packet } else { self.since.min(packet) };
            return self.run(data, false, cx);
        }
        if self.held.len() > SMALL {
            let mut joined = std::mem::take(&mut self.held).into_vec();
            joined.extend_from_slice(data);
            return self.run_owned(joined, false, cx);
        }
        if self.has_nothing_at_seam(data, cx) {
            self.held.clear();
            self.mode = Mode::Hunting { resume: SEAM };
            return self.run(data, false, cx);
        }
        let mut joined = std::mem::take(cx.scratch);
        joined.clear();
        joined.extend_from_slice(&self.held);
        self.held.clear();
        joined.extend_from_slice(data);
        let tls = self.run(&joined, false, cx);
        *cx.scratch = joined;
        tls
    }

    /// The fast path of a search: where nothing starts among the held bytes, the new ones need not be copied.
    fn has_nothing_at_seam(&self, data: &[u8], cx: &mut Context<'_>) -> bool {
        let (Mode::Hunting { resume }, None, Some(start)) = (self.mode, &self.transfer, data.get(..SEAM))
        else {
            return false;
        };
        if data.len() == SEAM || !crate::base::fast_path::enabled() {
            return false;
        }
        cx.scratch.clear();
        cx.scratch.extend_from_slice(&self.held);
        cx.scratch.extend_from_slice(start);
        let hunt = Hunt { known: self.framing.or(cx.peer.framing), last_chance: false, sink: cx.sink };
        matches!(hunt.search(cx.scratch, resume), Hunted::Nothing { resume, .. } if resume == cx.scratch.len())
    }

    /// Like [`Self::run`], but without a copy when every byte must be held again.
    fn run_owned(&mut self, bytes: Vec<u8>, last_chance: bool, cx: &mut Context<'_>) -> Option<Vec<u8>> {
        match self.step(&bytes, last_chance, cx) {
            Step::Used(count) => return self.run(&bytes[count..], last_chance, cx),
            Step::Hold(0) => self.held = bytes.into(),
            Step::Hold(from) => self.held = SmallVec::from_slice(&bytes[from..]),
            Step::Tls => return Some(bytes),
        }
        None
    }

    #[inline]
    fn run(&mut self, mut bytes: &[u8], last_chance: bool, cx: &mut Context<'_>) -> Option<Vec<u8>> {
        while !bytes.is_empty() {
            match self.step(bytes, last_chance, cx) {
                Step::Used(count) => bytes = &bytes[count..],
                Step::Hold(from) => {
                    self.held.extend_from_slice(&bytes[from..]);
                    break;
                }
                Step::Tls => return Some(bytes.to_vec()),
            }
        }
        None
    }

    #[inline]
    fn step(&mut self, bytes: &[u8], last_chance: bool, cx: &mut Context<'_>) -> Step {
        match (self.mode, self.framing) {
            (Mode::Messages, Some(framing)) => self.message(framing, bytes, cx),
            (Mode::Body { left, ends_transfer }, _) => {
                self.body(split(bytes, left).0, left, ends_transfer, cx)
            }
            (Mode::Hunting { .. }, _) if self.declined && cx.peer.declined && !cx.sink.is_claimed() => {
                Step::Used(bytes.len())
            }
            (Mode::Hunting { resume }, _) => self.hunt(bytes, resume, last_chance, cx),
            (Mode::Opening | Mode::Resuming | Mode::Messages, _) => self.open(bytes, last_chance, cx),
        }
    }

    fn open(&mut self, bytes: &[u8], last_chance: bool, cx: &mut Context<'_>) -> Step {
        let at_start = self.mode == Mode::Opening;
        if bytes.starts_with(&stcp::KEEPALIVE) && (at_start || bytes.len() == stcp::KEEPALIVE.len()) {
            return Step::Used(stcp::KEEPALIVE.len());
        }
        // At the start, a peer may still answer with another version.
        let known = self.framing.or(cx.peer.framing).filter(|_| !at_start);
        let may_be_tls = cx.sink.is_claimed() && !self.decrypted && (self.framing.is_none() || self.can_tls);
        match (Hunt { known, last_chance, sink: cx.sink }).opening(bytes) {
            Ok((framing, whole_session)) => {
                self.missed = self.missed.filter(|loss| !(whole_session && *loss == JOINED));
                self.adopt(framing, cx);
            }
            Err(_) if may_be_tls && tls::is_record(bytes) => return Step::Tls,
            Err(Error::Short) if at_start || !last_chance => return Step::Hold(0),
            Err(_) if at_start => {
                if bytes.starts_with(b"dtn!") {
                    cx.sink.claim();
                }
                (self.mode, self.declined) = (Mode::Hunting { resume: 0 }, true);
                self.lose(Loss(BlindKind::Undecodable, "the stream opens as no known carrier"), cx);
            }
            Err(_) => {
                self.mode = Mode::Hunting { resume: 0 };
                self.settle(cx);
                self.glimpse(bytes, cx);
            }
        }
        Step::Used(0)
    }

    /// Some senders put a segment's header in a packet of its own, so a loss can end just where a bundle starts.
    fn glimpse(&mut self, bytes: &[u8], cx: &mut Context<'_>) {
        if cx.sink.is_claimed() && cx.sink.probe(bytes).is_ok() {
            let transfer = cx.sink.begin(self.start(Layout::Unframed, None, cx));
            let _ = cx.sink.data(&transfer, bytes);
            cx.sink.end(transfer, End::Complete);
        }
    }

    fn hunt(&mut self, bytes: &[u8], resume: usize, last_chance: bool, cx: &mut Context<'_>) -> Step {
        let hunted = Hunt { known: self.framing.or(cx.peer.framing), last_chance, sink: cx.sink }
            .search(bytes, resume);
        if let Some(transfer) = &self.transfer {
            let (Hunted::Found(end, _) | Hunted::Nothing { resume: end, .. }) = hunted;
            let _ = cx.sink.data(transfer, bytes.get(resume..end).unwrap_or_default());
        }
        match hunted {
            Hunted::Found(start, framing) => {
                self.adopt(framing, cx);
                Step::Used(start)
            }
            Hunted::Nothing { keep, resume } => {
                self.mode = Mode::Hunting { resume: resume - keep };
                Step::Hold(keep)
            }
        }
    }

    fn adopt(&mut self, framing: &'static Framing, cx: &mut Context<'_>) {
        (self.framing, self.mode) = (Some(framing), Mode::Messages);
        cx.sink.claim();
        self.settle(cx);
    }

    #[inline]
    fn message(&mut self, framing: &Framing, bytes: &[u8], cx: &mut Context<'_>) -> Step {
        if self.can_tls && !self.decrypted && bytes[0] == TLS_HANDSHAKE {
            return Step::Tls;
        }
        let mut reader = Reader::new(bytes);
        match (framing.message)(&mut reader) {
            Ok(Message::Segment { length, start, end, id }) => self.segment(length, start, end, id, cx),
            Ok(Message::Other) => {}
            Ok(Message::Contact { node, can_tls }) => {
                self.can_tls = can_tls;
                announce(node, framing, self.decrypted, cx);
            }
            Ok(Message::SessionInit { node, extensions }) => {
                self.can_tls = false;
                announce(node, framing, self.decrypted, cx);
                if extensions <= cx.sink.limits().headers as u64 {
                    self.advance(extensions, false, cx);
                } else {
                    self.lose(Loss(BlindKind::Limit, "headers, in a session's extension items"), cx);
                    self.mode = Mode::Hunting { resume: 0 };
                }
            }
            Ok(Message::Refusal { id, reason }) => {
                let id = id.unwrap_or(cx.peer.transfer_id);
                cx.peer.refused |= id == cx.peer.transfer_id;
                cx.sink.refused(1 - cx.index, id, reason);
            }
            Err(Error::Short) if bytes.len() <= cx.sink.limits().headers => return Step::Hold(0),
            Err(error) => {
                let loss = match error {
                    Error::Short => Loss(BlindKind::Limit, "headers, in a carrier's message"),
                    Error::Invalid => {
                        Loss(BlindKind::Undecodable, "a message that the carrier does not have")
                    }
                };
                self.lose(loss, cx);
                self.mode = Mode::Hunting { resume: 0 };
                return Step::Used(1);
            }
        }
        Step::Used(reader.position())
    }

    #[inline]
    fn segment(&mut self, length: u64, start: bool, end: bool, id: Option<u64>, cx: &mut Context<'_>) {
        if start {
            self.cut(UNFINISHED, cx);
            (self.transfer_id, self.refused) = (id.unwrap_or(self.transfer_id.wrapping_add(1)), false);
            self.transfer = Some(cx.sink.begin(self.start(Layout::Single, Some(self.transfer_id), cx)));
        } else if self.transfer.is_none() || id.is_some_and(|id| id != self.transfer_id) {
            self.lose(Loss(BlindKind::Undecodable, "a segment of no open transfer"), cx);
            self.mode = Mode::Hunting { resume: 0 };
            return;
        }
        if length < PLAUSIBLE_SEGMENT {
            self.advance(length, end, cx);
        } else {
            cx.sink.loss(cx.index, Loss(BlindKind::Undecodable, "a segment of an impossible length"));
            self.mode = Mode::Hunting { resume: 0 };
        }
    }

    fn start(&self, layout: Layout, id: Option<u64>, cx: &Context<'_>) -> Start {
        let carrier = self.framing.or(cx.peer.framing).map_or(Carrier::Tcp, |framing| framing.carrier);
        // TLS cannot be read from the middle.
        let since = if self.decrypted { 0 } else { self.since };
        Start { side: cx.index, carrier, layout, id, since, decrypted: self.decrypted }
    }

    #[inline]
    fn body(&mut self, bytes: &[u8], left: u64, ends_transfer: bool, cx: &mut Context<'_>) -> Step {
        if let Some(Err(unread)) = self.transfer.as_ref().map(|transfer| cx.sink.data(transfer, bytes)) {
            // No bundle starts here, so the length that led here is in doubt too.
            self.transfer.take().into_iter().for_each(|transfer| cx.sink.end(transfer, End::Complete));
            self.mode = Mode::Hunting { resume: 0 };
            return Step::Used(bytes.len().saturating_sub(unread));
        }
        self.advance(left - bytes.len() as u64, ends_transfer, cx);
        Step::Used(bytes.len())
    }

    #[inline]
    fn advance(&mut self, left: u64, ends_transfer: bool, cx: &mut Context<'_>) {
        self.mode = if left > 0 { Mode::Body { left, ends_transfer } } else { Mode::Messages };
        if let Some(transfer) = self.transfer.take_if(|_| left == 0 && ends_transfer) {
            cx.sink.end(transfer, End::Complete);
        }
    }

    /// Counts through a gap that lies within a segment. After any other, the framing must be found again.
    pub fn gap(&mut self, length: u64, cause: BlindKind, cx: &mut Context<'_>) {
        self.drain(cx);
        if let Mode::Body { left, ends_transfer } = self.mode
            && length <= left
        {
            if let Some(transfer) = &self.transfer {
                cx.sink.gap(transfer, length, cause);
            }
            return self.advance(left - length, ends_transfer, cx);
        }
        self.lose(Loss::missing(cause), cx);
        self.held = SmallVec::new();
        self.mode = Mode::Resuming;
    }

    pub fn finish(&mut self, cause: BlindKind, cx: &mut Context<'_>) {
        self.drain(cx);
        let loss = if cause == BlindKind::Limit { Loss(cause, "reassembly or flows") } else { UNFINISHED };
        if self.transfer.is_none()
            && matches!(self.mode, Mode::Opening | Mode::Messages)
            && !self.held.is_empty()
        {
            cx.sink.loss(cx.index, Loss(loss.0, "the stream ends inside a message"));
            // Its length may have been false, with whole transfers behind it.
            self.mode = Mode::Hunting { resume: 0 };
            self.drain(cx);
        } else if self.transfer.is_none() && matches!(self.mode, Mode::Body { .. }) {
            cx.sink.loss(cx.index, Loss(loss.0, "the stream ends inside a session's extension items"));
        }
        self.cut(loss, cx);
        // A stream of nothing but keep-alives has hidden nothing.
        if self.mode != Mode::Resuming || self.missed != Some(JOINED) {
            self.settle(cx);
        }
    }

    /// Judges held bytes that were waiting for more, which will not come.
    pub fn drain(&mut self, cx: &mut Context<'_>) {
        if matches!(self.mode, Mode::Opening | Mode::Resuming | Mode::Hunting { .. }) && !self.held.is_empty()
        {
            let held = std::mem::take(&mut self.held).into_vec();
            if self.run_owned(held, true, cx).is_some() {
                self.lose(Loss(BlindKind::Tls, "a TLS record is cut short"), cx);
            }
        }
    }

    fn cut(&mut self, loss: Loss, cx: &mut Context<'_>) {
        if let Some(transfer) = self.transfer.take() {
            cx.sink.end(
                transfer,
                if self.refused && loss == UNFINISHED { End::Refused } else { End::Cut(loss) },
            );
        }
    }

    fn lose(&mut self, loss: Loss, cx: &mut Context<'_>) {
        self.settle(cx);
        if self.transfer.is_some() {
            self.cut(loss, cx);
        } else if cx.sink.is_claimed() {
            cx.sink.loss(cx.index, loss);
        } else {
            self.missed = self.missed.filter(|earlier| *earlier != JOINED).or(Some(loss));
        }
    }

    /// Reports what was missed before the flow was known to be DTN.
    fn settle(&mut self, cx: &mut Context<'_>) {
        if let Some(loss) = self.missed.take_if(|_| cx.sink.is_claimed()) {
            cx.sink.loss(cx.index, loss);
        }
    }
}

/// An empty node ID is allowed, and names nobody (RFC 9174 §4.6).
fn announce(node: &[u8], framing: &Framing, decrypted: bool, cx: &mut Context<'_>) {
    if !node.is_empty() {
        cx.sink.node_id_bytes(node);
        cx.sink.node(cx.index, framing.carrier, Decoded::from_text(node), decrypted);
    }
}
