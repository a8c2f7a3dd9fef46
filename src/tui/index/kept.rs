//! A sighting as the spool holds it: the bundle's bytes, and whatever decoding them again would not give back.

use super::packed::{Packed, get_all, put_all, structs};
use crate::analysis::{CarrierInfo, FlowDirection, Sighting};
use crate::base::wire::{Reader, Result};
use crate::bundle::{Bundle, Context, CrcStatus, EidField, Nonconformance, RawBytes, Record, RecordKind};
use crate::capture::PacketRef;
use crate::eid::Eid;
use crate::policy::Policy;
use crate::rules::Hit;

pub struct Kept {
    pub flow: FlowDirection,
    pub via: CarrierInfo,
    pub packet: PacketRef,
    pub hits: Vec<Hit>,
    /// The last packet that it takes to read it again.
    pub until: u64,
    /// For an announcement, only its EID and its image mean anything.
    body: Bundle,
    is_bundle: bool,
}

impl Kept {
    /// `announced` is what held the node ID, if that is what was sighted.
    pub fn write(sighting: &Sighting<'_>, hits: &[Hit], until: u64, announced: &[u8], out: &mut Vec<u8>) {
        sighting.flow.put(out);
        sighting.via.put(out);
        (sighting.packet, until).put(out);
        put_all(hits.iter().copied(), out);
        (sighting.eids.len() as u64).put(out);
        sighting.eids.iter().for_each(|found| found.put(out));
        sighting.bundle.map(Outline::of).put(out);
        let mut put_run = |(offset, bytes): (u64, &[u8])| {
            (offset, bytes.len() as u64).put(out);
            out.extend_from_slice(bytes);
        };
        match sighting.bundle {
            Some(bundle) => bundle.raw.runs().for_each(put_run),
            None => put_run((0, announced)),
        }
    }

    pub fn read(bytes: &[u8], cx: &Context<'_>) -> Result<Self> {
        let from = &mut Reader::new(bytes);
        let (flow, via, (packet, until)) =
            (FlowDirection::get(from)?, CarrierInfo::get(from)?, Packed::get(from)?);
        let (hits, mut eids) = (get_all(from)?, get_all::<EidField>(from)?);
        let (outline, mut raw) = (Option::<Outline>::get(from)?, RawBytes::default());
        while !from.is_empty() {
            raw.append(from.sdnv()?, from.counted()?);
        }
        if let (None, [node]) = (&outline, &mut eids[..]) {
            node.range = locate(&node.decoded.eid, raw.get(&(0..u64::MAX)), cx);
        }
        let is_bundle = outline.is_some();
        let body = outline.map(|outline| outline.decode(&raw, cx)).unwrap_or_default();
        Ok(Self { flow, via, packet, hits, until, body: Bundle { eids, raw, ..body }, is_bundle })
    }

    pub fn sighting<'a>(&'a self, policy: &'a Policy) -> Sighting<'a> {
        let Self { flow, via, packet, .. } = self;
        Sighting { policy, flow, via, packet: *packet, bundle: self.bundle(), eids: self.eids() }
    }

    pub fn bundle(&self) -> Option<&Bundle> {
        self.is_bundle.then_some(&self.body)
    }

    pub fn eids(&self) -> &[EidField] {
        &self.body.eids
    }

    pub fn image(&self) -> &RawBytes {
        &self.body.raw
    }
}

/// Where an announced ID lies in its datagram. If it is not spelled in a usual way, it is somewhere in the whole.
fn locate(eid: &Eid, bytes: &[u8], cx: &Context<'_>) -> std::ops::Range<u64> {
    let spellings = eid.to_cbor(cx.schemes).into_iter().map(|(_, cbor)| cbor).chain([eid.to_string().into()]);
    let mut found = spellings.filter_map(|it| memchr::memmem::find(bytes, &it).map(|at| (at, at + it.len())));
    let (start, end) = found.next().unwrap_or((0, bytes.len()));
    start as u64..end as u64
}

/// What is known of a bundle from bytes that were not kept, or from other fragments.
struct Outline {
    version: u8,
    size: u64,
    depth: u64,
    complete: bool,
    nonconformance: Option<Nonconformance>,
    record: Option<(Option<u64>, Option<RecordKind>)>,
    /// Of each block.
    crcs: smallvec::SmallVec<[CrcStatus; 16]>,
}

impl Outline {
    fn of(bundle: &Bundle) -> Self {
        let Bundle { version, size, depth, complete, nonconformance, .. } = *bundle;
        let record = bundle.record.as_ref().map(|record| (record.type_code, record.kind));
        let crcs = bundle.blocks.iter().map(|block| block.crc).collect();
        Self { version, size, depth: depth as u64, complete, nonconformance, record, crcs }
    }

    fn decode(self, raw: &RawBytes, cx: &Context<'_>) -> Bundle {
        let Self { version, size, complete, nonconformance, .. } = self;
        let depth = self.depth as usize;
        let cx = Context { keep: None, ..*cx };
        let mut bundle = Bundle::from_raw(raw, size, depth, &cx).unwrap_or_default();
        bundle.blocks.iter_mut().zip(self.crcs).for_each(|(block, crc)| block.crc = crc);
        let report = bundle.record.take().and_then(|record| record.report);
        let record = self.record.map(|(type_code, kind)| Record { type_code, kind, report });
        Bundle { version, depth, complete, size, record, nonconformance, ..bundle }
    }
}

structs! { Outline { version, size, depth, complete, nonconformance, record, crcs } }
