//! Follows the sessions of carriers on datagrams, whose answers travel on other flows than their data.
//!
//! An LTP session is known by its engine and number. `routes.rs` finds the flows that hold such a session's data,
//! `table.rs` remembers each session, and `requests.rs` pairs each answer with what it answers.

mod requests;
mod routes;
mod table;
#[cfg(test)]
#[path = "../../../tests/sessions/events.rs"]
mod tests;

use requests::{Asked, Requests};
pub(super) use routes::Route;
use routes::Routes;
use table::SessionTable;

use super::engine::RuleEngine;
use super::observer::FlowDirection;
use crate::base::tables::{HashMap, Recent};
use crate::capture::PacketRef;
use crate::carrier::{Carrier, Related, Request, SessionEventKind, Signal, TransferId};

pub(super) struct Sessions {
    pub table: SessionTable,
    routes: Routes,
    /// Sessions whose data was not seen, such as HDTN's pings.
    without_data: Recent<(Carrier, TransferId), Requests>,
}

impl Sessions {
    pub fn new(limit: usize, pairs_answers: bool) -> Self {
        Self {
            table: SessionTable::new(limit, pairs_answers),
            routes: Routes::new(limit),
            without_data: Recent::new(limit.div_ceil(4)),
        }
    }

    /// A datagram with data, on a DTN flow. Gives what it answers, if the settings ask.
    pub fn data(&mut self, on: &Route, signal: &Signal, engine: &mut RuleEngine<'_>) -> Option<Related> {
        self.routes.add(on, signal.session.owner);
        if let Some(transfer) = signal.asks.and_then(Request::transfer) {
            self.table.add((on.flow.id, transfer));
        }
        let asked = self.table.exchange(on, signal, engine);
        asked.filter(|_| self.table.pairs_answers).map(|asked| asked.related(engine.packet))
    }

    /// The same for any other datagram, whose flow need not be known to be DTN.
    pub fn control(
        &mut self,
        on: &Route,
        is_dtn: bool,
        signal: &Signal,
        engine: &mut RuleEngine<'_>,
    ) -> Option<Related> {
        let (table, id, packet, mut related) = (&mut self.table, signal.session, engine.packet, None);
        // Without a session's number, an answer is known only by its hosts and its direction.
        let is_numbered = !matches!(signal.answers, Some(Request::Segment { .. }));
        let has_session = |flow: &FlowDirection| {
            (is_numbered || (flow.ends == on.flow.ends.reversed() && flow.id != on.flow.id))
                && table.contains((flow.id, id))
        };
        let routes = self.routes.find(on, id.owner, has_session);
        if routes.is_empty() {
            drop(routes);
            return is_numbered.then(|| self.without_data(on, is_dtn, signal, engine)).flatten();
        }
        for route in routes {
            route.adopt_packet(&on.flow, engine);
            let asked = table.exchange(route, signal, engine);
            if let Some(asked) = asked {
                let answer = asked.related(packet);
                related = related.or(table.pairs_answers.then_some(answer));
                if table.pairs_answers && asked.is_timed() {
                    route.tell(SessionEventKind::RoundTrip(answer.delay), engine);
                }
                if let Request::Checkpoint(_) = asked.request {
                    route.add_answer(packet.time, answer.delay);
                }
            }
            let transfer = if is_numbered { Some(id) } else { asked.and_then(|it| it.request.transfer()) };
            if let Some((failure, transfer)) = signal.fails.zip(transfer) {
                table.fail(route, transfer, failure, engine);
            }
        }
        related
    }

    /// A datagram of a session whose data was not seen, or has been forgotten.
    ///
    /// It belongs with the other sessions of its sender between the same hosts, or else with its own flow.
    fn without_data(
        &mut self,
        on: &Route,
        is_dtn: bool,
        signal: &Signal,
        engine: &mut RuleEngine<'_>,
    ) -> Option<Related> {
        if let Some(route) = self.routes.between_hosts(on, signal.session.owner).or(is_dtn.then_some(on)) {
            route.adopt_packet(&on.flow, engine);
            if let Some(failure) = signal.fails.filter(|failure| !failure.may_be_ping) {
                self.table.fail(route, signal.session, failure, engine);
                if self.table.has_forgotten {
                    route.tell(SessionEventKind::Limit("sessions"), engine);
                }
            }
        }
        if !self.table.pairs_answers {
            return None;
        }
        let requests = self.without_data.touch((on.carrier, signal.session), Requests::default, drop);
        let asked = signal.answers.and_then(|answer| requests.answer(answer, true));
        signal.asks.and_then(|request| requests.ask(request, engine.packet));
        asked.map(|asked| asked.related(engine.packet))
    }

    /// Names the flows that fell silent long before the capture's last packet, each by its first unanswered request.
    pub fn finish(&self, last: PacketRef, is_live: bool, engine: &mut RuleEngine<'_>) {
        let routes: HashMap<_, _> = self.routes.with_answers().map(|route| (route.flow.id, route)).collect();
        let mut stalls: Vec<(&Route, &Asked)> = (self.table.unanswered())
            .filter_map(|(flow, asked)| Some((*routes.get(&flow)?, asked)))
            .filter(|(route, asked)| (is_live || asked.tap == last.tap) && route.is_overdue(asked, last.time))
            .collect();
        stalls.sort_unstable_by_key(|(route, asked)| (route.flow.id, asked.packet));
        stalls.dedup_by_key(|(route, _)| route.flow.id);
        for (route, asked) in stalls {
            let (Asked { packet: number, since: time, tap, .. }, Some(cause)) = (*asked, asked.stall())
            else {
                continue;
            };
            engine.packet = PacketRef { number, earliest: number, time, tap, ..PacketRef::default() };
            route.tell(SessionEventKind::Stalled { cause, waited: last.time.saturating_sub(time) }, engine);
        }
    }
}
