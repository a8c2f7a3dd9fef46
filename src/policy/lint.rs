//! Finds what is valid in a policy, but probably not what its author wants.

use super::model::{Direction, Policy, Waiver};
use super::rule::{RuleRef, Severity};
use crate::base::loss::BlindKind;
use crate::base::tables::HashMap;
use crate::base::text::{Nanos, SECOND, quoted};

/// A waiver that expires within this many days is pointed out.
const NOTICE_DAYS: i64 = 14;

#[derive(Clone, Debug)]
pub struct Lint {
    pub line: Option<usize>,
    /// Safe to print.
    pub text: String,
}

impl Lint {
    pub fn at(line: usize, text: &str) -> Self {
        Self { line: Some(line), text: text.into() }
    }
}

pub fn lint(policy: &Policy, now: Nanos) -> Vec<Lint> {
    let mut lints = Vec::new();
    for waiver in &policy.waivers {
        let about =
            |what: String| Lint::at(waiver.line, &format!("the waiver of {} {what}", waiver.rule.name()));
        lints.extend(lint_waiver(policy, waiver, now).map(about));
    }
    let others =
        lint_domains(policy).into_iter().chain(lint_restrictions(policy)).chain(lint_verdict(policy));
    lints.extend(others.map(|text| Lint { line: None, text }));
    lints
}

fn is_internal(direction: Direction) -> bool {
    direction.from.is_some() && direction.from == direction.to
}

fn lint_waiver(policy: &Policy, waiver: &Waiver, now: Nanos) -> impl Iterator<Item = String> {
    let RuleRef { names_eid, border_only, .. } = waiver.rule;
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
    let checks = [
        (names_eid && waiver.eids.is_none(), "has no 'eids', so it excuses every EID"),
        (!names_eid && waiver.eids.is_some(), "never applies: that rule names no EID, so leave out 'eids'"),
        (
            border_only && is_internal(waiver.direction),
            "never applies: 'from' and 'to' are one domain, with no border",
        ),
        (policy.severity(waiver.rule).is_none(), "never applies: [severity] turns that rule off"),
        (waiver.reason.is_empty(), "gives no 'reason' for a report's readers"),
    ];
    expiry.into_iter().chain(checks.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text.into()))
}

fn lint_domains(policy: &Policy) -> Vec<String> {
    let mut lints = Vec::new();
    if policy.domains().is_empty() {
        lints.push("there is no [[domain]], so every link is a border unless --inside is given".into());
    }
    let mut owners = HashMap::default();
    for domain in policy.domains() {
        let name = quoted(&domain.name);
        if domain.networks.is_empty() {
            lints.push(format!("the domain {name} has no networks unless --inside is given"));
        }
        if let Some(network) = domain.networks.iter().find(|network| network.prefix_len() == 0) {
            lints.push(format!(
                "the domain {name} holds {network}, so a link between two unlisted hosts is no border"
            ));
        }
        if let Some(other) =
            domain.eids.as_ref().and_then(|eids| owners.insert(eids.to_string(), name.clone()))
        {
            lints.push(format!(
                "the domains {other} and {name} have the same 'eids', so each seems to spoof the other"
            ));
        }
    }
    lints
}

/// Checks the `[[deny]]` and `[[anycast]]` entries.
fn lint_restrictions(policy: &Policy) -> Vec<String> {
    let mut lints = Vec::new();
    for deny in policy.denies.iter().filter(|deny| is_internal(deny.direction)) {
        let eids = quoted(&deny.eids.to_string());
        lints.push(format!(
            "the [[deny]] of {eids} never applies: 'from' and 'to' are one domain, with no border"
        ));
    }
    for entry in &policy.anycast {
        let eids = entry.eids.to_string();
        if !eids.to_ascii_lowercase().split('|').all(|item| item.starts_with("iac:")) {
            lints.push(format!("the [[anycast]] of {} names EIDs that are no iac groups", quoted(&eids)));
        }
        if entry.next_hops.is_empty() {
            lints.push(format!(
                "the [[anycast]] of {} has no next hop, so it may not leave at all",
                quoted(&eids)
            ));
        }
    }
    lints
}

/// Points out the settings under which a leak can give the verdict `clean`.
fn lint_verdict(policy: &Policy) -> impl Iterator<Item = String> {
    let lowered = policy.severities.iter().filter(|(rule, level)| {
        rule.default_severity == Severity::Violation && *level != Some(Severity::Violation)
    });
    let lowered = lowered
        .map(|(rule, _)| format!("{} no longer fails an audit; a [[waiver]] would excuse less", rule.name()));
    let hides_bundles = policy.accept_blind.iter().filter(|kind| **kind != BlindKind::EncryptedBlock);
    let kinds = hides_bundles.map(|kind| kind.name()).collect::<Vec<_>>().join(", ");
    let accepted = format!("with {kinds} accepted, an audit can be clean though whole bundles passed unread");
    lowered.chain((!kinds.is_empty()).then_some(accepted))
}
