//! What an analysis tells as it goes. Listings, the terminal interface, evidence and events are all built from this.

use std::ops::ControlFlow;

use super::Analysis;
use crate::blind::BlindKind;
use crate::bundle::{Bundle, EidField};
use crate::capture::{Packet, Stamp};
use crate::carrier::{Carrier, Layout, Start};
use crate::net::{Ends, Hosts};
use crate::policy::{Link, Policy};
use crate::rules::{Case, Hit};

/// One direction of a flow.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// Names the flow, by the number of its first packet. Both directions of a TCP connection share it. A UDP flow
    /// is all that one host sends to one port.
    pub flow: u64,
    /// A bare bundle file has none.
    pub ends: Option<Ends>,
    pub link: Link,
}

impl Place {
    #[inline]
    pub fn hosts(&self) -> Option<Hosts> {
        self.ends.map(|ends| ends.hosts)
    }
}

/// How a bundle or a node ID was carried.
#[derive(Clone, Copy, Debug)]
pub struct Carriage {
    pub carrier: Carrier,
    /// The carrier's own number for the transfer.
    pub transfer: Option<u64>,
    pub decrypted: bool,
    /// To read this again takes the flow's packets up to `opening`, and those from `since` to the sighting's.
    pub opening: u64,
    pub since: u64,
}

impl Carriage {
    pub(super) fn new(start: &Start, opening: u64) -> Self {
        let transfer = start.id.filter(|_| start.layout != Layout::Unframed);
        Self { carrier: start.carrier, transfer, decrypted: start.decrypted, opening, since: start.since }
    }
}

/// A bundle on a link, or a node announcing its ID there.
#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub policy: &'a Policy,
    pub place: &'a Place,
    pub carriage: &'a Carriage,
    /// The packet that completed what is told.
    pub stamp: Stamp,
    pub bundle: Option<&'a Bundle>,
    /// The bundle's EIDs, or the one announced.
    pub eids: &'a [EidField],
}

impl<'a> Sighting<'a> {
    #[inline]
    pub fn case(&self) -> Case<'a> {
        let Self { policy, place, bundle, eids, stamp, .. } = *self;
        // A bundle file has no packet whose time a waiver could expire by.
        let time = if place.ends.is_some() {
            stamp.time
        } else {
            bundle.and_then(Bundle::creation_time).unwrap_or_default()
        };
        Case { policy, link: place.link, hosts: place.hosts(), time, bundle, eids }
    }

    /// The EID that a hit is about.
    #[inline]
    pub fn subject(&self, hit: Hit) -> Option<&'a EidField> {
        self.eids.get(hit.eid? as usize)
    }
}

/// One occasion on which an EID may have passed unread.
#[derive(Clone, Copy)]
pub struct Miss<'a> {
    pub kind: BlindKind,
    /// Safe to print, and perhaps empty.
    pub detail: &'a str,
    pub place: Option<&'a Place>,
    /// Known even for IP fragments of no flow.
    pub hosts: Option<Hosts>,
    pub stamp: Stamp,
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
    fn belongs(&mut self, packet: u64, flow: u64) {}
    /// A rule is broken. It is told once, as soon as it is known, when the bundle may be far from its end.
    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {}
    /// A bundle has ended, whole or not, or a node has named itself. An encapsulated bundle follows its host.
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {}
    /// The bytes that hold the node ID of the next sighting: the ID alone, or its whole datagram.
    fn announcing(&mut self, bytes: &[u8]) {}
    /// The receiver refused a transfer that was sent from `place`.
    fn refused(&mut self, place: &Place, transfer: u64, reason: &'static str, stamp: Stamp) {}
    fn miss(&mut self, miss: &Miss<'_>) {}
    /// Every few hundred packets, and when the input pauses, which `idle` tells. A break ends the run.
    fn tick(&mut self, analysis: &mut Analysis, idle: bool) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

macro_rules! tell_each {
    ($($method:ident($($argument:ident: $kind:ty),*);)*) => {
        $(fn $method(&mut self, $($argument: $kind),*) {
            for observer in self {
                observer.$method($($argument),*);
            }
        })*
    };
}

/// Tells each in turn.
impl Observer for Vec<&mut dyn Observer> {
    tell_each! {
        packet(packet: &Packet<'_>);
        belongs(packet: u64, flow: u64);
        hit(sighting: &Sighting<'_>, hit: Hit);
        sighting(sighting: &Sighting<'_>, hits: &[Hit]);
        announcing(bytes: &[u8]);
        refused(place: &Place, transfer: u64, reason: &'static str, stamp: Stamp);
        miss(miss: &Miss<'_>);
    }

    fn tick(&mut self, analysis: &mut Analysis, idle: bool) -> ControlFlow<()> {
        self.iter_mut().try_for_each(|observer| observer.tick(analysis, idle))
    }
}
