//! The link that a sighting was on.

use super::Kind::{Choice, Domain, Flag, Number};
use super::Subject;
use crate::carrier::Carrier;
use crate::fields::FieldValue;
use crate::policy::{LOOPBACK, OUTSIDE, canonical_name};

impl<'a> Subject<'a> {
    /// The sender's and the receiver's.
    fn domains(&self) -> [&'a str; 2] {
        let link = self.sighting.flow.link;
        let unlisted = if link.border { OUTSIDE } else { LOOPBACK };
        [link.from, link.to].map(|id| self.sighting.policy.domain_name(id).unwrap_or(unlisted))
    }
}

/// A domain's name, which any spelling that the policy would take finds too.
pub fn domain(name: &str) -> FieldValue<'_> {
    let is_canonical = name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-');
    FieldValue::from(name).aliased((!is_canonical).then(|| canonical_name(name)))
}

table! { FIELDS, s;
    "border", Flag, "The link is a border", [s.sighting.flow.link.border];
    "domain", Domain, "The domain of either end. A host that none lists is in outside", s.domains().map(domain);
    "domain.from", Domain, "The sender's domain", [domain(s.domains()[0])];
    "domain.to", Domain, "The receiver's domain", [domain(s.domains()[1])];
    "carrier", Choice(|| Carrier::all().map(Carrier::name).into()), "The convergence layer, as the page on protocols names it",
        [s.sighting.via.carrier().name()];
    "flow", Number, "The flow, by the number of its first packet", [s.sighting.flow.id];
    "transfer", Number, "The carrier's number for the transfer", s.sighting.via.transfer;
}
