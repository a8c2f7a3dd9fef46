//! Wireshark's exported PDUs: tags that name a dissector and the ends, and then the bytes that the dissector was given.
//!
//! Each tag is a 16-bit type, a 16-bit length and a value, all big-endian. A PDU has no headers of its own. It is a
//! datagram's payload, the next bytes of a TCP stream, a decrypted packet, or a message of the dissector's protocol.

use std::net::{IpAddr, Ipv4Addr};

use etherparse::{EtherType, IpNumber};

use super::body::Body;
use super::five_tuple::{FiveTuple, IpPair, Transport};
use super::link::Layer;
use super::link_end::{LinkEnd, LinkEnds};
use crate::base::tables::Recent;
use crate::base::wire::Reader;

pub mod tag {
    pub const END: u16 = 0;
    pub const DISSECTOR: u16 = 12;
    pub const HEURISTIC_DISSECTOR: u16 = 13;
    pub const DISSECTOR_TABLE: u16 = 14;
    pub const IPV4_SOURCE: u16 = 20;
    pub const IPV4_DESTINATION: u16 = 21;
    pub const IPV6_SOURCE: u16 = 22;
    pub const IPV6_DESTINATION: u16 = 23;
    pub const PORT_TYPE: u16 = 24;
    pub const SOURCE_PORT: u16 = 25;
    pub const DESTINATION_PORT: u16 = 26;
    pub const DISSECTOR_TABLE_VALUE: u16 = 32;
    pub const PROTOCOL_COLUMN: u16 = 33;
    pub const TCP_INFO: u16 = 34;
    pub const DIRECTION: u16 = 35;
}

/// Port types.
pub const TCP: u32 = 2;
pub const UDP: u32 = 3;
const RECEIVED: u32 = 1;
/// The protocol column of a PDU that another one carried. `export` writes it, and Wireshark's dissector replaces it.
pub const ENCAPSULATED: &[u8] = b"Encapsulated";

/// Where a PDU lies in its TCP stream.
#[derive(Clone, Copy)]
struct TcpInfo {
    sequence: u32,
    /// Wireshark exports the start of a message, and then the whole of it again once it is reassembled.
    is_reassembled: bool,
}

#[derive(Clone, Copy)]
pub struct Pdu<'a> {
    /// The name of a dissector, or of a table of them.
    pub dissector: &'a [u8],
    table_value: Option<u32>,
    pub ends: LinkEnds,
    pub transport: Option<Transport>,
    ports: [Option<u16>; 2],
    tcp: Option<TcpInfo>,
    is_received: bool,
    pub is_encapsulated: bool,
    pub body: Body<'a>,
}

impl<'a> Pdu<'a> {
    /// `None` if the tags do not end.
    pub fn parse(record: Body<'a>) -> Option<Self> {
        let mut pdu = Self {
            dissector: b"",
            table_value: None,
            ends: LinkEnds::UNKNOWN,
            transport: None,
            ports: [None; 2],
            tcp: None,
            is_received: false,
            is_encapsulated: false,
            body: record,
        };
        let mut reader = Reader::new(record.bytes);
        loop {
            let (kind, length) = (reader.u16().ok()?, reader.u16().ok()?);
            let value = reader.take(length.into()).ok()?;
            if kind == tag::END {
                return Some(Self { body: Body { bytes: reader.rest(), ..record }, ..pdu });
            }
            pdu.note(kind, value);
        }
    }

    fn note(&mut self, kind: u16, value: &'a [u8]) {
        let number = value.first_chunk().copied().map(u32::from_be_bytes);
        let text = value.split(|byte| *byte == 0).next().unwrap_or_default();
        let end = |address: Option<IpAddr>| address.map_or(LinkEnd::Unknown, LinkEnd::from);
        let ipv4 = end(value.first_chunk::<4>().map(|octets| (*octets).into()));
        let ipv6 = end(value.first_chunk::<16>().map(|octets| (*octets).into()));
        match (kind, number) {
            (tag::DISSECTOR | tag::HEURISTIC_DISSECTOR | tag::DISSECTOR_TABLE, _) => self.dissector = text,
            (tag::DISSECTOR_TABLE_VALUE, _) => self.table_value = number,
            (tag::IPV4_SOURCE, _) => self.ends.from = ipv4,
            (tag::IPV4_DESTINATION, _) => self.ends.to = ipv4,
            (tag::IPV6_SOURCE, _) => self.ends.from = ipv6,
            (tag::IPV6_DESTINATION, _) => self.ends.to = ipv6,
            (tag::PORT_TYPE, Some(TCP)) => self.transport = Some(Transport::Tcp),
            (tag::PORT_TYPE, Some(UDP)) => self.transport = Some(Transport::Udp),
            (tag::SOURCE_PORT, Some(port)) => self.ports[0] = port.try_into().ok(),
            (tag::DESTINATION_PORT, Some(port)) => self.ports[1] = port.try_into().ok(),
            (tag::PROTOCOL_COLUMN, _) => self.is_encapsulated = text == ENCAPSULATED,
            (tag::DIRECTION, _) => self.is_received = number == Some(RECEIVED),
            // A version, this sequence number, the next, the latest acknowledged, and whether it is reassembled.
            (tag::TCP_INFO, _) => {
                let sequence = value.get(2..).and_then(<[u8]>::first_chunk).copied().map(u32::from_be_bytes);
                let is_reassembled = value.get(14).is_some_and(|flag| *flag != 0);
                self.tcp = sequence.map(|sequence| TcpInfo { sequence, is_reassembled });
            }
            _ => {}
        }
    }

    /// The layer that it begins with, if its dissector is that of a link, IP or a transport.
    pub fn layer(&self) -> Option<Layer> {
        Some(match (self.dissector, self.table_value) {
            (b"eth" | b"eth_withoutfcs" | b"eth_withfcs" | b"eth_maybefcs", _) => Layer::Ethernet,
            (b"ip" | b"ipv4" | b"ipv6" | b"raw_ip", _) => Layer::Ip,
            (b"mpls", _) => Layer::Mpls,
            (b"tcp", _) => Layer::Protocol(IpNumber::TCP),
            (b"udp", _) => Layer::Protocol(IpNumber::UDP),
            (b"gre", _) => Layer::Protocol(IpNumber::GRE),
            (b"ip.proto", Some(number)) => Layer::Protocol(IpNumber(number.try_into().ok()?)),
            (b"ethertype", Some(code)) => Layer::EtherType(EtherType(code.try_into().ok()?)),
            _ => return None,
        })
    }

    /// `None` unless the tags give both addresses.
    pub fn hosts(&self) -> Option<IpPair> {
        Some(IpPair { from: self.ends.from.ip()?.into(), to: self.ends.to.ip()?.into() })
    }

    /// `None` unless the tags give all of it.
    pub fn tuple(&self) -> Option<FiveTuple> {
        let [from_port, to_port] = self.ports;
        Some(FiveTuple {
            hosts: self.hosts()?,
            from_port: from_port?,
            to_port: to_port?,
            transport: self.transport?,
        })
    }

    /// Fills in what the tags lack: the unspecified address, and a sender that speaks to `port`.
    pub fn tuple_or(&self, transport: Transport, port: u16) -> FiveTuple {
        let address = |end: LinkEnd| end.ip().unwrap_or(Ipv4Addr::UNSPECIFIED.into()).into();
        let hosts = IpPair { from: address(self.ends.from), to: address(self.ends.to) };
        // The two directions of a stream must differ in something.
        let is_answer = self.hosts().map_or(self.is_received, |hosts| hosts.from > hosts.to);
        let [from, to] =
            if is_answer && transport == Transport::Tcp { [port, u16::MAX] } else { [u16::MAX, port] };
        FiveTuple {
            hosts,
            from_port: self.ports[0].unwrap_or(from),
            to_port: self.ports[1].unwrap_or(to),
            transport,
        }
    }
}

/// Gives the PDUs of each TCP connection sequence numbers, which only some of them come with.
pub struct Sequencer {
    /// A connection that was forgotten begins anew.
    connections: Recent<FiveTuple, [Half; 2]>,
    /// The initial sequence number of the latest connection.
    initial: u32,
}

#[derive(Clone, Copy)]
struct Half {
    initial: u32,
    next: u32,
    /// What turns Wireshark's sequence numbers into these.
    shift: Option<u32>,
}

impl Sequencer {
    /// Wireshark counts from 1 unless it is told otherwise. A larger first number is taken to be the one on the wire.
    const RELATIVE: u32 = 1 << 20;

    pub fn new(capacity: usize) -> Self {
        Self { connections: Recent::new(capacity), initial: 0 }
    }

    /// The PDU's sequence number, and if it begins a connection, the initial one of both directions.
    pub fn place(&mut self, tuple: &FiveTuple, pdu: &Pdu<'_>) -> (u32, Option<u32>) {
        let key = tuple.reversed().min(*tuple);
        let side = usize::from(key != *tuple);
        let starts_again = pdu.tcp.is_some_and(|tcp| tcp.sequence == 1 && !tcp.is_reassembled);
        let goes_on = |halves: &[Half; 2]| !starts_again || halves[side].shift.is_none();
        let initial = (!self.connections.get(&key).is_some_and(goes_on)).then(|| {
            self.connections.remove(&key);
            self.initial = self.initial.wrapping_add(1);
            self.initial
        });
        let new = Half { initial: self.initial, next: self.initial.wrapping_add(1), shift: None };
        let half = &mut self.connections.touch(key, || [new; 2], drop)[side];
        let sequence = pdu.tcp.map_or(half.next, |TcpInfo { sequence, .. }| {
            let shift =
                if sequence < Self::RELATIVE { half.initial } else { half.next.wrapping_sub(sequence) };
            sequence.wrapping_add(*half.shift.get_or_insert(shift))
        });
        half.next = sequence.wrapping_add(pdu.body.length() as u32);
        (sequence, initial)
    }
}
