//! Secrets from key logs in the NSS format. No type here implements `Debug`, so no secret can be printed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::base::limits::Limits;
use crate::base::tables::Recent;
use crate::base::text::unhex;

/// No useful line is longer than this, even in UTF-16.
const MAX_LINE: u64 = 4096;
/// The most that is read from a pipe or device, which may have no end.
const MAX_STREAM: u64 = 1 << 28;

pub type Random = [u8; 32];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Label {
    Master,
    Handshake { client: bool },
    Traffic { client: bool },
}

/// The secrets of TLS sessions, by client random.
pub struct Keys {
    secrets: Recent<(Label, Random), Vec<u8>>,
    logs: Vec<Log>,
    pub(super) limits: Limits,
}

struct Log {
    path: PathBuf,
    /// The length of the file when it was last read.
    length: u64,
    /// The end of the last whole line. A line still being written is read again.
    offset: u64,
}

impl Default for Keys {
    fn default() -> Self {
        Self::new(&Limits::default())
    }
}

impl Keys {
    pub fn new(limits: &Limits) -> Self {
        Self { secrets: Recent::new(limits.secrets), logs: Vec::new(), limits: *limits }
    }

    /// Reads a key log, and returns how many secrets it held. Lines appended later are read when a
    /// session lacks its secrets.
    pub fn follow(&mut self, path: &Path) -> io::Result<usize> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let length = if metadata.is_file() { metadata.len() } else { MAX_STREAM };
        let (found, offset) = self.read(BufReader::new(file.take(length)))?;
        if metadata.is_file() {
            self.logs.push(Log { path: path.to_owned(), length, offset });
        }
        Ok(found)
    }

    /// Adds the text of a key log, and returns how many secrets it held.
    pub fn add(&mut self, text: &[u8]) -> usize {
        self.read(text).map_or(0, |(found, _)| found)
    }

    /// A secret of another length is a line cut short, so it counts as missing.
    pub(super) fn secret(&mut self, label: Label, random: &Random, length: usize) -> Option<&[u8]> {
        let key = (label, *random);
        if self.secrets.get(&key).is_none_or(|secret| secret.len() != length) {
            let mut logs = std::mem::take(&mut self.logs);
            for log in &mut logs {
                // A log may be absent while it is rotated. If it stays so, the session says "no key".
                let _ = self.catch_up(log);
            }
            self.logs = logs;
        }
        self.secrets.get(&key).map(Vec::as_slice).filter(|secret| secret.len() == length)
    }

    /// Reads the lines added to a log. One that has shrunk was rotated, and is read from its start.
    fn catch_up(&mut self, log: &mut Log) -> io::Result<()> {
        let length = log.path.metadata()?.len();
        if length == log.length {
            return Ok(());
        }
        let start = if length < log.length { 0 } else { log.offset };
        let mut file = File::open(&log.path)?;
        file.seek(SeekFrom::Start(start))?;
        let (_, whole) = self.read(BufReader::new(file.take(length - start)))?;
        (log.length, log.offset) = (length, start + whole);
        Ok(())
    }

    /// Returns the count of secrets, and of bytes up to the last line feed.
    fn read(&mut self, mut text: impl BufRead) -> io::Result<(usize, u64)> {
        let (mut found, mut position, mut whole) = (0, 0, 0);
        let mut line = Vec::new();
        while text.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? > 0 {
            position += line.len() as u64;
            if line.ends_with(b"\n") {
                whole = position;
            }
            // The format is ASCII, so this undoes both UTF-16 and byte order marks.
            line.retain(|byte| matches!(byte, 1..0x80));
            if let Some((key, secret)) = parse(&line) {
                self.secrets.insert(key, secret);
                found += 1;
            }
            line.clear();
        }
        Ok((found, whole))
    }
}

fn parse(line: &[u8]) -> Option<((Label, Random), Vec<u8>)> {
    let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let label = match words.next()? {
        b"CLIENT_RANDOM" => Label::Master,
        b"CLIENT_HANDSHAKE_TRAFFIC_SECRET" => Label::Handshake { client: true },
        b"SERVER_HANDSHAKE_TRAFFIC_SECRET" => Label::Handshake { client: false },
        b"CLIENT_TRAFFIC_SECRET_0" => Label::Traffic { client: true },
        b"SERVER_TRAFFIC_SECRET_0" => Label::Traffic { client: false },
        _ => return None,
    };
    let random = unhex(words.next()?)?.try_into().ok()?;
    let secret = unhex(words.next()?).filter(|secret| matches!(secret.len(), 32 | 48))?;
    Some(((label, random), secret))
}
