//! Picks the sightings that prove each finding, as a run goes.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::Selector;
use super::journal::PacketStore;
use super::selection::SelectorKey;
use crate::analysis::{Analysis, FindingKey, Observer, Sighting, Task};
use crate::base::limits::Limits;
use crate::base::tables::{Hasher, IndexMap, Recent};
use crate::bundle::Bundle;
use crate::capture::Packet;
use crate::eid::Eid;
use crate::filter::Filter;
use crate::net::FiveTuple;
use crate::rules::{Hit, Rule, Severity};

/// Sightings kept for each finding. A note is worth no more than one payload.
const KEPT: usize = 3;
const KEPT_OF_NOTES: usize = 1;
/// What each rule may keep even when its severity is at the limit.
const RESERVE: usize = 1000;

/// A sighting that is kept.
pub struct Exhibit {
    /// Which of [`Collector::needs`].
    pub need: usize,
    /// Where the finding's comment goes.
    pub packet: u64,
}

pub struct Proof {
    pub severity: Severity,
    pub exhibits: SmallVec<[Exhibit; 1]>,
    /// Only the key log can show that it holds.
    pub is_encrypted: bool,
}

#[derive(Clone, Default)]
struct Fragments {
    is_wanted: bool,
    seen: usize,
    waiting: Vec<Selector>,
}

pub struct Collector {
    pub(super) journal: PacketStore,
    filter: Option<Filter>,
    pub(super) proofs: IndexMap<FindingKey, Proof>,
    /// Each with how far it reached when first needed, which for a long bundle is just past its headers.
    pub(super) needs: IndexMap<SelectorKey, (Selector, u64)>,
    pub(super) encrypted: BTreeSet<FiveTuple>,
    /// The first sighting of each anycast bundle and node ID, for the rules that compare two.
    firsts: Recent<u64, Selector>,
    fragments: Recent<u64, Fragments>,
    /// The last bundle fragment, since a bundle that it completes is told of next.
    last_fragment: Option<(u64, Selector)>,
    hasher: Hasher,
    limit: usize,
    most_fragments: usize,
    of_severity: [usize; Severity::ALL.len()],
    of_rule: [usize; Rule::ALL.len()],
}

impl Collector {
    /// With a display filter, only what it shows is kept.
    pub fn new(journal: PacketStore, filter: Option<Filter>, limits: &Limits) -> Self {
        Self {
            journal,
            filter,
            proofs: IndexMap::default(),
            needs: IndexMap::default(),
            encrypted: BTreeSet::new(),
            firsts: Recent::new(limits.identities),
            fragments: Recent::new(limits.trace_window.div_ceil(8)),
            last_fragment: None,
            hasher: Hasher::default(),
            limit: limits.findings,
            most_fragments: limits.evidence_fragments,
            of_severity: [0; Severity::ALL.len()],
            of_rule: [0; Rule::ALL.len()],
        }
    }

    fn want(&mut self, need: Selector) -> usize {
        let entry = self.needs.entry(need.key());
        let index = entry.index();
        let known = &mut entry.or_insert((need, need.until)).0;
        (known.until, known.opening) = (known.until.max(need.until), known.opening.max(need.opening));
        index
    }

    /// Keeps the sighting if the finding has room for it.
    fn offer(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        let (key, need) = (FindingKey::new(sighting, hit), self.journal.need(sighting));
        let (of_severity, of_rule) =
            (&mut self.of_severity[hit.severity as usize], &mut self.of_rule[hit.rule as usize]);
        if !self.proofs.contains_key(&key) {
            if *of_severity >= self.limit && *of_rule >= RESERVE {
                return;
            }
            (*of_severity, *of_rule) = (*of_severity + 1, *of_rule + 1);
        }
        let fresh = || Proof { severity: hit.severity, exhibits: SmallVec::new(), is_encrypted: true };
        let entry = self.proofs.entry(key);
        let (index, proof) = (entry.index(), entry.or_insert_with(fresh));
        let known = self.needs.get_index_of(&need.key());
        let most = if hit.severity == Severity::Note { KEPT_OF_NOTES } else { KEPT };
        if proof.exhibits.iter().any(|exhibit| Some(exhibit.need) == known) {
            // More of its transfer has come since.
            self.want(need);
        } else if proof.exhibits.len() < most {
            proof.is_encrypted &= sighting.via.decrypted;
            let need = self.want(need);
            self.proofs[index].exhibits.push(Exhibit { need, packet: sighting.packet.number });
            self.encrypted.extend(sighting.flow.tuple.filter(|_| sighting.via.decrypted));
            let compares = matches!(hit.rule, Rule::AnycastDuplicated | Rule::NodeCollision);
            if let Some(first) =
                self.first_key(sighting).filter(|_| compares).and_then(|key| self.firsts.get(&key))
            {
                self.want(*first);
            }
        }
    }

    fn first_key(&self, sighting: &Sighting<'_>) -> Option<u64> {
        match (sighting.bundle, sighting.eids) {
            (Some(bundle), _) if bundle.depth == 0 && matches!(bundle.destination(), Eid::Iac(_)) => {
                Some(self.hasher.hash_one((
                    sighting.flow.ends.known()?.from,
                    bundle.identity()?,
                    bundle.destination(),
                )))
            }
            (None, [node]) if sighting.flow.link.from.is_some() => {
                Some(self.hasher.hash_one(node.decoded.eid.numbers()?.fqnn()))
            }
            _ => None,
        }
    }

    /// Once one fragment of a bundle is kept, so are all the others on its link.
    fn gather_fragments(&mut self, sighting: &Sighting<'_>, bundle: &Bundle) {
        let need = self.journal.need(sighting);
        let key = match (bundle.primary.fragment, self.last_fragment) {
            (Some(_), _) if bundle.depth == 0 => {
                let (created, sequence) = (bundle.primary.created, bundle.primary.sequence);
                self.hasher.hash_one((sighting.flow.ends, bundle.source(), created, sequence))
            }
            (_, Some((key, host))) if bundle.depth > 0 && host.key() == need.key() => key,
            _ => return,
        };
        self.last_fragment = Some((key, need));
        let mut fragments = self.fragments.get(&key).cloned().unwrap_or_default();
        if fragments.seen < self.most_fragments {
            fragments.seen += 1;
            fragments.waiting.push(need);
        }
        fragments.is_wanted |= self.needs.contains_key(&need.key());
        if fragments.is_wanted {
            fragments.waiting.drain(..).for_each(|need| _ = self.want(need));
        }
        self.fragments.insert(key, fragments);
    }
}

impl Observer for Collector {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.journal.packet(packet);
    }

    fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        self.journal.packet_in_flow(packet, flow);
    }

    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        if self.filter.is_none() {
            self.offer(sighting, hit);
            // A record that never got all its fragments is not told of again.
            sighting
                .bundle
                .filter(|bundle| bundle.is_admin_record())
                .inspect(|bundle| self.gather_fragments(sighting, bundle));
        }
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.journal.sighting(sighting, hits);
        if !hits.is_empty() && self.filter.as_ref().is_none_or(|filter| filter.matches(sighting, hits)) {
            for hit in hits {
                self.offer(sighting, *hit);
            }
        }
        if let Some(key) = self.first_key(sighting).filter(|key| self.firsts.get(key).is_none()) {
            self.firsts.insert(key, self.journal.need(sighting));
        }
        sighting.bundle.inspect(|bundle| self.gather_fragments(sighting, bundle));
    }
}

impl Task for Collector {
    fn tick(&mut self, _: &mut Analysis, _: bool) -> ControlFlow<()> {
        if self.journal.is_crowded() {
            self.journal.make_room(self.needs.values().map(|(need, _)| *need));
        }
        ControlFlow::Continue(())
    }
}
