//! Takes a capture's items one by one, and sends each through the stages.

use super::coverage::Class;
use super::detection::{Detection, FlowState, Waiting};
use super::engine::{EngineState, RuleEngine};
use super::flow_table::FlowTable;
use super::observer::Observer;
use super::pending::PendingLosses;
use super::records::Records;
use super::results::Results;
use super::settings::Settings;
use super::sink::{PacketContext, Transfers};
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::{Nanos, printable};
use crate::bundle::Layout;
use crate::capture::{Item, Packet, PacketRef};
use crate::carrier::{Carrier, CarrierPath, DecodeAs, End, Shared, Sink, TransferStart};
use crate::net::defragment::{Defragmenter, Reassembled};
use crate::net::provenance::{DataSource, Origin, Provenance};
use crate::net::reassembly::Reassembler;
use crate::net::tls::Keys;
use crate::net::{self, Dissected, LinkEnds};
use crate::policy::Policy;
use crate::rules::History;

pub struct Analysis {
    stages: Stages,
    flows: FlowTable,
    fragments: Defragmenter,
    /// The bare bundle file being read, and its transfer.
    bundle_file: Option<(FlowState, usize)>,
    latest: PacketRef,
}

/// The state of the stages that all flows share.
struct Stages {
    settings: Settings,
    carriers: Shared,
    transfers: Transfers,
    waiting: Waiting,
    engine: EngineState,
}

impl Stages {
    fn context<'a>(&'a mut self, packet: PacketRef, observer: &'a mut dyn Observer) -> PacketContext<'a> {
        let Self { settings, carriers, transfers, waiting, engine } = self;
        let detection =
            Detection { settings, waiting, engine: RuleEngine { state: engine, observer, packet } };
        PacketContext { detection, carriers, transfers, packets: &[], origin: Origin::default() }
    }
}

impl Analysis {
    pub fn new(settings: Settings, policy: Policy, keys: Keys) -> Self {
        let limits = settings.limits;
        let results = Results::new((!settings.totals_only).then_some(&limits));
        let engine =
            EngineState { policy, results, history: History::new(limits.identities), hits: Vec::new() };
        let waiting = Waiting {
            records: Records(Reassembler::new(&limits)),
            losses: PendingLosses::new(&limits),
            next_expiry: Nanos::MAX,
        };
        let mut carriers = Shared::default();
        carriers.keys = keys;
        Self {
            stages: Stages { settings, carriers, transfers: Transfers::default(), waiting, engine },
            flows: FlowTable::new(limits.other_flows),
            fragments: Defragmenter::new(&limits),
            bundle_file: None,
            latest: PacketRef::default(),
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.stages.settings
    }

    pub fn policy(&self) -> &Policy {
        &self.stages.engine.policy
    }

    pub fn results(&self) -> &Results {
        &self.stages.engine.results
    }

    /// Where each byte came from. It is empty unless a recording one is put here before the first packet.
    pub fn provenance(&mut self) -> &mut Provenance {
        &mut self.stages.carriers.provenance
    }

    /// Applies from the next packet on, to open flows too. Findings already listed would refer to the old
    /// policy's domains and waivers, so this is for [`Settings::totals_only`].
    pub fn set_policy(&mut self, policy: Policy) {
        self.flows.find_domains(&policy);
        // What the rules remember refers to the old policy's domains too.
        self.stages.engine.history = History::new(self.stages.settings.limits.identities);
        self.stages.engine.policy = policy;
    }

    /// Applies to the datagrams and the connections that come next.
    pub fn set_decode_as(&mut self, decode_as: DecodeAs) {
        self.stages.settings.decode_as = decode_as;
    }

    /// Counts a packet that the capture filter left out of a file.
    pub fn count_filtered(&mut self) {
        self.stages.engine.results.totals.coverage.filtered += 1;
    }

    /// DTN flows.
    pub fn open_flows(&self) -> usize {
        self.flows.dtn_flows
    }

    /// The memory that flows and reassembly hold, in bytes.
    pub fn buffered(&self) -> usize {
        let Stages { transfers, waiting, .. } = &self.stages;
        self.flows.footprint + transfers.footprint + self.fragments.footprint + waiting.records.0.footprint()
    }

    #[inline]
    pub fn take(&mut self, item: &Item<'_>, observer: &mut dyn Observer) {
        if let Item::Packet(packet) = item {
            return self.packet(packet, observer);
        }
        self.take_other(item, observer);
    }

    /// Rare items are kept apart, so that a packet needs no jump table.
    #[cold]
    fn take_other(&mut self, item: &Item<'_>, observer: &mut dyn Observer) {
        match *item {
            Item::Bare(packet, bytes) => self.bundle_file(packet, bytes, observer),
            Item::Secrets(text) => _ = self.stages.carriers.keys.add(text),
            Item::Dropped { tap, count } => self.loss(BlindKind::Dropped, "", tap, count, observer),
            Item::Outage { tap, cause } => self.loss(BlindKind::Dropped, cause, tap, 1, observer),
            Item::Damaged { tap, cause } => {
                self.loss(BlindKind::FileDamaged, &printable(cause), tap, 1, observer);
            }
            Item::Idle(Some(now)) => {
                self.stages.carriers.is_live = true;
                self.expire(now, observer);
            }
            Item::Idle(None) | Item::Packet(_) => {}
        }
    }

    /// Records that some of a tap's traffic was not read. `detail` must be safe to print.
    pub fn loss(&mut self, kind: BlindKind, detail: &str, tap: u32, count: u64, observer: &mut dyn Observer) {
        let packet = PacketRef { tap, ..self.latest };
        let engine = &mut RuleEngine { state: &mut self.stages.engine, observer, packet };
        engine.other_loss(kind, detail, LinkEnds::UNKNOWN, packet, count);
    }

    /// Reads everything that is still open as it stands.
    pub fn finish(&mut self, observer: &mut dyn Observer) {
        if self.bundle_file.is_some() {
            self.bundle_file(self.latest, &[], observer);
        }
        self.expire_fragments(Nanos::MAX, observer);
        let cx = &mut self.stages.context(self.latest, observer);
        self.flows.close_all(cx);
        cx.detection.expire_records(Nanos::MAX);
        debug_assert_eq!(
            (self.flows.footprint, self.stages.transfers.footprint, self.fragments.footprint),
            (0, 0, 0)
        );
    }

    fn packet(&mut self, packet: &Packet<'_>, observer: &mut dyn Observer) {
        let totals = &mut self.stages.engine.results.totals;
        totals.packets += 1;
        totals.coverage.packets[Class::Searched as usize] += 1;
        totals.truncated += u64::from(packet.data.len() < packet.length as usize);
        totals.bytes += u64::from(packet.length);
        let span = totals.span.get_or_insert((packet.time, packet.time));
        *span = (span.0.min(packet.time), span.1.max(packet.time));
        self.latest = packet.reference();
        observer.packet(packet);

        let (tunnels, bytes) = (self.stages.settings.limits.nesting, packet.data);
        let origin = self.provenance().next_packet(bytes);
        let dissected = net::dissect_frame(packet, tunnels);
        let input = Input { packet: packet.reference(), packets: &[packet.number], bytes, origin, tunnels };
        self.dispatch(&dissected, input, observer);
        // Timers run after the packet, which may be the very one that was waited for.
        if packet.time >= self.stages.waiting.next_expiry {
            self.expire(packet.time, observer);
        }
    }

    #[inline(always)]
    fn dispatch(&mut self, dissected: &Dissected<'_>, input: Input<'_>, observer: &mut dyn Observer) {
        let Input { packet, packets, origin, .. } = input;
        let cx = &mut PacketContext { packets, origin, ..self.stages.context(packet, observer) };
        if let Some((tuple, payload, checksum_before)) = dissected.transport_payload() {
            cx.carriers.provenance.note_payload(tuple, payload, checksum_before, &cx.origin);
        }
        match dissected {
            Dissected::Udp(tuple, body) => self.flows.datagram(tuple, *body, cx),
            Dissected::Tcp(tuple, segment) => self.flows.segment(tuple, segment, cx),
            _ => self.dispatch_other(dissected, input, observer),
        }
    }

    /// All but a UDP datagram or a TCP segment.
    #[cold]
    fn dispatch_other(&mut self, dissected: &Dissected<'_>, input: Input<'_>, observer: &mut dyn Observer) {
        let Input { packet, packets, bytes, origin, tunnels } = input;
        let cx = &mut PacketContext { packets, origin, ..self.stages.context(packet, observer) };
        match dissected {
            Dissected::Cut(tuple, cause) => {
                self.flows.loss(tuple, Loss(*cause, "a packet is cut inside its header"), cx);
            }
            Dissected::Fragment(fragment) => {
                let whole =
                    self.fragments.add(fragment, packet, packets, &cx.origin, &mut cx.carriers.provenance);
                let limits = &cx.detection.settings.limits;
                let is_over_limit = self.fragments.footprint > limits.fragments;
                cx.detection.schedule(self.fragments.deadline(limits), is_over_limit);
                if let Some(whole) = whole {
                    self.reassembled(&whole, tunnels, observer);
                }
            }
            Dissected::UnknownLink(link_type) => {
                self.loss(BlindKind::LinkType, &format!("link type {link_type}"), packet.tap, 1, observer);
            }
            Dissected::Unread(Loss(kind, detail)) => {
                cx.detection.engine.other_loss(*kind, detail, LinkEnds::UNKNOWN, packet, 1);
            }
            Dissected::Udp(..) | Dissected::Tcp(..) | Dissected::Other => {}
        }
        if matches!(dissected, Dissected::UnknownLink(_) | Dissected::Unread(_) | Dissected::Other) {
            self.provenance().note_unclaimed(|| origin.span(bytes));
        }
    }

    #[cold]
    fn reassembled(&mut self, whole: &Reassembled, tunnels: usize, observer: &mut dyn Observer) {
        let (body, packet, hosts, origin) = (whole.body(), whole.packet, whole.key.hosts, whole.origin());
        let dissected = net::dissect_reassembled(whole.key, body, tunnels);
        if body.missing > 0 && matches!(dissected, Dissected::Unread(_)) {
            let loss = Loss(body.cause, "IP fragments without their first");
            self.stages.context(packet, observer).detection.loss_between(hosts, loss, packet);
            self.provenance().note_unclaimed(|| origin.span(body.bytes));
        } else {
            let (packets, tunnels) = (&whole.packets, tunnels.saturating_sub(1));
            let input = Input { packet, packets, bytes: body.bytes, origin, tunnels };
            self.dispatch(&dissected, input, observer);
        }
        if whole.conflict {
            let loss = Loss(BlindKind::Overlap, "IP fragments differ");
            let cx = &mut self.stages.context(packet, observer);
            let is_reported = match dissected {
                Dissected::Udp(tuple, _) | Dissected::Tcp(tuple, _) => self.flows.loss(&tuple, loss, cx),
                _ => false,
            };
            if !is_reported {
                cx.detection.loss_between(hosts, loss, packet);
            }
        }
    }

    /// Ends the waits that are over, and makes room where a limit is exceeded.
    fn expire(&mut self, now: Nanos, observer: &mut dyn Observer) {
        self.expire_fragments(now, observer);
        let cx = &mut self.stages.context(self.latest, observer);
        self.flows.expire(now, cx);
        cx.detection.expire_records(now);
        let Stages { settings, waiting, .. } = &mut self.stages;
        let deadlines =
            [self.fragments.deadline(&settings.limits), waiting.records.0.deadline(), self.flows.deadline()];
        waiting.next_expiry = deadlines.into_iter().flatten().min().unwrap_or(Nanos::MAX);
    }

    fn expire_fragments(&mut self, now: Nanos, observer: &mut dyn Observer) {
        let limits = self.stages.settings.limits;
        while let Some(partial) = self.fragments.abandon(now, &limits, &mut self.stages.carriers.provenance) {
            self.reassembled(&partial, limits.nesting, observer);
        }
    }

    /// A bare bundle file is one transfer on a flow of its own. Empty bytes end it.
    fn bundle_file(&mut self, packet: PacketRef, bytes: &[u8], observer: &mut dyn Observer) {
        self.latest = packet;
        let cx = &mut self.stages.context(packet, observer);
        let (flow, transfer) = self.bundle_file.get_or_insert_with(|| {
            let mut flow = FlowState::new(packet.number, None);
            let mut sink = cx.sink(&mut flow);
            sink.mark_dtn();
            let transfer = sink.begin(&TransferStart {
                side: 0,
                path: CarrierPath::default().then(Carrier::FILE),
                layout: Layout::Block,
                number: None,
                since: packet.number,
                decrypted: false,
                source: DataSource::UNTRACKED,
            });
            (flow, transfer)
        });
        if bytes.is_empty() {
            cx.sink(flow).end(*transfer, End::Complete);
            self.bundle_file = None;
        } else {
            // The decoder reports what it cannot read.
            let _ = cx.sink(flow).data(*transfer, bytes);
        }
    }
}

/// A captured frame, or an IP packet that was joined from fragments.
#[derive(Clone, Copy)]
struct Input<'a> {
    packet: PacketRef,
    packets: &'a [u64],
    bytes: &'a [u8],
    origin: Origin,
    /// How many more tunnels may be opened.
    tunnels: usize,
}
