//! The rules that need more of a bundle than one EID.

use super::{History, MatchContext, Rule};
use crate::bundle::{Bundle, Field};
use crate::eid::registry::ANY_GROUP;
use crate::eid::{Eid, Scope};

/// Where the primary block's EIDs are in [`Bundle::eids`].
const DESTINATION: Option<usize> = Some(0);
const SOURCE: Option<usize> = Some(1);

#[inline]
pub fn judge(
    case: &MatchContext<'_>,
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
    // The rest are about where this link takes the bundle, which for an encapsulated one is nowhere yet.
    let (Some(hosts), 0) = (case.ends.known(), bundle.depth) else { return };
    if matches!(destination, Eid::Iac(_)) && history.is_duplicate(bundle, hosts, case.time) {
        hit(Rule::AnycastDuplicated, DESTINATION);
    }
    let receivers = case.policy.domain(case.link.to).and_then(|domain| domain.eids.as_ref());
    if case.link.border {
        // With no domain given, every link leaves one.
        let leaves = case.link.from.is_some() || case.policy.domains().is_empty();
        if leaves && !case.policy.allows_next_hop(destination, hosts.to) {
            hit(Rule::AnycastNextHop, DESTINATION);
        }
        if receivers.is_some_and(|own| !source.is_null() && own.matches(source)) {
            hit(Rule::SourceSpoofing, SOURCE);
        }
    } else if source.scope() == Scope::Domain
        && destination.is_singleton()
        && destination.scope() == Scope::Global
        && receivers.is_some_and(|own| !own.matches(destination))
    {
        hit(Rule::PrivateUseBoundOutside, SOURCE);
    }
}
