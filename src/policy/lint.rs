//! Finds what is valid in a policy, but probably not what its author wants.

use super::model::{Decode, Direction, Lint, Policy, Severity, Target, Waiver};
use crate::base::loss::BlindKind;
use crate::base::tables::HashMap;
use crate::base::text::{Nanos, SECOND, quoted};
use crate::carrier::{DecodeAs, Expect};

/// A waiver that expires within this time is pointed out.
const NOTICE: Nanos = 14 * 86_400 * SECOND;
const NO_BORDER: &str = "never applies: 'from' and 'to' are one domain, with no border";

/// Returns the lints in the order of their lines, and then those that have no line.
pub fn lint(policy: &Policy, now: Nanos) -> Vec<Lint> {
    let mut lints = policy.lints.clone();
    for waiver in &policy.waivers {
        lint_waiver(policy, waiver, now, |what| {
            let text = format!("the waiver of {} {what}", waiver.rule.name);
            lints.push(Lint { line: Some(waiver.line), text });
        });
    }
    for (index, decode) in policy.decodes.iter().enumerate() {
        lint_decode(decode, &policy.decodes[index + 1..], |what| {
            lints.push(Lint { line: Some(decode.line), text: format!("this [[decode]] {what}") });
        });
    }
    lints.sort_by_key(|lint| lint.line);
    lint_others(policy, |text| lints.push(Lint { line: None, text }));
    lints
}

fn is_internal(direction: Direction) -> bool {
    direction.from.is_some() && direction.from == direction.to
}

fn lint_waiver(policy: &Policy, waiver: &Waiver, now: Nanos, mut report: impl FnMut(&str)) {
    match waiver.until {
        None => report("has no 'until', so it never expires"),
        Some(day) if waiver.is_expired(now) => {
            report(&format!("expired on {day}; it still covers packets up to that day"));
        }
        Some(day) if waiver.is_expired(now + NOTICE) => report(&format!("expires soon, after {day}")),
        Some(_) => {}
    }
    let (names_eid, has_eids) = (waiver.rule.target != Target::Bundle, waiver.eids.is_some());
    let checks = [
        (names_eid && !has_eids, "has no 'eids', so it excuses every EID"),
        (!names_eid && has_eids, "never applies: that rule names no EID, so leave out 'eids'"),
        (waiver.rule.target == Target::EidOnBorder && is_internal(waiver.direction), NO_BORDER),
        (policy.severity(waiver.rule).is_none(), "never applies: [severity] turns that rule off"),
        (waiver.reason.is_empty(), "gives no 'reason' for a report's readers"),
    ];
    checks.into_iter().filter(|(applies, _)| *applies).for_each(|(_, what)| report(what));
}

fn lint_decode(Decode { rule, reason, .. }: &Decode, later: &[Decode], mut report: impl FnMut(&str)) {
    if let Some(other) = later.iter().find(|other| other.rule.covers(rule)) {
        return report(&format!("never applies: the later one on line {} covers it", other.line));
    }
    let defaults = DecodeAs::default();
    let checks = [
        (
            rule.ports.iter().any(|ports| defaults.has_registered(ports)),
            "excludes a registered DTN port, so a leak there is not seen",
        ),
        (rule.networks.is_empty(), "has no 'networks', so it excludes these ports of every host"),
        (reason.is_empty(), "gives no 'reason' for a report's readers"),
    ];
    if rule.expect == Expect::NotDtn {
        checks.into_iter().filter(|(applies, _)| *applies).for_each(|(_, what)| report(what));
    }
}

fn lint_others(policy: &Policy, mut report: impl FnMut(String)) {
    if policy.domains().is_empty() {
        report("there is no [[domain]], so every link is a border unless --inside is given".into());
    }
    let mut owners = HashMap::default();
    for domain in policy.domains() {
        let name = quoted(&domain.name);
        if domain.networks.is_empty() {
            report(format!("the domain {name} has no networks unless --inside is given"));
        }
        if let Some(all) = domain.networks.iter().find(|network| network.prefix_len() == 0) {
            report(format!(
                "the domain {name} holds {all}, so a link between two unlisted hosts is no border"
            ));
        }
        let other = domain.eids.as_ref().and_then(|eids| owners.insert(eids.to_string(), name.clone()));
        if let Some(both) = other.map(|other| format!("{other} and {name}")) {
            report(format!("the domains {both} have the same 'eids', so each seems to spoof the other"));
        }
    }
    for deny in policy.denies.iter().filter(|deny| is_internal(deny.direction)) {
        report(format!("the [[deny]] of {} {NO_BORDER}", quoted(&deny.eids.to_string())));
    }
    for entry in &policy.anycast {
        let eids = entry.eids.to_string();
        let name = quoted(&eids);
        if !eids.to_ascii_lowercase().split('|').all(|item| item.starts_with("iac:")) {
            report(format!("the [[anycast]] of {name} names EIDs that are no iac groups"));
        }
        if entry.next_hops.is_empty() {
            report(format!("the [[anycast]] of {name} has no next hop, so it may not leave at all"));
        }
    }
    // Under the remaining settings, a leak can give the verdict `clean`.
    for (rule, level) in &policy.severities {
        if rule.severity == Severity::Violation && *level != Some(Severity::Violation) {
            report(format!("{} no longer fails an audit; a [[waiver]] would excuse less", rule.name));
        }
    }
    let hides_bundles = policy.accept_blind.iter().filter(|kind| **kind != BlindKind::EncryptedBlock);
    let kinds = hides_bundles.map(|kind| kind.name()).collect::<Vec<_>>().join(", ");
    if !kinds.is_empty() {
        report(format!("with {kinds} accepted, an audit can be clean though whole bundles passed unread"));
    }
}
