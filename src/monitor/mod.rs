//! The outputs of `watch`: events, statistics, metrics and evidence. None of them can stall the capture.
//!
//! [`Monitor`], in `dispatch.rs`, observes the analysis and feeds every output, so start reading there. An alert or a
//! blind spot is counted in `stats.rs`, summed with its repeats in `aggregate.rs`, formatted in `eve.rs`, and queued on
//! a [`Log`], whose own thread writes it.
//!
//! `metrics.rs` renders the same statistics for Prometheus, and a [`Server`] serves them from a thread of its own.
//! `evidence.rs` hands the packets of each alert to the recorder.

mod aggregate;
mod community_id;
mod dispatch;
mod eve;
mod evidence;
mod log;
mod metrics;
mod server;
mod stats;

pub use dispatch::{Monitor, Options};
pub use log::Log;
pub use server::Server;
