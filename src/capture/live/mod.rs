//! Captures from network interfaces through libpcap.

mod duplicates;
mod interface;
mod merge;

pub use interface::{LiveOptions, devices};
pub use merge::Live;
