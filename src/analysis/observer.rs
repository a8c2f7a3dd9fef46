//! What an analysis tells as it goes. Listings, the terminal interface, evidence and events are all built from this.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::coverage::Volume;
use super::references::References;
use crate::base::loss::BlindKind;
use crate::base::text::Nanos;
use crate::bundle::{Bundle, EidField};
use crate::capture::{Packet, PacketRef};
use crate::carrier::{Carrier, CarrierPath, Framing, Message, SessionEventKind, TransferId, TransferOutcome};
use crate::net::provenance::DataSource;
use crate::net::tcp::Health;
use crate::net::{FiveTuple, LinkEnds};
use crate::policy::{Link, Policy};
use crate::rules::{Hit, MatchContext};

/// One direction of a flow.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct FlowDirection {
    /// The number of the flow's first packet. Both directions of a TCP connection share it. A UDP flow is all that
    /// one host sends to one port.
    pub id: u64,
    /// Its addresses and ports, if it runs over TCP or UDP. Only formats that need IP look at this.
    pub tuple: Option<FiveTuple>,
    pub ends: LinkEnds,
    pub link: Link,
}

impl FlowDirection {
    /// The receiver's port if both ends are one host, whose links only ports tell apart. Otherwise 0.
    #[inline(always)]
    pub fn local_port(&self) -> u16 {
        self.tuple
            .as_ref()
            .filter(|tuple| tuple.hosts.from == tuple.hosts.to)
            .map_or(0, |tuple| tuple.to_port)
    }
}

/// How a bundle or a node ID was carried.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CarrierInfo {
    pub path: CarrierPath,
    /// The carrier's own number for the transfer.
    pub transfer: Option<u64>,
    /// See [`TransferId::owner`].
    pub owner: u64,
    pub decrypted: bool,
    /// To read this again takes the flow's packets up to `opening`, and those from `since` to the sighting's.
    pub opening: u64,
    pub since: u64,
    /// The transfer's bytes, where provenance is being recorded.
    pub source: DataSource,
}

impl CarrierInfo {
    /// The one that held the bundle or the node ID.
    pub fn carrier(&self) -> Carrier {
        self.path.last()
    }

    /// As a session event names the transfer.
    pub fn transfer_id(&self) -> Option<TransferId> {
        self.transfer.map(|number| TransferId { owner: self.owner, number })
    }
}

/// A bundle on a link, or a node announcing its ID there.
#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub policy: &'a Policy,
    pub flow: &'a FlowDirection,
    pub via: &'a CarrierInfo,
    /// The packet that completed what is told.
    pub packet: PacketRef,
    /// The time of the capture's first packet.
    pub origin: Nanos,
    pub bundle: Option<&'a Bundle>,
    /// The bundle's EIDs, or the one announced.
    pub eids: &'a [EidField],
    /// The messages that carried it, in the order of their data, if the settings ask for them.
    pub messages: &'a [Message],
    pub references: &'a References,
}

impl<'a> Sighting<'a> {
    pub fn of_message(
        policy: &'a Policy,
        flow: &'a FlowDirection,
        via: &'a CarrierInfo,
        packet: PacketRef,
        origin: Nanos,
        message: &'a Message,
    ) -> Self {
        let (messages, references) = (std::slice::from_ref(message), References::NONE);
        Self { policy, flow, via, packet, origin, bundle: None, eids: &[], messages, references }
    }

    #[inline]
    pub fn match_context(&self) -> MatchContext<'a> {
        let Self { policy, flow, bundle, eids, packet, .. } = *self;
        // A bundle file has no packet whose time a waiver could expire by.
        let time = if self.is_in_packets() {
            packet.time
        } else {
            bundle.and_then(Bundle::creation_time).unwrap_or_default()
        };
        let is_within_node = self.via.carrier() == Carrier::UNKNOWN && flow.ends.is_loopback();
        MatchContext { policy, link: flow.link, ends: flow.ends, is_within_node, time, bundle, eids }
    }

    /// The message, if that is all that was sighted.
    pub fn as_message(&self) -> Option<&'a Message> {
        self.messages.first().filter(|_| self.bundle.is_none() && self.eids.is_empty())
    }

    /// False for a bare bundle file, which has no time. Packets too may have no addresses.
    pub fn is_in_packets(&self) -> bool {
        self.via.path.first() != Carrier::FILE
    }

    /// What is unusual about its bundle, and where the subject of a report was last seen.
    pub fn remarks(&self) -> impl Iterator<Item = Cow<'static, str>> {
        let subject =
            self.references.subject.map(|it| format!("(subject in packet {})", it.last_packet).into());
        self.bundle.into_iter().flat_map(Bundle::remarks).chain(subject)
    }

    /// The EID that a hit is about.
    pub fn subject(&self, hit: Hit) -> Option<&'a EidField> {
        self.eids.get(hit.eid? as usize)
    }
}

/// Something that happened in a carrier's session, on a DTN flow.
#[derive(Clone, Copy)]
pub struct SessionEvent<'a> {
    /// The direction in which the data goes, even if an answer to it came on another flow.
    pub flow: &'a FlowDirection,
    pub carrier: Carrier,
    pub packet: PacketRef,
    pub kind: SessionEventKind,
}

impl SessionEvent<'_> {
    /// The transfer that it refuses or cancels, if that had not failed already.
    #[inline]
    pub fn failed_transfer(&self) -> Option<TransferId> {
        let is_failure = |outcome| matches!(outcome, TransferOutcome::Refused | TransferOutcome::Cancelled);
        let SessionEventKind::Outcome { transfer, outcome, replaces, .. } = self.kind else { return None };
        transfer.filter(|_| is_failure(outcome) && !replaces.is_some_and(is_failure))
    }
}

/// The packets of a DTN flow since the observer was last told of them.
#[derive(Clone, Copy)]
pub struct Traffic<'a> {
    /// The direction of its first packet, or on TCP of its client.
    pub flow: &'a FlowDirection,
    pub volume: Volume,
    /// The flow had begun by this time.
    pub since: Nanos,
    pub last: PacketRef,
    pub tcp: Health,
    /// That of its first datagram, which may have held no bundle.
    pub carrier: Option<Carrier>,
    /// The flow has closed, or the analysis follows it no further.
    pub is_last: bool,
}

/// One occasion on which an EID may have passed unread.
#[derive(Clone, Copy)]
pub struct LossEvent<'a> {
    pub kind: BlindKind,
    /// Safe to print, and perhaps empty.
    pub detail: &'a str,
    pub flow: Option<&'a FlowDirection>,
    /// Known even for IP fragments of no flow.
    pub ends: LinkEnds,
    pub packet: PacketRef,
    /// Packets, for `dropped`; otherwise 1.
    pub count: u64,
    pub accepted: bool,
}

#[expect(unused_variables)]
pub trait Observer {
    /// Every packet, before it is analysed.
    fn packet(&mut self, packet: &Packet<'_>) {}
    /// A packet is part of a flow that is, or may turn out to be, DTN. It comes before what the packet holds. An IP
    /// fragment is told of late, when its packet is reassembled or given up.
    fn packet_in_flow(&mut self, packet: u64, flow: u64) {}
    /// A rule is broken. It is told once, as soon as it is known, when the bundle may be far from its end.
    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {}
    /// A bundle has ended, whole or not, or a node has named itself. An encapsulated bundle follows the outer one.
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {}
    /// The bytes that hold the node ID of the next sighting: the ID alone, or its whole datagram.
    fn node_id_bytes(&mut self, bytes: &[u8]) {}
    /// A carrier's own message, if the settings ask for them: a sighting of that one message, with no bundle or EID.
    fn message(&mut self, sighting: &Sighting<'_>) {}
    fn framing(&mut self, framing: &Framing) {}
    fn session_event(&mut self, event: &SessionEvent<'_>) {}
    /// Told when a flow is first counted and when it ends, and after each packet if the settings ask.
    fn traffic(&mut self, traffic: &Traffic<'_>) {}
    fn loss(&mut self, loss: &LossEvent<'_>) {}
}
