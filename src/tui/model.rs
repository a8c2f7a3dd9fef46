//! The screen's own copy of what has been seen, and the part of it that the display filter shows.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::feed::{Batch, Status, Update};
use super::index::row_spool::RowSnapshot;
use super::index::stored::StoredSighting;
use super::index::{Row, position};
use super::tables::Tables;
use crate::analysis::{BlindSpot, Settings};
use crate::filter::Filter;
use crate::policy::Policy;

/// Rows filtered between looks at the clock.
const STRIDE: usize = 16;
/// The longest that filtering keeps a key waiting.
const SLICE: Duration = Duration::from_millis(4);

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

struct Listing {
    rows: Vec<Row>,
    tables: Tables,
}

struct Sieve {
    text: String,
    filter: Filter,
    matches: Listing,
    /// The serial from which rows are still to be tried.
    next: u64,
}

/// The shown rows of one flow.
struct Scope {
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
    all: Listing,
    sighted: u64,
    sieve: Option<Sieve>,
    scope: Option<Scope>,
    /// While paused, the batches that came all the same: one that was on its way, and the last.
    held: Option<Vec<Batch>>,
}

impl Model {
    pub fn new(policy: Policy, settings: Settings) -> Self {
        Self {
            status: Status::default(),
            blind_spots: Vec::new(),
            version: 1,
            all: Listing { rows: Vec::new(), tables: Tables::new(settings.limits.table_rows) },
            reader: Reader {
                policy: policy.into(),
                settings: settings.into(),
                snapshot: RowSnapshot::default(),
            },
            sighted: 0,
            sieve: None,
            scope: None,
            held: None,
        }
    }

    pub fn policy(&self) -> &Policy {
        &self.reader.policy
    }

    /// Says whether anything is new.
    pub fn update(&mut self, Update { status, batch }: Update) -> bool {
        let version = self.version;
        let totals = [&self.status.totals, &status.totals];
        let counts = totals.map(|it| (it.packets, it.bundles, it.hits_by_severity, it.losses_by_kind));
        let changed = counts[0] != counts[1] || status.ended;
        self.status = status;
        match (batch, &mut self.held) {
            (Some(batch), Some(held)) => held.push(batch),
            (Some(batch), None) => {
                self.version += u64::from(batch.tables.flows.len() > 0);
                self.absorb(batch);
            }
            (None, _) => {}
        }
        changed || self.version != version
    }

    fn absorb(&mut self, mut batch: Batch) {
        self.all.tables.merge(batch.tables);
        self.sighted = batch.sighted;
        if let Some(blind_spots) = batch.blind_spots {
            self.blind_spots = blind_spots;
            self.version += 1;
        }
        if batch.snapshot.starts() != self.reader.snapshot.starts() {
            let narrower = [
                self.sieve.as_mut().map(|it| &mut it.matches.rows),
                self.scope.as_mut().map(|it| &mut it.rows),
            ];
            narrower
                .into_iter()
                .flatten()
                .chain([&mut self.all.rows])
                .for_each(|rows| batch.snapshot.prune(rows));
        }
        self.all.rows.append(&mut batch.rows);
        self.reader.snapshot = batch.snapshot;
        self.fill_scope();
    }

    pub fn is_paused(&self) -> bool {
        self.held.is_some()
    }

    pub fn toggle_pause(&mut self) {
        match self.held.take() {
            Some(held) => held.into_iter().for_each(|batch| self.absorb(batch)),
            None => self.held = Some(Vec::new()),
        }
        self.version += 1;
    }

    /// The rows that the bundle list shows.
    pub fn rows(&self) -> &[Row] {
        self.scope.as_ref().map_or(&self.shown().rows, |scope| &scope.rows)
    }

    /// What the filter lets through, if there is one.
    pub fn matches(&self) -> Option<&[Row]> {
        self.sieve.as_ref().map(|sieve| &sieve.matches.rows[..])
    }

    /// How many rows are kept, shown or not.
    pub fn kept(&self) -> usize {
        self.all.rows.len()
    }

    /// How many rows have given way.
    pub fn gone(&self) -> u64 {
        self.sighted - self.all.rows.len() as u64
    }

    fn shown(&self) -> &Listing {
        self.sieve.as_ref().map_or(&self.all, |sieve| &sieve.matches)
    }

    pub fn tables(&self) -> &Tables {
        &self.shown().tables
    }

    /// Whatever the filter.
    pub fn unfiltered_tables(&self) -> &Tables {
        &self.all.tables
    }

    pub fn filter(&self) -> Option<&str> {
        self.sieve.as_ref().map(|sieve| sieve.text.as_str())
    }

    /// Beyond the first slice, the matches come with [`Self::sift`].
    pub fn set_filter(&mut self, text: &str, filter: Filter) {
        let matches =
            Listing { rows: Vec::new(), tables: Tables::new(self.reader.settings.limits.table_rows) };
        self.sieve = (!text.trim().is_empty()).then(|| Sieve { text: text.into(), filter, matches, next: 0 });
        self.version += 1;
        self.set_scope(self.scope());
        self.sift();
    }

    pub fn scope(&self) -> Option<u64> {
        self.scope.as_ref().map(|scope| scope.flow)
    }

    pub fn set_scope(&mut self, flow: Option<u64>) {
        self.scope = flow.map(|flow| Scope { flow, rows: Vec::new(), next: 0 });
        self.fill_scope();
    }

    fn fill_scope(&mut self) {
        let shown = &self.sieve.as_ref().map_or(&self.all, |sieve| &sieve.matches).rows;
        if let (Some(scope), Some(last)) = (&mut self.scope, shown.last()) {
            scope
                .rows
                .extend(shown[position(shown, scope.next)..].iter().filter(|row| row.flow == scope.flow));
            scope.next = scope.next.max(last.serial + 1);
        }
    }

    /// The percentage of rows that the filter has tried, unless that is all of them.
    pub fn sifting(&self) -> Option<u64> {
        let (tried, all) = (position(&self.all.rows, self.sieve.as_ref()?.next), self.all.rows.len());
        (tried < all).then(|| 100 * tried as u64 / all as u64)
    }

    /// Tries the filter on more rows, for a slice of time so short that no key has to wait.
    pub fn sift(&mut self) {
        let until = Instant::now() + SLICE;
        let Some(Sieve { filter, matches, next, .. }) = &mut self.sieve else { return };
        let before = matches.rows.len();
        for stride in self.all.rows[position(&self.all.rows, *next)..].chunks(STRIDE) {
            for row in stride {
                *next = row.serial + 1;
                let Some(kept) = self.reader.read(row) else { continue };
                let sighting = kept.sighting(&self.reader.policy);
                if filter.matches(&sighting, &kept.hits) {
                    matches.rows.push(*row);
                    kept.hits.iter().for_each(|hit| matches.tables.add_hit(&sighting, *hit));
                    matches.tables.add_sighting(&sighting, &kept.hits, row.serial);
                }
            }
            if Instant::now() >= until {
                break;
            }
        }
        self.version += u64::from(matches.rows.len() > before);
        self.fill_scope();
    }
}
