//! Merges several files and pipes into one capture, in time order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::emitter::{Emitter, Stop};
use super::input::{self, Input, Progress};
use super::reader::{OpenError, Reader};
use super::sha256::Hash;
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
    /// The file stays closed until its turn, so that a thousand rotated files need one descriptor.
    reader: Option<Reader>,
}

pub struct Files {
    inputs: Vec<InputFile>,
    /// The index of each unfinished file, by the time of its next packet.
    queue: BinaryHeap<Reverse<(Nanos, u32)>>,
    options: FileOptions,
    progress: Progress,
    number: u64,
}

impl Files {
    /// Checks that every file can be read before any is analysed.
    pub fn open(paths: &[PathBuf], options: FileOptions) -> Result<Self> {
        if paths.iter().filter(|path| path.as_os_str() == STANDARD_INPUT).count() > 1 {
            return Err(Error::new("standard input (-) is named twice", "name it once"));
        }
        let mut files = Self {
            inputs: Vec::new(),
            queue: BinaryHeap::new(),
            options,
            progress: Progress::default(),
            number: 0,
        };
        for (tap, path) in (0..).zip(paths) {
            let mut source = InputFile::new(path)?;
            let mut first_time = Nanos::MIN;
            if source.size.is_some() && paths.len() > 1 {
                first_time = source.first_time(options)?;
            } else {
                source.reader = Some(source.open(options, files.progress.clone())?);
            }
            files.progress.total += source.size.unwrap_or_default();
            files.queue.push(Reverse((first_time, tap)));
            files.inputs.push(source);
        }
        Ok(files)
    }

    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        while let Some(Reverse((_, tap))) = self.queue.pop() {
            let source = &mut self.inputs[tap as usize];
            if source.reader.is_none() {
                match source.open(self.options, self.progress.clone()) {
                    Ok(reader) => source.reader = Some(reader),
                    Err(_) => consume(Item::Damaged { tap, cause: "the file went away before its turn" })?,
                }
            }
            let Some(reader) = &mut source.reader else { continue };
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
                // Without a hash the report just omits it.
                let _ = File::open(&source.path).and_then(|file| input::complete_hash(file, &source.hash));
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
                return Err(Error::new(
                    "standard input is a terminal",
                    "pipe a capture in, as from tcpdump -U -w -",
                ));
            }
            ("standard input".into(), None)
        } else {
            let metadata = path.metadata().map_err(|error| Error::file("read", path, &error))?;
            (shown(path), metadata.is_file().then_some(metadata.len()))
        };
        Ok(Self { path: path.into(), name, size, hash: Hash::default(), reader: None })
    }

    fn open(&self, options: FileOptions, progress: Progress) -> Result<Reader> {
        let file = if self.path.as_os_str() == STANDARD_INPUT {
            duplicate(io::stdin())
        } else {
            File::open(&self.path)
        };
        let hash = options.hash.then(|| self.hash.clone());
        let input = file.and_then(|file| Input::new(file, self.size.is_some(), progress, hash));
        let name = &self.name;
        input.map_err(OpenError::Io).and_then(|input| Reader::new(input, options.is_bundle)).map_err(
            |error| match error {
                OpenError::Io(error) => Error::file("read", Path::new(name), &error),
                OpenError::Empty => {
                    Error::new(format!("{name} is empty"), "check that the capture ran and was saved")
                }
                OpenError::UnknownFormat(bytes) => Error::new(
                    format!("{name} is not a pcap, pcapng or bundle file"),
                    unknown_format_remedy(&bytes),
                ),
            },
        )
    }

    /// The time of the first packet. Without one, or with TLS secrets before it, the file goes before all others.
    fn first_time(&self, options: FileOptions) -> Result<Nanos> {
        let mut reader = self.open(FileOptions { hash: false, ..options }, Progress::default())?;
        let consume = &mut |item: Item<'_>| match item {
            Item::Packet(_) | Item::Bare(..) | Item::Secrets(_) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        Ok(match reader.run(&mut Emitter { tap: 0, until: Nanos::MIN, number: 0, consume }) {
            Err(Stop::NotDue(time)) => time,
            _ => Nanos::MIN,
        })
    }
}

fn unknown_format_remedy(bytes: &[u8]) -> &'static str {
    match bytes {
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "it is zstd-compressed: zstdcat FILE | bundlescope audit -",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "it is xz-compressed: xzcat FILE | bundlescope audit -",
        [b'B', b'Z', b'h', ..] => "it is bzip2-compressed: bzcat FILE | bundlescope audit -",
        [0x04, 0x22, 0x4d, 0x18, ..] => "it is lz4-compressed: lz4cat FILE | bundlescope audit -",
        [b'P', b'K', 3, 4, ..] => "it is a zip archive: unpack it first",
        _ if bytes.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace()) => {
            "it is text; save the packets themselves, with tcpdump -w or Wireshark's File > Save As"
        }
        _ => "if it is a capture in another format, convert it: editcap -F pcapng FILE OUT.pcapng",
    }
}
