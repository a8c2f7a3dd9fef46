//! Sends any bundles over any convergence layer, for tests that must hold on all of them.

use super::{Hop, Packet, cbor, join, ltp, tcpcl3, tcpcl4, udpcl};

/// One MTCP frame.
pub fn mtcp(bundle: &[u8]) -> Vec<u8> {
    cbor::bytes(bundle)
}

/// One STCP frame. An empty one is a keepalive.
pub fn stcp(bundle: &[u8]) -> Vec<u8> {
    join(&[&(bundle.len() as u32).to_be_bytes(), bundle])
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Carrier {
    Tcpcl4,
    Tcpcl3,
    Mtcp,
    Stcp,
    Udp,
    Udpcl,
    LtpRed,
    LtpGreen,
}

impl Carrier {
    pub const STREAMS: [Self; 4] = [Self::Tcpcl4, Self::Tcpcl3, Self::Mtcp, Self::Stcp];
    pub const DATAGRAMS: [Self; 4] = [Self::Udp, Self::Udpcl, Self::LtpRed, Self::LtpGreen];

    pub fn all() -> impl Iterator<Item = Self> {
        Self::STREAMS.into_iter().chain(Self::DATAGRAMS)
    }

    /// The port that it usually runs on.
    pub fn port(self) -> u16 {
        match self {
            Self::Mtcp => 4224,
            Self::Stcp => 4456,
            Self::LtpRed | Self::LtpGreen => ltp::PORT,
            _ => 4556,
        }
    }

    /// The messages that carry the bundles, in segments of `size` bytes where the carrier has segments.
    pub fn messages(self, bundles: &[Vec<u8>], size: usize) -> Vec<Vec<u8>> {
        let frame = |(bundle, id): (&Vec<u8>, u64)| match self {
            Self::Tcpcl4 => tcpcl4::segments(id, bundle, size),
            Self::Tcpcl3 => tcpcl3::segments(bundle, size),
            Self::Mtcp => vec![mtcp(bundle)],
            Self::Stcp => vec![stcp(bundle)],
            Self::Udp => vec![bundle.clone()],
            Self::Udpcl => udpcl::segments(id, bundle, size),
            Self::LtpRed => ltp::session(id).red(bundle, size),
            Self::LtpGreen => ltp::session(id).green(bundle, size),
        };
        bundles.iter().zip(1..).flat_map(frame).collect()
    }

    /// Opens a stream carrier's connection and its session, if it has one.
    pub fn open(self, tcp: &mut super::Tcp) -> &mut super::Tcp {
        match self {
            Self::Tcpcl4 => tcp.tcpcl4("ipn:20001.0", "ipn:30001.0"),
            Self::Tcpcl3 => tcp.tcpcl3("ipn:20001.0", "ipn:30001.0"),
            _ => tcp.open(),
        }
    }

    /// A whole exchange on the usual port.
    pub fn carry(self, hop: Hop, bundles: &[Vec<u8>]) -> Vec<Packet> {
        self.carry_on(hop, self.port(), bundles)
    }

    pub fn carry_on(self, hop: Hop, port: u16, bundles: &[Vec<u8>]) -> Vec<Packet> {
        let messages = self.messages(bundles, 1000);
        if Self::STREAMS.contains(&self) {
            self.open(&mut hop.tcp(port)).send(&messages.concat()).close().take()
        } else {
            hop.datagrams(port, &messages)
        }
    }
}
