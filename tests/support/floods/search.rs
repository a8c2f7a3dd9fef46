//! Floods aimed at the two fallbacks. Each makes them look closely at as many places as it can.

use super::super::capture::ethernet;
use super::super::{BORDER, BORDER_V6, Bundle, BundleV6, Hop, OURS, THEIRS, join, sdnv};
use super::Capture;
use super::Writer::{self, Packets};

pub const FLOODS: &[(usize, &str, Writer)] = &[
    (
        40_000,
        "packets of BPv7 primary blocks that fail late",
        Packets(|out, count| everywhere(out, count, &near_v7())),
    ),
    (
        40_000,
        "packets of BPv6 bundles with no payload",
        Packets(|out, count| everywhere(out, count, &near_v6())),
    ),
    (40_000, "packets of BPv6 version bytes", Packets(|out, count| everywhere(out, count, &[6, 0x90]))),
    (
        40_000,
        "packets of BPv6 bundles that wait for a long block",
        Packets(|out, count| everywhere(out, count, &waiting())),
    ),
    (
        20_000,
        "packets of bundles that each claim the rest",
        Packets(|out, count| everywhere(out, count, &unending())),
    ),
    (1000, "datagrams of primary blocks that share one long EID", Packets(shared_eids)),
    (10_000, "streams that each hold a candidate of 60 kB", Packets(held_candidates)),
    (200_000, "streams that each leave bundles open", Packets(open_bundles)),
    (400_000, "datagrams of IP headers that nearly fit", Packets(near_ip_headers)),
    (3000, "levels of unknown tunnels", Packets(nested_wrappers)),
    (1_200_000, "flows without ports, each with a loss", Packets(portless_flows)),
];

/// Full packets of one pattern: half in a stream, and half as datagrams.
fn everywhere(out: &mut Capture, count: usize, pattern: &[u8]) {
    let (data, mut tcp) = (pattern.repeat(1400 / pattern.len()), BORDER.tcp(7000));
    out.packets(&tcp.open().send(b"another protocol").take());
    for _ in 0..count / 2 {
        out.packets(&tcp.send(&data).take()).packet(&BORDER.udp(7000, &join(&[b"frame", &data])));
    }
}

/// All but its lifetime is right, and its first EID is too odd for it to pass as a damaged bundle.
fn near_v7() -> Vec<u8> {
    b"\x9f\x88\x07\0\0\x82\x01\0\x82\x02\x82\x01\x01\x82\x01\0\x82\0\0\xf6".to_vec()
}

fn v6_primary() -> Vec<u8> {
    let bundle = BundleV6::new(OURS, THEIRS).payload(b"").cbhe();
    bundle[..bundle.len() - 3].to_vec()
}

/// Each is followed by a block that holds the next, so every probe follows as many blocks as it may.
fn near_v6() -> Vec<u8> {
    let primary = v6_primary();
    join(&[&primary, &[20, 0, primary.len() as u8]])
}

fn waiting() -> Vec<u8> {
    join(&[&v6_primary(), &[20, 0], &sdnv(1 << 20)])
}

/// A bundle as far as the header of a payload of 4 GiB.
fn unending() -> Vec<u8> {
    join(&[&[0x9f], &Bundle::new(OURS, THEIRS).blocks()[0], b"\x86\x01\x01\0\x02\x5a\xff\xff\xff\xff"])
}

/// Each primary block's destination holds all the later ones, and ends where theirs do.
fn shared_eids(out: &mut Capture, count: usize) {
    let start = |left: u16| join(&[b"\x9f\x88\x07\0\0\x82\x01\x79", &(10 * left + 2).to_be_bytes()]);
    let starts: Vec<_> = (0..6000).rev().flat_map(start).collect();
    let packet = BORDER.udp(7000, &join(&[b"frame", &starts, b"//\x82\x01\0\x82\x01\0\x82\0\0\0"]));
    for _ in 0..count {
        out.packet(&packet);
    }
}

fn streams(out: &mut Capture, count: usize, data: &[u8]) {
    for index in 0..count {
        out.packets(
            &Hop::numbered(index % 1000)
                .tcp_from(1024 + (index / 1000) as u16, 7000)
                .open()
                .mss(61_000)
                .send(data)
                .take(),
        );
    }
}

fn held_candidates(out: &mut Capture, count: usize) {
    streams(out, count, &join(&[b"frame", &waiting(), &vec![1; 60_000]]));
}

fn open_bundles(out: &mut Capture, count: usize) {
    streams(out, count, &join(&[b"frame", &unending().repeat(4)]));
}

/// At every fourth byte there is a header of the right length, with a wrong checksum.
fn near_ip_headers(out: &mut Capture, count: usize) {
    let header = |at: u16| join(&[&[0x4f, 0x60], &(300 - 4 * at).to_be_bytes()]);
    let packet = BORDER_V6.udp(7000, &(0..75).flat_map(header).collect::<Vec<_>>());
    for _ in 0..count {
        out.packet(&packet);
    }
}

fn nested_wrappers(out: &mut Capture, count: usize) {
    let packet = (0..count).fold(BORDER.udp(7, b"ping"), |inner, _| BORDER.ip(253, &join(&[&[1], &inner])));
    for _ in 0..count / 3 {
        out.packet(&packet);
    }
}

/// Each claims more bytes than its frame has.
fn portless_flows(out: &mut Capture, count: usize) {
    for index in 0..count {
        out.frame(&ethernet(&[8, 0], &Hop::numbered(index).ip(132, &[1; 99])[..50]));
    }
}
