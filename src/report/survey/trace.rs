//! Follows violating bundles across links and taps, and notes what their receivers did with them.

use std::hash::BuildHasher;

use smallvec::SmallVec;

use super::log::{Hop, Log};
use super::weight;
use crate::analysis::{FindingKey, FlowDirection, Sighting};
use crate::base::limits::Limits;
use crate::base::tables::{HashMap, Hasher, IndexMap, Recent};
use crate::base::text::{Nanos, SECOND};
use crate::bundle::Bundle;
use crate::capture::PacketRef;
use crate::carrier::Carrier;
use crate::eid::{Eid, Scope};
use crate::net::LinkEnds;
use crate::policy::Policy;
use crate::rules::{Hit, Rule, Severity};

/// Bundles traced for each finding.
const TRACED: usize = 3;
/// Findings of each rule that are traced even at the limit, so that no flood of one hides another.
const RESERVE: usize = 10;
/// Findings and traces that one refusal or deletion is counted for.
const MOST_CONCERNED: usize = 32;
/// How far a source's clock may be ahead of the capture's.
const SKEW: Nanos = 3600 * SECOND;

#[derive(Clone, PartialEq, Eq)]
pub enum Event {
    Sent {
        encapsulated: bool,
    },
    /// By the receiver of the step's link.
    Refused {
        reason: &'static str,
    },
    /// The step's link is where the status report was seen.
    Deleted {
        by: Eid,
        reason: &'static str,
    },
}

#[derive(Clone)]
pub struct Step {
    pub event: Event,
    /// A bare bundle file has none.
    pub ends: LinkEnds,
    pub carrier: Option<Carrier>,
    pub packet: u64,
    pub time: Nanos,
    pub tap: u32,
}

impl From<Hop> for Step {
    fn from(Hop { hosts, packet, time, tap, carrier, encapsulated }: Hop) -> Self {
        Self { event: Event::Sent { encapsulated }, ends: hosts, carrier: Some(carrier), packet, time, tap }
    }
}

/// All that was seen of one bundle and its fragments.
pub struct Trace {
    pub source: Eid,
    pub destination: Eid,
    pub created: u64,
    pub sequence: u64,
    /// In the order seen, and each only once: repeats on one link at one tap are left out.
    pub steps: Vec<Step>,
    /// The limit that may have cost it steps.
    pub cut_by: Option<&'static str>,
}

impl Trace {
    fn add(&mut self, step: &Step, most: usize) {
        let is_repeat = |known: &Step| match (&known.event, &step.event) {
            (Event::Deleted { .. }, _) => known.event == step.event,
            _ => (known.ends, known.tap, &known.event) == (step.ends, step.tap, &step.event),
        };
        if self.steps.iter().any(is_repeat) {
        } else if self.steps.len() < most {
            self.steps.push(step.clone());
        } else {
            self.cut_by = Some("trace-steps");
        }
    }
}

/// How many of a finding's bundles met one fate, and the first that did.
pub struct Outcome {
    pub count: u64,
    pub first: Step,
}

#[derive(Default)]
pub struct Followed {
    traces: SmallVec<[u32; TRACED]>,
    pub refused: Option<Box<Outcome>>,
    pub deleted: Option<Box<Outcome>>,
}

/// Whom the fate of a transfer or a bundle concerns.
#[derive(Clone, Default)]
struct Concerned {
    findings: SmallVec<[u32; 4]>,
    traces: SmallVec<[u32; 4]>,
}

pub struct Tracer {
    hasher: Hasher,
    /// Ordinary bundles, and those that [`is_suspect`] picks, which so outlast any amount of the others.
    logs: [Log; 2],
    traces: Vec<Trace>,
    /// From a bundle's key to its trace.
    traced: HashMap<u64, u32>,
    findings: IndexMap<FindingKey, Followed>,
    /// The findings of recent violating bundles, by key.
    offenders: Recent<u64, SmallVec<[u32; 4]>>,
    transfers: Recent<u64, Concerned>,
    /// A transfer that is refused part-way ends after its refusal.
    early_refusals: Recent<u64, Step>,
    limit: usize,
    most_steps: usize,
    used: usize,
    of_rule: [usize; Rule::ALL.len()],
    /// There was no room for some finding.
    pub is_full: bool,
}

/// Whether the primary block, which is the same at every hop, shows that a bundle may break a rule at a border.
#[inline]
fn is_suspect(bundle: &Bundle, policy: &Policy) -> bool {
    let primary = || bundle.eids[..bundle.eids.len().min(3)].iter().map(|found| &found.decoded.eid);
    primary().any(|eid| eid.scope() != Scope::Global)
        || policy.denies.iter().any(|deny| primary().any(|eid| deny.eids.matches(eid)))
        || policy.anycast.iter().any(|group| group.eids.matches(bundle.destination()))
}

fn push_new(list: &mut SmallVec<[u32; 4]>, items: &[u32]) {
    for item in items {
        if !list.contains(item) && list.len() < MOST_CONCERNED {
            list.push(*item);
        }
    }
}

impl Tracer {
    pub fn new(limits: &Limits) -> Self {
        let answers = limits.trace_window.div_ceil(8);
        Self {
            hasher: Hasher::default(),
            logs: [(); 2].map(|()| Log::new(limits.trace_window)),
            traces: Vec::new(),
            traced: HashMap::default(),
            findings: IndexMap::default(),
            offenders: Recent::new(answers),
            transfers: Recent::new(answers),
            early_refusals: Recent::new(answers),
            limit: limits.traces,
            most_steps: limits.trace_steps,
            used: 0,
            of_rule: [0; Rule::ALL.len()],
            is_full: false,
        }
    }

    pub fn followed(&self, finding: &FindingKey) -> Option<&Followed> {
        self.findings.get(finding)
    }

    pub fn traces<'a>(&'a self, followed: &'a Followed) -> impl Iterator<Item = &'a Trace> {
        followed.traces.iter().map(|index| &self.traces[*index as usize])
    }

    pub fn any_cut_by(&self, limit: &str) -> bool {
        self.traces.iter().any(|trace| trace.cut_by == Some(limit))
    }

    /// A bundle's identity without its fragment's place, since any hop may fragment it.
    #[inline]
    fn key(&self, source: &Eid, created: u64, sequence: u64) -> Option<u64> {
        match source {
            _ if source.is_null() => None,
            Eid::Ipn(numbers) => {
                Some(self.hasher.hash_one((numbers.fqnn(), numbers.service, created, sequence)))
            }
            _ => Some(self.hasher.hash_one((source, created, sequence))),
        }
    }

    fn transfer_key(&self, flow: &FlowDirection, transfer: u64) -> u64 {
        self.hasher.hash_one((flow.id, flow.tuple, transfer))
    }

    #[inline]
    pub fn add(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) {
        let key = self.key(bundle.source(), bundle.primary.created, bundle.primary.sequence);
        let key = key.filter(|_| bundle.has_primary);
        let trace = key.and_then(|key| self.traced.get(&key).copied());
        if trace.is_some() || hits.iter().any(|hit| hit.severity == Severity::Violation) {
            self.follow(sighting, bundle, hits, key, trace);
        }
        if let Some(key) = key {
            self.logs[usize::from(is_suspect(bundle, sighting.policy))].push(key, Hop::new(sighting, bundle));
        }
        if bundle.record.is_some() {
            self.report(sighting, bundle);
        }
    }

    #[inline(never)]
    fn follow(
        &mut self,
        sighting: &Sighting<'_>,
        bundle: &Bundle,
        hits: &[Hit],
        key: Option<u64>,
        mut trace: Option<u32>,
    ) {
        let mut concerned = Concerned::default();
        for hit in hits.iter().filter(|hit| hit.severity == Severity::Violation) {
            let Some(finding) = self.finding(FindingKey::new(sighting, *hit)) else { continue };
            push_new(&mut concerned.findings, &[finding as u32]);
            // The second half of the room is for findings that have no trace yet.
            let wanted = if self.used < self.limit / 2 { TRACED } else { 1 };
            if self.findings[finding].traces.len() < wanted {
                let trace = *trace.get_or_insert_with(|| self.begin(sighting, bundle, key));
                let traces = &mut self.findings[finding].traces;
                traces.extend(Some(trace).filter(|trace| !traces.contains(trace)));
            }
        }
        if let Some(trace) = trace {
            self.traces[trace as usize].add(&Hop::new(sighting, bundle).into(), self.most_steps);
            concerned.traces.push(trace);
        }
        if let Some(key) = key.filter(|_| !concerned.findings.is_empty()) {
            let mut findings = self.offenders.get(&key).cloned().unwrap_or_default();
            push_new(&mut findings, &concerned.findings);
            self.offenders.insert(key, findings);
        }
        if let (1.., Some(id)) = (sighting.via.carrier().opening_messages(), sighting.via.transfer) {
            self.await_refusal(self.transfer_key(sighting.flow, id), concerned);
        }
    }

    fn await_refusal(&mut self, transfer: u64, mut concerned: Concerned) {
        if let Some(refusal) = self.early_refusals.get(&transfer).cloned() {
            return self.tell(&concerned, &refusal);
        }
        // An encapsulated bundle shares its host's transfer.
        if let Some(host) = self.transfers.get(&transfer) {
            push_new(&mut concerned.findings, &host.findings);
            push_new(&mut concerned.traces, &host.traces);
        }
        self.transfers.insert(transfer, concerned);
    }

    fn finding(&mut self, key: FindingKey) -> Option<usize> {
        if let Some(index) = self.findings.get_index_of(&key) {
            return Some(index);
        }
        let of_rule = &mut self.of_rule[key.rule as usize];
        if self.used.max(self.findings.len()) >= self.limit && *of_rule >= RESERVE.min(self.limit) {
            self.is_full = true;
            return None;
        }
        *of_rule += 1;
        self.used += key.eid().map_or(0, |eid| weight(eid) - 1);
        Some(self.findings.insert_full(key, Followed::default()).0)
    }

    fn begin(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, key: Option<u64>) -> u32 {
        let index = self.traces.len() as u32;
        let mut trace = Trace {
            source: bundle.source().clone(),
            destination: bundle.destination().clone(),
            created: bundle.primary.created,
            sequence: bundle.primary.sequence,
            steps: Vec::new(),
            cut_by: None,
        };
        if let Some(key) = key {
            let log = &self.logs[usize::from(is_suspect(bundle, sighting.policy))];
            // A bundle that is younger than all that was forgotten has lost nothing.
            let born =
                bundle.creation_time().filter(|born| *born <= sighting.packet.time.saturating_add(SKEW));
            trace.cut_by = log
                .forgotten()
                .is_some_and(|until| born.is_none_or(|born| born.saturating_sub(SKEW) <= until))
                .then_some("trace-window");
            log.find(key).into_iter().for_each(|hop| trace.add(&hop.into(), self.most_steps));
            self.traced.insert(key, index);
        }
        self.used += weight(&trace.source) + weight(&trace.destination) - 1;
        self.traces.push(trace);
        index
    }

    pub fn refused(&mut self, flow: &FlowDirection, transfer: u64, reason: &'static str, packet: PacketRef) {
        let (key, PacketRef { number: packet, time, tap, .. }) = (self.transfer_key(flow, transfer), packet);
        let step =
            Step { event: Event::Refused { reason }, ends: flow.ends, carrier: None, packet, time, tap };
        if let Some(concerned) = self.transfers.get(&key).cloned() {
            self.transfers.remove(&key);
            self.tell(&concerned, &step);
        } else {
            self.early_refusals.insert(key, step);
        }
    }

    #[inline(never)]
    fn report(&mut self, sighting: &Sighting<'_>, bundle: &Bundle) {
        let report = bundle.record.as_ref().and_then(|record| record.report.as_ref());
        let Some(report) = report.filter(|report| report.is_deletion()) else { return };
        let Some(key) = self.key(&report.subject.source, report.subject.created, report.subject.sequence)
        else {
            return;
        };
        let findings = self.offenders.get(&key).cloned().unwrap_or_default();
        // The report itself is seen at each of its hops, and counts once.
        self.offenders.remove(&key);
        let by = Some(bundle.source()).filter(|by| weight(by) == 1).cloned().unwrap_or_default();
        let event = Event::Deleted { by, reason: report.reason_name() };
        let concerned = Concerned { findings, traces: self.traced.get(&key).copied().into_iter().collect() };
        self.tell(&concerned, &Step { event, ..Hop::new(sighting, bundle).into() });
    }

    fn tell(&mut self, concerned: &Concerned, step: &Step) {
        for trace in &concerned.traces {
            self.traces[*trace as usize].add(step, self.most_steps);
        }
        for finding in &concerned.findings {
            let Followed { refused, deleted, .. } = &mut self.findings[*finding as usize];
            let outcome = if matches!(step.event, Event::Refused { .. }) { refused } else { deleted };
            outcome.get_or_insert_with(|| Box::new(Outcome { count: 0, first: step.clone() })).count += 1;
        }
    }
}
