//! Runs the analysis on a thread of its own, and hands over what is new when asked. It never waits for the screen.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender};

use super::archive::Archive;
use super::event::{Batch, Event, Requests, Status};
use super::follow::{self, Context, Failures};
use super::rows::{Kind, Row, RowSpool};
use super::stored::StoredSighting;
use super::tables::Tables;
use crate::analysis::statistics::{Level, Statistics, Traces};
use crate::analysis::{Analysis, LossEvent, Observer, SessionEvent, Sighting, Source, Task, Traffic};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::text::printable;
use crate::capture::recorder::Recorder;
use crate::capture::{Capture, Packet, Tap};
use crate::report::coverage::encrypted_links;
use crate::report::phrases::alert_counts;
use crate::rules::Hit;

/// How many of them are shown.
const ENCRYPTED_LINKS: usize = 100;

/// Work that needs the worker's thread. It gets the capture once that has ended.
pub type Job = Box<dyn FnOnce(&mut Worker, &Analysis, Option<&Capture>) + Send>;

pub struct Worker {
    events: Sender<Event>,
    requests: Arc<Requests>,
    jobs: Receiver<Job>,
    /// The input is a pipe or an interface, so jobs cannot wait for it to end.
    is_live: bool,
    pub taps: Vec<Tap>,
    pub statistics: Statistics,
    pub archive: Archive,
    spool: RowSpool,
    tables: Tables,
    /// Only to learn which hosts relay bundles.
    traces: Traces,
    failures: Failures,
    limits: Limits,
    sightings: u64,
    node_id_bytes: Vec<u8>,
    must_send_blind_spots: bool,
}

impl Worker {
    /// Returns the outcome of `-w`, once the input has ended and no more jobs can come.
    pub fn run(
        mut source: Source,
        mut analysis: Analysis,
        events: Sender<Event>,
        requests: Arc<Requests>,
        jobs: Receiver<Job>,
    ) -> Result<()> {
        let limits = &analysis.settings().limits;
        let mut worker = Self {
            events,
            requests,
            jobs,
            is_live: source.capture.progress().is_none(),
            taps: source.capture.taps(),
            statistics: Statistics::new(limits),
            archive: Archive::new(&source.capture, analysis.settings()),
            spool: RowSpool::new(limits),
            tables: Tables::new(limits.table_rows),
            traces: Traces::new(&Limits { trace_memory: limits.trace_memory / 8, ..*limits }),
            failures: Failures::default(),
            limits: *limits,
            sightings: 0,
            node_id_bytes: Vec::new(),
            must_send_blind_spots: false,
        };
        source.run(&mut analysis, &mut worker);
        let recorded = source.recorder.take().map_or(Ok(()), Recorder::finish);
        worker.send(&analysis, true);
        worker.taps = source.capture.taps();
        while let Ok(job) = worker.jobs.recv() {
            job(&mut worker, &analysis, Some(&source.capture));
        }
        recorded
    }

    fn add_row(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let (level, kind, digest) = (Level::worst(hits), Kind::of(sighting), follow::digest(sighting));
        let archived = self.archive.sighting(sighting, level);
        let (packet, flow) = (sighting.packet.number, sighting.flow.id);
        let mut row = Row { serial: self.sightings, packet, flow, at: 0, digest, kind, level };
        self.spool.append(&mut row, |out| {
            StoredSighting::write(sighting, hits, archived, &self.node_id_bytes, out);
        });
        self.tables.add_row(row, sighting, hits);
        self.sightings += 1;
        self.spool.make_room(&mut self.tables.rows);
    }

    fn send(&mut self, analysis: &Analysis, ended: bool) {
        let results = analysis.results();
        let batch = (ended || !self.requests.paused.load(Ordering::Relaxed)).then(|| {
            let blind_spots = self.must_send_blind_spots.then(|| results.blind_spots());
            // Later traffic may show that an exclusion is not safe after all.
            self.must_send_blind_spots = blind_spots.iter().flatten().any(|spot| spot.excludable.is_some());
            let (tables, snapshot) = (self.tables.take(), self.spool.snapshot());
            let (hosts, failures) = (self.traces.hosts.clone(), std::mem::take(&mut self.failures));
            Batch {
                tables,
                snapshot,
                context: Context { hosts, failures },
                sightings: self.sightings,
                blind_spots,
            }
        });
        let mut links = results.links().filter(|link| link.ends.known().is_some()).peekable();
        let status = Status {
            totals: results.totals.clone(),
            alerts: alert_counts(results).collect(),
            saw_border: links.peek().is_some().then(|| links.any(|link| link.link.border)),
            encrypted_links: encrypted_links(results, ENCRYPTED_LINKS).into_iter().cloned().collect(),
            ended,
            spool_failure: self.spool.failure().map(|error| printable(&error.kind().to_string())),
        };
        // This fails only when the main thread has quit, and the run is about to be stopped.
        let _ = self.events.send(Event::Update(Box::new((status, batch))));
    }
}

impl Observer for Worker {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.archive.packet(packet);
    }

    fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        if let Ok(store) = &mut self.archive.store {
            store.packet_in_flow(packet, flow);
        }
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
        self.traces.add_sighting(sighting, false);
        self.traces.pop(false);
        self.add_row(sighting, hits);
    }

    fn message(&mut self, sighting: &Sighting<'_>) {
        self.add_row(sighting, &[]);
    }

    fn session_event(&mut self, event: &SessionEvent<'_>) {
        self.statistics.session_event(event);
        self.failures.add(event, self.limits.table_rows);
        self.tables.flows.add_session_event(event);
    }

    fn traffic(&mut self, traffic: &Traffic<'_>) {
        self.statistics.traffic(traffic);
        self.tables.flows.add_traffic(traffic);
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.statistics.loss(loss);
        self.tables.flows.add_loss(loss);
        self.tables.timeline.add_loss(loss);
        self.must_send_blind_spots = true;
    }
}

impl Task for Worker {
    fn tick(&mut self, analysis: &mut Analysis, _idle: bool) -> ControlFlow<()> {
        if self.requests.update.swap(false, Ordering::Relaxed) {
            self.send(analysis, false);
            if let Some(Ok(job)) = self.is_live.then(|| self.jobs.try_recv()) {
                job(self, analysis, None);
            }
        }
        let must_stop = self.requests.stop.load(Ordering::Relaxed);
        if must_stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
