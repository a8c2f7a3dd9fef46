//! What the threads tell each other.

use std::sync::atomic::AtomicBool;

use super::follow::Context;
use super::rows::Snapshot;
use super::tables::Tables;
use crate::analysis::statistics::Level;
use crate::analysis::{BlindSpot, EncryptedLink, Totals};
use crate::base::error::Result;

/// What wakes the main thread.
pub enum Event {
    Terminal(crossterm::event::Event),
    /// While the view is paused, there is no batch until the input ends.
    Update(Box<(Status, Option<Batch>)>),
    Saved(Result<String>),
    Hangup,
}

/// What the main thread asks of the worker.
#[derive(Default)]
pub struct Requests {
    pub update: AtomicBool,
    /// Only the status is wanted.
    pub paused: AtomicBool,
    pub stop: AtomicBool,
}

/// The counts for the header, which stay exact when the tables are full.
#[derive(Clone, Default)]
pub struct Status {
    pub totals: Totals,
    pub alerts: Vec<(Level, String)>,
    /// Whether any link is a border, or `None` until there is a link.
    pub saw_border: Option<bool>,
    /// The largest few.
    pub encrypted_links: Vec<EncryptedLink>,
    pub ended: bool,
    /// Why some rows cannot be shown. Safe to print.
    pub spool_failure: Option<String>,
}

/// What was seen since the last batch.
pub struct Batch {
    pub tables: Tables,
    pub snapshot: Snapshot,
    /// Its failures are the new ones.
    pub context: Context,
    /// How many rows there have ever been.
    pub sightings: u64,
    /// Every blind spot, if any of them changed.
    pub blind_spots: Option<Vec<BlindSpot>>,
}
