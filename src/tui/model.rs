//! The main thread's copy of what has been seen, and the part of it that the display filter matches.

use std::time::{Duration, Instant};

use super::event::{Batch, Status};
use super::follow::{Context, Failures, Followed};
use super::format::TimeFormat;
use super::rows::{Kind, Reader, Row, Snapshot, position, prune};
use super::shown::{Scope, Shown, ShownRows};
use super::tables::Tables;
use crate::analysis::statistics::Hosts;
use crate::analysis::{Analysis, BlindSpot};
use crate::capture::{Capture, Tap};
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

fn count_messages(rows: &[Row]) -> usize {
    rows.iter().filter(|row| row.kind == Kind::Message).count()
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
    /// How many of all the rows are messages.
    pub all_messages: usize,
    pub taps: Vec<Tap>,
    active_filter: Option<ActiveFilter>,
    shown: Shown,
    /// The bundle that the list is narrowed to.
    pub followed: Option<Followed>,
    pub context: Context,
    /// `Some` while paused. Up to two batches still come: one that was on its way, and the final one.
    paused_batches: Option<Vec<Batch>>,
}

impl Model {
    pub fn new(analysis: &Analysis, capture: &Capture) -> Self {
        let (policy, settings) = (analysis.policy().clone().into(), analysis.settings().clone().into());
        Self {
            is_live: capture.progress().is_none(),
            status: Status::default(),
            clock: TimeFormat::default(),
            reader: Reader { policy, settings, snapshot: Snapshot::default() },
            blind_spots: Vec::new(),
            version: 1,
            all: Tables::new(analysis.settings().limits.table_rows),
            dropped_rows: 0,
            all_messages: 0,
            taps: capture.taps(),
            active_filter: None,
            shown: Shown::default(),
            followed: None,
            context: Context {
                hosts: Hosts::new(&analysis.settings().limits),
                failures: Failures::default(),
            },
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
        let is_news = !batch.tables.flows.is_empty() || !batch.tables.rows.is_empty();
        self.version += u64::from(is_news || batch.blind_spots.is_some());
        if let Some(blind_spots) = batch.blind_spots {
            self.blind_spots = blind_spots;
        }
        let starts = batch.snapshot.each_ref().map(SpoolReader::start);
        if starts != self.reader.snapshot.each_ref().map(SpoolReader::start) {
            prune(&mut self.all.rows, starts);
            self.active_filter.iter_mut().for_each(|active| prune(&mut active.matches.rows, starts));
            self.shown.reset();
            self.all_messages = count_messages(&self.all.rows);
        }
        self.all_messages += count_messages(&batch.tables.rows);
        self.all.merge(batch.tables);
        self.dropped_rows = batch.sightings - self.all.rows.len() as u64;
        self.reader.snapshot = batch.snapshot;
        self.context.hosts = batch.context.hosts;
        self.context.failures.merge(batch.context.failures, self.reader.settings.limits.table_rows);
        if let Some(start) = self.followed.as_ref().filter(|_| is_news).map(|followed| followed.start) {
            self.follow(start);
        }
        self.extend_shown();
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
    pub fn rows(&self) -> ShownRows<'_> {
        self.shown.of(if self.followed.is_some() { &self.all.rows } else { &self.tables().rows })
    }

    /// `None` unless the bundle list shows it.
    pub fn row(&self, serial: u64) -> Option<Row> {
        self.rows().get(self.rows().position(serial)).filter(|row| row.serial == serial)
    }

    pub fn shows_messages(&self) -> bool {
        self.shown.has_messages
    }

    /// How many the bundle list shows, or would if it showed messages.
    pub fn messages(&self) -> usize {
        self.shown.messages
    }

    pub fn show_messages(&mut self, shows: bool) {
        self.shown.has_messages = shows;
        self.shown.reset();
        self.extend_shown();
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
        self.set_scope(self.flow().map_or(Scope::All, Scope::Flow));
        self.filter_more();
    }

    pub fn flow(&self) -> Option<u64> {
        if let Scope::Flow(flow) = self.shown.scope { Some(flow) } else { None }
    }

    pub fn set_scope(&mut self, scope: Scope) {
        self.followed.take_if(|_| !matches!(scope, Scope::Followed(_)));
        self.shown.scope = scope;
        self.shown.reset();
        self.extend_shown();
    }

    pub fn trace(&mut self, start: Row) -> Option<Followed> {
        Followed::new(start, &self.all.rows, &mut self.reader, &self.context)
    }

    /// Narrows the bundle list to the bundle of a row, and says whether it has one.
    pub fn follow(&mut self, start: Row) -> bool {
        let Some(followed) = self.trace(start) else { return false };
        let scope = Scope::Followed(followed.serials.clone());
        self.followed = Some(followed);
        self.set_scope(scope);
        true
    }

    fn extend_shown(&mut self) {
        let filtered = self.active_filter.as_ref().filter(|_| self.followed.is_none());
        self.shown.extend(&filtered.map_or(&self.all, |active| &active.matches).rows);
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
        self.extend_shown();
    }
}
