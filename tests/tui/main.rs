//! The terminal interface, driven by keys: the real binary, in a pseudo-terminal.

#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod bytes;
mod coverage;
mod diagnosis;
mod filters;
#[cfg(all(target_os = "linux", feature = "live"))]
#[path = "../live/lab.rs"]
mod lab;
mod live;
mod pty;
mod saving;
mod terminal;
mod views;

use pty::Terminal;
use run::Run;
use support::{BORDER, Bundle, OURS, PRIVATE, Packet, THEIRS};

const SMALL: (u16, u16) = (80, 24);
const LARGE: (u16, u16) = (160, 50);

/// Opens a run whose one file has this name, and waits until that is read.
#[track_caller]
fn open(run: &Run, name: &str, size: (u16, u16)) -> Terminal {
    let mut terminal = Terminal::start(run.command(&[]), size);
    terminal.wait_until(|screen| screen.lines().nth(1).is_some_and(|tabs| tabs.ends_with(name)));
    terminal
}

fn gateway_run() -> Run {
    Run::on_sample("gateway.pcap").args(&["--inside", "192.0.2.0/24", "--inside", "198.51.100.2"])
}

#[track_caller]
fn gateway(size: (u16, u16)) -> Terminal {
    open(&gateway_run(), "gateway.pcap", size)
}

#[track_caller]
fn browse(packets: &[Packet], size: (u16, u16)) -> Terminal {
    open(&Run::on(&support::pcap(packets)), "capture", size)
}

/// One datagram for each sequence number. Those among `leaks` have a private-use source.
fn datagrams(numbers: std::ops::Range<u64>, leaks: &[u64]) -> Vec<Packet> {
    let bundle =
        |number| Bundle::new(if leaks.contains(&number) { PRIVATE } else { OURS }, THEIRS).sequence(number);
    numbers.map(|number| BORDER.udp(4556, &bundle(number).encode())).collect()
}
