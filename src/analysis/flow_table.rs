//! The table of flows: finds each packet's, runs their timers, and keeps them within the limits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slab::Slab;

use super::detection::FlowState;
use super::flow::Decoders;
use super::pending::Scope;
use super::sink::{PacketContext, Stages};
use crate::base::loss::{BlindKind, Loss};
use crate::base::tables::{HashMap, Hints, Recent};
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::{Expect, Sink, starts_session};
use crate::net::tcp::{Closed, Segment};
use crate::net::{Body, FiveTuple, Transport};
use crate::policy::Policy;

struct Flow {
    key: FiveTuple,
    /// Side 0 sends against the direction of the key.
    is_reversed: bool,
    latest: PacketRef,
    /// When its entry in the timers is due.
    scheduled: Nanos,
    /// These two are as the table last counted them.
    footprint: usize,
    is_counted_as_dtn: bool,
    state: FlowState,
    decoders: Decoders,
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

/// Which of the table's three limits are exceeded.
#[derive(Clone, Copy)]
struct Excess {
    memory: bool,
    dtn_flows: bool,
    other_flows: bool,
}

/// Both directions of a TCP connection have one key.
#[inline]
fn key_of(tuple: &FiveTuple) -> FiveTuple {
    match tuple.transport {
        Transport::Tcp if is_reversed(tuple) => tuple.reversed(),
        _ => Scope::tuple_of(tuple),
    }
}

#[inline]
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

    #[inline]
    fn find(&mut self, key: &FiveTuple) -> Option<usize> {
        let hint = self.hints.of(key.digest());
        match self.flows.get(*hint as usize) {
            Some(flow) if flow.key == *key => Some(*hint as usize),
            _ => self.slots.get(key).copied().inspect(|slot| *hint = *slot as u32),
        }
    }

    fn insert(&mut self, key: FiveTuple, state: FlowState, decoders: Decoders, latest: PacketRef) -> usize {
        let (is_reversed, scheduled) = (state.directions[0].tuple != Some(key), Nanos::MAX);
        let flow = Flow {
            key,
            is_reversed,
            latest,
            scheduled,
            footprint: 0,
            is_counted_as_dtn: false,
            state,
            decoders,
        };
        let slot = self.flows.insert(flow);
        self.slots.insert(key, slot);
        self.hints.fit(self.flows.len());
        slot
    }

    /// Reports a loss on a packet's flow, and says whether that is a DTN flow.
    pub fn loss(&mut self, tuple: &FiveTuple, loss: Loss, cx: &mut PacketContext<'_>) -> bool {
        let (key, expect) = (key_of(tuple), cx.stages.settings.decode_as.expect(tuple, false));
        let (is_tcp, is_expected) = (tuple.transport == Transport::Tcp, matches!(expect, Expect::Dtn(_)));
        let slot = match self.find(&key) {
            Some(slot) => slot,
            None if is_expected => {
                let decoders = if is_tcp { Decoders::tcp(expect) } else { Decoders::udp() };
                self.insert(key, FlowState::new(cx.packet.earliest, Some(*tuple)), decoders, cx.packet)
            }
            None => return false,
        };
        let Flow { state, decoders, .. } = &mut self.flows[slot];
        let side = usize::from(is_tcp && state.directions[0].tuple != Some(*tuple));
        // A SYN may have shown the registered port to be the client's.
        let is_expected = if is_tcp { decoders.expect != Expect::Nothing } else { is_expected };
        let mut sink = cx.sink(state);
        if is_expected {
            sink.mark_dtn();
        }
        sink.loss(side, loss);
        self.account(slot, cx.stages);
        self.flows[slot].state.is_dtn
    }

    #[inline]
    pub fn datagram(&mut self, tuple: &FiveTuple, body: Body<'_>, cx: &mut PacketContext<'_>) {
        let expect = cx.stages.settings.decode_as.expect(tuple, false);
        if expect == Expect::NotDtn || body.length() == 0 {
            return;
        }
        let read = |state: &mut FlowState, decoders: &mut Decoders, cx: &mut PacketContext<'_>| {
            cx.assign_to(state);
            cx.with_carriers(state, |cx| decoders.datagram(body, tuple.from_port, expect, cx));
        };
        let key = key_of(tuple);
        let slot = if let Some(slot) = self.find(&key) {
            let Flow { state, decoders, latest, .. } = &mut self.flows[slot];
            (state.directions[0].tuple, *latest) = (Some(*tuple), cx.packet);
            read(state, decoders, cx);
            slot
        } else {
            let (mut state, mut decoders) =
                (FlowState::new(cx.packet.earliest, Some(*tuple)), Decoders::udp());
            read(&mut state, &mut decoders, cx);
            // Most other traffic never enters the table.
            if !state.is_dtn && decoders.stack.is_idle() {
                return;
            }
            self.insert(key, state, decoders, cx.packet)
        };
        self.account(slot, cx.stages);
    }

    #[inline]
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
        let (flow, packet) = (&mut self.flows[slot], cx.packet);
        let (side, Flow { state, decoders, latest, .. }) = (side_of(flow), flow);
        *latest = packet;
        cx.assign_to(state);
        cx.with_carriers(state, |cx| decoders.segment(side, segment, packet, cx));
        let is_finished = decoders.tcp.as_ref().is_some_and(|tcp| tcp.connection.is_finished());
        if is_finished || (!state.is_dtn && decoders.stack.is_other_protocol()) {
            self.close(slot, BlindKind::TcpGap, cx);
        } else {
            self.account(slot, cx.stages);
        }
    }

    /// Opens a TCP flow, if this segment could begin one.
    #[inline(never)]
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
        let expect = cx.stages.settings.decode_as.expect(&from_client, segment.syn);
        let is_bare_ack = !segment.syn && segment.body.length() == 0;
        if expect == Expect::NotDtn || (expect == Expect::Nothing && is_bare_ack) {
            return None;
        }
        Some(self.insert(
            key,
            FlowState::new(cx.packet.earliest, Some(from_client)),
            Decoders::tcp(expect),
            cx.packet,
        ))
    }

    /// Brings the counts and the timers up to date with a flow that has changed.
    #[inline]
    fn account(&mut self, slot: usize, stages: &mut Stages) {
        let flow = &mut self.flows[slot];
        // Both tables grow by doubling.
        let footprint = flow.decoders.footprint() + 2 * (size_of::<Flow>() + size_of::<(FiveTuple, usize)>());
        let deadline = flow.decoders.deadline(&stages.settings.limits);
        let is_unchanged = footprint == flow.footprint
            && deadline >= flow.scheduled
            && flow.state.is_dtn == flow.is_counted_as_dtn;
        if !is_unchanged || self.footprint + stages.transfers.footprint > stages.settings.limits.reassembly {
            self.recount(slot, footprint, deadline, stages);
        }
    }

    #[inline(never)]
    fn recount(&mut self, slot: usize, footprint: usize, deadline: Nanos, stages: &mut Stages) {
        let flow = &mut self.flows[slot];
        self.footprint = self.footprint + footprint - std::mem::replace(&mut flow.footprint, footprint);
        self.dtn_flows += usize::from(flow.state.is_dtn && !flow.is_counted_as_dtn);
        flow.is_counted_as_dtn = flow.state.is_dtn;
        if deadline < flow.scheduled {
            flow.scheduled = deadline;
            self.timers.push(Reverse((deadline, slot)));
            self.drop_stale_timers();
        }
        stages.detection.schedule(Some(deadline), self.is_over_limit(stages));
    }

    /// A timer that was moved or whose flow has closed stays in the heap, until such ones are most of it.
    fn drop_stale_timers(&mut self) {
        if self.timers.len() > 2 * self.flows.len() + 1024 {
            let scheduled = self.flows.iter().filter(|(_, flow)| flow.scheduled < Nanos::MAX);
            self.timers = scheduled.map(|(slot, flow)| Reverse((flow.scheduled, slot))).collect();
        }
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.timers.peek().map(|Reverse((due, _))| *due)
    }

    /// Runs the timers that are due, and then makes room if a limit is exceeded.
    pub fn expire(&mut self, now: Nanos, cx: &mut PacketContext<'_>) {
        while let Some(&Reverse((due, slot))) = self.timers.peek().filter(|Reverse((due, _))| *due <= now) {
            self.timers.pop();
            let Some(flow) = self.flows.get_mut(slot).filter(|flow| flow.scheduled == due) else { continue };
            let Flow { state, decoders, scheduled, latest, .. } = flow;
            let now = PacketRef { time: now, ..*latest };
            (*scheduled, cx.packet) = (Nanos::MAX, now);
            let has_ended = cx.with_carriers(state, |cx| decoders.expire(now, cx));
            if has_ended || (decoders.tcp.is_none() && !state.is_dtn && decoders.stack.is_idle()) {
                self.close(slot, BlindKind::TcpGap, cx);
            } else {
                self.account(slot, cx.stages);
            }
        }
        if self.is_over_limit(cx.stages) {
            self.evict(cx);
        }
    }

    /// Reads a flow as it stands, and forgets it. `cause` is why any hole in a stream stays one.
    #[inline(never)]
    fn close(&mut self, slot: usize, cause: BlindKind, cx: &mut PacketContext<'_>) {
        let Flow { key, is_reversed, latest, footprint, is_counted_as_dtn, mut state, mut decoders, .. } =
            self.flows.remove(slot);
        self.slots.remove(&key);
        self.footprint -= footprint;
        self.dtn_flows -= usize::from(is_counted_as_dtn);

        let cx = &mut PacketContext::without_bytes(cx.stages, latest, cx.observer);
        cx.with_carriers(&mut state, |cx| decoders.close(cause, latest, cx));
        let Some(tcp) = decoders.tcp else { return };
        if !state.is_dtn && decoders.stack.is_other_protocol() {
            self.finished.insert(key, Finished::OtherProtocol);
        } else if cause == BlindKind::Limit {
            cx.sink(&mut state).loss(0, Loss(cause, "reassembly or flows"));
        } else {
            let closed = tcp.connection.closed();
            self.finished.insert(key, Finished::Closed(if is_reversed { closed.reversed() } else { closed }));
        }
        if !state.is_dtn {
            cx.stages.detection.forget_losses(&state);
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

    /// `share` gives the part of a limit to compare with.
    #[inline]
    fn excess(&self, stages: &Stages, share: fn(usize) -> usize) -> Excess {
        let limits = &stages.settings.limits;
        Excess {
            memory: self.footprint + stages.transfers.footprint > share(limits.reassembly),
            dtn_flows: self.dtn_flows > share(limits.flows),
            other_flows: self.flows.len() - self.dtn_flows > share(limits.other_flows),
        }
    }

    #[inline]
    fn is_over_limit(&self, stages: &Stages) -> bool {
        let excess = self.excess(stages, |limit| limit);
        excess.memory || excess.dtn_flows || excess.other_flows
    }

    /// Drops the longest idle flows. It goes an eighth below each exceeded limit, so that the sorting is rare.
    fn evict(&mut self, cx: &mut PacketContext<'_>) {
        let exceeded = self.excess(cx.stages, |limit| limit);
        for slot in self.longest_idle_first() {
            loop {
                let still = self.excess(cx.stages, |limit| limit - limit / 8);
                let Flow { state, decoders, .. } = &mut self.flows[slot];
                let too_many = if state.is_dtn {
                    exceeded.dtn_flows && still.dtn_flows
                } else {
                    exceeded.other_flows && still.other_flows
                };
                if !(too_many || (exceeded.memory && still.memory)) {
                    break;
                }
                // One port may have any number of transfers open, and need lose only some.
                if too_many
                    || !cx.with_carriers(state, |cx| decoders.stack.abandon_oldest(BlindKind::Limit, cx))
                {
                    self.close(slot, BlindKind::Limit, cx);
                    break;
                }
                self.account(slot, cx.stages);
            }
        }
    }
}
