//! Records only the packets that alerts were read from. They cannot be read again, so the latest are held in memory.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use super::eve::shortened;
use crate::analysis::Sighting;
use crate::base::limits::Limits;
use crate::base::tables::Recent;
use crate::base::text::{Nanos, SECOND};
use crate::capture::Packet;
use crate::capture::recorder::Recorder;
use crate::rules::Hit;

/// Bounds the packets held by their number too, since each has a record beside its bytes.
const BYTES_PER_PACKET: usize = 256;
/// A session may begin long before its leak. The openings of the latest active ones are kept, up to a size.
const OPENING_BYTES: usize = 8 << 10;
/// An opening is written again after this long, since a ring may have dropped the file that has it.
const OPENING_LIFE: Nanos = 60 * SECOND;
/// On a busy stream no packet may begin with a transfer. It is then sought this far back, beyond its own bytes.
const LEAD_IN: u64 = 8 << 10;

struct Held {
    /// Without its bytes.
    packet: Packet<'static>,
    /// Where they are among all the bytes ever held.
    offsets: Range<u64>,
    flow: Option<u64>,
    is_written: bool,
}

struct Opening {
    last: u64,
    packets: Vec<(Packet<'static>, Vec<u8>)>,
    written: Cell<Option<Nanos>>,
}

/// The alerts of one packet, which are written together.
struct MatchContext {
    flow: u64,
    packets: RangeInclusive<u64>,
    time: Nanos,
    comments: Vec<String>,
}

pub struct Evidence {
    recorder: Recorder,
    held: VecDeque<Held>,
    bytes: VecDeque<u8>,
    /// The offset of the first of them.
    base: u64,
    room: usize,
    openings: Recent<u64, Rc<Opening>>,
    case: Option<MatchContext>,
}

impl Evidence {
    pub fn new(recorder: Recorder, limits: &Limits) -> Self {
        let (room, openings) = (limits.alert_history, Recent::new(limits.alert_sessions));
        // A larger history grows as it fills.
        let size = room.min(Limits::default().alert_history);
        let (held, bytes) = (VecDeque::with_capacity(size / BYTES_PER_PACKET), VecDeque::with_capacity(size));
        Self { recorder, held, bytes, base: 0, room, openings, case: None }
    }

    pub fn packet(&mut self, packet: &Packet<'_>) {
        self.write_case();
        while (self.held.len() >= self.room / BYTES_PER_PACKET
            || self.bytes.len() + packet.data.len() > self.room)
            && let Some(oldest) = self.held.pop_front()
        {
            self.bytes.drain(..(oldest.offsets.end - self.base) as usize);
            self.base = oldest.offsets.end;
        }
        let start = self.base + self.bytes.len() as u64;
        self.bytes.extend(packet.data);
        let offsets = start..start + packet.data.len() as u64;
        self.held.push_back(Held { packet: packet.without_data(), offsets, flow: None, is_written: false });
    }

    pub fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        let newest_first = self.held.back().is_some_and(|newest| newest.packet.number == packet);
        let at =
            if newest_first { self.held.len() - 1..self.held.len() } else { self.find(&(packet..=packet)) };
        self.held.range_mut(at).for_each(|held| held.flow = Some(flow));
    }

    fn find(&self, numbers: &RangeInclusive<u64>) -> Range<usize> {
        let start = self.held.partition_point(|held| held.packet.number < *numbers.start());
        start..self.held.partition_point(|held| held.packet.number <= *numbers.end()).max(start)
    }

    fn data(&self, held: &Held) -> Vec<u8> {
        let [start, end] = [held.offsets.start, held.offsets.end].map(|offset| (offset - self.base) as usize);
        self.bytes.range(start..end).copied().collect()
    }

    /// Keeps the start of a sighting's session while it is still held, and for as long as the session is active.
    pub fn note_opening(&mut self, sighting: &Sighting<'_>) {
        let (flow, last) = (sighting.flow.id, sighting.via.opening);
        let opening = match self.openings.get(&flow) {
            _ if last == 0 => return,
            Some(known) if known.last >= last => known.clone(),
            known => {
                let mut packets = known.map(|known| known.packets.clone()).unwrap_or_default();
                let (first, mut size) = (known.map_or(flow, |known| known.last + 1), 0);
                let more = self.held.range(self.find(&(first..=last))).filter(|held| held.flow == Some(flow));
                packets.extend(more.map(|held| (held.packet, self.data(held))));
                packets.retain(|(_, data)| {
                    size += data.len() + size_of::<Packet<'_>>();
                    size <= OPENING_BYTES
                });
                Rc::new(Opening { last, packets, written: Cell::new(None) })
            }
        };
        self.openings.insert(flow, opening);
    }

    pub fn keep(&mut self, sighting: &Sighting<'_>, hit: Hit) {
        self.note_opening(sighting);
        let (flow, packet) = (sighting.flow.id, sighting.packet);
        if self.case.as_ref().is_some_and(|case| (case.flow, *case.packets.end()) != (flow, packet.number)) {
            self.write_case();
        }
        let since = self.first_needed(sighting);
        let fresh =
            MatchContext { flow, packets: since..=packet.number, time: packet.time, comments: Vec::new() };
        let case = self.case.get_or_insert(fresh);
        case.packets = since.min(*case.packets.start())..=packet.number;
        let subject = sighting.subject(hit);
        let subject =
            subject.map(|found| format!(": {} as {}", shortened(&found.decoded.eid), found.field.phrase()));
        case.comments.push(format!(
            "{} {}{}",
            hit.severity.name(),
            hit.rule.name(),
            subject.unwrap_or_default()
        ));
    }

    fn first_needed(&self, Sighting { flow, via, packet, bundle, eids, .. }: &Sighting<'_>) -> u64 {
        let since = via.since.min(packet.earliest).max(flow.id);
        if via.decrypted {
            return since;
        }
        let read = eids.iter().map(|found| found.range.end).chain(bundle.map(|bundle| bundle.size)).max();
        // Headers and acknowledgements come on top.
        let mut left = read.unwrap_or_default().saturating_mul(4).saturating_add(LEAD_IN);
        let mut earlier = self.held.range(self.find(&(since..=packet.earliest.saturating_sub(1))));
        let far_enough = earlier.rfind(|held| {
            left =
                left.saturating_sub(if held.flow == Some(flow.id) { held.packet.length.into() } else { 0 });
            left == 0
        });
        far_enough.map_or(since, |held| held.packet.number)
    }

    fn write_case(&mut self) {
        let Some(MatchContext { flow, packets, time, mut comments }) = self.case.take() else { return };
        let mut follows = false;
        if let Some(opening) = self.openings.get(&flow)
            && opening.written.get().is_none_or(|written| time.saturating_sub(written) >= OPENING_LIFE)
        {
            opening.written.set(Some(time));
            for (packet, data) in
                opening.packets.iter().filter(|(packet, _)| packet.number < *packets.start())
            {
                self.recorder.packet(&Packet { data, ..*packet }, Vec::new(), follows);
                follows = true;
            }
        }
        for at in self.find(&packets) {
            let held = &self.held[at];
            let is_cause = held.packet.number == *packets.end();
            if is_cause || (held.flow == Some(flow) && !held.is_written) {
                let comments = if is_cause { std::mem::take(&mut comments) } else { Vec::new() };
                self.recorder.packet(&Packet { data: &self.data(held), ..held.packet }, comments, follows);
                (follows, self.held[at].is_written) = (true, true);
            }
        }
    }

    pub fn flush(&mut self) {
        self.write_case();
        self.recorder.flush();
    }

    pub fn into_recorder(mut self) -> Recorder {
        self.write_case();
        self.recorder
    }
}
