//! Reads the lines of a key log, and follows one while it is appended to, rewritten or rotated.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::platform::files::{FileExt, FileId, file_id};

/// No useful line is longer than this.
const MAX_LINE: usize = 4096;
/// The most that is read from a pipe or device, which may have no end.
const MAX_STREAM: u64 = 1 << 28;
/// This much at each end of what was read is compared, to tell a rewritten file from one that grew.
const SAMPLE: u64 = 4096;
/// A file's time can be this coarse, so a file that is younger may change and keep its time.
const TIME_RESOLUTION: Duration = Duration::from_secs(2);

pub type EachLine<'a> = dyn FnMut(&[u8]) + 'a;

/// Passes on each line, whether CR or LF ends it, and returns the count of bytes up to the last line end.
pub fn read_lines(mut text: impl BufRead, each: &mut EachLine<'_>) -> io::Result<u64> {
    let (mut line, mut position, mut whole) = (Vec::new(), 0, 0);
    while let bytes @ [_, ..] = text.fill_buf()? {
        for &byte in bytes {
            position += 1;
            match byte {
                b'\r' | b'\n' => {
                    each(&line);
                    line.clear();
                    whole = position;
                }
                // The format is ASCII, so leaving out the rest undoes both UTF-16 and byte order marks.
                1..0x80 if line.len() < MAX_LINE => line.push(byte),
                _ => {}
            }
        }
        let length = bytes.len();
        text.consume(length);
    }
    each(&line);
    Ok(whole)
}

pub struct KeyLog {
    path: PathBuf,
    current: Option<OpenFile>,
    /// The file that had the path before. A node may go on writing to it, since it has it open.
    rotated: Option<OpenFile>,
}

struct OpenFile {
    file: File,
    id: FileId,
    /// Its length and time when it was last read.
    stamp: Option<(u64, SystemTime)>,
    /// Whether any later change must show in the stamp.
    is_settled: bool,
    /// The end of the last whole line. A line still being written is read again.
    offset: u64,
    /// The hash of the samples before `offset`.
    digest: u64,
}

impl KeyLog {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), current: None, rotated: None }
    }

    /// Reads it for the first time. Only now may it be a pipe, whose opening can block.
    pub fn open(&mut self, each: &mut EachLine<'_>) -> io::Result<()> {
        if self.path.metadata()?.is_file() {
            return self.catch_up(each);
        }
        read_lines(BufReader::new(File::open(&self.path)?.take(MAX_STREAM)), each).map(drop)
    }

    /// Passes on at least the lines that are new.
    pub fn catch_up(&mut self, each: &mut EachLine<'_>) -> io::Result<()> {
        for file in [&mut self.rotated, &mut self.current].into_iter().flatten() {
            // A file that has gone bad must not hide the one that replaced it.
            let _ = file.catch_up(each);
        }
        let metadata = self.path.metadata()?;
        if !metadata.is_file() || self.current.as_ref().is_some_and(|open| open.id == file_id(&metadata)) {
            return Ok(());
        }
        let file = File::open(&self.path)?;
        let id = file_id(&file.metadata()?);
        let mut open = OpenFile { file, id, stamp: None, is_settled: false, offset: 0, digest: 0 };
        open.catch_up(each)?;
        self.rotated = self.current.replace(open);
        Ok(())
    }
}

impl OpenFile {
    fn catch_up(&mut self, each: &mut EachLine<'_>) -> io::Result<()> {
        let metadata = self.file.metadata()?;
        let stamp @ (length, time) = (metadata.len(), metadata.modified()?);
        if self.is_settled && self.stamp == Some(stamp) {
            return Ok(());
        }
        let age = time.elapsed().unwrap_or_else(|ahead| ahead.duration());
        // A file that changed and did not grow was not appended to.
        let is_rewritten = self.stamp.is_some_and(|before| before != stamp && length <= before.0)
            || self.digest_before(self.offset).ok() != Some(self.digest);
        let start = if is_rewritten { 0 } else { self.offset };
        self.file.seek(SeekFrom::Start(start))?;
        let offset =
            start + read_lines(BufReader::new((&self.file).take(length.saturating_sub(start))), each)?;
        self.digest = self.digest_before(offset)?;
        (self.stamp, self.is_settled, self.offset) = (Some(stamp), age > TIME_RESOLUTION, offset);
        Ok(())
    }

    fn digest_before(&self, end: u64) -> io::Result<u64> {
        let (mut hasher, mut sample) = (DefaultHasher::new(), [0; SAMPLE as usize]);
        let sample = &mut sample[..end.min(SAMPLE) as usize];
        for at in [0, end.saturating_sub(SAMPLE)] {
            self.file.read_exact_at(sample, at)?;
            hasher.write(sample);
        }
        Ok(hasher.finish())
    }
}
