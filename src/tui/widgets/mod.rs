//! The parts that the views are made of.

mod cursor;
mod details;
pub mod footer;
mod grid;
pub mod help;
pub mod line_editor;
mod pane;

pub use cursor::{Cursor, GUTTER, Scroll, gutter};
pub use details::{Detail, DetailPane};
pub use footer::Prompt;
pub use grid::{Cells, Column, Grid, cell};
pub use pane::{Pane, clipped, draw_lines, side_by_side, split_top, wrapped};
