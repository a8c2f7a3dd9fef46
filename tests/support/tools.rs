//! Tests that need another program or a privilege: `if !tools::have("tshark") { return; }`.

use std::io::Write;
use std::path::PathBuf;

/// Where a program is, on `PATH` or among the system's own.
pub fn find(program: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin", "/sbin"].map(PathBuf::from));
    folders.map(|folder| folder.join(program)).find(|file| file.is_file())
}

/// Whether a program is installed. If not, the test is skipped as [`skip`] describes.
#[track_caller]
pub fn have(program: &str) -> bool {
    let found = find(program).is_some();
    if !found {
        skip(&format!("{program} is not installed (`make test` installs it)"));
    }
    found
}

/// Says that the current test is skipped, and why. With `CI=true`, the test fails instead.
#[track_caller]
pub fn skip(reason: &str) {
    assert!(!std::env::var("CI").is_ok_and(|ci| ci == "true"), "CI=true, but this test cannot run: {reason}");
    let thread = std::thread::current();
    // The test harness would swallow `eprintln!` from a test that passes.
    let _ = writeln!(std::io::stderr(), "SKIPPED {}: {reason}", thread.name().unwrap_or("a test"));
}
