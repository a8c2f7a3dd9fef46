//! The full audit, beside tshark printing EIDs and tcpdump only reading the file.

use std::process::Command;

use crate::Bench;
use crate::measure::{best_of, once};
use crate::support::tools;
use crate::table::{heading, judged, mebibytes, row, seconds};
use crate::workloads::{Input, Target, WORKLOADS};

const ROUNDS: usize = 11;
const PEAK_MIB: f64 = 32.0;

pub fn run(bench: &Bench) -> Result<(), String> {
    let tcpdump = tools::find("tcpdump").ok_or("tcpdump is not installed (`make bench` installs it)")?;
    heading(
        "Speed",
        &format!(
            "The best of {ROUNDS} runs from the page cache; tshark runs once. JSON also hashes the input."
        ),
        &[
            "Workload",
            "Text",
            "JSON",
            "tshark",
            "Bare read",
            "As fast as tshark",
            "As long as the read",
            "Peak memory (32 MiB)",
        ],
    );
    for workload in &WORKLOADS {
        let input = workload.prepare(bench, 1)?;
        let mut read = Command::new(&tcpdump);
        read.args(["-nr", &input.file, "less 1"]);
        let [text, json] =
            ["text", "json"].map(|format| bench.bundlescope(&["audit", "--format", format, &input.file]));
        let [text, json, read] = best_of(ROUNDS, [&text, &json, &read], &bench.folder);
        let statuses = [text.status, json.status, read.status];
        if statuses != [Some(1), Some(1), Some(0)] {
            return Err(format!("{}: the two audits and tcpdump ended with {statuses:?}", input.file));
        }
        let tshark = workload.tshark_reads_all.then(|| tshark_seconds(bench, &input)).transpose()?;

        let (audit, peak) = (text.seconds, text.peak_mib.max(json.peak_mib));
        let (speedup, times_the_read) = (tshark.map(|tshark| tshark / audit), audit / read.seconds);
        let beside_tshark = match (speedup, workload.target) {
            (Some(speedup), Some(target)) => {
                judged(format!("{speedup:.0}× (target {}×)", target.speedup), speedup >= target.speedup)
            }
            (Some(speedup), None) => format!("{speedup:.0}×"),
            (None, _) => String::new(),
        };
        let beside_the_read = match workload.target {
            Some(Target { times_the_read: most, .. }) => {
                judged(format!("{times_the_read:.2}× (target {most}×)"), times_the_read <= most)
            }
            None => format!("{times_the_read:.2}×"),
        };
        row(&[
            workload.name.into(),
            seconds(text.seconds),
            format!("{} ({:.2}× the read)", seconds(json.seconds), json.seconds / read.seconds),
            tshark.map_or("misses some EIDs".into(), seconds),
            seconds(read.seconds),
            beside_tshark,
            beside_the_read,
            judged(mebibytes(peak), peak <= PEAK_MIB),
        ]);
    }
    Ok(())
}

/// The comparison is fair only if tshark reads every bundle too.
pub fn tshark_seconds(bench: &Bench, input: &Input) -> Result<f64, String> {
    let mut tshark =
        Command::new(tools::find("tshark").ok_or("tshark is not installed (`make bench` installs it)")?);
    tshark.args([
        "-n",
        "-Y",
        "bpv7",
        "-Tfields",
        "-e",
        "bpv7.primary.src_uri",
        "-e",
        "bpv7.primary.dst_uri",
        "-r",
        &input.file,
    ]);
    let measured = once(&tshark, &bench.folder);
    match measured.stdout().matches("ipn:").count() / 2 {
        listed if listed == input.bundles => Ok(measured.seconds),
        listed => Err(format!("{}: tshark listed {listed} of {} bundles", input.file, input.bundles)),
    }
}
