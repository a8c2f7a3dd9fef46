//! `watch` on interfaces.

use std::os::unix::fs::{MetadataExt, PermissionsExt};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::common::{METRICS, last_stats, numbered};
use crate::lab::{Lab, TAP, WIRE};
use crate::metrics::check_with_promtool;
use crate::process::Process;
use crate::run::Run;
use crate::support::{Hop, LOCAL, OURS, PRIVATE, tcpcl4};

fn start(run: &Run) -> Process {
    Process::capturing(run.command(&["watch", "-i", TAP]))
}

#[test]
fn alerts_on_a_silent_link_and_neither_sends_nor_listens() {
    let Some(lab) = Lab::enter() else { return };
    let mut watch = start(&Run::new());
    lab.send(&numbered(LOCAL, 1));
    assert_eq!(watch.event("/alert/signature", "local-node-leak")["in_iface"], TAP);
    assert_eq!(lab.run("ss", "-Hltu"), "");
    assert_eq!(watch.stop(Signal::TERM), Some(0));
    let link: Value = serde_json::from_str(&lab.run("ip", "-json -stats link show dev tap0")).unwrap();
    assert_eq!(
        (&link[0]["stats64"]["tx"]["packets"], &last_stats(&watch.events())["packets"]),
        (&json!(0), &json!(1))
    );
}

#[test]
fn an_interface_that_goes_down_is_reported_while_the_others_are_still_read() {
    let Some(lab) = Lab::enter() else { return };
    lab.pair("wire1", "tap1");
    let watch = start(&Run::new().args(&["-i", "tap1"]).args(&METRICS));
    lab.ip("link set dev tap0 down");
    assert_eq!(watch.event("/blind_spot/detail", "the interface was down")["in_iface"], TAP);
    check_with_promtool(&watch.metric("interface_up{interface=\"tap0\"} 0"));
    lab.send_on("wire1", &numbered(PRIVATE, 1));
    assert_eq!(watch.event("/finding/eid", PRIVATE)["in_iface"], "tap1");

    lab.ip("link set dev tap0 up");
    watch.says("Capturing on tap0 again");
    lab.send(&numbered(LOCAL, 1));
    watch.event("/finding/eid", LOCAL);
    watch.metric("interface_outages_total{interface=\"tap0\"} 1");
}

#[test]
fn an_interface_that_was_down_for_a_moment_is_reported_too() {
    let Some(lab) = Lab::enter() else { return };
    let watch = start(&Run::new());
    watch.freeze();
    lab.ip("link set dev tap0 down");
    lab.ip("link set dev tap0 up");
    watch.signal(Signal::CONT);
    watch.event("/blind_spot/kind", "dropped");
}

#[test]
fn another_user_keeps_only_what_it_takes_to_reopen_an_interface() {
    let Some(lab) = Lab::enter() else { return };
    let run = Run::new().args(&["--user", "nobody", "-w", "out.pcapng"]).args(&METRICS);
    std::fs::set_permissions(run.path("."), PermissionsExt::from_mode(0o755)).unwrap();
    run.refuses(&["watch", "-i", TAP], &["out.pcapng: permission denied to the user nobody"]);
    std::fs::set_permissions(run.path("."), PermissionsExt::from_mode(0o777)).unwrap();
    let watch = start(&run);
    watch.metric("interface_up{interface=\"tap0\"} 1");
    let (uid, net_raw) = (run.path("out.pcapng").metadata().unwrap().uid(), "0000000000002000");
    assert_ne!(uid, 0);
    for thread in std::fs::read_dir(format!("/proc/{}/task", watch.child.id())).unwrap() {
        let status = std::fs::read_to_string(thread.unwrap().path().join("status")).unwrap();
        let capabilities = ["CapEff", "CapPrm", "CapBnd"].map(|set| format!("{set}:\t{net_raw}"));
        for line in
            capabilities.into_iter().chain([format!("Uid:\t{uid}\t{uid}\t{uid}"), "NoNewPrivs:\t1".into()])
        {
            assert!(status.contains(&line), "{line} is not in {status}");
        }
    }
    assert!([watch.status("Gid"), watch.status("Groups")].join(" ").split_whitespace().all(|gid| gid != "0"));

    lab.ip("link del tap0");
    watch.says("lost tap0");
    lab.pair(WIRE, TAP);
    watch.says("Capturing on tap0 again");
    lab.send(&numbered(LOCAL, 1));
    watch.event("/finding/eid", LOCAL);
}

#[test]
fn sessions_that_never_close_are_forgotten_and_owned_up_to() {
    let Some(lab) = Lab::enter() else { return };
    let opened = |n| Hop::numbered(n).tcp(4556).open().send(&tcpcl4::contact(false)).take();
    let mut watches =
        [&[][..], &["--limit", "flows=20000"]].map(|args| start(&Run::new().args(args).args(&METRICS)));
    // In steps, so that a busy machine drops nothing.
    for step in 1..=17 {
        lab.send(&(step * 1000..(step + 1) * 1000).flat_map(opened).collect::<Vec<_>>());
        for watch in &watches {
            watch.metric(&format!("packets_total {}", step * 4000));
        }
    }
    watches[0].event("/blind_spot/kind", "limit");
    watches[1].metric("open_flows 17000");
    assert_eq!(watches[0].stop(Signal::TERM), Some(0));
}

#[test]
fn drops_are_a_blind_spot_and_a_metric() {
    let Some(lab) = Lab::enter() else { return };
    let watch = start(&Run::new().args(&["-B", "1MiB"]).args(&METRICS));
    watch.freeze();
    lab.send(&numbered(OURS, 20_000));
    watch.signal(Signal::CONT);
    let dropped = watch.event("/blind_spot/kind", "dropped")["count"].as_u64().unwrap();
    watch.metric(&format!("dropped_packets_total{{interface=\"tap0\",cause=\"kernel\"}} {dropped}"));
    watch.metric(&format!("packets_total {}", 20_000 - dropped));
}
