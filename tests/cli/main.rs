//! The command line's help, tshark's habits, its hints, and the files that a released version wrote.

#[path = "../support/run.rs"]
mod run;

mod habits;
mod help;
mod hints;
mod manual;
mod released;
