//! One TCP connection as two ordered streams, with their gaps.

use std::ops::Range;

use super::body::Body;
use super::ordered::{Chunk, Ordered, Position};
use crate::base::fast_path;
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::text::{Nanos, SECOND};
use crate::capture::PacketRef;

/// How far ahead of its SYN a stream's first captured byte may be, if the SYN merely came late.
const LATE_SYN_WINDOW: u32 = 1 << 16;
/// A segment that fills a hole sooner than this was only overtaken. Wireshark draws the line here too.
const REORDERING: Nanos = SECOND / 1000 * 3;
/// How many gaps of a stream are told apart. Past it, the oldest two count as one, with the bytes between them.
const MOST_GAPS: usize = 16;

#[derive(Clone, Copy)]
pub struct Segment<'a> {
    pub sequence: u32,
    pub acknowledged: Option<u32>,
    pub syn: bool,
    pub fin: bool,
    pub rst: bool,
    pub header_length: u8,
    pub body: Body<'a>,
}

/// Takes the two streams. A side is 0 or 1.
pub trait Streams {
    /// This side's start was not captured. Comes before its first chunk.
    fn joined_late(&mut self, side: usize);
    /// Where the bytes of a segment belong in its stream. A retransmission is told of too.
    fn place(&mut self, side: usize, offset: u64, bytes: &[u8]);
    fn chunk(&mut self, side: usize, chunk: Chunk<'_>, packet: PacketRef);
}

/// Bytes that were never delivered, and that it is too late to put in order.
pub struct LateSegment<'a> {
    pub segment: Segment<'a>,
    /// They belong in a gap, rather than before the start of the stream.
    pub in_gap: bool,
}

/// The first FIN or reset of a connection.
#[derive(Clone, Copy)]
pub struct Closing {
    pub side: u8,
    pub is_reset: bool,
}

/// How a connection has fared.
#[derive(Clone, Copy, Default)]
pub struct Health {
    /// Bytes that were sent again, since this was last asked for.
    pub resent: u64,
    pub closing: Option<Closing>,
    /// The capture lacks some of its bytes.
    pub has_gap: bool,
}

/// What is remembered of a closed connection: where each stream ended, and its length since its last gap.
#[derive(Clone, Copy)]
pub struct Closed([Option<(u32, u32)>; 2]);

impl Closed {
    /// Whether a segment brings nothing that the connection did not deliver.
    pub fn has_delivered(&self, side: usize, segment: &Segment<'_>) -> bool {
        let length = segment.body.length();
        // A keep-alive probe holds one byte of anything.
        length <= 1
            || self.0[side].is_some_and(|(end, size)| {
                (length..=size.into()).contains(&end.wrapping_sub(segment.sequence).into())
            })
    }

    pub fn reversed(self) -> Self {
        Self([self.0[1], self.0[0]])
    }
}

#[derive(Default)]
struct HalfConnection {
    /// The sequence number of offset 0, once the stream has started.
    base: Option<u32>,
    from_syn: bool,
    /// The tap that saw the furthest byte first. Earlier bytes at any other tap are copies, not retransmissions.
    tap: u32,
    stream: Ordered,
    /// The furthest that the peer has acknowledged, and that the sender is known to have sent.
    acknowledged: u64,
    sent: u64,
    fin: Option<u64>,
    /// Since when the stream has been stuck at a hole.
    hole_since: Option<Nanos>,
    /// When the peer acknowledged past the hole, and how far.
    acked_past_hole: Option<(Nanos, u64)>,
    /// The holes that were given up on, in order.
    gaps: Vec<Range<u64>>,
    /// The first and latest acknowledgement of a stream of which nothing was captured.
    acked_unseen: Option<(u32, u32)>,
}

impl HalfConnection {
    /// The offset of a sequence number, taken as the nearest to the stream's position.
    fn offset(&self, base: u32, sequence: u32) -> i64 {
        let next = self.stream.next();
        next as i64 + i64::from(sequence.wrapping_sub(base.wrapping_add(next as u32)) as i32)
    }

    /// Whether any data before `end` is missing. A lone unseen sequence number is most likely a FIN.
    fn lacks_data_before(&self, end: u64) -> bool {
        let margin = u64::from(self.fin.is_none() && !self.stream.has_hole());
        end.min(self.fin.unwrap_or(u64::MAX)) > self.stream.next() + margin
    }

    /// Starts the timers of a new hole, and stops those of one that the stream has moved past.
    fn note_holes(&mut self, progressed: bool, now: Nanos) {
        if progressed {
            (self.hole_since, self.acked_past_hole) = (None, None);
        }
        if self.hole_since.is_none() && (self.stream.has_hole() || self.fin > Some(self.stream.next())) {
            self.hole_since = Some(now);
        }
        if self.acked_past_hole.is_none() && self.lacks_data_before(self.acknowledged) {
            self.acked_past_hole = Some((now, self.acknowledged));
        }
    }

    fn deadline(&self, limits: &Limits) -> Nanos {
        let acked =
            self.acked_past_hole.map_or(Nanos::MAX, |(since, _)| since.saturating_add(limits.ack_wait));
        acked.min(self.hole_since.map_or(Nanos::MAX, |since| since.saturating_add(limits.gap_wait)))
    }

    /// Turns the holes before `end` into gaps.
    fn give_up(
        &mut self,
        end: u64,
        cause: BlindKind,
        packet: PacketRef,
        side: usize,
        out: &mut impl Streams,
    ) {
        while self.stream.hole_end().is_some_and(|hole_end| hole_end <= end) || self.lacks_data_before(end) {
            let start = self.stream.next();
            let until =
                self.stream.hole_end().map_or(end.min(self.fin.unwrap_or(end)), |hole_end| hole_end.min(end));
            if self.gaps.len() == MOST_GAPS {
                self.gaps[0].start = self.gaps.remove(0).start;
            }
            self.gaps.push(start..until);
            self.stream.skip(until, cause, packet, &mut |_, chunk, packet| out.chunk(side, chunk, packet));
        }
        self.note_holes(true, packet.time);
    }

    /// How many bytes of a segment had been sent before. Call it before the segment is taken.
    fn resent(&self, offset: i64, length: u64, packet: PacketRef) -> u64 {
        let next = self.stream.next();
        let is_overtaken =
            self.hole_since.is_some_and(|since| packet.time.saturating_sub(since) < REORDERING);
        let known = if is_overtaken { next } else { self.sent.max(next) };
        let is_keep_alive = length == 1 && offset + 1 == known as i64;
        if packet.tap != self.tap || is_keep_alive || offset < 0 {
            return 0;
        }
        known.saturating_sub(offset as u64).min(length)
    }

    /// The part of an old segment that no retransmission explains.
    #[cold]
    fn late_part<'a>(&self, offset: i64, sequence: u32, segment: &Segment<'a>) -> Option<LateSegment<'a>> {
        let in_gap = offset >= 0;
        let unread = if in_gap {
            let (start, end) = (offset as u64, offset as u64 + segment.body.length());
            let mut gaps = self.gaps.iter().filter(|gap| gap.start < end && start < gap.end);
            let first = gaps.next()?;
            first.start as i64..gaps.next_back().unwrap_or(first).end as i64
        } else {
            offset..0
        };
        let (start, end) = (unread.start.max(offset) - offset, unread.end - offset);
        let bytes = segment.body.bytes;
        let bytes = bytes.get(start as usize..usize::try_from(end).ok()?.min(bytes.len()))?;
        // A keep-alive probe repeats one byte, even before any data.
        let (sequence, body) = (sequence.wrapping_add(start as u32), Body::whole(bytes));
        let segment = Segment { sequence, acknowledged: None, syn: false, fin: false, body, ..*segment };
        (bytes.len() > 1).then_some(LateSegment { segment, in_gap })
    }
}

/// What the layers above need, to tell what a connection's silence means.
#[derive(Clone, Copy, Default)]
pub struct ConnectionState {
    /// The capture has packets of both directions.
    pub is_two_way: bool,
    /// A side has closed or reset it.
    pub is_closing: bool,
    /// Bytes were sent that have not been delivered.
    pub has_hole: bool,
}

#[derive(Default)]
pub struct Connection {
    halves: [HalfConnection; 2],
    reset: Option<Nanos>,
    /// The time of its first packet.
    pub started: Nanos,
    health: Health,
}

impl Connection {
    pub fn take_health(&mut self) -> Health {
        let has_gap = self.health.has_gap || self.halves.iter().any(|half| !half.gaps.is_empty());
        Health { resent: std::mem::take(&mut self.health.resent), has_gap, ..self.health }
    }

    pub fn footprint(&self) -> usize {
        let of =
            |half: &HalfConnection| half.stream.footprint() + half.gaps.capacity() * size_of::<Range<u64>>();
        of(&self.halves[0]) + of(&self.halves[1])
    }

    /// Whether both sides have sent a FIN, and everything before it has been delivered.
    pub fn is_finished(&self) -> bool {
        self.halves.iter().all(|half| half.fin.is_some_and(|fin| half.stream.next() >= fin))
    }

    pub fn state(&self) -> ConnectionState {
        let has_hole = |half: &HalfConnection| half.hole_since.is_some() || half.acked_past_hole.is_some();
        ConnectionState {
            is_two_way: self.halves.iter().all(|half| half.base.is_some()),
            is_closing: self.reset.is_some() || self.halves.iter().any(|half| half.fin.is_some()),
            has_hole: self.halves.iter().any(has_hole),
        }
    }

    /// Whether a SYN belongs to a later connection between the same ports.
    pub fn is_superseded(&self, side: usize, syn: &Segment<'_>) -> bool {
        let half = &self.halves[side];
        let ended = self.reset.is_some() || self.halves.iter().any(|half| half.fin.is_some());
        half.base.is_some_and(|base| {
            let early_by = base.wrapping_sub(syn.sequence.wrapping_add(1));
            early_by > if half.from_syn { 0 } else { LATE_SYN_WINDOW }
        }) || (ended && syn.acknowledged.is_none())
    }

    pub fn closed(&self) -> Closed {
        let delivered = |half: &HalfConnection| {
            let next = half.stream.next();
            let length = next.saturating_sub(half.gaps.last().map_or(0, |gap| gap.end));
            half.base.map(|base| (base.wrapping_add(next as u32), length.min(1 << 30) as u32))
        };
        Closed(self.halves.each_ref().map(delivered))
    }

    /// Header prediction (RFC 1323): most segments just continue their stream, and acknowledge nothing that is missing.
    /// This takes such a segment, and gives its offset for the caller to deliver it at. Any other is for [`Self::segment`].
    #[inline(always)]
    pub fn predict(&mut self, side: usize, segment: &Segment<'_>, tap: u32) -> Option<u64> {
        let (half, peer) = (&self.halves[side], &self.halves[1 - side]);
        let is_known =
            |ack| peer.base.is_some_and(|base| peer.offset(base, ack) <= peer.stream.next() as i64);
        let offset = half.stream.next();
        let is_predicted = fast_path::enabled()
            && !(segment.syn || segment.fin || segment.rst || segment.body.missing > 0)
            && ((half.tap == tap && half.sent <= offset) || segment.body.bytes.is_empty())
            && half.base?.wrapping_add(offset as u32) == segment.sequence
            && (half.fin.is_none() && half.hole_since.is_none() && half.acked_past_hole.is_none())
            && segment.acknowledged.is_none_or(is_known);
        is_predicted.then(|| self.halves[side].stream.advance(segment.body.length())).and(Some(offset))
    }

    pub fn segment<'a>(
        &mut self,
        side: usize,
        segment: &Segment<'a>,
        packet: PacketRef,
        limits: &Limits,
        out: &mut impl Streams,
    ) -> Option<LateSegment<'a>> {
        if segment.fin || segment.rst {
            self.health.closing.get_or_insert(Closing { side: side as u8, is_reset: segment.rst });
        }
        if segment.rst {
            // What a reset carries is a diagnostic, not stream data (RFC 9293 §3.5.3).
            self.reset = Some(packet.time);
            return None;
        }
        if let Some(acknowledged) = segment.acknowledged {
            self.acknowledge(1 - side, acknowledged, segment.syn, packet.time);
        }
        let half = &mut self.halves[side];
        let sequence = segment.sequence.wrapping_add(segment.syn.into());
        let base = match half.base {
            Some(base) => base,
            None if !segment.syn && segment.body.length() == 0 => {
                half.fin = half.fin.or(segment.fin.then_some(0));
                return None;
            }
            None => {
                (half.base, half.from_syn, half.fin) = (Some(sequence), segment.syn, None);
                if !segment.syn {
                    out.joined_late(side);
                }
                sequence
            }
        };
        let (mut body, offset) = (segment.body, half.offset(base, sequence));
        let end = (offset + body.length() as i64).max(0) as u64;
        self.health.resent += half.resent(offset, body.length(), packet);
        self.health.has_gap |= body.missing > 0;
        if body.length() > 0 && end > half.sent.max(half.stream.next()) {
            half.tap = packet.tap;
        }
        half.sent = half.sent.max(half.stream.next()).max(end);
        if segment.fin {
            half.fin = Some(end);
        } else if body.length() > 1 && half.fin.is_some_and(|fin| half.sent > fin + 1) {
            // Data after a FIN shows that the FIN was not the sender's.
            half.fin = None;
            self.health.closing.take_if(|it| !it.is_reset && usize::from(it.side) == side);
        }
        if body.cause != BlindKind::Truncated {
            // A lost IP fragment will be sent again; what the snap length cut will not.
            body.missing = 0;
        }
        let before = half.stream.next();
        let late = if offset < before as i64 { half.late_part(offset, sequence, segment) } else { None };
        if let Some(body) = body.after(offset.min(0).unsigned_abs() as usize) {
            let offset = offset.max(0) as u64;
            out.place(side, offset, body.bytes);
            let mut deliver = |_, chunk: Chunk<'_>, packet| out.chunk(side, chunk, packet);
            half.stream.push(Position::Offset(offset), body, packet, &mut deliver);
        }
        half.note_holes(half.stream.next() > before, packet.time);
        if half.stream.footprint() > limits.stream_buffer {
            let cause = if half.acked_past_hole.is_some() { BlindKind::TcpGap } else { BlindKind::Limit };
            half.give_up(half.sent, cause, packet, side, out);
        }
        late
    }

    fn acknowledge(&mut self, side: usize, acknowledged: u32, of_syn: bool, now: Nanos) {
        let half = &mut self.halves[side];
        match half.base {
            Some(base) => {
                half.acknowledged = half.acknowledged.max(half.offset(base, acknowledged).max(0) as u64);
                half.note_holes(false, now);
            }
            None if of_syn => (half.base, half.from_syn) = (Some(acknowledged), true),
            None => half.acked_unseen.get_or_insert((acknowledged, acknowledged)).1 = acknowledged,
        }
    }

    /// When [`Self::expire`] next has something to do.
    pub fn deadline(&self, limits: &Limits) -> Nanos {
        let waiting =
            self.halves.iter().filter(|half| half.hole_since.is_some() || half.acked_past_hole.is_some());
        let reset = self.reset.map_or(Nanos::MAX, |time| time.saturating_add(limits.ack_wait));
        waiting.fold(reset, |earliest, half| earliest.min(half.deadline(limits)))
    }

    /// Gives up on overdue holes, and says whether the connection is over.
    pub fn expire(&mut self, packet: PacketRef, limits: &Limits, out: &mut impl Streams) -> bool {
        for (side, half) in self.halves.iter_mut().enumerate() {
            if half.deadline(limits) <= packet.time {
                let end = half.acked_past_hole.map_or(half.sent, |(_, acknowledged)| acknowledged);
                half.give_up(end, BlindKind::TcpGap, packet, side, out);
            }
        }
        // Data is often still in flight when a reset passes it.
        self.is_finished()
            || self.reset.is_some_and(|time| time.saturating_add(limits.ack_wait) <= packet.time)
    }

    /// Delivers everything that is held, with a gap for everything that is known to be missing.
    pub fn close(&mut self, cause: BlindKind, packet: PacketRef, out: &mut impl Streams) {
        for (side, half) in self.halves.iter_mut().enumerate() {
            match (half.base, half.acked_unseen) {
                (Some(_), _) => half.give_up(half.sent.max(half.acknowledged), cause, packet, side, out),
                (None, Some((first, last))) if last.wrapping_sub(first) as i32 > 1 => {
                    let gap = Chunk::Gap(Some(last.wrapping_sub(first).into()), BlindKind::TcpGap);
                    out.chunk(side, gap, packet);
                }
                (None, _) => {}
            }
        }
    }
}
