//! The bytes of one file or pipe. Reading and gunzipping run ahead on a thread of their own.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use super::gzip::{self, Gunzip};
use super::sha256::Hasher;

/// A chunk is small enough to be still in the processor's cache when it is parsed.
const CHUNK: usize = 256 << 10;
/// The last chunk's unfinished record is copied into this room before the next, so that no whole chunk is copied.
const HEADROOM: usize = 16 << 10;
const CHUNKS_AHEAD: usize = 8;
const FIRST_READ: usize = 32 << 10;
const IDLE_TIMEOUT: Duration = Duration::from_millis(50);

/// The bytes read so far from all the files. Any thread may read it.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    done: Arc<AtomicU64>,
    pub total: u64,
}

impl Progress {
    pub fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed).min(self.total)
    }
}

/// Counts and hashes a file's bytes as they are read.
pub struct Metered {
    pub file: File,
    pub progress: Progress,
    pub hasher: Option<Hasher>,
}

impl Read for Metered {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        self.progress.done.fetch_add(count as u64, Ordering::Relaxed);
        if let Some(hasher) = self.hasher.take_if(|_| count == 0 && !out.is_empty()) {
            hasher.finish();
        } else if let Some(hasher) = &self.hasher {
            hasher.update(&out[..count])?;
        }
        Ok(count)
    }
}

type Source = Box<dyn Read + Send>;

enum Feed {
    /// There is no thread yet. A small file, or one that is only peeked at, never needs one.
    Direct(Source),
    ReadAhead {
        filled: Receiver<io::Result<(Vec<u8>, usize)>>,
        emptied: Sender<Vec<Vec<u8>>>,
        spent: Vec<Vec<u8>>,
    },
}

pub enum Fill {
    More,
    /// A pipe has nothing for now.
    Idle,
    End,
}

pub struct Input {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    feed: Feed,
    is_regular: bool,
    is_idle: bool,
}

impl Input {
    pub fn new(mut raw: Metered, is_regular: bool) -> io::Result<Self> {
        let mut magic = Vec::new();
        (&mut raw).take(2).read_to_end(&mut magic)?;
        let gzipped = magic == gzip::MAGIC;
        let mut source: Source = Box::new(io::Cursor::new(magic).chain(raw));
        if gzipped {
            source = Box::new(Gunzip::new(BufReader::with_capacity(FIRST_READ, source)));
        }
        let feed = Feed::Direct(source);
        Ok(Self { buffer: Vec::new(), start: 0, end: 0, feed, is_regular, is_idle: false })
    }

    pub fn available(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// Reads more bytes, and keeps those that are not yet consumed.
    pub fn fill(&mut self) -> io::Result<Fill> {
        // A pipe is read directly only for the four bytes that tell its format.
        let direct = self.end < if self.is_regular { FIRST_READ } else { 4 };
        match &mut self.feed {
            Feed::Direct(source) if direct => {
                self.buffer.resize(FIRST_READ, 0);
                let count = read_some(source, &mut self.buffer[self.end..])?;
                self.end += count;
                Ok(if count == 0 { Fill::End } else { Fill::More })
            }
            Feed::Direct(source) => {
                self.feed = read_ahead(std::mem::replace(source, Box::new(io::empty())))?;
                self.fill()
            }
            Feed::ReadAhead { filled, emptied, spent } => {
                // A pipe reports its first pause at once, so that the consumer flushes what it has.
                let timeout = if self.is_idle || self.is_regular { IDLE_TIMEOUT } else { Duration::ZERO };
                let received = filled.recv_timeout(timeout);
                self.is_idle = received.is_err();
                let (mut chunk, count) = match received {
                    Ok(chunk) => chunk?,
                    Err(RecvTimeoutError::Timeout) => return Ok(Fill::Idle),
                    Err(RecvTimeoutError::Disconnected) => return Ok(Fill::End),
                };
                if let Some(start) = HEADROOM.checked_sub(self.end - self.start) {
                    chunk[start..HEADROOM].copy_from_slice(&self.buffer[self.start..self.end]);
                    std::mem::swap(&mut self.buffer, &mut chunk);
                    (self.start, self.end) = (start, HEADROOM + count);
                } else {
                    self.buffer.truncate(self.end);
                    self.buffer.drain(..self.start);
                    self.buffer.extend_from_slice(&chunk[HEADROOM..HEADROOM + count]);
                    (self.start, self.end) = (0, self.buffer.len());
                }
                // Waking the thread costs as much as parsing a chunk, so buffers go back a few at a time.
                spent.push(chunk);
                if spent.len() == CHUNKS_AHEAD / 2 {
                    let _ = emptied.send(std::mem::take(spent));
                }
                Ok(Fill::More)
            }
        }
    }
}

fn read_some(source: &mut Source, out: &mut [u8]) -> io::Result<usize> {
    loop {
        match source.read(out) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

fn read_ahead(mut source: Source) -> io::Result<Feed> {
    let (fill, filled) = mpsc::channel();
    let (emptied, returned) = mpsc::channel();
    let work = move || {
        for mut chunk in std::iter::repeat_n(Vec::new(), CHUNKS_AHEAD).chain(returned.into_iter().flatten()) {
            chunk.resize(HEADROOM + CHUNK, 0);
            match read_some(&mut source, &mut chunk[HEADROOM..]) {
                Ok(0) => return,
                Ok(count) => drop(fill.send(Ok((chunk, count)))),
                Err(error) => return drop(fill.send(Err(error))),
            }
        }
    };
    std::thread::Builder::new().name("reader".into()).spawn(work)?;
    Ok(Feed::ReadAhead { filled, emptied, spent: Vec::new() })
}
