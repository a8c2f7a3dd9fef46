//! A run of bytes of which only some are at hand, since the rest were not captured or not kept.

use std::ops::Range;

use crate::base::text::hex;

/// Each piece is at its offset. No two pieces touch.
#[derive(Clone, Debug)]
pub struct PartialBytes<'a> {
    pub pieces: Vec<(u64, &'a [u8])>,
    pub length: u64,
}

impl<'a> PartialBytes<'a> {
    /// The parts of `pieces` that lie in a range, at offsets from its start.
    pub fn within(pieces: impl IntoIterator<Item = (u64, &'a [u8])>, range: Range<u64>) -> Self {
        let clip = |(offset, bytes): (u64, &'a [u8])| {
            let part = offset.max(range.start)..offset.saturating_add(bytes.len() as u64).min(range.end);
            let bytes = || &bytes[(part.start - offset) as usize..(part.end - offset) as usize];
            (!part.is_empty()).then(|| (part.start - range.start, bytes()))
        };
        Self {
            pieces: pieces.into_iter().filter_map(clip).collect(),
            length: range.end.saturating_sub(range.start),
        }
    }

    /// The bytes before the first that it lacks.
    pub fn start(&self) -> &'a [u8] {
        if let Some((0, bytes)) = self.pieces.first() { bytes } else { &[] }
    }

    /// All the bytes, if it lacks none.
    pub fn whole(&self) -> Option<&'a [u8]> {
        Some(self.start()).filter(|start| start.len() as u64 == self.length)
    }

    /// In hex, with three dots in place of each run that it lacks.
    pub fn hex(&self) -> String {
        let (mut text, mut next) = (String::new(), 0);
        for (offset, bytes) in self.pieces.iter().copied().chain([(self.length, &[][..])]) {
            text += if offset > next { "..." } else { "" };
            text += &hex(bytes);
            next = offset + bytes.len() as u64;
        }
        text
    }
}
