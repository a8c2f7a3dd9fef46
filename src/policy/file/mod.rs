//! Reads a policy file.
//!
//! `load.rs` runs the steps: `encoding.rs` turns the bytes into text, `normalize.rs` undoes what word processors do to
//! it, the `toml` crate parses it, and `entries.rs` builds the policy from its tables.

mod date;
mod encoding;
mod entries;
mod error;
mod load;
mod normalize;
mod values;

pub use load::{load, load_with_lints};
