//! Live capture and `watch`, as an operator runs them. Traffic stays inside a network namespace made for each test.

#![cfg(target_os = "linux")]

#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod bpsec;
#[cfg(feature = "live")]
mod capture;
mod common;
mod deploy;
mod events;
#[cfg(feature = "live")]
mod export;
mod lab;
#[cfg(feature = "live")]
mod links;
mod metrics;
#[cfg(feature = "live")]
mod opening;
mod process;
mod recording;
mod service;
#[cfg(feature = "live")]
mod trace;
#[cfg(feature = "live")]
mod watching;

#[cfg(not(feature = "live"))]
#[test]
fn this_build_can_capture() {
    support::tools::skip("live capture is not tested, since this build lacks libpcap");
}
