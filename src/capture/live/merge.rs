//! Merges the packets of several interfaces into one stream, in time order.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::duplicates::Duplicates;
use super::interface::{ANY, BUFFER_TIMEOUT, Interface, LiveOptions, MAX_LATENCY};
use crate::base::error::Result;
use crate::base::text::{Nanos, now};
use crate::capture::health::{Health, Shared};
use crate::capture::packet::{Consumer, Item, Packet, Tap};
use crate::platform::link_events::LinkEvents;
use crate::platform::{interfaces, poll};

/// The longest sleep. libpcap's own timeout never fires on a silent link.
const POLL_TIMEOUT: Duration = Duration::from_millis(50);
/// How often the interfaces' state and drops are looked at.
const CHECK_INTERVAL: Duration = Duration::from_millis(200);
/// How many packets are read between looks at the clock.
const BURST: usize = 256;
/// At the stop, buffered packets are analysed for this long.
const DRAIN_TIMEOUT: Duration = Duration::from_millis(250);
/// Those still left are then counted as lost, for this long.
const COUNT_TIMEOUT: Duration = Duration::from_millis(120);
/// This many bursts are read whatever the time, so that being descheduled at the stop loses nothing.
const MIN_BURSTS: usize = 8;

pub struct Live {
    interfaces: Vec<Interface>,
    options: LiveOptions,
    /// This is `None` where no packet can be seen twice.
    duplicates: Option<Duplicates>,
    link_events: Option<LinkEvents>,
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
        let link_events = LinkEvents::subscribe();
        let live =
            Self { interfaces, options, duplicates, link_events, number: 0, health: Shared::default() };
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
                check = Instant::now() + CHECK_INTERVAL;
                self.check(true, consume)?;
            }
            let watermark = now() - MAX_LATENCY.as_nanos() as Nanos;
            if !self.burst(watermark, Nanos::MAX, consume)? {
                consume(Item::Idle(Some(watermark)))?;
                self.wait();
            }
        }
    }

    /// Reports the last losses. With `drain`, what the kernel has buffered by now is first read, or else counted as lost.
    pub fn finish(&mut self, drain: bool, consume: &mut Consumer<'_>) {
        if drain {
            let stop = now();
            std::thread::sleep(MAX_LATENCY);
            if self.read_until(stop, DRAIN_TIMEOUT, consume) {
                let mut unread = vec![0; self.interfaces.len()];
                self.read_until(stop, COUNT_TIMEOUT, &mut |item| {
                    if let Item::Packet(packet) = item {
                        unread[packet.tap as usize] += 1;
                    }
                    ControlFlow::Continue(())
                });
                self.interfaces
                    .iter_mut()
                    .zip(unread)
                    .for_each(|(interface, count)| interface.count_unread(count));
            }
        }
        let _ = self.check(false, &mut |item| {
            let _ = consume(item);
            ControlFlow::Continue(())
        });
    }

    /// Reads the packets captured before `stop`, and says whether the timeout cut that short.
    fn read_until(&mut self, stop: Nanos, timeout: Duration, consume: &mut Consumer<'_>) -> bool {
        let (start, mut bursts) = (Instant::now(), 0);
        while self.burst(Nanos::MAX, stop, consume) == ControlFlow::Continue(true) {
            bursts += 1;
            if bursts >= MIN_BURSTS && start.elapsed() >= timeout {
                return true;
            }
        }
        false
    }

    /// Hands over some packets, none later than `last`, and says whether more may be ready.
    ///
    /// Each interface batches on its own. So a packet waits until every other one has a later packet, or until it
    /// is older than `watermark`, before which all packets have been delivered.
    fn burst(&mut self, watermark: Nanos, last: Nanos, consume: &mut Consumer<'_>) -> ControlFlow<(), bool> {
        // Asking an empty interface costs a system call, so it is asked only once.
        self.interfaces.iter_mut().for_each(Interface::fetch);
        for _ in 0..BURST {
            let all_have_packets = self.interfaces.iter().all(|interface| interface.next_time().is_some());
            let earliest =
                self.interfaces.iter_mut().filter_map(|interface| Some((interface.next_time()?, interface)));
            let Some((time, interface)) = earliest.min_by_key(|(time, _)| *time) else {
                return ControlFlow::Continue(false);
            };
            // A packet from the future means that the clock was set back, so it does not wait.
            let is_due = time <= watermark || time - watermark > 4 * MAX_LATENCY.as_nanos() as Nanos;
            if time > last || !(all_have_packets || is_due) {
                return ControlFlow::Continue(false);
            }
            let packet = Packet { number: self.number + 1, ..interface.take() };
            if self.duplicates.as_mut().is_some_and(|duplicates| duplicates.is_duplicate(&packet)) {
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
        let interests = self.interfaces.iter().filter_map(Interface::interest);
        poll::wait(interests, Some(if is_holding { BUFFER_TIMEOUT } else { POLL_TIMEOUT }));
    }

    /// Reports every new drop and outage, even if the consumer breaks part-way.
    fn check(&mut self, reopen: bool, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let went_down = self.link_events.as_ref().map(LinkEvents::take).unwrap_or_default();
        let (links, mut items) = (interfaces::links().unwrap_or_default(), Vec::new());
        for interface in &mut self.interfaces {
            interface.check(&links, &went_down, reopen.then_some(&self.options), &mut items);
        }
        self.publish();
        let breaks = items.into_iter().filter(|item| consume(*item).is_break()).count();
        if breaks > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn publish(&self) {
        *self.health.lock() = self.interfaces.iter().map(|interface| interface.health.clone()).collect();
    }
}
