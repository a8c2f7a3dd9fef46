//! `bundlescope flows`

use std::ops::ControlFlow;

use super::summaries::{Summaries, SummaryArgs};
use super::traffic::{Pipeline, RunOptions, TrafficArgs};
use super::{output, printer, status};
use crate::analysis::statistics::{FLOWS_LIMIT, FlowStats, Flows};
use crate::analysis::{Analysis, LossEvent, Needs, Observer, SessionEvent, Sighting, Task, Traffic};
use crate::base::error::Result;
use crate::base::limits::parse_duration;
use crate::base::text::{self, Nanos, SECOND, counted};
use crate::capture::Packet;
use crate::filter::Filter;
use crate::policy::Policy;
use crate::report::flow_row::{FlowRow, IntervalRow};
use crate::rules::Hit;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    output: SummaryArgs,
    /// Give each flow's rates over time, in steps of this length, such as 1s
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    interval: Option<Nanos>,
    #[command(flatten)]
    traffic: TrafficArgs,
}

fn parse_interval(text: &str) -> Result<Nanos, String> {
    let length = parse_duration(text)?.as_nanos().try_into().ok().filter(|length| *length >= 1000);
    length.ok_or_else(|| "expected a duration of at least 1us, such as 500ms or 1s".into())
}

struct Intervals {
    length: Nanos,
    /// Of the current one. The first begins with the first packet.
    start: Option<Nanos>,
    /// What the intervals before it have shown of each flow.
    earlier: Flows,
    /// Time passes on an interface even when no packet comes.
    is_live: bool,
}

struct Listing {
    /// Of the whole capture, or of the current interval.
    flows: Flows,
    limit: usize,
    intervals: Option<Intervals>,
    filter: Option<Filter>,
    /// That of the latest message that the filter matched. Which flow a datagram is part of is told after it.
    matched_packet: u64,
    policy: Policy,
    rows: Summaries,
    /// How many flows were written before their end, for lack of room.
    split: u64,
}

impl Listing {
    fn is_matched(&self, sighting: &Sighting<'_>, hits: &[Hit]) -> bool {
        self.filter.as_ref().is_some_and(|filter| filter.matches(sighting, hits))
    }

    /// Writes and forgets the flows that `is_due`, or with intervals all of them.
    fn write(&mut self, is_due: impl Fn(&FlowStats) -> bool) {
        let mut due = self.flows.extract(|stats| self.intervals.is_some() || is_due(stats));
        due.sort_by_key(|stats| stats.flow.id);
        for stats in due {
            let is_shown = self.filter.is_none() || stats.is_selected;
            let Some(Intervals { length, start, earlier, .. }) = &mut self.intervals else {
                self.split += u64::from(!stats.is_over);
                if is_shown {
                    self.rows.write(&FlowRow { stats: &stats, policy: &self.policy });
                }
                continue;
            };
            let known = earlier.get(&stats.flow.id).unwrap_or(&stats);
            // A transfer may be given up, and its bundles sighted, long after its last packet.
            let is_active = stats.traffic.packets + stats.bundles + stats.session.all_transfers() > 0;
            if (is_shown || known.is_selected) && is_active {
                let start = start.unwrap_or_default();
                self.rows.write(&IntervalRow { start, length: *length, stats: &stats, earlier: known });
            }
            earlier.merge_entry(stats.flow.id, stats);
        }
    }

    /// Writes half of the flows: those that are over, and then those idle the longest.
    fn make_room(&mut self) {
        let rank = |stats: &FlowStats| (!stats.is_over, stats.last_packet);
        let mut ranks: Vec<_> = self.flows.values().map(rank).collect();
        let median = *ranks.select_nth_unstable((self.flows.len() - 1) / 2).1;
        self.write(|stats| rank(stats) <= median);
    }

    /// Ends the current interval if it is over. A packet from before its start counts in it.
    fn advance(&mut self, now: Nanos) {
        let Some(Intervals { length, start, .. }) = &mut self.intervals else { return };
        let (length, start) = (*length, *start.get_or_insert(now));
        let elapsed = now.saturating_sub(start);
        if elapsed >= length {
            self.write(|_| true);
            self.intervals.iter_mut().for_each(|it| it.start = Some(start + elapsed / length * length));
        }
    }
}

impl Observer for Listing {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.advance(packet.time);
    }

    fn traffic(&mut self, traffic: &Traffic<'_>) {
        self.flows.add_traffic(traffic);
        if traffic.last.number == self.matched_packet {
            self.flows.select(traffic.flow.id);
        }
        if self.flows.len() > self.limit {
            self.make_room();
        }
    }

    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.flows.add_hit(sighting, hit);
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.flows.add_sighting(sighting);
        if self.is_matched(sighting, hits) {
            self.flows.select(sighting.flow.id);
        }
    }

    fn message(&mut self, sighting: &Sighting<'_>) {
        if self.is_matched(sighting, &[]) {
            self.flows.select(sighting.flow.id);
            self.matched_packet = sighting.packet.number;
        }
    }

    fn session_event(&mut self, event: &SessionEvent<'_>) {
        self.flows.add_session_event(event);
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.flows.add_loss(loss);
    }
}

impl Task for Listing {
    fn tick(&mut self, _: &mut Analysis, idle: bool) -> ControlFlow<()> {
        if idle && self.intervals.as_ref().is_some_and(|it| it.is_live && it.start.is_some()) {
            // Packets may wait in the kernel's buffer for a moment.
            self.advance(text::now() - SECOND / 2);
        }
        self.rows.printer.tick(idle)
    }
}

pub fn run(args: &Args) -> Result<u8> {
    args.output.check()?;
    // A flow with no bundle can be matched only by its messages.
    let needs = if args.traffic.has_display_filter() { Needs::FLOWS | Needs::MESSAGES } else { Needs::FLOWS };
    let options = RunOptions { needs, totals_only: true, ..RunOptions::default() };
    let Pipeline { mut source, mut analysis, filter } = args.traffic.open(options)?;
    let (limit, is_live) = (analysis.settings().limits.flow_rows, args.traffic.is_live());
    let intervals = args.interval.map(|length| Intervals {
        length,
        start: None,
        earlier: Flows::keep_recent(limit),
        is_live,
    });
    let rows = if intervals.is_some() {
        args.output.open::<IntervalRow<'_>>()
    } else {
        args.output.open::<FlowRow<'_>>()
    }?;
    let (flows, policy) = (Flows::keep_first(usize::MAX), analysis.policy().clone());
    let mut listing = Listing { flows, limit, intervals, filter, matched_packet: 0, policy, rows, split: 0 };
    source.run(&mut analysis, &mut listing);
    let split = listing.split;
    listing.write(|_| true);
    printer::conclude(listing.rows.printer.finish(), source, &analysis)?;
    if split > 0 {
        let flows = counted(split, "open flow");
        output::warn(&format!(
            "{flows} had to be listed early, and may have a second row; raise --limit {FLOWS_LIMIT}"
        ));
    }
    Ok(status::SUCCESS)
}
