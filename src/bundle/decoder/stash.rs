//! Holds the data of extension blocks until it is known which of them are encrypted.
//!
//! A BCB may come after the blocks that it targets, and ciphertext must not be read as an EID.

use std::ops::Range;

use smallvec::SmallVec;

use super::context::{Context, Out};
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::block::{PAYLOAD_BLOCK, v6_type, v7_type};
use crate::bundle::conformance::encoding;
use crate::bundle::extension;
use crate::bundle::model::Bundle;

/// Names a BPv7 block whose EID could not be read.
fn malformed(kind: u64) -> &'static str {
    match kind {
        v7_type::PREVIOUS_NODE => "a malformed previous node block",
        v7_type::BIB => "a malformed integrity block (BIB)",
        v7_type::BCB => "a malformed confidentiality block (BCB)",
        _ => "a malformed extension block",
    }
}

#[derive(Default)]
pub(super) struct Stash {
    bytes: Vec<u8>,
    /// Each held block's index in the bundle, and where its data is in `bytes`.
    blocks: SmallVec<[(usize, Range<usize>); 4]>,
    /// Whether a block that encrypts others, or is encrypted, has begun since the last flush.
    pub has_encryption: bool,
}

impl Stash {
    pub fn footprint(&self) -> usize {
        self.bytes.capacity()
    }

    pub fn begin_block(&mut self, index: usize) {
        self.blocks.push((index, self.bytes.len()..self.bytes.len()));
    }

    pub fn append(&mut self, data: &[u8]) {
        self.bytes.extend_from_slice(data);
        if let Some((_, range)) = self.blocks.last_mut() {
            range.end = self.bytes.len();
        }
    }

    /// Takes out what is held of the latest block.
    pub fn take_block(&mut self) -> Vec<u8> {
        self.blocks.pop().map(|(_, range)| self.bytes.split_off(range.start)).unwrap_or_default()
    }

    /// Reads and drops all that is held. With `cut`, a BCB that encrypts some of it may have been lost.
    pub fn flush(&mut self, cut: bool, bundle: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        // A BCB with a hole may have had any of the blocks as its target.
        let may_be_ciphertext = cut || (self.has_encryption && bundle.missing.bytes() > 0);
        if std::mem::take(&mut self.has_encryption) {
            self.mark_encrypted(bundle, out);
        }
        let before = bundle.eids.len();
        for (index, range) in self.blocks.drain(..) {
            let block = &bundle.blocks[index];
            if block.encrypted {
                continue;
            }
            let (kind, data) = (block.kind, &self.bytes[range]);
            match extension::read(kind, data, block.data.start, bundle, cx.schemes) {
                Ok(known) => bundle.blocks[index].unknown = !known,
                Err(_) if cut => {}
                Err(_) => out.loss(Loss(BlindKind::Undecodable, malformed(kind))),
            }
            if !may_be_ciphertext && !bundle.is_v6() {
                encoding::check_data(data, index, bundle);
            }
        }
        self.bytes.clear();
        if cut {
            bundle.drop_doubtful_eids(before);
        }
    }

    fn mark_encrypted(&self, bundle: &mut Bundle, out: &mut dyn Out) {
        let (is_record, is_v6) = (bundle.is_admin_record(), bundle.is_v6());
        // A malformed BCB is reported when the block itself is read.
        let bcbs =
            self.blocks.iter().filter(|(index, _)| !is_v6 && bundle.blocks[*index].kind == v7_type::BCB);
        let mut targets: Vec<_> =
            bcbs.flat_map(|(_, range)| extension::security_targets(&self.bytes[range.clone()])).collect();
        targets.sort_unstable();
        let v6_payload =
            is_v6 && bundle.blocks.iter().any(|block| block.kind == v6_type::PAYLOAD_CONFIDENTIALITY);
        for block in bundle.blocks.iter_mut().filter(|block| !block.encrypted) {
            block.encrypted = match (is_v6, block.kind) {
                (true, kind) => kind == v6_type::EXTENSION_SECURITY || (kind == PAYLOAD_BLOCK && v6_payload),
                (false, kind) => kind != v7_type::BCB && targets.binary_search(&block.number).is_ok(),
            };
            if block.encrypted && block.kind != PAYLOAD_BLOCK {
                out.loss(Loss(BlindKind::EncryptedBlock, "an extension block"));
            } else if block.encrypted && is_record {
                out.loss(Loss(BlindKind::EncryptedBlock, "an administrative record"));
            }
        }
    }
}
