//! What a flow's ports say about it: the registered ones, and those named with `-d`.

use std::ops::RangeInclusive;

use super::path::Carrier;
use super::protocol::Input;
use crate::base::text::nearest;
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

#[derive(Clone, Debug)]
pub struct DecodeAs {
    /// The latest setting first.
    named: Vec<(Transport, RangeInclusive<u16>, Expect)>,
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
        Self { named: Vec::new(), registered }
    }
}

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
        let words = words(transport);
        let Some(&(_, expect)) = words.iter().find(|(word, _)| *word == name) else {
            let choices: Vec<_> = words.iter().map(|(word, _)| *word).collect();
            return Err(format!(
                "'{name}' is no carrier over {}; did you mean '{}'? The choices: {}",
                transport.name(),
                nearest(name, choices.iter().copied()).unwrap_or_default(),
                choices.join(", ")
            ));
        };
        self.named.insert(0, (transport, first..=last, expect));
        Ok(())
    }

    /// `to_listener` says that the receiver is known to be the TCP listener.
    #[inline]
    pub fn expect(&self, tuple: &FiveTuple, to_listener: bool) -> Expect {
        let FiveTuple { from_port, to_port, transport, .. } = *tuple;
        let named = self.named.iter().find(|(over, ports, _)| {
            *over == transport && (ports.contains(&from_port) || ports.contains(&to_port))
        });
        match named {
            Some((.., expect)) => *expect,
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
