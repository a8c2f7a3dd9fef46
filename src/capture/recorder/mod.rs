//! Saves the packets of a run, for `-w`. A thread does the writing, so that a slow disk cannot stall a capture.
//!
//! [`Recorder`] queues batches of packets for `store.rs` on that thread. Packets that do not fit are counted as lost.

mod ring;
mod store;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub use self::ring::Ring;
use self::store::{Batch, Entry, Store};
use crate::base::error::{Error, Result, shown};
use crate::base::text::counted;
use crate::capture::file::pcapng::{DAMAGE_COMMENT, OUTAGE_COMMENT};
use crate::capture::health::{Recording, Shared};
use crate::capture::packet::{Item, Packet};

/// This many bytes of packets go to the thread at once.
const BATCH: usize = 128 << 10;
/// What a pcapng packet block takes beside the packet.
const BLOCK_OVERHEAD: usize = 32;
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// How long the input can wait for the disk, before packets are left out.
pub struct Backpressure {
    pub timeout: Duration,
    /// This many bytes are queued before any wait.
    pub buffer: usize,
    /// Setting this ends any wait.
    pub stop: Arc<AtomicBool>,
}

pub struct Recorder {
    path: PathBuf,
    batch: Batch,
    queue: SyncSender<Batch>,
    wait: Backpressure,
    /// Whether the last batch was lost. If so, the next does not wait for room.
    is_behind: bool,
    /// Whether any batch was lost.
    was_behind: bool,
    /// How many bytes of the recording the packets so far take.
    pub size: u64,
    pub state: Shared<Recording>,
    /// It ends with its first failure, if it had one.
    thread: JoinHandle<Option<Error>>,
}

impl Recorder {
    /// `taps` names the interfaces.
    pub fn create(path: &Path, ring: Option<Ring>, taps: Vec<String>, wait: Backpressure) -> Result<Self> {
        let store = Store::create(path, ring, taps)?;
        let state = store.state.clone();
        let (queue, batches) = mpsc::sync_channel(wait.buffer.div_ceil(BATCH));
        let thread = std::thread::Builder::new().name("recorder".into()).spawn(move || store.run(&batches));
        let thread = thread.map_err(|error| Error::file("write", path, &error))?;
        let (path, batch) = (path.into(), Batch::default());
        Ok(Self { path, batch, queue, wait, is_behind: false, was_behind: false, size: 0, state, thread })
    }

    pub fn take(&mut self, item: &Item<'_>) {
        match *item {
            Item::Packet(packet) => self.packet(&packet, Vec::new(), false),
            Item::Dropped { tap, count } => self.batch.lost.add(tap, count),
            // An audit of the file must not be clean where that of the capture was not.
            Item::Outage { tap, cause } => self.batch.notes.add(tap, format!("{OUTAGE_COMMENT}{cause}")),
            Item::Damaged { tap, cause } | Item::OverLimit { tap, cause } => {
                self.batch.notes.add(tap, format!("{DAMAGE_COMMENT}{cause}"));
            }
            Item::Idle(_) => self.flush(),
            Item::Bare(packet, []) => {
                self.batch.notes.add(packet.tap, format!("{DAMAGE_COMMENT}-w did not save a bare bundle"));
            }
            Item::Bare(..) | Item::Secrets(_) => {}
        }
    }

    /// With `same_file`, the packet goes in the same file of a ring as the one before.
    pub fn packet(&mut self, packet: &Packet<'_>, comments: Vec<String>, same_file: bool) {
        let captured = packet.data.len();
        self.batch.entries.push(Entry { packet: packet.without_data(), captured, comments, same_file });
        self.size += (BLOCK_OVERHEAD + captured.next_multiple_of(4)) as u64;
        self.batch.data.extend_from_slice(packet.data);
        if self.batch.data.len() + self.batch.entries.len() * size_of::<Entry>() >= BATCH {
            self.flush();
        }
    }

    /// Queues the packets so far, and does not wait for them to be written.
    pub fn flush(&mut self) {
        if self.batch.entries.is_empty() && self.batch.lost.0.is_empty() && self.batch.notes.0.is_empty() {
            return;
        }
        let (start, Backpressure { timeout, stop, .. }) = (Instant::now(), &self.wait);
        let gives_up = || self.is_behind || start.elapsed() >= *timeout || stop.load(Ordering::Relaxed);
        let unsent = send(&self.queue, std::mem::take(&mut self.batch), gives_up);
        self.is_behind = unsent.is_some();
        if let Some(Batch { entries, lost, notes, .. }) = unsent {
            (self.batch.lost, self.batch.notes, self.was_behind) = (lost, notes, true);
            for entry in &entries {
                self.batch.lost.add(entry.packet.tap, 1);
            }
            let mut state = self.state.lock();
            state.lost += entries.len() as u64;
            state.fail(&too_slow(&self.path));
        }
    }

    /// Returns an error if the recording is incomplete.
    pub fn finish(self) -> Result<()> {
        self.finish_unless(|| false)
    }

    /// Waits for the writing only until the caller gives up.
    pub fn finish_unless(self, mut gives_up: impl FnMut() -> bool) -> Result<()> {
        let Self { path, batch, queue, was_behind, state, thread, .. } = self;
        let is_late = send(&queue, batch, &mut gives_up).is_some();
        drop(queue);
        while !thread.is_finished() && !gives_up() {
            std::thread::sleep(POLL_INTERVAL);
        }
        let ended = (thread.is_finished() && !is_late).then(|| thread.join());
        let Some(Ok(failure)) = ended else { return Err(too_slow(&path)) };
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
        std::thread::sleep(POLL_INTERVAL);
        batch = unsent;
    }
}

fn too_slow(path: &Path) -> Error {
    let cause = format!("cannot write {}: it cannot be written as fast as packets come", shown(path));
    Error::new(
        cause,
        "choose a faster disk, or give -f a filter that keeps every DTN host and leaves out the rest",
    )
}
