//! Joins a TCP connection to the carrier session on it.

use super::sink::FlowSink;
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::{Carrier, Expect, Session, Shared, Sink};
use crate::net::ordered::Chunk;
use crate::net::tcp::{Connection, Segment, Streams};

struct Pair {
    connection: Connection,
    session: Session,
}

pub(super) struct TcpFlow {
    main: Pair,
    /// Bytes that came too late to be put in order are still searched, as a connection of their own.
    strays: Option<Box<Pair>>,
    /// Its port makes it DTN as soon as it carries data.
    pub expected: bool,
    carrier: Option<Carrier>,
}

struct Delivery<'a, 'b> {
    session: &'a mut Session,
    shared: &'a mut Shared,
    sink: &'a mut FlowSink<'b>,
    expected: bool,
    quietly: bool,
}

impl Streams for Delivery<'_, '_> {
    fn joined(&mut self, side: usize) {
        self.session.joined(side, self.quietly);
    }

    #[inline]
    fn chunk(&mut self, side: usize, chunk: Chunk<'_>, packet: PacketRef) {
        if self.expected {
            self.sink.claim();
        }
        self.session.chunk(side, chunk, packet, self.shared, self.sink);
    }
}

impl Pair {
    fn new(carrier: Option<Carrier>) -> Self {
        Self { connection: Connection::default(), session: Session::new(carrier) }
    }

    #[inline]
    fn footprint(&self) -> usize {
        self.connection.footprint() + self.session.footprint()
    }
}

impl TcpFlow {
    pub fn new(expect: Expect) -> Self {
        let carrier = if let Expect::Dtn(carrier) = expect { carrier } else { None };
        Self { main: Pair::new(carrier), strays: None, expected: expect != Expect::Nothing, carrier }
    }

    #[inline]
    pub fn connection(&self) -> &Connection {
        &self.main.connection
    }

    #[inline]
    pub fn is_declined(&self) -> bool {
        self.main.session.is_declined()
    }

    #[inline]
    pub fn footprint(&self) -> usize {
        self.main.footprint()
            + self.strays.as_ref().map_or(0, |strays| size_of::<Pair>() + strays.footprint())
    }

    #[inline]
    pub fn deadline(&self, limits: &Limits) -> Nanos {
        let strays = self.strays.as_ref().map_or(Nanos::MAX, |strays| strays.connection.deadline(limits));
        self.main
            .connection
            .deadline(limits)
            .min(strays)
            .min(self.main.session.deadline.unwrap_or(Nanos::MAX))
    }

    #[inline]
    pub fn segment(
        &mut self,
        side: usize,
        segment: &Segment<'_>,
        shared: &mut Shared,
        sink: &mut FlowSink<'_>,
    ) {
        if !self.main.connection.takes_in_order(side, segment) {
            self.unusual(side, segment, shared, sink);
        } else if !segment.body.bytes.is_empty() {
            let (packet, session) = (sink.packet, &mut self.main.session);
            Delivery { session, shared, sink, expected: self.expected, quietly: false }.chunk(
                side,
                Chunk::Data(segment.body.bytes),
                packet,
            );
        }
    }

    #[inline(never)]
    fn unusual(&mut self, side: usize, segment: &Segment<'_>, shared: &mut Shared, sink: &mut FlowSink<'_>) {
        let (packet, limits, expected) = (sink.packet, sink.stages.settings.limits, self.expected);
        let Pair { connection, session } = &mut self.main;
        let mut delivery = Delivery { session, shared, sink, expected, quietly: false };
        if let Some(stray) = connection.segment(side, segment, packet, &limits, &mut delivery) {
            let Pair { connection, session } =
                &mut **self.strays.get_or_insert_with(|| Box::new(Pair::new(self.carrier)));
            let mut delivery = Delivery { session, quietly: stray.in_gap, ..delivery };
            if let Some(earlier) = connection.segment(side, &stray.segment, packet, &limits, &mut delivery) {
                self.close_strays(BlindKind::TcpGap, shared, sink);
                self.segment(side, &earlier.segment, shared, sink);
            }
        }
    }

    /// Says whether the connection is over.
    pub fn expire(&mut self, shared: &mut Shared, sink: &mut FlowSink<'_>) -> bool {
        let (packet, limits, expected) = (sink.packet, sink.stages.settings.limits, self.expected);
        self.main.session.expire(packet.time, shared, sink);
        let mut expire = |Pair { connection, session }: &mut Pair| {
            connection.expire(
                packet,
                &limits,
                &mut Delivery { session, shared, sink, expected, quietly: false },
            )
        };
        self.strays.as_deref_mut().map(&mut expire);
        expire(&mut self.main)
    }

    /// `cause` is why anything unfinished is so.
    pub fn close(&mut self, cause: BlindKind, shared: &mut Shared, sink: &mut FlowSink<'_>) {
        close(&mut self.main, self.expected, cause, shared, sink);
        self.close_strays(cause, shared, sink);
    }

    fn close_strays(&mut self, cause: BlindKind, shared: &mut Shared, sink: &mut FlowSink<'_>) {
        if let Some(mut strays) = self.strays.take() {
            close(&mut strays, self.expected, cause, shared, sink);
        }
    }
}

fn close(pair: &mut Pair, expected: bool, cause: BlindKind, shared: &mut Shared, sink: &mut FlowSink<'_>) {
    let (packet, session) = (sink.packet, &mut pair.session);
    pair.connection.close(cause, packet, &mut Delivery { session, shared, sink, expected, quietly: false });
    sink.at(packet);
    session.finish(cause, shared, sink);
}
