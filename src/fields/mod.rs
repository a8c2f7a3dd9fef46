//! Protocol fields, and the tree that a dissector makes of them, as in Wireshark.
//!
//! A [`HeaderField`] is declared once, in a table written with [`fields!`]. Its [`Kind`] says how a filter reads a value
//! for it, how `-T fields` prints one, and how people see one. A dissector adds values to a [`Tree`]. Filters and
//! `-T fields` read that tree's values, and `-V` and the terminal interface show its [`Node`]s, so none of them can
//! disagree.
//!
//! Start with `tree.rs`.

mod field;
mod format;
mod node;
mod partial;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use field::fields;
pub use field::{Codes, FieldValue, HeaderField, Kind, Value};
pub use format::{eid_literal, write_as_tshark};
pub use node::{Expert, Node};
pub use partial::PartialBytes;
pub use tree::{Item, Tree};
