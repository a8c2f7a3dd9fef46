//! Measures the binary beside other tools, and prints Markdown tables.
//!
//! Arguments name the parts to run; without any, all run. `BUNDLESCOPE` names another binary to measure, and
//! `BENCH_SCALE` multiplies the size of the inputs. A missed target is reported. A wrong answer is an error.

mod floods;
mod listings;
mod live;
mod measure;
mod scaling;
mod speed;
#[path = "../support/mod.rs"]
mod support;
mod table;
mod tui;
mod workloads;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

/// Prints its table, or says which answer was wrong.
type Part = fn(&Bench) -> Result<(), String>;

const PARTS: &[(&str, Part)] = &[
    ("speed", speed::run),
    ("listings", listings::run),
    ("scaling", scaling::run),
    ("floods", floods::run),
    ("tui", tui::run),
    ("live", live::run),
];

pub struct Bench {
    binary: PathBuf,
    /// Where inputs and outputs are written, under `target/`.
    folder: PathBuf,
    scale: f64,
}

impl Bench {
    fn from_environment() -> Self {
        let binary = std::env::var_os("BUNDLESCOPE").unwrap_or(env!("CARGO_BIN_EXE_bundlescope").into());
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench");
        std::fs::create_dir_all(&folder).expect("a writable target folder");
        Self {
            binary: std::fs::canonicalize(binary).expect("BUNDLESCOPE is the path of a file"),
            folder,
            scale: std::env::var("BENCH_SCALE")
                .map_or(1.0, |scale| scale.parse().expect("BENCH_SCALE is a number")),
        }
    }

    /// The binary under test, with these arguments.
    fn bundlescope(&self, args: &[&str]) -> Command {
        let mut command = Command::new(&self.binary);
        command.args(args);
        command
    }

    fn scaled(&self, count: usize) -> usize {
        (count as f64 * self.scale).ceil() as usize
    }
}

fn main() -> ExitCode {
    let args: Vec<_> = std::env::args().skip(1).collect();
    if let Some((measure::LAUNCH, command)) = args.split_first().map(|(first, rest)| (first.as_str(), rest)) {
        measure::launch(command);
        return ExitCode::SUCCESS;
    }
    // `cargo test --all-targets` runs this too, without the flag.
    if !args.iter().any(|arg| arg == "--bench") {
        return ExitCode::SUCCESS;
    }
    let wanted: Vec<_> = args.iter().map(String::as_str).filter(|arg| !arg.starts_with('-')).collect();
    let names: Vec<_> = PARTS.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(name)) {
        eprintln!("error: there is no part {unknown}\n  choose among: {}", names.join(", "));
        return ExitCode::from(2);
    }

    let (bench, mut status) = (Bench::from_environment(), ExitCode::SUCCESS);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    println!("Measuring {} on {cores} cores, at scale {}.", bench.binary.display(), bench.scale);
    for (name, part) in PARTS.iter().filter(|(name, _)| wanted.is_empty() || wanted.contains(name)) {
        if let Err(wrong) = part(&bench) {
            eprintln!("error: {name}: {wrong}");
            status = ExitCode::FAILURE;
        }
    }
    status
}
