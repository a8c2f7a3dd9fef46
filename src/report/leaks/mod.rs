//! The IDs that leaked: where each came from, who let it over a border, and which domains it reached.
//!
//! A finding is about one link, so one leak is several findings. This gathers them by EID, and `wording.rs` tells the result.

mod wording;

use std::collections::{BTreeMap, BTreeSet};

use smallvec::SmallVec;

use super::Report;
use crate::analysis::{Finding, Findings};
use crate::base::tables::{HashMap, IndexMap};
use crate::base::value_strings;
use crate::bundle::Field;
use crate::eid::Eid;
use crate::net::{LinkEnd, LinkEnds};
use crate::policy::DomainId;
use crate::rules::Rule;

value_strings! {
    /// Why an ID may not travel.
    #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
    pub enum Kind {
        LocalNode => "local-node", "LocalNode ID", "must never leave its node";
        PrivateUse => "private-use", "private-use ID", "must never cross between domains";
        PrivateAnycast => "private-anycast", "private anycast ID", "has a meaning in one domain only";
        Denied => "denied", "denied ID", "is one that the policy keeps from crossing";
    }
    pub fn name = 0;
    pub fn noun = 1;
    pub fn restriction = 2;
}

impl Kind {
    /// `None` for the rules that are not about where an ID went.
    pub fn of(rule: Rule) -> Option<Self> {
        match rule {
            Rule::LocalNodeLeak | Rule::LocalNodeInPayload => Some(Self::LocalNode),
            Rule::PrivateUseCrossing | Rule::PrivateUseExposed => Some(Self::PrivateUse),
            Rule::AnycastPrivateCrossing => Some(Self::PrivateAnycast),
            Rule::DeniedEid => Some(Self::Denied),
            _ => None,
        }
    }
}

value_strings! {
    /// How an ID got to a domain.
    #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
    pub enum Arrival {
        Leaked => "leaked";
        /// It left its node, and was seen on no border.
        Within => "within";
        /// It crossed a border with only a warning or a note, or under a waiver.
        Tolerated => "tolerated";
    }
    pub fn name = 0;
}

/// An EID with a violation that is not waived, under a rule that has a [`Kind`].
pub struct Leak<'a> {
    pub eid: &'a Eid,
    pub kind: Kind,
    /// All its findings under such rules, whatever their severity.
    findings: Vec<Finding<'a>>,
}

/// The hosts that received an ID, by how it got there and by their domain.
pub type Reach = BTreeMap<(Arrival, Option<DomainId>), BTreeSet<LinkEnd>>;

/// The links that one bundle took in turn, each with its packet.
pub type Route = SmallVec<[(LinkEnds, u64); 4]>;

/// Who sent an ID.
#[derive(Default)]
pub struct Senders {
    /// Those that sent it before they were seen to receive it.
    pub origins: BTreeSet<LinkEnd>,
    /// The others that sent it over a border, with the domains that they sent it to.
    pub gateways: BTreeMap<LinkEnd, BTreeSet<Option<DomainId>>>,
}

/// By kind, and then in the order in which they were found.
pub fn gather(findings: &Findings) -> Vec<Leak<'_>> {
    let travelled = || findings.iter().filter_map(|it| Some((it, it.key.eid()?, Kind::of(it.key.rule)?)));
    let mut leaks = IndexMap::default();
    for (_, eid, kind) in travelled().filter(|(found, ..)| found.is_violation()) {
        let leak = leaks.entry(eid).or_insert_with(|| Leak { eid, kind, findings: Vec::with_capacity(1) });
        leak.kind = leak.kind.min(kind);
    }
    for (found, eid, _) in travelled() {
        leaks.entry(eid).and_modify(|leak| leak.findings.push(found));
    }
    let mut leaks: Vec<_> = leaks.into_values().collect();
    leaks.sort_by_key(|leak| leak.kind);
    leaks
}

impl<'a> Leak<'a> {
    pub fn violations(&self) -> impl Iterator<Item = Finding<'a>> + Clone {
        self.findings.iter().copied().filter(Finding::is_violation)
    }

    /// A domain that the ID left is among these only if it was seen to enter it first, or leaked back in.
    pub fn reach(&self) -> Reach {
        let crossings = self.violations().filter(|it| it.stats.link.border);
        let left: BTreeSet<_> = crossings.map(|it| it.stats.link.from).collect();
        let is_left = |domain: Option<DomainId>| domain.is_some() && left.contains(&domain);
        let mut reach = Reach::new();
        for Finding { key, stats } in self.violations() {
            let arrival = match stats.link.border {
                false if left.is_empty() => Arrival::Within,
                false if is_left(stats.link.to) || stats.link.to.is_none() => continue,
                _ => Arrival::Leaked,
            };
            reach.entry((arrival, stats.link.to)).or_default().insert(key.ends.to);
        }
        self.add_tolerated(&mut reach);
        reach
    }

    /// Adds the further places that the ID was seen to get to. It does not reach one by coming back to it, as in a report.
    fn add_tolerated(&self, reach: &mut Reach) {
        // A host in no domain is a place by itself.
        let place = |domain: Option<DomainId>, host: LinkEnd| domain.ok_or(host);
        let mut first_sent = HashMap::default();
        for Finding { key, stats } in self.violations() {
            let first = first_sent.entry(place(stats.link.from, key.ends.from)).or_insert(u64::MAX);
            *first = stats.seen.first.number.min(*first);
        }
        for Finding { key, stats } in self.findings.iter().filter(|it| it.stats.link.border) {
            let (host, domain) = (key.ends.to, stats.link.to);
            let is_back =
                first_sent.get(&place(domain, host)).is_some_and(|sent| *sent <= stats.seen.first.number);
            let is_reached = |hosts: &BTreeSet<_>| domain.is_some() || hosts.contains(&host);
            if !is_back && !reach.get(&(Arrival::Leaked, domain)).is_some_and(is_reached) {
                reach.entry((Arrival::Tolerated, domain)).or_default().insert(host);
            }
        }
    }
}

/// Whether a field is the same on every link of a bundle's path. A relay may add any other.
fn is_end_to_end(field: Field) -> bool {
    matches!(
        field,
        Field::Source | Field::Destination | Field::ReportTo | Field::StatusSubject | Field::Payload
    )
}

impl Report<'_> {
    /// The ways that an ID took: the paths of the bundles that were traced, and otherwise the links of its violations.
    pub(super) fn routes(&self, leak: &Leak<'_>) -> Vec<Route> {
        let flagged: BTreeSet<_> = leak.findings.iter().map(|it| it.key.ends).collect();
        let mut routes = Vec::new();
        for Finding { key, stats } in leak.violations() {
            let held_it = |ends: &LinkEnds| key.field().is_some_and(is_end_to_end) || flagged.contains(ends);
            let before = routes.len();
            for trace in self.statistics.tracer.traces(key) {
                let hops = trace.path(self.policy).into_iter().map(|it| it.step).filter(|it| it.is_hop());
                routes.push(hops.filter(|it| held_it(&it.ends)).map(|it| (it.ends, it.packet)).collect());
            }
            // A limit may have cut a trace short of this link.
            if !routes[before..].iter().flatten().any(|(ends, _): &(LinkEnds, u64)| *ends == key.ends) {
                routes.push(Route::from_elem((key.ends, stats.seen.first.number), 1));
            }
        }
        routes
    }

    pub(super) fn senders(&self, leak: &Leak<'_>) -> Senders {
        self.senders_on(leak, &self.routes(leak))
    }

    pub(super) fn senders_on(&self, leak: &Leak<'_>, routes: &[Route]) -> Senders {
        let mut received = HashMap::<LinkEnd, u64>::default();
        for (ends, packet) in routes.iter().flatten() {
            received.entry(ends.to).and_modify(|first| *first = (*first).min(*packet)).or_insert(*packet);
        }
        let starts =
            routes.iter().filter_map(|route| route.first()).map(|(ends, packet)| (ends.from, *packet));
        let is_origin =
            |(host, packet): &(LinkEnd, u64)| received.get(host).is_none_or(|first| first >= packet);
        let mut senders = Senders::default();
        senders.origins.extend(starts.filter(is_origin).map(|(host, _)| host));
        // With no domain given, every link is a border, and no host is a gateway more than another.
        let crossings =
            leak.violations().filter(|it| it.stats.link.border && !self.policy.domains().is_empty());
        for Finding { key, stats } in crossings.filter(|it| !senders.origins.contains(&it.key.ends.from)) {
            senders.gateways.entry(key.ends.from).or_default().insert(stats.link.to);
        }
        senders.origins.remove(&LinkEnd::Unknown);
        senders.gateways.remove(&LinkEnd::Unknown);
        senders
    }
}
