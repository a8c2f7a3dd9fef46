//! The table of flows: finds each packet's, runs their timers, and keeps them within the limits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slab::Slab;

use super::detection::FlowState;
use super::flow::Decoders;
use super::pending::Scope;
use super::sink::PacketContext;
use crate::base::loss::{BlindKind, Loss};
use crate::base::tables::{HashMap, Hints, Recent};
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::{Context, Expect, starts_session};
use crate::net::tcp::{Closed, Segment};
use crate::net::{Body, FiveTuple, Transport};
use crate::policy::Policy;

/// In this order, so that what every packet touches is in adjacent cache lines.
#[repr(C)]
struct Flow {
    key: FiveTuple,
    /// Side 0 sends against the direction of the key.
    is_reversed: bool,
    latest: PacketRef,
    /// When its entry in the timers is due.
    due: Nanos,
    counted: Counted,
    decoders: Decoders,
    state: FlowState,
}

impl Flow {
    /// `first` is the direction of side 0.
    fn new(key: FiveTuple, first: FiveTuple, decoders: Decoders, latest: PacketRef) -> Self {
        let (state, counted) = (FlowState::new(latest.earliest, Some(first)), Counted::default());
        Self { key, is_reversed: first != key, latest, due: Nanos::MAX, counted, state, decoders }
    }

    /// Whether it is other traffic on UDP, with nothing that later datagrams could add to.
    fn is_idle(&self) -> bool {
        self.decoders.tcp.is_none() && !self.state.is_dtn && self.decoders.stack.is_idle()
    }
}

/// What a flow last added to the table's totals.
#[derive(Clone, Copy, Default, PartialEq)]
struct Counted {
    footprint: usize,
    is_dtn: bool,
}

/// A TCP connection that needs no more reading.
#[derive(Clone, Copy)]
enum Finished {
    OtherProtocol,
    /// By the sides of its key.
    Closed(Closed),
}

pub(super) struct FlowTable {
    flows: Slab<Flow>,
    slots: HashMap<FiveTuple, usize>,
    hints: Hints,
    finished: Recent<FiveTuple, Finished>,
    timers: BinaryHeap<Reverse<(Nanos, usize)>>,
    pub dtn_flows: usize,
    pub footprint: usize,
}

/// Both directions of a TCP connection have one key.
fn key_of(tuple: &FiveTuple) -> FiveTuple {
    match tuple.transport {
        Transport::Tcp if is_reversed(tuple) => tuple.reversed(),
        _ => Scope::tuple_of(tuple),
    }
}

fn is_reversed(tuple: &FiveTuple) -> bool {
    (tuple.from_port, tuple.hosts.from) > (tuple.to_port, tuple.hosts.to)
}

impl FlowTable {
    pub fn new(other_flows: usize) -> Self {
        Self {
            flows: Slab::new(),
            slots: HashMap::default(),
            hints: Hints::default(),
            finished: Recent::new(other_flows.div_ceil(2)),
            timers: BinaryHeap::new(),
            dtn_flows: 0,
            footprint: 0,
        }
    }

    pub fn find_domains(&mut self, policy: &Policy) {
        self.flows.iter_mut().for_each(|(_, flow)| flow.state.find_domains(policy));
    }

    #[inline(always)]
    fn find(&mut self, key: &FiveTuple) -> Option<usize> {
        let hint = self.hints.of(key.digest());
        match self.flows.get(*hint as usize) {
            Some(flow) if flow.key == *key => Some(*hint as usize),
            _ => self.slots.get(key).copied().inspect(|slot| *hint = *slot as u32),
        }
    }

    fn insert(&mut self, flow: Flow) -> usize {
        let (key, slot) = (flow.key, self.flows.insert(flow));
        self.slots.insert(key, slot);
        self.hints.fit(self.flows.len());
        slot
    }

    /// Reports a loss on a packet's flow, and says whether that is a DTN flow.
    pub fn loss(&mut self, tuple: &FiveTuple, loss: Loss, cx: &mut PacketContext<'_>) -> bool {
        let (key, expect) = (key_of(tuple), cx.detection.settings.decode_as.expect(tuple, false));
        let (is_tcp, is_expected) = (tuple.transport == Transport::Tcp, matches!(expect, Expect::Dtn(_)));
        let slot = match self.find(&key) {
            Some(slot) => slot,
            None if is_expected => {
                let decoders = if is_tcp { Decoders::tcp(expect) } else { Decoders::default() };
                self.insert(Flow::new(key, *tuple, decoders, cx.packet()))
            }
            None => return false,
        };
        let Flow { state, decoders, .. } = &mut self.flows[slot];
        let side = usize::from(is_tcp && state.directions[0].tuple != Some(*tuple));
        // A SYN may have shown the registered port to be the client's.
        let is_expected = if is_tcp { decoders.expect != Expect::Nothing } else { is_expected };
        if is_expected {
            cx.detection.mark_dtn(state);
        }
        cx.detection.loss(state, side, loss);
        self.account(slot, cx);
        self.flows[slot].state.is_dtn
    }

    #[inline(always)]
    pub fn datagram(&mut self, tuple: &FiveTuple, body: Body<'_>, cx: &mut PacketContext<'_>) {
        let expect = cx.detection.settings.decode_as.expect(tuple, false);
        if expect == Expect::NotDtn || body.length() == 0 {
            return;
        }
        let (key, packet, mut unlisted) = (key_of(tuple), cx.packet(), None);
        let slot = self.find(&key);
        let Flow { state, decoders, latest, .. } = match slot {
            Some(slot) => &mut self.flows[slot],
            None => unlisted.insert(Flow::new(key, *tuple, Decoders::default(), packet)),
        };
        (state.directions[0].tuple, *latest) = (Some(*tuple), packet);
        cx.assign_to(state);
        // Each datagram's own ports count, since the sender's may change.
        if let Expect::Dtn(carrier) = expect {
            decoders.stack.expect(carrier);
            cx.detection.mark_dtn(state);
        }
        cx.with_carriers(state, packet, |cx| decoders.stack.datagram(body, tuple.from_port, cx));
        // Most other traffic never enters the table.
        if let Some(slot) = slot.or_else(|| Some(self.insert(unlisted.take_if(|flow| !flow.is_idle())?))) {
            self.account(slot, cx);
        }
    }

    #[inline(always)]
    pub fn segment(&mut self, tuple: &FiveTuple, segment: &Segment<'_>, cx: &mut PacketContext<'_>) {
        let key = key_of(tuple);
        let side_of = |flow: &Flow| usize::from(flow.is_reversed != is_reversed(tuple));
        let mut slot = self.find(&key);
        let is_superseded = |flow: &Flow| {
            flow.decoders.tcp.as_ref().is_some_and(|tcp| tcp.connection.is_superseded(side_of(flow), segment))
        };
        if let Some(old) = slot.take_if(|slot| segment.syn && is_superseded(&self.flows[*slot])) {
            self.close(old, BlindKind::TcpGap, cx);
        }
        let Some(slot) = slot.or_else(|| self.connect(key, tuple, segment, cx)) else { return };
        let (flow, packet) = (&mut self.flows[slot], cx.packet());
        let (side, Flow { state, decoders, latest, .. }) = (side_of(flow), flow);
        *latest = packet;
        cx.assign_to(state);
        cx.with_carriers(state, packet, |cx| decoders.segment(side, segment, packet, cx));
        let is_finished = decoders.tcp.as_ref().is_some_and(|tcp| tcp.connection.is_finished());
        if is_finished || (!state.is_dtn && decoders.stack.is_other_protocol()) {
            self.close(slot, BlindKind::TcpGap, cx);
        } else {
            self.account(slot, cx);
        }
    }

    /// Opens a TCP flow, if this segment could begin one.
    #[cold]
    fn connect(
        &mut self,
        key: FiveTuple,
        tuple: &FiveTuple,
        segment: &Segment<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Option<usize> {
        let is_new = match self.finished.get(&key) {
            _ if segment.rst => false,
            Some(Finished::Closed(closed)) if !segment.syn => {
                !closed.has_delivered(usize::from(key != *tuple), segment)
            }
            // A proxy's own exchange comes before the session that it carries.
            Some(Finished::OtherProtocol) if !segment.syn => starts_session(segment.body.bytes),
            _ => true,
        };
        if !is_new {
            return None;
        }
        self.finished.remove(&key);
        let from_client =
            if segment.syn && segment.acknowledged.is_some() { tuple.reversed() } else { *tuple };
        let expect = cx.detection.settings.decode_as.expect(&from_client, segment.syn);
        let is_bare_ack = !segment.syn && segment.body.length() == 0;
        if expect == Expect::NotDtn || (expect == Expect::Nothing && is_bare_ack) {
            return None;
        }
        Some(self.insert(Flow::new(key, from_client, Decoders::tcp(expect), cx.packet())))
    }

    /// Brings the totals and the timers up to date with a flow that has changed.
    #[inline(always)]
    fn account(&mut self, slot: usize, cx: &mut PacketContext<'_>) {
        let (flow, limits) = (&mut self.flows[slot], &cx.detection.settings.limits);
        let (footprint, deadline) = flow.decoders.footprint_and_deadline(limits);
        // Both tables grow by doubling.
        let footprint = footprint + 2 * (size_of::<Flow>() + size_of::<(FiveTuple, usize)>());
        let counted = Counted { footprint, is_dtn: flow.state.is_dtn };
        let is_unchanged = counted == flow.counted && deadline >= flow.due;
        if !is_unchanged || self.footprint + cx.transfers.footprint > limits.reassembly {
            self.recount(slot, counted, deadline, cx);
        }
    }

    #[cold]
    fn recount(&mut self, slot: usize, counted: Counted, deadline: Nanos, cx: &mut PacketContext<'_>) {
        let flow = &mut self.flows[slot];
        let before = std::mem::replace(&mut flow.counted, counted);
        self.footprint = self.footprint + counted.footprint - before.footprint;
        self.dtn_flows += usize::from(counted.is_dtn && !before.is_dtn);
        if deadline < flow.due {
            flow.due = deadline;
            self.set_timer(deadline, slot);
        }
        cx.detection.schedule(Some(deadline), self.excess(cx, |limit| limit).contains(&true));
    }

    /// A timer that was moved or whose flow has closed stays in the heap, until such ones are most of it.
    fn set_timer(&mut self, due: Nanos, slot: usize) {
        self.timers.push(Reverse((due, slot)));
        if self.timers.len() > 2 * self.flows.len() + 1024 {
            let scheduled = self.flows.iter().filter(|(_, flow)| flow.due < Nanos::MAX);
            self.timers = scheduled.map(|(slot, flow)| Reverse((flow.due, slot))).collect();
        }
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.timers.peek().map(|Reverse((due, _))| *due)
    }

    /// Runs the timers that are due, and then makes room if a limit is exceeded.
    pub fn expire(&mut self, now: Nanos, cx: &mut PacketContext<'_>) {
        while let Some(&Reverse((due, slot))) = self.timers.peek().filter(|Reverse((due, _))| *due <= now) {
            self.timers.pop();
            let Some(flow) = self.flows.get_mut(slot).filter(|flow| flow.due == due) else { continue };
            let Flow { state, decoders, due, latest, .. } = flow;
            let now = PacketRef { time: now, ..*latest };
            *due = Nanos::MAX;
            if cx.with_carriers(state, now, |cx| decoders.expire(now, cx)) || flow.is_idle() {
                self.close(slot, BlindKind::TcpGap, cx);
            } else {
                self.account(slot, cx);
            }
        }
        let exceeded = self.excess(cx, |limit| limit);
        if exceeded.contains(&true) {
            self.evict(exceeded, cx);
        }
    }

    /// Reads a flow as it stands, and forgets it. `cause` is why any hole in a stream stays one.
    #[cold]
    fn close(&mut self, slot: usize, cause: BlindKind, cx: &mut PacketContext<'_>) {
        let Flow { key, is_reversed, latest, counted, mut state, mut decoders, .. } = self.flows.remove(slot);
        self.slots.remove(&key);
        self.footprint -= counted.footprint;
        self.dtn_flows -= usize::from(counted.is_dtn);

        cx.with_carriers(&mut state, latest, |cx| decoders.close(cause, latest, cx));
        let Some(tcp) = decoders.tcp else { return };
        if !state.is_dtn && decoders.stack.is_other_protocol() {
            self.finished.insert(key, Finished::OtherProtocol);
        } else if cause == BlindKind::Limit {
            if state.is_dtn {
                cx.detection.engine.flow_loss(
                    &state.directions[0],
                    Loss(cause, "reassembly or flows"),
                    latest,
                );
            }
        } else {
            let closed = tcp.connection.closed();
            self.finished.insert(key, Finished::Closed(if is_reversed { closed.reversed() } else { closed }));
        }
        if !state.is_dtn {
            cx.detection.forget_losses(&state);
        }
    }

    pub fn close_all(&mut self, cx: &mut PacketContext<'_>) {
        for slot in self.longest_idle_first() {
            self.close(slot, BlindKind::TcpGap, cx);
        }
    }

    /// DTN flows come last.
    fn longest_idle_first(&self) -> Vec<usize> {
        let mut order: Vec<_> =
            self.flows.iter().map(|(slot, flow)| (flow.state.is_dtn, flow.latest.number, slot)).collect();
        order.sort_unstable();
        order.into_iter().map(|(.., slot)| slot).collect()
    }

    /// Whether there is too much memory, too many DTN flows, and too many others, for some `share` of each limit.
    fn excess(&self, cx: &PacketContext<'_>, share: fn(usize) -> usize) -> [bool; 3] {
        let limits = &cx.detection.settings.limits;
        [
            self.footprint + cx.transfers.footprint > share(limits.reassembly),
            self.dtn_flows > share(limits.flows),
            self.flows.len() - self.dtn_flows > share(limits.other_flows),
        ]
    }

    /// Drops the longest idle flows. It goes an eighth below each exceeded limit, so that the sorting is rare.
    fn evict(&mut self, exceeded: [bool; 3], cx: &mut PacketContext<'_>) {
        for slot in self.longest_idle_first() {
            loop {
                let still = self.excess(cx, |limit| limit - limit / 8);
                let [memory, dtn_flows, other_flows] = std::array::from_fn(|at| exceeded[at] && still[at]);
                let Flow { state, decoders, latest, .. } = &mut self.flows[slot];
                let too_many = if state.is_dtn { dtn_flows } else { other_flows };
                if !(too_many || memory) {
                    break;
                }
                // One port may have any number of transfers open, and need lose only some.
                let abandon = |cx: &mut Context<'_>| decoders.stack.abandon_oldest(BlindKind::Limit, cx);
                if too_many || !cx.with_carriers(state, *latest, abandon) {
                    self.close(slot, BlindKind::Limit, cx);
                    break;
                }
                self.account(slot, cx);
            }
        }
    }
}
