//! Follows a session on a stream: its opening, the refusals of its transfers, and its end.
//!
//! What a plain audit needs is a few words for each side. `outcomes.rs` places refusals, `unacknowledged.rs` pairs
//! answers with their segments, and `messages.rs` builds messages. Each allocates its state only when there is a use for
//! it. `stall.rs` keeps the time.

mod messages;
mod outcomes;
mod stall;
mod unacknowledged;

use std::collections::VecDeque;

use messages::{Messages, describe_transfer};
use outcomes::{Incomplete, Numbers};
use stall::Liveness;
use unacknowledged::{Sent, Unacknowledged};

use super::event::SessionEventKind;
use super::message::Anomaly;
use super::output::Context;
use super::path::Carrier;
use super::protocol::{Control, Opening, Segment};
use crate::base::text::Nanos;

pub(super) struct Tracker {
    sides: [Side; 2],
    messages: Option<Box<[Messages; 2]>>,
    /// When to look for a stall. It may be early.
    pub deadline: Nanos,
    carrier: Carrier,
    liveness: Liveness,
    is_in_tls: bool,
}

#[derive(Default)]
struct Side {
    /// When its latest bytes came.
    heard: Nanos,
    begun: Numbers,
    history: Option<Box<History>>,
    keepalive: u16,
    /// How many of the messages that open a session it has sent.
    opened: u8,
    offers_acknowledgements: Option<bool>,
    /// Some of its messages were not read.
    has_loss: bool,
    has_ended: bool,
}

/// What is remembered of one side's transfers.
#[derive(Default)]
struct History {
    unacknowledged: Unacknowledged,
    /// The latest first. Any other transfer that has begun and ended is complete.
    incomplete: VecDeque<Incomplete>,
    /// The latest segment of a refused transfer. Each that was on its way is refused again (RFC 9174 §5.2.4).
    refused: Option<Box<Sent>>,
    end_reason: Option<&'static str>,
}

/// The transfer that a side began last.
#[derive(Clone, Copy)]
pub(super) struct Latest {
    pub number: u64,
    pub is_open: bool,
}

impl Side {
    fn history(&mut self) -> &mut History {
        self.history.get_or_insert_default()
    }
}

impl Tracker {
    pub fn new(carrier: Carrier, cx: &Context<'_>) -> Self {
        let sides = [(); 2].map(|()| Side { heard: cx.packet.time, ..Side::default() });
        let messages = cx.config.wants_messages.then(Box::default);
        Self { sides, messages, deadline: Nanos::MAX, carrier, liveness: Liveness::Alive, is_in_tls: false }
    }

    #[inline]
    pub fn footprint(&self) -> usize {
        let history = |it: &History| {
            size_of::<History>()
                + it.unacknowledged.footprint()
                + it.incomplete.capacity() * size_of::<Incomplete>()
        };
        size_of::<Self>()
            + self.sides.iter().filter_map(|side| side.history.as_deref()).map(history).sum::<usize>()
            + self.messages.as_deref().map_or(0, |[first, second]| first.footprint() + second.footprint())
    }

    fn tell(&self, side: usize, kind: SessionEventKind, cx: &mut Context<'_>) {
        cx.sink.event(side, self.carrier, kind);
    }

    #[cold]
    pub fn opening(&mut self, carrier: Carrier, opening: &Opening, cx: &mut Context<'_>) {
        self.describe_opening(carrier, opening, cx);
        let side = &mut self.sides[cx.side];
        side.opened = side.opened.max(opening.step + 1);
        side.keepalive = opening.parameters.keepalive.unwrap_or(side.keepalive);
        side.offers_acknowledgements = opening.parameters.acknowledgements;
        // Its next wait may be a shorter one.
        self.deadline = self.deadline.min(self.next_stall().map_or(Nanos::MAX, |stall| stall.due));
        cx.sink.event(cx.side, carrier, SessionEventKind::Parameters(opening.parameters));
    }

    /// A side's first messages were not read.
    pub fn start_late(&mut self, side: usize) {
        self.sides[side].has_loss = true;
    }

    pub fn begin_tls(&mut self) {
        self.is_in_tls = true;
    }

    /// A segment's header has been read. `total_length` is what a first one announces.
    #[inline]
    pub fn segment(
        &mut self,
        number: u64,
        segment: Segment,
        total_length: Option<u64>,
        cx: &mut Context<'_>,
    ) {
        if cx.config.pairs_answers || !self.carrier.names_transfers() {
            self.await_answer(number, segment, total_length, cx);
        }
    }

    #[inline(never)]
    fn await_answer(
        &mut self,
        number: u64,
        segment: Segment,
        total_length: Option<u64>,
        cx: &mut Context<'_>,
    ) {
        let side = &mut self.sides[cx.side];
        let sent = side.history().unacknowledged.next(number, segment, total_length, cx.packet);
        if side.is_refused(number) {
            side.history().refused = Some(Box::new(sent));
        } else if side.history().unacknowledged.push(sent, cx.config.limits.unacknowledged) {
            self.tell(cx.side, SessionEventKind::Limit("unacknowledged"), cx);
        }
        self.describe_segment(&sent, segment.length, cx.side);
    }

    /// The last byte of a segment has come.
    #[inline]
    pub fn segment_ended(&mut self, cx: &Context<'_>) {
        if let Some(history) = &mut self.sides[cx.side].history {
            history.unacknowledged.sent_whole(cx.packet);
        }
    }

    /// Some messages of a side were not read, and may have been segments or answers.
    #[cold]
    pub fn lose(&mut self, side: usize) {
        self.sides[side].has_loss = true;
        // Answers that name no transfer can be paired only by counting.
        if !self.carrier.names_transfers() {
            let histories = self.sides.iter_mut().filter_map(|side| side.history.as_mut());
            histories.for_each(|history| history.unacknowledged.clear());
        }
    }

    /// `latest` is the peer's. True if that transfer is refused.
    #[inline]
    pub fn control(&mut self, control: Control, latest: Latest, cx: &mut Context<'_>) -> bool {
        match control {
            Control::Acknowledgement { transfer, length, flags } => {
                if cx.config.pairs_answers || !self.carrier.names_transfers() {
                    self.acknowledgement(transfer, length, flags, cx);
                }
            }
            Control::Refusal { transfer, reason } => return self.refusal(transfer, reason, latest, cx),
            Control::Rejection { reason } => {
                self.tell(1 - cx.side, SessionEventKind::Rejected { reason }, cx);
            }
            Control::Termination { message, reason, is_reply } => {
                self.describe_termination(is_reply, cx);
                self.termination(message, reason, cx);
            }
        }
        false
    }

    #[inline(never)]
    fn acknowledgement(
        &mut self,
        transfer: Option<u64>,
        length: u64,
        flags: Option<u8>,
        cx: &mut Context<'_>,
    ) {
        let sender = 1 - cx.side;
        let sent = self.sides[sender].history().unacknowledged.acknowledge(transfer, length, cx.packet);
        if let Some(sent) = sent.filter(|sent| cx.config.pairs_answers && !sent.is_acknowledged) {
            self.tell(sender, SessionEventKind::RoundTrip(sent.at.related(cx.packet).delay), cx);
        }
        let latest = self.sides[sender].history().unacknowledged.latest;
        if let Some(generated) = self.describe_answer(sent.as_ref(), cx) {
            generated.transfer = generated.transfer.or(transfer);
            if sent.is_none() && latest.end > 0 && transfer == Some(latest.transfer) {
                describe_transfer(generated, &latest, cx.packet);
            }
            let differ = sent.zip(flags).is_some_and(|(sent, flags)| sent.flags() != flags);
            generated.note(Anomaly::FlagsMismatch, differ);
        }
    }

    #[cold]
    fn termination(&mut self, message: &'static str, reason: Option<&'static str>, cx: &mut Context<'_>) {
        let is_told = |side: &Side| {
            side.has_ended
                && (reason.is_none() || side.history.as_ref().is_some_and(|it| it.end_reason == reason))
        };
        if !self.sides.iter().any(is_told) {
            self.tell(cx.side, SessionEventKind::Ended { message, reason }, cx);
        }
        let side = &mut self.sides[cx.side];
        (side.has_ended, side.history().end_reason) = (true, reason);
    }
}
