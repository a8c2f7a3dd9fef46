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

/// Subscribes to netlink, since polling would miss a brief outage. Each call of the result gives the indices of the
/// interfaces that were down, or had no carrier, since the call before.
#[cfg(target_os = "linux")]
pub fn watch_links() -> impl Fn() -> Vec<u32> {
    use std::os::fd::AsRawFd;

    use nix::libc::{IFF_LOWER_UP, IFF_UP, RTM_NEWLINK, RTMGRP_LINK};
    use nix::sys::socket::{self, AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType};

    const WORKING: u32 = (IFF_UP | IFF_LOWER_UP) as u32;

    let (flags, group) = (SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC, RTMGRP_LINK as u32);
    let netlink = socket::socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute);
    let netlink = netlink.ok().filter(|it| socket::bind(it.as_raw_fd(), &NetlinkAddr::new(0, group)).is_ok());
    move || {
        // The buffer holds a message's `nlmsghdr` and `ifinfomsg` (rtnetlink(7)). The kernel discards the rest.
        let (mut down, mut message) = (Vec::new(), [[0; 4]; 8]);
        while let Some(netlink) = &netlink
            && let Ok(32) = socket::recv(netlink.as_raw_fd(), message.as_flattened_mut(), MsgFlags::empty())
        {
            let [_, [low, high, ..], _, _, _, index, flags, _] = message;
            let is_down = u32::from_ne_bytes(flags) & WORKING != WORKING;
            if u16::from_ne_bytes([low, high]) == RTM_NEWLINK && is_down {
                down.push(u32::from_ne_bytes(index));
            }
        }
        down
    }
}

#[cfg(not(target_os = "linux"))]
pub fn watch_links() -> impl Fn() -> Vec<u32> {
    Vec::new
}
