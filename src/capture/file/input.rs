//! The bytes of one file or pipe. Reading and decompressing run ahead on a thread of their own.

use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use super::compression::{self, Decompressor, Footprint};
use super::scratch::Scratch;

/// A chunk is small enough to be still in the processor's cache when it is parsed.
const CHUNK: usize = 256 << 10;
/// The last chunk's unfinished record is copied into this room before the next, so that no whole chunk is copied.
const HEADROOM: usize = 16 << 10;
const CHUNKS_AHEAD: usize = 8;
const FIRST_READ: usize = 32 << 10;
const CROWDED_READ: usize = 8 << 10;
const IDLE_TIMEOUT: Duration = Duration::from_millis(50);

type Source = Box<dyn Read + Send>;

/// How a file is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    File,
    Pipe,
    /// One of so many files at once that it gets no thread, and only a small buffer.
    Crowded,
}

impl Mode {
    /// How much is read at a time without a thread.
    fn direct_read(self) -> usize {
        if self == Self::Crowded { CROWDED_READ } else { FIRST_READ }
    }
}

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
    read_directly: usize,
    feed: Feed,
    mode: Mode,
    is_idle: bool,
    /// Only compressed input has one.
    decompressor: Option<Footprint>,
}

impl Input {
    pub fn new(mut raw: impl Read + Send + 'static, mode: Mode, window_limit: usize) -> io::Result<Self> {
        let (mut first, mut length) = (vec![0; mode.direct_read()], 0);
        while length < compression::MAGIC_LENGTH
            && let count @ 1.. = read_some(&mut raw, &mut first[length..])?
        {
            length += count;
        }
        first.truncate(length);
        let is_compressed = compression::is_compressed(&first);
        let raw = io::Cursor::new(first).chain(raw);
        let (decompressor, source): (_, Source) = if is_compressed {
            let decompressor = Decompressor::new(raw, window_limit);
            (Some(decompressor.footprint.clone()), Box::new(decompressor))
        } else {
            (None, Box::new(raw))
        };
        Ok(Self { decompressor, ..Self::of(source, mode) })
    }

    fn of(source: Source, mode: Mode) -> Self {
        let (buffer, feed) = (Vec::new(), Feed::Direct(source));
        Self { buffer, start: 0, end: 0, read_directly: 0, feed, mode, is_idle: false, decompressor: None }
    }

    pub fn is_pipe(&self) -> bool {
        self.mode == Mode::Pipe
    }

    pub fn is_compressed(&self) -> bool {
        self.decompressor.is_some()
    }

    /// The memory that its decompressor holds.
    pub fn footprint(&self) -> usize {
        self.decompressor.as_ref().map_or(0, Footprint::get)
    }

    /// Decompresses all the rest into `scratch`, to read it from there. That frees the decompressor's window.
    pub fn unpack(&mut self, scratch: &mut Scratch) {
        let mut unpacked = scratch.begin();
        let outcome = loop {
            let stored = unpacked.append(self.available());
            self.start = self.end;
            match stored.and_then(|()| self.fill()) {
                Ok(Fill::More | Fill::Idle) => {}
                Ok(Fill::End) => break None,
                Err(error) => break Some(error),
            }
        };
        unpacked.error = outcome;
        *self = Self::of(Box::new(unpacked), Mode::Crowded);
    }

    pub fn available(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// Reads more bytes, and keeps those that are not yet consumed.
    pub fn fill(&mut self) -> io::Result<Fill> {
        let direct = match self.mode {
            Mode::File => self.read_directly < FIRST_READ,
            // A pipe is read directly only for the bytes that tell its format.
            Mode::Pipe => self.read_directly < compression::MAGIC_LENGTH,
            Mode::Crowded => true,
        };
        match &mut self.feed {
            Feed::Direct(source) if direct => {
                self.buffer.drain(..self.start);
                (self.start, self.end) = (0, self.end - self.start);
                self.buffer.resize(self.end + self.mode.direct_read(), 0);
                let count = read_some(source, &mut self.buffer[self.end..])?;
                (self.end, self.read_directly) = (self.end + count, self.read_directly.saturating_add(count));
                Ok(if count == 0 { Fill::End } else { Fill::More })
            }
            Feed::Direct(source) => {
                self.feed = read_ahead(std::mem::replace(source, Box::new(io::empty())))?;
                self.fill()
            }
            Feed::ReadAhead { filled, emptied, spent } => {
                // A pipe reports its first pause at once, so that the consumer flushes what it has.
                let timeout =
                    if self.is_idle || self.mode != Mode::Pipe { IDLE_TIMEOUT } else { Duration::ZERO };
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

fn read_some(source: &mut impl Read, out: &mut [u8]) -> io::Result<usize> {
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
