//! Passes the analysis's alerts, losses and packets to the outputs, and maintains the outputs between packets.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::aggregate::{Aggregator, Class};
use super::eve::{self, Eve};
use super::evidence::AlertRecorder;
use super::log::Log;
use super::server::Server;
use super::stats::Stats;
use crate::analysis::{Analysis, FindingKey, LossEvent, Observer, Sighting, Source, Stop, Task};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::text::{Nanos, counted, now};
use crate::bundle::bpsec::LoadedKeys;
use crate::capture::Packet;
use crate::capture::health::{Health, Recording, Shared};
use crate::capture::recorder::Recorder;
use crate::carrier::DecodeAs;
use crate::filter::Filter;
use crate::policy::Policy;
use crate::rules::{Hit, Severity};

/// How often a busy run flushes its outputs and updates its statistics. An idle run does so at every pause.
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(50);
/// How long each output may take to finish after a signal. Together they keep the exit within a second.
const RECORDING_GRACE: Duration = Duration::from_millis(150);
const EVENTS_GRACE: Duration = Duration::from_millis(200);
const NOTICES_GRACE: Duration = Duration::from_millis(100);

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
    pub read_policy: &'a dyn Fn() -> Result<(Policy, DecodeAs)>,
    /// Gives `None` if there is no file to read again.
    pub read_bpsec_keys: &'a dyn Fn() -> Option<Result<LoadedKeys>>,
}

pub struct Monitor<'a> {
    options: Options<'a>,
    eve: Eve,
    aggregator: Aggregator,
    pub events: Log,
    /// Standard error.
    notices: Log,
    evidence: Option<AlertRecorder>,
    stats: Stats,
    metrics: Option<Shared<Stats>>,
    interfaces: Option<Shared<Vec<Health>>>,
    recording: Option<Shared<Recording>>,
    stop: Stop,
    /// The input is regular files, which can wait for a slow output and are timed by their packets.
    is_replay: bool,
    started: Instant,
    last_housekeeping: Instant,
    last_stats: Instant,
}

impl<'a> Monitor<'a> {
    pub fn new(options: Options<'a>, events: Log, source: &mut Source) -> Result<Self> {
        let taps = source.capture.taps().into_iter().map(|tap| tap.name).collect();
        let (interfaces, started) = (source.capture.health(), Instant::now());
        let record_alerts = |recorder| AlertRecorder::new(recorder, &options.limits);
        Ok(Self {
            eve: Eve { host: options.host.clone(), taps, is_live: interfaces.is_some() },
            aggregator: Aggregator::new(nanos(options.window), options.max_findings),
            events,
            notices: Log::standard_error()?,
            recording: source.recorder.as_ref().map(|recorder| recorder.state.clone()),
            evidence: source.recorder.take_if(|_| options.evidence_only).map(record_alerts),
            stats: Stats { started: now(), ..Stats::default() },
            metrics: None,
            interfaces,
            stop: source.stop.clone(),
            is_replay: source.capture.progress().is_some(),
            started,
            last_housekeeping: started,
            last_stats: started,
            options,
        })
    }

    pub fn serve(&mut self, server: Server, analysis: &Analysis) -> Result<()> {
        let metrics = self.metrics.insert(Shared::default()).clone();
        self.update_stats(analysis);
        server.start(metrics, self.options.limits.metrics_clients)
    }

    /// The time by which windows end. A live run uses a monotonic clock, since the system's may be set back.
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
        self.aggregator.add(class, sighting.flow.ends, &key, sighting.packet.time, 1, || {
            self.evidence.iter_mut().for_each(|evidence| evidence.alert(sighting, hit));
            self.eve.alert(sighting, hit)
        });
        self.write_due(sighting.packet.time);
    }

    /// Events that the output has no room for stay in the aggregator, where their counts go on growing.
    fn write_due(&mut self, packet_time: Nanos) {
        self.aggregator.advance(self.clock(packet_time));
        while self.aggregator.has_ready() {
            // Only a replay waits for room.
            let gives_up = || !self.is_replay || self.stop.load(Ordering::Relaxed);
            if !self.events.wait_for_room(self.options.limits.event_buffer, gives_up) {
                break;
            }
            self.write_next();
        }
    }

    fn write_next(&mut self) {
        if let Some(aggregate) = self.aggregator.pop() {
            self.stats.events.count(&aggregate);
            self.events.write(&eve::line(&aggregate));
        }
    }

    fn notice(&self, message: &str) {
        if self.notices.has_room(self.options.limits.event_buffer) {
            self.notices.write(message);
        }
    }

    fn reload(&mut self, analysis: &mut Analysis) {
        self.events.reopen();
        self.reload_bpsec_keys(analysis);
        let Some(old) = analysis.policy().origin.clone() else { return };
        let policy = (self.options.read_policy)();
        self.stats.policy.stale = policy.is_err();
        match policy {
            Ok((policy, decode_as)) => {
                // Setting a policy clears the rules' history, which a SIGHUP for log rotation must not do.
                let is_same = policy.origin.as_ref().is_some_and(|new| new.sha256 == old.sha256);
                if !is_same {
                    analysis.set_policy(policy, self);
                    analysis.set_decode_as(decode_as);
                }
                self.stats.policy.reloads += 1;
                self.notice(&format!("Reloaded {}{}", old.name, if is_same { ", unchanged" } else { "" }));
            }
            Err(error) => {
                self.stats.policy.failed_reloads += 1;
                self.notice(&format!("warning: the old policy stays: {error}"));
            }
        }
    }

    fn reload_bpsec_keys(&mut self, analysis: &mut Analysis) {
        match (self.options.read_bpsec_keys)() {
            Some(Ok(LoadedKeys { keys, warnings })) => {
                analysis.set_bpsec_keys(Arc::new(keys));
                self.notice("Reloaded the BPSec keys");
                for warning in warnings {
                    self.notice(&format!("warning: {warning}"));
                }
            }
            Some(Err(error)) => self.notice(&format!("warning: the old BPSec keys stay: {error}")),
            None => {}
        }
    }

    /// Brings the statistics up to date, and reports each interface or output that has failed or recovered.
    fn update_stats(&mut self, analysis: &Analysis) {
        let interfaces = self.interfaces.as_ref().map(|shared| shared.lock().clone()).unwrap_or_default();
        let recording = self.recording.as_ref().map(|shared| shared.lock().clone());
        for message in self.stats.update_outputs(interfaces, recording, self.events.error()) {
            self.notice(&message);
        }
        if let Some(error) = self.events.take_reopen_error() {
            self.notice(&format!("warning: the old file stays open: {error}"));
        }
        self.stats.update(analysis, self.started.elapsed());
        if let Some(metrics) = &self.metrics {
            metrics.lock().clone_from(&self.stats);
        }
    }

    /// Writes the pending events and the last statistics. Returns whether every output is complete, and says on
    /// standard error why one is not. After a signal it waits only briefly for a blocked output.
    pub fn finish(mut self, analysis: &Analysis, recorder: Option<Recorder>) -> bool {
        self.aggregator.advance(Nanos::MAX);
        while self.aggregator.has_ready() {
            self.write_next();
        }
        let stop = self.stop.clone();
        let gives_up_after = |limit: Duration| {
            let (stop, mut stopped) = (&stop, None);
            move || {
                stop.load(Ordering::Relaxed) && stopped.get_or_insert_with(Instant::now).elapsed() >= limit
            }
        };
        let recorder = recorder.or(self.evidence.take().map(AlertRecorder::into_recorder));
        let saved =
            recorder.map_or(Ok(()), |recorder| recorder.finish_unless(gives_up_after(RECORDING_GRACE)));
        self.update_stats(analysis);
        self.stats.is_final = true;
        self.events.write(&self.eve.stats(&self.stats));
        let unwritten = self.events.drain(gives_up_after(EVENTS_GRACE));
        if let Err(error) = &saved {
            self.notice(&format!("error: {error}"));
        }
        if unwritten > 0 {
            let cause = self.events.error().unwrap_or_else(|| self.events.blocked_error());
            self.notice(&format!("error: {} lost: {cause}", counted(unwritten, "event")));
        }
        self.notices.drain(gives_up_after(NOTICES_GRACE));
        saved.is_ok() && unwritten == 0
    }
}

impl Observer for Monitor<'_> {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.evidence.iter_mut().for_each(|evidence| evidence.packet(packet));
    }

    fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        self.evidence.iter_mut().for_each(|evidence| evidence.store.packet_in_flow(packet, flow));
    }

    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.stats.count_hit(hit);
        if self.options.filter.is_none() {
            self.alert(sighting, hit);
        }
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.evidence.iter_mut().for_each(|evidence| evidence.sighting(sighting));
        // A filter may ask about any part of a bundle, so its alerts wait for the bundle's end.
        match self.options.filter.as_ref().filter(|_| !hits.is_empty()).map(|f| f.matches(sighting, hits)) {
            Some(true) => hits.iter().for_each(|hit| self.alert(sighting, *hit)),
            Some(false) => self.stats.events.hidden += hits.len() as u64,
            None => {}
        }
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.stats.count_loss(loss);
        self.write_due(loss.packet.time);
        // A loss outside any flow has the time of the last packet, which on a silent link may be long past.
        let time = if self.eve.is_live && loss.ends.known().is_none() { now() } else { loss.packet.time };
        let (class, key) =
            (Class::BlindSpot(loss.kind, loss.accepted), (loss.detail, loss.ends, loss.packet.tap));
        self.aggregator.add(class, loss.ends, &key, time, loss.count, || self.eve.blind_spot(loss));
        self.write_due(loss.packet.time);
    }
}

impl Task for Monitor<'_> {
    fn tick(&mut self, analysis: &mut Analysis, idle: bool) -> ControlFlow<()> {
        if !idle && self.last_housekeeping.elapsed() < HOUSEKEEPING_INTERVAL {
            return ControlFlow::Continue(());
        }
        self.last_housekeeping = Instant::now();
        if self.options.reload.swap(false, Ordering::Relaxed) {
            self.reload(analysis);
        }
        self.evidence.iter_mut().for_each(AlertRecorder::flush);
        self.write_due(analysis.results().totals.span.unwrap_or_default().1);
        self.update_stats(analysis);
        if self.last_stats.elapsed() >= self.options.stats_interval
            && self.events.has_room(self.options.limits.event_buffer)
        {
            self.last_stats = Instant::now();
            self.events.write(&self.eve.stats(&self.stats));
        }
        if self.events.is_closed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(Nanos::MAX)
}
