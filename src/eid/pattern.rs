//! EID patterns (draft-ietf-dtn-eid-pattern-08), extended to `iac`, `imc` and whole `dtn` nodes.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::registry::LOCAL_NODE;
use super::scheme::Scheme;
use super::value::Eid;
use crate::base::text::harmless;

/// A set of EIDs. A single EID is a pattern too, and matches by value.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    text: String,
    items: Vec<Item>,
}

#[derive(Clone, Debug)]
enum Item {
    Everything,
    /// A whole scheme, by its lower-case name or its code in decimal.
    Scheme(String),
    /// The allocators, nodes and services that match.
    Numeric(Scheme, [Intervals; 3]),
    /// A `dtn` SSP, and everything below it.
    Below(String),
    Exact(Eid),
}

type Intervals = Vec<RangeInclusive<u64>>;

impl Pattern {
    pub fn matches(&self, eid: &Eid) -> bool {
        self.items.iter().any(|item| item.matches(eid))
    }

    /// Adds another pattern's items to this one.
    pub fn extend(&mut self, other: Self) {
        if !self.text.is_empty() && !other.text.is_empty() {
            self.text.push('|');
        }
        self.text.push_str(&other.text);
        self.items.extend(other.items);
    }
}

impl Item {
    fn matches(&self, eid: &Eid) -> bool {
        match self {
            Self::Everything => true,
            Self::Scheme(name) => match (eid, eid.scheme()) {
                (Eid::Unknown(text) | Eid::Malformed(text), _) => text.split(':').next() == Some(name),
                (_, scheme) => {
                    scheme.is_some_and(|s| s.name() == name || name.parse() == Ok(s.default_code()))
                }
            },
            Self::Numeric(scheme, parts) => eid.numbers().is_some_and(|n| {
                let mut parts = parts.iter().zip([n.allocator.into(), n.node.into(), n.service]);
                eid.scheme() == Some(*scheme)
                    && parts.all(|(intervals, number)| intervals.iter().any(|range| range.contains(&number)))
            }),
            Self::Below(root) => matches!(eid, Eid::Dtn(ssp)
                if ssp.strip_prefix(root).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))),
            // `dtn:none` and `ipn:0.0` are one endpoint (RFC 9758 §5.2).
            Self::Exact(exact) => exact == eid || (exact.class() == "null" && eid.class() == "null"),
        }
    }
}

/// Reads `*`, a number, or a list such as `[1-9,20+]`, which is cut off at `max`.
fn intervals(text: &str, max: u64) -> Result<Intervals, String> {
    if text == "*" {
        return Ok(vec![0..=max]);
    }
    let Some(opened) = text.strip_prefix('[') else {
        let value = number(text)?.try_into().ok().filter(|value| *value <= max);
        return value.map(only).ok_or_else(|| format!("{text} is above the largest value, {max}"));
    };
    let inner = opened.strip_suffix(']').ok_or_else(|| format!("'{text}' lacks its closing ']'"))?;
    let mut intervals = Vec::new();
    for interval in inner.split(',').map(str::trim) {
        let (a, b) = match (interval.strip_suffix('+'), interval.split_once('-')) {
            (Some(first), _) => (number(first)?, u128::MAX),
            (_, Some((first, last))) => (number(first.trim())?, number(last.trim())?),
            _ => (number(interval)?, number(interval)?),
        };
        if a.min(b) <= max.into() {
            intervals.push(a.min(b) as u64..=a.max(b).min(max.into()) as u64);
        }
    }
    Ok(intervals)
}

fn only(number: u64) -> Intervals {
    vec![number..=number]
}

fn number(text: &str) -> Result<u128, String> {
    match text.as_bytes() {
        [] => Err("a number is missing".into()),
        digits if !digits.iter().all(u8::is_ascii_digit) => {
            Err(format!("'{text}' is not a number, '*' or a range such as [1-9,20+]"))
        }
        [b'0', _, ..] => Err(format!("'{text}' has a leading zero")),
        _ => Ok(text.parse().unwrap_or(u128::MAX)),
    }
}

fn items(text: &str) -> Result<Vec<Item>, String> {
    let (name, ssp) = text.split_once(':').ok_or_else(|| format!("'{text}' has no scheme, such as ipn:"))?;
    if ssp == "**" {
        let list = name.strip_prefix('[').and_then(|name| name.strip_suffix(']')).unwrap_or(name);
        return list.split(',').map(|name| whole_scheme(name.trim())).collect();
    }
    let item = match (Scheme::named(name.as_bytes()), ssp.strip_suffix("/**"), text.parse::<Eid>()) {
        (Some(Scheme::Dtn), Some(root), _) if !root.contains('*') && root.len() > 2 => {
            Item::Below(harmless(root.as_bytes()).into())
        }
        (Some(Scheme::Dtn), ..) if ssp.contains('*') => {
            return Err("dtn patterns are dtn:**, dtn://node/** or one whole EID".into());
        }
        (None, ..) if ssp.contains('*') => return Err(format!("'{name}' is not ipn, iac, imc or dtn")),
        (.., Ok(eid)) => Item::Exact(eid),
        (Some(scheme @ (Scheme::Ipn | Scheme::Iac | Scheme::Imc)), ..) => numeric(scheme, ssp)?,
        (.., Err(flaw)) => return Err(format!("'{text}' is no EID: {flaw}")),
    };
    Ok(vec![item])
}

fn whole_scheme(name: &str) -> Result<Item, String> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    match name {
        "*" => Ok(Item::Everything),
        _ if !name.is_empty() && !name.starts_with('0') && name.chars().all(allowed) => {
            Ok(Item::Scheme(name.to_ascii_lowercase()))
        }
        _ => Err(format!("'{name}' is not a scheme name or code")),
    }
}

fn numeric(scheme: Scheme, ssp: &str) -> Result<Item, String> {
    let (name, small) = (scheme.name(), |text| intervals(text, u32::MAX.into()));
    let (allocator, node, service) = match ssp.split('.').collect::<Vec<_>>()[..] {
        ["!", service] if scheme == Scheme::Ipn => (only(0), only(LOCAL_NODE.into()), service),
        [node, service] => match number(node).ok().and_then(|fqnn| u64::try_from(fqnn).ok()) {
            Some(fqnn) => (only(fqnn >> 32), only((fqnn as u32).into()), service),
            None => (only(0), small(node)?, service),
        },
        [allocator, node, service] => (small(allocator)?, small(node)?, service),
        _ => {
            return Err(format!("write {name}:ALLOCATOR.NODE.SERVICE, as in {name}:0.[1-9].*, or {name}:**"));
        }
    };
    Ok(Item::Numeric(scheme, [allocator, node, intervals(service, u64::MAX)?]))
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let mut pattern = Self { text: text.into(), items: Vec::new() };
        for item in text.split('|').filter(|_| !text.is_empty()) {
            pattern.items.extend(items(item.trim())?);
        }
        Ok(pattern)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}
