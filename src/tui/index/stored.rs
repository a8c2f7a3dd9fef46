//! A sighting as a record of the spool: the bundle's bytes, and whatever decoding them again would not give back.
//!
//! The record is in postcard's encoding. It has a [`Header`], the hits, the EIDs, and then each run of raw bytes.

use std::ops::Range;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::analysis::{CarrierInfo, FlowDirection, Sighting};
use crate::bundle::{
    Bundle, Context, CrcStatus, EidField, Field, Nonconformance, RawBytes, Record, RecordKind,
};
use crate::capture::PacketRef;
use crate::eid::{Decoded, Eid, Encoding, Flaw, Numbers};
use crate::evidence::spool::encode;
use crate::policy::Policy;
use crate::rules::Hit;

pub struct StoredSighting {
    pub flow: FlowDirection,
    pub via: CarrierInfo,
    pub packet: PacketRef,
    pub hits: Vec<Hit>,
    /// The last packet that it takes to decode the sighting again.
    pub until: u64,
    /// For a node ID, only `eids` and `raw` are filled in.
    body: Bundle,
    is_bundle: bool,
}

#[derive(Serialize, Deserialize)]
struct Header {
    flow: FlowDirection,
    via: CarrierInfo,
    packet: PacketRef,
    until: u64,
    bundle: Option<BundleSummary>,
    eid_count: usize,
}

impl StoredSighting {
    /// `node_id_bytes` held the node ID, if that is what was sighted.
    pub fn write(sighting: &Sighting<'_>, hits: &[Hit], until: u64, node_id_bytes: &[u8], out: &mut Vec<u8>) {
        let Sighting { flow: &flow, via: &via, packet, eids, .. } = *sighting;
        let bundle = sighting.bundle.map(BundleSummary::of);
        encode(&(Header { flow, via, packet, until, bundle, eid_count: eids.len() }, hits), out);
        for eid in eids {
            encode(&BorrowedEid(eid), out);
        }
        // This is how postcard encodes `(u64, &[u8])`, but serde would hand it the bytes one at a time.
        let mut write_run = |(offset, bytes): (u64, &[u8])| {
            encode(&(offset, bytes.len()), out);
            out.extend_from_slice(bytes);
        };
        match sighting.bundle {
            Some(bundle) => bundle.raw.runs().for_each(write_run),
            None => write_run((0, node_id_bytes)),
        }
    }

    pub fn read(mut record: &[u8], cx: &Context<'_>) -> postcard::Result<Self> {
        let (Header { flow, via, packet, until, bundle, eid_count }, hits) = take(&mut record)?;
        let eids = (0..eid_count).map(|_| take(&mut record).map(|OwnedEid(eid)| eid));
        let (mut eids, mut raw) = (eids.collect::<Result<Vec<_>, _>>()?, RawBytes::default());
        while !record.is_empty() {
            let (offset, bytes) = take(&mut record)?;
            raw.append(offset, bytes);
        }
        if let (None, [node]) = (&bundle, &mut eids[..]) {
            node.range = locate(&node.decoded.eid, raw.get(&(0..u64::MAX)), cx);
        }
        let is_bundle = bundle.is_some();
        let body = bundle.map(|summary| summary.decode(&raw, cx)).unwrap_or_default();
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

    pub fn raw(&self) -> &RawBytes {
        &self.body.raw
    }
}

/// Decodes the next value of a record.
fn take<'a, T: Deserialize<'a>>(record: &mut &'a [u8]) -> postcard::Result<T> {
    let (value, rest) = postcard::take_from_bytes(record)?;
    *record = rest;
    Ok(value)
}

/// Finds a node ID in the bytes that held it. If it is encoded in no usual way, the range covers them all.
fn locate(eid: &Eid, bytes: &[u8], cx: &Context<'_>) -> Range<u64> {
    let encodings = eid.to_cbor(cx.schemes).into_iter().map(|(_, cbor)| cbor).chain([eid.to_string().into()]);
    let mut found = encodings.filter_map(|it| memchr::memmem::find(bytes, &it).map(|at| (at, at + it.len())));
    let (start, end) = found.next().unwrap_or((0, bytes.len()));
    start as u64..end as u64
}

/// What was learnt about a bundle from bytes that were not kept, or from its other fragments.
#[derive(Serialize, Deserialize)]
struct BundleSummary {
    version: u8,
    size: u64,
    depth: usize,
    complete: bool,
    nonconformance: Option<Nonconformance>,
    /// The administrative record's type code and kind.
    record: Option<(Option<u64>, Option<RecordKind>)>,
    block_crcs: SmallVec<[CrcStatus; 16]>,
}

impl BundleSummary {
    fn of(bundle: &Bundle) -> Self {
        let Bundle { version, size, depth, complete, nonconformance, .. } = *bundle;
        let record = bundle.record.as_ref().map(|record| (record.type_code, record.kind));
        let block_crcs = bundle.blocks.iter().map(|block| block.crc).collect();
        Self { version, size, depth, complete, nonconformance, record, block_crcs }
    }

    fn decode(self, raw: &RawBytes, cx: &Context<'_>) -> Bundle {
        let Self { version, size, depth, complete, nonconformance, .. } = self;
        let cx = Context { keep: None, ..*cx };
        let mut bundle = Bundle::from_raw(raw, size, depth, &cx).unwrap_or_default();
        bundle.blocks.iter_mut().zip(self.block_crcs).for_each(|(block, crc)| block.crc = crc);
        let report = bundle.record.take().and_then(|record| record.report);
        let record = self.record.map(|(type_code, kind)| Record { type_code, kind, report });
        Bundle { version, depth, complete, size, record, nonconformance, ..bundle }
    }
}

// An `Eid` serialises as its text, for JSON. These definitions serialise its value instead.

#[derive(Serialize)]
struct BorrowedEid<'a>(#[serde(with = "EidFieldDef")] &'a EidField);

#[derive(Deserialize)]
struct OwnedEid(#[serde(with = "EidFieldDef")] EidField);

#[derive(Serialize, Deserialize)]
#[serde(remote = "EidField")]
struct EidFieldDef {
    field: Field,
    #[serde(with = "DecodedDef")]
    decoded: Decoded,
    range: Range<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Decoded")]
struct DecodedDef {
    #[serde(with = "EidDef")]
    eid: Eid,
    encoding: Encoding,
    flaw: Option<Flaw>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Eid")]
enum EidDef {
    Ipn(Numbers),
    Iac(Numbers),
    Imc(Numbers),
    DtnNone,
    Dtn(CompactString),
    Draft(Box<[u64; 4]>),
    Unknown(CompactString),
    Malformed(CompactString),
}
