//! The main thread's copy of what has been seen, and the part of it that the display filter matches.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::event::{Batch, Status, Update};
use super::index::row_spool::RowSnapshot;
use super::index::stored::StoredSighting;
use super::index::{Row, position};
use super::tables::Tables;
use crate::analysis::{BlindSpot, Settings};
use crate::filter::Filter;
use crate::policy::Policy;

/// Reading the clock for every row would slow the filter down.
const ROWS_PER_CLOCK_CHECK: usize = 16;
/// The longest that filtering keeps a key waiting.
const TIME_SLICE: Duration = Duration::from_millis(4);

/// Turns a row into its sighting again. A copy may go to another thread.
#[derive(Clone)]
pub struct Reader {
    pub policy: Arc<Policy>,
    pub settings: Arc<Settings>,
    snapshot: RowSnapshot,
}

impl Reader {
    /// `None` if the spool could not be written.
    pub fn read(&mut self, row: &Row) -> Option<StoredSighting> {
        StoredSighting::read(self.snapshot.record(row)?, &self.settings.context()).ok()
    }
}

struct RowSet {
    rows: Vec<Row>,
    tables: Tables,
}

struct ActiveFilter {
    text: String,
    filter: Filter,
    matches: RowSet,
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
    pub status: Status,
    pub reader: Reader,
    pub blind_spots: Vec<BlindSpot>,
    /// Changes whenever the tables that are shown do.
    pub version: u64,
    all: RowSet,
    sightings: u64,
    active_filter: Option<ActiveFilter>,
    flow_rows: Option<FlowRows>,
    /// `Some` while paused. Up to two batches still come: one that was on its way, and the final one.
    paused_batches: Option<Vec<Batch>>,
}

impl Model {
    pub fn new(policy: Policy, settings: Settings) -> Self {
        Self {
            status: Status::default(),
            blind_spots: Vec::new(),
            version: 1,
            all: RowSet { rows: Vec::new(), tables: Tables::new(settings.limits.table_rows) },
            reader: Reader {
                policy: policy.into(),
                settings: settings.into(),
                snapshot: RowSnapshot::default(),
            },
            sightings: 0,
            active_filter: None,
            flow_rows: None,
            paused_batches: None,
        }
    }

    pub fn policy(&self) -> &Policy {
        &self.reader.policy
    }

    /// Returns whether anything is new.
    pub fn update(&mut self, Update { status, batch }: Update) -> bool {
        let version = self.version;
        let totals = [&self.status.totals, &status.totals];
        let counts = totals.map(|it| (it.packets, it.bundles, it.hits_by_severity, it.losses_by_kind));
        let changed = counts[0] != counts[1] || status.ended;
        self.status = status;
        match (batch, &mut self.paused_batches) {
            (Some(batch), Some(batches)) => batches.push(batch),
            (Some(batch), None) => {
                self.version += u64::from(!batch.tables.flows.is_empty());
                self.merge(batch);
            }
            (None, _) => {}
        }
        changed || self.version != version
    }

    fn merge(&mut self, mut batch: Batch) {
        self.all.tables.merge(batch.tables);
        self.sightings = batch.sightings;
        if let Some(blind_spots) = batch.blind_spots {
            self.blind_spots = blind_spots;
            self.version += 1;
        }
        if batch.snapshot.starts() != self.reader.snapshot.starts() {
            let matches = self.active_filter.as_mut().map(|active| &mut active.matches.rows);
            let of_flow = self.flow_rows.as_mut().map(|subset| &mut subset.rows);
            for rows in [Some(&mut self.all.rows), matches, of_flow].into_iter().flatten() {
                batch.snapshot.prune(rows);
            }
        }
        self.all.rows.append(&mut batch.rows);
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

    /// The rows that the bundle list shows.
    pub fn rows(&self) -> &[Row] {
        self.flow_rows.as_ref().map_or(&self.shown().rows, |subset| &subset.rows)
    }

    /// The rows that the filter matches, if there is one.
    pub fn matches(&self) -> Option<&[Row]> {
        self.active_filter.as_ref().map(|active| &active.matches.rows[..])
    }

    /// How many rows are kept, shown or not.
    pub fn row_count(&self) -> usize {
        self.all.rows.len()
    }

    /// How many rows were dropped to stay within the limits.
    pub fn dropped_rows(&self) -> u64 {
        self.sightings - self.all.rows.len() as u64
    }

    fn shown(&self) -> &RowSet {
        self.active_filter.as_ref().map_or(&self.all, |active| &active.matches)
    }

    pub fn tables(&self) -> &Tables {
        &self.shown().tables
    }

    /// The tables of the whole capture, whatever the filter.
    pub fn unfiltered_tables(&self) -> &Tables {
        &self.all.tables
    }

    pub fn filter(&self) -> Option<&str> {
        self.active_filter.as_ref().map(|active| active.text.as_str())
    }

    /// Runs the filter for one time slice. [`Self::filter_more`] does the rest.
    pub fn set_filter(&mut self, text: &str, filter: Filter) {
        let matches =
            RowSet { rows: Vec::new(), tables: Tables::new(self.reader.settings.limits.table_rows) };
        self.active_filter =
            (!text.trim().is_empty()).then(|| ActiveFilter { text: text.into(), filter, matches, next: 0 });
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
        if let (Some(subset), Some(last)) = (&mut self.flow_rows, shown.last()) {
            subset
                .rows
                .extend(shown[position(shown, subset.next)..].iter().filter(|row| row.flow == subset.flow));
            subset.next = subset.next.max(last.serial + 1);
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
        let before = matches.rows.len();
        for rows in self.all.rows[position(&self.all.rows, *next)..].chunks(ROWS_PER_CLOCK_CHECK) {
            for row in rows {
                *next = row.serial + 1;
                let Some(stored) = self.reader.read(row) else { continue };
                let sighting = stored.sighting(&self.reader.policy);
                if filter.matches(&sighting, &stored.hits) {
                    matches.rows.push(*row);
                    stored.hits.iter().for_each(|hit| matches.tables.add_hit(&sighting, *hit));
                    matches.tables.add_sighting(&sighting, &stored.hits, row.serial);
                }
            }
            if Instant::now() >= until {
                break;
            }
        }
        self.version += u64::from(matches.rows.len() > before);
        self.extend_flow_rows();
    }
}
