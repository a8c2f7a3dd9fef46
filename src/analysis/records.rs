//! Joins administrative records that are spread over bundle fragments.

use super::judge::Scene;
use super::{CarrierInfo, FlowDirection};
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::bundle::{Bundle, Context, Identity, Out, Payload, RawBytes};
use crate::capture::PacketRef;
use crate::net::ordered::Chunk;
use crate::net::segmented::{Assembly, Piece, Segmented};
use crate::net::{Body, LinkEnds};

/// The fragment that a record was first seen in, and where.
#[derive(Clone)]
pub(super) struct Host {
    pub bundle: Bundle,
    pub flow: FlowDirection,
    pub via: CarrierInfo,
}

struct Partial {
    payload: Payload,
    first: Box<Host>,
}

/// What reading a record gave, beyond the EIDs that it added to its host.
#[derive(Default)]
pub(super) struct Yield {
    pub bundles: Vec<Bundle>,
    pub losses: Vec<Loss>,
}

impl Out for Yield {
    fn progress(&mut self, _: &mut Bundle) {}

    fn bundle(&mut self, bundle: &mut Bundle) {
        self.bundles.push(bundle.clone());
    }

    fn loss(&mut self, loss: Loss) {
        self.losses.push(loss);
    }
}

/// Each link is judged by what passed over it, so each has its own copy of a record.
pub(super) struct Records(Segmented<(LinkEnds, Identity), Partial>);

impl Records {
    pub fn new(limits: &Limits) -> Self {
        Self(Segmented::new(limits))
    }

    pub fn footprint(&self) -> usize {
        self.0.footprint()
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.0.deadline()
    }

    /// The EIDs that a fragment makes readable become its own.
    pub fn add(&mut self, scene: Scene<'_>, fragment: &mut Bundle, bytes: &[u8], cx: &Context<'_>) -> Yield {
        let (offset, total) = fragment.primary.fragment.unwrap_or_default();
        let (created, sequence) = (fragment.primary.created, fragment.primary.sequence);
        let identity = Identity { source: fragment.source().clone(), created, sequence, fragment: None };
        let piece = Piece { offset, body: Body::whole(bytes), total: Some(total), packet: scene.packet };
        let (known, range) = (fragment.eids.len(), fragment.payload().map(|block| block.data.clone()));
        let bundle = Bundle { checked_eids: known, raw: RawBytes::default(), ..fragment.clone() };
        let first = Box::new(Host { bundle, flow: *scene.flow, via: *scene.via });
        let mut reading = Reading { host: Some(fragment), abandoned: None, cx, out: Yield::default() };
        self.0.add((scene.flow.ends, identity), piece, &mut reading, |_| Partial {
            payload: Payload::of_record(total),
            first,
        });
        let out = reading.out;
        for found in fragment.eids.iter_mut().skip(known) {
            found.range = range.clone().unwrap_or_default();
        }
        out
    }

    /// Reads the record that has waited longest as it stands.
    pub fn abandon_oldest(
        &mut self,
        cause: BlindKind,
        cx: &Context<'_>,
    ) -> Option<(Box<Host>, PacketRef, Yield)> {
        let mut reading = Reading { host: None, abandoned: None, cx, out: Yield::default() };
        self.0.abandon_oldest(cause, &mut reading);
        reading.abandoned.map(|(host, packet)| (host, packet, reading.out))
    }
}

struct Reading<'a> {
    /// The fragment in hand, if there is one.
    host: Option<&'a mut Bundle>,
    abandoned: Option<(Box<Host>, PacketRef)>,
    cx: &'a Context<'a>,
    out: Yield,
}

impl Assembly for Reading<'_> {
    type State = Partial;

    fn chunk(&mut self, partial: &mut Partial, chunk: Chunk<'_>, _: PacketRef) {
        let host = self.host.as_deref_mut().unwrap_or(&mut partial.first.bundle);
        match chunk {
            Chunk::Data(bytes) => partial.payload.feed(bytes, host, self.cx, &mut self.out),
            Chunk::Gap(length, cause) => partial.payload.gap(length, cause, host, self.cx, &mut self.out),
            Chunk::Conflict => {
                self.out.loss(Loss(BlindKind::Overlap, "fragments of an administrative record differ"));
            }
        }
    }

    fn end(&mut self, mut partial: Partial, cut: Option<BlindKind>, packet: PacketRef) {
        let host = self.host.as_deref_mut().unwrap_or(&mut partial.first.bundle);
        partial.payload.end(cut.is_some(), host, self.cx, &mut self.out);
        self.abandoned = Some((partial.first, packet));
    }

    fn footprint(partial: &Partial) -> usize {
        partial.payload.footprint() + size_of::<Host>() + partial.first.bundle.footprint()
    }
}
