//! Finds the flow of a session's data from a datagram that only answers it, on whatever flow that came.

use smallvec::SmallVec;

use super::requests::Asked;
use crate::analysis::engine::RuleEngine;
use crate::analysis::observer::FlowDirection;
use crate::base::tables::Recent;
use crate::base::text::{Nanos, SECOND};
use crate::carrier::{Carrier, SessionEventKind};
use crate::net::{FiveTuple, LinkEnds};

/// The latest flows of one sender between two hosts.
const MOST_FLOWS: usize = 8;
/// A request that is never resent has stalled after this long, or after so many of its flow's round trips if longer.
const SHORTEST_STALL: Nanos = 60 * SECOND;
const ROUND_TRIPS_OF_STALL: Nanos = 4;

/// A flow on which a carrier's datagrams go.
#[derive(Clone, Copy)]
pub struct Route {
    pub flow: FlowDirection,
    pub carrier: Carrier,
    answers: Option<Answers>,
}

/// How the checkpoints of a flow have been answered.
#[derive(Clone, Copy)]
struct Answers {
    latest: Nanos,
    longest_delay: Nanos,
}

impl Route {
    pub fn new(flow: FlowDirection, carrier: Carrier) -> Self {
        Self { flow, carrier, answers: None }
    }

    pub(super) fn tell(&self, kind: SessionEventKind, engine: &mut RuleEngine<'_>) {
        engine.session_event(&self.flow, self.carrier, kind);
    }

    /// The packet at hand counts in this flow, though it came on `on`.
    pub(super) fn adopt_packet(&self, on: &FlowDirection, engine: &mut RuleEngine<'_>) {
        if self.flow.id != on.id {
            engine.state.answered = Some((engine.packet.number, self.flow));
        }
    }

    pub(super) fn add_answer(&mut self, time: Nanos, delay: Nanos) {
        let longest_delay = self.answers.map_or(delay, |known| known.longest_delay.max(delay));
        self.answers = Some(Answers { latest: time, longest_delay });
    }

    /// Whether a request's answer was due before `now`, and the flow has had none since.
    ///
    /// Only a flow that has had answers counts, since the tap may not see them, or they may take hours.
    pub(super) fn is_overdue(&self, asked: &Asked, now: Nanos) -> bool {
        self.answers.is_some_and(|Answers { latest, longest_delay }| {
            let wait = longest_delay.saturating_mul(ROUND_TRIPS_OF_STALL).max(SHORTEST_STALL);
            (latest..now).contains(&asked.since.saturating_add(wait))
        })
    }

    /// Whether a datagram came on this very flow, or on its reverse.
    fn is_named_by(&self, on: &FlowDirection) -> bool {
        self.flow.id == on.id || self.flow.tuple == on.tuple.map(FiveTuple::reversed)
    }
}

/// The sender's number, such as its engine ID, and the two hosts. With unknown hosts, it stands for any.
type Key = (Carrier, u64, LinkEnds);

/// The flows on which each sender's data goes, the latest first.
pub(super) struct Routes(Recent<Key, SmallVec<[Route; 1]>>);

fn key(on: &Route, owner: u64) -> Key {
    (on.carrier, owner, on.flow.ends.min(on.flow.ends.reversed()))
}

fn key_of_any_hosts(on: &Route, owner: u64) -> Key {
    (on.carrier, owner, LinkEnds::UNKNOWN)
}

impl Routes {
    pub fn new(limit: usize) -> Self {
        Self(Recent::new(limit))
    }

    pub fn with_answers(&self) -> impl Iterator<Item = &Route> {
        self.0.iter().flat_map(|(_, routes)| routes).filter(|route| route.answers.is_some())
    }

    pub fn add(&mut self, new: &Route, owner: u64) {
        for key in [key(new, owner), key_of_any_hosts(new, owner)] {
            let routes = self.0.touch(key, SmallVec::new, drop);
            if routes.iter().any(|route| route.flow.id == new.flow.id) {
                return;
            }
            routes.truncate(MOST_FLOWS - 1);
            routes.insert(0, *new);
        }
    }

    /// The likeliest route of a sender between a datagram's own hosts.
    pub fn between_hosts(&self, on: &Route, owner: u64) -> Option<&Route> {
        self.0.get(&key(on, owner))?.iter().min_by_key(|route| !route.is_named_by(&on.flow))
    }

    /// The routes that `has_session` holds for. Those that the datagram's own hosts and ports point to come alone.
    pub fn find(
        &mut self,
        on: &Route,
        owner: u64,
        has_session: impl Fn(&FlowDirection) -> bool,
    ) -> SmallVec<[&mut Route; 2]> {
        let near = key(on, owner);
        let is_near = self.0.get(&near).is_some_and(|routes| routes.iter().any(|it| has_session(&it.flow)));
        let routes = self.0.get_mut(&if is_near { near } else { key_of_any_hosts(on, owner) });
        let mut routes: SmallVec<[_; 2]> =
            routes.into_iter().flatten().filter(|it| has_session(&it.flow)).collect();
        if routes.len() > 1 && routes.iter().any(|route| route.is_named_by(&on.flow)) {
            routes.retain(|route| route.is_named_by(&on.flow));
        }
        routes
    }
}
