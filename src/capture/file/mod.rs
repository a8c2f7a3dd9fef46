//! Reads pcap, pcapng and bare bundles, plain, compressed or in hex, from files, folders and pipes.
//!
//! `survey.rs` decides which files are read. `input.rs` buffers a file's bytes, `format.rs` tells what they are,
//! `reader.rs` passes them to the parser of that format, and [`Files`] merges several files by time.

mod compression;
mod emitter;
mod folder;
mod format;
mod hex;
mod input;
mod input_file;
mod metered;
mod pcap;
pub(super) mod pcapng;
mod reader;
mod scratch;
mod sha256;
mod survey;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::ops::ControlFlow;
use std::path::PathBuf;

#[cfg(test)]
pub use self::compression::Decompressor;
use self::emitter::{Emitter, Stop};
pub use self::folder::{EVIDENCE_COMMENT, Skipped, files_at_risk};
pub use self::input_file::FileOptions;
pub use self::metered::Progress;
use self::reader::Reader;
use self::scratch::Scratch;
use self::survey::{Planned, Survey};
use crate::base::error::{Error, Result};
use crate::base::text::Nanos;
use crate::capture::packet::{Consumer, Item, Tap};

/// So many files that overlap in time each get a descriptor and threads of their own.
const MAX_UNCROWDED: usize = 16;

/// A file that has begun and not ended.
struct Open {
    reader: Reader,
    /// What it last added to the memory of all the decompressors.
    footprint: usize,
}

pub struct Files {
    planned: Vec<Planned>,
    /// By tap. A file stays closed until its first packet is due, so that a thousand rotated files need one
    /// descriptor and one decompressor.
    open: Vec<Option<Box<Open>>>,
    open_count: usize,
    /// The memory that their decompressors hold.
    footprint: usize,
    scratch: Scratch,
    /// The index of each unfinished file, by the time of its next packet.
    queue: BinaryHeap<Reverse<(Nanos, u32)>>,
    options: FileOptions,
    progress: Progress,
    number: u64,
    has_run: bool,
    /// The files in folders that are not read.
    pub skipped: Vec<Skipped>,
    /// That of each file's first packet, where it could be read at once.
    #[cfg_attr(not(feature = "live"), expect(dead_code))]
    pub link_types: Vec<u16>,
    pub has_bare_bundles: bool,
}

impl Files {
    /// Checks that every file can be read before any is analysed.
    pub fn open(paths: &[PathBuf], options: &FileOptions) -> Result<Self> {
        Ok(Self::new(Survey::of(paths, options)?, options))
    }

    fn new(survey: Survey, options: &FileOptions) -> Self {
        let Survey { files, readers, skipped, link_types, has_bare_bundles, progress } = survey;
        let (mut open, open_count) = (files.iter().map(|_| None).collect::<Vec<_>>(), readers.len());
        for (index, reader) in readers {
            open[index] = Some(Box::new(Open { reader, footprint: 0 }));
        }
        Self {
            queue: files.iter().zip(0..).map(|(planned, tap)| Reverse((planned.due, tap))).collect(),
            planned: files,
            open,
            open_count,
            footprint: 0,
            scratch: Scratch::new(options.limits.unpacked),
            options: *options,
            progress,
            number: 0,
            has_run: false,
            skipped,
            link_types,
            has_bare_bundles,
        }
    }

    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        self.has_run = true;
        for planned in self.planned.iter().filter(|planned| planned.has_secrets) {
            // If it cannot be opened now, its turn will tell.
            let Ok(reader) = planned.file.peek(&self.options) else { continue };
            let mut flow = ControlFlow::Continue(());
            reader
                .first_time(|text| flow = if flow.is_break() { flow } else { consume(Item::Secrets(text)) });
            flow?;
        }
        while let Some(Reverse((_, tap))) = self.queue.pop() {
            let mut open = match self.open[tap as usize].take().map_or_else(|| self.begin(tap), Ok) {
                Ok(open) => open,
                Err(cause) => {
                    consume(Item::Damaged { tap, cause: &cause })?;
                    continue;
                }
            };
            // Of two packets with the same time, the one in the file named first comes first.
            let until = self
                .queue
                .peek()
                .map_or(Nanos::MAX, |&Reverse((time, next))| time.saturating_sub((next < tap).into()));
            let mut out = Emitter { tap, until, number: self.number, consume };
            let outcome = open.reader.run(&mut out);
            self.number = out.number;
            self.footprint -= open.footprint;
            match outcome {
                Ok(()) => self.open_count -= 1,
                Err(Stop::NotDue(time)) => self.set_aside(open, time, tap),
                Err(_) => return ControlFlow::Break(()),
            }
        }
        ControlFlow::Continue(())
    }

    /// Opens a file whose turn has come, or says why that cannot be done.
    #[cold]
    fn begin(&mut self, tap: u32) -> Result<Box<Open>, String> {
        let Planned { file, damage, .. } = &self.planned[tap as usize];
        damage.clone().map_or(Ok(()), Err)?;
        let reader = file.open(&self.options, self.progress.clone(), self.open_count >= MAX_UNCROWDED);
        let reader = reader.map_err(|why| format!("the file changed before its turn: {}", why.reason()))?;
        self.open_count += 1;
        Ok(Box::new(Open { reader, footprint: 0 }))
    }

    /// Lets a file wait for the time of its next packet. It keeps its decompressor only if the others leave room.
    fn set_aside(&mut self, mut open: Box<Open>, time: Nanos, tap: u32) {
        let input = &mut open.reader.input;
        if self.footprint >= self.options.limits.window && input.is_compressed() && !input.is_pipe() {
            input.unpack(&mut self.scratch);
        }
        open.footprint = input.footprint();
        self.footprint += open.footprint;
        self.open[tap as usize] = Some(open);
        self.queue.push(Reverse((time, tap)));
    }

    pub fn taps(&self) -> Vec<Tap> {
        let tap = |Planned { file, .. }: &Planned| {
            if self.options.hash && self.has_run && file.hash.get().is_none() && file.size.is_some() {
                // It was not hashed to its end as it was read. If this fails too, the report just omits the hash.
                let again = file.metered(true, Progress::default());
                let _ = again.and_then(|mut again| io::copy(&mut again, &mut io::sink()));
            }
            Tap { name: file.name.clone(), size: file.size, sha256: file.hash.get().cloned() }
        };
        self.planned.iter().map(tap).collect()
    }

    /// The same files from their start, to give the same packet numbers. Pipes, which have no [`Self::progress`], cannot.
    pub fn reopen(&self) -> Result<Self> {
        for Planned { file, .. } in self.planned.iter().filter(|planned| planned.damage.is_none()) {
            file.path.metadata().map_err(|error| Error::file("read", &file.path, &error))?;
        }
        let survey = Survey { files: self.planned.clone(), ..Survey::default() };
        Ok(Self::new(survey, &FileOptions { hash: false, ..self.options }))
    }

    pub fn progress(&self) -> Option<Progress> {
        self.planned.iter().all(|planned| planned.file.size.is_some()).then(|| self.progress.clone())
    }
}
