//! Seeded traffic of other protocols, which an audit must ignore.

use super::cbor::{self, array, bytes, text, uint};
use super::{Hop, Packet, Rng, Side, join};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    Dns,
    Ntp,
    Rtp,
    Quic,
    WireGuard,
    VideoCallDtls,
    SpacePackets,
    CborTelemetry,
    RandomDatagrams,
    Http,
    Tls,
    LengthPrefixed,
    CborStream,
    RandomStream,
}

impl Noise {
    pub const ALL: [Self; 14] = [
        Self::Dns,
        Self::Ntp,
        Self::Rtp,
        Self::Quic,
        Self::WireGuard,
        Self::VideoCallDtls,
        Self::SpacePackets,
        Self::CborTelemetry,
        Self::RandomDatagrams,
        Self::Http,
        Self::Tls,
        Self::LengthPrefixed,
        Self::CborStream,
        Self::RandomStream,
    ];

    /// One flow of `count` messages, in both directions. Some TCP flows began before the capture.
    pub fn flow(self, rng: &mut Rng, hop: Hop, count: usize) -> Vec<Packet> {
        let (from_port, port) = (rng.range(32_768..61_000) as u16, self.port(rng));
        if !matches!(
            self,
            Self::Http | Self::Tls | Self::LengthPrefixed | Self::CborStream | Self::RandomStream
        ) {
            let datagram = |index| match (index % 2, self.message(rng, index)) {
                (0, data) => hop.udp_from(from_port, port, &data),
                (_, data) => hop.back().udp_from(port, from_port, &data),
            };
            return (0..count).map(datagram).collect();
        }
        let mut tcp = hop.tcp_from(from_port, port);
        tcp.open();
        for index in 0..count {
            tcp.data([Side::Client, Side::Server][index % 2], &self.message(rng, index));
        }
        let missed = if rng.one_in(4) { 3 + count / 2 } else { 0 };
        tcp.close().take().split_off(missed)
    }

    fn port(self, rng: &mut Rng) -> u16 {
        match self {
            Self::Dns => rng.pick(&[53, 5353]),
            Self::Ntp => 123,
            Self::Quic | Self::Tls => rng.pick(&[443, 8443]),
            Self::WireGuard => 51_820,
            Self::Http => rng.pick(&[80, 3000, 8080]),
            // Some implementations use these for DTN, but they are not registered for it.
            _ if rng.one_in(4) => rng.pick(&[3003, 4224, 4456, 4551, 4557, 16_162]),
            _ => rng.range(5000..32_768) as u16,
        }
    }

    /// The message at `index` in a flow; odd ones are answers.
    pub fn message(self, rng: &mut Rng, index: usize) -> Vec<u8> {
        let counter = (index as u16).to_be_bytes();
        match self {
            Self::Dns => dns(rng, index % 2 == 1),
            Self::Ntp => join(&[&[rng.pick(&[0x1b, 0x1c, 0x23, 0x24, 0xe3]), 2, 6, 0xe9], &rng.bytes(44)]),
            Self::Rtp => {
                let head = [rng.pick(&[0x80, 0x81, 0x88, 0x89, 0x90]), rng.pick(&[0, 7, 8, 96, 200, 224])];
                join(&[&head, &rng.bytes(10), &rng.some_bytes(20..400)])
            }
            Self::Quic if index < 2 => join(&[&[0xc3, 0, 0, 0, 1, 8], &rng.bytes(1194)]),
            // The fixed bit may be greased (RFC 9287).
            Self::Quic => join(&[&[rng.range(0..0x80) as u8], &rng.some_bytes(24..600)]),
            Self::WireGuard if index < 2 => {
                join(&[&[1 + index as u8, 0, 0, 0], &rng.bytes([144, 88][index])])
            }
            Self::WireGuard => {
                let length = 16 * rng.range(1..30);
                join(&[&[4, 0, 0, 0], &rng.bytes(4), &(index as u64).to_le_bytes(), &rng.bytes(length)])
            }
            Self::VideoCallDtls => {
                let (kind, epoch) = if index < 4 { (22, 0) } else { (23, 1) };
                record(
                    &join(&[&[kind, 0xfe, 0xfd, 0, epoch, 0, 0, 0, 0], &counter]),
                    &rng.some_bytes(30..400),
                )
            }
            Self::SpacePackets => space_packet(rng, index),
            Self::CborTelemetry | Self::CborStream => telemetry(rng, index),
            Self::Http => http(rng, index % 2 == 1),
            Self::Tls if index < 2 => {
                record(&[22, 3, 3], &join(&[&[1 + index as u8, 0, 0, 200, 3, 3], &rng.bytes(198)]))
            }
            Self::Tls => record(&[23, 3, 3], &rng.some_bytes(20..2000)),
            Self::LengthPrefixed => {
                // The first bytes of a bundle, with no bundle behind them.
                let start = rng.pick::<&[u8]>(&[b"", b"\x06", b"\x9f", b"\x9f\x88", b"\x08\x96\x01"]);
                let body = join(&[start, &rng.some_bytes(0..400)]);
                join(&[&(body.len() as u32).to_be_bytes(), &body])
            }
            Self::RandomDatagrams => rng.some_bytes(0..300),
            Self::RandomStream => rng.some_bytes(1..2000),
        }
    }
}

/// A TLS or DTLS record.
pub fn record(header: &[u8], body: &[u8]) -> Vec<u8> {
    join(&[header, &(body.len() as u16).to_be_bytes(), body])
}

fn dns(rng: &mut Rng, answer: bool) -> Vec<u8> {
    let host = rng.pick(&["relay", "ipn", "dtn", "archive"]);
    let header = [if answer { 0x81 } else { 1 }, u8::from(answer) << 7, 0, 1, 0, answer.into(), 0, 0, 0, 0];
    let address: &[u8] = if answer { b"\xc0\x0c\0\x01\0\x01\0\0\x0e\x10\0\x04\xc6\x33\x64\x01" } else { b"" };
    join(&[
        &rng.bytes(2),
        &header,
        &[host.len() as u8],
        host.as_bytes(),
        b"\x07example\0\0\x01\0\x01",
        address,
    ])
}

/// A CCSDS space packet. Its first byte is that of an LTP segment, a BPv6 bundle or a beacon.
fn space_packet(rng: &mut Rng, index: usize) -> Vec<u8> {
    let mut data = rng.some_bytes(1..200);
    if rng.one_in(2) {
        // Housekeeping values are mostly small.
        data = data.iter().map(|byte| byte % 8).collect();
    }
    let header = [rng.range(0..0x2000), 0xc000 | index & 0x3fff, data.len() - 1];
    join(&[header.map(|word| (word as u16).to_be_bytes()).as_flattened(), &data])
}

/// Arrays like bundles and beacons, maps like those of UDPCLv2, and byte strings like MTCP frames.
fn telemetry(rng: &mut Rng, index: usize) -> Vec<u8> {
    let readings: Vec<_> = (0..rng.range(2..12)).map(|_| uint(rng.range(0..30) as u64)).collect();
    let (sample, name) =
        (uint(index as u64), text(rng.pick(&["battery", "wheel-3", "temp:deck", "urn:dev:ow:10e2"])));
    match rng.range(0..7) {
        0 => array(&readings),
        1 => cbor::indefinite(cbor::ARRAY, &[array(&readings), name]),
        2 => array(&[uint(7), uint(1), array(&readings[..2]), sample]),
        3 => cbor::map(&[(1, sample), (2, array(&readings)), (4, name)]),
        4 => cbor::map(&[(2, array(&[sample, bytes(&rng.some_bytes(4..60))])), (3, uint(1000))]),
        5 => bytes(&cbor::indefinite(cbor::ARRAY, &[array(&readings)])),
        _ => array(&[cbor::map(&[(-2, name), (2, sample)])]),
    }
}

fn http(rng: &mut Rng, answer: bool) -> Vec<u8> {
    if !answer {
        return b"GET /status?node=ipn:!.7&peer=ipn:5.1 HTTP/1.1\r\nHost: relay.example\r\n\r\n".to_vec();
    }
    let body =
        join(&[b"<p>TCPCL begins with dtn! and ipn:4294967295.0 is local</p>", &rng.some_bytes(0..2000)]);
    join(&[format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(), &body])
}
