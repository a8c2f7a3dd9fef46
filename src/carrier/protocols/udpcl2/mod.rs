//! UDPCLv2's extension maps (draft-ietf-dtn-udpcl): segmented transfers, and the sender's node ID.

pub mod fields;

use smallvec::SmallVec;

use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result, require};
use crate::bundle::{Field, Layout};
use crate::carrier::event::{Request, Signal, TransferId};
use crate::carrier::message::{Generated, Message};
use crate::carrier::output::{Config, Content, Output};
use crate::carrier::protocol::{Datagram, DatagramCarrier, DatagramDecoder, Input, Protocol};
use crate::eid::Decoded;
use crate::net::Body;
use crate::net::ordered::Position;
use crate::net::reassembly::Piece;

pub const PROTOCOL: Protocol = Protocol {
    name: "udpclv2",
    aliases: &[],
    ports: &[4556],
    presence_field: Some(&fields::UDPCL),
    dissector: Some(&fields::DISSECTOR),
    manual: [
        "UDPCLv2 extension maps",
        "Segmented transfers, the sender's node ID",
        "Judges each transfer up to its first hole",
    ],
    input: Input::Datagrams(DatagramCarrier { has_magic: true, probe, new: || Box::new(Decoder) }),
};

const TRANSFER: u64 = 2;
const SENDER_NODE_ID: u64 = 4;
const PEER_PROBE: u64 = 6;
const PEER_CONFIRMATION: u64 = 7;

enum Extension<'a> {
    Transfer(u64, Piece<'a>),
    SenderNodeId(Decoded),
    /// By its nonce.
    Probe(u64),
    Confirmation(u64),
}

fn probe(Datagram { body, is_dtn, .. }: &Datagram<'_>, _: &Config<'_>) -> Result<()> {
    require(matches!(body.bytes, [0xa0..=0xbf, ..]))?;
    // CBOR telemetry is maps too, so on other flows nothing counts unless the whole datagram parses.
    if *is_dtn {
        Ok(())
    } else {
        maps(&mut Reader::new(body.bytes), *body, |reader| map(reader, *body, &mut |_| {}))
    }
}

struct Decoder;

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        let (body, mut reader) = (datagram.body, Reader::new(datagram.body.bytes));
        let read = maps(&mut reader, body, |reader| read_map(reader, datagram, config, out));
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

fn read_map<'a>(
    reader: &mut Reader<'a>,
    datagram: &Datagram<'a>,
    config: &Config<'_>,
    out: &mut Output<'_, '_>,
) -> Result<bool> {
    let (&Datagram { body, source_port, .. }, start, bytes) = (datagram, reader.position(), reader.rest());
    let mut message = config.wants_messages.then(|| tell_message(*reader, datagram, out));
    let mut data = SmallVec::<[_; 2]>::new();
    let read = map(reader, body, &mut |extension| match extension {
        Extension::Transfer(number, piece) => {
            data.push(piece.body.bytes);
            if let Some(message) = &mut message {
                message.set_piece(bytes, &piece);
            }
            out.recognise(Layout::Single, &piece);
            let unit = TransferId { owner: source_port.into(), number };
            out.piece(unit, Content::Bundles(Layout::Single), piece, message.as_ref());
        }
        Extension::SenderNodeId(id) if id.is_evidence() || out.is_dtn() => {
            out.node_id_in(message.as_ref(), Field::SessionNode, id, body.bytes);
        }
        _ => {}
    });
    out.framing(reader.since(start), &[]);
    data.into_iter().for_each(|data| out.framing(data, data));
    read
}

/// Reads a map ahead, since its message must be whole before its bundles are sighted.
#[cold]
fn tell_message<'a>(mut reader: Reader<'a>, datagram: &Datagram<'a>, out: &mut Output<'_, '_>) -> Message {
    let (start, rest, mut generated) = (reader.position(), reader.rest(), Generated::default());
    let read = map(&mut reader, datagram.body, &mut |extension| {
        let signal = |number| Signal { session: TransferId { owner: 0, number }, ..Signal::default() };
        match extension {
            Extension::Probe(nonce) => {
                _ = out.signal(&Signal { asks: Some(Request::Probe), ..signal(nonce) });
            }
            Extension::Confirmation(nonce) => {
                generated.answers = out.signal(&Signal { answers: Some(Request::Probe), ..signal(nonce) });
            }
            Extension::Transfer(number, _) => generated.transfer = Some(number),
            Extension::SenderNodeId(_) => {}
        }
    });
    let mut message = match read {
        Ok(false) => out.new_message(reader.since(start), 0),
        _ => out.new_message(rest, datagram.body.missing),
    };
    message.generated = generated;
    out.message(message.clone(), datagram.source_port.into());
    message
}

/// Goes through the maps, up to any padding.
fn maps<'a>(
    reader: &mut Reader<'a>,
    body: Body<'a>,
    mut read_map: impl FnMut(&mut Reader<'a>) -> Result<bool>,
) -> Result<()> {
    while !(reader.peek() == Ok(0) || (reader.is_empty() && body.missing == 0) || read_map(reader)?) {}
    Ok(())
}

/// Says whether the capture ends in the data of the map's last entry.
fn map<'a>(reader: &mut Reader<'a>, body: Body<'a>, found: &mut dyn FnMut(Extension<'a>)) -> Result<bool> {
    let mut entries = reader.map()?;
    while entries.next(reader)? {
        match reader.head()? {
            Head::Unsigned(TRANSFER) => {
                if transfer(reader, body, found)? {
                    // A further entry would be lost with the data.
                    return if entries.left() == Some(0) { Ok(true) } else { Err(Error::Short) };
                }
            }
            Head::Unsigned(SENDER_NODE_ID) => {
                let Head::Text(length) = reader.untagged()? else { return Err(Error::Invalid) };
                let uri = reader.content(length)?;
                if !uri.is_empty() {
                    found(Extension::SenderNodeId(Decoded::from_text(&uri)));
                }
            }
            Head::Unsigned(key @ (PEER_PROBE | PEER_CONFIRMATION)) => {
                let mut value = Reader::new(reader.item()?);
                if let Ok(nonce) = value.array().and_then(|mut items| items.uint(&mut value)) {
                    found(if key == PEER_PROBE {
                        Extension::Probe(nonce)
                    } else {
                        Extension::Confirmation(nonce)
                    });
                }
            }
            Head::Unsigned(_) | Head::Negative(_) => reader.skip()?,
            _ => return Err(Error::Invalid),
        }
    }
    Ok(false)
}

/// Reads `[ID, total length, offset, data]`, or `[ID, data]`. Says whether the data is cut short, and accounts for
/// all that the datagram lacks.
fn transfer<'a>(
    reader: &mut Reader<'a>,
    body: Body<'a>,
    found: &mut dyn FnMut(Extension<'a>),
) -> Result<bool> {
    let mut items = reader.array()?;
    let id = items.uint(reader)?;
    let total_and_offset = match reader.upcoming()? {
        Head::Unsigned(_) => Some((items.uint(reader)?, items.uint(reader)?)),
        _ => None,
    };
    items.expect(reader)?;
    let length = reader.bytes_length()?.ok_or(Error::Invalid)?;
    let (total, offset) = total_and_offset.unwrap_or((length, 0));
    require(offset.checked_add(length).is_some_and(|end| end <= total))?;
    let data = body.part(reader, length).ok_or(Error::Invalid)?;
    let (position, end) = (Position::Offset(offset), Some(Position::Offset(total)));
    found(Extension::Transfer(id, Piece { position, body: data, end }));
    match data.missing {
        0 => items.finish(reader).map(|_| false),
        missing if missing == body.missing => Ok(true),
        _ => Err(Error::Short),
    }
}
