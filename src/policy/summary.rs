//! A policy in words, so that its author can see how it was understood.

use std::fmt;

use super::model::{Anycast, Decode, Deny, Direction, Policy, Severity, Waiver};
use super::network::Network;

/// A heading, the noun for one of its entries, and a line for each entry. All of it is safe to print.
pub type Section = (&'static str, &'static str, Vec<String>);

fn network_list(networks: &[Network]) -> String {
    let texts: Vec<_> = networks.iter().map(Network::short_text).collect();
    if texts.is_empty() { "none".into() } else { texts.join(", ") }
}

fn why(reason: &str) -> String {
    if reason.is_empty() { String::new() } else { format!(": {reason}") }
}

/// `tcp.port==8080 as none, with an end in 192.0.2.40: Archive copies`
impl fmt::Display for Decode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ports: Vec<_> = self.rule.ports.iter().map(ToString::to_string).collect();
        write!(f, "{} as {}", ports.join(", "), self.rule.word)?;
        let networks: Vec<_> = self.rule.networks.iter().copied().map(Network::Prefix).collect();
        if !networks.is_empty() {
            write!(f, ", with an end in {}", network_list(&networks))?;
        }
        f.write_str(&why(&self.reason))
    }
}

impl Policy {
    pub fn sections(&self) -> [Section; 7] {
        let end = |word, id| self.domain_name(id).map(|name| format!(" {word} {name}")).unwrap_or_default();
        let links = |direction: &Direction| end("from", direction.from) + &end("to", direction.to);
        let domains = self.domains().iter().map(|domain| {
            let eids = domain.eids.as_ref().map(|eids| format!("; EIDs {eids}")).unwrap_or_default();
            let legacy = if domain.legacy_ipn { "; reads only two-number ipn EIDs" } else { "" };
            format!("{}: {}{eids}{legacy}", domain.name, network_list(&domain.networks))
        });
        let waivers = self.waivers.iter().map(|Waiver { rule, eids, direction, reason, until, .. }| {
            let eids = eids.as_ref().map_or("any EID".into(), ToString::to_string);
            let until = until.map_or("with no end".into(), |day| format!("until {day}"));
            format!("{} for {eids}{}, {until}{}", rule.name, links(direction), why(reason))
        });
        let deny = |deny: &Deny| format!("{}{}{}", deny.eids, links(&deny.direction), why(&deny.reason));
        let anycast = |it: &Anycast| format!("{} may leave for {}", it.eids, network_list(&it.next_hops));
        let severities = self.severities.iter().map(|(rule, level)| {
            let level = level.map_or("off", Severity::name);
            format!("{}: {level} (by default {})", rule.name, rule.severity.name())
        });
        let accepted = self.accept_blind.iter().map(|kind| kind.name().into());
        [
            ("Domains", "domain", domains.collect()),
            ("Waivers", "waiver", waivers.collect()),
            ("Denied on borders", "denial", self.denies.iter().map(deny).collect()),
            ("Anycast", "anycast limit", self.anycast.iter().map(anycast).collect()),
            ("Decoded as", "decode setting", self.decodes.iter().map(ToString::to_string).collect()),
            ("Severities", "severity setting", severities.collect()),
            ("Accepted blind spots", "accepted blind spot", accepted.collect()),
        ]
    }
}
