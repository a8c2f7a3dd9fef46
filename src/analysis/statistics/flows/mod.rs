//! What each DTN flow carried, and what went wrong on it.
//!
//! A flow is a TCP connection, or all that one host sends to one UDP port. Datagrams that only answer the sessions of
//! another flow, such as LTP's reports, are part of that one. `stats.rs` has what is counted of each, `session.rs` the
//! part of it that session events tell, and `health.rs` what follows from the counts.

mod health;
mod session;
mod stats;

pub use health::Ending;
pub use session::{Incident, IncidentKind};
use stats::truncated;
pub use stats::{EventCount, FlowEvent, FlowStats};

use crate::analysis::level::Level;
use crate::analysis::observer::{FlowDirection, LossEvent, SessionEvent, Sighting, Traffic};
use crate::analysis::table::{Entry, Rank, Table};
use crate::bundle::Field;
use crate::capture::PacketRef;
use crate::carrier::{SessionEventKind, TransferOutcome};
use crate::net::tcp::Closing;
use crate::rules::Hit;

/// The limit that bounds it, outside the terminal interface.
pub const FLOWS_LIMIT: &str = "flow-rows";

/// By [`FlowDirection::id`]. Given all the [`Traffic`], it has the flows that the totals count.
pub type Flows = Table<u64, FlowStats>;

impl Entry for FlowStats {
    fn merge(&mut self, later: Self) {
        self.add(later);
    }

    /// A failure counts as a warning. Of the rest, open flows are kept longer.
    fn rank(&self) -> Rank {
        if self.has_failed() {
            (self.level().max(Level::Warning), self.last_packet)
        } else {
            (self.level(), u64::from(!self.is_over) << 62 | self.last_packet)
        }
    }
}

impl Flows {
    pub fn add_traffic(&mut self, traffic: &Traffic<'_>) {
        let Some((stats, side)) = self.touch(traffic.flow, traffic.last) else { return };
        stats.traffic += traffic.volume;
        traffic.carrier.into_iter().for_each(|carrier| stats.carriers.insert(carrier));
        stats.extend_span((traffic.since.min(traffic.last.time), traffic.last.time));
        stats.session.add_resent(traffic.tcp.resent);
        stats.closing =
            stats.closing.or(traffic.tcp.closing.map(|it| Closing { side: it.side ^ side as u8, ..it }));
        stats.has_gap |= traffic.tcp.has_gap;
        stats.is_over |= traffic.is_last;
    }

    #[inline]
    pub fn add_session_event(&mut self, event: &SessionEvent<'_>) {
        let Some(stats) = self.find(event.flow, event.packet) else { return };
        stats.carriers.insert(event.carrier);
        // This is nearly all that a plain audit gives it.
        if let SessionEventKind::Outcome { outcome: TransferOutcome::Complete, replaces: None, .. } =
            event.kind
        {
            stats.session.add_complete();
        } else {
            stats.session.add(event, stats.is_reverse(event.flow).into());
        }
    }

    pub fn add_sighting(&mut self, sighting: &Sighting<'_>) {
        let Some((stats, sender)) = self.touch(sighting.flow, sighting.packet) else { return };
        stats.carriers.insert(sighting.via.carrier());
        match (sighting.bundle, sighting.eids) {
            (Some(bundle), _) if bundle.has_primary => {
                stats.bundles += 1;
                if bundle.depth == 0 {
                    stats.bytes = stats.bytes.saturating_add(bundle.size);
                    if let Some(eid) = bundle.eid(Field::PreviousNode) {
                        stats.set_node_id(sender, eid, false);
                    }
                }
            }
            (None, [node, ..]) => stats.set_node_id(sender, &node.decoded.eid, true),
            _ => {}
        }
    }

    pub fn add_hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        let Some((stats, _)) = self.touch(sighting.flow, sighting.packet) else { return };
        let subject = sighting.subject(hit).map(|found| (found.field, truncated(&found.decoded.eid)));
        stats.carriers.insert(sighting.via.carrier());
        let event = FlowEvent::Hit(hit.rule, subject);
        stats.add_event(EventCount { level: Level::of(hit), event, count: 1 });
    }

    pub fn add_loss(&mut self, loss: &LossEvent<'_>) {
        if let Some(stats) = loss.flow.and_then(|flow| self.find(flow, loss.packet)) {
            let level = Level::of_blind_spot(loss.accepted);
            stats.add_event(EventCount { level, event: FlowEvent::Loss(loss.kind), count: 1 });
        }
    }

    /// Marks a flow, if it is here, as one that a display filter has matched.
    pub fn select(&mut self, flow: u64) {
        if let Some(index) = self.get_index_of(&flow) {
            self.at_mut(index).is_selected = true;
        }
    }

    /// Those that failed, in the order in which they began.
    pub fn failed(&self) -> Vec<&FlowStats> {
        let mut failed: Vec<_> = self.values().filter(|stats| stats.has_failed()).collect();
        failed.sort_by_key(|stats| stats.flow.id);
        failed
    }

    /// The flow's entry, with this packet noted in it.
    #[inline(always)]
    fn find(&mut self, flow: &FlowDirection, packet: PacketRef) -> Option<&mut FlowStats> {
        let (_, stats) = self.entry(flow.id, &flow.id, || Some((flow.id, FlowStats::new(flow))))?;
        stats.last_packet = stats.last_packet.max(packet.number);
        Some(stats)
    }

    /// The same with this direction noted too, and the side that sends in it.
    fn touch(&mut self, flow: &FlowDirection, packet: PacketRef) -> Option<(&mut FlowStats, usize)> {
        let stats = self.find(flow, packet)?;
        let is_reverse = stats.is_reverse(flow);
        stats.is_bidirectional |= is_reverse;
        Some((stats, is_reverse.into()))
    }
}

#[cfg(test)]
mod tests;
