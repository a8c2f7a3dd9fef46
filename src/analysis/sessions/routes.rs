//! Finds the flow of a session's data from a datagram that only answers it, on whatever flow that came.

use smallvec::SmallVec;

use crate::analysis::observer::FlowDirection;
use crate::base::tables::Recent;
use crate::base::text::Nanos;
use crate::carrier::Carrier;
use crate::net::{FiveTuple, LinkEnds};

/// The latest flows of one sender between two hosts.
const MOST_FLOWS: usize = 8;

/// A flow on which one sender's data goes.
#[derive(Clone, Copy)]
pub struct Route {
    pub flow: FlowDirection,
    pub carrier: Carrier,
    /// When a checkpoint was last answered, and the longest time that one has taken.
    pub answers: Option<(Nanos, Nanos)>,
}

/// The sender's number, such as its engine ID, and the two hosts. With unknown hosts, it stands for any.
type Key = (Carrier, u64, LinkEnds);

pub struct Routes(Recent<Key, SmallVec<[Route; 1]>>);

fn unordered(ends: LinkEnds) -> LinkEnds {
    ends.min(ends.reversed())
}

impl Routes {
    pub fn new(limit: usize) -> Self {
        Self(Recent::new(limit))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Route> {
        self.0.iter().flat_map(|(_, routes)| routes)
    }

    pub fn add(&mut self, flow: &FlowDirection, carrier: Carrier, owner: u64) {
        for hosts in [unordered(flow.ends), LinkEnds::UNKNOWN] {
            let routes = self.0.touch((carrier, owner, hosts), SmallVec::new, drop);
            if routes.iter().any(|route| route.flow.id == flow.id) {
                return;
            }
            routes.truncate(MOST_FLOWS - 1);
            routes.insert(0, Route { flow: *flow, carrier, answers: None });
        }
    }

    /// The routes that `has_session` holds for. Those that the datagram's own hosts and ports point to come alone.
    pub fn find(
        &mut self,
        on: &FlowDirection,
        carrier: Carrier,
        owner: u64,
        has_session: impl Fn(&FlowDirection) -> bool,
    ) -> SmallVec<[&mut Route; 2]> {
        let between_hosts = (carrier, owner, unordered(on.ends));
        let is_near =
            self.0.get(&between_hosts).is_some_and(|routes| routes.iter().any(|it| has_session(&it.flow)));
        let routes =
            self.0.get_mut(&if is_near { between_hosts } else { (carrier, owner, LinkEnds::UNKNOWN) });
        let mut routes: SmallVec<[_; 2]> =
            routes.into_iter().flatten().filter(|it| has_session(&it.flow)).collect();
        let is_exact =
            |route: &Route| route.flow.id == on.id || route.flow.tuple == on.tuple.map(FiveTuple::reversed);
        if routes.len() > 1 && routes.iter().any(|route| is_exact(route)) {
            routes.retain(|route| is_exact(route));
        }
        routes
    }
}
