//! Passes the segments of a half-stream on to their transfer.

use super::{Reading, SEARCH, State, Step, UNFINISHED};
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::Layout;
use crate::carrier::event::{TransferId, TransferOutcome};
use crate::carrier::message::Anomaly;
use crate::carrier::output::Transfer;
use crate::carrier::path::Carrier;
use crate::carrier::protocol::Segment;
use crate::carrier::sink::End;

/// A terabyte. A segment that claims more is read, but must not hide the messages after it.
const LONGEST_SEGMENT: u64 = 1 << 40;

impl Reading<'_, '_> {
    #[inline(always)]
    pub(super) fn start(&mut self, number: Option<u64>) {
        let previous = self.half.transfer_number;
        if self.half.transfer.is_some() && number == Some(previous) {
            self.note_anomaly(Anomaly::DuplicateStart);
        }
        self.cut_transfer(UNFINISHED);
        self.half.transfer_number = number.unwrap_or(previous.wrapping_add(1));
        let layout = self.half.decoder.as_ref().map_or(Layout::InStream, |(_, decoder)| decoder.layout());
        if layout != Layout::Opaque {
            (self.half.is_unexpected, self.peer.is_unexpected) = (false, false);
        }
        self.half.transfer = Some(self.begin(layout, Some(self.half.transfer_number)));
        self.track_begin(previous);
    }

    pub(super) fn segment(&mut self, segment: Segment) {
        let Segment { length, is_first, is_last, transfer: number } = segment;
        if is_first && !std::mem::take(&mut self.half.is_started) {
            self.start(number);
        } else if self.half.transfer.is_none() || number.is_some_and(|it| it != self.half.transfer_number) {
            self.note_anomaly(Anomaly::MissingStart);
            return self.lose_framing(Loss(BlindKind::Undecodable, "a segment of no open transfer"));
        }
        self.track_segment(segment);
        if length < LONGEST_SEGMENT {
            self.advance(length, is_last);
        } else {
            self.cx.loss(Loss(BlindKind::Undecodable, "a segment of an impossible length"));
            self.track_loss();
            self.half.state = SEARCH;
        }
    }

    pub(super) fn begin(&mut self, layout: Layout, number: Option<u64>) -> Transfer {
        let path = self.cx.below.then(self.session_carrier().unwrap_or(Carrier::TCP));
        self.cx.begin(
            path,
            layout,
            number.map(|number| TransferId { owner: 0, number }),
            None,
            self.half.since,
        )
    }

    pub(super) fn data(&mut self, bytes: &[u8], left: u64, is_last: bool) -> Step {
        self.track_announced(bytes, left);
        if let Some(Err(unread)) = self.half.transfer.as_ref().map(|transfer| self.cx.data(transfer, bytes)) {
            // No bundle starts here, so the length that led here is in doubt too.
            self.give_up_transfer(left - bytes.len() as u64, is_last);
            self.advance(0, true);
            self.half.state = SEARCH;
            return Step::Used(bytes.len().saturating_sub(unread));
        }
        self.advance(left - bytes.len() as u64, is_last);
        Step::Used(bytes.len())
    }

    /// The rest of the transfer is only searched.
    #[cold]
    fn give_up_transfer(&mut self, left: u64, is_last: bool) {
        self.half.state = State::Data { left, is_last };
        self.cut_message(false);
        self.half.is_aligned = left == 0;
        if let Some(transfer) = self.half.transfer.as_ref().filter(|_| left > 0 || !is_last) {
            self.cx.set_outcome(transfer, TransferOutcome::Unfinished);
        }
    }

    pub(super) fn advance(&mut self, left: u64, is_last: bool) {
        self.half.state = if left > 0 { State::Data { left, is_last } } else { State::Messages };
        if left == 0 {
            self.end_message();
            self.tracker.iter_mut().for_each(|tracker| tracker.segment_ended(self.cx));
            if is_last {
                self.end_transfer(End::Complete);
            }
        }
    }

    pub(super) fn cut_transfer(&mut self, loss: Loss) {
        self.end_transfer(if self.half.refused && loss == UNFINISHED {
            End::Refused
        } else {
            End::Cut(loss)
        });
    }

    #[inline(always)]
    fn end_transfer(&mut self, end: End) {
        if let Some(transfer) = self.half.transfer.take()
            && self.cx.end(transfer, end) == Some(TransferOutcome::Unfinished)
            && let Some(tracker) = &mut self.tracker
        {
            tracker.unfinished(self.half.transfer_number, self.cx);
        }
    }
}
