//! Link layers and capture files. The writers stream, and panic if they cannot write.

use std::io::Write;

use super::net::{ether_type, is_ipv6};
use super::tunnel::MPLS_LABELS;
use super::{Packet, join};

/// The Unix time of every capture's first packet: 2026-03-02 09:00:00 UTC.
pub const START: u64 = 1_772_442_000;
/// Microseconds from one packet to the next.
const INTERVAL: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    Ethernet,
    Vlan,
    QinQ,
    Mpls,
    Raw,
    /// BSD loopback, with the address family little-endian.
    Null,
    /// OpenBSD loopback, with the address family big-endian.
    Loop,
    Sll,
    Sll2,
    /// Any link type, with no header added to the packets.
    Other(u16),
}

impl Link {
    pub const ALL: [Self; 9] = [
        Self::Ethernet,
        Self::Vlan,
        Self::QinQ,
        Self::Mpls,
        Self::Raw,
        Self::Null,
        Self::Loop,
        Self::Sll,
        Self::Sll2,
    ];

    pub fn code(self) -> u16 {
        match self {
            Self::Ethernet | Self::Vlan | Self::QinQ | Self::Mpls => 1,
            Self::Raw => 101,
            Self::Null => 0,
            Self::Loop => 108,
            Self::Sll => 113,
            Self::Sll2 => 276,
            Self::Other(code) => code,
        }
    }

    pub fn frame(self, packet: &[u8]) -> Vec<u8> {
        let kind = ether_type(packet);
        let family: u32 = if is_ipv6(packet) { 24 } else { 2 };
        let sender = [2, 0, 0, 0, 0, 1, 0, 0];
        match self {
            Self::Ethernet => ethernet(&kind, packet),
            Self::Vlan => ethernet(&join(&[&[0x81, 0, 0, 7], &kind]), packet),
            Self::QinQ => ethernet(&join(&[&[0x88, 0xa8, 0, 9, 0x81, 0, 0, 7], &kind]), packet),
            Self::Mpls => ethernet(&join(&[&[0x88, 0x47], &MPLS_LABELS]), packet),
            Self::Raw | Self::Other(_) => packet.to_vec(),
            Self::Null => join(&[&family.to_le_bytes(), packet]),
            Self::Loop => join(&[&family.to_be_bytes(), packet]),
            Self::Sll => join(&[&[0, 4, 0, 1, 0, 6], &sender, &kind, packet]),
            Self::Sll2 => join(&[&kind, &[0, 0, 0, 0, 0, 3, 0, 1, 4, 6], &sender, packet]),
        }
    }
}

/// An Ethernet frame, padded to the minimum length. `kind` is the EtherType, after any tags.
pub fn ethernet(kind: &[u8], data: &[u8]) -> Vec<u8> {
    let padding = 48usize.saturating_sub(kind.len() + data.len());
    join(&[&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1], kind, data, &[0; 48][..padding]])
}

/// How a pcap file, or one section and interface of a pcapng file, is written.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub link: Link,
    pub big_endian: bool,
    pub nanoseconds: bool,
    pub snap_length: usize,
}

impl Default for Format {
    fn default() -> Self {
        Self { link: Link::Ethernet, big_endian: false, nanoseconds: false, snap_length: 262_144 }
    }
}

impl From<Link> for Format {
    fn from(link: Link) -> Self {
        Self { link, ..Self::default() }
    }
}

impl Format {
    fn u16(self, value: u16) -> [u8; 2] {
        if self.big_endian { value.to_be_bytes() } else { value.to_le_bytes() }
    }

    fn u32s(self, values: &[u64]) -> Vec<u8> {
        let encode = if self.big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        values.iter().flat_map(|&value| encode(value as u32)).collect()
    }

    fn ticks(self, microseconds: u64) -> u64 {
        if self.nanoseconds { microseconds * 1000 } else { microseconds }
    }

    /// Two time words, both lengths and as much of the frame as the snap length allows.
    fn record(self, time: [u64; 2], frame: &[u8]) -> Vec<u8> {
        let kept = frame.len().min(self.snap_length);
        join(&[&self.u32s(&[time[0], time[1], kept as u64, frame.len() as u64]), &frame[..kept]])
    }
}

/// Writes a pcap file.
pub struct Pcap<W> {
    pub out: W,
    /// The next packet's time, in microseconds after [`START`].
    pub clock: u64,
    format: Format,
}

impl<W: Write> Pcap<W> {
    pub fn new(mut out: W, format: impl Into<Format>) -> Self {
        let format = format.into();
        let magic = format.u32s(&[if format.nanoseconds { 0xa1b2_3c4d } else { 0xa1b2_c3d4 }]);
        let rest = format.u32s(&[0, 0, format.snap_length as u64, format.link.code().into()]);
        write(&mut out, &join(&[&magic, &format.u16(2), &format.u16(4), &rest]));
        Self { out, clock: 0, format }
    }

    /// Writes a frame that has its link header already.
    pub fn frame(&mut self, frame: &[u8]) -> &mut Self {
        let time = [START + self.clock / 1_000_000, self.format.ticks(self.clock % 1_000_000)];
        write(&mut self.out, &self.format.record(time, frame));
        self.clock += INTERVAL;
        self
    }

    pub fn packet(&mut self, packet: &[u8]) -> &mut Self {
        self.frame(&self.format.link.frame(packet))
    }

    pub fn packets(&mut self, packets: &[Packet]) -> &mut Self {
        packets.iter().fold(self, |writer, packet| writer.packet(packet))
    }

    pub fn wait(&mut self, time: std::time::Duration) -> &mut Self {
        self.clock += time.as_micros() as u64;
        self
    }
}

/// Writes a pcapng file.
pub struct Pcapng<W> {
    pub out: W,
    /// The next packet's time, in microseconds after [`START`].
    pub clock: u64,
    interfaces: Vec<Format>,
}

impl<W: Write> Pcapng<W> {
    /// Starts a file with one section and one interface.
    pub fn new(out: W, format: impl Into<Format>) -> Self {
        let mut writer = Self { out, clock: 0, interfaces: Vec::new() };
        writer.section(format);
        writer
    }

    /// Starts a section, with its interface 0.
    pub fn section(&mut self, format: impl Into<Format>) -> &mut Self {
        let format = format.into();
        self.interfaces = vec![format];
        self.block(0x0a0d_0d0a, &join(&[&format.u32s(&[0x1a2b_3c4d]), &format.u16(1), &[0, 0], &[0xff; 8]]));
        self.describe(format)
    }

    /// Adds an interface, in the section's byte order.
    pub fn interface(&mut self, format: impl Into<Format>) -> &mut Self {
        let format = Format { big_endian: self.interfaces[0].big_endian, ..format.into() };
        self.interfaces.push(format);
        self.describe(format)
    }

    fn describe(&mut self, format: Format) -> &mut Self {
        let options = if format.nanoseconds { self.option(9, &[9]) } else { Vec::new() };
        let snap_length = format.u32s(&[format.snap_length as u64]);
        self.block(1, &join(&[&format.u16(format.link.code()), &[0, 0], &snap_length, &options]))
    }

    /// An option list that holds one option.
    fn option(&self, code: u16, value: &[u8]) -> Vec<u8> {
        let format = self.interfaces[0];
        join(&[&format.u16(code), &format.u16(value.len() as u16), value, padding(value), &[0; 4]])
    }

    /// Writes a block of any type.
    pub fn block(&mut self, kind: u32, body: &[u8]) -> &mut Self {
        let header = self.interfaces[0].u32s(&[kind.into(), 12 + body.len().next_multiple_of(4) as u64]);
        write(&mut self.out, &join(&[&header, body, padding(body), &header[4..]]));
        self
    }

    /// Writes an enhanced packet block.
    pub fn packet_on(&mut self, interface: usize, packet: &[u8]) -> &mut Self {
        let format = self.interfaces[interface];
        let time = format.ticks(START * 1_000_000 + self.clock);
        self.clock += INTERVAL;
        let record = format.record([time >> 32, time], &format.link.frame(packet));
        self.block(6, &join(&[&format.u32s(&[interface as u64]), &record]))
    }

    pub fn packets(&mut self, packets: &[Packet]) -> &mut Self {
        packets.iter().fold(self, |writer, packet| writer.packet_on(0, packet))
    }

    pub fn simple_packet(&mut self, packet: &[u8]) -> &mut Self {
        let format = self.interfaces[0];
        let frame = format.link.frame(packet);
        self.block(3, &join(&[&format.u32s(&[frame.len() as u64]), &frame]))
    }

    /// Writes the statistics of interface 0, with the number of packets that it dropped.
    pub fn dropped(&mut self, count: u64) -> &mut Self {
        let format = self.interfaces[0];
        let time = format.ticks(START * 1_000_000 + self.clock);
        let option =
            self.option(5, &if format.big_endian { count.to_be_bytes() } else { count.to_le_bytes() });
        self.block(5, &join(&[&format.u32s(&[0, time >> 32, time]), &option]))
    }

    /// Writes a decryption secrets block that holds a TLS key log.
    pub fn secrets(&mut self, key_log: &[u8]) -> &mut Self {
        self.block(10, &join(&[&self.interfaces[0].u32s(&[0x544c_534b, key_log.len() as u64]), key_log]))
    }
}

fn padding(data: &[u8]) -> &'static [u8] {
    &[0; 3][..data.len().wrapping_neg() % 4]
}

fn write(out: &mut impl Write, data: &[u8]) {
    out.write_all(data).expect("the capture can be written");
}

/// An Ethernet pcap file.
pub fn pcap(packets: &[Packet]) -> Vec<u8> {
    pcap_as(Link::Ethernet, packets)
}

pub fn pcap_as(format: impl Into<Format>, packets: &[Packet]) -> Vec<u8> {
    let mut file = Vec::new();
    Pcap::new(&mut file, format).packets(packets);
    file
}

/// An Ethernet pcapng file.
pub fn pcapng(packets: &[Packet]) -> Vec<u8> {
    let mut file = Vec::new();
    Pcapng::new(&mut file, Link::Ethernet).packets(packets);
    file
}
