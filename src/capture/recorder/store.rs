//! Writes the files of a recording. Each always ends with a whole block, whatever stops the writing.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use super::ring::{self, Ring};
use crate::base::error::{Error, Result};
use crate::base::text::{Nanos, now};
use crate::capture::health::{Recording, Shared};
use crate::capture::packet::Packet;
use crate::capture::writer::Writer;
use crate::platform::files::{append_to, make_private};

/// How long after a failure writing is tried again.
const RETRY: Duration = Duration::from_secs(1);

/// What the capture's thread sends to the writing thread.
#[derive(Default)]
pub struct Batch {
    pub entries: Vec<Entry>,
    /// The bytes of all the entries' packets, in order.
    pub data: Vec<u8>,
    pub lost: CountsByTap,
    pub notes: Notes,
}

pub struct Entry {
    /// Its bytes are the next `captured` of the batch's data.
    pub packet: Packet<'static>,
    pub captured: usize,
    pub comments: Vec<String>,
    /// Whether it must go in the same file of a ring as the entry before it.
    pub same_file: bool,
}

/// A count of packets for each tap.
#[derive(Clone, Default)]
pub struct CountsByTap(pub BTreeMap<u32, u64>);

impl CountsByTap {
    pub fn add(&mut self, tap: u32, count: u64) {
        let total = self.0.entry(tap).or_default();
        *total = total.saturating_add(count);
    }
}

/// Comments that tell of a tap's outages and damage. Equal ones that wait together are written once.
#[derive(Clone, Default)]
pub struct Notes(pub BTreeSet<(u32, String)>);

impl Notes {
    /// The file has a blind spot as soon as it has one of them, so further ones may be left out.
    const MOST: usize = 1024;

    pub fn add(&mut self, tap: u32, comment: String) {
        if self.0.len() < Self::MOST {
            self.0.insert((tap, comment));
        }
    }
}

struct OpenFile {
    file: File,
    /// The bytes written so far.
    size: u64,
    packets: u64,
    /// The time of its first packet.
    start: Option<Nanos>,
}

pub struct Store {
    path: PathBuf,
    ring: Option<Ring>,
    /// The ring's files. Those of earlier runs count too, so that restarts cannot fill the disk.
    files: VecDeque<(u64, PathBuf)>,
    current: OpenFile,
    taps: Vec<String>,
    /// Holds the blocks still to be written. After a failure there is none, and a new section begins.
    section: Option<Writer<Vec<u8>>>,
    /// The packets among those blocks.
    pending: CountsByTap,
    /// Lost packets that no statistics block in the file has reported yet.
    lost: CountsByTap,
    /// Those that are not in the file yet.
    notes: Notes,
    retry: Option<Instant>,
    first_failure: Option<Error>,
    pub state: Shared<Recording>,
}

impl OpenFile {
    fn create(path: &Path) -> io::Result<Self> {
        let file = append_to(path)?;
        if file.metadata()?.is_file() {
            make_private(&file)?;
            file.set_len(0)?;
        }
        Ok(Self { file, size: 0, packets: 0, start: None })
    }
}

impl Store {
    pub fn create(path: &Path, ring: Option<Ring>, taps: Vec<String>) -> Result<Self> {
        let mut files: VecDeque<_> = ring.map(|_| Ring::files(path)).unwrap_or_default().into();
        let cannot_write = |error| Error::file("write", path, &error);
        // Restarts with nothing to record must not push the older files out.
        let header = Writer::new(Vec::new(), Vec::new(), &[]).map_err(cannot_write)?.out.len() as u64;
        let is_empty = |file: &Path| file.metadata().is_ok_and(|metadata| metadata.len() <= header);
        files.pop_back_if(|(_, last)| is_empty(last) && std::fs::remove_file(last).is_ok());
        let current = match ring {
            Some(ring) => next_file(path, ring, &mut files),
            None => OpenFile::create(path),
        };
        let mut store = Self {
            path: path.into(),
            ring,
            files,
            current: current.map_err(cannot_write)?,
            taps,
            section: None,
            pending: CountsByTap::default(),
            lost: CountsByTap::default(),
            notes: Notes::default(),
            retry: None,
            first_failure: None,
            state: Shared::default(),
        };
        // This writes the header. If the disk is already full, the run still starts, and the write is retried.
        store.store_batch(Batch::default());
        Ok(store)
    }

    /// Writes until the queue ends, and gives the first failure.
    pub fn run(mut self, batches: &Receiver<Batch>) -> Option<Error> {
        for batch in batches {
            self.store_batch(batch);
        }
        self.retry = None;
        self.store_batch(Batch::default());
        self.first_failure
    }

    fn store_batch(&mut self, Batch { entries, data, lost, notes }: Batch) {
        for (tap, count) in lost.0 {
            self.lost.add(tap, count);
        }
        for (tap, comment) in notes.0 {
            self.notes.add(tap, comment);
        }
        let mut rest = &data[..];
        for entry in entries {
            let data = rest.split_off(..entry.captured).unwrap_or_default();
            let packet = Packet { data, ..entry.packet };
            if !entry.same_file && self.is_full(packet.time) {
                self.attempt(Self::rotate);
            }
            self.pending.add(packet.tap, 1);
            self.attempt(|store| store.section()?.packet(&packet, &entry.comments));
            self.current.start.get_or_insert(packet.time);
            self.current.packets += 1;
        }
        self.attempt(Self::write);
    }

    /// After a failure, and until it is time to try again, the pending packets are lost.
    fn attempt(&mut self, step: impl FnOnce(&mut Self) -> io::Result<()>) {
        self.retry.take_if(|retry| Instant::now() >= *retry);
        if self.retry.is_none() {
            let Err(error) = step(self) else { return };
            // This removes a partly written block. It fails only on a pipe or a device.
            let _ = self.current.file.set_len(self.current.size);
            (self.section, self.retry) = (None, Some(Instant::now() + RETRY));
            let error = Error::file("write", &self.path, &error);
            self.state.lock().fail(&error);
            self.first_failure.get_or_insert(error);
        }
        for (tap, count) in std::mem::take(&mut self.pending).0 {
            self.lost.add(tap, count);
            self.state.lock().lost += count;
        }
    }

    fn section(&mut self) -> io::Result<&mut Writer<Vec<u8>>> {
        Ok(match &mut self.section {
            Some(section) => section,
            none => none.insert(Writer::new(Vec::new(), self.taps.clone(), &[])?),
        })
    }

    fn is_full(&self, time: Nanos) -> bool {
        let (Some(ring), Some(start)) = (self.ring, self.current.start) else { return false };
        let unwritten = self.section.as_ref().map_or(0, |section| section.out.len() as u64);
        ring.is_full(self.current.size + unwritten, time.saturating_sub(start), self.current.packets)
    }

    fn write(&mut self) -> io::Result<()> {
        let (lost, notes) = (self.lost.clone(), self.notes.clone());
        let section = self.section()?;
        lost.0.into_iter().try_for_each(|(tap, count)| section.dropped(tap, count))?;
        notes.0.iter().try_for_each(|(tap, comment)| section.note(*tap, comment))?;
        let blocks = std::mem::take(&mut section.out);
        self.current.file.write_all(&blocks)?;
        self.current.size += blocks.len() as u64;
        self.lost.0.clear();
        self.notes.0.clear();
        self.state.lock().succeed(std::mem::take(&mut self.pending).0.values().sum());
        Ok(())
    }

    fn rotate(&mut self) -> io::Result<()> {
        if self.section.is_some() {
            self.write()?;
        }
        self.current = next_file(&self.path, self.ring.unwrap_or_default(), &mut self.files)?;
        self.section = None;
        Ok(())
    }
}

/// Makes the next file of a ring, and only then removes the oldest.
fn next_file(path: &Path, ring: Ring, files: &mut VecDeque<(u64, PathBuf)>) -> io::Result<OpenFile> {
    let number = files.back().map_or(1, |last| last.0.saturating_add(1));
    let name = ring::file_name(path, number, now());
    let current = OpenFile::create(&name)?;
    files.push_back((number, name));
    for (_, oldest) in files.drain(..files.len().saturating_sub(ring.files.unwrap_or(1))) {
        if ring.files.is_some() {
            // Someone may have moved it away already.
            let _ = std::fs::remove_file(oldest);
        }
    }
    Ok(current)
}
