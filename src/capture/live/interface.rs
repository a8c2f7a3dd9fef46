//! One interface: its handle, its next packet, and what it has lost.

use std::time::{Duration, Instant};

use pcap::{Active, Capture, Device, Linktype};

use super::duplicates::Fingerprint;
use crate::base::error::{Error, Result};
use crate::base::text::{Nanos, SECOND, nearest, printable};
use crate::capture::bpf;
use crate::capture::health::Health;
use crate::capture::packet::{Item, Packet, link_type};
use crate::platform::interfaces::{self, Link};
use crate::platform::overruns::Overruns;
use crate::platform::poll::{self, Interest};

/// Linux's name for all interfaces at once.
pub const ANY: &str = "any";
/// How long the kernel may hold packets, to deliver them in a batch.
pub const BUFFER_TIMEOUT: Duration = Duration::from_millis(10);
/// After this long, the kernel has surely delivered a packet.
pub const MAX_LATENCY: Duration = Duration::from_millis(60);
/// This is enough for the largest packet that offloading makes.
const SNAP_LENGTH: i32 = 256 << 10;

const DOWN: &str = "the interface was down";
const NO_CARRIER: &str = "the interface had no carrier";
const GONE: &str = "the interface disappeared";
const FAILED: &str = "the interface could not be read";

pub struct LiveOptions {
    pub filter: Option<String>,
    /// The size of the kernel's buffer for each interface.
    pub buffer: i32,
    pub promiscuous: bool,
    pub fingerprint: Fingerprint,
    /// How many packets are remembered, to recognise their duplicates.
    pub duplicates: usize,
}

struct Handle {
    capture: Capture<Active>,
    link_type: u16,
    /// Tells this interface from a later one of the same name.
    index: Option<u32>,
    /// The kernel's total of drops, when it was last asked.
    dropped: u32,
    /// When it first failed. It is still read for a while, since its last batch comes late.
    failed: Option<Instant>,
}

pub struct Interface {
    pub name: String,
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

impl Handle {
    fn open(name: &str, options: &LiveOptions) -> Result<Self> {
        let open = || {
            let inactive = Capture::from_device(name)?.promisc(options.promiscuous && name != ANY);
            let inactive = inactive.buffer_size(options.buffer).snaplen(SNAP_LENGTH);
            inactive.timeout(BUFFER_TIMEOUT.as_millis() as i32).open()?.setnonblock()
        };
        let index = interfaces::index(name);
        let mut capture = open().map_err(|error| open_error(name, &error))?;
        if name == ANY {
            // SLL2 names each packet's interface. An older libpcap stays with SLL, which also works.
            let _ = capture.set_datalink(Linktype(link_type::LINUX_SLL2.into()));
        }
        if let Some(filter) = &options.filter {
            capture.filter(filter, true).map_err(|error| bpf::filter_error(filter, &error))?;
        }
        let link_type = match capture.get_datalink().0 as u16 {
            link_type::DLT_RAW => link_type::RAW,
            other => other,
        };
        Ok(Self { capture, link_type, index, dropped: 0, failed: None })
    }
}

impl Interface {
    pub fn open(name: &str, tap: u32, options: &LiveOptions) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            health: Health { up: true, name: printable(name), ..Health::default() },
            tap,
            handle: Some(Handle::open(name, options)?),
            overruns: Overruns::new((name != ANY).then_some(name)),
            lost: 0,
            next: None,
            data: Vec::new(),
        })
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
        links: &[Link],
        went_down: &[u32],
        reopen: Option<&LiveOptions>,
        items: &mut Vec<Item<'static>>,
    ) {
        self.count_drops(reopen.is_none());
        if self.lost > 0 {
            items.push(Item::Dropped { tap: self.tap, count: std::mem::take(&mut self.lost) });
        }
        if let Some(handle) = &mut self.handle {
            if handle.index != interfaces::index(&self.name) {
                handle.failed.get_or_insert_with(Instant::now);
            }
            self.fetch();
        }
        let index = self.handle.as_ref().and_then(|handle| handle.index);
        let flapped = index.filter(|index| went_down.contains(index)).map(|_| DOWN);
        if let Some(cause) = self.outage(links).or(flapped).filter(|_| self.health.outage.is_none()) {
            self.health.outages += 1;
            items.push(Item::Outage { tap: self.tap, cause });
        }
        // A handle survives while its interface is down, so only a failed one is replaced.
        let is_dead = |handle: &Handle| handle.failed.is_some_and(|failed| failed.elapsed() >= MAX_LATENCY);
        if let Some(options) = reopen
            && self.next.is_none()
            && self.handle.as_ref().is_none_or(is_dead)
        {
            self.handle = None;
            self.handle = Handle::open(&self.name, options).ok();
        }
        self.health.outage = self.outage(links);
        self.health.up = self.health.outage.is_none();
    }

    fn count_drops(&mut self, is_last: bool) {
        let kernel = self.handle.as_mut().map_or(0, |handle| {
            let total = handle.capture.stats().map_or(handle.dropped, |stats| stats.dropped);
            total.wrapping_sub(std::mem::replace(&mut handle.dropped, total)).into()
        });
        let interface = self.overruns.take(is_last);
        self.health.drops.kernel += kernel;
        self.health.drops.interface += interface;
        self.lost += kernel + interface;
    }

    /// Why traffic could be passing unseen.
    fn outage(&self, links: &[Link]) -> Option<&'static str> {
        let link = links.iter().find(|link| link.name == self.name);
        match (&self.handle, link) {
            (_, Some(Link { is_up: false, .. })) => Some(DOWN),
            (_, Some(Link { has_carrier: false, .. })) => Some(NO_CARRIER),
            (Some(Handle { failed: None, .. }), _) => None,
            _ if self.name != ANY && interfaces::index(&self.name).is_none() => Some(GONE),
            _ => Some(FAILED),
        }
    }
}

/// The network interfaces that libpcap can capture on. It would also list D-Bus, Bluetooth and USB.
pub fn devices() -> Result<Vec<Device>> {
    let cannot_list = |error| Error::new(format!("cannot list the interfaces: {error}"), "try as root");
    let mut devices = Device::list().map_err(cannot_list)?;
    devices.retain(|device| device.name == ANY || interfaces::index(&device.name).is_some());
    Ok(devices)
}

fn open_error(name: &str, error: &pcap::Error) -> Error {
    let message = printable(&error.to_string());
    let links = interfaces::links().unwrap_or_default();
    let is_denied = message.to_lowercase().contains("permi");
    // Without permission, libpcap cannot tell whether the interface exists.
    let is_unknown = name != ANY && interfaces::index(name).is_none();
    let (cause, remedy) = if is_unknown && (is_denied || message.contains("No such device")) {
        let names = || links.iter().map(|link| link.name.as_str()).chain([ANY]);
        let guess = nearest(name, names()).filter(|guess| strsim::jaro_winkler(name, guess) > 0.8);
        let guess = guess.map(|guess| format!("did you mean {}? ", printable(guess))).unwrap_or_default();
        ("no such interface", format!("{guess}bundlescope interfaces lists them"))
    } else if is_denied {
        let remedy =
            "run as root, or allow it once: sudo setcap cap_net_raw+ep \"$(command -v bundlescope)\"";
        ("permission denied", remedy.into())
    } else if links.iter().any(|link| link.name == name && !link.is_up) {
        ("it is down", format!("bring it up: sudo ip link set dev {} up", printable(name)))
    } else {
        let remedy = "try a smaller --buffer-size, or another interface from bundlescope interfaces";
        (message.as_str(), remedy.into())
    };
    Error::new(format!("cannot capture on {}: {cause}", printable(name)), remedy)
        .denied_if(is_denied && !is_unknown)
}
