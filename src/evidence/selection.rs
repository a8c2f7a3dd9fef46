//! Decides which packets it takes to decode a sighting again.
//!
//! Throughout, a set of IP fragments counts as one packet, with the number of the fragment that arrived last.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::analysis::{Settings, Sighting};
use crate::base::tables::HashMap;
use crate::carrier::{Carrier, segments_in};
use crate::net::{Dissected, FiveTuple, Transport};

/// A subset of a flow's packets.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subflow {
    /// The data of one direction of TCP.
    Stream(bool),
    /// The segments of one LTP block or UDPCL transfer.
    Transfer(u64),
    All,
}

/// What a packet contributes to its flow.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// It may belong to any subflow.
    #[default]
    Unknown,
    Syn,
    /// It holds no part of a stream or of a segmented transfer.
    Other,
    /// It holds TCP data, in this [`direction`].
    Data(bool),
    Segment {
        transfer: u64,
        is_last: bool,
    },
}

/// Tells the two directions of a connection apart. Which of them is `true` does not matter.
fn direction(tuple: &FiveTuple) -> bool {
    *tuple < tuple.reversed()
}

impl Role {
    pub fn of(found: &Dissected<'_>, settings: &Settings) -> Self {
        match found {
            // Whether it is read as a tunnel depends on its flow.
            _ if found.peel().is_some() => Self::Unknown,
            Dissected::Tcp(_, segment) if segment.syn => Self::Syn,
            Dissected::Tcp(_, segment) if segment.body.length() == 0 => Self::Other,
            Dissected::Tcp(tuple, _) => Self::Data(direction(tuple)),
            Dissected::Udp(_, body) => match segments_in(*body, settings.carrier_config()).as_deref() {
                Some([]) => Self::Other,
                Some(&[(transfer, is_last)]) => Self::Segment { transfer, is_last },
                _ => Self::Unknown,
            },
            _ => Self::Unknown,
        }
    }
}

/// Describes the packets of one sighting: the opening of its session, and those of its subflow in `since..=until`.
#[derive(Clone, Copy)]
pub struct Selector {
    pub flow: u64,
    pub(super) subflow: Subflow,
    pub(super) carrier: Carrier,
    pub(super) transfer: Option<u64>,
    /// The last packet of the session's opening, or 0 if no node ID has marked one.
    pub opening: u64,
    pub(super) since: u64,
    pub until: u64,
    /// Extends both ranges by this many packet numbers on each side, and to every subflow.
    pub(super) margin: u64,
}

pub type SelectorKey = (u64, Subflow, u64, Option<u64>);

impl Selector {
    /// `until` is the last packet of `flow` that had been analysed when the sighting was reported.
    pub fn new(sighting @ Sighting { via, bundle, .. }: &Sighting<'_>, flow: u64, until: u64) -> Self {
        let (subflow, since) = match (sighting.flow.tuple, via.transfer) {
            _ if via.decrypted => (Subflow::All, 0),
            (Some(tuple), _) if tuple.transport == Transport::Tcp => {
                (Subflow::Stream(direction(&tuple)), via.since)
            }
            (_, Some(transfer)) if bundle.is_some() => (Subflow::Transfer(transfer), via.since),
            _ => (Subflow::All, until),
        };
        let (carrier, transfer, opening) = (via.path.first(), via.transfer, via.opening);
        Self { flow, subflow, carrier, transfer, opening, since, until, margin: 0 }
    }

    /// All the sightings of one transfer have the same key.
    pub fn key(&self) -> SelectorKey {
        (self.flow, self.subflow, self.since, self.transfer)
    }
}

#[derive(Default)]
struct FlowSelection {
    /// The selected ranges of packet numbers that have not begun yet, the earliest last.
    upcoming: Vec<(RangeInclusive<u64>, Subflow)>,
    /// Where those that have begun end, for each subflow and for any.
    ends: HashMap<Subflow, u64>,
    last_end: u64,
    /// How many more data packets in each direction count as the opening, where no node ID marked its end.
    opening_packets_left: [u8; 2],
    has_syn: bool,
    /// Whether each selected transfer's last segment has come. An LTP block may go on after the sighted bundle, and
    /// Wireshark decodes only a whole block.
    has_ended: HashMap<u64, bool>,
}

/// The union of some selectors. It keeps state, so it must be asked about each packet once, in order.
pub struct Selection(HashMap<u64, FlowSelection>);

impl Selection {
    pub fn new(selectors: impl Iterator<Item = Selector>) -> Self {
        let mut flows: HashMap<u64, FlowSelection> = HashMap::default();
        for Selector { flow, subflow, carrier, opening, since, until, margin, .. } in selectors {
            let selection = flows.entry(flow).or_default();
            let range = since.saturating_sub(margin)..=until.saturating_add(margin);
            let (subflow, opening_end) = match margin {
                0 => (subflow, opening),
                _ => (Subflow::All, opening.max(flow).saturating_add(margin)),
            };
            selection.upcoming.extend([(range, subflow), (0..=opening_end, Subflow::All)]);
            if opening == 0 && carrier.opening_messages() > 0 {
                selection.opening_packets_left = [carrier.opening_messages(); 2];
            }
        }
        for selection in flows.values_mut() {
            selection.upcoming.sort_unstable_by_key(|(range, _)| Reverse(*range.start()));
        }
        Self(flows)
    }

    pub fn includes(&mut self, flow: u64, packet: u64, role: Role) -> bool {
        let Some(selection) = self.0.get_mut(&flow) else { return false };
        while let Some((range, subflow)) = selection.upcoming.pop_if(|(range, _)| *range.start() <= packet) {
            for end in [selection.ends.entry(subflow).or_default(), &mut selection.last_end] {
                *end = *range.end().max(end);
            }
        }
        let is_in = |subflow| selection.ends.get(&subflow).is_some_and(|end| packet <= *end);
        let is_selected = match role {
            Role::Unknown => packet <= selection.last_end,
            Role::Syn => {
                selection.has_syn = true;
                true
            }
            Role::Other => false,
            Role::Data(direction) => {
                let left = &mut selection.opening_packets_left[usize::from(direction)];
                let is_opening = selection.has_syn && *left > 0;
                *left = left.saturating_sub(1);
                is_opening || is_in(Subflow::Stream(direction))
            }
            Role::Segment { transfer, is_last } => {
                let is_unfinished = selection.has_ended.get(&transfer) == Some(&false);
                let is_selected = is_unfinished || is_in(Subflow::Transfer(transfer));
                if is_selected {
                    *selection.has_ended.entry(transfer).or_default() |= is_last;
                }
                is_selected
            }
        };
        is_selected || is_in(Subflow::All)
    }
}
