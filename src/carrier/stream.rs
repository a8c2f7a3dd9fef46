//! A TCP carrier's session: two sides, and TLS between them and the connection once it starts.

use super::side::{Context, Side};
use super::{Carrier, FRAMINGS, Sink};
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::eid::Decoded;
use crate::net::ordered::Chunk;
use crate::net::tls::{self, Event, Keys};

/// What all sessions have in common.
#[derive(Default)]
pub struct Shared {
    pub keys: Keys,
    /// On an interface, a session that lacks its secrets must say so soon. A file may hold them further on.
    pub is_live: bool,
    scratch: Vec<u8>,
}

#[derive(Default)]
pub struct Session {
    sides: [Side; 2],
    tls: Option<Box<tls::Session>>,
    /// When TLS stops waiting for its secrets.
    pub deadline: Option<Nanos>,
}

impl Session {
    /// `expected` is the carrier that the user named for this port.
    pub fn new(expected: Option<Carrier>) -> Self {
        let mut session = Self::default();
        for side in &mut session.sides {
            side.framing = FRAMINGS.into_iter().find(|framing| Some(framing.carrier) == expected);
        }
        session
    }

    #[inline]
    pub fn footprint(&self) -> usize {
        let tls = self.tls.as_ref().map_or(0, |tls| size_of::<tls::Session>() + tls.footprint());
        self.sides[0].footprint() + self.sides[1].footprint() + tls
    }

    /// Whether both sides opened as some other protocol.
    #[inline]
    pub fn is_declined(&self) -> bool {
        self.sides.iter().all(Side::is_declined)
    }

    /// A side's start was not captured. `quietly` if that loss has been accounted for.
    pub fn joined(&mut self, side: usize, quietly: bool) {
        self.sides[side].joined(quietly);
    }

    #[inline]
    pub fn chunk(
        &mut self,
        index: usize,
        chunk: Chunk<'_>,
        packet: PacketRef,
        shared: &mut Shared,
        sink: &mut dyn Sink,
    ) {
        sink.at(packet);
        let (side, mut cx) = context(&mut self.sides, index, &mut shared.scratch, sink);
        match (chunk, side.decrypted) {
            (Chunk::Conflict, _) => cx.sink.loss(index, Loss(BlindKind::Overlap, "TCP segments differ")),
            (Chunk::Data(bytes), false) => {
                if let Some(secured) = side.read(bytes, packet.earliest, &mut cx) {
                    side.decrypted = true;
                    self.chunk(index, Chunk::Data(&secured), packet, shared, sink);
                }
            }
            (Chunk::Gap(length, cause), false) => side.gap(length, cause, &mut cx),
            (Chunk::Data(bytes), true) => {
                self.through_tls(BlindKind::TcpGap, shared, sink, |tls, keys, out| {
                    tls.feed(index, bytes, keys, out);
                });
                let waits = shared.is_live && self.tls.as_ref().is_some_and(|tls| tls.is_waiting());
                self.deadline = waits
                    .then(|| self.deadline.unwrap_or(packet.time.saturating_add(sink.limits().key_wait)));
            }
            (Chunk::Gap(length, cause), true) => {
                self.through_tls(cause, shared, sink, |tls, keys, out| tls.gap(index, length, keys, out));
            }
        }
    }

    pub fn expire(&mut self, now: Nanos, shared: &mut Shared, sink: &mut dyn Sink) {
        if self.deadline.take_if(|deadline| *deadline <= now).is_some() {
            self.through_tls(BlindKind::TcpGap, shared, sink, tls::Session::stop_waiting);
        }
    }

    /// `cause` is why anything unfinished is so.
    pub fn finish(&mut self, cause: BlindKind, shared: &mut Shared, sink: &mut dyn Sink) {
        if self.tls.is_some() {
            self.through_tls(BlindKind::TcpGap, shared, sink, |tls, keys, out| tls.finish(keys, out));
        }
        // Either side's last bytes may be what shows the flow to be DTN.
        for index in [0, 1] {
            let (side, mut cx) = context(&mut self.sides, index, &mut shared.scratch, sink);
            side.drain(&mut cx);
        }
        for index in [0, 1] {
            let (side, mut cx) = context(&mut self.sides, index, &mut shared.scratch, sink);
            side.finish(cause, &mut cx);
        }
    }

    fn through_tls(
        &mut self,
        gap_cause: BlindKind,
        shared: &mut Shared,
        sink: &mut dyn Sink,
        call: impl FnOnce(&mut tls::Session, &mut Keys, &mut dyn FnMut(usize, Event<'_>)),
    ) {
        call(self.tls.get_or_insert_default(), &mut shared.keys, &mut |index, event| {
            let (side, mut cx) = context(&mut self.sides, index, &mut shared.scratch, sink);
            match event {
                Event::Plain(bytes) => drop(side.read(bytes, 0, &mut cx)),
                Event::Gap => side.gap(u64::MAX, gap_cause, &mut cx),
                Event::NodeId(uri) => {
                    cx.sink.node_id_bytes(uri);
                    cx.sink.node(index, Carrier::Tcpcl4, Decoded::from_text(uri), true);
                }
                Event::Unreadable(cause) => cx.sink.loss(index, Loss(BlindKind::Tls, cause)),
            }
        });
    }
}

#[inline]
fn context<'a>(
    sides: &'a mut [Side; 2],
    index: usize,
    scratch: &'a mut Vec<u8>,
    sink: &'a mut dyn Sink,
) -> (&'a mut Side, Context<'a>) {
    let [first, second] = sides;
    let (side, peer) = if index == 0 { (first, second) } else { (second, first) };
    (side, Context { index, peer, scratch, sink })
}
