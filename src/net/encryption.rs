//! Tells encrypted traffic by its headers. It is searched all the same, so a wrong guess hides nothing.

use super::five_tuple::FiveTuple;
use super::tls;
use crate::base::value_strings;

const SSH_PORT: u16 = 22;
const QUIC_PORT: u16 = 443;
/// ESP in UDP (RFC 3948).
const NAT_TRAVERSAL_PORT: u16 = 4500;

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
    pub enum Encryption {
        Tls => "tls", "TLS";
        Dtls => "dtls", "DTLS";
        Quic => "quic", "QUIC";
        Ssh => "ssh", "SSH";
        Esp => "esp", "ESP";
        WireGuard => "wireguard", "WireGuard";
        MacSec => "macsec", "MACsec";
        Wlan => "wlan", "protected 802.11";
    }
    /// Wireshark's name for the protocol.
    pub fn name = 0;
    pub fn title = 1;
}

impl Encryption {
    /// By the payload of any TCP segment. The port stands in for a start that was not captured.
    #[inline]
    pub fn of_segment(tuple: &FiveTuple, bytes: &[u8]) -> Option<Self> {
        match bytes {
            [] => None,
            _ if tls::is_record(bytes) => Some(Self::Tls),
            [b'S', b'S', b'H', b'-', b'1' | b'2', b'.', ..] => Some(Self::Ssh),
            _ => tuple.has_port(SSH_PORT).then_some(Self::Ssh),
        }
    }

    #[inline]
    pub fn of_datagram(tuple: &FiveTuple, bytes: &[u8], length: u64) -> Option<Self> {
        match (bytes, length) {
            // DTLS 1.3's short header cannot be told from text, but its handshake has this one.
            ([20..=25, 0xfe, ..], _) if tls::is_dtls_record(bytes) => Some(Self::Dtls),
            ([0xc0..=0xff, rest @ ..], _) if is_quic_long_header(rest) => Some(Self::Quic),
            ([0x40..=0x7f, ..], 21..) if tuple.has_port(QUIC_PORT) => Some(Self::Quic),
            // The three handshake messages have fixed sizes, and data is padded to 16 bytes.
            ([1, 0, 0, 0, ..], 148)
            | ([2, 0, 0, 0, ..], 92)
            | ([3, 0, 0, 0, ..], 64)
            | ([4, 0, 0, 0, ..], 32..)
                if (bytes[0] != 4 || length.is_multiple_of(16)) && may_be_random(bytes.get(16..32)) =>
            {
                Some(Self::WireGuard)
            }
            // Four zeros mark IKE.
            ([0, 0, 0, 0, ..], _) => None,
            (_, 24..) if tuple.has_port(NAT_TRAVERSAL_PORT) => Some(Self::Esp),
            _ => None,
        }
    }
}

/// After its first byte: version 1, version 2 or a draft's, and two connection IDs (RFC 9000 §17.2, RFC 9369).
fn is_quic_long_header(bytes: &[u8]) -> bool {
    const LONGEST_ID: u8 = 20;
    let Some((version, [first @ ..=LONGEST_ID, rest @ ..])) = bytes.split_first_chunk() else { return false };
    matches!(u32::from_be_bytes(*version), 1 | 0x6b33_43cf | 0xff00_0016..=0xff00_0022)
        && rest
            .get(usize::from(*first))
            .is_some_and(|second| *first >= 4 || (4..=LONGEST_ID).contains(second))
}

/// WireGuard's header is only a small number, as much telemetry has. But that goes on with further small numbers.
fn may_be_random(bytes: Option<&[u8]>) -> bool {
    bytes.is_none_or(|bytes| memchr::memchr_iter(0, bytes).count() < 4)
}
