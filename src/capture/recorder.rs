//! Saves the packets of a run, for `-w`. A thread does the writing, so that a slow disk cannot stall a capture.

mod ring;
mod store;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError};
use std::time::Duration;

pub use ring::Ring;
use store::Store;

use super::health::{Recording, Shared};
use super::{Item, Packet};
use crate::error::{Error, Result, shown};
use crate::text::counted;

/// Bytes of packets handed to the thread at once, and how many such batches may wait.
const BATCH: usize = 128 << 10;
const QUEUE: usize = 128;
const PAUSE: Duration = Duration::from_millis(5);
const SLOW: &str = "it cannot be written as fast as packets come";
const SLOW_REMEDY: &str = "choose a faster disk, or narrow the capture with -f";

/// Packets lost, by tap.
type Losses = BTreeMap<u32, u64>;

struct Entry {
    /// Its bytes are the next `captured` of the batch.
    packet: Packet<'static>,
    captured: usize,
    comments: Vec<String>,
    /// It must be in the same file as the one before.
    follows: bool,
}

#[derive(Default)]
struct Batch {
    entries: Vec<Entry>,
    data: Vec<u8>,
    losses: Losses,
}

pub struct Recorder {
    path: PathBuf,
    batch: Batch,
    queue: SyncSender<Batch>,
    /// An interface or a pipe cannot wait for the disk, and a file can.
    is_live: bool,
    is_behind: bool,
    state: Shared<Recording>,
    /// The thread's last word: its first failure, if any.
    ended: Receiver<Option<Error>>,
}

impl Recorder {
    /// `taps` names the interfaces.
    pub fn create(path: &Path, ring: Option<Ring>, taps: Vec<String>, is_live: bool) -> Result<Self> {
        let state = Shared::default();
        let store = Store::create(path, ring, taps, state.clone())?;
        let ((queue, batches), (end, ended)) = (mpsc::sync_channel(QUEUE), mpsc::channel());
        let thread = std::thread::Builder::new().name("recorder".into());
        thread
            .spawn(move || end.send(store.run(&batches)))
            .map_err(|error| Error::file("write", path, &error))?;
        Ok(Self {
            path: path.into(),
            batch: Batch::default(),
            queue,
            is_live,
            is_behind: false,
            state,
            ended,
        })
    }

    pub fn state(&self) -> Shared<Recording> {
        self.state.clone()
    }

    pub fn take(&mut self, item: &Item<'_>) {
        match *item {
            Item::Packet(packet) => self.packet(&packet, Vec::new(), false),
            Item::Dropped { tap, count } => add(&mut self.batch.losses, tap, count),
            // An audit of the file must not be clean where that of the capture was not.
            Item::Outage { tap, .. } | Item::Damaged { tap, .. } => add(&mut self.batch.losses, tap, 1),
            Item::Idle(_) => self.flush(),
            Item::Bare(..) | Item::Secrets(_) => {}
        }
    }

    /// A packet that `follows` goes in the same file of a ring as the one before.
    pub fn packet(&mut self, packet: &Packet<'_>, comments: Vec<String>, follows: bool) {
        self.batch.entries.push(Entry {
            packet: packet.without_data(),
            captured: packet.data.len(),
            comments,
            follows,
        });
        self.batch.data.extend_from_slice(packet.data);
        if self.batch.data.len() + self.batch.entries.len() * size_of::<Entry>() >= BATCH {
            self.flush();
        }
    }

    /// Has the packets so far written, without waiting for it.
    pub fn flush(&mut self) {
        if self.batch.entries.is_empty() && self.batch.losses.is_empty() {
            return;
        }
        let batch = std::mem::take(&mut self.batch);
        if !self.is_live {
            // The thread ends only after the queue does.
            let _ = self.queue.send(batch);
        } else if let Err(TrySendError::Full(batch)) = self.queue.try_send(batch) {
            self.batch.losses = batch.losses;
            batch.entries.iter().for_each(|entry| add(&mut self.batch.losses, entry.packet.tap, 1));
            let mut state = self.state.lock();
            state.lost += batch.entries.len() as u64;
            state.trouble.get_or_insert_with(|| too_slow(&self.path).to_string());
            self.is_behind = true;
        }
    }

    /// An error says that the recording is not whole.
    pub fn finish(self) -> Result<()> {
        self.finish_unless(|| false)
    }

    /// Waits for the writing only until the caller gives up.
    pub fn finish_unless(self, mut gives_up: impl FnMut() -> bool) -> Result<()> {
        let Self { path, mut batch, queue, is_behind, state, ended, .. } = self;
        let mut is_late = false;
        while !is_late && let Err(TrySendError::Full(unsent)) = queue.try_send(batch) {
            std::thread::sleep(PAUSE);
            (batch, is_late) = (unsent, gives_up());
        }
        drop(queue);
        let failure = loop {
            match ended.recv_timeout(PAUSE) {
                Ok(failure) if !is_late => break failure,
                Err(RecvTimeoutError::Timeout) if !gives_up() => {}
                _ => return Err(too_slow(&path)),
            }
        };
        match (failure.or_else(|| is_behind.then(|| too_slow(&path))), state.lock().lost) {
            (Some(Error::Refused { cause, remedy }), lost @ 1..) => {
                Err(Error::new(format!("{cause}; the recording lacks {}", counted(lost, "packet")), remedy))
            }
            (failure, _) => failure.map_or(Ok(()), Err),
        }
    }
}

fn add(losses: &mut Losses, tap: u32, count: u64) {
    let total = losses.entry(tap).or_default();
    *total = total.saturating_add(count);
}

fn too_slow(path: &Path) -> Error {
    Error::new(format!("cannot write {}: {SLOW}", shown(path)), SLOW_REMEDY)
}
