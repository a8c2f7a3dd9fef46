//! The outputs of `watch`, one file for each: events, statistics, metrics and evidence. None can stall the capture.

mod community_id;
mod eve;
mod evidence;
mod format;
mod log;
mod metrics;
mod repeats;
mod server;
mod stats;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use eve::Eve;
use evidence::AlertRecorder;
pub use log::Log;
use repeats::{Class, Repeats};
pub use server::Server;
use stats::Stats;

use crate::analysis::{Analysis, FindingKey, LossEvent, Observer, Sighting, Source, Stop, Task};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::text::{Nanos, counted, now};
use crate::capture::Packet;
use crate::capture::health::{Health, Recording, Shared};
use crate::capture::recorder::Recorder;
use crate::filter::Filter;
use crate::policy::Policy;
use crate::rules::{Hit, Severity};

/// How often a busy run looks after its outputs. An idle one does at each pause.
const CHORES: Duration = Duration::from_millis(50);
/// How long each output gets at the stop: the recording, the events, standard error.
const FAREWELL: [Duration; 3] =
    [Duration::from_millis(150), Duration::from_millis(200), Duration::from_millis(100)];

pub struct Options<'a> {
    /// Names this gateway in each event.
    pub host: String,
    pub least_severity: Severity,
    pub filter: Option<Filter>,
    pub window: Duration,
    pub max_findings: usize,
    pub stats_interval: Duration,
    pub evidence_only: bool,
    pub limits: Limits,
    /// Set by SIGHUP.
    pub reload: Arc<AtomicBool>,
    pub read_policy: &'a dyn Fn() -> Result<Policy>,
}

pub struct Monitor<'a> {
    options: Options<'a>,
    eve: Eve,
    repeats: Repeats,
    events: Log,
    /// Standard error.
    notices: Log,
    evidence: Option<AlertRecorder>,
    stats: Stats,
    metrics: Option<Shared<Stats>>,
    interfaces: Option<Shared<Vec<Health>>>,
    recording: Option<Shared<Recording>>,
    stop: Stop,
    /// Regular files can wait for the output, and their time is that of their packets.
    is_replay: bool,
    started: Instant,
    last_chores: Instant,
    last_stats: Instant,
}

impl<'a> Monitor<'a> {
    pub fn new(options: Options<'a>, events: Log, source: &mut Source) -> Result<Self> {
        let taps = source.capture.taps().into_iter().map(|tap| tap.name).collect();
        let (interfaces, started) = (source.capture.health(), Instant::now());
        Ok(Self {
            eve: Eve { host: options.host.clone(), taps, is_live: interfaces.is_some() },
            repeats: Repeats::new(nanos(options.window), options.max_findings),
            events,
            notices: Log::standard_error()?,
            recording: source.recorder.as_ref().map(Recorder::state),
            evidence: source
                .recorder
                .take_if(|_| options.evidence_only)
                .map(|recorder| AlertRecorder::new(recorder, &options.limits)),
            stats: Stats::new(),
            metrics: None,
            interfaces,
            stop: source.stop.clone(),
            is_replay: source.capture.progress().is_some(),
            started,
            last_chores: started,
            last_stats: started,
            options,
        })
    }

    pub fn serve(&mut self, server: Server, analysis: &Analysis) -> Result<()> {
        self.take_stock(analysis);
        self.metrics = Some(server.start(self.stats.clone(), self.options.limits.metrics_clients)?);
        Ok(())
    }

    /// Whether the reader of standard output has gone.
    pub fn is_cut_off(&self) -> bool {
        self.events.is_closed()
    }

    fn is_stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// The clock of the windows. The system's own may be set back.
    fn clock(&self, packet_time: Nanos) -> Nanos {
        if self.is_replay { packet_time } else { nanos(self.started.elapsed()) }
    }

    fn alert(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        if hit.severity < self.options.least_severity {
            self.stats.events.hidden += 1;
            return;
        }
        self.write_due(sighting.packet.time);
        let class = Class::Rule(hit.rule, hit.severity, hit.waiver.is_some());
        let key = (FindingKey::new(sighting, hit), sighting.flow.link.border);
        self.repeats.add(class, sighting.flow.ends, &key, sighting.packet.time, 1, || {
            self.evidence.iter_mut().for_each(|evidence| evidence.alert(sighting, hit));
            self.eve.alert(sighting, hit)
        });
        self.write_due(sighting.packet.time);
    }

    /// What the output has no room for stays in the table, where it goes on being summed.
    fn write_due(&mut self, packet_time: Nanos) {
        self.repeats.advance(self.clock(packet_time));
        while self.repeats.has_ready() && self.has_room() {
            self.write_next();
        }
    }

    fn has_room(&self) -> bool {
        self.events.has_room(self.options.limits.event_buffer)
            || (self.is_replay
                && self.events.wait_for_room(self.options.limits.event_buffer, || self.is_stopping()))
    }

    fn write_next(&mut self) {
        if let Some(sum) = self.repeats.pop() {
            self.stats.events.count(&sum);
            self.events.write(&eve::line(&sum));
        }
    }

    fn notice(&self, message: &str) {
        if self.notices.has_room(self.options.limits.event_buffer) {
            self.notices.write(message);
        }
    }

    fn reload(&mut self, analysis: &mut Analysis) {
        self.events.reopen();
        let Some(old) = analysis.policy().origin.clone() else { return };
        match (self.options.read_policy)() {
            Ok(policy) => {
                // Changing the policy forgets what the rules remember, which rotating a log should not.
                let is_same = policy.origin.as_ref().is_some_and(|new| new.sha256 == old.sha256);
                if !is_same {
                    analysis.set_policy(policy);
                }
                self.stats.policy.reloaded(true);
                self.notice(&format!("Reloaded {}{}", old.name, if is_same { ", unchanged" } else { "" }));
            }
            Err(error) => {
                self.stats.policy.reloaded(false);
                self.notice(&format!("warning: the old policy stays: {error}"));
            }
        }
    }

    /// Brings the statistics up to date, and tells of whatever has broken or mended since.
    fn take_stock(&mut self, analysis: &Analysis) {
        let interfaces = self.interfaces.as_ref().map(|shared| shared.lock().clone()).unwrap_or_default();
        let recording = self.recording.as_ref().map(|shared| shared.lock().clone());
        let mut news = self.stats.update_outputs(interfaces, recording, self.events.trouble());
        news.extend(self.events.take_complaint());
        for message in news {
            self.notice(&message);
        }
        self.stats.update(analysis, self.started.elapsed());
        if let Some(metrics) = &self.metrics {
            metrics.lock().clone_from(&self.stats);
        }
    }

    /// Writes what is left, and the last statistics. It says whether every output is whole; standard error has
    /// heard why not. After a signal it waits only briefly, whatever is blocked.
    pub fn finish(mut self, analysis: &Analysis, recorder: Option<Recorder>) -> bool {
        self.repeats.close();
        while self.repeats.has_ready() {
            self.write_next();
        }
        let stop = self.stop.clone();
        let patience = |limit: Duration| {
            let (stop, mut stopped) = (&stop, None);
            move || {
                stop.load(Ordering::Relaxed) && stopped.get_or_insert_with(Instant::now).elapsed() >= limit
            }
        };
        let recorder = recorder.or(self.evidence.take().map(AlertRecorder::into_recorder));
        let saved = recorder.map_or(Ok(()), |recorder| recorder.finish_unless(patience(FAREWELL[0])));
        self.take_stock(analysis);
        self.stats.is_final = true;
        self.events.write(&self.eve.stats(now(), &self.stats));
        let unwritten = self.events.drain(patience(FAREWELL[1]));
        if let Err(error) = &saved {
            self.notice(&format!("error: {error}"));
        }
        if unwritten > 0 {
            let why = self.events.trouble().unwrap_or_else(|| self.events.blocked());
            self.notice(&format!("error: {} lost: {why}", counted(unwritten, "event")));
        }
        self.notices.drain(patience(FAREWELL[2]));
        saved.is_ok() && unwritten == 0
    }
}

impl Observer for Monitor<'_> {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.evidence.iter_mut().for_each(|evidence| evidence.packet(packet));
    }

    fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        self.evidence.iter_mut().for_each(|evidence| evidence.packet_in_flow(packet, flow));
    }

    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.stats.count_hit(hit);
        if self.options.filter.is_none() {
            self.alert(sighting, hit);
        }
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.evidence.iter_mut().for_each(|evidence| evidence.sighting(sighting));
        // A filter may ask about any part of a bundle, so it has to wait for the end.
        match self.options.filter.as_ref().filter(|_| !hits.is_empty()).map(|f| f.matches(sighting, hits)) {
            Some(true) => hits.iter().for_each(|hit| self.alert(sighting, *hit)),
            Some(false) => self.stats.events.hidden += hits.len() as u64,
            None => {}
        }
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.stats.count_miss(loss);
        self.write_due(loss.packet.time);
        // A loss of no flow bears the time of the last packet, which on a silent link may be long past.
        let time = if self.eve.is_live && loss.ends.known().is_none() { now() } else { loss.packet.time };
        let (class, key) =
            (Class::Blind(loss.kind, loss.accepted), (loss.detail, loss.ends, loss.packet.tap));
        self.repeats.add(class, loss.ends, &key, time, loss.count, || self.eve.blind_spot(loss));
        self.write_due(loss.packet.time);
    }
}

impl Task for Monitor<'_> {
    fn tick(&mut self, analysis: &mut Analysis, idle: bool) -> ControlFlow<()> {
        if !idle && self.last_chores.elapsed() < CHORES {
            return ControlFlow::Continue(());
        }
        self.last_chores = Instant::now();
        if self.options.reload.swap(false, Ordering::Relaxed) {
            self.reload(analysis);
        }
        self.evidence.iter_mut().for_each(AlertRecorder::flush);
        self.write_due(analysis.results().totals.span.unwrap_or_default().1);
        self.take_stock(analysis);
        if self.last_stats.elapsed() >= self.options.stats_interval
            && self.events.has_room(self.options.limits.event_buffer)
        {
            self.last_stats = Instant::now();
            self.events.write(&self.eve.stats(now(), &self.stats));
        }
        if self.is_cut_off() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(Nanos::MAX)
}
