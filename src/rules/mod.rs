//! Decides which rules a bundle, or a node's announcement of its ID, breaks on a link.
//!
//! The caller fills in a [`MatchContext`] and gets a [`Hit`] for each rule that is broken, with the severity and the
//! waiver that the policy gives it. Nothing here reads bytes. The only state is the [`History`], which the rules that
//! compare sightings need.
//!
//! Start with `catalog.rs`, which lists every [`Rule`]. `eid.rs` matches the rules that look at one EID, and
//! `bundle.rs` those that need more of the bundle.

mod blocks;
mod bundle;
mod catalog;
mod context;
mod eid;
mod history;
mod primary;

pub use bundle::can_skip_rules;
pub use catalog::Rule;
pub use context::{Detail, Hit, MatchContext};
pub use history::History;

pub use crate::policy::Severity;
