//! The main thread's copy of what has been seen, and the part of it that the display filter matches.

use std::time::{Duration, Instant};

use super::event::{Batch, Status};
use super::format::TimeFormat;
use super::rows::{Reader, Row, Snapshot, position, prune};
use super::tables::Tables;
use crate::analysis::{Analysis, BlindSpot};
use crate::evidence::spool::SpoolReader;
use crate::filter::Filter;
use crate::policy::Policy;

/// Reading the clock for every row would slow the filter down.
const ROWS_PER_CLOCK_CHECK: usize = 16;
/// The longest that filtering keeps a key waiting.
const TIME_SLICE: Duration = Duration::from_millis(4);

struct ActiveFilter {
    text: String,
    filter: Filter,
    matches: Tables,
    /// The serial of the first row that the filter has not yet been run on.
    next: u64,
}

/// Those of the shown rows that belong to one flow.
struct FlowRows {
    flow: u64,
    rows: Vec<Row>,
    next: u64,
}

pub struct Model {
    /// The input is a pipe or an interface.
    pub is_live: bool,
    pub status: Status,
    pub clock: TimeFormat,
    pub reader: Reader,
    pub blind_spots: Vec<BlindSpot>,
    /// Changes whenever the tables that are shown do.
    pub version: u64,
    /// The tables of the whole capture, whatever the filter.
    pub all: Tables,
    /// How many rows were dropped to stay within the limits.
    pub dropped_rows: u64,
    active_filter: Option<ActiveFilter>,
    flow_rows: Option<FlowRows>,
    /// `Some` while paused. Up to two batches still come: one that was on its way, and the final one.
    paused_batches: Option<Vec<Batch>>,
}

impl Model {
    pub fn new(analysis: &Analysis, is_live: bool) -> Self {
        let (policy, settings) = (analysis.policy().clone().into(), analysis.settings().clone().into());
        Self {
            is_live,
            status: Status::default(),
            clock: TimeFormat::default(),
            reader: Reader { policy, settings, snapshot: Snapshot::default() },
            blind_spots: Vec::new(),
            version: 1,
            all: Tables::new(analysis.settings().limits.table_rows),
            dropped_rows: 0,
            active_filter: None,
            flow_rows: None,
            paused_batches: None,
        }
    }

    pub fn policy(&self) -> &Policy {
        &self.reader.policy
    }

    /// Returns whether anything is new.
    pub fn update(&mut self, status: Status, batch: Option<Batch>) -> bool {
        let version = self.version;
        let totals = [&self.status.totals, &status.totals];
        let counts = totals
            .map(|it| (it.packets, it.coverage.filtered, it.bundles, it.hits_by_severity, it.losses_by_kind));
        let changed = counts[0] != counts[1] || status.ended;
        self.clock.origin = status.totals.origin.unwrap_or_default();
        self.status = status;
        if let Some(batches) = &mut self.paused_batches {
            batches.extend(batch);
        } else if let Some(batch) = batch {
            self.merge(batch);
        }
        changed || self.version != version
    }

    fn merge(&mut self, batch: Batch) {
        self.version += u64::from(!batch.tables.flows.is_empty() || batch.blind_spots.is_some());
        if let Some(blind_spots) = batch.blind_spots {
            self.blind_spots = blind_spots;
        }
        let starts = batch.snapshot.each_ref().map(SpoolReader::start);
        if starts != self.reader.snapshot.each_ref().map(SpoolReader::start) {
            prune(&mut self.all.rows, starts);
            self.active_filter.iter_mut().for_each(|active| prune(&mut active.matches.rows, starts));
            self.flow_rows.iter_mut().for_each(|subset| prune(&mut subset.rows, starts));
        }
        self.all.merge(batch.tables);
        self.dropped_rows = batch.sightings - self.all.rows.len() as u64;
        self.reader.snapshot = batch.snapshot;
        self.extend_flow_rows();
    }

    pub fn is_paused(&self) -> bool {
        self.paused_batches.is_some()
    }

    pub fn toggle_pause(&mut self) {
        match self.paused_batches.take() {
            Some(batches) => batches.into_iter().for_each(|batch| self.merge(batch)),
            None => self.paused_batches = Some(Vec::new()),
        }
        self.version += 1;
    }

    /// What the filter matches, or everything if there is none.
    pub fn tables(&self) -> &Tables {
        self.active_filter.as_ref().map_or(&self.all, |active| &active.matches)
    }

    /// The rows that the bundle list shows.
    pub fn rows(&self) -> &[Row] {
        self.flow_rows.as_ref().map_or(&self.tables().rows, |subset| &subset.rows)
    }

    /// `None` unless the bundle list shows it.
    pub fn row(&self, serial: u64) -> Option<Row> {
        self.rows().get(position(self.rows(), serial)).copied().filter(|row| row.serial == serial)
    }

    pub fn filter(&self) -> Option<&str> {
        self.active_filter.as_ref().map(|active| active.text.as_str())
    }

    /// Runs the filter for one time slice. [`Self::filter_more`] does the rest.
    pub fn set_filter(&mut self, text: &str, filter: Filter) {
        let matches = Tables::new(self.reader.settings.limits.table_rows);
        let active = ActiveFilter { text: text.into(), filter, matches, next: 0 };
        self.active_filter = (!text.trim().is_empty()).then_some(active);
        self.version += 1;
        self.set_flow(self.flow());
        self.filter_more();
    }

    pub fn flow(&self) -> Option<u64> {
        self.flow_rows.as_ref().map(|subset| subset.flow)
    }

    pub fn set_flow(&mut self, flow: Option<u64>) {
        self.flow_rows = flow.map(|flow| FlowRows { flow, rows: Vec::new(), next: 0 });
        self.extend_flow_rows();
    }

    fn extend_flow_rows(&mut self) {
        let shown = &self.active_filter.as_ref().map_or(&self.all, |active| &active.matches).rows;
        if let (Some(FlowRows { flow, rows, next }), Some(last)) = (&mut self.flow_rows, shown.last()) {
            rows.extend(shown[position(shown, *next)..].iter().filter(|row| row.flow == *flow));
            *next = (last.serial + 1).max(*next);
        }
    }

    /// The percentage of rows that the filter has tried, unless that is all of them.
    pub fn filter_progress(&self) -> Option<u64> {
        let (tried, all) = (position(&self.all.rows, self.active_filter.as_ref()?.next), self.all.rows.len());
        (tried < all).then(|| 100 * tried as u64 / all as u64)
    }

    /// Runs the filter on more rows, for one time slice.
    pub fn filter_more(&mut self) {
        let until = Instant::now() + TIME_SLICE;
        let Some(ActiveFilter { filter, matches, next, .. }) = &mut self.active_filter else { return };
        for rows in self.all.rows[position(&self.all.rows, *next)..].chunks(ROWS_PER_CLOCK_CHECK) {
            for row in rows {
                *next = row.serial + 1;
                let Some(stored) = self.reader.read(row) else { continue };
                let sighting = stored.sighting();
                if filter.matches(&sighting, &stored.hits) {
                    stored.hits.iter().for_each(|hit| matches.add_hit(&sighting, *hit));
                    matches.add_row(*row, &sighting, &stored.hits);
                    self.version += 1;
                }
            }
            if Instant::now() >= until {
                break;
            }
        }
        self.extend_flow_rows();
    }
}
