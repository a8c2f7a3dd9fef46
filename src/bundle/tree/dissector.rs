//! The state of dissecting one bundle, and what its blocks share.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::Range;

use super::cbor::Unfolder;
use super::cursor::{Cursor, Fault, Result};
use super::{eid, expert};
use crate::base::text::{Nanos, counted, grouped};
use crate::base::wire::Error;
use crate::bundle::block::{Block, BlockRef, PAYLOAD_BLOCK};
use crate::bundle::model::Bundle;
use crate::bundle::record::Record;
use crate::fields::{HeaderField, Item, Node, Tree};

/// How many entries of lists, such as security results or custody IDs, are shown for one bundle. Filters see them all.
const MAX_ENTRIES: usize = 1024;
/// The same for blocks. The last is always shown, since it is usually the payload.
const MAX_BLOCKS: usize = 256;

pub struct Dissector<'a> {
    pub bundle: &'a Bundle,
    pub seen: Nanos,
    pub cbor: Unfolder,
    /// Where the last payload block starts. If there are several, the record that the decoder keeps is that one's.
    payload: Option<u64>,
    /// The offset and the index of each EID that is not yet in the tree.
    unplaced: BTreeSet<(u64, usize)>,
    entries: usize,
    /// The current block's first fault, and what it holds in a few words.
    fault: Option<Fault>,
    summary: Option<String>,
}

impl<'a> Dissector<'a> {
    pub fn new(bundle: &'a Bundle, seen: Nanos) -> Self {
        let mut unplaced = BTreeSet::new();
        unplaced.extend(bundle.eids.iter().map(|found| found.range.start).zip(0..));
        let payload = bundle.payload().map(|block| block.range.start);
        Self {
            bundle,
            seen,
            cbor: Unfolder::default(),
            payload,
            unplaced,
            entries: 0,
            fault: None,
            summary: None,
        }
    }

    /// As much of the start of a range as was kept.
    pub fn cursor(&self, range: &Range<u64>) -> Cursor<'a> {
        Cursor::new(self.bundle.readable(range), range.start)
    }

    /// The record in a payload block.
    pub fn record(&self, block: &Block) -> Option<&'a Record> {
        self.bundle.record.as_ref().filter(|_| self.payload == Some(block.range.start))
    }

    /// Remembers a fault, so that the reading can go on after it.
    pub fn check<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|fault| _ = self.fault.get_or_insert(fault)).ok()
    }

    /// Says what the current block holds, for its heading.
    pub fn summarise(&mut self, tree: &Tree<'_>, summary: impl Display) {
        self.summary = tree.is_shown().then(|| summary.to_string());
    }

    /// Adds the blocks after the primary block. `name` names one from its data, if its type is known.
    pub fn canonical_blocks(
        &mut self,
        tree: &mut Tree<'a>,
        name: fn(&Block, Cursor<'_>) -> Option<&'static str>,
        mut add: impl FnMut(&mut Self, &mut Tree<'a>, &'a Block),
    ) {
        let blocks = &self.bundle.blocks;
        let left_out = if tree.is_shown() { MAX_BLOCKS..blocks.len().saturating_sub(1) } else { 0..0 };
        for (index, block) in blocks.iter().enumerate() {
            if !left_out.contains(&index) {
                let data = self.cursor(&block.content());
                let label = std::fmt::from_fn(|f| match name(block, data) {
                    Some(name) => write!(f, "{name} block"),
                    None => write!(f, "Block of type {}", block.kind),
                });
                self.block(tree, BlockRef::canonical(index), label, |this, tree| add(this, tree, block));
            } else if index == left_out.start {
                let range = block.range.start..blocks[left_out.end].range.start;
                let text = format!("{} past the first {MAX_BLOCKS}", counted(left_out.len() as u64, "block"));
                tree.text("Not shown", text, range.clone()).children(|tree| self.place_eids(tree, range));
            }
        }
    }

    /// Adds a block, with the EIDs and the problems in it that `add` did not place.
    pub fn block(
        &mut self,
        tree: &mut Tree<'a>,
        which: BlockRef,
        label: impl Display,
        add: impl FnOnce(&mut Self, &mut Tree<'a>),
    ) {
        let bundle = self.bundle;
        let (block, next) = match which {
            BlockRef::Canonical(index) => (bundle.blocks.get(index as usize), index as usize + 1),
            BlockRef::Primary | BlockRef::Bundle => (None, 0),
        };
        let range = block.map_or(&bundle.primary.range, |block| &block.range).clone();
        let end = bundle.blocks.get(next).map_or(u64::MAX, |next| next.range.start);
        let item = tree.text(label, "", range.clone()).children(|tree| {
            add(self, tree);
            self.place_eids(tree, range.start..end);
            if let Some(fault) = self.fault.take() {
                expert::of_fault(bundle, block, &fault, tree);
            }
            expert::of_block(bundle, which, range.start..end, tree);
        });
        item.with(|node| {
            let size = || block.map(|block| counted(block.content().end - block.data.start, "byte"));
            node.value = self.summary.take().or_else(size).unwrap_or_default();
            node.value += match block {
                Some(block) if block.is_decrypted() => ", decrypted",
                Some(block) if block.is_encrypted() => ", encrypted",
                _ => "",
            };
            expert::name_problems(node);
        });
    }

    /// Adds each entry of a list. A tree that is shown says where it stops.
    pub fn list<'b>(
        &mut self,
        tree: &mut Tree<'a>,
        mut entries: impl Iterator<Item = Cursor<'b>>,
        mut add: impl FnMut(&mut Self, &mut Tree<'a>, Cursor<'b>) -> Result,
    ) -> Result {
        while let Some(entry) = entries.next() {
            self.entries += 1;
            if self.entries > MAX_ENTRIES && tree.is_shown() {
                let (more, end) = entries.fold((1, entry.range().end), |(n, _), it| (n + 1, it.range().end));
                let text = format_args!("{} more, past the first {MAX_ENTRIES} entries", grouped(more));
                tree.text("Not shown", text, entry.offset()..end);
                break;
            }
            add(self, tree, entry)?;
        }
        Ok(())
    }

    /// Adds a block's data as bytes.
    pub fn data(&self, tree: &mut Tree<'a>, field: &'static HeaderField, block: &Block) {
        let label = if block.is_decrypted() { "Decrypted data" } else { "Data" };
        tree.add(field, self.bundle.bytes_of(block).within(block.content()), block.content()).labelled(label);
    }

    /// Unfolds data of no known structure, if it is CBOR. `content` is what was kept of its start.
    pub fn unfold(&mut self, tree: &mut Tree<'a>, block: &Block, content: Cursor<'_>) {
        self.unfold_start(tree, block, content, 0);
    }

    /// The same for a first fragment's payload, which with the other fragments has `total` bytes.
    pub fn unfold_start(&mut self, tree: &mut Tree<'a>, block: &Block, content: Cursor<'_>, total: u64) {
        if tree.is_shown() && !block.is_ciphertext() {
            let length = block.content().end - block.data.start;
            let unkept = total.max(length) - self.bundle.readable(&block.content()).len() as u64;
            let what = match self.cbor.unfold_data(tree, content, unkept) {
                true => " of CBOR",
                false if block.kind == PAYLOAD_BLOCK => "",
                false => ", not decoded",
            };
            self.summary.get_or_insert_with(|| counted(length, "byte") + what);
        }
    }

    /// Adds one of the bundle's EIDs, unless it is in the tree already.
    pub fn place_eid<'t>(&mut self, tree: &'t mut Tree<'a>, index: usize) -> Option<Item<'t, 'a>> {
        let found = self.bundle.eids.get(index)?;
        self.unplaced.remove(&(found.range.start, index)).then(|| eid::add(tree, self.bundle, index))
    }

    /// Adds the EID that the decoder read at these bytes.
    pub fn eid<'t>(&mut self, tree: &'t mut Tree<'a>, at: Cursor<'_>) -> Result<Item<'t, 'a>> {
        let found = self.unplaced.range((at.offset(), 0)..=(at.offset(), usize::MAX)).next().copied();
        let error = if at.is_empty() { Error::Short } else { Error::Invalid };
        found.and_then(|(_, index)| self.place_eid(tree, index)).ok_or(at.fault(error))
    }

    /// The same, where the EID is what the block is for.
    pub fn summarising_eid(&mut self, tree: &mut Tree<'a>, at: Cursor<'_>) -> Result {
        self.eid(tree, at)?.with(|node: &mut Node| self.summary = Some(node.value.clone()));
        Ok(())
    }

    /// Adds the EIDs in a block's extent that are not yet in the tree. One in BPv6's dictionary waits for the block that refers
    /// to it, or for the last block.
    pub fn place_eids(&mut self, tree: &mut Tree<'a>, Range { start, end }: Range<u64>) {
        let (first, last) = match end {
            u64::MAX => (0, end),
            _ if start == 0 => return,
            _ => (start, end.saturating_sub(1).max(start)),
        };
        while let Some(&(_, index)) = self.unplaced.range((first, 0)..=(last, usize::MAX)).next() {
            self.place_eid(tree, index);
        }
    }
}
