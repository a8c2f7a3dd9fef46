//! Floods aimed at the bundle decoders, the rules and the table of findings.

use super::super::cbor::{self, ARRAY, BYTES, MAP, TEXT};
use super::super::{BORDER, Block, Bundle, BundleV6, Carrier, Eid, Hop, OURS, THEIRS};
use super::super::{join, record, sdnv, sdnvs, tcpcl4, udpcl};
use super::Writer::{self, Packets};
use super::{Capture, huge};

pub const FLOODS: &[(usize, &str, Writer)] = &[
    (600, "huge lengths in CBOR and BPv6", Packets(huge_lengths)),
    (800, "levels of bundles in bundles", Packets(nested_bundles)),
    (60_000, "levels of CBOR", Packets(nested_cbor)),
    (1_000_000, "blocks in one bundle", Packets(many_blocks)),
    (100_000, "header bytes, one to a packet", Packets(trickled_header)),
    (40_000, "BCB targets and blocks in one bundle", Packets(many_targets)),
    (100_000, "BPv6 references to one long EID", Packets(many_references)),
    (200_000, "lone fragments of records", Packets(record_fragments)),
    (300_000, "distinct warnings", Packets(warnings)),
    (300_000, "distinct violations", Packets(violations)),
    (10_000, "distinct malformed EIDs of 60 kB", Packets(long_eids)),
    (300_000, "distinct blind spots", Packets(blind_spots)),
    (300_000, "distinct unknown block types", Packets(unknown_blocks)),
    (1_000_000, "distinct anycast bundles", Packets(anycast_bundles)),
];

fn good() -> Bundle {
    Bundle::new(OURS, THEIRS)
}

fn datagrams(out: &mut Capture, count: usize, bundle: impl Fn(u64) -> Bundle) {
    for index in 0..count as u64 {
        out.packet(&BORDER.udp(4556, &bundle(index).encode()));
    }
}

fn streamed(out: &mut Capture, bundles: &[Vec<u8>]) {
    out.packets(&Carrier::Tcpcl4.carry(BORDER, bundles));
}

/// Bundles with `item` in each place where CBOR is decoded.
fn everywhere(item: &[u8]) -> [Vec<u8>; 8] {
    let bundles = [
        Bundle::new(Eid(item.to_vec()), THEIRS),
        Bundle::new(OURS, Eid::new(77, item.to_vec())),
        good().block(Block::with_item(200, item.to_vec())),
        good().block(Block::new(6, item)),
        good().block(Block::new(12, item)),
        good().record(&record::new(1, item.to_vec())),
        good().record(&record::new(14, item.to_vec())),
        good().payload(item),
    ];
    bundles.map(|bundle| bundle.encode())
}

fn huge_lengths(out: &mut Capture, count: usize) {
    let v6 = BundleV6::new(OURS, THEIRS).payload(b"").cbhe();
    let v6_primary = &v6[..v6.len() - 3];
    for index in 0..count {
        let length = huge(index);
        let head = cbor::head([BYTES, TEXT, ARRAY, MAP][index / 6 % 4], length);
        let mut payloads = everywhere(&head).to_vec();
        payloads.extend([
            good().record(b"\x82\x01").fragment(length - 1, length).encode(),
            join(&[&[0xa1, 2], &head]),
            join(&[&[6, 0x10], &sdnv(length)]),
            join(&[&[6, 0x10, 40], &sdnvs(&[0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, length])]),
            join(&[v6_primary, &[5, 0], &sdnv(length)]),
            join(&[v6_primary, &[200, 0x40], &sdnv(length)]),
        ]);
        out.packets(&BORDER.datagrams(4556, &payloads));
    }
}

fn nested_bundles(out: &mut Capture, depth: usize) {
    let with_record =
        (0..depth).fold(good().encode(), |inner, _| good().record(&record::bibe(3, &inner)).encode());
    let without = (0..depth)
        .fold(good().encode(), |inner, _| good().payload(&record::recordless_bibe(&inner)).encode());
    streamed(out, &[with_record, without]);
}

fn nested_cbor(out: &mut Capture, depth: usize) {
    // Definite and indefinite arrays, maps whose key is a map, tags, and chunked strings.
    for opener in [0x81, 0x9f, 0xa1, 0xc1, 0x5f] {
        let item = join(&[&vec![opener; depth], &[0]]);
        out.packets(&BORDER.datagrams(4556, &everywhere(&item)));
        out.packets(
            &BORDER
                .datagrams(4556, &[join(&[&[0xa1, 9], &item]), udpcl::transfer(opener.into(), &item), item]),
        );
    }
}

fn many_blocks(out: &mut Capture, count: usize) {
    streamed(out, &[(0..count).fold(good(), |bundle, _| bundle.block(Block::previous_node(OURS))).encode()]);
}

/// A decoder that starts again with each byte takes quadratic time.
fn trickled_header(out: &mut Capture, count: usize) {
    let bundle = Bundle::new(OURS, Eid::new(77, cbor::indefinite(ARRAY, &[vec![0; count]])));
    out.packets(&BORDER.tcpcl4().mss(1).send(&tcpcl4::transfer(0, &bundle.encode())).take());
}

fn many_targets(out: &mut Capture, count: usize) {
    let targets: Vec<_> = (100_000..).take(count).collect();
    let bcb = [cbor::uints(&targets), vec![2, 0], Eid::from(OURS).0, cbor::array(&[])].concat();
    let bundle = (0..count).fold(good().block(Block::new(12, &bcb)), |bundle, _| bundle.block(Block::age(0)));
    streamed(out, &vec![bundle.encode(); 10]);
}

fn many_references(out: &mut Capture, count: usize) {
    let long = format!("dtn://{}/", "n".repeat(60_000));
    let bundle = BundleV6::new(OURS, &long).payload(b"").dictionary();
    let block = join(&[&[200, 0x48], &sdnv(count as u64), &[0, 4].repeat(count), &[0]]);
    streamed(out, &[join(&[&bundle[..bundle.len() - 3], &block])]);
}

fn record_fragments(out: &mut Capture, count: usize) {
    datagrams(out, count, |index| {
        good().sequence(index).record(&[0x82; 600]).fragment(index % 2 * 5000, 1 << 19)
    });
}

fn warnings(out: &mut Capture, count: usize) {
    datagrams(out, count, |index| Bundle::new(Eid::ipn(&[2_097_152 + index, 1]), THEIRS));
}

fn violations(out: &mut Capture, count: usize) {
    datagrams(out, count, |index| Bundle::new(Eid::ipn(&[5, index]), THEIRS));
}

fn long_eids(out: &mut Capture, count: usize) {
    let filler = "x".repeat(60_000);
    for index in 0..count {
        out.packet(&BORDER.udp(4556, &udpcl::node_id(&format!("ipn:{index}{filler}"))));
    }
}

fn blind_spots(out: &mut Capture, count: usize) {
    for index in 0..count {
        out.packet(&Hop::numbered(index).udp(4556, &[0xfe; 20]));
    }
}

fn unknown_blocks(out: &mut Capture, count: usize) {
    datagrams(out, count, |index| {
        good().block(Block::new(1000 + index, b"")).record(&record::new(100_000 + index, vec![0]))
    });
}

fn anycast_bundles(out: &mut Capture, count: usize) {
    datagrams(out, count, |index| Bundle::new(OURS, "iac:2.14.1").sequence(index));
}
