//! Sends each packet to its flow. Whatever no header explains is peeled or searched here, so no packet is dropped.

mod exported;

use std::num::NonZero;

use super::flow_state::FlowState;
use super::flow_table::{FlowTable, Taken, exclude};
use super::packet_context::PacketContext;
use super::settings::{Needs, Settings};
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::bundle::{MIN_BUNDLE_SIZE, has_bundle};
use crate::capture::{Packet, link_type};
use crate::eid::Schemes;
use crate::net::defragment::{Carried, Defragmenter, Fragment, Reassembled};
use crate::net::exported::{Pdu, Sequencer};
use crate::net::link::Layer;
use crate::net::{
    self, Body, Cause, Dissected, FiveTuple, LinkEnds, Portless, StreamNumbers, Transport, Undecoded,
};

/// The sizes of headers without options.
const ETHERNET_HEADER: usize = 14;
const IPV4_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
const TCP_HEADER: usize = 20;
const UDP_HEADER: usize = 8;
/// Where the checksum is in each header.
const TCP_CHECKSUM_AT: usize = 16;
const UDP_CHECKSUM_AT: usize = 6;

/// A captured frame, or an IP packet that was joined from fragments.
#[derive(Clone, Copy)]
struct Input<'a> {
    bytes: &'a [u8],
    /// How many bytes its link layer's header has at least. `None` if it has no IP header either.
    link_header: Option<usize>,
    /// How many more tunnels may be opened.
    tunnels: usize,
}

impl<'a> Input<'a> {
    fn offset_of(&self, part: &[u8]) -> usize {
        part.as_ptr().addr().saturating_sub(self.bytes.as_ptr().addr()).min(self.bytes.len())
    }

    /// A bundle that starts before a peeled packet wins, since the packet may be its payload.
    fn unless_in_bundle<'b>(&self, packet: Option<Body<'b>>, schemes: &Schemes) -> Option<Body<'b>> {
        packet.filter(|packet| !has_bundle(self.bytes, self.offset_of(packet.bytes), schemes))
    }

    /// Whether options, tunnels or a trailer leave room for a bundle beside an IP packet's payload.
    #[inline(always)]
    fn has_room_beside(&self, payload: usize, is_ipv4: bool) -> bool {
        let ip_header = if is_ipv4 { IPV4_HEADER } else { IPV6_HEADER };
        self.bytes.len()
            >= self.link_header.map_or(0, |link| link + ip_header) + payload + MIN_BUNDLE_SIZE as usize
    }

    /// The parts before and after `inner` in which a bundle starts, as [`PacketContext::search`] takes them.
    fn bundles_around(&self, inner: &[u8], schemes: &Schemes) -> impl Iterator<Item = (&'a [u8], usize)> {
        let start = self.offset_of(inner);
        let after = self.bytes.get(start + inner.len()..).unwrap_or_default();
        [(self.bytes, start), (after, after.len())]
            .into_iter()
            .filter(|(bytes, count)| *count > 0 && has_bundle(bytes, *count, schemes))
    }
}

pub(super) struct Dispatcher {
    pub flows: FlowTable,
    pub fragments: Defragmenter,
    /// Only if the settings ask for headers.
    streams: Option<StreamNumbers>,
    sequencer: Sequencer,
}

impl Dispatcher {
    pub fn new(Settings { limits, needs, .. }: &Settings) -> Self {
        let streams = needs.contains(Needs::HEADERS).then(|| StreamNumbers::new(limits.other_flows));
        Self {
            flows: FlowTable::new(limits.other_flows),
            fragments: Defragmenter::new(limits),
            streams,
            sequencer: Sequencer::new(limits.other_flows),
        }
    }

    #[inline(always)]
    pub fn frame(&mut self, packet: &Packet<'_>, cx: &mut PacketContext<'_>) {
        let has_header =
            matches!(packet.link_type, link_type::ETHERNET | link_type::LINUX_SLL | link_type::LINUX_SLL2);
        let link_header = Some(if has_header { ETHERNET_HEADER } else { 0 });
        let input = Input { bytes: packet.data, link_header, tunnels: cx.detection.settings.limits.nesting };
        self.dispatch(&net::dissect_frame(packet, input.tunnels), input, cx);
    }

    /// Gives the innermost flow with ports, if there is one.
    #[inline(always)]
    fn dispatch(
        &mut self,
        dissected: &Dissected<'_>,
        input: Input<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Option<FiveTuple> {
        let schemes = &cx.detection.settings.schemes;
        let (tuple, payload, header, taken) = match dissected {
            Dissected::Udp(tuple, body) => {
                let peel = || input.unless_in_bundle(net::peel(*body), schemes);
                (tuple, body.bytes, UDP_HEADER, self.flows.datagram(tuple, *body, peel, cx))
            }
            Dissected::Tcp(tuple, segment) => {
                if let Some(streams) = &mut self.streams {
                    std::hint::cold_path();
                    let number = streams.of(tuple, segment);
                    cx.detection.engine.packet.headers.stream = NonZero::new(number.wrapping_add(1));
                }
                // What a reset carries is no part of the stream.
                let payload = if segment.rst { &segment.body.bytes[..0] } else { segment.body.bytes };
                (tuple, payload, segment.header_length.into(), self.flows.segment(tuple, segment, cx))
            }
            _ => return self.dispatch_other(dissected, input, cx),
        };
        let (fixed_header, checksum_at) = if tuple.transport == Transport::Tcp {
            (TCP_HEADER, TCP_CHECKSUM_AT)
        } else {
            (UDP_HEADER, UDP_CHECKSUM_AT)
        };
        let must_search = match taken {
            Taken::Peeled(packet) => return self.peeled(packet, input, cx),
            Taken::Excluded => false,
            Taken::Trusted => input.has_room_beside(fixed_header + payload.len(), tuple.hosts.is_ipv4()),
            Taken::Doubtful => true,
        };
        cx.carriers.provenance.note_payload(tuple, payload, (header - checksum_at) as u64, &cx.origin);
        if must_search {
            self.search_around(tuple, payload, input, cx);
        }
        Some(*tuple)
    }

    #[inline(never)]
    fn search_around(
        &mut self,
        tuple: &FiveTuple,
        payload: &[u8],
        input: Input<'_>,
        cx: &mut PacketContext<'_>,
    ) {
        for (bytes, count) in input.bundles_around(payload, &cx.detection.settings.schemes) {
            self.flows.with_flow(tuple, cx, |flow, side, cx| {
                cx.tell_observer(flow);
                cx.search(flow, side, bytes, count);
            });
        }
    }

    #[inline(never)]
    fn peeled(
        &mut self,
        packet: Body<'_>,
        input: Input<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Option<FiveTuple> {
        let dissected = net::dissect_from(Layer::Ip, None, packet, input.tunnels);
        self.dispatch(&dissected, Input { tunnels: input.tunnels.saturating_sub(1), ..input }, cx)
    }

    /// All but a UDP datagram or a TCP segment.
    #[inline(never)]
    fn dispatch_other(
        &mut self,
        dissected: &Dissected<'_>,
        input: Input<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Option<FiveTuple> {
        match dissected {
            Dissected::Cut(tuple, cause) => {
                let is_read = self.flows.with_flow(tuple, cx, |flow, side, cx| {
                    cx.assign_to(flow, || None);
                    cx.detection.loss(flow, side, Loss(*cause, "a packet is cut inside its header"));
                    cx.search(flow, side, input.bytes, input.bytes.len());
                });
                if is_read.is_none() {
                    exclude(cx);
                }
                return Some(*tuple);
            }
            Dissected::Fragment(fragment) => self.fragment(fragment, input, cx),
            Dissected::Other(other) => {
                if other.cause == Cause::LinkType(link_type::EXPORTED_PDU)
                    && let Some(pdu) = Pdu::parse(other.rest)
                {
                    return self.exported(&pdu, input, cx);
                }
                match input.unless_in_bundle(other.peel(), &cx.detection.settings.schemes) {
                    Some(packet) => return self.peeled(packet, input, cx),
                    None => self.undecoded(other, input, cx),
                }
            }
            Dissected::Udp(..) | Dissected::Tcp(..) => return self.dispatch(dissected, input, cx),
        }
        None
    }

    fn undecoded(&mut self, other: &Undecoded<'_>, input: Input<'_>, cx: &mut PacketContext<'_>) {
        let (packet, engine) = (cx.packet(), &mut cx.detection.engine);
        let flow = self.flows.others.portless(other.flow, packet.earliest);
        match other.cause {
            Cause::LinkType(code) => {
                engine.other_loss(
                    BlindKind::LinkType,
                    &format!("link type {code}"),
                    LinkEnds::UNKNOWN,
                    packet,
                    1,
                );
            }
            Cause::Loss(Loss(kind, _)) if input.link_header.is_none() && other.rest.missing > 0 => {
                cx.detection.loss_between(
                    other.flow.ends,
                    Loss(kind, "IP fragments without their first"),
                    packet,
                );
            }
            Cause::Loss(Loss(kind, detail)) => engine.other_loss(kind, detail, LinkEnds::UNKNOWN, packet, 1),
            Cause::Protocol if other.rest.missing > 0 => {
                cx.detection.loss(flow, 0, Loss::missing(other.rest.cause));
            }
            Cause::Protocol => {}
        }
        cx.assign_to(flow, || other.encryption());
        // Any of its headers may have been misread, so the search starts with them.
        let quote = other.quote().unwrap_or(&input.bytes[input.bytes.len()..]);
        let (start, end) = (input.offset_of(quote), input.offset_of(quote) + quote.len());
        cx.search(flow, 0, input.bytes, start);
        if let Some(after @ [_, ..]) = input.bytes.get(end..) {
            cx.search(flow, 0, after, after.len());
        }
        // Such a flow is forgotten without an end, so its packets are told of at once.
        if flow.is_dtn() {
            cx.detection.engine.traffic(flow, None, packet, false);
        }
    }

    fn fragment(&mut self, fragment: &Fragment<'_>, input: Input<'_>, cx: &mut PacketContext<'_>) {
        let (settings, hosts, bytes) = (cx.detection.settings, fragment.key.hosts, fragment.body.bytes);
        for (bytes, count) in input.bundles_around(bytes, &settings.schemes) {
            let key = Portless::of_ip(hosts, fragment.protocol);
            let flow = self.flows.others.portless(key, cx.packet().earliest);
            cx.tell_observer(flow);
            cx.search(flow, 0, bytes, count);
        }
        let carried = Carried { packet: cx.packet(), packets: cx.packets, size: cx.size };
        let whole = self.fragments.add(fragment, &carried, &cx.origin, &mut cx.carriers.provenance);
        let is_over_limit = self.fragments.footprint > settings.limits.fragments;
        cx.detection.schedule(self.fragments.deadline(&settings.limits), is_over_limit);
        if let Some(whole) = whole {
            self.reassembled(&whole, input.tunnels, cx);
        }
    }

    /// Reads, as they stand, the IP packets that have waited too long or that memory is needed from.
    pub fn expire_fragments(&mut self, now: Nanos, cx: &mut PacketContext<'_>) {
        let limits = &cx.detection.settings.limits;
        while let Some(partial) = self.fragments.abandon(now, limits, &mut cx.carriers.provenance) {
            self.reassembled(&partial, limits.nesting, cx);
        }
    }

    #[cold]
    fn reassembled(&mut self, whole: &Reassembled, tunnels: usize, cx: &mut PacketContext<'_>) {
        let (body, carried) =
            (whole.body(), Carried { packet: whole.packet, packets: &whole.packets, size: whole.size });
        let cx = &mut cx.for_packets(carried, whole.origin());
        let input = Input { bytes: body.bytes, link_header: None, tunnels: tunnels.saturating_sub(1) };
        let tuple = self.dispatch(
            &net::dissect_from(Layer::Protocol(whole.protocol), Some(whole.hosts), body, tunnels),
            input,
            cx,
        );
        if !whole.conflict && whole.unread().next().is_none() {
            return;
        }
        let overlap = Loss(BlindKind::Overlap, "IP fragments differ");
        let read_rest = |flow: &mut FlowState, side, cx: &mut PacketContext<'_>| {
            // TCP sends them again, or else has a gap.
            if !(flow.is_decoded() && tuple.is_some_and(|tuple| tuple.transport == Transport::Tcp)) {
                cx.tell_observer(flow);
                for (bytes, origin) in whole.unread() {
                    cx.origin = origin;
                    cx.search(flow, side, bytes, bytes.len());
                }
            }
            match (whole.conflict, flow.is_dtn()) {
                (true, true) => cx.detection.loss(flow, side, overlap),
                // The other copy may have had other ports.
                (true, false) => cx.detection.loss_between(whole.hosts.into(), overlap, whole.packet),
                (false, _) => {}
            }
        };
        if let Some(tuple) = tuple {
            self.flows.with_flow(&tuple, cx, read_rest);
        } else {
            let flow = self
                .flows
                .others
                .portless(Portless::of_ip(whole.hosts, whole.protocol), whole.packet.earliest);
            read_rest(flow, 0, cx);
        }
    }
}
