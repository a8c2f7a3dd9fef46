//! `--evidence-only`: records the packets of each alert, from a store of the latest ones in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::iter;

use super::eve::shortened;
use crate::analysis::Sighting;
use crate::base::limits::Limits;
use crate::base::tables::Recent;
use crate::base::text::{Nanos, SECOND};
use crate::capture::recorder::Recorder;
use crate::capture::{Packet, PacketRef};
use crate::evidence::{OPENING_BYTES, PacketStore, Selector, finding_comment, record_size};
use crate::rules::Hit;

/// A session's opening is recorded again after this long, since a ring may have deleted the file that has it.
const OPENING_INTERVAL: Nanos = 60 * SECOND;
/// On a busy stream, no packet may start at a transfer's boundary. Recording then starts this many bytes before the
/// transfer, which is enough for a reader to resynchronise.
const LEAD_IN: u64 = 8 << 10;

/// The alerts that one packet raised on one flow.
struct PendingAlerts {
    selector: Selector,
    /// The first packet to record, apart from the session's opening.
    since: u64,
    /// The packet that gets the comments.
    trigger: PacketRef,
    comments: Vec<String>,
}

pub struct AlertRecorder {
    recorder: Recorder,
    pub store: PacketStore,
    /// These wait until the analysis is done with the packet, so that all its comments are known.
    pending: Option<PendingAlerts>,
    /// Which of the stored packets are in the recording already.
    recorded: BTreeSet<u64>,
    /// When each opening was last recorded, by its flow and its last packet.
    recorded_openings: Recent<(u64, u64), Nanos>,
}

impl AlertRecorder {
    pub fn new(recorder: Recorder, limits: &Limits) -> Self {
        let store = PacketStore::in_memory(limits.alert_history, limits.alert_sessions);
        let recorded_openings = Recent::new(limits.alert_sessions);
        Self { recorder, store, pending: None, recorded: BTreeSet::new(), recorded_openings }
    }

    pub fn packet(&mut self, packet: &Packet<'_>) {
        self.record_pending();
        if self.store.needs_compacting() {
            self.store.compact(iter::empty());
            self.recorded = self.recorded.split_off(&self.store.complete_from);
        }
        self.store.packet(packet);
    }

    pub fn sighting(&mut self, sighting: &Sighting<'_>) {
        if sighting.via.opening != 0 {
            self.store.sighting(sighting);
        }
    }

    pub fn alert(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.sighting(sighting);
        let (selector, trigger) = (self.store.selector(sighting), sighting.packet);
        let is_other =
            |it: &PendingAlerts| (it.selector.flow, it.trigger.number) != (selector.flow, trigger.number);
        if self.pending.as_ref().is_some_and(is_other) {
            self.record_pending();
        }
        let since = self.first_packet(sighting);
        let pending =
            self.pending.get_or_insert(PendingAlerts { selector, since, trigger, comments: Vec::new() });
        (pending.selector, pending.since) = (selector, pending.since.min(since));
        let subject = sighting.subject(hit).map(|found| (found.field, shortened(&found.decoded.eid)));
        pending.comments.push(finding_comment(hit.severity, hit.rule, subject));
    }

    /// Where the sighting's transfer starts, or a little before on a stream that has long been busy.
    fn first_packet(&mut self, Sighting { flow, via, packet, bundle, eids, .. }: &Sighting<'_>) -> u64 {
        let since = via.since.min(packet.earliest).max(flow.id);
        if via.decrypted {
            return since;
        }
        let decoded = eids.iter().map(|found| found.range.end).chain(bundle.map(|bundle| bundle.size)).max();
        // The factor allows for packet headers and acknowledgements.
        let mut bytes = decoded.unwrap_or_default().saturating_mul(4).saturating_add(LEAD_IN);
        let mut earlier = self.store.resident(flow.id, since..=packet.earliest.saturating_sub(1));
        let first = earlier.rfind(|packet| {
            bytes = bytes.saturating_sub(packet.length.into());
            bytes == 0
        });
        first.map_or(since, |packet| packet.number)
    }

    fn record_pending(&mut self) {
        let Some(PendingAlerts { selector, since, trigger, mut comments }) = self.pending.take() else {
            return;
        };
        // All the packets of an alert go into the same file of a ring.
        let mut is_same_alert = false;
        let mut record = |packet: &Packet<'_>, comments| {
            self.recorder.packet(packet, comments, is_same_alert);
            is_same_alert = true;
        };
        let opening = (selector.flow, selector.opening);
        let is_stale = |recorded: &Nanos| trigger.time.saturating_sub(*recorded) >= OPENING_INTERVAL;
        if selector.opening != 0 && self.recorded_openings.get(&opening).is_none_or(is_stale) {
            self.recorded_openings.insert(opening, trigger.time);
            // Only as much is recorded as compaction would have kept.
            let mut size = 0;
            for packet in by_number(self.store.resident(selector.flow, selector.flow..=selector.opening)) {
                size += record_size(packet.data);
                if size <= OPENING_BYTES && packet.number < since {
                    record(&packet, Vec::new());
                }
            }
        }
        for packet in by_number(self.store.resident(selector.flow, since..=selector.until)) {
            let is_new = self.recorded.insert(packet.number);
            if packet.number == trigger.number {
                record(&packet, std::mem::take(&mut comments));
            } else if is_new {
                record(&packet, Vec::new());
            }
        }
    }

    pub fn flush(&mut self) {
        self.record_pending();
        self.recorder.flush();
    }

    pub fn into_recorder(mut self) -> Recorder {
        self.record_pending();
        self.recorder
    }
}

/// IP fragments are analysed late, but are recorded in the order of the capture.
fn by_number<'a>(packets: impl Iterator<Item = Packet<'a>>) -> impl Iterator<Item = Packet<'a>> {
    packets.map(|packet| (packet.number, packet)).collect::<BTreeMap<_, _>>().into_values()
}
