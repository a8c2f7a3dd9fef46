//! The rules that need more of a bundle than one EID.

use std::num::NonZeroU32;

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
pub fn can_skip_rules(bundle: &Bundle, policy: &Policy, link: Link) -> bool {
    let receiver_eids = || policy.domain(link.to)?.eids.as_ref();
    let may_break_policy = || {
        !policy.denies.is_empty()
            || !policy.anycast.is_empty()
            || receiver_eids().is_some_and(|eids| eids.matches(bundle.source()))
    };
    bundle.nonconformances.is_empty()
        && bundle.eids.iter().all(|found| is_ordinary(&found.decoded))
        && !bundle.has_bad_crc()
        && !(link.border && may_break_policy())
}

impl MatchContext<'_> {
    /// Matches the rules that [`Self::match_eids`] does not. Call it once, when no more of the bundle will be read.
    /// `transfer` gives a hash of the transfer that carried it, if the carrier can refuse one.
    pub fn match_bundle(
        &self,
        history: &mut History,
        transfer: impl FnOnce() -> Option<NonZeroU32>,
        hits: &mut Vec<Hit>,
    ) {
        let mut check = |rule, eid, is_broken: bool| is_broken.then(|| self.push_hit(rule, eid, hits));
        let Self { policy, link, bundle, .. } = *self;
        check(Rule::NodeCollision, Some(0), bundle.is_none() && history.is_collision(self));
        let Some(bundle) = bundle else { return };
        if let Some(report_to) = self.eids.iter().take(3).position(|found| self.depends_on_block_flags(found))
        {
            let crosses = bundle.has_block_that_requests_report();
            check(Rule::PrivateUseCrossing, Some(report_to), crosses);
            check(Rule::PrivateUseExposed, Some(report_to), !crosses);
        }
        if !bundle.has_primary {
            return;
        }
        check(Rule::BadCrc, None, bundle.has_bad_crc());
        check(Rule::NonconformingBundle, None, !bundle.nonconformances.is_empty());
        let (source, destination) = (bundle.source(), bundle.destination());
        let is_forwarded = matches!(destination, Eid::Iac(group) if group.node == ANY_GROUP)
            && bundle.eid(Field::PreviousNode).and_then(|previous| previous.same_node(source)) == Some(false);
        check(Rule::AnycastAnyForwarded, DESTINATION, is_forwarded);
        // The other rules are about forwarding, and an encapsulated bundle is not itself forwarded on this link.
        let (Some(ends), 0) = (self.ends.known(), bundle.depth) else { return };
        let is_copy =
            matches!(destination, Eid::Iac(_)) && history.is_duplicate(bundle, ends, transfer(), self.time);
        check(Rule::AnycastDuplicated, DESTINATION, is_copy);
        let receiver_eids = policy.domain(link.to).and_then(|domain| domain.eids.as_ref());
        if link.border {
            // With no domain given, every link leaves one.
            let leaves = link.from.is_some() || policy.domains().is_empty();
            check(Rule::AnycastNextHop, DESTINATION, leaves && !policy.allows_next_hop(destination, ends.to));
            let is_spoofed = receiver_eids.is_some_and(|eids| !source.is_null() && eids.matches(source));
            check(Rule::SourceSpoofing, SOURCE, is_spoofed);
        } else if destination.is_singleton()
            && destination.scope() == Scope::Global
            && receiver_eids.is_some_and(|eids| !eids.matches(destination))
        {
            for (index, found) in self.eids.iter().enumerate() {
                let is_source = matches!(found.field, Field::Source | Field::SecuritySource);
                let is_private = found.decoded.eid.scope() == Scope::Domain;
                check(Rule::PrivateUseBoundOutside, Some(index), is_source && is_private);
            }
        }
    }
}
