//! LTP (RFC 5326), with bundles as its client data (RFC 7122 §3.3).

mod fields;

use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result, require};
use crate::bundle::Layout;
use crate::carrier::event::{Failure, Request, Signal, TransferId, TransferOutcome, reason};
use crate::carrier::output::{Config, Content, Output};
use crate::carrier::protocol::{Datagram, DatagramCarrier, DatagramDecoder, Expected, Input, Protocol};
use crate::fields::Codes;
use crate::net::Body;
use crate::net::ordered::Position;
use crate::net::reassembly::Piece;

pub const PROTOCOL: Protocol = Protocol {
    name: "ltp",
    aliases: &[],
    ports: &[1113],
    presence_field: Some(&fields::LTP),
    dissector: Some(&fields::DISSECTOR),
    manual: [
        "LTP over UDP, RFC 5326",
        "Red and green parts, reports, cancellations, resends, several bundles in a block, CCSDS aggregation",
        "Resumes at the next bundle in the block",
    ],
    input: Input::Datagrams(DatagramCarrier { has_magic: false, probe, new: || Box::<Decoder>::default() }),
};

/// Segment types (RFC 5326 §3.1.3). The version, which is 0, shares their byte.
const RED_DATA: u8 = 0;
const RED_CHECKPOINT: u8 = 1;
const RED_END_OF_BLOCK: u8 = 3;
const GREEN_DATA: u8 = 4;
const GREEN_END_OF_BLOCK: u8 = 7;
const REPORT: u8 = 8;
const REPORT_ACK: u8 = 9;
const CANCEL_BY_SENDER: u8 = 12;
const CANCEL_ACK_TO_SENDER: u8 = 13;
const CANCEL_BY_RECEIVER: u8 = 14;
const CANCEL_ACK_TO_RECEIVER: u8 = 15;

/// The client service IDs under which nodes send bundles back to back, and with a client ID before each.
const BUNDLE_CLIENTS: [u64; 2] = [1, 5];
const AGGREGATING_CLIENTS: [u64; 2] = [2, 4];

/// HDTN pings by cancelling a session that never existed, for this reason.
const PING_REASON: u8 = 0;

/// RFC 5326 §3.2.4.
const CANCEL_REASONS: Codes = &[
    (0, "client service canceled session"),
    (1, "unreachable client service"),
    (2, "retransmission limit exceeded"),
    (3, "miscolored segment"),
    (4, "system error condition"),
    (5, "exceeded the retransmission-cycles limit"),
];

struct Segment<'a> {
    kind: u8,
    session: TransferId,
    /// The serial numbers of a checkpoint and of a report, where it has them.
    checkpoint: u64,
    report: u64,
    cancel_reason: u8,
    /// The client service ID, and the data.
    data: Option<(u64, Piece<'a>)>,
    trailer_extensions: u8,
}

fn probe(&Datagram { body, is_dtn, expected, .. }: &Datagram<'_>, _: &Config<'_>) -> Result<()> {
    require(body.bytes.first().is_some_and(|first| *first <= CANCEL_ACK_TO_RECEIVER))?;
    require(!(is_dtn && expected == Expected::AnotherCarrier))?;
    let reader = &mut Reader::new(body.bytes);
    if is_dtn && expected == Expected::ThisCarrier {
        return segment(reader, body).map(drop);
    }
    // With no magic number, the evidence is that the segments fill the datagram exactly.
    segments(reader, body, |_, _| {})
}

#[derive(Default)]
struct Decoder {
    has_seen_data: bool,
    /// The latest session that the sink has been told of.
    latest: Option<TransferId>,
}

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        let body = datagram.body;
        let read = segments(&mut Reader::new(body.bytes), body, |segment, bytes| {
            self.accept(segment, bytes, config, out);
        });
        match read {
            Ok(()) => {}
            Err(Error::Short) if body.missing > 0 => out.loss(Loss::missing(body.cause)),
            Err(_) => out.loss(Loss(BlindKind::Undecodable, "bytes after an LTP segment")),
        }
    }

    fn is_confirmed(&self) -> bool {
        self.has_seen_data
    }
}

impl Decoder {
    fn accept(&mut self, segment: &Segment<'_>, bytes: &[u8], config: &Config<'_>, out: &mut Output<'_, '_>) {
        let data = segment.data.map(|(client, piece)| (layout(client), piece));
        out.framing(bytes, data.map_or(&[], |(_, piece)| piece.body.bytes));
        data.inspect(|(layout, piece)| out.recognise(*layout, piece));
        let is_known = matches!(segment.kind, RED_DATA | GREEN_DATA) && self.latest == Some(segment.session);
        let answers = if is_known { None } else { out.signal(&segment.signal()) };
        let message = config.wants_messages.then(|| {
            let mut message = out.new_message(bytes, data.map_or(0, |(_, piece)| piece.body.missing));
            (message.generated.answers, message.generated.transfer) = (answers, Some(segment.session.number));
            data.inspect(|(_, piece)| message.set_piece(bytes, piece));
            out.message(message.clone(), segment.session.owner);
            message
        });
        if let Some((layout, piece)) = data {
            self.has_seen_data = true;
            if !is_known {
                self.latest = out.is_dtn().then_some(segment.session);
            }
            out.piece(segment.session, Content::Bundles(layout), piece, message.as_ref());
        } else if segment.kind == CANCEL_BY_SENDER {
            out.cancel(segment.session);
        }
    }
}

fn layout(client: u64) -> Layout {
    match client {
        _ if BUNDLE_CLIENTS.contains(&client) => Layout::Block,
        _ if AGGREGATING_CLIENTS.contains(&client) => Layout::Aggregated,
        _ => Layout::Foreign,
    }
}

impl Segment<'_> {
    fn signal(&self) -> Signal {
        let (checkpoint, report) =
            (Some(Request::Checkpoint(self.checkpoint)), Some(Request::Report(self.report)));
        let by_sender = matches!(self.kind, CANCEL_BY_SENDER | CANCEL_ACK_TO_SENDER);
        let cancel = Some(Request::Cancel { by_sender });
        let cancelled =
            |reason, may_be_ping| Some(Failure { outcome: TransferOutcome::Cancelled, reason, may_be_ping });
        // A serial number of zero says that nothing is being answered.
        let (asks, answers, fails) = match self.kind {
            RED_CHECKPOINT..=RED_END_OF_BLOCK => (checkpoint, report.filter(|_| self.report != 0), None),
            REPORT => (report, checkpoint.filter(|_| self.checkpoint != 0), None),
            REPORT_ACK => (None, report, None),
            CANCEL_BY_SENDER | CANCEL_BY_RECEIVER => {
                let may_be_ping = by_sender && self.cancel_reason == PING_REASON;
                (cancel, None, cancelled(Some(reason(CANCEL_REASONS, self.cancel_reason)), may_be_ping))
            }
            // A tap may see only this direction.
            CANCEL_ACK_TO_SENDER | CANCEL_ACK_TO_RECEIVER => (None, cancel, cancelled(None, true)),
            _ => (None, None, None),
        };
        Signal { session: self.session, is_data: self.data.is_some(), asks, answers, fails }
    }
}

/// `found` takes each segment with its bytes. One counts even if its trailer is damaged.
fn segments<'a>(
    reader: &mut Reader<'a>,
    body: Body<'a>,
    mut found: impl FnMut(&Segment<'a>, &'a [u8]),
) -> Result<()> {
    while !reader.is_empty() || body.missing > 0 {
        let start = reader.position();
        let segment = segment(reader, body)?;
        let missing = segment.data.map_or(0, |(_, piece)| piece.body.missing);
        let trailer = if missing == 0 { skip_extensions(reader, segment.trailer_extensions) } else { Ok(()) };
        found(&segment, reader.since(start));
        trailer?;
        if missing > 0 {
            // Whatever is missing beyond this segment's data could be another segment.
            return if missing == body.missing { Ok(()) } else { Err(Error::Short) };
        }
    }
    Ok(())
}

/// Reads a segment up to its trailer (RFC 5326 §3.1, §3.2).
fn segment<'a>(reader: &mut Reader<'a>, body: Body<'a>) -> Result<Segment<'a>> {
    let (kind, session) = (reader.u8()?, TransferId { owner: reader.sdnv()?, number: reader.sdnv()? });
    let extension_counts = reader.u8()?;
    skip_extensions(reader, extension_counts >> 4)?;
    let trailer_extensions = extension_counts & 0xf;
    let mut segment =
        Segment { kind, session, checkpoint: 0, report: 0, cancel_reason: 0, data: None, trailer_extensions };
    match kind {
        RED_DATA..=GREEN_DATA | GREEN_END_OF_BLOCK => read_data(&mut segment, reader, body)?,
        REPORT => {
            (segment.report, segment.checkpoint) = (reader.sdnv()?, reader.sdnv()?);
            let (_upper_bound, _lower_bound, claims) = (reader.sdnv()?, reader.sdnv()?, reader.sdnv()?);
            (0..claims).try_for_each(|_| reader.sdnv().and_then(|_offset| reader.sdnv()).map(drop))?;
        }
        REPORT_ACK => segment.report = reader.sdnv()?,
        CANCEL_BY_SENDER | CANCEL_BY_RECEIVER => segment.cancel_reason = reader.u8()?,
        CANCEL_ACK_TO_SENDER | CANCEL_ACK_TO_RECEIVER => {}
        _ => return Err(Error::Invalid),
    }
    Ok(segment)
}

fn read_data<'a>(segment: &mut Segment<'a>, reader: &mut Reader<'a>, body: Body<'a>) -> Result<()> {
    let (kind, client, offset, length) = (segment.kind, reader.sdnv()?, reader.sdnv()?, reader.sdnv()?);
    if (RED_CHECKPOINT..=RED_END_OF_BLOCK).contains(&kind) {
        (segment.checkpoint, segment.report) = (reader.sdnv()?, reader.sdnv()?);
    }
    // An empty segment can only mark an end. Without that check, a run of zeros would be LTP.
    require(length > 0 || kind != RED_DATA)?;
    let end = offset.checked_add(length).ok_or(Error::Invalid)?;
    let body = body.part(reader, length).ok_or(Error::Invalid)?;
    let end = matches!(kind, RED_END_OF_BLOCK | GREEN_END_OF_BLOCK).then_some(Position::Offset(end));
    segment.data = Some((client, Piece { position: Position::Offset(offset), body, end }));
    Ok(())
}

fn skip_extensions(reader: &mut Reader<'_>, count: u8) -> Result<()> {
    (0..count).try_for_each(|_| reader.u8().and_then(|_tag| reader.counted()).map(drop))
}
