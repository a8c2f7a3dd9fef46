//! The rules that one EID breaks by itself, given its field and its link.

use super::{Case, Rule};
use crate::bundle::{EidField, Field};
use crate::eid::registry::{
    DEFAULT_ALLOCATOR, EXAMPLE_ALLOCATORS, EXAMPLE_SERVICES, EXPERIMENTAL_ALLOCATORS, RESERVED_ALLOCATORS,
    RESERVED_SERVICES, RFC_7116_PRIVATE,
};
use crate::eid::{Eid, Encoding, Numbers, Scope};

#[inline]
pub fn judge(case: &Case<'_>, found: &EidField, hit: &mut impl FnMut(Rule)) {
    let (eid, border) = (&found.decoded.eid, case.link.border);
    let is_v6 = case.bundle.is_some_and(|bundle| bundle.version == 6);
    match eid {
        Eid::Ipn(numbers) => {
            match eid.scope() {
                Scope::Node => hit(Rule::LocalNodeLeak),
                Scope::Domain if border && is_acted_on(case, found.field) => hit(Rule::PrivateUseCrossing),
                Scope::Domain if border => hit(Rule::PrivateUseExposed),
                Scope::Global if border && is_rfc_7116_private(eid) => hit(Rule::PrivateUseExposed),
                Scope::Global if eid.is_null() && numbers.service != 0 => hit(Rule::InvalidNull),
                Scope::Domain | Scope::Global => {}
            }
            if is_v6 && numbers.allocator != DEFAULT_ALLOCATOR {
                hit(Rule::NotForBpv6);
            }
            ranges(*numbers, hit);
            encoding(case, found.decoded.encoding, *numbers, hit);
        }
        Eid::Iac(numbers) => {
            if is_v6 {
                hit(Rule::NotForBpv6);
            }
            if border && eid.is_private_group() {
                hit(Rule::AnycastPrivateCrossing);
            }
            ranges(*numbers, hit);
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
    if border && case.policy.denial(eid, case.link).is_some() {
        hit(Rule::DeniedEid);
    }
}

/// Whether the other domain would route, or look up keys, by this field (RFC 9758 §5.5).
fn is_acted_on(case: &Case<'_>, field: Field) -> bool {
    case.bundle.is_some_and(|bundle| match field {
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
pub fn is_rfc_7116_private(eid: &Eid) -> bool {
    matches!(eid, Eid::Ipn(Numbers { allocator: DEFAULT_ALLOCATOR, node, .. }) if RFC_7116_PRIVATE.contains(node))
}

#[inline]
fn ranges(Numbers { allocator, service, .. }: Numbers, hit: &mut impl FnMut(Rule)) {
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
fn encoding(case: &Case<'_>, encoding: Encoding, numbers: Numbers, hit: &mut impl FnMut(Rule)) {
    let to_legacy = || case.policy.domain(case.link.to).is_some_and(|domain| domain.legacy_ipn);
    // Nobody on this link decodes an encapsulated bundle's EIDs.
    if matches!(encoding, Encoding::ThreeElement | Encoding::ThreeNumberText)
        && case.is_outermost()
        && to_legacy()
    {
        hit(Rule::LegacyEncoding);
    }
    match (encoding, numbers.allocator) {
        (Encoding::ThreeElement, DEFAULT_ALLOCATOR) => hit(Rule::InefficientEncoding),
        (Encoding::TwoElement, 1..) if !to_legacy() => hit(Rule::InefficientEncoding),
        _ => {}
    }
}
