//! Endpoint IDs as values. Two are equal when they decode alike, whatever their bytes or text (RFC 9758 §6.4).
//!
//! [`Eid`] is the value, and its [`Scope`] says how far it may travel. [`Decoded`] is an EID as it was read, from CBOR
//! or from text, with its [`Encoding`] and any [`Flaw`]. A malformed EID keeps its value wherever a lenient node could
//! read one, so that it is still checked. [`Pattern`] is a set of EIDs, and [`registry`] has the assigned ranges.
//! [`find_local_nodes`] and [`LocalNodeSearch`] find LocalNode IDs among bytes that are not decoded.
//!
//! Start with `value.rs`, and then `cbor.rs` and `uri.rs` for the two encodings.

mod cbor;
mod class;
mod decoded;
mod pattern;
pub mod registry;
mod scheme;
mod search;
#[cfg(test)]
mod tests;
mod uri;
mod value;

pub use decoded::{Decoded, Encoding, Flaw};
pub use pattern::Pattern;
pub use scheme::{Scheme, Schemes};
pub use search::{LocalNodeSearch, find_local_nodes, has_local_node};
pub use value::{Eid, NodeName, Numbers, Scope};
