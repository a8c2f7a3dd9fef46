//! The table of flows: finds each packet's, runs their timers, and keeps them within the limits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slab::Slab;

use super::Observer;
use super::connection::TcpFlow;
use super::sink::{FlowSink, Stages, Standing};
use crate::base::loss::{BlindKind, Loss};
use crate::base::tables::{HashMap, Hints, Recent};
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::{Carrier, Datagrams, Expect, FIRST_UNPRIVILEGED_PORT, Shared, Sink, is_contact_header};
use crate::net::tcp::{Remains, Segment};
use crate::net::{Body, FiveTuple, Transport};
use crate::policy::Policy;

#[expect(clippy::large_enum_variant, reason = "a box would cost each packet another cache miss")]
enum Kind {
    Tcp(TcpFlow),
    Udp(Datagrams),
}

/// In this order, so that what every packet touches shares a few cache lines.
#[repr(C)]
struct Flow {
    key: FiveTuple,
    /// Its latest packet.
    latest: PacketRef,
    /// When its entry in the timers is due.
    scheduled: Nanos,
    /// As last accounted for.
    footprint: usize,
    counted_as_claimed: bool,
    /// Side 0 sends against the direction of its key.
    turned: bool,
    standing: Standing,
    kind: Kind,
}

/// A TCP connection that needs no more reading.
#[derive(Clone, Copy)]
enum Past {
    /// Another protocol's.
    Declined,
    /// By the sides of its key.
    Closed(Remains),
}

/// A packet on its way to a flow.
pub(super) struct Arrival<'a> {
    pub stages: &'a mut Stages,
    pub observer: &'a mut dyn Observer,
    pub packet: PacketRef,
    /// Its own number, or those of its IP fragments.
    pub packets: &'a [u64],
}

impl Arrival<'_> {
    #[inline]
    fn sink<'a>(&'a mut self, flow: &'a mut Standing) -> FlowSink<'a> {
        FlowSink { flow, stages: self.stages, observer: self.observer, packet: self.packet }
    }

    #[inline]
    fn packet_in_flow(&mut self, flow: &Standing) {
        for packet in self.packets {
            self.observer.packet_in_flow(*packet, flow.places[0].id);
        }
    }
}

pub(super) struct Flows {
    slots: Slab<Flow>,
    open: HashMap<FiveTuple, usize>,
    hints: Hints,
    past: Recent<FiveTuple, Past>,
    timers: BinaryHeap<Reverse<(Nanos, usize)>>,
    shared: Shared,
    pub claimed: usize,
    pub footprint: usize,
}

/// Senders change their UDP port at will, and either end may speak first on TCP.
#[inline]
pub(super) fn key_of(ends: &FiveTuple) -> FiveTuple {
    match ends.transport {
        // A server's reply to a port that a DTN flow once went to is no part of that flow.
        Transport::Udp if ends.from_port < FIRST_UNPRIVILEGED_PORT => *ends,
        Transport::Udp => FiveTuple { from_port: 0, ..*ends },
        Transport::Tcp if is_turned(ends) => ends.reversed(),
        Transport::Tcp => *ends,
    }
}

#[inline]
fn is_turned(ends: &FiveTuple) -> bool {
    (ends.from_port, ends.hosts.from) > (ends.to_port, ends.hosts.to)
}

impl Flows {
    pub fn new(other_flows: usize) -> Self {
        Self {
            slots: Slab::new(),
            open: HashMap::default(),
            hints: Hints::default(),
            past: Recent::new(other_flows.div_ceil(2)),
            timers: BinaryHeap::new(),
            shared: Shared::default(),
            claimed: 0,
            footprint: 0,
        }
    }

    pub fn shared(&mut self) -> &mut Shared {
        &mut self.shared
    }

    pub fn place_again(&mut self, policy: &Policy) {
        self.slots.iter_mut().for_each(|(_, flow)| flow.standing.place(policy));
    }

    #[inline]
    fn find(&mut self, key: &FiveTuple) -> Option<usize> {
        let hint = self.hints.of(key.digest());
        match self.slots.get(*hint as usize) {
            Some(flow) if flow.key == *key => Some(*hint as usize),
            _ => self.open.get(key).copied().inspect(|slot| *hint = *slot as u32),
        }
    }

    fn insert(&mut self, key: FiveTuple, standing: Standing, kind: Kind, latest: PacketRef) -> usize {
        let flow = Flow {
            key,
            turned: standing.places[0].tuple != Some(key),
            standing,
            kind,
            latest,
            scheduled: Nanos::MAX,
            footprint: 0,
            counted_as_claimed: false,
        };
        let slot = self.slots.insert(flow);
        self.open.insert(key, slot);
        self.hints.fit(self.slots.len());
        slot
    }

    /// Reports a loss on the flow of these ends, and says whether that is a DTN flow.
    pub fn loss(&mut self, ends: &FiveTuple, loss: Loss, arrival: &mut Arrival<'_>) -> bool {
        let (key, expect) = (key_of(ends), arrival.stages.settings.decode_as.expect(ends, false));
        let open = |flows: &mut Self| {
            let is_tcp = ends.transport == Transport::Tcp;
            let kind = if is_tcp { Kind::Tcp(TcpFlow::new(expect)) } else { Kind::Udp(Datagrams::default()) };
            flows.insert(key, Standing::new(arrival.packet.earliest, Some(*ends)), kind, arrival.packet)
        };
        let expected = matches!(expect, Expect::Dtn(_));
        let Some(slot) = self.find(&key).or_else(|| expected.then(|| open(self))) else { return false };
        let Flow { standing, kind, .. } = &mut self.slots[slot];
        // A SYN may have shown the registered port to be the client's.
        let (side, expected) = match kind {
            Kind::Tcp(tcp) => (usize::from(standing.places[0].tuple != Some(*ends)), tcp.expected),
            Kind::Udp(_) => (0, expected),
        };
        let mut sink = arrival.sink(standing);
        if expected {
            sink.claim();
        }
        sink.loss(side, loss);
        self.account(slot, arrival.stages);
        self.slots[slot].standing.claimed
    }

    #[inline]
    pub fn datagram(&mut self, ends: &FiveTuple, body: Body<'_>, arrival: &mut Arrival<'_>) {
        let expect = arrival.stages.settings.decode_as.expect(ends, false);
        if expect == Expect::Other || body.length() == 0 {
            return;
        }
        let read = |standing: &mut Standing, datagrams: &mut Datagrams, arrival: &mut Arrival<'_>| {
            arrival.packet_in_flow(standing);
            let (packet, mut sink) = (arrival.packet, arrival.sink(standing));
            if let Expect::Dtn(carrier) = expect {
                datagrams.is_ltp |= carrier == Some(Carrier::Ltp);
                sink.claim();
            }
            datagrams.read(body, ends.from_port, packet, &mut sink);
        };
        let key = key_of(ends);
        let slot = if let Some(slot) = self.find(&key) {
            let Flow { standing, kind: Kind::Udp(datagrams), .. } = &mut self.slots[slot] else { return };
            standing.places[0].tuple = Some(*ends);
            read(standing, datagrams, arrival);
            slot
        } else {
            let (mut standing, mut datagrams) =
                (Standing::new(arrival.packet.earliest, Some(*ends)), Datagrams::default());
            read(&mut standing, &mut datagrams, arrival);
            if !standing.claimed && datagrams.deadline() == Nanos::MAX {
                return;
            }
            self.insert(key, standing, Kind::Udp(datagrams), arrival.packet)
        };
        self.slots[slot].latest = arrival.packet;
        self.account(slot, arrival.stages);
    }

    #[inline]
    pub fn segment(&mut self, ends: &FiveTuple, segment: &Segment<'_>, arrival: &mut Arrival<'_>) {
        let key = key_of(ends);
        let Some(slot) = self.find(&key).or_else(|| self.connect(key, ends, segment, arrival)) else {
            return;
        };
        let Flow { standing, kind: Kind::Tcp(tcp), latest, turned, .. } = &mut self.slots[slot] else {
            return;
        };
        let side = usize::from(*turned != is_turned(ends));
        if segment.syn && tcp.connection().is_superseded(side, segment) {
            self.close(slot, BlindKind::TcpGap, arrival);
            self.past.remove(&key);
            return self.segment_again(ends, segment, arrival);
        }
        *latest = arrival.packet;
        arrival.packet_in_flow(standing);
        tcp.segment(side, segment, &mut self.shared, &mut arrival.sink(standing));
        if tcp.connection().is_finished() || (!standing.claimed && tcp.is_declined()) {
            self.close(slot, BlindKind::TcpGap, arrival);
        } else {
            self.account(slot, arrival.stages);
        }
    }

    #[cold]
    fn segment_again(&mut self, ends: &FiveTuple, segment: &Segment<'_>, arrival: &mut Arrival<'_>) {
        self.segment(ends, segment, arrival);
    }

    /// Opens a TCP flow, if this segment could begin one.
    #[inline(never)]
    fn connect(
        &mut self,
        key: FiveTuple,
        ends: &FiveTuple,
        segment: &Segment<'_>,
        arrival: &mut Arrival<'_>,
    ) -> Option<usize> {
        match self.past.get(&key) {
            _ if segment.rst => return None,
            Some(_) if segment.syn => self.past.remove(&key),
            Some(Past::Closed(remains)) if !remains.cover(usize::from(key != *ends), segment) => {
                self.past.remove(&key);
            }
            // A proxy's own exchange comes first.
            Some(Past::Declined) if is_contact_header(segment.body.bytes) => self.past.remove(&key),
            Some(_) => return None,
            None => {}
        }
        let from_client = if segment.syn && segment.acknowledged.is_some() { ends.reversed() } else { *ends };
        let expect = arrival.stages.settings.decode_as.expect(&from_client, segment.syn);
        let is_bare_ack = !segment.syn && segment.body.length() == 0;
        if expect == Expect::Other || (expect == Expect::Nothing && is_bare_ack) {
            return None;
        }
        let standing = Standing::new(arrival.packet.earliest, Some(from_client));
        Some(self.insert(key, standing, Kind::Tcp(TcpFlow::new(expect)), arrival.packet))
    }

    /// Brings the counts and the timers up to date with a flow that has changed.
    #[inline]
    fn account(&mut self, slot: usize, stages: &mut Stages) {
        let flow = &mut self.slots[slot];
        let (held, deadline) = match &flow.kind {
            Kind::Tcp(tcp) => (tcp.footprint(), tcp.deadline(&stages.settings.limits)),
            Kind::Udp(datagrams) => (datagrams.footprint(), datagrams.deadline()),
        };
        // Both tables grow by doubling.
        let footprint = held + 2 * (size_of::<Flow>() + size_of::<(FiveTuple, usize)>());
        let is_as_before = footprint == flow.footprint
            && deadline >= flow.scheduled
            && flow.standing.claimed == flow.counted_as_claimed;
        if !is_as_before || self.footprint + stages.transfers.footprint > stages.settings.limits.reassembly {
            self.recount(slot, footprint, deadline, stages);
        }
    }

    #[inline(never)]
    fn recount(&mut self, slot: usize, footprint: usize, deadline: Nanos, stages: &mut Stages) {
        let flow = &mut self.slots[slot];
        self.footprint = self.footprint + footprint - std::mem::replace(&mut flow.footprint, footprint);
        self.claimed += usize::from(flow.standing.claimed && !flow.counted_as_claimed);
        flow.counted_as_claimed = flow.standing.claimed;
        if deadline < flow.scheduled {
            flow.scheduled = deadline;
            self.schedule(deadline, slot);
        }
        let crowded = self.is_crowded(stages);
        stages.court.wake(Some(deadline), crowded);
    }

    fn schedule(&mut self, deadline: Nanos, slot: usize) {
        self.timers.push(Reverse((deadline, slot)));
        if self.timers.len() > 2 * self.slots.len() + 1024 {
            let due = self.slots.iter().filter(|(_, flow)| flow.scheduled < Nanos::MAX);
            self.timers = due.map(|(slot, flow)| Reverse((flow.scheduled, slot))).collect();
        }
    }

    #[inline]
    pub fn deadline(&self) -> Nanos {
        self.timers.peek().map_or(Nanos::MAX, |next| next.0.0)
    }

    pub fn expire(&mut self, now: Nanos, arrival: &mut Arrival<'_>) {
        while let Some(&Reverse((due, slot))) = self.timers.peek().filter(|next| next.0.0 <= now) {
            self.timers.pop();
            let Some(flow) = self.slots.get_mut(slot).filter(|flow| flow.scheduled == due) else { continue };
            flow.scheduled = Nanos::MAX;
            let mut sink = arrival.sink(&mut flow.standing);
            sink.at(PacketRef { time: now, ..flow.latest });
            let is_over = match &mut flow.kind {
                Kind::Tcp(tcp) => tcp.expire(&mut self.shared, &mut sink),
                Kind::Udp(datagrams) => {
                    datagrams.expire(now, &mut sink);
                    !sink.is_claimed() && datagrams.deadline() == Nanos::MAX
                }
            };
            if is_over {
                self.close(slot, BlindKind::TcpGap, arrival);
            } else {
                self.account(slot, arrival.stages);
            }
        }
    }

    /// Judges a flow as it stands, and forgets it. `cause` is why any hole in a stream stays one.
    #[inline(never)]
    fn close(&mut self, slot: usize, cause: BlindKind, arrival: &mut Arrival<'_>) {
        let Flow { key, mut standing, kind, latest, footprint, counted_as_claimed, turned, .. } =
            self.slots.remove(slot);
        self.open.remove(&key);
        self.footprint -= footprint;
        self.claimed -= usize::from(counted_as_claimed);

        let mut sink = arrival.sink(&mut standing);
        sink.at(latest);
        match kind {
            Kind::Tcp(mut tcp) => {
                tcp.close(cause, &mut self.shared, &mut sink);
                let remains = tcp.connection().remains();
                if !sink.is_claimed() && tcp.is_declined() {
                    self.past.insert(key, Past::Declined);
                } else if cause != BlindKind::Limit {
                    self.past.insert(key, Past::Closed(if turned { remains.reversed() } else { remains }));
                } else {
                    sink.loss(0, Loss(cause, "reassembly or flows"));
                }
            }
            Kind::Udp(mut datagrams) => {
                let cause = if cause == BlindKind::Limit { cause } else { BlindKind::Incomplete };
                while datagrams.abandon_oldest(cause, &mut sink) {}
            }
        }
    }

    pub fn close_all(&mut self, arrival: &mut Arrival<'_>) {
        for slot in self.idlest_first() {
            self.close(slot, BlindKind::TcpGap, arrival);
        }
    }

    /// DTN flows come last.
    fn idlest_first(&self) -> Vec<usize> {
        let mut order: Vec<_> =
            self.slots.iter().map(|(slot, flow)| (flow.standing.claimed, flow.latest.number, slot)).collect();
        order.sort_unstable();
        order.into_iter().map(|(.., slot)| slot).collect()
    }

    /// Whether the memory, the DTN flows and the other flows are each above so many eighths of their limit.
    #[inline]
    fn excess(&self, stages: &Stages, eighths: usize) -> [bool; 3] {
        let limits = &stages.settings.limits;
        let share = |limit: usize| if eighths == 8 { limit } else { limit - limit / 8 * (8 - eighths) };
        [
            self.footprint + stages.transfers.footprint > share(limits.reassembly),
            self.claimed > share(limits.flows),
            self.slots.len() - self.claimed > share(limits.other_flows),
        ]
    }

    #[inline]
    pub fn is_crowded(&self, stages: &Stages) -> bool {
        self.excess(stages, 8) != [false; 3]
    }

    /// Drops the longest idle flows. It makes room for an eighth more, so that the sorting is rare.
    pub fn evict(&mut self, arrival: &mut Arrival<'_>) {
        let exceeded = self.excess(arrival.stages, 8);
        for slot in self.idlest_first() {
            loop {
                let [memory, dtn, other] = self.excess(arrival.stages, 7);
                let flow = &mut self.slots[slot];
                let too_many = if flow.standing.claimed { exceeded[1] && dtn } else { exceeded[2] && other };
                if !(too_many || (exceeded[0] && memory)) {
                    break;
                }
                // One port may have any number of transfers open, and need lose only some.
                if let (Kind::Udp(datagrams), false) = (&mut flow.kind, too_many)
                    && datagrams.abandon_oldest(BlindKind::Limit, &mut arrival.sink(&mut flow.standing))
                {
                    self.account(slot, arrival.stages);
                } else {
                    self.close(slot, BlindKind::Limit, arrival);
                    break;
                }
            }
        }
    }
}
