//! LTP (RFC 5326), with bundles as its client data (RFC 7122 §3.3).

use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result, require};
use crate::bundle::Layout;
use crate::carrier::message::MessageReader;
use crate::carrier::output::{Config, Content, Output, UnitId};
use crate::carrier::protocol::{
    Datagram, DatagramCarrier, DatagramDecoder, Expected, FieldValue, FilterField, Input, Protocol,
};
use crate::net::Body;
use crate::net::ordered::Position;
use crate::net::reassembly::Piece;

pub const PROTOCOL: Protocol = Protocol {
    name: "ltp",
    aliases: &[],
    ports: &[1113],
    filter_fields: &[
        FilterField("ltp", FieldValue::Presence, "Carried by LTP"),
        FilterField("ltp.session.number", FieldValue::TransferNumber, "The LTP session's number"),
    ],
    manual: [
        "LTP over UDP, RFC 5326",
        "Red and green parts, resends, several bundles in a block, CCSDS aggregation",
        "Resumes at the next bundle in the block",
    ],
    input: Input::Datagrams(DatagramCarrier {
        has_magic: false,
        probe,
        new: || Box::new(Decoder { has_seen_data: false }),
    }),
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

struct Segment<'a> {
    kind: u8,
    name: &'static str,
    session: UnitId,
    /// The client service ID, and the data.
    data: Option<(u64, Piece<'a>)>,
    trailer_extensions: u8,
}

fn probe(&Datagram { body, is_dtn, expected, .. }: &Datagram<'_>, _: &Config<'_>) -> Result<()> {
    require(body.bytes.first().is_some_and(|first| *first <= CANCEL_ACK_TO_RECEIVER))?;
    require(!(is_dtn && expected == Expected::AnotherCarrier))?;
    let reader = &mut MessageReader::new(body.bytes, false);
    if is_dtn && expected == Expected::ThisCarrier {
        return segment(reader, body).map(drop);
    }
    // With no magic number, the evidence is that the segments fill the datagram exactly.
    segments(reader, body, |_, _| {})
}

struct Decoder {
    has_seen_data: bool,
}

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        let body = datagram.body;
        let mut reader = MessageReader::new(body.bytes, config.wants_messages);
        let read = segments(&mut reader, body, |segment, reader| {
            out.message(segment.name, reader);
            self.accept(segment, out);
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
    fn accept(&mut self, segment: &Segment<'_>, out: &mut Output<'_, '_>) {
        let Some((client, piece)) = segment.data else {
            if segment.kind == CANCEL_BY_SENDER {
                out.cancel(segment.session);
            }
            return;
        };
        let layout = match client {
            _ if BUNDLE_CLIENTS.contains(&client) => Layout::Block,
            _ if AGGREGATING_CLIENTS.contains(&client) => Layout::Aggregated,
            _ => Layout::Foreign,
        };
        self.has_seen_data = true;
        out.piece(segment.session, Content::Bundles(layout), piece);
    }
}

/// A segment counts even if its trailer is damaged.
fn segments<'a>(
    reader: &mut MessageReader<'a>,
    body: Body<'a>,
    mut found: impl FnMut(&Segment<'a>, &mut MessageReader<'a>),
) -> Result<()> {
    while !reader.is_empty() || body.missing > 0 {
        let segment = segment(reader, body)?;
        let missing = segment.data.map_or(0, |(_, piece)| piece.body.missing);
        let trailer = if missing == 0 { skip_extensions(reader, segment.trailer_extensions) } else { Ok(()) };
        found(&segment, reader);
        trailer?;
        if missing > 0 {
            // Whatever is missing beyond this segment's data could be another segment.
            return if missing == body.missing { Ok(()) } else { Err(Error::Short) };
        }
    }
    Ok(())
}

/// Reads a segment up to its trailer (RFC 5326 §3.1, §3.2).
fn segment<'a>(reader: &mut MessageReader<'a>, body: Body<'a>) -> Result<Segment<'a>> {
    let kind = reader.number("segment type", Reader::u8)?;
    let owner = reader.number("session originator", Reader::sdnv)?;
    let number = reader.number("session number", Reader::sdnv)?;
    let extension_counts = reader.number("extension counts", Reader::u8)?;
    skip_extensions(reader, extension_counts >> 4)?;
    let mut data = None;
    let name = match kind {
        RED_DATA..=GREEN_DATA | GREEN_END_OF_BLOCK => {
            data = Some(data_segment(kind, reader, body)?);
            "Data segment"
        }
        REPORT => {
            sdnvs(reader, &["report serial number", "checkpoint serial number"])?;
            sdnvs(reader, &["upper bound", "lower bound"])?;
            let claims = reader.number("reception claim count", Reader::sdnv)?;
            (0..claims).try_for_each(|_| sdnvs(reader, &["offset", "length"]))?;
            "Report segment"
        }
        REPORT_ACK => sdnvs(reader, &["report serial number"]).map(|()| "Report-acknowledgment segment")?,
        CANCEL_BY_SENDER | CANCEL_BY_RECEIVER => {
            reader.number("reason code", Reader::u8).map(|_| "Cancel segment")?
        }
        CANCEL_ACK_TO_SENDER | CANCEL_ACK_TO_RECEIVER => "Cancel-acknowledgment segment",
        _ => return Err(Error::Invalid),
    };
    let (session, trailer_extensions) = (UnitId { owner, number }, extension_counts & 0xf);
    Ok(Segment { kind, name, session, data, trailer_extensions })
}

fn data_segment<'a>(kind: u8, reader: &mut MessageReader<'a>, body: Body<'a>) -> Result<(u64, Piece<'a>)> {
    let client = reader.number("client service ID", Reader::sdnv)?;
    let (offset, length) = (reader.number("offset", Reader::sdnv)?, reader.number("length", Reader::sdnv)?);
    if (RED_CHECKPOINT..=RED_END_OF_BLOCK).contains(&kind) {
        sdnvs(reader, &["checkpoint serial number", "report serial number"])?;
    }
    // An empty segment can only mark an end. Without that check, a run of zeros would be LTP.
    require(length > 0 || kind != RED_DATA)?;
    let end = offset.checked_add(length).ok_or(Error::Invalid)?;
    let body = reader.data(length, body).ok_or(Error::Invalid)?;
    let end = matches!(kind, RED_END_OF_BLOCK | GREEN_END_OF_BLOCK).then_some(Position::Offset(end));
    Ok((client, Piece { position: Position::Offset(offset), body, end }))
}

fn sdnvs(reader: &mut MessageReader<'_>, names: &[&'static str]) -> Result<()> {
    names.iter().try_for_each(|name| reader.number(name, Reader::sdnv).map(drop))
}

fn skip_extensions(reader: &mut Reader<'_>, count: u8) -> Result<()> {
    (0..count).try_for_each(|_| reader.u8().and_then(|_tag| reader.counted()).map(drop))
}
