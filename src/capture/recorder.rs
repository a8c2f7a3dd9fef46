//! Saves the packets of a run, for `-w`. A thread does the writing, so that a slow disk cannot stall a capture.

mod ring;
mod store;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError};
use std::time::{Duration, Instant};

pub use ring::Ring;
use store::Store;

use super::health::{Recording, Shared};
use super::{Item, Packet};
use crate::base::error::{Error, Result, shown};
use crate::base::text::counted;

/// Bytes of packets handed to the thread at once.
const BATCH: usize = 128 << 10;
const PAUSE: Duration = Duration::from_millis(1);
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

/// How long the input can wait for the disk, before packets are left out.
pub struct Patience {
    pub time: Duration,
    /// Bytes that are queued before any wait.
    pub buffer: usize,
    /// Ends any wait.
    pub stop: Arc<AtomicBool>,
}

pub struct Recorder {
    path: PathBuf,
    batch: Batch,
    queue: SyncSender<Batch>,
    patience: Patience,
    /// The last batch was lost, and whether any was.
    is_behind: bool,
    was_behind: bool,
    state: Shared<Recording>,
    /// The thread's last word: its first failure, if any.
    ended: Receiver<Option<Error>>,
}

impl Recorder {
    /// `taps` names the interfaces.
    pub fn create(path: &Path, ring: Option<Ring>, taps: Vec<String>, patience: Patience) -> Result<Self> {
        let state = Shared::default();
        let store = Store::create(path, ring, taps, state.clone())?;
        let ((queue, batches), (end, ended)) =
            (mpsc::sync_channel(patience.buffer.div_ceil(BATCH)), mpsc::channel());
        let thread = std::thread::Builder::new().name("recorder".into());
        thread
            .spawn(move || end.send(store.run(&batches)))
            .map_err(|error| Error::file("write", path, &error))?;
        let (path, batch) = (path.into(), Batch::default());
        Ok(Self { path, batch, queue, patience, is_behind: false, was_behind: false, state, ended })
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
        let (start, Patience { time, stop, .. }) = (Instant::now(), &self.patience);
        let gives_up = || self.is_behind || start.elapsed() >= *time || stop.load(Ordering::Relaxed);
        let unsent = send(&self.queue, std::mem::take(&mut self.batch), gives_up);
        self.is_behind = unsent.is_some();
        if let Some(Batch { entries, losses, .. }) = unsent {
            (self.batch.losses, self.was_behind) = (losses, true);
            for entry in &entries {
                add(&mut self.batch.losses, entry.packet.tap, 1);
            }
            let mut state = self.state.lock();
            state.lost += entries.len() as u64;
            state.fail(&too_slow(&self.path));
        }
    }

    /// An error says that the recording is not whole.
    pub fn finish(self) -> Result<()> {
        self.finish_unless(|| false)
    }

    /// Waits for the writing only until the caller gives up.
    pub fn finish_unless(self, mut gives_up: impl FnMut() -> bool) -> Result<()> {
        let Self { path, batch, queue, was_behind, state, ended, .. } = self;
        let is_late = send(&queue, batch, &mut gives_up).is_some();
        drop(queue);
        let failure = loop {
            match ended.recv_timeout(PAUSE) {
                Ok(failure) if !is_late => break failure,
                Err(RecvTimeoutError::Timeout) if !gives_up() => {}
                _ => return Err(too_slow(&path)),
            }
        };
        match (failure.or_else(|| was_behind.then(|| too_slow(&path))), state.lock().lost) {
            (Some(Error::Refused { cause, remedy, .. }), lost @ 1..) => {
                Err(Error::new(format!("{cause}; the recording lacks {}", counted(lost, "packet")), remedy))
            }
            (failure, _) => failure.map_or(Ok(()), Err),
        }
    }
}

/// Gives the batch back if there is no room for it in time.
fn send(queue: &SyncSender<Batch>, mut batch: Batch, mut gives_up: impl FnMut() -> bool) -> Option<Batch> {
    loop {
        // The thread ends only after the queue does.
        let Err(TrySendError::Full(unsent)) = queue.try_send(batch) else { return None };
        if gives_up() {
            return Some(unsent);
        }
        std::thread::sleep(PAUSE);
        batch = unsent;
    }
}

fn add(losses: &mut Losses, tap: u32, count: u64) {
    let total = losses.entry(tap).or_default();
    *total = total.saturating_add(count);
}

fn too_slow(path: &Path) -> Error {
    Error::new(format!("cannot write {}: {SLOW}", shown(path)), SLOW_REMEDY)
}
