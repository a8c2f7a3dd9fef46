//! Black-box tests: traffic built from the specifications goes in, and the command line's output is judged.

#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod builder;
mod samples;
