//! What two rules must remember of earlier sightings.

use std::hash::BuildHasher;

use super::MatchContext;
use crate::base::tables::{Hasher, Recent};
use crate::base::text::{Nanos, SECOND};
use crate::bundle::Bundle;
use crate::eid::{Eid, Scope};
use crate::net::LinkEnds;
use crate::policy::DomainId;

/// A node that sends a bundle two ways does so within moments. Forgetting older ones loses nothing.
const FRESH: Nanos = 60 * SECOND;

pub struct History {
    /// Keyed hashes, to stay small: of a sender and an anycast bundle, and of its first next hop.
    next_hops: Recent<u64, u64>,
    /// When the last bundle of the older half of `next_hops` was seen, and of the newer half.
    halves: [Nanos; 2],
    /// The domain that first announced each fully qualified node number.
    owners: Recent<u64, DomainId>,
    hasher: Hasher,
    overflowed: bool,
}

impl History {
    pub fn new(capacity: usize) -> Self {
        let (next_hops, owners) = (Recent::new(capacity), Recent::new(capacity));
        Self { next_hops, halves: [Nanos::MIN; 2], owners, hasher: Hasher::default(), overflowed: false }
    }

    /// Whether something that may still have mattered was forgotten since the last call.
    #[inline]
    pub fn take_overflow(&mut self) -> bool {
        std::mem::take(&mut self.overflowed)
    }

    pub(super) fn is_duplicate(&mut self, bundle: &Bundle, hosts: LinkEnds, now: Nanos) -> bool {
        let Some(identity) = bundle.identity() else { return false };
        let key = self.hasher.hash_one((hosts.from, identity, bundle.destination()));
        let next_hop = self.hasher.hash_one(hosts.to);
        if let Some(first) = self.next_hops.get(&key) {
            return *first != next_hop;
        }
        if self.next_hops.is_full() {
            self.overflowed |= now.saturating_sub(self.halves[0]) < FRESH;
            self.halves[0] = self.halves[1];
        }
        self.halves[1] = now;
        self.next_hops.insert(key, next_hop);
        false
    }

    pub(super) fn is_collision(&mut self, announcement: &MatchContext<'_>) -> bool {
        let eid = announcement.eids.first().map(|found| &found.decoded.eid);
        // Loopback is in no named domain.
        let (Some(eid @ Eid::Ipn(numbers)), Some(domain)) = (eid, announcement.link.from) else {
            return false;
        };
        if eid.scope() != Scope::Global || eid.is_null() {
            return false;
        }
        let owner = self.owners.get(&numbers.fqnn()).copied();
        if owner.is_none() {
            self.overflowed |= self.owners.insert(numbers.fqnn(), domain);
        }
        owner.is_some_and(|owner| owner != domain)
    }
}
