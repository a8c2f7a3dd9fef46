//! Joins what is spread over several bundles: a record or an encrypted payload in fragments, or a tunnel's bundle in segments.

use super::observer::{CarrierInfo, FlowDirection};
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::base::tables::Recent;
use crate::base::text::Nanos;
use crate::bundle::{Bundle, Collected, Context, EidField, Field, Out, Part, Payload, RawBytes, Unit};
use crate::capture::PacketRef;
use crate::net::ordered::{Chunk, Position};
use crate::net::provenance::Origin;
use crate::net::reassembly::{Piece, Reassembler, Receiver};
use crate::net::{Body, LinkEnds};

/// A unit that is being joined, with the bundle that it was first seen in, and where.
pub(super) struct Partial {
    unit: Unit,
    payload: Payload,
    pub bundle: Bundle,
    pub flow: FlowDirection,
    pub via: CarrierInfo,
}

/// Each link is judged by what passed over it, so each has its own copy of a unit. So has each depth of tunnel, which
/// keeps the `nesting` limit.
type Key = (LinkEnds, usize, Unit);

pub(super) struct Units {
    open: Reassembler<Key, Box<Partial>>,
    /// The transfers whose first segment starts no bundle. Their other segments are ordinary payloads.
    ordinary: Recent<Key, ()>,
}

impl Units {
    pub fn new(limits: &Limits) -> Self {
        Self { open: Reassembler::new(limits), ordinary: Recent::new(limits.finished_transfers) }
    }

    pub fn footprint(&self) -> usize {
        self.open.footprint()
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.open.deadline()
    }

    /// The EIDs that a part makes readable become those of `host`, the bundle that carries it.
    pub fn add(
        &mut self,
        flow: &FlowDirection,
        via: &CarrierInfo,
        packet: PacketRef,
        (part, host): (&Part, &mut Bundle),
        cx: &Context<'_>,
    ) -> Collected {
        let key = (flow.ends, host.depth, part.unit.clone());
        if part.may_start_bundle(cx.schemes) {
            // The transfer's number may be in use again.
            self.ordinary.remove(&key);
        } else if self.ordinary.get(&key).is_some() {
            host.search_as_payload(part, cx.schemes);
            return Collected::default();
        }
        let known = host.eids.len();
        let mut reader = UnitReader { part: Some(part), ..UnitReader::new(Some(host), cx) };
        let begin = |reader: &mut UnitReader<'_>, _| {
            let first = reader.host.as_deref().cloned().unwrap_or_default();
            let bundle = Bundle {
                checked_eids: known,
                raw: RawBytes::default(),
                plaintext: None,
                payload_bytes: None,
                ..first
            };
            let (unit, payload) = (part.unit.clone(), Payload::of_unit(part));
            Box::new(Partial { unit, payload, bundle, flow: *flow, via: *via })
        };
        let missing = part.skipped.try_into().unwrap_or(u32::MAX);
        let body = Body { bytes: &part.bytes, missing, cause: BlindKind::Limit };
        let piece =
            Piece { position: Position::Offset(part.offset), body, end: Some(Position::Offset(part.total)) };
        self.open.add(key.clone(), piece, packet, &mut reader, begin);
        if reader.is_ordinary {
            self.open.cancel(&key, &mut reader);
            self.ordinary.insert(key, ());
        }
        let mut out = reader.out;
        host.eids[known..].iter_mut().for_each(|found| locate(found, part));
        take_joined(&part.unit, host, &mut out);
        out
    }

    /// Reads the next unit that has waited too long, or that memory is needed from, as it stands.
    pub fn abandon(&mut self, now: Nanos, cx: &Context<'_>) -> Option<(Box<Partial>, PacketRef, Collected)> {
        let cause = match self.deadline()? {
            deadline if deadline <= now => BlindKind::Incomplete,
            _ if self.footprint() > cx.limits.fragments => BlindKind::Limit,
            _ => return None,
        };
        let mut reader = UnitReader::new(None, cx);
        self.open.abandon_oldest(cause, &mut reader);
        let (mut partial, packet) = reader.ended?;
        take_joined(&partial.unit, &mut partial.bundle, &mut reader.out);
        Some((partial, packet, reader.out))
    }
}

/// Turns an EID's range in its unit into one in the bundle that carries `part`.
fn locate(found: &mut EidField, part: &Part) {
    let at = |offset: u64| {
        let offset = offset.checked_sub(part.offset).filter(|offset| *offset <= part.bytes.len() as u64)?;
        Some(part.range.start.saturating_add(offset))
    };
    found.range = match (at(found.range.start), at(found.range.end)) {
        (Some(start), Some(end)) => start..end,
        // Redaction keeps the bytes of an EID in a payload, so it must not be given other bytes.
        _ if found.field == Field::Payload => part.range.start..part.range.start,
        _ => part.range.clone(),
    };
}

/// Moves the bundles that a unit held from its host to `out`, since they do not lie in that one bundle.
fn take_joined(unit: &Unit, host: &mut Bundle, out: &mut Collected) {
    out.bundles.splice(..0, host.take_inner());
    for inner in out.bundles.iter_mut().filter(|inner| inner.depth == host.depth + 1) {
        inner.joined_from = Some(Box::new(unit.clone()));
    }
}

struct UnitReader<'a> {
    /// The bundle in hand and its part, if there is one.
    host: Option<&'a mut Bundle>,
    part: Option<&'a Part>,
    ended: Option<(Box<Partial>, PacketRef)>,
    /// Whether the unit that was last read is no tunnel after all.
    is_ordinary: bool,
    cx: &'a Context<'a>,
    out: Collected,
}

impl<'a> UnitReader<'a> {
    fn new(host: Option<&'a mut Bundle>, cx: &'a Context<'a>) -> Self {
        Self { host, part: None, ended: None, is_ordinary: false, cx, out: Collected::default() }
    }
}

impl Receiver for UnitReader<'_> {
    type State = Box<Partial>;

    fn accept(&mut self, partial: &mut Box<Partial>) {
        if let Some(part) = self.part {
            partial.payload.note_part(part);
        }
    }

    fn chunk(&mut self, partial: &mut Box<Partial>, chunk: Chunk<'_>, _: Origin, _: PacketRef) {
        let Partial { unit, payload, bundle, .. } = &mut **partial;
        let host = self.host.as_deref_mut().unwrap_or(bundle);
        match chunk {
            Chunk::Data(bytes) => {
                payload.feed(bytes, host, self.cx, &mut self.out);
                self.is_ordinary = payload.is_ordinary();
            }
            Chunk::Gap(length, cause) => {
                let is_tunnel = matches!(unit, Unit::Transfer { .. }) && !payload.is_ordinary();
                payload.gap(length.unwrap_or(u64::MAX), cause, host, self.cx, &mut self.out);
                if is_tunnel && cause == BlindKind::Incomplete && self.out.losses.is_empty() {
                    self.out.loss(Loss::missing(cause));
                }
            }
            Chunk::UnitStart => {}
            Chunk::Conflict => {
                self.out.loss(Loss(BlindKind::Overlap, "fragments or segments in bundles differ"));
            }
        }
    }

    fn end(&mut self, mut partial: Box<Partial>, cut: Option<BlindKind>, packet: PacketRef) {
        let host = self.host.as_deref_mut().unwrap_or(&mut partial.bundle);
        partial.payload.end(cut.is_some(), host, self.cx, &mut self.out);
        (self.ended, self.is_ordinary) = (Some((partial, packet)), false);
    }

    fn footprint(partial: &Box<Partial>) -> usize {
        partial.payload.footprint() + size_of::<Partial>() + partial.bundle.footprint()
    }
}
