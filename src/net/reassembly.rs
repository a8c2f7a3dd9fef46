//! Reassembles many numbered units at once, such as LTP blocks, from pieces that may be lost, reordered or resent.

use std::hash::Hash;

use super::body::Body;
use super::ordered::{Chunk, Ordered, Position};
use super::provenance::{DataSource, Origin, Provenance};
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::tables::{Aging, Recent};
use crate::base::text::Nanos;
use crate::capture::PacketRef;

/// Senders reuse numbers. This many of a unit's first bytes are kept, to tell a new unit from a repeat.
const PREFIX: usize = 128;

/// Takes the bytes of each unit, in order.
pub trait Receiver {
    /// What it keeps for one unit.
    type State;

    fn chunk(&mut self, state: &mut Self::State, chunk: Chunk<'_>, origin: Origin, packet: PacketRef);
    /// `cut` is set when the unit's length was never learnt.
    fn end(&mut self, state: Self::State, cut: Option<BlindKind>, packet: PacketRef);
    /// The heap memory that a state holds.
    fn footprint(state: &Self::State) -> usize;

    /// Where to note the origin of each piece, if anywhere.
    fn provenance(&mut self) -> Option<(&mut Provenance, Origin)> {
        None
    }
}

#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub position: Position,
    pub body: Body<'a>,
    /// Where the whole unit ends, if this piece tells: at its length, or at its count of pieces.
    pub end: Option<Position>,
}

/// What is remembered of a unit, even once it is finished.
struct Summary {
    prefix: Vec<u8>,
    end: Option<u64>,
    latest: PacketRef,
    source: DataSource,
}

impl Summary {
    fn agrees_with(&self, piece: &Piece<'_>) -> bool {
        let known = usize::try_from(piece.position.offset()).ok().and_then(|at| self.prefix.get(at..));
        known.unwrap_or_default().iter().zip(piece.body.bytes).all(|(old, new)| old == new)
            && self.end.zip(piece.end).is_none_or(|(old, new)| old == new.offset())
    }

    fn note_origin(&self, piece: &Piece<'_>, out: &mut impl Receiver) {
        if let Some((provenance, origin)) = out.provenance() {
            provenance.place(self.source, piece.position.offset(), &origin, piece.body.bytes);
        }
    }
}

struct Unit<S> {
    state: S,
    ordered: Ordered,
    summary: Summary,
    footprint: usize,
}

pub struct Reassembler<K, S> {
    open: Aging<K, Unit<S>>,
    /// So that a resent piece is not read twice.
    finished: Recent<K, Summary>,
    footprint: usize,
    wait: Nanos,
}

impl<K: Hash + Eq + Clone, S> Reassembler<K, S> {
    pub fn new(limits: &Limits) -> Self {
        let finished = Recent::new(limits.finished_transfers);
        Self { open: Aging::default(), finished, footprint: 0, wait: limits.transfer_wait }
    }

    pub fn footprint(&self) -> usize {
        let prefixes = self.finished.footprint() / size_of::<(K, Summary)>() * PREFIX;
        self.footprint + self.finished.footprint() + prefixes
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.open.oldest_time().map(|time| time.saturating_add(self.wait))
    }

    /// `begin` makes the state of a unit that this piece is the first of.
    pub fn add<R: Receiver<State = S>>(
        &mut self,
        key: K,
        piece: Piece<'_>,
        packet: PacketRef,
        out: &mut R,
        begin: impl FnOnce(&mut R) -> S,
    ) {
        let known = match self.open.remove(&key) {
            Some(unit) if unit.summary.agrees_with(&piece) => {
                self.footprint -= unit.footprint;
                Some(unit)
            }
            Some(other) => {
                self.abandon(other, BlindKind::Incomplete, out);
                None
            }
            None => match self.repeated(&key, &piece, packet.time) {
                Some(finished) => return finished.note_origin(&piece, out),
                None => None,
            },
        };
        let Unit { mut state, mut ordered, mut summary, .. } = known.unwrap_or_else(|| {
            let source = out.provenance().map(|(provenance, _)| provenance.new_source()).unwrap_or_default();
            let summary = Summary { prefix: Vec::new(), end: None, latest: packet, source };
            Unit { state: begin(out), ordered: Ordered::default(), summary, footprint: 0 }
        });
        (summary.end, summary.latest) = (summary.end.or(piece.end.map(Position::offset)), packet);
        summary.note_origin(&piece, out);
        ordered.push(piece.position, piece.body, packet, &mut |offset, chunk, packet| {
            if let (Chunk::Data(bytes), true) = (chunk, offset == summary.prefix.len() as u64) {
                summary.prefix.extend_from_slice(&bytes[..bytes.len().min(PREFIX - summary.prefix.len())]);
            }
            out.chunk(&mut state, chunk, Origin::new(summary.source, offset, chunk.bytes()), packet);
        });
        if summary.end.is_some_and(|end| ordered.next() >= end) && !ordered.has_hole() {
            out.end(state, None, packet);
            self.finished.insert(key, summary);
        } else {
            let footprint = Aging::<K, Unit<S>>::ENTRY + PREFIX + ordered.footprint() + R::footprint(&state);
            self.footprint += footprint;
            self.open.insert(key, packet.time, Unit { state, ordered, summary, footprint });
        }
    }

    /// The finished unit that a piece is a copy from, if it is one.
    fn repeated(&self, key: &K, piece: &Piece<'_>, now: Nanos) -> Option<&Summary> {
        self.finished.get(key).filter(|summary| {
            summary.agrees_with(piece)
                && summary.end >= Some(piece.position.offset().saturating_add(piece.body.length()))
                && now.saturating_sub(summary.latest.time) <= self.wait
        })
    }

    /// Ends the unit that has waited longest, as it stands. False if none is open.
    pub fn abandon_oldest(&mut self, cause: BlindKind, out: &mut impl Receiver<State = S>) -> bool {
        self.open.pop_oldest().map(|(_, unit)| self.abandon(unit, cause, out)).is_some()
    }

    pub fn expire(&mut self, now: Nanos, out: &mut impl Receiver<State = S>) {
        while self.deadline().is_some_and(|deadline| deadline <= now) {
            self.abandon_oldest(BlindKind::Incomplete, out);
        }
    }

    /// Ends a unit that its sender has given up.
    pub fn cancel(&mut self, key: &K, out: &mut impl Receiver<State = S>) {
        if let Some(unit) = self.open.remove(key) {
            self.abandon(unit, BlindKind::Incomplete, out);
        }
    }

    fn abandon(&mut self, unit: Unit<S>, cause: BlindKind, out: &mut impl Receiver<State = S>) {
        let Unit { mut state, mut ordered, summary, footprint } = unit;
        self.footprint -= footprint;
        let mut deliver = |offset, chunk: Chunk<'_>, packet| {
            out.chunk(&mut state, chunk, Origin::new(summary.source, offset, chunk.bytes()), packet);
        };
        ordered.flush(cause, &mut deliver);
        if let Some(end) = summary.end {
            ordered.skip(end, cause, summary.latest, &mut deliver);
        }
        out.end(state, summary.end.is_none().then_some(cause), summary.latest);
    }
}
