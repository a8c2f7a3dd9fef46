//! Two made-up framings that exist only in the unit tests, where each is one line in the list of protocols. They use
//! nothing but the contract that every carrier has, and the tests find leaks through them and the real carriers above.

use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result, require};
use crate::carrier::event::TransferId;
use crate::carrier::output::{Config, Content, Output};
use crate::carrier::protocol::{
    Confidence, Datagram, DatagramCarrier, DatagramDecoder, Input, Next, Protocol, StreamCarrier,
    StreamDecoder,
};
use crate::fields::{HeaderField, Kind};
use crate::net::Body;
use crate::net::ordered::{Chunk, Position};
use crate::net::reassembly::Piece;

#[path = "tests.rs"]
mod tests;

/// Each datagram is `FRM`, a type, a channel, a count, and data.
pub const FRAMES: Protocol = Protocol {
    name: "frames",
    aliases: &[],
    ports: &[],
    presence_field: Some(&HeaderField { name: "frames", label: "", kind: Kind::Protocol }),
    dissector: None,
    manual: ["", "", ""],
    input: Input::Datagrams(DatagramCarrier {
        has_magic: true,
        probe: |datagram, _| {
            require(datagram.body.bytes.len() >= 6 && datagram.body.bytes.starts_with(b"FRM"))
        },
        new: || Box::new(Frames { next_counts: [0; 256] }),
    }),
};

/// The data is a whole datagram.
const WHOLE: u8 = 0;
/// It is a piece of one, or its last piece, and the count is its index.
const PIECE: u8 = 1;
const LAST_PIECE: u8 = 2;
/// It goes on with the channel's stream, or starts a message in it, and the count shows whether a frame was lost.
const STREAM: u8 = 3;
const STREAM_AT_MESSAGE: u8 = 4;

struct Frames {
    next_counts: [u8; 256],
}

impl DatagramDecoder for Frames {
    fn read(&mut self, datagram: &Datagram<'_>, _: &Config<'_>, out: &mut Output<'_, '_>) {
        let body = datagram.body;
        let (kind, channel, count, data) =
            (body.bytes[3], body.bytes[4], body.bytes[5], body.after(6).unwrap());
        let next_count =
            std::mem::replace(&mut self.next_counts[usize::from(channel)], count.wrapping_add(1));
        let (channel, index) = (u64::from(channel), u64::from(count));
        if data.missing > 0 {
            out.loss(Loss::missing(data.cause));
        }
        match kind {
            WHOLE => out.datagram(channel, data),
            PIECE | LAST_PIECE => {
                let end = (kind == LAST_PIECE).then_some(Position::Index(index + 1));
                let piece = Piece { position: Position::Index(index), body: data, end };
                out.piece(TransferId { owner: channel, number: 0 }, Content::Datagram(channel), piece, None);
            }
            _ => {
                if count != next_count {
                    out.stream(channel, Chunk::Gap(None, BlindKind::Dropped));
                }
                if kind == STREAM_AT_MESSAGE {
                    out.stream(channel, Chunk::UnitStart);
                }
                out.stream(channel, Chunk::Data(data.bytes));
            }
        }
    }
}

/// A stream of datagrams, each behind `REC` and a 16-bit length.
pub const RECORDS: Protocol = Protocol {
    name: "records",
    aliases: &[],
    ports: &[],
    presence_field: None,
    dissector: None,
    manual: ["", "", ""],
    input: Input::Stream(StreamCarrier {
        magic: b"",
        keepalive: b"",
        opening_messages: 0,
        has_other_uses: false,
        probe: |bytes, _, _| match bytes {
            [b'R', b'E', b'C', ..] => Ok(()),
            [b'R'] | [b'R', b'E'] => Err(Error::Short),
            _ => Err(Error::Invalid),
        },
        header_before: |_| None,
        confidence: Confidence::Strong,
        control: None,
        new: || Box::new(Records),
    }),
};

struct Records;

impl StreamDecoder for Records {
    fn read(&mut self, reader: &mut Reader<'_>, _: &Config<'_>, out: &mut Output<'_, '_>) -> Result<Next> {
        let start = reader.position();
        require(reader.take(3)? == b"REC")?;
        let length = reader.u16()?.into();
        let datagram = Body::whole(reader.take(length)?);
        out.framing(reader.since(start), datagram.bytes);
        out.datagram(0, datagram);
        Ok(Next::Message)
    }
}
