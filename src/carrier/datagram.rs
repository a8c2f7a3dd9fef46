//! The datagrams sent to one UDP port. Each is offered to every carrier in turn.

use super::{Carrier, End, Layout, Sink, Start, Transfer, beacon, ltp, udpcl};
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::net::ordered::Chunk;
use crate::net::segmented::{Assembly, Piece, Segmented};
use crate::net::{Body, tls};

/// Each reads the datagram if it is of its carrier, and says whether it was.
const READERS: [fn(&mut Datagram<'_, '_>) -> bool; 4] =
    [udpcl::bundle, beacon::read, ltp::read, udpcl::extensions];

/// Names a segmented transfer: by LTP engine and session, or by UDPCL source port and transfer ID.
type Key = (Carrier, u64, u64);

#[derive(Default)]
pub struct Datagrams {
    /// LTP data and UDPCL padding both start with a zero byte.
    pub is_ltp: bool,
    segmented: Option<Box<Segmented<Key, Transfer>>>,
}

/// One datagram, as a carrier sees it.
pub(super) struct Datagram<'a, 'b> {
    pub body: Body<'a>,
    pub from_port: u16,
    pub packet: PacketRef,
    pub flow: &'b mut Datagrams,
    pub sink: &'b mut dyn Sink,
}

impl Datagrams {
    #[inline]
    pub fn footprint(&self) -> usize {
        self.segmented.as_ref().map_or(0, |all| size_of::<Segmented<Key, Transfer>>() + all.footprint())
    }

    #[inline]
    pub fn deadline(&self) -> Nanos {
        self.segmented.as_ref().and_then(|all| all.deadline()).unwrap_or(Nanos::MAX)
    }

    #[inline]
    pub fn read(&mut self, body: Body<'_>, from_port: u16, packet: PacketRef, sink: &mut dyn Sink) {
        sink.at(packet);
        let mut datagram = Datagram { body, from_port, packet, flow: self, sink };
        if READERS.iter().any(|read| read(&mut datagram)) {
            return;
        }
        let is_padding = match body.bytes {
            // Or a beacon that names nobody, which cannot show a flow to be DTN.
            _ if !sink.is_claimed() && beacon::is_anonymous(body.bytes, sink.schemes()) => true,
            [0, ..] if !self.is_ltp => true,
            bytes => bytes.iter().all(|byte| *byte == 0),
        };
        if tls::is_dtls_record(body.bytes) {
            sink.loss(0, Loss(BlindKind::Tls, "DTLS is not decrypted"));
        } else if body.missing > 0 {
            sink.loss(0, Loss::missing(body.cause));
        } else if !is_padding {
            sink.loss(0, Loss(BlindKind::Undecodable, "a datagram of no known carrier"));
        }
    }

    pub fn expire(&mut self, now: Nanos, sink: &mut dyn Sink) {
        if let Some(all) = &mut self.segmented {
            all.expire(now, &mut Transfers { sink });
        }
    }

    /// Ends the transfer that has waited longest; false if none is open.
    pub fn abandon_oldest(&mut self, cause: BlindKind, sink: &mut dyn Sink) -> bool {
        self.segmented.as_mut().is_some_and(|all| all.abandon_oldest(cause, &mut Transfers { sink }))
    }
}

impl Datagram<'_, '_> {
    pub fn start(&self, carrier: Carrier, layout: Layout, id: Option<u64>) -> Start {
        Start { side: 0, carrier, layout, id, since: self.packet.earliest, decrypted: false }
    }

    /// Adds to the transfer that `owner` and the ID in `start` name.
    pub fn piece(&mut self, owner: u64, start: Start, offset: u64, body: Body<'_>, total: Option<u64>) {
        // The rest may never come, and then nothing else would show the flow to be DTN.
        if offset == 0 && !self.sink.is_claimed() {
            let client_id = usize::from(start.layout == Layout::Aggregated);
            if self.sink.looks_like_bundle_start(body.bytes.get(client_id..).unwrap_or_default()) {
                self.sink.claim();
            }
        }
        self.flow.segmented.get_or_insert_with(|| Box::new(Segmented::new(self.sink.limits()))).add(
            (start.carrier, owner, start.id.unwrap_or_default()),
            Piece { offset, body, total, packet: self.packet },
            &mut Transfers { sink: self.sink },
            |transfers| transfers.sink.begin(start),
        );
        self.sink.at(self.packet);
    }

    pub fn cancel(&mut self, key: Key) {
        if let Some(all) = &mut self.flow.segmented {
            all.cancel(&key, &mut Transfers { sink: self.sink });
        }
    }
}

struct Transfers<'a> {
    sink: &'a mut dyn Sink,
}

impl Assembly for Transfers<'_> {
    type State = Transfer;

    fn chunk(&mut self, transfer: &mut Transfer, chunk: Chunk<'_>, packet: PacketRef) {
        self.sink.at(packet);
        match chunk {
            // The sink reports what it cannot read, and there is no framing here to doubt.
            Chunk::Data(bytes) => drop(self.sink.data(transfer, bytes)),
            Chunk::Gap(length, cause) => self.sink.gap(transfer, length, cause),
            Chunk::Conflict => self.sink.loss(0, Loss(BlindKind::Overlap, "segments of a transfer differ")),
        }
    }

    fn end(&mut self, transfer: Transfer, cut: Option<BlindKind>, packet: PacketRef) {
        self.sink.at(packet);
        self.sink.end(transfer, cut.map_or(End::Complete, |cause| End::Cut(Loss::missing(cause))));
    }
}
