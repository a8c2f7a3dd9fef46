//! What a flow's ports say about it: the registered ones, and those named with `-d` or in the policy.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use ipnet::IpNet;

use super::path::Carrier;
use super::protocol::Input;
use crate::base::text::{nearest, prefix, quoted};
use crate::net::{FiveTuple, Transport};

/// A server below this is the likelier owner of a flow, whatever its client's port.
pub const FIRST_UNPRIVILEGED_PORT: u16 = 1024;
/// Wireshark's words for DTN on any carrier.
const ANY_CARRIER: [&str; 3] = ["bundle", "bpv7", "bpv6"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Expect {
    /// Only its content can tell.
    #[default]
    Nothing,
    /// A DTN flow, perhaps of a certain carrier.
    Dtn(Option<Carrier>),
    /// The user says that it is not DTN.
    NotDtn,
}

/// Some ports of one transport, written `udp.port==7004` or `tcp.port==7000-7009`.
#[derive(Clone, Debug)]
pub struct Ports {
    pub transport: Transport,
    pub range: RangeInclusive<u16>,
}

/// How to decode the flows that have one of these ports at either end.
#[derive(Clone, Debug)]
pub struct DecodeRule {
    pub ports: Vec<Ports>,
    /// The word that names `expect`.
    pub word: &'static str,
    pub expect: Expect,
    /// If there are any, a flow must have an end in one of them.
    pub networks: Vec<IpNet>,
}

#[derive(Clone, Debug)]
pub struct DecodeAs {
    /// The last one that matches applies.
    rules: Vec<DecodeRule>,
    registered: Vec<(Transport, u16, Expect)>,
}

fn carriers_over(transport: Transport) -> impl Iterator<Item = Carrier> {
    Carrier::all().into_iter().filter(move |carrier| match carrier.protocol().input {
        Input::Datagrams(_) => transport == Transport::Udp,
        Input::Stream(_) => transport == Transport::Tcp,
        Input::None => false,
    })
}

/// Every word that `-d` takes for a transport.
fn words(transport: Transport) -> Vec<(&'static str, Expect)> {
    let mut words = Vec::new();
    for carrier in carriers_over(transport) {
        words.extend(carrier.protocol().aliases.iter().map(|alias| (*alias, Expect::Dtn(None))));
        words.push((carrier.name(), Expect::Dtn(Some(carrier))));
    }
    words.extend(ANY_CARRIER.map(|word| (word, Expect::Dtn(None))));
    words.push(("none", Expect::NotDtn));
    words
}

impl Ports {
    pub fn one(transport: Transport, port: u16) -> Self {
        Self { transport, range: port..=port }
    }

    #[inline]
    fn contains(&self, transport: Transport, port: u16) -> bool {
        self.transport == transport && self.range.contains(&port)
    }

    fn covers(&self, other: &Self) -> bool {
        [other.range.start(), other.range.end()].iter().all(|port| self.contains(other.transport, **port))
    }
}

impl FromStr for Ports {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "write the ports as udp.port==7004 or tcp.port==7000-7009";
        let text = text.replace(' ', "").to_ascii_lowercase();
        let (transport, ports) = match text.split_once('=') {
            Some(("tcp.port", ports)) => (Transport::Tcp, ports.trim_start_matches('=')),
            Some(("udp.port", ports)) => (Transport::Udp, ports.trim_start_matches('=')),
            _ => return Err(FORM),
        };
        let (first, last) = ports.split_once('-').unwrap_or((ports, ports));
        let ends = first.parse::<u16>().ok().zip(last.parse().ok()).filter(|(first, last)| first <= last);
        let (first, last) = ends.ok_or("a port is a number up to 65535, and a range runs upwards")?;
        Ok(Self { transport, range: first..=last })
    }
}

impl fmt::Display for Ports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, last) = (self.range.start(), self.range.end());
        write!(f, "{}.port=={first}", self.transport.name())?;
        if first == last { Ok(()) } else { write!(f, "-{last}") }
    }
}

/// The error is the cause and the remedy.
fn named(word: &str, transport: Transport) -> Result<(&'static str, Expect), [String; 2]> {
    let (typed, words) = (word.trim().to_ascii_lowercase(), words(transport));
    words.iter().copied().find(|(word, _)| *word == typed).ok_or_else(|| {
        let choices: Vec<_> = words.iter().map(|(word, _)| *word).collect();
        let meant = nearest(prefix(&typed, 80), choices.iter().copied()).unwrap_or_default();
        [
            format!("{} is no carrier over {}", quoted(&typed), transport.name()),
            format!("did you mean '{meant}'? The choices: {}", choices.join(", ")),
        ]
    })
}

impl DecodeRule {
    /// A rule for any host. `word` must suit each transport of `ports`, or the error is the cause and the remedy.
    pub fn new(ports: Vec<Ports>, word: &str) -> Result<Self, [String; 2]> {
        let (word, expect) = ports.iter().try_fold(Default::default(), |_, it| named(word, it.transport))?;
        Ok(Self { ports, word, expect, networks: Vec::new() })
    }

    #[inline]
    fn matches(&self, tuple: &FiveTuple) -> bool {
        let FiveTuple { hosts, from_port, to_port, transport } = *tuple;
        let has_port = |it: &Ports| it.contains(transport, from_port) || it.contains(transport, to_port);
        let has_host = |it: &IpNet| it.contains(&hosts.from.ip()) || it.contains(&hosts.to.ip());
        self.ports.iter().any(has_port) && (self.networks.is_empty() || self.networks.iter().any(has_host))
    }

    /// Whether it matches every flow that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        let is_within = |network: &IpNet| self.networks.iter().any(|own| own.contains(network));
        let has_hosts = !other.networks.is_empty() && other.networks.iter().all(is_within);
        other.ports.iter().all(|ports| self.ports.iter().any(|own| own.covers(ports)))
            && (self.networks.is_empty() || has_hosts)
    }
}

/// Reads the value of `-d`, such as `udp.port==7004,ltp`.
impl FromStr for DecodeRule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "write it as udp.port==7004,ltp or tcp.port==7000-7009,stcp";
        let (ports, word) = text.split_once(',').ok_or(FORM)?;
        Self::new(vec![ports.parse()?], word).map_err(|error| error.join("; "))
    }
}

impl Default for DecodeAs {
    fn default() -> Self {
        let mut registered = Vec::new();
        for transport in [Transport::Tcp, Transport::Udp] {
            for carrier in carriers_over(transport) {
                // Several carriers share a port, so it names only one that its content cannot show.
                let named = carrier.on_datagrams().filter(|input| !input.has_magic).map(|_| carrier);
                let ports = carrier.protocol().ports.iter();
                registered.extend(ports.map(|port| (transport, *port, Expect::Dtn(named))));
            }
        }
        registered.dedup();
        registered.sort_by_key(|(.., expect)| *expect == Expect::Dtn(None));
        Self { rules: Vec::new(), registered }
    }
}

impl DecodeAs {
    /// Where rules overlap, the later one applies.
    pub fn new(rules: impl IntoIterator<Item = DecodeRule>) -> Self {
        Self { rules: rules.into_iter().collect(), ..Self::default() }
    }

    /// Whether one of these ports is registered for DTN.
    pub fn has_registered(&self, ports: &Ports) -> bool {
        self.registered.iter().any(|(over, port, _)| ports.contains(*over, *port))
    }

    /// `to_listener` says that the receiver is known to be the TCP listener.
    #[inline]
    pub fn expect(&self, tuple: &FiveTuple, to_listener: bool) -> Expect {
        let FiveTuple { from_port, to_port, transport, .. } = *tuple;
        match self.rules.iter().rev().find(|rule| rule.matches(tuple)) {
            Some(rule) => rule.expect,
            None if from_port.min(to_port) < FIRST_UNPRIVILEGED_PORT => Expect::Nothing,
            None => {
                let uses = |port| to_port == port || (from_port == port && !to_listener);
                let registered =
                    self.registered.iter().find(|(over, port, _)| *over == transport && uses(*port));
                registered.map_or(Expect::Nothing, |(.., expect)| *expect)
            }
        }
    }
}
