//! Remembers what became of a side's transfers, and finds the one that a refusal is for.

use std::ops::RangeInclusive;

use super::unacknowledged::Sent;
use super::{History, Latest, Side, Tracker};
use crate::carrier::event::{SessionEventKind, TransferId, TransferOutcome};
use crate::carrier::output::Context;

/// A refusal comes within a round trip, so only the latest failures can still be refused.
const MOST_FAILURES: usize = 64;

/// Transfers that are not complete.
pub(super) struct Incomplete {
    transfers: RangeInclusive<u64>,
    cause: Cause,
    packet: u64,
}

#[derive(Clone, Copy)]
enum Cause {
    /// They were in a gap, so that nothing has been told of them.
    Lost,
    Unfinished,
    Refused {
        reason: &'static str,
    },
}

/// What a refusal is for.
#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Transfer(u64),
    /// A complete transfer whose segments there was no room for.
    Forgotten,
    /// One that the capture lacks.
    Unseen,
    /// No transfer was open.
    Nothing,
}

/// The lowest and the highest number of the transfers that a side has begun.
#[derive(Clone, Copy)]
pub(super) struct Numbers(u64, u64);

impl Default for Numbers {
    fn default() -> Self {
        Self(u64::MAX, 0)
    }
}

impl Side {
    pub(super) fn has_begun(&self) -> bool {
        self.begun.0 <= self.begun.1
    }

    fn add_incomplete(&mut self, transfers: RangeInclusive<u64>, cause: Cause, packet: u64) {
        let incomplete = &mut self.history().incomplete;
        incomplete.retain(|known| known.transfers != transfers);
        incomplete.truncate(MOST_FAILURES - 1);
        incomplete.push_front(Incomplete { transfers, cause, packet });
    }

    fn cause(&self, transfer: u64) -> Option<Cause> {
        self.history
            .as_ref()?
            .incomplete
            .iter()
            .find(|it| it.transfers.contains(&transfer))
            .map(|it| it.cause)
    }

    pub(super) fn is_refused(&self, transfer: u64) -> bool {
        matches!(self.cause(transfer), Some(Cause::Refused { .. }))
    }

    /// What has been told of a transfer so far.
    fn outcome(&self, transfer: u64, latest: Latest) -> Option<TransferOutcome> {
        let has_ended = (self.begun.0..=self.begun.1).contains(&transfer)
            && !(latest.is_open && transfer == latest.number);
        match self.cause(transfer) {
            None => has_ended.then_some(TransferOutcome::Complete),
            Some(Cause::Lost) => None,
            Some(Cause::Unfinished) => Some(TransferOutcome::Unfinished),
            Some(Cause::Refused { .. }) => Some(TransferOutcome::Refused),
        }
    }

    /// The oldest transfer that is neither wholly acknowledged nor refused (RFC 7242 §5.4).
    fn oldest_open(&mut self, latest: Latest, lacks_acknowledgements: bool) -> Subject {
        let may_be_unseen = !self.has_begun() || self.has_loss;
        let unacknowledged = &mut self.history().unacknowledged;
        if latest.is_open && lacks_acknowledgements && !unacknowledged.has_answers() {
            // The earlier ones would stay open for ever, and only this one can still be interrupted.
            return Subject::Transfer(latest.number);
        }
        if unacknowledged.answer_forgotten() {
            return Subject::Forgotten;
        }
        match unacknowledged.oldest().or(latest.is_open.then_some(latest.number)) {
            Some(number) => Subject::Transfer(number),
            None if may_be_unseen => Subject::Unseen,
            None => Subject::Nothing,
        }
    }

    /// Gives the transfer's latest segment, and whether this refusal says anything new.
    fn refuse(&mut self, transfer: u64, reason: &'static str, packet: u64) -> (Option<Sent>, bool) {
        let is_new =
            !matches!(self.cause(transfer), Some(Cause::Refused { reason: earlier }) if earlier == reason);
        self.add_incomplete(transfer..=transfer, Cause::Refused { reason }, packet);
        let History { unacknowledged, refused, .. } = self.history();
        if let Some(latest) = unacknowledged.refuse(transfer) {
            *refused = Some(Box::new(latest));
        }
        (refused.as_deref().copied().filter(|latest| latest.transfer == transfer), is_new)
    }
}

impl Tracker {
    /// A transfer begins. True if its refusal has already been read, as when its bytes waited behind a hole.
    #[inline]
    pub fn begin(&mut self, number: u64, previous: u64, cx: &Context<'_>) -> bool {
        let (side, packet) = (&mut self.sides[cx.side], cx.packet.number);
        if side.has_loss && side.has_begun() && number.saturating_sub(previous) > 1 {
            side.add_incomplete(previous + 1..=number - 1, Cause::Lost, packet);
        }
        side.begun = Numbers(side.begun.0.min(number), side.begun.1.max(number));
        let Some(history) = side.history.as_deref_mut() else { return false };
        // Any earlier entry is of another transfer with the same number.
        history.incomplete.retain(|it| it.packet > packet || !it.transfers.contains(&number));
        side.is_refused(number)
    }

    #[cold]
    pub fn unfinished(&mut self, number: u64, cx: &Context<'_>) {
        self.sides[cx.side].add_incomplete(number..=number, Cause::Unfinished, cx.packet.number);
    }

    /// True if it is for the peer's latest transfer.
    #[cold]
    pub(super) fn refusal(
        &mut self,
        named: Option<u64>,
        reason: &'static str,
        latest: Latest,
        cx: &mut Context<'_>,
    ) -> bool {
        let lacks_acknowledgements = self.sides.iter().any(|it| it.offers_acknowledgements == Some(false));
        let (sender, side) = (1 - cx.side, &mut self.sides[1 - cx.side]);
        let subject =
            named.map_or_else(|| side.oldest_open(latest, lacks_acknowledgements), Subject::Transfer);
        let (number, replaces, (sent, is_new)) = match subject {
            Subject::Transfer(number) => {
                (Some(number), side.outcome(number, latest), side.refuse(number, reason, cx.packet.number))
            }
            Subject::Forgotten => (None, Some(TransferOutcome::Complete), (None, true)),
            Subject::Unseen => (None, None, (None, true)),
            Subject::Nothing => (None, None, (None, false)),
        };
        if is_new {
            let (transfer, outcome) =
                (number.map(|number| TransferId { owner: 0, number }), TransferOutcome::Refused);
            self.tell(
                sender,
                SessionEventKind::Outcome { transfer, outcome, reason: Some(reason), replaces },
                cx,
            );
        }
        if let Some(generated) = self.describe_answer(sent.as_ref(), cx) {
            generated.transfer = number;
        }
        subject == Subject::Transfer(latest.number)
    }
}
