//! Each flood at full size. `FLOOD=words` runs those whose name holds the words, and keeps their files.

use std::collections::BTreeSet;

use crate::Bench;
use crate::measure::{Report, once};
use crate::support::floods::{self, LEAKS};
use crate::table::{heading, judged, mebibytes, row, seconds};

const SECONDS: f64 = 10.0;
const PEAK_MIB: f64 = 512.0;

pub fn run(bench: &Bench) -> Result<(), String> {
    heading(
        "Floods",
        "One JSON audit of each. Two LocalNode leaks follow the flood: a datagram and a new TCPCLv4 session.",
        &["Flood", "Time (10 s)", "Peak memory (512 MiB)", "Leaks", "Blind spots"],
    );
    let (chosen, mut hiding) = (std::env::var("FLOOD").ok(), Vec::new());
    for flood in floods::all().filter(|flood| flood.name.contains(chosen.as_deref().unwrap_or_default())) {
        let mut builder = tempfile::Builder::new();
        let folder = builder.prefix("flood-").disable_cleanup(chosen.is_some()).tempdir_in(&bench.folder);
        let (folder, count) = (folder.expect("a writable folder"), bench.scaled(flood.count));
        let mut audit = bench.bundlescope(&["audit", "--format", "json"]);
        let measured = once(audit.args(flood.write(folder.path(), count)), folder.path());

        let report = measured.report().ok();
        let outcome = if report.as_ref().is_some_and(has_the_leaks) {
            "reported".into()
        } else if flood.is_rightly_refused(measured.status, &measured.stderr()) {
            "setting refused".into()
        } else {
            hiding.push(flood.name);
            format!("**not reported**, status {:?}", measured.status)
        };
        let blind: BTreeSet<_> =
            report.into_iter().flat_map(|report| report.blind_spots).map(|spot| spot.kind).collect();
        row(&[
            format!("{count} {}", flood.name),
            judged(seconds(measured.seconds), measured.seconds <= SECONDS),
            judged(mebibytes(measured.peak_mib), measured.peak_mib < PEAK_MIB),
            outcome,
            Vec::from_iter(blind).join(", "),
        ]);
    }
    if hiding.is_empty() { Ok(()) } else { Err(format!("leaks were hidden by: {}", hiding.join("; "))) }
}

fn has_the_leaks(report: &Report) -> bool {
    LEAKS.iter().all(|eid| {
        report.findings.iter().any(|finding| finding.rule == "local-node-leak" && finding.eid == *eid)
    })
}
