//! What the reader does where a bundle has a gap, is cut, or is malformed.

use super::{BundleReader, Handling, State};
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::block::BlockRef;
use crate::bundle::decoder::context::{Context, Out};
use crate::bundle::nonconformance::Nonconformance;
use crate::bundle::v7;

impl BundleReader {
    /// Skips a gap as far as the known lengths allow, and gives how much of the gap is left after that.
    ///
    /// It gives `None` if the gap takes a block's header. `held` bytes came just before the gap, and were not yet read.
    pub fn gap(
        &mut self,
        held: u64,
        mut length: u64,
        cause: BlindKind,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Option<u64> {
        self.crc.invalidate();
        if let State::Data { left } = self.state {
            let count = length.min(left);
            self.bundle.missing.add(self.bundle.size, count);
            if matches!(self.handling, Handling::Stash | Handling::StashForKeys) {
                self.search_stashed_block(cx);
            }
            if self.handling == Handling::Payload {
                self.payload.gap(count, cause, &mut self.bundle, cx, out);
            } else {
                self.search.flush(self.bundle.size.saturating_add(count), &mut self.bundle, cx.schemes);
                out.loss(Loss::missing(cause));
            }
            length -= count;
            if self.count_data(left, count).is_err() || length == 0 {
                return Some(0);
            }
        }
        // Only a CRC and a break follow the payload, and no EID fits in those.
        let tail = self.size_left()?.checked_sub(held)?;
        self.bundle.missing.add(self.bundle.size.saturating_add(held), length.min(tail));
        self.payload.end(false, &mut self.bundle, cx, out);
        self.bundle.size = self.bundle.size.saturating_add(held + length.min(tail));
        self.state = State::Tail { left: tail.saturating_sub(length) };
        Some(length.saturating_sub(tail))
    }

    /// How many bytes are still to come. That is known only from the last block's header on.
    fn size_left(&self) -> Option<u64> {
        let (block, is_v6) = (self.last_payload()?, self.bundle.is_v6());
        let end = u64::from(!is_v6 && self.blocks.left().is_none());
        let trailer = if is_v6 { 0 } else { v7::trailer_size(block, self.items) + end };
        match self.state {
            State::Data { left } if !self.is_chunked => Some(left.saturating_add(trailer)),
            State::Trailer => Some(trailer),
            State::Header => Some(end),
            State::Tail { left } => Some(left),
            State::Data { .. } | State::Chunk => None,
        }
    }

    /// Counts the rest of the bundle as missing, as far as its length is known. `held` bytes of it came, and were not read.
    pub fn note_missing_end(&mut self, held: u64) {
        let in_block = if let State::Data { left } = self.state { left } else { 0 };
        let left = self.size_left().unwrap_or(in_block).saturating_sub(held);
        self.bundle.missing.add(self.bundle.size.saturating_add(held), left);
    }

    /// Names the block at which the reading failed. `is_short` says that the transfer ended, and otherwise the bytes are wrong.
    pub fn note_malformed(&mut self, is_short: bool) {
        let (current, next) = (self.bundle.current_block(), BlockRef::canonical(self.bundle.blocks.len()));
        let (how, block) = match self.state {
            _ if self.bundle.is_v6() && is_short && self.is_past_payload() => {
                (Nonconformance::NoLastBlock, current)
            }
            _ if self.bundle.is_v6() => return,
            State::Header if self.is_past_payload() => (Nonconformance::MissingBreak, BlockRef::Bundle),
            State::Header if is_short => (Nonconformance::EndsEarly, BlockRef::Bundle),
            State::Header => (Nonconformance::MalformedBlock, next),
            _ if is_short => (Nonconformance::EndsEarly, current),
            _ => (Nonconformance::MalformedBlock, current),
        };
        self.bundle.note(how, block);
    }
}
