//! Every call that depends on the operating system. Nothing here knows of DTN, or of what a packet holds.
//!
//! Each file does one job, so start with the one that you need. Linux has all of it. Other Unix
//! systems lack [`privileges`], and the link events and overrun counters of network interfaces. A port to another
//! system would change this module and no other.

pub mod files;
pub mod host;
#[cfg(feature = "live")]
pub mod interfaces;
#[cfg(feature = "live")]
pub mod libpcap;
pub mod output;
#[cfg(feature = "live")]
pub mod overruns;
pub mod poll;
pub mod privileges;
pub mod signals;
pub mod terminal;
