//! From frames to datagrams and ordered streams: link layers, IP, tunnels, reassembly and TLS.

pub mod defragment;
mod dissect;
#[cfg(feature = "live")]
pub mod fingerprint;
mod link;
pub mod ordered;
pub mod segmented;
pub mod tcp;
pub mod tls;
mod tunnel;
pub mod usual;

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

pub use dissect::{Found, dissect_frame, dissect_reassembled};

use crate::blind::BlindKind;

/// An IP address, quick to hash and compare. IPv4 is held in its IPv6-mapped form.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Address(u64, u64);

impl Address {
    pub fn ip(self) -> IpAddr {
        Ipv6Addr::from_bits(u128::from(self.0) << 64 | u128::from(self.1)).to_canonical()
    }
}

impl From<Ipv6Addr> for Address {
    #[inline]
    fn from(address: Ipv6Addr) -> Self {
        Self((address.to_bits() >> 64) as u64, address.to_bits() as u64)
    }
}

impl From<Ipv4Addr> for Address {
    #[inline]
    fn from(address: Ipv4Addr) -> Self {
        Self(0, 0xffff << 32 | u64::from(address.to_bits()))
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ip().fmt(f)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ip().fmt(f)
    }
}

/// A sender and a receiver.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Hosts {
    pub from: Address,
    pub to: Address,
}

impl Hosts {
    /// Quick, but one that a sender can make collide. It only ever picks a slot of a fixed table.
    #[inline]
    pub fn digest(&self) -> u64 {
        self.from.1.rotate_left(29) ^ self.to.1
    }

    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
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

/// One direction of a flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ends {
    pub hosts: Hosts,
    pub from_port: u16,
    pub to_port: u16,
    pub transport: Transport,
}

impl std::hash::Hash for Ends {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.hosts.hash(state);
        state.write_u64(
            u64::from(self.from_port) << 32 | u64::from(self.to_port) << 16 | self.transport as u64,
        );
    }
}

impl Ends {
    /// As weak as [`Hosts::digest`].
    #[inline]
    pub fn digest(&self) -> u64 {
        self.hosts.digest() ^ u64::from(self.from_port) << 48 ^ u64::from(self.to_port) << 32
    }

    pub fn reversed(self) -> Self {
        Self { hosts: self.hosts.reversed(), from_port: self.to_port, to_port: self.from_port, ..self }
    }

    pub fn sender(self) -> SocketAddr {
        SocketAddr::new(self.hosts.from.ip(), self.from_port)
    }

    pub fn receiver(self) -> SocketAddr {
        SocketAddr::new(self.hosts.to.ip(), self.to_port)
    }
}

/// The bytes of a packet that are at hand, and how many more it had.
#[derive(Clone, Copy, Debug)]
pub struct Body<'a> {
    pub bytes: &'a [u8],
    pub missing: u32,
    /// Why they are missing.
    pub cause: BlindKind,
}

impl<'a> Body<'a> {
    pub fn whole(bytes: &'a [u8]) -> Self {
        Self { bytes, missing: 0, cause: BlindKind::Truncated }
    }

    /// Its length on the wire.
    #[inline]
    pub fn length(&self) -> u64 {
        self.bytes.len() as u64 + u64::from(self.missing)
    }

    /// What follows a header.
    #[inline]
    pub fn after(self, header: usize) -> Option<Self> {
        Some(Self { bytes: self.bytes.get(header..)?, ..self })
    }

    /// As long as a length field says, which drops padding and finds what is missing.
    #[inline]
    pub fn sized(self, length: u32) -> Self {
        let bytes = &self.bytes[..self.bytes.len().min(length as usize)];
        Self { bytes, missing: length - bytes.len() as u32, ..self }
    }
}
