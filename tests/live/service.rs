//! `watch` under a supervisor: signals, and outputs that fail.

use std::process::Stdio;

use rustix::process::Signal;
use serde_json::json;

use crate::common::{METRICS, Piped, distinct_leaks, events_in, last_stats, numbered, of_type, sightings};
use crate::lab::Lab;
use crate::process::json_lines;
use crate::run::Run;
use crate::support::{BORDER, Bundle, Hop, LOCAL, OURS, PRIVATE, THEIRS, pcap, tcpcl4};

const ONE_DOMAIN: &str = "[[domain]]\nname = \"all\"\nnetworks = [\"192.0.2.0/24\", \"198.51.100.0/24\"]\n";
const OURS_ALONE: &str = "[[domain]]\nname = \"ground\"\nnetworks = [\"192.0.2.0/24\"]\n";

#[test]
fn a_stop_writes_the_sums_and_the_last_statistics() {
    for signal in [Signal::TERM, Signal::INT] {
        let mut watch = Piped::new(&Run::new().args(&METRICS));
        watch.send(&numbered(PRIVATE, 10));
        watch.metric("packets_total 10");
        assert_eq!(watch.stop(signal), Some(0));
        let events = watch.events();
        assert_eq!((sightings(&events), &last_stats(&events)["bundles"]), (10, &json!(10)));
    }
}

#[test]
fn a_new_policy_applies_to_open_sessions_and_a_bad_one_leaves_it_in_force() {
    let run = Run::new().file("site.toml", ONE_DOMAIN).args(&METRICS).args(&["--policy", "site.toml"]);
    let (mut watch, mut session) = (Piped::new(&run), BORDER.tcpcl4());
    let mut leak =
        |id, source| session.send(&tcpcl4::transfer(id, &Bundle::new(source, THEIRS).encode())).take();
    watch.send(&leak(0, "ipn:1.1"));
    watch.metric("bundles_total{carrier=\"tcpclv4\"} 1");

    let run = run.file("site.toml", OURS_ALONE);
    watch.signal(Signal::HUP);
    watch.says("Reloaded site.toml");
    watch.send(&leak(1, "ipn:2.1"));
    watch.event("/finding/eid", "ipn:2.1");

    let _run = run.file("site.toml", format!("{ONE_DOMAIN}colour = 1\n"));
    watch.signal(Signal::HUP);
    watch.says("the old policy stays: ");
    watch.metric("policy_stale 1");
    watch.send(&leak(2, "ipn:3.1"));
    assert_eq!(watch.event("/finding/eid", "ipn:3.1")["finding"]["from_domain"], "ground");

    watch.stop(Signal::TERM);
    let events = watch.events();
    let policy = &last_stats(&events)["policy"];
    assert_eq!(json!([sightings(&events), policy["reloads"], policy["failed_reloads"]]), json!([2, 1, 1]));
}

#[test]
fn a_wait_for_a_refusal_delays_no_violation_and_a_new_policy_loses_no_warning() {
    let policy = format!("{OURS_ALONE}[[anycast]]\neids = \"iac:2.14.*\"\nnext-hops = [\"198.51.100.1\"]\n");
    let run =
        Run::new().file("site.toml", policy).args(&["--policy", "site.toml", "--limit", "refusal-wait=1h"]);
    let (mut watch, bundle) = (Piped::new(&run), Bundle::new(OURS, "iac:2.14.1").encode());
    for hop in [BORDER, Hop::v4([192, 0, 2, 1], [203, 0, 113, 1])] {
        watch.send(&hop.tcpcl4().send(&tcpcl4::transfer(0, &bundle)).take());
    }
    watch.event("/alert/signature", "anycast-next-hop");
    assert!(!watch.stdout().contains("anycast-duplicated"));
    let _run = run.file("site.toml", ONE_DOMAIN);
    watch.signal(Signal::HUP);
    assert_eq!(watch.event("/alert/signature", "anycast-duplicated")["finding"]["from_domain"], "ground");
}

#[test]
fn a_new_policy_brings_its_decode_entries_and_the_option_still_goes_first() {
    let excluding = "[[decode]]\nports = \"udp.port==7000-7001\"\nas = \"none\"\n";
    let run = Run::new().file("site.toml", OURS_ALONE).args(&METRICS);
    let run = run.args(&["--policy", "site.toml", "-d", "udp.port==7001,bundle"]);
    let leak = |port, source| [BORDER.udp(port, &Bundle::new(source, THEIRS).encode())];
    let mut watch = Piped::new(&run);
    watch.send(&leak(7000, "ipn:1.1"));
    watch.event("/finding/eid", "ipn:1.1");

    let _run = run.file("site.toml", format!("{OURS_ALONE}{excluding}"));
    watch.signal(Signal::HUP);
    watch.says("Reloaded site.toml");
    watch.send(&[leak(7000, "ipn:2.1"), leak(7001, "ipn:3.1")].concat());
    watch.event("/finding/eid", "ipn:3.1");
    watch.stop(Signal::TERM);
    let events = watch.events();
    assert_eq!(
        json!([sightings(&events), last_stats(&events)["coverage"]["packets"]["excluded"]]),
        json!([2, 1])
    );
}

#[test]
fn the_log_is_appended_to_and_reopened_on_a_hangup() {
    let run = Run::new().file("eve.json", "{}\n").args(&["-o", "eve.json"]);
    let mut watch = Piped::new(&run);
    watch.send(&numbered(PRIVATE, 1));
    watch.until("alert", || (events_in(&run, "eve.json").len() == 2).then_some(()));
    std::fs::rename(run.path("eve.json"), run.path("eve.json.1")).unwrap();
    watch.signal(Signal::HUP);
    watch.until("new file", || run.path("eve.json").exists().then_some(()));
    watch.send(&numbered(LOCAL, 1));
    let alert = watch.until("alert", || events_in(&run, "eve.json").pop());
    assert_eq!((&alert["finding"]["eid"], events_in(&run, "eve.json.1").len()), (&json!(LOCAL), 2));
}

#[test]
fn a_log_that_cannot_be_reopened_stays_open() {
    let run = Run::new().args(&["-o", "logs/eve.json"]).args(&METRICS);
    std::fs::create_dir(run.path("logs")).unwrap();
    let mut watch = Piped::new(&run);
    watch.metric("packets_total 0");
    std::fs::rename(run.path("logs"), run.path("moved")).unwrap();
    watch.signal(Signal::HUP);
    watch.says("the old file stays open: cannot reopen logs/eve.json");
    watch.send(&numbered(LOCAL, 1));
    watch.until("alert", || events_in(&run, "moved/eve.json").pop());
}

#[test]
fn events_wait_out_a_full_disk_and_none_is_lost_or_cut() {
    let Some(lab) = Lab::enter() else { return };
    let run = Run::new().args(&METRICS).args(&["-o", "disk/eve.json", "--max-findings", "5000"]);
    lab.small_disk(&run.path("disk"), 8192);
    let run = run.file("disk/ballast", vec![0; 8150 << 10]);
    let mut watch = Piped::new(&run);
    watch.send(&[distinct_leaks(4000), distinct_leaks(4000)].concat());
    watch.says("cannot write disk/eve.json: the disk is full");
    assert!(watch.metric("packets_total 8000").contains("output_up{output=\"events\"} 0"));

    std::fs::remove_file(run.path("disk/ballast")).unwrap();
    watch.says("Resumed writing events");
    let first_sightings =
        || events_in(&run, "disk/eve.json").iter().filter(|it| it["repeat"] == false).count();
    watch.until("backlog", || (first_sightings() == 4000).then_some(()));
    assert_eq!((watch.stop(Signal::TERM), sightings(&events_in(&run, "disk/eve.json"))), (Some(0), 8000));
    lab.run("umount", run.path("disk").to_str().unwrap());
}

#[test]
fn a_blocked_reader_is_reported_and_stops_neither_the_analysis_nor_the_exit() {
    let mut watch = Piped::writing_to(&Run::new().args(&METRICS), Some(Stdio::piped()));
    watch.send(&distinct_leaks(6000));
    watch.metric("packets_total 6000");
    watch.says("cannot write standard output: it is blocked");
    assert_eq!(watch.stop(Signal::TERM), Some(2));
    watch.says("events lost");
    let text = std::io::read_to_string(watch.child.stdout.take().unwrap()).unwrap();
    assert!(text.ends_with('\n') && !json_lines(&text).is_empty());
}

#[test]
fn a_blocked_recording_does_not_stop_the_exit() {
    let run = Run::new().args(&METRICS).args(&["-w", "fifo"]);
    rustix::fs::mkfifoat(rustix::fs::CWD, run.path("fifo"), 0o600.into()).unwrap();
    let _unread = std::fs::File::options().read(true).write(true).open(run.path("fifo")).unwrap();
    let mut watch = Piped::new(&run);
    watch.send(&vec![BORDER.udp(9999, &vec![0; 60_000]); 400]);
    watch.metric("packets_total 400");
    watch.says("cannot write fifo: it cannot be written as fast as packets come");
    assert_eq!((watch.stop(Signal::TERM), &last_stats(&watch.events())["packets"]), (Some(2), &json!(400)));
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let mut watch = Piped::writing_to(&Run::new(), Some(Stdio::piped()));
    drop(watch.child.stdout.take());
    watch.send(&numbered(LOCAL, 1));
    assert_eq!((watch.ends(), watch.stderr()), (Some(0), String::new()));
}

#[test]
fn a_file_waits_for_its_events_to_be_written_and_says_if_they_cannot_be() {
    let run = Run::on(&pcap(&distinct_leaks(8000))).args(&["--max-findings", "8000"]);
    assert_eq!(of_type(&json_lines(&run.output(&["watch"]).stdout), "alert").len(), 8000);
    run.refuses(&["watch", "-o", "/dev/full"], &["8,001 events lost", "the disk is full"]);
}

#[test]
fn refuses_outputs_and_users_that_cannot_work() {
    let run = Run::on(&pcap(&[]));
    run.refuses(&["watch", "-o", "capture"], &["one of the inputs"]);
    run.refuses(&["watch", "-o", "same", "-w", "./same"], &["the same file"]);
    run.refuses(&["watch", "-o", "missing/eve.json"], &["missing/eve.json", "no such file"]);
    run.refuses(&["watch", "--evidence-only"], &["--write"]);
    run.refuses(&["watch", "--window", "0"], &["above zero"]);
    run.refuses(&["watch", "--user", "no-such-user"], &["no user 'no-such-user'", "useradd"]);
}
