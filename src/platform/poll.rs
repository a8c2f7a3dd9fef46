//! Waits on several sockets or capture handles at once.

use std::os::fd::AsFd;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// A descriptor, and what to wait for on it.
pub type Interest<'a> = PollFd<'a>;

pub fn readable(source: &impl AsFd) -> Interest<'_> {
    PollFd::new(source.as_fd(), PollFlags::POLLIN)
}

pub fn writable(source: &impl AsFd) -> Interest<'_> {
    PollFd::new(source.as_fd(), PollFlags::POLLOUT)
}

/// Whether it is a pipe or a socket whose other end is closed.
pub fn has_no_reader(output: &impl AsFd) -> bool {
    let mut interest = [writable(output)];
    let is_closed = |events: PollFlags| events.intersects(PollFlags::POLLERR | PollFlags::POLLHUP);
    poll(&mut interest, PollTimeout::ZERO).is_ok() && interest[0].revents().is_some_and(is_closed)
}

/// Returns when any of them is ready, when the time is up, or when a signal arrives.
pub fn wait<'a>(interests: impl Iterator<Item = Interest<'a>>, timeout: Option<Duration>) {
    let mut descriptors: Vec<_> = interests.collect();
    // The unit is a millisecond. Rounding down would make the caller spin through the last one.
    let milliseconds = timeout.and_then(|timeout| timeout.as_nanos().div_ceil(1_000_000).try_into().ok());
    let _ = poll(&mut descriptors, milliseconds.unwrap_or(PollTimeout::NONE));
}
