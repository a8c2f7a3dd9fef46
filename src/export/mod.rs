//! Hands bundles to other programs: each as a record that Wireshark decodes, or its payload as a file.
//!
//! An [`Exporter`] writes pcapng as the bundles end. `pdu.rs` lays out a record's bytes, and `comments.rs` says what they
//! do not. [`Payloads`] joins fragments and fills a folder.

mod comments;
mod exporter;
mod payloads;
mod pdu;

pub use exporter::{Exporter, MAX_BLOCK_SIZE, Tally};
pub use payloads::Payloads;
