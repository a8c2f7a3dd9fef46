//! Runs the binary as a user would, and reads its JSON.
//!
//! ```ignore
//! #[path = "../support/run.rs"]
//! mod run;
//!
//! run::audit(&capture).finds(&["private-use-crossing source ipn:5.1"]).has_bundles(1).read_everything();
//! run::Run::on(&capture).file("site.toml", policy).args(&["--policy", "site.toml"]).audit().is_clean();
//! ```

// Each target that includes this uses a different part of it.
#![allow(dead_code)]

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_bundlescope");
/// Only there to turn a hang into a failure.
const PATIENCE: Duration = Duration::from_mins(2);

/// The path of a file under `samples/`.
pub fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").join(name)
}

/// Audits one capture with no options.
pub fn audit(capture: &[u8]) -> Audit {
    Run::on(capture).audit()
}

/// Files in a temporary folder, and the arguments to run any command with there.
pub struct Run {
    folder: tempfile::TempDir,
    args: Vec<String>,
    env: Vec<(String, String)>,
    stdin: Vec<u8>,
}

impl Run {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        Self { folder, args: Vec::new(), env: Vec::new(), stdin: Vec::new() }
    }

    /// Reads one capture, from a file named `capture`.
    pub fn on(capture: &[u8]) -> Self {
        Self::new().input("capture", capture)
    }

    /// Reads a file under `samples/`.
    pub fn on_sample(name: &str) -> Self {
        Self::new().args(&[&sample(name).to_string_lossy()])
    }

    /// Writes a file.
    pub fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.path(name), content).expect("a writable folder");
        self
    }

    /// Writes a file and names it as an argument.
    pub fn input(self, name: &str, content: &[u8]) -> Self {
        self.file(name, content).args(&[name])
    }

    pub fn args(mut self, args: &[&str]) -> Self {
        self.args.extend(args.iter().map(ToString::to_string));
        self
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.env.push((name.into(), value.into()));
        self
    }

    pub fn stdin(self, data: &[u8]) -> Self {
        Self { stdin: data.to_vec(), ..self }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The binary with `command` and then the arguments, free of the caller's settings.
    pub fn command(&self, command: &[&str]) -> Command {
        let mut process = Command::new(BINARY);
        for name in ["SSLKEYLOGFILE", "NO_COLOR", "CLICOLOR", "CLICOLOR_FORCE"] {
            process.env_remove(name);
        }
        process.args(command).args(&self.args).envs(self.env.clone()).current_dir(self.folder.path());
        process
    }

    /// Runs `command`, which must neither panic nor hang.
    #[track_caller]
    pub fn output(&self, command: &[&str]) -> Output {
        let mut process = assert_cmd::Command::from_std(self.command(command));
        let output =
            process.write_stdin(self.stdin.clone()).timeout(PATIENCE).output().expect("the binary starts");
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        let status =
            output.status.code().filter(|status| (0..=3).contains(status) && !stderr.contains("panicked"));
        let Some(status) = status else { panic!("{command:?} ended with {}: {stderr}", output.status) };
        Output { status, stdout: String::from_utf8(output.stdout).expect("UTF-8 output"), stderr }
    }

    /// Runs `audit --format json`, and checks that the verdict and status follow from the report.
    #[track_caller]
    pub fn audit(&self) -> Audit {
        let Output { status, stdout, stderr } = self.output(&["audit", "--format", "json"]);
        assert_ne!(status, 2, "the audit was refused: {stderr}");
        let json: Value = serde_json::from_str(&stdout).expect("a JSON report");
        let audit = Audit {
            status,
            json: json.clone(),
            ..serde_json::from_value(json).expect("the documented fields")
        };
        if !self.args.iter().any(|arg| arg.starts_with("--fail-on") || arg.starts_with("-Y")) {
            audit.check_verdict();
        }
        audit
    }

    /// The rows of `bundles --format jsonl`.
    #[track_caller]
    pub fn rows(&self) -> Vec<Value> {
        let output = self.output(&["bundles", "--format", "jsonl"]);
        assert_eq!(output.status, 0, "{}", output.stderr);
        output.stdout.lines().map(|line| serde_json::from_str(line).expect("a JSON line")).collect()
    }

    /// Each bundle as "SOURCE DESTINATION", in the order listed.
    #[track_caller]
    pub fn pairs(&self) -> Vec<String> {
        let text = |value: &Value| value.as_str().expect("an EID as text").to_owned();
        self.rows()
            .iter()
            .map(|row| format!("{} {}", text(&row["source"]), text(&row["destination"])))
            .collect()
    }

    /// Asserts that `command` gives status 2 and a message with each of `words`, which it returns.
    #[track_caller]
    pub fn refuses(&self, command: &[&str], words: &[&str]) -> String {
        let Output { status, stdout, stderr } = self.output(command);
        assert_eq!(status, 2, "{command:?} {:?} was not refused: {stdout}{stderr}", self.args);
        for word in words {
            assert!(stderr.contains(word), "{word:?} is not in: {stderr}");
        }
        stderr
    }
}

#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A JSON report. Its assertions chain.
#[derive(Debug, Deserialize)]
pub struct Audit {
    pub verdict: String,
    pub totals: Totals,
    pub findings: Vec<Finding>,
    pub blind_spots: Vec<BlindSpot>,
    #[serde(skip)]
    pub status: i32,
    /// The whole report, with the fields not named here.
    #[serde(skip)]
    pub json: Value,
}

#[derive(Debug, Deserialize)]
pub struct Totals {
    pub packets: usize,
    pub bundles: usize,
}

#[derive(Debug, Deserialize)]
pub struct Finding {
    pub severity: String,
    pub rule: String,
    pub field: String,
    pub eid: String,
    pub waived: bool,
    pub count: usize,
    pub from: Option<String>,
    pub to: Option<String>,
    pub packets: Vec<usize>,
}

impl Finding {
    /// "RULE FIELD EID", without the parts that are empty.
    pub fn summary(&self) -> String {
        format!("{} {} {}", self.rule, self.field, self.eid).trim_end().to_owned()
    }

    /// Whether the summary is `pattern`, or starts with its words.
    pub fn matches(&self, pattern: &str) -> bool {
        self.summary().strip_prefix(pattern).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
    }
}

#[derive(Debug, Deserialize)]
pub struct BlindSpot {
    pub kind: String,
    pub accepted: bool,
    pub packets: Vec<usize>,
}

impl Audit {
    /// The violations and warnings that are not waived.
    pub fn alarms(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.severity != "note" && !finding.waived)
    }

    /// The rules that gave a note.
    pub fn notes(&self) -> BTreeSet<&str> {
        self.findings
            .iter()
            .filter(|finding| finding.severity == "note")
            .map(|note| note.rule.as_str())
            .collect()
    }

    /// The kinds of blind spot that are not accepted.
    pub fn blind_kinds(&self) -> BTreeSet<&str> {
        self.blind_spots.iter().filter(|spot| !spot.accepted).map(|spot| spot.kind.as_str()).collect()
    }

    /// The first finding that [`Finding::matches`].
    #[track_caller]
    pub fn finding(&self, pattern: &str) -> &Finding {
        let found = self.findings.iter().find(|finding| finding.matches(pattern));
        let Some(finding) = found else { panic!("no finding {pattern:?} in {self}") };
        finding
    }

    /// Asserts that the alarms are these and no others, each as "RULE", "RULE FIELD" or "RULE FIELD EID".
    #[track_caller]
    pub fn finds(&self, patterns: &[&str]) -> &Self {
        let missed = patterns.iter().any(|pattern| !self.alarms().any(|alarm| alarm.matches(pattern)));
        let extra = self.alarms().any(|alarm| !patterns.iter().any(|pattern| alarm.matches(pattern)));
        assert!(!missed && !extra, "expected {patterns:?}, got {self}");
        self
    }

    #[track_caller]
    pub fn has_bundles(&self, count: usize) -> &Self {
        assert!(self.totals.bundles == count, "expected {count} bundles, got {self}");
        self
    }

    /// Asserts that there is a blind spot of this kind.
    #[track_caller]
    pub fn is_blind(&self, kind: &str) -> &Self {
        assert!(self.blind_kinds().contains(kind), "expected the blind spot {kind}, got {self}");
        self
    }

    #[track_caller]
    pub fn read_everything(&self) -> &Self {
        assert!(self.blind_kinds().is_empty(), "expected no blind spot, got {self}");
        self
    }

    /// Asserts the verdict `clean`, without even a warning.
    #[track_caller]
    pub fn is_clean(&self) -> &Self {
        assert!(self.verdict == "clean", "expected clean, got {self}");
        self.finds(&[])
    }

    #[track_caller]
    pub fn saw_no_traffic(&self) -> &Self {
        assert!(self.verdict == "no-traffic" && self.findings.is_empty(), "expected no-traffic, got {self}");
        self.has_bundles(0)
    }

    #[track_caller]
    fn check_verdict(&self) {
        let expected = if self.alarms().any(|alarm| alarm.severity == "violation") {
            ("violations", 1)
        } else if !self.blind_kinds().is_empty() {
            ("incomplete", 3)
        } else if self.verdict == "no-traffic" && self.totals.bundles == 0 {
            ("no-traffic", 0)
        } else {
            ("clean", 0)
        };
        assert_eq!((self.verdict.as_str(), self.status), expected, "{self}");
    }
}

impl std::fmt::Display for Audit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let findings: Vec<_> = self.findings.iter().take(12).map(Finding::summary).collect();
        write!(
            f,
            "{}, {} bundles, {findings:?}, blind {:?}",
            self.verdict,
            self.totals.bundles,
            self.blind_kinds()
        )
    }
}
