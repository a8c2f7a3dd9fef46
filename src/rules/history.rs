//! What the rules that compare sightings remember of earlier ones.

use std::hash::BuildHasher;
use std::num::NonZeroU32;

use super::context::MatchContext;
use super::primary::{Changes, PrimaryBlocks};
use crate::base::limits::Limits;
use crate::base::tables::{Hasher, Recent};
use crate::base::text::{Nanos, SECOND};
use crate::bundle::Bundle;
use crate::eid::{Eid, Scope};
use crate::net::LinkEnds;
use crate::policy::DomainId;

/// A node that sends a bundle two ways does so within this time, so forgetting an older bundle is no blind spot.
const DUPLICATE_WINDOW: Nanos = 60 * SECOND;

/// Where a sender first passed an anycast bundle, as hashes.
#[derive(Clone, Copy)]
struct NextHop {
    host: u32,
    transfer: Option<NonZeroU32>,
}

pub struct History {
    /// Maps a sender and an anycast bundle to the first next hop. The key is a keyed hash, to save memory.
    next_hops: Recent<u64, NextHop>,
    /// The transfers that were lately refused or cancelled.
    failures: Recent<NonZeroU32, ()>,
    /// From the transfer in `next_hops` to the latest other that took the same bundle to the same host.
    repeats: Recent<NonZeroU32, NextHop>,
    /// The time of the last bundle in the older half of `next_hops`, and in the newer half.
    last_seen: [Nanos; 2],
    /// The domain that first announced each fully qualified node number.
    owners: Recent<u64, DomainId>,
    primary_blocks: PrimaryBlocks,
    hasher: Hasher,
    overflowed: bool,
}

impl History {
    pub fn new(limits: &Limits) -> Self {
        Self {
            next_hops: Recent::new(limits.identities),
            failures: Recent::new(limits.identities.div_ceil(8)),
            repeats: Recent::new(limits.identities.div_ceil(8)),
            last_seen: [Nanos::MIN; 2],
            owners: Recent::new(limits.identities),
            primary_blocks: PrimaryBlocks::new(limits.primary_blocks),
            hasher: Hasher::default(),
            overflowed: false,
        }
    }

    /// Give it every bundle once, even one that can skip the other rules. `port` tells apart the links within one host.
    #[inline(always)]
    pub fn primary_changes(&mut self, bundle: &Bundle, ends: &LinkEnds, port: u16) -> Option<Changes> {
        self.primary_blocks.compare(bundle, ends, port)
    }

    /// Whether something that may still have mattered was forgotten since the last call.
    pub fn take_overflow(&mut self) -> bool {
        std::mem::take(&mut self.overflowed)
    }

    /// A transfer was refused or cancelled.
    #[cold]
    pub fn add_failure(&mut self, transfer: NonZeroU32) {
        self.failures.insert(transfer, ());
    }

    fn has_failed(&self, hop: NextHop) -> bool {
        hop.transfer.is_some_and(|transfer| self.failures.get(&transfer).is_some())
    }

    /// A bundle's key and this next hop, and then the first next hop that took it. `None` if this one did not.
    fn next_hops(
        &self,
        bundle: &Bundle,
        ends: LinkEnds,
        transfer: Option<NonZeroU32>,
    ) -> Option<(u64, NextHop, Option<NextHop>)> {
        let key = self.hasher.hash_one((ends.from, bundle.identity()?, bundle.destination()));
        let next_hop = NextHop { host: self.hasher.hash_one(ends.to) as u32, transfer };
        let is_taken = |first: &NextHop| {
            let repeat = || self.repeats.get(&first.transfer?);
            !self.has_failed(*first) || repeat().is_some_and(|repeat| !self.has_failed(*repeat))
        };
        let first = self.next_hops.get(&key).copied().filter(is_taken);
        (!self.has_failed(next_hop)).then_some((key, next_hop, first))
    }

    /// Whether an anycast bundle is a duplicate now, but would be none if one of its transfers failed.
    pub fn awaits_refusal(&self, bundle: &Bundle, ends: LinkEnds, transfer: Option<NonZeroU32>) -> bool {
        let Some((_, next_hop, Some(first))) = self.next_hops(bundle, ends, transfer) else { return false };
        first.host != next_hop.host && transfer.or(first.transfer).is_some()
    }

    /// Whether the sender has passed an anycast bundle to another next hop too. If not, it remembers this one.
    pub fn is_duplicate(
        &mut self,
        bundle: &Bundle,
        ends: LinkEnds,
        transfer: Option<NonZeroU32>,
        now: Nanos,
    ) -> bool {
        let Some((key, next_hop, first)) = self.next_hops(bundle, ends, transfer) else { return false };
        if let Some(first) = first {
            if let Some(known) = first.transfer.filter(|_| first.host == next_hop.host) {
                self.repeats.insert(known, next_hop);
            }
            return first.host != next_hop.host;
        }
        if self.next_hops.is_full() {
            self.overflowed |= now.saturating_sub(self.last_seen[0]) < DUPLICATE_WINDOW;
            self.last_seen[0] = self.last_seen[1];
        }
        self.last_seen[1] = now;
        self.next_hops.insert(key, next_hop);
        false
    }

    pub(super) fn is_collision(&mut self, announcement: &MatchContext<'_>) -> bool {
        let eid = announcement.eids.first().map(|found| &found.decoded.eid);
        let eid = eid.filter(|eid| eid.scope() == Scope::Global && !eid.is_null());
        // A sender in no named domain, such as loopback, cannot own a number.
        let (Some(Eid::Ipn(numbers)), Some(domain)) = (eid, announcement.link.from) else { return false };
        let owner = self.owners.get(&numbers.fqnn()).copied();
        if owner.is_none() {
            self.overflowed |= self.owners.insert(numbers.fqnn(), domain);
        }
        owner.is_some_and(|owner| owner != domain)
    }
}
