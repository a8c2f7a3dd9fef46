//! One direction of a stream, in plain text. It holds bytes until a message is whole, and `segments.rs` passes their
//! data on. `detect.rs` has what it does while it knows of no message: at the start, and after a loss.

mod detect;
mod segments;
mod tracking;

use std::any::Any;

use smallvec::SmallVec;

use super::output::{Above, Context, Output, Transfer};
use super::path::Carrier;
use super::protocol::{Next, StreamDecoder};
use super::resync::{self, LOOKBEHIND};
use super::tracker::Tracker;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, split};
use crate::bundle::{Layout, Search};
use crate::net::provenance::{DataSource, Origin};

/// Held bytes up to this many are joined with new ones in the shared buffer, so that no flow keeps a large one.
const SMALL: usize = 256;
const TLS_HANDSHAKE: u8 = 0x16;

const UNFINISHED: Loss = Loss(BlindKind::Incomplete, "a transfer never finished");
const MESSAGE_TOO_LONG: Loss = Loss(BlindKind::Limit, "headers, in a carrier's message");
const NO_KNOWN_CARRIER: Loss = Loss(BlindKind::Undecodable, "the stream opens as no known carrier");
const UNKNOWN_MESSAGE: Loss = Loss(BlindKind::Undecodable, "a message that the carrier does not have");

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    /// At the very start of the stream.
    #[default]
    Opening,
    /// At the first bytes after a loss, which are often the start of a message.
    AfterLoss,
    Messages,
    /// In bytes that a message has announced, and that are only searched.
    Searched {
        left: u64,
    },
    /// In a segment's data.
    Data {
        left: u64,
        is_last: bool,
    },
    /// `resume` is where in the held bytes to look next.
    Searching {
        resume: usize,
    },
}

/// A search from the next byte.
const SEARCH: State = State::Searching { resume: 0 };

enum Step {
    Used(usize),
    /// Hold the bytes from here until more come.
    Hold(usize),
    Tls,
}

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a fact of its own")]
pub(super) struct HalfStream {
    state: State,
    decoder: Option<(Carrier, Box<dyn StreamDecoder>)>,
    /// A search always holds its last bytes. Having them inline saves a cache miss for each packet of other traffic.
    held: SmallVec<[u8; LOOKBEHIND]>,
    transfer: Option<Transfer>,
    /// The number of the latest transfer; a count, where the carrier has no numbers.
    transfer_number: u64,
    /// The latest transfer has begun, but its first segment's header has not ended.
    is_started: bool,
    /// The peer has refused the latest transfer.
    refused: bool,
    /// Its start was not captured. That hides nothing if its first bytes turn out to open a session.
    pub joined_late: bool,
    /// While its framing is lost, its next packet is likely to start with a message.
    is_aligned: bool,
    /// It opened as some other protocol.
    is_other_protocol: bool,
    /// Its port is DTN's, but it opened as a carrier with other uses, and neither side has begun a transfer.
    is_unexpected: bool,
    /// Takes the bytes that are part of no message.
    search: Search,
    pub decrypted: bool,
    /// The packet from which the stream is needed to read the current transfer, or to search the current bytes.
    since: u64,
    pub source: DataSource,
    /// The offset that the next byte to come will have.
    pub position: u64,
}

/// A half-stream at work, with its peer and its output.
pub(super) struct Reading<'a, 'b> {
    pub half: &'a mut HalfStream,
    pub peer: &'a mut HalfStream,
    pub tracker: &'a mut Option<Box<Tracker>>,
    pub above: &'a mut dyn Above,
    pub cx: &'a mut Context<'b>,
}

impl HalfStream {
    pub fn footprint(&self) -> usize {
        let decoder = self.decoder.as_ref().map_or(0, |(_, decoder)| decoder.footprint());
        decoder + self.search.footprint() + if self.held.spilled() { self.held.capacity() } else { 0 }
    }

    fn carrier(&self) -> Option<Carrier> {
        self.decoder.as_ref().map(|(carrier, _)| *carrier)
    }

    fn has_other_uses(&self) -> bool {
        self.carrier().is_some_and(Carrier::has_other_uses)
    }

    /// A decoder of the same carrier keeps its state.
    pub fn set_carrier(&mut self, carrier: Carrier) {
        if self.carrier() != Some(carrier) {
            self.decoder = carrier.on_streams().map(|stream| (carrier, (stream.new)()));
        }
    }

    /// The stream's start was not captured.
    pub fn start_late(&mut self, is_loss: bool) {
        (self.state, self.joined_late, self.is_aligned) = (State::AfterLoss, is_loss, true);
    }

    /// Whether it is searching, and has searched all that it holds.
    fn holds_only_lookbehind(&self) -> bool {
        self.state == State::Searching { resume: self.held.len() }
    }

    fn may_start_tls(&self) -> bool {
        !self.decrypted && self.decoder.as_ref().is_none_or(|(_, decoder)| decoder.may_start_tls())
    }
}

impl Reading<'_, '_> {
    /// Gives back the bytes from where TLS starts, if it does.
    #[inline(always)]
    pub fn read(&mut self, data: &[u8]) -> Option<Vec<u8>> {
        if matches!(self.half.state, State::AfterLoss | State::Searching { .. })
            && !self.half.is_other_protocol
        {
            self.read_answers(data);
        }
        let half = &mut *self.half;
        half.position = half.position.saturating_add(data.len() as u64);
        if half.held.is_empty() {
            let is_between_transfers = half.transfer.is_none();
            let packet = self.cx.packet.earliest;
            half.since =
                if is_between_transfers && half.search.is_idle() { packet } else { half.since.min(packet) };
            return self.run(data, false);
        }
        let packet = self.cx.packet.earliest;
        half.since = half.since.min(packet);
        let tls = self.read_after_held(data);
        let half = &mut *self.half;
        if half.holds_only_lookbehind()
            && data.len() >= LOOKBEHIND
            && half.transfer.is_none()
            && half.search.is_idle()
        {
            half.since = packet;
        }
        tls
    }

    fn read_after_held(&mut self, data: &[u8]) -> Option<Vec<u8>> {
        let half = &mut *self.half;
        if half.holds_only_lookbehind() && resync::needs_no_lookbehind(data) {
            half.held.clear();
            half.state = SEARCH;
            return self.run(data, false);
        }
        if half.held.len() > SMALL {
            let mut joined = std::mem::take(&mut half.held).into_vec();
            joined.extend_from_slice(data);
            return self.run_owned(joined);
        }
        let mut joined = std::mem::take(&mut self.cx.shared.scratch);
        joined.clear();
        joined.extend_from_slice(&half.held);
        joined.extend_from_slice(data);
        half.held.clear();
        let tls = self.run(&joined, false);
        self.cx.shared.scratch = joined;
        tls
    }

    /// Counts through a gap that lies within a segment. After any other, the framing must be found again.
    pub fn gap(&mut self, length: Option<u64>, cause: BlindKind) {
        self.flush();
        self.read_cut_message();
        self.search_held();
        self.half.position = self.half.position.saturating_add(length.unwrap_or_default());
        match (self.half.state, length, &self.half.transfer) {
            (State::Data { left, is_last }, Some(length), Some(transfer)) if length <= left => {
                self.cx.gap(transfer, Some(length), cause);
                self.track_missing(length);
                self.advance(left - length, is_last);
            }
            (State::Searched { left }, Some(length), _) if length <= left => {
                self.cx.loss(Loss::missing(cause));
                self.track_missing(length);
                self.search_next(left - length);
            }
            _ => {
                self.half.is_aligned = self.half.transfer.is_none();
                self.lose(Loss::missing(cause));
                let has_no_framing = self.is_only_searched() && self.half.decoder.is_none();
                self.half.state = if has_no_framing { SEARCH } else { State::AfterLoss };
            }
        }
    }

    /// A message starts at the next byte, whatever the bytes before it claimed.
    pub fn unit_start(&mut self) {
        self.flush();
        let is_inside_message = match self.half.state {
            State::Data { .. } | State::Searched { .. } => true,
            State::Messages => !self.half.held.is_empty(),
            State::Opening | State::AfterLoss | State::Searching { .. } => false,
        };
        if is_inside_message {
            self.lose(Loss(BlindKind::Undecodable, "a message is longer than its unit"));
        }
        self.search_held();
        if let Some((_, decoder)) = &mut self.half.decoder {
            decoder.restart();
            self.half.state = State::Messages;
        } else if self.half.state != State::Opening {
            self.half.state = State::AfterLoss;
        }
    }

    /// Reads the held bytes that were waiting for more, which will not come.
    pub fn flush(&mut self) {
        let is_probing =
            matches!(self.half.state, State::Opening | State::AfterLoss | State::Searching { .. });
        if is_probing && !self.half.held.is_empty() {
            let held = std::mem::take(&mut self.half.held);
            if self.run(&held, true).is_some() {
                self.lose(Loss(BlindKind::Tls, "a TLS record is cut short"));
            }
        }
    }

    fn read_cut_message(&mut self) {
        let held = std::mem::take(&mut self.half.held);
        self.set_origin(&held);
        if let (State::Messages, Some((carrier, decoder)), false) =
            (self.half.state, &mut self.half.decoder, held.is_empty())
        {
            let (config, mut reader) = (self.cx.config, Reader::new(&held));
            decoder.read_cut(&mut reader, &config, &mut Output::new(self.cx, self.above, *carrier));
        }
        self.half.held = held;
    }

    /// `cause` is why anything unfinished is so.
    pub fn finish(&mut self, cause: BlindKind) {
        self.flush();
        self.read_cut_message();
        self.cut_message(true);
        let loss = if cause == BlindKind::Limit { Loss(cause, "reassembly or flows") } else { UNFINISHED };
        match (&self.half.transfer, self.half.state) {
            (None, State::Opening | State::Messages) if !self.half.held.is_empty() => {
                let kind = if self.cx.is_dtn() || cause == BlindKind::Limit {
                    loss.0
                } else {
                    BlindKind::Undecodable
                };
                self.cx.loss(Loss(kind, "the stream ends inside a message"));
                // Its length may have been false, with whole transfers behind it.
                self.half.state = SEARCH;
                self.flush();
            }
            _ if self.half.is_unexpected => self.cx.loss(NO_KNOWN_CARRIER),
            (None, State::Searched { .. }) if !self.half.has_other_uses() => {
                self.cx.loss(Loss(loss.0, "the stream ends inside a session's extension items"));
            }
            _ => {}
        }
        self.cut_transfer(loss);
        self.search_held();
        // A stream of nothing but keep-alives has hidden nothing.
        if self.half.state != State::AfterLoss {
            self.report_late_start();
        }
    }

    /// Every buffer that is read ends at the stream's position.
    fn set_origin(&mut self, bytes: &[u8]) {
        self.cx.origin =
            Origin::new(self.source(), self.half.position.saturating_sub(bytes.len() as u64), bytes);
    }

    fn source(&self) -> DataSource {
        if self.half.decrypted { DataSource::UNTRACKED } else { self.half.source }
    }

    #[inline(always)]
    fn run(&mut self, mut bytes: &[u8], at_end: bool) -> Option<Vec<u8>> {
        self.set_origin(bytes);
        while !bytes.is_empty() {
            match self.step(bytes, at_end) {
                Step::Used(count) => bytes = &bytes[count..],
                Step::Hold(from) => {
                    self.half.held = SmallVec::from_slice(&bytes[from..]);
                    break;
                }
                Step::Tls => return Some(bytes.to_vec()),
            }
        }
        None
    }

    /// Like [`Self::run`], but without a copy when every byte must be held again.
    fn run_owned(&mut self, bytes: Vec<u8>) -> Option<Vec<u8>> {
        self.set_origin(&bytes);
        match self.step(&bytes, false) {
            Step::Used(count) => return self.run(&bytes[count..], false),
            Step::Hold(0) => self.half.held = bytes.into(),
            Step::Hold(from) => self.half.held = SmallVec::from_slice(&bytes[from..]),
            Step::Tls => return Some(bytes),
        }
        None
    }

    #[inline(always)]
    fn step(&mut self, bytes: &[u8], at_end: bool) -> Step {
        match self.half.state {
            State::Messages => self.message(bytes),
            State::Data { left, is_last } => self.data(split(bytes, left).0, left, is_last),
            State::Searched { left } => self.searched(split(bytes, left).0, left),
            State::Searching { resume } => self.search(bytes, resume, at_end),
            State::Opening | State::AfterLoss => self.probe(bytes, at_end),
        }
    }

    /// Its own, or else its peer's.
    fn session_carrier(&self) -> Option<Carrier> {
        self.half.carrier().or(self.peer.carrier())
    }

    #[inline(always)]
    fn message(&mut self, bytes: &[u8]) -> Step {
        if bytes[0] == TLS_HANDSHAKE && self.half.may_start_tls() {
            return Step::Tls;
        }
        let Some((carrier, decoder)) = &mut self.half.decoder else { return self.probe(bytes, false) };
        let (config, most) = (self.cx.config, self.cx.config.limits.headers);
        let mut reader = Reader::new(bytes);
        let peer = self.peer.decoder.as_mut().map(|(_, peer)| &mut **peer as &mut dyn Any);
        let next = decoder.read(
            &mut reader,
            &config,
            &mut Output { peer, ..Output::new(self.cx, self.above, *carrier) },
        );
        let carrier = *carrier;
        if next.is_ok() {
            self.track_header(carrier, reader.since(0));
            if carrier.has_other_uses() {
                self.unclaimed(reader.since(0));
            }
        }
        match next {
            Ok(Next::Message) => self.end_message(),
            Ok(Next::Segment(segment)) => self.segment(segment),
            Ok(Next::Start(number)) => {
                self.start(Some(number));
                self.half.is_started = true;
            }
            Ok(Next::Searched(length)) => self.search_next(length),
            Ok(Next::End) => self.half.state = SEARCH,
            Ok(Next::Opening(opening)) => self.opening(carrier, &opening, bytes, reader.position()),
            Ok(Next::Control(control)) => {
                self.control(control);
                self.end_message();
            }
            Err(Error::Short) if bytes.len() <= most => return Step::Hold(0),
            Err(error) => {
                self.track_unreadable(carrier, bytes);
                self.lose_framing(if error == Error::Short { MESSAGE_TOO_LONG } else { UNKNOWN_MESSAGE });
                self.pass_over(&bytes[..1]);
                return Step::Used(1);
            }
        }
        Step::Used(reader.position())
    }

    fn lose(&mut self, loss: Loss) {
        self.track_loss();
        self.report_late_start();
        // Before the flow is known to be DTN, this loss stands for the late start too.
        (self.half.joined_late, self.half.is_started) = (false, false);
        if self.half.transfer.is_some() { self.cut_transfer(loss) } else { self.cx.loss(loss) }
    }

    fn lose_framing(&mut self, loss: Loss) {
        // The search of an opaque transfer goes on, since a bundle may lie across what should have been a header.
        if self.half.transfer.as_ref().is_some_and(|transfer| transfer.layout == Layout::Opaque) {
            self.cx.loss(loss);
        } else {
            self.lose(loss);
        }
        self.half.state = SEARCH;
    }

    fn report_late_start(&mut self) {
        if self.half.joined_late && self.cx.sink.is_dtn() {
            self.half.joined_late = false;
            self.cx.loss(Loss(BlindKind::JoinedLate, "the start of the session was not captured"));
        }
    }
}
