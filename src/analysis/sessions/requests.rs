//! The messages of one session that wait for an answer.

use smallvec::SmallVec;

use crate::base::text::{Nanos, SECOND};
use crate::capture::PacketRef;
use crate::carrier::{Related, Request, Stall};

/// Of one session. The answered ones give way first, and then the oldest.
const MOST_REQUESTS: usize = 32;
/// A copy that follows sooner is the capture's or a deliberate repeat, and no sign that a timer expired.
const SHORTEST_TIMEOUT: Nanos = SECOND / 100;
/// A copy that another tap sees sooner than this is the same packet.
const BETWEEN_TAPS: Nanos = SECOND;
/// One resend is how a link recovers from a loss. A second one shows that it does not.
const COPIES_OF_STALL: u8 = 3;

#[derive(Clone, Copy)]
pub struct Asked {
    pub request: Request,
    /// Of its first copy.
    pub since: Nanos,
    /// Of its latest copy.
    pub packet: u64,
    time: Nanos,
    pub tap: u32,
    /// Since it was last answered.
    copies: u8,
    /// Whether its answer's delay could be that of an earlier copy, or has been taken already.
    is_ambiguous: bool,
}

impl Asked {
    fn new(request: Request, PacketRef { number, time, tap, .. }: PacketRef) -> Self {
        Self { request, since: time, packet: number, time, tap, copies: 1, is_ambiguous: false }
    }

    pub fn related(&self, answer: PacketRef) -> Related {
        Related { packet: self.packet, delay: answer.time.saturating_sub(self.time) }
    }

    /// Whether its answer gives the round-trip time of the data (Karn's algorithm).
    pub fn is_timed(&self) -> bool {
        !self.is_ambiguous && matches!(self.request, Request::Checkpoint(_) | Request::Segment { .. })
    }

    /// What it is called if it stays unanswered.
    pub fn stall(&self) -> Option<Stall> {
        match self.request {
            _ if self.copies == 0 => None,
            Request::Checkpoint(_) => Some(Stall::Checkpoint),
            Request::Report(_) => Some(Stall::Report),
            _ => None,
        }
    }

    fn is_answered_by(&self, answer: Request) -> bool {
        match (self.request, answer) {
            (Request::Segment { sequence, .. }, Request::Segment { sequence: answered, .. }) => {
                sequence == answered
            }
            (request, _) => request == answer,
        }
    }
}

/// The oldest first.
#[derive(Default)]
pub struct Requests(SmallVec<[Asked; 1]>);

impl Requests {
    pub fn iter(&self) -> impl Iterator<Item = &Asked> {
        self.0.iter()
    }

    /// The one that a packet made, as if it had had no earlier copy.
    pub fn first_asked_in(&self, packet: PacketRef) -> Self {
        let asked = self.0.iter().filter(|asked| asked.packet == packet.number);
        Self(asked.map(|asked| Asked::new(asked.request, packet)).collect())
    }

    /// Gives the request if this copy of it shows a stall.
    pub fn ask(&mut self, request: Request, packet: PacketRef) -> Option<Asked> {
        let new = Asked::new(request, packet);
        let Some(known) = self.0.iter_mut().find(|known| known.is_answered_by(request)) else {
            if self.0.len() == MOST_REQUESTS {
                let answered = self.0.iter().position(|known| known.copies == 0);
                self.0.remove(answered.unwrap_or_default());
            }
            self.0.push(new);
            return None;
        };
        if known.copies == 0 || known.request != request {
            // Sequence numbers wrap, but a serial number comes again only if its answer was lost.
            *known = Asked { is_ambiguous: !matches!(request, Request::Segment { .. }), ..new };
            return None;
        }
        let elapsed = new.time.saturating_sub(known.time);
        if new.tap != known.tap && elapsed < BETWEEN_TAPS {
            return None;
        }
        let is_resend = elapsed >= SHORTEST_TIMEOUT;
        let copies = known.copies.saturating_add(is_resend.into());
        *known = Asked { since: known.since, copies, is_ambiguous: true, ..new };
        Some(*known).filter(|_| is_resend && copies == COPIES_OF_STALL)
    }

    /// Gives the request as it was before this answer. It stays, for further answers to name, only if `keeps`.
    pub fn answer(&mut self, answer: Request, keeps: bool) -> Option<Asked> {
        let index = self.0.iter().position(|known| known.is_answered_by(answer))?;
        let asked = self.0[index];
        if keeps || matches!(answer, Request::Segment { .. }) {
            (self.0[index].copies, self.0[index].is_ambiguous) = (0, true);
        } else {
            self.0.remove(index);
        }
        Some(asked)
    }
}
