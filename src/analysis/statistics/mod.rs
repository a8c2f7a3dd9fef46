//! Tables that sum up sightings, like those under Wireshark's Statistics menu.
//!
//! [`Flows`], [`Endpoints`] and [`Timeline`] count, and `tracer.rs` follows bundles from link to link. None of them
//! knows how it is shown. Each user holds instances of its own: an audit gathers [`Statistics`] for its report, and
//! the terminal interface keeps one set of tables for the whole capture and another for what its filter matches.
//!
//! All of them are bounded. `analysis/table.rs` says what happens when one is full.

mod endpoints;
mod flows;
mod gathered;
mod hop_log;
mod timeline;
mod trace;
mod tracer;

pub use super::level::Level;
pub use super::table::{Capacity, Table};
pub use endpoints::{EndpointStats, Endpoints};
pub use flows::{EventCount, FlowEvent, FlowStats, Flows};
pub use gathered::Statistics;
pub use timeline::{Counts, Timeline};
pub use trace::{Event, Outcome, Step, Trace, TraceLimit};
