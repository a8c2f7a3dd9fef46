//! The rules that one EID breaks by itself, given its field and its link.

use super::catalog::Rule;
use super::context::{Hit, MatchContext, is_rfc_7116_private};
use crate::base::fast_path;
use crate::bundle::{Bundle, EidField, Field};
use crate::eid::registry::{
    CCSDS_NODES, DEFAULT_ALLOCATOR, EXAMPLE_ALLOCATORS, EXAMPLE_SERVICES, EXPERIMENTAL_ALLOCATORS,
    RESERVED_ALLOCATORS, RESERVED_SERVICES,
};
use crate::eid::{Decoded, Eid, Encoding, Numbers, Scope};

impl MatchContext<'_> {
    /// Matches the rules that look at one EID alone, against those from `first` on.
    pub fn match_eids(&self, first: usize, hits: &mut Vec<Hit>) {
        let may_skip = self.policy.denies.is_empty() && fast_path::enabled();
        for (index, found) in self.eids.iter().enumerate().skip(first) {
            if !(may_skip && is_ordinary(&found.decoded)) {
                match_eid(self, found, |rule, is_broken| {
                    if is_broken {
                        self.push_hit(rule, Some(index), hits);
                    }
                });
            }
        }
    }

    /// Whether this is a private-use report-to that crosses a border only if a block requests a report. The blocks come
    /// later, so [`Self::match_bundle`] judges it.
    pub(super) fn depends_on_block_flags(&self, found: &EidField) -> bool {
        found.field == Field::ReportTo
            && self.link.border
            && found.decoded.eid.scope() == Scope::Domain
            && self.bundle.is_some_and(|bundle| bundle.depth == 0 && !bundle.requests_reports())
    }
}

/// Whether no rule but `denied-eid` can match this EID, in any field and on any link.
#[inline]
pub fn is_ordinary(decoded: &Decoded) -> bool {
    decoded.flaw.is_none()
        && match decoded.eid {
            Eid::Ipn(Numbers { allocator: DEFAULT_ALLOCATOR, node, service }) => {
                CCSDS_NODES.contains(&node)
                    && service < *EXAMPLE_SERVICES.start()
                    && matches!(decoded.encoding, Encoding::TwoElement | Encoding::Cbhe)
            }
            Eid::DtnNone => true,
            Eid::Dtn(_) => !decoded.eid.is_group(),
            _ => false,
        }
}

/// Tells `check` of each rule that applies to the EID, and whether the EID breaks it.
#[inline(never)]
fn match_eid(context: &MatchContext<'_>, found: &EidField, mut check: impl FnMut(Rule, bool)) {
    let MatchContext { policy, link, bundle, .. } = *context;
    let Decoded { ref eid, encoding, flaw } = found.decoded;
    if found.field == Field::Payload {
        // It may be mere data, so no other rule applies.
        return check(Rule::LocalNodeInPayload, eid.scope() == Scope::Node);
    }
    let is_v6 = bundle.is_some_and(|bundle| bundle.version == 6);
    match *eid {
        Eid::Ipn(numbers) => {
            let (scope, is_default) = (eid.scope(), numbers.allocator == DEFAULT_ALLOCATOR);
            let is_private = link.border && (scope == Scope::Domain || is_rfc_7116_private(eid));
            let crosses = is_private && scope == Scope::Domain && is_acted_on(bundle, found.field);
            let is_exposed = is_private && !crosses && !context.depends_on_block_flags(found);
            check(Rule::LocalNodeLeak, scope == Scope::Node && !context.is_within_node);
            check(Rule::PrivateUseCrossing, crosses);
            check(Rule::PrivateUseExposed, is_exposed);
            check(Rule::InvalidNull, eid.is_null() && numbers.service != 0);
            check(Rule::NotForBpv6, is_v6 && (!is_default || encoding == Encoding::ThreeNumberText));
            match_number_ranges(numbers, &mut check);
            let to_legacy = || policy.domain(link.to).is_some_and(|domain| domain.legacy_ipn);
            let has_three = matches!(encoding, Encoding::ThreeElement | Encoding::ThreeNumberText);
            check(Rule::LegacyEncoding, has_three && to_legacy());
            check(Rule::InefficientEncoding, is_default && encoding == Encoding::ThreeElement);
            check(Rule::InefficientEncoding, !is_default && encoding == Encoding::TwoElement && !to_legacy());
        }
        Eid::Iac(numbers) => {
            check(Rule::NotForBpv6, is_v6);
            check(Rule::AnycastPrivateCrossing, link.border && eid.is_private_group());
            match_number_ranges(numbers, &mut check);
        }
        Eid::Draft(_) => check(Rule::DraftIpnEncoding, true),
        Eid::Unknown(_) => check(Rule::UnknownScheme, true),
        Eid::Imc(_) | Eid::DtnNone | Eid::Dtn(_) | Eid::Malformed(_) => {}
    }
    check(Rule::GroupAsNode, eid.is_group() && names_one_node(found.field));
    check(Rule::MalformedEid, flaw.is_some() && !matches!(eid, Eid::Draft(_)));
    check(Rule::DeniedEid, link.border && policy.denial(eid, link).is_some());
}

fn match_number_ranges(Numbers { allocator, service, .. }: Numbers, check: &mut impl FnMut(Rule, bool)) {
    let is_reserved = RESERVED_ALLOCATORS.contains(&allocator) || RESERVED_SERVICES.contains(&service);
    let is_example = EXAMPLE_ALLOCATORS.contains(&allocator) || EXAMPLE_SERVICES.contains(&service);
    check(Rule::ReservedNumber, is_reserved);
    check(Rule::ExampleNumber, is_example);
    check(Rule::ExperimentalNumber, EXPERIMENTAL_ALLOCATORS.contains(&allocator));
}

/// Whether the other domain would route, or look up keys, by this field (RFC 9758 §5.5).
fn is_acted_on(bundle: Option<&Bundle>, field: Field) -> bool {
    bundle.is_some_and(|bundle| match field {
        _ if bundle.depth > 0 => false,
        Field::Source | Field::Destination | Field::SecuritySource | Field::Custodian => true,
        Field::ReportTo => bundle.requests_reports(),
        _ => false,
    })
}

fn names_one_node(field: Field) -> bool {
    matches!(field, Field::Source | Field::PreviousNode | Field::SecuritySource | Field::SessionNode)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eid::Encoding::{Cbhe, ThreeElement, ThreeNumberText, TwoElement};
    use crate::policy::Policy;

    #[test]
    fn an_ordinary_eid_breaks_no_rule() {
        let nodes = [0, 1, 0x3fff, 0x4000, 0x1f_ffff, 0x20_0000, 0xffff_ffff, 1 << 32 | 0x4000];
        let services = [0, 0xeedf, 0xeee0, 1 << 32];
        let (policy, mut ordinary) = (Policy::default(), 0);
        for (node, service) in nodes.into_iter().flat_map(|node| services.map(|service| (node, service))) {
            for encoding in [TwoElement, ThreeElement, ThreeNumberText, Cbhe] {
                let decoded = Decoded::well_formed(Eid::Ipn(Numbers::packed(node, service)), encoding);
                let context = MatchContext::of_eids(&policy, &[]);
                for &field in Field::ALL.iter().filter(|_| is_ordinary(&decoded)) {
                    ordinary += 1;
                    let found = EidField { field, decoded: decoded.clone(), range: 0..0 };
                    match_eid(&context, &found, |rule, is_broken| assert!(!is_broken, "{found:?}: {rule:?}"));
                }
            }
        }
        assert_eq!(ordinary, 8 * Field::ALL.len());
    }
}
