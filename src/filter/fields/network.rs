//! Wireshark's names for what lies below the bundle.

use std::net::IpAddr;

use super::Kind::{Bytes, Eid, Ipv4, Ipv6, Number, Port, Protocol, Seconds, Time};
use super::{ANY, Subject};
use crate::bundle::{Bundle, Field};
use crate::carrier::Carrier::{self, Ltp, Mtcp, Stcp, Tcpcl3, Tcpcl4, Udpcl2};
use crate::net::Transport::{self, Tcp, Udp};

impl<'a> Subject<'a> {
    fn addresses(&self) -> Option<[IpAddr; 2]> {
        self.sighting.flow.tuple.map(|tuple| [tuple.hosts.from.ip(), tuple.hosts.to.ip()])
    }

    fn ipv6(&self) -> Option<[IpAddr; 2]> {
        self.addresses().filter(|both| both[0].is_ipv6())
    }

    fn ports(&self, transport: Transport) -> Option<[u16; 2]> {
        let ends = self.sighting.flow.tuple.filter(|ends| ends.transport == transport);
        ends.map(|ends| [ends.from_port, ends.to_port])
    }

    fn over(&self, carriers: &[Carrier]) -> Option<()> {
        carriers.contains(&self.sighting.via.carrier()).then_some(())
    }

    fn node_over(&self, carrier: Carrier) -> Option<&'a crate::eid::Eid> {
        self.over(&[carrier]).and(self.eids(ANY, Some(Field::SessionNode)).next())
    }
}

table! { s;
    "frame.number", Number, "The packet that completed the bundle", [s.sighting.packet.number];
    "frame.time", Time, "That packet's time", [s.sighting.packet.time];
    "frame.time_utc", Time, "The same as frame.time", [s.sighting.packet.time];
    "frame.time_epoch", Seconds, "That packet's time, since 1970", [s.sighting.packet.time];
    "frame", Protocol, "Read from packets, not from a bare bundle file", s.addresses().map(drop);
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
    "udp", Protocol, "Carried over UDP", s.ports(Udp).map(drop);
    "udp.port", Port, "Either port", s.ports(Udp).into_iter().flatten();
    "udp.srcport", Port, "The sender's port", s.ports(Udp).map(|both| both[0]);
    "udp.dstport", Port, "The receiver's port", s.ports(Udp).map(|both| both[1]);
    "tls", Protocol, "Read from inside TLS", s.sighting.via.decrypted.then_some(());
    "tcpcl", Protocol, "Carried by TCPCL, version 3 or 4", s.over(&[Tcpcl3, Tcpcl4]);
    "tcpcl.contact_hdr.local_eid", Eid, "A TCPCLv3 node ID", s.node_over(Tcpcl3);
    "tcpcl.v4.sess_init.nodeid_data", Eid, "A TCPCLv4 node ID", s.node_over(Tcpcl4);
    "tcpcl.v4.xfer_id", Number, "A TCPCLv4 transfer's ID", s.over(&[Tcpcl4]).and(s.sighting.via.transfer);
    "udpcl", Protocol, "Carried by UDPCL, bare or version 2", s.over(&[Carrier::Udp, Udpcl2]);
    "mtcp", Protocol, "Carried by MTCP", s.over(&[Mtcp]);
    "stcp", Protocol, "Carried by STCP", s.over(&[Stcp]);
    "ltp", Protocol, "Carried by LTP", s.over(&[Ltp]);
    "ltp.session.number", Number, "The LTP session's number", s.over(&[Ltp]).and(s.sighting.via.transfer);
    #[raw_bytes] "data.data", Bytes, "The same as payload", s.payload(ANY);
    "data.len", Number, "The same as payload.length", s.bundle(ANY).and_then(Bundle::payload_length);
}
