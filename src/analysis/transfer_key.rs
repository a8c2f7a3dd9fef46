//! A hash that stands for a transfer, by which a refusal finds the bundles that it is about.

use std::hash::BuildHasher;
use std::num::NonZeroU32;

use super::bundle_key::HASHER;
use super::observer::{FlowDirection, Sighting};
use crate::carrier::TransferId;
use crate::net::Transport;

/// One transfer, in one direction of a flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TransferKey(u64);

impl TransferKey {
    pub fn new(flow: &FlowDirection, transfer: TransferId) -> Self {
        // A datagram's source port may change within a transfer.
        let port = flow.tuple.filter(|tuple| tuple.transport == Transport::Tcp).map(|tuple| tuple.from_port);
        Self(HASHER.hash_one((flow.id, flow.ends.from, port, transfer)))
    }

    /// `None` if its carrier does not number transfers, and so cannot refuse or cancel one.
    pub fn of(sighting: &Sighting<'_>) -> Option<Self> {
        Some(Self::new(sighting.flow, sighting.via.transfer_id()?))
    }

    /// As the rules know it.
    pub fn digest(self) -> NonZeroU32 {
        NonZeroU32::new(self.0 as u32).unwrap_or(NonZeroU32::MIN)
    }
}
