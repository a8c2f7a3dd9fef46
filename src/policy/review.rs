//! What is valid in a policy, but probably not what its author wants.

use super::{Direction, Policy, Waiver};
use crate::base::loss::BlindKind;
use crate::base::tables::HashMap;
use crate::base::text::{Nanos, SECOND, quoted};
use crate::rules::{Rule, Severity};

/// How long before its end a waiver is pointed out.
const NOTICE_DAYS: i64 = 14;

#[derive(Clone, Debug)]
pub struct Remark {
    pub line: Option<usize>,
    /// Safe to print.
    pub text: String,
}

impl Remark {
    pub fn at(line: usize, text: &str) -> Self {
        Self { line: Some(line), text: text.into() }
    }
}

pub fn review(policy: &Policy, now: Nanos) -> Vec<Remark> {
    let mut remarks = Vec::new();
    for waiver in &policy.waivers {
        let about =
            |what: String| Remark::at(waiver.line, &format!("the waiver of {} {what}", waiver.rule.name()));
        remarks.extend(of_waiver(policy, waiver, now).map(about));
    }
    let others = of_domains(policy).into_iter().chain(of_limits(policy)).chain(of_verdict(policy));
    remarks.extend(others.map(|text| Remark { line: None, text }));
    remarks
}

fn stays_within_a_domain(direction: Direction) -> bool {
    direction.from.is_some() && direction.from == direction.to
}

fn of_waiver(policy: &Policy, waiver: &Waiver, now: Nanos) -> impl Iterator<Item = String> {
    use Rule::{
        AnycastNextHop, AnycastPrivateCrossing, DeniedEid, PrivateUseCrossing, PrivateUseExposed,
        SourceSpoofing,
    };
    let names_an_eid = !matches!(waiver.rule, Rule::BadCrc | Rule::NonconformingBundle);
    let needs_a_border = matches!(
        waiver.rule,
        PrivateUseCrossing
            | PrivateUseExposed
            | DeniedEid
            | AnycastNextHop
            | AnycastPrivateCrossing
            | SourceSpoofing
    );
    let expiry = match waiver.until {
        None => Some("has no 'until', so it never expires".into()),
        Some(day) if waiver.is_expired(now) => {
            Some(format!("expired on {day}; it still covers packets up to that day"))
        }
        Some(day) if waiver.is_expired(now + NOTICE_DAYS * 86_400 * SECOND) => {
            Some(format!("expires soon, after {day}"))
        }
        Some(_) => None,
    };
    let faults = [
        (names_an_eid && waiver.eids.is_none(), "has no 'eids', so it excuses every EID"),
        (
            !names_an_eid && waiver.eids.is_some(),
            "never applies: that rule names no EID, so leave out 'eids'",
        ),
        (
            needs_a_border && stays_within_a_domain(waiver.direction),
            "never applies: 'from' and 'to' are one domain, with no border",
        ),
        (policy.severity(waiver.rule).is_none(), "never applies: [severity] turns that rule off"),
        (waiver.reason.is_empty(), "gives no 'reason' for a report's readers"),
    ];
    expiry.into_iter().chain(faults.into_iter().filter(|fault| fault.0).map(|fault| fault.1.into()))
}

fn of_domains(policy: &Policy) -> Vec<String> {
    let mut remarks = Vec::new();
    if policy.domains().is_empty() {
        remarks.push("there is no [[domain]], so every link is a border unless --inside is given".into());
    }
    let mut owners = HashMap::default();
    for domain in policy.domains() {
        let name = quoted(&domain.name);
        if domain.networks.is_empty() {
            remarks.push(format!("the domain {name} has no networks unless --inside is given"));
        }
        if let Some(network) = domain.networks.iter().find(|network| network.prefix_len() == 0) {
            remarks.push(format!(
                "the domain {name} holds {network}, so a link between two unlisted hosts is no border"
            ));
        }
        if let Some(other) =
            domain.eids.as_ref().and_then(|eids| owners.insert(eids.to_string(), name.clone()))
        {
            remarks.push(format!(
                "the domains {other} and {name} have the same 'eids', so each seems to spoof the other"
            ));
        }
    }
    remarks
}

/// Of the entries that forbid something.
fn of_limits(policy: &Policy) -> Vec<String> {
    let mut remarks = Vec::new();
    for deny in policy.denies.iter().filter(|deny| stays_within_a_domain(deny.direction)) {
        let eids = quoted(&deny.eids.to_string());
        remarks.push(format!(
            "the [[deny]] of {eids} never applies: 'from' and 'to' are one domain, with no border"
        ));
    }
    for entry in &policy.anycast {
        let eids = entry.eids.to_string();
        if !eids.to_ascii_lowercase().split('|').all(|item| item.starts_with("iac:")) {
            remarks.push(format!("the [[anycast]] of {} names EIDs that are no iac groups", quoted(&eids)));
        }
        if entry.next_hops.is_empty() {
            remarks.push(format!(
                "the [[anycast]] of {} has no next hop, so it may not leave at all",
                quoted(&eids)
            ));
        }
    }
    remarks
}

/// Of the settings under which a leak can give the verdict `clean`.
fn of_verdict(policy: &Policy) -> impl Iterator<Item = String> {
    let lowered = policy.severities.iter().filter(|(rule, level)| {
        rule.entry().severity == Severity::Violation && *level != Some(Severity::Violation)
    });
    let lowered = lowered
        .map(|(rule, _)| format!("{} no longer fails an audit; a [[waiver]] would excuse less", rule.name()));
    let hides_bundles = policy.accept_blind.iter().filter(|kind| **kind != BlindKind::EncryptedBlock);
    let kinds = hides_bundles.map(|kind| kind.name()).collect::<Vec<_>>().join(", ");
    let accepted = format!("with {kinds} accepted, an audit can be clean though whole bundles passed unread");
    lowered.chain((!kinds.is_empty()).then_some(accepted))
}
