//! The leaks in sentences, and as a table.

use std::collections::BTreeSet;

use super::{Arrival, Kind, Leak, Reach, Senders};
use crate::base::tables::IndexMap;
use crate::base::text::{clipped, counted};
use crate::carrier::Carrier;
use crate::net::{LinkEnd, LinkEnds};
use crate::policy::DomainId;
use crate::report::Report;
use crate::report::phrases::{address, addressless, capitalised, joined, listed, some_of};
use crate::report::table::{Table, code, words};
use crate::rules::Severity;

/// Up to this many leaks get a paragraph each. More share as many paragraphs, and are listed in a table.
const PARAGRAPHS: usize = 4;
/// How many IDs or hosts a sentence names, and how many domains.
const NAMED: usize = 3;
const NAMED_DOMAINS: usize = 50;

/// Domains that were reached in one way, as the keys of a [`Reach`] give them.
fn domains(reach: &Reach, arrival: Arrival) -> impl Iterator<Item = Option<DomainId>> {
    reach.keys().filter(move |place| place.0 == arrival).map(|place| place.1)
}

impl Report<'_> {
    /// `2 IDs leaked`, if any did. A display filter does not change it.
    pub(in crate::report) fn leak_count(&self) -> Option<String> {
        let bound = if self.results.unlisted_hits(Severity::Violation) > 0 { "at least " } else { "" };
        (!self.leaks.is_empty()).then(|| format!("{bound}{} leaked", counted(self.leaks.len() as u64, "ID")))
    }

    /// Whether the display filter leaves any of a leak's violations.
    pub(in crate::report) fn is_shown(&self, leak: &Leak<'_>) -> bool {
        leak.violations().any(|found| self.findings.table().contains_key(found.key))
    }

    /// Between them, these paragraphs name every domain that a leak reached.
    pub(in crate::report) fn describe_leaks(&self) -> Vec<String> {
        let (shown, hidden): (Vec<_>, Vec<_>) = self.leaks.iter().partition(|leak| self.is_shown(leak));
        let mut groups = IndexMap::<_, Vec<_>>::default();
        for (index, leak) in shown.iter().enumerate() {
            let alone = (shown.len() <= PARAGRAPHS).then_some(index);
            groups
                .entry((alone, leak.kind, leak.reach().into_keys().collect::<Vec<_>>()))
                .or_default()
                .push(*leak);
        }
        let mut groups = groups.into_values();
        let mut paragraphs: Vec<_> =
            groups.by_ref().take(PARAGRAPHS).map(|it| self.describe_group(&it)).collect();
        let rest: Vec<_> = groups.flatten().collect();
        if !rest.is_empty() {
            paragraphs.push(format!("{} {}.", counted(rest.len() as u64, "more ID"), self.went(&rest)));
        }
        if !hidden.is_empty() {
            let count = counted(hidden.len() as u64, "leaked ID");
            paragraphs.push(format!("The display filter hides {count}, which {}.", self.went(&hidden)));
        }
        let kinds: BTreeSet<_> = shown.iter().map(|leak| leak.kind).collect();
        let restriction = |kind: Kind| format!("a {} {}", kind.noun(), kind.restriction());
        let restrictions = joined(kinds.into_iter().map(restriction), "; ");
        paragraphs.extend((!shown.is_empty()).then(|| capitalised(&restrictions) + "."));
        paragraphs
    }

    /// The leaks are of one kind, and reached the same domains.
    fn describe_group(&self, leaks: &[&Leak<'_>]) -> String {
        let (noun, went) = (leaks[0].kind.noun(), self.went(leaks));
        let (what, [subject, object, were]) = if let [leak] = leaks {
            (format!("{}, a {noun}, {went}.", clipped(leak.eid)), ["It", "it", "was"])
        } else {
            let eids = some_of(leaks.iter().map(|leak| clipped(leak.eid)), NAMED, "other");
            (format!("{} {went}: {eids}.", counted(leaks.len() as u64, noun)), ["They", "them", "were"])
        };
        let mut all = Senders::default();
        for Senders { origins, gateways } in leaks.iter().map(|leak| self.senders(leak)) {
            all.origins.extend(origins);
            for (host, to) in gateways {
                all.gateways.entry(host).or_default().extend(to);
            }
        }
        if all.origins.is_empty() {
            return what;
        }
        let origins = self.origins(&all);
        if all.gateways.is_empty() {
            return format!("{what} {subject} {were} first seen coming from {origins}.");
        }
        let gateways = some_of(all.gateways.keys(), NAMED, "more host");
        let entered: BTreeSet<_> = all.gateways.values().flatten().copied().collect();
        let border = if domains(&leaks[0].reach(), Arrival::Leaked).eq(entered.iter().copied()) {
            "over the border".into()
        } else {
            format!("over the border to {}", self.domain_names(entered))
        };
        format!("{what} {subject} came from {origins}, and {gateways} let {object} {border}.")
    }

    /// Many hosts are told by their domains.
    fn origins(&self, senders: &Senders) -> String {
        let domain =
            |from: &LinkEnd| self.policy.domains.link(LinkEnds { from: *from, to: LinkEnd::Unknown }).from;
        let domains: BTreeSet<_> = senders.origins.iter().map(domain).collect();
        if senders.origins.len() > NAMED && !self.policy.domains().is_empty() {
            return format!(
                "{} in {}",
                counted(senders.origins.len() as u64, "host"),
                self.domain_names(domains)
            );
        }
        some_of(senders.origins.iter().map(|host| self.host(*host, domain(host))), NAMED, "more host")
    }

    fn domain_names(&self, domains: BTreeSet<Option<DomainId>>) -> String {
        let name = |domain| self.policy.domain_name(domain).unwrap_or(self.unnamed_domain(true));
        some_of(domains.into_iter().map(name), NAMED, "more domain")
    }

    /// Where some leaks went between them, as in `reached the domain partner`.
    fn went(&self, leaks: &[&Leak<'_>]) -> String {
        let mut reach = Reach::new();
        for (place, hosts) in leaks.iter().flat_map(|leak| leak.reach()) {
            reach.entry(place).or_default().extend(hosts);
        }
        let mut violations = leaks.iter().flat_map(|leak| leak.violations());
        let (were, nodes) = if leaks.len() == 1 { ("was", "its node") } else { ("were", "their nodes") };
        if violations.clone().all(|it| it.key.ends.known().is_none()) {
            let is_file = violations.all(|it| it.stats.carrier == Carrier::FILE);
            let place =
                if is_file { "in a bundle file".into() } else { format!("on a {}", addressless(None)) };
            return format!("{were} seen {place}");
        }
        let clause = |arrival: &Arrival| {
            let places = self.places(&reach, *arrival)?;
            Some(match arrival {
                Arrival::Leaked => format!("reached {places}"),
                Arrival::Within => format!("left {nodes} within {places}"),
                Arrival::Tolerated => {
                    format!("also reached {places}, where that is waived or is no violation")
                }
            })
        };
        Arrival::ALL.iter().filter_map(clause).collect::<Vec<_>>().join(", and ")
    }

    /// The domains that were reached in one way. Hosts that no domain lists are named themselves.
    fn places(&self, reach: &Reach, arrival: Arrival) -> Option<String> {
        let names: Vec<_> = domains(reach, arrival).filter_map(|it| self.policy.domain_name(it)).collect();
        let mut places: Vec<_> = names.iter().take(NAMED_DOMAINS).map(ToString::to_string).collect();
        if let Some(first) = places.first_mut() {
            first.insert_str(0, if names.len() == 1 { "the domain " } else { "the domains " });
        }
        if let more @ 1.. = names.len().saturating_sub(NAMED_DOMAINS) {
            places.push(counted(more as u64, "more domain"));
        }
        if let Some(hosts) = reach.get(&(arrival, None)) {
            let is_outside = arrival != Arrival::Within && !self.policy.domains().is_empty();
            let note = if is_outside { format!(" ({})", self.unnamed_domain(true)) } else { String::new() };
            let name = |host: &LinkEnd| match host {
                LinkEnd::Unknown => "an unknown receiver".into(),
                _ => format!("{host}{note}"),
            };
            places.extend(hosts.iter().take(NAMED).map(name));
            if let more @ 1.. = hosts.len().saturating_sub(NAMED) {
                places.push(counted(more as u64, "more host") + &note);
            }
        }
        (!places.is_empty()).then(|| listed(places, "and"))
    }

    /// It has no rows if the summary describes each leak.
    pub(in crate::report) fn leak_table(&self, limit: usize) -> Table {
        let mut table = Table::new("leaks", "Leaked IDs", "Where each was first seen, and how far it got.");
        let shown: Vec<_> = self.leaks.iter().filter(|leak| self.is_shown(leak)).collect();
        if shown.len() <= PARAGRAPHS {
            return table;
        }
        for &leak in table.first(limit, &shown) {
            let senders = self.senders(leak);
            let went = self.went(&[leak]);
            let crossings =
                leak.violations().filter(|it| it.stats.link.border && it.key.ends.known().is_some());
            let crossed_from: BTreeSet<_> = crossings.map(|it| it.key.ends.from).collect();
            let cells = vec![
                code("EID", Some(leak.eid)),
                words("Kind", leak.kind.name()),
                words("Came from", self.origins(&senders)),
                words("Let out by", some_of(crossed_from.into_iter().map(address), NAMED, "more host")),
                words("Where it went", capitalised(&went)),
            ];
            table.rows.push((Some(Severity::Violation), cells));
        }
        table
    }
}
