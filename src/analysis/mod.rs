//! Joins the stages, and keeps the flows, findings and blind spots. Every command reads traffic through this.

mod connection;
mod findings;
mod flows;
mod judge;
mod observer;
mod records;
mod results;
mod sink;
mod source;
pub mod statistics;
mod suspects;
mod tree;
mod unread;

pub use findings::{Finding, FindingKey, FindingStats, Findings, Occurrences};
use flows::{Arrival, Flows};
use judge::Judge;
pub use observer::{CarrierInfo, FlowDirection, LossEvent, Observer, Sighting};
use records::Records;
pub use results::{BlindSpot, LinkTotals, Results, Totals, Verdict};
use sink::{Court, FlowSink, Stages, Standing, Transfers};
pub use source::{Source, Stop, Task};
use suspects::Suspects;
use unread::Unread;

use crate::base::fast_path;
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::Context;
use crate::capture::{Item, Packet, PacketRef};
use crate::carrier::{Carrier, DecodeAs, End, Layout, Sink, Start, Transfer};
use crate::eid::Schemes;
use crate::net::defragment::{Defragmenter, Reassembled};
use crate::net::tls::Keys;
use crate::net::{self, Dissected, IpPair, LinkEnds};
use crate::policy::Policy;
use crate::rules::History;

use crate::base::text::{Nanos, printable};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub schemes: Schemes,
    pub limits: Limits,
    pub decode_as: DecodeAs,
    /// Whether each bundle comes with its [`crate::bundle::RawBytes`], and how much of an ordinary payload is in it.
    pub keep: Option<usize>,
    /// Lists no findings, links or blind spots, for a run that has no end and so no report.
    pub totals_only: bool,
}

impl Settings {
    #[inline]
    pub fn context(&self) -> Context<'_> {
        Context { schemes: &self.schemes, limits: &self.limits, keep: self.keep }
    }
}

pub struct Analysis {
    stages: Stages,
    flows: Flows,
    fragments: Defragmenter,

    /// The bare bundle file being read.
    bare: Option<(Standing, Transfer)>,
    latest: PacketRef,
}

impl Analysis {
    pub fn new(settings: Settings, policy: Policy, keys: Keys) -> Self {
        let limits = settings.limits;
        let results = Results::new((!settings.totals_only).then_some(&limits));
        let judge = Judge { policy, history: History::new(limits.identities), results, hits: Vec::new() };
        let court = Court {
            judge,
            records: Records::new(&limits),
            suspects: Suspects::new(&limits),
            unread: Unread::new(&limits),
            due: Nanos::MAX,
        };
        let mut flows = Flows::new(limits.other_flows);
        flows.shared().keys = keys;
        Self {
            stages: Stages { settings, transfers: Transfers::default(), court },
            flows,
            fragments: Defragmenter::new(&limits),

            bare: None,
            latest: PacketRef::default(),
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.stages.settings
    }

    pub fn policy(&self) -> &Policy {
        &self.stages.court.judge.policy
    }

    pub fn results(&self) -> &Results {
        &self.stages.court.judge.results
    }

    /// Applies from the next packet on, to open flows too. Findings already listed would refer to the old
    /// policy's domains and waivers, so this is for [`Settings::totals_only`].
    pub fn set_policy(&mut self, policy: Policy) {
        self.flows.place_again(&policy);
        let judge = &mut self.stages.court.judge;
        (judge.policy, judge.history) = (policy, History::new(self.stages.settings.limits.identities));
    }

    /// DTN flows.
    pub fn open_flows(&self) -> usize {
        self.flows.claimed
    }

    /// The memory that flows and reassembly hold, in bytes.
    pub fn buffered(&self) -> usize {
        let Stages { transfers, court, .. } = &self.stages;
        self.flows.footprint + transfers.footprint + self.fragments.footprint() + court.records.footprint()
    }

    #[inline]
    pub fn take(&mut self, item: Item<'_>, observer: &mut dyn Observer) {
        match item {
            Item::Packet(packet) => self.packet(&packet, observer),
            Item::Bare(packet, bytes) => self.bare(packet, bytes, observer),
            Item::Secrets(text) => _ = self.flows.shared().keys.add(text),
            Item::Dropped { tap, count } => self.loss(BlindKind::Dropped, "", tap, count, observer),
            Item::Outage { tap, cause } => self.loss(BlindKind::Dropped, cause, tap, 1, observer),
            Item::Damaged { tap, cause } => {
                self.loss(BlindKind::FileDamaged, &printable(cause), tap, 1, observer);
            }
            Item::Idle(Some(now)) => {
                self.flows.shared().is_live = true;
                self.tidy(now, observer);
            }
            Item::Idle(None) => {}
        }
    }

    /// Records that some of a tap's traffic was not read. `detail` must be safe to print.
    pub fn loss(&mut self, kind: BlindKind, detail: &str, tap: u32, count: u64, observer: &mut dyn Observer) {
        self.stages.court.judge.miss(
            kind,
            detail,
            LinkEnds::UNKNOWN,
            PacketRef { tap, ..self.latest },
            count,
            observer,
        );
    }

    #[inline]
    fn packet(&mut self, packet: &Packet<'_>, observer: &mut dyn Observer) {
        let totals = &mut self.stages.court.judge.results.totals;
        totals.packets += 1;
        totals.truncated += u64::from(packet.data.len() < packet.length as usize);
        totals.bytes += u64::from(packet.length);
        let span = totals.span.get_or_insert((packet.time, packet.time));
        *span = (span.0.min(packet.time), span.1.max(packet.time));
        self.latest = packet.reference();
        observer.packet(packet);
        let packets = &[packet.number];
        let arrival = &mut Arrival { stages: &mut self.stages, observer, packet: self.latest, packets };
        match net::usual::dissect(packet).filter(|_| fast_path::enabled()) {
            Some(Dissected::Udp(ends, body)) => self.flows.datagram(&ends, body, arrival),
            Some(Dissected::Tcp(ends, segment)) => self.flows.segment(&ends, &segment, arrival),
            _ => self.unusual(packet, observer),
        }
        // Timers run after the packet, which may be the very one that was waited for.
        if packet.time >= self.stages.court.due {
            self.tidy(packet.time, observer);
        }
    }

    #[inline(never)]
    fn unusual(&mut self, packet: &Packet<'_>, observer: &mut dyn Observer) {
        let tunnels = self.stages.settings.limits.nesting;
        match net::dissect_frame(packet, tunnels) {
            Dissected::Unread(Loss(kind @ BlindKind::LinkType, _)) => {
                self.loss(kind, &format!("link type {}", packet.link_type), packet.tap, 1, observer);
            }
            found => self.route(&found, self.latest, &[packet.number], tunnels, observer),
        }
    }

    fn route(
        &mut self,
        found: &Dissected<'_>,
        packet: PacketRef,
        packets: &[u64],
        tunnels: usize,
        observer: &mut dyn Observer,
    ) {
        let arrival = &mut Arrival { stages: &mut self.stages, observer, packet, packets };
        match found {
            Dissected::Udp(ends, body) => self.flows.datagram(ends, *body, arrival),
            Dissected::Tcp(ends, segment) => self.flows.segment(ends, segment, arrival),
            Dissected::Cut(ends, cause) => {
                self.flows.loss(ends, Loss(*cause, "a packet is cut inside its header"), arrival);
            }
            Dissected::Fragment(fragment) => {
                if let Some(whole) = self.fragments.add(fragment, packet, packets) {
                    self.reassembled(&whole, tunnels, observer);
                }
                let Stages { settings: Settings { limits, .. }, court, .. } = &mut self.stages;
                court.wake(self.fragments.deadline(limits), self.fragments.footprint() > limits.fragments);
            }
            Dissected::Unread(Loss(kind, detail)) => {
                self.stages.court.judge.miss(*kind, detail, LinkEnds::UNKNOWN, packet, 1, observer);
            }
            Dissected::Other => {}
        }
    }

    #[inline(never)]
    fn reassembled(&mut self, whole: &Reassembled, tunnels: usize, observer: &mut dyn Observer) {
        let (body, packet, hosts) = (whole.body(), whole.packet, whole.key.hosts);
        let found = match tunnels {
            0 => Dissected::Unread(Loss(BlindKind::Limit, "nesting, of IP tunnels")),
            _ => net::dissect_reassembled(whole.key, body, tunnels),
        };
        if body.missing > 0 && matches!(found, Dissected::Unread(_)) {
            self.suspect(hosts, Loss(body.cause, "IP fragments without their first"), packet, observer);
        } else {
            self.route(&found, packet, &whole.packets, tunnels.saturating_sub(1), observer);
        }
        if whole.conflict {
            let loss = Loss(BlindKind::Overlap, "IP fragments differ");
            let arrival = &mut Arrival { stages: &mut self.stages, observer, packet, packets: &[] };
            if !matches!(found, Dissected::Udp(ends, _) | Dissected::Tcp(ends, _) if self.flows.loss(&ends, loss, arrival))
            {
                self.suspect(hosts, loss, packet, observer);
            }
        }
    }

    fn suspect(&mut self, hosts: IpPair, loss: Loss, packet: PacketRef, observer: &mut dyn Observer) {
        let court = &mut self.stages.court;
        if loss.0 == BlindKind::Limit {
            court.judge.miss(loss.0, "fragments", LinkEnds::UNKNOWN, packet, 1, observer);
        } else if court.suspects.add((hosts, loss, packet)) {
            court.judge.miss(loss.0, loss.1, hosts.into(), packet, 1, observer);
        }
    }

    /// Ends the waits that are over, and makes room where a limit is exceeded.
    fn tidy(&mut self, now: Nanos, observer: &mut dyn Observer) {
        let limits = self.stages.settings.limits;
        while let Some(partial) = self.fragments.abandon(now, &limits) {
            self.reassembled(&partial, limits.nesting, observer);
        }
        let arrival = &mut Arrival { stages: &mut self.stages, observer, packet: self.latest, packets: &[] };
        self.flows.expire(now, arrival);
        if self.flows.is_crowded(arrival.stages) {
            self.flows.evict(arrival);
        }
        self.tidy_records(now, observer);
        let deadlines = [
            self.fragments.deadline(&limits),
            self.stages.court.records.deadline(),
            Some(self.flows.deadline()),
        ];
        self.stages.court.due = deadlines.into_iter().flatten().min().unwrap_or(Nanos::MAX);
    }

    fn tidy_records(&mut self, now: Nanos, observer: &mut dyn Observer) {
        let Stages { settings, court, .. } = &mut self.stages;
        while let Some(deadline) = court.records.deadline() {
            let cause = match court.records.footprint() {
                _ if deadline <= now => BlindKind::Incomplete,
                footprint if footprint > settings.limits.fragments => BlindKind::Limit,
                _ => return,
            };
            court.abandon_record(cause, &settings.context(), observer);
        }
    }

    fn bare(&mut self, packet: PacketRef, bytes: &[u8], observer: &mut dyn Observer) {
        let (mut flow, transfer) = match self.bare.take() {
            Some((flow, transfer)) => (flow, Some(transfer)),
            None => (Standing::new(packet.number, None), None),
        };
        self.latest = packet;
        let mut sink = FlowSink { flow: &mut flow, stages: &mut self.stages, observer, packet };
        let transfer = transfer.unwrap_or_else(|| {
            sink.claim();
            let (carrier, layout) = (Carrier::FILE, Layout::Block);
            sink.begin(Start { side: 0, carrier, layout, id: None, since: packet.number, decrypted: false })
        });
        if bytes.is_empty() {
            sink.end(transfer, End::Complete);
        } else {
            // The decoder reports what it cannot read.
            let _ = sink.data(&transfer, bytes);
            self.bare = Some((flow, transfer));
        }
    }

    /// Judges everything that is still open as it stands.
    pub fn finish(&mut self, observer: &mut dyn Observer) {
        if self.bare.is_some() {
            self.bare(self.latest, &[], observer);
        }
        let limits = self.stages.settings.limits;
        while let Some(partial) = self.fragments.abandon(Nanos::MAX, &limits) {
            self.reassembled(&partial, limits.nesting, observer);
        }
        self.flows.close_all(&mut Arrival {
            stages: &mut self.stages,
            observer,
            packet: self.latest,
            packets: &[],
        });
        self.tidy_records(Nanos::MAX, observer);
        debug_assert_eq!(
            (self.flows.footprint, self.stages.transfers.footprint, self.fragments.footprint()),
            (0, 0, 0)
        );
    }
}
