//! Joins the stages, and owns the flows, findings, blind spots and statistics. Every command reads traffic through
//! this, so no two can disagree. Nothing here knows how results are shown.
//!
//! Start with [`Analysis::take`] in `pipeline.rs`, and `dispatch/`, which hands a packet to `flow_table/`. Each flow
//! (`flow.rs`) has a stack of carriers, whose transfers `sink.rs` feeds to bundle decoders. `detection.rs` passes the
//! bundles to the rule engine (`engine.rs`), which fills the [`Results`] and tells an [`Observer`].
//!
//! A loss on a flow that is not yet known to be DTN waits in `pending.rs`, and `tally.rs` counts each packet in the
//! class of its flow. `sessions/` finds the LTP session that a report or a cancellation is for.
//! [`Source`] drives a whole run.

mod autostop;
mod bundle_key;
#[cfg(feature = "live")]
mod capture_filter;
mod carried;
mod coverage;
mod decoded_ports;
mod deferred;
mod detection;
mod dispatch;
mod engine;
mod findings;
mod flow;
mod flow_state;
mod flow_table;
mod held;
mod level;
mod observer;
mod other_flows;
mod packet_context;
mod pending;
mod pipeline;
mod reassembly;
pub mod references;
mod results;
mod sessions;
mod settings;
mod sink;
mod source;
pub mod statistics;
mod table;
mod tally;
mod traffic;
mod transfer_key;
mod tree;

pub use autostop::Autostop;
pub use bundle_key::BundleKey;
#[cfg(feature = "live")]
pub use capture_filter::CaptureFilter;
pub use coverage::{Class, Coverage, EncryptedLink, Volume};
pub use findings::{Finding, FindingKey, FindingStats, Findings, Occurrences};
pub use observer::{CarrierInfo, FlowDirection, LossEvent, Observer, SessionEvent, Sighting, Traffic};
pub use pipeline::Analysis;
pub use results::{BlindSpot, LinkTotals, Results, Totals, Verdict};
pub use settings::{Needs, Settings};
pub use source::{Source, Stop, Task};
