//! Waits on several sockets or capture handles at once.

use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// A descriptor, and what to wait for on it.
pub struct Interest<'a>(PollFd<'a>);

impl<'a> Interest<'a> {
    pub fn readable(source: &'a impl AsFd) -> Self {
        Self(PollFd::new(source, PollFlags::IN))
    }

    pub fn writable(source: &'a impl AsFd) -> Self {
        Self(PollFd::new(source, PollFlags::OUT))
    }
}

/// Returns when any of them is ready, when the time is up, or when a signal arrives.
pub fn wait<'a>(interests: impl Iterator<Item = Interest<'a>>, timeout: Option<Duration>) {
    let mut descriptors: Vec<_> = interests.map(|interest| interest.0).collect();
    let _ = poll(&mut descriptors, timeout.and_then(|timeout| Timespec::try_from(timeout).ok()).as_ref());
}
