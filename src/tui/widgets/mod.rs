//! The parts that the views are made of.

pub mod cursor;
pub mod details;
pub mod filter_bar;
pub mod footer;
pub mod grid;
pub mod header;
pub mod help;
pub mod line_editor;
pub mod pane;
pub mod prompt;
pub mod sorted_list;
