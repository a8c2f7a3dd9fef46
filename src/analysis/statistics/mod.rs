//! Tables that sum up sightings, like those under Wireshark's Statistics menu.
//!
//! [`Flows`], [`Endpoints`] and [`Timeline`] count, and `trace/` follows bundles from link to link. None of them
//! knows how it is shown. Each user holds instances of its own: an audit gathers [`Statistics`] for its report, and
//! the terminal interface keeps one set of tables for the whole capture and another for what its filter matches.
//!
//! All of them are bounded. [`Table`] says what happens when one is full.

mod endpoints;
mod flows;
mod nodes;
mod timeline;
mod trace;

pub use endpoints::{EndpointStats, Endpoints};
pub use flows::{Ending, EventCount, FLOWS_LIMIT, FlowEvent, FlowStats, Flows, Incident, IncidentKind};
pub use nodes::{Node, NodeClaims, Nodes};
pub use timeline::{Counts, Timeline};
use trace::Tracer;
pub use trace::{Event, Fate, Hosts, MEMORY_LIMIT, Outcome, Step, TimedStep, Trace, Traces};

pub use super::level::Level;
use super::observer::{LossEvent, Observer, SessionEvent, Sighting, Traffic};
use super::source::Task;
pub use super::table::Table;
use crate::base::limits::Limits;
use crate::base::tables::HashMap;
use crate::rules::Hit;

/// What an audit gathers beside its results.
pub struct Statistics {
    pub endpoints: Endpoints,
    pub timeline: Timeline,
    pub tracer: Tracer,
    /// Only for their health: they count no bundles or findings.
    pub flows: Flows,
    pub nodes: Nodes,
    /// How many hits each waiver excused, by its index in the policy.
    pub excused: HashMap<u32, u64>,
    sightings: u64,
}

impl Statistics {
    pub fn new(limits: &Limits) -> Self {
        Self {
            endpoints: Endpoints::keep_first(limits.inventory),
            timeline: Timeline::coarse(),
            tracer: Tracer::new(limits),
            flows: Flows::keep_recent(limits.flow_rows),
            nodes: Nodes::new(limits.inventory),
            excused: HashMap::default(),
            sightings: 0,
        }
    }
}

impl Task for Statistics {}

impl Observer for Statistics {
    fn hit(&mut self, _: &Sighting<'_>, hit: Hit) {
        if let Some(waiver) = hit.waiver {
            *self.excused.entry(waiver).or_default() += 1;
        }
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.endpoints.add(sighting);
        let level = Level::worst(hits);
        let is_counted = sighting.bundle.is_some_and(|bundle| bundle.has_primary) || level.is_flagged();
        if is_counted && sighting.is_in_packets() {
            self.timeline.add_sighting(sighting, level, self.sightings);
        }
        self.nodes.sample(sighting, self.sightings);
        self.sightings += 1;
        if let Some(bundle) = sighting.bundle {
            self.tracer.add(sighting, bundle, hits);
        }
    }

    fn session_event(&mut self, event: &SessionEvent<'_>) {
        self.tracer.add_session_event(event);
        self.flows.add_session_event(event);
    }

    fn traffic(&mut self, traffic: &Traffic<'_>) {
        self.flows.add_traffic(traffic);
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.flows.add_loss(loss);
        // A loss in a bare bundle file has no time either.
        if loss.packet.time != 0 {
            self.timeline.add_loss(loss);
        }
    }
}
