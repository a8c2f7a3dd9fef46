//! Tells when a session has stalled: a side stays silent beyond twice the keepalive interval (RFC 9174 §5.1.1,
//! RFC 7242 §5.6), or never does its part to open the session.

use super::Tracker;
use crate::base::text::{Nanos, SECOND};
use crate::carrier::event::{SessionEventKind, Stall};
use crate::carrier::output::Context;
use crate::net::tcp::ConnectionState;

/// Far more than a round trip on any link that TCP works on.
const OPENING_WAIT: Nanos = 10 * SECOND;
/// A timer fires this much later, since a lost keepalive is noticed only when the next one comes.
const GRACE: Nanos = 2 * SECOND;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Liveness {
    Alive,
    /// A stall is due, but the capture may only have paused.
    Overdue,
    /// Its stall has been told, and lasts until this side is heard again.
    Stalled {
        side: u8,
    },
}

/// What a session waits for.
pub(super) struct Wait {
    cause: Stall,
    /// The side that must speak.
    side: usize,
    since: Nanos,
    /// When the timer fires.
    pub due: Nanos,
}

impl Tracker {
    fn is_stalled(&self) -> bool {
        matches!(self.liveness, Liveness::Stalled { .. })
    }

    pub(super) fn next_stall(&self) -> Option<Wait> {
        let [first, second] = &self.sides;
        if first.has_ended || second.has_ended || self.is_stalled() {
            return None;
        }
        let needed = self.carrier.opening_messages();
        if first.opened >= needed && second.opened >= needed {
            let (side, keepalive) =
                (usize::from(second.heard < first.heard), first.keepalive.min(second.keepalive));
            let since = self.sides[side].heard;
            let due = since.saturating_add(2 * Nanos::from(keepalive) * SECOND + GRACE);
            return (keepalive > 0).then_some(Wait { cause: Stall::Silence, side, since, due });
        }
        // A side whose messages were lost or are encrypted may have done its part, and one with transfers needs no more.
        if self.is_in_tls
            || self.sides.iter().any(|side| side.has_loss || side.has_begun())
            || first.opened + second.opened == 0
        {
            return None;
        }
        let (side, since) = (usize::from(second.opened < first.opened), first.heard.max(second.heard));
        let cause = if self.sides[side].opened == 0 { Stall::ContactHeader } else { Stall::SessionInit };
        Some(Wait { cause, side, since, due: since.saturating_add(OPENING_WAIT + GRACE) })
    }

    /// Bytes have come from a side. After a gap, it is not known how long it was silent.
    #[inline]
    pub fn hear(&mut self, side: usize, is_after_gap: bool, cx: &mut Context<'_>) {
        let time = cx.packet.time;
        if time.saturating_sub(self.sides[side].heard) > SECOND || self.is_stalled() {
            self.hear_after_pause(side, is_after_gap, cx);
        }
        self.sides[side].heard = self.sides[side].heard.max(time);
    }

    #[cold]
    fn hear_after_pause(&mut self, side: usize, is_after_gap: bool, cx: &mut Context<'_>) {
        let time = cx.packet.time;
        if self.liveness == Liveness::Overdue {
            self.liveness = Liveness::Alive;
        }
        if let Some(wait) = self.next_stall().filter(|wait| wait.side == side && wait.due - GRACE < time)
            && !is_after_gap
        {
            self.stall(&wait, time, cx);
        }
        self.sides[side].heard = self.sides[side].heard.max(time);
        if self.liveness == (Liveness::Stalled { side: side as u8 }) {
            self.liveness = Liveness::Alive;
            self.tell(side, SessionEventKind::Resumed, cx);
            // The peer's silence meanwhile was part of the same stall.
            self.sides[1 - side].heard = self.sides[side].heard;
        }
        self.deadline = self.deadline.min(self.next_stall().map_or(Nanos::MAX, |wait| wait.due));
    }

    pub fn expire(&mut self, now: Nanos, cx: &mut Context<'_>) {
        if self.deadline > now {
            return;
        }
        self.deadline = Nanos::MAX;
        let Some(wait) = self.next_stall() else { return };
        let ConnectionState { is_two_way, is_closing, has_hole } = cx.connection;
        // After a jump in time, only the connection's next packet shows whether the capture missed anything.
        let is_certain =
            now.saturating_sub(wait.due) <= GRACE || self.sides[1 - wait.side].heard >= wait.due - GRACE;
        if wait.due > now {
            self.deadline = wait.due;
        } else if has_hole || is_closing || !is_two_way || !cx.shared.has_watched(cx.packet.tap) {
            self.liveness = Liveness::Alive;
        } else if is_certain || self.liveness == Liveness::Overdue {
            self.stall(&wait, now, cx);
        } else {
            (self.liveness, self.deadline) = (Liveness::Overdue, now.saturating_add(wait.due - wait.since));
        }
    }

    /// The connection has closed, or the capture has ended. The packet is the connection's last.
    pub fn finish(&mut self, cx: &mut Context<'_>) {
        let Some(wait) = self.next_stall().filter(|_| cx.connection.is_two_way) else { return };
        let is_unanswered = wait.cause != Stall::Silence && self.sides[0].opened != self.sides[1].opened;
        let now = if self.liveness == Liveness::Overdue {
            self.deadline - (wait.due - wait.since)
        } else {
            cx.packet.time
        };
        if wait.due - GRACE < now || (is_unanswered && cx.connection.is_closing) {
            self.stall(&wait, now, cx);
        }
    }

    fn stall(&mut self, &Wait { cause, side, since, .. }: &Wait, now: Nanos, cx: &mut Context<'_>) {
        self.liveness = Liveness::Stalled { side: side as u8 };
        let direction = if cause == Stall::Silence { side } else { 1 - side };
        self.tell(direction, SessionEventKind::Stalled { cause, waited: now.saturating_sub(since) }, cx);
    }
}
