//! What a flow's ports say about it: the registered ones, and those named with `-d`.

use std::ops::RangeInclusive;

use super::Carrier;
use crate::base::text::nearest;
use crate::net::{FiveTuple, Transport};

const BUNDLE_PORT: u16 = 4556;
const LTP_PORT: u16 = 1113;
/// A server below this is the likelier owner of a flow, whatever its client's port.
pub const FIRST_UNPRIVILEGED_PORT: u16 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expect {
    /// Only its content can tell.
    Nothing,
    /// A DTN flow, perhaps of a certain carrier.
    Dtn(Option<Carrier>),
    /// The user says that it is not DTN.
    Other,
}

/// Wireshark's names are here too.
const NAMES: [(&str, Option<Transport>, Expect); 14] = {
    use Transport::{Tcp, Udp};
    [
        ("tcpcl", Some(Tcp), Expect::Dtn(None)),
        ("tcpclv4", Some(Tcp), Expect::Dtn(Some(Carrier::Tcpcl4))),
        ("tcpclv3", Some(Tcp), Expect::Dtn(Some(Carrier::Tcpcl3))),
        ("mtcp", Some(Tcp), Expect::Dtn(Some(Carrier::Mtcp))),
        ("stcp", Some(Tcp), Expect::Dtn(Some(Carrier::Stcp))),
        ("ltp", Some(Udp), Expect::Dtn(Some(Carrier::Ltp))),
        ("udp", Some(Udp), Expect::Dtn(None)),
        ("udpcl", Some(Udp), Expect::Dtn(None)),
        ("udpclv2", Some(Udp), Expect::Dtn(None)),
        ("beacon", Some(Udp), Expect::Dtn(None)),
        ("bundle", None, Expect::Dtn(None)),
        ("bpv7", None, Expect::Dtn(None)),
        ("bpv6", None, Expect::Dtn(None)),
        ("none", None, Expect::Other),
    ]
};

#[derive(Clone, Debug, Default)]
pub struct DecodeAs(Vec<(Transport, RangeInclusive<u16>, Expect)>);

impl DecodeAs {
    /// Applies a setting such as `udp.port==7004,ltp` or `tcp.port==7000-7009,stcp`.
    pub fn add(&mut self, setting: &str) -> Result<(), String> {
        const FORM: &str = "write it as udp.port==7004,ltp or tcp.port==7000-7009,stcp";
        let setting = setting.replace(' ', "").to_ascii_lowercase();
        let (layer, rest) = setting.split_once('=').ok_or(FORM)?;
        let (ports, name) = rest.trim_start_matches('=').split_once(',').ok_or(FORM)?;
        let transport = match layer {
            "tcp.port" => Transport::Tcp,
            "udp.port" => Transport::Udp,
            _ => return Err(FORM.into()),
        };
        let (first, last) = ports.split_once('-').unwrap_or((ports, ports));
        let ports = first.parse::<u16>().ok().zip(last.parse().ok()).filter(|(first, last)| first <= last);
        let (first, last) = ports.ok_or("a port is a number up to 65535, and a range runs upwards")?;
        let names = || NAMES.iter().filter(|entry| entry.1.is_none_or(|over| over == transport));
        let Some(&(_, _, expect)) = names().find(|entry| entry.0 == name) else {
            return Err(format!(
                "'{name}' is no carrier over {}; did you mean '{}'? The choices: {}",
                transport.name(),
                nearest(name, names().map(|entry| entry.0)).unwrap_or_default(),
                names().map(|entry| entry.0).collect::<Vec<_>>().join(", ")
            ));
        };
        self.0.insert(0, (transport, first..=last, expect));
        Ok(())
    }

    /// `to_listener` says that the receiver is known to be the TCP listener.
    #[inline]
    pub fn expect(&self, ends: &FiveTuple, to_listener: bool) -> Expect {
        let FiveTuple { from_port, to_port, transport, .. } = *ends;
        let named = |(over, ports, _): &&(Transport, RangeInclusive<u16>, Expect)| {
            *over == transport && (ports.contains(&from_port) || ports.contains(&to_port))
        };
        let uses = |port| to_port == port || (from_port == port && !to_listener);
        match self.0.iter().find(named) {
            Some(setting) => setting.2,
            None if from_port.min(to_port) < FIRST_UNPRIVILEGED_PORT => Expect::Nothing,
            None if transport == Transport::Udp && uses(LTP_PORT) => Expect::Dtn(Some(Carrier::Ltp)),
            None if uses(BUNDLE_PORT) => Expect::Dtn(None),
            None => Expect::Nothing,
        }
    }
}
