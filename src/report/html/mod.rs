//! The report as one HTML page, which fetches nothing and runs no script.

mod chart;
mod map;
mod page;

pub use page::write;
