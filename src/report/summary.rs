//! The sentences that every format shares.

use super::Report;
use super::escape::clipped;
use super::facts::{Standing, by_rule};
use crate::analysis::{BlindSpot, Finding, Occurrences, Verdict};
use crate::base::loss::BlindKind;
use crate::base::text::{Nanos, SECOND, counted, grouped, timestamp};
use crate::net::{LinkEnd, LinkEnds};
use crate::policy::{DomainId, Link};
use crate::rules::Severity;

/// Packet numbers shown in a sentence.
const SHOWN_PACKETS: usize = 5;
/// Rules that the opening tells of one by one.
const TOLD_RULES: usize = 3;

impl Report<'_> {
    /// The verdict as a title.
    pub(super) fn title(&self) -> &'static str {
        match self.results.totals.verdict() {
            Verdict::Clean => "Clean",
            Verdict::NoTraffic => "No traffic",
            Verdict::Violations => "Violations",
            Verdict::Incomplete => "Incomplete",
        }
    }

    /// Short paragraphs for someone who reads nothing else: what happened, and how far the audit can be trusted.
    pub(super) fn opening(&self, sorted: &[Finding<'_>]) -> Vec<String> {
        let totals = &self.results.totals;
        let violated =
            |group: &&[Finding<'_>]| group[0].stats.severity == Severity::Violation && !group[0].is_waived();
        let groups: Vec<_> = by_rule(sorted).filter(violated).collect();
        let mut told: Vec<_> = groups.iter().take(TOLD_RULES).map(|group| self.story(group)).collect();
        let mut rest = Vec::new();
        match groups.len().saturating_sub(TOLD_RULES) {
            0 => {}
            1 => rest.push("One more rule was violated.".into()),
            more => rest.push(format!("{more} more rules were violated.")),
        }
        if totals.verdict() == Verdict::NoTraffic {
            return told;
        }
        let waived = self.results.findings.iter().filter(Finding::is_waived).count() as u64;
        if totals.verdict() != Verdict::Violations {
            let apart = if waived > 0 { "Apart from what the policy waives, no" } else { "No" };
            rest.push(format!("{apart} endpoint ID was seen where it must not go."));
            match self.results.findings.count(Severity::Warning) as u64 {
                0 => {}
                1 => rest.push("One warning deserves a look.".into()),
                count => rest.push(format!("{} deserve a look.", counted(count, "warning"))),
            }
        } else if waived > 0 {
            rest.push(format!("The policy waives {}.", counted(waived, "other finding")));
        }
        let standings: Vec<_> = self.waivers().iter().map(|waiver| waiver.standing).collect();
        for (standing, one, many) in [
            (Standing::Expired, "has expired", "have expired"),
            (Standing::Unused, "was not needed", "were not needed"),
        ] {
            let count = standings.iter().filter(|found| **found == standing).count() as u64;
            rest.extend(
                (count > 0).then(|| {
                    format!("{} {}.", counted(count, "waiver"), if count == 1 { one } else { many })
                }),
            );
        }
        rest.push(
            match (totals.unaccepted_losses, totals.losses_by_kind.iter().any(|count| *count > 0)) {
                (0, false) => "All the DTN traffic in the capture could be read.",
                (0, true) => "Some traffic could not be read, in ways that the policy accepts.",
                _ => "Some traffic could not be read, so a leak may have passed unseen.",
            }
            .into(),
        );
        told.push(rest.join(" "));
        told
    }

    /// One rule's violations, by the example of one that crossed a border.
    fn story(&self, group: &[Finding<'_>]) -> String {
        let example = *group.iter().find(|found| found.stats.link.border).unwrap_or(&group[0]);
        let others: std::collections::BTreeSet<_> = group
            .iter()
            .filter_map(|found| found.key.eid())
            .filter(|eid| Some(*eid) != example.key.eid())
            .collect();
        let mut story = String::from(example.key.rule.entry().title);
        if let Some(eid) = example.key.eid() {
            story = format!("{story}: {}", clipped(eid));
        }
        let Link { from, to, border } = example.stats.link;
        let side = |domain, address: LinkEnd| {
            self.policy.domain_name(domain).map_or(address.to_string(), Into::into)
        };
        story = match example.key.ends.known() {
            Some(hosts) if border => {
                format!("{story}, from {} to {}.", side(from, hosts.from), side(to, hosts.to))
            }
            Some(hosts) => format!("{story}, within {}.", side(from, hosts.from)),
            None => format!("{story}, in a bundle file."),
        };
        let others = (!others.is_empty())
            .then(|| format!("{} broke the same rule.", counted(others.len() as u64, "other ID")));
        // Where the ID went matters more than the hop, once there are several.
        let origin = self.origin(example).filter(|_| others.is_none());
        [Some(story), origin, others].into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    /// Follows the verdict's name.
    pub(super) fn headline(&self) -> String {
        let (totals, findings) = (&self.results.totals, &self.results.findings);
        let blind = self.results.unaccepted_blind_spots();
        let counts = [
            (findings.count(Severity::Violation), "violation"),
            (findings.count(Severity::Warning), "warning"),
            (blind, "blind spot"),
        ];
        let counts: Vec<_> = counts
            .iter()
            .filter(|count| count.0 > 0)
            .map(|(count, noun)| counted(*count as u64, noun))
            .collect();
        let read = format!("{}, {}", counted(totals.bundles, "bundle"), counted(totals.packets, "packet"));
        match totals.verdict() {
            Verdict::NoTraffic => format!("no DTN traffic in {}", counted(totals.packets, "packet")),
            Verdict::Violations => format!("{} ({read})", counts.join(", ")),
            Verdict::Clean | Verdict::Incomplete if counts.is_empty() => format!("no violation ({read})"),
            Verdict::Clean | Verdict::Incomplete => {
                format!("no violation seen, {} ({read})", counts.join(", "))
            }
        }
    }

    /// What a reader must know to take the verdict rightly.
    pub(super) fn caveats(&self) -> Vec<String> {
        let (results, mut caveats) = (self.results, Vec::new());
        match results.totals.verdict() {
            Verdict::NoTraffic if results.totals.packets == 0 => {
                caveats.push("There were no packets at all. Check the interface and any capture filter.".into());
            }
            Verdict::NoTraffic if results.totals.truncated > 0 => caveats.push(format!(
                "Nothing was judged. The snap length cut {}, perhaps too short to recognise. Capture whole packets.",
                counted(results.totals.truncated, "packet")
            )),
            Verdict::NoTraffic => caveats.push(
                "Nothing was judged. The capture may be from the wrong interface or time, or the bundles may be inside \
                 a VPN, or inside TLS on a port that needs naming, as in -d tcp.port==7000,tcpcl."
                    .into(),
            ),
            Verdict::Clean | Verdict::Violations | Verdict::Incomplete => {}
        }
        if results.links().any(|link| link.ends.known().is_some()) {
            if self.policy.domains().is_empty() {
                caveats.push(
                    "No domain was given, so every link counts as a border. Name your own networks with --inside or --policy.".into(),
                );
            } else if results.links().all(|link| !link.link.border) {
                caveats.push(
                    "No border was seen: every link lies within one domain. If a gateway's outer address is in its \
                     partner's subnet, list that address in your own domain."
                        .into(),
                );
            }
        }
        if let Some(filter) = &self.scope.capture_filter {
            caveats.push(format!("Only packets that match the capture filter '{filter}' were read."));
        }
        if let Some(count) = self.scope.packet_limit.filter(|count| *count <= results.totals.packets) {
            caveats.push(format!("Reading stopped after {}, as -c asked.", counted(count, "packet")));
        }
        if let Some(filter) = &self.scope.display_filter {
            caveats.push(format!(
                "The display filter '{filter}' hides {}.",
                counted(self.hidden_findings() as u64, "finding")
            ));
        }
        if results.findings.unlisted > 0 {
            caveats.push(format!(
                "There was no room to list {} more sightings.",
                grouped(results.findings.unlisted)
            ));
        }
        if self.statistics.tracer.is_full {
            caveats.push("Some violations have no path, because the limit traces was reached.".into());
        }
        caveats
    }

    /// `192.0.2.1 (inside)`
    pub(super) fn host(&self, address: LinkEnd, domain: Option<DomainId>) -> String {
        match self.policy.domain_name(domain) {
            Some(domain) => format!("{address} ({domain})"),
            None => address.to_string(),
        }
    }

    /// `192.0.2.1 (inside) -> 198.51.100.1`
    pub(super) fn link(&self, hosts: LinkEnds, link: Link) -> String {
        let Some(hosts) = hosts.known() else { return "a bundle file".into() };
        format!("{} -> {}", self.host(hosts.from, link.from), self.host(hosts.to, link.to))
    }

    /// What to call hosts that no domain lists.
    pub(super) fn unlisted(&self, border: bool) -> &'static str {
        match (border, self.policy.domains()) {
            (false, _) => "loopback",
            (true, []) => "any host",
            (true, _) => "outside",
        }
    }

    /// `2026-03-02 09:00:00 to 09:02:10 UTC (2m 10s)`
    pub(super) fn span(&self) -> Option<String> {
        let (first, last) = self.results.totals.span?;
        let [from, to] = [first, last].map(moment);
        let to = to.strip_prefix(&from[..11]).unwrap_or(&to);
        Some(format!("{from} to {to} UTC ({})", duration(last.saturating_sub(first))))
    }

    /// The flow, the hosts or the tap.
    pub(super) fn whereabouts(&self, spot: &BlindSpot) -> String {
        match (spot.tuple, spot.ends.known()) {
            (Some(ends), _) => format!("{} {} -> {}", ends.transport.name(), ends.sender(), ends.receiver()),
            (None, Some(hosts)) => format!("{} -> {}", hosts.from, hosts.to),
            (None, None) => self.tap_name(spot.seen.first.tap).into(),
        }
    }
}

/// `packet 4`, `packets 4, 9`, `packets 1, 2, 3, 4, 5 ... 90`
pub(super) fn packets(seen: &Occurrences) -> String {
    let shown: Vec<_> = seen.packets.iter().take(SHOWN_PACKETS).map(u64::to_string).collect();
    match seen.packets.len() {
        0 => "before the first packet".into(),
        1 => format!("packet {}", shown[0]),
        2..=SHOWN_PACKETS => format!("packets {}", shown.join(", ")),
        _ => format!("packets {} ... {}", shown.join(", "), seen.last.number),
    }
}

/// `2026-03-02 09:00:00`, in UTC.
pub(super) fn moment(time: Nanos) -> String {
    timestamp(time)[..19].replace('T', " ")
}

/// `250ms`, `2m 10s`
pub(super) fn duration(span: Nanos) -> String {
    let unit = [SECOND, SECOND / 1000].into_iter().find(|unit| span >= *unit).unwrap_or(1);
    format!("{:#}", jiff::SignedDuration::from_nanos(span / unit * unit)).replace('µ', "u")
}

/// What a blind spot adds to its kind.
pub(super) fn particulars(spot: &BlindSpot) -> String {
    match spot.kind {
        BlindKind::Dropped if spot.detail.is_empty() => {
            format!("{} lost", counted(spot.seen.count, "packet"))
        }
        _ => spot.detail.to_string(),
    }
}

/// Completes a finding's EID, as in `as the source, 3 times`. It stands alone where there is no EID.
pub(super) fn role(Finding { key, stats }: Finding<'_>) -> String {
    let role = match (key.field(), stats.seen.count) {
        (Some(field), 1) => format!("as {}", field.phrase()),
        (Some(field), count) => format!("as {}, {} times", field.phrase(), grouped(count)),
        (None, count) => counted(count, "bundle"),
    };
    stats.detail.as_ref().map_or_else(|| role.clone(), |detail| format!("{role}: {}", detail.as_str()))
}
