//! The highest rate of small bundles at which nothing is lost, beside tcpdump's.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;

use super::lab::{Lab, TAP, WIRE};
use super::last_stats;
use super::process::Process;
use crate::Bench;
use crate::support::tools;
use crate::table::{heading, judged, row};
use crate::workloads::WORKLOADS;

/// The first is the target. The last is as fast as tcpreplay can send.
const RATES: [Option<u32>; 5] = [Some(100_000), Some(200_000), Some(400_000), Some(800_000), None];
/// tcpdump does not read what it holds at the stop, and is handed its last packets after a second.
const LAST_BATCH: Duration = Duration::from_millis(2100);

/// The rate that was reached, and the packets that were not seen.
struct Trial {
    rate: f64,
    lost: u64,
}

pub fn run(bench: &Bench, lab: &Lab) -> Result<(), String> {
    let input =
        WORKLOADS.iter().find(|workload| workload.name == "udp").ok_or("no udp")?.prepare(bench, 4)?;
    let (file, sent) = (bench.folder.join(&input.file), input.bundles as u64);
    heading(
        "Live rate",
        &format!(
            "{sent} small bundles on a veth pair. `watch` judges each; `tcpdump -w /dev/null` only counts them. Both have a buffer of 64 MiB. The target is also missed if the sender falls short of its rate."
        ),
        &["Packets a second asked", "Sent to watch", "Lost", "Sent to tcpdump", "Lost"],
    );
    let mut highest = [0.0f64; 2];
    for rate in RATES {
        let trials = [watch(bench, lab, &file, sent, rate)?, tcpdump(lab, &file, sent, rate)?];
        let [ours, theirs] = &trials;
        let is_met = ours.lost == 0 && ours.rate >= 0.99 * f64::from(rate.unwrap_or_default());
        row(&[
            rate.map_or("the most".into(), |rate| rate.to_string()),
            format!("{:.0}", ours.rate),
            if rate == RATES[0] { judged(ours.lost, is_met) } else { ours.lost.to_string() },
            format!("{:.0}", theirs.rate),
            theirs.lost.to_string(),
        ]);
        for (highest, trial) in highest.iter_mut().zip(trials).filter(|(_, trial)| trial.lost == 0) {
            *highest = highest.max(trial.rate);
        }
    }
    let [ours, theirs] = highest;
    println!(
        "\nThe highest rate without loss: {ours:.0} a second, and {theirs:.0} for tcpdump. Where the last row has no loss, the sender is the limit."
    );
    Ok(())
}

fn replay(lab: &Lab, file: &Path, rate: Option<u32>) -> Result<f64, String> {
    let pace = rate.map_or("--topspeed".into(), |rate| format!("--pps={rate}"));
    let output = lab.replay(WIRE, &format!("--preload-pcap {pace}"), file);
    std::thread::sleep(LAST_BATCH);
    number_before(&output, " pps")
}

fn number_before(text: &str, words: &str) -> Result<f64, String> {
    let number =
        text.split_once(words).and_then(|(before, _)| before.split_whitespace().last()?.parse().ok());
    number.ok_or_else(|| format!("no number before '{words}' in: {text}"))
}

fn watch(bench: &Bench, lab: &Lab, file: &Path, sent: u64, rate: Option<u32>) -> Result<Trial, String> {
    let watch = Process::capturing(bench.bundlescope(&["watch", "-i", TAP]));
    let rate = replay(lab, file, rate)?;
    let stats = last_stats(watch)?;
    let count = |pointer| stats.pointer(pointer).and_then(serde_json::Value::as_u64).unwrap_or_default();
    let (lost, leaks) = (count("/blind_spots/dropped"), count("/findings/private-use-crossing"));
    if count("/bundles") + lost != sent || (lost == 0 && leaks != sent.div_ceil(100)) {
        return Err(format!("of {sent} bundles, one in a hundred a leak, watch counted {stats}"));
    }
    Ok(Trial { rate, lost })
}

fn tcpdump(lab: &Lab, file: &Path, sent: u64, rate: Option<u32>) -> Result<Trial, String> {
    let mut command = Command::new(tools::find("tcpdump").ok_or("tcpdump is not installed")?);
    command.args(["-n", "-i", TAP, "-B", "65536", "-w", "/dev/null"]);
    let mut tcpdump = Process::spawn(command, None);
    tcpdump.says("listening on");
    let rate = replay(lab, file, rate)?;
    tcpdump.stop(Signal::INT);
    Ok(Trial {
        rate,
        lost: sent.saturating_sub(number_before(&tcpdump.stderr(), " packets captured")? as u64),
    })
}
