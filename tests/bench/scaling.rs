//! Time and memory at ten times the input.

use crate::Bench;
use crate::measure::best_of;
use crate::table::{heading, judged, mebibytes, row, seconds};
use crate::workloads::WORKLOADS;

const ROUNDS: usize = 5;
const GROWTH: f64 = 12.0;
/// How much more memory still counts as flat.
const FLAT_MIB: f64 = 2.0;

pub fn run(bench: &Bench) -> Result<(), String> {
    heading(
        "Ten times the input",
        &format!("The best of {ROUNDS} text audits at each size."),
        &["Workload", "Time", "At ten times", "Growth (12×)", "Peak memory", "At ten times (2 MiB more)"],
    );
    for workload in &WORKLOADS {
        let inputs = [workload.prepare(bench, 1)?, workload.prepare(bench, 10)?];
        let audits = inputs.each_ref().map(|input| bench.bundlescope(&["audit", &input.file]));
        let [small, large] = best_of(ROUNDS, audits.each_ref(), &bench.folder);
        std::fs::remove_file(bench.folder.join(&inputs[1].file)).expect("the capture just written");
        let growth = large.seconds / small.seconds;
        row(&[
            workload.name.into(),
            seconds(small.seconds),
            seconds(large.seconds),
            judged(format!("{growth:.1}×"), growth <= GROWTH),
            mebibytes(small.peak_mib),
            judged(mebibytes(large.peak_mib), large.peak_mib <= small.peak_mib + FLAT_MIB),
        ]);
    }
    Ok(())
}
