//! Captures from network interfaces through libpcap, and merges their packets in time order.

mod duplicates;
mod handle;
mod interface;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use self::duplicates::Duplicates;
use self::handle::{ANY, MAX_LATENCY};
pub use self::handle::{LiveOptions, devices};
use self::interface::Interface;
use crate::base::error::Result;
use crate::base::text::{Nanos, now};
use crate::capture::health::{Health, Shared};
use crate::capture::packet::{Consumer, Item, Packet, Tap};
use crate::platform::interfaces::{self, Links};
use crate::platform::poll;

/// The longest sleep. libpcap's own timeout never fires on a silent link.
const POLL_TIMEOUT: Duration = Duration::from_millis(50);
/// The sleep while a packet waits for those of other interfaces.
const HOLD_TIMEOUT: Duration = Duration::from_millis(10);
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
    went_down: Box<dyn Fn() -> Vec<u32> + Send>,
    number: u64,
    pub(super) health: Shared<Vec<Health>>,
}

impl Live {
    pub fn open(names: &[String], options: LiveOptions) -> Result<Self> {
        let went_down = Box::new(interfaces::watch_links());
        let (links, mut interfaces) = (Links::read(), Vec::<Interface>::new());
        for name in names {
            if !interfaces.iter().any(|known| known.is_named(name)) {
                interfaces.push(Interface::open(name, interfaces.len() as u32, &links, &options)?);
            }
        }
        let overlap = interfaces.len() > 1 || names.iter().any(|name| name == ANY);
        let duplicates = overlap.then(|| Duplicates::new(options.fingerprint, options.duplicates));
        let live = Self { interfaces, options, duplicates, went_down, number: 0, health: Shared::default() };
        live.publish();
        Ok(live)
    }

    pub fn taps(&self) -> Vec<Tap> {
        let names = self.interfaces.iter().map(|interface| interface.health.name.clone());
        names.map(|name| Tap { name, size: None, sha256: None }).collect()
    }

    /// Ends only when the consumer breaks. [`Self::finish`] must follow.
    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let mut check = Instant::now();
        loop {
            if Instant::now() >= check {
                check = Instant::now() + CHECK_INTERVAL;
                self.check(true, consume)?;
            }
            let watermark = watermark();
            if !self.burst(watermark, Nanos::MAX, consume)? {
                consume(Item::Idle(Some(watermark)))?;
                self.wait();
            }
        }
    }

    /// Reports the last losses. With `drain`, what the kernel has buffered by now is first read, or else counted as lost.
    pub fn finish(&mut self, drain: bool, consume: &mut Consumer<'_>) {
        if drain {
            let stop = (now(), Instant::now());
            if self.read_until(stop, DRAIN_TIMEOUT, consume) {
                let mut unread = vec![0; self.interfaces.len()];
                self.read_until(stop, COUNT_TIMEOUT, &mut |item| {
                    if let Item::Packet(packet) = item {
                        unread[packet.tap as usize] += 1;
                    }
                    ControlFlow::Continue(())
                });
                for (interface, count) in self.interfaces.iter_mut().zip(unread) {
                    interface.count_unread(count);
                }
            }
        }
        let _ = self.check(false, &mut |item| {
            let _ = consume(item);
            ControlFlow::Continue(())
        });
    }

    /// Reads the packets captured before `stop`, waiting for the kernel's last batch, and says whether the timeout
    /// cut that short.
    fn read_until(&mut self, stop: (Nanos, Instant), timeout: Duration, consume: &mut Consumer<'_>) -> bool {
        let (start, mut bursts) = (Instant::now(), 0);
        loop {
            let is_delivered = stop.1.elapsed() >= MAX_LATENCY;
            match self.burst(if is_delivered { Nanos::MAX } else { watermark() }, stop.0, consume) {
                ControlFlow::Continue(true) if bursts >= MIN_BURSTS && start.elapsed() >= timeout => {
                    return true;
                }
                ControlFlow::Continue(true) => bursts += 1,
                ControlFlow::Continue(false) if !is_delivered => std::thread::sleep(HOLD_TIMEOUT),
                _ => return false,
            }
        }
    }

    /// Hands over some packets, none later than `last`, and says whether more may be ready.
    ///
    /// Each interface batches on its own. So a packet waits until every other one has a later packet, or until it
    /// is older than `watermark`, before which all packets have been delivered.
    fn burst(&mut self, watermark: Nanos, last: Nanos, consume: &mut Consumer<'_>) -> ControlFlow<(), bool> {
        // Asking an empty interface costs a system call, so it is asked only once.
        self.interfaces.iter_mut().for_each(Interface::fetch);
        for _ in 0..BURST {
            let all_have_packets = self.interfaces.iter().all(|interface| interface.next.is_some());
            let fetched = self.interfaces.iter_mut().filter_map(|it| Some((it.next?, it)));
            let Some((next, interface)) = fetched.min_by_key(|(next, _)| next.time) else {
                return ControlFlow::Continue(false);
            };
            // A packet from the future means that the clock was set back, so it does not wait.
            let is_due =
                next.time <= watermark || next.time - watermark > 4 * MAX_LATENCY.as_nanos() as Nanos;
            if next.time > last || !(all_have_packets || is_due) {
                return ControlFlow::Continue(false);
            }
            interface.next = None;
            interface.health.packets += 1;
            let packet = Packet { number: self.number + 1, data: &interface.data, ..next };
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
        let is_holding = self.interfaces.iter().any(|interface| interface.next.is_some());
        let interests = self.interfaces.iter().filter_map(Interface::interest);
        poll::wait(interests, Some(if is_holding { HOLD_TIMEOUT } else { POLL_TIMEOUT }));
    }

    /// Reports every new drop and outage, even if the consumer breaks part-way.
    fn check(&mut self, reopen: bool, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let went_down = (self.went_down)();
        let (links, mut items) = (Links::read(), Vec::new());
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

/// The time before which the kernel has delivered every packet.
fn watermark() -> Nanos {
    now() - MAX_LATENCY.as_nanos() as Nanos
}
