//! The sets of link ends that a policy can list.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;

use crate::net::LinkEnd;

/// An IP prefix, with its host bits zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Network(IpNet);

impl Network {
    /// The network that holds only `end`, or `None` if a policy cannot list an end of this kind.
    pub fn of_host(end: LinkEnd) -> Option<Self> {
        end.ip().map(|address| Self(address.into()))
    }

    /// The network of this prefix length that holds `end`.
    pub fn with_prefix_len(end: LinkEnd, length: u8) -> Option<Self> {
        IpNet::new(end.ip()?, length).ok().map(|network| Self(network.trunc()))
    }

    pub fn prefix_len(self) -> u8 {
        self.0.prefix_len()
    }

    pub fn first(self) -> IpAddr {
        self.0.network()
    }

    pub fn last(self) -> IpAddr {
        self.0.broadcast()
    }

    pub fn contains(self, end: LinkEnd) -> bool {
        Self::with_prefix_len(end, self.prefix_len()) == Some(self)
    }

    pub fn is_single_host(self) -> bool {
        self.first() == self.last()
    }

    /// The form that people write, in which a single host has no prefix length.
    pub fn short_text(&self) -> String {
        if self.is_single_host() { self.first().to_string() } else { self.to_string() }
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Network {
    type Err = String;

    /// Reads an IP address or a CIDR prefix. Host bits in a prefix are ignored.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut parts = text.trim().splitn(2, '/');
        let address = parts.next().and_then(|address| address.parse::<IpAddr>().ok());
        let address = address.ok_or("expected an address or a prefix, such as 192.0.2.0/24")?;
        let max = IpNet::from(address).max_prefix_len();
        let length = parts.next().map_or(Some(max), |length| length.parse().ok()).filter(|it| *it <= max);
        let length = length.ok_or_else(|| format!("the prefix length must be a number from 0 to {max}"))?;
        // A link's end shows an IPv4-mapped address as IPv4, so the network must too.
        let (address, length) = match (address.to_canonical(), length.checked_sub(96)) {
            (v4 @ IpAddr::V4(_), Some(length)) => (v4, length),
            _ => (address, length),
        };
        Ok(Self(IpNet::new_assert(address, length).trunc()))
    }
}

/// Whether this is a multicast or broadcast address, which names no one host.
pub fn is_group_address(end: LinkEnd) -> bool {
    end.ip().is_some_and(|ip| ip.is_multicast() || matches!(ip, IpAddr::V4(v4) if v4.is_broadcast()))
}
