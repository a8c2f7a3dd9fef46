//! Input that tries to exhaust the auditor, followed by leaks that it must still report.
//! The tests run each flood small, and the benchmark at full size.

mod bpsec;
mod bundles;
mod inputs;
mod network;
mod payloads;
mod search;

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use super::{BORDER, Bundle, Link, Packet, Pcap, THEIRS, tcpcl4};

/// The sources of the bundles that follow each flood: one in a datagram, one in a new TCPCLv4 session.
pub const LEAKS: [&str; 2] = ["ipn:!.41", "ipn:!.42"];

type Capture = Pcap<BufWriter<File>>;

#[derive(Clone, Copy)]
enum Writer {
    /// Writes so many of something into a capture.
    Packets(fn(&mut Capture, usize)),
    /// Writes its own files, with the leaks, and gives the arguments.
    Files(fn(&Path, usize) -> Vec<String>),
    /// The same, for a setting that the auditor may refuse as too large, with a message that holds one of these texts.
    Refusable(&'static [&'static str], fn(&Path, usize) -> Vec<String>),
}

#[derive(Clone, Copy)]
pub struct Flood {
    /// What there are many of.
    pub name: &'static str,
    /// How many, at full size.
    pub count: usize,
    writer: Writer,
}

impl std::fmt::Debug for Flood {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

pub fn all() -> impl Iterator<Item = Flood> {
    let tables =
        [network::FLOODS, search::FLOODS, bundles::FLOODS, payloads::FLOODS, bpsec::FLOODS, inputs::FLOODS];
    tables.into_iter().flatten().map(|&(count, name, writer)| Flood { name, count, writer })
}

impl Flood {
    /// Writes the flood's files into `folder`. Returns the arguments that audit them from there.
    pub fn write(self, folder: &Path, count: usize) -> Vec<String> {
        match self.writer {
            Writer::Packets(write) => vec![capture(folder, |out| write(out, count))],
            Writer::Files(write) | Writer::Refusable(_, write) => write(folder, count),
        }
    }

    pub fn may_be_refused(self) -> bool {
        matches!(self.writer, Writer::Refusable(..))
    }

    /// Whether a run was refused for the reason that this flood allows. That is as good an answer as a report.
    pub fn is_rightly_refused(self, status: Option<i32>, stderr: &str) -> bool {
        let Writer::Refusable(reasons, _) = self.writer else { return false };
        status == Some(2) && reasons.iter().any(|reason| stderr.contains(reason))
    }
}

fn leaks() -> Vec<Packet> {
    let [first, second] = LEAKS.map(|source| Bundle::new(source, THEIRS).encode());
    let mut tcp = BORDER.tcp_from(61_999, 4556);
    tcp.tcpcl4("ipn:20001.0", "ipn:30001.0").send(&tcpcl4::transfer(0, &second)).close();
    [vec![BORDER.udp(4556, &first)], tcp.take()].concat()
}

fn create(path: PathBuf) -> BufWriter<File> {
    BufWriter::new(File::create(path).expect("a writable folder"))
}

/// Writes a capture of a flood and then the leaks. Returns its name.
fn capture(folder: &Path, flood: impl FnOnce(&mut Capture)) -> String {
    let mut out = Pcap::new(create(folder.join("flood.pcap")), Link::Ethernet);
    flood(&mut out);
    out.packets(&leaks());
    "flood.pcap".into()
}

/// Lengths and offsets that no buffer could hold.
fn huge(index: usize) -> u64 {
    [1 << 40, 1 << 62, (1 << 63) - 1, 1 << 63, u64::MAX - 1, u64::MAX][index % 6]
}
