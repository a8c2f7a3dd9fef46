//! Tries the keys on the targets of one bundle's BCBs.

use crate::bundle::block::{Block, v7_type};
use crate::bundle::bpsec::{Bcb, Keys, Operation, PrimaryForms, Trials};
use crate::bundle::decryption::Failure;

/// A block that a BCB names. They sort by the block's number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    pub number: u64,
    /// Which of the BCBs it is, and the block's place in that one's list.
    pub bcb: u32,
    pub place: u32,
}

impl Target {
    /// Those of the sorted `targets` that name this block. A BCB is never encrypted itself.
    pub fn naming<'a>(targets: &'a [Self], block: &Block) -> &'a [Self] {
        let from = &targets[targets.partition_point(|it| it.number < block.number)..];
        &from[..from.partition_point(|it| it.number == block.number && block.kind != v7_type::BCB)]
    }
}

pub(super) struct Bcbs<'a> {
    keys: &'a Keys,
    primary: PrimaryForms,
    trials: Trials,
    read: Vec<Result<Bcb, Failure>>,
}

impl<'a> Bcbs<'a> {
    /// Takes each BCB with its data, in the order in which a [`Target`] counts them.
    pub fn read<'b>(
        bcbs: impl Iterator<Item = (&'b Block, &'b [u8])>,
        primary: PrimaryForms,
        keys: &'a Keys,
        mut trials: Trials,
    ) -> Self {
        let read = bcbs.map(|(block, data)| {
            let is_cut = !block.is_chunked && (data.len() as u64) < block.data.end - block.data.start;
            Bcb::read(block, data, keys, &mut trials)
                .map_err(|failure| if is_cut { Failure::Cut } else { failure })
        });
        Self { read: read.collect(), keys, primary, trials }
    }

    pub fn operation(&mut self, target: Target, block: &Block) -> Result<Operation, Failure> {
        let bcb = self.read[target.bcb as usize].as_ref().map_err(|failure| *failure)?;
        bcb.operation(target.place as usize, block, &self.primary, &mut self.trials)
    }

    /// Decrypts an extension block's data in place, or fails with the reason why that is not at hand. Gives the length of
    /// the plaintext.
    pub fn open(
        &mut self,
        target: Target,
        block: &Block,
        data: Result<&mut [u8], Failure>,
    ) -> Result<usize, Failure> {
        let mut operation = self.operation(target, block)?;
        let length = operation.open(data?, self.keys, &mut self.trials)?.len();
        if let Ok(bcb) = &mut self.read[target.bcb as usize] {
            bcb.learn_key(operation);
        }
        Ok(length)
    }
}
