//! The sentences that every format shares.

use super::Report;
use crate::analysis::{BlindSpot, Occurrences, Verdict};
use crate::net::Hosts;
use crate::policy::Link;
use crate::rules::Severity;
use crate::text::{counted, grouped};

/// Packet numbers shown in a sentence.
const SHOWN_PACKETS: usize = 5;

impl Report<'_> {
    /// Follows the verdict's name.
    pub(super) fn headline(&self) -> String {
        let (totals, findings) = (&self.results.totals, &self.results.findings);
        let blind = self.results.blind_spots().iter().filter(|spot| !spot.accepted).count();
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
            Verdict::NoTraffic => caveats.push(
                "Nothing was judged. The capture may be from the wrong interface or time, or the bundles may be inside \
                 a VPN, or inside TLS on a port that needs naming, as in -d tcp.port==7000,tcpcl."
                    .into(),
            ),
            Verdict::Incomplete => caveats.push("Some traffic could not be read, so a leak may have passed unseen.".into()),
            Verdict::Clean | Verdict::Violations => {}
        }
        if results.links().any(|link| link.hosts.is_some()) {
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
        caveats
    }

    /// `192.0.2.1 (inside) -> 198.51.100.1`
    pub(super) fn link(&self, hosts: Option<Hosts>, link: Link) -> String {
        let Some(hosts) = hosts else { return "a bundle file".into() };
        let end = |address, id| match self.policy.domain_name(id) {
            Some(domain) => format!("{address} ({domain})"),
            None => format!("{address}"),
        };
        format!("{} -> {}", end(hosts.from, link.from), end(hosts.to, link.to))
    }

    /// The flow, the hosts or the tap.
    pub(super) fn whereabouts(&self, spot: &BlindSpot) -> String {
        match (spot.ends, spot.hosts) {
            (Some(ends), _) => format!("{} {} -> {}", ends.transport.name(), ends.sender(), ends.receiver()),
            (None, Some(hosts)) => format!("{} -> {}", hosts.from, hosts.to),
            (None, None) => self
                .scope
                .taps
                .get(spot.seen.first.tap as usize)
                .map(|tap| tap.name.clone())
                .unwrap_or_default(),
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
        _ => format!("packets {} ... {}", shown.join(", "), seen.last.packet),
    }
}
