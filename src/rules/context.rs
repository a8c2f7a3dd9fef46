//! What the rules are matched against, and what a match gives.

use serde::{Deserialize, Serialize};

use super::blocks::BlockFaults;
use super::catalog::Rule;
use super::primary::Changes;
use crate::base::text::Nanos;
use crate::bundle::{Bundle, EidField};
use crate::eid::registry::{DEFAULT_ALLOCATOR, RFC_7116_PRIVATE};
use crate::eid::{Eid, Numbers};
use crate::net::LinkEnds;
use crate::policy::{Link, Policy, Severity};

/// What a hit's rule, field and EID leave unsaid. It is safe to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Detail {
    /// The hit is in an encapsulated bundle. A finding keeps this only while it is true of all its hits.
    Encapsulated,
    Text(String),
    /// What is wrong with which blocks. A finding gathers this from all its hits.
    Blocks(Box<BlockFaults>),
}

impl Detail {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Encapsulated => "inside an encapsulated bundle",
            Self::Text(text) => text,
            Self::Blocks(faults) => faults.as_str(),
        }
    }
}

/// One rule, broken once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hit {
    pub rule: Rule,
    /// The severity that the policy gives the rule.
    pub severity: Severity,
    /// An index into [`MatchContext::eids`], if the rule is about one EID.
    pub eid: Option<u32>,
    /// An index into [`Policy::waivers`], if one excuses the hit.
    pub waiver: Option<u32>,
    /// For `primary-block-changed`.
    pub changes: Changes,
}

/// A bundle, or a node's announcement of itself, on a link.
#[derive(Clone, Copy)]
pub struct MatchContext<'a> {
    pub policy: &'a Policy,
    pub link: Link,
    pub ends: LinkEnds,
    /// The search found it on loopback, so it is probably an application talking to its own node.
    pub is_within_node: bool,
    pub time: Nanos,
    pub bundle: Option<&'a Bundle>,
    pub eids: &'a [EidField],
}

impl<'a> MatchContext<'a> {
    /// EIDs that are in no bundle, on a link of which nothing is known.
    pub fn of_eids(policy: &'a Policy, eids: &'a [EidField]) -> Self {
        let link = Link::UNKNOWN;
        Self { policy, link, ends: LinkEnds::UNKNOWN, is_within_node: false, time: 0, bundle: None, eids }
    }

    /// Adds a hit on the EID at `index`, unless the policy turns the rule off.
    pub(super) fn push_hit(&self, rule: Rule, index: Option<usize>, hits: &mut Vec<Hit>) {
        if let Some(severity) = self.policy.severity(rule) {
            let eid = index.map(|index| &self.eids[index].decoded.eid);
            let waiver = self.policy.waiver(rule.entry(), eid, self.link, self.time);
            hits.push(Hit {
                rule,
                severity,
                eid: index.map(|index| index as u32),
                waiver,
                changes: Changes::default(),
            });
        }
    }

    /// Adds the hit for what `History::primary_changes` has found.
    #[cold]
    pub fn push_changes(&self, changes: Changes, hits: &mut Vec<Hit>) {
        let known = hits.len();
        self.push_hit(Rule::PrimaryBlockChanged, None, hits);
        hits[known..].iter_mut().for_each(|hit| hit.changes = changes);
    }

    /// Describes what the rule, the field and the EID of a hit do not tell. The text is safe to print.
    pub fn detail(&self, hit: Hit) -> Option<Detail> {
        let found = hit.eid.and_then(|index| self.eids.get(index as usize));
        let text = match hit.rule {
            Rule::MalformedEid => found?.decoded.flaw.map(|flaw| flaw.describe().into()),
            Rule::NonconformingBundle | Rule::BadCrc => {
                let mut faults = Box::<BlockFaults>::default();
                faults.add(hit.rule, self.bundle?);
                return Some(Detail::Blocks(faults));
            }
            Rule::PrimaryBlockChanged => Some(hit.changes.describe()),
            Rule::DeniedEid => {
                let reason = &self.policy.denial(&found?.decoded.eid, self.link)?.reason;
                (!reason.is_empty()).then(|| reason.clone())
            }
            Rule::PrivateUseExposed if is_rfc_7116_private(&found?.decoded.eid) => {
                Some("in RFC 7116's private range".into())
            }
            _ if self.bundle.is_some_and(|bundle| bundle.depth > 0) => return Some(Detail::Encapsulated),
            _ => None,
        };
        text.map(Detail::Text)
    }
}

pub fn is_rfc_7116_private(eid: &Eid) -> bool {
    matches!(eid, Eid::Ipn(Numbers { allocator: DEFAULT_ALLOCATOR, node, .. }) if RFC_7116_PRIVATE.contains(node))
}
