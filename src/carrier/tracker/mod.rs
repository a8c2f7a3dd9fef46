//! Follows a session on a stream: its opening, the refusals of its transfers, and its end.
//!
//! What a plain audit needs is a few words for each side. `unacknowledged.rs` pairs answers with their segments, and
//! `messages.rs` builds messages. Each allocates its state only when there is a use for it. `stall.rs` keeps the time.

mod messages;
mod stall;
mod unacknowledged;

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use messages::{Messages, describe_transfer};
use unacknowledged::{Sent, Unacknowledged};

use super::event::{SessionEventKind, TransferId, TransferOutcome};
use super::message::Anomaly;
use super::output::Context;
use super::path::Carrier;
use super::protocol::{Control, Opening, Segment};
use crate::base::text::Nanos;

/// A refusal comes within a round trip, so only the latest failures can still be refused.
const MOST_FAILURES: usize = 64;

pub(super) struct Tracker {
    sides: [Side; 2],
    messages: Option<Box<[Messages; 2]>>,
    /// When to look for a stall. It may be early.
    pub deadline: Nanos,
    carrier: Carrier,
    /// The side whose stall has been told, until it is heard again.
    stalled: Option<u8>,
    /// A stall is due, but the capture may only have paused.
    is_overdue: bool,
    is_in_tls: bool,
}

#[derive(Default)]
struct Side {
    /// When its latest bytes came.
    heard: Nanos,
    /// The lowest number of a transfer that it has begun.
    lowest: Option<u64>,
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
    /// Any other transfer between the lowest and the latest is complete.
    failures: VecDeque<Failure>,
    end_reason: Option<&'static str>,
}

struct Failure {
    transfers: RangeInclusive<u64>,
    /// `None` for those that were lost in a gap.
    outcome: Option<TransferOutcome>,
    packet: u64,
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

    fn add_failure(&mut self, transfers: RangeInclusive<u64>, outcome: Option<TransferOutcome>, packet: u64) {
        let failures = &mut self.history().failures;
        failures.truncate(MOST_FAILURES - 1);
        failures.push_front(Failure { transfers, outcome, packet });
    }

    fn failure(&self, transfer: u64) -> Option<&Failure> {
        self.history.as_ref()?.failures.iter().find(|failure| failure.transfers.contains(&transfer))
    }

    /// What has been told of a transfer so far.
    fn outcome(&self, transfer: u64, latest: Latest) -> Option<TransferOutcome> {
        if let Some(failure) = self.failure(transfer) {
            return failure.outcome;
        }
        let has_ended = transfer < latest.number || (transfer == latest.number && !latest.is_open);
        (has_ended && self.lowest? <= transfer).then_some(TransferOutcome::Complete)
    }
}

impl Tracker {
    pub fn new(carrier: Carrier, cx: &Context<'_>) -> Self {
        let sides = [(); 2].map(|()| Side { heard: cx.packet.time, ..Side::default() });
        let messages = cx.config.wants_messages.then(Box::default);
        Self {
            sides,
            messages,
            deadline: Nanos::MAX,
            carrier,
            stalled: None,
            is_overdue: false,
            is_in_tls: false,
        }
    }

    #[inline]
    pub fn footprint(&self) -> usize {
        let history = |it: &History| {
            size_of::<History>()
                + it.unacknowledged.footprint()
                + it.failures.capacity() * size_of::<Failure>()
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

    /// A transfer begins. True if its refusal has already been read, as when its bytes waited behind a hole.
    #[inline]
    pub fn begin(&mut self, number: u64, previous: u64, cx: &Context<'_>) -> bool {
        let (side, packet) = (&mut self.sides[cx.side], cx.packet.number);
        let has_skipped = side.has_loss && side.lowest.is_some() && number.saturating_sub(previous) > 1;
        side.lowest = Some(side.lowest.map_or(number, |lowest| lowest.min(number)));
        if has_skipped {
            side.add_failure(previous + 1..=number - 1, None, packet);
        }
        let Some(History { failures, .. }) = side.history.as_deref_mut() else { return false };
        // Any earlier failure is of another transfer with the same number.
        failures.retain(|failure| failure.packet > packet || !failure.transfers.contains(&number));
        side.failure(number).is_some_and(|failure| failure.outcome == Some(TransferOutcome::Refused))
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
        let is_refused = side.failure(number).is_some();
        let unacknowledged = &mut side.history().unacknowledged;
        let sent = unacknowledged.next(number, segment, total_length, cx.packet);
        if !is_refused && unacknowledged.push(sent, cx.config.limits.unacknowledged) {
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

    #[cold]
    pub fn unfinished(&mut self, number: u64, cx: &Context<'_>) {
        self.sides[cx.side].add_failure(number..=number, Some(TransferOutcome::Unfinished), cx.packet.number);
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
            Control::Termination { reason, is_reply } => self.termination(reason, is_reply, cx),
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
    fn refusal(
        &mut self,
        named: Option<u64>,
        reason: &'static str,
        latest: Latest,
        cx: &mut Context<'_>,
    ) -> bool {
        let (sender, offers) = (1 - cx.side, self.sides.each_ref().map(|side| side.offers_acknowledgements));
        let side = &mut self.sides[sender];
        let has_begun = side.lowest.is_some();
        let unacknowledged = &mut side.history().unacknowledged;
        let has_forgotten = named.is_none() && unacknowledged.has_forgotten();
        let (number, is_known_transfer) = match named {
            Some(_) => (named, true),
            // Without acknowledgements every bundle would stay open for ever.
            None if !unacknowledged.has_answers() && offers != [Some(true); 2] => {
                (has_begun.then_some(latest.number), true)
            }
            None if has_forgotten => (unacknowledged.skip_forgotten(), true),
            None => {
                let oldest = unacknowledged.oldest().or(latest.is_open.then_some(latest.number));
                (oldest, oldest.is_some() || !has_begun || side.has_loss)
            }
        };
        let sent: Option<Sent> = number.and_then(|number| side.history().unacknowledged.refuse(number));
        let replaces = match number {
            Some(number) => side.outcome(number, latest),
            None => has_forgotten.then_some(TransferOutcome::Complete),
        };
        if is_known_transfer && replaces != Some(TransferOutcome::Refused) {
            let outcome = TransferOutcome::Refused;
            number.inspect(|number| side.add_failure(*number..=*number, Some(outcome), cx.packet.number));
            let transfer = number.map(|number| TransferId { owner: 0, number });
            self.tell(
                sender,
                SessionEventKind::Outcome { transfer, outcome, reason: Some(reason), replaces },
                cx,
            );
        }
        if let Some(generated) = self.describe_answer(sent.as_ref(), cx) {
            generated.transfer = number;
        }
        number == Some(latest.number)
    }

    #[cold]
    fn termination(&mut self, reason: Option<&'static str>, is_reply: Option<bool>, cx: &mut Context<'_>) {
        self.describe_termination(is_reply, cx);
        let is_told = |side: &Side| {
            side.has_ended
                && (reason.is_none() || side.history.as_ref().is_some_and(|it| it.end_reason == reason))
        };
        if !self.sides.iter().any(is_told) {
            self.tell(cx.side, SessionEventKind::Ended { reason }, cx);
        }
        let side = &mut self.sides[cx.side];
        (side.has_ended, side.history().end_reason) = (true, reason);
    }
}
