//! Records appended to private temporary files, of which the oldest can be let go.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::platform::files::{read_at, temporary_file, write_all_at};

/// How much is gathered for one write, and fetched by one read.
const BLOCK: usize = 64 << 10;
const LENGTH: usize = size_of::<u32>();

#[derive(Clone, Copy, Default)]
pub struct Size {
    pub records: usize,
    pub bytes: usize,
}

impl Size {
    pub fn exceeds(self, most: Self) -> bool {
        self.records > most.records || self.bytes > most.bytes
    }
}

#[derive(Clone)]
struct Segment {
    start: u64,
    size: Size,
    /// `None` if it could not be made.
    file: Option<Arc<File>>,
}

pub struct Tape {
    segments: VecDeque<Segment>,
    full_segment: Size,
    pub size: Size,
    /// The end of what has left the buffer.
    end: u64,
    buffer: Vec<u8>,
    /// After a failed write, nothing more goes into that segment, so that no record is read with a hole in it.
    broken: bool,
    pub failure: Option<io::Error>,
}

impl Tape {
    pub fn new(full_segment: Size) -> Self {
        let (segments, size) = (VecDeque::new(), Size::default());
        Self { segments, full_segment, size, end: 0, buffer: Vec::new(), broken: false, failure: None }
    }

    /// Gives the record's position.
    pub fn append(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> u64 {
        let most = self.full_segment;
        let is_full = |last: &Segment| last.size.records >= most.records || last.size.bytes >= most.bytes;
        if self.segments.back().is_none_or(is_full) {
            self.flush();
            let file = temporary_file().map_err(|error| self.failure = Some(error)).ok().map(Arc::new);
            self.segments.push_back(Segment { start: self.end, size: Size::default(), file });
            self.broken = false;
        }
        let start = self.buffer.len();
        self.buffer.extend([0; LENGTH]);
        write(&mut self.buffer);
        let length = self.buffer.len() - start;
        self.buffer[start..start + LENGTH].copy_from_slice(&(length as u32).to_le_bytes());
        for size in self.segments.back_mut().map(|last| &mut last.size).into_iter().chain([&mut self.size]) {
            *size = Size { records: size.records + 1, bytes: size.bytes + length };
        }
        let at = self.end + start as u64;
        if self.buffer.len() >= BLOCK {
            self.flush();
        }
        at
    }

    fn flush(&mut self) {
        if let Some(Segment { start, file: Some(file), .. }) = self.segments.back().filter(|_| !self.broken)
            && let Err(error) = write_all_at(file, &self.buffer, self.end - start)
        {
            (self.broken, self.failure) = (true, Some(error));
        }
        self.end += self.buffer.len() as u64;
        self.buffer.clear();
    }

    pub fn segments(&self) -> usize {
        self.segments.len()
    }

    /// The position of the oldest record.
    pub fn start(&self) -> u64 {
        self.segments.front().map_or(self.end, |first| first.start)
    }

    /// Lets go of the oldest segment, unless it is the only one.
    pub fn shorten(&mut self) {
        if self.segments.len() > 1
            && let Some(Segment { size, .. }) = self.segments.pop_front()
        {
            self.size =
                Size { records: self.size.records - size.records, bytes: self.size.bytes - size.bytes };
        }
    }

    /// Reads what has been appended so far, on any thread, even once the tape has let go of it.
    pub fn player(&mut self) -> Player {
        self.flush();
        Player { segments: self.segments.iter().cloned().collect(), ..Player::default() }
    }
}

#[derive(Clone, Default)]
pub struct Player {
    segments: Vec<Segment>,
    block: Vec<u8>,
    block_at: u64,
}

impl Player {
    pub fn start(&self) -> u64 {
        self.segments.first().map_or(0, |first| first.start)
    }

    /// `None` if it was never written.
    pub fn record(&mut self, at: u64) -> Option<&[u8]> {
        let length = u32::from_le_bytes(*self.bytes(at, LENGTH)?.first_chunk()?);
        self.bytes(at, length as usize)?.get(LENGTH..)
    }

    fn bytes(&mut self, at: u64, length: usize) -> Option<&[u8]> {
        if at < self.block_at || at + length as u64 > self.block_at + self.block.len() as u64 {
            let segment = self.segments.iter().rfind(|segment| segment.start <= at)?;
            let (file, offset) = (segment.file.as_ref()?, at - segment.start);
            self.block.resize(length.max(BLOCK), 0);
            let count = read_at(file, &mut self.block, offset).unwrap_or(0);
            self.block.truncate(count);
            self.block_at = at;
        }
        self.block.get((at - self.block_at) as usize..)?.get(..length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_player_keeps_what_the_tape_lets_go_of() {
        let mut tape = Tape::new(Size { records: 2, bytes: usize::MAX });
        let records = [vec![1], vec![2; 3 * BLOCK], vec![], vec![4; 9]];
        let positions = records.each_ref().map(|record| tape.append(|out| out.extend(record)));
        let mut earlier = tape.player();
        tape.shorten();
        let mut later = tape.player();
        for (index, (record, at)) in records.iter().zip(positions).enumerate().rev() {
            assert_eq!(earlier.record(at), Some(&record[..]));
            assert_eq!(later.record(at), (index >= 2).then_some(&record[..]));
        }
        assert_eq!((tape.size.records, tape.start()), (2, positions[2]));
    }
}
