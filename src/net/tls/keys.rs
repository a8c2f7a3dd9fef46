//! Secrets from key logs in the NSS format. No type here implements `Debug`, so no secret can be printed.

use std::io;
use std::path::Path;

use super::key_log::{KeyLog, read_lines};
use crate::base::limits::Limits;
use crate::base::tables::Recent;
use crate::base::text::unhex;

pub type Random = [u8; 32];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Label {
    Master,
    Handshake { client: bool },
    Traffic { client: bool },
}

type Secrets = Recent<(Label, Random), Vec<u8>>;

/// The secrets of TLS sessions, by client random.
pub struct Keys {
    secrets: Secrets,
    logs: Vec<KeyLog>,
    pub(super) limits: Limits,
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

    /// Reads a key log, and returns how many secrets it held. It is read again whenever a session lacks its secrets,
    /// even if it cannot be read now.
    pub fn follow(&mut self, path: &Path) -> io::Result<usize> {
        let (mut log, mut found) = (KeyLog::new(path), 0);
        let opened = log.open(&mut |line| found += usize::from(add_line(&mut self.secrets, line)));
        self.logs.push(log);
        opened.map(|()| found)
    }

    /// Adds the text of a key log, and returns how many secrets it held.
    pub fn add(&mut self, text: &[u8]) -> usize {
        let mut found = 0;
        let read = read_lines(text, &mut |line| found += usize::from(add_line(&mut self.secrets, line)));
        read.map_or(0, |_| found)
    }

    /// A secret of another length is a line cut short, so it counts as missing.
    pub(super) fn secret(&mut self, label: Label, random: &Random, length: usize) -> Option<&[u8]> {
        let key = (label, *random);
        if self.secrets.get(&key).is_none_or(|secret| secret.len() != length) {
            for log in &mut self.logs {
                // A log may be absent while it is rotated. If it stays so, the session says "no key".
                let _ = log.catch_up(&mut |line| _ = add_line(&mut self.secrets, line));
            }
        }
        self.secrets.get(&key).map(Vec::as_slice).filter(|secret| secret.len() == length)
    }
}

/// Returns whether the line held a secret.
fn add_line(secrets: &mut Secrets, line: &[u8]) -> bool {
    let Some((key, secret)) = parse(line) else { return false };
    // A line that is read again, or read while it is only half rewritten, has nothing new.
    if !secrets.get(&key).is_some_and(|known| known.starts_with(&secret)) {
        secrets.insert(key, secret);
    }
    true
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
