//! Reads pcap, pcapng and bare bundle files, gzipped or not, from disk or from a pipe.
//!
//! `input.rs` buffers a file's bytes, `reader.rs` passes them to the parser of their format, and `merge.rs`
//! interleaves several files by time.

mod emitter;
mod gzip;
mod input;
mod merge;
mod pcap;
pub(super) mod pcapng;
mod reader;
mod sha256;

pub use input::Progress;
pub use merge::{FileOptions, Files};
