//! Records appended to temporary files that have no name, so that nobody else can open them and nothing is left behind.
//!
//! A spool is a series of segments, each in a file of its own, so that the oldest records can be dropped without
//! copying the rest. Only the process that wrote a spool reads it, so the format of the records is free to change.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use serde::Serialize;

use crate::platform::files::FileExt;

/// How much is gathered for one write, and fetched by one read.
const BLOCK: usize = 64 << 10;
/// Each record begins with its length, which counts these bytes too.
const LENGTH: usize = size_of::<u32>();

#[derive(Clone, Copy, Default)]
pub struct SpoolSize {
    pub records: usize,
    pub bytes: usize,
}

#[derive(Clone)]
struct Segment {
    /// The position of its first record.
    start: u64,
    size: SpoolSize,
    /// `None` if the file could not be created.
    file: Option<Arc<File>>,
}

/// Appending never fails. A record that could not be written cannot be read, and [`Spool::failure`] says why.
pub struct Spool {
    create_file: fn() -> io::Result<File>,
    segment_limit: SpoolSize,
    segments: VecDeque<Segment>,
    /// The sum over the segments.
    pub size: SpoolSize,
    /// The position of the first byte of `buffer`.
    flushed: u64,
    buffer: Vec<u8>,
    /// After a failed write, nothing more goes into that segment, so that no record is read with a hole in it.
    is_segment_broken: bool,
    /// The latest failure to create or write a file.
    pub failure: Option<io::Error>,
}

impl Spool {
    /// Creates no file until there is a record for it.
    pub fn segmented(create_file: fn() -> io::Result<File>, segment_limit: SpoolSize) -> Self {
        Self {
            create_file,
            segment_limit,
            segments: VecDeque::new(),
            size: SpoolSize::default(),
            flushed: 0,
            buffer: Vec::new(),
            is_segment_broken: false,
            failure: None,
        }
    }

    /// Creates its only file at once, so that an unusable `TMPDIR` is reported before any work is done.
    pub fn single_file() -> io::Result<Self> {
        let unlimited = SpoolSize { records: usize::MAX, bytes: usize::MAX };
        let mut spool = Self::segmented(tempfile::tempfile, unlimited);
        spool.start_segment();
        spool.failure.take().map_or(Ok(spool), Err)
    }

    /// Adds whatever `write` appends to the buffer as one record, and returns the record's position.
    pub fn append(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> u64 {
        let limit = self.segment_limit;
        let is_full = |last: &Segment| last.size.records >= limit.records || last.size.bytes >= limit.bytes;
        if self.segments.back().is_none_or(is_full) {
            self.start_segment();
        }
        let start = self.buffer.len();
        self.buffer.extend([0; LENGTH]);
        write(&mut self.buffer);
        let length = self.buffer.len() - start;
        self.buffer[start..start + LENGTH].copy_from_slice(&(length as u32).to_le_bytes());
        for size in self.segments.back_mut().map(|last| &mut last.size).into_iter().chain([&mut self.size]) {
            size.records += 1;
            size.bytes += length;
        }
        let position = self.flushed + start as u64;
        if self.buffer.len() >= BLOCK {
            self.flush();
        }
        position
    }

    fn start_segment(&mut self) {
        self.flush();
        let file = (self.create_file)().map_err(|error| self.failure = Some(error)).ok().map(Arc::new);
        self.segments.push_back(Segment { start: self.flushed, size: SpoolSize::default(), file });
        self.is_segment_broken = false;
    }

    fn flush(&mut self) {
        if !self.is_segment_broken
            && let Some(Segment { start, file: Some(file), .. }) = self.segments.back()
            && let Err(error) = file.write_all_at(&self.buffer, self.flushed - start)
        {
            (self.is_segment_broken, self.failure) = (true, Some(error));
        }
        self.flushed += self.buffer.len() as u64;
        self.buffer.clear();
    }

    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    /// The position of the oldest record.
    pub fn start(&self) -> u64 {
        self.segments.front().map_or(self.flushed, |first| first.start)
    }

    /// Drops the oldest segment, unless it is the only one.
    pub fn drop_oldest_segment(&mut self) {
        if self.segments.len() > 1
            && let Some(Segment { size, .. }) = self.segments.pop_front()
        {
            self.size.records -= size.records;
            self.size.bytes -= size.bytes;
        }
    }

    /// A snapshot of the records so far. It works on any thread, even after the spool has dropped them.
    pub fn reader(&mut self) -> SpoolReader {
        self.flush();
        SpoolReader { segments: self.segments.iter().cloned().collect(), ..SpoolReader::default() }
    }

    /// Reads every record in order. Fails if any could not be written.
    pub fn for_each(&mut self, mut take: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let (mut reader, mut position) = (self.reader(), self.start());
        if let Some(error) = &self.failure {
            return Err(io::Error::new(error.kind(), error.to_string()));
        }
        while position < self.flushed {
            let record = reader.record(position).ok_or(ErrorKind::UnexpectedEof)?;
            position += (LENGTH + record.len()) as u64;
            take(record)?;
        }
        Ok(())
    }
}

/// Appends a value to a record. `postcard::take_from_bytes` reads it back.
pub fn encode(value: &impl Serialize, record: &mut Vec<u8>) {
    // A `Vec` takes every write. A value that postcard cannot encode leaves a record that fails to decode.
    let _ = postcard::to_io(value, record);
}

#[derive(Clone, Default)]
pub struct SpoolReader {
    segments: Vec<Segment>,
    /// The bytes last read from a file, and their position.
    block: Vec<u8>,
    block_start: u64,
}

impl SpoolReader {
    /// The position of the oldest record.
    pub fn start(&self) -> u64 {
        self.segments.first().map_or(0, |first| first.start)
    }

    /// `None` if the record was dropped before the snapshot, or could not be written.
    pub fn record(&mut self, position: u64) -> Option<&[u8]> {
        let length = u32::from_le_bytes(*self.bytes(position, LENGTH)?.first_chunk()?);
        self.bytes(position, length as usize)?.get(LENGTH..)
    }

    fn bytes(&mut self, position: u64, length: usize) -> Option<&[u8]> {
        let block_end = self.block_start + self.block.len() as u64;
        if position < self.block_start || position + length as u64 > block_end {
            let segment = self.segments.iter().rfind(|segment| segment.start <= position)?;
            let (file, offset) = (segment.file.as_ref()?, position - segment.start);
            self.block.resize(length.max(BLOCK), 0);
            let count = file.read_at(&mut self.block, offset).unwrap_or(0);
            self.block.truncate(count);
            self.block_start = position;
        }
        self.block.get((position - self.block_start) as usize..)?.get(..length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TWO_RECORDS: SpoolSize = SpoolSize { records: 2, bytes: usize::MAX };

    #[test]
    fn a_reader_keeps_the_records_that_the_spool_drops() {
        let mut spool = Spool::segmented(tempfile::tempfile, TWO_RECORDS);
        let records = [vec![1], vec![2; 3 * BLOCK], vec![], vec![4; 9]];
        let positions = records.each_ref().map(|record| spool.append(|out| out.extend(record)));
        let mut earlier = spool.reader();
        spool.drop_oldest_segment();
        let mut later = spool.reader();
        for (index, (record, position)) in records.iter().zip(positions).enumerate().rev() {
            assert_eq!(earlier.record(position), Some(&record[..]));
            assert_eq!(later.record(position), (index >= 2).then_some(&record[..]));
        }
        assert_eq!((spool.size.records, spool.start()), (2, positions[2]));
    }

    #[test]
    fn reading_in_order_fails_if_a_record_could_not_be_written() {
        let mut spool = Spool::segmented(|| File::open("/dev/null"), TWO_RECORDS);
        spool.append(|out| out.push(1));
        assert!(spool.for_each(|_| Ok(())).is_err());
    }
}
