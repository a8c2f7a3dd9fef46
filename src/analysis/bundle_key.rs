//! A hash that stands for a bundle, in the tables that remember very many.

use std::hash::BuildHasher;
use std::sync::LazyLock;

use crate::base::tables::Hasher;
use crate::bundle::Bundle;
use crate::eid::Eid;

/// One for the process, so that keys made on any thread compare.
pub(super) static HASHER: LazyLock<Hasher> = LazyLock::new(Hasher::default);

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
