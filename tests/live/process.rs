//! A program that runs while a test acts on it. Every wait is for a condition.

// The benchmark includes this too, and uses another part of it.
#![allow(dead_code)]

use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

/// Only there to turn a hang into a failure.
const PATIENCE: Duration = Duration::from_mins(1);

/// Polls until there is a value.
pub fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(value) = look() {
            return Some(value);
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    None
}

/// The whole lines of a text, each as JSON.
pub fn json_lines(text: &str) -> Vec<Value> {
    let lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    lines.map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"))).collect()
}

pub struct Process {
    pub child: Child,
    folder: tempfile::TempDir,
}

impl Process {
    /// Standard output is kept, unless it is sent elsewhere.
    pub fn spawn(mut command: Command, stdout: Option<Stdio>) -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let [out, err] =
            ["out", "err"].map(|name| File::create(folder.path().join(name)).expect("a new file"));
        let child = command.stdout(stdout.unwrap_or(out.into())).stderr(err).spawn().expect("it starts");
        Self { child, folder }
    }

    /// Starts bundlescope, and waits until its interfaces are open.
    #[track_caller]
    pub fn capturing(command: Command) -> Self {
        let process = Self::spawn(command, None);
        process.says("Capturing on");
        process
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.folder.path().join(name)).expect("its output"))
            .into_owned()
    }

    pub fn stdout(&self) -> String {
        self.read("out")
    }

    pub fn stderr(&self) -> String {
        self.read("err")
    }

    #[track_caller]
    pub fn until<T>(&self, what: &str, look: impl FnMut() -> Option<T>) -> T {
        let Some(value) = eventually(look) else { panic!("no {what}:\n{}{}", self.stdout(), self.stderr()) };
        value
    }

    /// Waits for words on standard error.
    #[track_caller]
    pub fn says(&self, words: &str) {
        self.until(words, || self.stderr().contains(words).then_some(()));
    }

    pub fn events(&self) -> Vec<Value> {
        json_lines(&self.stdout())
    }

    /// Waits for an event that has this value at this JSON pointer.
    #[track_caller]
    pub fn event(&self, pointer: &str, value: impl Into<Value>) -> Value {
        let value = value.into();
        let find = || self.events().into_iter().find(|event| event.pointer(pointer) == Some(&value));
        self.until(&format!("{pointer} = {value}"), find)
    }

    /// A line of `/proc/PID/status`.
    pub fn status(&self, name: &str) -> String {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).expect("it runs");
        let value = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.expect("a line of that name").trim().into()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).expect("it runs");
    }

    /// Freezes it, until [`Signal::CONT`].
    pub fn freeze(&self) {
        self.signal(Signal::STOP);
        self.until("stop", || self.status("State").starts_with('T').then_some(()));
    }

    /// Waits for its end. A signal leaves no status.
    #[track_caller]
    pub fn ends(&mut self) -> Option<i32> {
        let status = eventually(|| self.child.try_wait().expect("a child"));
        assert!(
            status.is_some() && !self.stderr().contains("panicked"),
            "it did not end well: {}",
            self.stderr()
        );
        status?.code()
    }

    #[track_caller]
    pub fn stop(&mut self, signal: Signal) -> Option<i32> {
        self.signal(signal);
        self.ends()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
