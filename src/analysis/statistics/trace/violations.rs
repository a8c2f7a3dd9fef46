//! Follows violating bundles across links and taps, and notes what their receivers did with them.

use smallvec::SmallVec;

use super::hop_log::HopLog;
use super::model::{Event, Failure, STEPS_LIMIT, Step, Trace, WINDOW_LIMIT, part_of};
use crate::analysis::bundle_key::BundleKey;
use crate::analysis::findings::FindingKey;
use crate::analysis::observer::{SessionEvent, Sighting};
use crate::analysis::table::{Key, Table};
use crate::analysis::transfer_key::TransferKey;
use crate::base::limits::Limits;
use crate::base::tables::{HashMap, Recent};
use crate::base::text::{Nanos, SECOND};
use crate::bundle::{Bundle, Status};
use crate::eid::Scope;
use crate::policy::Policy;
use crate::rules::{Hit, Rule, Severity};

const TRACES_PER_FINDING: usize = 3;
/// Findings of each rule that are traced even at the limit, so that no flood of one hides another.
const RESERVE: usize = 10;
/// Findings and traces that one refusal or deletion is counted for.
const MAX_AFFECTED: usize = 32;
/// How far a source's clock may be ahead of the capture's.
const MAX_CLOCK_SKEW: Nanos = 3600 * SECOND;

/// Indices of findings or of traces.
type Indices = SmallVec<[u32; 4]>;

/// How many of a finding's bundles were refused, or how many were deleted, and the first that was.
pub struct Outcome {
    pub count: u64,
    pub first: Step,
}

/// What is known of the bundles of one finding.
#[derive(Default)]
struct TracedFinding {
    traces: SmallVec<[u32; TRACES_PER_FINDING]>,
    /// The refusals and the deletions.
    outcomes: [Option<Box<Outcome>>; 2],
}

/// The findings and traces that a failure or a deletion is to be added to.
#[derive(Clone, Default)]
struct Affected {
    findings: Indices,
    traces: Indices,
}

pub struct Tracer {
    /// Bundles that [`may_leak`] have the second to themselves, so that ordinary traffic does not overwrite them.
    logs: [HopLog; 2],
    traces: Vec<Trace>,
    /// From a bundle's key to its trace.
    traced: HashMap<BundleKey, u32>,
    findings: Table<FindingKey, TracedFinding>,
    /// The findings of recent violating bundles, by key.
    violators: Recent<BundleKey, Indices>,
    /// Transfers of violating bundles, which may yet fail.
    transfers: Recent<TransferKey, Affected>,
    /// A transfer that fails part-way may end after its failure.
    early_failures: Recent<TransferKey, Step>,
    limit: usize,
    max_steps: usize,
    /// How much of `limit` the traces take, with long EIDs counting for more.
    used: usize,
    of_rule: [usize; Rule::ALL.len()],
}

/// Whether the primary block, which is the same at every hop, shows that a bundle may break a rule at a border.
fn may_leak(bundle: &Bundle, policy: &Policy) -> bool {
    let primary = || bundle.eids[..bundle.eids.len().min(3)].iter().map(|found| &found.decoded.eid);
    primary().any(|eid| eid.scope() != Scope::Global)
        || policy.denies.iter().any(|deny| primary().any(|eid| deny.eids.matches(eid)))
        || policy.anycast.iter().any(|group| group.eids.matches(bundle.destination()))
}

#[inline(always)]
fn extend_unique(list: &mut Indices, items: &[u32]) {
    for item in items {
        if !list.contains(item) && list.len() < MAX_AFFECTED {
            list.push(*item);
        }
    }
}

impl Tracer {
    pub fn new(limits: &Limits) -> Self {
        let awaited = limits.trace_window.div_ceil(8);
        Self {
            logs: [(); 2].map(|()| HopLog::new(limits.trace_window)),
            traces: Vec::new(),
            traced: HashMap::default(),
            findings: Table::keep_first(usize::MAX),
            violators: Recent::new(awaited),
            transfers: Recent::new(awaited),
            early_failures: Recent::new(awaited),
            limit: limits.traces,
            max_steps: limits.trace_steps,
            used: 0,
            of_rule: [0; Rule::ALL.len()],
        }
    }

    /// The first few bundles of a finding. Only violations have any.
    pub fn traces(&self, finding: &FindingKey) -> impl Iterator<Item = &Trace> + use<'_> {
        let indices = self.findings.get(finding).into_iter().flat_map(|finding| &finding.traces);
        indices.map(|index| &self.traces[*index as usize])
    }

    /// The refusals and then the deletions, among all the bundles of a finding.
    pub fn outcomes(&self, finding: &FindingKey) -> [Option<&Outcome>; 2] {
        self.findings.get(finding).map_or([None; 2], |it| it.outcomes.each_ref().map(Option::as_deref))
    }

    /// Whether there was no room for some finding.
    pub fn is_full(&self) -> bool {
        self.findings.unlisted > 0
    }

    /// The names of the limits that cut some trace short.
    pub fn cut_by(&self) -> impl Iterator<Item = &'static str> {
        let has_cut = |limit: &&str| self.traces.iter().any(|trace| trace.cut_by == Some(limit));
        [WINDOW_LIMIT, STEPS_LIMIT].into_iter().filter(has_cut)
    }

    pub fn add(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) {
        let key = BundleKey::of(bundle);
        let trace = key.and_then(|key| self.traced.get(&key).copied());
        if trace.is_some() || hits.iter().any(|hit| hit.severity == Severity::Violation) {
            self.add_hop(sighting, hits, key, trace);
        }
        if let Some(key) = key {
            self.logs[usize::from(may_leak(bundle, sighting.policy))]
                .push(key, Step::sighted(sighting, bundle));
        }
        if bundle.record.is_some() {
            self.add_status_report(sighting, bundle);
        }
    }

    #[inline(never)]
    fn add_hop(
        &mut self,
        sighting: &Sighting<'_>,
        hits: &[Hit],
        key: Option<BundleKey>,
        mut trace: Option<u32>,
    ) {
        let Some(bundle) = sighting.bundle else { return };
        let mut affected = Affected::default();
        for hit in hits.iter().filter(|hit| hit.severity == Severity::Violation) {
            let Some(finding) = self.finding(sighting, *hit) else { continue };
            extend_unique(&mut affected.findings, &[finding as u32]);
            // The second half of the room is for findings that have no trace yet.
            let wanted = if self.used < self.limit / 2 { TRACES_PER_FINDING } else { 1 };
            if self.findings[finding].traces.len() < wanted {
                let trace = *trace.get_or_insert_with(|| self.begin_trace(sighting, bundle, key));
                let traces = &mut self.findings.at_mut(finding).traces;
                traces.extend(Some(trace).filter(|trace| !traces.contains(trace)));
            }
        }
        if let Some(trace) = trace {
            let (hop, part) = (Step::sighted(sighting, bundle), Some(part_of(bundle)));
            self.traces[trace as usize].add_sighting(&hop, part, self.max_steps);
            affected.traces.push(trace);
        }
        if let Some(key) = key.filter(|_| !affected.findings.is_empty()) {
            let mut findings = self.violators.get(&key).cloned().unwrap_or_default();
            extend_unique(&mut findings, &affected.findings);
            self.violators.insert(key, findings);
        }
        if let Some(transfer) = TransferKey::of(sighting) {
            self.await_failure(transfer, affected);
        }
    }

    fn await_failure(&mut self, transfer: TransferKey, mut affected: Affected) {
        if let Some(failure) = self.early_failures.get(&transfer).cloned() {
            return self.add_outcome(&affected, &failure);
        }
        // An encapsulated bundle shares the outer one's transfer.
        if let Some(outer) = self.transfers.get(&transfer) {
            extend_unique(&mut affected.findings, &outer.findings);
            extend_unique(&mut affected.traces, &outer.traces);
        }
        self.transfers.insert(transfer, affected);
    }

    /// The index of a finding, or `None` if there is no room for it.
    fn finding(&mut self, sighting: &Sighting<'_>, hit: Hit) -> Option<usize> {
        let is_at_limit = self.used.max(self.findings.len()) >= self.limit;
        let new = || {
            let of_rule = &mut self.of_rule[hit.rule as usize];
            if is_at_limit && *of_rule >= RESERVE.min(self.limit) {
                return None;
            }
            *of_rule += 1;
            let key = FindingKey::new(sighting, hit);
            self.used += key.weight() - 1;
            Some((key, TracedFinding::default()))
        };
        let key = FindingKey::borrowed(sighting, hit);
        Some(self.findings.entry(key.digest(), &key, new)?.0)
    }

    fn begin_trace(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, key: Option<BundleKey>) -> u32 {
        let index = self.traces.len() as u32;
        let mut trace = Trace::new(bundle);
        if let Some(key) = key {
            let log = &self.logs[usize::from(may_leak(bundle, sighting.policy))];
            // A bundle created after the last hop that was forgotten cannot have lost any.
            let latest = sighting.packet.time.saturating_add(MAX_CLOCK_SKEW);
            let created = bundle.creation_time().filter(|created| *created <= latest);
            let earliest = created.map_or(Nanos::MIN, |created| created.saturating_sub(MAX_CLOCK_SKEW));
            trace.cut_by = log.forgotten_until().filter(|until| earliest <= *until).and(Some(WINDOW_LIMIT));
            log.find(key).for_each(|hop| trace.add_sighting(hop, None, self.max_steps));
            self.traced.insert(key, index);
        }
        self.used += trace.source.weight() + trace.destination.weight() - 1;
        self.traces.push(trace);
        index
    }

    #[inline]
    pub fn add_session_event(&mut self, event: &SessionEvent<'_>) {
        let Some((key, step)) = Step::failed(event) else { return };
        if let Some(affected) = self.transfers.get(&key).cloned() {
            self.transfers.remove(&key);
            self.add_outcome(&affected, &step);
        } else {
            self.early_failures.insert(key, step);
        }
    }

    #[cold]
    fn add_status_report(&mut self, sighting: &Sighting<'_>, bundle: &Bundle) {
        let report = bundle.report().filter(|report| report.is_deletion());
        let Some((report, key)) = report.zip(BundleKey::subject_of(bundle)) else { return };
        let findings = self.violators.get(&key).cloned().unwrap_or_default();
        // The report itself is seen at each of its hops, and counts once.
        self.violators.remove(&key);
        let affected = Affected { findings, traces: self.traced.get(&key).copied().into_iter().collect() };
        self.add_outcome(&affected, &Step::reported(sighting, Status::Deleted, report.given_reason()));
    }

    fn add_outcome(&mut self, affected: &Affected, step: &Step) {
        for trace in &affected.traces {
            self.traces[*trace as usize].add_outcome(step, self.max_steps);
        }
        for finding in &affected.findings {
            let [refused, deleted] = &mut self.findings.at_mut(*finding as usize).outcomes;
            let outcome = match step.event {
                Event::Failed(Failure { is_refusal: true, .. }) => refused,
                Event::Reported { .. } => deleted,
                _ => return,
            };
            outcome.get_or_insert_with(|| Box::new(Outcome { count: 0, first: step.clone() })).count += 1;
        }
    }
}
