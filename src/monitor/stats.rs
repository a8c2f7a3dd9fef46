//! The counters, as a `stats` event shows them. The metrics are the same numbers.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Serialize, Serializer};

use super::aggregate::{Aggregate, Class};
use super::eve::timestamp;
use crate::analysis::{Analysis, Coverage, LossEvent};
use crate::base::loss::BlindKind;
use crate::base::text::Nanos;
use crate::capture::health::{Drops, Health, Outage, Recording};
use crate::carrier::Carrier;
use crate::rules::{Hit, Rule};

/// Counts by two labels. An event shows the sums by the first, where they are not zero.
#[derive(Clone, Default)]
pub struct Counters(pub BTreeMap<(&'static str, &'static str), u64>);

#[derive(Clone, Default, Serialize)]
pub struct Stats {
    #[serde(skip)]
    pub started: Nanos,
    pub uptime: u64,
    #[serde(rename = "final")]
    pub is_final: bool,
    pub verdict: &'static str,
    pub packets: u64,
    pub bytes: u64,
    pub coverage: Coverage,
    pub bundles: u64,
    pub bundles_by_carrier: Counters,
    /// By rule and severity.
    pub findings: Counters,
    pub waived: u64,
    /// By kind, and by whether the policy accepts them.
    pub blind_spots: Counters,
    pub drops: Drops,
    pub open_flows: usize,
    pub buffered_bytes: usize,
    #[serde(serialize_with = "as_time")]
    pub last_packet: Option<Nanos>,
    pub interfaces: Vec<Health>,
    pub events: EventStats,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recording: Option<Recording>,
    pub policy: PolicyStats,
}

#[derive(Clone, Default, Serialize)]
pub struct EventStats {
    pub alerts: u64,
    pub blind_spots: u64,
    /// Sightings that are in an event's count, but have no event of their own.
    pub summed: u64,
    /// Sightings in the counts of overflow events.
    pub overflow: u64,
    /// Sightings that `-Y` or `--severity` left out.
    pub hidden: u64,
    /// Why events are not being written.
    pub error: Option<String>,
}

#[derive(Clone, Default, Serialize)]
pub struct PolicyStats {
    sha256: Option<String>,
    pub reloads: u64,
    pub failed_reloads: u64,
    /// The file was refused when last read, so an older policy is in force.
    pub stale: bool,
}

impl Counters {
    fn add(&mut self, labels: (&'static str, &'static str), count: u64) {
        let total = self.0.entry(labels).or_default();
        *total = total.saturating_add(count);
    }
}

impl Serialize for Counters {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut sums = Self::default();
        for ((first, _), count) in self.0.iter().filter(|(_, count)| **count > 0) {
            sums.add((first, ""), *count);
        }
        serializer.collect_map(sums.0.iter().map(|(labels, count)| (labels.0, count)))
    }
}

impl EventStats {
    pub fn count(&mut self, aggregate: &Aggregate) {
        match aggregate.class {
            Class::Rule(..) => self.alerts += 1,
            Class::BlindSpot(..) => self.blind_spots += 1,
        }
        self.summed = self.summed.saturating_add(aggregate.count.saturating_sub(1));
        self.overflow = self.overflow.saturating_add(aggregate.link.map_or(aggregate.count, |_| 0));
    }
}

impl Stats {
    pub fn count_hit(&mut self, hit: Hit) {
        match hit.waiver {
            Some(_) => self.waived += 1,
            None => self.findings.add((hit.rule.name(), hit.severity.name()), 1),
        }
    }

    pub fn count_loss(&mut self, loss: &LossEvent<'_>) {
        self.blind_spots.add(blind_labels(loss.kind, loss.accepted), loss.count);
    }

    pub fn update(&mut self, analysis: &Analysis, uptime: Duration) {
        let (totals, policy) = (&analysis.results().totals, analysis.policy());
        (self.uptime, self.verdict) = (uptime.as_secs(), totals.verdict().name());
        (self.packets, self.bytes, self.bundles) = (totals.packets, totals.bytes, totals.bundles);
        (self.open_flows, self.buffered_bytes) = (analysis.open_flows(), analysis.buffered());
        self.coverage.clone_from(&totals.coverage);
        self.last_packet = totals.span.map(|(_, last)| last);
        self.policy.sha256 = policy.origin.as_ref().map(|origin| origin.sha256.clone());
        let carriers = Carrier::all().map(|carrier| (carrier.name(), ""));
        self.bundles_by_carrier.0.extend(carriers.into_iter().zip(totals.bundles_by_carrier));
        // Prometheus sees a counter's first rise only if it has seen the counter at zero.
        for rule in Rule::ALL {
            if let Some(severity) = policy.severity(*rule) {
                self.findings.add((rule.name(), severity.name()), 0);
            }
        }
        for kind in BlindKind::ALL {
            self.blind_spots.add(blind_labels(*kind, policy.accept_blind.contains(kind)), 0);
        }
    }

    /// Returns a message for each interface or output that has failed or recovered since the last call.
    pub fn update_outputs(
        &mut self,
        interfaces: Vec<Health>,
        recording: Option<Recording>,
        events_error: Option<String>,
    ) -> Vec<String> {
        let mut notices = Vec::new();
        for (at, new) in interfaces.iter().enumerate() {
            let (name, old) = (&new.name, self.interfaces.get(at).cloned().unwrap_or_default());
            if new.outages > old.outages {
                let cause = new.outage.map_or("it was down for a moment", Outage::cause);
                notices.push(format!("warning: lost {name}: {cause}"));
            }
            if new.up && (old.outage.is_some() || new.outages > old.outages) {
                notices.push(format!("Capturing on {name} again"));
            }
        }
        let [was, is] =
            [&self.recording, &recording].map(|state| state.as_ref().and_then(|it| it.error.as_ref()));
        let events = (self.events.error.as_ref(), events_error.as_ref());
        for (what, change) in [("recording", (was, is)), ("writing events", events)] {
            match change {
                (None, Some(error)) => {
                    notices.push(format!("warning: analysis goes on, but not {what}: {error}"));
                }
                (Some(_), None) => notices.push(format!("Resumed {what}")),
                _ => {}
            }
        }
        let sum = |cause: fn(&Drops) -> u64| interfaces.iter().map(|health| cause(&health.drops)).sum();
        self.drops =
            Drops { kernel: sum(|d| d.kernel), interface: sum(|d| d.interface), queue: sum(|d| d.queue) };
        (self.interfaces, self.recording, self.events.error) = (interfaces, recording, events_error);
        notices
    }
}

fn blind_labels(kind: BlindKind, accepted: bool) -> (&'static str, &'static str) {
    (kind.name(), if accepted { "true" } else { "false" })
}

#[expect(clippy::ref_option, reason = "serde's signature")]
fn as_time<S: Serializer>(time: &Option<Nanos>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(timestamp).serialize(serializer)
}
