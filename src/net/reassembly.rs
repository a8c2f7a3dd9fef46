//! Reassembles many numbered units at once, such as LTP blocks, from pieces that may be lost, reordered or resent.
//!
//! Senders use a number again. So a piece counts as resent only if `received.rs` finds its bytes to be the same, and
//! any other begins a new unit.

use std::hash::Hash;

use super::ordered::{Chunk, Ordered, Position};
use super::provenance::{DataSource, Origin, Provenance};
pub use super::received::Piece;
use super::received::{History, Received, Shared};
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::tables::Aging;
use crate::base::text::Nanos;
use crate::capture::PacketRef;

/// Takes the bytes of each unit, in order.
pub trait Receiver {
    /// What it keeps for one unit.
    type State;

    /// The piece at hand is of this unit, and is about to be read.
    fn accept(&mut self, _state: &mut Self::State) {}
    fn chunk(&mut self, state: &mut Self::State, chunk: Chunk<'_>, origin: Origin, packet: PacketRef);
    /// `cut` is set when the unit's length was never learnt, or bytes that came again could not be compared.
    fn end(&mut self, state: Self::State, cut: Option<BlindKind>, packet: PacketRef);
    /// The heap memory that a state holds.
    fn footprint(state: &Self::State) -> usize;

    /// Where to note the origin of each piece, if anywhere.
    fn provenance(&mut self) -> Option<(&mut Provenance, Origin)> {
        None
    }
}

/// How many bytes of a piece may have been resent.
#[derive(Clone, Copy, Default)]
pub struct Repeated {
    /// They have come before.
    pub seen: u64,
    /// They fill a hole, so their first copy was lost or delayed.
    pub late: u64,
}

/// What is remembered of a unit, even once it has ended.
struct Summary {
    received: Received,
    end: Option<u64>,
    /// It was finished or cancelled, so it takes no new bytes.
    has_ended: bool,
    latest: PacketRef,
    /// That of its first piece. What any other tap sees again is a copy, and was not resent.
    tap: u32,
    source: DataSource,
}

impl Summary {
    fn has_room_for(&self, piece: &Piece<'_>) -> bool {
        self.end
            .is_none_or(|end| piece.next_offset() <= end && piece.end.is_none_or(|new| new.offset() == end))
    }

    /// Whether a piece can be of this unit, which has delivered the bytes before `delivered`.
    fn accepts(
        &mut self,
        piece: Piece<'_>,
        delivered: u64,
        packet: PacketRef,
        history: &mut History,
    ) -> bool {
        let until = if self.has_ended { u64::MAX } else { delivered };
        self.has_room_for(&piece) && self.received.agrees_with(piece, until, packet, history)
    }

    fn resent(&self, repeated: Repeated, packet: PacketRef) -> Repeated {
        if packet.tap == self.tap { repeated } else { Repeated::default() }
    }

    /// `origin` is that of the piece, unless it is in the packet at hand.
    fn note_origin(&self, piece: &Piece<'_>, origin: Option<Origin>, out: &mut impl Receiver) {
        if let Some((provenance, at_hand)) = out.provenance() {
            provenance.place(
                self.source,
                piece.position.offset(),
                &origin.unwrap_or(at_hand),
                piece.body.bytes,
            );
        }
    }
}

/// The pieces that came again under a number before another unit turned out to have it.
#[derive(Default)]
struct Inherited {
    pieces: Vec<Shared>,
    /// That of the earlier unit, where their origins were noted.
    source: DataSource,
    footprint: usize,
}

impl Inherited {
    fn from(earlier: &mut Summary, differing: &Piece<'_>, history: &History) -> Self {
        let pieces = earlier.received.take_shared(differing.position.offset(), history);
        Self { footprint: pieces.iter().map(Shared::footprint).sum(), pieces, source: earlier.source }
    }
}

struct Unit<S> {
    state: S,
    ordered: Ordered,
    summary: Summary,
    inherited: Inherited,
    footprint: usize,
}

impl<S> Unit<S> {
    fn new(state: S, summary: Summary, inherited: Inherited) -> Self {
        Self { state, ordered: Ordered::default(), summary, inherited, footprint: 0 }
    }

    /// False if the piece differs from bytes that wait behind a hole.
    fn push(
        &mut self,
        piece: Piece<'_>,
        packet: PacketRef,
        history: &mut History,
        out: &mut impl Receiver<State = S>,
    ) -> bool {
        let (Self { state, ordered, summary, .. }, mut agrees) = (self, true);
        if summary.has_ended {
            return true;
        }
        summary.end = summary.end.or(piece.end.map(Position::offset));
        ordered.push(piece.position, piece.body, packet, &mut |offset, chunk, packet| {
            agrees &= chunk != Chunk::Conflict;
            summary.received.note(offset, chunk, history);
            out.chunk(state, chunk, Origin::new(summary.source, offset, chunk.bytes()), packet);
        });
        summary.has_ended = summary.end.is_some_and(|end| ordered.next() >= end) && !ordered.has_hole();
        agrees
    }

    /// Reads the inherited pieces that are certainly its own, or else those that may fill its holes.
    fn push_inherited(&mut self, certain: bool, history: &mut History, out: &mut impl Receiver<State = S>) {
        let pieces = std::mem::take(&mut self.inherited.pieces);
        for shared in pieces.iter().filter(|shared| shared.is_certain == certain) {
            let piece = shared.piece();
            if piece.next_offset() > self.ordered.next() && self.summary.has_room_for(&piece) {
                let origin = Origin::new(self.inherited.source, piece.position.offset(), piece.body.bytes);
                self.summary.note_origin(&piece, Some(origin), out);
                self.push(piece, shared.packet, history, out);
            }
        }
        self.inherited.pieces = pieces;
    }

    /// Ends it as it stands.
    fn abandon(
        mut self,
        cause: BlindKind,
        history: &mut History,
        out: &mut impl Receiver<State = S>,
    ) -> Summary {
        self.push_inherited(false, history, out);
        let Self { mut state, mut ordered, mut summary, .. } = self;
        let mut deliver = |offset, chunk: Chunk<'_>, packet| {
            if let Chunk::Data(_) = chunk {
                summary.received.note(offset, chunk, history);
            }
            out.chunk(&mut state, chunk, Origin::new(summary.source, offset, chunk.bytes()), packet);
        };
        ordered.flush(cause, &mut deliver);
        if let Some(end) = summary.end.filter(|_| !summary.has_ended) {
            ordered.skip(end, cause, summary.latest, &mut deliver);
        }
        let cut = (summary.end.is_none() && !summary.has_ended).then_some(cause);
        out.end(state, cut.or(summary.received.has_unchecked().then_some(BlindKind::Limit)), summary.latest);
        Summary { has_ended: true, ..summary }
    }
}

/// The units that have ended, so that a resent piece is not read twice.
struct Ended<K> {
    units: Aging<K, Summary>,
    count: usize,
    footprint: usize,
    most: usize,
    most_footprint: usize,
}

impl<K: Hash + Eq + Clone> Ended<K> {
    fn footprint_of(summary: &Summary) -> usize {
        Aging::<K, Summary>::ENTRY + summary.received.footprint()
    }

    fn insert(&mut self, key: K, summary: Summary) {
        while self.count >= self.most || self.footprint > self.most_footprint {
            let Some((_, oldest)) = self.units.pop_oldest() else { break };
            self.uncount(&oldest);
        }
        (self.count, self.footprint) = (self.count + 1, self.footprint + Self::footprint_of(&summary));
        self.units.insert(key, summary.latest.time, summary);
    }

    fn remove(&mut self, key: &K) -> Option<Summary> {
        self.units.remove(key).inspect(|summary| self.uncount(summary))
    }

    fn uncount(&mut self, summary: &Summary) {
        (self.count, self.footprint) = (self.count - 1, self.footprint - Self::footprint_of(summary));
    }
}

pub struct Reassembler<K, S> {
    open: Aging<K, Unit<S>>,
    ended: Ended<K>,
    history: History,
    /// That of the open units.
    footprint: usize,
    wait: Nanos,
}

impl<K: Hash + Eq + Clone, S> Reassembler<K, S> {
    pub fn new(limits: &Limits) -> Self {
        let (most, most_footprint) = (limits.finished_transfers, limits.transfer_history.saturating_mul(4));
        Self {
            open: Aging::default(),
            ended: Ended { units: Aging::default(), count: 0, footprint: 0, most, most_footprint },
            history: History::new(limits.transfer_history),
            footprint: 0,
            wait: limits.transfer_wait,
        }
    }

    pub fn footprint(&self) -> usize {
        self.footprint + self.ended.footprint + self.history.footprint()
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.open.oldest_time().map(|time| time.saturating_add(self.wait))
    }

    /// `begin` makes the state of a new unit, and is told the first packet that the unit may need.
    pub fn add<R: Receiver<State = S>>(
        &mut self,
        key: K,
        piece: Piece<'_>,
        packet: PacketRef,
        out: &mut R,
        begin: impl FnOnce(&mut R, u64) -> S,
    ) -> Repeated {
        let (mut inherited, length) = (Inherited::default(), piece.body.length());
        if let Some(mut unit) = self.take_open(&key) {
            if unit.summary.accepts(piece, unit.ordered.next(), packet, &mut self.history) {
                // Nothing shows whether a piece that fills a hole was resent, or begins the next unit.
                let hole = unit.ordered.next()..unit.ordered.hole_end().unwrap_or_default();
                if hole.contains(&piece.position.offset()) {
                    unit.summary.received.remember(piece, packet, &mut self.history);
                }
                unit.summary.note_origin(&piece, None, out);
                let (seen, is_late) = unit.ordered.overlap(piece.position.offset(), piece.next_offset());
                out.accept(&mut unit.state);
                if unit.push(piece, packet, &mut self.history, out) {
                    let late = if is_late { length.saturating_sub(seen) } else { 0 };
                    let resent = unit.summary.resent(Repeated { seen, late }, packet);
                    self.put_back(key, unit, packet, out);
                    return resent;
                }
            }
            inherited = Inherited::from(&mut unit.summary, &piece, &self.history);
            unit.abandon(BlindKind::Incomplete, &mut self.history, out);
        } else if let Some(mut summary) =
            self.ended.remove(&key).filter(|it| packet.time.saturating_sub(it.latest.time) <= self.wait)
        {
            if summary.accepts(piece, 0, packet, &mut self.history) {
                summary.note_origin(&piece, None, out);
                let resent = summary.resent(Repeated { seen: length, late: 0 }, packet);
                if summary.received.has_unchecked() {
                    // It waits among the open units for the bytes that would complete the comparison.
                    self.put_back(
                        key,
                        Unit::new(begin(out, packet.earliest), summary, inherited),
                        packet,
                        out,
                    );
                } else {
                    self.ended.insert(key, summary);
                }
                return resent;
            }
            inherited = Inherited::from(&mut summary, &piece, &self.history);
        }
        let since = inherited.pieces.iter().map(|it| it.packet.earliest).fold(packet.earliest, u64::min);
        let source = out.provenance().map(|(provenance, _)| provenance.new_source()).unwrap_or_default();
        let end = piece.end.map(Position::offset);
        let summary = Summary {
            received: Received::default(),
            end,
            has_ended: false,
            latest: packet,
            tap: packet.tap,
            source,
        };
        let mut unit = Unit::new(begin(out, since), summary, inherited);
        unit.summary.note_origin(&piece, None, out);
        out.accept(&mut unit.state);
        // The piece goes first, so that its bytes are the ones read where an inherited piece overlaps it.
        unit.push(piece, packet, &mut self.history, out);
        unit.push_inherited(true, &mut self.history, out);
        self.put_back(key, unit, packet, out);
        Repeated::default()
    }

    fn take_open(&mut self, key: &K) -> Option<Unit<S>> {
        self.open.remove(key).inspect(|unit| self.footprint -= unit.footprint)
    }

    fn put_back<R: Receiver<State = S>>(
        &mut self,
        key: K,
        mut unit: Unit<S>,
        packet: PacketRef,
        out: &mut R,
    ) {
        unit.summary.latest = packet;
        if unit.summary.has_ended && !unit.summary.received.has_unchecked() {
            out.end(unit.state, None, packet);
            return self.ended.insert(key, unit.summary);
        }
        unit.footprint = Aging::<K, Unit<S>>::ENTRY
            + unit.summary.received.footprint()
            + unit.inherited.footprint
            + unit.ordered.footprint()
            + R::footprint(&unit.state);
        self.footprint += unit.footprint;
        self.open.insert(key, packet.time, unit);
    }

    /// Ends the unit that has waited longest, as it stands. False if none is open.
    pub fn abandon_oldest(&mut self, cause: BlindKind, out: &mut impl Receiver<State = S>) -> bool {
        let Some((_, unit)) = self.open.pop_oldest() else { return false };
        self.footprint -= unit.footprint;
        unit.abandon(cause, &mut self.history, out);
        true
    }

    pub fn expire(&mut self, now: Nanos, out: &mut impl Receiver<State = S>) {
        while self.deadline().is_some_and(|deadline| deadline <= now) {
            self.abandon_oldest(BlindKind::Incomplete, out);
        }
    }

    /// Ends a unit that its sender has given up. Copies of its pieces may still be on their way.
    pub fn cancel(&mut self, key: &K, out: &mut impl Receiver<State = S>) {
        if let Some(unit) = self.take_open(key) {
            let summary = unit.abandon(BlindKind::Incomplete, &mut self.history, out);
            self.ended.insert(key.clone(), summary);
        }
    }
}
