//! What is handed to other programs: exports and the extcap, as tshark reads them, and payloads as files.

#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod extcap;
mod payloads;
mod records;
