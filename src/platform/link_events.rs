//! Subscribes to Linux's netlink messages about interfaces that go down. Polling would miss a brief outage.

#[cfg(target_os = "linux")]
pub use linux::LinkEvents;

#[cfg(not(target_os = "linux"))]
pub struct LinkEvents;

#[cfg(not(target_os = "linux"))]
impl LinkEvents {
    pub fn subscribe() -> Option<Self> {
        None
    }

    pub fn take(&self) -> Vec<u32> {
        Vec::new()
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::os::fd::{AsRawFd, OwnedFd};

    use nix::libc::{IFF_LOWER_UP, IFF_UP, RTM_NEWLINK, RTMGRP_LINK};
    use nix::sys::socket::{
        AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType, bind, recv, socket,
    };

    const WORKING: u32 = (IFF_UP | IFF_LOWER_UP) as u32;

    pub struct LinkEvents(OwnedFd);

    impl LinkEvents {
        pub fn subscribe() -> Option<Self> {
            let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
            let socket =
                socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute).ok()?;
            bind(socket.as_raw_fd(), &NetlinkAddr::new(0, RTMGRP_LINK as u32)).ok()?;
            Some(Self(socket))
        }

        /// The indices of the interfaces that were down, or had no carrier, since the last call.
        pub fn take(&self) -> Vec<u32> {
            // The buffer holds a message's `nlmsghdr` and `ifinfomsg` (rtnetlink(7)). The kernel discards the rest.
            let (mut down, mut message) = (Vec::new(), [[0; 4]; 8]);
            while let Ok(32) = recv(self.0.as_raw_fd(), message.as_flattened_mut(), MsgFlags::empty()) {
                let [_, [low, high, ..], _, _, _, index, flags, _] = message;
                if u16::from_ne_bytes([low, high]) == RTM_NEWLINK
                    && u32::from_ne_bytes(flags) & WORKING != WORKING
                {
                    down.push(u32::from_ne_bytes(index));
                }
            }
            down
        }
    }
}
