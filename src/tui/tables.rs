//! The rows and the statistics behind the views: of the whole capture, or of what a filter matches.

use super::rows::{Kind, Row};
use crate::analysis::statistics::{Endpoints, Flows, Timeline};
use crate::analysis::{Findings, Sighting};
use crate::rules::Hit;

pub struct Tables {
    pub rows: Vec<Row>,
    pub flows: Flows,
    pub findings: Findings,
    pub endpoints: Endpoints,
    pub timeline: Timeline,
}

impl Tables {
    pub fn new(limit: usize) -> Self {
        Self {
            rows: Vec::new(),
            flows: Flows::keep_recent(limit),
            findings: Findings::recent(limit),
            endpoints: Endpoints::keep_recent(limit),
            timeline: Timeline::fine(),
        }
    }

    /// Returns their contents, and starts afresh.
    pub fn take(&mut self) -> Self {
        let Self { rows, flows, findings, endpoints, timeline } = self;
        let (rows, flows, findings) = (std::mem::take(rows), flows.take(), findings.take());
        Self { rows, flows, findings, endpoints: endpoints.take(), timeline: timeline.take() }
    }

    pub fn merge(&mut self, later: Self) {
        self.rows.extend(later.rows);
        self.flows.merge(later.flows);
        self.findings.merge(later.findings);
        self.endpoints.merge(later.endpoints);
        self.timeline.merge(&later.timeline);
    }

    /// A hit is counted at once, since its bundle may never end.
    pub fn add_hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.flows.add_hit(sighting, hit);
        self.findings.add(sighting, hit);
    }

    pub fn add_row(&mut self, row: Row, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.rows.push(row);
        self.flows.add_sighting(sighting);
        if row.kind == Kind::Message {
            return;
        }
        for hit in hits {
            self.findings.add_serial(sighting, *hit, row.serial);
        }
        self.endpoints.add_with_links(sighting, hits, row.serial);
        self.timeline.add_sighting(sighting, row.level, row.serial);
    }
}
