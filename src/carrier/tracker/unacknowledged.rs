//! The segments of one side that wait for an answer. Answers come in the order of their segments.

use std::collections::VecDeque;

use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::event::Related;
use crate::carrier::protocol::Segment;

/// Until an answer has been seen, the peer may send none, or the tap may not see them.
const MOST_WITHOUT_ANSWERS: usize = 1024;

/// When a message was sent.
#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    packet: u64,
    time: Nanos,
}

impl Moment {
    pub fn of(packet: PacketRef) -> Self {
        Self { packet: packet.number, time: packet.time }
    }

    pub fn related(self, later: PacketRef) -> Related {
        Related { packet: self.packet, delay: later.time.saturating_sub(self.time) }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Sent {
    pub transfer: u64,
    /// The length of its transfer up to its end.
    pub end: u64,
    pub at: Moment,
    /// That of its transfer's first segment.
    pub start: Moment,
    pub total_length: Option<u64>,
    pub is_first: bool,
    pub is_last: bool,
    pub is_acknowledged: bool,
}

impl Sent {
    /// As both versions of TCPCL have them.
    pub fn flags(&self) -> u8 {
        u8::from(self.is_first) << 1 | u8::from(self.is_last)
    }
}

#[derive(Default)]
pub(super) struct Unacknowledged {
    /// The oldest first. The latest acknowledged segment of an open transfer stays, for a refusal to name.
    queue: VecDeque<Sent>,
    pub latest: Sent,
    /// Whether `latest` is at the back of the queue, with more of its data to come.
    is_arriving: bool,
    /// Segments that there was no room for, and whose answers are still to come.
    forgotten: u64,
    /// The packet of the latest acknowledgement, or 0.
    answered_in: u64,
}

impl Unacknowledged {
    pub fn footprint(&self) -> usize {
        self.queue.capacity() * size_of::<Sent>()
    }

    pub fn has_answers(&self) -> bool {
        self.answered_in > 0
    }

    /// Counts off an answer to a forgotten segment. False if there is none.
    pub fn answer_forgotten(&mut self) -> bool {
        self.forgotten.checked_sub(1).inspect(|left| self.forgotten = *left).is_some()
    }

    pub fn clear(&mut self) {
        self.queue.clear();
        (self.forgotten, self.is_arriving) = (0, false);
    }

    /// Places a segment after the latest.
    pub fn next(
        &mut self,
        transfer: u64,
        segment: Segment,
        total_length: Option<u64>,
        packet: PacketRef,
    ) -> Sent {
        let (Segment { length, is_first, is_last, .. }, at) = (segment, Moment::of(packet));
        let before = if is_first { Sent { start: at, total_length, ..Sent::default() } } else { self.latest };
        self.latest =
            Sent { transfer, end: before.end.saturating_add(length), at, is_first, is_last, ..before };
        self.is_arriving = false;
        self.latest
    }

    /// True if this is the first that makes a segment be forgotten whose answer is expected.
    pub fn push(&mut self, sent: Sent, limit: usize) -> bool {
        let is_full =
            self.queue.len() >= if self.has_answers() { limit } else { limit.min(MOST_WITHOUT_ANSWERS) };
        if is_full && self.queue.pop_front().is_some_and(|oldest| !oldest.is_acknowledged) {
            self.forgotten += 1;
        }
        self.queue.push_back(sent);
        self.is_arriving = true;
        is_full && self.forgotten == 1 && self.has_answers()
    }

    /// A segment counts as sent in the packet that completes it.
    pub fn sent_whole(&mut self, packet: PacketRef) {
        self.latest.at = Moment::of(packet);
        if self.latest.is_first {
            self.latest.start = self.latest.at;
        }
        if std::mem::take(&mut self.is_arriving) && self.queue.pop_back().is_some() {
            // Bytes that waited behind a hole were answered meanwhile, and their answer has been read.
            if self.answered_in < packet.number || !self.queue.is_empty() {
                self.queue.push_back(self.latest);
            }
        }
    }

    /// The oldest transfer that is neither wholly acknowledged nor refused.
    pub fn oldest(&self) -> Option<u64> {
        self.queue.front().map(|sent| sent.transfer)
    }

    /// Gives the segment that ends at `length`, as it was before this answer.
    pub fn acknowledge(&mut self, transfer: Option<u64>, length: u64, packet: PacketRef) -> Option<Sent> {
        /// An answer is for one of the first few, unless many answers were lost.
        const FURTHEST: usize = 256;
        self.answered_in = packet.number;
        if transfer.is_none() && self.answer_forgotten() {
            return None;
        }
        let is_answered = |sent: &Sent| {
            sent.end == length && transfer.map_or(!sent.is_acknowledged, |transfer| transfer == sent.transfer)
        };
        let index = self.queue.iter().take(FURTHEST).position(is_answered).or_else(|| {
            // Transfer IDs increase (RFC 9174 §5.2.1).
            let key = (transfer?, length);
            self.queue.binary_search_by_key(&key, |sent| (sent.transfer, sent.end)).ok()
        })?;
        let sent = self.queue[index];
        self.queue[index].is_acknowledged = true;
        self.queue.drain(..index + usize::from(sent.is_last));
        self.forgotten = 0;
        Some(sent)
    }

    /// Gives the latest segment of a transfer, which waits no longer.
    pub fn refuse(&mut self, transfer: u64) -> Option<Sent> {
        let first = self.queue.iter().position(|sent| sent.transfer == transfer);
        let Some(first) = first else {
            return Some(self.latest).filter(|latest| latest.transfer == transfer && latest.at.packet > 0);
        };
        let count = self.queue.range(first..).take_while(|sent| sent.transfer == transfer).count();
        self.is_arriving &= first + count < self.queue.len();
        self.queue.drain(first..first + count).next_back()
    }
}
