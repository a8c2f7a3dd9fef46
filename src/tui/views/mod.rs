//! The five views, and the panes that only they use.

pub mod bundles;
mod bytes;
pub mod endpoints;
mod explain;
mod fields;
pub mod findings;
pub mod flows;
pub mod table;
pub mod timeline;
pub mod view;
