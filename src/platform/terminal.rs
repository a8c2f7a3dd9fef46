//! The controlling terminal, and job control.

use std::fs::File;
use std::io::{self, IsTerminal};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::getpgrp;

/// Whether a full-screen program can run. Its keys come from standard input, or else from the controlling terminal.
pub fn is_interactive() -> bool {
    io::stdout().is_terminal()
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
        && (io::stdin().is_terminal() || File::open("/dev/tty").is_ok())
}

/// Stops every process of the pipeline, as Ctrl-Z does outside raw mode. Returns once the shell resumes the job.
pub fn suspend_job() -> io::Result<()> {
    Ok(killpg(getpgrp(), Signal::SIGTSTP)?)
}
