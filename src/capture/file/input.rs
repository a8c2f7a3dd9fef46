//! The bytes of one file or pipe. Reading and gunzipping run ahead on a thread of their own.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use super::gzip::{self, Gunzip};
use super::sha256::{Hash, Hasher};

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
struct Metered {
    file: File,
    progress: Progress,
    hash: Option<(Hasher, Hash)>,
}

impl Read for Metered {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        self.progress.done.fetch_add(count as u64, Ordering::Relaxed);
        if let Some((hasher, hash)) = self.hash.take_if(|_| count == 0 && !out.is_empty()) {
            hasher.finish(&hash);
        } else if let Some((hasher, _)) = &mut self.hash {
            hasher.update(&out[..count])?;
        }
        Ok(count)
    }
}

fn metered(file: File, progress: Progress, hash: Option<Hash>) -> Metered {
    Metered { file, progress, hash: hash.map(|hash| (Hasher::default(), hash)) }
}

/// Fills in the hash of a file whose reading stopped early.
pub fn complete_hash(file: File, hash: &Hash) -> io::Result<u64> {
    io::copy(&mut metered(file, Progress::default(), Some(hash.clone())), &mut io::sink())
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
    Failed(io::Error),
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
    pub fn new(file: File, is_regular: bool, progress: Progress, hash: Option<Hash>) -> io::Result<Self> {
        let mut raw = metered(file, progress, hash);
        let mut magic = Vec::new();
        (&mut raw).take(2).read_to_end(&mut magic)?;
        let gzipped = magic == gzip::MAGIC;
        let raw = io::Cursor::new(magic).chain(raw);
        let source: Source = if gzipped {
            Box::new(Gunzip::new(BufReader::with_capacity(FIRST_READ, raw)))
        } else {
            Box::new(raw)
        };
        Ok(Self {
            buffer: Vec::new(),
            start: 0,
            end: 0,
            feed: Feed::Direct(source),
            is_regular,
            is_idle: false,
        })
    }

    #[inline]
    pub fn available(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// Reads more bytes, and keeps those that are not yet consumed.
    pub fn fill(&mut self) -> Fill {
        // A pipe is read directly only for the four bytes that tell its format.
        let direct = self.end < if self.is_regular { FIRST_READ } else { 4 };
        match &mut self.feed {
            Feed::Direct(source) if direct => {
                self.buffer.resize(FIRST_READ, 0);
                match read_some(source, &mut self.buffer[self.end..]) {
                    Ok(0) => Fill::End,
                    Ok(count) => {
                        self.end += count;
                        Fill::More
                    }
                    Err(error) => Fill::Failed(error),
                }
            }
            Feed::Direct(source) => match read_ahead(std::mem::replace(source, Box::new(io::empty()))) {
                Ok(feed) => {
                    self.feed = feed;
                    self.fill()
                }
                Err(error) => Fill::Failed(error),
            },
            Feed::ReadAhead { filled, emptied, spent } => {
                // A pipe reports its first pause at once, so that the consumer flushes what it has.
                let timeout = if self.is_idle || self.is_regular { IDLE_TIMEOUT } else { Duration::ZERO };
                let received = filled.recv_timeout(timeout);
                self.is_idle = received.is_err();
                let (mut chunk, count) = match received {
                    Ok(Ok(chunk)) => chunk,
                    Ok(Err(error)) => return Fill::Failed(error),
                    Err(RecvTimeoutError::Timeout) => return Fill::Idle,
                    Err(RecvTimeoutError::Disconnected) => return Fill::End,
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
                Fill::More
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
