//! How the views write counts, times, links and packet numbers.

use crate::analysis::{FlowDirection, Occurrences};
use crate::base::text::{Nanos, SECOND, timestamp};
use crate::carrier::Carrier;
use crate::net::{LinkEnds, Transport};
use crate::policy::{Link, Policy};
use crate::report::phrases::{address, addressless, joined};

/// `812`, `14k`, `3.1M`
pub fn short_count(count: u64) -> String {
    match count {
        0..10_000 => count.to_string(),
        10_000..1_000_000 => format!("{}k", count / 1000),
        _ => format!("{:.1}M", count as f64 / 1e6),
    }
}

/// How packets' times are shown.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct TimeFormat {
    pub utc: bool,
    /// The first packet's time.
    pub origin: Nanos,
}

impl TimeFormat {
    /// With `digits` after the point, from 0 to 6.
    pub fn time(self, time: Nanos, digits: usize) -> String {
        if self.utc {
            return timestamp(time)[11..19 + digits + usize::from(digits > 0)].into();
        }
        format!("{:.digits$}", time.saturating_sub(self.origin) as f64 / SECOND as f64)
    }
}

/// The sender and the receiver, with their ports if they have any.
pub fn flow_ends(flow: &FlowDirection, carrier: Option<Carrier>) -> [String; 2] {
    match (flow.tuple, flow.ends.known()) {
        (Some(tuple), _) if tuple.transport == Transport::Tcp => {
            [tuple.sender().to_string(), tuple.receiver().to_string()]
        }
        // A UDP flow is all that a host sends to one port, whichever port it sends from.
        (Some(tuple), _) => [flow.ends.from.to_string(), tuple.receiver().to_string()],
        (None, Some(ends)) => [ends.from, ends.to].map(address),
        (None, None) => [addressless(carrier).into(), String::new()],
    }
}

pub fn link_ends(ends: LinkEnds, carrier: Option<Carrier>) -> String {
    let Some(ends) = ends.known() else { return addressless(carrier).into() };
    format!("{} → {}", address(ends.from), address(ends.to))
}

/// `ground → outside`, or one name for an internal link. Empty if no domain was given.
pub fn domains(policy: &Policy, link: Link) -> String {
    match [link.from, link.to].map(|id| policy.domain_name(id)) {
        _ if policy.domains().is_empty() => String::new(),
        [from, to] if link.border => format!("{} → {}", from.unwrap_or("outside"), to.unwrap_or("outside")),
        [from, to] => from.or(to).unwrap_or("local").into(),
    }
}

/// `border, ground → outside`
pub fn link(policy: &Policy, link: Link) -> String {
    match (link.border, domains(policy, link)) {
        (_, domains) if domains.is_empty() => "border".into(),
        (true, domains) => format!("border, {domains}"),
        (false, domains) => format!("internal, {domains}"),
    }
}

/// `4, 9 … 90`
pub fn packets(seen: &Occurrences) -> String {
    let (first, last) = (&seen.packets[..seen.packets.len().min(3)], seen.last.number);
    let listed = joined(first, ", ");
    if first.is_empty() || first.contains(&last) { listed } else { format!("{listed} … {last}") }
}

/// `packet 4`, `packets 4 to 90`
pub fn packet_range(first: u64, last: u64) -> String {
    if first == last { format!("packet {first}") } else { format!("packets {first} to {last}") }
}
