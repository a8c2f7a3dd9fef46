//! Wording that the reports and the terminal interface share: links, times, packet numbers, lists and caveats.

use super::Report;
use crate::analysis::statistics::Level;
use crate::analysis::{BlindSpot, Occurrences, Results};
use crate::base::loss::BlindKind;
use crate::base::text::{Nanos, SECOND, counted, duration, grouped, timestamp};
use crate::carrier::Carrier;
use crate::net::{LinkEnd, LinkEnds};
use crate::policy::{DomainId, Link, Policy, Severity};

/// How many packet numbers a sentence shows.
const SHOWN_PACKETS: usize = 5;

pub const NO_DOMAIN: &str = "No domain was given, so every link counts as a border. Name your own networks with --inside or --policy.";

impl<'a> Report<'a> {
    pub(super) fn tap_name(&self, tap: u32) -> &'a str {
        self.scope.taps.get(tap as usize).map_or("", |tap| &tap.name)
    }

    pub(super) fn host(&self, end: LinkEnd, domain: Option<DomainId>) -> String {
        host(self.policy, end, domain)
    }

    pub(super) fn link(&self, ends: LinkEnds, domains: Link, carrier: Option<Carrier>) -> String {
        link(self.policy, ends, domains, carrier)
    }

    /// What to call hosts that no domain lists.
    pub(super) fn unnamed_domain(&self, border: bool) -> &'static str {
        match (border, self.policy.domains()) {
            (false, _) => "loopback",
            (true, []) => "any host",
            (true, _) => "outside",
        }
    }

    /// `2026-03-02 09:00:00 to 09:02:10 UTC (2m 10s)`
    pub(super) fn span(&self) -> Option<String> {
        let (first, last) = self.results.totals.span?;
        let [from, to] = [first, last].map(date_time);
        let to = to.strip_prefix(&from[..11]).unwrap_or(&to);
        Some(format!("{from} to {to} UTC ({})", duration(last.saturating_sub(first))))
    }

    /// The flow of a blind spot, or else its link, or else its tap.
    pub(super) fn blind_spot_location(&self, spot: &BlindSpot) -> String {
        match (spot.tuple, spot.ends.known()) {
            (Some(it), _) => format!("{} {} -> {}", it.transport.name(), it.sender(), it.receiver()),
            (None, Some(ends)) => format!("{} -> {}", address(ends.from), address(ends.to)),
            (None, None) => self.tap_name(spot.seen.first.tap).into(),
        }
    }
}

/// `192.0.2.1 (inside)`
pub fn host(policy: &Policy, end: LinkEnd, domain: Option<DomainId>) -> String {
    policy.domain_name(domain).map_or(address(end), |domain| format!("{end} ({domain})"))
}

/// `192.0.2.1 (inside) -> 198.51.100.1`
pub fn link(policy: &Policy, ends: LinkEnds, domains: Link, carrier: Option<Carrier>) -> String {
    let Some(ends) = ends.known() else { return format!("a {}", addressless(carrier)) };
    format!("{} -> {}", host(policy, ends.from, domains.from), host(policy, ends.to, domains.to))
}

/// Some link layers name only one end.
pub fn address(end: LinkEnd) -> String {
    if end == LinkEnd::Unknown { "unknown".into() } else { end.to_string() }
}

/// What to call a link of which neither end is known.
pub fn addressless(carrier: Option<Carrier>) -> &'static str {
    if carrier == Some(Carrier::FILE) { "bundle file" } else { "link with no addresses" }
}

/// A carrier's name within a sentence, where `unknown` alone would not say what is unknown.
pub fn carrier_phrase(carrier: Carrier) -> &'static str {
    if carrier == Carrier::UNKNOWN { "unknown carrier" } else { carrier.name() }
}

/// `packet 4`, `packets 4, 9`, `packets 1, 2, 3, 4, 5 ... 90`
pub fn packets(seen: &Occurrences) -> String {
    let shown = joined(seen.packets.iter().take(SHOWN_PACKETS), ", ");
    match seen.packets.len() {
        0 => "before the first packet".into(),
        1 => format!("packet {shown}"),
        2..=SHOWN_PACKETS => format!("packets {shown}"),
        _ => format!("packets {shown} ... {}", seen.last.number),
    }
}

/// `2026-03-02 09:00:00`, in UTC.
pub fn date_time(time: Nanos) -> String {
    timestamp(time)[..19].replace('T', " ")
}

/// `912 bit/s`, `1.4 Mbit/s`
pub fn rate(bits: u64) -> String {
    match [(1e9, 'G'), (1e6, 'M'), (1e3, 'k')].into_iter().find(|(unit, _)| bits as f64 >= *unit) {
        Some((unit, prefix)) => {
            let value = bits as f64 / unit;
            format!("{value:.*} {prefix}bit/s", usize::from(value < 9.95))
        }
        None => format!("{bits} bit/s"),
    }
}

/// A span as JSON and CSV give it.
pub fn seconds(span: Nanos) -> f64 {
    span as f64 / SECOND as f64
}

/// `2 violations`, `1 warning` and `3 blind spots`, without those that are waived or accepted, and without zeros.
pub fn alert_counts(results: &Results) -> impl Iterator<Item = (Level, String)> {
    let counts = [
        (Level::Violation, results.findings.count(Severity::Violation), "violation"),
        (Level::Warning, results.findings.count(Severity::Warning), "warning"),
        (Level::BlindSpot, results.unaccepted_blind_spots(), "blind spot"),
    ];
    counts.into_iter().filter(|it| it.1 > 0).map(|(level, count, noun)| (level, counted(count as u64, noun)))
}

/// What there is to say of a blind spot beyond its kind. It may be empty.
pub fn blind_spot_detail(spot: &BlindSpot) -> String {
    let is_drop = spot.kind == BlindKind::Dropped && !spot.kind.is_outage(&spot.detail);
    if is_drop { format!("{} lost", counted(spot.seen.count, "packet")) } else { spot.detail.to_string() }
}

/// Says where to find what a document leaves out.
pub fn more(count: usize) -> String {
    format!("and {} more, which the JSON and CSV reports list", grouped(count as u64))
}

pub fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// Empty if there is no value.
pub fn prefixed(prefix: &str, value: Option<impl ToString>) -> String {
    or_empty(value.map(|value| prefix.to_owned() + &value.to_string()))
}

/// The first `limit` items, and dots if there are more.
pub fn abridged(items: impl ExactSizeIterator<Item = impl ToString>, limit: usize) -> String {
    let dots = (items.len() > limit).then(|| "...".into());
    joined(items.take(limit).map(|item| item.to_string()).chain(dots), ", ")
}

/// `a, b and c`
pub fn listed(items: impl IntoIterator<Item = impl ToString>, conjunction: &str) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    match &items[..] {
        [others @ .., last] if !others.is_empty() => format!("{} {conjunction} {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// `a, b, c and 4 more hosts`, where `noun` is `more host`.
pub fn some_of(items: impl ExactSizeIterator<Item = impl ToString>, limit: usize, noun: &str) -> String {
    // Counting one item would take as much room as naming it.
    let limit = if items.len() == limit + 1 { limit + 1 } else { limit };
    let rest = (items.len() > limit).then(|| counted((items.len() - limit) as u64, noun));
    listed(items.take(limit).map(|item| item.to_string()).chain(rest), "and")
}

pub fn capitalised(text: &str) -> String {
    let mut chars = text.chars();
    chars.next().into_iter().flat_map(char::to_uppercase).chain(chars).collect()
}

pub fn joined(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}
