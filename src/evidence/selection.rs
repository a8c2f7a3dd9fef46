//! Which packets it takes to read a sighting again.

use std::ops::RangeInclusive;

use super::transfers::Locator;
use crate::analysis::{Settings, Sighting};
use crate::base::tables::HashMap;
use crate::carrier::Carrier;
use crate::net::{Dissected, FiveTuple};

/// The packets of a flow that belong together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Strand {
    /// The data of one direction of TCP.
    Stream(bool),
    /// The segments of one LTP block or UDPCL transfer.
    Transfer(u64),
    All,
}

/// What one packet, or one set of IP fragments, is to its flow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Unknown,
    Syn,
    /// It holds no part of a stream or of a segmented transfer.
    Other,
    Data(bool),
    Segment {
        transfer: u64,
        is_last: bool,
    },
}

fn direction(ends: &FiveTuple) -> bool {
    *ends < ends.reversed()
}

impl Role {
    pub fn of(found: &Dissected<'_>, settings: &Settings) -> Self {
        match found {
            Dissected::Tcp(_, segment) if segment.syn => Self::Syn,
            Dissected::Tcp(_, segment) if segment.body.length() == 0 => Self::Other,
            Dissected::Tcp(ends, _) => Self::Data(direction(ends)),
            Dissected::Udp(_, body) => match &Locator::of_datagram(*body, settings).transfers[..] {
                [] => Self::Other,
                [only] => only
                    .start
                    .id
                    .map_or(Self::Other, |transfer| Self::Segment { transfer, is_last: only.reaches_end() }),
                _ => Self::Unknown,
            },
            _ => Self::Unknown,
        }
    }

    pub fn to_numbers(self) -> [u64; 2] {
        match self {
            Self::Unknown => [0, 0],
            Self::Syn => [1, 0],
            Self::Other => [2, 0],
            Self::Data(direction) => [3, direction.into()],
            Self::Segment { transfer, is_last } => [4 + u64::from(is_last), transfer],
        }
    }

    pub fn from_numbers([kind, value]: [u64; 2]) -> Self {
        match kind {
            0 => Self::Unknown,
            1 => Self::Syn,
            2 => Self::Other,
            3 => Self::Data(value == 1),
            _ => Self::Segment { transfer: value, is_last: kind == 5 },
        }
    }
}

/// What one sighting needs. IP fragments count as arriving with the last of them.
#[derive(Clone, Copy)]
pub struct Selector {
    pub flow: u64,
    strand: Strand,
    pub carrier: Carrier,
    transfer: Option<u64>,
    /// The session's start runs to this packet.
    pub opening: u64,
    since: u64,
    pub until: u64,
    /// Packet numbers to take in on every side, of any strand.
    margin: u64,
}

pub type SelectorKey = (u64, Strand, u64, Option<u64>);

impl Selector {
    /// `until` is the last packet of the flow that has been read.
    pub fn new(Sighting { flow, via, bundle, .. }: &Sighting<'_>, until: u64) -> Self {
        let (strand, since) = match (flow.tuple, via.transfer) {
            _ if via.decrypted => (Strand::All, 0),
            (Some(ends), _) if via.carrier().is_stream() => (Strand::Stream(direction(&ends)), via.since),
            (_, Some(transfer)) if bundle.is_some() => (Strand::Transfer(transfer), via.since),
            _ => (Strand::All, until),
        };
        let (carrier, transfer, opening) = (via.carrier(), via.transfer, via.opening);
        Self { flow: flow.id, strand, carrier, transfer, opening, since, until, margin: 0 }
    }

    /// With only as much of a long bundle as had come by this packet.
    pub fn cut(self, until: u64) -> Self {
        Self { until, ..self }
    }

    pub fn widened(self, margin: u64) -> Self {
        Self { margin, ..self }
    }

    /// Only the start of its session.
    pub fn session(self) -> Self {
        Self { since: 0, until: 0, ..self }
    }

    /// The same for every sighting that one transfer gives.
    pub fn key(&self) -> SelectorKey {
        (self.flow, self.strand, self.since, self.transfer)
    }
}

/// Sorted and disjoint, once merged.
#[derive(Default)]
struct Ranges(Vec<RangeInclusive<u64>>);

impl Ranges {
    fn merge(&mut self) {
        self.0.sort_unstable_by_key(|range| *range.start());
        self.0.dedup_by(|next, kept| {
            let overlaps = next.start() <= kept.end();
            if overlaps {
                *kept = *kept.start()..=*kept.end().max(next.end());
            }
            overlaps
        });
    }

    fn contains(&self, packet: u64) -> bool {
        let at = self.0.partition_point(|range| *range.end() < packet);
        self.0.get(at).is_some_and(|range| range.contains(&packet))
    }
}

#[derive(Default)]
struct Wanted {
    strands: HashMap<Strand, Ranges>,
    /// Those of every strand, for packets whose own is not known.
    any: Ranges,
    /// Data packets still to take each way, where no node ID marked the end of the session's start.
    greetings: [u8; 2],
    has_syn: bool,
    /// Whether each transfer's last segment has come. A block may go on after its bundle, and Wireshark needs it all.
    ended: HashMap<u64, bool>,
}

/// Is asked about each packet in turn.
pub struct Selection(HashMap<u64, Wanted>);

impl Selection {
    pub fn new(needs: impl Iterator<Item = Selector>) -> Self {
        let mut flows: HashMap<u64, Wanted> = HashMap::default();
        for Selector { flow, strand, carrier, opening, since, until, margin, .. } in needs {
            let wanted = flows.entry(flow).or_default();
            let range = since.saturating_sub(margin)..=until.saturating_add(margin);
            wanted.any.0.push(range.clone());
            wanted.strands.entry(if margin > 0 { Strand::All } else { strand }).or_default().0.push(range);
            let head = if margin > 0 { opening.max(flow).saturating_add(margin) } else { opening };
            wanted.strands.entry(Strand::All).or_default().0.push(0..=head);
            if opening == 0 && carrier.opening_messages() > 0 {
                wanted.greetings = [carrier.opening_messages(); 2];
            }
        }
        for wanted in flows.values_mut() {
            wanted.strands.values_mut().chain([&mut wanted.any]).for_each(Ranges::merge);
        }
        Self(flows)
    }

    pub fn takes(&mut self, flow: u64, at: u64, role: Role) -> bool {
        let Some(wanted) = self.0.get_mut(&flow) else { return false };
        let within = |strand| wanted.strands.get(&strand).is_some_and(|ranges| ranges.contains(at));
        let is_taken = match role {
            Role::Unknown => wanted.any.contains(at),
            Role::Syn => {
                wanted.has_syn = true;
                true
            }
            Role::Other => false,
            Role::Data(direction) => {
                let left = &mut wanted.greetings[usize::from(direction)];
                let greets = wanted.has_syn && *left > 0;
                *left = left.saturating_sub(1);
                greets || within(Strand::Stream(direction))
            }
            Role::Segment { transfer, is_last } => {
                let is_taken =
                    within(Strand::Transfer(transfer)) || wanted.ended.get(&transfer) == Some(&false);
                if is_taken {
                    *wanted.ended.entry(transfer).or_default() |= is_last;
                }
                is_taken
            }
        };
        is_taken || within(Strand::All)
    }
}
