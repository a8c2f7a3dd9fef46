//! The fields of a bundle. Wireshark's have its names, formats and names of values, so that its filters carry over.

pub mod bpsec;
pub mod bpv6;
pub mod bpv7;
pub mod others;

pub use bpsec::BPSEC;
pub use bpv6::BPV6;
pub use bpv7::BPV7;
pub use others::OTHERS;
