//! What every other module is built from: cursors that cannot panic, bounded tables, text that is safe to print,
//! errors, limits, and the kinds of loss. Nothing here knows about packets or bundles.
//!
//! Start with [`wire::Reader`], through which every parser reads, and [`loss`], in whose terms every stage says what
//! it could not read.

pub mod error;
pub mod fast_path;
pub mod limits;
pub mod loss;
pub mod queue;
pub mod tables;
pub mod text;
pub mod utf16;
mod value_strings;
pub mod wire;

pub(crate) use value_strings::value_strings;
