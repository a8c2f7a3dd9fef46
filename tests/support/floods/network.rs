//! Floods aimed at the flow table, at reassembly and at the carriers.

use super::super::tcpcl4::START;
use super::super::tunnel::Tunnel;
use super::super::{BORDER, BORDER_V6, Block, Bundle, Carrier, Hop, OURS, Side, THEIRS};
use super::super::{cbor, dns, join, ltp, net, noise, sdnv, sdnvs, tcp, tcpcl4, udpcl};
use super::Writer::{self, Packets};
use super::{Capture, huge};

pub const FLOODS: &[(usize, &str, Writer)] = &[
    (200_000, "sessions left open in mid-transfer", Packets(open_sessions)),
    (1000, "sessions that each hold 600 kB of headers", Packets(long_headers)),
    (1_200_000, "SYNs", Packets(syns)),
    (1_200_000, "UDP flows", Packets(udp_flows)),
    (200_000, "lone IP fragments", Packets(lone_fragments)),
    (400_000, "tiny IP fragments, last first", Packets(tiny_fragments)),
    (150_000, "tiny TCP segments, each behind a hole", Packets(|out, count| holes(out, 0..count))),
    (
        150_000,
        "tiny TCP segments behind holes, last first",
        Packets(|out, count| holes(out, (0..count).rev())),
    ),
    (450_000, "full TCP segments behind one hole", Packets(one_hole)),
    (50_000, "TCP segments of false starts", Packets(false_starts)),
    (50_000, "TLS records left unfinished", Packets(tls_records)),
    (6000, "huge lengths in TCPCL, MTCP and STCP", Packets(huge_stream_lengths)),
    (6000, "huge lengths and offsets in LTP and UDPCL", Packets(huge_offsets)),
    (300_000, "unfinished LTP sessions", Packets(ltp_sessions)),
    (300_000, "one-byte LTP segments behind holes, last first", Packets(ltp_holes)),
    (300_000, "unfinished UDPCL transfers", Packets(udpcl_transfers)),
    (600_000, "LTP segments that use a few session numbers again", Packets(ltp_resends)),
    (600_000, "HTTP heads, a byte at a time", Packets(http_heads)),
    (500, "DNS messages full of pointers to a long name", Packets(dns_pointers)),
    (3000, "levels of IP in IP", Packets(nested_tunnels)),
];

/// The start of a bundle, up to the middle of an extension block of `size` bytes.
fn unfinished(size: usize) -> Vec<u8> {
    let mut bundle = Bundle::new(OURS, THEIRS).block(Block::new(11, &vec![0x81; 2 * size])).encode();
    bundle.truncate(50 + size);
    bundle
}

fn sessions(out: &mut Capture, count: usize, data: &[u8]) {
    let segment = join(&[&tcpcl4::segment_header(START, 0, &[], 1 << 22), data]);
    for index in 0..count {
        out.packets(&Hop::numbered(index).tcpcl4().mss(60_000).send(&segment).take());
    }
}

fn open_sessions(out: &mut Capture, count: usize) {
    sessions(out, count, &unfinished(100));
}

fn long_headers(out: &mut Capture, count: usize) {
    let start = Bundle::new(OURS, THEIRS).blocks().remove(0);
    sessions(
        out,
        count,
        &join(&[&[0x9f], &start, b"\x85\x0b\x02\0\0", &cbor::head(2, 900_000), &vec![0; 600_000]]),
    );
}

fn syns(out: &mut Capture, count: usize) {
    for index in 0..count {
        out.packets(&Hop::numbered(index).tcp(4556).packet(Side::Client, tcp::SYN, &[]).take());
    }
}

fn udp_flows(out: &mut Capture, count: usize) {
    let bundle = Bundle::new(OURS, THEIRS).encode();
    for index in 0..count {
        out.packet(&Hop::numbered(index).udp(4556, &bundle));
    }
}

fn lone_fragments(out: &mut Capture, count: usize) {
    for index in 0..count {
        let whole = Hop::numbered(index).udp(4556, &unfinished(950));
        out.packet(&net::fragment(&whole, index as u16, [0, 64_000][index % 2], &whole[20..1020], true));
    }
}

fn tiny_fragments(out: &mut Capture, count: usize) {
    let whole = BORDER_V6.udp(4556, &[]);
    for index in (0..count).rev() {
        out.packet(&net::fragment(&whole, (index / 4000) as u16, 16 + index % 4000 * 16, &[0x9f; 8], true));
    }
}

fn holes(out: &mut Capture, order: impl Iterator<Item = usize>) {
    let mut tcp = BORDER.tcpcl4();
    let start = tcp.position();
    for index in order {
        out.packets(&tcp.seek(start + 1 + 3 * index as u32).send(&[1, 3]).take());
    }
}

fn one_hole(out: &mut Capture, count: usize) {
    let mut tcp = BORDER.tcpcl4();
    tcp.lose(1);
    for _ in 0..count {
        out.packets(&tcp.send(&[0xee; 1460]).take());
    }
}

/// A search for the next message finds a candidate every few bytes.
fn false_starts(out: &mut Capture, count: usize) {
    let near_miss = |index: usize| {
        let frames = Carrier::STREAMS[index % 4].messages(&[unfinished(600)], usize::MAX);
        let head = frames[0].len() - unfinished(600).len();
        frames[0][..head + 6].repeat(1400 / (head + 6))
    };
    let mut flows = [0, 1, 2, 3].map(|index| (Hop::numbered(index).tcp(4556), near_miss(index)));
    for index in 0..count {
        let (tcp, data) = &mut flows[index % 4];
        out.packets(&tcp.send(data).take());
    }
}

fn tls_records(out: &mut Capture, count: usize) {
    let hello = noise::record(&[22, 3, 1], &join(&[&[1, 0xff, 0xff, 0xff, 3, 3], &vec![7; 16_000]]));
    for index in 0..count {
        let mut tcp = Hop::numbered(index).tcp(4556);
        out.packets(
            &tcp.open()
                .send(&tcpcl4::contact(true))
                .reply(&tcpcl4::contact(true))
                .send(&hello[..1400])
                .take(),
        );
    }
}

fn huge_stream_lengths(out: &mut Capture, count: usize) {
    for index in 0..count {
        let (length, mut tcp) = (huge(index), Hop::numbered(index).tcp(4556));
        let (carrier, head) = match index / 6 % 6 {
            0 => (Carrier::Tcpcl4, tcpcl4::segment_header(START, 0, &[], length)),
            1 => (Carrier::Tcpcl4, join(&[&[1, START], &[0; 8], &[0xff; 4]])),
            2 => (Carrier::Tcpcl3, join(&[&[0x12], &sdnv(length)])),
            3 => (Carrier::Mtcp, join(&[b"dtn!\x03\0\0\0", &sdnv(length)])),
            4 => (Carrier::Mtcp, cbor::head(cbor::BYTES, length)),
            _ => (Carrier::Stcp, vec![0xff; 4]),
        };
        out.packets(&carrier.open(&mut tcp).send(&head).send(&unfinished(100)).take());
    }
}

fn huge_offsets(out: &mut Capture, count: usize) {
    let data = unfinished(100);
    for index in 0..count {
        let (id, size) = (index as u64, huge(index));
        let session = ltp::session(id);
        let claimed = session.segment(ltp::RED, &join(&[&sdnvs(&[1, 0, size]), &data]));
        let report = session.segment(8, &sdnvs(&[1, 1, size, 0, size, 0, 1]));
        let ends = [ltp::RED, ltp::END_OF_RED_BLOCK].map(|kind| session.data(kind, size, &data));
        out.packets(&BORDER.datagrams(
            ltp::PORT,
            &[&[session.data(ltp::RED, 0, &data), claimed, report], &ends[..]].concat(),
        ));
        let segments = [0, size - 200, size].map(|offset| udpcl::segment(id, size, offset, &data));
        out.packets(&BORDER.datagrams(4556, &segments));
    }
}

fn ltp_sessions(out: &mut Capture, count: usize) {
    let data = unfinished(500);
    for index in 0..count as u64 {
        out.packet(&BORDER.udp(ltp::PORT, &ltp::session(index).data(ltp::RED, index % 2 * 5000, &data)));
    }
}

fn ltp_holes(out: &mut Capture, count: usize) {
    for index in (1..=count as u64).rev() {
        out.packet(&BORDER.udp(ltp::PORT, &ltp::session(1).data(ltp::RED, 2 * index, &[0x9f])));
    }
}

/// Each block has 40 segments, and differs from the last under its number only at its end.
fn ltp_resends(out: &mut Capture, count: usize) {
    for index in 0..count as u64 {
        let (block, at) = (index / 40, index % 40);
        let (kind, byte) = if at == 39 { (ltp::END_OF_RED_BLOCK, block as u8) } else { (ltp::RED, b'x') };
        out.packet(&BORDER.udp(ltp::PORT, &ltp::session(block % 7).data(kind, 100 * at, &[byte; 100])));
    }
}

fn http_heads(out: &mut Capture, count: usize) {
    let (head, mut tcp) =
        (format!("GET / HTTP/1.1\r\n{}\r\n", format!("a: {:150}\r\n", 1).repeat(100)), BORDER.tcp(80));
    tcp.open();
    for byte in head.bytes().cycle().take(count) {
        out.packets(&tcp.send(&[byte]).take());
    }
}

fn dns_pointers(out: &mut Capture, count: usize) {
    // Each name has a label of its own, which may begin an ID, and all end alike.
    let (name, own) = (dns::name(&[":!"; 80]), join(&[&dns::strings(&[":"]), &dns::FIRST_NAME]));
    let mut message = dns::response(&name, 0, &vec![dns::record(&own, dns::PTR, &own); 3200]);
    message[6..8].copy_from_slice(&3200_u16.to_be_bytes());
    for _ in 0..count {
        out.packet(&BORDER.udp(53, &message));
    }
}

fn udpcl_transfers(out: &mut Capture, count: usize) {
    let data = unfinished(500);
    for index in 0..count as u64 {
        out.packet(&BORDER.udp(4556, &udpcl::segment(index, 1 << 20, index % 2 * 5000, &data)));
    }
}

fn nested_tunnels(out: &mut Capture, depth: usize) {
    let packet =
        (0..depth).fold(BORDER.udp(4556, &unfinished(9)), |inner, _| Tunnel::IpInIp.wrap(BORDER, &inner));
    out.packets(&vec![packet; 100]);
}
