//! Sends one of Wireshark's exported PDUs on, at the layer that its tags name.

use super::{Dispatcher, Input, TCP_CHECKSUM_AT};
use crate::analysis::flow_state::{FlowState, Recognition};
use crate::analysis::flow_table::exclude;
use crate::analysis::packet_context::PacketContext;
use crate::bundle::Layout;
use crate::carrier::{Carrier, Expect};
use crate::net::defragment::Carried;
use crate::net::exported::Pdu;
use crate::net::link::Layer;
use crate::net::tcp::Segment;
use crate::net::{self, Body, Dissected, FiveTuple, Portless, Transport};

const BUNDLE_DISSECTORS: [&[u8]; 3] = [b"bpv7", b"bpv6", b"bundle"];
/// How the names of the convergence layers' dissectors begin, each with its transport and its registered port.
const CARRIER_DISSECTORS: [(&[u8], Transport, u16); 3] =
    [(b"tcpcl", Transport::Tcp, 4556), (b"udpcl", Transport::Udp, 4556), (b"ltp", Transport::Udp, 1113)];
/// Redaction zeroes a header's checksum. With this length, as with UDP's, that falls on the zeros that end the tags.
const HEADER_LENGTH: u8 = TCP_CHECKSUM_AT as u8 + 2;

impl Dispatcher {
    #[cold]
    pub(super) fn exported(
        &mut self,
        pdu: &Pdu<'_>,
        input: Input<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Option<FiveTuple> {
        if BUNDLE_DISSECTORS.contains(&pdu.dissector) {
            return self.exported_bundle(pdu, input, cx);
        }
        let carrier = CARRIER_DISSECTORS.into_iter().find(|(name, ..)| pdu.dissector.starts_with(name));
        let tuple = match (pdu.layer(), pdu.transport, carrier) {
            (None, Some(transport), _) => pdu.tuple_or(transport, carrier.map_or(0, |(.., port)| port)),
            (None, None, Some((_, transport, port))) => pdu.tuple_or(transport, port),
            (layer, ..) => {
                let dissected = net::dissect_from(
                    layer.unwrap_or(Layer::Unknown),
                    pdu.hosts(),
                    pdu.body,
                    input.tunnels + 1,
                );
                return self.dispatch(&dissected, input, cx);
            }
        };
        let dissected = match tuple.transport {
            Transport::Udp => net::dissect_datagram(tuple, pdu.body, input.tunnels),
            Transport::Tcp => Dissected::Tcp(tuple, self.segment_of(&tuple, pdu, cx)),
        };
        if carrier.is_some() {
            self.flows
                .with_flow(&tuple, cx, |flow, _, cx| cx.detection.recognise(flow, Recognition::Decoded));
        }
        self.dispatch(&dissected, input, cx)
    }

    /// No handshake is exported, so one is made up before a connection's first bytes.
    fn segment_of<'a>(
        &mut self,
        tuple: &FiveTuple,
        pdu: &Pdu<'a>,
        cx: &mut PacketContext<'_>,
    ) -> Segment<'a> {
        let (sequence, initial) = self.sequencer.place(tuple, pdu);
        let segment = Segment {
            sequence,
            acknowledged: None,
            syn: false,
            fin: false,
            rst: false,
            header_length: HEADER_LENGTH,
            body: pdu.body,
        };
        if let Some(sequence) = initial {
            // The listener may speak first.
            let is_client = cx.detection.settings.decode_as.expect(tuple, true) != Expect::Nothing
                || tuple.to_port <= tuple.from_port
                    && cx.detection.settings.decode_as.expect(tuple, false) == Expect::Nothing;
            let from_client = if is_client { *tuple } else { tuple.reversed() };
            let syn = Segment { sequence, syn: true, body: Body::whole(&[]), ..segment };
            let answer = Segment { acknowledged: Some(sequence.wrapping_add(1)), ..syn };
            let (uncounted, origin) = (Carried { packet: cx.packet(), packets: &[], size: 0 }, cx.origin);
            let cx = &mut cx.for_packets(uncounted, origin);
            self.flows.segment(&from_client, &syn, cx);
            self.flows.segment(&from_client.reversed(), &answer, cx);
        }
        segment
    }

    fn exported_bundle(
        &mut self,
        pdu: &Pdu<'_>,
        input: Input<'_>,
        cx: &mut PacketContext<'_>,
    ) -> Option<FiveTuple> {
        let layout = if pdu.is_encapsulated { Layout::Encapsulated } else { Layout::Block };
        let read = |flow: &mut FlowState, side, cx: &mut PacketContext<'_>| {
            let packet = cx.packet();
            cx.detection.recognise(flow, Recognition::Decoded);
            cx.assign_to(flow, || None);
            for (bytes, count) in input.bundles_around(pdu.body.bytes, &cx.detection.settings.schemes) {
                cx.search(flow, side, bytes, count);
            }
            cx.with_carriers(flow, packet, |cx| {
                cx.side = side;
                cx.bundles(Carrier::EXPORTED, layout, pdu.body);
            });
            // The table tells of a UDP flow's packets itself.
            if pdu.tuple().is_none_or(|tuple| tuple.transport == Transport::Tcp) {
                cx.detection.engine.traffic(flow, None, packet, false);
            }
        };
        if let Some(tuple) = pdu.tuple() {
            if self.flows.with_flow(&tuple, cx, read).is_none() {
                exclude(cx);
            }
        } else {
            read(
                self.flows.others.portless(Portless::new(pdu.ends, Layer::Unknown), cx.packet().earliest),
                0,
                cx,
            );
        }
        pdu.tuple()
    }
}
