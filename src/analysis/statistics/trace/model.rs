//! All that was seen of one bundle: its hops, and what their receivers did with it.

use std::ops::Range;

use crate::analysis::observer::{FlowDirection, SessionEvent, Sighting};
use crate::analysis::table::{Key, TEXT_PER_ENTRY};
use crate::analysis::transfer_key::TransferKey;
use crate::base::text::{Nanos, SECOND};
use crate::bundle::{Bundle, Status};
use crate::capture::PacketRef;
use crate::carrier::{Carrier, SessionEventKind, TransferOutcome};
use crate::eid::Eid;
use crate::net::LinkEnds;

/// The limits that can cost a trace some of its steps, as `--limit` names them.
pub const WINDOW_LIMIT: &str = "trace-window";
pub const STEPS_LIMIT: &str = "trace-steps";
pub const MEMORY_LIMIT: &str = "trace-memory";

/// Sightings on one link at two taps are of one transmission if they are no further apart.
const TAP_SKEW: Nanos = SECOND;
/// How many separate runs of fragments are remembered for one bundle. A repeat of any other is not known as one.
const MAX_RUNS: usize = 64;
const WHOLE: Range<u64> = 0..u64::MAX;

#[derive(Clone, PartialEq, Eq)]
pub enum Event {
    /// The first sighting on a link.
    Sent(Hop),
    /// A further sighting on a link, after a transfer there failed.
    Resent,
    /// The transfer on the step's link failed.
    Failed(Failure),
    /// A report about the bundle was seen on the step's link.
    Reported { status: Status, by: Eid, reason: Option<&'static str> },
}

impl Event {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Sent(_) | Self::Resent => "sent",
            Self::Failed(Failure { is_refusal: true, .. }) => "refused",
            Self::Failed(_) => "cancelled",
            Self::Reported { status, .. } => status.name(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Failure {
    /// Otherwise it was cancelled.
    pub is_refusal: bool,
    pub reason: &'static str,
}

/// What is counted of all the sightings on one link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Hop {
    pub encapsulated: bool,
    /// Distinct ones.
    pub fragments: u32,
    /// Sightings that brought nothing new.
    pub duplicates: u32,
    failures: u32,
    /// The time and the tap of the last sighting that counted.
    latest: (Nanos, u32),
}

impl Hop {
    /// Whether some transfer failed that no other made up for.
    pub fn has_failed(&self) -> bool {
        self.failures > self.duplicates
    }
}

/// How a bundle was seen on a link.
#[derive(Clone, Copy)]
pub(super) struct Form {
    encapsulated: bool,
    is_fragment: bool,
}

/// What happened to a bundle, and where.
#[derive(Clone, Copy)]
pub struct Step<E = Event> {
    pub event: E,
    pub ends: LinkEnds,
    /// See [`FlowDirection::local_port`].
    pub port: u16,
    pub carrier: Carrier,
    pub packet: u64,
    pub time: Nanos,
    pub tap: u32,
}

impl<E> Step<E> {
    #[inline(always)]
    pub(super) fn new(event: E, flow: &FlowDirection, carrier: Carrier, packet: PacketRef) -> Self {
        let PacketRef { number: packet, time, tap, .. } = packet;
        Self { event, ends: flow.ends, port: flow.local_port(), carrier, packet, time, tap }
    }

    pub(super) fn with<F>(&self, event: F) -> Step<F> {
        let Self { ends, port, carrier, packet, time, tap, .. } = *self;
        Step { event, ends, port, carrier, packet, time, tap }
    }

    pub(super) fn is_on_link_of<F>(&self, other: &Step<F>) -> bool {
        self.ends == other.ends && self.port == other.port
    }
}

impl Step<Form> {
    #[inline(always)]
    pub(super) fn sighted(sighting: &Sighting<'_>, bundle: &Bundle) -> Self {
        let form = Form { encapsulated: bundle.depth > 0, is_fragment: bundle.primary.fragment.is_some() };
        Self::new(form, sighting.flow, sighting.via.carrier(), sighting.packet)
    }
}

impl Step {
    /// What the bundle of `sighting` says about another.
    pub(super) fn reported(sighting: &Sighting<'_>, status: Status, reason: Option<&'static str>) -> Self {
        let by = sighting.bundle.map(Bundle::source).filter(|by| by.weight() == 1).cloned();
        let event = Event::Reported { status, by: by.unwrap_or_default(), reason };
        Self::new(event, sighting.flow, sighting.via.carrier(), sighting.packet)
    }

    /// The refusal or cancellation that an event tells of, with its transfer.
    #[inline]
    pub(super) fn failed(event: &SessionEvent<'_>) -> Option<(TransferKey, Self)> {
        let transfer = TransferKey::new(event.flow, event.failed_transfer()?);
        let SessionEventKind::Outcome { outcome, reason, .. } = event.kind else { return None };
        let failure = Failure {
            is_refusal: outcome == TransferOutcome::Refused,
            reason: reason.unwrap_or("no reason given"),
        };
        Some((transfer, Self::new(Event::Failed(failure), event.flow, event.carrier, event.packet)))
    }

    pub fn hop(&self) -> Option<&Hop> {
        if let Event::Sent(hop) = &self.event { Some(hop) } else { None }
    }

    pub fn is_hop(&self) -> bool {
        self.hop().is_some()
    }

    /// Whether the bundle itself was seen.
    pub fn is_sighting(&self) -> bool {
        matches!(self.event, Event::Sent(_) | Event::Resent)
    }

    pub fn status(&self) -> Option<Status> {
        if let Event::Reported { status, .. } = self.event { Some(status) } else { None }
    }
}

/// One bundle and its fragments.
#[derive(Clone)]
pub struct Trace {
    pub source: Eid,
    pub destination: Eid,
    pub created: u64,
    pub sequence: u64,
    /// In the order in which they became known. [`Self::path`] has them in the bundle's order.
    pub steps: Vec<Step>,
    /// The limit that may have cost it some steps.
    pub cut_by: Option<&'static str>,
    /// It was given out before, with less in it.
    pub is_revised: bool,
    /// The hop that the bundle is on, by its index, if a loop has brought it to a link that it had crossed.
    pub(super) looped_to: Option<usize>,
    /// The parts of the payload that each hop has carried, by the hop's index. A hop that is not here carried all.
    runs: Vec<(usize, Range<u64>)>,
}

/// The part of the whole payload that a bundle holds.
pub(super) fn part_of(bundle: &Bundle) -> Range<u64> {
    let end = |offset: u64| offset.saturating_add(bundle.payload_length().unwrap_or_default());
    bundle.primary.fragment.map_or(WHOLE, |(offset, _)| offset..end(offset))
}

impl Trace {
    pub(super) fn new(bundle: &Bundle) -> Self {
        Self {
            source: bundle.source().clone(),
            destination: bundle.destination().clone(),
            created: bundle.primary.created,
            sequence: bundle.primary.sequence,
            steps: Vec::with_capacity(1),
            cut_by: None,
            is_revised: false,
            looped_to: None,
            runs: Vec::new(),
        }
    }

    /// Its further sightings on links that it had already crossed.
    pub fn duplicates(&self) -> u64 {
        self.steps.iter().filter_map(Step::hop).map(|hop| u64::from(hop.duplicates)).sum()
    }

    /// Roughly the memory that it holds.
    pub(super) fn footprint(&self) -> usize {
        let long_text = (self.source.weight() + self.destination.weight() - 2) * TEXT_PER_ENTRY;
        let runs = self.runs.capacity() * size_of::<(usize, Range<u64>)>();
        size_of::<Self>() + self.steps.capacity() * size_of::<Step>() + runs + long_text
    }

    fn push(&mut self, step: Step, max_steps: usize) {
        // What decides its fate is never left out.
        let status = step.status().filter(|status| matches!(status, Status::Delivered | Status::Deleted));
        let is_decisive = status.is_some() && self.steps.iter().all(|known| known.status() != status);
        if self.steps.len() < max_steps || is_decisive {
            self.looped_to.take_if(|_| step.is_sighting());
            self.steps.reserve_exact(1);
            self.steps.push(step);
        } else {
            self.cut_by = Some(STEPS_LIMIT);
        }
    }

    /// Adds a sighting of some `part` of the payload. A part that is not known is taken to be new.
    pub(super) fn add_sighting(&mut self, seen: &Step<Form>, part: Option<Range<u64>>, max_steps: usize) {
        let Form { encapsulated, is_fragment } = seen.event;
        let part = if is_fragment { part } else { Some(WHOLE) };
        let latest = (seen.time, seen.tap);
        let Some(index) = self.steps.iter().position(|known| known.is_hop() && known.is_on_link_of(seen))
        else {
            let hop = Hop { encapsulated, fragments: is_fragment.into(), duplicates: 0, failures: 0, latest };
            if is_fragment && self.steps.len() < max_steps {
                self.runs.push((self.steps.len(), part.unwrap_or_default()));
            }
            return self.push(seen.with(Event::Sent(hop)), max_steps);
        };
        let is_new = part.is_none_or(|part| self.cover(index, part));
        let Event::Sent(hop) = &mut self.steps[index].event else { return };
        if !is_new && seen.tap != hop.latest.1 && seen.time.abs_diff(hop.latest.0) <= TAP_SKEW as u64 {
            return;
        }
        let had_failed = hop.has_failed();
        hop.latest = latest;
        hop.fragments = hop.fragments.saturating_add((is_new && is_fragment).into());
        hop.duplicates = hop.duplicates.saturating_add((!is_new).into());
        if had_failed && !is_new {
            return self.push(seen.with(Event::Resent), max_steps);
        }
        // A repeat from any other host than the one that the bundle last reached is a retransmission or a copy.
        let reached = self.looped_to.or_else(|| self.steps.iter().rposition(Step::is_sighting));
        let LinkEnds { from, to } = seen.ends;
        if !is_new && from != to && reached.is_some_and(|at| self.steps[at].ends.to == from) {
            self.looped_to = Some(index);
            // The transfers of earlier rounds make up for no failure in this one.
            if let Event::Sent(hop) = &mut self.steps[index].event {
                hop.failures = hop.duplicates;
            }
        }
    }

    /// Notes that a hop carried a part, and says whether any of it is new there.
    fn cover(&mut self, hop: usize, mut part: Range<u64>) -> bool {
        let mut runs = self.runs.iter().filter(|(known, _)| *known == hop).map(|(_, run)| run).peekable();
        if runs.peek().is_none() || runs.any(|run| run.start <= part.start && part.end <= run.end) {
            return false;
        }
        self.runs.retain(|(known, run)| {
            let touches = *known == hop && run.start <= part.end && part.start <= run.end;
            if touches {
                part = part.start.min(run.start)..part.end.max(run.end);
            }
            !touches
        });
        if self.runs.len() < MAX_RUNS || self.runs.iter().all(|(known, _)| *known != hop) {
            self.runs.push((hop, part));
        }
        true
    }

    /// Adds a failure or a report.
    pub(super) fn add_outcome(&mut self, step: &Step, max_steps: usize) {
        let is_repeat = if let Event::Failed(_) = step.event {
            for known in self.steps.iter_mut().filter(|known| known.is_on_link_of(step)) {
                if let Event::Sent(hop) = &mut known.event {
                    hop.failures = hop.failures.saturating_add(1);
                }
            }
            // Each of its fragments may fail in the same way.
            let is_of_transfer = |known: &&Step| known.status().is_none() && known.is_on_link_of(step);
            self.steps.iter().rfind(is_of_transfer).is_some_and(|known| known.event == step.event)
        } else {
            // A report is seen at each of its own hops.
            self.steps.iter().any(|known| known.event == step.event)
        };
        if !is_repeat {
            self.push(step.clone(), max_steps);
        }
    }
}
