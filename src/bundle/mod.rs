//! Decodes BPv7 and BPv6 bundles: their blocks, records and encapsulated bundles, and each EID with its field and byte
//! range. Nothing here knows what carried the bytes.
//!
//! A [`Decoder`] takes one transfer's bytes and gaps as they arrive, and gives each [`Bundle`] to an [`Out`]. It keeps
//! only what may hold an EID, so a payload of any size costs no memory. It reads leniently, and records each
//! [`Nonconformance`] that it read past. [`probe()`] says whether a bundle starts at some bytes, and [`find_bundle`]
//! finds the places that are worth probing. A [`Search`] joins the three, for bytes that may be anything.
//!
//! Start with `model.rs` for what is decoded, and `decoder/` for how. All that reads a bundle, the probe too, parses it
//! with `v7.rs`, `v6.rs` and `extension.rs`. `undecoded.rs` looks for LocalNode in whatever those leave, and `tunnel.rs`
//! finds the bundles in a payload. `bpsec/` opens encrypted blocks. `tree/` gives a decoded bundle's fields to people and to filters.

mod block;
pub mod bpsec;
mod conformance;
mod crc;
mod decoder;
mod decryption;
mod extension;
mod field;
mod missing;
mod model;
mod nonconformance;
mod part;
mod probe;
mod raw;
mod record;
mod record_reader;
mod scan;
mod search;
mod sequence;
mod sparse;
mod status;
#[cfg(test)]
mod tests;
pub mod tree;
mod tunnel;
mod undecoded;
mod v6;
mod v6_probe;
mod v7;

pub use block::{Block, BlockRef, PAYLOAD_BLOCK, Primary, flag};
pub use crc::{CrcStatus, rewrite_crc};
pub use decoder::{Collected, Context, Decoder, Layout, Out, Payload};
pub use decryption::Decryption;
pub use field::{EidField, Field};
pub use missing::Missing;
pub use model::Bundle;
#[cfg(test)]
pub use nonconformance::Nonconformance;
pub use nonconformance::Nonconformances;
pub use part::{Part, Unit};
pub use probe::{MIN_BUNDLE_SIZE, is_ruled_out, looks_like_bundle_start, probe};
pub use raw::RawBytes;
pub use record::{Record, RecordKind, StatusReport};
pub use scan::find_bundle;
pub use search::{Search, has_bundle, is_candidate};
pub use sequence::Counter;
pub use sparse::SparseBytes;
pub use status::Status;
pub use v6::VERSION as BPV6;
