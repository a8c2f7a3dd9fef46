//! The rules that need more of a bundle than one EID.

use super::catalog::Rule;
use super::context::{Hit, MatchContext};
use super::eid::is_ordinary;
use super::history::History;
use crate::bundle::{Bundle, Field};
use crate::eid::registry::ANY_GROUP;
use crate::eid::{Eid, Scope};
use crate::policy::{Link, Policy};

/// Where the primary block's EIDs are in [`Bundle::eids`].
const DESTINATION: Option<usize> = Some(0);
const SOURCE: Option<usize> = Some(1);

/// A quick test that no rule can match a bundle. It may say no for a bundle that breaks none.
#[inline]
pub fn can_skip_rules(bundle: &Bundle, policy: &Policy, link: Link) -> bool {
    let receiver_eids = || policy.domain(link.to).and_then(|domain| domain.eids.as_ref());
    let may_break_policy = || {
        !policy.denies.is_empty()
            || !policy.anycast.is_empty()
            || receiver_eids().is_some_and(|eids| eids.matches(bundle.source()))
    };
    bundle.nonconformance.is_none()
        && bundle.eids.iter().all(|found| is_ordinary(&found.decoded))
        && !bundle.has_bad_crc()
        && !(link.border && may_break_policy())
}

impl MatchContext<'_> {
    /// Matches the rules that [`Self::match_eids`] does not. Call it once, when no more of the bundle will be read.
    #[inline]
    pub fn match_bundle(&self, history: &mut History, hits: &mut Vec<Hit>) {
        let mut hit = |rule, eid| self.push_hit(rule, eid, hits);
        match self.bundle {
            Some(bundle) => match_bundle_rules(self, bundle, history, &mut hit),
            None if history.is_collision(self) => hit(Rule::NodeCollision, Some(0)),
            None => {}
        }
    }
}

#[inline]
fn match_bundle_rules(
    context: &MatchContext<'_>,
    bundle: &Bundle,
    history: &mut History,
    hit: &mut impl FnMut(Rule, Option<usize>),
) {
    if !bundle.has_primary {
        return;
    }
    if bundle.has_bad_crc() {
        hit(Rule::BadCrc, None);
    }
    if bundle.nonconformance.is_some() {
        hit(Rule::NonconformingBundle, None);
    }
    let (source, destination) = (bundle.source(), bundle.destination());
    if matches!(destination, Eid::Iac(group) if group.node == ANY_GROUP)
        && bundle.eid(Field::PreviousNode).and_then(|previous| previous.same_node(source)) == Some(false)
    {
        hit(Rule::AnycastAnyForwarded, DESTINATION);
    }
    // The other rules are about forwarding, and an encapsulated bundle is not itself forwarded on this link.
    let (Some(ends), 0) = (context.ends.known(), bundle.depth) else { return };
    if matches!(destination, Eid::Iac(_)) && history.is_duplicate(bundle, ends, context.time) {
        hit(Rule::AnycastDuplicated, DESTINATION);
    }
    let receiver_eids = context.policy.domain(context.link.to).and_then(|domain| domain.eids.as_ref());
    if context.link.border {
        // With no domain given, every link leaves one.
        let leaves = context.link.from.is_some() || context.policy.domains().is_empty();
        if leaves && !context.policy.allows_next_hop(destination, ends.to) {
            hit(Rule::AnycastNextHop, DESTINATION);
        }
        if receiver_eids.is_some_and(|eids| !source.is_null() && eids.matches(source)) {
            hit(Rule::SourceSpoofing, SOURCE);
        }
    } else if source.scope() == Scope::Domain
        && destination.is_singleton()
        && destination.scope() == Scope::Global
        && receiver_eids.is_some_and(|eids| !eids.matches(destination))
    {
        hit(Rule::PrivateUseBoundOutside, SOURCE);
    }
}
