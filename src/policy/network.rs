//! The sets of link ends that a policy can list.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;

use crate::base::text::unhex;
use crate::net::LinkEnd;

const MAC_BITS: u8 = 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Network {
    /// With its host bits zero.
    Prefix(IpNet),
    /// One end of a link that has no IP.
    Mac([u8; 6]),
}

impl Network {
    /// The network that holds only `end`, or `None` if a policy cannot list an end of this kind.
    pub fn of_host(end: LinkEnd) -> Option<Self> {
        match end {
            LinkEnd::Mac(octets) => Some(Self::Mac(octets)),
            _ => end.ip().map(|address| Self::Prefix(address.into())),
        }
    }

    pub fn prefix(self) -> Option<IpNet> {
        if let Self::Prefix(prefix) = self { Some(prefix) } else { None }
    }

    /// The network of this prefix length that holds `end`.
    pub fn with_prefix_len(end: LinkEnd, length: u8) -> Option<Self> {
        match end {
            LinkEnd::Mac(octets) => (length == MAC_BITS).then_some(Self::Mac(octets)),
            _ => IpNet::new(end.ip()?, length).ok().map(|network| Self::Prefix(network.trunc())),
        }
    }

    pub fn prefix_len(self) -> u8 {
        self.prefix().map_or(MAC_BITS, |prefix| prefix.prefix_len())
    }

    pub fn first(self) -> LinkEnd {
        match self {
            Self::Prefix(prefix) => prefix.network().into(),
            Self::Mac(octets) => LinkEnd::Mac(octets),
        }
    }

    pub fn contains(self, end: LinkEnd) -> bool {
        Self::with_prefix_len(end, self.prefix_len()) == Some(self)
    }

    pub fn is_single_host(self) -> bool {
        self.prefix().is_none_or(|prefix| prefix.prefix_len() == prefix.max_prefix_len())
    }

    /// The form that people write, in which a single host has no prefix length.
    pub fn short_text(&self) -> String {
        if self.is_single_host() { self.first().to_string() } else { self.to_string() }
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Prefix(prefix) => prefix.fmt(f),
            Self::Mac(_) => self.first().fmt(f),
        }
    }
}

/// Reads `02:00:00:00:00:ab`, Windows' `02-00-00-00-00-AB` or Cisco's `0200.0000.00ab`.
pub fn parse_mac(text: &str) -> Option<[u8; 6]> {
    let forms = [(':', 2), ('-', 2), ('.', 4)];
    let (separator, _) =
        forms.into_iter().find(|(separator, digits)| text.split(*separator).all(|it| it.len() == *digits))?;
    unhex(text.replace(separator, "").as_bytes())?.try_into().ok()
}

impl FromStr for Network {
    type Err = String;

    /// Reads an IP address, a CIDR prefix or a MAC address. Host bits in a prefix are ignored.
    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(octets) = parse_mac(text.trim()) {
            return Ok(Self::Mac(octets));
        }
        let mut parts = text.trim().splitn(2, '/');
        let address = parts.next().and_then(|address| address.parse::<IpAddr>().ok());
        let address =
            address.ok_or("expected an IP address, a prefix such as 192.0.2.0/24, or a MAC address")?;
        let max = IpNet::from(address).max_prefix_len();
        let length = parts.next().map_or(Some(max), |length| length.parse().ok()).filter(|it| *it <= max);
        let length = length.ok_or_else(|| format!("the prefix length must be a number from 0 to {max}"))?;
        // A link's end shows an IPv4-mapped address as IPv4, so the network must too.
        let (address, length) = match (address.to_canonical(), length.checked_sub(96)) {
            (v4 @ IpAddr::V4(_), Some(length)) => (v4, length),
            _ => (address, length),
        };
        Ok(Self::Prefix(IpNet::new_assert(address, length).trunc()))
    }
}

/// Whether this is a multicast or broadcast address, which names no one host.
pub fn is_group_address(end: LinkEnd) -> bool {
    const GROUP_BIT: u8 = 1;
    matches!(end, LinkEnd::Mac([first, ..]) if first & GROUP_BIT != 0)
        || end.ip().is_some_and(|ip| ip.is_multicast() || matches!(ip, IpAddr::V4(v4) if v4.is_broadcast()))
}
