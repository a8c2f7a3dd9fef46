//! Takes a capture's items one by one, and sends each through the stages.

use std::num::NonZero;
use std::sync::Arc;

use super::coverage::Class;
use super::deferred::Deferred;
use super::detection::{Detection, Waiting};
use super::dispatch::Dispatcher;
use super::engine::{EngineState, RuleEngine};
use super::flow_state::FlowState;
use super::held::HeldMessages;
use super::observer::Observer;
use super::packet_context::PacketContext;
use super::pending::PendingLosses;
use super::reassembly::Units;
use super::references::SeenBundles;
use super::results::Results;
use super::sessions::Sessions;
use super::settings::{Needs, Settings};
use super::sink::Transfers;
use crate::base::loss::BlindKind;
use crate::base::text::{Nanos, printable};
use crate::bundle::{Layout, bpsec};
use crate::capture::{Item, Packet, PacketRef};
use crate::carrier::{Carrier, CarrierPath, DecodeAs, End, Shared, Sink, TransferStart};
use crate::net::LinkEnds;
use crate::net::link::vlan_ids;
use crate::net::provenance::{DataSource, Origin, Provenance};
use crate::net::tls::Keys;
use crate::policy::Policy;
use crate::rules::History;

pub struct Analysis {
    stages: Stages,
    dispatcher: Dispatcher,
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
        PacketContext { detection, carriers, transfers, packets: &[], size: 0, origin: Origin::default() }
    }
}

impl Analysis {
    pub fn new(settings: Settings, policy: Policy, keys: Keys) -> Self {
        let limits = settings.limits;
        let results = Results::new((!settings.totals_only).then_some(&limits));
        let seen = settings.needs.contains(Needs::REFERENCES).then(|| SeenBundles::new(limits.references));
        let engine = EngineState {
            policy,
            results,
            history: History::new(&limits),
            seen,
            deferred: Deferred::default(),
            hits: Vec::new(),
            last_flow: 0,
            answered: None,
        };
        let waiting = Waiting {
            units: Units::new(&limits),
            losses: PendingLosses::new(&limits),
            sessions: Sessions::new(limits.sessions, settings.carrier_config().pairs_answers),
            messages: HeldMessages::default(),
            next_expiry: Nanos::MAX,
        };
        let (mut carriers, dispatcher) = (Shared::default(), Dispatcher::new(&settings));
        carriers.keys = keys;
        Self {
            stages: Stages { settings, carriers, transfers: Transfers::default(), waiting, engine },
            dispatcher,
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
    pub fn set_policy(&mut self, policy: Policy, observer: &mut dyn Observer) {
        // The sightings that wait were judged by the old policy.
        self.stages.context(self.latest, observer).detection.expire_deferred(Nanos::MAX);
        self.dispatcher.flows.find_domains(&policy);
        // What the rules remember refers to the old policy's domains too.
        self.stages.engine.history = History::new(&self.stages.settings.limits);
        self.stages.engine.policy = policy;
    }

    /// Applies to the datagrams and the connections that come next.
    pub fn set_decode_as(&mut self, decode_as: DecodeAs) {
        self.stages.settings.decode_as = decode_as;
    }

    /// A payload that is under way is tried with the new keys, unless its key is already known.
    pub fn set_bpsec_keys(&mut self, keys: Arc<bpsec::Keys>) {
        self.stages.settings.bpsec_keys = Some(keys);
    }

    /// Counts a packet that the capture filter left out of a file.
    pub fn count_filtered(&mut self) {
        self.stages.engine.results.totals.coverage.filtered += 1;
    }

    /// DTN flows.
    pub fn open_flows(&self) -> usize {
        self.dispatcher.flows.dtn_flows
    }

    /// The memory that flows and reassembly hold, in bytes.
    pub fn buffered(&self) -> usize {
        let Stages { transfers, waiting, .. } = &self.stages;
        self.dispatcher.flows.footprint
            + transfers.footprint
            + self.dispatcher.fragments.footprint
            + waiting.units.footprint()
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
            Item::Outage { tap, cause } => self.loss(BlindKind::Dropped, &printable(cause), tap, 1, observer),
            Item::Damaged { tap, cause } => {
                self.loss(BlindKind::FileDamaged, &printable(cause), tap, 1, observer);
            }
            Item::OverLimit { tap, cause } => {
                self.loss(BlindKind::Limit, &printable(cause), tap, 1, observer);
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
        let cx = &mut self.stages.context(self.latest, observer);
        self.dispatcher.expire_fragments(Nanos::MAX, cx);
        self.dispatcher.flows.close_all(cx);
        cx.detection.expire_units(Nanos::MAX);
        cx.detection.expire_deferred(Nanos::MAX);
        cx.detection.waiting.sessions.finish(self.latest, cx.carriers.is_live, &mut cx.detection.engine);
        debug_assert_eq!(
            (
                self.dispatcher.flows.footprint,
                self.stages.transfers.footprint,
                self.dispatcher.fragments.footprint
            ),
            (0, 0, 0)
        );
    }

    fn packet(&mut self, packet: &Packet<'_>, observer: &mut dyn Observer) {
        let totals = &mut self.stages.engine.results.totals;
        totals.packets += 1;
        totals.coverage.packets[Class::Searched as usize] += 1;
        if packet.data.len() < packet.length as usize {
            *if packet.reference().is_oversized() { &mut totals.oversized } else { &mut totals.truncated } +=
                1;
        }
        totals.bytes += u64::from(packet.length);
        totals.origin.get_or_insert(packet.time);
        let span = totals.span.get_or_insert((packet.time, packet.time));
        *span = (span.0.min(packet.time), span.1.max(packet.time));
        self.latest = packet.reference();
        if self.stages.settings.needs.contains(Needs::HEADERS) {
            let mut ids = vlan_ids(packet.link_type, packet.data);
            self.latest.headers.vlans = std::array::from_fn(|_| NonZero::new(ids.next()? + 1));
        }
        observer.packet(packet);

        let (origin, packets, size) =
            (self.provenance().next_packet(packet.data), &[packet.number], packet.length.into());
        self.dispatcher.frame(
            packet,
            &mut PacketContext { packets, size, origin, ..self.stages.context(self.latest, observer) },
        );
        // Timers run after the packet, which may be the very one that was waited for.
        if packet.time >= self.stages.waiting.next_expiry {
            self.expire(packet.time, observer);
        }
    }

    /// Ends the waits that are over, and makes room where a limit is exceeded.
    fn expire(&mut self, now: Nanos, observer: &mut dyn Observer) {
        self.stages.carriers.timing_tap = self.latest.tap;
        let cx = &mut self.stages.context(self.latest, observer);
        self.dispatcher.expire_fragments(now, cx);
        self.dispatcher.flows.expire(now, cx);
        cx.detection.expire_units(now);
        cx.detection.expire_deferred(now);
        let Stages { settings, waiting, engine, .. } = &mut self.stages;
        let deadlines = [
            self.dispatcher.fragments.deadline(&settings.limits),
            waiting.units.deadline(),
            engine.deferred.deadline(settings.limits.refusal_wait),
            self.dispatcher.flows.deadline(),
        ];
        waiting.next_expiry = deadlines.into_iter().flatten().min().unwrap_or(Nanos::MAX);
    }

    /// A bare bundle file is one transfer on a flow of its own. Empty bytes end it.
    fn bundle_file(&mut self, packet: PacketRef, bytes: &[u8], observer: &mut dyn Observer) {
        self.latest = packet;
        let cx = &mut self.stages.context(packet, observer);
        let (flow, transfer) = self.bundle_file.get_or_insert_with(|| {
            let mut flow = FlowState::without_ports(packet.number, LinkEnds::UNKNOWN);
            let mut sink = cx.sink(&mut flow);
            sink.mark_dtn();
            let transfer = sink.begin(&TransferStart {
                side: 0,
                path: CarrierPath::default().then(Carrier::FILE),
                layout: Layout::Block,
                id: None,
                first_piece: None,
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
