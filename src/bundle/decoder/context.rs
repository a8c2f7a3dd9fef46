//! What a caller gives the decoder: the layout of a transfer, its settings, and a place for its results.

use std::path::Path;

use crate::base::limits::Limits;
use crate::base::loss::Loss;
use crate::bundle::bpsec::Keys;
use crate::bundle::model::Bundle;
use crate::eid::Schemes;

/// What a transfer holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layout {
    /// Exactly one bundle, as the convergence layer specifies.
    #[default]
    Single,
    /// The same, in a stream whose framing is in doubt unless a bundle starts here.
    InStream,
    /// One bundle that was inside another, and has been taken out of it.
    Encapsulated,
    /// Bundles back to back, so that the next can be searched for after a loss.
    Block,
    /// The same, with a client ID before each (CCSDS aggregation).
    Aggregated,
    /// Another protocol's data, which is left unread unless it turns out to be bundles.
    Foreign,
    /// Another protocol's data, which is all left unread.
    Opaque,
    /// A bundle whose framing was lost, so that only its headers can be trusted.
    Unframed,
    /// A bundle that the search found. What follows it is left to the search.
    Searched,
}

impl Layout {
    pub(super) fn is_one_bundle(self) -> bool {
        matches!(self, Self::Single | Self::InStream | Self::Encapsulated)
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub schemes: &'a Schemes,
    pub limits: &'a Limits,
    /// Whether to keep each bundle's raw bytes, and how many bytes of an ordinary payload with them.
    pub keep: Option<usize>,
    /// Whether each bundle gets all its payload's bytes, and where the temporary files for long ones go.
    pub payload_folder: Option<&'a Path>,
    pub bpsec_keys: Option<&'a Keys>,
}

#[cfg(any(test, fuzzing))]
impl<'a> Context<'a> {
    pub fn new(schemes: &'a Schemes, limits: &'a Limits, keep: Option<usize>) -> Self {
        Self { schemes, limits, keep, payload_folder: None, bpsec_keys: None }
    }
}

/// Takes what a decoder finds. The bundle is lent, and is reused for the next one.
pub trait Out {
    /// More EIDs of an unfinished bundle are known. It will come to [`Self::bundle`] later.
    fn progress(&mut self, _bundle: &mut Bundle) {}
    /// A bundle has ended, whole or not.
    fn bundle(&mut self, bundle: &mut Bundle);
    fn loss(&mut self, loss: Loss);
    /// Bytes that are read as no part of a bundle, at this offset in the transfer.
    fn unread(&mut self, _offset: u64, _bytes: &[u8]) {}
}

/// Keeps all that a decoder finds.
#[derive(Debug, Default, PartialEq)]
pub struct Collected {
    pub bundles: Vec<Bundle>,
    pub losses: Vec<Loss>,
}

impl Out for Collected {
    fn bundle(&mut self, bundle: &mut Bundle) {
        self.bundles.push(bundle.clone());
    }

    fn loss(&mut self, loss: Loss) {
        self.losses.push(loss);
    }
}
