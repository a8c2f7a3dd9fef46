//! Reports, tracing and evidence, as their readers get them: through parsers, a browser and tshark.

#[path = "../audit/common.rs"]
#[allow(dead_code, unused_imports)]
mod common;
#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod baseline;
mod baseline_files;
mod browser;
mod coverage;
mod ends;
mod evidence;
mod files;
mod formats;
mod leaks;
mod map;
mod redaction;
mod remedies;
mod schema;
mod sites;
mod tracing;
mod unlisted;
