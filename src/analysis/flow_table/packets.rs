//! Gives each datagram and segment to its flow, and opens the flows that need a place in the table.

use super::{Flow, FlowTable, key_of};
use crate::analysis::coverage::Class;
use crate::analysis::flow::Decoders;
use crate::analysis::flow_state::{FlowState, Recognition};
use crate::analysis::other_flows::{IdleConnection, IdleFlow};
use crate::analysis::packet_context::PacketContext;
use crate::analysis::tally::Tally;
use crate::base::loss::BlindKind;
use crate::carrier::Expect;
use crate::net::tcp::Segment;
use crate::net::{Body, Encryption, FiveTuple, Transport};

/// What became of a datagram or a segment.
pub enum Taken<'a> {
    /// Its flow shows its headers to be what they seem.
    Trusted,
    /// Almost any bytes pass for headers, so these may hide the start of a bundle.
    Doubtful,
    Excluded,
    /// It holds this IP packet, which is yet to be read.
    Peeled(Body<'a>),
}

impl Taken<'_> {
    #[inline(always)]
    fn by(flow: &FlowState, body: Body<'_>) -> Self {
        match flow.recognition {
            Recognition::Decoded => Self::Trusted,
            Recognition::Other if flow.tally.packets() > 1 && body.missing == 0 => Self::Trusted,
            Recognition::Other | Recognition::Searched => Self::Doubtful,
        }
    }
}

pub fn exclude(cx: &mut PacketContext<'_>) -> Taken<'static> {
    cx.count(&mut Tally::of(Class::Excluded));
    Taken::Excluded
}

impl FlowTable {
    /// Runs `work` on the flow of a packet that its decoders cannot take, with the packet's side. `None` if the flow is
    /// decoded as `none`.
    #[cold]
    pub fn with_flow<T>(
        &mut self,
        tuple: &FiveTuple,
        cx: &mut PacketContext<'_>,
        work: impl FnOnce(&mut FlowState, usize, &mut PacketContext<'_>) -> T,
    ) -> Option<T> {
        let (key, expect) = (key_of(tuple), cx.detection.settings.decode_as.expect(tuple, false));
        let slot = self.find(&key);
        if tuple.transport == Transport::Udp {
            let work = |flow: &mut Flow, cx: &mut PacketContext<'_>| work(&mut flow.state, 0, cx);
            return (expect != Expect::NotDtn)
                .then(|| self.with_datagram_flow(slot, tuple, expect, cx, work));
        }
        let slot = slot.or_else(|| (expect != Expect::NotDtn).then(|| self.open(key, *tuple, expect, cx)))?;
        let flow = &mut self.flows[slot];
        // A SYN may have shown the registered port to be the client's.
        if flow.decoders.expect != Expect::Nothing {
            cx.detection.recognise(&mut flow.state, Recognition::Decoded);
        }
        let side = flow.side_of(tuple);
        let result = work(&mut flow.state, side, cx);
        self.account(slot, cx);
        Some(result)
    }

    /// `peel` is asked for an IP packet in the datagram, unless its flow has a carrier.
    #[inline(always)]
    pub fn datagram<'a>(
        &mut self,
        tuple: &FiveTuple,
        body: Body<'a>,
        peel: impl FnOnce() -> Option<Body<'a>>,
        cx: &mut PacketContext<'_>,
    ) -> Taken<'a> {
        let expect = cx.detection.settings.decode_as.expect(tuple, false);
        if expect == Expect::NotDtn {
            return exclude(cx);
        }
        let slot = self.find(&key_of(tuple));
        if expect == Expect::Nothing
            && !slot.is_some_and(|slot| self.flows[slot].state.is_decoded())
            && let Some(packet) = peel()
        {
            return Taken::Peeled(packet);
        }
        // A registered port makes a flow DTN only once it carries data.
        let expect = if body.length() == 0 { Expect::Nothing } else { expect };
        self.with_datagram_flow(slot, tuple, expect, cx, |Flow { state, decoders, .. }, cx| {
            cx.assign_to(state, || Encryption::of_datagram(tuple, body.bytes, body.length()));
            if body.length() > 0 {
                cx.with_carriers(state, cx.packet(), |cx| decoders.stack.datagram(body, tuple.from_port, cx));
            }
            Taken::by(state, body)
        })
    }

    #[inline(always)]
    fn with_datagram_flow<T>(
        &mut self,
        slot: Option<usize>,
        tuple: &FiveTuple,
        expect: Expect,
        cx: &mut PacketContext<'_>,
        work: impl FnOnce(&mut Flow, &mut PacketContext<'_>) -> T,
    ) -> T {
        let (key, packet, mut unlisted) = (key_of(tuple), cx.packet(), None);
        let flow = if let Some(slot) = slot {
            &mut self.flows[slot]
        } else {
            let idle = self.others.datagrams.touch(key, IdleFlow::default, drop);
            let (flow, idle) = unlisted.insert((Flow::new(key, *tuple, Decoders::default(), packet), idle));
            (flow.state.tally, flow.state.unparsed[0]) = (idle.tally, idle.unparsed);
            flow
        };
        (flow.state.directions[0].tuple, flow.latest) = (Some(*tuple), packet);
        // Each datagram's own ports count, since the sender's may change.
        if let Expect::Dtn(carrier) = expect {
            flow.decoders.stack.expect(carrier);
            cx.detection.recognise(&mut flow.state, Recognition::Decoded);
        }
        let result = work(flow, cx);
        if flow.state.is_traffic_due(cx.detection.settings) {
            cx.detection.engine.datagram_traffic(
                &mut flow.state,
                flow.decoders.stack.first_carrier(),
                packet,
            );
        }
        let slot = match unlisted {
            // Most other traffic never enters the table.
            Some((ref flow, idle)) if flow.is_idle() => {
                *idle = IdleFlow::of(&flow.state);
                None
            }
            Some((flow, _)) => {
                self.others.datagrams.remove(&key);
                Some(self.insert(flow))
            }
            None => slot,
        };
        if let Some(slot) = slot {
            self.account(slot, cx);
        }
        result
    }

    #[inline(always)]
    pub fn segment(
        &mut self,
        tuple: &FiveTuple,
        segment: &Segment<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Taken<'static> {
        let key = key_of(tuple);
        let mut slot = self.find(&key);
        let is_superseded = |flow: &Flow| {
            flow.decoders
                .tcp
                .as_ref()
                .is_some_and(|tcp| tcp.connection.is_superseded(flow.side_of(tuple), segment))
        };
        if let Some(old) = slot.take_if(|slot| segment.syn && is_superseded(&self.flows[*slot])) {
            self.close(old, BlindKind::TcpGap, cx);
        }
        let slot = match slot.map_or_else(|| self.connect(key, tuple, segment, cx), Ok) {
            Ok(slot) => slot,
            Err(taken) => return taken,
        };
        let (flow, packet) = (&mut self.flows[slot], cx.packet());
        let (side, Flow { state, decoders, latest, .. }) = (flow.side_of(tuple), flow);
        *latest = packet;
        cx.assign_to(state, || Encryption::of_segment(tuple, segment.body.bytes));
        cx.with_carriers(state, packet, |cx| decoders.segment(side, segment, packet, cx));
        let taken = Taken::by(state, segment.body);
        if state.is_traffic_due(cx.detection.settings) {
            cx.detection.engine.traffic(state, decoders.connection(), packet, false);
        }
        if decoders.tcp.as_ref().is_some_and(|tcp| tcp.connection.is_finished()) {
            self.close(slot, BlindKind::TcpGap, cx);
        } else {
            self.account(slot, cx);
        }
        taken
    }

    /// Opens a TCP flow, if this segment could begin one. Otherwise it only counts the segment.
    #[cold]
    fn connect(
        &mut self,
        key: FiveTuple,
        tuple: &FiveTuple,
        segment: &Segment<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Result<usize, Taken<'static>> {
        let from_client =
            if segment.syn && segment.acknowledged.is_some() { tuple.reversed() } else { *tuple };
        let expect = cx.detection.settings.decode_as.expect(&from_client, segment.syn);
        if expect == Expect::NotDtn {
            return Err(exclude(cx));
        }
        let is_new = segment.syn
            || match self.others.connections.get(&key).and_then(|idle| idle.closed) {
                Some(closed) => !closed.has_delivered(usize::from(key != *tuple), segment),
                None => expect != Expect::Nothing || segment.body.length() > 0,
            };
        if is_new && !segment.rst {
            return Ok(self.open(key, from_client, expect, cx));
        }
        let tally = &mut self.others.connections.touch(key, IdleConnection::default, drop).tally;
        cx.count(tally);
        if let Some(flow) = tally.is_dtn().then(|| self.just_closed.get(&key)).flatten() {
            let packet = cx.packet();
            cx.detection.engine.further_traffic(flow, tally.take_volume(), packet, true);
        }
        Err(Taken::Doubtful)
    }

    fn open(
        &mut self,
        key: FiveTuple,
        from_client: FiveTuple,
        expect: Expect,
        cx: &PacketContext<'_>,
    ) -> usize {
        let mut flow = Flow::new(key, from_client, Decoders::tcp(expect), cx.packet());
        flow.decoders.connection().into_iter().for_each(|tcp| tcp.started = cx.packet().time);
        if let Some(IdleConnection { tally, closed: None }) = self.others.connections.remove(&key) {
            flow.state.tally = tally;
        }
        self.insert(flow)
    }
}
