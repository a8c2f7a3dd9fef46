//! From captured frames to datagrams and ordered streams. Nothing here knows about DTN.
//!
//! Start with [`dissect_frame`], which reads link layers, IP and tunnels down to a UDP datagram, a TCP segment or an IP
//! fragment. [`defragment`] joins fragments, [`tcp`] turns segments into two streams, and [`tls`] decrypts those.
//! Behind a header that is not decoded, [`peel()`] may still find an IP packet.
//!
//! All reassembly goes through [`ordered::Ordered`], whose output is a series of [`ordered::Chunk`]s. Missing bytes are
//! a chunk like any other, so that the stage which can tell whether they mattered gets to decide. [`reassembly`] runs
//! one for each of many numbered units, and [`provenance`] can trace any byte back to its packets.

mod body;
pub mod defragment;
mod dissect;
mod encryption;
pub mod exported;
#[cfg(feature = "live")]
pub mod fingerprint;
mod five_tuple;
pub mod link;
mod link_end;
pub mod ordered;
mod peel;
pub mod provenance;
pub mod reassembly;
mod received;
mod streams;
pub mod tcp;
pub mod tls;
mod tunnel;
mod undecoded;
mod wlan;

pub use body::Body;
pub use dissect::{Dissected, dissect_datagram, dissect_frame, dissect_from};
pub use encryption::Encryption;
#[cfg(test)]
pub use five_tuple::IpPair;
pub use five_tuple::{FiveTuple, Transport};
pub use link_end::{LinkEnd, LinkEnds};
pub use peel::peel;
pub use streams::StreamNumbers;
pub use undecoded::{Cause, Portless, Undecoded};
