//! Discovery beacons: dtn7-rs's, IPND (draft-irtf-dtnrg-ipnd) and DTN2's.

use super::Carrier;
use super::datagram::Datagram;
use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result, require};
use crate::eid::{Decoded, Eid, Schemes};

const HAS_EID: u8 = 0x1;
const HAS_SERVICES: u8 = 0x2;
const HAS_PERIOD: u8 = 0x8;

pub(super) fn read(datagram: &mut Datagram<'_, '_>) -> bool {
    let (body, known) = (datagram.body, datagram.sink.is_claimed() && !datagram.flow.is_ltp);
    let found = match body.bytes {
        [0x80..=0x97 | 0x9f, 7, ..] => dtn7(body.bytes, body.missing > 0, datagram.sink.schemes()),
        // An LTP segment may start the same way, so these must name a node beyond doubt.
        [0..=4, ..] => {
            let mut texts = [ipnd, ipnd_1, dtn2].into_iter().filter_map(|read| read(body.bytes).ok());
            let found =
                texts.find_map(|uri| Some(Decoded::from_text(uri)).filter(|id| is_uri(uri, id, known)));
            found
                .map(Some)
                .ok_or(Error::Invalid)
                .or_else(|error| anonymous_ipnd(body.bytes).then_some(None).ok_or(error))
        }
        _ => return false,
    };
    match found {
        Ok(Some(id)) if known || names_a_node(&id) => {
            datagram.sink.claim();
            datagram.sink.node_id_bytes(body.bytes);
            datagram.sink.node(0, Carrier::Beacon, id, false);
            true
        }
        Ok(None) => known,
        _ => false,
    }
}

#[inline]
pub(super) fn is_anonymous(bytes: &[u8], schemes: &Schemes) -> bool {
    match bytes {
        [0x80..=0x97 | 0x9f, 7, ..] => {
            dtn7(bytes, false, schemes).is_ok_and(|id| id.is_none_or(|id| id.eid == Eid::DtnNone))
        }
        _ => anonymous_ipnd(bytes),
    }
}

/// A few small numbers in any CBOR can read as `dtn:none`, and no beacon has reason to send that.
fn names_a_node(id: &Decoded) -> bool {
    id.is_evidence() && id.eid != Eid::DtnNone
}

fn is_uri(uri: &[u8], id: &Decoded, on_dtn_flow: bool) -> bool {
    let is_text = uri.iter().all(|byte| *byte == 0 || *byte >= b' ');
    is_text && (id.is_evidence() || (on_dtn_flow && uri.len() > 4 && uri.is_ascii() && uri.contains(&b':')))
}

/// `[7, flags, EID, sequence, ...]`, or with the sequence number before the EID.
fn dtn7(bytes: &[u8], cut: bool, schemes: &Schemes) -> Result<Option<Decoded>> {
    let mut reader = Reader::new(bytes);
    let mut items = reader.array()?;
    let (_version, flags) = (items.uint(&mut reader)?, items.uint(&mut reader)?);
    require(flags <= 0xff && items.left().is_none_or(|left| left <= 4))?;
    let sequence_first = matches!(reader.upcoming()?, Head::Unsigned(_));
    if sequence_first {
        items.skip(&mut reader)?;
    }
    let id = if flags as u8 & HAS_EID != 0 || !sequence_first {
        items.expect(&mut reader)?;
        require(matches!(reader.upcoming()?, Head::Array(_)))?;
        Some(Decoded::from_cbor(&mut reader, schemes)?)
    } else {
        None
    };
    if !(cut && id.is_some()) {
        if !sequence_first {
            items.uint(&mut reader)?;
        }
        items.finish(&mut reader)?;
        require(reader.is_empty())?;
    }
    Ok(id)
}

fn ipnd(bytes: &[u8]) -> Result<&[u8]> {
    let mut reader = Reader::new(bytes);
    let (version, flags, _sequence) = (reader.u8()?, reader.u8()?, reader.u16()?);
    require(matches!(version, 2 | 4) && flags & HAS_EID != 0)?;
    reader.counted()
}

fn anonymous_ipnd(bytes: &[u8]) -> bool {
    match *bytes {
        [1, _] => true,
        [2 | 4, flags @ 0..0x10, _, _, ref rest @ ..] if flags & HAS_EID == 0 => {
            let mut reader = Reader::new(rest);
            flags & HAS_SERVICES == 0
                && (flags & HAS_PERIOD == 0 || reader.sdnv().is_ok())
                && reader.is_empty()
        }
        _ => false,
    }
}

fn ipnd_1(bytes: &[u8]) -> Result<&[u8]> {
    let mut reader = Reader::new(bytes);
    let (version, _flags, _length) = (reader.u8()?, reader.u8()?, reader.sdnv()?);
    require(version == 1)?;
    reader.counted()
}

fn dtn2(bytes: &[u8]) -> Result<&[u8]> {
    let mut reader = Reader::new(bytes);
    let _type_interval_length_address_and_port = reader.take(10)?;
    let length = reader.u16()?;
    reader.take(length.into())
}
