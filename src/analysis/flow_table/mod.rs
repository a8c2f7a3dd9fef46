//! The table of flows: runs their timers, and keeps them within the limits. `packets.rs` gives them their packets.

mod packets;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) use packets::{Taken, exclude};
use slab::Slab;

use super::flow::Decoders;
use super::flow_state::FlowState;
use super::observer::FlowDirection;
use super::other_flows::{IdleConnection, IdleFlow, OtherFlows};
use super::packet_context::PacketContext;
use super::pending::Scope;
use crate::base::loss::{BlindKind, Loss};
use crate::base::tables::{HashMap, Hints, Recent};
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::Context;
use crate::net::{FiveTuple, Transport};
use crate::policy::Policy;

/// How many closed DTN connections still count their last packets.
const JUST_CLOSED: usize = 256;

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
        let (state, counted) = (FlowState::with_ports(latest.earliest, first), Counted::default());
        Self { key, is_reversed: first != key, latest, due: Nanos::MAX, counted, state, decoders }
    }

    /// For TCP.
    fn side_of(&self, tuple: &FiveTuple) -> usize {
        usize::from(self.is_reversed != is_reversed(tuple))
    }

    /// Whether it is other traffic on UDP, with nothing that later datagrams could add to.
    fn is_idle(&self) -> bool {
        self.decoders.tcp.is_none() && !self.state.is_dtn() && self.decoders.stack.is_idle()
    }
}

/// What a flow last added to the table's totals.
#[derive(Clone, Copy, Default, PartialEq)]
struct Counted {
    footprint: usize,
    is_dtn: bool,
}

pub(super) struct FlowTable {
    flows: Slab<Flow>,
    slots: HashMap<FiveTuple, usize>,
    hints: Hints,
    pub others: OtherFlows,
    /// A connection is over with its second FIN, but the last ACK is still one of its packets.
    just_closed: Recent<FiveTuple, FlowDirection>,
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
            others: OtherFlows::new(other_flows),
            just_closed: Recent::new(JUST_CLOSED),
            timers: BinaryHeap::new(),
            dtn_flows: 0,
            footprint: 0,
        }
    }

    pub fn find_domains(&mut self, policy: &Policy) {
        self.flows.iter_mut().for_each(|(_, flow)| flow.state.find_domains(policy));
        self.others.find_domains(policy);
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

    /// Brings the totals and the timers up to date with a flow that has changed.
    #[inline(always)]
    fn account(&mut self, slot: usize, cx: &mut PacketContext<'_>) {
        let (flow, limits) = (&mut self.flows[slot], &cx.detection.settings.limits);
        let (footprint, deadline) = flow.decoders.footprint_and_deadline(limits);
        // Both tables grow by doubling.
        let footprint = footprint + 2 * (size_of::<Flow>() + size_of::<(FiveTuple, usize)>());
        let counted = Counted { footprint, is_dtn: flow.state.is_dtn() };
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
                if flow.state.is_dtn() && !(flow.counted.is_dtn || flow.state.is_counted) {
                    cx.detection.engine.traffic(&mut flow.state, None, flow.latest, false);
                }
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
        // Bytes that were read only now may have shown a flow of datagrams to be DTN.
        if state.is_counted || (state.is_dtn() && !counted.is_dtn) {
            cx.detection.engine.traffic(&mut state, decoders.connection(), latest, true);
        }
        let Some(tcp) = decoders.tcp else {
            if !state.is_dtn() {
                self.others.datagrams.insert(key, IdleFlow::of(&state));
            }
            return;
        };
        if cause == BlindKind::Limit {
            // The connection goes on, so its losses still wait.
            if state.is_dtn() {
                cx.detection.engine.flow_loss(
                    &state.directions[0],
                    Loss(cause, "reassembly or flows"),
                    latest,
                );
            } else {
                self.others.connections.insert(key, IdleConnection { tally: state.tally, closed: None });
            }
            return;
        }
        if state.is_dtn() {
            self.just_closed.insert(key, state.directions[0]);
        }
        let closed = tcp.connection.closed();
        let closed = Some(if is_reversed { closed.reversed() } else { closed });
        self.others.connections.insert(key, IdleConnection { tally: state.tally, closed });
        cx.detection.forget_losses(&state);
    }

    pub fn close_all(&mut self, cx: &mut PacketContext<'_>) {
        for slot in self.longest_idle_first() {
            self.close(slot, BlindKind::TcpGap, cx);
        }
    }

    /// DTN flows come last.
    fn longest_idle_first(&self) -> Vec<usize> {
        let mut order: Vec<_> =
            self.flows.iter().map(|(slot, flow)| (flow.state.is_dtn(), flow.latest.number, slot)).collect();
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
                let too_many = if state.is_dtn() { dtn_flows } else { other_flows };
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
