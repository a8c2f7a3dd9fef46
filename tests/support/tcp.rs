//! One TCP connection, written as a script: `tcp.open().send(..).reply(..).close().take()`.

use super::join;
use super::net::{Hop, Packet, TCP};

pub const FIN: u8 = 0x01;
pub const SYN: u8 = 0x02;
pub const RST: u8 = 0x04;
pub const PSH: u8 = 0x08;
pub const ACK: u8 = 0x10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Client,
    Server,
}

#[derive(Clone, Debug)]
pub struct Tcp {
    hop: Hop,
    ports: [u16; 2],
    next: [u32; 2],
    mss: usize,
    packets: Vec<Packet>,
}

impl Hop {
    /// A connection from port 49153 that is not open yet.
    pub fn tcp(self, port: u16) -> Tcp {
        self.tcp_from(49_153, port)
    }

    pub fn tcp_from(self, from_port: u16, port: u16) -> Tcp {
        Tcp {
            hop: self,
            ports: [from_port, port],
            next: [0x1000_0000, 0x5000_0000],
            mss: 1460,
            packets: Vec::new(),
        }
    }
}

impl Tcp {
    /// Sets the most data that later packets hold.
    pub fn mss(&mut self, mss: usize) -> &mut Self {
        self.mss = mss;
        self
    }

    /// The sequence number that the client sends next.
    pub fn position(&self) -> u32 {
        self.next[0]
    }

    /// Sets the client's sequence number: the initial one, back to resend, or ahead to leave a hole.
    pub fn seek(&mut self, position: u32) -> &mut Self {
        self.next[0] = position;
        self
    }

    /// Sends one packet, which acknowledges all that the other side has sent.
    pub fn packet(&mut self, side: Side, flags: u8, data: &[u8]) -> &mut Self {
        let (this, other) = (side as usize, 1 - side as usize);
        let ports = [self.ports[this], self.ports[other]].map(u16::to_be_bytes);
        let numbers =
            [self.next[this], if flags & ACK == 0 { 0 } else { self.next[other] }].map(u32::to_be_bytes);
        let segment = join(&[
            ports.as_flattened(),
            numbers.as_flattened(),
            &[0x50, flags, 0xff, 0xff, 0, 0, 0, 0],
            data,
        ]);
        let hop = if side == Side::Client { self.hop } else { self.hop.back() };
        self.packets.push(hop.transport(TCP, segment, 16));
        self.next[this] =
            self.next[this].wrapping_add(data.len() as u32 + u32::from(flags & (SYN | FIN) != 0));
        self
    }

    pub fn open(&mut self) -> &mut Self {
        self.packet(Side::Client, SYN, &[]).packet(Side::Server, SYN | ACK, &[]).ack(Side::Client)
    }

    pub fn data(&mut self, side: Side, data: &[u8]) -> &mut Self {
        for piece in data.chunks(self.mss) {
            self.packet(side, PSH | ACK, piece);
        }
        self
    }

    /// Sends data from the client.
    pub fn send(&mut self, data: &[u8]) -> &mut Self {
        self.data(Side::Client, data)
    }

    /// Sends data from the server.
    pub fn reply(&mut self, data: &[u8]) -> &mut Self {
        self.data(Side::Server, data)
    }

    /// Sends bytes from the client that the capture misses.
    pub fn lose(&mut self, bytes: usize) -> &mut Self {
        self.seek(self.position().wrapping_add(bytes as u32))
    }

    pub fn ack(&mut self, side: Side) -> &mut Self {
        self.packet(side, ACK, &[])
    }

    pub fn close(&mut self) -> &mut Self {
        self.packet(Side::Client, FIN | ACK, &[]).packet(Side::Server, FIN | ACK, &[]).ack(Side::Client)
    }

    pub fn reset(&mut self) -> &mut Self {
        self.packet(Side::Client, RST | ACK, &[])
    }

    /// The packets since the last call.
    pub fn take(&mut self) -> Vec<Packet> {
        std::mem::take(&mut self.packets)
    }
}
