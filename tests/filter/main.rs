//! Display filters, tried through `-Y`.

#[path = "../audit/common.rs"]
#[allow(dead_code)]
mod common;
#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod bundle_fields;
mod bundle_tree;
mod domains;
mod fields;
mod language;
mod mistakes;
mod warnings;
mod wireshark;
