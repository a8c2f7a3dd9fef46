//! Reads capture files, pipes and network interfaces as one stream of packets, and writes pcapng. Nothing here
//! looks at what a packet holds.
//!
//! A [`Capture`] hands [`Item`]s to a callback in time order. Most are [`Packet`]s, borrowed from the read buffer.
//! The others tell of drops, damage and outages, so that no loss goes unreported. A capture is either [`Files`]
//! (`file/`) or interfaces opened through libpcap (`live/`).
//!
//! In the other direction, [`writer::Writer`] encodes pcapng, and [`recorder::Recorder`] runs one on a thread of
//! its own for `-w`. [`health`] has the counters that other threads read during a run.
//!
//! Start with `packet.rs`, then `file/reader.rs`.

#[cfg(feature = "live")]
pub mod bpf;
mod file;
pub mod health;
#[cfg(feature = "live")]
pub mod live;
mod packet;
pub mod recorder;
mod source;
pub mod writer;

#[cfg(test)]
pub use file::Decompressor;
pub use file::{EVIDENCE_COMMENT, FileOptions, Files, Progress, Skipped, files_at_risk};
pub use packet::{Item, Packet, PacketRef, Tap, link_type};
pub use source::Capture;
