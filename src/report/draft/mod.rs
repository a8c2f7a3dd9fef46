//! Drafts a policy file from a capture, for `policy init`.
//!
//! [`Topology`] records who talks to whom, `groups.rs` guesses the domains from that, and [`write`] words them as TOML.

mod groups;
mod text;
mod topology;

pub use text::write;
pub use topology::Topology;
