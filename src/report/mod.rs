//! Writes what an analysis found: the audit report, the listing of bundles, and the draft of a policy.
//!
//! A [`Report`] only borrows the results and statistics of an analysis, and decodes nothing. Each [`Format`] has one
//! file: `text.rs`, `json.rs`, `csv.rs`, `markdown.rs` and `html/`. What they share adds methods to `Report`:
//! `facts.rs` derives figures, `paths.rs` orders a bundle's hops, `phrases.rs` and `summary.rs` word them, and
//! `tables.rs` lays them out.
//!
//! Start with `format.rs`, and then `markdown.rs`, the shortest format. [`rows`] is the output of `bundles`.

mod audit;
mod csv;
pub mod draft;
mod escape;
mod facts;
mod format;
mod html;
mod json;
mod markdown;
mod paths;
mod phrases;
pub mod rows;
pub mod style;
mod summary;
mod tables;
mod text;

pub use audit::{Report, Scope};
pub use format::Format;
