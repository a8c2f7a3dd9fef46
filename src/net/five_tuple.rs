//! IP addresses and ports, in a form that is quick to hash and compare.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use serde::{Deserialize, Serialize};

/// IPv4 is held in its IPv6-mapped form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct IpAddress(u64, u64);

impl IpAddress {
    pub fn ip(self) -> IpAddr {
        Ipv6Addr::from_bits(u128::from(self.0) << 64 | u128::from(self.1)).to_canonical()
    }
}

impl From<Ipv6Addr> for IpAddress {
    fn from(address: Ipv6Addr) -> Self {
        Self((address.to_bits() >> 64) as u64, address.to_bits() as u64)
    }
}

impl From<Ipv4Addr> for IpAddress {
    fn from(address: Ipv4Addr) -> Self {
        Self(0, 0xffff << 32 | u64::from(address.to_bits()))
    }
}

impl From<IpAddr> for IpAddress {
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(v4) => v4.into(),
            IpAddr::V6(v6) => v6.into(),
        }
    }
}

impl fmt::Display for IpAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ip().fmt(f)
    }
}

/// The source and destination of an IP packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct IpPair {
    pub from: IpAddress,
    pub to: IpAddress,
}

impl IpPair {
    pub fn is_ipv4(&self) -> bool {
        self.from.0 == 0 && self.from.1 >> 32 == 0xffff
    }

    /// A quick hash that a sender can make collide, so it only picks a guess that is then checked.
    pub fn digest(&self) -> u64 {
        self.from.1.rotate_left(29) ^ self.to.1
    }

    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Transport {
    Tcp,
    Udp,
}

impl Transport {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tcp => "tcp",
            Self::Udp => "udp",
        }
    }
}

/// One direction of a TCP or UDP flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FiveTuple {
    pub hosts: IpPair,
    pub from_port: u16,
    pub to_port: u16,
    pub transport: Transport,
}

impl FiveTuple {
    /// As weak as [`IpPair::digest`].
    pub fn digest(&self) -> u64 {
        self.hosts.digest() ^ u64::from(self.from_port) << 48 ^ u64::from(self.to_port) << 32
    }

    pub fn reversed(self) -> Self {
        Self { hosts: self.hosts.reversed(), from_port: self.to_port, to_port: self.from_port, ..self }
    }

    pub fn has_port(&self, port: u16) -> bool {
        self.from_port == port || self.to_port == port
    }

    pub fn sender(self) -> SocketAddr {
        SocketAddr::new(self.hosts.from.ip(), self.from_port)
    }

    pub fn receiver(self) -> SocketAddr {
        SocketAddr::new(self.hosts.to.ip(), self.to_port)
    }
}
