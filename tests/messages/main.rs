//! `bundlescope messages`, and the fields of carriers.

#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod carried;
mod listing;
mod wireshark;

use run::Run;
use serde_json::Value;
use support::{Packet, pcap};

#[track_caller]
fn printed(run: &Run, command: &[&str]) -> String {
    let output = run.output(command);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout
}

#[track_caller]
fn rows_of(run: &Run) -> Vec<Value> {
    let lines = printed(run, &["messages", "--format", "jsonl"]);
    lines.lines().map(|line| serde_json::from_str(line).expect("a JSON line")).collect()
}

#[track_caller]
fn rows(packets: &[Packet]) -> Vec<Value> {
    rows_of(&Run::on(&pcap(packets)))
}

/// The lines of `-T fields`.
#[track_caller]
fn fields(run: &Run, command: &str, names: &[&str]) -> Vec<String> {
    let names = names.iter().flat_map(|name| ["-e", name]);
    printed(run, &[command, "-T", "fields"].into_iter().chain(names).collect::<Vec<_>>())
        .lines()
        .map(String::from)
        .collect()
}
