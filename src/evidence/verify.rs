//! Turns a [`Collector`]'s samples into [`Evidence`], and checks that an audit of it gives the same findings.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use super::bundle_file::wrapper_ends;
use super::collector::{Collector, SampledFinding};
use super::file::{Evidence, finding_comment};
use super::records::PacketRecords;
use super::redact::{self, NotRedacted};
use crate::analysis::{Analysis, FindingKey, Observer, Settings, Sighting};
use crate::base::tables::IndexMap;
use crate::base::text::clipped;
use crate::capture::{Capture, Item};
use crate::net::LinkEnds;
use crate::net::tls::Keys;
use crate::rules::{Hit, Severity};

/// When a sample's own packets do not reproduce its finding, this many packets around it are tried, in turn.
const MARGINS: [u64; 3] = [32, 1024, u64::MAX];

/// The violations and warnings that an audit of some packets gives.
#[derive(Default)]
struct FindingSet(IndexMap<FindingKey, ()>);

impl Observer for FindingSet {
    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        if hit.severity > Severity::Note {
            let mut key = FindingKey::new(sighting, hit);
            if key.ends == wrapper_ends() {
                key.ends = LinkEnds::UNKNOWN;
            }
            self.0.insert(key, ());
        }
    }
}

impl FindingSet {
    /// Audits the packets with the settings and policy of the original run, but without its key log.
    fn audit(packets: &mut PacketRecords, original: &Analysis) -> io::Result<Self> {
        let settings = Settings { totals_only: true, keep: None, ..original.settings().clone() };
        let mut analysis = Analysis::new(settings, original.policy().clone(), Keys::default());
        let mut findings = Self::default();
        packets.for_each_packet(|packet| {
            analysis.take(Item::Packet(*packet), &mut findings);
            Ok(())
        })?;
        analysis.finish(&mut findings);
        Ok(findings)
    }

    fn difference<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a FindingKey> {
        self.0.keys().filter(|key| !other.0.contains_key(*key))
    }
}

/// One choice of packets, and how well it does.
struct Candidate {
    packets: PacketRecords,
    count: u64,
    /// The `evidence` limit left packets out.
    is_cut: bool,
    findings: FindingSet,
    /// The findings that it does not reproduce, as indices into [`Collector::findings`].
    unproved: Vec<usize>,
}

impl Collector {
    /// Fetches the packets and audits them, and takes in more around any finding that they do not reproduce.
    pub fn finish(mut self, capture: &Capture, analysis: &Analysis, redact: bool) -> io::Result<Evidence> {
        let mut margins = BTreeMap::new();
        let mut best = self.candidate(capture, analysis, &margins, false)?;
        let headers_only = best.is_cut;
        if headers_only {
            best = self.candidate(capture, analysis, &margins, true)?;
        }
        for margin in MARGINS {
            if best.unproved.is_empty() || best.is_cut {
                break;
            }
            let first_samples =
                best.unproved.iter().filter_map(|index| self.findings[*index].samples.first());
            let mut wider = margins.clone();
            wider.extend(first_samples.map(|sample| (sample.transfer, margin)));
            let candidate = self.candidate(capture, analysis, &wider, headers_only)?;
            if candidate.unproved.len() < best.unproved.len() {
                (best, margins) = (candidate, wider);
            }
        }
        let not_redacted = redact.then(|| self.redact(&mut best, analysis)).transpose()?;
        let unproved = best.unproved.iter().filter_map(|index| self.findings.get_index(*index));
        Ok(Evidence {
            packets: best.packets,
            count: best.count,
            comments: self.comments(),
            unproved: unproved.map(|(key, _)| key.clone()).collect(),
            is_encrypted: !self.encrypted.is_empty(),
            is_cut: headers_only,
            not_redacted,
        })
    }

    /// `margins` widens some of the transfers, by their index. `headers_only` leaves out the rest of long bundles.
    fn candidate(
        &mut self,
        capture: &Capture,
        analysis: &Analysis,
        margins: &BTreeMap<usize, u64>,
        headers_only: bool,
    ) -> io::Result<Candidate> {
        let selectors = self.transfers.values().enumerate().map(|(index, transfer)| {
            let until = if headers_only { transfer.first_until } else { transfer.selector.until };
            transfer.selector.truncated(until).widened(margins.get(&index).copied().unwrap_or_default())
        });
        let (mut packets, mut numbers, mut is_cut) = (PacketRecords::in_file()?, BTreeSet::new(), false);
        self.store.fetch(Some(capture), selectors, |packet| {
            is_cut |= packets.size() + packet.data.len() > analysis.settings().limits.evidence;
            if !is_cut {
                numbers.insert(packet.number);
                packets.push_packet(packet);
            }
            Ok(())
        })?;
        let findings = FindingSet::audit(&mut packets, analysis)?;
        let is_proved = |key: &FindingKey, finding: &SampledFinding| match finding.samples.first() {
            _ if finding.severity == Severity::Note || findings.0.contains_key(key) => true,
            // TLS cannot be audited without its keys, so it is enough that no packet of the session was dropped.
            Some(sample) if finding.is_encrypted => {
                let first_packet = self.transfers[sample.transfer].selector.flow;
                numbers.contains(&sample.packet) && first_packet >= self.store.complete_from()
            }
            _ => false,
        };
        let unproved =
            self.findings.iter().enumerate().filter(|(_, (key, finding))| !is_proved(key, finding));
        let unproved = unproved.map(|(index, _)| index).collect();
        Ok(Candidate { packets, count: numbers.len() as u64, is_cut, findings, unproved })
    }

    /// Blanks the payloads, except on links where that would change a finding.
    fn redact(
        &self,
        candidate: &mut Candidate,
        analysis: &Analysis,
    ) -> io::Result<BTreeMap<u64, NotRedacted>> {
        let mut spared = BTreeSet::new();
        loop {
            let (mut packets, not_redacted) =
                redact::redact(&mut candidate.packets, analysis.settings(), &self.encrypted, &spared)?;
            let (before, after) = (&candidate.findings, FindingSet::audit(&mut packets, analysis)?);
            let changed = before.difference(&after).chain(after.difference(before));
            let changed: BTreeSet<_> =
                changed.map(|key| key.ends.known().unwrap_or_else(wrapper_ends)).collect();
            if changed.is_subset(&spared) {
                candidate.packets = packets;
                return Ok(not_redacted);
            }
            spared.extend(changed);
        }
    }

    /// The comments for each packet, by its number.
    fn comments(&self) -> BTreeMap<u64, Vec<String>> {
        let mut comments: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (key, finding) in &self.findings {
            let (entry, waived) = (key.rule.entry(), if key.waiver.is_some() { "waived " } else { "" });
            let subject = key.subject.as_ref().map(|(field, eid)| (*field, clipped(eid)));
            let summary = finding_comment(finding.severity, key.rule, subject);
            for packet in finding.samples.iter().map(|sample| sample.packet) {
                let comment = format!(
                    "{waived}{summary}. {} ({}). Packet {packet} of the audit.",
                    entry.title, entry.source
                );
                let of_packet = comments.entry(packet).or_default();
                if of_packet.last() != Some(&comment) {
                    of_packet.push(comment);
                }
            }
        }
        comments
    }
}
