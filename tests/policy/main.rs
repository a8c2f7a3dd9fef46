//! The policy file, its commands, and the rules that depend on it.

#[path = "../audit/common.rs"]
#[allow(dead_code)]
mod common;
#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod check;
mod decode;
mod init;
mod mistakes;
mod rules;
mod saved;
mod site;
mod waivers;
