//! Keeps, chooses and redacts packets, for every command that saves them.
//!
//! A [`PacketStore`] follows a run and indexes each packet by its flow. It holds the packets too, unless they are in
//! files that can be read again. A [`Selector`] describes the packets that it takes to decode one sighting again, and
//! the store fetches the packets of any set of selectors. `audit --evidence`, `watch --evidence-only` and the terminal
//! interface differ only in which sightings they pick, and in whether the store is on disk or in memory.
//!
//! For an audit, a [`Collector`] picks the first few sightings of each finding. After the run, `file.rs` audits their
//! packets to check that they prove the findings, `redact/` blanks the payloads if asked to, and the result is an
//! [`Evidence`] file.
//!
//! Everything that goes to a temporary file goes through a [`spool::Spool`]. Start reading at `selection.rs`, then
//! `store.rs`.

mod bundle_file;
mod collector;
mod file;
mod records;
mod redact;
mod selection;
pub mod spool;
mod store;

pub use collector::Collector;
pub use file::{Evidence, finding_comment};
pub use records::record_size;
pub use redact::NotRedacted;
pub use selection::Selector;
pub use store::{OPENING_BYTES, PacketStore};
