//! Builds DTN traffic byte by byte from the specifications, sharing no code with the product.
//!
//! ```ignore
//! #[path = "../support/mod.rs"]
//! mod support;
//! use support::*;
//!
//! let bundle = Bundle::new("ipn:5.1", THEIRS).block(Block::previous_node("ipn:!.0")).encode();
//! let over_udp = pcap(&[BORDER.udp(4556, &bundle)]);
//! let over_tcp = pcap(&BORDER.tcpcl4().send(&tcpcl4::transfer(0, &bundle)).close().take());
//! ```
//!
//! `run.rs`, beside this file, runs the binary on such captures. It is a module of its own, since
//! examples and fuzz targets have no binary to run.

// Each target that includes the builder uses a different part of it.
#![allow(dead_code, unused_imports)]

pub mod beacon;
pub mod bpsec;
pub mod bpv6;
pub mod bpv7;
pub mod capture;
pub mod carrier;
pub mod cbor;
pub mod compression;
pub mod dns;
pub mod eid;
pub mod exported;
pub mod floods;
pub mod hex;
pub mod http;
pub mod ibrdtn;
pub mod ltp;
pub mod net;
pub mod noise;
pub mod record;
pub mod rng;
pub mod seeds;
pub mod sessions;
pub mod specimens;
pub mod tcp;
pub mod tcpcl3;
pub mod tcpcl4;
pub mod tools;
pub mod tunnel;
pub mod udpcl;
pub mod wrapper;

pub use bpv6::BundleV6;
pub use bpv7::{Block, Bundle, Crc, flag};
pub use capture::{Format, Link, Pcap, Pcapng, pcap, pcap_as, pcapng};
pub use carrier::{Carrier, mtcp, stcp};
pub use compression::{Compressor, gzip};
pub use eid::{Eid, LOCAL, OURS, PRIVATE, THEIRS};
pub use net::{BORDER, BORDER_V6, Hop, INSIDE, INTERNAL, Packet, fragments};
pub use rng::Rng;
pub use tcp::{Side, Tcp};
pub use wrapper::Wrapper;

/// A self-delimiting numeric value (RFC 6256).
pub fn sdnv(value: u64) -> Vec<u8> {
    let groups = (64 - value.leading_zeros()).div_ceil(7).max(1);
    (0..groups).rev().map(|i| (value >> (7 * i)) as u8 & 0x7f | u8::from(i > 0) << 7).collect()
}

/// Several SDNVs in a row.
pub fn sdnvs(values: &[u64]) -> Vec<u8> {
    values.iter().flat_map(|&value| sdnv(value)).collect()
}

/// Bytes behind their length as an SDNV.
pub fn counted(data: impl AsRef<[u8]>) -> Vec<u8> {
    let data = data.as_ref();
    join(&[&sdnv(data.len() as u64), data])
}

/// Concatenates byte strings of any kind.
pub fn join(parts: &[&[u8]]) -> Vec<u8> {
    parts.concat()
}
