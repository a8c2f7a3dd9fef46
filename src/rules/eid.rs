//! The rules that one EID breaks by itself, given its field and its link.

use super::catalog::Rule;
use super::context::{Hit, MatchContext, is_rfc_7116_private};
use crate::base::fast_path;
use crate::bundle::{EidField, Field};
use crate::eid::registry::{
    CCSDS_NODES, DEFAULT_ALLOCATOR, EXAMPLE_ALLOCATORS, EXAMPLE_SERVICES, EXPERIMENTAL_ALLOCATORS,
    RESERVED_ALLOCATORS, RESERVED_SERVICES,
};
use crate::eid::{Decoded, Eid, Encoding, Numbers, Scope};

impl MatchContext<'_> {
    /// Matches the rules that look at one EID alone, against those from `first` on.
    #[inline]
    pub fn match_eids(&self, first: usize, hits: &mut Vec<Hit>) {
        let may_skip = self.policy.denies.is_empty() && fast_path::enabled();
        for (index, found) in self.eids.iter().enumerate().skip(first) {
            if !(may_skip && is_ordinary(&found.decoded)) {
                match_eid(self, found, &mut |rule| self.push_hit(rule, Some(index), hits));
            }
        }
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
            Eid::DtnNone | Eid::Dtn(_) => true,
            _ => false,
        }
}

#[inline(never)]
fn match_eid(context: &MatchContext<'_>, found: &EidField, hit: &mut impl FnMut(Rule)) {
    let (eid, border) = (&found.decoded.eid, context.link.border);
    let is_v6 = context.bundle.is_some_and(|bundle| bundle.version == 6);
    match eid {
        Eid::Ipn(numbers) => {
            match eid.scope() {
                Scope::Node => hit(Rule::LocalNodeLeak),
                Scope::Domain if border && is_acted_on(context, found.field) => hit(Rule::PrivateUseCrossing),
                Scope::Domain if border => hit(Rule::PrivateUseExposed),
                Scope::Global if border && is_rfc_7116_private(eid) => hit(Rule::PrivateUseExposed),
                Scope::Global if eid.is_null() && numbers.service != 0 => hit(Rule::InvalidNull),
                Scope::Domain | Scope::Global => {}
            }
            if is_v6 && numbers.allocator != DEFAULT_ALLOCATOR {
                hit(Rule::NotForBpv6);
            }
            match_number_ranges(*numbers, hit);
            match_encoding(context, found.decoded.encoding, *numbers, hit);
        }
        Eid::Iac(numbers) => {
            if is_v6 {
                hit(Rule::NotForBpv6);
            }
            if border && eid.is_private_group() {
                hit(Rule::AnycastPrivateCrossing);
            }
            match_number_ranges(*numbers, hit);
        }
        Eid::Draft(_) => hit(Rule::DraftIpnEncoding),
        Eid::Unknown(_) => hit(Rule::UnknownScheme),
        Eid::Imc(_) | Eid::DtnNone | Eid::Dtn(_) | Eid::Malformed(_) => {}
    }
    if matches!(eid, Eid::Iac(_) | Eid::Imc(_)) && names_one_node(found.field) {
        hit(Rule::GroupAsNode);
    }
    if found.decoded.flaw.is_some() && !matches!(eid, Eid::Draft(_)) {
        hit(Rule::MalformedEid);
    }
    if border && context.policy.denial(eid, context.link).is_some() {
        hit(Rule::DeniedEid);
    }
}

/// Whether the other domain would route, or look up keys, by this field (RFC 9758 §5.5).
fn is_acted_on(context: &MatchContext<'_>, field: Field) -> bool {
    context.bundle.is_some_and(|bundle| match field {
        _ if bundle.depth > 0 => false,
        Field::Source | Field::Destination | Field::SecuritySource | Field::Custodian => true,
        Field::ReportTo => bundle.requests_reports(),
        _ => false,
    })
}

fn names_one_node(field: Field) -> bool {
    matches!(field, Field::Source | Field::PreviousNode | Field::SecuritySource | Field::SessionNode)
}

#[inline]
fn match_number_ranges(Numbers { allocator, service, .. }: Numbers, hit: &mut impl FnMut(Rule)) {
    if RESERVED_ALLOCATORS.contains(&allocator) || RESERVED_SERVICES.contains(&service) {
        hit(Rule::ReservedNumber);
    }
    if EXAMPLE_ALLOCATORS.contains(&allocator) || EXAMPLE_SERVICES.contains(&service) {
        hit(Rule::ExampleNumber);
    }
    if EXPERIMENTAL_ALLOCATORS.contains(&allocator) {
        hit(Rule::ExperimentalNumber);
    }
}

#[inline]
fn match_encoding(
    context: &MatchContext<'_>,
    encoding: Encoding,
    numbers: Numbers,
    hit: &mut impl FnMut(Rule),
) {
    let to_legacy = || context.policy.domain(context.link.to).is_some_and(|domain| domain.legacy_ipn);
    if matches!(encoding, Encoding::ThreeElement | Encoding::ThreeNumberText) && to_legacy() {
        hit(Rule::LegacyEncoding);
    }
    match (encoding, numbers.allocator) {
        (Encoding::ThreeElement, DEFAULT_ALLOCATOR) => hit(Rule::InefficientEncoding),
        (Encoding::TwoElement, 1..) if !to_legacy() => hit(Rule::InefficientEncoding),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Policy;

    #[test]
    fn an_ordinary_eid_breaks_no_rule() {
        let nodes = [0, 1, 0x3fff, 0x4000, 0x1f_ffff, 0x20_0000, 0xffff_ffff, 1 << 32 | 0x4000];
        let services = [0, 0xeedf, 0xeee0, 1 << 32];
        let (policy, mut ordinary) = (Policy::default(), 0);
        for (node, service) in nodes.into_iter().flat_map(|node| services.map(|service| (node, service))) {
            for encoding in
                [Encoding::TwoElement, Encoding::ThreeElement, Encoding::ThreeNumberText, Encoding::Cbhe]
            {
                let decoded = Decoded::well_formed(Eid::Ipn(Numbers::packed(node, service)), encoding);
                let context = MatchContext::of_eids(&policy, &[]);
                for field in Field::ALL.into_iter().filter(|_| is_ordinary(&decoded)) {
                    ordinary += 1;
                    let found = EidField { field, decoded: decoded.clone(), range: 0..0 };
                    match_eid(&context, &found, &mut |rule| panic!("{found:?} breaks {rule:?}"));
                }
            }
        }
        assert_eq!(ordinary, 8 * Field::ALL.len());
    }
}
