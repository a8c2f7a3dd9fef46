//! Packets, and the other items that a capture yields.

use std::num::{NonZeroU16, NonZeroU32};
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::base::text::Nanos;

/// libpcap's largest snap length.
pub const MAX_SNAP_LENGTH: usize = 256 << 10;

/// Link-layer header types, as capture files number them (`LINKTYPE_*`).
pub mod link_type {
    pub const NULL: u16 = 0;
    pub const ETHERNET: u16 = 1;
    pub const PPP: u16 = 9;
    /// What libpcap calls raw IP on an interface; some old files hold it too.
    pub const DLT_RAW: u16 = 12;
    pub const PPP_HDLC: u16 = 50;
    pub const RAW: u16 = 101;
    pub const CISCO_HDLC: u16 = 104;
    pub const IEEE802_11: u16 = 105;
    pub const LOOP: u16 = 108;
    pub const LINUX_SLL: u16 = 113;
    pub const RADIOTAP: u16 = 127;
    pub const IPV4: u16 = 228;
    pub const IPV6: u16 = 229;
    pub const NFLOG: u16 = 239;
    /// Wireshark's exported PDUs.
    pub const EXPORTED_PDU: u16 = 252;
    pub const LINUX_SLL2: u16 = 276;
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Packet<'a> {
    /// Counts from 1, as in Wireshark. Several files are numbered as if merged.
    pub number: u64,
    pub time: Nanos,
    /// The index of the [`Tap`] that it came from.
    pub tap: u32,
    pub link_type: u16,
    #[serde(skip)]
    pub data: &'a [u8],
    /// Its length on the wire, of which the snap length may have kept less.
    pub length: u32,
}

/// Where in the capture some bytes were read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PacketRef {
    pub number: u64,
    /// The first packet needed to have these bytes: earlier than `number` after IP reassembly.
    pub earliest: u64,
    pub time: Nanos,
    pub tap: u32,
    /// Its length on the wire.
    pub length: u32,
    /// It is filled in only when a filter or an output asks for it.
    pub headers: Headers,
}

/// What only display filters want of the headers beneath a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Headers {
    /// Each VLAN ID plus one, from the outermost.
    pub vlans: [Option<NonZeroU16>; 2],
    /// The number of its TCP connection plus one.
    pub stream: Option<NonZeroU32>,
}

impl PacketRef {
    /// Whether libpcap may cut it at any snap length. On Linux, up to 1 KiB of that goes to the kernel's headers.
    pub fn is_oversized(&self) -> bool {
        self.length as usize > MAX_SNAP_LENGTH - 1024
    }
}

impl Packet<'_> {
    /// Its metadata alone, to keep beside a copy of its bytes.
    pub fn without_data(&self) -> Packet<'static> {
        let Self { number, time, tap, link_type, length, .. } = *self;
        Packet { number, time, tap, link_type, data: &[], length }
    }

    pub fn reference(&self) -> PacketRef {
        let Self { number, time, tap, length, .. } = *self;
        PacketRef { number, earliest: number, time, tap, length, headers: Headers::default() }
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
    /// An interface could not be captured for a time. How many packets passed meanwhile is unknown.
    Outage {
        tap: u32,
        cause: &'a str,
    },
    /// Part of a file could not be read.
    Damaged {
        tap: u32,
        cause: &'a str,
    },
    /// The rest of a file could not be read within a limit.
    OverLimit {
        tap: u32,
        cause: &'a str,
    },
    /// No input is ready. An interface also gives the time, so that timers can expire on a silent link.
    Idle(Option<Nanos>),
}

/// Takes each item, and says whether to go on.
pub type Consumer<'a> = dyn FnMut(Item<'_>) -> ControlFlow<()> + 'a;

/// One file, pipe or interface.
#[derive(Clone, Debug)]
pub struct Tap {
    /// The name is safe to print.
    pub name: String,
    /// Only a regular file has a size.
    pub size: Option<u64>,
    pub sha256: Option<String>,
}
