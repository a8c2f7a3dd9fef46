//! From frames to datagrams and ordered streams: link layers, IP, tunnels, reassembly and TLS.

mod body;
pub mod defragment;
mod dissect;
#[cfg(feature = "live")]
pub mod fingerprint;
mod five_tuple;
mod link;
mod link_end;
pub mod ordered;
pub mod segmented;
pub mod tcp;
pub mod tls;
mod tunnel;
pub mod usual;

pub use body::Body;
pub use dissect::{Dissected, dissect_frame, dissect_reassembled};
pub use five_tuple::{FiveTuple, IpPair, Transport};
pub use link_end::{LinkEnd, LinkEnds};
