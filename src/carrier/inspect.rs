//! Runs the carriers on some bytes by themselves, away from their flow, for choosing and redacting evidence.

use super::datagrams::Datagrams;
use super::event::TransferId;
use super::output::{Above, Config, Content, Context, Output, Shared, UnitPiece};
use super::path::Carrier;
use super::protocol::{Next, Opening, Segment};
use super::sink::{Sink, TransferStart};
use crate::base::wire::{Error, Reader};
use crate::capture::PacketRef;
use crate::net::Body;
use crate::net::ordered::Chunk;
use crate::net::provenance::Origin;

/// Takes every flow for DTN, and decodes no bundle.
struct Discard;

impl Sink for Discard {
    fn is_dtn(&self) -> bool {
        true
    }

    fn begin(&mut self, _: &TransferStart) -> usize {
        0
    }

    fn data(&mut self, _: usize, _: &[u8]) -> Result<(), usize> {
        Ok(())
    }
}

/// Notes each piece's number, and whether it ends its unit.
struct Segments(Option<Vec<(u64, bool)>>);

impl Above for Segments {
    fn datagram(&mut self, _: u64, _: Body<'_>, _: &mut Context<'_>) {
        self.0 = None;
    }

    fn chunk(&mut self, _: u64, _: Chunk<'_>, _: &mut Context<'_>) {
        self.0 = None;
    }

    fn piece(&mut self, &UnitPiece { unit, content, piece, .. }: &UnitPiece<'_>, _: &mut Context<'_>) {
        let reaches = piece.position.offset().saturating_add(piece.body.length());
        match (&mut self.0, content) {
            (Some(segments), Content::Bundles(_)) => {
                segments.push((unit.number, piece.end.is_some_and(|end| end.offset() <= reaches)));
            }
            _ => self.0 = None,
        }
    }

    fn cancel(&mut self, _: TransferId, _: &mut Context<'_>) {}
}

/// The number of each transfer that a datagram holds a segment of, and whether that is its last. `None` if the datagram
/// holds a further layer, which cannot be read by itself.
pub fn segments_in(body: Body<'_>, config: Config<'_>) -> Option<Vec<(u64, bool)>> {
    let (mut segments, mut sink, mut shared) = (Segments(Some(Vec::new())), Discard, Shared::default());
    let cx = &mut Context::new(config, &mut sink, &mut shared, PacketRef::default(), Origin::default());
    Datagrams::default().read(body, 0, &mut segments, cx);
    segments.0
}

/// Whether some bytes of a stream are all the carrier's own messages, and so hold no payload.
pub fn holds_only_messages(carrier: Carrier, bytes: &[u8], config: Config<'_>) -> bool {
    /// A capture may end inside a message, but no header is longer.
    const LONGEST_HEADER: usize = 64;
    let stream = carrier.on_streams().filter(|stream| !stream.has_other_uses);
    let Some(mut decoder) = stream.map(|stream| (stream.new)()) else { return false };
    let (mut above, mut sink, mut shared) = (Segments(Some(Vec::new())), Discard, Shared::default());
    let cx = &mut Context::new(config, &mut sink, &mut shared, PacketRef::default(), Origin::default());
    let mut reader = Reader::new(bytes);
    while !reader.is_empty() {
        let left = reader.rest().len();
        match decoder.read(&mut reader, &config, &mut Output::new(cx, &mut above, carrier)) {
            Ok(Next::Segment(Segment { length: 1.., .. })) if !reader.is_empty() => return false,
            Ok(Next::Searched(length) | Next::Opening(Opening { extensions: length, .. }))
                if reader.take(length).is_err() =>
            {
                return false;
            }
            Ok(_) if above.0.as_ref().is_some_and(Vec::is_empty) => {}
            Err(Error::Short) => return left < LONGEST_HEADER,
            Ok(_) | Err(Error::Invalid) => return false,
        }
    }
    true
}
