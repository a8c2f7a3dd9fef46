//! The names, indices and link state of network interfaces. An interface can have several names and can change
//! them, so only its index identifies it.

#[cfg(target_os = "linux")]
use std::os::fd::{AsRawFd, OwnedFd};

use nix::net::if_::{InterfaceFlags, if_indextoname, if_nametoindex};
#[cfg(target_os = "linux")]
use nix::sys::socket::{self, AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType};

/// On Linux, `IFF_RUNNING` lags the carrier by up to a second.
#[cfg(target_os = "linux")]
const CARRIER: InterfaceFlags = InterfaceFlags::IFF_LOWER_UP;
#[cfg(not(target_os = "linux"))]
const CARRIER: InterfaceFlags = InterfaceFlags::IFF_RUNNING;

pub struct Link {
    /// Its present name, which is never an alternative one.
    pub name: String,
    pub is_up: bool,
    pub has_carrier: bool,
    /// Linux's loopback shows each packet twice: going out, and coming in.
    pub shows_packets_twice: bool,
}

/// The interfaces at one moment. Each is listed once for each of its addresses.
pub struct Links(Vec<Link>);

impl Links {
    pub fn read() -> Self {
        let links = nix::ifaddrs::getifaddrs().into_iter().flatten().map(|entry| Link {
            is_up: entry.flags.contains(InterfaceFlags::IFF_UP),
            has_carrier: entry.flags.contains(CARRIER),
            shows_packets_twice: cfg!(target_os = "linux")
                && entry.flags.contains(InterfaceFlags::IFF_LOOPBACK),
            name: entry.interface_name,
        });
        Self(links.collect())
    }

    pub fn get(&self, index: u32) -> Option<&Link> {
        let name = name(index)?;
        self.0.iter().find(|link| link.name == name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|link| link.name.as_str())
    }
}

/// The index of the interface that has this name or alternative name.
pub fn index(name: &str) -> Option<u32> {
    if name.len() < nix::libc::IF_NAMESIZE { if_nametoindex(name).ok() } else { index_of_long_name(name) }
}

/// The present name of an interface, or `None` once it is gone.
pub fn name(index: u32) -> Option<String> {
    if_indextoname(index).ok()?.into_string().ok().filter(|name| !name.is_empty())
}

/// Only netlink takes an alternative name that is too long for a name.
#[cfg(target_os = "linux")]
fn index_of_long_name(name: &str) -> Option<u32> {
    use nix::libc::{NLM_F_REQUEST, RTM_GETLINK};

    const IFLA_ALT_IFNAME: u16 = 53;

    let attribute = u16::try_from(4 + name.len() + 1).ok()?;
    let length = size_of::<Head>() + usize::from(attribute).next_multiple_of(4);
    let mut request = (length as u32).to_ne_bytes().to_vec();
    request.extend([RTM_GETLINK, NLM_F_REQUEST as u16].map(u16::to_ne_bytes).as_flattened());
    request.resize(size_of::<Head>(), 0);
    request.extend([attribute, IFLA_ALT_IFNAME].map(u16::to_ne_bytes).as_flattened());
    request.extend(name.as_bytes());
    request.resize(length, 0);
    let netlink = netlink(0)?;
    socket::send(netlink.as_raw_fd(), &request, MsgFlags::empty()).ok()?;
    // The kernel has answered by the time that the request is sent.
    link_messages(&netlink).next().map(|(index, _)| index)
}

#[cfg(not(target_os = "linux"))]
fn index_of_long_name(_: &str) -> Option<u32> {
    None
}

/// Subscribes to netlink, since polling would miss a brief outage. Each call of the result gives the indices of the
/// interfaces that were down, or had no carrier, since the call before.
#[cfg(target_os = "linux")]
pub fn watch_links() -> impl Fn() -> Vec<u32> {
    use nix::libc::{IFF_LOWER_UP, IFF_UP, RTMGRP_LINK};

    const WORKING: u32 = (IFF_UP | IFF_LOWER_UP) as u32;

    let netlink = netlink(RTMGRP_LINK as u32);
    move || {
        let messages = netlink.iter().flat_map(link_messages);
        messages.filter(|(_, flags)| flags & WORKING != WORKING).map(|(index, _)| index).collect()
    }
}

#[cfg(not(target_os = "linux"))]
pub fn watch_links() -> impl Fn() -> Vec<u32> {
    Vec::new
}

/// The `nlmsghdr` and `ifinfomsg` that begin a message about a link (rtnetlink(7)).
#[cfg(target_os = "linux")]
type Head = [[u8; 4]; 8];

#[cfg(target_os = "linux")]
fn netlink(groups: u32) -> Option<OwnedFd> {
    let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
    let netlink = socket::socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute);
    netlink.ok().filter(|it| socket::bind(it.as_raw_fd(), &NetlinkAddr::new(0, groups)).is_ok())
}

/// The index and the flags in each `RTM_NEWLINK` that waits to be read.
#[cfg(target_os = "linux")]
fn link_messages(netlink: &OwnedFd) -> impl Iterator<Item = (u32, u32)> {
    let heads = std::iter::from_fn(|| {
        // The kernel discards the rest of the message.
        let mut head = Head::default();
        let read = socket::recv(netlink.as_raw_fd(), head.as_flattened_mut(), MsgFlags::empty());
        (read == Ok(size_of::<Head>())).then_some(head)
    });
    heads.filter_map(|[_, [low, high, ..], _, _, _, index, flags, _]| {
        let is_link = u16::from_ne_bytes([low, high]) == nix::libc::RTM_NEWLINK;
        is_link.then(|| (u32::from_ne_bytes(index), u32::from_ne_bytes(flags)))
    })
}
