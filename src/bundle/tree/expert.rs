//! What is wrong with a bundle, named where it lies.

use std::ops::Range;

use super::cursor::Fault;
use crate::base::text::{counted, grouped};
use crate::base::wire::Error;
use crate::bundle::block::{Block, BlockRef};
use crate::bundle::model::Bundle;
use crate::bundle::nonconformance::Nonconformance;
use crate::fields::{Expert, Node, Tree};

/// How many holes are shown for one block.
const MAX_HOLES: usize = 16;

/// A block's nonconformances, and the holes that start in `extent`.
pub fn of_block(bundle: &Bundle, which: BlockRef, extent: Range<u64>, tree: &mut Tree<'_>) {
    if !tree.is_shown() {
        return;
    }
    let holes = bundle.missing.ranges();
    let before = |offset| holes.partition_point(|hole| hole.start < offset);
    let holes = holes.get(before(extent.start)..before(extent.end)).unwrap_or_default();
    let (shown, others) = holes.split_at(holes.len().min(MAX_HOLES));
    for hole in shown {
        let text =
            format_args!("{} from byte {}", counted(hole.end - hole.start, "byte"), grouped(hole.start));
        tree.text("Missing", text, hole.clone()).expert(Expert::Missing);
    }
    if let (Some(first), Some(last)) = (others.first(), others.last()) {
        let bytes = counted(others.iter().map(|hole| hole.end - hole.start).sum(), "byte");
        let text = format_args!("{bytes} in {}", counted(others.len() as u64, "further hole"));
        tree.text("Missing", text, first.start..last.end).expert(Expert::Missing);
    }
    bundle.nonconformances.of(which).for_each(|how| nonconformance(tree, "", how));
}

fn nonconformance(tree: &mut Tree<'_>, blocks: &str, how: Nonconformance) {
    let text = format_args!("{blocks}{} ({})", how.describe(), how.section());
    tree.text("Nonconforming", text, 0..0).expert(Expert::Nonconforming);
}

/// Where the reading of a block's data stopped. A hole is no fault of the sender's, and has a node of its own.
pub fn of_fault(bundle: &Bundle, block: Option<&Block>, Fault { range, error }: &Fault, tree: &mut Tree<'_>) {
    let kept_to = block.map(|block| block.data.start + bundle.raw.get(&block.data).len() as u64);
    let is_cut = *error == Error::Short && block.is_some_and(|block| kept_to < Some(block.data.end));
    let at = grouped(range.start);
    let (label, text, expert) = match error {
        _ if is_cut => ("Not decoded", format_args!("from byte {at} on, for lack of bytes"), None),
        Error::Short => {
            ("Malformed", format_args!("an item is absent or cut at byte {at}"), Some(Expert::Malformed))
        }
        Error::Invalid => {
            ("Malformed", format_args!("unexpected data at byte {at}"), Some(Expert::Malformed))
        }
    };
    tree.text(label, text, range.clone()).with(|node| node.expert = expert);
}

/// Names a block's problems in its heading, which is all that shows while it is folded.
pub fn name_problems(block: &mut Node) {
    let names = [
        (Expert::BadCrc, ", bad CRC"),
        (Expert::Malformed, ", malformed"),
        (Expert::Missing, ", bytes missing"),
        (Expert::Nonconforming, ", nonconforming"),
    ];
    for (expert, name) in names {
        if block.children.iter().any(|child| child.expert == Some(expert)) {
            block.value += name;
        }
    }
}

/// What belongs to no block that was read.
pub fn of_bundle(bundle: &Bundle, tree: &mut Tree<'_>) {
    if !tree.is_shown() {
        return;
    }
    let (unread, end) = (BlockRef::canonical(bundle.blocks.len()), bundle.size..bundle.size);
    if bundle.nonconformances.of(unread).next().is_some() {
        let item =
            tree.text("Malformed block", format_args!("at byte {}", grouped(bundle.size)), end.clone());
        item.expert(Expert::Malformed).children(|tree| of_block(bundle, unread, 0..0, tree));
    } else if !bundle.complete {
        let text = format_args!("after {}", counted(bundle.size, "byte"));
        tree.text("Cut short", text, end.clone()).expert(Expert::Missing);
    }
    if bundle.missing.has_unlisted() {
        let text =
            format_args!("{} in all, in more holes than are listed", counted(bundle.missing.bytes(), "byte"));
        tree.text("Missing", text, end).expert(Expert::Missing);
    }
    bundle.nonconformances.of(BlockRef::Bundle).for_each(|how| nonconformance(tree, "the bundle: ", how));
    for found in bundle.nonconformances.iter().filter(|found| found.has_more()) {
        nonconformance(tree, "further blocks: ", found.how());
    }
}
