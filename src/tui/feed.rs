//! Runs the analysis on a thread of its own, and hands over what is new whenever the screen asks. It never waits.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender};

use super::Event;
use super::archive::Archive;
use super::index::Row;
use super::index::row_spool::{RowSnapshot, RowSpool};
use super::index::stored::StoredSighting;
use super::tables::Tables;
use crate::analysis::statistics::{Level, Statistics};
use crate::analysis::{
    Analysis, BlindSpot, FlowDirection, LossEvent, Observer, Settings, Sighting, Source, Task, Totals,
};
use crate::base::text::printable;
use crate::capture::{Capture, Packet, PacketRef, Tap};
use crate::rules::{Hit, Severity};

/// What the screen asks of the analysis.
#[derive(Default)]
pub struct Wishes {
    pub update: AtomicBool,
    /// Only the status is wanted.
    pub paused: AtomicBool,
    pub stop: AtomicBool,
}

/// Exact, whatever there is room to list.
#[derive(Clone, Default)]
pub struct Status {
    pub totals: Totals,
    /// Findings and blind spots that are neither waived nor accepted.
    pub violations: u64,
    pub warnings: u64,
    pub blind_spots: u64,
    /// `None` until there is a link.
    pub saw_border: Option<bool>,
    pub ended: bool,
    /// Why some rows cannot be shown. Safe to print.
    pub spool_failure: Option<String>,
}

/// What was seen since the last batch.
pub struct Batch {
    pub rows: Vec<Row>,
    pub tables: Tables,
    pub snapshot: RowSnapshot,
    /// How many rows there have ever been.
    pub sighted: u64,
    /// All of them, if any changed.
    pub blind_spots: Option<Vec<BlindSpot>>,
}

pub struct Update {
    pub status: Status,
    pub batch: Option<Batch>,
}

/// What only the analysis's thread may look at.
pub struct Outcome<'a> {
    pub analysis: &'a Analysis,
    pub statistics: &'a Statistics,
    pub archive: &'a mut Archive,
    /// `None` while it runs.
    pub capture: Option<&'a Capture>,
    pub taps: Vec<Tap>,
}

pub type Job = Box<dyn FnOnce(Outcome<'_>) + Send>;

pub struct Feed {
    events: Sender<Event>,
    wishes: Arc<Wishes>,
    jobs: Receiver<Job>,
    /// An input with no end, whose jobs cannot wait for one.
    endless: Option<Vec<Tap>>,
    statistics: Statistics,
    archive: Archive,
    spool: RowSpool,
    rows: Vec<Row>,
    tables: Tables,
    sighted: u64,
    announced: Vec<u8>,
    blind_spots: u64,
    misses_counted: bool,
    misses_sent: bool,
}

impl Feed {
    pub fn new(
        source: &Source,
        settings: &Settings,
        events: Sender<Event>,
        wishes: Arc<Wishes>,
        jobs: Receiver<Job>,
    ) -> Self {
        let limits = &settings.limits;
        Self {
            events,
            wishes,
            jobs,
            endless: source.capture.progress().is_none().then(|| source.capture.taps()),
            archive: Archive::new(&source.capture, settings),
            statistics: Statistics::new(limits),
            spool: RowSpool::new(limits),
            rows: Vec::new(),
            tables: Tables::new(limits.table_rows),
            sighted: 0,
            announced: Vec::new(),
            blind_spots: 0,
            misses_counted: true,
            misses_sent: true,
        }
    }

    /// Returns once the input has ended and no more jobs can come.
    pub fn run(mut self, source: &mut Source, analysis: &mut Analysis, ended: impl FnOnce(&mut Source)) {
        source.run(analysis, &mut self);
        ended(source);
        self.send(analysis, true);
        for job in &self.jobs {
            let (capture, taps) = (Some(&source.capture), source.capture.taps());
            job(Outcome {
                analysis,
                statistics: &self.statistics,
                archive: &mut self.archive,
                capture,
                taps,
            });
        }
    }

    fn send(&mut self, analysis: &Analysis, ended: bool) {
        let results = analysis.results();
        if !std::mem::replace(&mut self.misses_counted, true) {
            self.blind_spots = results.unaccepted_blind_spots() as u64;
        }
        let batch = (ended || !self.wishes.paused.load(Ordering::Relaxed)).then(|| Batch {
            rows: std::mem::take(&mut self.rows),
            tables: self.tables.take(),
            snapshot: self.spool.snapshot(),
            sighted: self.sighted,
            blind_spots: (!std::mem::replace(&mut self.misses_sent, true))
                .then(|| results.blind_spots().into_iter().cloned().collect()),
        });
        let mut links = results.links().filter(|link| link.ends.known().is_some()).peekable();
        let status = Status {
            totals: results.totals.clone(),
            violations: results.findings.count(Severity::Violation) as u64,
            warnings: results.findings.count(Severity::Warning) as u64,
            blind_spots: self.blind_spots,
            saw_border: links.peek().is_some().then(|| links.any(|link| link.link.border)),
            ended,
            spool_failure: self.spool.failure().map(|error| printable(&error.kind().to_string())),
        };
        // With the screen gone, the run is about to be stopped.
        let _ = self.events.send(Event::Update(Box::new(Update { status, batch })));
    }
}

impl Observer for Feed {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.archive.packet(packet);
    }

    fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        self.archive.packet_in_flow(packet, flow);
    }

    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.statistics.hit(sighting, hit);
        self.tables.add_hit(sighting, hit);
    }

    fn node_id_bytes(&mut self, bytes: &[u8]) {
        bytes.clone_into(&mut self.announced);
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.statistics.sighting(sighting, hits);
        let (serial, level) = (self.sighted, Level::worst(hits));
        self.sighted += 1;
        self.tables.add_sighting(sighting, hits, serial);
        let until = self.archive.sighting(sighting, level);
        let at = self
            .spool
            .append(level, |out| StoredSighting::write(sighting, hits, until, &self.announced, out));
        self.rows.push(Row { serial, packet: sighting.packet.number, flow: sighting.flow.id, at, level });
        if self.spool.make_room() {
            self.rows.retain(|row| self.spool.holds(row));
        }
    }

    fn refused(&mut self, flow: &FlowDirection, transfer: u64, reason: &'static str, packet: PacketRef) {
        self.statistics.refused(flow, transfer, reason, packet);
        self.tables.flows.add_refusal(flow, reason, packet);
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.statistics.loss(loss);
        self.tables.add_loss(loss);
        (self.misses_counted, self.misses_sent) = (false, false);
    }
}

impl Task for Feed {
    fn tick(&mut self, analysis: &mut Analysis, _idle: bool) -> ControlFlow<()> {
        if self.wishes.update.swap(false, Ordering::Relaxed) {
            self.send(analysis, false);
            if let Some(taps) = &self.endless
                && let Ok(job) = self.jobs.try_recv()
            {
                let (statistics, archive) = (&self.statistics, &mut self.archive);
                job(Outcome { analysis, statistics, archive, capture: None, taps: taps.clone() });
            }
        }
        if self.wishes.stop.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
