//! The time and peak memory of a command.
//!
//! A child's peak memory starts from its parent's. So each command is started by a fresh copy of this
//! program, which has generated nothing and is still small.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde::{Deserialize, Serialize};

/// The first argument of such a copy. The output file and the command follow.
pub const LAUNCH: &str = "--launch";
/// When a command is given up on.
const PATIENCE: Duration = Duration::from_mins(5);

#[derive(Serialize, Deserialize)]
pub struct Measurement {
    pub seconds: f64,
    pub peak_mib: f64,
    /// None if a signal ended it.
    pub status: Option<i32>,
    output: PathBuf,
}

/// The parts of `audit --format json` that show whether the answer was right.
#[derive(Deserialize)]
pub struct Report {
    pub totals: Totals,
    pub findings: Vec<Finding>,
    pub blind_spots: Vec<BlindSpot>,
}

#[derive(Deserialize)]
pub struct Totals {
    pub bundles: usize,
}

#[derive(Deserialize)]
pub struct Finding {
    pub rule: String,
    pub eid: String,
    pub count: usize,
}

#[derive(Deserialize)]
pub struct BlindSpot {
    pub kind: String,
}

impl Measurement {
    /// Standard output, until the next command runs in the same folder.
    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.output).expect("the output file")).into_owned()
    }

    /// Standard error, for as long.
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.output.with_file_name("stderr")).expect("the error file"))
            .into_owned()
    }

    pub fn report(&self) -> Result<Report, String> {
        serde_json::from_str(&self.stdout())
            .map_err(|error| format!("status {:?} and no report: {error}", self.status))
    }
}

/// Runs the program and arguments of `command` in `folder`.
pub fn once(command: &Command, folder: &Path) -> Measurement {
    let mut launcher = Command::new(std::env::current_exe().expect("this program's path"));
    launcher.arg(LAUNCH).arg(folder.join("stdout")).arg(command.get_program()).args(command.get_args());
    let output = launcher.current_dir(folder).stderr(Stdio::inherit()).output().expect("this program starts");
    serde_json::from_slice(&output.stdout).expect("a measurement")
}

/// The least time and the most memory of each command. They take turns, so that other load slows them alike.
pub fn best_of<const N: usize>(rounds: usize, commands: [&Command; N], folder: &Path) -> [Measurement; N] {
    let mut best = commands.map(|command| once(command, folder));
    for _ in 1..rounds {
        for (best, command) in best.iter_mut().zip(commands) {
            let next = once(command, folder);
            best.seconds = best.seconds.min(next.seconds);
            best.peak_mib = best.peak_mib.max(next.peak_mib);
        }
    }
    best
}

/// Runs a command as this process's only child, and prints its measurement.
pub fn launch(args: &[String]) {
    let [output, program, args @ ..] = args else { panic!("{LAUNCH} takes an output file and a command") };
    let mut command = Command::new(program);
    let create = |path: &Path| File::create(path).expect("a writable folder");
    let output = Path::new(output);
    command.args(args).stdout(create(output)).stderr(create(&output.with_file_name("stderr")));
    let start = Instant::now();
    let mut child = command.spawn().expect("the command starts");
    let pid = Pid::from_child(&child);
    std::thread::spawn(move || {
        std::thread::sleep(PATIENCE);
        kill_process(pid, Signal::KILL)
    });
    let status = child.wait().expect("the command ends").code();
    let measurement = Measurement {
        seconds: start.elapsed().as_secs_f64(),
        peak_mib: childrens_peak_mib(),
        status,
        output: output.into(),
    };
    println!("{}", serde_json::to_string(&measurement).expect("plain data"));
}

#[allow(unsafe_code)]
fn childrens_peak_mib() -> f64 {
    // SAFETY: `rusage` is plain integers, for which zero is valid, and the call writes nothing else.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &raw mut usage);
        usage
    };
    usage.ru_maxrss as f64 / if cfg!(target_os = "macos") { 1024.0 * 1024.0 } else { 1024.0 }
}
