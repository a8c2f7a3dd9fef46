//! Counts each DTN flow once, and tells the observer of its packets.

use super::coverage::Volume;
use super::engine::RuleEngine;
use super::flow_state::FlowState;
use super::observer::{FlowDirection, Traffic};
use crate::capture::PacketRef;
use crate::net::tcp::{Connection, Health};

impl RuleEngine<'_> {
    /// Tells of the packets of a DTN flow that have not been told of yet. The first call counts the flow.
    #[inline(never)]
    pub fn traffic(
        &mut self,
        flow: &mut FlowState,
        tcp: Option<&mut Connection>,
        last: PacketRef,
        is_last: bool,
    ) {
        self.state.results.totals.flows += u64::from(!std::mem::replace(&mut flow.is_counted, true));
        let (since, tcp) = tcp.map_or((last.time, Health::default()), |tcp| (tcp.started, tcp.take_health()));
        let volume = flow.tally.take_volume();
        self.observer.traffic(&Traffic { flow: &flow.directions[0], volume, since, last, tcp, is_last });
    }

    /// The same after a datagram. One that only answers a session of another flow is part of that flow.
    #[inline(never)]
    pub fn datagram_traffic(&mut self, flow: &mut FlowState, packet: PacketRef) {
        let has_own = flow.is_counted || self.state.last_flow == flow.directions[0].id;
        match self.state.answered.filter(|(answer, _)| *answer == packet.number && !has_own) {
            Some((_, asking)) => self.further_traffic(&asking, flow.tally.take_volume(), packet, false),
            None => self.traffic(flow, None, packet, false),
        }
    }

    /// Packets that count for a flow, but did not pass through its state.
    pub fn further_traffic(&mut self, flow: &FlowDirection, volume: Volume, last: PacketRef, is_last: bool) {
        self.observer.traffic(&Traffic {
            flow,
            volume,
            since: last.time,
            last,
            tcp: Health::default(),
            is_last,
        });
    }
}
