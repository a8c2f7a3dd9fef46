//! Hashes that stand for a bundle and for a transfer, in the tables that remember very many.

use std::hash::BuildHasher;
use std::num::NonZeroU32;
use std::sync::LazyLock;

use super::observer::{FlowDirection, Sighting};
use crate::base::tables::Hasher;
use crate::bundle::Bundle;
use crate::carrier::TransferId;
use crate::eid::Eid;
use crate::net::Transport;

/// One for the process, so that keys made on any thread compare.
static HASHER: LazyLock<Hasher> = LazyLock::new(Hasher::default);

/// A bundle's source and creation timestamp. It leaves out the fragment offset, since any hop may fragment the bundle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BundleKey(u64);

impl BundleKey {
    #[inline(always)]
    fn new(source: &Eid, created: u64, sequence: u64) -> Option<Self> {
        match source {
            _ if source.is_null() => None,
            Eid::Ipn(ipn) => Some(Self(HASHER.hash_one((ipn.fqnn(), ipn.service, created, sequence)))),
            _ => Some(Self(HASHER.hash_one((source, created, sequence)))),
        }
    }

    /// An anonymous bundle has none.
    #[inline(always)]
    pub fn of(bundle: &Bundle) -> Option<Self> {
        Self::new(bundle.source(), bundle.primary.created, bundle.primary.sequence)
            .filter(|_| bundle.has_primary)
    }

    /// That of the bundle that a status report or a BPv6 custody signal is about.
    pub fn subject_of(bundle: &Bundle) -> Option<Self> {
        let subject = &bundle.report()?.subject;
        Self::new(&subject.source, subject.created, subject.sequence)
    }
}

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
