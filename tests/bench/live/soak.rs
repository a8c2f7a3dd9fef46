//! Memory over ten million packets, with sessions coming and going.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use super::lab::{Lab, TAP, WIRE};
use super::last_stats;
use super::process::Process;
use crate::Bench;
use crate::support::{Bundle, Eid, Hop, Link, Pcap, Rng, THEIRS, Tcp, tcpcl4};
use crate::table::{heading, judged, mebibytes, row};

const PACKETS: usize = 10_000_000;
const STAGES: usize = 10;
const RATE: &str = "--pps=200000";
const OPEN_AT_ONCE: usize = 1000;
const PEAK_MIB: f64 = 128.0;
/// It has levelled off if the second half adds no more than this.
const RISE_MIB: f64 = 4.0;

/// Sessions between ever new hosts. One in ten is reset, and one in ten just falls silent, as when a contact ends.
struct Traffic {
    rng: Rng,
    open: Vec<(Tcp, u64)>,
    sessions: usize,
    packets: usize,
    bundles: u64,
}

impl Traffic {
    fn session(&mut self) -> (Tcp, u64) {
        self.sessions += 1;
        (Hop::numbered(self.sessions).tcpcl4(), 0)
    }

    /// Writes packets until there have been this many in all.
    fn write(&mut self, file: &Path, until: usize) {
        let mut out =
            Pcap::new(BufWriter::new(File::create(file).expect("a writable folder")), Link::Ethernet);
        while self.packets < until {
            let mut next = self.open.swap_remove(self.rng.range(0..OPEN_AT_ONCE));
            let (tcp, id) = &mut next;
            let node = if self.bundles.is_multiple_of(100) { 5 } else { 20_001 };
            let bundle = Bundle::new(Eid::ipn(&[node, 1]), THEIRS).sequence(self.bundles).encode();
            tcp.send(&tcpcl4::transfer(*id, &bundle)).reply(&tcpcl4::ack(*id, bundle.len()));
            (*id, self.bundles) = (*id + 1, self.bundles + 1);
            let fate = self.rng.range(0..100);
            match fate {
                0 => _ = tcp.reset(),
                2..10 => _ = tcp.send(&tcpcl4::sess_term(false)).reply(&tcpcl4::sess_term(true)).close(),
                _ => {}
            }
            let packets = tcp.take();
            self.packets += packets.len();
            out.packets(&packets);
            let next = if fate < 10 { self.session() } else { next };
            self.open.push(next);
        }
    }
}

pub fn run(bench: &Bench, lab: &Lab) -> Result<(), String> {
    heading(
        "Soak",
        &format!(
            "TCPCLv4 sessions between ever new hosts, {OPEN_AT_ONCE} at a time, of which one in ten never closes. One bundle in a hundred leaks. Memory is resident, with the kernel's capture buffer."
        ),
        &["Packets", "Sessions", "Memory"],
    );
    let mut traffic = Traffic { rng: Rng(6), open: Vec::new(), sessions: 0, packets: 0, bundles: 0 };
    traffic.open = (0..OPEN_AT_ONCE).map(|_| traffic.session()).collect();
    // The windows are short, so that findings come and go too.
    let watch = Process::capturing(bench.bundlescope(&["watch", "-i", TAP, "--window", "5s"]));
    let memory =
        |name| watch.status(name).trim_end_matches(" kB").parse::<f64>().expect("a number of kB") / 1024.0;
    let (file, mut resident) = (bench.folder.join("soak.pcap"), Vec::new());
    for stage in 1..=STAGES {
        traffic.write(&file, bench.scaled(PACKETS) * stage / STAGES);
        lab.replay(WIRE, RATE, &file);
        resident.push(memory("VmRSS"));
        row(&[traffic.packets.to_string(), traffic.sessions.to_string(), mebibytes(resident[stage - 1])]);
    }
    let (peak, rise) = (memory("VmHWM"), resident[STAGES - 1] - resident[STAGES / 2 - 1]);
    let stats = last_stats(watch)?;
    println!(
        "\nThe peak (128 MiB): {}. The rise over the second half (4 MiB): {}. Blind spots: {}.",
        judged(mebibytes(peak), peak < PEAK_MIB),
        judged(mebibytes(rise), rise <= RISE_MIB),
        stats["blind_spots"],
    );
    let dropped = stats["blind_spots"]["dropped"].as_u64().unwrap_or_default();
    let is_whole = stats["bundles"] == traffic.bundles
        && stats["findings"]["private-use-crossing"] == traffic.bundles.div_ceil(100);
    if stats["packets"] != traffic.packets as u64 - dropped || (dropped == 0 && !is_whole) {
        return Err(format!(
            "of {} packets and {} bundles, watch counted {stats}",
            traffic.packets, traffic.bundles
        ));
    }
    Ok(())
}
