//! One interface: its handle, its next packet, and what it has lost.

use std::time::Instant;

use super::handle::{ANY, Handle, LiveOptions, MAX_LATENCY};
use crate::base::error::Result;
use crate::base::text::{Nanos, SECOND, printable};
use crate::capture::health::{Health, Outage};
use crate::capture::packet::{Item, Packet};
use crate::platform::interfaces::{self, Link, Links};
use crate::platform::overruns::Overruns;
use crate::platform::poll::{self, Interest};

pub struct Interface {
    /// As the user gave it. It may be an alternative name, or one that the interface no longer has.
    name: String,
    /// That of the interface last opened. `any` has none.
    index: Option<u32>,
    pub health: Health,
    tap: u32,
    handle: Option<Handle>,
    overruns: Overruns,
    /// Lost packets that are not yet reported.
    lost: u64,
    /// The next packet, whose bytes are in `data`.
    pub next: Option<Packet<'static>>,
    pub data: Vec<u8>,
}

impl Interface {
    pub fn open(name: &str, tap: u32, links: &Links, options: &LiveOptions) -> Result<Self> {
        let mut interface = Self {
            name: name.into(),
            index: None,
            health: Health { up: true, name: printable(name), ..Health::default() },
            tap,
            handle: None,
            overruns: Overruns::new(),
            lost: 0,
            next: None,
            data: Vec::new(),
        };
        interface.open_handle(links, options).map(|()| interface)
    }

    fn open_handle(&mut self, links: &Links, options: &LiveOptions) -> Result<()> {
        // The old buffer is freed before the new one is made.
        self.handle = None;
        self.index = self.wanted_index();
        let handle = Handle::open(&self.name, self.link(links), options)?;
        self.health.warning.clone_from(&handle.warning);
        self.handle = Some(handle);
        self.count_drops(true);
        Ok(())
    }

    pub fn is_named(&self, name: &str) -> bool {
        self.name == name || (self.index.is_some() && self.index == interfaces::index(name))
    }

    /// The interface that has the name now, or else the one that had it, if that was only renamed.
    fn wanted_index(&self) -> Option<u32> {
        let renamed = || self.index.filter(|index| interfaces::name(*index).is_some());
        (self.name != ANY).then(|| interfaces::index(&self.name).or_else(renamed))?
    }

    fn link<'a>(&self, links: &'a Links) -> Option<&'a Link> {
        links.get(self.index?)
    }

    /// Gets the next packet ready, if there is one. It never blocks.
    pub fn fetch(&mut self) {
        let Some(handle) = self.handle.as_mut().filter(|_| self.next.is_none()) else { return };
        match handle.capture.next_packet() {
            Ok(pcap::Packet { header, data }) => {
                let time = header.ts.tv_sec as Nanos * SECOND + header.ts.tv_usec as Nanos * 1000;
                let (tap, link_type) = (self.tap, handle.link_type);
                self.next = Some(Packet { number: 0, time, tap, link_type, data: &[], length: header.len });
                data.clone_into(&mut self.data);
            }
            Err(pcap::Error::TimeoutExpired) => {}
            Err(_) => _ = handle.failed.get_or_insert_with(Instant::now),
        }
    }

    /// What to poll for its next packet.
    pub fn interest(&self) -> Option<Interest<'_>> {
        let handle = self.handle.as_ref().filter(|handle| self.next.is_none() && handle.failed.is_none());
        handle.map(|handle| poll::readable(&handle.capture))
    }

    /// Counts packets that were taken, but that there was no time to analyse.
    pub fn count_unread(&mut self, count: u64) {
        self.health.packets -= count;
        self.health.drops.queue += count;
        self.lost += count;
    }

    /// Adds its new losses to `items`. With `reopen`, it also replaces a handle that has failed.
    pub fn check(
        &mut self,
        links: &Links,
        went_down: &[u32],
        reopen: Option<&LiveOptions>,
        items: &mut Vec<Item<'static>>,
    ) {
        self.count_drops(reopen.is_none());
        if self.lost > 0 {
            items.push(Item::Dropped { tap: self.tap, count: std::mem::take(&mut self.lost) });
        }
        let is_stale = self.index != self.wanted_index();
        if let Some(handle) = self.handle.as_mut().filter(|_| is_stale) {
            handle.failed.get_or_insert_with(Instant::now);
        }
        self.fetch();
        let flapped = self.index.filter(|index| went_down.contains(index)).map(|_| Outage::Down);
        let outage = self.outage(links);
        if let Some(outage) = outage.or(flapped).filter(|_| self.health.outage.is_none()) {
            self.health.outages += 1;
            items.push(Item::Outage { tap: self.tap, cause: outage.cause() });
        }
        self.health.outage = outage;
        // A handle survives while its interface is down, so only a failed one is replaced.
        let is_dead = |handle: &Handle| handle.failed.is_some_and(|failed| failed.elapsed() >= MAX_LATENCY);
        if let Some(options) = reopen
            && self.next.is_none()
            && self.handle.as_ref().is_none_or(is_dead)
        {
            // The outage goes on until this succeeds.
            let _ = self.open_handle(links, options);
            self.health.outage = self.outage(links);
        }
        self.health.up = self.health.outage.is_none();
    }

    fn count_drops(&mut self, force: bool) {
        let kernel = self.handle.as_mut().map_or(0, |handle| {
            let total = handle.capture.stats().map_or(handle.dropped, |stats| stats.dropped);
            total.wrapping_sub(std::mem::replace(&mut handle.dropped, total)).into()
        });
        let interface = match self.index.and_then(interfaces::name) {
            Some(name) => self.overruns.take(Some(&name), force),
            None if self.name == ANY => self.overruns.take(None, force),
            None => 0,
        };
        self.health.drops.kernel += kernel;
        self.health.drops.interface += interface;
        self.lost += kernel + interface;
    }

    /// Why traffic could be passing unseen.
    fn outage(&self, links: &Links) -> Option<Outage> {
        match (&self.handle, self.link(links)) {
            (_, Some(Link { is_up: false, .. })) => Some(Outage::Down),
            (_, Some(Link { has_carrier: false, .. })) => Some(Outage::NoCarrier),
            (Some(Handle { failed: None, .. }), _) => None,
            (_, None) if self.name != ANY => Some(Outage::Gone),
            _ if self.index != self.wanted_index() => Some(Outage::Replaced),
            _ => Some(Outage::Unreadable),
        }
    }
}
