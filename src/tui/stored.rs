//! A sighting as a record of the spool: the bundle's bytes, and whatever decoding them again would not give back.
//!
//! The record is in postcard's encoding. It has a [`Header`], the hits, the EIDs, the messages, and then each run of raw bytes.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::analysis::references::References;
use crate::analysis::{CarrierInfo, FlowDirection, Sighting};
use crate::base::text::Nanos;
use crate::bundle::{
    Block, Bundle, Context, CrcStatus, Decryption, EidField, Missing, Nonconformances, RawBytes, Record,
    RecordKind,
};
use crate::capture::PacketRef;
use crate::carrier::Message;
use crate::eid::Eid;
use crate::evidence::Selector;
use crate::evidence::spool::encode;
use crate::policy::Policy;
use crate::rules::Hit;

pub struct StoredSighting {
    header: Header,
    pub hits: Vec<Hit>,
    messages: Vec<Message>,
    /// For a node ID, only `eids` and `raw` are filled in.
    pub body: Bundle,
    policy: Arc<Policy>,
}

#[derive(Serialize, Deserialize)]
struct Header {
    flow: FlowDirection,
    via: CarrierInfo,
    packet: PacketRef,
    origin: Nanos,
    /// The flow of its packets in the archive, and the last that it takes to decode it again.
    archived: (u64, u64),
    bundle: Option<BundleSummary>,
    references: References,
}

impl StoredSighting {
    /// `node_id_bytes` held the node ID, if that is what was sighted.
    pub fn write(
        sighting: &Sighting<'_>,
        hits: &[Hit],
        archived: (u64, u64),
        node_id_bytes: &[u8],
        out: &mut Vec<u8>,
    ) {
        let Sighting { flow: &flow, via: &via, packet, origin, eids, references: &references, .. } =
            *sighting;
        let bundle = sighting.bundle.map(BundleSummary::of);
        encode(
            &(
                Header { flow, via, packet, origin, archived, bundle, references },
                hits,
                eids,
                sighting.messages,
            ),
            out,
        );
        // This is how postcard encodes `(u64, &[u8])`, but serde would hand it the bytes one at a time.
        let mut write_run = |(offset, bytes): (u64, &[u8])| {
            encode(&(offset, bytes.len()), out);
            out.extend_from_slice(bytes);
        };
        match sighting.bundle {
            Some(bundle) => bundle.raw.runs().for_each(write_run),
            None if eids.is_empty() => {}
            None => write_run((0, node_id_bytes)),
        }
    }

    pub fn read(mut record: &[u8], policy: Arc<Policy>, cx: &Context<'_>) -> postcard::Result<Self> {
        let (header, hits, mut eids, messages): (Header, _, Vec<EidField>, Vec<Message>) = take(&mut record)?;
        let mut raw = RawBytes::default();
        while !record.is_empty() {
            let (offset, bytes) = take(&mut record)?;
            raw.append(offset, bytes);
        }
        if let (None, [node]) = (&header.bundle, &mut eids[..]) {
            node.range = locate(&node.decoded.eid, raw.get(&(0..u64::MAX)), cx);
        }
        let body = header.bundle.as_ref().map(|summary| summary.decode(&raw, cx)).unwrap_or_default();
        Ok(Self { header, hits, messages, body: Bundle { eids, raw, ..body }, policy })
    }

    pub fn selector(&self) -> Selector {
        let (flow, until) = self.header.archived;
        Selector::new(&self.sighting(), flow, until)
    }

    pub fn sighting(&self) -> Sighting<'_> {
        let Header { flow, via, packet, origin, bundle, references, .. } = &self.header;
        let bundle = bundle.is_some().then_some(&self.body);
        Sighting {
            policy: &self.policy,
            flow,
            via,
            packet: *packet,
            origin: *origin,
            bundle,
            eids: &self.body.eids,
            messages: &self.messages,
            references,
        }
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
    missing: Missing,
    nonconformances: Nonconformances,
    /// The administrative record's type code and kind.
    record: Option<(Option<u64>, Option<RecordKind>)>,
    block_crcs: SmallVec<[CrcStatus; 16]>,
    /// If any block is encrypted: each block's outcome and whether its tag is appended, and each run of plaintext.
    decryptions: Vec<(Decryption, bool)>,
    plaintext: Vec<(u64, Vec<u8>)>,
}

impl BundleSummary {
    fn of(bundle: &Bundle) -> Self {
        let Bundle { version, size, depth, complete, .. } = *bundle;
        let (missing, nonconformances) = (bundle.missing.clone(), bundle.nonconformances.clone());
        let record = bundle.record.as_ref().map(|record| (record.type_code, record.kind));
        let block_crcs = bundle.blocks.iter().map(|block| block.crc).collect();
        let blocks = if bundle.blocks.iter().any(Block::is_encrypted) { &bundle.blocks[..] } else { &[] };
        let decryptions = blocks.iter().map(|block| (block.decryption, block.has_appended_tag)).collect();
        let runs = bundle.plaintext.iter().flat_map(|bytes| bytes.runs());
        let plaintext = runs.map(|(offset, run)| (offset, run.to_vec())).collect();
        Self {
            version,
            size,
            depth,
            complete,
            missing,
            nonconformances,
            record,
            block_crcs,
            decryptions,
            plaintext,
        }
    }

    fn decode(&self, raw: &RawBytes, cx: &Context<'_>) -> Bundle {
        let Self { version, size, depth, complete, .. } = *self;
        let (missing, nonconformances) = (self.missing.clone(), self.nonconformances.clone());
        let cx = Context { keep: None, ..*cx };
        let mut bundle = Bundle::from_raw(raw, size, depth, &cx).unwrap_or_default();
        bundle.blocks.iter_mut().zip(&self.block_crcs).for_each(|(block, crc)| block.crc = *crc);
        for (block, decryption) in bundle.blocks.iter_mut().zip(&self.decryptions) {
            (block.decryption, block.has_appended_tag) = *decryption;
        }
        self.plaintext.iter().for_each(|(offset, run)| bundle.keep_plaintext(*offset, run));
        let report = bundle.record.take().and_then(|record| record.report);
        let record = self.record.map(|(type_code, kind)| Record { type_code, kind, report });
        Bundle { version, depth, complete, missing, size, record, nonconformances, ..bundle }
    }
}
