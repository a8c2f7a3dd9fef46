//! Opens a libpcap handle on an interface, or says why that failed.

use std::time::{Duration, Instant};

use pcap::{Active, Capture, Device, Direction, Linktype};

use super::duplicates::Fingerprint;
use crate::base::error::{Error, Result};
use crate::base::text::{nearest, printable};
use crate::capture::bpf;
use crate::capture::packet::{MAX_SNAP_LENGTH, link_type};
use crate::platform::interfaces::{self, Link, Links};
use crate::platform::libpcap::{self, Warning};

/// Linux's name for all interfaces at once.
pub const ANY: &str = "any";
/// How long the kernel may hold packets, to deliver them in a batch. On Linux each batch takes 256 KiB of the buffer,
/// however little it holds. So this is both the delay of an alert and the stall that each 256 KiB can bridge.
const BUFFER_TIMEOUT: Duration = Duration::from_millis(100);
/// After this long, the kernel has surely delivered a packet.
pub const MAX_LATENCY: Duration = BUFFER_TIMEOUT.saturating_add(Duration::from_millis(50));

pub struct LiveOptions {
    pub filter: Option<String>,
    /// The size of the kernel's buffer for each interface.
    pub buffer: i32,
    pub promiscuous: bool,
    pub fingerprint: Fingerprint,
    /// How many packets are remembered, to recognise their duplicates.
    pub duplicates: usize,
}

pub struct Handle {
    pub capture: Capture<Active>,
    pub link_type: u16,
    /// How the capture falls short of what was asked for. It is safe to print.
    pub warning: Option<String>,
    /// The kernel's total of drops, when it was last asked.
    pub dropped: u32,
    /// When it first failed. It is still read for a while, since its last batch comes late.
    pub failed: Option<Instant>,
}

impl Handle {
    /// `link` is what `name` stands for, if that is a network interface.
    pub fn open(name: &str, link: Option<&Link>, options: &LiveOptions) -> Result<Self> {
        let cannot_open = |message: &dyn ToString| open_error(name, link, &message.to_string());
        // libpcap does not know alternative names in all that it looks up.
        let device = link.map_or(name, |link| &link.name);
        let inactive = Capture::from_device(device).map_err(|error| cannot_open(&error))?;
        let inactive = inactive
            .promisc(options.promiscuous && name != ANY)
            .buffer_size(options.buffer)
            .snaplen(MAX_SNAP_LENGTH as i32)
            .timeout(BUFFER_TIMEOUT.as_millis() as i32);
        let (capture, warning) = libpcap::activate(inactive).map_err(|message| cannot_open(&message))?;
        let mut capture = capture.setnonblock().map_err(|error| cannot_open(&error))?;
        if name == ANY {
            // SLL2 names each packet's interface. An older libpcap stays with SLL, which also works.
            let _ = capture.set_datalink(Linktype(link_type::LINUX_SLL2.into()));
        }
        if link.is_some_and(|link| link.shows_packets_twice) {
            // libpcap itself skips the outgoing copy only if the interface is named "lo".
            capture.direction(Direction::In).map_err(|error| cannot_open(&error))?;
        }
        if let Some(filter) = &options.filter {
            capture.filter(filter, true).map_err(|error| bpf::filter_error(filter, &error))?;
        }
        let link_type = match capture.get_datalink().0 as u16 {
            link_type::DLT_RAW => link_type::RAW,
            other => other,
        };
        let warning = warning.and_then(|warning| describe(&warning, link_type));
        Ok(Self { capture, link_type, warning, dropped: 0, failed: None })
    }
}

fn describe(warning: &Warning, link_type: u16) -> Option<String> {
    match warning {
        Warning::NotPromiscuous => {
            Some("it has no promiscuous mode, so traffic between other hosts may not be captured".into())
        }
        // libpcap warns that it gives a tunnel or a modem cooked headers, which hide nothing.
        Warning::Other(_) if matches!(link_type, link_type::LINUX_SLL | link_type::LINUX_SLL2) => None,
        Warning::Other(message) => Some(printable(message)),
    }
}

/// The network interfaces that libpcap can capture on. It would also list D-Bus, Bluetooth and USB.
pub fn devices() -> Result<Vec<Device>> {
    let cannot_list = |error| Error::new(format!("cannot list the interfaces: {error}"), "try as root");
    let mut devices = Device::list().map_err(cannot_list)?;
    devices.retain(|device| device.name == ANY || interfaces::index(&device.name).is_some());
    Ok(devices)
}

fn open_error(name: &str, link: Option<&Link>, message: &str) -> Error {
    let message = printable(message);
    let is_denied = message.to_lowercase().contains("permi");
    // Without permission, libpcap cannot tell whether the interface exists.
    let is_unknown = name != ANY && link.is_none();
    let (cause, remedy) = if is_unknown && (is_denied || message.contains("No such device")) {
        let links = Links::read();
        let guess = nearest(name, links.names().chain([ANY]));
        let guess = guess.filter(|guess| strsim::jaro_winkler(name, guess) > 0.8);
        let guess = guess.map(|guess| format!("did you mean {}? ", printable(guess))).unwrap_or_default();
        ("no such interface", format!("{guess}bundlescope interfaces lists them"))
    } else if is_denied {
        let remedy =
            "run as root, or allow it once: sudo setcap cap_net_raw+ep \"$(command -v bundlescope)\"";
        ("permission denied", remedy.into())
    } else if link.is_some_and(|link| !link.is_up) {
        ("it is down", format!("bring it up: sudo ip link set dev {} up", printable(name)))
    } else {
        let remedy = "try a smaller --buffer-size, or another interface from bundlescope interfaces";
        (message.as_str(), remedy.into())
    };
    Error::new(format!("cannot capture on {}: {cause}", printable(name)), remedy)
        .denied_if(is_denied && !is_unknown)
}
