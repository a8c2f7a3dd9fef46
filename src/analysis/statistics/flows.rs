//! What each DTN flow carried, and what went wrong on it.

use crate::analysis::level::Level;
use crate::analysis::observer::{FlowDirection, LossEvent, Sighting};
use crate::analysis::table::{Entry, Key, Rank, TEXT_PER_ENTRY, Table};
use crate::base::loss::BlindKind;
use crate::bundle::Field;
use crate::capture::PacketRef;
use crate::carrier::{Carrier, CarrierSet};
use crate::eid::Eid;
use crate::net::Transport;
use crate::rules::{Hit, Rule};

/// How many different events are listed for one flow.
const MAX_EVENTS: usize = 12;

/// Something that went wrong on a flow.
#[derive(PartialEq)]
pub enum FlowEvent {
    Hit(Rule, Option<(Field, Eid)>),
    Loss(BlindKind),
    /// The receiver refused a transfer, for this reason.
    Refusal(&'static str),
}

pub struct EventCount {
    pub level: Level,
    pub event: FlowEvent,
    pub count: u64,
}

pub struct FlowStats {
    /// The direction that was seen first.
    pub flow: FlowDirection,
    pub is_bidirectional: bool,
    carriers: CarrierSet,
    /// Of the sender in `flow`, and of its receiver, each with whether a session or a beacon announced it.
    node_ids: [Option<(Eid, bool)>; 2],
    pub bundles: u64,
    /// The size of the outermost bundles.
    pub bytes: u64,
    /// The worst first.
    pub events: Vec<EventCount>,
    pub has_more_events: bool,
    pub first_packet: u64,
    pub last_packet: u64,
}

impl FlowStats {
    fn new(flow: &FlowDirection, packet: u64) -> Self {
        Self {
            flow: *flow,
            is_bidirectional: false,
            carriers: CarrierSet::EMPTY,
            node_ids: [None, None],
            bundles: 0,
            bytes: 0,
            events: Vec::new(),
            has_more_events: false,
            first_packet: packet,
            last_packet: packet,
        }
    }

    pub fn carriers(&self) -> impl Iterator<Item = Carrier> {
        self.carriers.iter()
    }

    /// The level of its worst event.
    pub fn level(&self) -> Level {
        self.events.first().map_or(Level::None, |worst| worst.level)
    }

    /// The node IDs of the sender and the receiver, in either of the flow's directions.
    pub fn node_ids(&self, direction: &FlowDirection) -> [Option<&Eid>; 2] {
        let sender = usize::from(self.is_reverse(direction));
        [sender, 1 - sender].map(|end| self.node_ids[end].as_ref().map(|(eid, _)| eid))
    }

    fn is_reverse(&self, direction: &FlowDirection) -> bool {
        match direction.tuple {
            // A UDP flow has one direction, whichever ports it is sent from.
            Some(tuple) => tuple.transport == Transport::Tcp && Some(tuple) != self.flow.tuple,
            None => direction.ends != self.flow.ends,
        }
    }

    /// Keeps the first ID of an end, except that an announced one replaces one from a previous node block.
    fn set_node_id(&mut self, end: usize, eid: &Eid, is_announced: bool) {
        let known = &mut self.node_ids[end];
        if known.as_ref().is_none_or(|(_, was_announced)| is_announced && !was_announced) {
            *known = Some((truncated(eid), is_announced));
        }
    }

    fn add_event(&mut self, new: EventCount) {
        let is_same = |known: &&mut EventCount| known.level == new.level && known.event == new.event;
        if let Some(known) = self.events.iter_mut().find(is_same) {
            known.count += new.count;
        } else {
            self.events.insert(self.events.partition_point(|known| known.level >= new.level), new);
            self.has_more_events |= self.events.len() > MAX_EVENTS;
            self.events.truncate(MAX_EVENTS);
        }
    }
}

/// A flow's weight does not count its EIDs, so it keeps only the start of a long one.
fn truncated(eid: &Eid) -> Eid {
    if eid.weight() == 1 {
        return eid.clone();
    }
    Eid::Unknown(format!("{:.TEXT_PER_ENTRY$}…", eid.to_string()).into())
}

impl Entry for FlowStats {
    fn merge(&mut self, later: Self) {
        let is_reverse = self.is_reverse(&later.flow);
        for (end, node) in later.node_ids.iter().enumerate() {
            if let Some((eid, is_announced)) = node {
                self.set_node_id(end ^ usize::from(is_reverse), eid, *is_announced);
            }
        }
        self.is_bidirectional |= is_reverse || later.is_bidirectional;
        later.carriers.iter().for_each(|carrier| self.carriers.insert(carrier));
        self.bundles += later.bundles;
        self.bytes = self.bytes.saturating_add(later.bytes);
        self.last_packet = self.last_packet.max(later.last_packet);
        self.has_more_events |= later.has_more_events;
        later.events.into_iter().for_each(|event| self.add_event(event));
    }

    fn rank(&self) -> Rank {
        (self.level(), self.last_packet)
    }
}

/// By [`FlowDirection::id`].
pub type Flows = Table<u64, FlowStats>;

impl Flows {
    pub fn add_sighting(&mut self, sighting: &Sighting<'_>) {
        let Some(stats) = self.touch(sighting.flow, sighting.packet) else { return };
        let sender = usize::from(stats.is_reverse(sighting.flow));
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
        let Some(stats) = self.touch(sighting.flow, sighting.packet) else { return };
        let subject = sighting.subject(hit).map(|found| (found.field, truncated(&found.decoded.eid)));
        stats.carriers.insert(sighting.via.carrier());
        let event = FlowEvent::Hit(hit.rule, subject);
        stats.add_event(EventCount { level: Level::of(hit), event, count: 1 });
    }

    pub fn add_loss(&mut self, loss: &LossEvent<'_>) {
        if let Some(stats) = loss.flow.and_then(|flow| self.touch(flow, loss.packet)) {
            let level = Level::of_blind_spot(loss.accepted);
            stats.add_event(EventCount { level, event: FlowEvent::Loss(loss.kind), count: 1 });
        }
    }

    pub fn add_refusal(&mut self, flow: &FlowDirection, reason: &'static str, packet: PacketRef) {
        if let Some(stats) = self.touch(flow, packet) {
            stats.add_event(EventCount { level: Level::None, event: FlowEvent::Refusal(reason), count: 1 });
        }
    }

    /// The flow's entry, with this direction and packet noted in it.
    fn touch(&mut self, flow: &FlowDirection, packet: PacketRef) -> Option<&mut FlowStats> {
        let (_, stats) =
            self.entry(flow.id, &flow.id, || Some((flow.id, FlowStats::new(flow, packet.number))))?;
        stats.is_bidirectional |= stats.is_reverse(flow);
        stats.last_packet = stats.last_packet.max(packet.number);
        Some(stats)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::{LinkEnd, LinkEnds};
    use crate::policy::Link;

    #[test]
    fn a_flow_without_ports_tells_its_directions_apart_by_its_ends() {
        let ends = LinkEnds { from: LinkEnd::Spacecraft(171), to: LinkEnd::Mac([2; 6]) };
        let down = FlowDirection { id: 1, tuple: None, ends, link: Link::UNKNOWN };
        let mut flows = Flows::keep_recent(8);
        flows.add_refusal(&down, "", PacketRef::default());
        assert!(!flows[0].is_bidirectional);
        let up = FlowDirection { ends: LinkEnds { from: ends.to, to: ends.from }, ..down };
        flows.add_refusal(&up, "", PacketRef::default());
        assert!(flows[0].is_bidirectional);
    }
}
