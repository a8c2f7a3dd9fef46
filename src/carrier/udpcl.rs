//! Bundles over UDP: bare (RFC 7122), or in UDPCLv2's extension maps (draft-ietf-dtn-udpcl).

use super::datagram::Datagram;
use super::{Carrier, End, Layout};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::Decoded;
use crate::net::Body;

const TRANSFER: u64 = 2;
const SENDER_NODE_ID: u64 = 4;

pub(super) fn bundle(datagram: &mut Datagram<'_, '_>) -> bool {
    let Datagram { body, ref mut sink, .. } = *datagram;
    match body.bytes {
        // An array that opens with the version is a discovery beacon.
        [0x80..=0x97 | 0x9f, 7, ..] => return false,
        [6 | 0x80..=0x9f | 0xd9, ..] => {}
        _ => return false,
    }
    if !sink.is_claimed() {
        let is_bundle = match (sink.probe(body.bytes), body.bytes) {
            (Ok(Some(total)), [6, ..]) => total == body.length(),
            // With no length to agree, BPv6 needs other evidence.
            (_, bytes @ [6, ..]) => body.missing > 0 && sink.looks_like_bundle_start(bytes),
            (Ok(_), _) => true,
            (Err(_), bytes) => sink.looks_like_bundle_start(bytes),
        };
        if !is_bundle {
            return false;
        }
        sink.claim();
    }
    let transfer = datagram.sink.begin(datagram.start(Carrier::Udp, Layout::Single, None));
    let _ = datagram.sink.data(&transfer, body.bytes);
    if body.missing > 0 {
        datagram.sink.gap(&transfer, body.missing.into(), body.cause);
    }
    datagram.sink.end(transfer, End::Complete);
    true
}

enum Extension<'a> {
    Transfer { id: u64, total: u64, offset: u64, data: Body<'a> },
    SenderNode(Decoded),
}

pub(super) fn extensions(datagram: &mut Datagram<'_, '_>) -> bool {
    let body = datagram.body;
    if !matches!(body.bytes, [0xa0..=0xbf, ..]) {
        return false;
    }
    // CBOR telemetry is maps too, so on other flows nothing counts unless the whole datagram parses.
    if !datagram.sink.is_claimed() && walk(body, &mut |_| {}).is_err() {
        return false;
    }
    let walked = walk(body, &mut |extension| match extension {
        Extension::Transfer { id, total, offset, data } => {
            let start = datagram.start(Carrier::Udpcl2, Layout::Single, Some(id));
            datagram.piece(datagram.from_port.into(), start, offset, data, Some(total));
        }
        Extension::SenderNode(id) if id.is_evidence() || datagram.sink.is_claimed() => {
            datagram.sink.claim();
            datagram.sink.node_id_bytes(body.bytes);
            datagram.sink.node(0, Carrier::Udpcl2, id, false);
        }
        Extension::SenderNode(_) => {}
    });
    match walked {
        Ok(()) => {}
        Err(Error::Short) if body.missing > 0 => datagram.sink.loss(0, Loss::missing(body.cause)),
        Err(_) => datagram.sink.loss(0, Loss(BlindKind::Undecodable, "a malformed UDPCL extension map")),
    }
    true
}

/// Goes through the maps, up to any padding.
fn walk<'a>(body: Body<'a>, found: &mut dyn FnMut(Extension<'a>)) -> Result<()> {
    let mut reader = Reader::new(body.bytes);
    while !(reader.peek() == Ok(0) || (reader.is_empty() && body.missing == 0)) {
        let mut entries = reader.map()?;
        while entries.next(&mut reader)? {
            match reader.head()? {
                Head::Unsigned(TRANSFER) => {
                    if transfer(&mut reader, body, found)? {
                        // The capture ends in the data, and the datagram did too.
                        return require(entries.left() == Some(0)).map_err(|_| Error::Short);
                    }
                }
                Head::Unsigned(SENDER_NODE_ID) => {
                    let Head::Text(length) = reader.untagged()? else { return Err(Error::Invalid) };
                    let uri = reader.content(length)?;
                    if !uri.is_empty() {
                        found(Extension::SenderNode(Decoded::from_text(&uri)));
                    }
                }
                Head::Unsigned(_) | Head::Negative(_) => reader.skip()?,
                _ => return Err(Error::Invalid),
            }
        }
    }
    Ok(())
}

/// Says whether the data is cut short and accounts for all that is missing.
fn transfer<'a>(
    reader: &mut Reader<'a>,
    body: Body<'a>,
    found: &mut dyn FnMut(Extension<'a>),
) -> Result<bool> {
    let mut items = reader.array()?;
    let id = items.uint(reader)?;
    let place = match reader.upcoming()? {
        Head::Unsigned(_) => Some((items.uint(reader)?, items.uint(reader)?)),
        _ => None,
    };
    items.expect(reader)?;
    let length = reader.bytes_length()?.ok_or(Error::Invalid)?;
    let rest = Body { bytes: reader.rest(), ..body };
    let (total, offset) = place.unwrap_or((length, 0));
    require(length <= rest.length() && offset.checked_add(length).is_some_and(|end| end <= total))?;
    let data = rest.sized(length as u32);
    found(Extension::Transfer { id, total, offset, data });
    if data.missing > 0 && data.missing == body.missing {
        return Ok(true);
    }
    reader.take(length)?;
    items.finish(reader).map(|_| false)
}
