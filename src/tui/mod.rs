//! The terminal interface.
//!
//! Three threads share the work. `worker.rs` runs the analysis, and hands over a batch of new rows and statistics
//! whenever it is asked, so it never waits for the screen. `terminal.rs` reads keys. The main thread gets both as
//! events: it merges each batch into the model, draws, and between keys runs the display filter on a few more rows.
//!
//! `model.rs` is what has been seen: `tables.rs` in memory, and the bundles and messages of `rows.rs` on disk. `app.rs` is what the
//! user has selected. `input.rs` changes that, and `screen.rs` draws it. `views/` has one file for each view or pane,
//! and `widgets/` the parts that they are made of.
//!
//! Start with the event loop in `run.rs`.

mod app;
mod archive;
mod event;
mod filter_bar;
mod follow;
mod format;
mod go_to;
mod header;
mod input;
mod keys;
mod model;
mod rows;
mod run;
mod save;
mod screen;
mod shown;
mod stored;
mod tables;
mod terminal;
mod theme;
mod views;
mod widgets;
mod worker;

pub use run::run;
