//! Bytes that are joined from parts of other bytes, edited, and put back where they came from.

use std::ops::Range;

use super::super::transfers::Part;

/// Why some bytes may still be payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NotRedacted {
    Unreadable,
    Record,
    Essential,
    Encrypted,
}

impl NotRedacted {
    pub fn reason(self) -> &'static str {
        match self {
            Self::Unreadable => "some bytes could not be read as a bundle",
            Self::Record => "an administrative record is fragmented or of an unknown type",
            Self::Essential => "blanking would change a finding",
            Self::Encrypted => "the payload is inside TLS, and anyone with the key log can read it",
        }
    }
}

#[derive(Default)]
pub struct Layer {
    pub bytes: Vec<u8>,
    /// Each unbroken run: its offset in the whole, and its place in `bytes`.
    pub runs: Vec<Part>,
    /// For each byte, as far as the last that has one.
    doubts: Vec<Option<NotRedacted>>,
    /// For each part: where it is below and where here, and whether it agreed with the parts before it.
    sources: Vec<(Range<usize>, usize, bool)>,
}

impl Layer {
    /// Parts may come in any order, overlap and leave holes.
    pub fn join(below: &[u8], mut parts: Vec<Part>) -> Self {
        let mut layer = Self::default();
        parts.sort_by_key(|part| part.0);
        for (offset, source) in parts.into_iter().filter(|part| !part.1.is_empty()) {
            let end = layer.bytes.len();
            let joined = layer.runs.last().filter(|(start, run)| offset - start <= run.len() as u64);
            let at = if let Some((start, run)) = joined {
                run.start + (offset - start) as usize
            } else {
                layer.runs.push((offset, end..end));
                end
            };
            let (old, new) = below[source.clone()].split_at(source.len().min(end - at));
            layer.sources.push((source, at, layer.bytes[at..].starts_with(old)));
            layer.bytes.extend_from_slice(new);
            layer.runs.last_mut().into_iter().for_each(|(_, run)| run.end = layer.bytes.len());
        }
        layer
    }

    pub fn put_back(self, below: &mut Self) {
        for (source, at, agreed) in &self.sources {
            let here = *at..at + source.len();
            if *agreed {
                below.bytes[source.clone()].copy_from_slice(&self.bytes[here.clone()]);
            }
            if let Some(doubt) = self.doubt_of(here).or((!agreed).then_some(NotRedacted::Unreadable)) {
                below.doubt(source.clone(), doubt);
            }
        }
    }

    pub fn doubt(&mut self, range: Range<usize>, doubt: NotRedacted) {
        self.doubts.resize(self.doubts.len().max(range.end), None);
        self.doubts[range].fill(Some(doubt));
    }

    pub fn doubt_of(&self, range: Range<usize>) -> Option<NotRedacted> {
        self.doubts.get(range.start..range.end.min(self.doubts.len()))?.iter().copied().max()?
    }

    /// The runs that lie within some offsets of the whole, cut to them.
    pub fn within(&self, offsets: Range<u64>) -> impl Iterator<Item = Part> + use<'_> {
        let first =
            self.runs.partition_point(|(start, run)| start.saturating_add(run.len() as u64) <= offsets.start);
        let runs =
            self.runs[first..].iter().take_while(move |(start, _)| (*start).max(offsets.start) < offsets.end);
        runs.map(move |(start, run)| {
            let place =
                |offset: u64| run.start + offset.saturating_sub(*start).min(run.len() as u64) as usize;
            ((*start).max(offsets.start), place(offsets.start)..place(offsets.end))
        })
    }

    pub fn doubt_within(&mut self, offsets: Range<u64>, doubt: NotRedacted) {
        self.within(offsets).collect::<Vec<_>>().into_iter().for_each(|(_, range)| self.doubt(range, doubt));
    }

    pub fn blank_within(&mut self, offsets: Range<u64>) {
        self.within(offsets).collect::<Vec<_>>().into_iter().for_each(|(_, range)| self.bytes[range].fill(0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_reaches_every_copy_but_one_that_differs() {
        let mut below = Layer { bytes: b"cd abcd XY gh".to_vec(), ..Layer::default() };
        let mut joined = Layer::join(&below.bytes, vec![(0, 3..7), (2, 0..2), (2, 8..10), (6, 11..13)]);
        assert_eq!(joined.bytes, b"abcdgh");
        joined.blank_within(3..7);
        joined.put_back(&mut below);
        assert_eq!(below.bytes, b"c\0 abc\0 XY \0h");
        assert_eq!([0..8, 8..10].map(|range| below.doubt_of(range)), [None, Some(NotRedacted::Unreadable)]);
    }
}
