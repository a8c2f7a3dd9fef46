//! What goes with a packet to its flow: the stages that all flows share.

use super::coverage::Volume;
use super::detection::Detection;
use super::engine::RuleEngine;
use super::flow_state::FlowState;
use super::sink::{FlowSink, Transfers};
use super::tally::Tally;
use crate::capture::PacketRef;
use crate::carrier::{self, Shared};
use crate::net::Encryption;
use crate::net::defragment::Carried;
use crate::net::provenance::Origin;

/// A packet on its way to a flow, with the stages that all flows share.
pub(super) struct PacketContext<'a> {
    pub detection: Detection<'a>,
    pub carriers: &'a mut Shared,
    pub transfers: &'a mut Transfers,
    /// Its own number, or those of its IP fragments. A timer has none.
    pub packets: &'a [u64],
    /// Their size on the wire.
    pub size: u64,
    pub origin: Origin,
}

impl<'a> PacketContext<'a> {
    pub fn packet(&self) -> PacketRef {
        self.detection.engine.packet
    }

    /// The same stages, for bytes that other packets carried.
    pub fn for_packets<'b>(
        &'b mut self,
        Carried { packet, packets, size }: Carried<'b>,
        origin: Origin,
    ) -> PacketContext<'b> {
        let Detection { settings, engine, waiting } = &mut self.detection;
        let engine = RuleEngine { state: engine.state, observer: engine.observer, packet };
        let detection = Detection { settings, engine, waiting };
        PacketContext { detection, carriers: self.carriers, transfers: self.transfers, packets, size, origin }
    }

    /// Runs a flow's carriers as of some packet, with their output going to its sink.
    #[inline(always)]
    pub fn with_carriers<T>(
        &mut self,
        flow: &mut FlowState,
        packet: PacketRef,
        run: impl FnOnce(&mut carrier::Context<'_>) -> T,
    ) -> T {
        let current = std::mem::replace(&mut self.detection.engine.packet, packet);
        let config = self.detection.settings.carrier_config();
        let sink = &mut FlowSink { flow, transfers: self.transfers, detection: &mut self.detection };
        let result = run(&mut carrier::Context::new(config, sink, self.carriers, packet, self.origin));
        self.detection.engine.packet = current;
        result
    }

    /// Searches bytes of this packet that its carriers never see, as [`carrier::Context::unclaimed`] does.
    pub fn search(&mut self, flow: &mut FlowState, side: usize, bytes: &[u8], count: usize) {
        self.with_carriers(flow, self.packet(), |cx| {
            cx.side = side;
            cx.unclaimed(bytes, count);
        });
    }

    pub fn sink<'b>(&'b mut self, flow: &'b mut FlowState) -> FlowSink<'b, 'a> {
        FlowSink { flow, transfers: self.transfers, detection: &mut self.detection }
    }

    pub fn count(&mut self, tally: &mut Tally) {
        self.detection
            .engine
            .state
            .count(tally, Volume { packets: self.packets.len() as u64, bytes: self.size });
    }

    /// Counts the packet as part of a flow, and tells the observer. `encryption` is asked while the flow has no class.
    #[inline(always)]
    pub fn assign_to(&mut self, flow: &mut FlowState, encryption: impl FnOnce() -> Option<Encryption>) {
        if let Some(encryption) = flow.tally.is_searched().then(encryption).flatten() {
            let ends = flow.ends(0);
            self.detection.engine.state.classify_as_encrypted(&mut flow.tally, ends, encryption);
        }
        self.count(&mut flow.tally);
        self.tell_observer(flow);
    }

    #[inline(always)]
    pub fn tell_observer(&mut self, flow: &FlowState) {
        for packet in self.packets {
            self.detection.engine.observer.packet_in_flow(*packet, flow.directions[0].id);
        }
    }
}
