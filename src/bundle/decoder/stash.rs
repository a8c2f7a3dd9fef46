//! Holds the data of extension blocks until it is known which of them are encrypted, and decrypts those that it can.
//!
//! A BCB may come after the blocks that it targets, and ciphertext must not be read as an EID.

use std::ops::Range;

use smallvec::SmallVec;

use super::bcbs::{Bcbs, Target};
use super::context::{Context, Out};
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::block::{Block, BlockRef, PAYLOAD_BLOCK, v6_type, v7_type};
use crate::bundle::bpsec::{Operation, PrimaryForms, Trials};
use crate::bundle::conformance::encoding;
use crate::bundle::decryption::{Decryption, Failure};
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
    /// Whether `bytes` starts with the bundle's own. With keys it does, up to the payload.
    has_primary: bool,
    /// The targets, in order, of the first BCBs that were read. A nonconforming bundle may have one after its payload.
    targets: Box<[Target]>,
}

impl Stash {
    pub fn footprint(&self) -> usize {
        self.bytes.capacity() + size_of_val(&*self.targets)
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Starts a bundle with its bytes up to the end of its primary block, which a tag may cover.
    pub fn keep_primary(&mut self, bytes: &[u8]) {
        bytes.clone_into(&mut self.bytes);
        self.blocks.clear();
        self.has_primary = true;
    }

    pub fn can_decrypt(&self) -> bool {
        self.has_primary
    }

    /// Whether a BCB that has been read names this block, which is only now beginning.
    pub fn is_late_target(&self, block: &Block) -> bool {
        !self.targets.is_empty() && !Target::naming(&self.targets, block).is_empty()
    }

    pub fn end_bundle(&mut self) {
        self.targets = Box::default();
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
    ///
    /// If the block that has just begun is a payload that a key may open, it gives the operation for that.
    pub fn flush(
        &mut self,
        cut: bool,
        bundle: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Option<Operation> {
        // A BCB with a hole may have had any of the blocks as its target.
        let may_be_ciphertext = cut || (self.has_encryption && bundle.missing.bytes() > 0);
        let has_encryption = std::mem::take(&mut self.has_encryption);
        let operation = if has_encryption { self.decrypt(bundle, cx, out) } else { None };
        let before = bundle.eids.len();
        for (index, range) in self.blocks.drain(..) {
            let block = &bundle.blocks[index];
            if block.is_ciphertext() {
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
        self.has_primary = false;
        if cut {
            bundle.drop_doubtful_eids(before);
        }
        operation
    }

    /// The BCBs that are held, with their data.
    fn bcbs<'a>(&'a self, bundle: &'a Bundle) -> impl Iterator<Item = (&'a Block, &'a [u8])> {
        let held =
            self.blocks.iter().map(|(index, range)| (&bundle.blocks[*index], &self.bytes[range.clone()]));
        held.filter(|(block, _)| !bundle.is_v6() && block.kind == v7_type::BCB)
    }

    /// Marks the blocks that are encrypted, opens those that it can, and reports the others.
    #[inline(never)]
    fn decrypt(&mut self, bundle: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) -> Option<Operation> {
        // A malformed BCB is reported when the block itself is read.
        let mut targets = Vec::new();
        for ((_, data), bcb) in self.bcbs(bundle).zip(0..) {
            let numbers = extension::security_targets(data).zip(0..);
            targets.extend(numbers.map(|(number, place)| Target { number, bcb, place }));
        }
        targets.sort_unstable();
        let mut bcbs = match cx.bpsec_keys {
            Some(keys) if self.has_primary => {
                let Range { start, end } = bundle.primary.range;
                let is_conforming = bundle.nonconformances.of(BlockRef::Primary).next().is_none();
                let primary = PrimaryForms::new(
                    &self.bytes[start as usize..end as usize],
                    &bundle.primary,
                    is_conforming,
                );
                Ok(Bcbs::read(self.bcbs(bundle), primary, keys, Trials(cx.limits.key_trials)))
            }
            Some(_) => Err(Failure::AfterPayload),
            None => Err(Failure::NoKeys),
        };
        let (is_record, is_v6, mut operation) = (bundle.is_admin_record(), bundle.is_v6(), None);
        let v6_payload =
            is_v6 && bundle.blocks.iter().any(|block| block.kind == v6_type::PAYLOAD_CONFIDENTIALITY);
        for index in 0..bundle.blocks.len() {
            let block = &bundle.blocks[index];
            let is_payload = block.kind == PAYLOAD_BLOCK;
            let opened = match (Target::naming(&targets, block), &mut bcbs) {
                _ if block.is_encrypted() => continue,
                _ if is_v6 && (block.kind == v6_type::EXTENSION_SECURITY || (is_payload && v6_payload)) => {
                    Err(Failure::OtherContext)
                }
                ([], _) => continue,
                (_, Err(failure)) => Err(*failure),
                ([target], Ok(bcbs)) if is_payload => bcbs.operation(*target, block).map(|found| {
                    operation = Some(found);
                    // It stands until the payload has come.
                    Decryption::Failed(Failure::Cut)
                }),
                ([target], Ok(bcbs)) => self.open(bcbs, *target, index, bundle, cx),
                (_, Ok(_)) => Err(Failure::EncryptedTwice),
            };
            bundle.blocks[index].decryption = opened.unwrap_or_else(Decryption::Failed);
            let loss = |failure: Failure| {
                if is_payload { failure.of_payload(is_record) } else { Some(failure.of_extension_block()) }
            };
            if let Some(loss) = opened.err().and_then(loss) {
                out.loss(loss);
            }
        }
        if self.targets.is_empty() {
            self.targets = targets.into();
        }
        operation
    }

    /// Replaces what is held of an extension block with its plaintext.
    fn open(
        &mut self,
        bcbs: &mut Bcbs<'_>,
        target: Target,
        index: usize,
        bundle: &mut Bundle,
        cx: &Context<'_>,
    ) -> Result<Decryption, Failure> {
        let block = &bundle.blocks[index];
        let held = self
            .blocks
            .binary_search_by_key(&index, |(index, _)| *index)
            .ok()
            .map(|at| &mut self.blocks[at].1);
        let has_hole = bundle.missing.ranges().iter().any(|hole| block.data.contains(&hole.start));
        let data = match &held {
            _ if has_hole || bundle.size < block.data.end => Err(Failure::Cut),
            Some(range) => Ok(&mut self.bytes[(*range).clone()]),
            None => Err(Failure::LongBlock),
        };
        let length = bcbs.open(target, block, data)?;
        if let Some(range) = held {
            bundle.blocks[index].has_appended_tag = length < range.len();
            range.end = range.start + length;
            if cx.keep.is_some() {
                bundle.keep_plaintext(bundle.blocks[index].data.start, &self.bytes[range.clone()]);
            }
        }
        Ok(Decryption::Verified)
    }
}
