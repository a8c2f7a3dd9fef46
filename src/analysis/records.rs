//! Joins administrative records that are spread over bundle fragments.

use super::observer::{CarrierInfo, FlowDirection};
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::bundle::{Bundle, Collected, Context, Identity, Out, Payload, RawBytes};
use crate::capture::PacketRef;
use crate::net::ordered::{Chunk, Position};
use crate::net::provenance::Origin;
use crate::net::reassembly::{Piece, Reassembler, Receiver};
use crate::net::{Body, LinkEnds};

/// A record that is being joined, with the fragment that it was first seen in, and where.
pub(super) struct Partial {
    payload: Payload,
    pub bundle: Bundle,
    pub flow: FlowDirection,
    pub via: CarrierInfo,
}

/// Each link is judged by what passed over it, so each has its own copy of a record.
pub(super) struct Records(pub Reassembler<(LinkEnds, Identity), Box<Partial>>);

impl Records {
    /// The EIDs that a fragment makes readable become its own.
    pub fn add(
        &mut self,
        flow: &FlowDirection,
        via: &CarrierInfo,
        packet: PacketRef,
        fragment: &mut Bundle,
        cx: &Context<'_>,
    ) -> Collected {
        let bytes = &fragment.record_fragment.take().unwrap_or_default();
        let (offset, total) = fragment.primary.fragment.unwrap_or_default();
        let (created, sequence) = (fragment.primary.created, fragment.primary.sequence);
        let identity = Identity { source: fragment.source().clone(), created, sequence, fragment: None };
        let (position, end) = (Position::Offset(offset), Some(Position::Offset(total)));
        let (known, range) = (fragment.eids.len(), fragment.payload().map(|block| block.data.clone()));
        let bundle = Bundle { checked_eids: known, raw: RawBytes::default(), ..fragment.clone() };
        let mut reader =
            RecordReader { outer: Some(fragment), abandoned: None, cx, out: Collected::default() };
        let begin = |_: &mut _, _| {
            Box::new(Partial { payload: Payload::of_record(total), bundle, flow: *flow, via: *via })
        };
        let piece = Piece { position, body: Body::whole(bytes), end };
        self.0.add((flow.ends, identity), piece, packet, &mut reader, begin);
        let out = reader.out;
        for found in fragment.eids.iter_mut().skip(known) {
            found.range = range.clone().unwrap_or_default();
        }
        out
    }

    /// Reads the next record that has waited too long, or that memory is needed from, as it stands.
    pub fn abandon(&mut self, now: Nanos, cx: &Context<'_>) -> Option<(Box<Partial>, PacketRef, Collected)> {
        let cause = match self.0.deadline()? {
            deadline if deadline <= now => BlindKind::Incomplete,
            _ if self.0.footprint() > cx.limits.fragments => BlindKind::Limit,
            _ => return None,
        };
        let mut reader = RecordReader { outer: None, abandoned: None, cx, out: Collected::default() };
        self.0.abandon_oldest(cause, &mut reader);
        reader.abandoned.map(|(outer, packet)| (outer, packet, reader.out))
    }
}

struct RecordReader<'a> {
    /// The fragment in hand, if there is one.
    outer: Option<&'a mut Bundle>,
    abandoned: Option<(Box<Partial>, PacketRef)>,
    cx: &'a Context<'a>,
    out: Collected,
}

impl Receiver for RecordReader<'_> {
    type State = Box<Partial>;

    fn chunk(&mut self, partial: &mut Box<Partial>, chunk: Chunk<'_>, _: Origin, _: PacketRef) {
        let outer = self.outer.as_deref_mut().unwrap_or(&mut partial.bundle);
        match chunk {
            Chunk::Data(bytes) => partial.payload.feed(bytes, outer, self.cx, &mut self.out),
            Chunk::Gap(length, cause) => {
                partial.payload.gap(length.unwrap_or(u64::MAX), cause, outer, self.cx, &mut self.out);
            }
            Chunk::UnitStart => {}
            Chunk::Conflict => {
                self.out.loss(Loss(BlindKind::Overlap, "fragments of an administrative record differ"));
            }
        }
    }

    fn end(&mut self, mut partial: Box<Partial>, cut: Option<BlindKind>, packet: PacketRef) {
        let outer = self.outer.as_deref_mut().unwrap_or(&mut partial.bundle);
        partial.payload.end(cut.is_some(), outer, self.cx, &mut self.out);
        self.abandoned = Some((partial, packet));
    }

    fn footprint(partial: &Box<Partial>) -> usize {
        partial.payload.footprint() + size_of::<Partial>() + partial.bundle.footprint()
    }
}
