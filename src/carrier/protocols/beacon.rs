//! Discovery beacons: dtn7-rs's, IPND (draft-irtf-dtnrg-ipnd) and DTN2's.

use crate::base::wire::cbor::Head;
use crate::base::wire::{Error, Reader, Result, require};
use crate::bundle::Field;
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{Datagram, DatagramCarrier, DatagramDecoder, Expected, Input, Protocol};
use crate::eid::{Decoded, Eid, Schemes};

pub const PROTOCOL: Protocol = Protocol {
    name: "beacon",
    aliases: &[],
    ports: &[],
    presence_field: None,
    dissector: None,
    manual: ["dtn7-rs, IPND 1, 2 and 4, DTN2", "The announced node ID", ""],
    input: Input::Datagrams(DatagramCarrier { has_magic: true, probe, new: || Box::new(Decoder) }),
};

const HAS_EID: u8 = 0x1;
const HAS_SERVICES: u8 = 0x2;
const HAS_PERIOD: u8 = 0x8;

pub fn probe(datagram: &Datagram<'_>, config: &Config<'_>) -> Result<()> {
    beacon(datagram, config.schemes).map(drop)
}

pub struct Decoder;

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        let bytes = datagram.body.bytes;
        if let Ok(Some(id)) = beacon(datagram, config.schemes) {
            out.node_id(Field::Beacon, id, bytes);
        }
        out.framing(bytes, &[]);
    }
}

/// The node ID in a beacon, if it has one.
fn beacon(
    &Datagram { body, is_dtn, expected, .. }: &Datagram<'_>,
    schemes: &Schemes,
) -> Result<Option<Decoded>> {
    // An LTP segment may start like a beacon, so on its flows a beacon must name a node beyond doubt.
    let is_trusted = is_dtn && expected == Expected::Nothing;
    let id = match body.bytes {
        [0x80..=0x97 | 0x9f, 7, ..] => dtn7(body.bytes, body.missing > 0, schemes)?,
        [0..=4, ..] => {
            let mut uris = [ipnd, ipnd_1, dtn2].into_iter().filter_map(|read| read(body.bytes).ok());
            let id =
                uris.find_map(|uri| Some(Decoded::from_text(uri)).filter(|id| is_uri(uri, id, is_trusted)));
            require(id.is_some() || is_anonymous_ipnd(body.bytes))?;
            id
        }
        _ => return Err(Error::Invalid),
    };
    if is_trusted || id.as_ref().is_some_and(names_a_node) {
        return Ok(id);
    }
    // A beacon that names nobody cannot show a flow to be DTN, but is no loss if a later one does.
    require(!is_dtn && body.missing == 0 && id.is_none_or(|id| id.eid == Eid::DtnNone)).map(|()| None)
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

fn is_anonymous_ipnd(bytes: &[u8]) -> bool {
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
