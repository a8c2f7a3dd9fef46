//! What a flow's session events add up to.

use crate::analysis::observer::SessionEvent;
use crate::base::text::Nanos;
use crate::carrier::{Parameters, SessionEventKind, Stall, TransferOutcome};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IncidentKind {
    Refused,
    Cancelled,
    /// A message was rejected.
    Rejected,
    /// `SESS_TERM` or `SHUTDOWN`.
    Ended,
    Stalled(Stall),
    /// The reason names a limit that was reached, so that outcomes may be miscounted.
    Limit,
}

/// All the events of one kind and reason in one direction.
#[derive(Clone, Copy)]
pub struct Incident {
    pub kind: IncidentKind,
    pub reason: Option<&'static str>,
    /// The sender in the event's direction: 0 for the sender of the flow.
    pub side: usize,
    pub count: u64,
    pub first_packet: u64,
    pub last_packet: u64,
    /// The longest that a stall was seen to last.
    pub waited: Nanos,
}

#[derive(Clone, Copy)]
pub struct RoundTrips {
    pub count: u64,
    pub min: Nanos,
    pub max: Nanos,
    sum: Nanos,
}

impl RoundTrips {
    pub fn mean(&self) -> Nanos {
        self.sum / self.count.max(1) as Nanos
    }
}

#[derive(Default)]
pub struct SessionStats {
    /// By outcome.
    transfers: [i64; TransferOutcome::ALL.len()],
    /// What each side offered.
    pub parameters: Option<Box<[Parameters; 2]>>,
    pub round_trips: Option<RoundTrips>,
    /// By TCP and by the carrier.
    pub resent_bytes: u64,
    /// In the order in which they first happened. The carriers have few reasons, which bounds it.
    pub incidents: Vec<Incident>,
    /// The name of the message that ended it first.
    pub ended_with: Option<&'static str>,
    /// As of its latest stall or resumption, if it has had either.
    pub(super) is_stalled: Option<bool>,
}

impl SessionStats {
    pub fn transfers(&self, outcome: TransferOutcome) -> u64 {
        self.transfers[outcome as usize].try_into().unwrap_or(0)
    }

    /// The same in a table of only the latest events, where a refusal may take back an earlier outcome.
    pub fn change(&self, outcome: TransferOutcome) -> i64 {
        self.transfers[outcome as usize]
    }

    pub fn all_transfers(&self) -> u64 {
        TransferOutcome::ALL.iter().map(|outcome| self.transfers(*outcome)).sum()
    }

    pub fn incident(&self, kind: IncidentKind) -> Option<&Incident> {
        self.incidents.iter().find(|incident| incident.kind == kind)
    }

    /// The distinct reasons given for refusals, cancellations and the session's end.
    pub fn reasons(&self) -> Vec<&'static str> {
        let is_given = |it: &&Incident| {
            matches!(it.kind, IncidentKind::Refused | IncidentKind::Cancelled | IncidentKind::Ended)
        };
        let mut reasons = Vec::new();
        for reason in self.incidents.iter().filter(is_given).filter_map(|it| it.reason) {
            if !reasons.contains(&reason) {
                reasons.push(reason);
            }
        }
        reasons
    }

    #[inline(always)]
    pub(super) fn add_complete(&mut self) {
        self.transfers[TransferOutcome::Complete as usize] += 1;
    }

    pub(super) fn add(&mut self, event: &SessionEvent<'_>, side: usize) {
        let packet = event.packet.number;
        let (kind, reason, waited) = match event.kind {
            SessionEventKind::Parameters(offered) => {
                return self.parameters.get_or_insert_default()[side].merge(offered);
            }
            SessionEventKind::Resent(bytes) => return self.add_resent(bytes),
            // The capture has the answer first, or its clock went back.
            SessionEventKind::RoundTrip(..0) => return,
            SessionEventKind::RoundTrip(time) => {
                return self.add_round_trips(RoundTrips { count: 1, min: time, max: time, sum: time });
            }
            SessionEventKind::Outcome { outcome, reason, replaces, .. } => {
                if let Some(earlier) = replaces {
                    self.transfers[earlier as usize] -= 1;
                }
                self.transfers[outcome as usize] += 1;
                match outcome {
                    TransferOutcome::Refused => (IncidentKind::Refused, reason, 0),
                    TransferOutcome::Cancelled => (IncidentKind::Cancelled, reason, 0),
                    TransferOutcome::Complete | TransferOutcome::Unfinished => return,
                }
            }
            SessionEventKind::Rejected { reason } => (IncidentKind::Rejected, Some(reason), 0),
            SessionEventKind::Ended { message, reason } => {
                self.ended_with.get_or_insert(message);
                (IncidentKind::Ended, reason, 0)
            }
            SessionEventKind::Stalled { cause, waited } => {
                self.is_stalled = Some(true);
                (IncidentKind::Stalled(cause), None, waited)
            }
            SessionEventKind::Resumed => return self.is_stalled = Some(false),
            SessionEventKind::Limit(name) => (IncidentKind::Limit, Some(name), 0),
        };
        self.add_incident(Incident {
            kind,
            reason,
            side,
            count: 1,
            first_packet: packet,
            last_packet: packet,
            waited,
        });
    }

    pub(super) fn add_resent(&mut self, bytes: u64) {
        self.resent_bytes = self.resent_bytes.saturating_add(bytes);
    }

    fn add_round_trips(&mut self, new: RoundTrips) {
        self.round_trips = Some(self.round_trips.map_or(new, |known| RoundTrips {
            count: known.count + new.count,
            min: known.min.min(new.min),
            max: known.max.max(new.max),
            sum: known.sum.saturating_add(new.sum),
        }));
    }

    fn add_incident(&mut self, new: Incident) {
        let key = |it: &Incident| (it.kind, it.reason, it.side);
        if let Some(known) = self.incidents.iter_mut().find(|known| key(known) == key(&new)) {
            known.count += new.count;
            known.last_packet = known.last_packet.max(new.last_packet);
            known.waited = known.waited.max(new.waited);
        } else {
            self.incidents.push(new);
        }
    }

    /// `flip` is 1 if the sides of `later` are the other way round.
    pub(super) fn merge(&mut self, later: Self, flip: usize) {
        self.transfers.iter_mut().zip(later.transfers).for_each(|(sum, count)| *sum += count);
        for (side, offered) in later.parameters.iter().flat_map(|sides| sides.iter().enumerate()) {
            self.parameters.get_or_insert_default()[side ^ flip].merge(*offered);
        }
        later.round_trips.into_iter().for_each(|it| self.add_round_trips(it));
        self.add_resent(later.resent_bytes);
        later.incidents.into_iter().for_each(|it| self.add_incident(Incident { side: it.side ^ flip, ..it }));
        self.ended_with = self.ended_with.or(later.ended_with);
        self.is_stalled = later.is_stalled.or(self.is_stalled);
    }
}
