//! One flow: joins its UDP datagrams, or its reassembled TCP connection, to its stack of carriers.

use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::{Context, Expect, Stack};
use crate::net::ordered::Chunk;
use crate::net::tcp::{Connection, LateSegment, Segment, Streams};

/// The decoders of one flow. The default is for UDP.
#[derive(Default)]
pub(super) struct Decoders {
    /// What its ports say.
    pub expect: Expect,
    pub stack: Stack,
    /// None on UDP.
    pub tcp: Option<Box<Tcp>>,
}

#[derive(Default)]
pub(super) struct Tcp {
    pub connection: Connection,
    /// Bytes that came too late to be put in order are still read, as a connection of their own.
    late: Option<Box<Decoders>>,
}

/// Passes a connection's two streams to its stack.
struct ToStack<'a, 'b> {
    stack: &'a mut Stack,
    cx: &'a mut Context<'b>,
    is_expected: bool,
    /// False for bytes that belong in a gap, which has been reported.
    late_start_is_loss: bool,
    /// Whether a segment differed from an earlier copy of its bytes.
    has_conflict: bool,
}

impl Streams for ToStack<'_, '_> {
    fn joined_late(&mut self, side: usize) {
        self.stack.start_late(side, self.late_start_is_loss);
    }

    fn place(&mut self, side: usize, offset: u64, bytes: &[u8]) {
        self.stack.place(side, offset, bytes, self.cx);
    }

    fn chunk(&mut self, side: usize, chunk: Chunk<'_>, packet: PacketRef) {
        // A registered port makes a connection DTN as soon as it carries data.
        if self.is_expected {
            self.cx.mark_dtn();
        }
        self.has_conflict |= matches!(chunk, Chunk::Conflict);
        self.cx.set_packet(packet);
        self.stack.chunk(side, chunk, self.cx);
    }
}

impl Decoders {
    pub fn tcp(expect: Expect) -> Self {
        let mut stack = Stack::default();
        if let Expect::Dtn(carrier) = expect {
            stack.expect(carrier);
        }
        Self { expect, stack, tcp: Some(Box::default()) }
    }

    pub fn connection(&mut self) -> Option<&mut Connection> {
        self.tcp.as_mut().map(|tcp| &mut tcp.connection)
    }

    /// The memory that it holds, and when its next timer is due.
    #[inline(always)]
    pub fn footprint_and_deadline(&self, limits: &Limits) -> (usize, Nanos) {
        let (mut footprint, mut deadline, mut decoders) = (0, Nanos::MAX, self);
        loop {
            footprint += decoders.stack.footprint();
            deadline = deadline.min(decoders.stack.deadline());
            let Some(tcp) = &decoders.tcp else { break };
            footprint += size_of::<Tcp>() + tcp.connection.footprint();
            deadline = deadline.min(tcp.connection.deadline(limits));
            let Some(late) = &tcp.late else { break };
            (footprint, decoders) = (footprint + size_of::<Self>(), late);
        }
        (footprint, deadline)
    }

    fn with_connection<'b, T: Default>(
        &mut self,
        late_start_is_loss: bool,
        cx: &mut Context<'b>,
        run: impl FnOnce(&mut Connection, &mut ToStack<'_, 'b>) -> T,
    ) -> T {
        let Some(tcp) = &mut self.tcp else { return T::default() };
        let is_expected = self.expect != Expect::Nothing;
        run(
            &mut tcp.connection,
            &mut ToStack { stack: &mut self.stack, cx, is_expected, late_start_is_loss, has_conflict: false },
        )
    }

    #[inline(always)]
    pub fn segment(&mut self, side: usize, segment: &Segment<'_>, packet: PacketRef, cx: &mut Context<'_>) {
        match (
            self.tcp.as_mut().and_then(|tcp| tcp.connection.predict(side, segment, packet.tap)),
            segment.body.bytes,
        ) {
            (None, _) => self.reassemble(side, segment, packet, cx),
            (Some(_), []) => {}
            (Some(offset), bytes) => {
                self.stack.place(side, offset, bytes, cx);
                if self.expect != Expect::Nothing {
                    cx.mark_dtn();
                }
                self.stack.chunk(side, Chunk::Data(bytes), cx);
            }
        }
    }

    #[inline(never)]
    fn reassemble(&mut self, side: usize, segment: &Segment<'_>, packet: PacketRef, cx: &mut Context<'_>) {
        let late = self.push(side, segment, true, packet, cx);
        let (Some(tcp), Some(LateSegment { segment, in_gap })) = (&mut self.tcp, late) else { return };
        let late = tcp.late.get_or_insert_with(|| Box::new(Self::tcp(self.expect)));
        let earlier = late.push(side, &segment, !in_gap, packet, cx);
        // It is late even for the late ones, so they are finished to make way.
        if let Some(earlier) = earlier {
            late.close(BlindKind::TcpGap, packet, cx);
            tcp.late = None;
            self.reassemble(side, &earlier.segment, packet, cx);
        }
    }

    fn push<'s>(
        &mut self,
        side: usize,
        segment: &Segment<'s>,
        late_start_is_loss: bool,
        packet: PacketRef,
        cx: &mut Context<'_>,
    ) -> Option<LateSegment<'s>> {
        self.with_connection(late_start_is_loss, cx, |tcp, out| {
            let late = tcp.segment(side, segment, packet, out.cx.limits(), out);
            // Only the first copy is in the stream. On a DTN flow that is a blind spot, but on any other it is not.
            if out.has_conflict && !out.cx.is_dtn() {
                out.cx.side = side;
                out.cx.set_packet(packet);
                out.cx.unclaimed(segment.body.bytes, segment.body.bytes.len());
            }
            late
        })
    }

    fn describe_connection(&self, cx: &mut Context<'_>) {
        cx.connection = self.tcp.as_ref().map(|tcp| tcp.connection.state()).unwrap_or_default();
    }

    /// Runs its timers, and says whether its TCP connection is over. `now` is its latest packet, with the time.
    pub fn expire(&mut self, now: PacketRef, cx: &mut Context<'_>) -> bool {
        self.describe_connection(cx);
        self.stack.expire(now.time, cx);
        if let Some(late) = self.tcp.as_mut().and_then(|tcp| tcp.late.as_mut()) {
            late.expire(now, cx);
        }
        let limits = cx.limits();
        self.with_connection(true, cx, |tcp, out| tcp.expire(now, limits, out))
    }

    /// Reads everything as it stands. `cause` is why any hole in a TCP stream stays one.
    pub fn close(&mut self, cause: BlindKind, latest: PacketRef, cx: &mut Context<'_>) {
        self.with_connection(true, cx, |tcp, out| tcp.close(cause, latest, out));
        cx.set_packet(latest);
        self.describe_connection(cx);
        self.stack.finish(if cause == BlindKind::Limit { cause } else { BlindKind::Incomplete }, cx);
        if let Some(mut late) = self.tcp.as_mut().and_then(|tcp| tcp.late.take()) {
            late.close(cause, latest, cx);
        }
    }
}
