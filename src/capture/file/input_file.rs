//! One file or pipe, which can be opened for reading.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::format::Unreadable;
use super::input::{Input, Mode};
use super::metered::{Handle, Metered, Progress};
use super::reader::Reader;
use super::sha256::{Hash, Hasher};
use crate::base::error::{Error, Result, shown};
use crate::base::limits::Limits;
use crate::platform::files::duplicate;

pub const STANDARD_INPUT: &str = "-";

#[derive(Clone, Copy)]
pub struct FileOptions {
    /// Whether to work out each file's SHA-256 along the way.
    pub hash: bool,
    /// Whether bytes begin with a bundle, which makes their file a bare bundle.
    pub is_bundle: fn(&[u8]) -> bool,
    pub limits: Limits,
}

impl FileOptions {
    /// With no hashes, and the default limits.
    pub fn new(is_bundle: fn(&[u8]) -> bool) -> Self {
        Self { hash: false, is_bundle, limits: Limits::default() }
    }
}

#[derive(Clone)]
pub struct InputFile {
    pub path: PathBuf,
    pub name: String,
    /// Only a regular file has a size, and only it can be opened again.
    pub size: Option<u64>,
    pub hash: Hash,
}

impl InputFile {
    pub fn named(path: &Path) -> Result<Self> {
        if path.as_os_str() != STANDARD_INPUT {
            let metadata = path.metadata().map_err(|error| Error::file("read", path, &error))?;
            Ok(Self::new(path.into(), metadata.is_file().then_some(metadata.len())))
        } else if io::stdin().is_terminal() {
            Err(Error::new("standard input is a terminal", "pipe a capture in, as from tcpdump -U -w -"))
        } else {
            Ok(Self { name: "standard input".into(), ..Self::new(path.into(), None) })
        }
    }

    pub fn new(path: PathBuf, size: Option<u64>) -> Self {
        Self { name: shown(&path), path, size, hash: Hash::default() }
    }

    pub fn metered(&self, hash: bool, progress: Progress) -> io::Result<Metered> {
        let is_standard_input = self.path.as_os_str() == STANDARD_INPUT;
        let file = if is_standard_input { duplicate(io::stdin()) } else { File::open(&self.path) }?;
        let hasher = hash.then(|| Hasher::start(self.hash.clone())).transpose()?;
        Ok(Metered { handle: Handle::Open(file), progress, hasher })
    }

    /// A crowded file takes no descriptor and no thread, and so is not hashed as it is read.
    pub fn open(
        &self,
        options: &FileOptions,
        progress: Progress,
        is_crowded: bool,
    ) -> Result<Reader, Unreadable> {
        let (raw, mode) = if is_crowded {
            let handle = Handle::Closed { path: self.path.clone(), offset: 0 };
            (Metered { handle, progress, hasher: None }, Mode::Crowded)
        } else {
            (self.metered(options.hash, progress)?, if self.size.is_some() { Mode::File } else { Mode::Pipe })
        };
        Reader::new(Input::new(raw, mode, options.limits.window)?, options.is_bundle)
    }

    /// Opens a regular file for a look at its start, which counts towards no progress or hash.
    pub fn peek(&self, options: &FileOptions) -> Result<Reader, Unreadable> {
        self.open(&FileOptions { hash: false, ..*options }, Progress::default(), false)
    }
}
