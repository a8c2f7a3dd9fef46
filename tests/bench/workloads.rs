//! The captures that speed is measured on. In each, one bundle in a hundred has a private-use source.

use std::fs::File;
use std::io::BufWriter;

use crate::Bench;
use crate::measure::once;
use crate::support::{BORDER, Block, Bundle, Crc, Eid, Hop, Link, Pcap, Rng, Side, Tcp, tcpcl4};

type Capture = Pcap<BufWriter<File>>;

pub struct Workload {
    pub name: &'static str,
    bundles: usize,
    /// How many times as fast as tshark the audit is to be.
    pub speedup: f64,
    write: fn(&mut Capture, usize),
}

pub const WORKLOADS: [Workload; 4] = [
    Workload { name: "udp", bundles: 200_000, speedup: 100.0, write: udp },
    Workload { name: "tcpcl", bundles: 200_000, speedup: 100.0, write: tcpcl },
    Workload { name: "mixed", bundles: 20_000, speedup: 100.0, write: mixed },
    Workload { name: "bulk", bundles: 256, speedup: 30.0, write: bulk },
];

/// A workload's file, in the benchmark's folder.
pub struct Input {
    pub file: String,
    pub bundles: usize,
}

impl Workload {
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
        let expected = (bundles, bundles.div_ceil(100), 0);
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

/// 32 TCPCLv4 sessions, with every bundle acknowledged.
fn tcpcl(out: &mut Capture, bundles: usize) {
    let mut sessions: Vec<Tcp> = (0..32).map(|index| Hop::numbered(index).tcpcl4()).collect();
    for number in 0..bundles {
        let (id, bundle) = (number as u64 / 32, small(number));
        out.packets(
            &sessions[number % 32]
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
