//! Tells encrypted traffic by its headers. It is searched all the same, so a wrong guess hides nothing.

use crate::base::value_strings;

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
