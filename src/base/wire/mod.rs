//! Cursors over untrusted bytes. No method panics, or allocates by a length that it read.
//!
//! [`Reader`] reads big-endian numbers and SDNVs, and [`cbor`] adds CBOR to it. Every failure is an [`Error`], which
//! tells a streaming parser whether more bytes could help.

pub mod cbor;
mod reader;

pub use reader::{Error, Reader, Result, require, split, trailing_sdnv};
