//! IBR-DTN's datagram convergence layer: a type, four bits of flags, a four-bit sequence number, and data.
//!
//! A sender counts all its segments in one sequence, from 0 on each connection. At most eight are unacknowledged, and
//! it resends them all after a timeout. A segment has no offset, so its place follows from the one before it.

use std::hash::BuildHasher;

use super::beacon;
use crate::base::loss::{BlindKind, Loss};
use crate::base::tables::Hasher;
use crate::base::wire::{Error, Result, require};
use crate::bundle::{self, Layout, looks_like_bundle_start};
use crate::carrier::event::{Failure, Request, Signal, TransferId, TransferOutcome};
use crate::carrier::output::{Config, Content, Output};
use crate::carrier::protocol::{Datagram, DatagramCarrier, DatagramDecoder, Expected, Input, Protocol};
use crate::net::Body;
use crate::net::ordered::Position;
use crate::net::reassembly::Piece;

pub const PROTOCOL: Protocol = Protocol {
    name: "ibrdtn",
    aliases: &[],
    ports: &[],
    presence_field: None,
    dissector: None,
    manual: [
        "IBR-DTN's datagrams over UDP",
        "Beacons, resends, acknowledgements, refusals",
        "Resumes at the next bundle",
    ],
    input: Input::Datagrams(DatagramCarrier { has_magic: false, probe, new: || Box::<Decoder>::default() }),
};

const HEADER: usize = 2;

/// Types.
const BEACON: u8 = 1;
const SEGMENT: u8 = 2;
const ACKNOWLEDGEMENT: u8 = 4;
const REFUSAL: u8 = 8;

/// Flags, in the high half of the second byte.
const LAST: u8 = 0x10;
const FIRST: u8 = 0x20;
/// A refusal asks only for its segment to be sent again later.
const TEMPORARY: u8 = 0x40;

const SEQUENCE_NUMBERS: u64 = 16;
const WINDOW: u64 = 8;
/// The data in a full segment, at IBR-DTN's default MTU.
const USUAL_SEGMENT: u64 = 1278;
/// Source ports followed on one flow. The open transfer of a forgotten one never finishes, which is reported.
const MOST_SENDERS: usize = 32;

const SEGMENTS_MISSING: Loss = Loss(BlindKind::Incomplete, "IBR-DTN's sequence number jumps");

fn probe(datagram: &Datagram<'_>, config: &Config<'_>) -> Result<()> {
    let Datagram { body, is_dtn, expected, .. } = *datagram;
    let data = body.after(HEADER).ok_or(Error::Invalid)?;
    match *body.bytes {
        [BEACON, 0..0x10, ..] => beacon::probe(&inner(datagram, data), config),
        // They show nothing, and hide nothing.
        [ACKNOWLEDGEMENT | REFUSAL, 0..0x80] => require(body.missing == 0),
        [SEGMENT, flags @ 0..0x40, ..] => require(
            expected == Expected::ThisCarrier
                || (is_dtn && expected == Expected::Nothing)
                || (flags & FIRST != 0 && may_start_bundle(data, flags & LAST != 0, config)),
        ),
        _ => Err(Error::Invalid),
    }
}

/// The beacon in a datagram. Its header has told it from a segment.
fn inner<'a>(datagram: &Datagram<'a>, body: Body<'a>) -> Datagram<'a> {
    Datagram { body, expected: Expected::Nothing, ..*datagram }
}

fn may_start_bundle(data: Body<'_>, is_last: bool, config: &Config<'_>) -> bool {
    match bundle::probe(data.bytes, config.schemes) {
        Ok(Some(total)) if is_last => total == data.length(),
        Ok(_) => true,
        // The bundle decoder is strict until the flow is known to be DTN.
        Err(Error::Short) if !is_last && data.missing == 0 => !data.bytes.is_empty(),
        Err(_) => looks_like_bundle_start(data.bytes),
    }
}

#[derive(Default)]
struct Decoder {
    /// The one that sent last comes last.
    senders: Vec<Sender>,
    /// How many sequences have begun.
    connections: u64,
    hasher: Hasher,
    is_confirmed: bool,
}

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        let body = datagram.body;
        let (&[kind, flags, ..], Some(data)) = (body.bytes, body.after(HEADER)) else { return };
        out.framing(
            if kind == SEGMENT { body.bytes } else { &body.bytes[..HEADER] },
            if kind == SEGMENT { data.bytes } else { &[] },
        );
        match kind {
            BEACON => beacon::Decoder.read(&inner(datagram, data), config, out),
            SEGMENT => self.segment(datagram.source_port, flags, data, out),
            _ => {
                // An answer has the sequence number that its sender expects next.
                let answers = Some(request(flags.wrapping_sub(1), 0));
                let refusal = Failure { outcome: TransferOutcome::Refused, reason: None, may_be_ping: false };
                let fails = (kind == REFUSAL && flags & TEMPORARY == 0).then_some(refusal);
                out.signal(&Signal { answers, fails, ..Signal::default() });
            }
        }
    }

    fn is_confirmed(&self) -> bool {
        self.is_confirmed
    }

    fn footprint(&self) -> usize {
        size_of::<Self>() + self.senders.capacity() * size_of::<Sender>()
    }
}

impl Decoder {
    fn segment(&mut self, port: u16, flags: u8, data: Body<'_>, out: &mut Output<'_, '_>) {
        let known = self.senders.iter().position(|sender| sender.port == port);
        let mut sender = known.map_or_else(|| Sender::new(port, flags), |index| self.senders.remove(index));
        let (number, digest) = (sender.unwrap(flags), self.hasher.hash_one((flags, data.bytes)));
        let is_restart = sender.is_restart(number, flags, digest);
        if is_restart {
            if flags & FIRST != 0 && !starts_connection(flags) {
                out.loss(SEGMENTS_MISSING);
            }
            sender.forget_from(number);
        }
        if known.is_none() || is_restart {
            self.connections += 1;
            sender.connection = self.connections;
        }
        let segment = sender.place(number, flags, data.length(), digest);
        let end = segment.is_last().then_some(Position::Offset(segment.offset + segment.length));
        let piece = Piece { position: Position::Offset(segment.offset), body: data, end };
        out.recognise(Layout::Block, &piece);
        out.signal(&Signal {
            is_data: true,
            asks: Some(request(flags, segment.transfer)),
            ..Signal::default()
        });
        add(segment.transfer, piece, out);
        // A transfer that was skipped is opened, so that it is reported unless its segments still come.
        for last in sender.before(number).into_iter().chain([segment]) {
            if sender.lacks_transfer_after(&last) {
                let empty =
                    Piece { position: Position::Offset(0), body: Body::whole(&data.bytes[..0]), end: None };
                add(sender.transfer_from(last.number + 1), empty, out);
            }
        }
        self.is_confirmed |= flags & FIRST != 0;
        if self.senders.len() == MOST_SENDERS {
            self.senders.remove(0);
        }
        self.senders.push(sender);
    }
}

/// A bundle that exactly fills its segments has no last one, and the next bundle joins its transfer.
fn add(transfer: u64, piece: Piece<'_>, out: &mut Output<'_, '_>) {
    // Transfers have no number on the wire.
    out.piece(TransferId { owner: transfer, number: 0 }, Content::Bundles(Layout::Block), piece, None);
}

fn request(flags: u8, transfer_owner: u64) -> Request {
    Request::Segment { sequence: flags % SEQUENCE_NUMBERS as u8, transfer_owner }
}

fn starts_connection(flags: u8) -> bool {
    flags & !LAST == FIRST
}

#[derive(Clone, Copy)]
struct Segment {
    /// Its sequence number, counted without wrapping.
    number: u64,
    /// With the sequence number as it was sent.
    flags: u8,
    digest: u64,
    transfer: u64,
    offset: u64,
    length: u64,
}

impl Segment {
    fn is_last(&self) -> bool {
        self.flags & LAST != 0
    }
}

struct Sender {
    port: u16,
    connection: u64,
    highest: u64,
    /// The length of its latest segment that was not a last one. Missing segments are taken to be as long.
    full_length: u64,
    /// By sequence number.
    segments: [Option<Segment>; SEQUENCE_NUMBERS as usize],
}

impl Sender {
    fn new(port: u16, flags: u8) -> Self {
        // It starts high, since each restart may take it back.
        let highest = (1 << 40) + u64::from(flags) % SEQUENCE_NUMBERS;
        Self { port, connection: 0, highest, full_length: USUAL_SEGMENT, segments: Default::default() }
    }

    /// The number within a window of the highest so far.
    fn unwrap(&self, flags: u8) -> u64 {
        let lowest = self.highest - (WINDOW - 1);
        lowest + u64::from(flags).wrapping_sub(lowest) % SEQUENCE_NUMBERS
    }

    fn get(&self, number: u64) -> Option<Segment> {
        self.segments[(number % SEQUENCE_NUMBERS) as usize].filter(|segment| segment.number == number)
    }

    fn before(&self, number: u64) -> Option<Segment> {
        (1..SEQUENCE_NUMBERS).find_map(|distance| self.get(number - distance))
    }

    /// Whether the sequence went back for a segment that is no resend.
    fn is_restart(&self, number: u64, flags: u8, digest: u64) -> bool {
        if let Some(earlier) = self.get(number) {
            return earlier.digest != digest;
        }
        // The first segments of a capture may be out of order, so only the end of a transfer tells.
        let has_end_after =
            (number..=self.highest).any(|later| self.get(later).is_some_and(|it| it.is_last()));
        starts_connection(flags) && self.before(number).is_none() && has_end_after
    }

    fn forget_from(&mut self, number: u64) {
        for slot in &mut self.segments {
            slot.take_if(|segment| segment.number >= number);
        }
        self.highest = number;
    }

    /// Identifies the transfer whose first segment has this number.
    fn transfer_from(&self, number: u64) -> u64 {
        self.connection << 32 | u64::from(number as u32)
    }

    fn place(&mut self, number: u64, flags: u8, length: u64, digest: u64) -> Segment {
        if flags & LAST == 0 {
            self.full_length = length;
        }
        let (transfer, offset) = match self.before(number) {
            _ if flags & FIRST != 0 => (self.transfer_from(number), 0),
            Some(before) if !before.is_last() => {
                let skipped = (number - before.number - 1) * self.full_length;
                (before.transfer, before.offset + before.length + skipped)
            }
            before => {
                let first = before.map_or(number, |before| before.number + 1).min(number - 1);
                (self.transfer_from(first), (number - first) * self.full_length)
            }
        };
        let segment = Segment { number, flags, digest, transfer, offset, length };
        self.segments[(number % SEQUENCE_NUMBERS) as usize] = Some(segment);
        self.highest = self.highest.max(number);
        segment
    }

    /// Whether the sequence jumps after the end of a transfer, other than to the start of a new connection.
    fn lacks_transfer_after(&self, last: &Segment) -> bool {
        let next = (last.number + 1..=self.highest).find_map(|number| self.get(number));
        last.is_last()
            && next.is_some_and(|next| next.number > last.number + 1 && !starts_connection(next.flags))
    }
}
