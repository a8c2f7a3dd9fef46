//! The rows of the bundle list: a few words for each in memory, and the rest in temporary files.

mod row;
pub mod row_spool;
pub mod stored;

pub use row::{Row, position};
