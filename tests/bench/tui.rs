//! How the terminal interface answers on a file of a million small bundles, through a pseudo-terminal.

#[path = "../tui/pty.rs"]
mod pty;

use std::time::Instant;

use pty::Terminal;

use crate::workloads::{TCPCL, UDP};
use crate::{Bench, table};

/// Times the size of the `udp` workload.
const TIMES: usize = 5;
const ROUNDS: usize = 20;
const FIRST_SCREEN_MS: f64 = 200.0;
const KEY_MS: f64 = 50.0;
const MEMORY_MIB: f64 = 300.0;
/// It matches every bundle, which costs the most memory.
const FILTER: &str = "payload.length >= 0 and source != ipn:9.9";

/// Each key, and a text that it brings onto the screen, or takes off it.
type Tour = [(&'static str, &'static str, bool)];

const VIEWS: &Tour = &[
    ("2", "Destination", true),
    ("G", "Packet 1,", false),
    ("g", "Packet 1,", true),
    ("j", "Packet 2,", true),
    ("n", "Packet 101,", true),
    ("g", "Packet 1,", true),
    ("3", "RFC 9758", true),
    ("4", "Seen as", true),
    ("5", "over time", true),
    ("1", "Worst finding", true),
];

const MESSAGES: &Tour = &[
    ("2", "Destination", true),
    ("G", "Sequence", true),
    ("M", "XFER_ACK", true),
    ("T", "Fate", true),
    ("T", "Fate", false),
    ("M", "XFER_ACK", false),
    ("1", "Worst finding", true),
];

fn milliseconds(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1000.0
}

/// The time from each key to the frame that answers it, in whole tours for as long as `goes_on` holds.
fn tours(terminal: &mut Terminal, tour: &Tour, mut goes_on: impl FnMut(&str) -> bool) -> Vec<f64> {
    let mut times = Vec::new();
    while goes_on(&terminal.text()) {
        for (key, text, appears) in tour.iter().copied() {
            let start = Instant::now();
            terminal.press(key).wait_until(|screen| screen.contains(text) == appears);
            times.push(milliseconds(start));
        }
    }
    times.sort_by(f64::total_cmp);
    times
}

fn row(what: &str, figure: String, target: &str) {
    table::row(&[what.into(), figure, target.into()]);
}

fn key_row(when: &str, times: &[f64]) {
    let figure = times.last().map_or("over before the first key".into(), |slowest| {
        let median = times[times.len() / 2];
        table::judged(
            format!("{slowest:.1} ms (median {median:.1} ms, {} keys)", times.len()),
            *slowest <= KEY_MS,
        )
    });
    row(&format!("Slowest key {when}"), figure, &format!("{KEY_MS} ms"));
}

/// Only Linux tells it of a running process.
fn peak_mib(terminal: &Terminal) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", terminal.child.id())).ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    kibibytes.parse().ok().map(|kibibytes: f64| kibibytes / 1024.0)
}

pub fn run(bench: &Bench) -> Result<(), String> {
    let input = UDP.prepare(bench, TIMES)?;
    let method = format!(
        "{} small bundles, in a pseudo-terminal of 160×50. A key's time runs until its answer is on the screen.",
        input.bundles
    );
    table::heading("Terminal interface", &method, &["Measure", "Result", "Target"]);
    let mut command = bench.bundlescope(&[&input.file]);
    command.current_dir(&bench.folder);
    let start = Instant::now();
    let mut terminal = Terminal::start(command, (160, 50));
    terminal.sees("Worst finding");
    let first = milliseconds(start);
    row(
        "First screen with flows",
        table::judged(format!("{first:.0} ms"), first <= FIRST_SCREEN_MS),
        &format!("{FIRST_SCREEN_MS} ms"),
    );

    key_row("while loading", &tours(&mut terminal, VIEWS, |screen| screen.contains("reading")));
    row("Whole file loaded", table::seconds(start.elapsed().as_secs_f64()), "");
    let mut rounds = 0..ROUNDS;
    key_row("once loaded", &tours(&mut terminal, VIEWS, |_| rounds.next().is_some()));

    let start = Instant::now();
    terminal
        .press(&format!("/{FILTER}\r"))
        .wait_until(|screen| screen.contains("filtering") || screen.contains(" shown"));
    key_row(
        "while filtering",
        &tours(terminal.sees("Worst finding"), VIEWS, |screen| !screen.contains(" shown")),
    );
    row("Filter applied to all", table::seconds(start.elapsed().as_secs_f64()), "");
    let screen = terminal.text().replace(',', "");
    if !["bundles", "shown"].iter().all(|noun| screen.contains(&format!(" {} {noun}", input.bundles))) {
        return Err(format!("expected {} bundles, all shown, in\n{screen}", input.bundles));
    }
    memory_row("Peak memory", &terminal);
    terminal.press("q").end();
    with_messages(bench)
}

/// The same number of bundles over TCPCL, each with two messages.
fn with_messages(bench: &Bench) -> Result<(), String> {
    let mut command = bench.bundlescope(&[&TCPCL.prepare(bench, TIMES)?.file]);
    command.current_dir(&bench.folder);
    let (start, mut terminal) = (Instant::now(), Terminal::start(command, (160, 50)));
    terminal.sees("Worst finding").loses("reading");
    row("Whole file loaded, over TCPCL", table::seconds(start.elapsed().as_secs_f64()), "");
    let mut rounds = 0..ROUNDS;
    key_row("among messages and traces", &tours(&mut terminal, MESSAGES, |_| rounds.next().is_some()));
    memory_row("Peak memory, over TCPCL", &terminal);
    terminal.press("q").end();
    Ok(())
}

fn memory_row(what: &str, terminal: &Terminal) {
    let memory = peak_mib(terminal).map(|peak| table::judged(table::mebibytes(peak), peak < MEMORY_MIB));
    row(what, memory.unwrap_or("not measured on this system".into()), &format!("{MEMORY_MIB} MiB"));
}
