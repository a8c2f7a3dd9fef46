//! What is known of a packet whose headers do not lead to TCP or UDP.

use etherparse::{EtherType, IpNumber};

use super::body::Body;
use super::encryption::Encryption;
use super::five_tuple::IpPair;
use super::link::{LONGEST_802_3_FRAME, Layer};
use super::link_end::LinkEnds;
use super::peel::{claimed_length, peel};
use crate::base::loss::{BlindKind, Loss};

pub(super) const TOO_DEEP: Cause = Cause::Loss(Loss(BlindKind::Limit, "nesting, of IP tunnels"));
/// The size of an ICMP or ICMPv6 error's own header.
const ICMP_HEADER: usize = 8;
/// That of an ICMPv6 redirect, before its options (RFC 4861 §4.5).
const REDIRECT_HEADER: usize = 40;
/// The bit of a MACsec tag that says that the frame is encrypted (IEEE 802.1AE §9.5).
const MACSEC_ENCRYPTED: u8 = 0x08;

/// A flow with no ports: all that one end of a link sends to the other in one protocol.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Portless {
    pub ends: LinkEnds,
    layer: Layer,
}

impl Portless {
    pub fn new(ends: LinkEnds, layer: Layer) -> Self {
        // In IEEE 802.3, a length stands where the EtherType would.
        let is_length = matches!(layer, Layer::EtherType(EtherType(..=LONGEST_802_3_FRAME)));
        Self { ends, layer: if is_length { Layer::Unknown } else { layer } }
    }

    pub fn of_ip(hosts: IpPair, protocol: IpNumber) -> Self {
        Self::new(hosts.into(), Layer::Protocol(protocol))
    }
}

/// Why a packet is not decoded any further.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// A header is malformed, or of a protocol that is not decoded.
    Protocol,
    /// This link type is not supported.
    LinkType(u16),
    /// There is no telling what the packet held.
    Loss(Loss),
}

#[derive(Clone, Copy)]
pub struct Undecoded<'a> {
    pub flow: Portless,
    pub cause: Cause,
    /// The innermost IP payload, or else the whole frame.
    pub(super) payload: Body<'a>,
    /// The part of it after the last header that was read.
    pub rest: Body<'a>,
}

impl<'a> Undecoded<'a> {
    /// The first headers may have been misread, as when a capture states the wrong link type, so both starts are tried.
    pub fn peel(&self) -> Option<Body<'a>> {
        if self.cause == TOO_DEEP || self.quote().is_some() {
            return None;
        }
        peel(self.payload).or_else(|| peel(self.rest))
    }

    /// What an ICMP error or redirect quotes. It was seen already, on its way to the host that reports it.
    pub fn quote(&self) -> Option<&'a [u8]> {
        let bytes = self.rest.bytes;
        match (self.flow.layer, bytes.first()?) {
            (Layer::Protocol(IpNumber::ICMP), 3..=5 | 11 | 12)
            | (Layer::Protocol(IpNumber::IPV6_ICMP), 1..=4) => {
                let quote = bytes.get(ICMP_HEADER..)?;
                // Segmentation offload leaves a length of zero.
                let length = claimed_length(quote)?;
                Some(quote.get(..length).filter(|_| length > 0).unwrap_or(quote))
            }
            (Layer::Protocol(IpNumber::IPV6_ICMP), 137) => bytes.get(REDIRECT_HEADER..),
            _ => None,
        }
    }

    pub fn encryption(&self) -> Option<Encryption> {
        match (self.flow.layer, self.rest.bytes) {
            (Layer::Protocol(IpNumber::ENCAPSULATING_SECURITY_PAYLOAD), _) => Some(Encryption::Esp),
            (Layer::EtherType(EtherType::MACSEC), [tag, ..]) if tag & MACSEC_ENCRYPTED != 0 => {
                Some(Encryption::MacSec)
            }
            (Layer::ProtectedWlan, _) => Some(Encryption::Wlan),
            _ => None,
        }
    }
}
