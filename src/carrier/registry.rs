//! Looks carriers up in the list of protocols.

use std::fmt;
use std::sync::LazyLock;

use super::path::{Carrier, CarrierPath};
use super::protocol::{DatagramCarrier, FilterField, Input, Protocol, StreamCarrier};
use super::protocols::{PROTOCOLS, tcpcl4, unframed};

impl Carrier {
    pub const COUNT: usize = PROTOCOLS.len();
    pub const ALL: [Self; Self::COUNT] = {
        assert!(Self::COUNT < 256, "a path has one byte for each carrier");
        let (mut all, mut index) = ([Self(0); Self::COUNT], 0);
        while index < Self::COUNT {
            all[index] = Self(index as u8);
            index += 1;
        }
        all
    };
    /// A bare bundle file.
    pub const FILE: Self = Self::of(&unframed::FILE);
    /// A stream whose framing was not seen.
    pub(super) const TCP: Self = Self::of(&unframed::TCP);
    /// The carrier whose TLS certificates hold node IDs (RFC 9174 §4.4.2).
    pub(super) const TCPCL4: Self = Self::of(&tcpcl4::PROTOCOL);

    const fn of(protocol: &Protocol) -> Self {
        let mut index = 0;
        while !PROTOCOLS[index].name.eq_ignore_ascii_case(protocol.name) {
            index += 1;
        }
        Self(index as u8)
    }

    /// Its position in [`Self::ALL`].
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    #[inline]
    pub(super) fn protocol(self) -> &'static Protocol {
        PROTOCOLS[self.index()]
    }

    pub fn name(self) -> &'static str {
        self.protocol().name
    }

    pub fn filter_fields(self) -> &'static [FilterField] {
        self.protocol().filter_fields
    }

    #[inline]
    pub(super) fn on_streams(self) -> Option<&'static StreamCarrier> {
        if let Input::Stream(stream) = &self.protocol().input { Some(stream) } else { None }
    }

    pub(super) fn on_datagrams(self) -> Option<&'static DatagramCarrier> {
        if let Input::Datagrams(datagrams) = &self.protocol().input { Some(datagrams) } else { None }
    }

    pub fn is_stream(self) -> bool {
        self == Self::TCP || self.on_streams().is_some()
    }

    /// See [`StreamCarrier::opening_messages`].
    pub fn opening_messages(self) -> u8 {
        self.on_streams().map_or(0, |stream| stream.opening_messages)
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
    LazyLock::new(|| sorted(Carrier::on_streams, |stream| stream.evidence));

/// The same for datagrams.
pub(super) static DATAGRAM_CARRIERS: LazyLock<Vec<(Carrier, &DatagramCarrier)>> =
    LazyLock::new(|| sorted(Carrier::on_datagrams, |datagrams| !datagrams.has_magic));

fn sorted<T: Copy, K: Ord>(input: fn(Carrier) -> Option<T>, key: fn(T) -> K) -> Vec<(Carrier, T)> {
    let mut carriers: Vec<_> = Carrier::ALL.into_iter().filter_map(|it| Some((it, input(it)?))).collect();
    carriers.sort_by_key(|(_, input)| key(*input));
    carriers
}

/// Whether bytes start with the magic of a carrier that takes streams.
pub fn starts_session(bytes: &[u8]) -> bool {
    STREAM_CARRIERS.iter().any(|(_, stream)| !stream.magic.is_empty() && bytes.starts_with(stream.magic))
}

/// As in `aos/encapsulation/ltp`.
impl fmt::Display for CarrierPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.iter().map(Carrier::name).collect::<Vec<_>>().join("/"))
    }
}

/// It has a bit for each carrier, however many there are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CarrierSet([u8; Carrier::COUNT.div_ceil(8)]);

impl CarrierSet {
    #[inline]
    pub fn insert(&mut self, carrier: Carrier) {
        self.0[carrier.index() / 8] |= 1 << (carrier.index() % 8);
    }

    pub fn contains(self, carrier: Carrier) -> bool {
        self.0[carrier.index() / 8] >> (carrier.index() % 8) & 1 == 1
    }

    pub fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] | other.0[index]))
    }

    pub fn iter(self) -> impl Iterator<Item = Carrier> {
        Carrier::ALL.into_iter().filter(move |carrier| self.contains(*carrier))
    }
}
