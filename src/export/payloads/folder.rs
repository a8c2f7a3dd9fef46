//! The folder of payloads: new files named by packet number, and an index that says which bundle each is from.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Key, Piece};
use crate::bundle::SparseBytes;
use crate::eid::Eid;
use crate::platform::files::{self, FileExt};

/// Holes are left as zeros if they come to no more than this many times the captured bytes, or to [`MIN_ZEROS`].
const MAX_ZEROS_RATIO: u64 = 16;
const MIN_ZEROS: u64 = 4 << 10;
const WHOLE: &str = "bin";

/// What the index says of a file, beside its bundle's identity.
#[derive(Default, Serialize)]
pub struct Entry {
    /// The packets that completed its first pieces.
    pub packets: Vec<u64>,
    /// That of the first piece.
    pub carrier: Option<&'static str>,
    pub encrypted: bool,
    pub bad_crc: bool,
}

#[derive(Serialize)]
struct IndexLine<'a> {
    file: &'a str,
    version: u8,
    source: &'a Eid,
    destination: &'a Eid,
    created: u64,
    sequence: u64,
    length: u64,
    missing: u64,
    holes: Vec<Hole>,
    packed: bool,
    #[serde(flatten)]
    entry: &'a Entry,
}

#[derive(Serialize)]
struct Hole {
    offset: u64,
    length: u64,
}

/// The numbers in a file's name. `copy` counts from 1, and tells apart the files that would have the same name.
#[derive(Clone, Copy, Default)]
pub struct SavedFile {
    packet: u64,
    copy: u64,
}

impl SavedFile {
    fn name(self, extension: &str) -> String {
        numbered(&format!("{:06}", self.packet), self.copy, extension)
    }
}

fn numbered(stem: &str, copy: u64, extension: &str) -> String {
    if copy == 1 { format!("{stem}.{extension}") } else { format!("{stem}-{copy}.{extension}") }
}

pub struct Folder {
    path: PathBuf,
    /// It is made with the first file.
    index: Option<(File, String)>,
    latest: SavedFile,
}

impl Folder {
    /// Makes the folder if need be, and fails at once if no file can be made in it.
    pub fn open(path: &Path) -> io::Result<Self> {
        files::create_private_folder(path)?;
        tempfile::tempfile_in(path)?;
        Ok(Self { path: path.into(), index: None, latest: SavedFile::default() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn index_name(self) -> Option<String> {
        self.index.map(|(_, name)| name)
    }

    /// Makes a file under the first name that is free, from the copy `first` on.
    fn create(&self, first: u64, name: impl Fn(u64) -> String) -> io::Result<(File, u64)> {
        let mut copy = first;
        loop {
            match files::create_new(&self.path.join(name(copy))) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => copy += 1,
                created => return created.map(|file| (file, copy)),
            }
        }
    }

    pub(super) fn save(&mut self, key: &Key, bytes: &SparseBytes, entry: &Entry) -> io::Result<SavedFile> {
        let missing = key.length.saturating_sub(bytes.count());
        let is_packed = missing > bytes.count().saturating_mul(MAX_ZEROS_RATIO).max(MIN_ZEROS);
        let extension = match (missing, is_packed) {
            (0, _) => WHOLE,
            (_, false) => "partial.bin",
            (_, true) => "partial.packed.bin",
        };
        let packet = entry.packets.first().copied().unwrap_or_default();
        let first = if packet == self.latest.packet { self.latest.copy + 1 } else { 1 };
        let (mut file, copy) = self.create(first, |copy| SavedFile { packet, copy }.name(extension))?;
        self.latest = SavedFile { packet, copy };
        let name = self.latest.name(extension);
        let filled = if is_packed {
            bytes.read(0..key.length, |_, chunk| file.write_all(chunk))
        } else {
            let written = bytes.read(0..key.length, |offset, chunk| file.write_all_at(chunk, offset));
            written.and_then(|()| file.set_len(key.length))
        };
        let Key { version, ref source, ref destination, created, sequence, length } = *key;
        let hole = |Range { start, end }| Hole { offset: start, length: end - start };
        let (file, holes) = (name.as_str(), bytes.holes(0..length).into_iter().map(hole).collect());
        let line = IndexLine {
            file,
            version,
            source,
            destination,
            created,
            sequence,
            length,
            missing,
            holes,
            packed: is_packed,
            entry,
        };
        // A file that a full disk has cut must not pass for a whole one.
        filled
            .and_then(|()| self.list(&line))
            .inspect_err(|_| _ = std::fs::remove_file(self.path.join(file)))?;
        Ok(self.latest)
    }

    fn list(&mut self, line: &IndexLine<'_>) -> io::Result<()> {
        let name = |copy| numbered("index", copy, "jsonl");
        let index = match self.index.take() {
            Some(index) => index,
            None => self.create(1, name).map(|(file, copy)| (file, name(copy)))?,
        };
        let mut text = serde_json::to_vec(line)?;
        text.push(b'\n');
        self.index.insert(index).0.write_all(&text)
    }

    /// Whether a whole file has the piece's bytes. The user may have moved or changed it since.
    pub(super) fn holds(&self, saved: SavedFile, piece: &Piece<'_>) -> io::Result<bool> {
        let Ok(file) = File::open(self.path.join(saved.name(WHOLE))) else { return Ok(false) };
        let (mut agrees, mut theirs) = (true, Vec::new());
        piece.read(|offset, ours| {
            theirs.resize(ours.len(), 0);
            agrees = agrees && file.read_exact_at(&mut theirs, offset).is_ok() && theirs == ours;
            Ok(())
        })?;
        Ok(agrees)
    }
}
