//! How traffic is to be read. What it is judged by is in the policy.

use std::path::PathBuf;
use std::sync::Arc;

use bitflags::bitflags;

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
    pub bpsec_keys: Option<Arc<bundle::bpsec::Keys>>,
    pub needs: Needs,
    /// Lists no findings, links or blind spots, for a run that has no end and so no report.
    pub totals_only: bool,
}

bitflags! {
    /// What the analysis provides only when a filter or an output asks for it.
    #[derive(Clone, Copy, Debug, Default)]
    pub struct Needs: u8 {
        /// A bundle's bytes. The command line turns this into [`Settings::keep`].
        const RAW_BYTES = 1;
        /// The carriers' own messages, alone and with each sighting that they carried.
        const MESSAGES = 1 << 1;
        /// Where a bundle, or a status report's subject, was seen before.
        const REFERENCES = 1 << 2;
        /// Each packet's [`crate::capture::Headers`].
        const HEADERS = 1 << 3;
        /// Each packet of a DTN flow as traffic, and round-trip times.
        const FLOWS = 1 << 4;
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
            bpsec_keys: self.bpsec_keys.as_deref(),
        }
    }

    pub fn carrier_config(&self) -> carrier::Config<'_> {
        carrier::Config {
            schemes: &self.schemes,
            limits: &self.limits,
            wants_messages: self.needs.contains(Needs::MESSAGES),
            keep: self.keep.unwrap_or_default() as u64,
            pairs_answers: self.needs.intersects(Needs::MESSAGES | Needs::FLOWS),
        }
    }
}
