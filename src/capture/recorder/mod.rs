//! Saves the packets of a run, for `-w`. A thread does the writing, so that a slow disk cannot stall a capture.
//!
//! `queue.rs` runs on the capture's thread, and sends batches of packets to `store.rs` on the other.

mod batch;
mod queue;
mod ring;
mod store;

pub use queue::{Backpressure, Recorder};
pub use ring::Ring;
