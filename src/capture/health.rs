//! The counters and state of a capture, which other threads read while it runs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Serialize, Serializer};

use crate::base::value_strings;

/// A value that one thread keeps up to date for others.
pub type Shared<T> = Arc<parking_lot::Mutex<T>>;

/// Counts of lost packets, by where they were lost.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Drops {
    /// The capture buffer was full.
    pub kernel: u64,
    /// The network card had no room.
    pub interface: u64,
    /// They were still waiting at the stop, with no time left to read them.
    pub queue: u64,
}

value_strings! {
    /// Why nothing is being captured on an interface.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    #[cfg_attr(not(feature = "live"), allow(dead_code))]
    pub enum Outage {
        Down => "down", "the interface was down";
        NoCarrier => "no carrier", "the interface had no carrier";
        Gone => "gone", "the interface disappeared";
        Replaced => "replaced", "another interface took its name";
        Unreadable => "unreadable", "the interface could not be read";
    }
    pub fn state = 0;
    pub fn cause = 1;
}

impl Serialize for Outage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.cause().serialize(serializer)
    }
}

/// The state of one interface.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Health {
    pub up: bool,
    /// The name is safe to print.
    pub name: String,
    #[serde(rename = "error")]
    pub outage: Option<Outage>,
    /// How the capture falls short of what was asked for, by libpcap's account. It is safe to print.
    pub warning: Option<String>,
    pub outages: u64,
    /// This count includes the duplicates.
    pub packets: u64,
    pub duplicates: u64,
    pub drops: Drops,
}

/// The state of the recording that `-w` makes.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Recording {
    pub written: u64,
    /// Packets that could not be written.
    pub lost: u64,
    /// Why nothing is being written: the cause and the remedy.
    pub error: Option<String>,
    #[serde(skip)]
    failed: Option<Instant>,
}

impl Recording {
    /// An error stands for this long, so that a disk which barely keeps up is not reported many times a second.
    const HOLD_DOWN: Duration = Duration::from_secs(2);

    pub(super) fn fail(&mut self, error: &impl ToString) {
        (self.error, self.failed) = (Some(error.to_string()), Some(Instant::now()));
    }

    pub(super) fn succeed(&mut self, packets: u64) {
        self.written += packets;
        // A header may fit on a disk that has no room for packets, so only packets clear the error.
        if packets > 0 && self.failed.is_some_and(|failed| failed.elapsed() >= Self::HOLD_DOWN) {
            (self.error, self.failed) = (None, None);
        }
    }
}
