//! Finds the comparisons that can never hold. Without a warning, their empty result would pass for an answer.

use std::ops::RangeInclusive;

use super::expression::{Predicate, Test};
use super::fields::{self, Kind, Sightings};
use super::literal;
use super::operand::{Operand, Step};
use super::scanner::{FilterError, Quoting, Token};
use crate::base::text::{counted, quoted, similar};
use crate::eid::{Eid, Pattern, Scheme};
use crate::fields::FieldValue;
use crate::policy::{LOOPBACK, OUTSIDE, Policy, canonical_name};
use crate::rules::Rule;

/// More domains than this are not listed in a warning.
const MAX_NAMES: usize = 8;

/// `tried_on` are the sightings that the filter will see.
pub fn check(predicate: &Predicate, policy: &Policy, tried_on: Sightings) -> Option<FilterError> {
    let of_literal = |token: &Token| {
        let why = match predicate.test {
            Test::Among(..) => unequal(&predicate.operand, token, policy),
            Test::Contains(_) => not_contained(&predicate.operand, token),
            _ => None,
        };
        why.map(|why| token.error(why))
    };
    let of_whole = || {
        let why = out_of_range(predicate).or_else(|| no_name_passes(predicate, policy))?;
        Some(FilterError::new(predicate.span.clone(), format!("this can never hold: {why}")))
    };
    (predicate.operands().find_map(|operand| absent(operand, tried_on)))
        .or_else(|| predicate.literals.iter().find_map(of_literal))
        .or_else(of_whole)
}

fn absent(operand: &Operand, tried_on: Sightings) -> Option<FilterError> {
    let (name, sightings) = (operand.field.name, operand.field.sightings());
    let why = match tried_on {
        _ if sightings.intersects(tried_on) => return None,
        _ if sightings == Sightings::NODE_IDS => "'bundles -V' and 'audit' show the node IDs outside bundles",
        _ => "'bundlescope bundles' filters by bundles and their messages at once",
    };
    let noun = if tried_on == Sightings::MESSAGES { "message" } else { "bundle" };
    Some(FilterError::new(operand.span.clone(), format!("no {noun} has the field '{name}'; {why}")))
}

fn domain_names(policy: &Policy) -> impl Iterator<Item = &str> + Clone {
    policy.domains().iter().map(|domain| domain.name.as_str()).chain([OUTSIDE])
}

/// Why no value can equal a literal.
fn unequal(operand: &Operand, token: &Token, policy: &Policy) -> Option<String> {
    let text = token.text();
    match operand.kind {
        Kind::Domain => no_domain(&text, policy),
        Kind::Eid => no_eid(token),
        Kind::Ssp if text.parse::<Eid>().is_ok_and(|eid| eid.scheme().is_some()) || text.contains('*') => {
            Some("is never equal: this field is text, and has no scheme in it, as in \"5.1\"".into())
        }
        Kind::Choice(_) if operand.field.name == "rule" => {
            let names: Vec<_> = Rule::ALL.iter().map(|rule| rule.name()).collect();
            let rule = Rule::ALL[literal::choice(&names, token).ok()?];
            policy.severity(rule).is_none().then(|| "is turned off by the policy".into())
        }
        _ => {
            let (readings, length) = (literal::readings(operand, token).ok()?, operand.fixed_length());
            let misfit = length.filter(|length| readings.iter().all(|it| it.len() as u64 != *length));
            let why =
                misfit.map(|length| format!("is never equal: the slice has {}", counted(length, "byte")));
            why.or_else(|| wrong_case(operand, token))
        }
    }
}

fn no_domain(typed: &str, policy: &Policy) -> Option<String> {
    let (wanted, names) = (canonical_name(typed), domain_names(policy));
    if names.clone().chain([LOOPBACK]).any(|name| canonical_name(name) == wanted) {
        return None;
    }
    Some(match similar(typed, names.clone()) {
        _ if policy.domains().is_empty() => {
            "is no domain, since none was given; add --inside or --policy".into()
        }
        Some(meant) => format!("is no domain; did you mean {}?", quoted(meant)),
        None if policy.domains().len() > MAX_NAMES => "is no domain of the policy".into(),
        None => format!("is no domain; there are {}", names.map(quoted).collect::<Vec<_>>().join(", ")),
    })
}

fn no_eid(token: &Token) -> Option<String> {
    let text = token.text();
    let is_pattern =
        token.quoting != Quoting::Raw && !text.trim().is_empty() && text.parse::<Pattern>().is_ok();
    match text.parse::<Eid>() {
        Ok(Eid::Unknown(_)) | Err(_) if is_pattern => {
            // A scheme that is not known may be meant, unless a known one is spelt nearly like it.
            let (scheme, known) = (text.trim().split(':').next()?.to_ascii_lowercase(), Scheme::names());
            let meant = similar(&scheme, known.iter().copied()).filter(|_| !known.contains(&&*scheme))?;
            Some(format!("has an unknown scheme; did you mean '{meant}'?"))
        }
        Err(flaw) => Some(format!("is no EID, since {flaw}; it finds only a malformed one that is shown so")),
        Ok(_) => None,
    }
}

fn wrong_case(operand: &Operand, token: &Token) -> Option<String> {
    let why = match operand.steps.last()? {
        Step::Lower if token.bytes.iter().any(u8::is_ascii_uppercase) => {
            "has capitals, and lower() gives none"
        }
        Step::Upper if token.bytes.iter().any(u8::is_ascii_lowercase) => {
            "has small letters, and upper() gives none"
        }
        _ => return None,
    };
    Some(why.into())
}

/// Why no value can contain a literal.
fn not_contained(operand: &Operand, token: &Token) -> Option<String> {
    let text = token.text();
    if matches!(operand.kind, Kind::Eid) && text.contains('*') && text.parse::<Pattern>().is_ok() {
        return Some("is a pattern, but 'contains' takes it as text; use ==".into());
    }
    let readings = literal::readings(operand, token).ok()?;
    let misfit = operand.fixed_length().filter(|length| readings.iter().all(|it| it.len() as u64 > *length));
    let why = misfit.map(|length| format!("is never found: the slice has {}", counted(length, "byte")));
    why.or_else(|| wrong_case(operand, token))
}

/// The numbers that an operand can have, if they are known.
fn bounds(operand: &Operand) -> Option<RangeInclusive<i128>> {
    Some(match (operand.steps.last(), operand.kind) {
        _ if operand.counted => 0..=u64::MAX.into(),
        (Some(Step::Mask(mask @ 0..)), _) => 0..=*mask,
        (Some(Step::Mask(_)), _) | (_, Kind::Signed(_)) => return None,
        (_, Kind::Bounded(least, most)) => least.into()..=most.into(),
        (_, Kind::Port) => 0..=u16::MAX.into(),
        (_, Kind::Flag) => 0..=1,
        (_, kind) if kind.is_integer() => 0..=u64::MAX.into(),
        _ => return None,
    })
}

fn out_of_range(predicate: &Predicate) -> Option<String> {
    let (Test::Numbers(wanted), operand) = (&predicate.test, &predicate.operand) else { return None };
    let (least, most) = bounds(operand).filter(|_| !predicate.literals.is_empty())?.into_inner();
    let mask = if let Some(Step::Mask(mask)) = operand.steps.last() { Some(*mask) } else { None };
    let is_masked_out = |range: &RangeInclusive<i128>| {
        range.start() == range.end() && mask.is_some_and(|it| range.start() & !it != 0)
    };
    let is_possible = |range: &RangeInclusive<i128>| {
        *range.start() <= most && *range.end() >= least && !is_masked_out(range)
    };
    // `!= 8` holds for everything, and hides nothing.
    if predicate.quantifier.inverted || wanted.iter().any(is_possible) {
        return None;
    }
    Some(match mask {
        Some(mask) => format!("the mask leaves only the bits {mask:#x}"),
        None if least == most => format!("the value is always {least}"),
        None if most == u64::MAX.into() && wanted.iter().all(|range| *range.end() < 0) => {
            "the value is never negative".into()
        }
        None => format!("the value is from {least} to {most}"),
    })
}

/// Tries a field that holds one of a few names with each of them.
fn no_name_passes(predicate: &Predicate, policy: &Policy) -> Option<String> {
    let Operand { field, counted, .. } = predicate.operand;
    let values: Vec<_> = match field.kind {
        _ if counted || predicate.literals.is_empty() => return None,
        Kind::Domain => domain_names(policy).chain([LOOPBACK]).map(fields::domain).collect(),
        Kind::Choice(names) | Kind::Rank(names) => names().into_iter().map(FieldValue::from).collect(),
        _ => return None,
    };
    let can_hold =
        predicate.quantifier.inverted || values.iter().any(|value| predicate.outcome(value) == Some(true));
    (!can_hold).then(|| format!("no value of '{}' passes it", field.name))
}
