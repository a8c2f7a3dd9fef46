//! Capture from interfaces, as one stream in time order.

mod duplicates;
mod interface;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use duplicates::Duplicates;
pub use duplicates::Fingerprint;
pub use interface::devices;
use interface::{ANY, Interface};

use super::health::{Health, Shared};
use super::{Consumer, Item, Packet, Tap};
use crate::base::error::Result;
use crate::base::text::{Nanos, now};
use crate::platform::link_events::LinkEvents;
use crate::platform::{interfaces, poll};

/// How long the kernel may hold packets, to hand them over in a batch.
const BATCH: Duration = Duration::from_millis(10);
/// After this long, a packet has surely been handed over.
const SETTLE: Duration = Duration::from_millis(60);
/// The longest sleep. libpcap's own timeout never fires on a silent link.
const TICK: Duration = Duration::from_millis(50);
/// How often the interfaces' state and drops are looked at.
const CHECK: Duration = Duration::from_millis(200);
/// Packets between looks at the clock.
const BURST: usize = 256;
/// At the stop, how long what is still buffered is analysed, and then how long the rest is counted.
const DRAIN: [Duration; 2] = [Duration::from_millis(250), Duration::from_millis(120)];
/// Bursts that are read even after that, so that a moment without the processor loses nothing.
const LEAST_BURSTS: usize = 8;

pub struct LiveOptions {
    pub filter: Option<String>,
    /// The kernel's, for each interface.
    pub buffer: i32,
    pub promiscuous: bool,
    pub fingerprint: Fingerprint,
    /// How many packets are remembered, to know their copies.
    pub duplicates: usize,
}

pub struct Live {
    interfaces: Vec<Interface>,
    options: LiveOptions,
    /// Only where a packet can be seen twice.
    duplicates: Option<Duplicates>,
    flaps: Option<LinkEvents>,
    number: u64,
    health: Shared<Vec<Health>>,
}

impl Live {
    pub fn open(names: &[String], options: LiveOptions) -> Result<Self> {
        let mut interfaces: Vec<Interface> = Vec::new();
        for name in names {
            if interfaces.iter().all(|known| known.name != *name) {
                interfaces.push(Interface::open(name, interfaces.len() as u32, &options)?);
            }
        }
        let overlap = interfaces.len() > 1 || names.iter().any(|name| name == ANY);
        let duplicates = overlap.then(|| Duplicates::new(options.fingerprint, options.duplicates));
        let flaps = LinkEvents::subscribe();
        let live = Self { interfaces, options, duplicates, flaps, number: 0, health: Shared::default() };
        live.publish();
        Ok(live)
    }

    pub fn taps(&self) -> Vec<Tap> {
        let tap =
            |interface: &Interface| Tap { name: interface.health.name.clone(), size: None, sha256: None };
        self.interfaces.iter().map(tap).collect()
    }

    pub fn health(&self) -> Shared<Vec<Health>> {
        self.health.clone()
    }

    /// Ends only when the consumer breaks. [`Self::finish`] must follow.
    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let mut check = Instant::now();
        loop {
            if Instant::now() >= check {
                check = Instant::now() + CHECK;
                self.check(true, consume)?;
            }
            let settled = now() - SETTLE.as_nanos() as Nanos;
            if !self.burst(settled, Nanos::MAX, consume)? {
                consume(Item::Idle(Some(settled)))?;
                self.wait();
            }
        }
    }

    /// Tells of the last losses. With `drain`, what the kernel has taken by now is first read, or else counted as lost.
    pub fn finish(&mut self, drain: bool, consume: &mut Consumer<'_>) {
        if drain {
            let stop = now();
            std::thread::sleep(SETTLE);
            if self.read_until(stop, DRAIN[0], consume) {
                let mut unread = vec![0; self.interfaces.len()];
                self.read_until(stop, DRAIN[1], &mut |item| {
                    if let Item::Packet(packet) = item {
                        unread[packet.tap as usize] += 1;
                    }
                    ControlFlow::Continue(())
                });
                self.interfaces.iter_mut().zip(unread).for_each(|(interface, count)| interface.unread(count));
            }
        }
        let _ = self.check(false, &mut |item| {
            let _ = consume(item);
            ControlFlow::Continue(())
        });
    }

    /// Says whether it ran out of patience.
    fn read_until(&mut self, stop: Nanos, patience: Duration, consume: &mut Consumer<'_>) -> bool {
        let (start, mut bursts) = (Instant::now(), 0);
        while self.burst(Nanos::MAX, stop, consume) == ControlFlow::Continue(true) {
            bursts += 1;
            if bursts >= LEAST_BURSTS && start.elapsed() >= patience {
                return true;
            }
        }
        false
    }

    /// Hands over some packets, none later than `last`, and says whether more may be ready.
    ///
    /// Each interface batches on its own. So a packet waits until every other one has a later packet, or can have
    /// no earlier one to come: until it is older than `settled`.
    fn burst(&mut self, settled: Nanos, last: Nanos, consume: &mut Consumer<'_>) -> ControlFlow<(), bool> {
        // Asking an empty interface costs a system call, so it is asked only once.
        self.interfaces.iter_mut().for_each(Interface::fetch);
        for _ in 0..BURST {
            let all_in = self.interfaces.iter().all(|interface| interface.next_time().is_some());
            let earliest = self.interfaces.iter_mut().filter_map(|it| Some((it.next_time()?, it)));
            let Some((time, interface)) = earliest.min_by_key(|(time, _)| *time) else {
                return ControlFlow::Continue(false);
            };
            // The clock was set back, if it is from the future.
            let is_settled = time <= settled || time - settled > 4 * SETTLE.as_nanos() as Nanos;
            if time > last || !(all_in || is_settled) {
                return ControlFlow::Continue(false);
            }
            let packet = Packet { number: self.number + 1, ..interface.take() };
            if self.duplicates.as_mut().is_some_and(|duplicates| duplicates.is_copy(&packet)) {
                interface.health.duplicates += 1;
            } else {
                self.number += 1;
                consume(Item::Packet(packet))?;
            }
            interface.fetch();
        }
        ControlFlow::Continue(true)
    }

    fn wait(&self) {
        let is_holding = self.interfaces.iter().any(|interface| interface.next_time().is_some());
        let awaited = self.interfaces.iter().filter_map(Interface::awaited);
        poll::wait(awaited, Some(if is_holding { BATCH } else { TICK }));
    }

    /// Tells all that there is to tell, even if the consumer breaks on the way.
    fn check(&mut self, reopen: bool, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let flaps = self.flaps.as_ref().map(LinkEvents::take).unwrap_or_default();
        let (links, mut items) = (interfaces::links().unwrap_or_default(), Vec::new());
        for interface in &mut self.interfaces {
            interface.check(&links, &flaps, reopen.then_some(&self.options), &mut items);
        }
        self.publish();
        let breaks = items.into_iter().filter(|item| consume(*item).is_break()).count();
        if breaks > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn publish(&self) {
        *self.health.lock() = self.interfaces.iter().map(|interface| interface.health.clone()).collect();
    }
}
