//! A policy in words, so that its author can see how it was understood.

use super::model::{Direction, Policy};
use super::network::Network;
use super::rule::Severity;
use crate::base::text::counted;

/// A heading, and a line for each of its entries. All of it is safe to print.
pub type Section = (&'static str, Vec<String>);

fn network_list(networks: &[Network]) -> String {
    if networks.is_empty() {
        "none".into()
    } else {
        networks.iter().map(Network::short_text).collect::<Vec<_>>().join(", ")
    }
}

fn reason_suffix(reason: &str) -> String {
    if reason.is_empty() { String::new() } else { format!(": {reason}") }
}

impl Policy {
    /// Counts the entries, as in `2 domains, 1 waiver`.
    pub fn counts(&self) -> String {
        let others = [
            (self.waivers.len(), "waiver"),
            (self.denies.len(), "denial"),
            (self.anycast.len(), "anycast limit"),
            (self.severities.len(), "severity setting"),
            (self.accept_blind.len(), "accepted blind spot"),
        ];
        let parts = [(self.domains().len(), "domain")]
            .into_iter()
            .chain(others.into_iter().filter(|part| part.0 > 0));
        parts.map(|(count, noun)| counted(count as u64, noun)).collect::<Vec<_>>().join(", ")
    }

    fn direction_text(&self, direction: Direction) -> String {
        let end = |word, id| self.domain_name(id).map(|name| format!(" {word} {name}")).unwrap_or_default();
        end("from", direction.from) + &end("to", direction.to)
    }

    /// Returns the sections that have entries.
    pub fn sections(&self) -> impl Iterator<Item = Section> {
        let domains = self.domains().iter().map(|domain| {
            let eids = domain.eids.as_ref().map(|eids| format!("; EIDs {eids}")).unwrap_or_default();
            let legacy = if domain.legacy_ipn { "; reads only two-number ipn EIDs" } else { "" };
            format!("{}: {}{eids}{legacy}", domain.name, network_list(&domain.networks))
        });
        let waivers = self.waivers.iter().map(|waiver| {
            let eids = waiver.eids.as_ref().map_or("any EID".into(), ToString::to_string);
            let until = waiver.until.map_or("with no end".into(), |day| format!("until {day}"));
            format!(
                "{} for {eids}{}, {until}{}",
                waiver.rule.name(),
                self.direction_text(waiver.direction),
                reason_suffix(&waiver.reason)
            )
        });
        let denies = self.denies.iter().map(|deny| {
            format!("{}{}{}", deny.eids, self.direction_text(deny.direction), reason_suffix(&deny.reason))
        });
        let anycast = self
            .anycast
            .iter()
            .map(|entry| format!("{} may leave for {}", entry.eids, network_list(&entry.next_hops)));
        let severities = self.severities.iter().map(|(rule, level)| {
            format!(
                "{}: {} (by default {})",
                rule.name(),
                level.map_or("off", Severity::name),
                rule.default_severity.name()
            )
        });
        let sections: [Section; 6] = [
            ("Domains", domains.collect()),
            ("Waivers", waivers.collect()),
            ("Denied on borders", denies.collect()),
            ("Anycast", anycast.collect()),
            ("Severities", severities.collect()),
            ("Accepted blind spots", self.accept_blind.iter().map(|kind| kind.name().into()).collect()),
        ];
        sections.into_iter().filter(|section| !section.1.is_empty())
    }
}
