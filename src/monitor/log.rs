//! A queue of lines for a file or a pipe. A thread writes them, and retries for as long as writing fails.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use crate::base::error::{Error, Result, shown};
use crate::capture::health::Shared;
use crate::platform::files::{append_to, duplicate};

/// A write of this size to a pipe is atomic, so an exit never leaves half a line there.
const PIPE_BUF: usize = 4096;
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
/// A write that takes this long is reported.
const STALL_TIMEOUT: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(1);

#[derive(Default)]
struct State {
    /// A line stays here until its write has succeeded.
    lines: VecDeque<String>,
    bytes: usize,
    /// When the oldest line reached the head of the queue.
    waiting_since: Option<Instant>,
    failure: Option<String>,
    /// The writer is asked to open the file again.
    reopen: bool,
    reopen_error: Option<Error>,
    is_closed: bool,
}

pub struct Log {
    name: PathBuf,
    state: Shared<State>,
    writer: Thread,
}

struct LogWriter {
    name: PathBuf,
    /// Only a named file can be opened again.
    is_named: bool,
    file: File,
    state: Shared<State>,
}

impl Log {
    pub fn file(path: &Path) -> Result<Self> {
        Self::start(path, true, append_to(path))
    }

    pub fn standard_output() -> Result<Self> {
        Self::start(Path::new("standard output"), false, duplicate(io::stdout()))
    }

    pub fn standard_error() -> Result<Self> {
        Self::start(Path::new("standard error"), false, duplicate(io::stderr()))
    }

    fn start(name: &Path, is_named: bool, file: io::Result<File>) -> Result<Self> {
        let (state, cannot_write) = (Shared::default(), |error| Error::file("write", name, &error));
        let file = file.map_err(cannot_write)?;
        let mut writer = LogWriter { name: name.into(), is_named, file, state: state.clone() };
        let thread = thread::Builder::new().name("log".into()).spawn(move || {
            loop {
                while writer.write_some() {}
                thread::park_timeout(RETRY_INTERVAL);
            }
        });
        Ok(Self { name: name.into(), state, writer: thread.map_err(cannot_write)?.thread().clone() })
    }

    /// Never blocks or refuses a line. The caller bounds the queue with [`Self::has_room`].
    pub fn write(&self, line: &str) {
        let mut state = self.state.lock();
        if !state.is_closed {
            state.bytes += line.len() + 1;
            state.lines.push_back(format!("{line}\n"));
            state.waiting_since.get_or_insert_with(Instant::now);
        }
        drop(state);
        self.writer.unpark();
    }

    /// Whether fewer than `room` bytes wait.
    pub fn has_room(&self, room: usize) -> bool {
        self.state.lock().bytes < room
    }

    /// Whether the reader of a standard stream has gone.
    pub fn is_closed(&self) -> bool {
        self.state.lock().is_closed
    }

    pub fn reopen(&self) {
        self.state.lock().reopen = true;
        self.writer.unpark();
    }

    /// Why the file could not be opened again.
    pub fn take_reopen_error(&self) -> Option<Error> {
        self.state.lock().reopen_error.take()
    }

    /// Why nothing is being written: the cause and the remedy.
    pub fn error(&self) -> Option<String> {
        let state = self.state.lock();
        let is_stalled = state.waiting_since.is_some_and(|since| since.elapsed() >= STALL_TIMEOUT);
        state.failure.clone().or_else(|| is_stalled.then(|| self.blocked_error()))
    }

    pub fn blocked_error(&self) -> String {
        Error::new(format!("cannot write {}: it is blocked", shown(&self.name)), "check what reads it")
            .to_string()
    }

    /// Waits until the queue is empty, writing fails or the caller gives up. Returns how many lines are left.
    pub fn drain(&self, gives_up: impl FnMut() -> bool) -> u64 {
        // A full disk may have room by now, so an earlier failure does not count.
        self.state.lock().failure = None;
        self.writer.unpark();
        self.wait_for_room(1, gives_up);
        self.state.lock().lines.len() as u64
    }

    /// Returns false if writing fails first, or the caller gives up.
    pub fn wait_for_room(&self, room: usize, mut gives_up: impl FnMut() -> bool) -> bool {
        let is_draining = |state: &State| state.bytes >= room && state.failure.is_none();
        while is_draining(&self.state.lock()) && !gives_up() {
            thread::sleep(POLL_INTERVAL);
        }
        self.has_room(room)
    }
}

impl LogWriter {
    /// Writes the next chunk of lines. Returns false if there was none, or if the write failed.
    fn write_some(&mut self) -> bool {
        if std::mem::take(&mut self.state.lock().reopen) && self.is_named {
            match append_to(&self.name) {
                Ok(file) => self.file = file,
                Err(error) => {
                    self.state.lock().reopen_error = Some(Error::file("reopen", &self.name, &error));
                }
            }
        }
        let (mut chunk, mut count) = (String::new(), 0);
        for line in &self.state.lock().lines {
            if count > 0 && chunk.len() + line.len() > PIPE_BUF {
                break;
            }
            chunk.push_str(line);
            count += 1;
        }
        if count == 0 {
            return false;
        }
        let written = self.write_whole(chunk.as_bytes());
        let mut state = self.state.lock();
        match written {
            Ok(()) => {
                state.lines.drain(..count);
                state.bytes -= chunk.len();
                (state.failure, state.waiting_since) = (None, (state.bytes > 0).then(Instant::now));
                return true;
            }
            Err(error) if error.kind() == ErrorKind::BrokenPipe && !self.is_named => {
                *state = State { is_closed: true, ..State::default() };
            }
            Err(error) => state.failure = Some(Error::file("write", &self.name, &error).to_string()),
        }
        false
    }

    /// If a file takes only part of the chunk, it is truncated again, so that it never ends in half a line.
    fn write_whole(&mut self, chunk: &[u8]) -> io::Result<()> {
        let mut done = 0;
        while done < chunk.len() {
            match self.file.write(&chunk[done..]) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(count) => done += count,
                Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {
                    thread::sleep(POLL_INTERVAL);
                }
                Err(error) => {
                    if done > 0
                        && let Ok(end) =
                            self.file.seek_relative(-(done as i64)).and_then(|()| self.file.stream_position())
                    {
                        self.file.set_len(end)?;
                    }
                    return Err(error);
                }
            }
        }
        Ok(())
    }
}
