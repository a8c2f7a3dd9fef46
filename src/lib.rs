//! Finds DTN endpoint IDs that got somewhere they must never go (RFC 9758).
//!
//! The command line is the supported interface. The library offers only its entry point.

mod analysis;
mod base;
mod bundle;
mod capture;
mod carrier;
mod cli;
mod eid;
mod evidence;
mod export;
mod fields;
mod filter;
#[cfg(any(test, fuzzing))]
#[expect(clippy::missing_panics_doc, reason = "a panic is how a target fails")]
pub mod fuzz;
#[cfg(test)]
mod manual;
mod monitor;
mod net;
mod platform;
mod policy;
mod report;
mod rules;
mod tui;

/// Runs the command that the process's arguments name, and gives its exit status.
#[must_use]
pub fn run() -> std::process::ExitCode {
    cli::run()
}
