//! A trace of every bundle, for as long as there is memory for it.

use std::collections::BTreeSet;

use super::fate::Hosts;
use super::forgotten::Forgotten;
use super::model::{MEMORY_LIMIT, STEPS_LIMIT, Step, Trace, part_of};
use super::numbered::Numbered;
use crate::analysis::bundle_key::BundleKey;
use crate::analysis::observer::{SessionEvent, Sighting};
use crate::analysis::transfer_key::TransferKey;
use crate::base::limits::Limits;
use crate::base::queue::Queue;
use crate::base::tables::BloomFilter;
use crate::base::text::Nanos;
use crate::bundle::Bundle;

/// How many bundles with one source and timestamp are told apart, and how many reports wait for one.
const MAX_ALIKE: usize = 16;
/// What [`Followed`], the allocator and an index add to each trace.
const OVERHEAD: usize = 112;

struct Followed {
    trace: Trace,
    /// Of the whole payload, for a source with no clock, which may use a timestamp again.
    length: Option<u64>,
    is_selected: bool,
    /// When it last changed, unless it has been given out since.
    changed: Option<Nanos>,
    was_given_out: bool,
}

/// Give it sightings and session events, and then [`Self::pop`] the traces that there is no room for.
pub struct Traces {
    pub hosts: Hosts,
    /// In the order of their first sightings. An anonymous bundle has no key.
    open: Queue<BundleKey, Box<Followed>>,
    /// The bundles of each transfer that may yet fail, by their serial numbers in `open`.
    transfers: Queue<TransferKey, u64>,
    /// A transfer that fails part-way may end after its failure.
    failures: Queue<TransferKey, Step>,
    /// Reports whose subjects have not been seen, as when they pass another tap.
    reports: Queue<BundleKey, Step>,
    numbered: Numbered,
    forgotten: Forgotten,
    forgotten_transfers: BloomFilter,
    /// How many sightings, reports and failures were of a bundle that had been forgotten.
    pub too_late: u64,
    /// What [`Self::set_time`] last gave. Without it, no trace is ever quiet.
    now: Option<Nanos>,
    /// The time and the serial number of each trace that has `changed`, once there is a time.
    changes: BTreeSet<(Nanos, u64)>,
    footprint: usize,
    limits: Limits,
}

impl Traces {
    pub fn new(limits: &Limits) -> Self {
        Self {
            hosts: Hosts::new(limits),
            open: Queue::default(),
            transfers: Queue::default(),
            failures: Queue::default(),
            reports: Queue::default(),
            numbered: Numbered::default(),
            forgotten: Forgotten::default(),
            forgotten_transfers: BloomFilter::default(),
            too_late: 0,
            now: None,
            changes: BTreeSet::new(),
            footprint: 0,
            limits: *limits,
        }
    }

    /// A trace is given out only if one of its sightings `is_selected`. Signals that list numbers need raw bytes.
    pub fn add_sighting(&mut self, sighting: &Sighting<'_>, is_selected: bool) {
        self.hosts.add_sighting(sighting);
        let Some(bundle) = sighting.bundle.filter(|bundle| bundle.has_primary) else { return };
        let serial = self.find_or_begin(bundle);
        let (hop, max_steps) = (Step::sighted(sighting, bundle), self.limits.trace_steps);
        if let Some(followed) = self.open.get_mut(serial) {
            let (steps, trace) = (followed.trace.steps.len(), &mut followed.trace);
            self.footprint -= trace.footprint();
            trace.add_sighting(&hop, Some(part_of(bundle)), max_steps);
            self.footprint += trace.footprint();
            if steps > 0 && trace.steps.get(steps).is_some_and(Step::is_hop) {
                self.hosts.add_hop(trace, sighting.policy);
            }
            followed.is_selected |= is_selected;
        }
        self.note_change(serial);
        if let Some(transfer) = TransferKey::of(sighting) {
            let failure = self.failures.find(&transfer).next().map(|(_, failure)| failure.clone());
            match failure {
                Some(failure) => self.add_outcome(serial, &failure),
                None => _ = self.transfers.push(Some(transfer), serial),
            }
        }
        self.numbered.add(bundle, serial, max_steps);
        if bundle.record.is_some() {
            self.add_reports(sighting, bundle);
            self.add_signal(sighting, bundle, serial);
        }
    }

    fn find_or_begin(&mut self, bundle: &Bundle) -> u64 {
        let (key, primary) = (BundleKey::of(bundle), &bundle.primary);
        let length = primary.fragment.map(|(_, total)| total).or(bundle.payload_length());
        let length = length.filter(|_| primary.created == 0);
        let is_same = |known: &Followed| {
            known.trace.destination == *bundle.destination()
                && known.length.zip(length).is_none_or(|(known, length)| known == length)
        };
        if let Some((serial, _)) =
            key.and_then(|key| self.open.find(&key).take(MAX_ALIKE).find(|it| is_same(it.1)))
        {
            return serial;
        }
        let mut trace = Trace::new(bundle);
        if self.forgotten.may_contain(&trace.source, (trace.created, trace.sequence)) {
            trace.cut_by = Some(MEMORY_LIMIT);
            self.too_late += 1;
        }
        let early: Vec<_> = key.iter().flat_map(|key| self.reports.find(key)).take(MAX_ALIKE).collect();
        early.iter().rev().for_each(|(_, report)| trace.add_outcome(report, self.limits.trace_steps));
        if let Some(key) = key.filter(|_| !early.is_empty()) {
            self.reports.unlink(&key);
        }
        self.footprint += trace.footprint() + OVERHEAD;
        self.open.push(
            key,
            Box::new(Followed { trace, length, is_selected: false, changed: None, was_given_out: false }),
        )
    }

    fn add_outcome(&mut self, serial: u64, step: &Step) {
        let Some(Followed { trace, .. }) = self.open.get_mut(serial).map(Box::as_mut) else {
            self.too_late += 1;
            return;
        };
        self.footprint -= trace.footprint();
        let steps = trace.steps.len();
        trace.add_outcome(step, self.limits.trace_steps);
        self.footprint += trace.footprint();
        if trace.steps.len() > steps {
            self.note_change(serial);
        }
    }

    fn note_change(&mut self, serial: u64) {
        let Some((now, followed)) = self.now.zip(self.open.get_mut(serial)) else { return };
        if let Some(before) = followed.changed.replace(now) {
            self.changes.remove(&(before, serial));
        }
        self.changes.insert((now, serial));
        followed.trace.is_revised = followed.was_given_out;
    }

    /// For a capture that does not end. Any clock will do that never goes back. Call it before the first sighting too.
    pub fn set_time(&mut self, now: Nanos) {
        self.now = Some(now);
    }

    /// A selected trace that has not changed for the limit `trace-wait`. It is kept, and given out again if it changes.
    pub fn next_quiet(&mut self) -> Option<Trace> {
        let quiet_since = self.now?.saturating_sub(self.limits.trace_wait);
        while self.changes.first()?.0 <= quiet_since {
            let followed = self.open.get_mut(self.changes.pop_first()?.1)?;
            followed.changed = None;
            if followed.is_selected {
                followed.was_given_out = true;
                return Some(followed.trace.clone());
            }
        }
        None
    }

    #[cold]
    fn add_reports(&mut self, sighting: &Sighting<'_>, bundle: &Bundle) {
        let Some((report, key)) = bundle.report().zip(BundleKey::subject_of(bundle)) else { return };
        let subject = &report.subject;
        for status in report.asserted() {
            let step = Step::reported(sighting, status, report.given_reason());
            let latest = self.open.find(&key).next().map(|(serial, _)| serial);
            match latest {
                Some(serial) => self.add_outcome(serial, &step),
                None if self.forgotten.may_contain(&subject.source, (subject.created, subject.sequence)) => {
                    self.too_late += 1;
                }
                None => self.reports.push_within(key, step, self.limits.trace_window),
            }
        }
    }

    /// `serial` is that of the signal's own trace.
    #[cold]
    fn add_signal(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, serial: u64) {
        bundle.signalled_runs(|run| {
            if let Some(subjects) = self.numbered.find(run.counter, run.numbers) {
                let step = Step::reported(sighting, run.status, run.reason);
                for subject in subjects {
                    self.add_outcome(subject, &step);
                }
            } else if let Some(signal) = self.open.get_mut(serial) {
                signal.trace.cut_by = Some(STEPS_LIMIT);
            }
        });
    }

    #[inline]
    pub fn add_session_event(&mut self, event: &SessionEvent<'_>) {
        let Some((key, step)) = Step::failed(event) else { return };
        let serials: Vec<_> = self.transfers.find(&key).map(|(_, serial)| *serial).collect();
        self.too_late += u64::from(serials.is_empty() && self.forgotten_transfers.may_contain(&key));
        self.transfers.unlink(&key);
        for serial in serials {
            self.add_outcome(serial, &step);
        }
        self.failures.push_within(key, step, self.limits.trace_window.div_ceil(8));
    }

    /// The oldest selected trace among those that there is no room for, or among all once the input `has_ended`.
    pub fn pop(&mut self, has_ended: bool) -> Option<Trace> {
        if has_ended {
            // Taking each key out of the index would miss the cache.
            self.open.unlink_all();
        }
        while has_ended
            || self.footprint
                + self.transfers.footprint()
                + self.numbered.footprint()
                + self.changes.len() * 2 * size_of::<(Nanos, u64)>()
                > self.limits.trace_memory
        {
            let serial = self.open.front_serial();
            let Followed { trace, is_selected, changed, was_given_out, .. } = *self.open.pop()?.1;
            if let Some(changed) = changed {
                self.changes.remove(&(changed, serial));
            }
            self.footprint -= trace.footprint() + OVERHEAD;
            if !has_ended {
                self.forget(&trace);
            }
            if is_selected && (changed.is_some() || !was_given_out) {
                return Some(trace);
            }
        }
        None
    }

    fn forget(&mut self, trace: &Trace) {
        if !trace.source.is_null() {
            self.forgotten.insert(&trace.source, (trace.created, trace.sequence));
        }
        self.numbered.forget(|serial| self.open.has_popped(serial));
        while self.transfers.front().is_some_and(|serial| self.open.has_popped(*serial)) {
            if let Some((Some(transfer), _)) = self.transfers.pop() {
                self.forgotten_transfers.insert(&transfer);
            }
        }
    }
}
