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

/// What a command line of plain words prints for a file with this content, or `None` if its program is missing.
#[track_caller]
pub fn output_for(command: &str, content: &[u8]) -> Option<Vec<u8>> {
    let mut words = command.split(' ');
    let program = words.next().filter(|program| have(program))?;
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(content).expect("a writable file");
    let output =
        std::process::Command::new(program).args(words).arg(file.path()).output().expect("it starts");
    assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
    Some(output.stdout)
}
