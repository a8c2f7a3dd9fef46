//! Bytes at offsets, any amount of them, held in a temporary file. Only the bytes themselves take room, so no claimed
//! offset or length can fill a disk.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use tempfile::TempPath;

use crate::platform::files::FileExt;

/// So much is held in memory before it goes to the file.
const BUFFER_SIZE: usize = 32 << 10;
const CHUNK_SIZE: u64 = 256 << 10;
/// Roughly what a run takes in its map.
const RUN_FOOTPRINT: usize = 48;

#[derive(Debug, Default)]
pub struct SparseBytes {
    /// Each run's offset, with its length and its place among the bytes, which are stored in the order that they came.
    runs: BTreeMap<u64, (u64, u64)>,
    /// The first `flushed` bytes. It is open only while it is used, since thousands of transfers may be under way.
    file: Option<TempPath>,
    flushed: u64,
    buffer: Vec<u8>,
    /// Once a write has failed, every read does.
    failure: Option<io::Error>,
}

/// Only a copy of a handle is equal, as the bytes are not at hand.
impl PartialEq for SparseBytes {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for SparseBytes {}

impl SparseBytes {
    /// How many bytes it holds.
    pub fn count(&self) -> u64 {
        self.flushed + self.buffer.len() as u64
    }

    /// The offset just past its last byte.
    pub fn end(&self) -> u64 {
        self.runs.last_key_value().map_or(0, |(offset, (length, _))| offset + length)
    }

    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.buffer.capacity() + self.runs.len() * RUN_FOOTPRINT
    }

    /// The parts of a range that it holds, each with its place.
    fn runs_in(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        let first = self.runs.range(..=range.start).next_back().map_or(range.start, |(offset, _)| *offset);
        self.runs.range(first..range.end.max(first)).filter_map(move |(&offset, &(length, place))| {
            let part = offset.max(range.start)..(offset + length).min(range.end);
            (!part.is_empty()).then(|| (part.clone(), place + (part.start - offset)))
        })
    }

    /// The parts of a range that it lacks.
    pub fn holes(&self, range: Range<u64>) -> Vec<Range<u64>> {
        let (mut next, end) = (range.start, range.end);
        let runs = self.runs_in(range).map(|(run, _)| run).chain(std::iter::once(end..end));
        runs.map(|run| std::mem::replace(&mut next, run.end)..run.start)
            .filter(|hole| !hole.is_empty())
            .collect()
    }

    /// Adds the bytes that it lacks. A file that it needs for them is made in `folder`.
    pub fn insert(&mut self, offset: u64, bytes: &[u8], folder: &Path) {
        for Range { start, end } in self.holes(offset..offset.saturating_add(bytes.len() as u64)) {
            let place = self.count();
            match self.runs.range_mut(..start).next_back() {
                Some((at, (length, first))) if at + *length == start && *first + *length == place => {
                    *length += end - start;
                }
                _ => _ = self.runs.insert(start, (end - start, place)),
            }
            self.append(&bytes[(start - offset) as usize..(end - offset) as usize], folder);
        }
    }

    fn append(&mut self, bytes: &[u8], folder: &Path) {
        if self.buffer.len() + bytes.len() <= BUFFER_SIZE {
            return self.buffer.extend_from_slice(bytes);
        }
        if self.failure.is_none() {
            self.failure = self.write_after_buffer(bytes, folder).err();
        }
        self.flushed = self.count() + bytes.len() as u64;
        self.buffer.clear();
    }

    fn write_after_buffer(&mut self, bytes: &[u8], folder: &Path) -> io::Result<()> {
        let mut file = if let Some(path) = &self.file {
            OpenOptions::new().append(true).open(path)?
        } else {
            let (file, path) =
                tempfile::Builder::new().prefix(".bundlescope").tempfile_in(folder)?.into_parts();
            self.file = Some(path);
            file
        };
        file.write_all(&self.buffer)?;
        file.write_all(bytes)
    }

    /// Gives what it holds of a range, in order, as chunks with their offsets.
    pub fn read(
        &self,
        range: Range<u64>,
        mut take: impl FnMut(u64, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        if let Some(error) = &self.failure {
            return Err(io::Error::new(error.kind(), error.to_string()));
        }
        let (file, mut chunk) = (self.file.as_ref().map(File::open).transpose()?, Vec::new());
        for (mut run, mut place) in self.runs_in(range) {
            while !run.is_empty() {
                let length = (run.end - run.start).min(CHUNK_SIZE);
                let bytes = match &file {
                    Some(file) if place < self.flushed => {
                        chunk.resize(length.min(self.flushed - place) as usize, 0);
                        file.read_exact_at(&mut chunk, place)?;
                        &chunk
                    }
                    _ => &self.buffer[(place - self.flushed) as usize..][..length as usize],
                };
                take(run.start, bytes)?;
                (run.start, place) = (run.start + bytes.len() as u64, place + bytes.len() as u64);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::proptest;

    use super::*;

    proptest! {
        #[test]
        fn keeps_the_first_byte_given_for_each_offset(pieces in vec((0..60_000_usize, 0..20_000_usize), 0..8)) {
            let (folder, mut sparse, mut plain) = (tempfile::tempdir()?, SparseBytes::default(), vec![0; 80_000]);
            for ((offset, length), value) in pieces.into_iter().zip(1..) {
                sparse.insert(offset as u64, &vec![value; length], folder.path());
                plain[offset..][..length].iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = value);
            }
            let mut read = vec![0; plain.len()];
            sparse.read(0..u64::MAX, |offset, bytes| {
                read[offset as usize..][..bytes.len()].copy_from_slice(bytes);
                Ok(())
            })?;
            assert!(read == plain);
            let lacking: u64 = sparse.holes(0..80_000).iter().map(|hole| hole.end - hole.start).sum();
            assert_eq!((sparse.count(), lacking), (80_000 - lacking, memchr::memchr_iter(0, &plain).count() as u64));
            drop(sparse);
            assert_eq!(folder.path().read_dir()?.count(), 0);
        }
    }
}
