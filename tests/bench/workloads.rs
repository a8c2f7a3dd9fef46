//! The captures that speed is measured on. In all but `leaky`, one bundle in a hundred has a private-use source.

use std::fs::File;
use std::io::BufWriter;

use crate::Bench;
use crate::measure::once;
use crate::support::{BORDER, Block, Bundle, Crc, Eid, Hop, Link, Pcap, Rng, Side, Tcp, bpv7, ltp, tcpcl4};

type Capture = Pcap<BufWriter<File>>;

pub struct Workload {
    pub name: &'static str,
    bundles: usize,
    /// One bundle in this many has a private-use source.
    leak_interval: usize,
    /// How many `private-use-crossing` hits each of those gives.
    hits_per_leak: usize,
    /// `None` where the ratios are only reported.
    pub target: Option<Target>,
    /// Whether tshark reads every source and destination, so that its time can be compared.
    pub tshark_reads_all: bool,
    write: fn(&mut Capture, usize),
}

#[derive(Clone, Copy)]
pub struct Target {
    /// How many times as fast as tshark the audit is to be.
    pub speedup: f64,
    /// How many times as long as the bare read it may take.
    pub times_the_read: f64,
}

pub const UDP: Workload = Workload::new("udp", 200_000, udp).faster_than_tshark(100.0);
pub const TCPCL: Workload = Workload::new("tcpcl", 200_000, tcpcl).faster_than_tshark(100.0);
pub const TCPCL_SESSIONS: usize = 32;

pub const WORKLOADS: [Workload; 8] = [
    UDP,
    TCPCL,
    Workload::new("mixed", 20_000, mixed).faster_than_tshark(100.0),
    Workload::new("bulk", 256, bulk).faster_than_tshark(30.0),
    // tshark 4.0 cannot read a three-element ipn EID, and lists about a tenth of the bundles in these LTP blocks.
    Workload { tshark_reads_all: false, ..Workload::new("varied", 200_000, varied) },
    Workload { tshark_reads_all: false, ..Workload::new("ltp", 200_000, ltp_blocks) },
    Workload { leak_interval: 1, hits_per_leak: 2, ..Workload::new("leaky", 200_000, leaky) },
    Workload::new("office", 2000, office),
];

/// A workload's file, in the benchmark's folder.
pub struct Input {
    pub file: String,
    pub bundles: usize,
}

impl Workload {
    const fn new(name: &'static str, bundles: usize, write: fn(&mut Capture, usize)) -> Self {
        Self {
            name,
            bundles,
            leak_interval: 100,
            hits_per_leak: 1,
            target: None,
            tshark_reads_all: true,
            write,
        }
    }

    const fn faster_than_tshark(self, speedup: f64) -> Self {
        Self { target: Some(Target { speedup, times_the_read: 3.0 }), ..self }
    }

    /// Writes the capture at `times` its size, and checks that the audit reads it correctly.
    pub fn prepare(&self, bench: &Bench, times: usize) -> Result<Input, String> {
        let (file, bundles) = (format!("{}-x{times}.pcap", self.name), bench.scaled(self.bundles) * times);
        let mut out = Pcap::new(
            BufWriter::new(File::create(bench.folder.join(&file)).expect("a writable folder")),
            Link::Ethernet,
        );
        (self.write)(&mut out, bundles);
        // Writing back to the disk must not compete with what is measured.
        out.out.into_inner().expect("room on the disk").sync_all().expect("room on the disk");

        let report =
            once(&bench.bundlescope(&["audit", "--format", "json", &file]), &bench.folder).report()?;
        let leaks = report.findings.iter().filter(|finding| finding.rule == "private-use-crossing");
        let found = (report.totals.bundles, leaks.map(|leak| leak.count).sum(), report.blind_spots.len());
        let expected = (bundles, bundles.div_ceil(self.leak_interval) * self.hits_per_leak, 0);
        if found != expected {
            return Err(format!("{file}: bundles, leaks and blind spots are {found:?}, not {expected:?}"));
        }
        Ok(Input { file, bundles })
    }
}

fn numbered(number: usize) -> Bundle {
    let number = number as u64;
    let node = if number.is_multiple_of(100) { 1 + number % 7 } else { 20_000 + number % 64 };
    Bundle::new(Eid::ipn(&[node, 1]), Eid::ipn(&[30_000 + number % 16, 2])).sequence(number)
}

/// A bundle as a relay forwards it: two extension blocks, and 128 bytes of payload under a CRC-16.
fn small(number: usize) -> Vec<u8> {
    let relayed = numbered(number).block(Block::previous_node("ipn:20000.0")).block(Block::hop_count(1));
    relayed.payload(&[0; 128]).payload_crc(Crc::X25).encode()
}

/// One bundle to a datagram, among 64 pairs of hosts.
fn udp(out: &mut Capture, bundles: usize) {
    for number in 0..bundles {
        out.packet(&Hop::numbered(number % 64).udp(4556, &small(number)));
    }
}

/// TCPCLv4 sessions, with every bundle acknowledged.
fn tcpcl(out: &mut Capture, bundles: usize) {
    let mut sessions: Vec<Tcp> = (0..TCPCL_SESSIONS).map(|index| Hop::numbered(index).tcpcl4()).collect();
    for number in 0..bundles {
        let (id, bundle) = ((number / TCPCL_SESSIONS) as u64, small(number));
        out.packets(
            &sessions[number % TCPCL_SESSIONS]
                .send(&tcpcl4::transfer(id, &bundle))
                .reply(&tcpcl4::ack(id, bundle.len()))
                .take(),
        );
    }
}

/// For each bundle, 15 packets among 2000 other TCP connections joined part-way, and 4 other datagrams.
fn mixed(out: &mut Capture, bundles: usize) {
    let rng = &mut Rng(20);
    let mut others: Vec<Tcp> =
        (0..2000).map(|index| Hop::numbered(index % 200).tcp_from(20_000 + index as u16, 8443)).collect();
    for number in 0..bundles {
        out.packet(&BORDER.udp(4556, &small(number)));
        for _ in 0..15 {
            let side = rng.pick(&[Side::Client, Side::Server]);
            out.packets(&others[rng.range(0..2000)].data(side, &rng.some_bytes(40..900)).take());
        }
        for _ in 0..4 {
            out.packet(&Hop::numbered(7).udp(9999, &rng.some_bytes(40..400)));
        }
    }
}

/// Bundles of 1 MiB under a CRC-32C, in segments of 64 KiB on one TCPCLv4 session.
fn bulk(out: &mut Capture, bundles: usize) {
    let (mut session, payload) = (BORDER.tcpcl4(), Rng(21).bytes(1 << 20));
    for number in 0..bundles {
        let (id, bundle) =
            (number as u64, numbered(number).payload(&payload).payload_crc(Crc::Castagnoli).encode());
        session.mss(1448).send(&tcpcl4::segments(id, &bundle, 1 << 16).concat());
        out.packets(&session.reply(&tcpcl4::ack(id, bundle.len())).take());
    }
}

/// A bundle whose EIDs, extension blocks, payload size and CRC type are all drawn at random.
fn random_bundle(rng: &mut Rng, number: usize) -> Vec<u8> {
    // Node numbers and services fall on both sides of a change in the width of their CBOR.
    let nodes = rng.pick(&[20_000..20_200, 70_000..70_050]);
    let node = rng.range(nodes) as u64;
    let source = match rng.range(0..4) {
        _ if number.is_multiple_of(100) => Eid::ipn(&[1 + number as u64 % 7, 1]),
        0 => Eid::ipn(&[node, rng.pick(&[1, 64, 300])]),
        1 => Eid::ipn(&[node, 1]),
        2 => Eid::ipn(&[75, node, 1]),
        _ => format!("dtn://rover{}/tm", node % 40).into(),
    };
    let destination = Eid::ipn(&[rng.range(30_000..30_064) as u64, rng.pick(&[2, 65, 1000])]);
    let mut bundle = Bundle::new(source, destination)
        .created(bpv7::CREATED * 1000 + number as u64)
        .sequence(number as u64);
    let blocks = [
        (70, Block::previous_node("ipn:20000.0")),
        (50, Block::hop_count(rng.range(0..30) as u64)),
        (40, Block::age(rng.range(0..100_000) as u64)),
        (20, Block::bib(Eid::ipn(&[node, 0]), &[1])),
    ];
    for (percent, block) in blocks {
        if rng.range(0..100) < percent {
            bundle = bundle.block(block);
        }
    }
    bundle.payload(&rng.some_bytes(16..400)).payload_crc(rng.pick(&[Crc::None, Crc::X25, Crc::X25])).encode()
}

/// Like `udp`, with bundles that differ from each other.
fn varied(out: &mut Capture, bundles: usize) {
    let rng = &mut Rng(22);
    for number in 0..bundles {
        out.packet(&Hop::numbered(number % 64).udp(4556, &random_bundle(rng, number)));
    }
}

/// Bundles that differ from each other, ten to a red LTP block, in segments of 1400 bytes.
fn ltp_blocks(out: &mut Capture, bundles: usize) {
    let rng = &mut Rng(23);
    for (first, session) in (0..bundles).step_by(10).zip(1..) {
        let block: Vec<_> =
            (first..bundles.min(first + 10)).flat_map(|number| random_bundle(rng, number)).collect();
        out.packets(&BORDER.datagrams(ltp::PORT, &ltp::session(session).red(&block, 1400)));
    }
}

/// Like `udp`, but every source and every destination is private use.
fn leaky(out: &mut Capture, bundles: usize) {
    for number in 0..bundles as u64 {
        let bundle = Bundle::new(Eid::ipn(&[1 + number % 64, 1]), Eid::ipn(&[100 + number % 16, 2]));
        out.packet(
            &Hop::numbered(number as usize % 64)
                .udp(4556, &bundle.sequence(number).payload(&[0; 128]).encode()),
        );
    }
}

/// For each bundle, a whole TCP connection that fetches 100 kB, and 73 other datagrams. Their content is by turns text,
/// sparse small numbers and random bytes.
fn office(out: &mut Capture, bundles: usize) {
    let rng = &mut Rng(24);
    let reading = |sensor| format!("{{\"sensor\": {sensor}, \"volts\": 0.{:02}}}\n", rng.range(0..100));
    let text: Vec<_> = (0..4000).map(reading).flat_map(String::into_bytes).collect();
    let small_number = |_| {
        let bound = rng.pick(&[1, 1, 1, 16, 256]);
        rng.range(0..bound) as u8
    };
    let numbers = (0..text.len()).map(small_number).collect();
    let contents = [rng.bytes(text.len()), numbers, text];
    for number in 0..bundles {
        let (content, kind) = (&contents[number % 3], number as u16 % 3);
        let excerpt = |rng: &mut Rng, size| &content[rng.range(0..content.len() - size)..][..size];
        out.packet(&BORDER.udp(4556, &small(number)));
        let mut connection =
            Hop::numbered(number % 200).tcp_from(20_000 + (number % 40_000) as u16, 8000 + kind);
        out.packets(&connection.open().send(excerpt(rng, 300)).reply(excerpt(rng, 100_000)).close().take());
        for _ in 0..73 {
            let size = rng.range(40..400);
            out.packet(&Hop::numbered(7).udp(9000 + kind, excerpt(rng, size)));
        }
    }
}
