//! LTP over UDP (RFC 5326, RFC 7122).

use super::datagram::Datagram;
use super::{Carrier, Layout};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result, require};
use crate::net::Body;

const RED_END_OF_BLOCK: u8 = 3;
const GREEN_END_OF_BLOCK: u8 = 7;
const REPORT: u8 = 8;
const REPORT_ACK: u8 = 9;
const CANCEL_BY_SENDER: u8 = 12;
const CANCEL_BY_RECEIVER: u8 = 14;

struct Segment<'a> {
    kind: u8,
    engine: u64,
    session: u64,
    /// The client service, the offset and the bytes.
    data: Option<(u64, u64, Body<'a>)>,
}

pub(super) fn read(datagram: &mut Datagram<'_, '_>) -> bool {
    let body = datagram.body;
    if body.bytes.first().is_none_or(|first| first >> 4 != 0) {
        return false;
    }
    // LTP has no magic number: short of a flow known to be LTP, the segments must fill the datagram exactly.
    if !(datagram.flow.is_ltp && datagram.sink.is_claimed()) && walk(body, &mut |_| {}).is_err() {
        return false;
    }
    let mut any = false;
    let walked = walk(body, &mut |segment| {
        any = true;
        accept(&segment, datagram);
    });
    match walked {
        Err(Error::Short) if any && body.missing > 0 => datagram.sink.loss(0, Loss::missing(body.cause)),
        Err(_) if any => datagram.sink.loss(0, Loss(BlindKind::Undecodable, "bytes after an LTP segment")),
        _ => {}
    }
    any
}

fn accept(segment: &Segment<'_>, datagram: &mut Datagram<'_, '_>) {
    let Some((client, offset, data)) = segment.data else {
        if segment.kind == CANCEL_BY_SENDER {
            datagram.cancel((Carrier::Ltp, segment.engine, segment.session));
        }
        return;
    };
    let layout = match client {
        1 | 5 => Layout::Block,
        2 | 4 => Layout::Aggregated,
        _ if datagram.sink.is_claimed() || datagram.sink.probe(data.bytes).is_ok() => Layout::Foreign,
        _ => return,
    };
    datagram.flow.is_ltp = true;
    let ends_block = matches!(segment.kind, RED_END_OF_BLOCK | GREEN_END_OF_BLOCK);
    let start = datagram.start(Carrier::Ltp, layout, Some(segment.session));
    datagram.piece(segment.engine, start, offset, data, ends_block.then(|| offset + data.length()));
}

fn walk<'a>(body: Body<'a>, found: &mut dyn FnMut(Segment<'a>)) -> Result<()> {
    let mut reader = Reader::new(body.bytes);
    while !reader.is_empty() || body.missing > 0 {
        let (kind, engine, session, extensions) =
            (reader.u8()?, reader.sdnv()?, reader.sdnv()?, reader.u8()?);
        skip_extensions(&mut reader, extensions >> 4)?;
        let data = content(kind, &mut reader, body)?;
        let cut = data.map_or(0, |(.., data)| data.missing);
        found(Segment { kind, engine, session, data });
        if cut > 0 {
            // Whatever is missing beyond this segment's data could be another segment.
            return if cut == body.missing { Ok(()) } else { Err(Error::Short) };
        }
        skip_extensions(&mut reader, extensions & 0xf)?;
    }
    Ok(())
}

fn content<'a>(kind: u8, reader: &mut Reader<'a>, body: Body<'a>) -> Result<Option<(u64, u64, Body<'a>)>> {
    let sdnvs = |reader: &mut Reader<'_>, count: u64| (0..count).try_for_each(|_| reader.sdnv().map(drop));
    match kind {
        0..=4 | GREEN_END_OF_BLOCK => {
            let (client, offset, length) = (reader.sdnv()?, reader.sdnv()?, reader.sdnv()?);
            let is_checkpoint = (1..=RED_END_OF_BLOCK).contains(&kind);
            sdnvs(reader, if is_checkpoint { 2 } else { 0 })?;
            let rest = Body { bytes: reader.rest(), ..body };
            // An empty segment can only mark an end. Without that check, a run of zeros would be LTP.
            require(
                (length > 0 || kind != 0) && length <= rest.length() && offset.checked_add(length).is_some(),
            )?;
            let data = rest.sized(length as u32);
            reader.take(data.bytes.len() as u64)?;
            return Ok(Some((client, offset, data)));
        }
        REPORT => {
            sdnvs(reader, 4)?;
            let claims = reader.sdnv()?;
            sdnvs(reader, claims.saturating_mul(2))?;
        }
        REPORT_ACK => sdnvs(reader, 1)?,
        CANCEL_BY_SENDER | CANCEL_BY_RECEIVER => drop(reader.u8()?),
        13 | 15 => {}
        _ => return Err(Error::Invalid),
    }
    Ok(None)
}

fn skip_extensions(reader: &mut Reader<'_>, count: u8) -> Result<()> {
    (0..count).try_for_each(|_| reader.u8().and_then(|_tag| reader.counted()).map(drop))
}
