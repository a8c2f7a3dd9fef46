//! Capture from an interface.

use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use pcap::{Active, Capture, Device};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{Consumer, Item, Packet, Tap, bpf, link_type};
use crate::error::{Error, Result};
use crate::text::{Nanos, SECOND, printable};

const BUFFER: i32 = 64 << 20;
/// How long the kernel may hold packets to hand them over in a batch.
const BATCH_MILLISECONDS: i32 = 20;
const TICK: Duration = Duration::from_millis(50);

pub struct Live {
    name: String,
    handle: Capture<Active>,
    number: u64,
    dropped: u32,
}

impl Live {
    pub fn open(name: &str, filter: Option<&str>) -> Result<Self> {
        let open = || {
            let inactive = Capture::from_device(name)?.promisc(name != "any").buffer_size(BUFFER);
            inactive.snaplen(256 << 10).timeout(BATCH_MILLISECONDS).open()?.setnonblock()
        };
        let mut handle = open().map_err(|error| refusal(name, &error))?;
        if let Some(filter) = filter {
            handle.filter(filter, true).map_err(|error| bpf::refusal(filter, &error))?;
        }
        Ok(Self { name: printable(name), handle, number: 0, dropped: 0 })
    }

    pub fn taps(&self) -> Vec<Tap> {
        vec![Tap { name: self.name.clone(), size: None, sha256: None }]
    }

    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let ended = self.read(consume);
        let _ = self.report_drops(consume);
        ended
    }

    fn read(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let link_type = match self.handle.get_datalink().0 as u16 {
            link_type::DLT_RAW => link_type::RAW,
            other => other,
        };
        let mut checked = Instant::now();
        loop {
            match self.handle.next_packet() {
                Ok(packet) => {
                    self.number += 1;
                    let time =
                        packet.header.ts.tv_sec as Nanos * SECOND + packet.header.ts.tv_usec as Nanos * 1000;
                    let (number, data, length) = (self.number, packet.data, packet.header.len);
                    consume(Item::Packet(Packet { number, time, tap: 0, link_type, data, length }))?;
                }
                Err(pcap::Error::TimeoutExpired) => {
                    consume(Item::Idle(Some(jiff::Timestamp::now().as_nanosecond() as Nanos)))?;
                    // libpcap's own timeout never fires on a silent link.
                    let _ = poll(
                        &mut [PollFd::new(&self.handle.as_fd(), PollFlags::IN)],
                        Timespec::try_from(TICK).ok().as_ref(),
                    );
                }
                Err(error) => return consume(Item::Damaged { tap: 0, cause: &error.to_string() }),
            }
            if checked.elapsed() >= TICK {
                checked = Instant::now();
                self.report_drops(consume)?;
            }
        }
    }

    fn report_drops(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        let total =
            self.handle.stats().map_or(self.dropped, |stats| stats.dropped.wrapping_add(stats.if_dropped));
        match total.wrapping_sub(std::mem::replace(&mut self.dropped, total)) {
            0 => ControlFlow::Continue(()),
            count => consume(Item::Dropped { tap: 0, count: count.into() }),
        }
    }
}

pub fn interfaces() -> Result<Vec<Device>> {
    Device::list().map_err(|error| Error::new(format!("cannot list the interfaces: {error}"), "try as root"))
}

fn refusal(name: &str, error: &pcap::Error) -> Error {
    let (shown, message) = (printable(name), printable(&error.to_string()));
    if interfaces().is_ok_and(|all| all.iter().all(|device| device.name != name)) {
        Error::new(
            format!("cannot capture on {shown}: no such interface"),
            "bundlescope interfaces lists them",
        )
    } else if message.contains("permi") {
        Error::new(
            format!("cannot capture on {shown}: permission denied"),
            "run as root, or allow it once: sudo setcap cap_net_raw+ep \"$(command -v bundlescope)\"",
        )
    } else {
        Error::new(format!("cannot capture on {shown}: {message}"), "check that it is up: ip link show")
    }
}
