//! From captured frames to datagrams and ordered streams. Nothing here knows about DTN.
//!
//! Start with [`dissect_frame`], which peels link layers, IP and tunnels down to a UDP datagram, a TCP segment or an IP
//! fragment. [`defragment`] joins fragments, [`tcp`] turns segments into two streams, and [`tls`] decrypts those.
//!
//! All reassembly goes through [`ordered::Ordered`], whose output is a series of [`ordered::Chunk`]s. Missing bytes are
//! a chunk like any other, so that the stage which can tell whether they mattered gets to decide. [`reassembly`] runs
//! one for each of many numbered units, and [`provenance`] can trace any byte back to its packets.

mod body;
pub mod defragment;
mod dissect;
mod encryption;
#[cfg(feature = "live")]
pub mod fingerprint;
mod five_tuple;
pub mod link;
mod link_end;
pub mod ordered;
pub mod provenance;
pub mod reassembly;
mod received;
pub mod tcp;
pub mod tls;
mod tunnel;

pub use body::Body;
pub use dissect::{Dissected, dissect_frame, dissect_reassembled};
pub use encryption::Encryption;
pub use five_tuple::{FiveTuple, IpPair, Transport};
pub use link_end::{LinkEnd, LinkEnds};
