//! Wireshark's names for what lies below the bundle.

use std::net::IpAddr;

use super::Kind::{Bounded, Ipv4, Ipv6, Mac, Number, Port, Protocol, Seconds, Time};
use super::{Subject, Value};
use crate::capture::PacketRef;
use crate::net::LinkEnd;
use crate::net::Transport::{self, Tcp, Udp};

impl Subject<'_> {
    fn packet(&self) -> Option<PacketRef> {
        self.sighting.is_in_packets().then_some(self.sighting.packet)
    }

    fn addresses(&self) -> Option<[IpAddr; 2]> {
        let ends = self.sighting.flow.ends;
        Some([ends.from.ip()?, ends.to.ip()?])
    }

    /// Some link layers name only the sender.
    fn macs(&self) -> [Option<i128>; 2] {
        let ends = self.sighting.flow.ends;
        [ends.from, ends.to]
            .map(|end| if let LinkEnd::Mac(it) = end { Some(Value::mac_address(it)) } else { None })
    }

    fn ipv6(&self) -> Option<[IpAddr; 2]> {
        self.addresses().filter(|both| both[0].is_ipv6())
    }

    fn ports(&self, transport: Transport) -> Option<[u16; 2]> {
        let tuple = self.sighting.flow.tuple.filter(|tuple| tuple.transport == transport);
        tuple.map(|tuple| [tuple.from_port, tuple.to_port])
    }
}

table! { FIELDS, s;
    "frame.number", Number, "The packet that completed the bundle", [s.sighting.packet.number];
    "frame.time", Time, "That packet's time", [s.sighting.packet.time];
    "frame.time_utc", Time, "The same as frame.time", [s.sighting.packet.time];
    "frame.time_epoch", Seconds, "That packet's time, since 1970", [s.sighting.packet.time];
    "frame.time_relative", Seconds, "That packet's time, since the first packet",
        s.packet().map(|packet| packet.time.saturating_sub(s.sighting.origin));
    "frame.len", Number, "That packet's length on the wire", s.packet().map(|packet| packet.length);
    "frame", Protocol, "Read from packets, not from a bare bundle file", s.packet().map(drop);
    "eth.addr", Mac, "Either MAC address, only on a link with no IP", s.macs().into_iter().flatten();
    "eth.src", Mac, "The sender's, likewise", s.macs()[0];
    "eth.dst", Mac, "The receiver's, likewise", s.macs()[1];
    #[HEADERS] "vlan", Protocol, "The packet has a VLAN tag", s.sighting.packet.headers.vlans[0].map(drop);
    #[HEADERS] "vlan.id", Bounded(0, 4095), "The ID in either of its outermost two tags",
        s.sighting.packet.headers.vlans.into_iter().flatten().map(|id| id.get() - 1);
    "ip", Protocol, "Carried over IPv4", s.addresses().filter(|both| both[0].is_ipv4()).map(drop);
    "ip.addr", Ipv4, "Either address", s.addresses().into_iter().flatten();
    "ip.src", Ipv4, "The sender's address", s.addresses().map(|both| both[0]);
    "ip.dst", Ipv4, "The receiver's address", s.addresses().map(|both| both[1]);
    "ipv6", Protocol, "Carried over IPv6", s.ipv6().map(drop);
    "ipv6.addr", Ipv6, "Either address", s.ipv6().into_iter().flatten();
    "ipv6.src", Ipv6, "The sender's address", s.ipv6().map(|both| both[0]);
    "ipv6.dst", Ipv6, "The receiver's address", s.ipv6().map(|both| both[1]);
    "tcp", Protocol, "Carried over TCP", s.ports(Tcp).map(drop);
    "tcp.port", Port, "Either port", s.ports(Tcp).into_iter().flatten();
    "tcp.srcport", Port, "The sender's port", s.ports(Tcp).map(|both| both[0]);
    "tcp.dstport", Port, "The receiver's port", s.ports(Tcp).map(|both| both[1]);
    #[HEADERS] "tcp.stream", Number, "The connection's number, counting all the capture's from 0",
        s.sighting.packet.headers.stream.map(|number| number.get() - 1);
    "udp", Protocol, "Carried over UDP", s.ports(Udp).map(drop);
    "udp.port", Port, "Either port", s.ports(Udp).into_iter().flatten();
    "udp.srcport", Port, "The sender's port", s.ports(Udp).map(|both| both[0]);
    "udp.dstport", Port, "The receiver's port", s.ports(Udp).map(|both| both[1]);
    "tls", Protocol, "Read from inside TLS", s.sighting.via.decrypted.then_some(());
}
