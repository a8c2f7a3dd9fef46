//! The statistics behind four of the views: of the whole capture, or of what a filter matches.

use crate::analysis::statistics::{Endpoints, Flows, Level, Timeline};
use crate::analysis::{Findings, LossEvent, Sighting};
use crate::rules::Hit;

pub struct Tables {
    pub flows: Flows,
    pub findings: Findings,
    pub endpoints: Endpoints,
    pub timeline: Timeline,
}

impl Tables {
    pub fn new(limit: usize) -> Self {
        Self {
            flows: Flows::keep_recent(limit),
            findings: Findings::recent(limit),
            endpoints: Endpoints::keep_recent(limit),
            timeline: Timeline::fine(),
        }
    }

    /// Returns their contents, and starts afresh.
    pub fn take(&mut self) -> Self {
        Self {
            flows: self.flows.take(),
            findings: self.findings.take(),
            endpoints: self.endpoints.take(),
            timeline: self.timeline.take(),
        }
    }

    pub fn merge(&mut self, later: Self) {
        self.flows.merge(later.flows);
        self.findings.merge(later.findings);
        self.endpoints.merge(later.endpoints);
        self.timeline.merge(&later.timeline);
    }

    /// A hit is counted before its bundle has ended, which it may never do.
    pub fn add_hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.flows.add_hit(sighting, hit);
        self.findings.add(sighting, hit);
    }

    /// `serial` is that of the sighting's row.
    pub fn add_sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit], serial: u64) {
        self.flows.add_sighting(sighting);
        hits.iter().for_each(|hit| self.findings.add_serial(sighting, *hit, serial));
        self.endpoints.add_with_links(sighting, hits, serial);
        self.timeline.add_sighting(sighting, Level::worst(hits), serial);
    }

    pub fn add_loss(&mut self, loss: &LossEvent<'_>) {
        self.flows.add_loss(loss);
        self.timeline.add_loss(loss);
    }
}
