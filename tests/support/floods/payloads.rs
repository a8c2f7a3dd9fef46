//! Floods aimed at the search for LocalNode, and at tunnels and their segments.

use super::super::cbor::{self, ARRAY, BYTES, array, bytes, uint};
use super::super::{BORDER, Block, Bundle, BundleV6, Carrier, LOCAL, OURS, THEIRS};
use super::super::{bpv6, eid, join, record, sdnv};
use super::Writer::{self, Packets};
use super::{Capture, huge};

pub const FLOODS: &[(usize, &str, Writer)] = &[
    (4_000_000, "bytes of each start of a LocalNode ID", Packets(local_node_prefixes)),
    (2_000_000, "LocalNode IDs in payloads", Packets(local_nodes)),
    (4_000_000, "bytes of each start of a tunnel", Packets(near_tunnels)),
    (500_000, "bundles in one tunnel and one capsule", Packets(many_inner_bundles)),
    (200_000, "lone segments of tunnels", Packets(lone_segments)),
    (300_000, "segments of one tunnel, last first", Packets(reversed_segments)),
    (300, "levels of segments in segments", Packets(nested_segments)),
];

fn good() -> Bundle {
    Bundle::new(OURS, THEIRS)
}

fn v6() -> BundleV6 {
    BundleV6::new(OURS, THEIRS)
}

fn streamed(out: &mut Capture, bundles: &[Vec<u8>]) {
    out.packets(&Carrier::Tcpcl4.carry(BORDER, bundles));
}

fn filled(pattern: &[u8], size: usize) -> Vec<u8> {
    pattern.repeat(size / pattern.len())
}

fn local_node_prefixes(out: &mut Capture, size: usize) {
    let heads = join(&[&[0x9f, 2].repeat(20), b"\x1a\xff\xff\xff\xff"]);
    let tags = join(&[&[0x82, 0xc1, 0xc1, 0xc1].repeat(10), b"\x1a\xff\xff\xff\xff"]);
    let prefixes: [&[u8]; 8] = [
        b"\xff",
        b"\x82\x02\x82\x1a\xff\xff\xff\xff",
        &heads,
        &tags,
        b"!.",
        b"ipn:!.",
        b"ipn:4294967295.1.1",
        b"ipn:0.0.0.0.0.0.0.4294967295.",
    ];
    let bundle = |prefix| good().block(Block::new(200, &filled(prefix, size))).payload(&filled(prefix, size));
    streamed(out, &prefixes.map(|prefix| bundle(prefix).encode()));
}

fn local_nodes(out: &mut Capture, count: usize) {
    let distinct: Vec<_> = (0..count).flat_map(|service| format!("ipn:!.{service} ").into_bytes()).collect();
    streamed(out, &[eid::encode(LOCAL).repeat(count), distinct].map(|it| good().payload(&it).encode()));
}

fn near_tunnels(out: &mut Capture, size: usize) {
    let starts =
        [good().encode(), v6().dictionary()].map(|bundle| bytes(&join(&[&bundle[..5], &[0x80; 14]])));
    let lists = [&[0][..], &[0x9f], &[0x40], &[0x5f, 0xff], &starts[0], &starts[1]]
        .map(|item| cbor::indefinite(ARRAY, &[filled(item, size)]));
    let chunks = cbor::indefinite(BYTES, &[filled(&[0x41, 0xc1], size)]);
    let capsule = join(&[&sdnv(size as u64 / 40), &filled(&[20], size)]);
    let payloads = lists.into_iter().chain([chunks, capsule]);
    streamed(out, &payloads.map(|payload| v6().payload(&payload).cbhe()).collect::<Vec<_>>());
}

fn many_inner_bundles(out: &mut Capture, count: usize) {
    let list = good().payload(&array(&vec![bytes(&good().encode()); count]));
    streamed(out, &[list.encode(), v6().payload(&bpv6::capsule(&vec![v6().cbhe(); count])).cbhe()]);
}

fn lone_segments(out: &mut Capture, count: usize) {
    let start = good().payload(&[0; 2000]).encode()[..600].to_vec();
    for index in 0..count {
        let (total, offset) = (huge(index), [0, 5000, huge(index) - 600][index / 6 % 3]);
        let segment = array(&[uint(index as u64), uint(total), uint(offset), bytes(&start)]);
        out.packet(&BORDER.udp(4556, &good().payload(&segment).encode()));
    }
}

fn reversed_segments(out: &mut Capture, count: usize) {
    for segment in record::segments(1, &good().payload(&vec![0; count]).encode(), 1).iter().rev() {
        out.packet(&BORDER.udp(4556, &good().payload(segment).encode()));
    }
}

/// Each level has one long segment, which is wrapped again, and one of a single byte.
fn nested_segments(out: &mut Capture, depth: usize) {
    let inner = (0..depth).fold(good().encode(), |inner, _| {
        let hosts =
            record::segments(1, &inner, inner.len() - 1).into_iter().map(|it| good().payload(&it).encode());
        good().payload(&array(&hosts.map(|host| bytes(&host)).collect::<Vec<_>>())).encode()
    });
    streamed(out, &[inner]);
}
