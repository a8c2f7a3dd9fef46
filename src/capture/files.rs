//! Several files and pipes as one capture, in time order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::input::{self, Input, Progress};
use super::reader::{Reader, Record, Unreadable, Usual};
use super::sha256::Hash;
use super::{Consumer, Item, Packet, PacketRef, Tap};
use crate::base::error::{Error, Result, shown};
use crate::base::text::Nanos;
use crate::platform::files;

const STANDARD_INPUT: &str = "-";

#[derive(Clone, Copy)]
pub struct FileOptions {
    /// Whether to work out each file's SHA-256 along the way.
    pub hash: bool,
    /// Whether bytes begin with a bundle, which makes their file a bare bundle.
    pub is_bundle: fn(&[u8]) -> bool,
}

struct Member {
    path: PathBuf,
    name: String,
    /// Of a regular file, which alone can be opened again.
    size: Option<u64>,
    hash: Hash,
    /// Closed until its turn, so that a thousand rotated files need one descriptor.
    reader: Option<Reader>,
    /// A packet that waits for earlier ones in other files.
    held: Option<Record>,
    bare: Option<PacketRef>,
}

pub struct Files {
    members: Vec<Member>,
    /// Each unfinished member, by the time of its next packet.
    turns: BinaryHeap<Reverse<(Nanos, u32)>>,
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
            members: Vec::new(),
            turns: BinaryHeap::new(),
            options,
            progress: Progress::default(),
            number: 0,
        };
        for (tap, path) in (0..).zip(paths) {
            let mut member = Member::new(path)?;
            let mut first_time = Nanos::MIN;
            if member.size.is_some() && paths.len() > 1 {
                let mut peek = member.open(FileOptions { hash: false, ..options }, Progress::default())?;
                first_time = loop {
                    match peek.next() {
                        Some(Record::Packet { time, .. }) => break time,
                        // Keys must be known before any file's packets.
                        None | Some(Record::Bare(_) | Record::Secrets(_)) => break Nanos::MIN,
                        Some(_) => {}
                    }
                };
            } else {
                member.reader = Some(member.open(options, files.progress.clone())?);
            }
            files.progress.total += member.size.unwrap_or_default();
            files.turns.push(Reverse((first_time, tap)));
            files.members.push(member);
        }
        Ok(files)
    }

    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        while let Some(Reverse((_, tap))) = self.turns.pop() {
            let member = &mut self.members[tap as usize];
            if member.reader.is_none() {
                match member.open(self.options, self.progress.clone()) {
                    Ok(reader) => member.reader = Some(reader),
                    Err(_) => consume(Item::Damaged { tap, cause: "the file went away before its turn" })?,
                }
            }
            let until = self.turns.peek().map_or((Nanos::MAX, u32::MAX), |next| next.0);
            if let Some(time) = member.run(tap, until, &mut self.number, consume)? {
                self.turns.push(Reverse((time, tap)));
            }
        }
        ControlFlow::Continue(())
    }

    pub fn taps(&self) -> Vec<Tap> {
        let tap = |member: &Member| {
            if self.options.hash && self.number > 0 && member.hash.get().is_none() && member.size.is_some() {
                // Without a hash the report just omits it.
                let _ = File::open(&member.path).and_then(|file| input::complete_hash(file, &member.hash));
            }
            Tap { name: member.name.clone(), size: member.size, sha256: member.hash.get().cloned() }
        };
        self.members.iter().map(tap).collect()
    }

    /// The same files from their start, with the same packet numbers. Only for those that have [`Self::progress`].
    pub fn again(&self) -> Result<Self> {
        let paths: Vec<_> = self.members.iter().map(|member| member.path.clone()).collect();
        Self::open(&paths, FileOptions { hash: false, ..self.options })
    }

    pub fn progress(&self) -> Option<Progress> {
        self.members.iter().all(|member| member.size.is_some()).then(|| self.progress.clone())
    }
}

impl Member {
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
        Ok(Self {
            path: path.into(),
            name,
            size,
            hash: Hash::default(),
            reader: None,
            held: None,
            bare: None,
        })
    }

    fn open(&self, options: FileOptions, progress: Progress) -> Result<Reader> {
        let file = if self.path.as_os_str() == STANDARD_INPUT {
            files::duplicate(io::stdin())
        } else {
            File::open(&self.path)
        };
        let hash = options.hash.then(|| self.hash.clone());
        let input = file.and_then(|file| Input::new(file, self.size.is_some(), progress, hash));
        let name = &self.name;
        input.map_err(Unreadable::Io).and_then(|input| Reader::new(input, options.is_bundle)).map_err(|why| {
            match why {
                Unreadable::Io(error) => Error::file("read", Path::new(name), &error),
                Unreadable::Empty => {
                    Error::new(format!("{name} is empty"), "check that the capture ran and was saved")
                }
                Unreadable::Foreign(bytes) => {
                    Error::new(format!("{name} is not a pcap, pcapng or bundle file"), foreign_remedy(&bytes))
                }
            }
        })
    }

    /// Runs until another member's packet is due, and gives the time of its own next one.
    fn run(
        &mut self,
        tap: u32,
        until: (Nanos, u32),
        number: &mut u64,
        consume: &mut Consumer<'_>,
    ) -> ControlFlow<(), Option<Nanos>> {
        let Some(reader) = &mut self.reader else { return ControlFlow::Continue(None) };
        let mut next = self.held.take().or_else(|| reader.next());
        while let Some(record) = next {
            match record {
                Record::Packet { time, .. } if (time, tap) > until => {
                    self.held = Some(record);
                    return ControlFlow::Continue(Some(time));
                }
                Record::Packet { time, link_type, data, length, dropped } => {
                    if dropped > 0 {
                        consume(Item::Dropped { tap, count: dropped })?;
                    }
                    *number += 1;
                    let data = reader.bytes(data);
                    consume(Item::Packet(Packet { number: *number, time, tap, link_type, data, length }))?;
                }
                Record::Bare(data) => {
                    let packet = *self.bare.get_or_insert_with(|| {
                        *number += 1;
                        PacketRef { number: *number, earliest: *number, time: 0, tap }
                    });
                    consume(Item::Bare(packet, reader.bytes(data)))?;
                }
                Record::Secrets(text) => consume(Item::Secrets(reader.bytes(text)))?,
                Record::Dropped(0) | Record::Other => {}
                Record::Dropped(count) => consume(Item::Dropped { tap, count })?,
                Record::Numbered => *number += 1,
                Record::Damaged(cause) => consume(Item::Damaged { tap, cause: &cause })?,
                Record::Idle => consume(Item::Idle(None))?,
            }
            reader.usual_packets(until.0, |Usual { time, link_type, data, length }| {
                *number += 1;
                consume(Item::Packet(Packet { number: *number, time, tap, link_type, data, length }))
            })?;
            next = reader.next();
        }
        self.reader = None;
        if let Some(packet) = self.bare {
            consume(Item::Bare(packet, &[]))?;
        }
        ControlFlow::Continue(None)
    }
}

fn foreign_remedy(bytes: &[u8]) -> &'static str {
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
