//! The carriers of one flow, and above them a further stack for each channel that they hand units to.
//!
//! Timers, memory and depth are counted here, so the same limits hold at every layer.

use std::collections::BTreeMap;

use super::datagrams::Datagrams;
use super::event::TransferId;
use super::message::Message;
use super::output::{Above, Content, Context, Transfer, UnitPiece};
use super::path::{Carrier, CarrierPath};
use super::session::Session;
use super::sink::End;
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::net::Body;
use crate::net::ordered::Chunk;
use crate::net::provenance::{DataSource, Origin, Provenance};
use crate::net::reassembly::{Reassembler, Receiver};

#[derive(Default)]
pub struct Stack {
    datagrams: Datagrams,
    session: Option<Box<Session>>,
    upper: Upper,
}

impl Stack {
    /// The flow's port may name a carrier.
    pub fn expect(&mut self, carrier: Option<Carrier>) {
        let Some(carrier) = carrier else { return };
        if carrier.on_streams().is_some() {
            self.session.get_or_insert_default().halves.iter_mut().for_each(|half| half.set_carrier(carrier));
        } else if carrier.on_datagrams().is_some_and(|input| !input.has_magic) {
            self.datagrams.expected = Some(carrier);
        }
    }

    #[inline(always)]
    pub fn datagram(&mut self, body: Body<'_>, source_port: u16, cx: &mut Context<'_>) {
        self.datagrams.read(body, source_port, &mut self.upper, cx);
    }

    /// The carrier of its first datagram that had one.
    pub fn first_carrier(&self) -> Option<Carrier> {
        self.datagrams.first_carrier()
    }

    /// The next part of one side's stream.
    #[inline(always)]
    pub fn chunk(&mut self, side: usize, chunk: Chunk<'_>, cx: &mut Context<'_>) {
        // Reading changes the origin, which the caller needs for its next segment.
        let origin = cx.origin;
        self.session.get_or_insert_default().chunk(side, chunk, &mut self.upper, cx);
        cx.origin = origin;
    }

    /// A side's start was not captured. That is no loss if it has been reported as a gap.
    pub fn start_late(&mut self, side: usize, is_loss: bool) {
        self.session.get_or_insert_default().start_late(side, is_loss);
    }

    /// Notes where some bytes belong in one side's stream.
    #[inline]
    pub fn place(&mut self, side: usize, offset: u64, bytes: &[u8], cx: &mut Context<'_>) {
        let provenance = &mut cx.shared.provenance;
        if provenance.is_recording {
            let source = &mut self.session.get_or_insert_default().halves[side].source;
            if *source == DataSource::UNTRACKED {
                *source = provenance.new_source();
            }
            provenance.place(*source, offset, &cx.origin, bytes);
        }
    }

    /// Whether it has nothing that later datagrams could add to.
    pub fn is_idle(&self) -> bool {
        let is_idle = |upper: &UpperState| upper.units.deadline().is_none() && upper.channels.all.is_empty();
        self.upper.0.as_deref().is_none_or(is_idle)
    }

    #[inline(always)]
    pub fn footprint(&self) -> usize {
        let upper =
            |upper: &UpperState| size_of::<UpperState>() + upper.units.footprint() + upper.channels.footprint;
        self.datagrams.footprint
            + self.session.as_ref().map_or(0, |session| session.footprint())
            + self.upper.0.as_deref().map_or(0, upper)
    }

    /// When [`Self::expire`] next has something to do. It may be early.
    pub fn deadline(&self) -> Nanos {
        let upper =
            |upper: &UpperState| upper.units.deadline().unwrap_or(Nanos::MAX).min(upper.channels.deadline);
        let session = self.session.as_ref().map(|session| session.deadline());
        self.upper.0.as_deref().map_or(Nanos::MAX, upper).min(session.unwrap_or(Nanos::MAX))
    }

    pub fn expire(&mut self, now: Nanos, cx: &mut Context<'_>) {
        if let Some(session) = &mut self.session {
            session.expire(now, &mut self.upper, cx);
        }
        if let Some(UpperState { units, channels }) = self.upper.0.as_deref_mut() {
            units.expire(now, &mut Joined { channels, cx, message: None });
            channels.for_each(cx, |stack, cx| stack.expire(now, cx));
        }
    }

    /// Makes room by ending the unit that has waited longest. False if none is open at this layer.
    pub fn abandon_oldest(&mut self, cause: BlindKind, cx: &mut Context<'_>) -> bool {
        let Some(UpperState { units, channels }) = self.upper.0.as_deref_mut() else { return false };
        units.abandon_oldest(cause, &mut Joined { channels, cx, message: None })
    }

    /// Reads everything as it stands, from the lowest layer up. `cause` is why anything unfinished is so.
    pub fn finish(&mut self, cause: BlindKind, cx: &mut Context<'_>) {
        if let Some(session) = &mut self.session {
            session.finish(cause, &mut self.upper, cx);
        }
        while self.abandon_oldest(cause, cx) {}
        if let Some(upper) = &mut self.upper.0 {
            upper.channels.for_each(cx, |stack, cx| stack.finish(cause, cx));
        }
    }
}

/// What lies above a stack's own carriers. Most flows never need it.
#[derive(Default)]
struct Upper(Option<Box<UpperState>>);

struct UpperState {
    /// By carrier, side and ID.
    units: Reassembler<(Carrier, usize, TransferId), Unit>,
    channels: Channels,
}

impl Upper {
    fn state(&mut self, cx: &Context<'_>) -> &mut UpperState {
        self.0.get_or_insert_with(|| {
            let channels = Channels { all: BTreeMap::new(), footprint: 0, deadline: Nanos::MAX };
            Box::new(UpperState { units: Reassembler::new(cx.config.limits), channels })
        })
    }
}

impl Above for Upper {
    fn datagram(&mut self, channel: u64, body: Body<'_>, cx: &mut Context<'_>) {
        self.state(cx).channels.with(channel, cx, |stack, cx| stack.datagram(body, 0, cx));
    }

    fn chunk(&mut self, channel: u64, chunk: Chunk<'_>, cx: &mut Context<'_>) {
        self.state(cx).channels.with(channel, cx, |stack, cx| {
            let position = stack.session.as_ref().map_or(0, |session| session.halves[cx.side].position);
            stack.place(cx.side, position, chunk.bytes(), cx);
            stack.chunk(cx.side, chunk, cx);
        });
    }

    fn piece(&mut self, &UnitPiece { unit, content, piece, message }: &UnitPiece<'_>, cx: &mut Context<'_>) {
        let UpperState { units, channels } = self.state(cx);
        let (path, side, packet) = (cx.below, cx.side, cx.packet);
        let begin = |Joined { cx, .. }: &mut Joined<'_, '_>, since| {
            // An earlier unit with this ID may just have ended, as of its own last packet.
            cx.set_packet(packet);
            let target = match content {
                Content::Bundles(layout) => {
                    Target::Transfer(cx.begin(path, layout, Some(unit), Some(piece.position.offset()), since))
                }
                Content::Datagram(channel) => {
                    let source = cx.shared.provenance.new_source();
                    Target::Datagram { channel, bytes: Vec::new(), lost: None, source }
                }
            };
            Unit { path, side, target }
        };
        let key = (path.last(), side, unit);
        let repeated = units.add(key, piece, packet, &mut Joined { channels, cx, message }, begin);
        if repeated.seen > 0 || repeated.late > 0 {
            cx.set_packet(packet);
            cx.sink.repeated(side, path.last(), unit, repeated);
        }
    }

    fn cancel(&mut self, unit: TransferId, cx: &mut Context<'_>) {
        if let Some(UpperState { units, channels }) = self.0.as_deref_mut() {
            units.cancel(&(cx.below.last(), cx.side, unit), &mut Joined { channels, cx, message: None });
        }
    }
}

/// The stacks of the layer above, by the path that leads to each and its channel.
struct Channels {
    all: BTreeMap<(CarrierPath, u64), Stack>,
    footprint: usize,
    deadline: Nanos,
}

impl Channels {
    /// What a channel costs, with its share of a tree node.
    const OVERHEAD: usize = 2 * size_of::<Stack>();

    fn with(&mut self, channel: u64, cx: &mut Context<'_>, work: impl FnOnce(&mut Stack, &mut Context<'_>)) {
        if cx.below.len() >= cx.config.limits.nesting.min(CarrierPath::LONGEST) {
            // Bytes that are given up unread may have been anything.
            cx.mark_dtn();
            return cx.loss(Loss(BlindKind::Limit, "nesting, of carriers"));
        }
        let stack = self.all.entry((cx.below, channel)).or_insert_with(|| {
            self.footprint += Self::OVERHEAD;
            Stack::default()
        });
        let before = stack.footprint();
        work(stack, cx);
        self.footprint = self.footprint + stack.footprint() - before;
        self.deadline = self.deadline.min(stack.deadline());
    }

    fn for_each(&mut self, cx: &mut Context<'_>, work: impl Fn(&mut Stack, &mut Context<'_>)) {
        (self.footprint, self.deadline) = (0, Nanos::MAX);
        for ((path, _), stack) in &mut self.all {
            work(stack, &mut cx.above(*path));
            self.footprint += Self::OVERHEAD + stack.footprint();
            self.deadline = self.deadline.min(stack.deadline());
        }
    }
}

/// A unit whose pieces are being joined.
struct Unit {
    path: CarrierPath,
    side: usize,
    target: Target,
}

enum Target {
    Transfer(Transfer),
    /// As far as its first missing byte.
    Datagram {
        channel: u64,
        bytes: Vec<u8>,
        lost: Option<BlindKind>,
        source: DataSource,
    },
}

/// Hands on the bytes of each unit as they come into order.
struct Joined<'a, 'b> {
    channels: &'a mut Channels,
    cx: &'a mut Context<'b>,
    /// The one that holds the piece at hand.
    message: Option<&'a Message>,
}

impl Receiver for Joined<'_, '_> {
    type State = Unit;

    fn accept(&mut self, unit: &mut Unit) {
        if let (Some(message), Target::Transfer(transfer)) = (self.message, &unit.target) {
            self.cx.carried(transfer, message);
        }
    }

    fn chunk(&mut self, unit: &mut Unit, chunk: Chunk<'_>, origin: Origin, packet: PacketRef) {
        let cx = &mut Context { origin, side: unit.side, ..self.cx.above(unit.path) };
        cx.set_packet(packet);
        match (&mut unit.target, chunk) {
            // The sink reports what it cannot read.
            (Target::Transfer(transfer), Chunk::Data(data)) => drop(cx.data(transfer, data)),
            (Target::Transfer(transfer), Chunk::Gap(length, cause)) => cx.gap(transfer, length, cause),
            (Target::Datagram { bytes, lost: None, source, .. }, Chunk::Data(data)) => {
                cx.shared.provenance.append(*source, &origin, data);
                bytes.extend_from_slice(data);
            }
            (Target::Datagram { .. }, Chunk::Data(data)) => cx.unclaimed(data, data.len()),
            (Target::Datagram { lost, .. }, Chunk::Gap(_, cause)) => *lost = lost.or(Some(cause)),
            (_, Chunk::Conflict) => cx.loss(Loss(BlindKind::Overlap, "segments of a transfer differ")),
            (_, Chunk::UnitStart) => {}
        }
    }

    fn end(&mut self, unit: Unit, cut: Option<BlindKind>, packet: PacketRef) {
        let cx = &mut Context { side: unit.side, ..self.cx.above(unit.path) };
        cx.set_packet(packet);
        match unit.target {
            Target::Transfer(transfer) => {
                cx.end(transfer, cut.map_or(End::Complete, |cause| End::Cut(Loss::missing(cause))));
            }
            Target::Datagram { channel, bytes, lost, source } => {
                // How much is missing is not known, so any length that the datagram claims may be true.
                let cut_body = |cause| Body { bytes: &bytes, missing: u32::MAX >> 1, cause };
                let body = lost.or(cut).map_or(Body::whole(&bytes), cut_body);
                cx.origin = Origin::new(source, 0, &bytes);
                self.channels.with(channel, cx, |stack, cx| stack.datagram(body, 0, cx));
            }
        }
    }

    fn footprint(unit: &Unit) -> usize {
        if let Target::Datagram { bytes, .. } = &unit.target { bytes.capacity() } else { 0 }
    }

    fn provenance(&mut self) -> Option<(&mut Provenance, Origin)> {
        Some((&mut self.cx.shared.provenance, self.cx.origin))
    }
}
