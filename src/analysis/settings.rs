//! How traffic is to be read. What it is judged by is in the policy.

use std::ops::BitOrAssign;

use std::path::PathBuf;

use crate::base::limits::Limits;
use crate::bundle;
use crate::carrier::{self, DecodeAs};
use crate::eid::Schemes;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub schemes: Schemes,
    pub limits: Limits,
    pub decode_as: DecodeAs,
    /// Whether each bundle comes with its [`bundle::RawBytes`], and how much of an ordinary payload is in them.
    pub keep: Option<usize>,
    /// As in [`bundle::Context`].
    pub payload_folder: Option<PathBuf>,
    /// Whether the observer is told of the carriers' own messages, and each sighting has those that carried it.
    pub messages: bool,
    /// Whether the observer is told of round-trip times. With `messages`, it always is.
    pub round_trips: bool,
    /// Whether the observer is told of each packet of a DTN flow as traffic.
    pub traffic: bool,
    /// Whether each packet comes with its [`crate::capture::Headers`].
    pub headers: bool,
    /// Whether each bundle comes with its [`super::references::References`].
    pub references: bool,
    /// Lists no findings, links or blind spots, for a run that has no end and so no report.
    pub totals_only: bool,
}

/// What a filter or an output reads of a sighting that the analysis provides only when asked to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    pub raw_bytes: bool,
    pub messages: bool,
    /// Where a bundle, or a status report's subject, was seen before.
    pub references: bool,
    pub headers: bool,
    /// The traffic of flows as it passes, and their round-trip times.
    pub flows: bool,
}

impl Needs {
    pub const NOTHING: Self =
        Self { raw_bytes: false, messages: false, references: false, headers: false, flows: false };
    pub const ALL: Self =
        Self { raw_bytes: true, messages: true, references: true, headers: true, flows: true };
}

impl BitOrAssign for Needs {
    fn bitor_assign(&mut self, other: Self) {
        self.raw_bytes |= other.raw_bytes;
        self.messages |= other.messages;
        self.references |= other.references;
        self.headers |= other.headers;
        self.flows |= other.flows;
    }
}

impl Settings {
    /// For the bundle decoder.
    pub fn context(&self) -> bundle::Context<'_> {
        bundle::Context {
            schemes: &self.schemes,
            limits: &self.limits,
            keep: self.keep,
            payload_folder: self.payload_folder.as_deref(),
        }
    }

    pub fn carrier_config(&self) -> carrier::Config<'_> {
        carrier::Config {
            schemes: &self.schemes,
            limits: &self.limits,
            wants_messages: self.messages,
            keep: self.keep.unwrap_or_default() as u64,
            pairs_answers: self.messages || self.round_trips,
        }
    }
}
