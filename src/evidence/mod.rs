//! Evidence: the packets that prove a report's findings, as a pcapng file with the findings as comments.
//!
//! A [`PacketStore`] fetches the packets of any sightings. A [`Collector`] uses it for the first few of each finding.

mod bare;
mod collector;
mod journal;
mod redact;
mod selection;
mod spool;
mod transfers;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

pub use collector::Collector;
pub use journal::PacketStore;
pub use redact::NotRedacted;
pub use selection::Selector;
use spool::Spool;

use crate::analysis::{Analysis, FindingKey, Observer, Settings, Sighting};
use crate::base::tables::IndexMap;
use crate::base::text::clipped;
use crate::capture::writer::Writer;
use crate::capture::{Capture, Item, Tap};
use crate::net::LinkEnds;
use crate::net::tls::Keys;
use crate::policy::Policy;
use crate::rules::{Hit, Severity};

/// How many packet numbers around a sighting are tried in turn, when its own packets do not give its finding.
const MARGINS: [u64; 3] = [32, 1024, u64::MAX];

pub struct Evidence {
    packets: Spool,
    pub count: u64,
    /// By packet.
    comments: BTreeMap<u64, Vec<String>>,
    /// Violations and warnings that an audit of it does not give.
    pub unproved: Vec<FindingKey>,
    pub is_encrypted: bool,
    /// The limit on its size left packets out.
    pub is_cut: bool,
    /// With `--redact`: the packets that may still hold payload, by their number in the input.
    pub doubts: Option<BTreeMap<u64, NotRedacted>>,
}

/// The violations and warnings of an audit.
#[derive(Default)]
struct Alarms(IndexMap<FindingKey, ()>);

impl Observer for Alarms {
    fn hit(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        if hit.severity > Severity::Note {
            let key = FindingKey::new(sighting, hit);
            self.0.insert(
                FindingKey {
                    ends: if key.ends == bare::hosts() { LinkEnds::UNKNOWN } else { key.ends },
                    ..key
                },
                (),
            );
        }
    }
}

impl Alarms {
    /// Audits the packets as their reader will, though without the key log.
    fn of(packets: &mut Spool, settings: &Settings, policy: &Policy) -> io::Result<Self> {
        let settings = Settings { totals_only: true, keep: None, ..settings.clone() };
        let (mut analysis, mut alarms) =
            (Analysis::new(settings, policy.clone(), Keys::default()), Self::default());
        packets.packets(|packet| {
            analysis.take(Item::Packet(*packet), &mut alarms);
            Ok(())
        })?;
        analysis.finish(&mut alarms);
        Ok(alarms)
    }

    fn lacking<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a FindingKey> {
        other.0.keys().filter(|key| !self.0.contains_key(*key))
    }
}

/// One try at the packets.
struct Draft {
    packets: Spool,
    numbers: BTreeSet<u64>,
    is_cut: bool,
    alarms: Alarms,
    /// Indices of the proofs that failed.
    unproved: Vec<usize>,
}

impl Collector {
    /// `margins` widens some needs. `heads_only` leaves out the rest of long bundles.
    fn draft(
        &mut self,
        (capture, analysis): (&Capture, &Analysis),
        margins: &BTreeMap<usize, u64>,
        heads_only: bool,
    ) -> io::Result<Draft> {
        let needs = self.needs.values().enumerate().map(|(index, &(need, head))| {
            let need = if heads_only { need.cut(head) } else { need };
            need.widened(margins.get(&index).copied().unwrap_or_default())
        });
        let (mut packets, mut numbers, mut is_cut) = (Spool::new()?, BTreeSet::new(), false);
        self.journal.fetch(capture, needs, |packet| {
            is_cut |= packets.size() + packet.data.len() > analysis.settings().limits.evidence;
            numbers.extend((!is_cut).then_some(packet.number));
            if is_cut { Ok(()) } else { packets.push_packet(packet) }
        })?;
        let alarms = Alarms::of(&mut packets, analysis.settings(), analysis.policy())?;
        let is_proved = |key: &FindingKey, proof: &collector::Proof| match &proof.exhibits[..] {
            _ if proof.severity == Severity::Note || alarms.0.contains_key(key) => true,
            [first, ..] if proof.is_encrypted => {
                numbers.contains(&first.packet)
                    && self.needs[first.need].0.flow >= self.journal.thinned_before
            }
            _ => false,
        };
        let unproved = self.proofs.iter().enumerate().filter(|(_, (key, proof))| !is_proved(key, proof));
        let unproved = unproved.map(|(index, _)| index).collect();
        Ok(Draft { packets, numbers, is_cut, alarms, unproved })
    }

    /// Fetches the packets and audits them, and takes in more around any finding that they do not give.
    pub fn finish(mut self, capture: &Capture, analysis: &Analysis, redact: bool) -> io::Result<Evidence> {
        let (run, mut margins) = ((capture, analysis), BTreeMap::new());
        let mut best = self.draft(run, &margins, false)?;
        let heads_only = best.is_cut;
        if heads_only {
            best = self.draft(run, &margins, true)?;
        }
        let needs_of = |collector: &Self, proofs: &[usize]| -> Vec<usize> {
            proofs.iter().filter_map(|index| Some(collector.proofs[*index].exhibits.first()?.need)).collect()
        };
        for margin in MARGINS {
            if best.unproved.is_empty() || best.is_cut {
                break;
            }
            let mut wider = margins.clone();
            wider.extend(needs_of(&self, &best.unproved).into_iter().map(|need| (need, margin)));
            let draft = self.draft(run, &wider, heads_only)?;
            if draft.unproved.len() < best.unproved.len() {
                (best, margins) = (draft, wider);
            }
        }
        let doubts = redact.then(|| self.redact(&mut best, analysis)).transpose()?;
        Ok(Evidence {
            count: best.numbers.len() as u64,
            comments: self.comments(),
            unproved: best
                .unproved
                .iter()
                .filter_map(|index| Some(self.proofs.get_index(*index)?.0.clone()))
                .collect(),
            is_encrypted: !self.encrypted.is_empty(),
            is_cut: heads_only,
            packets: best.packets,
            doubts,
        })
    }

    /// Blanks payloads, but leaves alone the hosts between which that would change a finding.
    fn redact(&self, draft: &mut Draft, analysis: &Analysis) -> io::Result<BTreeMap<u64, NotRedacted>> {
        let mut spared = BTreeSet::new();
        loop {
            let (mut packets, doubts) =
                redact::redact(&mut draft.packets, analysis.settings(), &self.encrypted, &spared)?;
            let alarms = Alarms::of(&mut packets, analysis.settings(), analysis.policy())?;
            let changed = alarms.lacking(&draft.alarms).chain(draft.alarms.lacking(&alarms));
            let changed: BTreeSet<_> =
                changed.map(|key| key.ends.known().unwrap_or_else(bare::hosts)).collect();
            if changed.is_subset(&spared) {
                draft.packets = packets;
                return Ok(doubts);
            }
            spared.extend(changed);
        }
    }

    fn comments(&self) -> BTreeMap<u64, Vec<String>> {
        let mut comments: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (key, proof) in &self.proofs {
            let (entry, waived) = (key.rule.entry(), if key.waiver.is_some() { "waived " } else { "" });
            let subject =
                key.subject.as_ref().map(|(field, eid)| format!(": {} as {}", clipped(eid), field.phrase()));
            let finding =
                format!("{waived}{} {}{}", proof.severity.name(), entry.name, subject.unwrap_or_default());
            for packet in proof.exhibits.iter().map(|exhibit| exhibit.packet) {
                let comment =
                    format!("{finding}. {} ({}). Packet {packet} of the audit.", entry.title, entry.source);
                let known = comments.entry(packet).or_default();
                known.extend((known.last() != Some(&comment)).then_some(comment));
            }
        }
        comments
    }
}

impl Evidence {
    /// It never holds TLS secrets, even where the input did. `sources` are lines that name the inputs.
    pub fn write(&mut self, taps: &[Tap], sources: Vec<String>, out: &mut dyn Write) -> io::Result<()> {
        let payloads = if self.doubts.is_some() {
            "Payloads are blanked with zeros, except in packets marked 'not redacted'."
        } else {
            "The packets are as captured, with their payloads."
        };
        let mut about =
            vec![format!("Evidence of an audit by bundlescope {}. {payloads}", env!("CARGO_PKG_VERSION"))];
        about.extend(sources);
        let mut writer = Writer::new(out, taps.iter().map(|tap| tap.name.clone()).collect(), &about)?;
        self.packets.packets(|packet| {
            let mut comments = self.comments.remove(&packet.number).unwrap_or_default();
            let doubt = self.doubts.as_ref().and_then(|doubts| doubts.get(&packet.number));
            comments.extend(doubt.map(|doubt| format!("not redacted: {}", doubt.reason())));
            writer.packet(packet, &comments)
        })?;
        writer.finish()
    }
}
