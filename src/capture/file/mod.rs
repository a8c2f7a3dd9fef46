//! Reads pcap, pcapng and bare bundle files, gzipped or not, from disk or from a pipe.
//!
//! `input.rs` buffers a file's bytes, `reader.rs` passes them to the parser of their format, and [`Files`]
//! merges several files by time.

mod emitter;
mod gzip;
mod input;
mod pcap;
pub(super) mod pcapng;
mod reader;
mod sha256;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use self::emitter::{Emitter, Stop};
pub use self::input::Progress;
use self::input::{Input, Metered};
use self::reader::Reader;
use self::sha256::{Hash, Hasher};
use crate::base::error::{Error, Result, shown};
use crate::base::text::Nanos;
use crate::capture::packet::{Consumer, Item, Tap};
use crate::platform::files::duplicate;

const STANDARD_INPUT: &str = "-";

#[derive(Clone, Copy)]
pub struct FileOptions {
    /// Whether to work out each file's SHA-256 along the way.
    pub hash: bool,
    /// Whether bytes begin with a bundle, which makes their file a bare bundle.
    pub is_bundle: fn(&[u8]) -> bool,
}

struct InputFile {
    path: PathBuf,
    name: String,
    /// Only a regular file has a size, and only it can be opened again.
    size: Option<u64>,
    hash: Hash,
    /// The file stays closed until its first packet is due, so that a thousand rotated files need one descriptor.
    reader: Option<Reader>,
}

pub struct Files {
    inputs: Vec<InputFile>,
    /// The index of each unfinished file, by the time of its next packet.
    queue: BinaryHeap<Reverse<(Nanos, u32)>>,
    options: FileOptions,
    progress: Progress,
    number: u64,
    /// That of each file's first packet, where it could be read at once.
    #[cfg_attr(not(feature = "live"), expect(dead_code))]
    pub link_types: Vec<u16>,
}

impl Files {
    /// Checks that every file can be read before any is analysed.
    pub fn open(paths: &[PathBuf], options: FileOptions) -> Result<Self> {
        if paths.iter().filter(|path| path.as_os_str() == STANDARD_INPUT).count() > 1 {
            return Err(Error::new("standard input (-) is named twice", "name it once"));
        }
        let (mut inputs, mut queue, mut progress) = (Vec::new(), BinaryHeap::new(), Progress::default());
        let mut link_types = Vec::new();
        for (tap, path) in (0..).zip(paths) {
            let mut source = InputFile::new(path)?;
            let mut first_time = Nanos::MIN;
            if source.size.is_some() && paths.len() > 1 {
                let reader = source.open(FileOptions { hash: false, ..options }, Progress::default())?;
                link_types.extend(reader.first_link_type());
                first_time = reader.first_time();
            } else {
                let reader = source.reader.insert(source.open(options, progress.clone())?);
                link_types.extend(reader.first_link_type());
            }
            progress.total += source.size.unwrap_or_default();
            queue.push(Reverse((first_time, tap)));
            inputs.push(source);
        }
        link_types.dedup();
        Ok(Self { inputs, queue, options, progress, number: 0, link_types })
    }

    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        while let Some(Reverse((_, tap))) = self.queue.pop() {
            let source = &mut self.inputs[tap as usize];
            if source.reader.is_none() {
                source.reader = source.open(self.options, self.progress.clone()).ok();
            }
            let Some(reader) = &mut source.reader else {
                consume(Item::Damaged { tap, cause: "the file went away before its turn" })?;
                continue;
            };
            // Of two packets with the same time, the one in the file named first comes first.
            let until =
                self.queue.peek().map_or(Nanos::MAX, |&Reverse((time, next))| time - Nanos::from(next < tap));
            let mut out = Emitter { tap, until, number: self.number, consume };
            let outcome = reader.run(&mut out);
            self.number = out.number;
            match outcome {
                Ok(()) => source.reader = None,
                Err(Stop::NotDue(time)) => self.queue.push(Reverse((time, tap))),
                Err(_) => return ControlFlow::Break(()),
            }
        }
        ControlFlow::Continue(())
    }

    pub fn taps(&self) -> Vec<Tap> {
        let tap = |source: &InputFile| {
            if self.options.hash && self.number > 0 && source.hash.get().is_none() && source.size.is_some() {
                // The reading stopped early. If this fails too, the report just omits the hash.
                let file = source.metered(true, Progress::default());
                let _ = file.and_then(|mut file| io::copy(&mut file, &mut io::sink()));
            }
            Tap { name: source.name.clone(), size: source.size, sha256: source.hash.get().cloned() }
        };
        self.inputs.iter().map(tap).collect()
    }

    /// Opens the same files again, to give the same packet numbers. Pipes, which have no [`Self::progress`], cannot.
    pub fn reopen(&self) -> Result<Self> {
        let paths: Vec<_> = self.inputs.iter().map(|source| source.path.clone()).collect();
        Self::open(&paths, FileOptions { hash: false, ..self.options })
    }

    pub fn progress(&self) -> Option<Progress> {
        self.inputs.iter().all(|source| source.size.is_some()).then(|| self.progress.clone())
    }
}

impl InputFile {
    fn new(path: &Path) -> Result<Self> {
        let (name, size) = if path.as_os_str() == STANDARD_INPUT {
            if io::stdin().is_terminal() {
                let remedy = "pipe a capture in, as from tcpdump -U -w -";
                return Err(Error::new("standard input is a terminal", remedy));
            }
            ("standard input".into(), None)
        } else {
            let metadata = path.metadata().map_err(|error| Error::file("read", path, &error))?;
            (shown(path), metadata.is_file().then_some(metadata.len()))
        };
        Ok(Self { path: path.into(), name, size, hash: Hash::default(), reader: None })
    }

    fn metered(&self, hash: bool, progress: Progress) -> io::Result<Metered> {
        let is_standard_input = self.path.as_os_str() == STANDARD_INPUT;
        let file = if is_standard_input { duplicate(io::stdin()) } else { File::open(&self.path) }?;
        Ok(Metered { file, progress, hasher: hash.then(|| Hasher::start(self.hash.clone())).transpose()? })
    }

    fn open(&self, options: FileOptions, progress: Progress) -> Result<Reader> {
        let input = self.metered(options.hash, progress).and_then(|it| Input::new(it, self.size.is_some()));
        let input = input.map_err(|error| Error::file("read", Path::new(&self.name), &error))?;
        Reader::new(input, &self.name, options.is_bundle)
    }
}
