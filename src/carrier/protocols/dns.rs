//! DNS and mDNS (RFC 1035, RFC 6762), read only for the LocalNode IDs that RFC 9758 §5.4 bans from directories.
//!
//! DNS is not DTN traffic unless it has such an ID, and all its bytes go on to the search.

use crate::base::tables::IndexMap;
use crate::base::wire::{Error, Reader, Result, require, split};
use crate::bundle::Field;
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{
    Confidence, Datagram, DatagramCarrier, DatagramDecoder, Input, Next, Protocol, StreamCarrier,
    StreamDecoder,
};
use crate::eid::{Decoded, Eid, Schemes, find_local_nodes};

pub const OVER_UDP: Protocol = Protocol {
    name: "dns",
    aliases: &[],
    ports: &[],
    presence_field: None,
    dissector: None,
    manual: ["DNS and mDNS over UDP", "LocalNode IDs in records; it carries no bundles", ""],
    input: Input::Datagrams(DatagramCarrier { has_magic: true, probe, new: || Box::new(Decoder) }),
};

pub const OVER_TCP: Protocol = Protocol {
    name: "dns-tcp",
    manual: [
        "DNS over TCP",
        "LocalNode IDs in records; it carries no bundles",
        "Resumes if a message starts the next packet",
    ],
    input: Input::Stream(StreamCarrier {
        magic: b"",
        keepalive: b"",
        opening_messages: 0,
        has_other_uses: true,
        probe: |bytes, at_end, _| {
            probe_stream(bytes).map_err(|error| if at_end { Error::Invalid } else { error })
        },
        header_before: |_| None,
        confidence: Confidence::Weak,
        control: None,
        new: || Box::new(Decoder),
    }),
    ..OVER_UDP
};

const HEADER: usize = 12;
/// The root's name, a type and a class.
const SHORTEST_QUESTION: usize = 5;
/// The same, a time to live and a length.
const SHORTEST_RECORD: usize = 11;
const LONGEST_NAME: usize = 255;
const LONGEST_LABEL: u8 = 63;
const POINTER: u8 = 0xc0;
/// No ID reaches further from its colon.
const LONGEST_ID: usize = 48;
const LAST_OPCODE: u16 = 6;

/// The Internet, Chaos and Hesiod, and "none" and "any" (RFC 2136 §1.3). mDNS uses the top bit as a flag.
const CLASSES: [u16; 5] = [1, 3, 4, 254, 255];
const CLASS_MASK: u16 = 0x7fff;

/// Record types.
const NS: u16 = 2;
const CNAME: u16 = 5;
const SOA: u16 = 6;
const PTR: u16 = 12;
const MINFO: u16 = 14;
const MX: u16 = 15;
const TXT: u16 = 16;
const RP: u16 = 17;
const AFSDB: u16 = 18;
const RT: u16 = 21;
const SRV: u16 = 33;
const KX: u16 = 36;
const DNAME: u16 = 39;
const OPT: u16 = 41;
const NSEC: u16 = 47;
const SVCB: u16 = 64;
const HTTPS: u16 = 65;

struct Record<'a> {
    /// Where its name and its data start in the message.
    name_at: usize,
    data_at: usize,
    kind: u16,
    data: &'a [u8],
}

/// A message that is cut or damaged is taken only if it has an ID to report.
fn probe(Datagram { body, .. }: &Datagram<'_>, config: &Config<'_>) -> Result<()> {
    let counts = counts(body.bytes, body.length())?;
    let is_whole = records(body.bytes, counts, |_| {}).is_ok() && body.missing == 0;
    require(is_whole || !local_nodes(body.bytes, config.schemes).is_empty())
}

/// A message is behind its length, and has one question, or none if it goes on with a zone transfer (RFC 5936 §2.2).
fn probe_stream(bytes: &[u8]) -> Result<()> {
    const QUESTIONS_END: usize = 8;
    // So few bytes would make every stream wait, unless they are the length of a short message.
    require(bytes.len() >= QUESTIONS_END || bytes.first() < Some(&0x10))?;
    let mut reader = Reader::new(bytes);
    let length = reader.u16()?;
    require(usize::from(length) > HEADER && matches!(bytes.get(6..QUESTIONS_END), None | Some([0, 0 | 1])))?;
    counts(reader.rest(), length.into())?;
    reader.take(HEADER as u64)?;
    type_after_name(&mut reader).map(drop)
}

struct Decoder;

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        report(datagram.body.bytes, 0, config, out);
    }
}

impl StreamDecoder for Decoder {
    fn read(
        &mut self,
        reader: &mut Reader<'_>,
        config: &Config<'_>,
        out: &mut Output<'_, '_>,
    ) -> Result<Next> {
        let (start, length) = (reader.position(), reader.u16()?);
        require(usize::from(length) >= HEADER)?;
        reader.take(length.into())?;
        report(reader.since(start), size_of::<u16>(), config, out);
        Ok(Next::Message)
    }

    fn read_cut(&mut self, reader: &mut Reader<'_>, config: &Config<'_>, out: &mut Output<'_, '_>) {
        report(reader.rest(), size_of::<u16>(), config, out);
    }
}

/// The message starts at `start`, after any length.
fn report(framed: &[u8], start: usize, config: &Config<'_>, out: &mut Output<'_, '_>) {
    let Some(message) = framed.get(start..) else { return };
    let ids = local_nodes(message, config.schemes);
    // Redaction keeps a message's bytes, which only a leak makes worth keeping.
    if !ids.is_empty() {
        out.framing(framed, &[]);
    }
    ids.into_values().for_each(|id| out.node_id(Field::Beacon, id, message));
}

/// The counts of questions and of records, if they fit a message of this length.
fn counts(message: &[u8], length: u64) -> Result<(usize, usize)> {
    let mut reader = Reader::new(message);
    let (_id, flags, questions) = (reader.u16()?, reader.u16()?, usize::from(reader.u16()?));
    let records = usize::from(reader.u16()?) + usize::from(reader.u16()?) + usize::from(reader.u16()?);
    let least = HEADER + questions * SHORTEST_QUESTION + records * SHORTEST_RECORD;
    require(flags >> 11 & 0xf <= LAST_OPCODE && least > HEADER && least as u64 <= length)?;
    Ok((questions, records))
}

/// Goes through the answer, authority and additional sections, which must end the message.
fn records<'a>(
    message: &'a [u8],
    (questions, records): (usize, usize),
    mut found: impl FnMut(Record<'a>),
) -> Result<()> {
    let mut reader = Reader::new(message);
    reader.take(HEADER as u64)?;
    for _ in 0..questions {
        type_after_name(&mut reader)?;
    }
    for _ in 0..records {
        let (name_at, kind) = (reader.position(), type_after_name(&mut reader)?);
        let (_time_to_live, length) = (reader.u32()?, reader.u16()?.into());
        found(Record { name_at, data_at: reader.position(), kind, data: split(reader.rest(), length).0 });
        reader.take(length)?;
    }
    require(reader.is_empty())
}

/// Reads a name, a type and a class.
fn type_after_name(reader: &mut Reader<'_>) -> Result<u16> {
    skip_name(reader)?;
    let (kind, class) = (reader.u16()?, reader.u16()?);
    // OPT has a size in place of its class (RFC 6891 §6.1.2).
    require(kind == OPT || CLASSES.contains(&(class & CLASS_MASK))).map(|()| kind)
}

/// Passes over a name, as far as its end or its pointer.
fn skip_name(reader: &mut Reader<'_>) -> Result<()> {
    let start = reader.position();
    loop {
        require(reader.position() - start <= LONGEST_NAME)?;
        match reader.u8()? {
            0 => return Ok(()),
            length @ 1..=LONGEST_LABEL => _ = reader.take(length.into())?,
            POINTER.. => return reader.u8().map(drop),
            _ => return Err(Error::Invalid),
        }
    }
}

/// The labels of the name at an offset, through any pointers. `searched` marks those that earlier names have had.
///
/// Any number of names may end alike, so such an end is followed only as far as an ID that began before it can reach.
fn new_labels<'a>(message: &'a [u8], mut at: usize, searched: &mut [bool]) -> Vec<&'a [u8]> {
    let (mut labels, mut has_colon, mut repeated) = (Vec::new(), false, 0);
    while let Some(&[first, ref rest @ ..]) = message.get(at..).filter(|_| repeated < LONGEST_ID) {
        let is_repeat = std::mem::replace(&mut searched[at], true);
        let size = match (first, rest) {
            _ if is_repeat && !has_colon => break,
            (1..=LONGEST_LABEL, _) => {
                let (label, _) = split(rest, first.into());
                labels.push(label);
                has_colon |= label.contains(&b':');
                at += 1 + label.len();
                1 + label.len()
            }
            (POINTER.., [second, ..]) => {
                at = u16::from_be_bytes([first - POINTER, *second]).into();
                1
            }
            _ => break,
        };
        repeated += if is_repeat { size } else { 0 };
    }
    labels
}

/// Where the first name in a record's data starts, and how many there are in a row.
fn names_in(kind: u16) -> (usize, usize) {
    match kind {
        NS | CNAME | PTR | DNAME | NSEC => (0, 1),
        SOA | MINFO | RP => (0, 2),
        MX | AFSDB | RT | KX | SVCB | HTTPS => (2, 1),
        SRV => (6, 1),
        _ => (0, 0),
    }
}

/// The distinct LocalNode IDs in a message's records.
fn local_nodes(message: &[u8], schemes: &Schemes) -> IndexMap<Eid, Decoded> {
    let mut ids = IndexMap::default();
    // Most messages end here: the text of an ID has a colon, and one of these in its node number.
    let may_have_one = memchr::memchr(b':', message).and(memchr::memchr2(b'!', b'9', message)).is_some();
    let (true, Ok(counts)) = (may_have_one, counts(message, u64::MAX)) else { return ids };
    let mut search = |text: &[u8]| {
        let uris =
            find_local_nodes(text, schemes).filter(|(_, range)| text[range.clone()].get(3) == Some(&b':'));
        uris.map(|(id, _)| ids.insert(id.eid.clone(), id)).count()
    };
    // An ID may be one label or string, with a digit next to it, or may be spread over several.
    let mut search_parts = |parts: &[&[u8]], separator: &[u8]| {
        let found =
            parts.iter().filter(|part| part.contains(&b':')).map(|part| search(part)).reduce(|a, b| a + b);
        if found == Some(0) && parts.len() > 1 {
            search(&parts.join(separator));
        }
    };
    let mut searched = vec![false; message.len()];
    let _ = records(message, counts, |Record { name_at, data_at, kind, data }| {
        // Gives where the name ends.
        let mut search_name = |at: usize| {
            search_parts(&new_labels(message, at, &mut searched), b".");
            let mut reader = Reader::new(message.get(at..).ok_or(Error::Short)?);
            skip_name(&mut reader).map(|()| at + reader.position())
        };
        let _ = search_name(name_at);
        let (first, count) = names_in(kind);
        let end = (0..count).try_fold(data_at + first, |at, _| search_name(at));
        match kind {
            TXT => search_parts(&strings(data).collect::<Vec<_>>(), b""),
            _ => search_parts(&[data.get(end.map_or(0, |end| end - data_at)..).unwrap_or_default()], b""),
        }
    });
    ids
}

/// The character strings of a TXT record. The last may be cut short.
fn strings(mut data: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let ((length, rest), string);
        (length, rest) = data.split_first()?;
        (string, data) = split(rest, (*length).into());
        Some(string)
    })
}
