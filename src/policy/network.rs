//! The sets of link ends that a policy can list.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::{IpNet, Ipv4Net};

use crate::net::LinkEnd;

/// Each kind of [`LinkEnd`] that can be in a domain has a variant here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Network {
    /// The host bits are zero.
    Ip(IpNet),
}

impl Network {
    /// The network that holds only `end`, or `None` if a policy cannot list an end of this kind.
    pub fn of_host(end: LinkEnd) -> Option<Self> {
        end.ip().map(|address| Self::Ip(address.into()))
    }

    /// The network of this prefix length that holds `end`.
    pub fn with_prefix_len(end: LinkEnd, length: u8) -> Option<Self> {
        IpNet::new(end.ip()?, length).ok().map(|network| Self::Ip(network.trunc()))
    }

    pub fn prefix_len(self) -> u8 {
        match self {
            Self::Ip(network) => network.prefix_len(),
        }
    }

    /// The lowest address in it.
    pub fn first(self) -> LinkEnd {
        match self {
            Self::Ip(network) => network.addr().into(),
        }
    }

    pub fn contains(self, end: LinkEnd) -> bool {
        Self::with_prefix_len(end, self.prefix_len()) == Some(self)
    }

    pub fn is_single_host(self) -> bool {
        Self::of_host(self.first()) == Some(self)
    }

    /// The form that people write, in which a single host has no prefix length.
    pub fn short_text(&self) -> String {
        if self.is_single_host() { self.first().to_string() } else { self.to_string() }
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ip(network) => network.fmt(f),
        }
    }
}

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_network(text).map(Self::Ip)
    }
}

/// Reads an IP address or a CIDR prefix. Host bits in a prefix are ignored.
pub fn parse_network(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    let (address, length) =
        text.split_once('/').map_or((text, None), |(address, length)| (address, Some(length)));
    let address: IpAddr =
        address.parse().map_err(|_| "expected an address or a prefix, such as 192.0.2.0/24")?;
    let max = IpNet::from(address).max_prefix_len();
    let network =
        length.map_or(Some(max), |length| length.parse().ok()).and_then(|n| IpNet::new(address, n).ok());
    let network = network.ok_or_else(|| format!("the prefix length must be a number from 0 to {max}"))?;
    // A link's end shows an IPv4-mapped address as IPv4, so the network must too.
    Ok(match (address.to_canonical(), network.prefix_len().checked_sub(96)) {
        (IpAddr::V4(v4), Some(length)) => Ipv4Net::new_assert(v4, length).into(),
        _ => network,
    }
    .trunc())
}

/// Whether this is a multicast or broadcast address, which names no one host.
pub fn is_group_address(end: LinkEnd) -> bool {
    end.ip().is_some_and(|ip| ip.is_multicast() || matches!(ip, IpAddr::V4(v4) if v4.is_broadcast()))
}

pub fn is_loopback(end: LinkEnd) -> bool {
    end.ip().is_some_and(|ip| ip.is_loopback())
}
