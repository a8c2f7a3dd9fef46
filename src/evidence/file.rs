//! The evidence file of an audit: pcapng, with the findings as packet comments. It is made from a [`Collector`]'s
//! samples, and is then audited itself to check that it gives the same findings.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Display;
use std::io::{self, Write};

use super::bundle_file::wrapper_ends;
use super::collector::{Collector, SampledFinding};
use super::records::PacketRecords;
use super::redact::{self, NotRedacted};
use super::selection::Selector;
use crate::analysis::{Analysis, FindingKey, Observer, Settings, Sighting};
use crate::base::text::clipped;
use crate::bundle::Field;
use crate::capture::writer::Writer;
use crate::capture::{Capture, EVIDENCE_COMMENT, Item, Tap};
use crate::net::LinkEnds;
use crate::net::tls::Keys;
use crate::rules::{Hit, Rule, Severity};

/// When a sample's own packets do not reproduce its finding, this many packets around it are tried, in turn.
const MARGINS: [u64; 3] = [32, 1024, u64::MAX];

/// The violations and warnings that an audit of some packets gives.
#[derive(Default)]
struct FindingSet(HashSet<FindingKey>);

impl Observer for FindingSet {
    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        if hit.severity > Severity::Note {
            let mut key = FindingKey::new(sighting, hit);
            if key.ends == wrapper_ends() {
                key.ends = LinkEnds::UNKNOWN;
            }
            self.0.insert(key);
        }
    }
}

impl FindingSet {
    /// Audits the packets with the settings and policy of the original run, but without its key log.
    fn audit(packets: &mut PacketRecords, original: &Analysis) -> io::Result<Self> {
        Self::audit_with(packets, original, original.settings().clone())
    }

    fn audit_with(packets: &mut PacketRecords, original: &Analysis, settings: Settings) -> io::Result<Self> {
        let settings = Settings { totals_only: true, keep: None, ..settings };
        let mut analysis = Analysis::new(settings, original.policy().clone(), Keys::default());
        let mut findings = Self::default();
        packets.for_each_packet(|packet| {
            analysis.take(&Item::Packet(*packet), &mut findings);
            Ok(())
        })?;
        analysis.finish(&mut findings);
        Ok(findings)
    }
}

pub struct Evidence {
    packets: PacketRecords,
    /// How many packets of the input it holds.
    pub count: u64,
    /// By packet number.
    comments: BTreeMap<u64, Vec<String>>,
    /// What an audit of the packets gives.
    findings: FindingSet,
    /// The violations and warnings that it does not give.
    pub unproved: Vec<FindingKey>,
    /// Some findings are inside TLS.
    pub is_encrypted: bool,
    /// Some findings are made only with the BPSec keys.
    pub needs_bpsec_keys: bool,
    /// The `evidence` limit left packets out.
    pub is_cut: bool,
    /// With `--redact`, the packets that may still hold payload, by their number in the input.
    pub not_redacted: Option<BTreeMap<u64, NotRedacted>>,
}

impl Evidence {
    /// The file never holds TLS secrets, even if the input did. `sources` are lines that name the inputs.
    pub fn write(&mut self, taps: &[Tap], sources: Vec<String>, out: &mut dyn Write) -> io::Result<()> {
        let payloads = if self.not_redacted.is_some() {
            "Payloads are blanked with zeros, except in packets marked 'not redacted'."
        } else {
            "The packets are as captured, with their payloads."
        };
        let mut about = vec![format!("{EVIDENCE_COMMENT} {}. {payloads}", env!("CARGO_PKG_VERSION"))];
        about.extend(self.needs_bpsec_keys.then(|| "Some findings are made only with --bpsec-keys.".into()));
        about.extend(sources);
        let mut writer = Writer::new(out, taps.iter().map(|tap| tap.name.clone()).collect(), &about)?;
        self.packets.for_each_packet(|packet| {
            let mut comments = self.comments.remove(&packet.number).unwrap_or_default();
            let cause = self.not_redacted.as_ref().and_then(|causes| causes.get(&packet.number));
            comments.extend(cause.map(|cause| format!("not redacted: {}", cause.reason())));
            writer.packet(packet, &comments)
        })?;
        writer.finish()
    }
}

/// Names a finding in a packet comment, as in "violation local-node-leak: ipn:!.7 as the source".
pub fn finding_comment(severity: Severity, rule: Rule, subject: Option<(Field, impl Display)>) -> String {
    let subject = subject.map(|(field, eid)| format!(": {eid} as {}", field.phrase()));
    format!("{} {}{}", severity.name(), rule.name(), subject.unwrap_or_default())
}

impl Collector {
    /// Fetches the packets and audits them, and adds more packets around any finding that they do not reproduce.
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
            let first_samples = best.unproved.iter().filter_map(|key| self.findings[key].samples.first());
            let mut wider = margins.clone();
            wider.extend(first_samples.map(|sample| (sample.transfer, margin)));
            let candidate = self.candidate(capture, analysis, &wider, headers_only)?;
            if candidate.unproved.len() < best.unproved.len() {
                (best, margins) = (candidate, wider);
            }
        }
        if analysis.settings().bpsec_keys.is_some() {
            let settings = Settings { bpsec_keys: None, ..analysis.settings().clone() };
            let without_keys = FindingSet::audit_with(&mut best.packets, analysis, settings)?;
            best.needs_bpsec_keys = !best.findings.0.is_subset(&without_keys.0);
        }
        let not_redacted = redact.then(|| self.redact(&mut best, analysis)).transpose()?;
        Ok(Evidence { comments: self.comments(), is_cut: headers_only, not_redacted, ..best })
    }

    /// `margins` widens some of the transfers, by their index. `headers_only` leaves out the rest of long bundles.
    fn candidate(
        &mut self,
        capture: &Capture,
        analysis: &Analysis,
        margins: &BTreeMap<usize, u64>,
        headers_only: bool,
    ) -> io::Result<Evidence> {
        let selectors = self.transfers.values().enumerate().map(|(index, transfer)| {
            let until = if headers_only { transfer.first_until } else { transfer.selector.until };
            Selector { until, margin: margins.get(&index).copied().unwrap_or_default(), ..transfer.selector }
        });
        let (mut packets, mut numbers, mut is_cut) = (PacketRecords::in_file()?, BTreeSet::new(), false);
        self.store.fetch(Some(capture), selectors, |packet| {
            is_cut |= packets.size + packet.data.len() > analysis.settings().limits.evidence;
            if !is_cut {
                numbers.insert(packet.number);
                packets.push_packet(packet);
            }
            Ok(())
        })?;
        let findings = FindingSet::audit(&mut packets, analysis)?;
        let is_proved = |key: &FindingKey, finding: &SampledFinding| match finding.samples.first() {
            _ if finding.severity == Severity::Note || findings.0.contains(key) => true,
            // TLS cannot be audited without its keys, so it is enough that no packet of the session was dropped.
            Some(sample) if finding.is_encrypted => {
                let first_packet = self.transfers[sample.transfer].selector.flow;
                numbers.contains(&sample.packet) && first_packet >= self.store.complete_from
            }
            _ => false,
        };
        let unproved = self.findings.iter().filter(|(key, finding)| !is_proved(key, finding));
        Ok(Evidence {
            packets,
            count: numbers.len() as u64,
            comments: BTreeMap::new(),
            unproved: unproved.map(|(key, _)| key.clone()).collect(),
            findings,
            is_encrypted: !self.encrypted.is_empty(),
            needs_bpsec_keys: false,
            is_cut,
            not_redacted: None,
        })
    }

    /// Blanks the payloads, except on links where that would change a finding.
    fn redact(&self, evidence: &mut Evidence, analysis: &Analysis) -> io::Result<BTreeMap<u64, NotRedacted>> {
        let mut exempt = BTreeSet::new();
        loop {
            let (mut packets, not_redacted) =
                redact::redact(&mut evidence.packets, analysis.settings(), &self.encrypted, &exempt)?;
            let after = FindingSet::audit(&mut packets, analysis)?;
            let link = |key: &FindingKey| key.ends.known().unwrap_or_else(wrapper_ends);
            let changed: BTreeSet<_> = evidence.findings.0.symmetric_difference(&after.0).map(link).collect();
            if changed.is_subset(&exempt) {
                evidence.packets = packets;
                return Ok(not_redacted);
            }
            exempt.extend(changed);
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
