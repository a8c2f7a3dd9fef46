//! The names, indices and link state of network interfaces.

use nix::net::if_::{InterfaceFlags, if_nametoindex};

/// On Linux, `IFF_RUNNING` lags the carrier by up to a second.
#[cfg(target_os = "linux")]
const CARRIER: InterfaceFlags = InterfaceFlags::IFF_LOWER_UP;
#[cfg(not(target_os = "linux"))]
const CARRIER: InterfaceFlags = InterfaceFlags::IFF_RUNNING;

pub struct Link {
    pub name: String,
    pub is_up: bool,
    pub has_carrier: bool,
}

/// Lists each interface once for each of its addresses.
pub fn links() -> Option<Vec<Link>> {
    let links = nix::ifaddrs::getifaddrs().ok()?.map(|entry| Link {
        is_up: entry.flags.contains(InterfaceFlags::IFF_UP),
        has_carrier: entry.flags.contains(CARRIER),
        name: entry.interface_name,
    });
    Some(links.collect())
}

pub fn index(name: &str) -> Option<u32> {
    if_nametoindex(name).ok()
}
