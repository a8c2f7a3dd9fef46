//! Checks a BPv7 bundle against RFC 9171 §4, for every path through the decoder.
//!
//! `encoding.rs` checks the bytes of a block as they are read, and `structure.rs` the decoded blocks when the bundle ends.

pub(super) mod encoding;
pub(super) mod structure;
