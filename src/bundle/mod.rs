//! Decodes BPv7 and BPv6 bundles: their blocks, records and encapsulated bundles, and each EID with its field and byte
//! range. Nothing here knows what carried the bytes.
//!
//! A [`Decoder`] takes one transfer's bytes and gaps as they arrive, and gives each [`Bundle`] to an [`Out`]. It keeps
//! only what may hold an EID, so a payload of any size costs no memory. It reads leniently, and records the first
//! [`Nonconformance`] that it read past. [`probe()`] says whether a bundle starts at some bytes, and [`find_bundle`]
//! finds the places that are worth probing.
//!
//! Start with `model.rs` for what is decoded, and `decoder.rs` for how. The decoder gives a bundle that is all at hand
//! to `whole.rs`, and any other to `streaming.rs`. Both parse with `v7.rs`, `v6.rs` and `extension.rs`. In a run of
//! bundles with one layout, `template.rs` saves most of the parsing.

mod block;
mod context;
mod crc;
mod decoder;
mod extension;
mod field;
mod model;
mod nonconformance;
mod payload;
mod primary;
mod probe;
mod raw;
mod record;
mod record_reader;
mod scan;
mod stash;
mod streaming;
mod template;
#[cfg(test)]
mod tests;
pub mod tree;
mod v6;
mod v7;
mod whole;

pub use block::{Block, PAYLOAD_BLOCK};
pub use context::{Context, Layout, Out};
pub use crc::{CrcStatus, rewrite_crc};
pub use decoder::{Decoder, Payload};
pub use field::{EidField, Field};
pub use model::Bundle;
pub use nonconformance::Nonconformance;
pub use primary::{Identity, Primary, flag};
pub use probe::{looks_like_bundle_start, probe};
pub use raw::RawBytes;
pub use record::{Record, RecordKind};
pub use scan::find_bundle;
