//! What is remembered of each session: its outcome, and the requests that wait for an answer.

use super::requests::{Asked, Requests};
use super::routes::Route;
use crate::analysis::engine::RuleEngine;
use crate::base::tables::Recent;
use crate::base::text::{Nanos, SECOND};
use crate::capture::PacketRef;
use crate::carrier::{Failure, Request, SessionEventKind, Signal, TransferId, TransferOutcome};

/// For so long after a cancellation, segments that were on their way may still come.
const IN_FLIGHT: Nanos = 10 * SECOND;

/// The flow of a session's data, and its ID there.
pub type Key = (u64, TransferId);

#[derive(Default)]
struct Session {
    /// What has been told of its transfer.
    outcome: Option<TransferOutcome>,
    requests: Requests,
    is_reported: bool,
    has_stalled: bool,
}

/// A session that was refused or cancelled.
struct Failed {
    /// Until when a segment may be one of its own.
    in_flight_until: Nanos,
    /// Those that have been told. Each end may give one, and an acknowledgment gives none.
    reasons: [Option<&'static str>; 2],
}

pub struct SessionTable {
    latest: Recent<Key, Session>,
    /// A failed session's transfer may stay open for far longer than `latest` remembers it.
    failed: Recent<Key, Failed>,
    /// Those that have had no answer since a stall.
    stalled_flows: Option<Recent<u64, ()>>,
    limit: usize,
    pub has_forgotten: bool,
    /// Whether an answered request stays, for further answers to name.
    pub pairs_answers: bool,
}

impl SessionTable {
    pub fn new(limit: usize, pairs_answers: bool) -> Self {
        let (latest, failed) = (Recent::new(limit), Recent::new(limit));
        Self { latest, failed, stalled_flows: None, limit, has_forgotten: false, pairs_answers }
    }

    pub fn contains(&self, key: Key) -> bool {
        self.latest.get(&key).is_some()
    }

    pub fn add(&mut self, key: Key) {
        self.latest.touch(key, Session::default, |_| self.has_forgotten = true);
    }

    pub fn is_reported(&self, key: Key) -> bool {
        self.latest.get(&key).is_some_and(|session| session.is_reported)
    }

    /// A transfer begins with its piece at `offset`. True if it may be only the rest of one that has just failed.
    pub fn begin(&mut self, key: Key, offset: u64, packet: PacketRef) -> bool {
        if let Some(failed) = self.failed.get(&key) {
            if offset > 0 && packet.time <= failed.in_flight_until {
                return true;
            }
            self.failed.remove(&key);
        }
        // Its number is used again, and so may its serial numbers be.
        if let Some(session) = self.latest.get_mut(&key).filter(|session| session.outcome.is_some()) {
            *session = Session { requests: session.requests.first_asked_in(packet), ..Session::default() };
        }
        false
    }

    /// A transfer ends. False if its outcome has been told already.
    pub fn end(&mut self, key: Key, outcome: TransferOutcome, follows_failure: bool) -> bool {
        if follows_failure && outcome == TransferOutcome::Complete {
            self.failed.remove(&key);
        } else if self.failed.get(&key).is_some() {
            return false;
        }
        if let Some(session) = self.latest.get_mut(&key) {
            session.outcome = Some(outcome);
        }
        true
    }

    /// Tells of a refusal or cancellation, unless it only repeats one.
    #[cold]
    pub fn fail(&mut self, route: &Route, id: TransferId, failure: Failure, engine: &mut RuleEngine<'_>) {
        let (key, Failure { outcome, reason, .. }) = ((route.flow.id, id), failure);
        let replaces = if let Some(Failed { reasons, .. }) = self.failed.get_mut(&key) {
            let is_new = reason.is_some() && !reasons.contains(&reason);
            let Some(free) = reasons.iter_mut().find(|it| is_new && it.is_none()) else { return };
            *free = reason;
            Some(outcome)
        } else {
            let earlier = self.latest.get_mut(&key).and_then(|session| session.outcome.replace(outcome));
            let in_flight = if earlier == Some(TransferOutcome::Complete) { 0 } else { IN_FLIGHT };
            let in_flight_until = engine.packet.time.saturating_add(in_flight);
            self.failed.insert(key, Failed { in_flight_until, reasons: [reason, None] });
            earlier
        };
        route.tell(SessionEventKind::Outcome { transfer: Some(id), outcome, reason, replaces }, engine);
    }

    /// Notes what a datagram asks for, and gives what it answers.
    pub fn exchange(&mut self, route: &Route, signal: &Signal, engine: &mut RuleEngine<'_>) -> Option<Asked> {
        let key = (route.flow.id, signal.session);
        let session = self.latest.touch(key, Session::default, |_| self.has_forgotten = true);
        session.is_reported |=
            [signal.asks, signal.answers].iter().any(|it| matches!(it, Some(Request::Report(_))));
        let answered = signal.answers.and_then(|answer| session.requests.answer(answer, self.pairs_answers));
        if answered.is_some_and(|asked| asked.stall().is_some())
            && self.stalled_flows.as_mut().and_then(|flows| flows.remove(&route.flow.id)).is_some()
        {
            route.tell(SessionEventKind::Resumed, engine);
        }
        if let Some(asked) = signal.asks.and_then(|request| session.requests.ask(request, engine.packet))
            && let Some(cause) = asked.stall()
            && !std::mem::replace(&mut session.has_stalled, true)
        {
            self.stalled_flows.get_or_insert_with(|| Recent::new(self.limit)).insert(route.flow.id, ());
            let waited = engine.packet.time.saturating_sub(asked.since);
            route.tell(SessionEventKind::Stalled { cause, waited }, engine);
        }
        answered
    }

    /// The requests that could still stall a session, each with the flow of its data.
    pub fn unanswered(&self) -> impl Iterator<Item = (u64, &Asked)> {
        let open = self.latest.iter().filter(|(key, it)| !it.has_stalled && self.failed.get(key).is_none());
        open.flat_map(|((flow, _), session)| session.requests.iter().map(|asked| (*flow, asked)))
            .filter(|(_, asked)| asked.stall().is_some())
    }
}
