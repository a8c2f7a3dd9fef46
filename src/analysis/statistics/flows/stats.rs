//! What is counted of one flow.

use super::session::SessionStats;
use crate::analysis::coverage::Volume;
use crate::analysis::level::Level;
use crate::analysis::observer::FlowDirection;
use crate::analysis::table::{Key, TEXT_PER_ENTRY};
use crate::base::loss::BlindKind;
use crate::base::text::{Nanos, SECOND};
use crate::bundle::Field;
use crate::carrier::{Carrier, CarrierSet, Parameters};
use crate::eid::Eid;
use crate::net::Transport;
use crate::net::tcp::Closing;
use crate::rules::Rule;

/// How many different events are listed for one flow.
const MAX_EVENTS: usize = 12;

/// A finding or a blind spot on a flow.
#[derive(PartialEq)]
pub enum FlowEvent {
    Hit(Rule, Option<(Field, Eid)>),
    Loss(BlindKind),
}

pub struct EventCount {
    pub level: Level,
    pub event: FlowEvent,
    pub count: u64,
}

#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct FlowStats {
    /// The direction that was seen first.
    pub flow: FlowDirection,
    pub is_bidirectional: bool,
    pub(super) carriers: CarrierSet,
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
    /// The times of its earliest and its latest packet, once it has been given traffic.
    pub span: Option<(Nanos, Nanos)>,
    /// All its packets, with their size on the wire.
    pub traffic: Volume,
    pub session: SessionStats,
    /// Its side is 0 for the sender in `flow`.
    pub(super) closing: Option<Closing>,
    /// The capture lacks some bytes of its connection.
    pub has_gap: bool,
    /// The analysis follows it no further.
    pub is_over: bool,
    /// See `Flows::select`.
    pub is_selected: bool,
}

impl FlowStats {
    pub(super) fn new(flow: &FlowDirection) -> Self {
        Self {
            flow: *flow,
            is_bidirectional: false,
            carriers: CarrierSet::EMPTY,
            node_ids: [None, None],
            bundles: 0,
            bytes: 0,
            events: Vec::new(),
            has_more_events: false,
            first_packet: flow.id,
            last_packet: flow.id,
            span: None,
            traffic: Volume::default(),
            session: SessionStats::default(),
            closing: None,
            has_gap: false,
            is_over: false,
            is_selected: false,
        }
    }

    pub fn carriers(&self) -> impl Iterator<Item = Carrier> {
        self.carriers.iter()
    }

    /// The one to name, where there is room for one.
    pub fn carrier(&self) -> Option<Carrier> {
        self.carriers().min_by_key(|carrier| *carrier == Carrier::UNKNOWN)
    }

    pub fn duration(&self) -> Nanos {
        self.span.map_or(0, |(first, last)| last.saturating_sub(first))
    }

    pub(super) fn extend_span(&mut self, (first, last): (Nanos, Nanos)) {
        self.span = Some(self.span.map_or((first, last), |known| (known.0.min(first), known.1.max(last))));
    }

    /// In bits a second on the wire, both directions together. A flow of one moment has none.
    pub fn rate(&self) -> Option<u64> {
        let bits = u128::from(self.traffic.bytes) * 8 * SECOND as u128;
        bits.checked_div(self.duration().try_into().ok()?)?.try_into().ok()
    }

    /// What the two sides' offers agree on. An MRU holds for one direction, so it is only among the offers.
    pub fn negotiated(&self) -> Option<Parameters> {
        let [ours, theirs] = self.session.parameters.as_deref()?;
        let both = |flag: fn(&Parameters) -> Option<bool>| Some(flag(ours)? & flag(theirs)?);
        let acknowledgements = both(|it| it.acknowledgements);
        // These two depend on acknowledgements (RFC 7242 §4.2).
        let with_acknowledgements = |flag| Some(both(flag)? && acknowledgements?);
        let agreed = Parameters {
            keepalive: ours.keepalive.zip(theirs.keepalive).map(|(ours, theirs)| ours.min(theirs)),
            tls: both(|it| it.tls),
            acknowledgements,
            reactive_fragmentation: with_acknowledgements(|it| it.reactive_fragmentation),
            refusals: with_acknowledgements(|it| it.refusals),
            ..Parameters::default()
        };
        (agreed != Parameters::default()).then_some(agreed)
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

    pub(super) fn is_reverse(&self, direction: &FlowDirection) -> bool {
        match direction.tuple {
            // A UDP flow has one direction, whichever ports it is sent from.
            Some(tuple) => tuple.transport == Transport::Tcp && Some(tuple) != self.flow.tuple,
            None => direction.ends != self.flow.ends,
        }
    }

    /// Keeps the first ID of an end, except that an announced one replaces one from a previous node block.
    pub(super) fn set_node_id(&mut self, end: usize, eid: &Eid, is_announced: bool) {
        let known = &mut self.node_ids[end];
        if known.as_ref().is_none_or(|(_, was_announced)| is_announced && !was_announced) {
            *known = Some((truncated(eid), is_announced));
        }
    }

    pub(super) fn add_event(&mut self, new: EventCount) {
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
pub(super) fn truncated(eid: &Eid) -> Eid {
    if eid.weight() == 1 {
        return eid.clone();
    }
    Eid::Unknown(format!("{:.TEXT_PER_ENTRY$}…", eid.to_string()).into())
}

impl FlowStats {
    /// Adds what was seen of it later.
    pub(super) fn add(&mut self, later: Self) {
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
        later.span.into_iter().for_each(|span| self.extend_span(span));
        self.traffic += later.traffic;
        self.session.merge(later.session, is_reverse.into());
        self.closing =
            self.closing.or(later.closing.map(|it| Closing { side: it.side ^ u8::from(is_reverse), ..it }));
        self.has_gap |= later.has_gap;
        self.is_over |= later.is_over;
        self.is_selected |= later.is_selected;
        self.has_more_events |= later.has_more_events;
        later.events.into_iter().for_each(|event| self.add_event(event));
    }
}
