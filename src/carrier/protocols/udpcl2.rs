//! UDPCLv2's extension maps (draft-ietf-dtn-udpcl): segmented transfers, and the sender's node ID.

use super::udp::UDPCL;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Result, require};
use crate::bundle::{Field, Layout};
use crate::carrier::message::MessageReader;
use crate::carrier::output::{Config, Content, Output, UnitId};
use crate::carrier::protocol::{Datagram, DatagramCarrier, DatagramDecoder, Input, Protocol};
use crate::eid::Decoded;
use crate::net::Body;
use crate::net::ordered::Position;
use crate::net::reassembly::Piece;

pub const PROTOCOL: Protocol = Protocol {
    name: "udpclv2",
    aliases: &[],
    ports: &[4556],
    filter_fields: &[UDPCL],
    manual: [
        "UDPCLv2 extension maps",
        "Segmented transfers, the sender's node ID",
        "Judges each transfer up to its first hole",
    ],
    input: Input::Datagrams(DatagramCarrier { has_magic: true, probe, new: || Box::new(Decoder) }),
};

const TRANSFER: u64 = 2;
const SENDER_NODE_ID: u64 = 4;

enum Extension<'a> {
    Transfer(u64, Piece<'a>),
    SenderNodeId(Decoded),
}

fn probe(Datagram { body, is_dtn, .. }: &Datagram<'_>, _: &Config<'_>) -> Result<()> {
    require(matches!(body.bytes, [0xa0..=0xbf, ..]))?;
    // CBOR telemetry is maps too, so on other flows nothing counts unless the whole datagram parses.
    if *is_dtn { Ok(()) } else { extensions(&mut MessageReader::new(body.bytes, false), *body, &mut |_| {}) }
}

struct Decoder;

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        let Datagram { body, source_port, .. } = *datagram;
        let mut reader = MessageReader::new(body.bytes, config.wants_messages);
        let read = extensions(&mut reader, body, &mut |extension| match extension {
            Extension::Transfer(number, piece) => {
                let unit = UnitId { owner: source_port.into(), number };
                out.piece(unit, Content::Bundles(Layout::Single), piece);
            }
            Extension::SenderNodeId(id) if id.is_evidence() || out.is_dtn() => {
                out.node_id(Field::SessionNode, id, body.bytes);
            }
            Extension::SenderNodeId(_) => {}
        });
        out.message("Extension Map", &mut reader);
        match read {
            Ok(()) if body.missing == 0 || reader.peek() == Ok(0) => out.joined(reader.rest()),
            Ok(()) => {}
            Err(Error::Short) if body.missing > 0 => out.loss(Loss::missing(body.cause)),
            Err(_) => {
                out.loss(Loss(BlindKind::Undecodable, "a malformed UDPCL extension map"));
            }
        }
    }
}

/// Goes through the maps, up to any padding.
fn extensions<'a>(
    reader: &mut MessageReader<'a>,
    body: Body<'a>,
    found: &mut dyn FnMut(Extension<'a>),
) -> Result<()> {
    while !(reader.peek() == Ok(0) || (reader.is_empty() && body.missing == 0)) {
        let mut entries = reader.map()?;
        while entries.next(reader)? {
            match reader.head()? {
                Head::Unsigned(TRANSFER) => {
                    if transfer(reader, body, found)? {
                        // The capture ends in the data, so a further entry would be lost with it.
                        return require(entries.left() == Some(0)).map_err(|_| Error::Short);
                    }
                }
                Head::Unsigned(SENDER_NODE_ID) => {
                    let Head::Text(length) = reader.untagged()? else { return Err(Error::Invalid) };
                    let uri = reader.content(length)?;
                    if !uri.is_empty() {
                        found(Extension::SenderNodeId(Decoded::from_text(&uri)));
                    }
                }
                Head::Unsigned(_) | Head::Negative(_) => reader.skip()?,
                _ => return Err(Error::Invalid),
            }
        }
    }
    Ok(())
}

/// Reads `[ID, total length, offset, data]`, or `[ID, data]`. Says whether the data is cut short, and accounts for
/// all that the datagram lacks.
fn transfer<'a>(
    reader: &mut MessageReader<'a>,
    body: Body<'a>,
    found: &mut dyn FnMut(Extension<'a>),
) -> Result<bool> {
    let mut items = reader.array()?;
    let id = reader.number("transfer ID", |reader| items.uint(reader))?;
    let total_and_offset = match reader.upcoming()? {
        Head::Unsigned(_) => Some((
            reader.number("total length", |reader| items.uint(reader))?,
            reader.number("segment offset", |reader| items.uint(reader))?,
        )),
        _ => None,
    };
    items.expect(reader)?;
    let length = reader.bytes_length()?.ok_or(Error::Invalid)?;
    let (total, offset) = total_and_offset.unwrap_or((length, 0));
    require(offset.checked_add(length).is_some_and(|end| end <= total))?;
    let data = reader.data(length, body).ok_or(Error::Invalid)?;
    let (position, end) = (Position::Offset(offset), Some(Position::Offset(total)));
    found(Extension::Transfer(id, Piece { position, body: data, end }));
    match data.missing {
        0 => items.finish(reader).map(|_| false),
        missing if missing == body.missing => Ok(true),
        _ => Err(Error::Short),
    }
}
