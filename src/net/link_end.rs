//! Who is at the ends of a link. The rules and the reports see only this, whatever lies below.

use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::five_tuple::{IpAddress, IpPair};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
// With a one-byte tag, its copies are misaligned and slow.
#[repr(u64)]
pub enum LinkEnd {
    /// As at both ends of a bare bundle file.
    #[default]
    Unknown,
    Ip(IpAddress),
    Mac([u8; 6]),
    /// A CCSDS spacecraft identifier.
    Spacecraft(u16),
}

impl LinkEnd {
    pub fn ip(self) -> Option<IpAddr> {
        if let Self::Ip(address) = self { Some(address.ip()) } else { None }
    }
}

impl From<IpAddr> for LinkEnd {
    fn from(address: IpAddr) -> Self {
        Self::Ip(address.into())
    }
}

/// An unknown end is the empty string, as in the JSON report.
impl fmt::Display for LinkEnd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown => f.pad(""),
            Self::Ip(address) => address.fmt(f),
            Self::Mac(octets) => f.pad(&octets.map(|octet| format!("{octet:02x}")).join(":")),
            Self::Spacecraft(id) => f.pad(&format!("spacecraft:{id}")),
        }
    }
}

/// A sender and a receiver.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[expect(clippy::derived_hash_with_manual_eq, reason = "its equality is that of the derived order")]
pub struct LinkEnds {
    pub from: LinkEnd,
    pub to: LinkEnd,
}

impl LinkEnds {
    pub const UNKNOWN: Self = Self { from: LinkEnd::Unknown, to: LinkEnd::Unknown };

    /// `None` if neither end is known.
    pub fn known(self) -> Option<Self> {
        (!matches!(self, Self { from: LinkEnd::Unknown, to: LinkEnd::Unknown })).then_some(self)
    }

    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }

    pub fn is_loopback(&self) -> bool {
        [self.from, self.to].iter().all(|end| end.ip().is_some_and(|ip| ip.is_loopback()))
    }

    /// As weak as [`IpPair::digest`].
    pub fn digest(&self) -> u64 {
        match (&self.from, &self.to) {
            (&LinkEnd::Ip(from), &LinkEnd::Ip(to)) => IpPair { from, to }.digest(),
            _ => 0,
        }
    }
}

/// IP is tested first, because the tables compare the ends of a link several times for each bundle.
impl PartialEq for LinkEnds {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        match [&self.from, &other.from, &self.to, &other.to] {
            [LinkEnd::Ip(a), LinkEnd::Ip(b), LinkEnd::Ip(c), LinkEnd::Ip(d)] => a == b && c == d,
            _ => self.cmp(other).is_eq(),
        }
    }
}

impl From<IpPair> for LinkEnds {
    fn from(hosts: IpPair) -> Self {
        Self { from: LinkEnd::Ip(hosts.from), to: LinkEnd::Ip(hosts.to) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_end_has_its_own_text() {
        let ip = IpAddr::from([192, 0, 2, 1]).into();
        let ends = [ip, LinkEnd::Mac([2, 0, 0, 0, 0, 0xab]), LinkEnd::Spacecraft(171), LinkEnd::Unknown];
        assert_eq!(ends.map(|end| end.to_string()), ["192.0.2.1", "02:00:00:00:00:ab", "spacecraft:171", ""]);
    }
}
