//! `watch` on a veth pair, in a network namespace made for it.

#[cfg(target_os = "linux")]
#[path = "../live/lab.rs"]
mod lab;
#[cfg(target_os = "linux")]
mod latency;
#[cfg(target_os = "linux")]
#[path = "../live/process.rs"]
mod process;
#[cfg(target_os = "linux")]
mod rate;
#[cfg(target_os = "linux")]
mod soak;

use crate::Bench;
use crate::support::tools;

pub fn run(bench: &Bench) -> Result<(), String> {
    // A namespace belongs to a thread, so the other parts stay outside it.
    let measured = std::thread::scope(|scope| scope.spawn(|| measure(bench)).join());
    measured.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

#[cfg(target_os = "linux")]
fn measure(bench: &Bench) -> Result<(), String> {
    let Some(lab) = cfg!(feature = "live").then(lab::Lab::enter).flatten() else { return skip() };
    rate::run(bench, &lab)?;
    latency::run(bench)?;
    soak::run(bench, &lab)
}

#[cfg(not(target_os = "linux"))]
fn measure(_: &Bench) -> Result<(), String> {
    skip()
}

#[expect(clippy::unnecessary_wraps)]
fn skip() -> Result<(), String> {
    const REASON: &str = "it needs Linux, root, libpcap, ip and tcpreplay";
    tools::skip(REASON);
    println!("\nLive capture is not measured: {REASON}.");
    Ok(())
}

/// Stops `watch`, and gives its last statistics.
#[cfg(target_os = "linux")]
fn last_stats(mut watch: process::Process) -> Result<serde_json::Value, String> {
    let exit = watch.stop(rustix::process::Signal::TERM);
    let stats = watch.events().pop().map(|mut event| event["stats"].take());
    stats
        .filter(|stats| stats["final"] == true && exit == Some(0))
        .ok_or_else(|| format!("watch ended with {exit:?}: {}", watch.stderr()))
}
