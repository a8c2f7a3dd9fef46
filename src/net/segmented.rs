//! Many numbered objects arriving at once, each in pieces that may be lost, reordered or sent again.

use std::hash::Hash;

use super::Body;
use super::ordered::{Chunk, Ordered};
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::tables::{Aging, Recent};
use crate::base::text::Nanos;
use crate::capture::PacketRef;

/// Senders reuse numbers. An object's opening bytes tell a new one from a repeat.
const OPENING: usize = 128;

/// Where the ordered bytes of each object go.
pub trait Assembly {
    type State;

    fn chunk(&mut self, state: &mut Self::State, chunk: Chunk<'_>, packet: PacketRef);
    /// `cut` is set when the object's length was never learnt.
    fn end(&mut self, state: Self::State, cut: Option<BlindKind>, packet: PacketRef);
    /// Heap memory that a state holds.
    fn footprint(_state: &Self::State) -> usize {
        0
    }
}

#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub offset: u64,
    pub body: Body<'a>,
    /// The whole object's length, if this piece tells it.
    pub total: Option<u64>,
    pub packet: PacketRef,
}

struct Outline {
    opening: Vec<u8>,
    total: Option<u64>,
    latest: PacketRef,
}

impl Outline {
    fn admits(&self, piece: &Piece<'_>) -> bool {
        let known =
            usize::try_from(piece.offset).ok().and_then(|at| self.opening.get(at..)).unwrap_or_default();
        known.iter().zip(piece.body.bytes).all(|(old, new)| old == new)
            && self.total.zip(piece.total).is_none_or(|(old, new)| old == new)
    }
}

struct Object<S> {
    state: S,
    ordered: Ordered,
    outline: Outline,
    footprint: usize,
}

pub struct Segmented<K, S> {
    open: Aging<K, Object<S>>,
    /// So that a resent piece is not read twice.
    finished: Recent<K, Outline>,
    footprint: usize,
    wait: Nanos,
}

impl<K: Hash + Eq + Clone, S> Segmented<K, S> {
    pub fn new(limits: &Limits) -> Self {
        let finished = Recent::new(limits.finished_transfers);
        Self { open: Aging::default(), finished, footprint: 0, wait: limits.transfer_wait }
    }

    pub fn footprint(&self) -> usize {
        let openings = self.finished.footprint() / size_of::<(K, Outline)>() * OPENING;
        self.footprint + self.finished.footprint() + openings
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.open.oldest_time().map(|time| time.saturating_add(self.wait))
    }

    /// `begin` makes the state of an object that this piece is the first of.
    pub fn add<A: Assembly<State = S>>(
        &mut self,
        key: K,
        piece: Piece<'_>,
        out: &mut A,
        begin: impl FnOnce(&mut A) -> S,
    ) {
        let known = match self.open.remove(&key) {
            Some(object) if object.outline.admits(&piece) => {
                self.footprint -= object.footprint;
                Some(object)
            }
            Some(other) => {
                self.abandon(other, BlindKind::Incomplete, out);
                None
            }
            None if self.is_repeat(&key, &piece) => return,
            None => None,
        };
        let Object { mut state, mut ordered, mut outline, .. } = known.unwrap_or_else(|| Object {
            state: begin(out),
            ordered: Ordered::default(),
            outline: Outline { opening: Vec::new(), total: None, latest: piece.packet },
            footprint: 0,
        });
        (outline.total, outline.latest) = (outline.total.or(piece.total), piece.packet);
        let mut in_opening = ordered.next() == outline.opening.len() as u64;
        ordered.push(piece.offset, piece.body, piece.packet, &mut |chunk, packet| {
            match chunk {
                Chunk::Data(bytes) if in_opening => {
                    outline
                        .opening
                        .extend_from_slice(&bytes[..bytes.len().min(OPENING - outline.opening.len())]);
                }
                Chunk::Gap(..) => in_opening = false,
                _ => {}
            }
            out.chunk(&mut state, chunk, packet);
        });
        if outline.total.is_some_and(|total| ordered.next() >= total) && ordered.hole_end().is_none() {
            out.end(state, None, piece.packet);
            self.finished.insert(key, outline);
        } else {
            let footprint =
                Aging::<K, Object<S>>::ENTRY + OPENING + ordered.footprint() + A::footprint(&state);
            self.footprint += footprint;
            self.open.insert(key, piece.packet.time, Object { state, ordered, outline, footprint });
        }
    }

    fn is_repeat(&self, key: &K, piece: &Piece<'_>) -> bool {
        self.finished.get(key).is_some_and(|outline| {
            outline.admits(piece)
                && outline.total >= Some(piece.offset.saturating_add(piece.body.length()))
                && piece.packet.time.saturating_sub(outline.latest.time) <= self.wait
        })
    }

    /// Ends the oldest object as it stands; false if there is none.
    pub fn abandon_oldest(&mut self, cause: BlindKind, out: &mut impl Assembly<State = S>) -> bool {
        self.open.pop_oldest().map(|(_, object)| self.abandon(object, cause, out)).is_some()
    }

    pub fn expire(&mut self, now: Nanos, out: &mut impl Assembly<State = S>) {
        while self.deadline().is_some_and(|deadline| deadline <= now) {
            self.abandon_oldest(BlindKind::Incomplete, out);
        }
    }

    /// Ends an object that its sender has given up.
    pub fn cancel(&mut self, key: &K, out: &mut impl Assembly<State = S>) {
        if let Some(object) = self.open.remove(key) {
            self.abandon(object, BlindKind::Incomplete, out);
        }
    }

    fn abandon(&mut self, object: Object<S>, cause: BlindKind, out: &mut impl Assembly<State = S>) {
        let Object { mut state, mut ordered, outline, footprint } = object;
        self.footprint -= footprint;
        let mut deliver = |chunk: Chunk<'_>, packet| out.chunk(&mut state, chunk, packet);
        ordered.flush(cause, &mut deliver);
        if let Some(total) = outline.total {
            ordered.skip(total, cause, outline.latest, &mut deliver);
        }
        out.end(state, outline.total.is_none().then_some(cause), outline.latest);
    }
}
