//! Picks the sightings that will stand for each finding, as an audit runs.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::selection::{Selector, SelectorKey};
use super::store::PacketStore;
use crate::analysis::{Analysis, BundleKey, FindingKey, Observer, Sighting, Task};
use crate::base::limits::Limits;
use crate::base::tables::{Hasher, IndexMap, Recent};
use crate::bundle::Bundle;
use crate::capture::Packet;
use crate::eid::Eid;
use crate::filter::Filter;
use crate::net::FiveTuple;
use crate::rules::{Hit, Rule, Severity};

const SAMPLES_PER_FINDING: usize = 3;
/// Each sample discloses a payload, and a note does not justify more than one.
const SAMPLES_PER_NOTE: usize = 1;
/// How many findings each rule may have even when their severity is at the `findings` limit.
const FINDINGS_RESERVED_PER_RULE: usize = 1000;

/// A sighting that was picked for a finding.
pub struct Sample {
    /// An index into [`Collector::transfers`].
    pub transfer: usize,
    /// The packet that gets the finding's comment.
    pub packet: u64,
}

pub struct SampledFinding {
    pub severity: Severity,
    pub samples: SmallVec<[Sample; 1]>,
    /// Every sample is inside TLS, so the finding cannot be reproduced without the key log.
    pub is_encrypted: bool,
}

/// A transfer whose packets go into the evidence.
#[derive(Clone, Copy)]
pub struct SelectedTransfer {
    pub selector: Selector,
    /// The packet at which it was first selected, which for a long bundle is just past the headers.
    pub first_until: u64,
}

/// The fragments of one bundle on one link.
#[derive(Clone, Default)]
struct BundleFragments {
    /// One of them is a sample.
    is_selected: bool,
    count: usize,
    unselected: Vec<Selector>,
}

pub struct Collector {
    pub(super) store: PacketStore,
    filter: Option<Filter>,
    pub(super) findings: IndexMap<FindingKey, SampledFinding>,
    pub(super) transfers: IndexMap<SelectorKey, SelectedTransfer>,
    /// The TLS connections that samples were taken from.
    pub(super) encrypted: BTreeSet<FiveTuple>,
    /// The first sighting of each anycast bundle and node ID, for the rules that compare two sightings.
    first_sightings: Recent<u64, Selector>,
    /// The latest sighting of each recent bundle, for `primary-block-changed`.
    last_sightings: Recent<u64, Selector>,
    fragments: Recent<u64, BundleFragments>,
    /// The latest bundle fragment and its key. If it completes an encapsulated bundle, that one is sighted next.
    last_fragment: Option<(u64, Selector)>,
    hasher: Hasher,
    max_findings: usize,
    max_fragments: usize,
    findings_by_severity: [usize; Severity::ALL.len()],
    findings_by_rule: [usize; Rule::ALL.len()],
}

impl Collector {
    /// With a display filter, only the sightings that it matches are sampled.
    pub fn new(store: PacketStore, filter: Option<Filter>, limits: &Limits) -> Self {
        Self {
            store,
            filter,
            findings: IndexMap::default(),
            transfers: IndexMap::default(),
            encrypted: BTreeSet::new(),
            first_sightings: Recent::new(limits.identities),
            last_sightings: Recent::new(limits.primary_blocks),
            fragments: Recent::new(limits.trace_window.div_ceil(8)),
            last_fragment: None,
            hasher: Hasher::default(),
            max_findings: limits.findings,
            max_fragments: limits.evidence_fragments,
            findings_by_severity: [0; Severity::ALL.len()],
            findings_by_rule: [0; Rule::ALL.len()],
        }
    }

    /// Adds a transfer to the evidence, or extends it if it is there already. Returns its index.
    fn select(&mut self, selector: Selector) -> usize {
        let entry = self.transfers.entry(selector.key());
        let index = entry.index();
        let known = &mut entry.or_insert(SelectedTransfer { selector, first_until: selector.until }).selector;
        known.until = known.until.max(selector.until);
        known.opening = known.opening.max(selector.opening);
        index
    }

    /// Takes the sighting as a sample, if its finding has room for one.
    fn sample(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        let (key, selector) = (FindingKey::new(sighting, hit), self.store.selector(sighting));
        if !self.findings.contains_key(&key) && !self.admit_finding(hit) {
            return;
        }
        let new = || SampledFinding { severity: hit.severity, samples: SmallVec::new(), is_encrypted: true };
        let entry = self.findings.entry(key);
        let (index, finding) = (entry.index(), entry.or_insert_with(new));
        let known = self.transfers.get_index_of(&selector.key());
        let max_samples = if hit.severity == Severity::Note { SAMPLES_PER_NOTE } else { SAMPLES_PER_FINDING };
        if finding.samples.iter().any(|sample| Some(sample.transfer) == known) {
            // More of the transfer has arrived since it was sampled.
            self.select(selector);
        } else if finding.samples.len() < max_samples {
            finding.is_encrypted &= sighting.via.decrypted;
            let transfer = self.select(selector);
            self.findings[index].samples.push(Sample { transfer, packet: sighting.packet.number });
            self.encrypted.extend(sighting.flow.tuple.filter(|_| sighting.via.decrypted));
            if matches!(hit.rule, Rule::AnycastDuplicated | Rule::NodeCollision)
                && let Some(first) = self.identity(sighting).and_then(|key| self.first_sightings.get(&key))
            {
                self.select(*first);
            }
            if hit.rule == Rule::PrimaryBlockChanged
                && let Some(last) = self.bundle_hash(sighting).and_then(|key| self.last_sightings.get(&key))
            {
                self.select(*last);
            }
        }
    }

    /// Counts a new finding, unless it is past the limit.
    fn admit_finding(&mut self, hit: Hit) -> bool {
        let of_severity = &mut self.findings_by_severity[hit.severity as usize];
        let of_rule = &mut self.findings_by_rule[hit.rule as usize];
        let has_room = *of_severity < self.max_findings || *of_rule < FINDINGS_RESERVED_PER_RULE;
        if has_room {
            *of_severity += 1;
            *of_rule += 1;
        }
        has_room
    }

    /// A hash of what `anycast-duplicated` or `node-collision` would match this sighting by.
    fn identity(&self, sighting: &Sighting<'_>) -> Option<u64> {
        match (sighting.bundle, sighting.eids) {
            (Some(bundle), _) if bundle.depth == 0 && matches!(bundle.destination(), Eid::Iac(_)) => {
                let sender = sighting.flow.ends.known()?.from;
                Some(self.hasher.hash_one((sender, bundle.identity()?, bundle.destination())))
            }
            (None, [node]) if sighting.flow.link.from.is_some() => {
                Some(self.hasher.hash_one(node.decoded.eid.numbers()?.fqnn()))
            }
            _ => None,
        }
    }

    fn bundle_hash(&self, sighting: &Sighting<'_>) -> Option<u64> {
        let bundle = sighting.bundle?;
        Some(self.hasher.hash_one((BundleKey::of(bundle)?, bundle.primary.fragment, bundle.destination())))
    }

    /// Once one fragment of a bundle, or one segment of a tunnel, is selected, so are all its others on that link.
    fn track_fragments(&mut self, sighting: &Sighting<'_>, bundle: &Bundle) {
        let selector = self.store.selector(sighting);
        let key = match (bundle.primary.fragment, self.last_fragment, &bundle.part) {
            (None, _, Some(segment)) if bundle.depth == 0 => {
                self.hasher.hash_one((sighting.flow.ends, &segment.unit))
            }
            (Some(_), ..) if bundle.depth == 0 => {
                let (created, sequence) = (bundle.primary.created, bundle.primary.sequence);
                self.hasher.hash_one((sighting.flow.ends, bundle.source(), created, sequence))
            }
            (_, Some((key, outer)), _) if bundle.depth > 0 && outer.key() == selector.key() => key,
            _ => return,
        };
        self.last_fragment = Some((key, selector));
        let mut fragments = self.fragments.get(&key).cloned().unwrap_or_default();
        if fragments.count < self.max_fragments {
            fragments.count += 1;
            fragments.unselected.push(selector);
        }
        fragments.is_selected |= self.transfers.contains_key(&selector.key());
        if fragments.is_selected {
            for selector in fragments.unselected.drain(..) {
                self.select(selector);
            }
        }
        self.fragments.insert(key, fragments);
    }
}

impl Observer for Collector {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.store.packet(packet);
    }

    fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        self.store.packet_in_flow(packet, flow);
    }

    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        if self.filter.is_none() {
            self.sample(sighting, hit);
            // An administrative record that never gets all its fragments has hits, but no sighting after them.
            if let Some(bundle) = sighting.bundle.filter(|bundle| bundle.is_admin_record()) {
                self.track_fragments(sighting, bundle);
            }
        }
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.store.sighting(sighting);
        if !hits.is_empty() && self.filter.as_ref().is_none_or(|filter| filter.matches(sighting, hits)) {
            for hit in hits {
                self.sample(sighting, *hit);
            }
        }
        if let Some(key) = self.identity(sighting).filter(|key| self.first_sightings.get(key).is_none()) {
            self.first_sightings.insert(key, self.store.selector(sighting));
        }
        if let Some(key) = self.bundle_hash(sighting) {
            self.last_sightings.insert(key, self.store.selector(sighting));
        }
        if let Some(bundle) = sighting.bundle {
            self.track_fragments(sighting, bundle);
        }
    }
}

impl Task for Collector {
    fn tick(&mut self, _: &mut Analysis, _: bool) -> ControlFlow<()> {
        if self.store.needs_compacting() {
            self.store.compact(self.transfers.values().map(|transfer| transfer.selector));
        }
        ControlFlow::Continue(())
    }
}
