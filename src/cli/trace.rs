//! `bundlescope trace`

use std::ops::ControlFlow;
use std::time::Instant;

use super::summaries::{Summaries, SummaryArgs};
use super::traffic::{Pipeline, RunOptions, TrafficArgs};
use super::{output, printer, status};
use crate::analysis::statistics::{MEMORY_LIMIT, Trace, Traces};
use crate::analysis::{Analysis, Observer, SessionEvent, Sighting, Task};
use crate::base::error::Result;
use crate::base::text::{Nanos, counted};
use crate::capture::Tap;
use crate::filter::{Filter, Sightings};
use crate::policy::Policy;
use crate::report::path::PathWording;
use crate::report::trace_row::TraceRow;
use crate::rules::Hit;

/// Only headers and records are read again, but a bundle that is kept whole is decoded faster.
const KEPT_BYTES: usize = 2048;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    output: SummaryArgs,
    #[command(flatten)]
    traffic: TrafficArgs,
}

struct Tracing {
    traces: Traces,
    filter: Option<Filter>,
    taps: Vec<Tap>,
    rows: Summaries,
    /// When the capture began, if it is on an interface.
    live_since: Option<Instant>,
}

impl Tracing {
    /// Writes the traces that there is no room for, or all of them once the input `has_ended`.
    fn write(&mut self, policy: &Policy, has_ended: bool) {
        while let Some(trace) = self.traces.pop(has_ended) {
            self.write_row(&trace, policy);
        }
    }

    fn write_row(&mut self, trace: &Trace, policy: &Policy) {
        let wording = PathWording { policy, taps: &self.taps };
        self.rows.write(&TraceRow::new(trace, &self.traces.hosts, wording));
    }
}

impl Observer for Tracing {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let is_selected = self.filter.as_ref().is_none_or(|filter| filter.matches(sighting, hits));
        self.traces.add_sighting(sighting, is_selected);
        self.write(sighting.policy, false);
    }

    fn session_event(&mut self, event: &SessionEvent<'_>) {
        self.traces.add_session_event(event);
    }
}

impl Task for Tracing {
    fn tick(&mut self, analysis: &mut Analysis, idle: bool) -> ControlFlow<()> {
        let Some(start) = self.live_since else { return self.rows.printer.tick(idle) };
        self.traces.set_time(start.elapsed().as_nanos() as Nanos);
        while let Some(trace) = self.traces.next_quiet() {
            self.write_row(&trace, analysis.policy());
        }
        // A busy link is never idle, and a filter may leave few rows.
        self.rows.printer.tick(true)
    }
}

pub fn run(args: &Args) -> Result<u8> {
    args.output.check()?;
    let options = RunOptions {
        keep: Some(KEPT_BYTES),
        listed: Some(Sightings::BUNDLES),
        totals_only: true,
        ..RunOptions::default()
    };
    let Pipeline { mut source, mut analysis, filter } = args.traffic.open(options)?;
    let (mut traces, rows) = (Traces::new(&analysis.settings().limits), args.output.open::<TraceRow<'_>>()?);
    let live_since = args.traffic.is_live().then(Instant::now);
    if live_since.is_some() {
        traces.set_time(0);
    }
    let mut tracing = Tracing { traces, filter, taps: source.capture.taps(), rows, live_since };
    source.run(&mut analysis, &mut tracing);
    tracing.write(analysis.policy(), true);
    printer::conclude(tracing.rows.printer.finish(), source, &analysis)?;
    if let count @ 1.. = tracing.traces.too_late {
        let steps = counted(count, "later step");
        output::warn(&format!(
            "some bundles were forgotten too early, so their rows lack {steps}; raise --limit {MEMORY_LIMIT}"
        ));
    }
    Ok(status::SUCCESS)
}
