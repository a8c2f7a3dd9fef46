//! `trace -i`: a row comes once its bundle is quiet.

use rustix::process::Signal;
use serde_json::json;

use crate::lab::{Lab, TAP};
use crate::process::Process;
use crate::run::Run;
use crate::support::{BORDER, Bundle, INTERNAL, OURS, THEIRS};

#[test]
fn a_quiet_bundle_is_listed_before_the_end_and_again_only_if_more_is_seen_of_it() {
    let Some(lab) = Lab::enter() else { return };
    let run = Run::new().args(&["-i", TAP, "--limit", "trace-wait=100ms"]);
    let mut trace = Process::capturing(run.command(&["trace", "--format", "jsonl"]));
    let bundle = |sequence| Bundle::new(OURS, THEIRS).sequence(sequence).encode();
    lab.send(&INTERNAL.datagrams(4556, &[bundle(0), bundle(1)]));
    trace.event("/sequence", 1);
    lab.send(&[BORDER.udp(4556, &bundle(0))]);
    trace.event("/revised", true);
    assert_eq!(trace.stop(Signal::INT), Some(0));
    let rows = trace.events().into_iter();
    let rows = rows.map(|row| json!([row["sequence"], row["hops"].as_array().map(Vec::len), row["revised"]]));
    assert_eq!(json!(rows.collect::<Vec<_>>()), json!([[0, 1, false], [1, 1, false], [0, 2, true]]));
}
