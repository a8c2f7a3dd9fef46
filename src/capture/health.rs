//! How a capture is faring, for others to read while it runs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;

/// A value that one thread keeps up to date for others.
#[derive(Default)]
pub struct Shared<T>(Arc<Mutex<T>>);

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Shared<T> {
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Packets lost, by where.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Drops {
    /// The capture buffer was full.
    pub kernel: u64,
    /// The network card had no room.
    pub interface: u64,
    /// They were still waiting at the stop, with no time left to read them.
    pub queue: u64,
}

/// Of one interface.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Health {
    /// Safe to print.
    pub name: String,
    /// Why nothing is being captured on it.
    #[serde(rename = "error")]
    pub outage: Option<&'static str>,
    pub outages: u64,
    /// Duplicates included.
    pub packets: u64,
    pub duplicates: u64,
    pub drops: Drops,
}

/// Of a recording.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Recording {
    pub written: u64,
    /// Packets that could not be written.
    pub lost: u64,
    /// Why nothing is being written: the cause and the remedy.
    #[serde(rename = "error")]
    pub trouble: Option<String>,
    #[serde(skip)]
    failed: Option<Instant>,
}

impl Recording {
    /// A disk that only just keeps up must not be reported anew many times a second.
    const PROBATION: Duration = Duration::from_secs(2);

    pub(super) fn fail(&mut self, trouble: &impl ToString) {
        (self.trouble, self.failed) = (Some(trouble.to_string()), Some(Instant::now()));
    }

    pub(super) fn succeed(&mut self, packets: u64) {
        self.written += packets;
        // A header fits where packets do not, and so proves nothing.
        if packets > 0 && self.failed.is_some_and(|failed| failed.elapsed() >= Self::PROBATION) {
            (self.trouble, self.failed) = (None, None);
        }
    }
}
