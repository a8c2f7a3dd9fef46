//! Seeded properties of the fallbacks. A failure names the seed.

use std::collections::BTreeSet;

use crate::classes::classes;
use crate::common::*;
use crate::support::capture::ethernet;
use crate::support::noise::Noise;

/// Bytes that begin like a carrier, a tunnel or a bundle, and go on at random.
fn prefix(rng: &mut Rng) -> Vec<u8> {
    let starts: [&[u8]; 14] = [
        b"",
        b"\0",
        b"\0\0\0\x40",
        b"\x06",
        b"\x9f\x89\x07",
        b"\xa1\x02\x82\x01\x58",
        b"\x03\x01\x01\0\x01\0",
        b"\x02\x30",
        b"\x5a\x7f",
        b"\x08\0\0\0\0\0\x01\0",
        b"\x17\x03\x03\x10",
        b"\x45\0",
        b"dtn!\x04\0",
        b"POST /push HTTP/1.1\r\n",
    ];
    let (longest, mask) = (rng.pick(&[1, 4, 20, 300]), rng.pick(&[0, 3, 0xff]));
    let rest: Vec<_> = rng.some_bytes(0..longest).iter().map(|byte| byte & mask).collect();
    join(&[rng.pick(&starts), &rest])
}

fn leaking(rng: &mut Rng) -> Vec<u8> {
    let payload = rng.some_bytes(0..200);
    match rng.range(0..4) {
        0 => BundleV6::new(LOCAL, THEIRS).payload(&payload).cbhe(),
        1 => BundleV6::new("ipn:4294967295.7", THEIRS).payload(&payload).dictionary(),
        _ => Bundle::new(LOCAL, THEIRS).crc(rng.pick(&[Crc::None, Crc::X25])).payload(&payload).encode(),
    }
}

/// A capture with the data in some packet or stream.
fn anywhere(rng: &mut Rng, data: &[u8]) -> Vec<u8> {
    let (hop, port) = (
        rng.pick(&[BORDER, BORDER_V6]),
        rng.pick(&[53, 443, 1113, 3000, 4556, 4754, 4789, 6081, 6635, 7000]),
    );
    let mut tcp = hop.tcp(port);
    let packets = match rng.range(0..9) {
        0 => {
            return pcap_as(
                Link::Other(rng.pick(&[0, 1, 9, 101, 105, 113, 127, 147, 239, 276])),
                &[data.to_vec()],
            );
        }
        1 => {
            let kind = rng.pick(&[0x0040, 0x0800, 0x8100, 0x86dd, 0x8847, 0x8864, 0x88b6, 0x88e5_u16]);
            return pcap_as(Link::Other(1), &[ethernet(&kind.to_be_bytes(), data)]);
        }
        2 => vec![hop.ip(rng.pick(&[0, 4, 6, 17, 41, 44, 47, 50, 51, 60, 132, 137, 253]), data)],
        3 => vec![join(&[&hop.udp(port, b"ping"), data])],
        4 => vec![hop.udp(port, data)],
        5 => fragments(&hop.udp(port, data), 1, 8 * rng.range(1..40)),
        6 => tcp.mss(rng.range(1..300)).send(data).take(),
        _ => tcp.open().reply(&prefix(rng)).mss(rng.range(1..300)).send(data).close().take(),
    };
    if rng.one_in(4) { rng.pick(&Wrapper::ALL).pcap(&packets) } else { pcap(&packets) }
}

#[test]
fn a_leaking_bundle_behind_any_prefix_in_any_packet_never_gives_status_0() {
    each(0..1500, |seed| {
        let rng = &mut Rng(seed);
        let data = [prefix(rng), leaking(rng), rng.some_bytes(0..9)].concat();
        let audit = audit(&anywhere(rng, &data));
        assert_ne!(audit.status, 0);
        assert_eq!(classes(&audit).iter().sum::<usize>(), audit.totals.packets);
    });
}

/// Some DTN traffic with losses, on flows that their ports do not give away.
fn damaged(rng: &mut Rng) -> Vec<Packet> {
    let bundles = series(4, 2, rng.range(10..3000));
    let mut packets = rng.pick(&Carrier::all().collect::<Vec<_>>()).carry_on(BORDER, 7000, &bundles);
    packets.push(BORDER.udp(7001, &join(&[b"frame", &leaking(rng)])));
    packets.extend(BORDER.tcp(7002).open().send(b"hello").send(&bundles.concat()).take());
    packets.extend(fragments(&BORDER.udp(7003, &bundles[2]), 1, 400));
    packets.retain(|_| !rng.one_in(6));
    packets
}

#[test]
fn unrelated_traffic_changes_no_finding_or_blind_spot_and_the_coverage_adds_up() {
    each(0..40, |seed| {
        let rng = &mut Rng(seed);
        let (alone, mut mixed, mut places) = (damaged(rng), Vec::new(), Vec::new());
        for packet in &alone {
            let hop = if rng.one_in(2) { BORDER } else { Hop::numbered(rng.range(0..999)) };
            let mut other = rng.pick(&Noise::ALL).flow(rng, hop, 6);
            other.retain(|_| !rng.one_in(8));
            mixed.extend(other);
            mixed.push(packet.clone());
            places.push(mixed.len());
        }
        let [alone, mixed] = [alone, mixed].map(|packets| seen(&packets));
        let outcome = |audit: &Audit| {
            let findings: BTreeSet<_> = audit.findings.iter().map(|it| (it.summary(), it.count)).collect();
            let blind: Vec<_> =
                audit.blind_spots.iter().map(|it| (it.kind.clone(), it.packets.len())).collect();
            (findings, blind, audit.totals.bundles, classes(audit)[0])
        };
        assert_eq!(outcome(&mixed), outcome(&alone));
        assert!(mixed.blind_spots.iter().flat_map(|it| &it.packets).all(|packet| places.contains(packet)));
        assert_eq!(classes(&mixed).iter().sum::<usize>(), mixed.totals.packets);
    });
}

/// Words, DTN's own among them.
fn text(rng: &mut Rng) -> Vec<u8> {
    let words =
        ["the ", "bundle ", "ipn:5.1 ", "ipn:!.7\n", "dtn://a/b ", "Größe ", "данные ", "数据", "🛰 ", "\x06"];
    (0..200_000).flat_map(|_| rng.pick(&words).bytes()).collect()
}

/// Tables of small numbers, with the bytes that bundles start with.
fn binary(rng: &mut Rng) -> Vec<u8> {
    let field = |_| {
        let (largest, size) = (rng.pick(&[1, 2, 8, 32, 256, 1 << 16, 1 << 32]), rng.pick(&[1, 2, 4, 8]));
        let number = if rng.one_in(9) { rng.pick(&[6, 0x0007_899f]) } else { rng.range(0..largest) };
        (number as u64).to_le_bytes()[..size].to_vec()
    };
    (0..400_000).flat_map(field).collect()
}

#[test]
fn text_ciphertext_and_binaries_are_no_traffic() {
    let ciphertext: fn(&mut Rng) -> Vec<u8> = |rng| rng.bytes(4 << 20);
    each(
        [("text", text as fn(&mut Rng) -> _), ("ciphertext", ciphertext), ("binary", binary)],
        |(_, make)| {
            let data = make(&mut Rng(9758));
            let stream = BORDER.tcp(7000).open().send(b"a file follows").send(&data).close().take();
            let datagrams = data.chunks(1000).map(|chunk| BORDER.udp(7000, chunk));
            seen(&stream.into_iter().chain(datagrams).collect::<Vec<_>>()).saw_no_traffic();
        },
    );
}
