//! Looks carriers up in the list of protocols.

use std::fmt;
use std::sync::LazyLock;

use super::dissector::Dissector;
use super::path::{Carrier, CarrierPath};
use super::protocol::{DatagramCarrier, Input, Protocol, StreamCarrier};
use super::protocols::{PROTOCOLS, tcpcl4, udp, udpcl2, unframed};
use crate::fields::HeaderField;

impl Carrier {
    pub const COUNT: usize = PROTOCOLS.len();
    /// A bare bundle file.
    pub const FILE: Self = Self::of(&unframed::FILE);
    /// One of Wireshark's exported PDUs that is a bundle.
    pub const EXPORTED: Self = Self::of(&unframed::EXPORTED);
    /// A protocol that is not decoded, in which the search found a bundle.
    pub const UNKNOWN: Self = Self::of(&unframed::UNKNOWN);
    /// A stream whose framing was not seen.
    pub(super) const TCP: Self = Self::of(&unframed::TCP);
    /// The carrier whose TLS certificates hold node IDs (RFC 9174 §4.4.2).
    pub(super) const TCPCL4: Self = Self::of(&tcpcl4::PROTOCOL);
    /// The two whose flows may hold padding.
    pub(super) const UDP: Self = Self::of(&udp::PROTOCOL);
    pub(super) const UDPCL2: Self = Self::of(&udpcl2::PROTOCOL);

    pub fn all() -> [Self; Self::COUNT] {
        const { assert!(Self::COUNT < 256, "a path has one byte for each carrier") };
        std::array::from_fn(|index| Self(index as u8))
    }

    const fn of(protocol: &Protocol) -> Self {
        let mut index = 0;
        while !PROTOCOLS[index].name.eq_ignore_ascii_case(protocol.name) {
            index += 1;
        }
        Self(index as u8)
    }

    /// Its position in [`Self::all`].
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub(super) fn protocol(self) -> &'static Protocol {
        PROTOCOLS[self.index()]
    }

    pub fn name(self) -> &'static str {
        self.protocol().name
    }

    pub fn presence_field(self) -> Option<&'static HeaderField> {
        self.protocol().presence_field
    }

    pub(super) fn dissector(self) -> Option<&'static Dissector> {
        self.protocol().dissector
    }

    pub fn message_fields(self) -> impl Iterator<Item = &'static HeaderField> {
        let tables = |it: &'static Dissector| it.fields.iter().chain([&it.repeated]).chain(it.anomalies);
        self.dissector().into_iter().flat_map(tables).copied().flatten().copied()
    }

    /// Those of them that hold a transfer's number and a node ID.
    pub fn fields_of_sightings(self) -> [Option<&'static HeaderField>; 2] {
        self.dissector().map_or([None; 2], |it| [it.transfer_field, it.node_field])
    }

    pub(super) fn on_streams(self) -> Option<&'static StreamCarrier> {
        if let Input::Stream(stream) = &self.protocol().input { Some(stream) } else { None }
    }

    pub(super) fn on_datagrams(self) -> Option<&'static DatagramCarrier> {
        if let Input::Datagrams(datagrams) = &self.protocol().input { Some(datagrams) } else { None }
    }

    pub fn is_stream(self) -> bool {
        self == Self::TCP || self.on_streams().is_some()
    }

    /// See [`StreamCarrier::has_other_uses`].
    pub(super) fn has_other_uses(self) -> bool {
        self.on_streams().is_some_and(|stream| stream.has_other_uses)
    }

    /// See [`StreamCarrier::opening_messages`].
    pub fn opening_messages(self) -> u8 {
        self.on_streams().map_or(0, |stream| stream.opening_messages)
    }

    /// Whether an answer on its streams says which transfer it is for.
    pub(super) fn names_transfers(self) -> bool {
        self == Self::TCPCL4
    }

    #[cfg(test)]
    pub fn manual_row(self) -> Option<String> {
        let Protocol { name, manual, .. } = self.protocol();
        (!manual[0].is_empty())
            .then(|| format!("| `{name}` | {} |", manual.join(" | ")).replace("|  |", "| |"))
    }
}

/// The carriers that take streams, in the order in which they are probed.
pub(super) static STREAM_CARRIERS: LazyLock<Vec<(Carrier, &StreamCarrier)>> =
    LazyLock::new(|| sorted(Carrier::on_streams, |stream| stream.confidence));

/// The same for datagrams.
pub(super) static DATAGRAM_CARRIERS: LazyLock<Vec<(Carrier, &DatagramCarrier)>> =
    LazyLock::new(|| sorted(Carrier::on_datagrams, |datagrams| !datagrams.has_magic));

fn sorted<T: Copy, K: Ord>(input: fn(Carrier) -> Option<T>, key: fn(T) -> K) -> Vec<(Carrier, T)> {
    let mut carriers: Vec<_> = Carrier::all().into_iter().filter_map(|it| Some((it, input(it)?))).collect();
    carriers.sort_by_key(|(_, input)| key(*input));
    carriers
}

/// Whether bytes start with the magic of a carrier that takes streams.
pub(super) fn starts_session(bytes: &[u8]) -> bool {
    STREAM_CARRIERS.iter().any(|(_, stream)| !stream.magic.is_empty() && bytes.starts_with(stream.magic))
}

/// As in `aos/encapsulation/ltp`.
impl fmt::Display for CarrierPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.iter().map(Carrier::name).collect::<Vec<_>>().join("/"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CarrierSet([bool; Carrier::COUNT]);

impl CarrierSet {
    pub const EMPTY: Self = Self([false; Carrier::COUNT]);

    pub fn insert(&mut self, carrier: Carrier) {
        self.0[carrier.index()] = true;
    }

    pub fn contains(self, carrier: Carrier) -> bool {
        self.0[carrier.index()]
    }

    pub fn iter(self) -> impl Iterator<Item = Carrier> {
        Carrier::all().into_iter().filter(move |carrier| self.contains(*carrier))
    }
}
