//! Counts each DTN flow once, and tells the observer of its packets.

use super::coverage::Volume;
use super::engine::RuleEngine;
use super::flow_state::FlowState;
use super::observer::{FlowDirection, Traffic};
use crate::capture::PacketRef;
use crate::carrier::Carrier;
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
        let (since, tcp) = tcp.map_or((last.time, Health::default()), |tcp| (tcp.started, tcp.take_health()));
        let volume = self.take_volume(flow);
        self.observer.traffic(&Traffic {
            since,
            tcp,
            is_last,
            ..Traffic::new(&flow.directions[0], volume, last)
        });
    }

    /// The same after a datagram. One that only answers a session of another flow is part of that flow.
    #[inline(never)]
    pub fn datagram_traffic(&mut self, flow: &mut FlowState, carrier: Option<Carrier>, packet: PacketRef) {
        let has_own = flow.is_counted || self.state.last_flow == flow.directions[0].id;
        if let Some((_, asking)) =
            self.state.answered.filter(|(answer, _)| *answer == packet.number && !has_own)
        {
            return self.further_traffic(&asking, flow.tally.take_volume(), packet, false);
        }
        let (volume, carrier) = (self.take_volume(flow), carrier.filter(|_| flow.is_decoded()));
        self.observer.traffic(&Traffic { carrier, ..Traffic::new(&flow.directions[0], volume, packet) });
    }

    /// Packets that count for a flow, but did not pass through its state.
    pub fn further_traffic(&mut self, flow: &FlowDirection, volume: Volume, last: PacketRef, is_last: bool) {
        self.observer.traffic(&Traffic { is_last, ..Traffic::new(flow, volume, last) });
    }

    /// Counts the flow too, the first time.
    fn take_volume(&mut self, flow: &mut FlowState) -> Volume {
        self.state.results.totals.flows += u64::from(!std::mem::replace(&mut flow.is_counted, true));
        flow.tally.take_volume()
    }
}

impl<'a> Traffic<'a> {
    fn new(flow: &'a FlowDirection, volume: Volume, last: PacketRef) -> Self {
        Self { flow, volume, since: last.time, last, tcp: Health::default(), carrier: None, is_last: false }
    }
}
