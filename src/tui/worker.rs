//! Runs the analysis on a thread of its own, and hands over what is new when asked. It never waits for the screen.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender};

use super::archive::Archive;
use super::event::{Batch, Event, Requests, Status, Update};
use super::index::Row;
use super::index::row_spool::RowSpool;
use super::index::stored::StoredSighting;
use super::tables::Tables;
use crate::analysis::statistics::{Level, Statistics};
use crate::analysis::{Analysis, FlowDirection, LossEvent, Observer, Settings, Sighting, Source, Task};
use crate::base::text::printable;
use crate::capture::{Capture, Packet, PacketRef, Tap};
use crate::rules::{Hit, Severity};

/// What a job may use. Only the worker's thread has access to it.
pub struct JobContext<'a> {
    pub analysis: &'a Analysis,
    pub statistics: &'a Statistics,
    pub archive: &'a mut Archive,
    /// `None` until the capture has ended.
    pub capture: Option<&'a Capture>,
    pub taps: Vec<Tap>,
}

pub type Job = Box<dyn FnOnce(JobContext<'_>) + Send>;

pub struct Worker {
    events: Sender<Event>,
    requests: Arc<Requests>,
    jobs: Receiver<Job>,
    /// The taps of a pipe or an interface, whose jobs cannot wait for the input to end.
    live_taps: Option<Vec<Tap>>,
    statistics: Statistics,
    archive: Archive,
    spool: RowSpool,
    rows: Vec<Row>,
    tables: Tables,
    sightings: u64,
    node_id_bytes: Vec<u8>,
    blind_spots: u64,
    /// Whether a loss came since the blind spots were last counted, and since they were last sent.
    must_count_blind_spots: bool,
    must_send_blind_spots: bool,
}

impl Worker {
    pub fn new(
        source: &Source,
        settings: &Settings,
        events: Sender<Event>,
        requests: Arc<Requests>,
        jobs: Receiver<Job>,
    ) -> Self {
        let limits = &settings.limits;
        Self {
            events,
            requests,
            jobs,
            live_taps: source.capture.progress().is_none().then(|| source.capture.taps()),
            archive: Archive::new(&source.capture, settings),
            statistics: Statistics::new(limits),
            spool: RowSpool::new(limits),
            rows: Vec::new(),
            tables: Tables::new(limits.table_rows),
            sightings: 0,
            node_id_bytes: Vec::new(),
            blind_spots: 0,
            must_count_blind_spots: false,
            must_send_blind_spots: false,
        }
    }

    /// Returns once the input has ended and no more jobs can come.
    pub fn run(mut self, source: &mut Source, analysis: &mut Analysis, ended: impl FnOnce(&mut Source)) {
        source.run(analysis, &mut self);
        ended(source);
        self.send(analysis, true);
        for job in &self.jobs {
            let (capture, taps) = (Some(&source.capture), source.capture.taps());
            job(JobContext {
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
        if std::mem::take(&mut self.must_count_blind_spots) {
            self.blind_spots = results.unaccepted_blind_spots() as u64;
        }
        let batch = (ended || !self.requests.paused.load(Ordering::Relaxed)).then(|| Batch {
            rows: std::mem::take(&mut self.rows),
            tables: self.tables.take(),
            snapshot: self.spool.snapshot(),
            sightings: self.sightings,
            blind_spots: std::mem::take(&mut self.must_send_blind_spots)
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
        // This fails only when the main thread has quit, and the run is about to be stopped.
        let _ = self.events.send(Event::Update(Box::new(Update { status, batch })));
    }
}

impl Observer for Worker {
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
        bytes.clone_into(&mut self.node_id_bytes);
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.statistics.sighting(sighting, hits);
        let (serial, level) = (self.sightings, Level::worst(hits));
        self.sightings += 1;
        self.tables.add_sighting(sighting, hits, serial);
        let until = self.archive.sighting(sighting, level);
        let at = self
            .spool
            .append(level, |out| StoredSighting::write(sighting, hits, until, &self.node_id_bytes, out));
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
        (self.must_count_blind_spots, self.must_send_blind_spots) = (true, true);
    }
}

impl Task for Worker {
    fn tick(&mut self, analysis: &mut Analysis, _idle: bool) -> ControlFlow<()> {
        if self.requests.update.swap(false, Ordering::Relaxed) {
            self.send(analysis, false);
            if let Some(taps) = &self.live_taps
                && let Ok(job) = self.jobs.try_recv()
            {
                let (statistics, archive) = (&self.statistics, &mut self.archive);
                job(JobContext { analysis, statistics, archive, capture: None, taps: taps.clone() });
            }
        }
        if self.requests.stop.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
