//! `messages`, `flows` and `trace` on the `tcpcl` workload, beside tshark printing fields.

use crate::Bench;
use crate::measure::best_of;
use crate::speed::tshark_seconds;
use crate::table::{heading, judged, mebibytes, row, seconds};
use crate::workloads::{TCPCL, TCPCL_SESSIONS};

const ROUNDS: usize = 5;
const SPEEDUP: f64 = 20.0;
const PEAK_MIB: f64 = 128.0;

pub fn run(bench: &Bench) -> Result<(), String> {
    let input = TCPCL.prepare(bench, 1)?;
    let tshark = tshark_seconds(bench, &input)?;
    let method =
        format!("On `tcpcl`, the best of {ROUNDS} runs. tshark prints two fields in {}.", seconds(tshark));
    heading("Listings", &method, &["Command", "Time", "As fast as tshark (20×)", "Peak memory (128 MiB)"]);
    // Each session opens with four messages, and each bundle takes a segment and an acknowledgement.
    let commands = [
        ("messages", 4 * TCPCL_SESSIONS + 2 * input.bundles),
        ("flows", TCPCL_SESSIONS),
        ("trace", input.bundles),
    ];
    for (name, rows) in commands {
        for format in ["text", "jsonl"] {
            let command = bench.bundlescope(&[name, "--format", format, &input.file]);
            let [best] = best_of(ROUNDS, [&command], &bench.folder);
            let lines = best.stdout().lines().count();
            // Text has a heading, and may take several lines for a row.
            if best.status != Some(0) || lines < rows || (format == "jsonl" && lines != rows) {
                return Err(format!(
                    "{name} ended with {:?} and {lines} lines, for {rows} rows",
                    best.status
                ));
            }
            let speedup = tshark / best.seconds;
            row(&[
                format!("{name} --format {format}"),
                seconds(best.seconds),
                judged(format!("{speedup:.0}×"), speedup >= SPEEDUP),
                judged(mebibytes(best.peak_mib), best.peak_mib <= PEAK_MIB),
            ]);
        }
    }
    Ok(())
}
