//! Follows the sessions of carriers on datagrams, whose answers travel on other flows than their data.
//!
//! An LTP session is known by its engine and number. `routes.rs` finds the flows that hold such a session's data, and
//! `requests.rs` pairs each answer with what it answers.

mod requests;
mod routes;
#[cfg(test)]
#[path = "../../../tests/sessions/events.rs"]
mod tests;

use requests::{Asked, Requests};
use routes::{Route, Routes};

use super::engine::RuleEngine;
use super::observer::FlowDirection;
use crate::base::tables::{HashMap, Recent};
use crate::base::text::{Nanos, SECOND};
use crate::capture::PacketRef;
use crate::carrier::{Carrier, Related, Request, SessionEventKind, Signal, TransferId, TransferOutcome};

/// For so long after a cancellation, segments that were on their way may still come.
const IN_FLIGHT: Nanos = 10 * SECOND;
/// A request that is never resent has stalled after this long, or after so many of its flow's round trips if longer.
const SHORTEST_STALL: Nanos = 60 * SECOND;
const ROUND_TRIPS_OF_STALL: Nanos = 4;

/// The flow of a session's data, and its ID there.
type Key = (u64, TransferId);

#[derive(Default)]
struct Session {
    /// What has been told of its transfer.
    outcome: Option<TransferOutcome>,
    requests: Requests,
    is_reported: bool,
    has_stalled: bool,
}

pub(super) struct Sessions {
    latest: Recent<Key, Session>,
    /// When each was refused or cancelled. Its transfer may stay open for far longer than `latest` remembers it.
    failed: Recent<Key, (Nanos, bool)>,
    routes: Routes,
    /// Sessions without data, such as HDTN's pings. Only their answers are paired.
    without_data: Recent<(Carrier, TransferId), Requests>,
    has_forgotten: bool,
    has_told_limit: bool,
}

impl Sessions {
    pub fn new(limit: usize) -> Self {
        Self {
            latest: Recent::new(limit),
            failed: Recent::new(limit),
            routes: Routes::new(limit),
            without_data: Recent::new(limit.div_ceil(4)),
            has_forgotten: false,
            has_told_limit: false,
        }
    }

    fn touch(&mut self, key: Key) -> &mut Session {
        self.latest.touch(key, Session::default, |_| self.has_forgotten = true)
    }

    /// A transfer begins. True if it may be only the rest of one that has just failed.
    pub fn begin(&mut self, flow: &FlowDirection, id: TransferId, time: Nanos) -> bool {
        let key = (flow.id, id);
        if let Some(&(failed_at, was_complete)) = self.failed.get(&key) {
            if !was_complete && time.saturating_sub(failed_at) <= IN_FLIGHT {
                return true;
            }
            self.failed.remove(&key);
        }
        if let Some(session) = self.latest.get_mut(&key).filter(|session| session.outcome.is_some()) {
            (session.outcome, session.is_reported, session.has_stalled) = (None, false, false);
        }
        false
    }

    /// A transfer ends. False if its outcome has been told already.
    pub fn end(
        &mut self,
        flow: &FlowDirection,
        id: TransferId,
        outcome: TransferOutcome,
        follows_failure: bool,
    ) -> bool {
        let key = (flow.id, id);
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

    pub fn is_reported(&self, flow: &FlowDirection, id: TransferId) -> bool {
        self.latest.get(&(flow.id, id)).is_some_and(|session| session.is_reported)
    }

    /// A datagram with data, on a DTN flow.
    pub fn data(
        &mut self,
        flow: &FlowDirection,
        carrier: Carrier,
        signal: &Signal,
        pairs: bool,
        engine: &mut RuleEngine<'_>,
    ) -> Option<Related> {
        self.routes.add(flow, carrier, signal.session.owner);
        if let Some(Request::Segment { transfer_owner: owner, .. }) = signal.asks {
            self.touch((flow.id, TransferId { owner, number: 0 }));
        }
        let session = self.touch((flow.id, signal.session));
        let asked = session.exchange(flow, carrier, signal, pairs, engine);
        asked.filter(|_| pairs).map(|asked| asked.related(engine.packet))
    }

    /// Any other datagram. Its flow need not be known to be DTN.
    pub fn control(
        &mut self,
        on: &FlowDirection,
        carrier: Carrier,
        signal: &Signal,
        pairs: bool,
        engine: &mut RuleEngine<'_>,
    ) -> Option<Related> {
        let (id, packet, mut related) = (signal.session, engine.packet, None);
        // Without a session's number, an answer is known only by its hosts and its direction.
        let is_unnumbered = matches!(signal.answers, Some(Request::Segment { .. }));
        let has_session = |flow: &FlowDirection| {
            (!is_unnumbered || (flow.ends == on.ends.reversed() && flow.id != on.id))
                && self.latest.get(&(flow.id, id)).is_some()
        };
        let routes = self.routes.find(on, carrier, id.owner, has_session);
        if routes.is_empty() {
            drop(routes);
            return self.without_data(on, carrier, signal, pairs, engine);
        }
        for Route { flow, answers, .. } in routes {
            let Some(session) = self.latest.get_mut(&(flow.id, id)) else { continue };
            if flow.id != on.id {
                engine.state.answered = Some((packet.number, *flow));
            }
            let asked = session.exchange(flow, carrier, signal, pairs, engine);
            if let Some(asked) = asked {
                let delay = asked.related(packet).delay;
                related = related.or(pairs.then(|| asked.related(packet)));
                if pairs && asked.is_timed() {
                    engine.session_event(flow, carrier, SessionEventKind::RoundTrip(delay));
                }
                if let Request::Checkpoint(_) = asked.request {
                    *answers = Some((packet.time, answers.map_or(delay, |(_, longest)| longest.max(delay))));
                }
            }
            let transfer = match asked.map(|asked| asked.request) {
                Some(Request::Segment { transfer_owner, .. }) => {
                    TransferId { owner: transfer_owner, number: 0 }
                }
                _ if is_unnumbered => continue,
                _ => id,
            };
            let key = (flow.id, transfer);
            if let Some(((outcome, reason), session)) =
                signal.ends.and_then(|ends| Some((ends, self.latest.get_mut(&key)?)))
                && self.failed.get(&key).is_none()
            {
                let replaces = session.outcome.replace(outcome);
                self.failed.insert(key, (packet.time, replaces == Some(TransferOutcome::Complete)));
                let kind = SessionEventKind::Outcome { transfer: Some(transfer), outcome, reason, replaces };
                engine.session_event(flow, carrier, kind);
            }
        }
        related
    }

    /// A datagram of a session whose data was not seen, or has been forgotten.
    fn without_data(
        &mut self,
        on: &FlowDirection,
        carrier: Carrier,
        signal: &Signal,
        pairs: bool,
        engine: &mut RuleEngine<'_>,
    ) -> Option<Related> {
        // A ping is a cancellation by the sender.
        if signal.asks == Some(Request::Cancel { by_sender: false })
            && self.has_forgotten
            && !self.has_told_limit
        {
            for route in self.routes.find(on, carrier, signal.session.owner, |_| true) {
                engine.session_event(&route.flow, carrier, SessionEventKind::Limit("sessions"));
                self.has_told_limit = true;
            }
        }
        if !pairs {
            return None;
        }
        let requests = self.without_data.touch((carrier, signal.session), Requests::default, drop);
        let asked = signal.answers.and_then(|answer| requests.answer(answer, true));
        signal.asks.and_then(|request| requests.ask(request, engine.packet));
        asked.map(|asked| asked.related(engine.packet))
    }

    /// Names the flows that fell silent long before the capture's last packet, with a request unanswered.
    ///
    /// Only a flow that has had answers counts, since the tap may not see them, or they may take hours.
    pub fn finish(&mut self, last: PacketRef, is_live: bool, engine: &mut RuleEngine<'_>) {
        let routes = self.routes.iter().filter_map(|route| Some((route.flow.id, (route, route.answers?))));
        let (routes, mut stalls): (HashMap<_, _>, HashMap<u64, &Asked>) =
            (routes.collect(), HashMap::default());
        for (key, session) in
            self.latest.iter().filter(|(key, it)| !it.has_stalled && self.failed.get(key).is_none())
        {
            let Some((_, (answered, longest))) = routes.get(&key.0) else { continue };
            let patience = longest.saturating_mul(ROUND_TRIPS_OF_STALL).max(SHORTEST_STALL);
            for asked in
                session.requests.iter().filter(|it| it.stall().is_some() && (is_live || it.tap == last.tap))
            {
                if (*answered..last.time).contains(&asked.since.saturating_add(patience)) {
                    let first = stalls.entry(key.0).or_insert(asked);
                    *first = if asked.packet < first.packet { asked } else { first };
                }
            }
        }
        let mut stalls: Vec<_> = stalls.into_iter().collect();
        stalls.sort_unstable_by_key(|(flow, asked)| (asked.packet, *flow));
        for (flow, asked) in stalls {
            let (Route { flow, carrier, .. }, Some(cause)) = (routes[&flow].0, asked.stall()) else {
                continue;
            };
            engine.packet = PacketRef {
                number: asked.packet,
                earliest: asked.packet,
                time: asked.since,
                tap: asked.tap,
                ..PacketRef::default()
            };
            let waited = last.time.saturating_sub(asked.since);
            engine.session_event(flow, *carrier, SessionEventKind::Stalled { cause, waited });
        }
    }
}

impl Session {
    /// Notes what a datagram asks for, and gives what it answers.
    fn exchange(
        &mut self,
        flow: &FlowDirection,
        carrier: Carrier,
        signal: &Signal,
        pairs: bool,
        engine: &mut RuleEngine<'_>,
    ) -> Option<Asked> {
        self.is_reported |=
            [signal.asks, signal.answers].iter().any(|it| matches!(it, Some(Request::Report(_))));
        let answered = signal.answers.and_then(|answer| self.requests.answer(answer, pairs));
        if let Some(asked) = signal.asks.and_then(|request| self.requests.ask(request, engine.packet))
            && let Some(cause) = asked.stall()
            && !std::mem::replace(&mut self.has_stalled, true)
        {
            let waited = engine.packet.time.saturating_sub(asked.since);
            engine.session_event(flow, carrier, SessionEventKind::Stalled { cause, waited });
        }
        answered
    }
}
