//! The command line's help, and the files that a released version wrote.

#[path = "../support/run.rs"]
mod run;

mod help;
mod released;
