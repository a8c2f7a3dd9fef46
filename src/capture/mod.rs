//! Files, pipes and interfaces, as one stream of packets.

#[cfg(feature = "live")]
pub mod bpf;
mod files;
mod gzip;
pub mod health;
mod input;
#[cfg(feature = "live")]
pub mod live;
mod pcap;
mod pcapng;
mod reader;
pub mod recorder;
mod sha256;
pub mod writer;

use std::ops::ControlFlow;

pub use files::{FileOptions, Files};
pub use input::Progress;

use crate::base::text::Nanos;

/// Link-layer header types, as capture files number them.
pub mod link_type {
    pub const NULL: u16 = 0;
    pub const ETHERNET: u16 = 1;
    pub const PPP: u16 = 9;
    /// What libpcap calls raw IP on an interface; some old files hold it too.
    pub const DLT_RAW: u16 = 12;
    pub const PPP_HDLC: u16 = 50;
    pub const RAW: u16 = 101;
    pub const CISCO_HDLC: u16 = 104;
    pub const LOOP: u16 = 108;
    pub const LINUX_SLL: u16 = 113;
    pub const IPV4: u16 = 228;
    pub const IPV6: u16 = 229;
    pub const LINUX_SLL2: u16 = 276;
}

#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    /// From 1, as Wireshark counts. Several files are numbered as if merged.
    pub number: u64,
    pub time: Nanos,
    /// Which of [`Capture::taps`] it came from.
    pub tap: u32,
    pub link_type: u16,
    pub data: &'a [u8],
    /// Its length on the wire, of which the snap length may have kept less.
    pub length: u32,
}

/// Where in the capture some bytes were read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct PacketRef {
    pub number: u64,
    /// The first packet needed to have these bytes: earlier than `number` after IP reassembly.
    pub earliest: u64,
    pub time: Nanos,
    pub tap: u32,
}

impl Packet<'_> {
    /// All that is known of it but its bytes, to keep beside a copy of them.
    pub fn without_data(&self) -> Packet<'static> {
        let Self { number, time, tap, link_type, length, .. } = *self;
        Packet { number, time, tap, link_type, data: &[], length }
    }

    pub fn reference(&self) -> PacketRef {
        PacketRef { number: self.number, earliest: self.number, time: self.time, tap: self.tap }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Item<'a> {
    Packet(Packet<'a>),
    /// The next bytes of a bare bundle file, all under one packet number. Empty at its end.
    Bare(PacketRef, &'a [u8]),
    /// TLS key log text from a pcapng secrets block.
    Secrets(&'a [u8]),
    /// Packets that the capture lost since it last said so.
    Dropped {
        tap: u32,
        count: u64,
    },
    /// An interface was lost, and with it any number of packets.
    #[cfg_attr(not(feature = "live"), expect(dead_code))]
    Outage {
        tap: u32,
        cause: &'static str,
    },
    Damaged {
        tap: u32,
        cause: &'a str,
    },
    /// Nothing more has come for now. An interface gives the time, so that waits can end on a silent link.
    Idle(Option<Nanos>),
}

/// Takes each item, and says whether to go on.
pub type Consumer<'a> = dyn FnMut(Item<'_>) -> ControlFlow<()> + 'a;

/// One file, pipe or interface.
#[derive(Clone, Debug)]
pub struct Tap {
    /// Safe to print.
    pub name: String,
    /// Of a regular file.
    pub size: Option<u64>,
    pub sha256: Option<String>,
}

pub enum Capture {
    Files(Files),
    #[cfg(feature = "live")]
    Live(Box<live::Live>),
}

impl Capture {
    /// Runs to the end of the input, or until the consumer breaks, which the result tells apart.
    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        match self {
            Self::Files(files) => files.run(consume),
            #[cfg(feature = "live")]
            Self::Live(live) => live.run(consume),
        }
    }

    /// The state of each interface, kept up to date during the run. Files have none.
    pub fn health(&self) -> Option<health::Shared<Vec<health::Health>>> {
        match self {
            Self::Files(_) => None,
            #[cfg(feature = "live")]
            Self::Live(live) => Some(live.health()),
        }
    }

    /// Hashes are there once the run is over, if [`FileOptions::hash`] asked for them.
    pub fn taps(&self) -> Vec<Tap> {
        match self {
            Self::Files(files) => files.taps(),
            #[cfg(feature = "live")]
            Self::Live(live) => live.taps(),
        }
    }

    /// Only regular files have an end to make progress towards, and only they can be read again.
    pub fn progress(&self) -> Option<Progress> {
        match self {
            Self::Files(files) => files.progress(),
            #[cfg(feature = "live")]
            Self::Live(_) => None,
        }
    }
}
